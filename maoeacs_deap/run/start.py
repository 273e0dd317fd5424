"""Put a search together: its settings, its strategy, and a record that holds what is known."""

import hashlib
import os
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..domain.adapters import designs_of
from ..domain.constraints import KINDS
from ..domain.domain import Domain
from ..domain.evaluations import Evaluations
from ..domain.identity import restored
from ..domain.options import Options
from ..domain.problem import Model, Problem, input_files, model_name
from ..domain.stated import domain_for
from ..errors import warn
from ..evaluation.estimator import Estimator
from ..files.tables.sheet import Sheet
from ..search.operators import Operators
from ..search.population import Population
from ..search.record import Record, planned
from ..search.search import Origin, Search
from ..search.settings import Settings, Sizes
from ..storage.storage import Storage, changed_files
from ..strategies.choice import (
    DEFAULT_ELSEWHERE,
    find_variant,
    make_strategy,
    strategy_type,
    watches_for_noise,
)
from . import sheets
from .judging import judge_known
from .known import read_known

HORIZON = 2000  # without a budget, a campaign's steps are sized as for this many further evaluations


def search_for(problem: Problem, options: Options, kind: str = "run") -> Search:
    """Return a search on a problem, with the package's own operators. `kind` is that of `Origin`."""
    domain = domain_for(problem, options)
    if options.noisy and domain.equalities is True:
        raise ValueError("noisy readings cannot meet equalities: state them as a spec with Between")
    default = find_variant(saved_settings(options, kind).get("variant"), DEFAULT_ELSEWHERE)
    operators = Operators.of(problem, domain, find_variant(options.variant, default), options)
    if options.estimate is not None:
        vectorized = options.vectorized or (isinstance(problem, Model) and problem.vectorized)
        operators.estimate = Estimator(options.estimate, operators.domain, vectorized)
    start = Population.from_rows(_initial(options.initial, operators.domain), problem.n_obj)
    fresh = np.ones(len(start), bool)
    operators.check_start(start, fresh, "initial")
    is_model = isinstance(problem, Model)
    sizes = Sizes(problem.pop_size, problem.max_evals, customary=not (is_model and problem.pop_size))
    origin = Origin(kind, None if is_model else problem.name, initial=digest(start.X))
    origin = replace(origin, model=model_name(problem), input_files=input_files(problem))
    return start_search(operators, options, sizes, start, fresh, origin)


