"""A result in words."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.evaluations import OK, Evaluations
from ..domain.outputs import Output
from ..domain.variables import Choice
from ..search.allowed import ADVICE, MOST_DRAWS
from . import curves, determination, failures
from .front import Design, Front
from .history import History
from .verdict import TOTAL, Limits, at_most, described, percent, verdict

EARLY_ENDS = {
    "time_limit": "; the time limit ended the run, and the same command goes on",
    "exhausted": "; no new design was found",
    "converged": "; the run ended because it no longer gained",
}
MOST_ERRORS = 3
MOST_AT_BOUNDS = 8
MOST_IDS = 40
MOST_LIMITS = 10
FEWEST_FOR_A_TREND = 20  # evaluations, to say whether a run still gains
LOST_YIELD = 0.001  # from which on a part's scatter is named
NEAR_BOUND = 0.01  # of a variable's range


def lines(result: Front) -> list[str]:
    """Return the lines of `Result.summary`."""
    found = [counts(result)]
    if result.stopped_by == "exhausted" and result.has_allowed and result.space.size > MOST_DRAWS:
        found.append(f"{ADVICE}.")  # there are too many designs to have asked `allowed` about them all
    if result.history:
        found += troubles(result.history.evaluations, result.pending, result.history)
    elif result.pending:
        found.append(f"{result.pending} pending.")
    found += still_missing(result.missing)
    found += verdict(result)
    found += _limit_lines(result)
    if len(result.weights) > 1:
        ends = result.F[result.front.rows.F.argmin(axis=0), np.arange(len(result.weights))]
        found.append(f"Best of each objective: {listed(dict(zip(result.objective_names, ends.tolist())))}")
    found += better_outside(result)
    found += outlook(result)
    found += estimate_lines(result)
    found += at_bounds(result)
    return found + _recommendation(result, result.compromise())


def counts(result: Front) -> str:
    """Say how many designs were found in how many evaluations, and why the run ended early if it did."""
    designs = f"{len(result.X)} design{('s' if len(result.X) != 1 else '')}"
    early = EARLY_ENDS.get(result.stopped_by or "", "")
    early += " that allowed accepts" * (result.stopped_by == "exhausted" and result.has_allowed)
    return f"{designs} after {result.evaluations} evaluations ({result.failures} failed){early}."


def troubles(rows: Evaluations, pending: int, history: History | None = None) -> list[str]:
    """Say how many evaluations are pending, infeasible or failed; and with their `history`, where."""
    infeasible = np.count_nonzero((rows.status == OK) & (rows.violation > 0))
    lines = [f"{pending} pending, {infeasible} infeasible."] if pending or infeasible else []
    for group in failures.groups(rows)[:MOST_ERRORS]:
        lines.append(f"  {len(group.rows)} failed as: {group.message}")
        lines += [f"    {region}"] if history and (region := failures.region(history, group)) else []
    return lines


def still_missing(missing: Mapping[int, Sequence[str]]) -> list[str]:
    """Say of each result which half-measured trials still await it."""
    awaiting: dict[str, list[str]] = {}
    for number, names in missing.items():
        for name in names:
            awaiting.setdefault(name, []).append(str(number))
    for ids in awaiting.values():
        ids[MOST_IDS:] = [f"and {len(ids) - MOST_IDS} more"] if len(ids) > MOST_IDS else []
    return [
        f"  Still missing: {name} of id{('s' if len(ids) > 1 else '')} {', '.join(ids)}."
        for name, ids in awaiting.items()
    ]


def outlook(result: Front) -> list[str]:
    """Say whether the latest evaluations (a third of all, up to 100, or a tenth) brought a real gain."""
    progress = result.progress
    if progress is None or len(progress.F) < FEWEST_FOR_A_TREND:
        return []
    latest = max(min(len(progress.F) // 3, 100), len(progress.F) // 10)
    gain = progress.gain(latest)
    subject = "The front" if len(result.weights) > 1 else "The best design"
    if gain.measure != "hypervolume":
        change = f"took {gain.share:.1%} off the least {gain.measure}"
    elif len(result.weights) > 1:
        change = f"added {gain.share:.1%} to the hypervolume"
    else:
        then, now = progress.best_so_far()[[-latest - 1, -1]]
        change = f"improved {result.objective_names[0]} by {then - now:.3g}"
    trend = "still improves" if gain.is_real else "has hardly improved of late"
    return [f"{subject} {trend}: the last {latest} evaluations {change}."]


def estimate_lines(result: Front) -> list[str]:
    """Say how well the user's rough model has ranked the evaluated designs, in each output."""
    if not result.estimate_calls:
        return []
    figures = (f"{name} {'unknown' if math.isnan(r) else f'{r:.2f}'}" for name, r in result.agreement.items())
    found = ", ".join(figures) or "none of its outputs can be compared"
    calls = f"The estimate was called {result.estimate_calls} times."
    return [f"{calls} Its rank correlation with the results: {found}."]


