"""A result in words."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..domain.production import SURE
from ..domain.spec import Spec
from ..domain.variables import Choice
from ..search.allowed import ADVICE, MOST_DRAWS
from ..search.record import FAILED, NOT_FINITE, OK, Evaluations
from .conditions import limiting
from .front import Design, Front

EARLY_ENDS = {
    "time_limit": "; the time limit ended the run, and the same command goes on",
    "exhausted": "; no new design was found",
    "converged": "; the run ended because it no longer gained",
}
NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")
MOST_ERRORS, MOST_AT_BOUNDS, MOST_IDS = 3, 8, 40
ENOUGH = 20  # evaluations, to say whether a run still gains
NEAR_BOUND = 0.01  # of a variable's range


def lines(result: Front) -> list[str]:
    """Return the lines of `Result.summary`."""
    best = result.compromise()
    outputs = best.objectives | {
        name: best.outputs[name] for name in (result.spec_status.spec.others if result.spec_status else ())
    }
    ends = result.F[result.members.F[result._rows].argmin(axis=0), np.arange(len(result.weights))]
    rows = result.history.evaluations if result.history else None
    return [
        counts(result),
        *[f"{ADVICE}."] * (result.stopped_by == "exhausted" and result.has_allowed and _is_vast(result)),
        *(troubles(rows, result.pending) if rows else [f"{result.pending} pending."] * bool(result.pending)),
        *still_missing(result.missing),
        *verdict(result),
        *(
            _spec_lines(result.spec_status.spec, result._spec_values, result._judged)
            if result.spec_status
            else ()
        ),
        f"Best of each objective: {_listed(dict(zip(result.objective_names, ends.tolist())))}",
        *outlook(result),
        *estimate_lines(result),
        *at_bounds(result),
        f"Best compromise, design {best.row + 1} of the front (evaluation {best.id}):",
        *(f"  {_listed(part)}" for part in (best.variables, outputs)),
        *[f"  It misses {', '.join(f'{name} by {by:.3g}' for name, by in best.misses.items())}."]
        * bool(best.misses),
        *_assurance(result, best),
    ]


def counts(result: Front) -> str:
    """Say how many designs were found in how many evaluations, and why the run ended early if it did."""
    designs = f"{len(result.X)} design{'s' * (len(result.X) != 1)}"
    early = EARLY_ENDS.get(result.stopped_by or "", "")
    early += " that allowed accepts" * (result.stopped_by == "exhausted" and result.has_allowed)
    return f"{designs} after {result.evaluations} evaluations ({result.failures} failed){early}."


def troubles(rows: Evaluations, pending: int) -> list[str]:
    """Say how many evaluations are pending, infeasible or failed. Errors differing in numbers are one."""
    infeasible = np.count_nonzero((rows.status == OK) & (rows.violation > 0))
    errors = [" ".join((error or NOT_FINITE).split()) for error in rows.error[rows.status == FAILED]]
    kinds = [NUMBER.sub("0", error[:500]) for error in errors]
    example = dict(zip(kinds, errors))
    return [f"{pending} pending, {infeasible} infeasible."] * bool(pending or infeasible) + [
        f"  {count} failed as: {_printable(example[kind])}"
        for kind, count in Counter(kinds).most_common(MOST_ERRORS)
    ]


def still_missing(missing: Mapping[int, Sequence[str]]) -> list[str]:
    """Say of each result which half-measured trials still await it."""
    awaiting: dict[str, list[str]] = {}
    for number, names in missing.items():
        for name in names:
            awaiting.setdefault(name, []).append(str(number))
    for ids in awaiting.values():
        ids[MOST_IDS:] = [f"and {len(ids) - MOST_IDS} more"] * (len(ids) > MOST_IDS)
    return [
        f"  Still missing: {name} of id{'s' * (len(ids) > 1)} {', '.join(ids)}."
        for name, ids in awaiting.items()
    ]


def verdict(result: Front) -> list[str]:
    """Say whether the constraints and the spec are met; and if not, what stands in the way."""
    if result.violation:
        return [f"No feasible design: the least violation is {result.violation:.3g}."]
    if result.production and not result._shortfalls.any():
        return _verdict_for_production(result)
    if not result.spec_status or result.feasible:
        return ["The spec is met."] * bool(result.spec_status)
    alone, together = result.spec_status.never_met()
    return [
        "No design meets the spec; these come closest.",
        *["The figures are estimates from noisy readings."] * result.production.noisy,
        *(f"Never met, even alone: {name} {result.spec[name]}." for name in alone),
        *(
            f"Never met together: {' and '.join(f'{name} {result.spec[name]}' for name in some)}."
            for some in together
        ),
    ]


def outlook(result: Front) -> list[str]:
    """Say whether the latest evaluations (a third of all, up to 100, or a tenth) brought a real gain."""
    if (progress := result._progress) is None or (count := len(progress.F)) < ENOUGH:
        return []
    gain = progress.gain(latest := max(min(count // 3, 100), count // 10))
    change = (
        "added {:.1%} to the hypervolume" if gain.measure == "hypervolume" else "took {:.1%} off the least {}"
    )
    trend = "still improves" if gain.is_real else "has hardly improved of late"
    return [f"The front {trend}: the last {latest} evaluations {change.format(gain.share, gain.measure)}."]


def estimate_lines(result: Front) -> list[str]:
    """Say how well the user's rough model has ranked the evaluated designs, in each output."""
    if not result.estimate_calls:
        return []
    figures = (f"{name} {'unknown' if math.isnan(r) else f'{r:.2f}'}" for name, r in result.agreement.items())
    listed = ", ".join(figures) or "none of its outputs can be compared"
    calls = f"The estimate was called {result.estimate_calls} times."
    return [f"{calls} Its rank correlation with the results: {listed}."]


