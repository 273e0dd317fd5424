"""The variants, by name."""

from .. import _checks as check
from ..core.rules import COMPETITION, Rules
from ..core.variant import Variant
from ..plus.variant import PLUS

VARIANTS = {"cec2017": Variant("cec2017", COMPETITION), "paper": Variant("paper", Rules()), "plus": PLUS}


def find_variant(variant: str | Variant) -> Variant:
    return variant if isinstance(variant, Variant) else VARIANTS[check.known("variant", variant, VARIANTS)]
