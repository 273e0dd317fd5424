"""What the loop asks of a strategy: the paper's, `plus`, the surrogate or a rival."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..core.phase import Phase
from ..domain.options import Options
from .batch_toolbox import BatchToolbox, Rng
from .population import Population
from .record import Record
from .settings import Settings, Sizes
from .spec_status import SpecStatus

Same = TypeVar("Same", bound="Strategy")
RESUMED = ("seed", "batch_size", "history", "repeats")  # a checkpoint supplies these, if they are left open


class Context(NamedTuple):
    """Where the run stands when a strategy is called."""

    record: Record
    generation: int  # the initial population is generation 0
    spent: int  # evaluations, the pending ones included
    next_id: int
    spec_status: (
        SpecStatus | None
    )  # with a spec, the violations that a strategy is shown are those of `aim.violation`


class Strategy:
    """It proposes designs and learns from their results, and owns all that it needs for that.

    It replaces its attributes and never changes them in place, so a shallow `copy` of it is a snapshot.
    """

    is_slow = False  # to propose, so that it pays to do that while the workers are busy

    def __init__(self, toolbox: BatchToolbox, settings: Settings) -> None:
        self.toolbox, self.settings, self.variant = toolbox, settings, toolbox.variant
        self.population: Population | None = None  # P
        self.corners: Corners | None = None  # Pc, as rows of P
        self.phase = Phase()
        self.learned: dict[str, Array] = {}  # whatever else it carries from one generation to the next
        self._rng = np.random.Generator(np.random.PCG64(0))

    @classmethod
    def defaults(
        cls, options: Options, toolbox: BatchToolbox, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The settings for options that are left open. `saved` are those of the checkpoint, if any."""
        domain = toolbox.domain
        pop_size, max_evals = sizes.filled(len(domain.variable_names), len(domain.weights))
        return {
            "pop_size": pop_size,
            "max_evals": max_evals,
            "switch_threshold": 0.001 * len(domain.weights),
            "repeats": options.known is None and domain.variables is None,
            **{name: saved[name] for name in RESUMED if name in saved},
        }

    def check(self, known: int) -> None:
        """Refuse a run that it cannot make, with so many designs evaluated before."""

    @property
    def first_size(self) -> int:
        """The size of the initial population."""
        return self.settings.pop_size

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        """Algorithm 3, without its cut: the designs that fill up the user's `start`, before their repair."""
        if (missing := self.first_size - len(start)) <= 0:
            return start.head(0)
        if self.toolbox.space is None:
            raise ValueError("pop_size is above the population's size, and no operator has low and up")
        return start.like(self.toolbox.space.sample(missing, rng))

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        """The next generation, of `most` designs at the most, ready for the evaluator."""
        raise NotImplementedError

    def supply(self, count: int, left: int, context: Context, rng: Rng) -> Population:
        """`count` designs at once, of the `left` that the budget has, though others are pending.

        They are drawn from a generation, or are random until there is a population.
        """
        n_obj, space = len(self.toolbox.domain.weights), self.toolbox.space
        if self.population is None:
            assert space is not None
            self.toolbox.repair(designs := Population.from_rows(space.sample(count, rng), n_obj), rng)
            return designs
        designs = self.propose(max(count, 2 * n_obj), context, rng)
        while len(designs) < count:
            designs += self.propose(max(count - len(designs), 2 * n_obj), context, rng)
        return designs.take(rng.permutation(len(designs))[:count])

    @property
    def min_batch(self) -> int:
        """How many results it wants to learn from at a time, when they come one by one."""
        return self.first_size if self.population is None else self.settings.pop_size

    def learn(self, offspring: Population, context: Context) -> None:
        """Take in an evaluated generation."""
        raise NotImplementedError

    def warm_up(self) -> None:
        """Load the code that it will need, so that no worker has to wait for that later."""

    def caution(self, generation: int, is_last: bool) -> None:
        """After a generation, warn of anything that keeps this strategy from working well."""

    @property
    def members(self) -> tuple[Population, Corners]:
        """The population and its corners, once it has learned from a generation."""
        assert self.population is not None and self.corners is not None
        return self.population, self.corners

    def best(self) -> tuple[Population, Corners]:
        """The designs for a result, and their corners."""
        return self.members

    @property
    def set_aside(self) -> Array:
        """The evaluations whose results it does not believe."""
        return self.learned.get("set_aside", np.arange(0))

    def held_ids(self) -> Array:
        """The evaluations that it may still return."""
        return np.arange(0) if self.population is None else self.population.ids

    def arrays(self) -> dict[str, Array]:
        """Its state for a checkpoint, but for the population."""
        corners = zip(("corners", "ideal", "nadir", "memory"), self.corners or ())
        return {
            **{name: values for name, values in corners if values is not None},
            "phase": np.array(self.phase.number),
            "nadirs": np.array(self.phase.nadirs),
            **{f"learned_{name}": values for name, values in self.learned.items()},
        }

    def restore(self, population: Population | None, arrays: Mapping[str, Array]) -> None:
        self.population, self.phase = population, Phase(int(arrays["phase"]), tuple(arrays["nadirs"]))
        if population is not None:
            self.corners = Corners(arrays["corners"], arrays["ideal"], arrays["nadir"], arrays.get("memory"))
        self.learned = {k.removeprefix("learned_"): v for k, v in arrays.items() if k.startswith("learned_")}

    def stream(self, number: int) -> Rng:
        """Each generation has a random stream of its own, so a saved state needs none."""
        digest = hashlib.blake2b(b"%d %d" % (self.settings.seed, number), digest_size=32).digest()
        stream = {"state": int.from_bytes(digest[:16], "big"), "inc": int.from_bytes(digest[16:], "big") | 1}
        state: Any = {"bit_generator": "PCG64", "state": stream, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = state  # many times faster than seeding a new generator
        return self._rng

    def afresh(self: Same) -> Same:
        """A strategy like this one that has no designs yet, but still what it learned of the problem."""
        twin = type(self)(self.toolbox, self.settings)
        twin.learned = self.learned
        return twin

    def copy(self: Same) -> Same:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
