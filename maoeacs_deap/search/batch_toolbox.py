"""A toolbox's operators, applied to whole populations.

The package's own operators run on the arrays at once. Anything that a user registered or decorated in
their place is called with individuals, as DEAP would call it.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .. import operators
from .._typing import Array
from ..core import variation
from ..core.variant import Variant
from ..domain.adapters import Allowed, Equalities
from ..domain.domain import Domain
from ..domain.options import Options
from ..domain.space import Space, integer_mask
from ..problems import Problem
from ..strategies import find_variant
from . import registrations as reg
from .individuals import read_genes, refuse_integer_arrays
from .population import STALE, IndividualType, Population

Rng = np.random.Generator
VARIATION = ("mate", "mutate", "exploit")
OVERSHOOT = 1e-6  # of a variable's width: by so much a repair may pass a bound, for it rounds
REPAIRS = 100  # tries, each after a mutation, for a design that the repair cannot mend


class BatchToolbox:
    """`builtin` holds the arguments of each registration that is the package's own operator, or else None."""

    def __init__(
        self, toolbox: Any, domain: Domain, variant: str | None = None, integer: Iterable[int] = ()
    ) -> None:
        self.deap, self.domain, n_var = toolbox, domain, len(domain.variable_names)
        self.variant = _variant(toolbox, variant)
        self.builtin = {
            "mate": reg.arguments("mate", toolbox.mate, operators.cxSBX, 2),
            "mutate": reg.arguments("mutate", toolbox.mutate, operators.mutPolynomial, 1),
            "exploit": reg.arguments("exploit", toolbox.exploit, operators.mutExploitative, 1),
            "select": reg.arguments("select", toolbox.select, operators.selDSA, 2),
        }
        for alias, arguments in self.builtin.items():
            for name, valid in (("eta", check.real), ("indpb", check.probability)):
                if arguments and name in arguments:
                    valid(f"{name} of toolbox.{alias}", arguments[name])

        registered = {alias: reg.keywords(getattr(toolbox, alias)) for alias in VARIATION}
        self.is_integer = integer_mask(integer, n_var)
        for keywords in registered.values():
            self.is_integer |= integer_mask(keywords.get("integer", ()), n_var)
        indices = tuple(np.flatnonzero(self.is_integer).tolist())
        self.spaces = {
            alias: Space.of(keywords["low"], keywords["up"], n_var, indices)
            for alias, keywords in registered.items()
            if "low" in keywords and "up" in keywords
        }
        if isinstance(mixed := getattr(toolbox, "space", None), Space):  # it knows log scales and choices
            self.spaces = dict.fromkeys(self.spaces, mixed)
        self.space = next(iter(self.spaces.values()), None)  # unknown if no operator was given bounds
        self.individual_type = IndividualType(
            domain.weights, toolbox.clone, indices, domain.constrained, domain.variables
        )
        self._exploit_rules = find_variant(registered["exploit"].get("variant", self.variant)).rules
        self._exploit_takes_progress = reg.accepts(toolbox.exploit, "progress")
        self.varies_in_box = all(self.builtin[alias] for alias in VARIATION)  # any point of it is a design
        self.allowed: Allowed | None = _own(toolbox, "allowed", Allowed)
        self.equalities: Equalities | None = _own(
            toolbox, "equalities", Equalities
        )  # if they are free to ask
        self._plain_clone = reg.bare(toolbox.clone) is copy.deepcopy

    def admit(self, start: Population, fresh: Array, source: str) -> None:
        """Check a user's first designs. Those still to evaluate are rounded to their steps."""
        if not np.isfinite(start.X).all():
            raise ValueError(f"{source} has a gene that is not finite")
        if any(self.builtin[alias] for alias in VARIATION) and not self.is_integer.all():
            refuse_integer_arrays(start.objects)
        if self.is_integer.any():
            start.X = np.where(fresh[:, None], self._integers(start.X, np.rint(start.X) + 0.0), start.X)
            start.touch(fresh)
        if self.space is not None:
            self.space.check(start.X, source)
            start.X = np.where(fresh[:, None], self._on_steps(start.X), start.X)

    def contains(self, X: Array) -> Array:
        """Mark the rows that are designs of this problem."""
        strays = self.is_integer & (np.rint(X) != X)
        if self.space is not None:
            strays |= self.space.outside(X) | self.space.between_steps(X)
        inside = ~strays.any(axis=1)
        inside[inside] = self.allows(X[inside])
        return inside

    def allows(self, X: Array) -> Array:
        return np.ones(len(X), bool) if self.allowed is None else self.allowed(X)

    def children(self, population: Population, parents: Array) -> Population:
        children = population.children(parents)
        if not self._plain_clone:
            originals = population.individuals(self.individual_type)
            children.adopt([self.deap.clone(originals[i]) for i in parents.tolist()], STALE)
        return children

    def mate(self, children: Population, pairs: int, rng: Rng) -> None:
        """Cross row i with row pairs + i, for each i below `pairs`."""
        if (arguments := self.builtin["mate"]) is not None:
            X = children.X
            variation.sbx(X[:pairs], X[pairs : 2 * pairs], arguments["eta"], self.spaces["mate"], rng)
            return
        individuals = children.individuals(self.individual_type)
        for i in range(pairs):
            pair = self.deap.mate(individuals[i], individuals[pairs + i])
            individuals[i], individuals[pairs + i] = _returned("mate", pair, 2)
        self._take_back(children, individuals, rng)
        if self.builtin["mutate"] is not None:
            self.spaces["mutate"].check(children.X, "the children of toolbox.mate")

    def mutate(self, children: Population, rows: Array | None, rng: Rng) -> None:
        """Mutate these rows, or all."""
        if (arguments := self.builtin["mutate"]) is not None:
            X = children.X if rows is None else children.X[rows]
            variation.polynomial(X, arguments["eta"], arguments["indpb"], self.spaces["mutate"], rng)
            if rows is not None:
                children.X[rows] = X
            return
        individuals = children.individuals(self.individual_type)
        for i in range(len(children)) if rows is None else rows.tolist():
            (individuals[i],) = _returned("mutate", self.deap.mutate(individuals[i]), 1)
        self._take_back(children, individuals, rng)

    def exploit(self, children: Population, progress: float, rng: Rng) -> None:
        if (arguments := self.builtin["exploit"]) is not None:
            space = self.spaces["exploit"]
            variation.exploitative(children.X, arguments["indpb"], progress, space, self._exploit_rules, rng)
            return
        mutants = [self._exploit_one(child, progress) for child in children.individuals(self.individual_type)]
        self._take_back(children, [_returned("exploit", mutant, 1)[0] for mutant in mutants], rng)

    def repair(self, designs: Population, rng: Rng) -> None:
        """Ready unevaluated rows for the evaluator: repaired, and within bounds whoever made them."""
        repair, foreign = getattr(self.deap, "repair", None), not self.varies_in_box
        if repair is not None:
            foreign |= self._mend(repair, designs, rng)
        if self.space is not None and foreign:
            inside = np.clip(designs.X, self.space.low, self.space.up)
            is_rounding = np.abs(inside - designs.X) <= OVERSHOOT * (self.space.up - self.space.low)
            designs.X = np.where(is_rounding, inside, designs.X)
            self.space.check(designs.X, "the offspring of toolbox.mate, mutate, exploit or repair")
            designs.X = self._on_steps(designs.X)

    def users_choice(self, candidates: Population, rows: Array, k: int, loop_state: Any) -> Array:
        """The rows that `toolbox.select` keeps.

        During the call each individual carries `loop_state`, the variant's memory and the progress, so
        that a `selDSA` inside a user's wrapper selects as the plain one does.
        """
        individuals = candidates.individuals(self.individual_type, rows)
        row_of = {id(individual): row for individual, row in zip(individuals, rows.tolist())}
        chosen = []
        try:
            for individual in individuals:
                individual.loop_state = loop_state
            chosen = list(self.deap.select(list(individuals), k))
        finally:
            for individual in individuals + chosen:
                getattr(individual, "__dict__", {}).pop("loop_state", None)
        if len(chosen) != k:
            raise ValueError(f"toolbox.select returned {len(chosen)} individuals when asked for {k}")
        if any(id(individual) not in row_of for individual in chosen):  # copies: find them by their genes
            by_genes = {genes.tobytes(): row for genes, row in zip(read_genes(individuals), rows.tolist())}
            for individual, genes in zip(chosen, read_genes(chosen)):
                if genes.tobytes() not in by_genes:
                    raise ValueError("toolbox.select returned an individual that it was not given")
                candidates.objects[row_of.setdefault(id(individual), by_genes[genes.tobytes()])] = individual
        return np.array([row_of[id(individual)] for individual in chosen])

    def _mend(self, repair: Callable[..., Any], designs: Population, rng: Rng) -> bool:
        """Apply the repair, and say whether it is the user's, which may leave the steps or the box."""
        method = reg.bare(repair)
        is_problems = getattr(method, "__func__", None) is Problem.repair
        if is_problems and "repair_rows" not in vars(method.__self__):
            method.__self__.repair_rows(designs.X, rng)
            designs.touch()
            return False
        part, rows = designs, np.arange(len(designs))
        for _ in range(REPAIRS):
            before = part.X.copy()
            if is_problems:
                method.__self__.repair_rows(part.X, rng)
                part.X = self._integers(part.X, np.rint(part.X) + 0.0)
            else:
                individuals = part.individuals(self.individual_type)
                self._take_back(part, [_repaired(repair, individual) for individual in individuals], rng)
            designs.X[rows], designs.objects[rows], designs.freshness[rows] = (
                part.X,
                part.objects,
                part.freshness,
            )
            designs.touch()
            if not (broken := np.flatnonzero(~np.isfinite(part.X).all(axis=1))).size:
                return True
            part, rows = part.take(broken), rows[broken]
            part.X = before[broken]
            part.touch()
            self.mutate(part, None, rng)
        design = self.domain.describe(before[broken[0]].tolist())
        raise ValueError(f"repair gives NaN or divides by zero for {design!s:.300}, and for designs near it")

    def _on_steps(self, X: Array) -> Array:
        return X if self.space is None else self.space.on_steps(X)

    def _exploit_one(self, individual: Any, progress: float) -> Any:
        if self._exploit_takes_progress:
            try:
                return self.deap.exploit(individual, progress=progress)
            except TypeError as error:  # a decorator's **kwargs hid an ordinary DEAP mutation
                if "unexpected keyword argument 'progress'" not in str(error):
                    raise
                self._exploit_takes_progress = False
        return self.deap.exploit(individual)

    def _take_back(self, designs: Population, individuals: list[Any], rng: Rng) -> None:
        X = read_genes(individuals)
        if X.shape != designs.X.shape:
            raise ValueError(f"an operator changed the number of genes to {X.shape[1]}")
        if self.is_integer.any():
            X = self._integers(X, np.floor(X) + (rng.random(X.shape) < X % 1))  # unbiased: small steps count
        designs.X = X
        designs.adopt(individuals, STALE)

    def _integers(self, X: Array, rounded: Array) -> Array:
        """X with its whole-number genes from `rounded`. Rounding never carries one out of bounds."""
        if self.space is not None:
            inside = np.clip(rounded, self.space.low, self.space.up)
            rounded = np.where(np.abs(inside - X) < 1, inside, rounded)
        return np.where(self.is_integer, rounded, X)


