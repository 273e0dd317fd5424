"""Crossover and the two mutations. Each changes a C-ordered matrix of designs in place."""

import math

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..domain.space import Space
from .rules import Rules


def sbx(first: Array, second: Array, eta: float, space: Space, rng: np.random.Generator) -> None:
    """Cross each row of `first` with the same row of `second` by simulated binary crossover, in place.

    The genes a and b become (a + b)/2 ± β·(a − b)/2, and are then clipped to the bounds.

    Half the genes are crossed. There |β| is (2u)^e for a uniform u below 0.5 and (2 − 2u)^−e above, with
    e = 1 / (eta + 1), and its sign is random.

    The trick: |β| is a uniform number's e-th power, or the inverse of that. So a gene takes only 32 random
    bits: 24 for that number, and one each for whether it is crossed, for the inverse and for the sign.
    """
    bits = rng.bit_generator.random_raw((first.size + 1) // 2).view(np.uint32)[: first.size]
    power = _uniform(bits)
    np.log(power, out=power)  # NumPy's log and exp are vectorised on more processors than its power
    power *= np.float32(1 / (eta + 1))
    np.exp(power, out=power)
    with space.crossing(first, second, rng) as box:
        _cross(first, second, bits.reshape(first.shape), power.reshape(first.shape), *_box(box))


def polynomial(X: Array, eta: float, indpb: float, space: Space, rng: np.random.Generator) -> None:
    """Apply Deb's bounded polynomial mutation to each gene of X with probability `indpb`, in place.

    A gene moves up or down by w·(1 − (v + (1 − v)·(1 − r)^q)^(1/q)). Here w is the variable's width, r the
    share of it that is left on that side, q = eta + 1, and v is uniform. The trick, as in `exploitative`:
    random numbers are drawn only for the genes that change.
    """
    sites = _sites(X.size, indpb, rng)
    with space.mutating(X, rng) as box:
        polynomial_at(X, sites, rng.random(len(sites)), float(eta), *_box(box))


def exploitative(
    X: Array, indpb: float, progress: float, space: Space, rules: Rules, rng: np.random.Generator
) -> None:
    """Apply the exploitative mutation of Eq. 10 to each gene of X with probability `indpb`, in place.

    A gene moves by 0.5·(u − 0.5)·(1 − v^α) of its width, with α = −0.7·(1 − progress). u and v are uniform,
    so the steps have a heavy tail and shrink as `progress` goes from 0 to 1.
    """
    sites = _sites(X.size, indpb, rng)
    if rules.force_gene:
        n, n_var = X.shape
        untouched = (np.bincount(sites // n_var, minlength=n) == 0).nonzero()[0]
        sites = np.concatenate([sites, untouched * n_var + rng.integers(0, n_var, len(untouched))])
    with space.mutating(X, rng) as box:
        _exploit(X, sites, rng.random((len(sites), 3)), -0.7 * (1.0 - progress), rules.bounce, *_box(box))


def _box(space: Space) -> tuple[Array, Array, Array]:
    return space.low, space.up, space.is_integer


def _sites(size: int, indpb: float, rng: np.random.Generator) -> Array:
    """Return sorted indices below `size`, each of which is included with probability `indpb`.

    Only the gaps between the included ones are drawn, from a geometric distribution.
    """
    if indpb == 0:
        return np.zeros(0, np.int64)
    batch = int(size * indpb + 4 * math.sqrt(size * indpb)) + 4
    sites = np.minimum(rng.geometric(indpb, batch), size + 1).cumsum() - 1
    if sites[-1] < size - 1:
        sites = np.concatenate([sites, sites[-1] + 1 + _sites(size - 1 - int(sites[-1]), indpb, rng)])
    return sites[: sites.searchsorted(size)]


@compiled
def _uniform(bits: Array) -> Array:
    """Return the upper 24 bits of each 32-bit integer as a number in (0, 1]."""
    values = np.empty(len(bits), np.float32)
    for i in range(len(bits)):
        values[i] = np.float32(np.int32((bits[i] >> 8) + 1)) * np.float32(2.0**-24)
    return values


@compiled
def _cross(
    first: Array, second: Array, bits: Array, power: Array, low: Array, up: Array, is_integer: Array
) -> None:
    """Cross the genes in place for `sbx`, given each one's random `bits` and its |β| or 1/|β| in `power`.

    Bit 0 says whether a gene is crossed, bit 1 whether `power` is inverted, and bit 2 whether β is negative.
    """
    for i in range(len(first)):
        for j in range(len(low)):
            a = first[i, j]
            b = second[i, j]
            beta = np.float32(1) / power[i, j] if bits[i, j] & 2 else power[i, j]
            half = 0.5 * (a - b)
            step = half * (-beta if bits[i, j] & 4 else beta)
            if bits[i, j] & 1:
                a = (b + half) + step
                b = (b + half) - step
            a = min(max(a, low[j]), up[j])
            b = min(max(b, low[j]), up[j])
            first[i, j] = np.rint(a) + 0.0 if is_integer[j] else a
            second[i, j] = np.rint(b) + 0.0 if is_integer[j] else b


@compiled
def polynomial_at(
    X: Array, sites: Array, draws: Array, eta: float, low: Array, up: Array, is_integer: Array
) -> None:
    """Apply polynomial mutation in place at the flat indices `sites` of X, with a uniform draw for each."""
    for site in range(len(sites)):
        i, j = divmod(sites[site], len(low))
        width = up[j] - low[j]
        down = draws[site] < 0.5
        if width > 0:
            room = (X[i, j] - low[j] if down else up[j] - X[i, j]) / width
            pull = 2 * min(draws[site], 1 - draws[site])
            step = width * (1 - (pull + (1 - pull) * (1 - room) ** (eta + 1)) ** (1 / (eta + 1)))
            X[i, j] = _settle(
                X[i, j], X[i, j] + (-step if down else step), down, low[j], up[j], is_integer[j]
            )


@compiled
def _exploit(
    X: Array, sites: Array, draws: Array, alpha: float, bounce: bool, low: Array, up: Array, is_integer: Array
) -> None:
    """Apply Eq. 10 in place at the indices `sites` of the flattened X, with three uniform draws for each.

    With `bounce`, a gene that leaves its bounds lands between the bound and its old value, and is not
    clipped.
    """
    for site in range(len(sites)):
        i, j = divmod(sites[site], len(low))
        step = 0.5 * (draws[site, 0] - 0.5) * (1 - (1 - draws[site, 1]) ** alpha)  # Eq. 10; the base is not 0
        moved = X[i, j] + step * (up[j] - low[j])
        bound = min(max(moved, low[j]), up[j])
        if bounce and bound != moved:
            moved = bound + 0.5 * draws[site, 2] * (X[i, j] - bound)
        X[i, j] = _settle(X[i, j], moved, draws[site, 0] > 0.5, low[j], up[j], is_integer[j])


@compiled
def _settle(old: float, new: float, down: bool, low: float, up: float, is_integer: bool) -> float:
    """Return a mutated gene's `new` value, clipped to its bounds.

    An integer gene is rounded, and moves by at least one: in the direction that `down` gives, or inwards if
    it is at a bound.
    """
    if is_integer:
        old = np.rint(old)
        new = np.rint(min(max(new, low), up)) + 0.0
        if new == old:
            new += -1.0 if (down and old > low) or old >= up else 1.0
    return min(max(new, low), up)
