"""When every objective is the distance from a measured curve, least squares proposes the designs.

A good fit lies in a long and narrow valley, which the search on the models is too coarse to follow. That
search gets the places that least squares has no use for, and finds other valleys and the curves' trade-offs.
"""

import numpy as np

from ..._typing import Array
from ...domain.domain import Domain
from ...domain.evaluations import Evaluations
from ...models.local_fit import CurveFits, LocalFit
from .request import BatchRequest

# For each design of a batch: how many neighbours its model has, for each variable; and how far it may go, in
# their median distances.
TRIES = ((5, 0.5), (2, 0.7), (3, 1.5), (1.5, 0.3))
MOST_NEIGHBOURS = 150
WORTHWHILE = 0.995  # a design is proposed if it should keep no more than this share of the error
PATIENCE = 3  # after so many calls for each variable without such a gain, least squares gets only one place
TWINS = 0.02  # of a try's reach


def calibrated(domain: Domain, past: Evaluations, rank: Array, request: BatchRequest) -> Array:
    """Return designs that should fit the measured curves better than the best so far. There may be none."""
    space = domain.space
    curves = domain.outputs.curves
    if space is None or len(curves) < domain.n_obj or (space.discrete | (space.up == space.low)).all():
        return past.X[:0]
    fits = CurveFits(past, curves, space)
    n_inputs = space.to_unit(past.X[:1]).shape[1]
    errors = np.where((rank[fits.rows] == 0) & space.may_propose(fits.X), fits.errors, np.inf)
    if len(errors) <= n_inputs or errors.min() in (0, np.inf):
        return past.X[:0]

    best = int(errors.argmin())
    has_stalled = errors[best] > WORTHWHILE * errors[: -PATIENCE * n_inputs].min(initial=np.inf)
    is_hemmed_in = (rank[fits.rows[best:]] > 0).any()  # least squares knows nothing of limits
    places = min(request.size, len(TRIES))
    if has_stalled or is_hemmed_in:
        places = int(request.rng.random() < request.size / len(TRIES))
    first = len(past) + len(request.pending)
    picks = past.X[:0]
    for turn in range(first, first + places):
        neighbours, radii = TRIES[turn % len(TRIES)]
        fit = LocalFit(fits, best, min(int(neighbours * n_inputs) + 2, MOST_NEIGHBOURS))
        x, kept = fit.minimum(radii * fit.radius)
        others = space.to_unit(np.vstack([past.X, request.pending, picks]))
        gap = np.abs(others - space.to_unit(x[None])).max(axis=1).min()
        if kept < WORTHWHILE and gap > TWINS * np.abs(others[fits.rows[best]] - space.to_unit(x[None])).max():
            picks = np.vstack([picks, request.admit(x[None])[:1]])
    return picks
