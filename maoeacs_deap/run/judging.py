"""Hold known evaluations against today's problem: its variables, its constraints and its spec."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..domain import constraints, digits
from ..domain.cells import as_numbers, without
from ..domain.derived import derive_again
from ..domain.domain import Domain
from ..domain.evaluations import ABANDONED, CONSTRAINT, EQUALITY, OK, Evaluations
from ..domain.gaps import SUFFIXES
from ..domain.identity import restored
from ..domain.options import Options
from ..domain.outputs import Outputs
from ..errors import warn
from ..evaluation.evaluator import Evaluator
from ..evaluation.task import Task
from ..search.operators import Operators
from ..search.population import Population
from ..search.record import Retired
from .known import Known


def judge_known(known: Known, operators: Operators, start: Population, tolerant: bool) -> Population:
    """Bring the known evaluations up to date, in place, and return those that are within today's domain.

    Their individuals resemble those of `start`. If `tolerant`, a constraint that raises fails its design.
    """
    rows = known.evaluations
    domain = operators.domain
    rows.X = restored(rows.X, rows.X)
    if domain.space is not None:
        rows.X = domain.space.tidied(rows.X)
    rows = known.evaluations = _derived(rows, domain, known.retired)
    inside = domain.contains(rows.X)
    if not inside.all():
        variables = domain.variables and domain.variables.with_options(known.retired)
        example = replace(domain, variables=variables).describe(rows.X[inside.argmin()].tolist())
        warn(
            f"{(~inside).sum()} of the {len(rows)} known designs, such as {example!s:.300}, lie outside "
            f"today's variables{(' or are not allowed' if domain.allowed else '')}. "
            "They teach the search as they were measured, and are never returned"
        )
    inside &= rows.finished  # a half-measured design teaches only models, which read the record
    designs = start.like(rows.X[inside])
    operators.check_start(designs, np.zeros(len(designs), bool), "known")
    rows.X[inside] = designs.X
    _judge_feasibility(known, inside, operators, tolerant)
    if domain.outputs.limited:
        unknown = np.isnan(domain.outputs.spec_values(rows)) & (rows.status == OK)[:, None]
        if unknown.any():
            lacking = ", ".join(name for name, column in zip(domain.outputs.spec, unknown.T) if column.any())
            warn(
                f"{unknown.any(axis=1).sum()} of the {len(rows)} known designs lack {lacking}, which the "
                "spec needs. They stay in the history, and are never returned"
            )
    designs.F = rows.F[inside]
    designs.violation = rows.violation[inside]
    designs.ids = rows.ids[inside]
    return designs


def _derived(rows: Evaluations, domain: Domain, retired: Retired) -> Evaluations:
    """Return known calls with today's formulas. One that lacks what an objective needs is half measured."""
    rows.values = domain.outputs.spelled(rows.values)
    rows = derive_again(rows, domain.with_options(retired), may_lack=True, source="known")
    lacking = (rows.status == OK) & np.isnan(rows.F).any(axis=1)
    if lacking.any():
        name = domain.outputs.objective_names[np.isnan(rows.F[lacking]).any(axis=0).argmax()]
        warn(
            f"{lacking.sum()} of the {len(rows)} known designs lack the outputs from which {name} follows, "
            "and are never returned. A table holds no arrays, but a result or a checkpoint does"
        )
    rows.status[lacking] = ABANDONED
    rows.violation[lacking] = np.nan
    return rows


def add_function_values(calls: Evaluations, operators: Operators) -> None:
    """Judge told results, in place, by those constraints and equalities that are functions of the design."""
    domain = operators.domain
    if callable(domain.constraints) or callable(domain.equalities):
        _call_functions(calls, np.ones(len(calls), bool), operators, tolerant=False)
        calls.violation = np.where(calls.status == OK, domain.outputs.violation(calls), calls.violation)


def _judge_feasibility(known: Known, inside: Array, operators: Operators, tolerant: bool) -> None:
    """Set each violation by today's constraints and equalities.

    Those that are functions are called, and the stored values count for those that are measured. Stored
    values that no longer count stay in the history, as outputs.
    """
    rows = known.evaluations
    domain = operators.domain
    G = rows.of_kind(CONSTRAINT)
    if domain.equalities and G and not rows.of_kind(EQUALITY):  # format version 2 had them as inequalities
        split = constraints.from_inequalities(constraints.matrix(G, len(rows)), domain.outputs.tolerance)
        if any(name.endswith(EQUALITY) for name in split):
            rows.values = split | rows.others
    stored = rows.of_kind(EQUALITY) | rows.of_kind(CONSTRAINT)
    kept = tuple(SUFFIXES[kind] for kind in domain.measured)
    rows.values = {name: column for name, column in rows.values.items() if name.endswith(kept)} | rows.others
    if callable(domain.constraints) or callable(domain.equalities):
        _call_functions(rows, inside, operators, tolerant)
    current = rows.of_kind(EQUALITY) | rows.of_kind(CONSTRAINT)
    succeeded = rows.status == OK
    for name in current.keys() & (rows.values.keys() - stored):  # a table may not say which is which
        if digits.agree(as_numbers(rows.values[name]), current[name])[succeeded].all():
            del rows.values[name]
    former = {
        name: without(column, np.isnan(column)) for name, column in stored.items() if name not in current
    }
    rows.values = former | rows.values

    total = domain.outputs.violation(rows)
    if any(not rows.of_kind(suffix) for suffix in kept):
        if succeeded.any() and (domain.production.scatter or domain.production.noisy):
            warn(
                "known has only a total violation, which gives no yield and no chance, so its designs are "
                'never returned. End each constraint\'s header with " (constraint)", or pass a result'
            )
        if not known.has_violation and len(rows):
            raise ValueError(
                "known does not say which designs are feasible, and this run has constraints: give it a "
                "column 'violation', with 0 for a feasible design, as history.csv has"
            )
        total = np.fmax(total, rows.violation)
    rows.violation = np.where(succeeded & ~np.isnan(total), total, rows.violation)


def _call_functions(rows: Evaluations, inside: Array, operators: Operators, tolerant: bool) -> None:
    """Fill in the values of the constraints and equalities that are functions of the design.

    A design for which they give no numbers has failed, unless it lies outside the domain.
    """
    domain = operators.domain
    functions = {kind: callable(f := getattr(domain, kind)) and f for kind in constraints.KINDS}
    task = Task(
        lambda x: {},  # in the place of the evaluator
        replace(domain, outputs=Outputs((), tolerance=domain.outputs.tolerance), **functions),  # type: ignore[arg-type]
        tolerant,
        on_individuals=operators.template is not None,
    )
    can_be_asked = inside if domain.space is None else inside | domain.space.can_model(rows.X)
    for asked, is_tolerant in ((inside, tolerant), (can_be_asked & ~inside, True)):
        places = np.flatnonzero(asked & (rows.status == OK))
        if not places.size:
            continue
        designs = operators.as_arguments(rows.X[places])
        evaluator = Evaluator(replace(task, tolerant=is_tolerant), domain, Options(map=map))
        results = evaluator.evaluate(designs, rows.ids[places])
        rows.put_values(places, results.values)
        rows.fail(places[(results.status != OK) & inside[places]])
