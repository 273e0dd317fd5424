"""Match a table's labels to the names that are wanted. Files, DataFrames and results all go through here."""

import re
import unicodedata
from collections.abc import Sequence

# What other tools and people put around a name: Optuna's prefixes, and a unit.
AROUND_A_NAME = re.compile(r"^(params?|values?|user_attrs)_|\s*[(\[][^()\[\]]*[)\]]$")
OBJECTIVE_LABEL = re.compile(r"(f|values?|obj|objective|out|output)[ _]?\d+|values?(_.*)?")
VARIABLE_LABEL = re.compile(r"(x|var|variable|in|input)[ _]?\d+|params?_.*")


def folded(name: str) -> str:
    """Return a name without differences of letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def find(
    labels: Sequence[str], names: Sequence[str], objectives: Sequence[str] | None = None
) -> dict[str, int]:
    """Return the place of each name that is among the labels, as it is or else in another letter case.

    In a table, for which the `objectives` among the names are given, a label may also carry a unit or one of
    Optuna's prefixes, and `values_0` is the first objective.

    >>> find(["values_0", "Sag", "params_x", "Y (mm)"], ["x", "y", "cost", "sag"], ["cost", "sag"])
    {'sag': 1, 'x': 2, 'y': 3, 'cost': 0}
    """
    found: dict[str, int] = {}
    forms = [(str, str)] + [(folded, folded)] * (len({*map(folded, names)}) == len(names))
    if objectives is not None:
        numbered = {name: f"values_{j}" if objectives[1:] else "value" for j, name in enumerate(objectives)}
        forms += [(_bare, folded), (folded, numbered.get)]  # type: ignore[list-item]
    for of_label, of_name in forms:
        if len(found) == len(names):
            break
        places, taken = dict[str, list[int]](), set(found.values())
        for place, label in enumerate(labels):
            if place not in taken:
                places.setdefault(of_label(label), []).append(place)
        for name in names:
            if name not in found and (hits := places.pop(of_name(name), None)):
                if hits[1:]:
                    raise ValueError(f"names the column {name} twice")
                found[name] = hits[0]
    return found


def contradiction(labels: Sequence[str], names: Sequence[str], objectives: Sequence[str] = ()) -> str | None:
    """Say why columns with these labels must not be read as the names by position, or return None."""
    words = {name: _words(name) for name in names}
    for label, name in zip(labels, names):
        own = _words(label)
        fitting = [other for other in names if words[other] and words[other] <= own] if own else []
        other_kind = VARIABLE_LABEL if name in objectives else OBJECTIVE_LABEL
        is_mixed = 0 < len(objectives) < len(names) and bool(other_kind.fullmatch(folded(label)))
        is_mixed = is_mixed and not all(
            other_kind.fullmatch(folded(one)) for one in labels
        )  # Var1, Var2, ...
        if name not in fitting and (fitting or is_mixed):
            return f"has {label} where {name} is expected: {_both(labels, names)}"
    return None


def pairing(labels: Sequence[str], names: Sequence[str]) -> str | None:
    """Return a remark on the columns that are read under another name than their own, or None."""
    pairs = [(label, name) for label, name in zip(labels, names) if folded(label) != folded(name)]
    shown = ", ".join(f"{label} as {name}" for label, name in pairs if label and not label.isdecimal())
    return f"its header has other names, so it is read with {shown:.500}" if shown else None


def _both(labels: Sequence[str], names: Sequence[str]) -> str:
    return f"its columns are {', '.join(labels):.200}, and ours {', '.join(names):.200}. Rename them"


def _bare(label: str) -> str:
    return AROUND_A_NAME.sub("", folded(label))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", folded(name)))
