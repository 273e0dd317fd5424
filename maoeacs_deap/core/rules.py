"""The variants: presets of one set of rules. docs/algorithm.md explains each field."""

from dataclasses import dataclass, fields, replace

from .. import _checks as check


@dataclass(frozen=True)
class Rules:
    name: str
    decimals: int | None = None  # dominance compares objectives rounded to this many decimals
    ideal_from_all: bool = False  # z* is the minimum of all candidates, not of the non-dominated ones
    axes_from_ideal: bool = False  # the axes of Eq. 7 start at z*, not at the origin
    axis_tilt: float = 0.0  # the other components of an axis
    separate_extremes: bool = False  # P2 is sought without the members of P1
    sum_limit: float = 0.0  # if not 0: a corner from P2 has a sum under this many times the nadir's
    force_gene: bool = False  # exploitative mutation changes at least one gene
    bounce: bool = False  # it lands between a violated bound and the parent, and is not clipped
    spare_generations: int = 0  # progress in Eq. 10 is fe / (max_fe + this many populations)

    # This project's extension; docs/plus.md explains these.
    scaled: bool = False  # every step works on (f - z*) / scale, and Eq. 11 is measured from z*
    drift: float = 0.0  # how far the scale's ratios may move in a generation
    cone: float = 0.0  # dominance adds this share of a point's sum to each objective
    wide_cone: float = 0.0  # if not 0: a point that survives this cone counts as inside the nadir
    far_corners_until: float = 1.0  # from this progress on, P2's corners must lie near those points
    crowding: bool = False  # remove the most crowded point, in place of angle selection
    early_discount: float = 1.0  # in crowding, the weight of objectives where the neighbour is better
    late_discount: float = 1.0
    fade: float = 0.0  # mutpb falls by this times the progress, to a tenth at the least
    latest_switch: float = 1.0  # phase 1 ends at this share of the budget at the latest

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is float:
                check.real(field.name, getattr(self, field.name), most=1000)
        check.whole("spare_generations", self.spare_generations)
        check.whole("decimals", self.decimals or 0, most=15)

    def discount_at(self, progress: float) -> float:
        """The early discount up to half the budget, the late one from 90% on, and a line between."""
        share = min(max((progress - 0.5) / 0.4, 0.0), 1.0)
        return self.early_discount + share * (self.late_discount - self.early_discount)


PAPER = Rules("paper")
CEC2017 = Rules(
    "cec2017",
    decimals=4,
    ideal_from_all=True,
    axes_from_ideal=True,
    axis_tilt=1e-6,
    separate_extremes=True,
    sum_limit=1.5,
    force_gene=True,
    bounce=True,
    spare_generations=2,
)
PLUS = replace(
    CEC2017,
    name="plus",
    decimals=None,
    sum_limit=0.0,
    scaled=True,
    drift=0.01,
    cone=1e-5,
    wide_cone=0.03,
    far_corners_until=0.6,
    crowding=True,
    early_discount=0.02,
    late_discount=0.2,
    fade=1.5,
    latest_switch=0.15,
)
VARIANTS = {rules.name: rules for rules in (CEC2017, PAPER, PLUS)}


def rules_of(variant: "str | Rules") -> Rules:
    return variant if isinstance(variant, Rules) else VARIANTS[check.known("variant", variant, VARIANTS)]
