"""All that a run knows."""

from typing import NamedTuple

from .._typing import Array
from ..core.corners import Corners
from ..core.phase import Phase
from ..plus.archive import Archive
from ..results.history import Evaluations
from .population import Population


class State(NamedTuple):
    """Each step replaces the state whole, so an interruption leaves a usable one."""

    generation: int = 0  # the one being made; the initial population is generation 0
    spent: int = 0  # evaluations, counting the pending ones
    failures: int = 0  # not counting the pending ones
    phase: Phase = Phase()
    population: Population | None = None  # P
    corners: Corners | None = None  # Pc
    pending: Population | None = None  # Q, from its making until the selection
    history: tuple[Evaluations, ...] = ()  # of the finished generations, if it is kept
    fingerprints: tuple[Array, ...] = ()  # of their designs, if repeats are ruled out
    learned: dict[str, Array] = {}  # what the reproduction carries to the next generation
    exhausted: bool = False  # no new design is left
    archive: Archive = Archive()  # from which `plus` picks its result
