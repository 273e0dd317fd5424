"""A toolbox's operators, applied to whole cohorts.

The package's own operators run on the arrays at once. Anything that a user registered or decorated in
their place is called with individuals, as DEAP would call it.
"""

import contextvars
import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .. import operators
from .._typing import Array
from ..core import dsa, variation
from ..core.rules import Rules, rules_of
from ..core.space import Space, whole_mask
from ..individuals import read_genes
from ..problems import Problem
from . import registrations as reg
from .cohort import STALE, Cohort, Species

Rng = np.random.Generator
VARIATION = ("mate", "mutate", "exploit")


class Steps:
    def __init__(
        self,
        toolbox: Any,
        weights: Sequence[float],
        n_var: int,
        variant: str | None = None,
        integer: Iterable[int] = (),
        constrained: bool = False,
    ) -> None:
        reg.require(toolbox, *VARIATION, "select", "clone")
        self.toolbox = toolbox
        self.rules = _rules(toolbox, variant)
        self.own = {
            "mate": reg.arguments("mate", toolbox.mate, operators.cxSBX, 2),
            "mutate": reg.arguments("mutate", toolbox.mutate, operators.mutPolynomial, 1),
            "exploit": reg.arguments("exploit", toolbox.exploit, operators.mutExploitative, 1),
            "select": reg.arguments("select", toolbox.select, operators.selDSA, 2),
        }
        for alias, arguments in self.own.items():
            for name, valid in (("eta", check.real), ("indpb", check.probability)):
                if arguments and name in arguments:
                    valid(f"{name} of toolbox.{alias}", arguments[name])

        registered = {alias: reg.keywords(getattr(toolbox, alias)) for alias in VARIATION}
        self.whole = whole_mask(integer, n_var)
        for keywords in registered.values():
            self.whole |= whole_mask(keywords.get("integer", ()), n_var)
        indices = tuple(np.flatnonzero(self.whole).tolist())
        self.spaces = {
            alias: Space.of(keywords["low"], keywords["up"], n_var, indices)
            for alias, keywords in registered.items()
            if "low" in keywords and "up" in keywords
        }
        self.space = next(iter(self.spaces.values()), None)  # unknown if no operator was given bounds
        self.species = Species(tuple(weights), toolbox.clone, indices, constrained)
        self._exploit_rules = rules_of(registered["exploit"].get("variant", self.rules))
        self._exploit_takes_progress = reg.accepts(toolbox.exploit, "progress")
        self._plain_clone = reg.bare(toolbox.clone) is copy.deepcopy

    def admit(self, start: Cohort, source: str) -> None:
        """Check a user's first designs. Whole-number genes of unevaluated ones are rounded."""
        if not np.isfinite(start.X).all():
            raise ValueError(f"{source} has a gene that is not finite")
        fresh = np.isnan(start.violation)
        if self.whole.any():
            start.X = np.where(fresh[:, None], self._whole(start.X, np.rint(start.X) + 0.0), start.X)
            start.touch(fresh)
        if self.space is not None:
            self.space.check(start.X, source)

    def children(self, population: Cohort, parents: Array) -> Cohort:
        children = population.children(parents)
        if not self._plain_clone:
            originals = population.individuals(self.species)
            children.adopt([self.toolbox.clone(originals[i]) for i in parents.tolist()], STALE)
        return children

    def mate(self, children: Cohort, pairs: int, rng: Rng) -> None:
        """Cross row i with row pairs + i, for each i below `pairs`."""
        if (own := self.own["mate"]) is not None:
            X = children.X
            variation.sbx(X[:pairs], X[pairs : 2 * pairs], own["eta"], self.spaces["mate"], rng)
            return
        individuals = children.individuals(self.species)
        for i in range(pairs):
            pair = self.toolbox.mate(individuals[i], individuals[pairs + i])
            individuals[i], individuals[pairs + i] = _returned("mate", pair, 2)
        self._take_back(children, individuals, rng)
        if self.own["mutate"] is not None:
            self.spaces["mutate"].check(children.X, "the children of toolbox.mate")

    def mutate(self, children: Cohort, rows: Array | None, rng: Rng) -> None:
        """Mutate these rows, or all."""
        if (own := self.own["mutate"]) is not None:
            X = children.X if rows is None else children.X[rows]
            variation.polynomial(X, own["eta"], own["indpb"], self.spaces["mutate"], rng)
            if rows is not None:
                children.X[rows] = X
            return
        individuals = children.individuals(self.species)
        for i in range(len(children)) if rows is None else rows.tolist():
            (individuals[i],) = _returned("mutate", self.toolbox.mutate(individuals[i]), 1)
        self._take_back(children, individuals, rng)

    def exploit(self, children: Cohort, progress: float, rng: Rng) -> None:
        if (own := self.own["exploit"]) is not None:
            space = self.spaces["exploit"]
            variation.exploitative(children.X, own["indpb"], progress, space, self._exploit_rules, rng)
            return
        mutants = [self._exploit_one(child, progress) for child in children.individuals(self.species)]
        self._take_back(children, [_returned("exploit", mutant, 1)[0] for mutant in mutants], rng)

    def repair(self, cohort: Cohort, rng: Rng) -> None:
        """Ready unevaluated rows for the evaluator: repaired, and within bounds whoever made them."""
        repair = getattr(self.toolbox, "repair", None)
        method = reg.bare(repair)
        foreign = not (self.own["mate"] and self.own["mutate"] and self.own["exploit"])
        if getattr(method, "__func__", None) is Problem.repair:
            method.__self__.repair_rows(cohort.X, rng)
            cohort.touch()
        elif repair is not None:
            individuals = cohort.individuals(self.species)
            self._take_back(cohort, [_repaired(repair, individual) for individual in individuals], rng)
            foreign = True
        if self.space is not None and foreign:
            self.space.check(cohort.X, "the offspring of toolbox.mate, mutate, exploit or repair")

    def select(
        self, population: Cohort, offspring: Cohort, k: int, memory: Array | None, progress: float
    ) -> tuple[Cohort, dsa.Survey]:
        """The survivors, and the survey with the corners as rows of the survivors."""
        F = np.concatenate([population.F, offspring.F])
        violation = np.concatenate([population.violation, offspring.violation])
        rows, survey = dsa.select(F, violation, k, self.rules, memory, progress)
        if self.own["select"] is not None or not (feasible := np.flatnonzero(violation == 0)).size:
            survivors = population.take_with(offspring, rows)
        else:  # the user's selection chooses among the feasible
            candidates = population + offspring
            context = contextvars.copy_context()
            context.run(operators.LOOP_STATE.set, (memory, progress))
            chosen = context.run(self._select_individuals, candidates, feasible, min(k, len(feasible)))
            rows = np.concatenate([chosen, rows[len(feasible) :]])
            survivors = candidates.take(rows)
        place = np.full(len(F), -1)
        place[rows] = np.arange(len(rows))
        corners = place[survey.corners]
        if np.count_nonzero(
            corners < 0
        ):  # another selection dropped a corner, or there are more corners than places
            return survivors, self.survey(survivors, memory, progress)
        return survivors, survey._replace(corners=corners)

    def survey(self, cohort: Cohort, memory: Array | None, progress: float) -> dsa.Survey:
        return dsa.select(cohort.F, cohort.violation, 0, self.rules, memory, progress)[1]

    def _select_individuals(self, candidates: Cohort, rows: Array, k: int) -> Array:
        individuals = candidates.individuals(self.species, rows)
        row_of = {id(individual): row for individual, row in zip(individuals, rows.tolist())}
        chosen = list(self.toolbox.select(list(individuals), k))
        if len(chosen) != k:
            raise ValueError(f"toolbox.select returned {len(chosen)} individuals when asked for {k}")
        if any(id(individual) not in row_of for individual in chosen):  # copies: find them by their genes
            by_genes = {genes.tobytes(): row for genes, row in zip(read_genes(individuals), rows.tolist())}
            for individual, genes in zip(chosen, read_genes(chosen)):
                if genes.tobytes() not in by_genes:
                    raise ValueError("toolbox.select returned an individual that it was not given")
                candidates.kin[row_of.setdefault(id(individual), by_genes[genes.tobytes()])] = individual
        return np.array([row_of[id(individual)] for individual in chosen])

    def _exploit_one(self, individual: Any, progress: float) -> Any:
        if self._exploit_takes_progress:
            try:
                return self.toolbox.exploit(individual, progress=progress)
            except TypeError as error:  # a decorator's **kwargs hid an ordinary DEAP mutation
                if "unexpected keyword argument 'progress'" not in str(error):
                    raise
                self._exploit_takes_progress = False
        return self.toolbox.exploit(individual)

    def _take_back(self, cohort: Cohort, individuals: list[Any], rng: Rng) -> None:
        X = read_genes(individuals)
        if X.shape != cohort.X.shape:
            raise ValueError(f"an operator changed the number of genes to {X.shape[1]}")
        if self.whole.any():
            X = self._whole(X, np.floor(X) + (rng.random(X.shape) < X % 1))  # unbiased: small steps count
        cohort.X = X
        cohort.adopt(individuals, STALE)

    def _whole(self, X: Array, rounded: Array) -> Array:
        """X with its whole-number genes from `rounded`. Rounding never carries one out of bounds."""
        if self.space is not None:
            inside = np.clip(rounded, self.space.low, self.space.up)
            rounded = np.where(np.abs(inside - X) < 1, inside, rounded)
        return np.where(self.whole, rounded, X)


def _rules(toolbox: Any, variant: str | None) -> Rules:
    selecting = reg.keywords(toolbox.select).get(
        "variant", getattr(reg.target(toolbox.select), "variant", None)
    )
    if variant is not None and selecting is not None and rules_of(variant) != rules_of(selecting):
        raise ValueError(f"variant is {variant!r}, but toolbox.select was registered with {selecting!r}")
    return rules_of(next(name for name in (variant, selecting, "cec2017") if name is not None))


def _returned(alias: str, value: Any, count: int) -> Sequence[Any]:
    if not (isinstance(value, tuple | list) and len(value) == count and hasattr(value[0], "fitness")):
        raise TypeError(
            f"toolbox.{alias} must return a tuple of {count} individual(s), as in DEAP: {value!r}"
        )
    return value


def _repaired(repair: Callable[[Any], Any], individual: Any) -> Any:
    """A repair may work in place, or return the individual, alone or in a tuple."""
    value = repair(individual)
    if value is None:
        return individual
    return value if hasattr(value, "fitness") else _returned("repair", value, 1)[0]
