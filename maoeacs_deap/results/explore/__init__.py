"""The page of `Result.explore`: one file that holds the designs, Plotly, and page.html, .css and .js."""

import html
import json
import re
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


def write_page(path: FilePath, data: dict[str, Any], note: str) -> None:
    from plotly.offline import get_plotlyjs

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
