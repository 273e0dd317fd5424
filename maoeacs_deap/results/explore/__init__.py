"""The page of `Result.explore`: one file that holds the designs, Plotly, and page.html, .css and .js."""

import html
import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from ..._typing import FilePath
from ...files.archive import write_atomically

MOST_DESIGNS, MOST_VALUES = 20_000, 2_000_000


def check_size(designs: int, columns: int) -> None:
    if designs > MOST_DESIGNS or designs * columns > MOST_VALUES:
        raise ValueError(
            f"the page holds up to {MOST_DESIGNS:,} designs and {MOST_VALUES:,} values, but there are "
            f"{designs:,} designs with {columns:,} values each"
        )


def write_page(
    path: FilePath,
    *,
    variables: Mapping[str, Sequence[Any]],
    objectives: Mapping[str, Sequence[float]],
    maximised: Sequence[bool],
    is_corner: Sequence[bool],
    compromise: int,
    choices: Mapping[str, Sequence[str]],
    logarithmic: Sequence[str],
    note: str,
) -> None:
    """`variables` and `objectives` are columns by name. A column in `choices` holds its labels."""
    from plotly.offline import get_plotlyjs

    columns = [
        {"name": name, "values": values, "labels": choices.get(name), "log": name in logarithmic}
        for name, values in variables.items()
    ]
    columns += [
        {"name": name, "values": values, "sense": "max" if is_maximised else "min"}
        for (name, values), is_maximised in zip(objectives.items(), maximised)
    ]
    data = {"columns": columns, "isCorner": is_corner, "compromise": compromise}
    parts = {
        "note": html.escape(note),
        "style": _read("page.css"),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),  # no name can end the script
        "plotly": get_plotlyjs(),
        "script": _read("page.js"),
    }
    write_atomically(path, re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _read("page.html")).encode())


def _read(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
