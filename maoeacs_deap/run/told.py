"""Read the arguments of `AskTell.tell`, and find the pending evaluation to which each row belongs."""

import contextlib
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..domain import constraints as limits
from ..domain import digits, labels, outputs
from ..domain.adapters import designs_of
from ..domain.domain import Domain
from ..domain.variables import Choice
from ..results import tabular
from ..search.record import Evaluations
from ..tables import names as naming
from ..tables.sheet import FAILED


def matched(
    pending: Evaluations, domain: Domain, F: Any, X: Any, constraints: Any, equalities: Any
) -> tuple[Array, outputs.Results, bool]:
    """Rising ids, their results, and whether they were found by their designs and not by position."""
    values, is_empty, others, named = _results(F, domain)
    rows, count = np.arange(len(pending)), len(values)
    if X is not None:
        rows = _find("X", designs_of("X", X, domain.variable_names, domain.variables), pending.X)
    if named and (X is None or len(rows) == count):
        columns = [domain.variable_names.index(name) for name in named]
        designs = np.column_stack([_genes(name, cells, domain) for name, cells in named.items()])
        rows = rows[_find("F", designs, pending.X[rows], columns)]
    if len(rows) != count:
        raise ValueError(f"F has {count} rows, but {len(rows)} designs await their results")
    if domain.spec:
        for name in others.keys() & domain.spec.others:
            others[name] = np.array([_as_number(cell) for cell in others[name]], object)
        outputs.require(domain.spec.others, F, domain.objective_names, values, others)
    G = () if constraints is None else constraints
    if equalities is not None:
        G = limits.Limits.of(equalities, G, count, domain.tolerance or 0.0)
    G, *names = limits.by_kind(G, count, domain.tolerance)
    order = np.argsort(rows)
    order = order[~is_empty[order]]
    H, inequalities = limits.as_columns(G[order], names[0], names[1], domain.tolerance)
    others = {name: column[order] for name, column in others.items()}
    results = outputs.Results(
        values[order], limits.total_violation(G)[order], H=H, G=inequalities, outputs=others
    )
    return pending.ids[rows[order]], results, bool(named) or X is not None


def _results(F: Any, domain: Domain) -> tuple[Array, Array, dict[str, Array], dict[str, Array]]:
    """The objectives, the rows that are left empty, the other outputs, and any columns of variables."""
    names, variables = domain.objective_names, domain.variable_names
    if isinstance(F, list | tuple) and any(map(labels.labels_of, F)) and not all(map(labels.labels_of, F)):
        F = [row if labels.labels_of(row) else dict(zip(names, outputs.objectives(row, names))) for row in F]
    table = labels.columns_of("F", F)
    if table and {*(headers := tabular.objective_headers(variables, names))} <= {*table[0]}:
        names = tuple(headers)  # a table of ours tells an objective from a variable of the same name
    rows = labels.rows_of("F", F, names, objectives=names)
    rows = rows.to_numpy(object).tolist() if hasattr(rows, "to_numpy") else rows
    is_empty = None
    if isinstance(rows, list | tuple) and any(map(np.iterable, rows)):
        is_empty = np.array([_has_only(row, "") for row in rows])
        rows = [
            outputs.objectives(np.nan if empty or _has_only(row, "", FAILED) else row, names)
            for row, empty in zip(rows, is_empty)
        ]
    elif isinstance(rows, list | tuple):
        rows = outputs.numbers_in(rows)
    values = check.matrix(
        "F", np.reshape(rows, (-1, 1)) if len(names) == 1 else rows, len(names), finite=False
    )
    is_empty = np.zeros(len(values), bool) if is_empty is None else is_empty
    if not table or len(table[1][0]) != len(values):
        return values, is_empty, {}, {}
    taken = naming.find(table[0], names, names).values()
    rest = {
        label: c for j, (label, c) in enumerate(zip(*table)) if j not in taken and len(taken) == len(names)
    }
    found = {name: list(rest)[j] for name, j in naming.find(list(rest), variables, ()).items()}
    needed = domain.spec.others if domain.spec else ()
    named = {name: rest.pop(label) for name, label in found.items() if name not in needed}
    others = {label: outputs.plain_cells(column) for label, column in rest.items()}
    return values, is_empty, {k: c for k, c in others.items() if any(v is not None for v in c)}, named


def _as_number(cell: Any) -> Any:
    """The cells of a CSV file may be told as they stand."""
    with contextlib.suppress(ValueError):
        return float(cell.strip() or "nan") if isinstance(cell, str) else cell
    return cell


def _has_only(row: Any, *words: str) -> bool:
    """Whether a row of results holds nothing but these texts."""
    return isinstance(row, list | tuple) and all(
        isinstance(c, str) and c.strip().lower() in words for c in row
    )


def _genes(name: str, cells: Array, domain: Domain) -> Array:
    """NaN, where a row does not say."""
    kind = domain.variables and domain.variables.kinds[name]
    if isinstance(kind, Choice):
        return np.array([kind.index(cell) for cell in cells], float)
    return check.numbers(f"{name} in F", [outputs.numbers_in(cell)[0] for cell in cells])


def _find(what: str, designs: Array, asked: Array, columns: Any = ...) -> Array:
    """Where each design stands among the asked ones. Equal designs take one place each.

    Rows that were rounded further, or that lack some variables, go by position if nothing contradicts that.
    """
    shown = asked[:, columns]
    alike, places, is_clear = dict(digits.alike(designs, shown)), dict[int, int](), True
    for row in range(len(designs)):
        free = [place for place in alike.get(row, np.arange(0)).tolist() if place not in places]
        is_clear = bool(free and digits.agree(asked[free], asked[free[0]]).all())
        if not is_clear:
            break
        places[free[0]] = row
    if is_clear:
        return np.array(list(places), int)
    if what == "F" and len(designs) == len(asked):
        width = np.where(np.ptp(shown, axis=0) > 0, np.ptp(shown, axis=0), 1.0)
        gaps = (np.nansum(np.abs(design - shown) / width, axis=1) for design in designs)
        if all(gap[own] <= gap.min() for own, gap in enumerate(gaps)):
            return np.arange(len(asked))
    raise ValueError(
        f"row {row} of {what} is not a design that awaits its result; keep all variables, and 15 digits"
    )
