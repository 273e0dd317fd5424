"""Our own extensions may change between releases, so each run records the revision that made it."""

from collections import Counter
from collections.abc import Mapping

from .plan import RunId

REVISIONS = {"plus": 3, "surrogate": 3}


def current(algorithm: str) -> int:
    """Return the algorithm's present revision, ignoring options in brackets. It is 1 if never revised."""
    return REVISIONS.get(algorithm.split("[")[0], 1)


def note(revisions: Mapping[RunId, int]) -> str:
    """Return a sentence for each algorithm that has runs of another revision than its present one.

    >>> note({RunId("plus", "MaF1", 5, 1): 1, RunId("plus", "MaF1", 5, 2): 3})
    " Of the 2 runs of plus, 1 are of revision 1, which gives other results than today's revision 3."
    """
    totals = Counter(run.algorithm for run in revisions)
    others = Counter((run.algorithm, one) for run, one in revisions.items() if one != current(run.algorithm))
    return "".join(
        f" Of the {totals[name]} runs of {name}, {count} are of revision {revision}, which gives other "
        f"results than today's revision {current(name)}."
        for (name, revision), count in sorted(others.items())
    )
