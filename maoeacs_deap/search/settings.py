"""All that decides the course of a run, but for its functions. It is settled once, and never changes."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .. import _checks as check
from ..domain.domain import Domain
from ..domain.options import Options
from ..errors import SmallBudgetWarning, warn

SIZE_PER_OBJECTIVE = 25
MOST_HISTORY = 20_000
ESTIMATE_EVALS = 20_000
FEW_GENERATIONS = 10
PARAMETERS = ("delta", "switch_threshold", "learning_period", "cxpb", "mutpb")


class Sizes(NamedTuple):
    """The population size and the budget that a problem, or a DEAP user's population, suggests."""

    pop_size: int | None = None
    max_evals: int | None = None
    customary: bool = True  # the size is only the usual one, and a strategy may know better

    def filled(self, n_var: int, n_obj: int) -> tuple[int, int]:
        """Return the population size and the budget, with the paper's where none is suggested."""
        budget = max(100_000, 10_000 * n_var) if self.max_evals is None else self.max_evals
        return SIZE_PER_OBJECTIVE * n_obj if self.pop_size is None else self.pop_size, budget


@dataclass(frozen=True)
class Settings:
    """The options of a run, with every default filled in. `Options` describes the fields."""

    pop_size: int
    front_size: int  # the most designs that a result holds
    max_evals: int
    seed: int
    delta: float
    switch_threshold: float
    learning_period: int
    cxpb: float
    mutpb: float
    surrogate: bool
    batch_size: int | None
    history: bool | None  # None: it is kept until it outgrows `history_limit`
    repeats: bool
    patience: int | None
    estimate_evals: int | None  # None without an estimate
    in_place: bool  # the result is the last population, as in DEAP
    endless: bool  # there is no budget: `max_evals` only says for how long a run the steps are sized

    @classmethod
    def of(cls, options: Options, defaults: Mapping[str, Any], domain: Domain) -> "Settings":
        """Return the caller's options, and the defaults for those that they leave open."""
        n_var = domain.n_var
        given = {one.name: getattr(options, one.name, None) for one in fields(cls)}
        chosen: dict[str, Any] = {
            name: defaults.get(name) if value is None else value for name, value in given.items()
        }
        if options.estimate is None and options.estimate_evals:
            raise ValueError("estimate_evals caps the calls of estimate, which is not given")
        if options.estimate is not None and options.estimate_evals is None:
            chosen["estimate_evals"] = ESTIMATE_EVALS
        if chosen["seed"] is None:
            chosen["seed"] = random.getrandbits(64)
        for size in ("pop_size", "front_size"):
            chosen[size] = check.population_size("pop_size", chosen[size] or chosen["pop_size"], n_var)
        if domain.production:
            if options.history is False:
                raise ValueError(
                    "conditions, scatter and noisy judge designs by the history, so history cannot be False"
                )
            chosen["history"] = True
        if options.patience and chosen["history"] is False:
            raise ValueError("patience judges the gains from the history, so history cannot be False")
        if chosen["history"] is None and (chosen["max_evals"] <= history_limit(n_var) or options.patience):
            chosen["history"] = True
        if chosen["history"]:
            check.integer(
                "with history, max_evals times n_var", chosen["max_evals"] * n_var, most=check.MAX_GENES
            )
        return cls(**chosen)


def history_limit(n_var: int) -> int:
    """Return the most evaluations of which a run keeps a history without being asked to."""
    return min(MOST_HISTORY, check.MAX_GENES // n_var)


def check_budget(max_evals: int, pop_size: int) -> None:
    if max_evals < pop_size:
        raise ValueError(
            f"max_evals is {max_evals}, below the population size {pop_size}; "
            "for so few evaluations, use surrogate=True"
        )


def warn_of_few_generations(settings: Settings) -> None:
    if settings.max_evals < FEW_GENERATIONS * settings.front_size:
        warn(
            f"{settings.max_evals} evaluations buy fewer than {FEW_GENERATIONS} generations "
            f"of {settings.front_size}, which is too few to find a front. "
            "If evaluations are dear, use surrogate=True; otherwise raise max_evals.",
            SmallBudgetWarning,
        )
