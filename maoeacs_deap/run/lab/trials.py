"""Look up a campaign's trials, and check what is told of them. Nothing here changes the record."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array
from ...domain import digits
from ...domain.adapters import BothEqualities, ByName, OnDesign, designs_of
from ...domain.constraints import KINDS
from ...domain.derived import derive
from ...domain.domain import Domain
from ...domain.evaluations import FAILED, Evaluations
from ...domain.identity import restored, rounded_from
from ...domain.parser import Parser, Source
from ...search.record import Retired
from ...search.search import Search

TOLD = Source("outputs", "outputs must be", "got")


def stored(search: Search, number: Any) -> Evaluations:
    """Return a copy of the row with this id."""
    ids = search.history.ids
    if isinstance(number, bool) or not isinstance(number, int | float | np.number):
        raise TypeError(f"id must be a trial's id, a whole number, not {number!r:.200}")
    row = ids.searchsorted(number)
    if row == len(ids) or ids[row] != number:
        raise ValueError(f"no trial has the id {number}" + (f"; the last is {ids[-1]}" if len(ids) else ""))
    return search.record.take(ids[row : row + 1])


def domain_of_record(search: Search) -> Domain:
    """Return the domain, with the options that recorded designs have and that their choices lack today."""
    domain = search.domain
    retired = search.record.retired
    if domain.variables and retired:
        functions = {kind: _with_options(getattr(domain, kind), retired) for kind in KINDS}
        domain = replace(domain, variables=domain.variables.with_options(retired), **functions)
    return domain


def _with_options(function: Any, retired: Retired) -> Any:
    """Return the constraints or the equalities in a form that takes designs with former options too."""
    if isinstance(function, ByName):
        own = {name: options for name, options in retired.items() if name in function.variables.names}
        return replace(function, variables=function.variables.with_options(own))
    if isinstance(function, OnDesign):
        return replace(function, function=_with_options(function.function, retired))
    if isinstance(function, BothEqualities):
        return BothEqualities(tuple(_with_options(one, retired) for one in function.functions))
    return function


def by_name(search: Search, x: Array) -> dict[str, Any]:
    """Return a recorded design as a dict."""
    return domain_of_record(search).by_name(x)


def read_design(search: Search, variables: Any, asked: Array | None = None) -> Array:
    """Return a told design as a row of floats. A dict may leave out what is as it was `asked` for.

    What was only rounded gets the digits of the asked design, or else of a recorded one.
    """
    domain = search.domain
    names = search.domain.variable_names
    if isinstance(variables, Mapping):
        unknown = [str(name) for name in variables if name not in names]
        if unknown:
            raise ValueError(f"variables has {', '.join(unknown)}, but they are {', '.join(names):.300}")
        if asked is not None:
            variables = by_name(search, asked) | dict(variables)
    X = designs_of("variables", variables, names, domain_of_record(search).variables, one_row=True)
    if len(X) != 1:
        raise ValueError(f"variables must be one design, not {len(X)}")
    assert domain.space is not None
    if asked is not None:
        X = np.where(digits.are_same(X, asked, domain.space.slack), asked, X)
    X = domain.space.tidied(X)
    if asked is None or (asked != X).any():
        X = _as_among(X, search.history.X, domain)
    return X[0]


def share_digits(rows: list[Evaluations], domain: Domain) -> None:
    """Give each new row that repeats another of these rows exactly that one's design, in place."""
    new = [row for row in rows if row.ids.item() < 0]
    if not new:
        return
    X = np.vstack([row.X for row in new])
    asked = [row.X for row in rows if row.ids.item() >= 0]
    if asked:
        X = _as_among(X, np.vstack(asked), domain)
    designs = domain.production.designs_in(X)
    designs[:] = restored(designs, designs)
    for row, x in zip(new, X):
        row.X[0] = x


