"""Whether a result meets its constraints and its spec, in words that claim no more than the run has shown."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.limits import AtMost
from ..domain.outputs import Output
from ..domain.production import SURE
from ..search.assess import CHANCE, COPIES, YIELD
from ..search.shortfalls import never_met_together
from .front import Front
from .scales import written

FROM_NOISE = "The figures are estimates from noisy readings."
UNSURE = (
    "These designs met all in one reading, but that may be luck: a repeat has shown that readings scatter. "
    "To find designs that are sure, run with noisy=True."
)
MOST_NAMED = 6  # limits, or sets of limits, in one list
MOST_COMBINED = 20_000  # sets of limits that are tried
TOTAL = Output("the violation", limit=AtMost(0), is_constraint=True)


class Limits(NamedTuple):
    """The spec's limits and the constraints, with their values in each candidate design."""

    outputs: list[Output]
    ids: Array
    values: Array
    margins: Array  # NaN where a value is unknown

    @classmethod
    def of(cls, result: Front) -> "Limits":
        designs = result.designs.take(np.flatnonzero(result.designs.is_candidate))
        constraints = result.outputs.constraints(designs.rows)
        outputs = [*result.outputs.limited, *constraints]
        values = np.hstack([designs.spec_values, result.outputs.numbers(designs.rows, constraints)])
        is_explained = np.nan_to_num(result.outputs.violation(designs.rows)) > 0
        if ((designs.rows.violation > 0) & ~is_explained).any():  # only the total is known
            outputs.append(TOTAL)
            values = np.column_stack([values, designs.rows.violation])
        margins = np.empty(values.shape)
        for k, output in enumerate(outputs):
            margins[:, k] = output.margins(values[:, k])
        return cls(outputs, designs.rows.ids, values, margins)

    @property
    def is_met(self) -> Array:
        """Which limits each design meets. A constraint of which it has no value counts as met."""
        return ~(self.margins < 0)


def described(output: Output) -> str:
    """Return a limit in words, as in "stress at most 20"."""
    return f"{output.label} {output.limit}"


def verdict(result: Front) -> list[str]:
    """Say whether the constraints and the spec are met; and if not, what stands in the way."""
    if result.front.meets_all.all():
        if result.production:
            return _for_production(result)
        if CHANCE in result.front.estimates:
            return [UNSURE]
        return ["The spec is met."] if result.spec else []
    lines = ["No design that meets the spec was found; these come closest."]
    if result.violation:
        lines = [f"No feasible design was found: the least violation is {result.violation:.3g}."]
    if result.production.noisy:
        lines.append(FROM_NOISE)
    limits = Limits.of(result)
    return lines if limits.outputs == [TOTAL] else lines + _conflict(result, limits)


def percent(share: float) -> str:
    """Return a share that models estimate, rounded down, and never as a certainty."""
    return "over 99.9%" if share > 0.999 else f"{math.floor(1000 * share) / 10:g}%"


def at_most(lines: list[str], rest: str) -> list[str]:
    """Return the first few lines, and in the place of the others `rest` with their number."""
    if len(lines) <= MOST_NAMED + 1:
        return lines
    return [*lines[:MOST_NAMED], rest.format(len(lines) - MOST_NAMED)]


def _conflict(result: Front, limits: Limits) -> list[str]:
    """Name the limits that no design met, alone or together, and how far each would have to give way."""
    where = "" if result.history else " in the last population"
    alone = [(k,) for k in np.flatnonzero(~limits.is_met.any(axis=0)).tolist()]
    together = never_met_together(limits.is_met, MOST_COMBINED)
    lines = [f"None was found{where} with {described(limits.outputs[k])}, even alone." for (k,) in alone]
    lines = at_most(lines, "Nor with {} other limits.")
    for some in together:
        named = " and ".join(at_most([described(limits.outputs[k]) for k in some], "{} other limits"))
        lines.append(f"None was found{where} with {named} together.")

    conflicts = _apart([*alone, *together])
    if len(conflicts) == 1:
        return [
            *lines,
            "One may still exist. If only one limit gave way:",
            *_ways_out(result, limits, conflicts[0], []),
        ]
    lines.append(
        f"One may still exist. Otherwise a limit must give way in each of {len(conflicts)} conflicts."
    )
    for number, own in enumerate(conflicts[:MOST_NAMED], 1):
        others = [k for conflict in conflicts for k in conflict if k not in own]
        lines += [f"Conflict {number}, the others aside:", *_ways_out(result, limits, own, others)]
    return lines


