"""One generation of MaOEA-CS as ask, record and tell. The loop and the ask/tell interface share it."""

import hashlib
import warnings
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from deap import tools

from .. import _checks as check
from .._typing import Array
from ..core import dsa, spread
from ..core.phase import nadir_change
from ..errors import EvaluationError, FailedEvaluationWarning
from ..individuals import mark_failures
from . import registrations
from .cohort import Cohort
from .steps import Rng, Steps

SPREAD_CHECK = 10  # generations after which an objective that has always been narrow is reported


@dataclass
class Parameters:
    """The paper's parameters, but for those that belong to an operator."""

    pop_size: int
    max_evals: int
    seed: int
    delta: float
    switch_threshold: float
    learning_period: int
    cxpb: float
    mutpb: float

    @classmethod
    def of(
        cls,
        n_var: int,
        n_obj: int,
        pop_size: int | None,
        max_evals: int | None,
        seed: int,
        delta: float = 0.9,
        switch_threshold: float | None = None,
        learning_period: int = 50,
        cxpb: float = 1.0,
        mutpb: float = 1.0,
    ) -> "Parameters":
        """Check the values, and fill in the paper's defaults."""
        size = check.population_size("pop_size", 25 * n_obj if pop_size is None else pop_size, n_var)
        budget = check.whole("max_evals", max(100_000, 10_000 * n_var) if max_evals is None else max_evals)
        if budget < size:
            raise ValueError(f"max_evals is {budget}, below the population size {size}")
        return cls(
            size,
            budget,
            check.whole("seed", seed),
            check.probability("delta", delta),
            check.real("switch_threshold", 0.001 * n_obj if switch_threshold is None else switch_threshold),
            check.whole("learning_period", learning_period, 1),
            check.probability("cxpb", cxpb),
            check.probability("mutpb", mutpb),
        )


class State(NamedTuple):
    """All that a run knows. Each step replaces it whole, so an interruption leaves a usable one."""

    generation: int = 0  # the one being made; the initial population is generation 0
    spent: int = 0  # evaluations, counting the pending ones
    failures: int = 0  # not counting the pending ones
    phase: int = 1
    nadirs: tuple[Array, ...] = ()  # of the last learning period
    population: Cohort | None = None
    survey: dsa.Survey | None = None
    pending: Cohort | None = None


