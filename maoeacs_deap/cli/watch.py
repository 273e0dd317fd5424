"""`maoeacs status`, `explore` and `design-sheet`. The functions' docstrings are their help."""

from argparse import Namespace
from pathlib import Path

from ..results.result import Result
from ..run.status import file_in, read_status


def status(options: Namespace) -> int:
    """Say how a run stands, finished or not. The run is not disturbed, and its model is not imported."""
    result, lines, _ = read_status(file_in(options.run))
    print(*lines, *([result.summary()] if result else ()), sep="\n")
    return 0


def explore(options: Namespace) -> int:
    """Write the page on which to filter and compare a run's designs, whether it has finished or not."""
    result, file = _read(options.run)
    page = options.out or file.with_name("front.html")
    result.explore(page)
    print(page)
    return 0


def design_sheet(options: Namespace) -> int:
    """Write one design of a run on a page to print or send: what to build, its margins and alternatives."""
    result, file = _read(options.run)
    number = result.compromise().id if options.design is None else options.design
    page = options.out or file.with_name(f"design-{number}.html")
    result.design_sheet(page, number)
    print(page)
    return 0


def _read(run: Path) -> tuple[Result, Path]:
    """Return a run's result so far, and the file that it is from."""
    file = file_in(run)
    result, lines, _ = read_status(file)
    if result is None:
        raise ValueError("there is no design to show. " + "\n".join(lines))
    return result, file
