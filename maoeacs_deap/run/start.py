"""Put a search together: its settings, its strategy, and a record that holds what is known."""

import hashlib
import os
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..domain import digits
from ..domain.adapters import designs_of, elsewhere
from ..domain.domain import Domain
from ..domain.options import Options
from ..problems import Model, Problem
from ..search.batch_toolbox import BatchToolbox
from ..search.campaign import Campaign
from ..search.population import Population
from ..search.record import Evaluations, Record
from ..search.search import Search
from ..search.settings import Settings, Sizes
from ..strategies import find_strategy
from ..tables.sheet import Sheet
from ..toolbox import domain_of, problem_of, toolbox_for
from . import sheets
from .checkpoint import saved_settings
from .evaluator import task_for
from .judging import Judge, admitted
from .known import read_known
from .telling import Teller

HORIZON = 2000  # without a budget, the steps are sized as for this many further evaluations


def search_for(
    problem: Problem, toolbox: Any, options: Options, judge: Judge, endless: bool = False
) -> Search:
    """A search of `optimize`'s kind, with the package's own operators."""
    batch_toolbox = BatchToolbox(toolbox, domain_of(problem, options.spec))
    start = Population.from_rows(_initial(options.initial, batch_toolbox.domain), problem.n_obj)
    batch_toolbox.admit(start, fresh := np.ones(len(start), bool), "initial")
    sizes = Sizes(problem.pop_size, problem.max_evals, not (isinstance(problem, Model) and problem.pop_size))
    sources = {} if options.initial is None else {"initial": digest(start.X)}
    search = start_search(batch_toolbox, options, sizes, start, fresh, judge, endless=endless)
    search.sources |= sources
    return search


def start_campaign(given: Problem | None, options: Options) -> tuple[Problem, Campaign]:
    """The problem and the search of an `Optimizer`."""
    problem, endless = problem_of(given or elsewhere, options), options.max_evals is None
    options = replace(
        options, max_evals=HORIZON if endless else options.max_evals, history=True, repeats=False
    )
    toolbox = toolbox_for(problem, options)
    task = task_for(toolbox.evaluate, getattr(toolbox, "constraints", False), domain_of(problem), options)
    is_measured = options.equalities is elsewhere
    judge = Judge(None, bool(options.constraints)) if is_measured else Judge.of(task, problem._equalities)
    campaign = Campaign.of(search_for(problem, toolbox, options, judge, endless))
    teller, others = (
        Teller(problem, campaign),
        {"repair": problem.needs_repair, "allowed": bool(problem._allowed)},
    )
    campaign.sources |= {"measured": teller.measured, "functions": others | dict.fromkeys(teller.free, True)}
    return problem, campaign


def start_search(
    toolbox: BatchToolbox,
    options: Options,
    sizes: Sizes,
    start: Population,
    fresh: Array,
    judge: Judge,
    in_place: bool = False,
    endless: bool = False,
) -> Search:
    """`start` holds the user's designs, of which the `fresh` ones have no results yet."""
    kind, n_var = find_strategy(options, toolbox.variant), start.X.shape[1]
    defaults = kind.defaults(options, toolbox, sizes, saved_settings(options.checkpoint))
    strategy = kind(
        toolbox, Settings.of(options, defaults | {"in_place": in_place, "endless": endless}, n_var)
    )
    record, sources = Record(Evaluations.planned(start.take(np.arange(0)))), {}
    evaluated, designs = start.take(np.flatnonzero(~fresh)), start.head(0)
    if options.known is not None:
        known = read_known(options.known, toolbox.domain)
        rows = known.evaluations
        sources["known"] = digest(
            *(np.concatenate([getattr(rows, c), getattr(evaluated, c)]) for c in ("X", "F", "violation"))
        )
        designs = admitted(known, toolbox, start, judge)
        record = Record(rows, int(rows.ids[-1]) + 1 if len(rows) else 0, retired=known.retired)
        start.X[fresh] = digits.restored(start.X[fresh], designs.X)
    # Equal rows of `known` and `initial` are replicates. Those of a DEAP population are only clones.
    record.given = record.own + (0 if in_place else len(start))
    start.ids[~fresh] = record.own + np.arange(len(evaluated))
    record.add(Evaluations.measured(start.ids[~fresh], evaluated.X, evaluated.F, evaluated.violation))
    record.own += len(evaluated)
    strategy.check(len(record))
    check.population_size("the number of initial rows", max(len(designs) + len(start), 2), n_var)
    for x in (
        start.X[fresh][~toolbox.allows(start.X[fresh])][:1] if not hasattr(toolbox.deap, "repair") else ()
    ):
        raise ValueError(f"the initial design {toolbox.domain.describe(x.tolist())!s:.300} is not allowed")
    if fresh.sum() > strategy.settings.max_evals:
        raise ValueError(
            f"initial has {fresh.sum()} rows, but max_evals is only {strategy.settings.max_evals}"
        )
    search = Search(strategy, record, designs + start)
    search.sources = sources
    search.penalties.look_back(search.history)
    return search


def digest(*arrays: Array) -> str | None:
    """A short stand-in for a warm start, or None for an empty one."""
    content = b"".join(values.tobytes() for values in arrays)
    return hashlib.sha256(content).hexdigest()[:12] if content else None


def _initial(initial: Any, domain: Domain) -> Array:
    if isinstance(initial, str | os.PathLike):
        initial = sheets.from_file(initial, domain, results=False)
    if isinstance(initial, Sheet):
        return sheets.designs_in(initial, domain, np.arange(len(initial.columns[0])))
    return designs_of("initial", () if initial is None else initial, domain.variable_names, domain.variables)
