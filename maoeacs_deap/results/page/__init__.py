"""The page of `Result.explore`: one file that holds the designs, Plotly, and this folder's files."""

import json
import re
from importlib import resources

from ..._typing import FilePath
from ...files.archive import write_atomically
from ..front import Front
from .data import page_data

SCRIPTS = ("selection.js", "scales.js", "plots.js", "panels.js", "page.js")


def write_page(result: Front, path: FilePath, importance: bool) -> None:
    from plotly.offline import get_plotlyjs

    data = json.dumps(page_data(result, importance), separators=(",", ":"), allow_nan=False)
    parts = {
        "style": _read("page.css"),
        "data": data.replace("<", "\\u003c"),  # no name can end the script
        "plotly": get_plotlyjs(),
        "script": "\n".join(['"use strict";', *map(_read, SCRIPTS)]),
    }
    write_atomically(path, re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _read("page.html")).encode())


def _read(name: str) -> str:
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
