"""Where the competition's program departs from the printed paper. docs/methods/algorithm.md has a table."""

from dataclasses import dataclass

from .. import _checks as check


@dataclass(frozen=True)
class Rules:
    """The details in which versions of MaOEA-CS differ. The defaults are the paper as printed."""

    decimals: int | None = None  # dominance compares objectives rounded to this many decimals
    ideal_from_all: bool = False  # z* is the minimum of all candidates, not of the non-dominated ones
    axes_from_ideal: bool = False  # the axes of Eq. 7 start at z*, not at the origin
    axis_tilt: float = 0.0  # axis i has 1 in place i, and this value in all others
    separate_extremes: bool = False  # P2 is sought without the members of P1
    sum_limit: float = 0.0  # if not 0: a corner from P2 has a sum under this many times the nadir's
    force_gene: bool = False  # exploitative mutation changes at least one gene
    bounce: bool = False  # a gene that it moves out of bounds lands between the bound and the parent's value
    spare_generations: int = 0  # progress in Eq. 10 is fe / (max_fe + this many populations)
    replace_clones: bool = False  # this package's own rule, for discrete problems: see core.survivors

    def __post_init__(self) -> None:
        check.real_fields(self)
        check.integer("spare_generations", self.spare_generations)
        check.integer("decimals", self.decimals or 0, most=15)


# The rules of the program that won the CEC 2017 competition, with `replace_clones` added.
COMPETITION = Rules(
    decimals=4,
    ideal_from_all=True,
    axes_from_ideal=True,
    axis_tilt=1e-6,
    separate_extremes=True,
    sum_limit=1.5,
    force_gene=True,
    bounce=True,
    spare_generations=2,
    replace_clones=True,
)
