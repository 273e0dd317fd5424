"""The one place that knows every strategy and variant, and chooses among them."""

from . import _checks as check
from .constrained.strategy import ConstrainedMaOEACS
from .core.variant import Variant
from .domain.domain import Domain
from .domain.options import Options
from .maoeacs import CEC2017, PAPER, MaOEACS
from .plus.strategy import PlusBreeding, PlusSelection
from .plus.variant import PLUS, SCALED, Plus
from .search.strategy import Strategy

VARIANTS: dict[str, Variant] = {variant.name: variant for variant in (CEC2017, PAPER, SCALED, PLUS)}
DEFAULT_IN_DEAP = SCALED  # for the operators, `make_toolbox` and `eaMaOEACS`
DEFAULT_ELSEWHERE = PLUS


def find_variant(variant: str | Variant | None, default: Variant = DEFAULT_IN_DEAP) -> Variant:
    """Return the variant with this name, in any letter case."""
    if variant is None:
        return default
    return variant if isinstance(variant, Variant) else VARIANTS[check.known("variant", variant, VARIANTS)]


def is_cited(variant: Variant) -> bool:
    """Say whether researchers cite the variant, so that its runs must stay as they are."""
    return not isinstance(variant, Plus)


def makes_own_designs(options: Options, domain: Domain) -> bool:
    """Say whether the run's strategy makes designs by other means than the toolbox's operators."""
    return bool(options.surrogate or domain.equalities)


def find_strategy(options: Options, variant: Variant, domain: Domain) -> type[Strategy]:
    """Return the strategy for a run. Those that need SciPy, which is slow to load, are imported only now."""
    if options.batch_size is not None and not options.surrogate:
        raise ValueError("batch_size needs surrogate=True; without it, pop_size sets the batches")
    if domain.production:
        from .robust.strategy import Robust

        return Robust
    if options.surrogate:
        from .surrogate.strategy import Surrogate

        return Surrogate
    if options.rival:
        from .rivals.strategy import STRATEGIES

        return STRATEGIES[options.rival]
    if isinstance(variant, Plus):
        return PlusBreeding if variant.breeds else PlusSelection
    return ConstrainedMaOEACS if domain.outputs.limited or domain.equalities else MaOEACS
