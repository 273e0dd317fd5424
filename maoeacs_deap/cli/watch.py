"""`maoeacs status` and `maoeacs explore`. The functions' docstrings are their help."""

from argparse import Namespace

from ..run.status import file_in, read_status


def status(options: Namespace) -> int:
    """Say how a run stands, finished or not. The run is not disturbed, and its model is not imported."""
    result, lines, _ = read_status(file_in(options.run))
    print(*lines, *([result.summary()] if result else ()), sep="\n")
    return 0


def explore(options: Namespace) -> int:
    """Write the page on which to filter and compare a run's designs, whether it has finished or not."""
    result, lines, _ = read_status(file := file_in(options.run))
    if result is None:
        raise ValueError("there is nothing to explore. " + "\n".join(lines))
    result.explore(page := options.out or file.with_name("front.html"))
    print(page)
    return 0
