"""How well measured curves determine the parameters that were fitted to them."""

import numpy as np

from ..models.blas import one_thread
from .front import Front

NEIGHBOURS = 5  # of the best fit, for each variable, from which the curves' slopes are learned
MOST_NEIGHBOURS = 150
POOR = 0.05  # a standard error of this share of a parameter's range
UNDETERMINED = 0.25


def lines(result: Front, number: int) -> list[str]:
    """Name the parameters that the data determine poorly, around the design with this id."""
    curves = result.outputs.curves
    if not (curves and result.history and result.bounds is not None) or result.production.conditions:
        return []
    from ..models.local_fit import CurveFits, LocalFit  # SciPy takes a while to load

    space = result.space
    calls = result.history.evaluations
    fits = CurveFits(calls, curves, space)
    n_inputs = space.to_unit(space.low[None]).size
    (best,) = np.nonzero(calls.ids[fits.rows] == number)
    if not len(best) or len(fits.rows) < 2 * n_inputs + 2 or (space.discrete | (space.up == space.low)).all():
        return []
    with one_thread():
        fit = LocalFit(fits, int(best[0]), min(NEIGHBOURS * n_inputs + 2, MOST_NEIGHBOURS))
        shares = fit.deviations()

    poor = []
    for k in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > POOR)]:
        error = shares[k] * fit.widths[k]
        how = f"to a factor of {np.exp(error):.3g}" if fit.is_log[k] else f"to ± {error:.2g}"
        poor.append(
            f"{result.variable_names[fit.genes[k]]} ({'hardly at all' if shares[k] > UNDETERMINED else how})"
        )
    if not poor:
        return [f"  Each parameter's estimated standard error is below {POOR:.0%} of its range."]
    return [f"  The data determine poorly, by estimated standard errors: {', '.join(poor)}."]
