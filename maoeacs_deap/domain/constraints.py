"""The values of constraints G (met where <= 0) and equalities H (met near 0), and their total violation."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .._typing import Array, Columns
from .cells import PLAIN, Malformed, numbers_in
from .evaluations import CONSTRAINT, EQUALITY, with_suffix
from .labels import labels_of, text_labels

Names = tuple[str, ...]
KINDS = ("constraints", "equalities")


def constraint_rows(given: Any, count: int, kind: str = "constraints") -> Array:
    """Return the values that a user gave for one of the `KINDS`, with one row for each of `count` designs."""
    by_column = isinstance(given, Mapping)
    try:
        if given is None:
            raise TypeError
        is_plain = type(given) is np.ndarray and given.dtype == float
        values = np.array(given).ravel() if is_plain else np.array(numbers_in(given, truths=False), float)
    except (TypeError, ValueError, OverflowError):  # True could mean either satisfied or violated
        meaning = "feasible where <= 0" if kind == "constraints" else "0 where they hold"
        raise Malformed(f"{kind} must be numbers, {meaning}, and not True or False: {given!r:.300}") from None
    rows = len(given) if values.size > 1 and not by_column else count
    if count > 1 and values.size and (values.size % count or rows != count):
        raise Malformed(f"vectorized {kind} must have {count} rows, not {given!r:.200}")
    return values.reshape((count, values.size // max(count, 1)), order="F" if by_column else "C")


def named_rows(given: Any, count: int, kind: str = "constraints") -> tuple[Array, Names]:
    """Return `constraint_rows`, and a name for each column: its label, or else g1, g2, ... or h1, h2, ..."""
    labels = None if type(given) in (list, tuple) else text_labels(given)
    if not labels and isinstance(given, list | tuple) and len(given) == count:
        labels = text_labels(given[0]) if count and type(given[0]) not in PLAIN else None
        if labels and all({*labels} == {*(labels_of(row) or ())} for row in given):
            given = [[row[name] for name in labels] if hasattr(row, "keys") else row for row in given]
    rows = constraint_rows(given, count, kind)
    if labels and len({*labels}) == len(labels) == rows.shape[1]:
        return rows, tuple(labels)
    return rows, numbered("g" if kind == "constraints" else "h", rows.shape[1])


def total_violation(H: Array, G: Array, tolerance: float | None) -> Array:
    """Return, for each design, the sum of the amounts by which it breaks the equalities and constraints.

    It is NaN, which marks a failure, where a value is NaN or is infinite on the side that breaks it.
    """
    excess = np.maximum(as_inequalities(H, G, tolerance), 0.0)
    with np.errstate(over="ignore"):
        total = np.minimum(excess.sum(axis=1), np.finfo(float).max)
    return np.where(np.isfinite(excess).all(axis=1), total, np.nan)


def as_inequalities(H: Array, G: Array, tolerance: float | None) -> Array:
    """Return the columns h − tolerance and −h − tolerance of each equality, followed by the constraints."""
    if not H.shape[1]:
        return G
    sides = np.stack([H, -H], axis=2).reshape(len(H), 2 * H.shape[1])
    return np.hstack([sides - (tolerance or 0.0), G])


def from_inequalities(rows: Array, tolerance: float | None) -> Columns:
    """Undo `as_inequalities`, for files of format version 2, which held equalities in that form.

    The equalities are the leading pairs of columns that sum to −2 · tolerance.
    """
    pairs = 0
    if tolerance is not None:
        above = rows[:, : rows.shape[1] // 2 * 2 : 2]
        below = rows[:, 1::2]
        with np.errstate(all="ignore"):
            apart = (np.abs(above + below + 2 * tolerance) > 1e-12 * (np.abs(above) + tolerance)).any(axis=0)
        pairs = int(np.append(apart, True).argmax())
    H = {name: rows[:, 2 * j] + tolerance for j, name in enumerate(numbered("h", pairs))}
    G = dict(zip(numbered("g", rows.shape[1] - 2 * pairs), rows.T[2 * pairs :]))
    return with_suffix(H, EQUALITY) | with_suffix(G, CONSTRAINT)


def matrix(columns: Columns, count: int) -> Array:
    """Return named columns side by side, as `count` rows even if there is no column."""
    return np.column_stack([np.empty((count, 0)), *columns.values()])


def own_names(names: Iterable[str]) -> list[str]:
    """Return those of the constraints' or equalities' names that are the user's, and not g1 or h1."""
    return [name for name in names if not re.fullmatch(r"[gh]\d+", name)]


@cache
def numbered(prefix: str, count: int) -> Names:
    return tuple(f"{prefix}{j + 1}" for j in range(count))
