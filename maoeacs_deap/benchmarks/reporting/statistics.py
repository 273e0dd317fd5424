"""Means, the rank-sum test and ranks."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05


class Sample(NamedTuple):
    """One indicator's values over the runs of one algorithm on one instance, with their mean and deviation.

    `values` is empty where only the published mean and standard deviation are known.
    """

    mean: float
    std: float
    values: Sequence[float] = ()

    @classmethod
    def of(cls, values: Sequence[float]) -> "Sample":
        spread = len(values) > 1 and np.isfinite(values).all()
        return cls(float(np.mean(values)), float(np.std(values, ddof=1)) if spread else math.nan, values)

    def __str__(self) -> str:
        if not math.isfinite(self.mean):
            return "infeasible"
        return f"{self.mean:.3e}" + ("" if math.isnan(self.std) else f" ({self.std:.1e})")


def p_value(first: Sequence[float], second: Sequence[float]) -> float:
    """Return the p of the two-sided Wilcoxon rank-sum test: exact for few runs, else corrected for ties."""
    if len({*first, *second}) == 1:
        return 1.0
    return float(stats.mannwhitneyu(first, second).pvalue)


def can_differ(first: int, second: int, level: float = LEVEL) -> bool:
    """Return whether the rank-sum test could ever reject at `level` with samples of these two sizes.

    Its smallest possible p is that of two samples that do not overlap.

    >>> can_differ(3, 3), can_differ(4, 4), can_differ(3, 5), can_differ(2, 31)
    (False, True, True, True)
    """
    return min(first, second) > 1 and math.comb(first + second, first) > 2 / level


def note_on_few_runs(pairs: Iterable[tuple[Sample | None, Sample | None]]) -> str:
    """Return a sentence for a table's note if some pair has too few runs to be tested, and otherwise ""."""
    counts = {(len(a.values), len(b.values)) for a, b in pairs if a and b and a.values and b.values}
    if all(can_differ(*pair) for pair in counts):
        return ""
    return (
        " There is no mark where the test could not reject with so few runs: it needs 4 runs of each "
        "algorithm, or 3 against 5, or 2 against 8."
    )


def mark(sample: Sample, reference: Sample, indicator: str) -> str:
    """Return +, − or ≈ if the sample is better than, worse than or like the reference; "" if untestable.

    >>> mark(Sample.of([1, 2, 3, 4, 5]), Sample.of([6, 7, 8, 9, 10]), "igd")
    '+'
    """
    if not can_differ(len(sample.values), len(reference.values)):
        return ""
    if p_value(sample.values, reference.values) >= LEVEL:
        return "≈"
    order = stats.rankdata([*sample.values, *reference.values])  # the test's direction, not the means'
    smaller = order[: len(sample.values)].mean() < order.mean()
    return "+" if smaller == (indicator == "igd") else "−"


def ranks(means: Sequence[float], indicator: str) -> list[int]:
    """Return the rank of each mean, where 1 is the smallest for "igd" and otherwise the largest.

    Means are compared to the paper's four digits, and equal ones share the better rank.

    >>> ranks([0.99999, 1.0, 0.5], "hv")
    [1, 1, 3]
    """
    rounded = np.array([float(f"{mean:.3e}") for mean in means])
    return stats.rankdata(rounded if indicator == "igd" else -rounded, "min").astype(int).tolist()


def places(samples: Sequence[Sample | None], indicator: str) -> list[int]:
    """Return each sample's rank by its mean, and 0 for a sample that is None."""
    found = iter(ranks([sample.mean for sample in samples if sample], indicator))
    return [next(found) if sample else 0 for sample in samples]
