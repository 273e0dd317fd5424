"""`scatter=`: how the parts of a built copy differ from their design."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .variables import Choice, Integer, Variables


@dataclass(frozen=True)
class Within:
    """A data sheet's tolerance, for `scatter`. A part is equally likely to lie anywhere within it.

    Parameters
    ----------
    tolerance
        The most by which a part differs from its value, either way: a number, or a share such as "1%".

    Examples
    --------
    >>> print(Within("1%"))
    ± 1%
    """

    tolerance: float | str

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", _checked_size("the tolerance of Within", self.tolerance))

    def __str__(self) -> str:
        return f"± {_in_words(self.tolerance)}"


Size = float | str | Within  # a number or a text is a standard deviation


def check_scatter(name: str, scatter: Any) -> dict[str, Size]:
    """Return `scatter=` as a new dict, without the sizes that are 0."""
    if not isinstance(scatter, Mapping):
        example = '{"resistor": Within("1%"), "gap": 0.02}'
        raise TypeError(f"{name} must be a dict such as {example}, not {scatter!r:.200}")
    sizes = {
        variable: size if isinstance(size, Within) else _checked_size(f"{name}[{variable!r}]", size)
        for variable, size in scatter.items()
    }
    return {variable: size for variable, size in sizes.items() if getattr(size, "tolerance", size)}


def in_words(size: Size) -> str:
    """Return a size as a sheet gives it: "± 1%" for a tolerance, and "σ = 0.02" for a standard deviation."""
    return str(size) if isinstance(size, Within) else f"σ = {_in_words(size)}"


def check_scattering(
    scatter: Mapping[str, Size], names: Sequence[str], integer: Sequence[int], variables: Variables | None
) -> None:
    """Refuse scatter on a variable that has no values in between. `names` are the variables of a design."""
    for name in scatter:
        if name not in names:
            raise ValueError(f"scatter names {name!r}, but the variables are {', '.join(names):.300}")
        kind = variables.kinds[name] if variables else None
        if isinstance(kind, Choice):
            if not kind.is_series:
                raise ValueError(
                    f"scatter names {name}, which is a Choice: it must list only numbers, with ordered=True"
                )
        elif list(names).index(name) in integer and not (isinstance(kind, Integer) and kind.steps):
            raise ValueError(
                f"scatter names {name}, which is a whole number, and has no values in between. "
                "For a part that comes in whole sizes, use Real with step=1"
            )


class Scatter:
    """The scatter of a problem's parts. Its arrays have a column for each part, in the order of `genes`.

    A part's "error" is its distance from its design's value, in standard deviations.
    """

    def __init__(self, sizes: Mapping[str, Size], names: Sequence[str], variables: Variables | None) -> None:
        self.names = [name for name in names if name in sizes]
        self.genes = [list(names).index(name) for name in self.names]
        self.is_even = np.array([isinstance(sizes[name], Within) for name in self.names], bool)
        amounts = [getattr(sizes[name], "tolerance", sizes[name]) for name in self.names]
        self._is_share = np.array([isinstance(amount, str) for amount in amounts], bool)
        numbers = np.array([float(one[:-1]) / 100 if isinstance(one, str) else one for one in amounts])
        self._amounts = np.where(self.is_even, np.divide(numbers, np.sqrt(3)), numbers)
        self._variables = variables
        kinds = [variables.kinds[name] if variables else None for name in self.names]
        self.series = {k: kind for k, kind in enumerate(kinds) if isinstance(kind, Choice)}

    def values(self, X: Array) -> Array:
        """Return the parts' values in these designs."""
        values = X[:, self.genes]
        for k, series in self.series.items():
            values[:, k] = series.numbers_of(values[:, k])
        return values

    def deviations(self, values: Array) -> Array:
        """Return the standard deviations of parts with these values."""
        return np.where(self._is_share, self._amounts * np.abs(values), self._amounts)

    def copies(self, X: Array, errors: Array, is_rounded: bool = False) -> Array:
        """Return the designs X with these errors in their parts: one row of each, or a row for each of the
        other.

        Values that are rounded have no digits beyond a hundredth of their standard deviation.
        """
        values = self.values(X)
        deviations = self.deviations(values)
        built = values + errors * deviations
        if is_rounded:
            digits = 2 - np.floor(np.log10(np.where(deviations > 1e-280, deviations, 1.0)))
            large = 10.0 ** np.abs(digits)  # an exact power, which its reciprocal is not
            built = np.where(digits > 0, np.rint(built * large) / large, np.rint(built / large) * large)
            built = np.where(deviations > 1e-280, built, values)
        for k, series in self.series.items():
            built[:, k] = series.genes_of(built[:, k])
        copies = np.array(np.broadcast_to(X, (len(built), X.shape[1])))
        copies[:, self.genes] = built
        return self._variables.at_rest(copies) if self._variables else copies


def as_errors(Z: Array, is_even: Array) -> Array:
    """Turn standard normal draws into parts' errors, of which some lie evenly within a tolerance."""
    from scipy.special import erf  # SciPy takes a while to load

    return np.where(is_even, np.sqrt(3) * erf(Z / np.sqrt(2)), Z)


def _checked_size(what: str, size: Any) -> float | str:
    """Return a size as a number, or as a text such as "1.0%"; or 0."""
    percent = isinstance(size, str) and re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", size)
    if isinstance(size, bool) or not (percent or isinstance(size, Number)):
        raise TypeError(f'{what} must be a number or a share, such as 0.02 or "1%", not {size!r}')
    number = check.real(what, float(percent[1]) if percent else size)
    return f"{number!r}%" if percent and number else number


def _in_words(size: float | str) -> str:
    return f"{float(size[:-1]):.12g}%" if isinstance(size, str) else f"{size:.12g}"
