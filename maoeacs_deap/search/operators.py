"""The paper's operators, applied to the arrays of a whole population at a time."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..core import variation
from ..core.variant import Variant
from ..domain.domain import Domain
from ..domain.options import Options
from ..domain.problem import Problem
from ..domain.space import Space
from .genome_forms import deep_copy
from .population import IndividualType, Population, Union
from .ruled_out import LimitsBeforehand

Rng = np.random.Generator
Estimate = Callable[[Array], Columns]  # from a matrix of designs to outputs by name; NaN where it failed
VARIATION = ("mate", "mutate", "exploit")
OVERSHOOT = 1e-6  # of a variable's width: by so much a repair may pass a bound, for it rounds
REPAIRS = 100  # tries, each after a mutation, for a design that the repair cannot mend
NEARBY_REPAIRS = 10  # after so many, a design whose repair is undone starts again anywhere


class Parameters(NamedTuple):
    """The operators' distribution indices, and their probabilities of changing a gene."""

    eta_c: float
    eta_m: float
    indpb: float
    exploit_indpb: float

    @classmethod
    def of(cls, options: Options, n_var: int) -> "Parameters":
        indpb = 1 / n_var if options.indpb is None else options.indpb
        exploit_indpb = indpb if options.exploit_indpb is None else options.exploit_indpb
        return cls(options.eta_c, options.eta_m, indpb, exploit_indpb)


