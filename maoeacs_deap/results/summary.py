"""A result in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..domain.limits import Spec
from ..domain.variables import Choice
from ..search.allowed import ADVICE, MOST_DRAWS
from ..search.record import OK, Evaluations
from . import failures
from .conditions import limiting
from .front import Design, Front
from .history import History
from .verdict import percent, verdict

EARLY_ENDS = {
    "time_limit": "; the time limit ended the run, and the same command goes on",
    "exhausted": "; no new design was found",
    "converged": "; the run ended because it no longer gained",
}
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
    rows, has_front = result.history.evaluations if result.history else None, len(result.weights) > 1
    title = "Best compromise" if has_front else "Best design" if result.feasible else "Closest design"
    return [
        counts(result),
        *[f"{ADVICE}."] * (result.stopped_by == "exhausted" and result.has_allowed and _is_vast(result)),
        *(
            troubles(rows, result.pending, result.history)
            if rows
            else [f"{result.pending} pending."] * bool(result.pending)
        ),
        *still_missing(result.missing),
        *verdict(result),
        *(
            _spec_lines(result.spec_status.spec, result._spec_values, result._judged)
            if result.spec_status
            else ()
        ),
        *[f"Best of each objective: {listed(dict(zip(result.objective_names, ends.tolist())))}"] * has_front,
        *outlook(result),
        *estimate_lines(result),
        *at_bounds(result),
        f"{title}, id {best.id}:",
        *(f"  {listed(part)}" for part in (best.variables, outputs)),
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


def troubles(rows: Evaluations, pending: int, history: History | None = None) -> list[str]:
    """Say how many evaluations are pending, infeasible or failed; and with their `history`, where."""
    infeasible = np.count_nonzero((rows.status == OK) & (rows.violation > 0))
    lines = [f"{pending} pending, {infeasible} infeasible."] * bool(pending or infeasible)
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
        ids[MOST_IDS:] = [f"and {len(ids) - MOST_IDS} more"] * (len(ids) > MOST_IDS)
    return [
        f"  Still missing: {name} of id{'s' * (len(ids) > 1)} {', '.join(ids)}."
        for name, ids in awaiting.items()
    ]


def outlook(result: Front) -> list[str]:
    """Say whether the latest evaluations (a third of all, up to 100, or a tenth) brought a real gain."""
    if (progress := result._progress) is None or (count := len(progress.F)) < ENOUGH:
        return []
    gain = progress.gain(latest := max(min(count // 3, 100), count // 10))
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
            (
                shares[j],
                f"{result.variable_names[j]} at its {side} bound, {bound[j]:g}"
                + f" ({shares[j]:.0%})" * (len(X) > 1),
            )
            for j in np.flatnonzero(shares > 0.5).tolist()
            if space.count(j) > 2
            and not isinstance(kinds[j], Choice)
            and (bound[j] or result.variable_names[j] not in parts)
        ]
    texts = [text for _, text in sorted(found, key=lambda one: -one[0])]
    texts[MOST_AT_BOUNDS:] = [f"{len(texts) - MOST_AT_BOUNDS} more"] * (len(texts) > MOST_AT_BOUNDS)
    subject = "Most of the best designs have" if len(X) > 1 else "The best design has"
    return [f"{subject} {'; '.join(texts)}. A wider range may pay."] * bool(texts)


def _assurance(result: Front, design: Design) -> list[str]:
    """Say of one design how near it is to missing a limit, under which conditions, and how sure that is."""
    lines = []
    if (status := result.spec_status) and not design.misses:
        margins = status.spec.margins(result._spec_values[design.row])
        name = status.spec.names[k := int((margins / status.scale).argmin())]
        basis = ", relative to each output's spread," * (len(margins) > 1)
        margin = f"{margins[k]:.3g}" if margins[k] < 1e300 else "infinite"
        lines.append(f"  Its smallest margin{basis} is {margin}, on {name} {result.spec[name]}.")
    if conditions := result.production.conditions:
        weights = dict(zip(result.objective_names, result.weights))
        for name in weights | dict.fromkeys(status.spec.others if status else ()):
            aims = result.spec.get(name), weights.get(name, 0.0), result.targets.get(name)
            worst = limiting(design.by_condition, name, *aims)
            lines += [] if worst is None else [f"  {name} is worst at {listed(conditions.listed[worst])}."]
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


def listed(values: Mapping[str, Any]) -> str:
    """Return names and values, as in "width = 2.5, metal = steel"."""
    return ", ".join(f"{name} = {f'{v:.6g}' if isinstance(v, float) else v}" for name, v in values.items())