def _as_among(X: Array, others: Array, domain: Domain) -> Array:
    """Return X, with all digits of each design that the `others` have too, under whatever condition."""
    assert domain.space is not None
    X = X.copy()
    designs = domain.production.designs_in(X)
    width = designs.shape[1]
    for row, same in list(rounded_from(designs, others[:, :width], domain.space.slack[:width])):
        designs[row] = others[same[0], :width]
    return X


def read_result(
    search: Search,
    number: int,
    x: Array,
    result: Any,
    told: Mapping[str, Any],
    absent: Collection[str] | None = None,
) -> Evaluations:
    """Return the row that the record would have for this result. A new design has the `number` −1.

    `result` is what an evaluator would return, or a part of that without the `absent` outputs. `told`
    holds the measured constraints and equalities.
    """
    domain = domain_of_record(search)
    parser = Parser(replace(domain, outputs=domain.outputs.without(absent or ())), 1, TOLD)
    parser.read(0, x, result, told)
    call = parser.results(np.array([number]))
    F = np.full((1, domain.n_obj), np.inf if call.status == FAILED else np.nan)
    F[:, [name in parser.names for name in domain.outputs.objective_names]] = call.F
    return derive(replace(call, X=x[None].copy(), F=F), domain, may_lack=absent is not None).calls


def unrecorded(search: Search, rows: list[Evaluations]) -> list[Evaluations]:
    """Return the rows without those new ones that the record has. One of its rows stands for only one."""
    history = search.history
    if not (rows and len(history)):
        return rows
    twins = dict(rounded_from(np.vstack([row.X for row in rows]), history.X))
    is_free = history.finished.copy()
    kept = []
    for k, row in enumerate(rows):
        for place in twins.get(k, ()) if row.ids.item() < 0 else ():
            if is_free[place] and not differences(history.take(np.array([place])), row, search.domain):
                is_free[place] = False
                break
        else:
            kept.append(row)
    return kept


def differences(was: Evaluations, now: Evaluations, domain: Domain, may_add: bool = False) -> list[str]:
    """Return the names of what differs between two versions of a row, beyond a spreadsheet's rounding.

    With `may_add`, a value that the first lacks is no difference.
    """
    outputs = domain.outputs
    pairs = [*zip(domain.variable_names, was.X[0], now.X[0])]
    for name, old, new in zip(outputs.objective_names, outputs.measured(was)[0], outputs.measured(now)[0]):
        pairs.append((name, np.inf if was.status == FAILED else old, np.inf if now.status == FAILED else new))
    labels = {output.name: output.label for output in outputs.constraints(now)}
    for name, (new,) in now.values.items():
        (old,) = was.values.get(name, [None])
        if name not in outputs.targets:
            is_lacking = name in labels and may_add and (old is None or np.isnan(old))
            pairs.append((labels.get(name, name), None if is_lacking else old, new))

    def is_added(old: Any) -> bool:
        return may_add and (old is None or (isinstance(old, float) and np.isnan(old) and not was.finished))

    return [name for name, old, new in pairs if not (_is_same_value(old, new) or is_added(old))]


def refuse_erasing(was: Evaluations, now: Evaluations, domain: Domain) -> None:
    """Raise ValueError if a row that has values of objectives is now to be a failure, which has none."""
    measured = [name for name, value in zip(domain.outputs.objective_names, was.F[0]) if np.isfinite(value)]
    if measured and now.status == FAILED:
        raise ValueError(
            f"trial {was.ids.item()} was told before, with values of {', '.join(measured):.200}, which a "
            "failure would erase. If it has failed all the same, use replace=True"
        )


def _is_same_value(old: Any, new: Any) -> bool:
    if not (isinstance(old, float) and isinstance(new, float)):
        return bool(
            np.array_equal(old, new, equal_nan=isinstance(old, np.ndarray) and isinstance(new, np.ndarray))
        )
    is_rounded = np.isfinite(old) and digits.agree(np.array(new), np.array(old))
    return bool(old == new or (np.isnan(old) and np.isnan(new)) or is_rounded)
