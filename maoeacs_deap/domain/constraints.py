"""The values of constraints and equalities: their names, and the violation that they add up to."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from .._typing import Array, Columns
from .labels import labels_of, text_labels
from .outputs import PLAIN, Malformed, numbers_in

Names = tuple[str, ...]


class Limits(np.ndarray):
    """Rows of constraints: h − tolerance and −h − tolerance for each equality h, and then the others."""

    names: tuple[Names, Names] | None  # of the equalities, and of the others

    @classmethod
    def of(cls, equalities: Any, others: Any, count: int, tolerance: float) -> "Limits":
        H, h_names = named_rows(equalities, count, "equalities")
        G, g_names = named_rows(others, count)
        limits = np.hstack([two_sided(H, tolerance), G]).view(cls)
        limits.names = h_names, g_names
        return limits

    def __array_finalize__(self, source: Any) -> None:
        self.names = getattr(source, "names", None)


def constraint_rows(limits: Any, count: int, what: str = "constraints") -> Array:
    """The constraints' values, one row for each of `count` designs."""
    by_column = isinstance(limits, Mapping)
    try:
        if limits is None:
            raise TypeError
        plain = type(limits) in (np.ndarray, Limits) and limits.dtype == float
        values = (
            np.array(limits).ravel() if plain else np.array(numbers_in(limits, truths=False), dtype=float)
        )
    except (TypeError, ValueError, OverflowError):  # True could mean either satisfied or violated
        meaning = "feasible where <= 0" if what == "constraints" else "0 where they hold"
        raise Malformed(
            f"{what} must be numbers, {meaning}, and not True or False: {limits!r:.300}"
        ) from None
    rows = len(limits) if values.size > 1 and not by_column else count
    if count > 1 and values.size and (values.size % count or rows != count):
        raise Malformed(f"vectorized {what} must have {count} rows, not {limits!r:.200}")
    return values.reshape((count, values.size // max(count, 1)), order="F" if by_column else "C")


def total_violation(limits: Array) -> Array:
    """The sum of each row's positive values; NaN where a value is not finite."""
    with np.errstate(over="ignore"):
        total = np.minimum(np.maximum(limits, 0.0).sum(axis=1), np.finfo(float).max)
    return np.where(np.isfinite(limits).all(axis=1), total, np.nan)


def named_rows(limits: Any, count: int, what: str = "constraints") -> tuple[Array, Names]:
    """`constraint_rows`, and a name for each column: its label, or else g1, g2, ... or h1, h2, ..."""
    labels = None if type(limits) in (list, tuple) else text_labels(limits)
    if not labels and isinstance(limits, list | tuple) and len(limits) == count:
        labels = text_labels(limits[0]) if count and type(limits[0]) not in PLAIN else None
        if labels and all({*labels} == {*(labels_of(row) or ())} for row in limits):
            limits = [[row[name] for name in labels] if hasattr(row, "keys") else row for row in limits]
    rows = constraint_rows(limits, count, what)
    if labels and len({*labels}) == len(labels) == rows.shape[1]:
        return rows, tuple(labels)
    return rows, numbered("g" if what == "constraints" else "h", rows.shape[1])


def by_kind(limits: Any, count: int, tolerance: float | None) -> tuple[Array, Names, Names]:
    """The rows, and the names of the equalities and of the other constraints in them."""
    rows, names = named_rows(limits, count)
    if tolerance is None:
        return rows, (), names
    if isinstance(limits, Limits) and limits.names:
        return rows, *limits.names
    pairs = leading_pairs(rows, tolerance)  # a wrapper of the user's has made a plain array of them
    return rows, numbered("h", pairs), numbered("g", rows.shape[1] - 2 * pairs)


def as_columns(
    rows: Array, equalities: Names, others: Names, tolerance: float | None
) -> tuple[Columns, Columns]:
    """The values of the equalities themselves, and of the other constraints."""
    H = {name: rows[:, 2 * j] + tolerance for j, name in enumerate(equalities)}
    return H, dict(zip(others, rows.T[2 * len(equalities) :]))


def as_rows(H: Columns, G: Columns, count: int, tolerance: float | None) -> Array:
    """Undo `as_columns`."""
    return np.hstack([two_sided(matrix(H, count), tolerance or 0.0), matrix(G, count)])


def matrix(columns: Columns, count: int) -> Array:
    return np.column_stack([np.empty((count, 0)), *columns.values()])


def two_sided(H: Array, tolerance: float) -> Array:
    return np.stack([H - tolerance, -H - tolerance], axis=2).reshape(len(H), 2 * H.shape[1])


def leading_pairs(rows: Array, tolerance: float) -> int:
    """How many pairs of columns, from the first on, sum to −2 · tolerance, as those of an equality do."""
    above, below = rows[:, : rows.shape[1] // 2 * 2 : 2], rows[:, 1::2]
    with np.errstate(all="ignore"):
        apart = (np.abs(above + below + 2 * tolerance) > 1e-12 * (np.abs(above) + tolerance)).any(axis=0)
    return int(np.append(apart, True).argmax())


@cache
def numbered(prefix: str, count: int) -> Names:
    return tuple(f"{prefix}{j + 1}" for j in range(count))
