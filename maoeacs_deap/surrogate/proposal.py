"""One batch of the surrogate search: search the models, then pick the designs most worth an evaluation."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .acquisition import Acquisition
from .model_search import SIZE, mutants, search_models
from .models import Models
from .responses import Rng

REFINEMENTS, MUTANTS = 2, 120  # rounds in which mutants of the picks compete with them; mutants per round


def propose(
    models: Models, evaluated: Array, count: int, admit: Callable[[Array], Array], rng: Rng
) -> tuple[Array, dict[str, Array]]:
    """Up to `count` designs, and what was learned for the next batch.

    `admit` turns candidates into designs that may be evaluated: it repairs them and drops the repeats.
    """
    space, front = models.space, models.front_designs
    last = models.learned.get("predicted_front", front[:0])
    found = search_models(models, np.vstack([rng.permutation(front)[: 3 * SIZE], last]), rng)
    pool = Acquisition(models, rng)
    pool.add(admit(found))
    pool.add(admit(mutants(front[rng.integers(len(front), size=max(SIZE, 2 * count))], space, rng)))
    if len(pool.X) < 2 * count:
        pool.add(admit(space.sample(SIZE + 2 * count, rng)))
    picks = pool.choose(count, len(evaluated), evaluated)
    for _ in range(REFINEMENTS if len(picks) else 0):
        pool.add(admit(mutants(picks[np.arange(MUTANTS) % len(picks)], space, rng)))
        picks = pool.choose(count, len(evaluated), evaluated)
    return picks, {**models.learned, "predicted_front": found[:SIZE]}
