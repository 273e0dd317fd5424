"""How well a search's `estimate` has agreed with its real results."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers
from ..domain.domain import Domain
from ..domain.evaluations import CONSTRAINT, OK, Evaluations
from ..domain.identity import fingerprints

FEWEST_RESULTS = 3  # for a correlation


class EstimateLog(NamedTuple):
    """What a search keeps of its calls of the user's estimate."""

    calls: int = 0
    names: Array = np.zeros(0, str)  # of the outputs that it has returned
    X: Array | None = None  # some of the designs
    Y: Array | None = None  # their outputs
    front: Array | None = None  # the last designs of a search on the estimate alone


def agreement(rows: Evaluations, domain: Domain, log: EstimateLog) -> dict[str, float]:
    """Return Spearman's rank correlation of each estimated output with the real one.

    It is NaN if either does not vary, or too few designs have both. Under operating conditions the estimate
    is that for the first, and the correlations with each condition's results are averaged.
    """
    if log.X is None or log.Y is None:
        return {}
    rows = rows.take((rows.status == OK) | rows.half_measured)
    production = domain.production
    places = {key: row for row, key in enumerate(fingerprints(log.X).tolist())}
    found = np.array([places.get(key, -1) for key in fingerprints(production.under(rows.X, 0)).tolist()], int)
    rows = rows.take(found >= 0)
    estimated = log.Y[found[found >= 0]]
    real = {name: as_numbers(cells) for name, cells in rows.others.items()} | rows.of_kind(CONSTRAINT)
    real |= zip(domain.outputs.objective_names, domain.outputs.measured(rows).T)
    groups = production.conditions.index(rows.X) if production.conditions else np.zeros(len(rows), int)
    return {
        name: _rank_correlation(y, real[name], groups)
        for name, y in zip(log.names.tolist(), estimated.T)
        if name in real
    }


def _rank_correlation(first: Array, second: Array, groups: Array) -> float:
    """Return the mean of the rank correlations within each group of rows, weighted by their sizes."""
    known = ~(np.isnan(first) | np.isnan(second))
    correlations = []
    sizes = []
    for group in np.unique(groups[known]):
        ranks = [_ranks(y[known & (groups == group)]) for y in (first, second)]
        if len(ranks[0]) >= FEWEST_RESULTS and np.ptp(ranks, axis=1).all():
            correlations.append(np.corrcoef(ranks)[0, 1])
            sizes.append(len(ranks[0]))
    return float(np.average(correlations, weights=sizes)) if sizes else np.nan


def _ranks(y: Array) -> Array:
    """Return numbers in proportion to the ranks, which ties share. SciPy's would take a while to load."""
    ordered = np.sort(y)
    return ordered.searchsorted(y) + ordered.searchsorted(y, "right")
