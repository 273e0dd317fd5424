"""A DEAP toolbox's operators, applied to a whole population at a time.

The package's own operators run on the arrays, which is many times faster. Whatever a user registered or
decorated in their place is called with individuals, as DEAP would call it. `toolbox_reader` says which is
which.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..core import variation
from ..core.rules import Rules
from ..core.variant import Variant
from ..domain.domain import Domain
from ..domain.identity import fingerprints
from ..domain.space import Space
from ..problems import Problem
from . import registrations
from .genome_forms import deep_copy
from .individuals import NotVectors, read_genes, refuse_integer_arrays
from .population import STALE, IndividualType, Population, Union

Rng = np.random.Generator
Estimate = Callable[[Array], Columns]  # from a matrix of designs to outputs by name; NaN where it failed
VARIATION = ("mate", "mutate", "exploit")
OVERSHOOT = 1e-6  # of a variable's width: by so much a repair may pass a bound, for it rounds
REPAIRS = 100  # tries, each after a mutation, for a design that the repair cannot mend
NEARBY_REPAIRS = 10  # after so many, a design whose repair is undone starts again anywhere


class LoopState(NamedTuple):
    """What the loop tells a `selDSA` or a rival's selection that it calls through a user's registration."""

    memory: Array | None
    progress: float
    variant: Variant


class Operators:
    """The operators of one search.

    Attributes
    ----------
    deap
        The DEAP toolbox.
    builtin
        For "mate", "mutate", "exploit" and "select": the arguments of the registration if it is the package's
        own operator, and else None.
    spaces
        The bounds that each of the first three was registered with, if any.
    template
        If the evaluator and the constraints take individuals: one to clone for a design that has none.
    estimate
        The user's rough model, if there is one.
    is_ported
        Whether DEAP's bounded SBX or polynomial mutation stands in for the package's, beside its `exploit`.
        Any point of the box is then a design, as with `varies_in_box`.
    """

    estimate: Estimate | None = None
    is_ported = False

    def __init__(
        self,
        deap: Any,
        domain: Domain,
        variant: Variant,
        builtin: dict[str, dict[str, Any] | None],
        spaces: dict[str, Space],
        exploit_rules: Rules,
        template: Population | None = None,
    ) -> None:
        self.deap, self.domain, self.variant = deap, domain, variant
        self.builtin, self.spaces, self.template = builtin, spaces, template
        self._clones_plainly = registrations.bare(deap.clone) is copy.deepcopy
        clone = deep_copy if self._clones_plainly else deap.clone
        self.individual_type = IndividualType(
            domain.outputs.weights, clone, domain.integer, domain.constrained, domain.variables
        )
        self.genomes, self.has_exploit = self.individual_type.genomes, hasattr(deap, "exploit")
        registered = VARIATION if self.has_exploit else VARIATION[:2]
        self.varies_in_box = all(builtin[alias] for alias in registered)  # any point of it is a design
        self._repair = getattr(deap, "repair", None)
        self._exploit_rules = exploit_rules
        self._exploit_takes_progress = self.has_exploit and registrations.accepts(deap.exploit, "progress")

    def within(self, space: Space) -> "Operators":
        """Return the same operators for a part of the space."""
        twin = copy.copy(self)
        twin.domain, twin.spaces = replace(self.domain, space=space), dict.fromkeys(self.spaces, space)
        return twin

    # The paper's operators

    def random_designs(self, count: int, like: Population, rng: Rng) -> Population:
        """Draw `count` designs uniformly, or none if it is negative. Their individuals resemble `like`'s."""
        if count <= 0:
            return like.head(0)
        if self.domain.space is None:
            if not hasattr(self.deap, "individual"):
                raise ValueError("pop_size is above the population's size: register toolbox.individual")
            return Population.from_individuals(
                [self.deap.individual() for _ in range(count)], self.individual_type
            )
        return like.like(self.domain.space.sample(count, rng))

    def clone(self, population: Population, rows: Array) -> Population:
        """Return an unevaluated copy of each of these rows."""
        children = population.children(rows)
        if not self._clones_plainly:
            originals = population.individuals(self.individual_type)
            children.adopt([self.deap.clone(originals[i]) for i in rows.tolist()], STALE)
        return children

    def mate(self, children: Population, cxpb: float, rng: Rng) -> None:
        """Cross the shuffled children in pairs, in place, each pair with the probability `cxpb`."""
        pairs = len(children.X) // 2
        pairs = pairs if cxpb == 1 else int(rng.binomial(pairs, cxpb))  # row i mates row pairs + i
        if (arguments := self.builtin["mate"]) is not None:
            X = children.X
            variation.sbx(X[:pairs], X[pairs : 2 * pairs], arguments["eta"], self.spaces["mate"], rng)
            return
        individuals = children.individuals(self.individual_type)
        for i in range(pairs):
            pair = individuals[i], individuals[pairs + i]
            individuals[i], individuals[pairs + i] = _returned("mate", self.deap.mate(*pair), pair)
        self._take_back(children, individuals, rng)
        if self.builtin["mutate"] is not None:
            self.spaces["mutate"].check(children.X, "the children of toolbox.mate")

    def mutate(self, children: Population, mutpb: float, rng: Rng) -> None:
        """Mutate each child in place, with the probability `mutpb`."""
        rows = None if mutpb == 1 else (rng.random(len(children)) < mutpb).nonzero()[0]
        if (arguments := self.builtin["mutate"]) is not None:
            X = children.X if rows is None else children.X[rows]
            variation.polynomial(X, arguments["eta"], arguments["indpb"], self.spaces["mutate"], rng)
            if rows is not None:
                children.X[rows] = X
            return
        individuals = children.individuals(self.individual_type)
        for i in range(len(children)) if rows is None else rows.tolist():
            (individuals[i],) = _returned("mutate", self.deap.mutate(individuals[i]), [individuals[i]])
        self._take_back(children, individuals, rng)

    def exploit(self, children: Population, progress: float, rng: Rng) -> None:
        """Apply the exploitative mutation to every child, in place; or `mutate`, if none is registered."""
        if not self.has_exploit:
            self.mutate(children, 1.0, rng)
            return
        if (arguments := self.builtin["exploit"]) is not None:
            space = self.spaces["exploit"]
            variation.exploitative(children.X, arguments["indpb"], progress, space, self._exploit_rules, rng)
            return
        individuals = children.individuals(self.individual_type)
        mutants = [_returned("exploit", self._exploit_one(one, progress), [one])[0] for one in individuals]
        self._take_back(children, mutants, rng)

    def select(self, candidates: Union, rows: Array, memory: Array | None, progress: float) -> Array:
        """Return the survivors' rows, given the `rows` that the variant's own selection chose.

        They stand if `toolbox.select` is `selDSA` itself. Any other selection chooses anew among the feasible
        candidates. During its call each individual carries a `loop_state`, so that a `selDSA` inside a user's
        wrapper selects as the plain one does.
        """
        if (
            self.builtin["select"] is not None
            or not (feasible := np.flatnonzero(candidates.violation == 0)).size
        ):
            return rows
        infeasible = rows[candidates.violation[rows] > 0]
        loop_state = LoopState(memory, progress, self.variant)
        chosen = self._select_individuals(
            candidates.joined(), feasible, len(rows) - len(infeasible), loop_state
        )
        return np.concatenate([chosen, infeasible])

    # Around them

    def repair(self, designs: Population, rng: Rng) -> None:
        """Make new designs ready to be evaluated: repaired, and within bounds whoever made them."""
        space = self.domain.space
        may_stray = not self.varies_in_box or (space is not None and space.has_rules)
        if self._repair is not None:
            may_stray |= self._apply_repair(self._repair, designs, rng)
        if self.genomes:
            designs.X = self.genomes.keys(designs.objects.tolist())
        if may_stray and space is not None:
            inside = np.clip(designs.X, space.low, space.up)
            is_rounding = np.abs(inside - designs.X) <= OVERSHOOT * (space.up - space.low)
            designs.X = np.where(is_rounding, inside, designs.X)
            space.check(designs.X, "the offspring of toolbox.mate, mutate, exploit or repair")
            designs.X = space.settled(designs.X)

    def check_start(self, start: Population, fresh: Array, source: str) -> None:
        """Check a user's first designs. The `fresh` ones, which have no results yet, are rounded to steps."""
        is_integer, space = self.domain.is_integer, self.domain.space
        if not np.isfinite(start.X).all():
            raise ValueError(f"{source} has a gene that is not finite")
        if any(self.builtin[alias] for alias in VARIATION) and not is_integer.all():
            refuse_integer_arrays(() if start.objects is None else start.objects)
        if is_integer.any():
            start.X = np.where(fresh[:, None], self._with_integers(start.X, np.rint(start.X) + 0.0), start.X)
            start.mark_stale(fresh)
        if space is not None:
            space.check(start.X, source)
            start.X = np.where(fresh[:, None], space.on_steps(start.X), start.X)
            if len(strays := np.flatnonzero(fresh & ~space.are_recipes(start.X))):
                design = self.domain.describe(start.X[strays[0]].tolist())
                raise ValueError(
                    f"{source} has {design!s:.300}, which lacks a Mixture's total or has too many parts"
                )

    def as_arguments(self, X: Array) -> Any:
        """Return designs in the form that the evaluator and the constraints take: as rows, or individuals."""
        return X if self.template is None else self.template.like(X).individuals(self.individual_type)

    def _select_individuals(self, candidates: Population, rows: Array, k: int, loop_state: Any) -> Array:
        """Call the user's selection on these rows, and return the rows of the k that it keeps."""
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
            by_genes = dict(zip(fingerprints(self._rows_of(individuals)).tolist(), rows.tolist()))
            for individual, key in zip(chosen, fingerprints(self._rows_of(chosen)).tolist()):
                if key not in by_genes:
                    raise ValueError("toolbox.select returned an individual that it was not given")
                candidates.objects[row_of.setdefault(id(individual), by_genes[key])] = individual
        return np.array([row_of[id(individual)] for individual in chosen])

    def _apply_repair(self, repair: Callable[..., Any], designs: Population, rng: Rng) -> bool:
        """Apply the repair, and say whether it is the user's, which may leave the steps or the box.

        A design for which it gives NaN, or whose steps would undo it, is mutated and repaired again.
        """
        method = registrations.bare(repair)
        is_problems = getattr(method, "__func__", None) is Problem.repair
        if is_problems and "repair_rows" not in vars(method.__self__):
            method.__self__.repair_rows(designs.X, rng)
            designs.mark_stale()
            return False
        part, rows = designs, np.arange(len(designs))
        for attempt in range(REPAIRS):
            before, is_undone = part.X.copy(), np.zeros(len(part), bool)
            if is_problems:
                method.__self__.repair_rows(part.X, rng)
                is_undone = self._is_undone_by_steps(part.X, method.__self__.repair_rows, rng)
                part.X = self._with_integers(part.X, np.rint(part.X) + 0.0)
            else:
                individuals = part.individuals(self.individual_type)
                self._take_back(part, [_repaired(repair, one, not self.genomes) for one in individuals], rng)
            designs.X[rows] = part.X
            if part.objects is not None:
                designs.make_room_for_objects()
                designs.objects[rows], designs.freshness[rows] = part.objects, part.freshness
                designs.mark_stale()
            if not (broken := np.flatnonzero(is_undone | ~np.isfinite(part.X).all(axis=1))).size:
                return True
            part, rows = part.take(broken), rows[broken]
            part.X = before[broken]
            part.mark_stale()
            if attempt >= NEARBY_REPAIRS and self.domain.space and is_undone.any():
                part.X[is_undone[broken]] = self.domain.space.sample(int(is_undone.sum()), rng)
            self.mutate(part, 1.0, rng)
        design = self.domain.describe(before[broken[0]].tolist())
        if is_undone[broken[0]]:
            raise ValueError(
                f"steps, mixtures or fixed values undo what repair makes of {design!s:.300}, and of other "
                "designs. Let it return values on the steps, and leave alone what a batch holds fixed. For "
                "parts that sum to a total, use Mixture and no repair"
            )
        raise ValueError(f"repair gives NaN or divides by zero for {design!s:.300}, and for designs near it")

    def _is_undone_by_steps(self, X: Array, repair: Callable[[Array, Rng], None], rng: Rng) -> Array:
        """Mark the repaired rows that the repair leaves alone, but would change once they are rounded."""
        space, is_undone = self.domain.space, np.zeros(len(X), bool)
        if not (space and (self.domain.variables or space.has_rules)):
            return is_undone
        rows = np.flatnonzero(~space.outside(X).any(axis=1))
        rounded, margin = (
            space.settled(self._with_integers(X[rows], np.rint(X[rows]))),
            OVERSHOOT * (space.up - space.low),
        )
        has_moved = (np.abs(rounded - X[rows]) > margin).any(axis=1)
        if len(both := np.vstack([X[rows][has_moved], rounded[has_moved]])):
            repair(again := both.copy(), rng)
            stays, stays_rounded = np.split((np.abs(again - both) <= margin).all(axis=1), 2)
            is_undone[rows[has_moved]] = stays & ~stays_rounded
        return is_undone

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

    def _with_integers(self, X: Array, rounded: Array) -> Array:
        """Return X with its integer genes from `rounded`. Rounding never carries one out of bounds."""
        if (space := self.domain.space) is not None:
            inside = np.clip(rounded, space.low, space.up)
            rounded = np.where(np.abs(inside - X) < 1, inside, rounded)
        return np.where(self.domain.is_integer, rounded, X)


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
        individual[0], value = np.nan, None
    return value if hasattr(value, "fitness") else _returned("repair", value, [individual])[0]
