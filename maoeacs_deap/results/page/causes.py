"""What a file that is meant to be mailed says of a failure.

An error's text may hold paths, lines of a solver's log, or anything else. So it is never passed on with parts
struck out: only words of our own are, with the name of an exception's class and an evaluation's folder.
"""

import re
from pathlib import PureWindowsPath
from typing import Any

from ...domain.evaluations import NOT_FINITE

OF_PROGRAM = re.compile(
    r"(?:[\w.]+\.)?ProgramError: (?P<cause>.*?), in (?P<folder>(?:/|\\\\|\w:\\).*?)\. It", re.S
)
# For each way in which a program fails, a pattern of its message, and the words that are passed on.
PROGRAM_CAUSES = {
    r"the results could not be read": "the program's results could not be read",
    r"the program gave no (.*?)(?:, but |: |$)": r"the program gave no \1",
    r"`|this run has ": "the program gave a result in another unit",
    r".* (exited with code \d+|was ended by signal \d+|aborted an analysis)": r"the program \1",
    r"": "the program failed",
}
OF_WORKER = re.compile(
    r"it was still running after the timeout of [\d.e+-]+ s"
    r"|it ended its process( \([\w -]+\))?"
    r"|it ended each process that Dask gave it to"
)
EXCEPTION = re.compile(r"(?:[\w.<>]+\.)?(_?[A-Z]+[a-z]\w*)(?::|$)")
EVALUATION = re.compile(r"(\d+|try)(\.\d+)?")  # the name of an evaluation's folder


def cause(error: str | None) -> str:
    """Return why an evaluation failed, from the text of its error."""
    if not error or error == NOT_FINITE:
        return NOT_FINITE
    program = OF_PROGRAM.match(error)
    if program:
        folder = relative_folder(program["folder"])
        for pattern, words in PROGRAM_CAUSES.items():
            found = re.match(pattern, program["cause"])
            if found:
                return found.expand(words) + (f", in {folder}" if folder else "")
    worker = OF_WORKER.match(error)
    if worker:
        return worker[0]
    exception = EXCEPTION.match(error)
    return f"it raised {exception[1]}" if exception else "it failed"


def relative_folder(path: Any) -> str | None:
    """Return an evaluation's folder from that of its run on, as in runs/17; or None for any other value."""
    folder = PureWindowsPath(str(path))  # which takes either separator
    if not (isinstance(path, str) and folder.anchor and EVALUATION.fullmatch(folder.name)):
        return None
    return f"{folder.parent.name}/{folder.name}".lstrip("/")
