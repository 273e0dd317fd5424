"""Match labels to the names that are wanted. Files, DataFrames and results all go through here."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
OPTUNA_PREFIX = re.compile(r"^(params?|values?|user_attrs)_", re.I)
NUMBERED_NAME = re.compile(r"(?<![^\W_])[xf]\d+(?![^\W_])", re.I)
NO_NAME = re.compile(r"_?\d*")  # what pandas calls a column that has no name


def folded(name: str) -> str:
    """Return a name without differences of letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


@lru_cache(1024)
def stem_and_unit(name: str) -> tuple[str, str]:
    """Split off a unit in brackets. The stem is folded, but the unit keeps its case: mW is not MW."""
    name = " ".join(unicodedata.normalize("NFC", name).split())
    parts = WITH_UNIT.fullmatch(name)
    return (folded(parts[1]), parts[2].strip()) if parts else (folded(name), "")


def matches(
    labels: Sequence[str], names: Sequence[str], objectives: Sequence[str] | None = None
) -> dict[str, list[int]]:
    """Return, for each name that some labels stand for, the places of those that fit it best."""
    keys = {name: stem_and_unit(name) for name in names}
    shared = Counter(keys.values())
    exact = {name: name for name in names}
    caseless = {key: name for name, key in keys.items() if shared[key] == 1}
    ways: list[Callable[[str], str | None]] = [exact.get, lambda label: caseless.get(stem_and_unit(label))]
    if objectives is not None:
        optuna = {f"values_{j}" if objectives[1:] else "value": name for j, name in enumerate(objectives)}
        unitless = {name: name for name in names if not keys[name][1]}
        ways.append(lambda label: exact.get(OPTUNA_PREFIX.sub("", label)))
        ways.append(lambda label: unitless.get(_bare(label)))
        ways.append(lambda label: caseless.get((folded(_bare(label)), "")))
        ways.append(lambda label: optuna.get(folded(label)))
    found: dict[str, list[int]] = {}
    for name_of in ways:
        if len(found) == len(names):
            break
        missing = exact.keys() - found.keys()
        taken = {place for places in found.values() for place in places}
        for place, label in enumerate(labels):
            name = None if place in taken else name_of(label)
            if name is not None and name in missing:
                found.setdefault(name, []).append(place)
    return found


def find(
    labels: Sequence[str], names: Sequence[str], objectives: Sequence[str] | None = None
) -> dict[str, int]:
    """Return the place of each name that is among the labels, as it is or else in another letter case.

    In a table, for which the `objectives` among the names are given, a label may also add a unit to a name
    that has none, or one of Optuna's prefixes, and `values_0` is the first objective.

    >>> find(["values_0", "Sag", "params_x", "Y (mm)"], ["x", "y", "cost", "sag"], ["cost", "sag"])
    {'sag': 1, 'x': 2, 'y': 3, 'cost': 0}
    """
    found = matches(labels, names, objectives)
    for name, places in found.items():
        if len(places) > 1:
            raise ValueError(f"names the column {name} twice")
    return {name: places[0] for name, places in found.items()}


def go_by_position(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Say whether labels that match no name are read in their order, because one side has no names.

    The labels 0, 1, 2, ... are no names. Nor are f1, f2, ... or x1, x2, ..., when they are all that is
    wanted.
    """
    if all(map(NO_NAME.fullmatch, labels)):
        return True
    numbered = [[f"{letter}{j + 1}" for j in range(len(names))] for letter in "xf"]
    return list(names) in numbered and not any(map(NUMBERED_NAME.search, labels))


def mismatch(labels: Sequence[str], names: Sequence[str], found: Collection[str] = ()) -> str:
    """Return the end of a message that refuses these labels."""
    missing = ", ".join(name for name in names if name not in found)
    return f"lacks {missing:.200}: its labels are {', '.join(filter(None, labels)):.300}"


def pairing(labels: Sequence[str], names: Sequence[str]) -> str | None:
    """Return a remark on the columns that are read under another name than their own, or None."""
    pairs = [(label, name) for label, name in zip(labels, names) if folded(label) != folded(name)]
    shown = ", ".join(f"{label} as {name}" for label, name in pairs if not NO_NAME.fullmatch(label))
    return f"its header has other names, so it is read with {shown:.500}" if shown else None


def _bare(label: str) -> str:
    """Return a label without Optuna's prefix and without its unit."""
    label = OPTUNA_PREFIX.sub("", label.strip())
    parts = WITH_UNIT.fullmatch(label)
    return parts[1] if parts else label
