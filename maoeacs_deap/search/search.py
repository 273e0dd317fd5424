"""A run's state, and the steps that `algorithms.evolve` and `AskTell` take it through."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from deap import tools

from .. import _checks as check
from .._typing import Array
from ..core import rounding
from ..core.corners import Corners
from ..core.phase import Phase
from ..definition.options import Options
from ..errors import EvaluationError, FailedEvaluationWarning, SmallBudgetWarning
from ..plus.strategy import PlusReproduction
from ..plus.variant import Plus
from ..results.history import Evaluations
from . import equalities, penalties, registrations, repeats
from .archiving import Archiver
from .batch_toolbox import BatchToolbox, Rng
from .individuals import mark_failures
from .paper import Reproduction
from .population import Population
from .state import State

SPREAD_CHECK = 10  # generations after which an objective that has always been narrow is reported
PARAMETERS = ("delta", "switch_threshold", "learning_period", "cxpb", "mutpb")
SAVED_OPTIONS = (
    "pop_size",
    "front_size",
    "max_evals",
    "seed",
    *PARAMETERS,
    "surrogate",
    "batch_size",
    "history",
    "repeats",
)
FEW_GENERATIONS = 10


@dataclass(eq=False)
class Search:
    toolbox: BatchToolbox
    options: Options
    start: Population  # the first individuals, evaluated or not
    stats: Any = None
    halloffame: Any = None
    may_archive: bool = False  # DEAP's own form returns its last population instead

    def __post_init__(self) -> None:
        toolbox, options, start, stats = self.toolbox, self.options, self.start, self.stats
        self.reproduction = Reproduction(toolbox, options)
        plus = toolbox.variant if isinstance(toolbox.variant, Plus) and not options.surrogate else None
        self.archiver, self._scouts = None, plus.scouts if plus else 0.0
        if plus and plus.pool and self.may_archive:
            self.archiver = Archiver(plus, options, start.X.shape[1])
        if plus and plus.breeds:
            self.reproduction = PlusReproduction(toolbox, options)
        if options.surrogate:
            from ..surrogate.strategy import SurrogateReproduction  # SciPy takes a while to load

            self.reproduction = SurrogateReproduction(toolbox, options)
        self.reproduction.check(start)
        self.signs = check.signs(toolbox.individual_type.weights)
        self.state = State()
        self.logbook = tools.Logbook()
        self.logbook.header = ["gen", "nevals", "evals", "phase", "corners", *getattr(stats, "fields", ())]
        self._rng = np.random.Generator(np.random.PCG64(0))
        self._penalties = penalties.Watch()
        self._widest, self._warned_of_spread = np.zeros(len(self.signs)), options.surrogate

    def restore(self, state: State) -> None:
        self.state = state
        self.reproduction.seen = {key for keys in state.fingerprints for key in keys.tolist()}

    def reproduce(self) -> Population:
        """The designs to evaluate next: the same ones, until `advance`. There are none once `exhausted`."""
        state = self.state
        if state.pending is not None:
            return state.pending
        rng, learned = self._generator(state.generation), state.learned
        if state.population is None:
            self._check_budget()
            pending = self.reproduction.initialize(self.start, rng)
        else:
            pending, learned = self.reproduction.offspring(state, self.progress, rng)
            if self.options.equalities:
                equalities.steer(pending, learned, self.toolbox, self.options.tolerance, rng)
        if not self.options.repeats:
            pending = repeats.replace_repeats(pending, self.reproduction.seen, self.toolbox, rng)
        if not len(pending):
            self.state = state._replace(exhausted=True)
            return pending
        failures = state.failures
        if state.population is None:  # the evaluated members of `start` lead, and are not this run's work
            known = self.start.evaluations()
            pending.note_constraints(np.arange(len(known.X)), list(known.G))
            failures -= int(np.isinf(known.violation).sum())
        spent = state.spent + int(np.count_nonzero(np.isnan(pending.violation)))
        self.state = state._replace(pending=pending, spent=spent, failures=failures, learned=learned)
        return pending

    def record(
        self, rows: Array, F: Array, violation: Array, G: Sequence[Array] = (), cause: str | None = None
    ) -> None:
        """Store results, in the user's signs, for some rows of the offspring."""
        pending = self.reproduce()
        F = F * self.signs
        first_failure = mark_failures(F, violation) and not self.failures
        if len(G) and (self.options.history or self.options.equalities):
            pending.note_constraints(rows, G)
        pending.touch(rows)
        pending.F[rows], pending.violation[rows] = F, violation
        if first_failure:
            design = self.options.describe(pending.X[rows[violation.argmax()]].tolist())
            warnings.warn(
                f"the evaluation of {design} failed: "
                f"{cause or 'it gave NaN or infinity'}\nA failed evaluation uses budget and ranks last. "
                "Later ones are counted, but not reported.",
                FailedEvaluationWarning,
                stacklevel=2,
            )

    def select(self, offspring: Population) -> tuple[Population, Corners]:
        """The survivors of the population and its evaluated offspring, and their corners."""
        state, size = self.state, self.reproduction.survivors(self.progress)
        memory = None if state.corners is None else state.corners.memory
        if state.population is None and len(offspring) <= size:
            return offspring, self.toolbox.corners(offspring, memory, self.progress)
        population = offspring.head(0) if state.population is None else state.population
        # Without an archive the last population is the result, so it needs time to fill with feasible ones.
        scouts = self._scouts if self.progress < (1.0 if self.archiver else 0.5) else 0.0
        return self.toolbox.select(population, offspring, size, memory, self.progress, scouts)

    def switch(self, population: Population, corners: Corners) -> Phase:
        """The next phase. Phase 1 ends, for good, once the nadir of feasible corners has settled."""
        phase, period = self.state.phase, self.options.learning_period
        if phase.number == 2 or population.violation[corners.rows[:1]].tolist() != [0]:
            return Phase(phase.number)
        nadirs = (*phase.nadirs[-period:], corners.nadir)
        then = nadirs[0] if len(nadirs) > period else None
        ended, threshold = self.toolbox.variant.ends_phase_one, self.options.switch_threshold
        return Phase(2) if ended(then, corners, threshold, self.progress) else Phase(1, nadirs)

    def advance(self, population: Population, corners: Corners, phase: Phase) -> None:
        """Log the generation, and make its outcome the state."""
        state, generation, fingerprints = self.state, self.state.generation, self.state.fingerprints
        self._log(population, corners, phase)
        if not self.options.repeats:
            fingerprints += (repeats.fingerprints(self.reproduce().X),)
            self.reproduction.seen.update(fingerprints[-1].tolist())
        learned, offspring = state.learned, self.reproduce()
        if self.options.equalities:
            learned = equalities.remember(learned, offspring, self.options.tolerance, offspring.X.shape[1])
        counts, records = (generation + 1, state.spent, self.failures), (self.history, fingerprints)
        kept = self.archiver.updated(state, offspring, corners) if self.archiver else state.archive
        self.state = State(*counts, phase, population, corners, None, *records, learned, False, kept)
        self._penalties.look(offspring.F, offspring.violation, generation)
        if not self._warned_of_spread and (generation <= SPREAD_CHECK or self.finished):
            self._check_spread(population, generation)

    def best_so_far(self, quickly: bool = False) -> tuple[Population, Corners]:
        """The population and its corners, with whatever part of an unfinished generation has come in.

        Where there is an archive, designs picked from both take the population's place, unless `quickly`.
        """
        state, kept = self.state, self.state.archive
        population, corners, pending = state.population, state.corners, state.pending
        if pending is not None and not np.isnan(pending.violation).all():
            arrived = pending.take(np.flatnonzero(~np.isnan(pending.violation)))
            population, corners = self.select(arrived)
            kept = self.archiver.updated(state, arrived, corners) if self.archiver else kept
        if population is None or corners is None:
            raise EvaluationError("there is no result yet: no evaluation has finished")
        if not corners.rows.size:
            raise EvaluationError(f"all {self.evaluations} evaluations failed, so there is no result")
        if quickly or not self.archiver or kept.bests is None:
            return population, corners
        picked = self.archiver.picked(population, kept, corners.memory)
        return picked, self.toolbox.corners(picked, corners.memory, 1.0)

    @property
    def has_result(self) -> bool:
        return self.state.corners is not None and self.state.corners.rows.size > 0

    @property
    def finished(self) -> bool:
        state = self.state
        return state.exhausted or (state.pending is None and state.spent >= self.options.max_evals)

    @property
    def finished_by(self) -> str | None:
        return ("exhausted" if self.state.exhausted else "max_evals") if self.finished else None

    @property
    def history(self) -> tuple[Evaluations, ...]:
        """Every evaluation so far, if they are kept."""
        state = self.state
        if state.pending is None or not self.options.history:
            return state.history
        return (*state.history, state.pending.evaluations())

    @property
    def evaluations(self) -> int:
        return self.state.spent - self._count_pending(np.isnan)

    @property
    def failures(self) -> int:
        return self.state.failures + self._count_pending(np.isinf)

    @property
    def progress(self) -> float:
        """The spent share of the budget, as Eq. 10 takes it."""
        spare = self.toolbox.variant.rules.spare_generations * self.options.pop_size
        return self.state.spent / (self.options.max_evals + spare)

    def settings(self) -> dict[str, Any]:
        """Everything but the evaluator that decides the course of a run."""
        toolbox, space, kind = self.toolbox, self.toolbox.space, self.toolbox.individual_type
        return {
            "n_var": self.start.X.shape[1],
            "weights": list(kind.weights),
            "low": None if space is None else space.low.tolist(),
            "up": None if space is None else space.up.tolist(),
            "integer": list(kind.integer),
            "constraints": kind.constrained,
            "variant": toolbox.variant.name,
            "variables": self.options.variables and self.options.variables.describe(),
            "tolerance": self.options.tolerance if self.options.equalities else None,
            **{name: getattr(self.options, name) for name in SAVED_OPTIONS},
            **{alias: registrations.describe(getattr(toolbox.deap, alias)) for alias in toolbox.builtin},
        }

    def _count_pending(self, test: np.ufunc) -> int:
        return 0 if self.state.pending is None else int(np.count_nonzero(test(self.state.pending.violation)))

    def _generator(self, generation: int) -> Rng:
        """Each generation has a random stream of its own, so a saved state needs none."""
        digest = hashlib.blake2b(b"%d %d" % (self.options.seed, generation), digest_size=32).digest()
        stream = {"state": int.from_bytes(digest[:16], "big"), "inc": int.from_bytes(digest[16:], "big") | 1}
        state: Any = {"bit_generator": "PCG64", "state": stream, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = state  # many times faster than seeding a new generator
        return self._rng

    def _check_budget(self) -> None:
        options = self.options
        if not options.surrogate and options.max_evals < FEW_GENERATIONS * options.front_size:
            warnings.warn(
                f"{options.max_evals} evaluations buy fewer than {FEW_GENERATIONS} generations "
                f"of {options.front_size}, which is too few to find a front. "
                "If evaluations are dear, use surrogate=True; otherwise raise max_evals.",
                SmallBudgetWarning,
                stacklevel=5,
            )

    def _check_spread(self, population: Population, generation: int) -> None:
        """One objective may be narrow from the start, or all may end up so. A passing dip is normal."""
        variant = self.toolbox.variant
        now = rounding.spread(population.F, population.violation, variant)
        self._widest = np.maximum(self._widest, now)
        if generation == SPREAD_CHECK or (self.finished and generation < SPREAD_CHECK):
            self._warned_of_spread = rounding.warn(self._widest, variant)
        if self.finished and not self._warned_of_spread:
            rounding.warn(np.where(now == now.max(), now, 0.0), variant)

    def _log(self, population: Population, corners: Corners, phase: Phase) -> None:
        kind, log, offspring = self.toolbox.individual_type, self.logbook, self.reproduce()
        if self.halloffame is not None:
            self.halloffame.update(offspring.individuals(kind, np.flatnonzero(offspring.violation == 0)))
        record = {
            "gen": self.state.generation,
            "nevals": self.state.spent - (log[-1]["evals"] if log else 0),
            "evals": self.state.spent,
            "phase": phase.number,
            "corners": len(corners.rows),
            "ideal": tuple((corners.ideal * self.signs).tolist()),
            "nadir": tuple((corners.nadir * self.signs).tolist()),
            "violation": float(population.violation[corners.rows[0]]) if corners.rows.size else np.inf,
            "failures": self.failures,
        }
        if self.stats is None or not corners.rows.size:
            for book in (log, *log.chapters.values()):
                book.append(record)
            return
        succeeded = np.flatnonzero(population.violation < np.inf)
        compiled = self.stats.compile(population.individuals(kind, succeeded))
        for name, value in compiled.items():
            if isinstance(value, dict) and name not in log.chapters:
                log.chapters[name].extend(log)  # it starts late, because the first generations all failed
        log.record(**{**record, **compiled})
