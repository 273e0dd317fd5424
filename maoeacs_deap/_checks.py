"""Argument checks. Each names the argument and returns it in the form that the package uses."""

import dataclasses
import math
import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ._typing import Array

MAX_OBJECTIVES = 100
MAX_CANDIDATES = 100_000  # rows in one selection, whose time is quadratic
MAX_POPULATION = MAX_CANDIDATES // 2
TOLERANCE = 1e-4  # the default for equalities
MAX_KEPT = 100_000_000  # numbers in the arrays of a whole history
MAX_MODELLED = 10_000  # the largest budget of the surrogate
MAX_VARIABLES = 1_000_000
MAX_GENES = 100_000_000  # population size times variables: 800 MB a copy


def integer(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """Return an int within limits. A float such as 1e5 is accepted."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number: Any = value
    if number != number or abs(number) == math.inf or number != int(number):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if number > most:
        raise ValueError(f"{name} is {value}, above the limit of {most:,}")
    return int(number)


def real(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    """Return a finite float within limits."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (least <= number <= most and math.isfinite(number)):
        span = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise ValueError(f"{name} must be finite and {span}, not {value}")
    return number


def seconds(name: str, value: Any) -> float:
    """Return a positive time, which may be infinite."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number of seconds, not {value!r}")
    if not float(value) > 0:
        raise ValueError(f"{name} must be above 0 seconds, not {value}")
    return float(value)


def executor(name: str, value: Any) -> Any:
    if hasattr(value, "get_executor"):  # Dask's client, whose own futures are of another kind
        return value.get_executor()
    if isinstance(value, type) or not callable(getattr(value, "submit", None)):
        raise TypeError(f"{name} must be a concurrent.futures.Executor, not {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def probability(name: str, value: Any) -> float:
    return real(name, value, 0.0, 1.0)


def real_fields(settings: Any) -> None:
    """Check each float field of a dataclass."""
    for field in dataclasses.fields(settings):
        if field.type is float:
            real(field.name, getattr(settings, field.name), most=1000)


def numbers(name: str, value: Any) -> Array:
    """Return a new float array."""
    if value is None or isinstance(value, str):
        raise TypeError(f"{name} must hold numbers, not {value!r}")
    try:
        if isinstance(value, np.ma.MaskedArray) or (
            type(value) in (list, tuple) and np.ma.MaskedArray in map(type, value)
        ):
            value = np.ma.array(value, dtype=float).filled(np.nan)  # and not the numbers under the mask
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, in rows of equal length ({error})") from None


def matrix(name: str, value: Any, columns: int | None = None, finite: bool = True) -> Array:
    """Return a new float matrix. A single vector is one row."""
    rows = numbers(name, value)
    if rows.ndim == 1:
        rows = rows[None] if rows.size else rows.reshape(0, columns or 0)
    if rows.ndim != 2:
        raise ValueError(f"{name} must be a matrix with one point a row, not of shape {rows.shape}")
    if columns is not None and rows.shape[1] != columns:
        raise ValueError(f"{name} must have {columns} columns, not {rows.shape[1]}")
    if finite and not np.isfinite(rows).all():
        raise ValueError(f"{name} has NaN or infinity in row {np.argwhere(~np.isfinite(rows))[0, 0]}")
    return rows


def weights(value: Any) -> Array:
    """Return DEAP weights as an array: negative to minimise, positive to maximise."""
    result = numbers("weights", value)
    if result.ndim != 1 or not len(result):
        raise ValueError(f"weights must give one for each objective, as in (-1, -1), not {value!r}")
    integer("the number of objectives in weights", len(result), most=MAX_OBJECTIVES)
    bad = np.flatnonzero((result == 0) | ~np.isfinite(result))
    if bad.size:
        raise ValueError(
            f"weights[{bad[0]}] is {result[bad[0]]:g}; a weight must be finite and not zero: "
            "negative to minimise, positive to maximise"
        )
    return result


def signs(value: Any) -> Array:
    """Return the factors that turn objectives with these weights into minimised ones, and back."""
    return -np.sign(weights(value))


def names(name: str, value: Iterable[str] | None, count: int, prefix: str) -> tuple[str, ...]:
    """Return `count` different names, which are numbered from 1 if none are given."""
    if value is None:
        return tuple(f"{prefix}{i + 1}" for i in range(count))
    given = (value,) if isinstance(value, str) else tuple(map(str, value))
    if len(given) != count or len(set(given)) != count:
        raise ValueError(f"{name} must hold {count} different names, not {given!r}")
    return given


def known(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return the choice that equals `value`, or else the only one that equals it in another letter case."""
    options = list(choices)
    if isinstance(value, str):
        alike = [option for option in options if option.lower() == value.lower()]
        if value in alike or len(alike) == 1:
            return alike[alike.index(value) if value in alike else 0]
    raise ValueError(f"unknown {name} {value!r}; the known ones are {', '.join(options)}")


def constraints(name: str, value: Any) -> Any:
    if not (isinstance(value, bool) or callable(value)):
        raise TypeError(f"{name} must be one function that returns all values, or True: {value!r}")
    return value


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")
    return value


def population_size(name: str, value: Any, n_var: int) -> int:
    size = integer(name, value, 2, MAX_POPULATION)
    integer(f"{name} times the number of variables", size * n_var, most=MAX_GENES)
    return size


def path(name: str, value: Any) -> Path:
    """Return an absolute path, with ~ expanded. It stays the same if somebody changes folder."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {value!r:.200}")
    return Path(value).expanduser().absolute()
