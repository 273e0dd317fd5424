"""Turn what a user's function returned into numbers, or say what is wrong with it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .labels import by_name, rows_of

PLAIN = {float, int, np.float64}
MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")


class Malformed(ValueError):
    """A function returned the wrong kind or shape. That is a mistake, and no failed evaluation."""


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
    if values.size != count * len(names) or (count > 1 and [n for n in found if n != 1] != list(shape)):
        raise Malformed(
            f"a vectorized evaluate must return one row of {len(names)} objectives for each of its "
            f"{count} rows, but it returned shape {found}"
        )
    return values.reshape(shape)


def constraint_rows(limits: Any, count: int, what: str = "constraints") -> Array:
    """The constraints' values, one row for each of `count` designs."""
    by_column = isinstance(limits, Mapping)
    try:
        if limits is None:
            raise TypeError
        plain = type(limits) is np.ndarray and limits.dtype == float
        values = limits.flatten() if plain else np.array(numbers_in(limits, truths=False), dtype=float)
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
