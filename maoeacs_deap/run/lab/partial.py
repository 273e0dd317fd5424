"""Results that come in parts: join what is told of a trial with what was told before.

The joined cells go through the parser as one result. So a complete row is the same whether its cells came
at once or one by one, in any order.
"""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._typing import Array, Columns
from ...domain.cells import Malformed, is_missing, marks_failure
from ...domain.constraints import own_names
from ...domain.domain import Domain
from ...domain.evaluations import ABANDONED, FAILED, OK, PENDING, Evaluations
from ...domain.gaps import SUFFIXES
from ...domain.labels import entries_of, text_labels
from ...domain.parser import is_pair, part_of_result
from ...errors import warn
from ...files.tables.sheet import LOST
from ...search.search import Search
from . import trials


def joined(
    search: Search,
    was: Evaluations | None,
    x: Array,
    outputs: Any,
    told: Mapping[str, Any],
    partial: bool = True,
    replace: bool = False,
    withdrawn: Collection[str] = (),
) -> Evaluations:
    """Return the stored row `was`, or a new row, with this part of a result. It is finished if that is all.

    `told` holds the measured constraints and equalities. Unless the result is `partial`, NaN is a failure,
    and nothing may be missing afterwards. A failed trial stays failed, unless this is to `replace` that.
    The stored values of the `withdrawn` results are dropped.
    """
    domain = search.domain
    number = -1 if was is None else was.ids.item()
    told = {kind: values for kind, values in told.items() if values is not None}
    if domain.constraints is True and "constraints" not in told and is_pair(outputs):
        outputs, told["constraints"] = outputs
    given = _cells_of(outputs, domain, partial)
    is_only_notes = not told
    cells, blocks = _stored(was, domain, replace)
    cells = {name: cell for name, cell in cells.items() if name not in withdrawn} | given
    blocks = {kind: block for kind, block in blocks.items() if kind not in withdrawn}
    lacking_by_kind = {}
    for kind in domain.measured:
        columns = search.calls.of_kind(SUFFIXES[kind])
        told[kind], lacking_by_kind[kind] = _joined_block(
            kind, blocks.get(kind, {}), told.get(kind), columns, partial
        )
    lacking = [name for names in lacking_by_kind.values() for name in names]
    missing = [name for name in domain.outputs.awaited if name not in cells]
    now = trials.read_result(search, number, x, cells, told, missing)
    for kind, names in lacking_by_kind.items():  # so that the record knows of those that are still empty
        now.values |= {name + SUFFIXES[kind]: np.full(1, np.nan) for name in names if name != kind}
    if now.status == FAILED:
        for name in now.values.keys() & domain.outputs.targets.keys():
            now.values[name][:] = None
    if was is not None and was.status == FAILED and now.status == FAILED:
        now.error[:] = now.error.item() or was.error.item()
        if given.keys() & domain.outputs.objective_names and not any(map(_is_failure, given.values())):
            warn(
                f"trial {number} has failed, so these values do not count. To correct that, use replace=True"
            )
    unknown = np.isnan(domain.outputs.numbers(now, domain.outputs.judged)[0])
    missing = missing or [output.name for output in itertools.compress(domain.outputs.judged, unknown)]
    if now.status == OK and (missing or lacking):
        if not partial:
            raise Malformed(
                f"trial {number} still lacks {', '.join([*missing, *lacking]):.200}. "
                "If that comes later, pass partial=True"
            )
        now.violation[:] = np.nan
        now.status[:] = ABANDONED if was is not None and was.status == ABANDONED else PENDING
        if given and is_only_notes and not given.keys() & domain.outputs.awaited:
            warn(
                f"trial {number} awaits {', '.join(missing):.200}, but was told only {', '.join(given):.200}"
            )
    return now


def _cells_of(outputs: Any, domain: Domain, partial: bool) -> dict[str, Any]:
    """Return the values in a part of a result, by name. Those that are awaited get the domain's spelling."""
    names = domain.outputs.returned.objective_names or domain.outputs.awaited
    if marks_failure(outputs) or (len(names) > 1 and isinstance(outputs, float) and not np.isfinite(outputs)):
        return dict.fromkeys(names, outputs if marks_failure(outputs) else "failed")
    cells = part_of_result(outputs, domain.outputs, "a part of a result")
    if any(
        isinstance(cells.get(name), str) and cells[name].lower() == LOST for name in domain.outputs.awaited
    ):
        raise Malformed(f"{LOST} is for sheets: tell the values that there are, and then call abandon")
    return {name: cell for name, cell in cells.items() if not (partial and is_missing(cell))}


def _stored(was: Evaluations | None, domain: Domain, replace: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values that a row has, by name; and its measured constraints and equalities, by kind."""
    if was is None:
        return {}, {}
    outputs = domain.outputs
    returned = outputs.returned.objective_names
    cells = {name: column[0] for name, column in was.others.items() if column[0] is not None}
    cells = {name: cell for name, cell in cells.items() if name not in outputs.formulas}
    values = [
        pair
        for pair in zip(outputs.objective_names, outputs.measured(was)[0].tolist())
        if pair[0] in returned
    ]
    if was.status != FAILED:
        cells |= {name: value for name, value in values if not np.isnan(value)}
    elif replace:
        cells = {name: cell for name, cell in cells.items() if not _is_failure(cell)}
    else:
        cells |= dict.fromkeys(returned or outputs.awaited, np.nan if returned else "failed")
    blocks = {
        kind: {
            name: column.item() for name, column in was.of_kind(suffix).items() if not np.isnan(column.item())
        }
        for kind, suffix in SUFFIXES.items()
    }
    return cells, {kind: blocks[kind] for kind in domain.measured if blocks[kind]}


def _joined_block(
    kind: str, stored: dict[str, float], told: Any, columns: Columns, partial: bool
) -> tuple[Any, list[str]]:
    """Return a trial's measured "constraints" or "equalities" for the parser, and the names that it lacks.

    Those with names may come one by one, and each that the record has a column for is awaited. Those without
    come together.
    """
    if told is not None and not text_labels(told):
        if partial and any(map(is_missing, told if np.iterable(told) else [told])):
            raise Malformed(f"{kind} without names are told together, or as a dict, not as {told!r:.200}")
        return told, []
    given = dict(zip(text_labels(told) or (), entries_of(told) if told is not None else ()))
    values = stored | {name: cell for name, cell in given.items() if not (partial and is_missing(cell))}
    lacking = [name for name in dict.fromkeys([*own_names(columns), *given]) if name not in values]
    if stored and not own_names(stored) and not given:
        return stored, []
    return values, lacking or ([kind] if not values else [])


def _is_failure(cell: Any) -> bool:
    return marks_failure(cell) or (isinstance(cell, float) and not np.isfinite(cell))
