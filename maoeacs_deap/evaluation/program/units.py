"""Keep each printed output in one unit, although a program may print `680 ms` once and `1.05 s` next."""

import contextlib
import json
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

PREFIXES = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "h": 2, "k": 3, "K": 3}
PREFIXES |= {"M": 6, "Meg": 6, "meg": 6, "G": 9, "T": 12}
# The units that take a prefix. With the empty one, a prefix stands alone, as in `4.7 k`.
BASES = ["", "s", "m", "g", "A", "V", "W", "J", "N", "F", "H", "S", "C", "K", "T", "L", "l", "B", "Hz", "Pa"]
BASES += ["Ω", "Ohm", "ohm", "Wh", "Ah", "eV", "Nm", "VA", "mol", "bar", "rad", "bit", "bps"]
# Other spellings and multiples of those: the base, and how many of it they are.
MULTIPLES = dict.fromkeys(("sec", "secs", "second", "seconds"), ("s", "1"))
MULTIPLES |= dict.fromkeys(("msec", "millisecond", "milliseconds"), ("s", "1e-3"))
MULTIPLES |= dict.fromkeys(("usec", "microsecond", "microseconds"), ("s", "1e-6"))
MULTIPLES |= dict.fromkeys(("min", "mins", "minute", "minutes"), ("s", "60"))
MULTIPLES |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("s", "3600"))
MULTIPLES |= dict.fromkeys(("d", "day", "days"), ("s", "86400"))
MULTIPLES |= dict.fromkeys(("byte", "bytes"), ("B", "1"))
MULTIPLES |= {f"{prefix}iB": ("B", str(1024**power)) for power, prefix in enumerate("KMGT", 1)}
MULTIPLES |= {"t": ("g", "1e6"), "%": ("", "0.01"), "ppm": ("", "1e-6")}
UNCONVERTED = ["in", "ft", "yd", "mi", "mil", "lb", "lbs", "lbf", "oz", "kip", "psi", "ksi", "atm", "hp"]
UNCONVERTED += ["deg", "°", "°C", "°F", "dB", "dBm", "rpm"]
# For each unit, what it may mean: how many it is of each base. `m` is a metre, or a thousandth.
MEANINGS: dict[str, dict[str, Decimal]] = {unit: {unit: Decimal(1)} for unit in UNCONVERTED}
for _base in BASES:
    for _prefix, _power in PREFIXES.items():
        MEANINGS.setdefault(_prefix + _base, {})[_base] = Decimal(10) ** _power
MEANINGS |= {unit: {base: Decimal(count)} for unit, (base, count) in MULTIPLES.items()}
FIRST_FACTOR = re.compile(r"[^/*·^\d.-]*")
UNIT = re.compile(r"(?:1?/)?(?:[^\W\d]|[°%‰$€£\\]).*")  # unlike a number, or the +/- before one


def unit_in(word: str) -> str:
    """Return the unit that the word after a number spells, as `mm`, `[kN/m]` and `kcal,` do, or else "".

    A word that is not known counts too, for only its spelling can show that the unit has changed.
    """
    unit = unicodedata.normalize("NFKC", word).strip("()[],;.")
    return unit if UNIT.fullmatch(unit) else ""


def is_known(unit: str) -> bool:
    """Return whether a unit starts with one of the known ones, as `kN/m` does."""
    first = FIRST_FACTOR.findall(unit)[0]
    return first != "" and first in MEANINGS


def converted(number: float, unit: str, wanted: str) -> float | None:
    """Return a number in the `wanted` unit, or None if the two are not known to measure the same.

    >>> converted(680, "ms", "s"), converted(3, "kN/m", "N/m"), converted(1, "mm2", "m2")
    (0.68, 3000.0, None)
    """
    if unit == wanted:
        return number
    (ours, slash, under) = unit.partition("/")
    (theirs, *rest) = wanted.partition("/")
    if [slash, under] == rest:
        for base, size in MEANINGS.get(ours, {}).items():
            other = MEANINGS.get(theirs, {}).get(base)
            if other and (theirs not in BASES or theirs == base):  # a wanted `m` is never a thousandth
                return float(Decimal(repr(number)) * size / other)
    return None


def checked(units: Any) -> dict[str, str]:
    """Check the argument `units`, and return it as a dict."""
    if not isinstance(units, Mapping) or not all(
        isinstance(one, str) for pair in units.items() for one in pair
    ):
        raise TypeError(f'units must be a dict such as {{"delay": "ms"}}, not {units!r:.200}')
    for name, unit in units.items():
        if unit and not is_known(unit_in(unit)):
            raise ValueError(f"units gives {name} in {unit!r}, which is no known unit: convert it with read=")
    return {name: unit_in(unit) for name, unit in units.items()}


class FirstUnits:
    """The unit in which each run first had each output.

    Workers and resumed runs share it through a file in `home`, the folder of the runs, in which the first
    line for an output counts.
    """

    def __init__(self, home: Path) -> None:
        self._home = home

    def settle(self, run: str, units: Mapping[str, str]) -> dict[str, str]:
        """Return the run's first unit for each of these outputs. Those that are new get the given one."""
        if not run:
            return dict(units)
        path = self._home / f".units-{run}"
        first = _read(path)
        new = [(name, unit) for name, unit in units.items() if name not in first]
        if new:
            with open(path, "ab", buffering=0) as file:
                file.write("".join(f"\n{json.dumps(pair)}\n" for pair in new).encode())
            first = _read(path)
        return {name: first.get(name, unit) for name, unit in units.items()}


def _read(path: Path) -> dict[str, str]:
    first: dict[str, str] = {}
    with contextlib.suppress(FileNotFoundError):
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # an empty line, or one that a crash has cut
                first.setdefault(*json.loads(line))
    return first
