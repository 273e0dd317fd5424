"""Hold known evaluations against today's problem: its variables, its constraints and its equalities."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..domain import constraints, digits, outputs
from ..domain.adapters import WithEqualities
from ..errors import warn
from ..search.batch_toolbox import BatchToolbox
from ..search.population import Population
from ..search.record import OK, Evaluations
from ..tables import names as naming
from .known import Known
from .task import Task


class Judge(NamedTuple):
    """What today's problem can say of a known design without simulating it."""

    free: Task | None  # it computes the equalities and constraints that are functions of their own
    simulated: bool  # whether there are constraints that come only with the objectives

    @classmethod
    def of(cls, task: Task, equalities: Callable[..., Any] | None) -> "Judge":
        limits, width = task.constraints, len(task.names)
        if limits is True and equalities is not None:
            limits = WithEqualities(equalities, task.tolerance or 0.0, None)
        free = replace(
            task, constraints=limits, needed=(), function=lambda x: np.zeros((*np.shape(x)[:-1], width))
        )
        return cls(free if callable(limits) else None, task.constraints is True)


def admitted(known: Known, toolbox: BatchToolbox, start: Population, judge: Judge) -> Population:
    """Bring the known evaluations up to date, in place. Those within today's variables are returned."""
    rows, domain = known.evaluations, toolbox.domain
    rows.X = digits.restored(rows.X, rows.X)
    if toolbox.space is not None:
        rows.X = toolbox.space.tidied(rows.X)
    inside = toolbox.contains(rows.X)
    if not inside.all():
        variables = domain.variables and domain.variables.with_options(known.retired)
        example = domain._replace(variables=variables).describe(rows.X[inside.argmin()].tolist())
        warn(
            f"{(~inside).sum()} of the {len(rows)} known designs, such as {example!s:.300}, lie outside "
            f"today's variables{' or are not allowed' * bool(toolbox.allowed)}. "
            "They stay in the history, and are never returned"
        )
    designs = start.like(rows.X[inside])
    toolbox.admit(designs, np.zeros(len(designs), bool), "known")
    rows.X[inside] = designs.X
    _judge(known, inside, toolbox, start, judge)
    if domain.spec:
        labels = list(rows.outputs)
        renamed = {labels[j]: name for name, j in naming.find(labels, domain.spec.others, ()).items()}
        rows.outputs = {renamed.get(label, label): column for label, column in rows.outputs.items()}
        unknown = np.isnan(domain.spec.values(rows.F, rows.outputs)) & (rows.status == OK)[:, None]
        if unknown.any():
            lacking = ", ".join(name for name, column in zip(domain.spec.names, unknown.T) if column.any())
            warn(
                f"{unknown.any(axis=1).sum()} of the {len(rows)} known designs lack {lacking}, which the "
                "spec needs. They stay in the history, and are never returned"
            )
    designs.F, designs.violation, designs.ids = rows.F[inside], rows.violation[inside], rows.ids[inside]
    return designs


def _judge(known: Known, inside: Array, toolbox: BatchToolbox, start: Population, judge: Judge) -> None:
    """Feasibility by today's constraints. Values that no longer count stay in the history, as outputs."""
    rows, tolerance = known.evaluations, toolbox.domain.tolerance
    if tolerance is not None and rows.G and not rows.H:  # a result of format version 2 has them as pairs
        limits = constraints.by_kind(constraints.matrix(rows.G, len(rows)), len(rows), tolerance)
        rows.H, rows.G = constraints.as_columns(*limits, tolerance) if limits[1] else ({}, rows.G)
    stored = rows.H | rows.G
    rows.H = rows.H if tolerance is not None and not judge.free else {}
    rows.G = rows.G if judge.simulated else {}
    if judge.free:
        _compute_limits(rows, inside, toolbox, start, judge.free)
    current, succeeded = rows.H | rows.G, rows.status == OK
    for name in current.keys() & (rows.outputs.keys() - stored):  # a table does not say which is which
        if digits.agree(outputs.as_numbers(rows.outputs[name]), current[name])[succeeded].all():
            del rows.outputs[name]
    former = {name: outputs.without(c, np.isnan(c)) for name, c in stored.items() if name not in current}
    rows.outputs = former | rows.outputs
    total = constraints.total_violation(constraints.as_rows(rows.H, rows.G, len(rows), tolerance))
    if (judge.simulated and not rows.G) or (tolerance is not None and not (rows.H or judge.free)):
        if not known.judged and len(rows):
            raise ValueError(
                "known does not say which designs are feasible, and this run has constraints: give it a "
                "column 'violation', with 0 for a feasible design, as history.csv has"
            )
        total = np.fmax(total, rows.violation)
    rows.violation = np.where(succeeded & ~np.isnan(total), total, rows.violation)


def _compute_limits(
    rows: Evaluations, inside: Array, toolbox: BatchToolbox, start: Population, task: Task
) -> None:
    """A design for which the functions give no numbers has failed, unless it is outside their domain."""
    can_be_asked = inside if toolbox.space is None else inside | toolbox.space.can_model(rows.X)
    for asked, tolerant in ((inside, task.tolerant), (can_be_asked & ~inside, True)):
        if not (places := np.flatnonzero(asked & (rows.status == OK))).size:
            continue
        designs: Any = rows.X[places]
        if task.on_individuals:
            designs = start.like(designs).individuals(toolbox.individual_type)
        results, _, fault, _ = replace(task, tolerant=tolerant)(designs, rows.ids[places])
        if fault:
            raise fault.error(toolbox.domain.describe)
        rows.put_named(places, results.H, results.G, {})
        failed = places[~np.isfinite(results.violation + results.F[:, 0]) & inside[places]]
        rows.fill(failed, rows.F[failed], np.full(len(failed), np.nan))
