"""What a search asks of a strategy: of MaOEA-CS itself, `plus`, the surrogate or a rival."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._typing import Array, Columns
from ..core.corners import Corners
from ..core.phase import THRESHOLD_PER_OBJECTIVE
from ..domain.evaluations import Evaluations
from ..domain.options import Options
from .agreement import EstimateLog
from .assess import Designs
from .operators import Operators, Rng
from .population import Population, Union
from .record import Record
from .settings import Settings, Sizes
from .shortfalls import SpecScale

Same = TypeVar("Same", bound="Strategy")
RESUMED = ("seed", "batch_size", "history", "repeats")  # a checkpoint supplies these, if they are left open


class Context(NamedTuple):
    """Where the search stands when it calls a strategy. A strategy reads the record, and never writes it."""

    record: Record
    generation: int  # the initial population is generation 0
    spent: int  # evaluations, the pending ones included
    left: int  # evaluations that may still be asked for
    next_id: int
    spec_scale: SpecScale  # its `rank` merges constraints and spec into the violation that a strategy sees
    forecaster: Any = None  # in the place of `Surrogate.forecaster`, for a record that holds no responses


class Standing(NamedTuple):
    """A strategy's designs, as a result and the logbook show them."""

    population: Population
    corners: Corners
    phase: int = 2  # only MaOEA-CS has a phase 1, in which it seeks the corners


class Notes(NamedTuple):
    """What a strategy adds to a result."""

    set_aside: Array = np.arange(0)  # the ids of the evaluations whose results it takes for absurd
    estimate: EstimateLog = EstimateLog()


class Strategy:
    """Proposes designs, and learns from their results.

    A subclass implements `propose`. One with a state of its own extends `learn`, `save` and `restore` too.
    The other methods have defaults that suit it. Its constructor refuses a run that it cannot make.

    A strategy replaces its attributes and never changes them in place, so its `copy` is a snapshot. It draws
    random numbers only from the `rng` that it is given.
    """

    def __init__(self, operators: Operators, settings: Settings) -> None:
        self.operators = operators
        self.settings = settings
        self.domain = operators.domain
        self.variant = operators.variant
        self.population: Population | None = None  # the designs that it keeps, once it has learned from any

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        """Return `count` new designs, repaired and ready to be evaluated. Others may still be pending."""
        raise NotImplementedError

    def learn(self, offspring: Population, context: Context) -> None:
        """Take in evaluated designs. By default the variant's selection keeps the best of all so far."""
        R = Union(self.population, offspring)
        survivors, _ = self.variant.select(R.F, R.violation, self.settings.front_size)
        self.population = R.take(survivors)

    def save(self) -> Columns:
        """Return its state for a checkpoint, but for the population."""
        return {}

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        """Undo `save`. Any entry may be missing if there is no population."""
        self.population = population

    # Settings and batches

    @classmethod
    def defaults(
        cls, options: Options, operators: Operators, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the settings for the options that are left open. `saved` are a checkpoint's, if any."""
        domain = operators.domain
        if sizes.pop_size is None:
            sizes = sizes._replace(pop_size=saved.get("front_size"))
        pop_size, max_evals = sizes.filled(domain.n_var, domain.n_obj)
        return {
            "pop_size": pop_size,
            "max_evals": max_evals,
            "switch_threshold": THRESHOLD_PER_OBJECTIVE * domain.n_obj,
            "repeats": options.known is None and domain.variables is None and operators.has_exploit,
            **{name: saved[name] for name in RESUMED if name in saved},
        }

    @property
    def min_batch(self) -> int:
        """How many results it learns from at a time, at the least."""
        return self.settings.pop_size

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        """Return the designs that join the user's `start` in generation 0. The search repairs them."""
        return self.operators.random_designs(self.min_batch - len(start), start, rng)

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        """Return up to `most` designs, for a caller that tells all their results before it asks again."""
        return self.propose(min(self.settings.batch_size or self.min_batch, most), context, rng)

    def warm_up(self) -> None:
        """Load the code that it will need, so that no worker has to wait for that later."""

    # Results

    def standing(self) -> Standing:
        """Return the population with its corners. This is asked in each generation."""
        P = self.population
        assert P is not None
        if not len(P):
            unknown = np.full(self.domain.n_obj, np.nan)
            return Standing(P, Corners(np.arange(0), unknown, unknown))
        return Standing(P, self.variant.select(P.F, P.violation, 0)[1])

    def best(self) -> Standing:
        """Return the designs for a result, which are among those that it has `held`."""
        return self.standing()

    def held(self) -> Population:
        """Return all designs that it keeps."""
        return self.population or Population.from_rows(np.empty((0, self.domain.n_var)), self.domain.n_obj)

    def estimated(self, calls: Evaluations) -> Designs | None:
        """Return these calls' designs with the models' estimates; or None, if readings alone count."""
        return None

    def notes(self) -> Notes:
        return Notes()

    # Copies

    def copy(self: Same, operators: Operators | None = None) -> Same:
        """Return a snapshot. It may get other `operators`: its own, for a part of the space."""
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        if operators is not None:
            twin.operators = operators
            twin.domain = operators.domain
        return twin

    def restarted(self: Same) -> Same:
        """Return a strategy like this one that has learned nothing."""
        return type(self)(self.operators, self.settings)


def with_prefix(prefix: str, state: Mapping[str, Any]) -> Columns:
    """Return a part of a strategy's state as arrays, under names with this prefix. None is left out."""
    return {prefix + name: np.asarray(value) for name, value in state.items() if value is not None}


def part_with(prefix: str, state: Mapping[str, Array]) -> Columns:
    """Undo `with_prefix`."""
    return {name.removeprefix(prefix): value for name, value in state.items() if name.startswith(prefix)}
