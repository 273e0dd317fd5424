"""Turn what a user's function returned into numbers, or say what is wrong with it."""

import contextlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..tables.names import find
from .labels import by_name, entries_of, labels_of, rows_of

PLAIN = {float, int, np.float64}
ID_ATTRIBUTE = "evaluation_id"  # an individual carries its id in this on its way through a user's map
MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")


class Malformed(ValueError):
    """A function returned the wrong kind or shape. That is a mistake, and no failed evaluation."""


class Results(NamedTuple):
    """What came back for some designs."""

    F: Array  # in the user's signs
    violation: Array
    seconds: Array | float = np.nan
    errors: Mapping[int, str] = {}  # by row
    H: Columns = {}
    G: Columns = {}
    outputs: Columns = {}


def filled(shape: int | tuple[int, int], value: float) -> Array:
    """`np.full` in a third of its time, for the steps that every generation takes."""
    array = np.empty(shape, type(value))
    array.fill(value)
    return array


def numbers_in(value: Any, truths: bool = True) -> list[float]:
    """Every number in a value of any shape, in order. One that is marked as missing becomes NaN."""
    if type(value) in PLAIN:
        return [float(value)]
    if type(value).__name__ in MISSING:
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


def objectives(output: Any, names: Sequence[str]) -> Any:
    """One design's objectives. A single NaN or infinity in place of them all is a failure."""
    if type(output) in (tuple, list) and len(output) == len(names) and PLAIN.issuperset(map(type, output)):
        return output
    if type(output) is np.ndarray and output.shape == (len(names),) and output.dtype == float:
        return output
    if type(output) is dict and PLAIN.issuperset(map(type, map(output.get, names))):
        return [output[name] for name in names]
    named = _named(by_name, output, names)
    try:
        values = (
            []
            if output is None or isinstance(output, str)
            else numbers_in(output if named is None else named)
        )
    except (TypeError, ValueError, OverflowError):
        values = []
    if len(values) == len(names):
        return values
    if len(values) == 1 and not np.isfinite(values[0]):
        return values * len(names)
    raise Malformed(_complaint(output, len(values), len(names)))


def objective_rows(output: Any, names: Sequence[str], count: int) -> Array:
    """The objectives of `count` designs, from a vectorized function."""
    shape = count, len(names)
    if type(output) is np.ndarray and output.shape == shape and output.dtype == float:
        return output
    rows = _named(rows_of, output, names)
    try:
        found = (
            tuple(np.shape(rows))
            if not isinstance(rows, list | tuple)
            else (len(rows), len(numbers_in(rows[:1])))
        )
        values = np.array(numbers_in(rows))
    except (TypeError, ValueError, OverflowError):
        raise Malformed(_complaint(output, 0, len(names))) from None
    is_askew = count > 1 and [n for n in found if n != 1] != [n for n in shape if n != 1]
    if values.size != count * len(names) or is_askew:
        raise Malformed(
            f"a vectorized evaluate must return one row of {len(names)} objectives for each of its "
            f"{count} rows, but it returned shape {found}"
        )
    return values.reshape(shape)


def other_outputs(output: Any, names: Sequence[str]) -> dict[str, Any]:
    """The numbers, texts and bools that one design's labelled output has beside the objectives."""
    others = _others(output, names)
    return {label: value for label, entry in others if (value := plain(entry)) is not None}


def other_columns(output: Any, names: Sequence[str], count: int) -> Columns:
    """The same for `count` designs."""
    if labels_of(output) is None:
        is_list = isinstance(output, list | tuple) and len(output) == count
        return as_columns([other_outputs(row, names) for row in output]) if is_list else {}
    columns = {}
    for label, entry in _others(output, names):
        if isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) > 0:
            cells = list(map(plain, entry)) if len(entry) == count else []
        else:
            cells = [plain(entry)] * count
        if any(cell is not None for cell in cells):
            columns[label] = np.array(cells, object)
    return columns


def require(needed: Sequence[str], output: Any, names: Sequence[str], F: Array, others: Columns) -> None:
    """Refuse an output that lacks a number for a line of the spec, unless its evaluation has failed."""
    for name in needed:
        cells = others.get(name, np.array([None]))
        if texts := [cell for cell in cells if isinstance(cell, str)]:
            raise Malformed(f"spec has a line on {name}, which must be a number, not {texts[0]!r:.100}")
        if all(cell is None for cell in cells) and np.isfinite(F).all(axis=-1).any():
            rows = (
                [output] if labels_of(output) is not None or not isinstance(output, list | tuple) else output
            )
            given = {str(k): entry for row in rows for k, entry in zip(labels_of(row) or (), entries_of(row))}
            if name not in given:
                returned = ", ".join(dict.fromkeys([*names, *given]))
                raise Malformed(f"spec has a line on {name}, but the evaluator returned only {returned:.500}")
            if F.ndim == 1 and np.size(given[name]) > 1:
                raise Malformed(
                    f"spec has a line on {name}, which must be one number, not {given[name]!r:.100}"
                )


def as_columns(rows: Sequence[Mapping[str, Any]]) -> Columns:
    labels = dict.fromkeys(label for row in rows for label in row)
    return {label: np.array([row.get(label) for row in rows], object) for label in labels}


def as_numbers(column: Array) -> Array:
    """A column of outputs as floats, with NaN for whatever is no number."""
    return np.fromiter((cell if type(cell) in (float, int, bool) else np.nan for cell in column), float)


def plain_cells(column: Any) -> Array:
    return np.fromiter(map(plain, column), object)


def without(column: Array, absent: Array) -> Array:
    """The column as objects, with None in these rows."""
    column = column.astype(object)
    column[absent] = None
    return column


def _others(output: Any, names: Sequence[str]) -> list[tuple[str, Any]]:
    if type(output) is dict and all(map(output.__contains__, names)):  # the quick and usual case
        return [(str(label), entry) for label, entry in output.items() if label not in names]
    labels = list(map(str, labels_of(output) or ()))
    taken = set(find(labels, names).values()) if len(labels) > len(names) else set()
    entries = enumerate(zip(labels, entries_of(output))) if len(taken) == len(names) else ()
    return [entry for place, entry in entries if place not in taken]


def plain(value: Any) -> float | int | bool | str | None:
    """A number, a text or a bool as Python's own type; and None for anything else."""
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


def pair(output: Any) -> tuple[Any, Any]:
    """The objectives and the constraints, where one function returns both. A failure needs no constraints."""
    if isinstance(output, tuple | list) and len(output) == 2:
        return output[0], output[1]
    if isinstance(output, float | np.floating) and not np.isfinite(output) or output is np.ma.masked:
        return output, ()
    raise Malformed(f"with constraints=True, evaluate must return (objectives, constraints): {output!r:.300}")


def _named(match: Any, output: Any, names: Sequence[str]) -> Any:
    try:
        return match("the result of evaluate", output, names)
    except ValueError as error:
        raise Malformed(f"{error}. Name the objectives with objectives= or objective_names=") from None


def _complaint(output: Any, found: int, count: int) -> str:
    wanted = f"evaluate must return {count} numbers, one for each objective"
    if found < 2:
        return f"{wanted}, but it returned {'the scalar ' * np.isscalar(output)}{output!r:.300}"
    first = output[0] if isinstance(output, tuple | list) and len(output) == 2 else ()
    paired = isinstance(first, tuple | list | np.ndarray | Mapping) and len(numbers_in(first)) == count
    hint = " (if that is objectives and constraints, pass constraints=True)" * paired
    return f"{wanted}, but it returned {found} values: {output!r:.300}{hint}"