def at_bounds(result: Front) -> list[str]:
    """Name the variables that most of the best designs hold at a bound, unless they have only two values."""
    if result.bounds is None:
        return []
    space = result.space
    X = result.front.rows.X
    found = []
    kinds = list(result.species.variables.kinds.values()) if result.species.variables else [None] * X.shape[1]
    parts = [
        name for one in getattr(result.species.variables, "mixtures", ()) for name in one.names
    ]  # stop at 0
    is_log = np.array([getattr(kind, "log", False) for kind in kinds])
    X, low, up = (np.where(is_log, np.log(np.where(is_log, a, 1.0)), a) for a in (X, space.low, space.up))
    for side, edge, bound in (("lower", low, space.low), ("upper", up, space.up)):
        shares = (np.abs(X - edge) <= NEAR_BOUND * (up - low)).mean(axis=0)
        found += [
            (
                shares[j],
                f"{result.variable_names[j]} at its {side} bound, {bound[j]:g}"
                + (f" ({shares[j]:.0%})" if len(X) > 1 else ""),
            )
            for j in np.flatnonzero(shares > 0.5).tolist()
            if space.count(j) > 2
            and not isinstance(kinds[j], Choice)
            and (bound[j] or result.variable_names[j] not in parts)
        ]
    texts = [text for _, text in sorted(found, key=lambda one: -one[0])]
    texts[MOST_AT_BOUNDS:] = [f"{len(texts) - MOST_AT_BOUNDS} more"] if len(texts) > MOST_AT_BOUNDS else []
    subject = "Most of the best designs have" if len(X) > 1 else "The best design has"
    return [f"{subject} {'; '.join(texts)}. A wider range may pay."] if texts else []


def better_outside(result: Front) -> list[str]:
    """Tell of results that beat the front in an objective, but that today's variables cannot have."""
    if result.production.scatter:  # they would be its own copies
        return []
    designs = result.designs
    rows = designs.rows.take(designs.meets_all & ~designs.is_inside)
    found = []
    for j, name in enumerate(result.objective_names if len(rows) else ()):
        row = rows.F[:, j].argmin()
        if rows.F[row, j] < result.front.rows.F[:, j].min() or not result.front.meets_all.all():
            value = result.outputs.measured(rows)[row, j]
            found.append(
                f"{name} = {value:.6g} was measured for id {rows.ids[row]}, which is not recommended: "
                f"{_why_outside(result, rows.X[row])}."
            )
    return at_most(found, "Likewise for {} more objectives.")


def _why_outside(result: Front, x: Array) -> str:
    space = result.space
    design = result.in_table(x[None]).columns(as_labels=True)
    reasons = {
        "is out of its range": space.outside(x[None])[0],
        "is off its steps": space.on_steps(x[None])[0] != x,
    }
    reasons["is no whole number"] = space.is_integer & (np.rint(x) != x)
    for reason, genes in reasons.items():
        for name in itertools.compress(result.variable_names, genes):
            return f"{listed({name: design[name].item()})} {reason}"
    return "it is not allowed" if space.contains(x[None])[0] else "it breaks the rules of a mixture"


def _recommendation(result: Front, design: Design) -> list[str]:
    """Give one design's variables and results, its tightest limit, and how sure that is."""
    title = "Best design" if result.feasible else "Closest design"
    if len(result.weights) > 1:
        title = "Best compromise"
    spec_values = dict(zip(result.spec, result.front.spec_values[design.row].tolist()))
    results = design.objectives | {
        output.name: spec_values[output.name] for output in result.outputs.only_limited if not output.has_mask
    }
    found = [f"{title}, id {design.id}:", f"  {listed(design.variables)}", f"  {listed(results)}"]
    if design.misses:
        found.append(f"  It misses {', '.join(f'{name} by {by:.3g}' for name, by in design.misses.items())}.")
    elif result.spec:
        margins = result.front.margins[design.row]
        k = int((margins / result.front.scale.units).argmin())
        margin = f"a margin of {margins[k]:.3g}" if margins[k] < 1e300 else "an infinite margin"
        found.append(f"  Its tightest limit is {described(result.outputs.limited[k])}, with {margin}.")
    assert design.id is not None
    found += at_most(_worst_points(result, design.id), "  {} more arrays have limits.")
    found += determination.lines(result, design.id)
    found += at_most(_worst_conditions(result, design.id, spec_values), "  by_condition has {} more.")
    found += [f"  {line}" for line in replicate_lines(result, design.id)]
    if design.estimates:
        deviations = ", ".join(
            f"{name} ± {deviation:.2g}" for name, (_, deviation) in design.estimates.items()
        )
        found.append(f"  Standard deviations of these estimates: {deviations}.")
    for label, share in {
        "chance of meeting all": design.chance,
        "estimated yield": design.expected_yield,
    }.items():
        if share is not None and not math.isnan(share):
            found.append(f"  Its {label} is {percent(share)}.")
    if design.copies_checked:
        found[-1] = f"{found[-1][:-1]}, by models of {design.copies_checked} real copies."
    if any(lost >= LOST_YIELD for lost in design.yield_lost.values()) and len(design.yield_lost) > 1:
        part = max(design.yield_lost, key=design.yield_lost.__getitem__)
        found.append(
            f"  The scatter of {part} costs most: {100 * design.yield_lost[part]:.1f} points of yield."
        )
    return found


