"""How well a search's `estimate` has agreed with its real results."""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers
from ..domain.domain import Domain
from ..domain.evaluations import CONSTRAINT, OK, Evaluations
from ..domain.identity import fingerprints

# The entries of `Strategy.learned`: the number of the estimate's calls, the names of its outputs, and some
# designs with their values.
CALLS, NAMES, DESIGNS, VALUES = (f"estimate {one}" for one in ("calls", "names", "X", "Y"))
ENOUGH = 3  # results, for a correlation


def agreement(rows: Evaluations, domain: Domain, learned: Mapping[str, Array]) -> dict[str, float]:
    """Return Spearman's rank correlation of each estimated output with the real one.

    It is NaN if either does not vary, or too few designs have both. Under operating conditions the estimate
    is that for the first, and the correlations with each condition's results are averaged.
    """
    if NAMES not in learned:
        return {}
    rows, production = rows.take((rows.status == OK) | rows.half_measured), domain.production
    places = {key: row for row, key in enumerate(fingerprints(learned[DESIGNS]).tolist())}
    found = np.array([places.get(key, -1) for key in fingerprints(production.under(rows.X, 0)).tolist()], int)
    rows, estimated = rows.take(found >= 0), learned[VALUES][found[found >= 0]]
    real = {name: as_numbers(cells) for name, cells in rows.others.items()} | rows.of_kind(CONSTRAINT)
    real |= zip(domain.outputs.objective_names, domain.outputs.measured(rows).T)
    groups = production.conditions.index(rows.X) if production.conditions else np.zeros(len(rows), int)
    return {
        name: _rank_correlation(y, real[name], groups)
        for name, y in zip(learned[NAMES].tolist(), estimated.T)
        if name in real
    }


def _rank_correlation(first: Array, second: Array, groups: Array) -> float:
    """Return the mean of the rank correlations within each group of rows, weighted by their sizes."""
    known, correlations, sizes = ~(np.isnan(first) | np.isnan(second)), [], []
    for group in np.unique(groups[known]):
        ranks = [_ranks(y[known & (groups == group)]) for y in (first, second)]
        if len(ranks[0]) >= ENOUGH and np.ptp(ranks, axis=1).all():
            correlations.append(np.corrcoef(ranks)[0, 1])
            sizes.append(len(ranks[0]))
    return float(np.average(correlations, weights=sizes)) if sizes else np.nan


def _ranks(y: Array) -> Array:
    """Return numbers in proportion to the ranks, which ties share. SciPy's would take a while to load."""
    return (ordered := np.sort(y)).searchsorted(y) + ordered.searchsorted(y, "right")
