"""Whether a result meets its constraints and its spec, in words that claim no more than the run has shown."""

import math
from decimal import Decimal

import numpy as np

from ..domain.production import SURE
from ..search.record import OK
from .front import Front
from .scales import written

FROM_NOISE = "The figures are estimates from noisy readings."


def verdict(result: Front) -> list[str]:
    """Say whether the constraints and the spec are met; and if not, what stands in the way."""
    if result.violation:
        return [f"No feasible design was found: the least violation is {result.violation:.3g}."]
    if result._shortfalls.any():
        return [
            "No design that meets the spec was found; these come closest.",
            *[FROM_NOISE] * result.production.noisy,
            *_conflict(result),
        ]
    return _for_production(result) if result.production else ["The spec is met."] * bool(result.spec_status)


def percent(share: float) -> str:
    """Return a share that models estimate, rounded down, and never as a certainty."""
    return "over 99.9%" if share > 0.999 else f"{math.floor(1000 * share) / 10:g}%"


def _conflict(result: Front) -> list[str]:
    """Name the limits that no design met, alone or together, and how far each would have to give way."""
    assert result.spec_status
    spec = result.spec_status.spec
    alone, together = result.spec_status.never_met()
    lines = [f"None was found with {name} {spec.limits[name]}, even alone." for name in alone]
    for some in together:
        limits = " and ".join(f"{name} {spec.limits[name]}" for name in some)
        lines.append(f"None was found with {limits} together.")
    lines.append("One may still exist. If only one limit gave way:")

    rows = result._judged or result.member_evaluations()
    rows = rows.take((rows.status == OK) & (rows.violation == 0) & result.space.contains(rows.X))
    values = spec.values(rows.F, rows.outputs)
    shortfalls, named = spec.shortfalls(values), {*alone, *(name for some in together for name in some)}
    designs = "evaluated design" if result._judged else "design of the last population"
    caveat = ", its yield and chance aside" * bool(result.production.min_yield or result.production.noisy)
    for k, (name, limit) in enumerate(spec.limits.items()):
        able = np.flatnonzero((np.delete(shortfalls, k, axis=1) == 0).all(axis=1) & (shortfalls[:, k] > 0))
        if len(able):
            row = able[shortfalls[able, k].argmin()]
            end = limit.low if values[row, k] < limit.low else limit.up
            gap = Decimal(repr(values[row, k].item())) - Decimal(repr(float(end)))
            by = written(abs(gap), 3, "up")  # so that the design passes the limit as it is printed
            to = written(Decimal(repr(float(end))) + Decimal(by).copy_sign(gap), None)
            lines.append(f"  {name} by {by}, to {to}: id {rows.ids[row]} would pass{caveat}.")
        elif name in named or result._shortfalls[:, k].any():
            lines.append(f"  {name}, however far: no {designs} would pass.")
    return lines


def _for_production(result: Front) -> list[str]:
    """Say how surely designs that seem to meet all do so under their conditions, scatter and noise."""
    production, lines = result.production, []
    what = "The spec is" if result.spec_status else "The constraints are"
    where = f" under all {production.n_conditions} conditions" * bool(production.conditions)
    chance, share = (result._estimates.get(name) for name in ("chance", "expected_yield"))
    if any(one is not None and np.isnan(one).any() for one in (chance, share)):
        return ["There are too few results to estimate a yield or a chance."]
    if chance is not None and not (chance >= SURE).all():
        lines.append(
            f"No design that is sure enough was found: the best meets all{where} with a chance of "
            f"{percent(chance.max())}, below the {SURE:.0%} that counts."
        )
    elif share is not None and production.min_yield is not None and not (share >= production.min_yield).all():
        lines.append(
            f"No design with a yield of {100 * production.min_yield:g}% was found: "
            f"the best has an estimated {percent(share.max())}{where}."
        )
    elif result.spec_status or result.species.constrained:
        lines.append(f"{what} met{where}{f', with a chance of at least {SURE:.0%}' * (chance is not None)}.")
        if share is not None:
            lines.append(f"The least estimated yield is {percent(share.min())}. Check it with monte_carlo.")
    return lines + [FROM_NOISE] * production.noisy
