"""The page of `Result.explore` and the sheet of `Result.design_sheet`. Each is one file for offline use."""

import json
import re
from importlib import resources
from typing import Any

import numpy as np

from ... import _checks as check
from ..._typing import FilePath
from ...files.archive import write_atomically
from ..front import Design, Front
from . import sheet
from .data import page_data
from .listing import Listing

SCRIPTS = ("selection", "scales", "limits", "plots", "table", "shortlist", "sheet", "insight", "page")


def write_page(result: Front, path: FilePath, importance: bool) -> None:
    from plotly.offline import get_plotlyjs

    contents = page_data(result, importance) | {"sheetFile": _filled("sheet.html", body="{{body}}")}
    data = json.dumps(contents, separators=(",", ":"), allow_nan=False)
    text = _filled(
        "page.html",
        style=_read("page.css"),
        data=data.replace("<", "\\u003c"),  # no name can end the script
        plotly=get_plotlyjs(),
        script="\n".join(['"use strict";', *(_read(f"{name}.js") for name in SCRIPTS)]),
    )
    write_atomically(path, text.encode())


def write_sheet(result: Front, path: FilePath, design: Design | int, measured: Any) -> None:
    """Write the sheet of a design, or of the one with that id. `measured` is a `YieldCheck`, or None."""
    path = check.path("path", path)
    number = check.integer("design, a Design or its id,", design.id if isinstance(design, Design) else design)
    listing = Listing(result, number)
    if number not in listing.ids:
        raise ValueError(f"the result has no evaluated design with the id {number}: see to_csv for the ids")
    row = listing.ids.index(number)
    if isinstance(design, Design) and not (
        row < len(result.X) and design.variables == result.design(row).variables
    ):
        raise ValueError(
            f"design is not on this result's front. For the evaluation with its id, pass {number}"
        )
    if measured is not None:
        if not hasattr(measured, "genes"):
            raise TypeError(f"check must be what monte_carlo returned, not {measured!r:.200}")
        if not np.array_equal(measured.genes, listing.X[row]):
            raise ValueError(f"check measured another design than the one with the id {number}")
    write_atomically(path, _filled("sheet.html", body=sheet.as_html(listing, row, measured)).encode())


def _filled(template: str, **parts: str) -> str:
    parts["sheet_style"] = _read("sheet.css")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _read(template))


def _read(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
