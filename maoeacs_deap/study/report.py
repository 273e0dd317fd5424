"""Turn a study's folder into runs.csv, tables, plots and one self-contained report.html."""

import base64
import html
import io
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._typing import Array
from ..files.archive import write_atomically
from ..files.export import write_csv
from . import render, scoring
from .plan import Instance
from .store import Study, instance_slug
from .tables import Tables


def write_report(study: Study, folder: Path) -> list[render.Table]:
    """Write everything that follows from the stored runs, and return the tables."""
    pooled = _score_against_pooled_fronts(study) if study.has_designs else {}
    if study.has_designs:
        study.write_figures(folder)
    tables = Tables(study)
    built = tables.all()
    for table in built:
        write_csv(folder / "tables" / f"{table.name}.csv", table.header, render.as_rows(table))
        write_atomically(folder / "tables" / f"{table.name}.md", render.as_markdown(table))
        write_atomically(folder / "tables" / f"{table.name}.tex", render.as_latex(table))
    pictures = []
    for name, title, figure in _figures(tables, pooled):
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        write_atomically(folder / "plots" / f"{name}.png", picture.getvalue())
        pictures.append((name, title, picture.getvalue()))
    write_atomically(folder / "report.html", _page(study, built, pictures))
    return built


def _score_against_pooled_fronts(study: Study) -> dict[Instance, Array]:
    """Fill in the figures of instances without a true front, and return the fronts."""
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


def _figures(tables: Tables, pooled: dict[Instance, Array]) -> Iterator[tuple[str, str, Any]]:
    from . import figures  # matplotlib takes a while to load

    if grids := tables.grids():
        yield "sensitivity", "Sensitivity", figures.sensitivity_figure(grids)
    drawn = tables.instances if tables.study.has_designs else []
    for instance in tqdm(drawn, "plots", disable=None, leave=False):
        front = tables.study.front(instance)
        figure = figures.instance_figure(tables, instance, pooled[instance] if front is None else front)
        yield instance_slug(instance), f"{instance.problem}/{instance.m}", figure


def _page(study: Study, tables: list[render.Table], pictures: list[tuple[str, str, bytes]]) -> str:
    def links(targets: list[tuple[str, str]]) -> str:
        return "".join(f'<a href="#{anchor}">{html.escape(text)}</a> ' for anchor, text in targets)

    seconds = sum(record.seconds for record in study.records.values())
    settings = ", ".join(f"{key} {value}" for key, value in vars(study.settings).items() if value is not None)
    facts = [f"{len(study.records):,} runs, taking {tqdm.format_interval(seconds)} in all; {settings}."]
    facts += [
        ", ".join(f"{name} {version}" for name, version in used.items()) for used in study.header["versions"]
    ]
    facts += ["Published figures: Cai, Sun, Zhu, Li and Zhang, arXiv:1806.02967, and the CEC 2017 archive."]
    if any(name.startswith("plus") for name in study.algorithms):
        facts += ["The variant plus is this project's extension, and no part of the paper."]
    contents = [(table.name, table.title) for table in tables] + [("figures", "Figures")] * bool(pictures)
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><title>MaOEA-CS study</title>',
        f"<style>{(files(__package__) / 'report.css').read_text('utf-8')}</style></head><body>",
        "<h1>MaOEA-CS study</h1>",
        "<p>" + "<br>".join(map(html.escape, facts)) + "</p>",
        f"<nav>{links(contents)}</nav>",
        *map(render.as_html, tables),
    ]
    if pictures:
        parts += [
            '<h2 id="figures">Figures</h2>',
            f"<nav>{links([(f'plot-{a}', b) for a, b, _ in pictures])}</nav>",
        ]
    for name, title, picture in pictures:
        source = "data:image/png;base64," + base64.b64encode(picture).decode()
        parts.append(f'<img id="plot-{name}" alt="{html.escape(title)}" src="{source}">')
    return "\n".join([*parts, "</body></html>\n"])
