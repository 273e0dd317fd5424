"""The one place that knows every strategy and variant, and chooses among them."""

from .. import _checks as check
from ..core.variant import Variant
from ..domain.domain import Domain
from ..domain.options import Options
from ..search.operators import Operators
from ..search.settings import Settings
from ..search.strategy import Strategy
from .constrained.strategy import ConstrainedMaOEACS
from .maoeacs import CEC2017, PAPER, MaOEACS
from .plus.strategy import PlusBreeding, PlusSelection
from .plus.variant import PLUS, SCALED, Plus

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


def strategy_type(has_surrogate: bool, variant: Variant, domain: Domain) -> type[Strategy]:
    """Return the strategy that searches for designs."""
    if has_surrogate:
        from .surrogate.strategy import Surrogate  # it needs SciPy, which is slow to load

        return Surrogate
    if isinstance(variant, Plus):
        return PlusBreeding if variant.breeds else PlusSelection
    return ConstrainedMaOEACS if domain.outputs.limited or domain.equalities else MaOEACS


def make_strategy(operators: Operators, settings: Settings) -> Strategy:
    """Return a search's strategy. Under conditions, scatter or noise, `Robust` stands around it."""
    searcher = strategy_type(settings.surrogate, operators.variant, operators.domain)
    if not operators.domain.production:
        return searcher(operators, settings)
    from .robust.strategy import Robust

    return Robust(operators, settings, searcher)


def watches_for_noise(options: Options, operators: Operators, settings: Settings) -> bool:
    """Say whether a search should find out by itself whether its readings scatter."""
    domain = operators.domain
    makes_claims = bool(domain.outputs.limited) or domain.constraints is True
    may_change = (settings.surrogate or not is_cited(operators.variant)) and not settings.in_place
    can_model = domain.space is not None and domain.equalities is not True and options.strategy is None
    return options.noisy is None and makes_claims and may_change and can_model
