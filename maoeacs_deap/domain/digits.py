"""Recognise designs that went through a spreadsheet, which keeps 15 digits of a float's 17."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array

LOST = 1.1e-14  # the most of a number that is lost if it is cut after 15 digits


def agree(first: Array, second: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.abs(first - second) <= LOST * np.abs(second)


def alike(X: Array, designs: Array) -> Iterator[tuple[int, Array]]:
    """Each row of X that agrees with some designs, and those designs' places, the nearest first."""
    size = np.abs(designs).max(axis=0, initial=0)
    weights = np.sqrt(np.arange(2, X.shape[1] + 2)) / np.where(size > 1e-300, size, 1.0)
    with np.errstate(all="ignore"):  # rows that agree have nearly the same weighted sum
        keys, sought, margin = designs @ weights, X @ weights, 4 * LOST * (np.abs(X) @ weights)
        order = np.argsort(keys, kind="stable")
        first, last = (
            keys[order].searchsorted(sought - margin),
            keys[order].searchsorted(sought + margin, "right"),
        )
    for row in np.flatnonzero(last > first).tolist():
        near = order[first[row] : last[row]]
        if len(near := near[agree(X[row], designs[near]).all(axis=1)]):
            yield row, near[np.argsort(np.abs(designs[near] - X[row]) @ weights, kind="stable")]


def restored(X: Array, designs: Array) -> Array:
    """X, in which each row that is one of the designs, cut to 15 digits, has its other digits back.

    >>> restored(np.array([[0.333333333333333], [0.3]]), np.array([[1 / 3]])).tolist()
    [[0.3333333333333333], [0.3]]
    """
    X, designs = X.copy(), np.unique(designs, axis=0)
    for row, near in alike(X, designs):
        others = designs[near][(designs[near] != X[row]).any(axis=1)]
        if len(others) and _is_short(X[row]) and not _is_short(others[0]):
            X[row] = others[0]
    return X


def on_bounds(X: Array, low: Array, up: Array) -> Array:
    """The same for single genes that are a bound."""
    X = X.copy()
    for bound in (low, up):
        for i, j in np.argwhere(agree(X, bound) & (bound != X)).tolist():
            X[i, j] = bound[j] if _is_short(X[i, j : j + 1]) else X[i, j]
    return X


def _is_short(values: Array) -> bool:
    return all(float(f"{value:.15g}") == value for value in values.tolist())
