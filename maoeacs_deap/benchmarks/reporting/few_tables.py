"""The tables of a study with few evaluations: the share, IGD+ and the time taken."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..running.plan import Instance
from ..running.store import is_pooled
from .render import Cell, Table
from .statistics import Sample, mark, note_on_few_runs, places
from .tables import Tables, label


class Indicator(NamedTuple):
    """A score of runs with few evaluations, and how the tables name, rank and average it."""

    name: str  # of the field of a RunRecord, and of the files
    title: str
    ranked_like: str  # "igd" if smaller values are better, "hv" if larger ones are
    average: str  # the name of the mean that is taken over the problems


SHARE = Indicator("share", "Share of the reference hypervolume", "hv", "mean")
IGD_PLUS = Indicator("igd_plus", "IGD+", "igd", "geometric mean")


class FewTables(Tables):
    """The builder of the tables of a study with few evaluations."""

    def all(self) -> list[Table]:
        """Return a table for each indicator in use, and the table of seconds."""
        return [*map(self.figures, self.indicators()), self.seconds()] if self.instances else []

    def indicators(self) -> list[Indicator]:
        """Return the indicators by which at least one instance is scored."""
        return [indicator for indicator in (SHARE, IGD_PLUS) if self.scored_by(indicator)]

    def scored_by(self, indicator: Indicator) -> list[Instance]:
        """Return the instances that use this indicator: IGD+ those with a true front, the share the rest."""
        return [key for key in self.instances if (key in self.with_front) == (indicator is IGD_PLUS)]

    def mean_curves(self, indicator: Indicator) -> dict[str, Array]:
        """Return the convergence curve of each algorithm that has run on all of the indicator's problems.

        A curve's rows hold a number of evaluations, and the score averaged over runs and then problems.
        """
        curves = {}
        for algorithm in self.algorithms:
            groups = [self.runs(algorithm, instance) for instance in self.scored_by(indicator)]
            histories = [[self.study.records[run].history for run in runs] for runs in groups]
            if all(group and all(group) for group in histories):
                means = np.array([np.mean(group, axis=0) for group in histories])
                curves[algorithm] = np.column_stack([means[0, :, 0], _average(means[..., 1], indicator)])
        return curves

    def figures(self, indicator: Indicator) -> Table:
        """Return the table of final scores by problem and algorithm, with their average in the last row."""
        instances = self.scored_by(indicator)
        title = f"{indicator.title} after {self.study.settings.few_budget:,} evaluations"
        table = Table(indicator.name, title, self._header(), note=self._note(instances))
        grid = [
            [self.sample((name, False), key, indicator.name) for name in self.algorithms] for key in instances
        ]
        table.note += note_on_few_runs((samples[0], one) for samples in grid for one in samples[1:])
        if indicator is SHARE:
            table.note += self.note_on_zeros(instances, SHARE.name)
        for instance, samples in zip(instances, grid):
            cells = _cells(samples, indicator)
            table.rows.append([Cell(instance.problem), Cell(str(instance.m)), *cells])
        averages = [
            Sample.of([float(_average(np.array([one.mean for one in column]), indicator))])
            if all(column)
            else None
            for column in zip(*grid)
        ]
        table.rows.append([Cell(indicator.average), Cell(""), *_cells(averages, indicator)])
        return table

    def seconds(self) -> Table:
        """Return the table of the mean seconds of a run, by problem and algorithm."""
        note = "The mean time on the clock, evaluations included, and in brackets the number of runs."
        table = Table("seconds", "Seconds a run", self._header(), note=note)
        for instance in self.instances:
            samples = [self.sample((name, False), instance, "seconds") for name in self.algorithms]
            texts = [f"{one.mean:.2f} ({len(one.values)})" if one else "" for one in samples]
            table.rows.append([Cell(text) for text in (instance.problem, str(instance.m), *texts)])
        return table

    def _header(self) -> list[str]:
        return ["problem", "m", *map(label, self.algorithms)]

    def _note(self, instances: list[Instance]) -> str:
        """Return the text that explains a table of scores."""
        note = (
            "Of all feasible designs that a run evaluated. Mean (standard deviation), the best marked. "
            f"+, − and ≈: better than, worse than or like {label(self.algorithms[0])} by the Wilcoxon "
            "rank-sum test at 0.05."
        )
        noise = self.study.settings.noise
        if noise:
            note += (
                f" The algorithms saw noise of {100 * noise:g}% of each range; the figures are free of it."
            )
        if any(is_pooled(self.study.instances[key]) for key in instances):
            note += " Without a stored reference, it is the non-dominated union of this study's runs."
        return note


def _average(values: Array, indicator: Indicator) -> Array:
    """Average over the first axis. IGD+ has each problem's own units, so its mean is geometric."""
    if indicator is SHARE:
        return values.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(np.log(values).mean(axis=0))


def _cells(samples: list[Sample | None], indicator: Indicator) -> list[Cell]:
    """Return one row's cells, with the best marked and each sample tested against the first."""
    cells = []
    first = samples[0]
    for i, (sample, place) in enumerate(zip(samples, places(samples, indicator.ranked_like))):
        sign = mark(sample, first, indicator.ranked_like) if i and sample and first else ""
        cells.append(Cell(_text(sample, indicator) if sample else "", place == 1, sign))
    return cells


def _text(sample: Sample, indicator: Indicator) -> str:
    """Format a sample as "mean (standard deviation)", with three decimals for a share."""
    if indicator is IGD_PLUS:
        return str(sample)
    return f"{sample.mean:.3f}" + ("" if np.isnan(sample.std) else f" ({sample.std:.3f})")
