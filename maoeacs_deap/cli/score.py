"""The subcommand `maoeacs score`. The docstring of `score` is its help text."""

import re
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from .. import _checks as check
from ..benchmarks.running import scoring
from ..benchmarks.running.plan import find_problem
from ..files.tables import Table, read_table

ROW_NUMBERS = re.compile(
    r"(id|no|nr|n°|num|number|row|run|design|trial|point|solution|rank)[. _]*(id|no)?\.?"
)


def score(options: Namespace) -> int:
    """Print IGD, IGD+ and HV of a front from any tool."""
    if (options.problem is None) == (options.front is None):
        raise ValueError("give either --problem or --front")
    chosen = _chosen(options) if options.columns else None
    m = options.objectives if chosen is None else chosen.values.shape[1]
    if options.objectives not in (None, m):
        raise ValueError(f"--columns names {m} objectives, but --objectives is {options.objectives}")
    names: Sequence[str]
    if options.front:
        front, found = _front(options, chosen)
        names = found or check.names("", None, front.shape[1], "f")
        weights = [-1.0] * front.shape[1]
    else:
        problem = find_problem(options.problem, m or _count_objectives(options))
        front = problem.front()
        names = problem.objective_names
        weights = list(problem.weights)
    for number in options.maximize:
        weights[check.integer("--maximize", number, 1, len(weights)) - 1] = 1.0
    F = (chosen or _read(options, names)).values
    print(f"{len(F)} points, {len(names)} objectives, against a front of {len(front)}")
    for name, value in scoring.of_front(F, front, weights).items():
        print(f"{name:5}{value:.8g}")
    return 0


def _read(options: Namespace, columns: Sequence[str] | None) -> Table:
    """Read these columns of the file to score. An error that --columns could solve gets a hint at it."""
    try:
        return read_table(options.file, columns, options.decimal, sheet=options.sheet)
    except ValueError as error:
        advice = bool(re.search(r"are expected|not a finite number| lacks ", str(error)))
        raise ValueError(str(error) + ". --columns chooses the objectives' columns" * advice) from None


def _chosen(options: Namespace) -> Table:
    """Read the columns that --columns names, as several words or as one with commas."""
    words = options.columns[0].split(",") if len(options.columns) == 1 else options.columns
    words = [word.strip() for word in words if word.strip()]
    if len(set(words)) < max(len(words), 2):
        raise ValueError("--columns needs at least two objectives, and each once")
    return read_table(options.file, words, options.decimal, sheet=options.sheet, exact=True)


def _front(options: Namespace, chosen: Table | None) -> Table:
    """Read the reference front of --front, with the same columns as `chosen` if --columns was given."""
    if chosen is None:
        return _without_row_numbers(read_table(options.front, options.objectives, options.decimal))
    return read_table(options.front, chosen.names or chosen.values.shape[1], options.decimal)


def _count_objectives(options: Namespace) -> int:
    """Return how many of the file's columns are called f1, f2, …, or else how many are not row numbers."""
    table = _without_row_numbers(_read(options, None))
    numbered = sum(re.fullmatch(r"[fF]\d+", name) is not None for name in table.names or ())
    return numbered or int(table.values.shape[1])


def _without_row_numbers(table: Table) -> Table:
    """Drop the first column if it has a name such as "id" or "run" and holds distinct whole numbers."""
    values, names = table
    first = values[:, 0]
    if names and ROW_NUMBERS.fullmatch(names[0].lower()) and len(np.unique(np.rint(first))) == len(first):
        return Table(values[:, 1:], names[1:]) if (first % 1 == 0).all() else table
    return table
