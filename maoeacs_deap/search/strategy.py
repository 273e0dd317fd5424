"""What a search asks of a strategy: of MaOEA-CS itself, `plus`, the surrogate or a rival."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..core.phase import THRESHOLD_PER_OBJECTIVE, Phase
from ..domain.evaluations import Evaluations
from ..domain.options import Options
from .assess import Designs
from .operators import Operators, Rng
from .population import Population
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
    next_id: int
    spec_scale: SpecScale  # a strategy is shown each design's `rank` as its violation


class Strategy:
    """Proposes designs and learns from their results. A subclass implements `propose` and `learn`.

    It replaces its attributes and never changes them in place, so a shallow `copy` of it is a snapshot.
    """

    is_slow = False  # to propose, so that it pays to do that while the workers are busy
    screens_itself = False  # what it proposes is allowed, and is repeated only on purpose
    needs_many_generations = False  # of the variant's selection, so a small budget or spread is reported

    def __init__(self, operators: Operators, settings: Settings) -> None:
        self.operators, self.settings = operators, settings
        self.domain, self.variant = operators.domain, operators.variant
        self.population: Population | None = None  # P
        self.corners: Corners | None = None  # Pc, as rows of P
        self.phase = Phase()
        self.learned: dict[str, Array] = {}  # whatever else it carries from one generation to the next
        self._rng = np.random.Generator(np.random.PCG64(0))

    # Before the search starts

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

    def check(self) -> None:
        """Raise `ValueError` for a run that it cannot make."""

    def warm_up(self) -> None:
        """Load the code that it will need, so that no worker has to wait for that later."""

    # Proposing

    @property
    def first_size(self) -> int:
        """The size of the initial population."""
        return self.settings.pop_size

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        """Return the designs that join the user's `start` in generation 0. The search repairs them."""
        raise NotImplementedError

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        """Return the next generation, of `most` designs at the most, repaired and ready to be evaluated."""
        raise NotImplementedError

    def supply(self, count: int, left: int, context: Context, rng: Rng) -> Population:
        """Return `count` designs, of the `left` that the budget has, though others are still pending.

        By default they are drawn from a generation, or are random until there is a population.
        """
        n_obj, space = self.domain.n_obj, self.domain.space
        if self.population is None:
            assert space is not None
            self.operators.repair(designs := Population.from_rows(space.sample(count, rng), n_obj), rng)
            return designs
        designs = self.propose(max(count, 2 * n_obj), context, rng)
        while len(designs) < count:
            designs += self.propose(max(count - len(designs), 2 * n_obj), context, rng)
        return designs.take(rng.permutation(len(designs))[:count])

    def stream(self, number: int) -> Rng:
        """Return the random stream with this number. Each generation has its own, so none is ever saved."""
        digest = hashlib.blake2b(b"%d %d" % (self.settings.seed, number), digest_size=32).digest()
        stream = {"state": int.from_bytes(digest[:16], "big"), "inc": int.from_bytes(digest[16:], "big") | 1}
        state: Any = {"bit_generator": "PCG64", "state": stream, "has_uint32": 0, "uinteger": 0}
        self._rng.bit_generator.state = state  # many times faster than seeding a new generator
        return self._rng

    # Learning

    @property
    def min_batch(self) -> int:
        """How many results it learns from at a time, at the least, when they come one by one."""
        return self.first_size if self.population is None else self.settings.pop_size

    def learn(self, offspring: Population, context: Context) -> None:
        """Take in evaluated designs, and set `population` and `corners`."""
        raise NotImplementedError

    @property
    def members(self) -> tuple[Population, Corners]:
        """The population and its corners, once it has learned from a generation."""
        assert self.population is not None and self.corners is not None
        return self.population, self.corners

    @property
    def memory(self) -> Array | None:
        """What the variant's last selection left for its next one."""
        return None if self.corners is None else self.corners.memory

    # Results

    def best(self) -> tuple[Population, Corners]:
        """Return the designs for a result, and their corners."""
        return self.members

    def estimated(self, calls: Evaluations) -> Designs | None:
        """Return the designs of these calls with what its models say of them, if the result rests on that."""
        return None

    def held(self) -> Population:
        """Return all designs that `best` may still return."""
        return self.population or Population.from_rows(np.empty((0, self.domain.n_var)), self.domain.n_obj)

    @property
    def outliers(self) -> Array:
        """The ids of the evaluations whose results it has set aside as absurd."""
        return self.learned.get("set_aside", np.arange(0))

    # Checkpoints and copies

    def arrays(self) -> dict[str, Array]:
        """Return its state for a checkpoint, but for the population."""
        corners = zip(("corners", "ideal", "nadir", "memory"), self.corners or ())
        return {
            **{name: values for name, values in corners if values is not None},
            "phase": np.array(self.phase.number),
            "nadirs": np.array(self.phase.nadirs),
            **{f"learned_{name}": values for name, values in self.learned.items()},
        }

    def restore(self, population: Population | None, arrays: Mapping[str, Array]) -> None:
        """Undo `arrays`."""
        self.population, self.phase = population, Phase(int(arrays["phase"]), tuple(arrays["nadirs"]))
        if population is not None:
            self.corners = Corners(arrays["corners"], arrays["ideal"], arrays["nadir"], arrays.get("memory"))
        self.learned = {k.removeprefix("learned_"): v for k, v in arrays.items() if k.startswith("learned_")}

    def restarted(self: Same, forgets: bool = False) -> Same:
        """Return a strategy like this one that has no designs, but still what it `learned` of the problem.

        One that `forgets` keeps only the calls of the user's estimate.
        """
        twin = type(self)(self.operators, self.settings)
        twin.learned = {
            name: one for name, one in self.learned.items() if not forgets or name.startswith("estimate ")
        }
        return twin

    def using(self: Same, operators: Operators) -> Same:
        """Return a copy that proposes with this toolbox, which is its own for another part of the space."""
        twin = self.copy()
        twin.operators, twin.domain = operators, operators.domain
        return twin

    def copy(self: Same) -> Same:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        return twin