class Operators:
    """The operators of one search. `ToolboxOperators` puts those of a user's DEAP toolbox in their place.

    Attributes
    ----------
    repairer
        The problem, if its designs need its repair.
    beforehand
        The limits on formulas that read only variables, if there are any.
    spaces
        The bounds within which each of "mate", "mutate" and "exploit" works.
    estimate
        The user's rough model, if there is one.
    has_exploit
        Whether there is an exploitative mutation. If not, the corners get the plain one.
    varies_in_box
        Whether the variation is the package's own, so that any point of the box is a design.
    is_ported
        Whether DEAP's bounded SBX or polynomial mutation stands in for the package's. Any point of the box is
        then a design too.
    template
        If the evaluator and the constraints take individuals: one to clone for a design that has none.
    """

    estimate: Estimate | None = None
    has_exploit = True
    varies_in_box = True
    is_ported = False
    template: Population | None = None

    def __init__(
        self,
        domain: Domain,
        variant: Variant,
        parameters: Parameters,
        repairer: Problem | None = None,
        clone: Callable[[Any], Any] = deep_copy,
    ) -> None:
        self.domain = domain
        self.variant = variant
        self.parameters = parameters
        self.repairer = repairer
        self.has_repair = repairer is not None
        self.beforehand = LimitsBeforehand(domain) if domain.limits_beforehand else None
        self.spaces: dict[str, Space] = dict.fromkeys(VARIATION, domain.space) if domain.space else {}
        self.exploit_rules = variant.rules
        self.individual_type = IndividualType(
            domain.outputs.weights, clone, domain.integer, domain.constrained, domain.variables
        )
        self.genomes = self.individual_type.genomes

    @classmethod
    def of(cls, problem: Problem, domain: Domain, variant: Variant, options: Options) -> "Operators":
        """Return the operators for a problem."""
        repairer = problem if problem.needs_repair else None
        return cls(domain, variant, Parameters.of(options, domain.n_var), repairer)

    def of_domain(self, domain: Domain) -> "Operators":
        """Return the same operators for a domain with the same variables and outputs."""
        twin = copy.copy(self)
        twin.domain = domain
        return twin

    def within(self, space: Space) -> "Operators":
        """Return the same operators for a part of the space."""
        twin = copy.copy(self)
        twin.domain = replace(self.domain, space=space)
        twin.spaces = dict.fromkeys(self.spaces, space)
        twin.beforehand = self.beforehand and LimitsBeforehand(twin.domain)
        return twin

    def describe(self) -> dict[str, dict[str, Any]]:
        """Return each operator's name and settings, for a checkpoint to compare."""
        eta_c, eta_m, indpb, exploit_indpb = map(float, self.parameters)
        return {
            "mate": {"operator": "cxSBX", "eta": eta_c},
            "mutate": {"operator": "mutPolynomial", "eta": eta_m, "indpb": indpb},
            "exploit": {"operator": "mutExploitative", "indpb": exploit_indpb},
            "select": {"operator": "selDSA"},
        }

    # The paper's operators

    def random_designs(self, count: int, like: Population, rng: Rng) -> Population:
        """Draw `count` designs uniformly, or none if it is negative. Their individuals resemble `like`'s."""
        if count <= 0:
            return like.head(0)
        assert self.domain.space is not None
        return like.like(self.domain.space.sample(count, rng))

    def clone(self, population: Population, rows: Array) -> Population:
        """Return an unevaluated copy of each of these rows."""
        return population.children(rows)

    def mate(self, children: Population, cxpb: float, rng: Rng) -> None:
        """Cross the shuffled children in pairs, in place, each pair with the probability `cxpb`."""
        pairs = crossed_pairs(len(children.X), cxpb, rng)
        X = children.X
        variation.sbx(X[:pairs], X[pairs : 2 * pairs], self.parameters.eta_c, self.spaces["mate"], rng)

    def mutate(self, children: Population, mutpb: float, rng: Rng) -> None:
        """Mutate each child in place, with the probability `mutpb`."""
        rows = mutated_rows(len(children.X), mutpb, rng)
        X = children.X if rows is None else children.X[rows]
        variation.polynomial(X, self.parameters.eta_m, self.parameters.indpb, self.spaces["mutate"], rng)
        if rows is not None:
            children.X[rows] = X

    def exploit(self, children: Population, progress: float, rng: Rng) -> None:
        """Apply the exploitative mutation to every child, in place."""
        indpb = self.parameters.exploit_indpb
        variation.exploitative(children.X, indpb, progress, self.spaces["exploit"], self.exploit_rules, rng)

    def select(self, candidates: Union, rows: Array, memory: Array | None, progress: float) -> Array:
        """Return the survivors: the `rows` that the variant chose, unless a user's selection differs."""
        return rows

    # Around them

    def repair(self, designs: Population, rng: Rng) -> None:
        """Make new designs ready to be evaluated: repaired, and within bounds whoever made them."""
        space = self.domain.space
        may_stray = not self.varies_in_box or (space is not None and space.has_rules)
        if self.beforehand:
            designs.X = self.beforehand.pulled_in(designs.X, rng)
        if self.repairer is not None and "repair_rows" not in vars(self.repairer):  # a class's own method
            self.repairer.repair_rows(designs.X, rng)
            designs.mark_stale()
        elif self.has_repair:
            self._repair_until_valid(designs, rng)
            may_stray = True
        if self.genomes:
            designs.X = self.genomes.keys(designs.objects.tolist())
        if may_stray and space is not None:
            inside = np.clip(designs.X, space.low, space.up)
            is_rounding = np.abs(inside - designs.X) <= OVERSHOOT * (space.up - space.low)
            designs.X = np.where(is_rounding, inside, designs.X)
            space.check(designs.X, "the offspring of toolbox.mate, mutate, exploit or repair")
            designs.X = space.settled(designs.X)

    @property
    def screens(self) -> bool:
        """Whether `may_simulate` can be false."""
        return self.domain.allowed is not None or self.beforehand is not None

    def may_simulate(self, X: Array) -> Array:
        """Mark the designs that are allowed, and that no formula of their variables rules out."""
        is_fine = self.domain.allows(X)
        if self.beforehand:
            is_fine[is_fine] = self.beforehand.passes(X[is_fine])
        return is_fine

    def check_start(self, start: Population, fresh: Array, source: str) -> None:
        """Check a user's first designs. The `fresh` ones, which have no results yet, are rounded to steps."""
        space = self.domain.space
        if not np.isfinite(start.X).all():
            raise ValueError(f"{source} has a gene that is not finite")
        if self.domain.integer:
            start.X = np.where(fresh[:, None], self._with_integers(start.X, np.rint(start.X) + 0.0), start.X)
            start.mark_stale(fresh)
        if space is None:
            return
        space.check(start.X, source)
        start.X = np.where(fresh[:, None], space.on_steps(start.X), start.X)
        strays = np.flatnonzero(fresh & ~space.are_recipes(start.X))
        if len(strays):
            design = self.domain.describe(start.X[strays[0]].tolist())
            raise ValueError(
                f"{source} has {design!s:.300}, which lacks a Mixture's total or has too many parts"
            )

    def as_arguments(self, X: Array) -> Any:
        """Return designs in the form that the evaluator and the constraints take: as rows, or individuals."""
        return X if self.template is None else self.template.like(X).individuals(self.individual_type)

    def _repair_until_valid(self, designs: Population, rng: Rng) -> None:
        """Apply a user's repair. If it gives NaN, or the steps would undo it, mutate and repair again."""
        part = designs
        rows = np.arange(len(designs))
        for attempt in range(REPAIRS):
            before = part.X.copy()
            is_undone = self._repair_once(part, rng)
            designs.X[rows] = part.X
            if part.objects is not None:
                designs.make_room_for_objects()
                designs.objects[rows] = part.objects
                designs.freshness[rows] = part.freshness
                designs.mark_stale()
            broken = np.flatnonzero(is_undone | ~np.isfinite(part.X).all(axis=1))
            if not broken.size:
                return
            part = part.take(broken)
            rows = rows[broken]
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

    def _repair_once(self, designs: Population, rng: Rng) -> Array:
        """Repair the designs in place, and mark those whose repair the steps would undo."""
        assert self.repairer is not None
        self.repairer.repair_rows(designs.X, rng)
        is_undone = self._is_undone_by_steps(designs.X, self.repairer.repair_rows, rng)
        designs.X = self._with_integers(designs.X, np.rint(designs.X) + 0.0)
        return is_undone

    def _is_undone_by_steps(self, X: Array, repair: Callable[[Array, Rng], None], rng: Rng) -> Array:
        """Mark the repaired rows that the repair leaves alone, but would change once they are rounded."""
        space = self.domain.space
        is_undone = np.zeros(len(X), bool)
        if not (space and (self.domain.variables or space.has_rules)):
            return is_undone
        rows = np.flatnonzero(~space.outside(X).any(axis=1))
        rounded = space.settled(self._with_integers(X[rows], np.rint(X[rows])))
        margin = OVERSHOOT * (space.up - space.low)
        has_moved = (np.abs(rounded - X[rows]) > margin).any(axis=1)
        both = np.vstack([X[rows][has_moved], rounded[has_moved]])
        if len(both):
            again = both.copy()
            repair(again, rng)
            stays, stays_rounded = np.split((np.abs(again - both) <= margin).all(axis=1), 2)
            is_undone[rows[has_moved]] = stays & ~stays_rounded
        return is_undone

    def _with_integers(self, X: Array, rounded: Array) -> Array:
        """Return X with its integer genes from `rounded`. Rounding never carries one out of bounds."""
        space = self.domain.space
        if space is not None:
            inside = np.clip(rounded, space.low, space.up)
            rounded = np.where(np.abs(inside - X) < 1, inside, rounded)
        return np.where(self.domain.is_integer, rounded, X)


def crossed_pairs(children: int, cxpb: float, rng: Rng) -> int:
    """Draw how many pairs are crossed. Row i then mates the row that lies so many further."""
    return children // 2 if cxpb == 1 else int(rng.binomial(children // 2, cxpb))


def mutated_rows(children: int, mutpb: float, rng: Rng) -> Array | None:
    """Draw the rows that are mutated. None stands for all."""
    return None if mutpb == 1 else (rng.random(children) < mutpb).nonzero()[0]
