"""Dominance and the angle loop in NumPy and moocore: the yardstick for the compiled ones."""

import contextlib
from collections.abc import Iterator
from unittest import mock

import moocore
import numpy as np

from maoeacs_deap._typing import Array
from maoeacs_deap.core import angles, dominance


def nondominated(F: Array, decimals: int | None = None, known: Array | None = None) -> Array:
    """Return a mask of the non-dominated rows, by moocore. `known` is accepted and ignored."""
    return moocore.is_nondominated(F if decimals is None else F.round(decimals), keep_weakly=True)


def select_by_angle(unit: Array, seeds: Array, k: int) -> Array:
    """Return k indices of columns of `unit`: the seeds, then each time the one farthest from all chosen."""
    cosines = unit.T @ unit
    np.fill_diagonal(cosines, np.inf)
    chosen = seeds[:k].tolist()
    nearest = cosines[chosen].max(axis=0, initial=0.0)
    while len(chosen) < k:
        pick = nearest.argmin()
        chosen.append(pick)
        np.maximum(nearest, cosines[pick], out=nearest)
    return np.array(chosen, dtype=int)


@contextlib.contextmanager
def in_use() -> Iterator[None]:
    """Replace the package's compiled dominance and angle selection with these versions, inside the block."""
    with (
        mock.patch.object(dominance, "nondominated", nondominated),
        mock.patch.object(angles, "select_by_angle", select_by_angle),
    ):
        yield
