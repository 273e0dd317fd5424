"""A run's failed evaluations, grouped by their message, and where in the variables each group lies."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.evaluations import FAILED, NOT_FINITE, Evaluations
from ..search.genomes import Genomes
from .history import History
from .scales import written

NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")
MOST_RULES = 3  # that describe a region
BY_CHANCE = 0.01  # a rule is told only if it is less likely than this that any would fit so well by chance


class Group(NamedTuple):
    """The failures whose messages differ only in their numbers."""

    message: str  # the latest, on one line
    rows: Array


def groups(rows: Evaluations) -> list[Group]:
    """Return the groups of failures among these evaluations, the largest first."""
    failed = np.flatnonzero(rows.status == FAILED)
    errors = [" ".join((error or NOT_FINITE).split()) for error in rows.error[failed]]
    members = dict[str, list[int]]()
    example = dict[str, str]()
    for row, error in zip(failed.tolist(), errors):
        kind = NUMBER.sub("0", error[:500])
        members.setdefault(kind, []).append(row)
        example[kind] = error
    kinds = sorted(members, key=lambda kind: -len(members[kind]))
    return [Group(_printable(example[kind]), np.array(members[kind])) for kind in kinds]


def region(history: History, group: Group) -> str:
    """Say where a group of failures lies, as in "All have x ≥ 0.9, as do 2 of the 80 others."

    The text is empty if no variable sets them apart from the other finished evaluations.
    """
    if isinstance(history.variables, Genomes):
        return ""
    others = np.setdiff1d(np.flatnonzero(history.evaluations.finished), group.rows)
    rules = dict(_rules(history, group.rows, others))
    chosen = list[str]()
    inside = np.ones(len(others), bool)
    while rules and inside.any() and len(chosen) < MOST_RULES:
        text = min(rules, key=lambda text: np.count_nonzero(rules[text] & inside))
        before = np.count_nonzero(inside)
        after = np.count_nonzero(rules[text] & inside)
        share = (after + len(group.rows)) / (before + len(group.rows))
        if len(rules) * share ** len(group.rows) > BY_CHANCE or after > 0.8 * before:
            break
        chosen.append(text)
        inside &= rules.pop(text)
    count = np.count_nonzero(inside)
    beside = (
        f"as do {count} of the {len(others)} others" if count else f"and none of the {len(others)} others"
    )
    return f"All have {' and '.join(chosen)}, {beside}." if chosen else ""


def _rules(history: History, rows: Array, others: Array) -> Iterator[tuple[str, Array]]:
    """Yield the narrowest rules on one variable that all the `rows` obey, and which of the `others` do."""
    choices = history.variables.choices if history.variables else {}
    for name, column in history._designs.columns(as_labels=True).items():
        own = set(column[rows].tolist())
        if name in choices or own == {None}:
            options = " or ".join(sorted("inactive" if one is None else one for one in own))
            yield f"{name} = {options}", np.array([one in own for one in column[others]], bool)
        elif None not in own:
            values = column[others].astype(float)
            low = written(min(own), 3, "down")
            up = written(max(own), 3, "up")
            yield f"{name} ≥ {low}", values >= float(low)
            yield f"{name} ≤ {up}", values <= float(up)


def _printable(error: str) -> str:
    """Return an error without a terminal's control codes, and shortened so that its end stays."""
    text = "".join(c if c.isprintable() else "?" for c in error.removeprefix("maoeacs_deap.errors."))
    return text if len(text) <= 200 else f"{text[:80]} ... {text[-115:]}"
