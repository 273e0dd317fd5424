"""A DEAP toolbox's operators, as a search calls them.

Those that are the package's own run on the arrays, which is many times faster. Whatever a user registered or
decorated in their place is called with individuals, as DEAP would call it. `reader` says which is
which.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..core.variant import Variant
from ..domain.domain import Domain
from ..domain.identity import fingerprints
from ..domain.problem import Problem
from ..search.genome_forms import deep_copy
from ..search.individuals import NotVectors, read_genes, refuse_integer_arrays
from ..search.operators import VARIATION, Operators, Parameters, Rng, crossed_pairs, mutated_rows
from ..search.population import STALE, Population, Union
from . import registrations
from .operators import LoopState

Arguments = dict[str, Any]


class ToolboxOperators(Operators):
    """The operators of `eaMaOEACS`.

    `own` has the arguments of each of "mate", "mutate", "exploit" and "select" that is the package's own.
    """

    def __init__(self, toolbox: Any, domain: Domain, variant: Variant, own: dict[str, Arguments]) -> None:
        def argument(alias: str, name: str) -> float:
            return own[alias][name] if alias in own else math.nan

        parameters = Parameters(
            argument("mate", "eta"),
            argument("mutate", "eta"),
            argument("mutate", "indpb"),
            argument("exploit", "indpb"),
        )
        repair = registrations.bare(getattr(toolbox, "repair", None))
        repairer = repair.__self__ if getattr(repair, "__func__", None) is Problem.repair else None
        self._clones_plainly = registrations.bare(toolbox.clone) is copy.deepcopy
        clone = deep_copy if self._clones_plainly else toolbox.clone
        super().__init__(domain, variant, parameters, repairer, clone)

        self.toolbox = toolbox
        self.own = own
        self.has_repair = repair is not None
        self.has_exploit = hasattr(toolbox, "exploit")
        self.varies_in_box = all(alias in own for alias in VARIATION if hasattr(toolbox, alias))
        self._exploit_takes_progress = self.has_exploit and registrations.accepts(toolbox.exploit, "progress")

    def describe(self) -> dict[str, dict[str, Any]]:
        aliases = (*VARIATION, "select")
        return {alias: registrations.describe(getattr(self.toolbox, alias, None)) for alias in aliases}

    def random_designs(self, count: int, like: Population, rng: Rng) -> Population:
        if count <= 0 or self.domain.space is not None:
            return super().random_designs(count, like, rng)
        if not hasattr(self.toolbox, "individual"):
            raise ValueError("pop_size is above the population's size: register toolbox.individual")
        individuals = [self.toolbox.individual() for _ in range(count)]
        return Population.from_individuals(individuals, self.individual_type)

    def clone(self, population: Population, rows: Array) -> Population:
        children = population.children(rows)
        if not self._clones_plainly:
            originals = population.individuals(self.individual_type)
            children.adopt([self.toolbox.clone(originals[i]) for i in rows.tolist()], STALE)
        return children

    def mate(self, children: Population, cxpb: float, rng: Rng) -> None:
        if "mate" in self.own:
            super().mate(children, cxpb, rng)
            return
        pairs = crossed_pairs(len(children), cxpb, rng)
        individuals = children.individuals(self.individual_type)
        for i in range(pairs):
            pair = individuals[i], individuals[pairs + i]
            individuals[i], individuals[pairs + i] = _returned("mate", self.toolbox.mate(*pair), pair)
        self._take_back(children, individuals, rng)
        if "mutate" in self.own:
            self.spaces["mutate"].check(children.X, "the children of toolbox.mate")

    def mutate(self, children: Population, mutpb: float, rng: Rng) -> None:
        if "mutate" in self.own:
            super().mutate(children, mutpb, rng)
            return
        rows = mutated_rows(len(children), mutpb, rng)
        individuals = children.individuals(self.individual_type)
        for i in range(len(children)) if rows is None else rows.tolist():
            (individuals[i],) = _returned("mutate", self.toolbox.mutate(individuals[i]), [individuals[i]])
        self._take_back(children, individuals, rng)

    def exploit(self, children: Population, progress: float, rng: Rng) -> None:
        if not self.has_exploit:
            self.mutate(children, 1.0, rng)
        elif "exploit" in self.own:
            super().exploit(children, progress, rng)
        else:
            individuals = children.individuals(self.individual_type)
            mutants = [
                _returned("exploit", self._exploit_one(one, progress), [one])[0] for one in individuals
            ]
            self._take_back(children, mutants, rng)

    def select(self, candidates: Union, rows: Array, memory: Array | None, progress: float) -> Array:
        """Return the variant's `rows`, if `toolbox.select` is `selDSA` itself.

        Any other selection chooses anew among the feasible candidates. During its call each individual
        carries a `loop_state`, so that a `selDSA` inside a user's wrapper selects as the plain one does.
        """
        if "select" in self.own:
            return rows
        feasible = np.flatnonzero(candidates.violation == 0)
        if not feasible.size:
            return rows
        infeasible = rows[candidates.violation[rows] > 0]
        places = len(rows) - len(infeasible)
        loop_state = LoopState(memory, progress, self.variant)
        chosen = self._select_individuals(candidates.joined(), feasible, places, loop_state)
        return np.concatenate([chosen, infeasible])

    def check_start(self, start: Population, fresh: Array, source: str) -> None:
        makes_real_genes = self.own.keys() & VARIATION and not self.domain.is_integer.all()
        if makes_real_genes and start.objects is not None:
            refuse_integer_arrays(start.objects)
        super().check_start(start, fresh, source)

    def _repair_once(self, designs: Population, rng: Rng) -> Array:
        if self.repairer is not None:
            return super()._repair_once(designs, rng)
        individuals = designs.individuals(self.individual_type)
        self._take_back(
            designs, [_repaired(self.toolbox.repair, one, not self.genomes) for one in individuals], rng
        )
        return np.zeros(len(designs), bool)

    def _select_individuals(self, candidates: Population, rows: Array, k: int, loop_state: Any) -> Array:
        """Call the user's selection on these rows, and return the rows of the k that it keeps."""
        individuals = candidates.individuals(self.individual_type, rows)
        row_of = {id(individual): row for individual, row in zip(individuals, rows.tolist())}
        chosen = []
        try:
            for individual in individuals:
                individual.loop_state = loop_state
            chosen = list(self.toolbox.select(list(individuals), k))
        finally:
            for individual in individuals + chosen:
                getattr(individual, "__dict__", {}).pop("loop_state", None)
        if len(chosen) != k:
            raise ValueError(f"toolbox.select returned {len(chosen)} individuals when asked for {k}")
        if any(id(individual) not in row_of for individual in chosen):  # copies: find them by their genes
            by_genes = dict(zip(fingerprints(self._rows_of(individuals)).tolist(), rows.tolist()))
            for individual, key in zip(chosen, fingerprints(self._rows_of(chosen)).tolist()):
                if key not in by_genes:
                    raise ValueError("toolbox.select returned an individual that it was not given")
                candidates.objects[row_of.setdefault(id(individual), by_genes[key])] = individual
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

    def _take_back(self, designs: Population, individuals: list[Any], rng: Rng) -> None:
        """Write the individuals that a user's operator returned into the designs' arrays."""
        if self.genomes:  # their keys are left to `repair`, the last step
            designs.adopt(individuals, STALE)
            return
        X = read_genes(individuals)
        if X.shape != designs.X.shape:
            raise NotVectors(f"an operator changed the number of genes to {X.shape[1]}")
        if self.domain.integer:  # rounded at random, without bias, so that small steps count
            X = self._with_integers(X, np.floor(X) + (rng.random(X.shape) < X % 1))
        designs.X = X
        designs.adopt(individuals, STALE)

    def _rows_of(self, individuals: list[Any]) -> Array:
        return self.genomes.keys(individuals) if self.genomes else read_genes(individuals)


def _returned(alias: str, value: Any, given: Sequence[Any]) -> Sequence[Any]:
    """Return the individuals that an operator made of the `given` ones. It may have changed them in place."""
    if value is None:
        return given
    if not (isinstance(value, tuple | list) and len(value) == len(given) and hasattr(value[0], "fitness")):
        raise TypeError(
            f"toolbox.{alias} must return a tuple of {len(given)} individual(s), as in DEAP: {value!r}"
        )
    return value


def _repaired(repair: Callable[[Any], Any], individual: Any, is_vector: bool) -> Any:
    """Return the individual after a repair that works in place, or returns it, alone or in a tuple."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            value = repair(individual)
    except ZeroDivisionError:
        if not is_vector:
            raise
        individual[0] = np.nan
        value = None
    return value if hasattr(value, "fitness") else _returned("repair", value, [individual])[0]
