"""Where one design was evaluated several times on purpose, the mean stands for it."""

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers
from ..domain.domain import Domain
from ..domain.identity import are_replicates, fingerprints
from .record import OK, Evaluations, Record


def mean_results(record: Record, ids: Array, domain: Domain) -> Evaluations:
    """Return these evaluations, with the mean of its design's replicates in the place of each replicate."""
    found = record.take(ids)
    if (given := ids < record.first_proposed_id).any():
        found.put(
            given, averaged(record.before(record.first_proposed_id), domain).take(record.rows(ids[given]))
        )
    return found


def averaged(evaluations: Evaluations, domain: Domain) -> Evaluations:
    """Return the same rows, in which each successful replicate has the mean of its design's numbers.

    Feasibility follows from the constraints' means. Values on which replicates agree keep every bit.
    """
    rows = np.flatnonzero(evaluations.status == OK)
    rows = rows[are_replicates(evaluations.X[rows])]
    if not rows.size:
        return evaluations
    means = evaluations.take(rows)
    _, first, group = np.unique(fingerprints(means.X), return_index=True, return_inverse=True)

    def average(column: Array) -> Array:
        """Average the finite values in place, and mark the rows of the designs whose replicates differ."""
        values = as_numbers(column) if column.dtype == object else column
        known, base = np.isfinite(values), np.nan_to_num(values[first], posinf=0, neginf=0)[group]
        with np.errstate(all="ignore"):
            offsets = np.where(known, values - base, 0.0)
            differs = (np.bincount(group, offsets != 0) > 0)[group]
            column[differs] = (base + (np.bincount(group, offsets) / np.bincount(group, known))[group])[
                differs
            ]
        return differs

    for column in (*means.F.T, means.violation, *means.outputs.values()):
        average(column)
    means.F = domain.minimised(domain.as_measured(means.F, means.outputs))  # the distance of the mean
    changed = np.any([average(column) for column in (*means.H.values(), *means.G.values())], axis=0)
    total = domain.violation(means.H, means.G, len(means))
    means.violation = np.where(changed & np.isfinite(total), total, means.violation)
    evaluations = evaluations.mapped(np.copy)
    evaluations.put(rows, means)
    return evaluations
