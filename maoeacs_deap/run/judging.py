"""Hold known evaluations against today's problem: its variables, its constraints and its spec."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..domain import constraints, digits
from ..domain.cells import as_numbers, without
from ..domain.identity import restored
from ..errors import warn
from ..search.batch_toolbox import BatchToolbox
from ..search.population import Population
from ..search.record import OK, Evaluations
from .known import Known
from .task import Task


def judge_known(known: Known, toolbox: BatchToolbox, start: Population, tolerant: bool) -> Population:
    """Bring the known evaluations up to date, in place, and return those that are within today's domain.

    Their individuals resemble those of `start`. If `tolerant`, a constraint that raises fails its design.
    """
    rows, domain = known.evaluations, toolbox.domain
    rows.X = restored(rows.X, rows.X)
    if domain.space is not None:
        rows.X = domain.space.tidied(rows.X)
    inside = domain.contains(rows.X)
    if not inside.all():
        variables = domain.variables and domain.variables.with_options(known.retired)
        example = replace(domain, variables=variables).describe(rows.X[inside.argmin()].tolist())
        warn(
            f"{(~inside).sum()} of the {len(rows)} known designs, such as {example!s:.300}, lie outside "
            f"today's variables{' or are not allowed' * bool(domain.allowed)}. "
            "They teach the search as they were measured, and are never returned"
        )
    inside &= rows.finished  # a half-measured design teaches only models, which read the record
    designs = start.like(rows.X[inside])
    toolbox.check_start(designs, np.zeros(len(designs), bool), "known")
    rows.X[inside] = designs.X
    _judge_feasibility(known, inside, toolbox, tolerant)
    if domain.spec:
        rows.outputs = domain.spec.spelled(rows.outputs)
        spec = domain.spec
        unknown = np.isnan(spec.values(rows.F, rows.outputs)) & (rows.status == OK)[:, None]
        if unknown.any():
            lacking = ", ".join(name for name, column in zip(spec.names, unknown.T) if column.any())
            warn(
                f"{unknown.any(axis=1).sum()} of the {len(rows)} known designs lack {lacking}, which the "
                "spec needs. They stay in the history, and are never returned"
            )
    designs.F, designs.violation, designs.ids = rows.F[inside], rows.violation[inside], rows.ids[inside]
    return designs


def _judge_feasibility(known: Known, inside: Array, toolbox: BatchToolbox, tolerant: bool) -> None:
    """Set each violation by today's constraints and equalities.

    Those that are functions are called, and the stored values count for those that are measured. Stored
    values that no longer count stay in the history, as outputs.
    """
    rows, domain = known.evaluations, toolbox.domain
    if domain.equalities and rows.G and not rows.H:  # a result of format version 2 has them as inequalities
        H, G = constraints.from_inequalities(constraints.matrix(rows.G, len(rows)), domain.tolerance)
        rows.H, rows.G = (H, G) if H else ({}, rows.G)
    stored = rows.H | rows.G
    rows.H, rows.G = rows.H if domain.equalities is True else {}, rows.G if domain.constraints is True else {}
    if callable(domain.constraints) or callable(domain.equalities):
        _call_functions(rows, inside, toolbox, tolerant)
    current, succeeded = rows.H | rows.G, rows.status == OK
    for name in current.keys() & (rows.outputs.keys() - stored):  # a table does not say which is which
        if digits.agree(as_numbers(rows.outputs[name]), current[name])[succeeded].all():
            del rows.outputs[name]
    former = {name: without(c, np.isnan(c)) for name, c in stored.items() if name not in current}
    rows.outputs = former | rows.outputs

    total = domain.violation(rows.H, rows.G, len(rows))
    if (domain.constraints is True and not rows.G) or (domain.equalities is True and not rows.H):
        if not known.has_violation and len(rows):
            raise ValueError(
                "known does not say which designs are feasible, and this run has constraints: give it a "
                "column 'violation', with 0 for a feasible design, as history.csv has"
            )
        total = np.fmax(total, rows.violation)
    rows.violation = np.where(succeeded & ~np.isnan(total), total, rows.violation)


def _call_functions(rows: Evaluations, inside: Array, toolbox: BatchToolbox, tolerant: bool) -> None:
    """Fill in the values of the constraints and equalities that are functions of the design.

    A design for which they give no numbers has failed, unless it lies outside the domain.
    """
    domain = toolbox.domain
    functions = {kind: callable(f := getattr(domain, kind)) and f for kind in constraints.KINDS}
    task = Task(
        lambda x: np.zeros((*np.shape(x)[:-1], domain.n_obj)),  # in the place of the evaluator
        replace(domain, spec=None, **functions),  # type: ignore[arg-type]
        tolerant,
        on_individuals=toolbox.template is not None,
    )
    can_be_asked = inside if domain.space is None else inside | domain.space.can_model(rows.X)
    for asked, is_tolerant in ((inside, tolerant), (can_be_asked & ~inside, True)):
        if not (places := np.flatnonzero(asked & (rows.status == OK))).size:
            continue
        designs = toolbox.as_arguments(rows.X[places])
        results, _, fault = replace(task, tolerant=is_tolerant)(designs, rows.ids[places])
        if fault:
            raise fault.error(domain.describe)
        rows.put_named(places, results.H, results.G, {})
        failed = places[~np.isfinite(results.violation + results.F[:, 0]) & inside[places]]
        rows.fill(failed, rows.F[failed], np.full(len(failed), np.nan))