def _worst_points(result: Front, number: int) -> list[str]:
    """Say at which point each array of a design comes nearest to missing its limit."""
    responses = curves.responses_of(result, number) if result.outputs.only_limited else []
    places = {one.name: curves.worst_point(result, one, responses) for one in result.outputs.only_limited}
    return [f"  The worst point of {name} is at {place}." for name, place in places.items() if place]


def _worst_conditions(result: Front, number: int, spec_values: Mapping[str, float]) -> list[str]:
    """Say under which condition each output of a design is worst."""
    conditions = result.production.conditions
    readings = result.readings
    if not (conditions and readings):
        return []
    design = readings.index_of(number)
    found = []
    for output in (*result.outputs.objectives, *result.outputs.only_limited):
        worst = readings.worst_condition(design, output, for_its_limit=not output.weight)
        if worst is None:
            continue
        line = f"  {output.name} is worst at {listed(conditions.listed[worst])}"
        tightest = readings.worst_condition(design, output, for_its_limit=True) if output.limit else worst
        if tightest is not None and tightest != worst:
            line += f"; for its limit at {listed(conditions.listed[tightest])}"
            line += f", where it is {spec_values[output.name]:.6g}"
        found.append(line + ".")
    return found


def replicate_lines(result: Front, number: int) -> list[str]:
    """Say of a replicated design how many readings it has, how they spread, and how many missed."""
    readings = result.readings
    if readings is None or not result.replicates_below and not result.production:
        return []
    design = readings.index_of(number)
    counts = readings.counts[design]
    if counts.max() < 2:
        return []
    is_own = (readings.design == design) & readings.is_reading
    calls = readings.calls.take(is_own)
    outputs = [*result.outputs.objectives, *result.outputs.only_limited]
    values = result.outputs.numbers(calls, outputs)
    with np.errstate(all="ignore"):
        errors = values - readings.means[design, readings.condition[is_own], : len(outputs)]
        deviations = np.sqrt(np.square(errors).sum(axis=0) / (len(calls) - np.count_nonzero(counts)))
    spread = ", ".join(f"{output.name} {deviation:.2g}" for output, deviation in zip(outputs, deviations))
    basis = "rest on" if result.production else "are the means of"
    found = [f"These {basis} {len(calls)} readings, whose standard deviations are: {spread}."]
    limits = [*result.outputs.limited, *result.outputs.constraints(calls)]
    for output, y in zip(limits, result.outputs.numbers(calls, limits).T):
        misses = np.count_nonzero(output.margins(y) < 0)
        if misses:
            found.append(f"{misses} of the {len(calls)} missed {described(output)}.")
    return at_most(found, "Some missed {} other limits.")


def _limit_lines(result: Front) -> list[str]:
    """Say of each limit how many designs met it, and the best value. Of many limits, name the hardest.

    Constraints are named only if the result misses something.
    """
    if result.front.meets_all.all() and not result.spec:
        return []
    limits = Limits.of(result)
    margins = np.nan_to_num(limits.margins, nan=-np.inf)
    counts = limits.is_met.sum(axis=0)
    shown = [
        k
        for k, output in enumerate(limits.outputs)
        if not output.is_constraint
        or (output is not TOTAL and counts[k] < len(margins) and not result.feasible)
    ]
    if len(shown) > MOST_LIMITS:
        shown.sort(key=counts.__getitem__)
    found = [
        f"  {described(limits.outputs[k])}: met by {counts[k]} of {len(margins)}, "
        f"at best {_judged(limits.outputs[k], limits.values[margins[:, k].argmax(), k])}"
        for k in shown
    ]
    if len(found) > MOST_LIMITS:
        found[MOST_LIMITS:] = [f"  {len(found) - MOST_LIMITS} other limits were each met at least as often."]
    return found


def _judged(output: Output, number: float) -> str:
    """Put the number by which an output is judged in words."""
    if not output.has_mask:
        return f"{number:.6g}"
    return f"missed by {number:.3g}" if number > 0 else f"with a margin of {abs(number):.3g}"


def listed(values: Mapping[str, Any]) -> str:
    """Return names and values, as in "width = 2.5, metal = steel"."""
    return ", ".join(f"{name} = {f'{v:.6g}' if isinstance(v, float) else v}" for name, v in values.items())
