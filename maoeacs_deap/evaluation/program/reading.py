"""Read what a program left in its folder. Its output may be huge, and in any encoding."""

import itertools
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .units import is_known, unit_in

LOG = "output.log"
STDERR = "output.stderr"
RESULTS = "results.json"
# ngspice's lines for a measurement that failed, and for a vector that it cannot print. A group is the name.
WITHDRAWAL = re.compile(
    rb"\n[ \t]*(?:\.?meas\w* +\w+ +(\S+) [^\n]*failed!|Warning from checkvalid: vector (\S+) is not [^\n]*)"
)
# ngspice's line for an analysis that it gave up. It then measures the partial data, and may exit with 0.
ABORTION = re.compile(rb"(?m)^(?:\w+ simulation\(s\)|simulation|.* PSS analysis) aborted *$")
# What can be taken from a line and leave its names: the end after the last equals sign, and each number.
VALUES = re.compile(rb"=(?:[^=\n!]*$|[ \t]*[-+.\d]+(?:[eEdD][-+]?\d+)?)", re.M)
# The groups are the mantissa; an exponent after E or D, which may stand apart if it has a sign, though
# d-1 may mean per day; Fortran's three-digit exponent without a letter; and a value that is not finite.
NUMBER = re.compile(
    r"[ \t]*(?:([+-]?(?:\d+\.?\d*|\.\d+))"
    r"(?:(?:[ed]|[ \t]*(?!d-1\b)[ed] ?(?=[+-]))([+-]? ?\d+)|(?<=\d)([+-]\d{3}))?"
    r"|([+-]?(?:nan|inf|infinity)))(?=[;,]?(?:\s|$)|[;,][^\W\d])",
    re.I | re.A,
)
# After a number and a blank, what shows that the number is only a part of the value.
CONTINUED = re.compile(
    r"""\s+(?:
        [eEdD]\s?[+-]?\s?\d | [+-]\d{2,3}(?![\d.])\s*$       # 1.5 E 03, 1.5 -03
        | [xX*×·]\s*10\s*(?:\^|\*\*|[-+⁻⁰¹²³⁴-⁹]) | /\s*\d   # 1.5 x 10^3, 1 / 3
        | [+-]\s*[\d.]+(?:[eE][+-]?\d+)?\s*[ij]\b            # 1.5 + 2i
        | (?:d|h|hr|hour|m|min|minute|day)s?,?\s+[\d.]+\s*(?:h|hr|hour|m|min|minute|s|sec|second)s?\b
    )""",
    re.X,
)
GROUPED = re.compile(r"\s*[+-]?\d{1,3}[ \xa0\u202f]\d{3}(?!\d)")  # 12 345.6
GAP = re.compile(r"\s{2,}|[\t;|]|,\s|^,")  # what ends the remarks on one value, before the next name
# The form that a name must have to be kept although it was not asked for, such as drag or v(out).
PLAIN_NAME = re.compile(r"[^\W\d][\w.()\[\]#/-]*")
PHRASE = re.compile(r"\w[\w.()\[\]#/ \t-]*")  # how a line of results begins, unlike `.param a` or `Note: a`
COMPLAINT = re.compile(rb"(?im)^[^\w\n]*(?:\w+ )?(?:error|fatal)\b(?![ \t]*=).*|^.*\bfailed!.*")
# The bytes that are read at a time, and the bytes of an unfinished line that are carried to the next block.
BLOCK = 2**22
LONGEST_LINE = 2**16
# The number of names after which only wanted ones are added, and the most bytes in results.json.
MOST_NAMES = 1000
MOST_JSON = 50_000_000
# How much of the output's end an error message shows at most.
LAST_BYTES = 1500
LAST_LINES = 15
# How far back it looks for error lines, and how many it shows.
SEARCHED_BYTES = 2**18
MOST_COMPLAINTS = 5


class Printed(NamedTuple):
    """What a program last printed under a name. `number` is None if that is no number, or not all of one."""

    number: float | None
    unit: str
    line: str

    def quoted(self) -> str:
        return f"`{_printable(self.line.strip()):.300}`"


def in_json(folder: Path) -> Any:
    """Return the content of the folder's results.json."""
    if (folder / RESULTS).stat().st_size > MOST_JSON:
        raise ValueError(f"{RESULTS} is above the limit of {MOST_JSON // 10**6} MB")
    return json.loads((folder / RESULTS).read_bytes())


def printed(folder: Path, wanted: Sequence[str]) -> dict[str, Printed]:
    """Return the last `name = value` of the output for each name. A line may hold several.

    Names that are not `wanted` are returned too if they look like names, up to `MOST_NAMES` in all. A name
    has no number if ngspice says afterwards that it failed, or says so on stderr, where the order is unknown.
    """
    found = dict[str, Printed]()
    sought = set(wanted)
    for block in _blocks(folder / LOG):
        for line in _last_of_each_form(block):
            for name, value in _results(line, sought):
                if (
                    name in sought
                    or name in found
                    or (len(found) < MOST_NAMES and PLAIN_NAME.fullmatch(name))
                ):
                    found[name] = value
    if (folder / STDERR).exists():
        for block in _blocks(folder / STDERR):
            for line in {match[0][1:]: None for match in WITHDRAWAL.finditer(block)}:
                found |= {name: value for name, value in _results(line, sought) if name in found}
    return found


