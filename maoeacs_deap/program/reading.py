"""Read what a program left in its folder. Its output may be huge, and in any encoding."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..tables.names import folded

LOG, STDERR, RESULTS = "output.log", "output.stderr", "results.json"
# A line `name = value`. The groups are the name and the first word after the equals sign.
ASSIGNMENT = re.compile(rb"\n[ \t]*([^\n= \t][^\n=]{0,99})=[ \t]*(\S{0,60})")
# The groups are the mantissa, an exponent after E or D, and Fortran's three-digit exponent without a letter.
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|(?<=\d)([+-]\d{3}))?[;,]?", re.I | re.A)
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.I)
# The form that a name must have to be kept although it was not asked for, such as drag or v(out).
PLAIN_NAME = re.compile(r"[^\W\d][\w.()\[\]#/-]*")
# The bytes that are read at a time, and the bytes of an unfinished line that are carried to the next block.
BLOCK, LONGEST_LINE = 2**22, 400
# The number of names after which only wanted ones are added, and the most bytes in results.json.
MOST_NAMES, MOST_JSON = 1000, 50_000_000
LAST_BYTES, LAST_LINES = 1500, 15  # how much of the output's end an error message shows at most


def outputs_in(folder: Path, wanted: Sequence[str]) -> Any:
    """Return the content of the folder's results.json, or else the values that the program printed."""
    if not (folder / RESULTS).exists():
        return printed(folder / LOG, wanted)
    if (folder / RESULTS).stat().st_size > MOST_JSON:
        raise ValueError(f"{RESULTS} is above the limit of {MOST_JSON // 10**6} MB")
    return json.loads((folder / RESULTS).read_bytes())


def printed(path: Path, wanted: Sequence[str]) -> dict[str, float]:
    """Return the values of a file's lines of the form `name = number`, by name.

    The last line with a name counts. If that has no number, as in `drag = ******`, the name is left out.
    Names that are not `wanted` are returned too if they look like names, up to `MOST_NAMES` in all.
    """
    found, sought = dict[str, float | None](), {*map(folded, wanted)}
    for block in _blocks(path):
        for raw, value in {name.rstrip(): value for name, value in ASSIGNMENT.findall(block)}.items():
            name = _decoded(raw).strip()
            if (
                folded(name) in sought
                or name in found
                or (len(found) < MOST_NAMES and PLAIN_NAME.fullmatch(name))
            ):
                found[name] = _number(value.decode("latin-1"))
    return {name: value for name, value in found.items() if value is not None}


def account(folder: Path) -> str:
    """Return the end of an error message, which names the folder and quotes the output's last lines."""
    try:
        with open(folder / LOG, "rb") as file:
            file.seek(max(file.seek(0, 2) - LAST_BYTES, 0))
            lines = file.read(LAST_BYTES).decode(errors="replace").strip().splitlines()[-LAST_LINES:]
    except OSError:
        lines = []
    shown = "".join("\n  " + re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "?", line) for line in lines)
    return f", in {folder}. " + (f"Its output ends with:{shown}" if lines else "It printed nothing")


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield a file in blocks of whole lines, with a newline before each line.

    Blocks without an equals sign may be skipped, and a very long line may be cut short.
    """
    rest = b"\n"
    with open(path, "rb") as file:
        while block := file.read(BLOCK):
            lines, end, last = (rest + block.replace(b"\r", b"\n")).rpartition(b"\n")
            rest = (end + last)[:LONGEST_LINE]
            if b"=" in lines:
                yield lines
    yield rest


def _decoded(name: bytes) -> str:
    """Decode a name as UTF-8, or as Latin-1 if that fails."""
    try:
        return name.decode("utf-8-sig")
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _number(text: str) -> float | None:
    """Return the text as a float, or None if it is no number.

    Fortran's forms are accepted: 1.5D-3, and 1.5-103 where the exponent has three digits.
    """
    if match := NUMBER.fullmatch(text):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return float(text) if NOT_FINITE.fullmatch(text) else None