def _apart(sets: list[tuple[int, ...]]) -> list[list[int]]:
    """Join the sets that share a limit."""
    joined: list[set[int]] = []
    for some in map(set, sets):
        joined = [one for one in joined if not one & some] + [
            some.union(*(one for one in joined if one & some))
        ]
    return sorted(map(sorted, joined))


def _ways_out(result: Front, limits: Limits, conflict: list[int], ignored: list[int]) -> list[str]:
    """Say of each limit of a conflict how far it must give way, or that no design would pass even so."""
    designs = "evaluated design" if result.history else "design of the last population"
    concessions = {k: _concession(result, limits, k, ignored) for k in conflict}
    helping = [line for line in concessions.values() if line]
    hopeless = [
        f"  {limits.outputs[k].label}, however far: no {designs} would pass."
        for k in conflict
        if not concessions[k]
    ]
    return at_most(helping, "  {} more would do.") + at_most(hopeless, "  Nor for {} other limits.")


def _concession(result: Front, limits: Limits, k: int, ignored: list[int]) -> str:
    """Say how far limit k must give way for a design to pass all but the `ignored`; or nothing, if none
    would.
    """
    meets_others = np.delete(limits.is_met, [k, *ignored], axis=1).all(axis=1)
    able = np.flatnonzero(meets_others & np.isfinite(limits.values[:, k]) & ~limits.is_met[:, k])
    if not len(able):
        return ""
    row = able[limits.margins[able, k].argmax()]
    output = limits.outputs[k]
    value = limits.values[row, k].item()
    end = Decimal(repr(output.low if value < output.low else output.up))
    gap = Decimal(repr(value)) - end
    by = written(abs(gap), 3, "up")  # so that the design passes the limit as it is printed
    to = "" if output.has_mask else f", to {written(end + Decimal(by).copy_sign(gap), None)}"
    caveat = ", its yield and chance aside" if result.production.min_yield or result.production.noisy else ""
    return f"  {output.label} by {by}{to}: id {limits.ids[row]} would pass{caveat}."


def _for_production(result: Front) -> list[str]:
    """Say how surely designs that seem to meet all do so under their conditions, scatter and noise."""
    production = result.production
    where = f" under all {production.n_conditions} conditions" if production.conditions else ""
    chance = result.front.estimates.get(CHANCE)
    share = result.front.estimates.get(YIELD)
    if any(one is not None and np.isnan(one).any() for one in (chance, share)):
        return ["There are too few results to estimate a yield or a chance."]
    lines = []
    if chance is not None and not (chance >= SURE).all():
        lines.append(
            f"No design that is sure enough was found: the best meets all{where} with a chance of "
            f"{percent(chance.max())}, below the {SURE:.0%} that counts."
        )
    elif share is not None and production.min_yield and not (share >= production.min_yield).all():
        lines.append(
            f"No design with a yield of {100 * production.min_yield:g}% was found: "
            f"the best has an estimated {percent(share.max())}{where}."
        )
    elif share is not None and not result.feasible:
        lines.append(
            f"The yield is not confirmed: the models estimate {percent(share.min())}{where}, but no "
            "check by real copies is complete. Go on with more evaluations, or measure it with monte_carlo."
        )
    elif result.spec or result.species.constrained:
        what = "The spec is" if result.spec else "The constraints are"
        how_surely = "" if chance is None else f", with a chance of at least {SURE:.0%}"
        lines.append(f"{what} met{where}{how_surely}.")
        if share is not None:
            lines += _on_the_yield(result, share)
    if production.noisy:
        lines.append(FROM_NOISE)
    return lines


def _on_the_yield(result: Front, share: Array) -> list[str]:
    """Say on what the yields of a front that meets all rest."""
    is_checked = result.front.estimates.get(COPIES, np.zeros(len(share))) > 0
    if not (is_checked.any() and result.production.min_yield):
        return [f"The least estimated yield is {percent(share.min())}. Check it with monte_carlo."]
    ids = " and ".join(map(str, result.front.rows.ids[is_checked]))
    lines = [f"Real copies confirm a yield of {100 * result.production.min_yield:g}% for id {ids}."]
    if not is_checked.all():
        lines.append(
            "The front's other designs were not checked: their yields are only the models' estimates."
        )
    return lines
