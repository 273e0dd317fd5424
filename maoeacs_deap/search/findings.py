"""What a search has found so far: its best designs, and whether it still gains."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.evaluations import PENDING, Evaluations
from ..errors import EvaluationError
from .assess import CHANCE, Designs, assess
from .population import Population
from .progress import Progress
from .readings import mean_results
from .search import Search


class Findings(NamedTuple):
    """The designs from which a result is made."""

    members: Population  # a run's last population, or else the front
    corner_rows: Array
    best: Designs  # the same designs, as they count
    every: Designs | None  # all designs of the record, if they had to be assessed for that


def findings(search: Search, quickly: bool = False) -> Findings:
    """Return a search's best designs. `quickly`, they may simply be the strategy's population."""
    if not (search.is_campaign or search.domain.production):
        return _of_the_strategy(search, quickly)
    every = all_designs(search)
    best = every.take(every.front)
    if not len(best):
        what = "within the variables has succeeded"
        if search.domain.production.conditions:
            what = "has been evaluated under all conditions without a failure"
        raise EvaluationError(f"there is no result yet: no design {what}")
    rows = best.rows
    corners = search.operators.variant.select(rows.F, rows.violation, 0, None, 1.0)[1]
    return Findings(Population(rows.X, rows.F, rows.violation, rows.ids), corners.rows, best, every)


def all_designs(search: Search) -> Designs:
    """Return every design of the record, with what the strategy's models say of it."""
    calls = search.calls
    calls = calls.take(calls.finished | calls.half_measured)
    estimated = search.state.strategy.estimated(calls)
    if estimated is not None:
        return estimated
    scale = None if search.is_campaign else search.state.spec_scale
    return assess(calls, search.domain, search.domain.contains, scale, search.record.first_proposed_id)


def has_converged(search: Search) -> bool:
    """Say whether the last `patience` evaluations have brought no real gain."""
    patience = search.settings.patience
    if patience is None or search.evaluations < patience:
        return False
    try:
        found = findings(search, quickly=True)
    except EvaluationError:
        return False
    if found.best.is_sure.all() and not found.best.is_confirmed.any():  # its check is still to come
        return False
    every = all_designs(search) if found.every is None else found.every
    return not Progress(search.calls, every, found.best.rows.F[found.best.front]).gain(patience).is_real


def is_out_of_patience(search: Search) -> bool:
    """Say whether a run should stop after its last generation. That is judged ten times within `patience`."""
    patience = search.settings.patience
    if not patience or not search.observers.logbook or search.finished:
        return False
    last = search.observers.logbook[-1]
    step = max(patience // 10, 1)
    is_due = last["evals"] // step > (last["evals"] - last["nevals"]) // step
    return is_due and has_converged(search)


def _of_the_strategy(search: Search, quickly: bool) -> Findings:
    """Return the strategy's choice, once it has also seen the results of an unfinished generation."""
    strategy = search.state.strategy
    offspring = search.state.offspring
    spec_scale = search.state.spec_scale
    if offspring is not None:
        arrived = np.flatnonzero(search.record.status(offspring.ids) != PENDING)
        if len(arrived):
            strategy = strategy.copy()
            spec_scale = search.teach(strategy, offspring.take(arrived))[1]
    if strategy.population is None:
        reason = "no evaluated design is allowed" if search.evaluations else "no evaluation has finished"
        raise EvaluationError(f"there is no result yet: {reason}")
    outputs = search.domain.outputs
    if not (strategy.population.violation < np.inf).any():
        cause = "failed or lack an output of the spec" if outputs.limited else "failed"
        raise EvaluationError(f"all {search.evaluations} evaluations {cause}, so there is no result")

    members, corners, _ = strategy.standing() if quickly else strategy.best()
    rows = Evaluations.measured(members.ids, members.X, members.F, members.violation)
    if (outputs.limited or search.record.has_values) and search.record.has(members.ids):
        recorded = mean_results(search.record, members.ids, outputs)
        rows.values = recorded.values
        if outputs.limited:  # the strategy was shown their ranks in the place of their violations
            rows.violation = np.where(members.violation < np.inf, recorded.violation, np.inf)
            members = replace(members, violation=rows.violation)
    best = Designs.as_they_are(rows, spec_scale)
    if search.noise and search.noise.is_found:  # without a history, no model can tell their chances
        best.estimates = {CHANCE: np.full(len(best), np.nan)}
    return Findings(members, corners.rows, best, None)