def at_bounds(result: Front) -> list[str]:
    """Name the variables that most of the best designs hold at a bound, unless they have only two values."""
    if result.bounds is None:
        return []
    space, X, found = result.space, result.members.X[result._rows], []
    kinds = list(result.species.variables.kinds.values()) if result.species.variables else [None] * X.shape[1]
    parts = [
        name for one in getattr(result.species.variables, "mixtures", ()) for name in one.names
    ]  # stop at 0
    is_log = np.array([getattr(kind, "log", False) for kind in kinds])
    X, low, up = (np.where(is_log, np.log(np.where(is_log, a, 1.0)), a) for a in (X, space.low, space.up))
    for side, edge, bound in (("lower", low, space.low), ("upper", up, space.up)):
        shares = (np.abs(X - edge) <= NEAR_BOUND * (up - low)).mean(axis=0)
        found += [
            (shares[j], f"{result.variable_names[j]} at its {side} bound, {bound[j]:g} ({shares[j]:.0%})")
            for j in np.flatnonzero(shares > 0.5).tolist()
            if space.count(j) > 2
            and not isinstance(kinds[j], Choice)
            and (bound[j] or result.variable_names[j] not in parts)
        ]
    texts = [text for _, text in sorted(found, key=lambda one: -one[0])]
    texts[MOST_AT_BOUNDS:] = [f"{len(texts) - MOST_AT_BOUNDS} more"] * (len(texts) > MOST_AT_BOUNDS)
    return [f"Most of the best designs have {'; '.join(texts)}. A wider range may pay."] * bool(texts)


