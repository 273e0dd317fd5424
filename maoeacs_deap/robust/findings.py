"""The result of a robust search: only designs that have been evaluated under every condition."""

import numpy as np

from .._typing import Array, Columns
from ..core.dominance import nondominated
from ..core.variant import Variant
from ..domain.cells import without
from ..domain.limits import WORST_FOR_LIMIT
from ..domain.targets import as_outputs
from ..errors import EvaluationError
from ..search.population import Population
from ..search.record import ABANDONED, FAILED, OK, Evaluations
from ..search.spec_status import SpecStatus, closest
from ..search.strategy import Findings
from .calls import Calls
from .estimates import Estimates


def findings(estimates: Estimates, variant: Variant) -> Findings:
    """Return the front of the designs that pass; or if there is none, those that come closest."""
    calls, production = estimates.calls, estimates.production
    table, usable = _worst_cases(estimates), calls.complete & calls.is_inside
    if not usable.any():
        what = (
            "has been evaluated under all conditions without a failure"
            if production.conditions
            else "has succeeded"
        )
        raise EvaluationError(f"there is no result yet: no design {what}")
    status = SpecStatus.at(calls.spec).after(table.take(usable)) if calls.spec else None
    meets = usable & (table.violation == 0) & (estimates.excess <= 0).all(axis=1)
    if (usable & estimates.passes).any():
        rows = np.flatnonzero(usable & estimates.passes)
    elif meets.any():  # but not surely enough, or not often enough once they are built
        shares = np.nan_to_num(estimates.chances if production.min_yield is None else estimates.yields)
        rows = np.flatnonzero(meets & (shares == shares[meets].max()))
    else:
        rows = np.flatnonzero(usable & (table.violation == table.violation[usable].min()))
    best = table.take(rows)
    rows = rows[
        np.sort(closest(status.shortfalls(best.F, best.outputs), best.F)) if status else nondominated(best.F)
    ]
    best = table.take(rows)
    members = Population(best.X, best.F, best.violation, best.ids)
    corners = variant.select(best.F, best.violation, 0, None, 1.0)[1]
    return Findings(
        members, corners, status, best.outputs, _estimated(estimates, rows), _timeline(calls, table)
    )


def _worst_cases(estimates: Estimates) -> Evaluations:
    """Return a row for each design, with the id of the call that completed it, or that failed."""
    calls, domain = estimates.calls, estimates.calls.domain
    X, rows = estimates.production.designs_in(calls.X), calls.rows
    table = Evaluations.measured(_deciding_ids(calls), X, estimates.F, estimates.violation)
    table.error[calls.design[rows.status == FAILED]] = rows.error[rows.status == FAILED]
    for name, cells in rows.outputs.items():  # an output without a limit has no worst case
        values, is_same = np.empty(len(calls), object), np.ones(len(calls), bool)
        values[calls.design[calls.is_reading][::-1]] = cells[calls.is_reading][::-1]
        is_same[calls.design[calls.is_reading & (cells != values[calls.design])]] = False
        table.outputs[name] = without(values, ~is_same)
    table.outputs |= as_outputs(estimates.worst_objectives, domain.objective_names, domain.targets)
    for k, name in enumerate(calls.spec.names) if calls.spec else ():
        assert calls.spec
        output = calls.spec.objectives.get(name)
        y = estimates.values[..., calls.names.index(name, domain.n_obj) if output is None else output]
        room = np.minimum(y - calls.spec.low[k], calls.spec.up[k] - y)
        worst = np.take_along_axis(y, room.argmin(axis=1)[:, None], axis=1)[:, 0].astype(object)
        if output is None:  # one that was infinite under all conditions stays so
            shared = table.outputs.get(name, worst)
            table.outputs[name] = np.where((shared == np.inf) | (shared == -np.inf), shared, worst)
        elif (worst != estimates.worst_objectives[:, output])[calls.complete].any():
            table.outputs[WORST_FOR_LIMIT.format(name)] = worst
    return table


def _deciding_ids(calls: Calls) -> Array:
    rows, ids = calls.rows, calls.ids.copy()
    firsts = np.full(calls.readings.shape, np.iinfo(np.int64).max)
    np.minimum.at(
        firsts,
        (calls.design[calls.is_reading], calls.condition[calls.is_reading]),
        rows.ids[calls.is_reading],
    )
    ids[calls.complete] = firsts[calls.complete].max(axis=1)
    ids[calls.design[rows.status == FAILED]] = rows.ids[rows.status == FAILED]
    return ids


def _timeline(calls: Calls, table: Evaluations) -> Evaluations:
    """Return a row for each finished call. Those that decided on a design have it; the others are blank."""
    finished = calls.rows.finished
    design, ids = calls.design[finished], calls.rows.ids[finished]
    timeline = table.take(design)
    decides = ids == timeline.ids
    timeline.ids = ids
    timeline.status[:] = ABANDONED
    timeline.status[decides & calls.complete[design]], timeline.status[decides & calls.failed[design]] = (
        OK,
        FAILED,
    )
    timeline.F[timeline.status != OK], timeline.violation[timeline.status != OK] = np.inf, np.inf
    return timeline


def _estimated(estimates: Estimates, rows: Array) -> Columns:
    """Return the yields, the chances and the outputs' deviations of these designs, as `Findings` has them."""
    calls, production, columns = estimates.calls, estimates.production, Columns()
    if production.scatter:
        columns["expected_yield"] = estimates.yields[rows]
    if production.noisy:
        if calls.sides:
            columns["chance"] = estimates.chances[rows]
        deviations = np.full(estimates.values[rows].shape, np.nan)
        if estimates.models:
            deviations = estimates.deviations(rows)
        outputs = [*range(calls.domain.n_obj), *(side.output for side in calls.sides)]
        for output, name in enumerate(calls.names[: calls.n_reported]):
            worst = estimates.badness(rows)[..., outputs.index(output)].argmax(axis=1)
            columns[f"{name} (deviation)"] = deviations[np.arange(len(rows)), worst, output]
    return columns
