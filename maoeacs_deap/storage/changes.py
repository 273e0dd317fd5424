"""Rewrite a campaign's file, in memory, for variables or targets that have changed since it was saved."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns
from ..domain.domain import Domain
from ..domain.identity import fingerprints
from ..domain.variables import Choice, Variables, label_of
from ..files.archive import differences
from ..search.record import Retired
from ..search.search import Search
from . import formats
from .columns import STRATEGY, Header, get_evaluations

VARIABLES = ("n_var", "low", "up", "integer", "variables")  # the settings that state them


def read_earlier(earlier: Any, domain: Domain) -> dict[str, float]:
    """Return `earlier=` with each value as the record holds it."""
    if not isinstance(earlier, Mapping | None):
        raise TypeError(f'earlier must be a dict such as {{"sugar": 0}}, not {earlier!r:.200}')
    genes: dict[str, float] = {}
    for name, value in (earlier or {}).items():
        if domain.variables is None or name not in domain.variables.names:
            raise ValueError(f"earlier names {name!r}, which is not among variables=")
        kind = domain.variables.kinds[name]
        if not isinstance(kind, Choice):
            genes[name] = check.real(f"earlier[{name!r}]", value, -1e300, 1e300)
        elif (index := kind.index(value)) is not None:
            genes[name] = index
        else:
            labels = ", ".join(kind.labels)
            raise ValueError(f"earlier[{name!r}] is {value!r:.100}, but its choices are {labels:.300}")
    return genes


def convert(header: Header, arrays: Columns, search: Search, earlier: Mapping[str, float]) -> bool:
    """Put a campaign's designs into the terms of a new search's variables, and say whether those differ.

    Variables go by name, and options by label. What the strategy had learned is dropped. A file under other
    operating conditions is left as it is. A ValueError says why the designs cannot be converted.
    """
    settings = formats.settings_of(search)
    domain = search.domain
    ours = {name: settings[name] for name in VARIABLES}
    if not differences(header["settings"], ours) or not _has_same_conditions(header, domain):
        return False
    then = Variables.from_description(header["settings"]["variables"])
    if then is None or domain.variables is None:  # bounds alone: the same columns may get other ranges
        is_same = header["names"].get("variable_names") == list(domain.variable_names)
        if then or domain.variables or not is_same or header["origin"]["problem"] != search.origin.problem:
            return False
    else:
        X = np.vstack([arrays["record_X"], arrays["unasked"]])
        count = len(arrays["record_X"])
        _check_names(then, domain.variables)
        X, header["origins"]["retired"] = _designs(
            X, then.with_options(header["origins"]["retired"]), domain.variables, earlier
        )
        arrays["record_X"] = X[:count]
        arrays["unasked"] = X[count:]
    _recognise_start(header, arrays, search)
    assert domain.space is not None
    arrays["unasked"] = arrays["unasked"][~domain.space.outside(arrays["unasked"]).any(axis=1)]
    header["settings"] |= json.loads(json.dumps(ours))
    header["names"]["variable_names"] = list(domain.variable_names)
    header["attributes"] = {}
    for name in list(arrays):
        is_outdated = name.startswith(STRATEGY) or name == "forbidden"
        if is_outdated and name != f"{STRATEGY}estimate_calls":  # those calls stay spent
            del arrays[name]
    return True


def move_targets(header: Header, arrays: Columns, domain: Domain) -> bool:
    """Measure a campaign's distances from today's targets, and say whether those have moved."""
    then = header["settings"].get("targets") or {}
    is_same = header["names"].get("objective_names") == list(domain.outputs.objective_names)
    if then == domain.outputs.targets or then.keys() != domain.outputs.targets.keys() or not is_same:
        return False
    rows = get_evaluations("record", header, arrays)
    arrays["record_F"] = np.where(
        np.isfinite(rows.F), domain.outputs.minimised(domain.outputs.measured(rows)), rows.F
    )
    header["settings"]["targets"] = dict(domain.outputs.targets)
    return True


def _has_same_conditions(header: Header, domain: Domain) -> bool:
    conditions = (domain.production.describe() or {}).get("conditions")
    return not differences(header.get("production") or {}, {"conditions": conditions})


def _check_names(then: Variables, now: Variables) -> None:
    """Refuse variables and options that cannot be matched with those of the file."""
    gone = [name for name in then.names if name not in now.names]
    if gone:
        raise ValueError(
            f"it has {', '.join(gone):.200}, and a variable cannot be removed or renamed. "
            "To hold one still, narrow it to one value"
        )
    for name, kind in now.kinds.items():
        if not isinstance(kind, Choice) or name not in then.names or then.choices.get(name) == kind.labels:
            continue
        if any(label_of(option, -1) != label for option, label in zip(kind.options, kind.labels)):
            raise ValueError(f"the options of {name} have changed, and some have no name to go by")


def _designs(
    X: Array, then: Variables, now: Variables, earlier: Mapping[str, float]
) -> tuple[Array, Retired]:
    """Return designs as rows of today's variables, and the options that they have and today's lack.

    A design gets the `earlier` value of each variable that it did not have then, and has now.
    """
    columns = then.columns(X, with_inactive=True)
    inactive = then.inactive(X)
    retired = Retired()
    converted = np.tile(np.array([earlier.get(name, np.nan) for name in now.names]), (len(X), 1))
    for j, (name, kind) in enumerate(now.kinds.items()):
        if name not in columns:
            continue
        old = then.names.index(name)
        rows = ~inactive[:, old]
        _, first, places = np.unique(X[rows, old], return_index=True, return_inverse=True)
        values = columns[name][rows][first].tolist()
        if isinstance(kind, Choice):
            lacking = [value for value in values if kind.index(value) is None]
            if lacking:
                retired[name] = [
                    v if _is_number(v) or v is None or type(v) is bool else label_of(v, -1) for v in lacking
                ]
                kind = Choice([*kind.options, *retired[name]])
            values = list(map(kind.index, values))
        elif texts := [value for value in values if not _is_number(value)]:
            raise ValueError(f"{name} is now a number, but a design has {texts[0]!r:.100} for it")
        converted[rows, j] = np.array(values, float)[places]
    for name, is_gone in zip(now.names, now.inactive(converted).T):
        if name in columns:
            count = np.count_nonzero(is_gone & ~inactive[:, then.names.index(name)])
            if count:
                raise ValueError(
                    f"{count} of its designs have {name}, which its new when= would take from them. "
                    "Keep the old when=, and use allowed to rule designs out"
                )
    converted = now.at_rest(converted)
    new = [name for name, genes in zip(now.names, converted.T) if np.isnan(genes).any()]
    if new:
        example = ", ".join(f"{name!r}: ..." for name in new)
        raise ValueError(
            f"it lacks {', '.join(new):.200}. Say what its designs had until now, "
            f"as earlier={{{example:.200}}}"
        )
    return converted, retired


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _recognise_start(header: Header, arrays: Columns, search: Search) -> None:
    """Renew the digests of `known` and `initial`, if the file has what they give under today's variables."""
    origin = header["origin"]
    given = search.history
    old = arrays["record_ids"] < header["origins"]["own"]
    is_same = all(np.array_equal(arrays[f"record_{one}"][old], getattr(given, one)) for one in "XF")
    if origin["known"] and search.origin.known and is_same:
        origin["known"] = search.origin.known
    if origin["initial"] and search.origin.initial:
        stored = fingerprints(np.vstack([arrays["record_X"], arrays["unasked"]]))
        if np.isin(fingerprints(search.start.X), stored).all():
            origin["initial"] = search.origin.initial