class Search:
    def __init__(
        self, steps: Steps, parameters: Parameters, start: Cohort, stats: Any = None, halloffame: Any = None
    ) -> None:
        """`start` holds the first individuals, evaluated or not; random ones fill it up to `pop_size`."""
        self.steps, self.parameters, self.start = steps, parameters, start
        self.stats, self.halloffame = stats, halloffame
        self.signs = check.signs(steps.species.weights)
        self.state = State()
        self.logbook = tools.Logbook()
        self.logbook.header = ["gen", "nevals", "evals", "phase", "corners", *getattr(stats, "fields", ())]
        self._rng = np.random.Generator(np.random.PCG64(0))
        self._widest, self._warned_of_spread = np.zeros(len(self.signs)), False
        check.population_size("the number of initial rows", max(len(start), 2), start.X.shape[1])
        unevaluated = int(np.isnan(start.violation).sum())
        if unevaluated > parameters.max_evals:
            raise ValueError(f"initial has {unevaluated} rows, but max_evals is only {parameters.max_evals}")

    def ask(self) -> Cohort:
        """The cohort to evaluate next: the same one, until `tell`."""
        state = self.state
        if state.pending is not None:
            return state.pending
        rng = self._generator(state.generation)
        if state.population is None:
            pending = self._initialize(rng)
        else:
            pending = self._reproduce(state.population, rng)
            self.steps.repair(pending, rng)
        cost = int(np.count_nonzero(np.isnan(pending.violation)))
        self.state = state._replace(pending=pending, spent=state.spent + cost)
        return pending

    def record(self, rows: Array, F: Array, violation: Array, cause: str | None = None) -> None:
        """Store results, in the user's signs, for some rows of the asked cohort."""
        pending = self.ask()
        F = F * self.signs
        first_failure = mark_failures(F, violation) and not self.failures
        pending.touch(rows)
        pending.F[rows], pending.violation[rows] = F, violation
        if first_failure:
            warnings.warn(
                f"the evaluation of {pending.X[rows[violation.argmax()]].tolist()} failed: "
                f"{cause or 'it gave NaN or infinity'}\nA failed evaluation uses budget and ranks last. "
                "Later ones are counted, but not reported.",
                FailedEvaluationWarning,
                stacklevel=2,
            )

    def tell(self) -> None:
        """Select the next population from the present one and the evaluated cohort."""
        state, offspring = self.state, self.ask()
        population, survey = self._select(offspring)
        nadirs, phase = self._switch(population, survey)
        after = State(state.generation + 1, state.spent, self.failures, phase, nadirs, population, survey)
        self._log(after, offspring, population, survey)
        self.state = after
        if not self._warned_of_spread and (state.generation <= SPREAD_CHECK or self.finished):
            self._check_spread(population, state.generation)

    def _check_spread(self, population: Cohort, generation: int) -> None:
        """One objective may be narrow from the start, or all may end up so. A passing dip is normal."""
        rules = self.steps.rules
        now = spread.of(population.F, population.violation, rules)
        self._widest = np.maximum(self._widest, now)
        if generation == SPREAD_CHECK or (self.finished and generation < SPREAD_CHECK):
            self._warned_of_spread = spread.warn(self._widest, rules)
        if self.finished and not self._warned_of_spread:
            spread.warn(np.where(now == now.max(), now, 0.0), rules)

    def _generator(self, generation: int) -> Rng:
        """Each generation has a random stream of its own, so a saved state needs none."""
        digest = hashlib.blake2b(b"%d %d" % (self.parameters.seed, generation), digest_size=32).digest()
        stream = {"state": int.from_bytes(digest[:16], "big"), "inc": int.from_bytes(digest[16:], "big") | 1}
        state: Any = {"bit_generator": "PCG64", "state": stream, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = state  # many times faster than seeding a new generator
        return self._rng

    def _initialize(self, rng: Rng) -> Cohort:
        """Algorithm 3, without its cut to the non-dominated members."""
        cohort, missing = self.start, self.parameters.pop_size - len(self.start)
        if missing > 0:
            if self.steps.space is None:
                raise ValueError("pop_size is above the population's size, and no operator has low and up")
            cohort += Cohort.from_rows(self.steps.space.sample(missing, rng), len(self.signs))
            cohort.kin[len(self.start) :] = cohort.kin[:1]
        fresh = np.flatnonzero(np.isnan(cohort.violation))
        if not fresh.size:
            return cohort
        unevaluated = cohort.take(fresh)
        self.steps.repair(unevaluated, rng)
        return cohort.take(np.flatnonzero(~np.isnan(cohort.violation))) + unevaluated

    def _reproduce(self, population: Cohort, rng: Rng) -> Cohort:
        """Algorithm 4: one draw chooses the kind of search for the whole generation."""
        steps, p, state = self.steps, self.parameters, self.state
        assert state.survey is not None
        corners, budget = state.survey.corners, p.max_evals - state.spent
        delta = p.delta if state.phase == 1 else 1 - p.delta
        if rng.random() < delta and corners.size:
            count = min(max(1, p.pop_size // len(corners)) * len(corners), budget)
            children = steps.children(population, corners[np.arange(count) % len(corners)])
            steps.exploit(children, self._progress, rng)
            return children

        count = min(p.pop_size, budget)
        pairs = (count + 1) // 2  # an odd count uses one parent twice, and drops the last child
        children = steps.children(
            population, rng.permutation(len(population))[np.arange(2 * pairs) % p.pop_size]
        )
        steps.mate(children, pairs if p.cxpb == 1 else int(rng.binomial(pairs, p.cxpb)), rng)
        mutpb = p.mutpb * max(0.1, 1 - steps.rules.fade * self._progress)
        steps.mutate(children, None if mutpb == 1 else (rng.random(2 * pairs) < mutpb).nonzero()[0], rng)
        return children.head(count)

    def _select(self, offspring: Cohort) -> tuple[Cohort, dsa.Survey]:
        state, size = self.state, self.parameters.pop_size
        memory = None if state.survey is None else state.survey.memory
        if state.population is None and len(offspring) <= size:
            return offspring, self.steps.survey(offspring, memory, self._progress)
        population = offspring.head(0) if state.population is None else state.population
        return self.steps.select(population, offspring, size, memory, self._progress)

    def _switch(self, population: Cohort, survey: dsa.Survey) -> tuple[tuple[Array, ...], int]:
        """End phase 1, for good, once the feasible nadir has settled (Eq. 11)."""
        p, state, rules = self.parameters, self.state, self.steps.rules
        if state.phase == 2 or population.violation[survey.corners[:1]].tolist() != [0]:
            return (), state.phase
        nadirs = (*state.nadirs[-p.learning_period :], survey.nadir)
        if self._progress > rules.latest_switch:
            return (), 2
        if len(nadirs) > p.learning_period:
            origin = survey.ideal if rules.scaled else 0.0
            if nadir_change(nadirs[0] - origin, nadirs[-1] - origin) < p.switch_threshold:
                return (), 2
        return nadirs, 1

    def _log(self, state: State, offspring: Cohort, population: Cohort, survey: dsa.Survey) -> None:
        species, log = self.steps.species, self.logbook
        if self.halloffame is not None:
            self.halloffame.update(offspring.individuals(species, np.flatnonzero(offspring.violation == 0)))
        record = {
            "gen": state.generation - 1,
            "nevals": state.spent - (log[-1]["evals"] if log else 0),
            "evals": state.spent,
            "phase": state.phase,
            "corners": len(survey.corners),
            "ideal": tuple((survey.ideal * self.signs).tolist()),
            "nadir": tuple((survey.nadir * self.signs).tolist()),
            "violation": float(population.violation[survey.corners[0]]) if survey.corners.size else np.inf,
            "failures": state.failures,
        }
        if self.stats is None or not survey.corners.size:
            log.append(record)
            for chapter in log.chapters.values():
                chapter.append(record)
        else:
            working = population.individuals(species, np.flatnonzero(population.violation < np.inf))
            record_with_stats(log, record, self.stats.compile(working))

    def best_so_far(self) -> tuple[Cohort, dsa.Survey]:
        """The population and its survey, with whatever part of an unfinished generation has come in."""
        _, _, _, _, _, population, survey, pending = self.state
        if pending is not None and not np.isnan(pending.violation).all():
            arrived = pending.take(np.flatnonzero(~np.isnan(pending.violation)))
            population, survey = self._select(arrived)
        if population is None or survey is None:
            raise EvaluationError("there is no result yet: no evaluation has finished")
        if not survey.corners.size:
            raise EvaluationError(f"all {self.evaluations} evaluations failed, so there is no result")
        return population, survey

    @property
    def has_result(self) -> bool:
        return self.state.survey is not None and self.state.survey.corners.size > 0

    @property
    def finished(self) -> bool:
        return self.state.pending is None and self.state.spent >= self.parameters.max_evals

    @property
    def evaluations(self) -> int:
        pending = self.state.pending
        return self.state.spent - (0 if pending is None else int(np.isnan(pending.violation).sum()))

    @property
    def failures(self) -> int:
        pending = self.state.pending
        return self.state.failures + (
            0 if pending is None else int(np.count_nonzero(np.isinf(pending.violation)))
        )

    @property
    def _progress(self) -> float:
        """The spent share of the budget, as Eq. 10 takes it."""
        p = self.parameters
        return self.state.spent / (p.max_evals + self.steps.rules.spare_generations * p.pop_size)

    def settings(self) -> dict[str, Any]:
        """Everything but the evaluator that decides the course of a run."""
        steps, space = self.steps, self.steps.space
        return {
            "n_var": self.start.X.shape[1],
            "weights": list(steps.species.weights),
            "low": None if space is None else space.low.tolist(),
            "up": None if space is None else space.up.tolist(),
            "integer": list(steps.species.integer),
            "constraints": steps.species.constrained,
            "variant": steps.rules.name,
            **asdict(self.parameters),
            **{alias: registrations.describe(getattr(steps.toolbox, alias)) for alias in steps.own},
        }


def record_with_stats(log: tools.Logbook, record: dict[str, Any], compiled: dict[str, Any]) -> None:
    """`Logbook.record`, after padding chapters that start late because the first generations all failed."""
    for name, value in compiled.items():
        if isinstance(value, dict) and name not in log.chapters:
            log.chapters[name].extend(log)
    log.record(**{**record, **compiled})