def _verdict_for_production(result: Front) -> list[str]:
    """Say how surely designs that seem to meet all do so under their conditions, scatter and noise."""
    production, lines = result.production, []
    what = "The spec is" if result.spec_status else "The constraints are"
    where = f" under all {production.n_conditions} conditions" * bool(production.conditions)
    chance, share = (result._estimates.get(name) for name in ("chance", "expected_yield"))
    if any(one is not None and np.isnan(one).any() for one in (chance, share)):
        return ["There are too few results to estimate a yield or a chance."]
    if chance is not None and not (chance >= SURE).all():
        lines.append(
            f"No design is sure enough: the best meets all{where} with a chance of "
            f"{percent(chance.max())}, below the {SURE:.0%} that counts."
        )
    elif share is not None and production.min_yield is not None and not (share >= production.min_yield).all():
        lines.append(
            f"No design reaches a yield of {100 * production.min_yield:g}%: "
            f"the best has an estimated {percent(share.max())}{where}."
        )
    elif result.spec_status or result.species.constrained:
        lines.append(f"{what} met{where}{f', with a chance of at least {SURE:.0%}' * (chance is not None)}.")
        if share is not None:
            lines.append(f"The least estimated yield is {percent(share.min())}. Check it with monte_carlo.")
    return lines + ["The figures are estimates from noisy readings."] * production.noisy


def _assurance(result: Front, design: Design) -> list[str]:
    """Say of one design how near it is to missing a limit, under which conditions, and how sure that is."""
    lines = []
    if (status := result.spec_status) and not design.misses:
        margins = status.spec.margins(result._spec_values[design.row])
        name = status.spec.names[k := int((margins / status.scale).argmin())]
        basis = ", judged by how widely each output varies" * (len(margins) > 1)
        margin = f"{margins[k]:.3g}" if margins[k] < 1e300 else "infinite"
        lines.append(f"  Its smallest margin is {margin}, on {name} {result.spec[name]}{basis}.")
    if conditions := result.production.conditions:
        weights = dict(zip(result.objective_names, result.weights))
        for name in weights | dict.fromkeys(status.spec.others if status else ()):
            aims = result.spec.get(name), weights.get(name, 0.0), result.targets.get(name)
            worst = limiting(design.by_condition, name, *aims)
            lines += [] if worst is None else [f"  {name} is worst at {_listed(conditions.listed[worst])}."]
    if design.estimates:
        deviations = ", ".join(
            f"{name} ± {deviation:.2g}" for name, (_, deviation) in design.estimates.items()
        )
        lines.append(f"  Standard deviations of these estimates: {deviations}.")
    for label, share in (
        ("chance of meeting all", design.chance),
        ("estimated yield", design.expected_yield),
    ):
        lines += [f"  Its {label} is {percent(share)}."] if share is not None and share == share else []
    return lines


def percent(share: float) -> str:
    """Return a share that models estimate, rounded down, and never as a certainty."""
    return "over 99.9%" if share > 0.999 else f"{math.floor(1000 * share) / 10:g}%"


def _is_vast(result: Front) -> bool:
    """Say whether there are too many designs for the search to have asked `allowed` about them all."""
    return result.space.size > MOST_DRAWS


def _spec_lines(spec: Spec, best: Any, rows: Evaluations | None) -> Sequence[str]:
    """Say of each limit how many designs met it, and the best value. `best` has the front's values."""
    values = (
        best
        if rows is None
        else spec.values(rows.F, rows.outputs)[(rows.status == OK) & (rows.violation == 0)]
    )
    margins = np.nan_to_num(spec.margins(values := np.vstack([values, best[: not len(values)]])), nan=-np.inf)
    return [
        f"  {name} {limit}: met by {np.sum(margin >= 0)} of {len(margin)}, at best {y[margin.argmax()]:.6g}"
        for (name, limit), y, margin in zip(spec.limits.items(), values.T, margins.T)
    ]


def _printable(error: str) -> str:
    """Return an error without a terminal's control codes, and shortened so that its end stays."""
    text = "".join(c if c.isprintable() else "?" for c in error.removeprefix("maoeacs_deap.errors."))
    return text if len(text) <= 200 else f"{text[:80]} ... {text[-115:]}"


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {f'{v:.6g}' if isinstance(v, float) else v}" for name, v in values.items())
