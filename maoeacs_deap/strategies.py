"""The one place that knows every strategy and variant, and chooses among them."""

from typing import TYPE_CHECKING

from . import _checks as check
from .core.rules import COMPETITION, Rules
from .core.variant import Variant
from .plus.variant import PLUS, Plus

if TYPE_CHECKING:
    from .domain.options import Options
    from .search.strategy import Strategy

VARIANTS = {"cec2017": Variant("cec2017", COMPETITION), "paper": Variant("paper", Rules()), "plus": PLUS}


def find_variant(variant: str | Variant) -> Variant:
    return variant if isinstance(variant, Variant) else VARIANTS[check.known("variant", variant, VARIANTS)]


def find_strategy(options: "Options", variant: Variant) -> type["Strategy"]:
    """Each is imported only when it is chosen: some need SciPy, which takes a while to load."""
    if options.surrogate:
        from .surrogate.strategy import Surrogate

        return Surrogate
    if options.batch_size is not None:
        raise ValueError("batch_size needs surrogate=True; without it, pop_size sets the batches")
    if options.rival:
        from .rivals.strategy import STRATEGIES

        return STRATEGIES[options.rival]
    if isinstance(variant, Plus):
        from .plus.strategy import PlusBreeding, PlusSelection

        return PlusBreeding if variant.breeds else PlusSelection
    from .maoeacs import MaOEACS

    return MaOEACS
