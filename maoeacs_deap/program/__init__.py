"""Evaluate with an external program: fill in its input files, run it in a new folder, read its results."""

import contextlib
import copy as copying
import math
import os
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._typing import FilePath
from ..errors import ProgramError, warn
from ..run.task import under_way
from ..tables import names as naming
from . import folders, reading
from .templates import Template

GRACE = 1.5  # seconds in which a program that was interrupted may clean up


class Program:
    """An evaluator that runs a program, for `optimize` or as `evaluate` in a model file.

    Evaluation 17 runs in `folder`/17, where its output is saved as output.log. A non-zero exit or a missing
    output is an exception, which `on_error="fail"` counts as a failure.

    Parameters
    ----------
    command
        The program and its arguments, as a list of words. No shell is involved.
    templates
        Files to fill in. In them and in the command, `{{name}}` stands for a variable at full precision, and
        `{{name:10.4f}}` gives it a format of Python's. All else stays as it is.
    copy
        Files and folders to put beside them.
    folder
        Where the evaluations' folders go.
    read
        A function from such a folder to what an evaluator returns. Default: read results.json there, or else
        the lines `name = number` of the output, of which the last counts.
    keep
        "all" folders, or only those of "failures".

    Examples
    --------
    >>> import sys, tempfile
    >>> with tempfile.TemporaryDirectory() as runs:
    ...     Program([sys.executable, "-c", "print('area =', {{side}} ** 2)"], folder=runs)({"side": 0.5})
    {'area': 0.25}
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        templates: Iterable[FilePath] = (),
        copy: Iterable[FilePath] = (),
        folder: FilePath = "runs",
        read: Callable[[Path], Any] | None = None,
        keep: str = "all",
    ) -> None:
        if isinstance(command, str | bytes) or not isinstance(command, Sequence) or not command:
            raise TypeError(
                f'command must be a list of words, such as ["ngspice", "-b"], not {command!r:.200}'
            )
        self.folder, self.keep = check.path("folder", folder), check.known("keep", keep, ("all", "failures"))
        self.read = None if read is None else check.function("read", read)
        files, self._copies = _paths("templates", templates), _paths("copy", copy)
        names = [path.name for path in (*files, *self._copies)]
        for name in names:
            if [*names, reading.LOG, *[reading.RESULTS] * (read is None)].count(name) > 1:
                raise ValueError(
                    f"templates and copy cannot hold {name}: an evaluation has a file of that name"
                )
        for path in self._copies:
            if self.folder.resolve().is_relative_to(path.resolve()):
                raise ValueError(f"copy names {path}, which holds the folder of the runs")
        self._templates = {path.name: Template.of_file(path) for path in files}
        words = [_program(os.fspath(command[0]), [*files, *self._copies]), *map(str, command[1:])]
        self._words = [Template("the command", word) for word in words]
        self._variables: Sequence[str] | None = None  # the variables' names, which `for_problem` sets
        self._integers: Sequence[str] = ()

    def for_problem(self, example: Mapping[str, Any], vectorized: bool) -> "Program":
        """Return a copy that knows a problem's variables, and so can name the values of a vector.

        `example` is any design of the problem. The templates are filled with it once, so that a bad
        placeholder raises before any evaluation, and a variable without a placeholder gives a warning. This
        method is for the package's own use.
        """
        if vectorized:
            raise ValueError("a Program runs one design at a time: leave vectorized out")
        templates = [*self._words, *self._templates.values()]
        for template in templates:
            template.filled(example)
        if unused := [name for name in example if not any(name in one.names for one in templates)]:
            warn(f"no template and no word of the command has a placeholder for {', '.join(unused):.300}")
        twin = copying.copy(self)
        twin._variables, twin._integers = (
            tuple(example),
            [name for name in example if type(example[name]) is int],
        )
        return twin

    def __call__(self, design: Any) -> Any:
        """Run the program on one design, a dict or a vector, and return its outputs."""
        if not isinstance(design, Mapping):
            names = self._variables or check.names("", None, len(design), "x")
            design = {
                name: int(gene) if name in self._integers else gene for name, gene in zip(names, design)
            }
        command, evaluation = [word.filled(design) for word in self._words], under_way()
        contents = {name: template.encoded(design) for name, template in self._templates.items()}
        with folders.fresh(self.folder, evaluation.id, evaluation.run) as folder:
            for name, content in contents.items():
                (folder / name).write_bytes(content)
                (folder / name).chmod(self._templates[name].mode)
            for path in self._copies:
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            if code := _run(command, folder):
                ending = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
                raise ProgramError(f"{command[0]} {ending}{reading.account(folder)}")
            outputs = self._outputs(folder, evaluation.wanted if self._variables else ())
            if self.keep == "failures" and not _has_failed(outputs, evaluation.wanted):
                shutil.rmtree(folder, ignore_errors=True)
            elif (
                isinstance(outputs, dict) and evaluation.id is not None and folder.name != str(evaluation.id)
            ):
                outputs = {"folder": str(folder)} | outputs
        return outputs

    def _outputs(self, folder: Path, wanted: Sequence[str]) -> Any:
        """Read the outputs of the evaluation in `folder`.

        In a dict of outputs, a name that differs from a `wanted` one only in letter case or spacing is
        renamed to it. Raise ProgramError if the outputs cannot be read, or if a wanted one is missing from
        the dict.
        """
        try:
            outputs = reading.outputs_in(folder, wanted) if self.read is None else self.read(folder)
        except Exception as error:
            raise ProgramError(
                f"the results could not be read ({error!r:.300}){reading.account(folder)}"
            ) from error
        if not isinstance(outputs, Mapping):
            return outputs
        labels = list(map(str, outputs))
        renamed = {labels[j]: name for name, j in naming.find(labels, wanted).items()}
        outputs = {renamed.get(label, label): value for label, value in zip(labels, outputs.values())}
        if missing := [name for name in wanted if outputs.get(name) is None]:
            found = f", but {', '.join(labels):.300}" * bool(labels)
            raise ProgramError(
                f"the program gave no {', '.join(missing):.300}{found}{reading.account(folder)}"
            )
        return outputs


def _paths(name: str, paths: Any) -> list[Path]:
    """Check the argument `name`, which is one path or several that must exist, and return it as a list."""
    found = [check.path(name, path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    for path in found:
        if not (path.is_file() or (name == "copy" and path.is_dir())):
            raise ValueError(f"{name} names {path}, but there is no such file")
    return found


def _program(word: str, files: list[Path]) -> str:
    """Return the command's first word in a form that finds the program from an evaluation's folder.

    A word with a placeholder, or a program on the PATH, stays as it is. A program among the `files` that are
    put into the folder becomes a path relative to it, and any other an absolute path. Raise ValueError if
    there is no such program.
    """
    top = Path(word).parts[:1]
    if "{{" in word or (os.sep not in word and shutil.which(word)):
        return word
    for path in files:
        if top == (path.name,) and shutil.which(path.parent / word):
            return os.path.join(os.curdir, os.path.normpath(word))
    if not shutil.which(path := check.path("command", word)):
        raise ValueError(f"the program {word} is not on the PATH, and {path} is no executable file")
    return str(path)


def _run(command: list[str], folder: Path) -> int:
    """Run the command in `folder`, with its output going to the log file there, and return its exit code.

    If the wait is interrupted, the program is told to end, and is killed after `GRACE` seconds.
    """
    with open(folder / reading.LOG, "wb") as log:
        environment = os.environ | {"PWD": str(folder)}
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    try:
        return process.wait()
    except BaseException:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        process.kill()
        process.wait()
        raise


def _has_failed(outputs: Any, wanted: Sequence[str]) -> bool:
    """Return whether an output is None, NaN or infinite.

    In a dict, only the `wanted` outputs count, unless it has none of them.
    """
    if isinstance(outputs, Mapping):
        outputs = [outputs[name] for name in wanted if name in outputs] or list(outputs.values())
    if isinstance(outputs, Iterable) and not isinstance(outputs, str):
        return any(_has_failed(one, wanted) for one in outputs)
    return outputs is None or (isinstance(outputs, float) and not math.isfinite(outputs))
