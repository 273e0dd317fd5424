"""Angle-based selection (Algorithm 6)."""

import numpy as np

from .._jit import compiled
from .._typing import Array


@compiled
def directions(points: Array, ideal: Array, nadir: Array) -> Array:
    """Return each point's direction u = p / ‖p‖, where p = (f − ideal) / (nadir − ideal) (Eq. 13).

    An objective whose nadir equals its ideal counts for nothing. A point at the ideal has no
    direction, and is given the diagonal. The trick: the result has one point per column and is padded
    with zeros to a multiple of 5 rows, the layout in which `select_by_angle` vectorises.
    """
    n, m = points.shape
    unit = np.zeros((-(-m // 5) * 5, n))
    length = np.zeros(n)
    for j in range(m):
        if nadir[j] > ideal[j]:
            for i in range(n):
                unit[j, i] = (points[i, j] - ideal[j]) / (nadir[j] - ideal[j])
                length[i] += unit[j, i] * unit[j, i]
    for i in range(n):
        length[i] = np.sqrt(length[i])
    for j in range(m):
        for i in range(n):
            unit[j, i] = unit[j, i] / length[i] if length[i] > 0 else 1 / np.sqrt(m)
    return unit


@compiled
def select_by_angle(unit: Array, seeds: Array, k: int) -> Array:
    """Return the indices of k points: the `seeds`, and then others, chosen one at a time by their angles.

    `unit` has the directions u, as `directions` returns them. The next point is always argmin_i max_c u_i·u_c
    over the chosen points c. That is the point with the largest angle to its nearest chosen one, because
    cosines (Eq. 14) order the points as angles do. Line 14 of Algorithm 6 prints max for min.

    The trick: each point keeps its largest cosine so far, so a step needs only the cosines with the
    newest choice, five objectives at a time. A chosen column gives its place to the last open one, so
    the loops stay dense. This overwrites `unit`.
    """
    m, n = unit.shape
    chosen = np.empty(k, np.int64)
    indices = np.arange(n)
    nearest = np.zeros(n)  # the largest cosine with a chosen point; none is negative
    keys = nearest.view(np.int64)  # non-negative floats order as their bits do, and integers vectorise
    partial = np.zeros(n)
    new = np.empty(m)
    for step in range(k):
        index = seeds[step] if step < len(seeds) else -1
        if index < 0:
            least = keys[0]
            for i in range(n):
                least = min(least, keys[i])
            index = len(indices)
            for i in range(n):
                index = min(index, indices[i] if keys[i] == least else len(indices))
        place = index
        while place >= n or indices[place] != index:  # a moved column left its new place behind
            place = indices[place]
        chosen[step] = index
        n -= 1
        for j in range(m):
            new[j] = unit[j, place]
            unit[j, place] = unit[j, n]
        indices[place] = indices[n]
        nearest[place] = nearest[n]
        indices[n] = place
        for j in range(0, m, 5):
            a = new[j]
            b = new[j + 1]
            c = new[j + 2]
            d = new[j + 3]
            e = new[j + 4]
            carried = j > 0
            last = j + 5 == m
            for i in range(n):
                cosine = (a * unit[j, i] + b * unit[j + 1, i]) + (c * unit[j + 2, i] + d * unit[j + 3, i])
                cosine += e * unit[j + 4, i] + (partial[i] if carried else 0.0)
                if last:
                    nearest[i] = cosine if cosine > nearest[i] else nearest[i]
                else:
                    partial[i] = cosine
    return chosen
