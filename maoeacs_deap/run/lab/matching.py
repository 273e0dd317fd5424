"""Find the pending design to which each row of `AskTell.tell` belongs."""

from typing import Any

import numpy as np

from ... import _checks as check
from ..._typing import Array
from ...domain import digits, labels
from ...domain.adapters import designs_of
from ...domain.cells import numbers_in as numbers_in_cell
from ...domain.domain import Domain
from ...domain.identity import rounded_from
from ...domain.variables import Choice
from ...files.tables.names import find


def variable_columns(F: Any, domain: Domain, other_labels: list[str]) -> dict[str, tuple[str, Array]]:
    """Return the label and the cells of each variable that a table of results has a column for.

    `other_labels` are those of the columns that are no objectives. One that the spec needs is an output.
    """
    rows = [row if labels.labels_of(row) else {} for row in F] if isinstance(F, list | tuple) else F
    columns = dict(zip(*labels.columns_of("F", F if labels.labels_of(F) else rows) or ((), ())))
    needed = [output.name for output in domain.outputs.only_limited]
    other_labels = [one for one in other_labels if one in columns]
    found = find(other_labels, domain.variable_names, ())
    return {
        name: (other_labels[j], columns[other_labels[j]]) for name, j in found.items() if name not in needed
    }


def match_rows(pending: Array, count: int, X: Any, columns: dict[str, Array], domain: Domain) -> Array:
    """Return, for each of `count` results, its design's row among the `pending` ones.

    The designs are those of `X`, or are given by the `columns` of some variables, or else go by position.
    """
    assert domain.space is not None
    rows = np.arange(len(pending))
    slack = domain.space.slack
    if X is not None:
        rows = _find("X", designs_of("X", X, domain.variable_names, domain.variables), pending, slack)
    if columns and (X is None or len(rows) == count):
        places = [domain.variable_names.index(name) for name in columns]
        designs = np.column_stack([_genes(name, cells, domain) for name, cells in columns.items()])
        if domain.variables and domain.variables.activity:  # an inactive variable's cell is empty
            is_empty = np.isnan(designs) & np.isin(list(columns), domain.conditional)
            designs = np.where(is_empty, domain.variables.activity.resting[places], designs)
        rows = rows[_find("F", designs, pending[rows], slack, places)]
    if len(rows) != count:
        raise ValueError(f"F has {count} rows, but {len(rows)} designs await their results")
    return rows


def _genes(name: str, cells: Array, domain: Domain) -> Array:
    """Return a variable's cells as floats, with NaN where a row does not say."""
    kind = domain.variables and domain.variables.kinds[name]
    if isinstance(kind, Choice):
        return np.array([kind.index(cell) for cell in cells], float)
    return check.numbers(f"{name} in F", [numbers_in_cell(cell)[0] for cell in cells])


def _find(what: str, designs: Array, asked: Array, slack: Array, columns: Any = ...) -> Array:
    """Return where each design stands among the asked ones. Equal designs take one place each.

    Rows that were rounded further, or that lack some variables, go by position if nothing contradicts that.
    """
    shown = asked[:, columns]
    alike = dict(rounded_from(designs, shown, slack[columns]))
    places = dict[int, int]()
    is_clear = True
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
        f"row {row} of {what} is not a design that awaits its result; keep all variables, and 6 digits"
    )
