"""DEAP's logbook, statistics and hall of fame, which see each generation."""

from typing import Any

import numpy as np
from deap import tools

from .. import _checks as check
from .population import IndividualType, Population
from .strategy import Strategy


class Observers:
    """Keeps a search's logbook, and updates a user's `deap.tools.Statistics` and `HallOfFame`."""

    def __init__(self, kind: IndividualType, stats: Any = None, halloffame: Any = None) -> None:
        self.kind = kind
        self.stats = stats
        self.halloffame = halloffame
        self.logbook = tools.Logbook()
        self.logbook.header = ["gen", "nevals", "evals", "phase", "corners", *getattr(stats, "fields", ())]
        self._signs = check.signs(kind.weights)

    def note(
        self, strategy: Strategy, offspring: Population, generation: int, evaluations: int, failures: int
    ) -> None:
        """Record a generation, once the strategy has selected from its offspring."""
        log = self.logbook
        population, corners, phase = strategy.standing()
        if self.halloffame is not None:
            self.halloffame.update(offspring.individuals(self.kind, np.flatnonzero(offspring.violation == 0)))
        count = len(corners.rows)
        entry = {
            "gen": generation,
            "nevals": evaluations - (log[-1]["evals"] if log else 0),
            "evals": evaluations,
            "phase": phase,
            "corners": count,
            "ideal": tuple((corners.ideal * self._signs).tolist()),
            "nadir": tuple((corners.nadir * self._signs).tolist()),
            "violation": population.violation.item(corners.rows.item(0)) if count else np.inf,
            "failures": failures,
        }
        if self.stats is None or not count:
            for book in (log, *log.chapters.values()):
                book.append(entry)
            return
        succeeded = np.flatnonzero(population.violation < np.inf)
        compiled = self.stats.compile(population.individuals(self.kind, succeeded))
        for name, value in compiled.items():
            if isinstance(value, dict) and name not in log.chapters:
                log.chapters[name].extend(log)  # it starts late, because the first generations all failed
        log.record(**{**entry, **compiled})
        for name, value in compiled.items():
            if isinstance(value, dict):  # DEAP would print every entry of a record again in each chapter
                log.chapters[name].header = list(value)
