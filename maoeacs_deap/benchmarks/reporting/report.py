"""Turn a study's folder into runs.csv, tables, plots and one self-contained report.html."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..._typing import Array
from ...files.archive import write_atomically
from ...files.tables.export import write_csv
from ..running import curves, revisions, scoring
from ..running.plan import Instance
from ..running.share import Reference, usable
from ..running.store import Study, instance_slug, is_pooled
from . import render
from .few_tables import FewTables
from .tables import EXTENSIONS, Tables


def write_report(study: Study, folder: Path) -> list[render.Table]:
    """Write the per-run figures, tables, plots and report.html into `folder`, and return the tables."""
    pooled = {}
    if study.has_designs:
        if study.settings.few:
            _share_of_pooled_fronts(study)
        else:
            pooled = _score_against_pooled_fronts(study)
        study.write_figures(folder)
    tables = FewTables(study) if study.settings.few else Tables(study)
    built = tables.all()
    outdated = revisions.note({run: record.revision for run, record in study.records.items()})
    for table in built:
        table.note += outdated
        write_csv(folder / "tables" / f"{table.name}.csv", table.header, render.as_rows(table))
        write_atomically(folder / "tables" / f"{table.name}.md", render.as_markdown(table))
        write_atomically(folder / "tables" / f"{table.name}.tex", render.as_latex(table))
    pictures = []
    for name, title, figure in _figures(tables, pooled):
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        write_atomically(folder / "plots" / f"{name}.png", picture.getvalue())
        pictures.append((name, title, picture.getvalue()))
    write_atomically(folder / "report.html", render.as_html(_facts(study), built, pictures))
    return built


def _score_against_pooled_fronts(study: Study) -> dict[Instance, Array]:
    """Score the runs of each instance without a true front against the front pooled from them all.

    This updates `study.records`, and returns the pooled fronts.
    """
    fronts = {}
    for instance, entry in study.instances.items():
        runs = [run for run in study.records if run.instance == instance]
        if runs and not entry["has_front"]:
            signs = -np.sign(entry["weights"])
            sets = [study.objectives(run) * signs for run in runs]
            front = scoring.pooled_front(sets)
            for run, F in zip(runs, sets):
                scores = scoring.against_pooled_front(F, front)
                study.records[run] = study.records[run]._replace(**scores._asdict())
            fronts[instance] = front * signs
    return fronts


def _share_of_pooled_fronts(study: Study) -> None:
    """Fill in the shares of instances that have neither a true front nor a stored reference."""
    for instance, entry in study.instances.items():
        runs = [run for run in study.records if run.instance == instance]
        if runs and is_pooled(entry):
            signs = -np.sign(entry["weights"])
            made = [study.evaluated(run) for run in runs]
            sets = [scoring.pooled_front([F[usable(F, violation)] * signs]) for F, violation in made]
            front = scoring.pooled_front(sets) * signs
            # If no run found a feasible design, any reference gives them all a share of 0.
            reference = Reference.of_front(front if len(front) else signs[None], entry["weights"])
            for run, (F, violation) in zip(runs, made):
                curve = curves.of_share(F, violation, reference, study.settings.few_budget)
                study.records[run] = study.records[run]._replace(share=curve[-1][1], history=curve)


def _figures(tables: Tables, pooled: dict[Instance, Array]) -> Iterator[tuple[str, str, Any]]:
    """Yield the file name, the title and the Matplotlib figure of each of the report's plots."""
    from . import figures  # matplotlib takes a while to load

    if isinstance(tables, FewTables):
        for indicator in tables.indicators():
            if tables.mean_curves(indicator):
                yield indicator.name, indicator.title, figures.curves_figure(tables, indicator)
        return
    grids = tables.grids()
    if grids:
        yield "sensitivity", "Sensitivity", figures.sensitivity_figure(grids)
    drawn = tables.instances if tables.study.has_designs else []
    for instance in tqdm(drawn, "plots", disable=None, leave=False):
        front = tables.study.front(instance)
        figure = figures.instance_figure(tables, instance, pooled[instance] if front is None else front)
        yield instance_slug(instance), f"{instance.problem}/{instance.m}", figure


def _facts(study: Study) -> list[str]:
    """Return the lines at the top of report.html."""
    seconds = sum(record.seconds for record in study.records.values())
    shown = {key: value for key, value in vars(study.settings).items() if value or key == "seed"}
    settings = ", ".join(f"{key} {value}" for key, value in shown.items() if key != "few")
    facts = [f"{len(study.records):,} runs, taking {tqdm.format_interval(seconds)} in all; {settings}."]
    facts += [
        ", ".join(f"{name} {version}" for name, version in used.items()) for used in study.header["versions"]
    ]
    if not study.settings.few:
        facts += [
            "Published figures: Cai, Sun, Zhu, Li and Zhang, arXiv:1806.02967, and the CEC 2017 archive."
        ]
    ran = {name.split("[")[0] for name in study.algorithms}
    facts += [
        f"{words} is this project's extension, and no part of the paper."
        for name, words in EXTENSIONS.items()
        if name in ran
    ]
    return facts