def has_aborted(command: Sequence[str], folder: Path) -> bool:
    """Return whether ngspice gave up an analysis, by the output or by the log that its option -o names."""
    names = [LOG, *(name for option, name in itertools.pairwise(command) if option in ("-o", "--output"))]
    names += [word.removeprefix("--output=") for word in command if word.startswith("--output=")]
    logs = [folder / name for name in names if os.path.isfile(folder / name)]
    return any(b" aborted" in block and ABORTION.search(block) for log in logs for block in _blocks(log))


def account(folder: Path) -> str:
    """Return the end of an error message, which names the folder and quotes the output's last lines.

    Before those come earlier lines that report an error, and the end of stderr if none does.
    """
    errors = _end_of(folder / STDERR, SEARCHED_BYTES)
    output = _end_of(folder / LOG, SEARCHED_BYTES)
    last = output[-LAST_BYTES:].strip().splitlines()[-LAST_LINES:]
    earlier = [line.rstrip(b"\r") for line in COMPLAINT.findall(errors + b"\n" + output)]
    earlier = [*dict.fromkeys(earlier or errors.strip().splitlines())][-MOST_COMPLAINTS:]
    earlier = [line[:300] for line in earlier if line.strip() not in map(bytes.strip, last)]
    return (
        f", in {folder}. "
        + (f"It reported:{_indented(earlier)}\n" if earlier else "")
        + (f"Its output ends with:{_indented(last)}" if last else "It printed nothing")
    )


def _end_of(path: Path, size: int) -> bytes:
    try:
        with open(path, "rb") as file:
            file.seek(max(file.seek(0, 2) - size, 0))
            return file.read(size)
    except OSError:
        return b""


def _indented(lines: list[bytes]) -> str:
    return "".join("\n  " + _printable(line.decode(errors="replace")) for line in lines)


def _printable(line: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "?", line)


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield a file in blocks of whole lines, with a newline before each line.

    A very long line may be cut in two, with a null byte on each side so that neither part looks whole.
    """
    rest = b"\n"
    with open(path, "rb") as file:
        while block := file.read(BLOCK):
            lines, end, last = (rest + block.replace(b"\r", b"\n")).rpartition(b"\n")
            rest = end + last if len(last) <= LONGEST_LINE else end + last[:LONGEST_LINE] + b"\0\n\0"
            yield lines
    yield rest


def _last_of_each_form(block: bytes) -> list[bytes]:
    """Return the lines that may hold results, in order. Of those that differ only in values, the last."""
    if not (b"=" in block or WITHDRAWAL.search(block)):
        return []
    lines = [
        line for line in block.split(b"\n") if b"=" in line or b"failed!" in line or b"checkvalid" in line
    ]
    forms = VALUES.sub(b"=", b"\n".join(lines)).split(b"\n")
    return [lines[place] for place in sorted(dict(zip(forms, range(len(lines)))).values())]


def _results(raw: bytes, sought: set[str]) -> Iterator[tuple[str, Printed]]:
    """Yield the names on a line, with their values."""
    line = _decoded(raw)
    failed = WITHDRAWAL.match(b"\n" + raw)
    if failed:
        yield _decoded(failed[1] or failed[2]), Printed(None, "", line)
        return
    name, *parts = line.replace("=>", "  ").split("=")
    name = name.strip()
    holds_several = name in sought or PHRASE.fullmatch(name)
    for place, part in enumerate(parts if holds_several else parts[:1], 1):
        match = NUMBER.match(part)
        rest = part[match.end() :] if match else re.sub(r"^\s*\S*", "", part, count=1)
        following = _name_at_end(rest, sought) if place < len(parts) else ""
        remark = rest.rstrip().removesuffix(following)
        if not match or CONTINUED.match(remark) or GROUPED.match(part):
            yield name, Printed(None, "", line)
        else:
            number = match[4] or f"{match[1]}e{match[2] or match[3] or 0}".replace(" ", "")
            word = remark.split()[0] if remark[:1].isspace() and remark.strip() else ""
            yield name, Printed(float(number), unit_in(word), line)
        name = following


def _name_at_end(text: str, sought: set[str]) -> str:
    """Return the name in the text between a value and the next equals sign, as in `kg, lift force`."""
    *before, name = GAP.split(text.rstrip())
    name = name.strip()
    unit, _, rest = name.partition(" ")
    has_unit = rest and not "".join(before).strip() and is_known(unit_in(unit)) and name not in sought
    return rest if has_unit else name


def _decoded(text: bytes) -> str:
    """Decode a text as UTF-8. Any other byte becomes an escape, so that different texts stay different."""
    return text.decode("utf-8-sig", "backslashreplace")
