"""The page of `Result.explore` and the sheet of `Result.design_sheet`. Each is one file for offline use."""

from typing import Any

import numpy as np

from ... import _checks as check
from ..._typing import FilePath
from ...domain.production import Production
from ...files import markup
from ...files.archive import write_atomically
from ..front import Design, Front
from .data import page_data
from .drawing import drawings
from .listing import Listing
from .sheet import Sheets, document


def write_page(result: Front, path: FilePath, importance: bool) -> None:
    from plotly.offline import get_plotlyjs

    text = markup.render("results/page/page.html", data=page_data(result, importance), plotly=get_plotlyjs())
    write_atomically(path, text.encode())


def write_sheet(result: Front, path: FilePath, design: Design | int | None, measured: Any) -> None:
    """Write the sheet of a design, or of the one with that id. `measured` is a `YieldCheck`, or None."""
    path = check.path("path", path)
    ids = [] if measured is None else _ids_measured(result, measured)
    if design is None:
        design = ids[0] if ids else result.compromise()
    number = check.integer("design, a Design or its id,", design.id if isinstance(design, Design) else design)
    number = _id_of_its_design(result, number)
    listing = Listing(result, number)
    if number not in listing.ids:
        raise ValueError(f"the result has no evaluated design with the id {number}: see to_csv for the ids")
    row = listing.ids.index(number)
    is_ours = row < len(result.X) and getattr(design, "variables", None) == result.design(row).variables
    if isinstance(design, Design) and not is_ours:
        raise ValueError(f"design is not on this result's front. For the evaluation of its id, pass {number}")
    if measured is not None and number not in ids:
        raise ValueError(f"check measured another design than the one with the id {number}")
    pictures = [drawing.picture(0) for drawing in drawings(result, [number], [number])]
    write_atomically(path, document(Sheets(listing).article(row, pictures, measured)).encode())


def _id_of_its_design(result: Front, number: int) -> int:
    """Return the id under which the design of this call is listed. That may be another call's."""
    readings = result.readings
    if readings is None or number not in readings.calls.ids[readings.calls.finished]:
        return number
    ids = readings.calls.ids[readings.design == readings.index_of(number)]
    listed = result.designs.rows.ids[result.designs.rows.finished]
    return next(iter(np.intersect1d(ids, listed).tolist()), number)


def _ids_measured(result: Front, measured: Any) -> list[int]:
    """Return the ids of the design whose yield was measured, the front's first."""
    if not hasattr(measured, "genes"):
        raise TypeError(f"check must be what monte_carlo returned, not {measured!r:.200}")
    ours, theirs = (Production(one.production.conditions).describe() for one in (result, measured))
    if measured.spec != result.spec or ours != theirs:
        raise ValueError(
            "check was measured against another spec, or under other conditions, than this result's"
        )
    parts = [result.front.rows, result.designs.rows.take(result.designs.rows.finished)]
    return [
        n for part in parts for n, x in zip(part.ids.tolist(), part.X) if np.array_equal(x, measured.genes)
    ]