def start_search(
    operators: Operators,
    options: Options,
    sizes: Sizes,
    start: Population,
    fresh: Array,
    origin: Origin,
    in_place: bool = False,
) -> Search:
    """Return a search that begins with the designs of `start`, of which the `fresh` ones have no results yet.

    `in_place` says that they are a DEAP population, whose last generation is the result.
    """
    domain = operators.domain
    is_campaign = origin.kind == "campaign"
    by_entry_point = {"in_place": in_place, "endless": is_campaign and options.max_evals is None}
    if is_campaign:
        budget = HORIZON if options.max_evals is None else options.max_evals
        options = replace(options, max_evals=budget, history=True, repeats=False)
    if options.batch_size is not None and not options.surrogate:
        raise ValueError("batch_size needs surrogate=True; without it, pop_size sets the batches")
    searcher = strategy_type(options.surrogate, operators.variant, domain)
    defaults = searcher.defaults(options, operators, sizes, saved_settings(options, origin.kind))
    settings = Settings.of(options, defaults | by_entry_point, domain)
    strategy = (options.strategy or make_strategy)(operators, settings)

    record = Record(planned(start.take(np.arange(0))))
    evaluated = start.take(np.flatnonzero(~fresh))
    known_designs = start.head(0)
    if options.known is not None:
        known = read_known(options.known, domain)
        rows = known.evaluations
        if len(rows) > check.MAX_POPULATION:
            raise ValueError(
                f"known has {len(rows)} rows, above the limit of {check.MAX_POPULATION:,}. Pass a part of "
                "them, such as the non-dominated ones and a random sample of the others"
            )
        changed = changed_files(known.input_files, origin.input_files)
        if changed:
            warn(
                f"known was evaluated before {changed} changed, and its results count as if they still held. "
                "If they do not, pass its designs as initial instead, to have them evaluated again"
            )
        given = [rows.X, evaluated.X, rows.F, evaluated.F, rows.violation, evaluated.violation]
        origin = replace(origin, known=digest(*given))
        known_designs = judge_known(known, operators, start, tolerant=options.on_error == "fail")
        rows = known.evaluations
        # A lab may still be building the trials that have no results, so their ids are taken too.
        taken = known.last_unfinished_id if is_campaign else known.last_pending_id
        record = Record(rows, int(rows.ids.max(initial=taken)) + 1, retired=known.retired)
        start.X[fresh] = restored(start.X[fresh], known_designs.X)
    # Equal rows of `known` and `initial` are replicates. Those of a DEAP population are only clones.
    record.first_proposed_id = record.first_paid_id + (0 if in_place else len(start))
    start.ids[~fresh] = record.first_paid_id + np.arange(len(evaluated))
    record.plan(Evaluations.measured(start.ids[~fresh], evaluated.X, evaluated.F, evaluated.violation))
    record.first_paid_id += len(evaluated)

    check.population_size("the number of initial rows", max(len(known_designs) + len(start), 2), domain.n_var)
    if not operators.has_repair:
        forbidden = start.X[fresh][~operators.may_simulate(start.X[fresh])]
        if len(forbidden):
            why = "misses a limit on a formula" if domain.allows(forbidden[:1]).all() else "is not allowed"
            raise ValueError(f"the initial design {domain.describe(forbidden[0].tolist())!s:.300} {why}")
    if fresh.sum() > strategy.settings.max_evals:
        raise ValueError(
            f"initial has {fresh.sum()} rows, but max_evals is only {strategy.settings.max_evals}"
        )
    if fresh.sum() + (more := domain.production.n_conditions - 1) > strategy.settings.max_evals:
        raise ValueError(
            f"initial has {fresh.sum()} rows, and a design needs {more} more calls for its other conditions, "
            f"but max_evals is only {strategy.settings.max_evals}"
        )
    origin = replace(origin, measured=domain.measured, functions=functions_of(operators))
    search = Search(strategy, record, known_designs + start, origin)
    if watches_for_noise(options, operators, settings):
        search.watch_for_noise(make_strategy)
    search.review_allowed(search.forbidden)
    search.diagnostics.penalties.look_back(search.history)
    return search


def functions_of(operators: Operators) -> list[str]:
    """Return the names of the arguments that were functions. A file cannot hold those."""
    domain = operators.domain
    given = {
        "repair": operators.has_repair,
        "allowed": domain.allowed is not None,
        "estimate": operators.estimate is not None,
        "formulas": domain.formulas is not None,
        **{kind: callable(getattr(domain, kind)) for kind in KINDS},
    }
    return [name for name in given if given[name]]


def saved_settings(options: Options, kind: str) -> dict[str, Any]:
    """Return the settings that the run's checkpoint holds. They are empty if there is none yet."""
    header = None if options.checkpoint is None else Storage(options.checkpoint).header(kind)
    return header["settings"] if header else {}


def digest(*arrays: Array) -> str | None:
    """Return a short hash of some arrays, or None if they are empty."""
    content = b"".join(values.tobytes() for values in arrays)
    return hashlib.sha256(content).hexdigest()[:12] if content else None


def _initial(initial: Any, domain: Domain) -> Array:
    """Return the designs of `initial=` as rows; with operating conditions, under the first."""
    conditions = domain.production.conditions
    if conditions:
        X = _initial(initial, domain.without_conditions())
        return np.hstack([X, np.repeat(conditions.genes[:1], len(X), axis=0)])
    if isinstance(initial, str | os.PathLike):
        initial = sheets.from_file(initial, domain, results=False)
    if isinstance(initial, Sheet):
        return sheets.designs_in(initial, domain, np.arange(len(initial.columns[0])))
    return designs_of("initial", () if initial is None else initial, domain.variable_names, domain.variables)
