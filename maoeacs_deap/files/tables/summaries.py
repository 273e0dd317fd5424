"""Tell the rows that summarise a table from designs that only have a note such as "average"."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array


def _sample_deviation(column: Array) -> float:
    return float(np.std(column, ddof=min(len(column) - 1, 1)))


TOTAL = re.compile(r"(\w+ )?(sub-?)?totals?( ?\(.*\))?:?")
# The labels of summaries, each with the statistics that a cell of such a row may hold.
STATISTICS: dict[str, list[Any]] = {
    rf"{TOTAL.pattern}|gesamt\w*|totale|totaal|all": [np.sum, np.mean],
    r"sum|summe|somme|suma|σ|∑": [np.sum, np.std, _sample_deviation],  # Σ folds to σ
    r"count": [np.size],
    r"mean|mittelwert|moyenne|average|avg": [np.mean],
    r"median": [np.median],
    r"std|std?\.? ?dev\w*|standard deviation": [np.std, _sample_deviation],
    r"min|minimum": [np.min],
    r"max|maximum": [np.max],
}
PERCENTILE = re.compile(r"\d\d%")
SUMMARY = re.compile(rf"({'|'.join(STATISTICS)}|{PERCENTILE.pattern})[.:]?")
MOST_TRIES = 20  # a label that has stood beside so many designs is an ordinary word


def summary_rows(values: Array, labels: Mapping[int, str]) -> list[int]:
    """Return those of the labelled rows whose numbers are what their label says, of the rows above them.

    The rows above are all designs so far, or those since the last summary. `labels` goes by row, in order.
    A total may stand anywhere, and any other statistic among the last rows.
    """
    is_design = np.ones(len(values), bool)
    start = 0
    tries = Counter[str]()
    for rank, (row, label) in enumerate(labels.items()):
        is_among_last = len(values) - row == len(labels) - rank
        if not (is_among_last or TOTAL.fullmatch(label)):
            continue
        groups = (values[first:row][is_design[first:row]] for first in (start, 0))
        if tries[label] < MOST_TRIES and any(_summarises(values[row], group, label) for group in groups):
            is_design[row] = False
            start = row + 1
        else:
            tries[label] += 1
    return [row for row in labels if not is_design[row]]


def _summarises(row: Array, group: Array, label: str) -> bool:
    """Return whether each number of a row is the labelled statistic of its column, to the digits shown."""
    if PERCENTILE.match(label):
        statistics: list[Any] = [partial(np.percentile, q=int(label[:2]))]
    else:
        statistics = next(found for key, found in STATISTICS.items() if re.fullmatch(f"({key})[.:]?", label))

    def agrees(value: float, column: Array) -> bool:
        column = column[np.isfinite(column)]
        if not len(column):
            return False
        rounding = 0.5 * 10.0 ** -next((digits for digits in range(16) if round(value, digits) == value), 16)
        scale = max(np.ptp(column), abs(value - column.mean()))
        return any(abs(value - one(column)) <= rounding + 1e-3 * scale for one in statistics)

    shown = np.isfinite(row)
    with np.errstate(all="ignore"):
        return bool(shown.any()) and all(map(agrees, row[shown].tolist(), group.T[shown]))


def refuse_unlabelled_total(values: Array, line: int) -> None:
    """Raise ValueError if the last row, which stands on `line`, is the sum of the rows above it.

    To rule out chance, at least two columns must have three or more non-zero values above it.
    """
    above = values[:-1]
    last = values[-1]
    with np.errstate(all="ignore"):
        sums = np.isclose(above.sum(axis=0), last, rtol=1e-3, atol=0)
    if sums.all() and (np.count_nonzero(above, axis=0) > 2).sum() > 1:
        raise ValueError(f"line {line} is the total of the lines above, and no design: remove it")