def _variant(toolbox: Any, variant: str | None) -> Variant:
    remembered = getattr(reg.target(toolbox.select), "variant", None)
    selecting = reg.keywords(toolbox.select).get("variant", remembered)
    if variant is not None and selecting is not None and find_variant(variant) != find_variant(selecting):
        raise ValueError(f"variant is {variant!r}, but toolbox.select was registered with {selecting!r}")
    return find_variant(next(name for name in (variant, selecting, Options.variant) if name is not None))


def _own(toolbox: Any, name: str, kind: type) -> Any:
    """What `make_toolbox` put under this name. A user's registration of that name is none of our business."""
    found = getattr(toolbox, name, None)
    return found if isinstance(found, kind) else None


def _returned(alias: str, value: Any, count: int) -> Sequence[Any]:
    if not (isinstance(value, tuple | list) and len(value) == count and hasattr(value[0], "fitness")):
        raise TypeError(
            f"toolbox.{alias} must return a tuple of {count} individual(s), as in DEAP: {value!r}"
        )
    return value


def _repaired(repair: Callable[[Any], Any], individual: Any) -> Any:
    """A repair may work in place, or return the individual, alone or in a tuple."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            value = repair(individual)
    except ZeroDivisionError:
        individual[0], value = np.nan, None
    if value is None:
        return individual
    return value if hasattr(value, "fitness") else _returned("repair", value, 1)[0]
