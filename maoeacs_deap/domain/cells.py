"""The value of one output in one call, and columns of them: a Python number, a text, or a NumPy array."""

import contextlib
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Array
from ..files.tables.sheet import FAILED

PLAIN = {float, int, np.float64}
ID_ATTRIBUTE = "evaluation_id"  # an individual carries its id in this on its way through a user's map
MOST_POINTS = 1_000_000  # in an output that is an array
MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")  # the types that mark a value as missing


class Malformed(ValueError):
    """A function returned the wrong kind or shape. That is a mistake, and no failed evaluation."""


def filled(shape: int | tuple[int, int], value: float) -> Array:
    """Do what `np.full` does in a third of its time, for the steps that every generation takes."""
    array = np.empty(shape, type(value))
    array.fill(value)
    return array


def marks_failure(value: Any) -> bool:
    """Say whether a value is an exception, or the word "failed" in any letter case."""
    return value.strip().lower() == FAILED if isinstance(value, str) else isinstance(value, BaseException)


def is_blank(cell: Any) -> bool:
    """Say whether a table's cell is a text with nothing in it."""
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: Any) -> bool:
    """Say whether a value is what a table has for an empty cell: None, NaN, pandas' NA or a blank text."""
    return (
        type(cell).__name__ in MISSING
        or is_blank(cell)
        or (isinstance(cell, float | np.floating) and cell != cell)
    )


def numbers_in(value: Any, truths: bool = True) -> list[float]:
    """Return every number in a value of any shape, in order. One that is missing or "failed" becomes NaN.

    With `truths`, True and False count as 1 and 0, and so does a text that spells a number.
    """
    if type(value) in PLAIN:
        return [float(value)]
    if type(value).__name__ in MISSING or marks_failure(value):
        return [np.nan]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers_in(item, truths)]
    if isinstance(value, np.ma.MaskedArray) and (truths or value.dtype.kind != "b"):
        return list(np.ma.filled(value.astype(float), np.nan).ravel().tolist())
    array = np.asarray(value)
    if array.dtype.kind == "O" and (array.ndim or array.item() is not value):
        return numbers_in(array.ravel().tolist(), truths)
    if array.dtype.kind not in "fiuO" + "bU" * truths:
        raise TypeError(f"{value!r} is no real number")
    return list(array.astype(float).ravel().tolist())


def plain(value: Any) -> float | int | bool | str | None:
    """Return a number, a text or a bool as Python's own type; and None for anything else."""
    if type(value) in (float, str, bool):
        return value
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "iloc"):
        is_plain = (
            np.size(value) == 1 and np.asarray(value).dtype.kind in "biufUO" and not np.ma.is_masked(value)
        )
        value = np.asarray(value).item() if is_plain else None
    if isinstance(value, str | bool):
        return value if isinstance(value, bool) else "".join(value)
    with contextlib.suppress(ArithmeticError, ValueError):  # such as an int beyond any float
        if isinstance(value, Real | Decimal):
            number = float(value)
            return int(value) if isinstance(value, Integral) else number
    return None


def cell_of(value: Any) -> Any:
    """Return a value as the record keeps it: as `plain` does, or as an array of real or complex numbers.

    It is None if it is neither. An array is a copy that cannot be changed, so that results can share it.
    """
    cell = plain(value)
    if cell is not None or not (
        isinstance(value, list | tuple | range | complex) or hasattr(value, "__array__")
    ):
        return cell
    try:
        array = np.array(np.ma.filled(value * 1.0, np.nan) if isinstance(value, np.ma.MaskedArray) else value)
    except (TypeError, ValueError):  # its rows have different lengths, say
        return None
    if array.dtype.kind not in "biufc" or (array.ndim == 0 and array.dtype.kind != "c"):
        return None
    if array.size > MOST_POINTS:
        raise Malformed(
            f"an output has {array.size:,} numbers, above the limit of {MOST_POINTS:,} for an array"
        )
    array.flags.writeable = False
    return array


def plain_cells(column: Any) -> Array:
    """Return a column of objects with `cell_of` applied to each cell."""
    return np.fromiter(map(cell_of, column), object)


def as_numbers(column: Array) -> Array:
    """Return a column of outputs as floats, with NaN for whatever is no single number."""
    if column.dtype == float:
        return column
    return np.fromiter(
        (cell if type(cell) in (float, int, bool) else np.nan for cell in column.tolist()), float
    )


def has_arrays(column: Array) -> bool:
    return column.dtype == object and any(isinstance(cell, np.ndarray) for cell in column)


def are_equal(first: Array, second: Array) -> Array:
    """Mark the rows in which two columns have the same value."""
    if has_arrays(first) or has_arrays(second):
        return np.fromiter(map(np.array_equal, first, second), bool)
    return first == second


def without(column: Array, absent: Array) -> Array:
    """Return a column as objects, with None in the `absent` rows."""
    column = column.astype(object)
    column[absent] = None
    return column
