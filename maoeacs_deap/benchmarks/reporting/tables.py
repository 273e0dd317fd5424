"""The paper's tables, computed from a study's per-run figures."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ..running.plan import GRID, PERIODS, THRESHOLDS, Instance, RunId, StudySettings, grid_algorithm
from ..running.store import Study
from . import agreement, published, statistics
from .render import Cell, Table
from .statistics import Sample, mark, note_on_few_runs

INDICATORS = ("igd", "hv")
EXTENSIONS = {"plus": "The variant plus", "surrogate": "The surrogate search"}
Column = tuple[str, bool]  # an algorithm, and whether its figures are published ones


def label(algorithm: str, is_published: bool = False) -> str:
    """Return an algorithm's name as tables show it, with "(published)" or "(extension)" if that applies."""
    if is_published:
        return f"{algorithm} (published)"
    return f"{algorithm} (extension)" if algorithm.split("[")[0] in EXTENSIONS else algorithm


class Tables:
    """The builder of the paper's tables from a study's records and the published figures.

    `algorithms` are those with runs in the study, apart from the settings of the sensitivity grid, and
    `instances` are those on which they ran. Of these, `with_front` have a true front, and `in_paper` also
    have published figures.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self._runs: dict[tuple[str, Instance], list[RunId]] = {}
        for run in sorted(study.records):
            self._runs.setdefault((run.algorithm, run.instance), []).append(run)
        ran = {algorithm for algorithm, _ in self._runs}
        self.algorithms = [name for name in study.algorithms if name in ran and name not in GRID]
        self.instances = [
            key for key in study.instances if any((name, key) in self._runs for name in self.algorithms)
        ]
        self.with_front = [key for key in self.instances if study.instances[key]["has_front"]]
        self.in_paper = [key for key in self.with_front if published.summary(published.AUTHORS, key, "igd")]
        own_budget = study.settings != StudySettings(study.settings.seed)
        self.caveat = " These runs did not use the paper's population size or budget." * own_budget

    def runs(self, algorithm: str, instance: Instance) -> list[RunId]:
        return self._runs.get((algorithm, instance), [])

    def sample(self, column: Column, instance: Instance, indicator: str) -> Sample | None:
        """Return a column's values of one indicator on one instance, or None if it has none.

        On instances with published figures, "hv" gives the paper's sampled estimate, so that both compare.
        """
        algorithm, is_published = column
        if is_published:
            summary = published.summary(algorithm, instance, indicator)
            return summary and Sample(*summary, published.runs(algorithm, instance, indicator))
        figure = "hv_paper" if indicator == "hv" and instance in self.in_paper else indicator
        values = [getattr(self.study.records[run], figure) for run in self.runs(algorithm, instance)]
        return Sample.of(values) if values else None

    def all(self) -> list[Table]:
        """Return every table that has at least one row, in the report's order."""
        pooled = [key for key in self.instances if key not in self.with_front]
        tables = [
            self.overview(),
            self.standing(),
            self.comparison("igd", "IGD (Table II)", self.with_front, ["igd"]),
            self.comparison(
                "hv",
                "Hypervolume" + (", sampled as in the paper" if self.in_paper else "") + " (Table III)",
                self.with_front,
                ["hv"],
            ),
            self.ranking(),
            *agreement.tables(self.algorithms, self.in_paper, self._igd, self.study.settings),
            self.comparison("pooled", "Against the pooled front (Table V)", pooled, INDICATORS),
            self.sensitivity(),
        ]
        return [table for table in tables if table.rows]

    def overview(self) -> Table:
        """Return the table of each algorithm's IGD and HV on each instance, beside the published MaOEA-CS."""
        header = ["problem", "m", "algorithm", "runs", "IGD", "IGD, published", "HV", "HV, published"]
        note = "Mean (standard deviation). Published: MaOEA-CS in the paper." + self.caveat
        if self.in_paper:
            header.insert(-1, "HV, sampled as published")
            note += (
                " HV is exact, or the best estimate. The paper, and so Table III, counts a million samples "
                "of the bounding box, of which only a few hit a thin front: there the two differ."
            )
        note += self._pooled_note(self.instances) + self.note_on_zeros(self.instances, "hv")
        table = Table("overview", "Results beside the paper's", header, note=note)
        for instance in self.instances:
            theirs = [self.sample((published.AUTHORS, True), instance, name) or "" for name in INDICATORS]
            for algorithm in self.algorithms:
                runs = self.runs(algorithm, instance)
                if runs:
                    igd, hv, sampled = (
                        Sample.of([getattr(self.study.records[run], name) for run in runs])
                        for name in (*INDICATORS, "hv_paper")
                    )
                    volumes = [hv, sampled if instance in self.in_paper else ""][: 1 + bool(self.in_paper)]
                    row = [*instance, label(algorithm), len(runs), igd, theirs[0], *volumes, theirs[1]]
                    table.rows.append([Cell(str(value)) for value in row])
        return table

    def comparison(
        self, name: str, title: str, instances: list[Instance], indicators: Sequence[str]
    ) -> Table:
        """Return a table like the paper's II, III and V, with a column for each algorithm.

        The best of each row is marked, and every column is tested against the first.
        """
        columns = self._columns(instances, (published.AUTHORS, *published.RIVALS))
        table = Table(name, title, ["problem", "m", "indicator", *(label(*column) for column in columns)])
        if not instances:
            return table
        tallies: list[Counter[str]] = [Counter() for _ in columns]
        tested = []
        for instance in instances:
            # Published pooled figures refer to another front, and the authors' column is no rival of ours.
            rivals = published.RIVALS if instance in self.in_paper else ()
            competing = [not is_published or name in rivals for name, is_published in columns]
            for indicator in indicators:
                samples = [self.sample(column, instance, indicator) for column in columns]
                tested += [(samples[0], sample) for sample in samples[1:]]
                places = statistics.places(
                    [s if inside else None for s, inside in zip(samples, competing)], indicator
                )
                row = [Cell(instance.problem), Cell(str(instance.m)), Cell(indicator.upper())]
                for i, sample in enumerate(samples):
                    sign = mark(sample, samples[0], indicator) if i and sample and samples[0] else ""
                    tallies[i][sign] += 1
                    row.append(Cell(str(sample or ""), places[i] == 1, sign))
                table.rows.append(row)
        totals = [
            "/".join(str(tally[sign]) for sign in "+−≈") if tally.keys() - {""} else "" for tally in tallies
        ]
        if any(totals):
            table.rows.append([Cell(text) for text in ("count of +/−/≈", "", "", *totals)])
        table.note = (
            "Mean (standard deviation), the best marked; the published MaOEA-CS does not compete. "
            "+, − and ≈: better than, worse than or like "
            f"{label(*columns[0])} by the Wilcoxon rank-sum test at 0.05, where both have per-run values."
            + note_on_few_runs(tested)
            + self.caveat
            + self._pooled_note(instances)
            + " On MaF these are the overview's values of “HV, sampled as published”: a million samples of "
            "the bounding box, which are coarse on a thin front, and give 0 on a very thin one."
            * (name == "hv" and bool(self.in_paper))
        )
        return table

    def ranking(self) -> Table:
        """Return Table IV: the ranks on the instances that every column covers, and their means."""
        columns = self._columns(self.in_paper, published.RIVALS)
        header = ["indicator", "problem", "m", *(label(*column) for column in columns)]
        table = Table("ranks", "Ranks (Table IV)", header, note="By mean; equal means share the better rank.")
        if len(columns) > 1:
            for indicator in INDICATORS:
                found = []
                for instance in self.with_front:
                    samples = [self.sample(column, instance, indicator) for column in columns]
                    if all(samples):
                        places = statistics.places(samples, indicator)
                        found.append(places)
                        heads = map(Cell, (indicator.upper(), instance.problem, str(instance.m)))
                        table.rows.append([*heads, *(Cell(str(place), place == 1) for place in places)])
                if found:
                    means = np.mean(found, axis=0)
                    heads = map(Cell, (indicator.upper(), "mean rank", ""))
                    table.rows.append([*heads, *(Cell(f"{mean:.2f}", mean == means.min()) for mean in means)])
        return table

    def standing(self) -> Table:
        """Return the table of each algorithm's mean rank, taken alone among the six published rivals.

        It also gives each algorithm's IGD relative to that of the study's first algorithm.
        """
        first = label(self.algorithms[0]) if self.algorithms else ""
        header = ["algorithm", "instances", "IGD rank", "HV rank", "IGD ratio", "worst ratio"]
        note = (
            "Ranks: the mean rank, of 7, of each algorithm alone among the six published rivals. "
            f"Ratios: mean IGD over that of {first}, as the geometric mean and maximum of the instances."
        )
        table = Table("standing", "Standing", header, note=note + self.caveat)
        instances = self.in_paper or self.instances
        for column in self._columns(self.in_paper, [published.AUTHORS]):
            covered = [key for key in instances if self.sample(column, key, "igd")]
            if not covered or (len(self.algorithms) < 2 and not self.in_paper):
                continue
            places = [
                self.mean_rank(column, covered, name) if self.in_paper else math.nan for name in INDICATORS
            ]
            pairs = [
                [self.sample(one, key, "igd") for one in (column, (self.algorithms[0], False))]
                for key in covered
            ]
            ratios = [a.mean / b.mean for a, b in pairs if a and b and a.mean > 0 and 0 < b.mean < math.inf]
            figures = [*places, np.exp(np.mean(np.log(ratios or math.nan))), max(ratios, default=math.nan)]
            texts = ["" if math.isnan(figure) else f"{figure:.2f}" for figure in figures]
            table.rows.append([Cell(text) for text in (label(*column), str(len(covered)), *texts)])
        return table

    def mean_rank(self, column: Column, instances: list[Instance], indicator: str) -> float:
        """Return the column's rank among itself and the six published rivals, averaged over the instances."""
        field = [column, *((rival, True) for rival in published.RIVALS)]
        places = [
            statistics.places([self.sample(one, key, indicator) for one in field], indicator)[0]
            for key in instances
        ]
        return float(np.mean(places))

    def grids(self) -> dict[Instance, Array]:
        """Return the mean IGD by switch threshold and learning period, for each instance with such runs."""
        grids = {}
        for instance in self.study.instances:
            cells = [
                (grid_algorithm(threshold, period), False) for threshold in THRESHOLDS for period in PERIODS
            ]
            samples = [self.sample(cell, instance, "igd") for cell in cells]
            if any(samples):
                means = [sample.mean if sample else math.nan for sample in samples]
                grids[instance] = np.reshape(means, (len(THRESHOLDS), len(PERIODS)))
        return grids

    def sensitivity(self) -> Table:
        """Return the table of mean IGD by switch threshold and learning period (Figures 4 and 5)."""
        header = ["problem", "m", "threshold", *(f"period {period}" for period in PERIODS)]
        note = "Mean IGD of cec2017 by switch threshold and learning period, the best marked."
        table = Table("sensitivity", "Sensitivity (Figures 4 and 5)", header, note=note + self.caveat)
        for instance, grid in self.grids().items():
            for threshold, means in zip(THRESHOLDS, grid):
                cells = [
                    Cell("" if math.isnan(mean) else f"{mean:.4g}", mean == np.nanmin(grid)) for mean in means
                ]
                table.rows.append(
                    [Cell(instance.problem), Cell(str(instance.m)), Cell(f"{threshold:g}"), *cells]
                )
        return table

    def _igd(self, algorithm: str, instance: Instance) -> Sample | None:
        return self.sample((algorithm, False), instance, "igd")

    def _columns(self, instances: list[Instance], wanted: Sequence[str]) -> list[Column]:
        """Return the study's columns, and the published ones in `wanted` if the paper has any instance."""
        known = any(published.summary(published.AUTHORS, key, "igd") for key in instances)
        return [(name, False) for name in self.algorithms] + [(name, True) for name in wanted if known]

    def note_on_zeros(self, instances: list[Instance], figure: str) -> str:
        """Return a sentence that counts and explains the runs whose `figure` is 0, or "" if none is."""
        runs = [
            run for algorithm in self.algorithms for key in instances for run in self.runs(algorithm, key)
        ]
        zeros = sum(getattr(self.study.records[run], figure) == 0 for run in runs)
        return (
            f" In {zeros} of {len(runs)} runs the hypervolume is 0: no feasible design is better than the "
            "reference point in every objective."
            if zeros
            else ""
        )

    def _pooled_note(self, instances: list[Instance]) -> str:
        """Return a remark on the pooled front if some instance has no true front, and otherwise ""."""
        pooled = [key for key in instances if key not in self.with_front]
        note = (
            " Without a true front, the reference is the non-dominated union of this study's runs."
            if pooled
            else ""
        )
        if any(published.summary(published.AUTHORS, key, "igd") for key in pooled):
            note += " The paper pooled other runs, and its CSIP may differ from ours: compare only roughly."
        return note
