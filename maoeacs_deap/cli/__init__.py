"""The `maoeacs` command. It exits with 0 on success, 1 on a failure, 2 on bad input and 130 on Ctrl-C."""

import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import EvaluationError
from ..evaluation.engines.maps import under_scoop
from ..files.imports import SourceError
from ..files.streams import forgiving
from .arguments import make_parser

__all__ = ["main", "script"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # the tables have ≈, which some consoles lack
    with warnings.catch_warnings(), forgiving():
        warnings.showwarning = _show_warning
        code = _dispatch(arguments)
        sys.stdout.flush()
    if code and under_scoop():
        rule = "!" * 79
        print(
            f"{rule}\nmaoeacs FAILED with exit code {code}. SCOOP's launcher will exit with 0.",
            file=sys.stderr,
        )
        print(rule, file=sys.stderr, flush=True)
    return code


def script(*command: str) -> None:
    """Run a command from a script that may be under SCOOP, where `sys.exit` would print a traceback."""
    code = main([*command, *sys.argv[1:]])
    if not under_scoop():
        sys.exit(code)


def _dispatch(arguments: list[str]) -> int:
    try:
        options = make_parser().parse_args(arguments)
    except SystemExit as leaving:
        return int(leaving.code or 0)
    try:
        if (getattr(options, "workers", None) or 1) > 1 and under_scoop():
            raise ValueError("--workers starts processes of its own: leave it out under python -m scoop")
        return int(options.command(options))
    except KeyboardInterrupt as interrupt:
        return _fail(f"{str(interrupt) or 'interrupted'}. The same command resumes from what was saved.", 130)
    except (SourceError, EvaluationError) as error:
        if isinstance(error, SourceError):
            traceback.print_exception(error.__cause__)
        return _fail(str(error), 1)
    except (ValueError, TypeError, OSError) as error:
        return _fail(str(error), 2)
    except Exception:
        return _fail(f"an unexpected failure:\n{traceback.format_exc()}", 1)


def _fail(message: str, code: int) -> int:
    print(f"maoeacs: error: {_with_flags(message)}", file=sys.stderr, flush=True)
    return code


def _with_flags(message: str) -> str:
    """Return a message with the command line's flags in the place of Python's arguments."""
    for option in ("surrogate", "asynchronous", "replace"):
        message = message.replace(f"{option}=True", f"--{option}")
    for option in ("known", "initial"):
        message = message.replace(f"pass it as {option}", f"pass it as --{option}")
    message = message.replace("afresh under another path", "afresh under another --out")
    return message.replace('on_error="fail"', "--on-error fail").replace('variant="plus"', "--variant plus")


def _show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
    print(f"maoeacs: warning: {_with_flags(str(message))}", file=sys.stderr)
