"""Read `known=`: evaluations that were paid for before this run."""

import dataclasses
import json
import os
import re
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns
from ..domain import labels
from ..domain.cells import as_numbers, has_arrays, marks_failure, plain_cells, without
from ..domain.domain import Domain
from ..domain.evaluations import ABANDONED, CONSTRAINT, EQUALITY, PENDING, STATUSES, Evaluations
from ..domain.outputs import Outputs
from ..domain.parser import Parser, Source
from ..errors import warn
from ..files.tables import names as naming
from ..files.tables.layout import INDEX_NAME
from ..files.tables.sheet import FAILED, Sheet
from ..results import tabular
from ..results.history import HALF_MEASURED, LISTS, History
from ..results.page.listing import NAMES_OF_KINDS
from ..results.result import Result
from ..search.assess import COPIES, YIELD
from ..search.record import Retired
from . import sheets

KNOWN = Source("the objectives of known", "known must have", "it has", is_table=True)
OUR_COLUMNS = ("id", "status", "error", "seconds")
OUR_STATUSES = {*STATUSES, *HALF_MEASURED, *NAMES_OF_KINDS}  # in a history, or in a file from the page
KIND_OF_COLUMN = re.compile(r" \((equality|constraint|output|objective)\)$")


@dataclasses.dataclass
class Known:
    evaluations: Evaluations  # as they were given
    retired: Retired
    has_violation: bool  # whether they say which designs were feasible
    input_files: dict[str, str] | None  # as in `Origin`, if they come from a result
    last_pending_id: int  # among the rows that were left out for having no results; −1 if there is none
    last_unfinished_id: int  # likewise, with the abandoned ones


def read_known(known: Any, domain: Domain) -> Known:
    """Read `known=`, in any of its forms, into rows of a record.

    F has only the objectives that an evaluator returns. `judge_known` derives the others.
    """
    objective_names = domain.outputs.objective_names
    domain = _as_returned(domain)
    if isinstance(known, str | os.PathLike):
        known = sheets.from_file(known, domain)
    sheet = _sheet_of(known, domain)
    n_var = len(domain.variable_names)
    end = n_var + domain.n_obj
    others = {k: plain_cells(c) for k, c in sheet.others.items()}
    deviations = [f"{name} (deviation)" for name in objective_names]
    if "id" in others and all(name in others for name in deviations):
        raise ValueError(
            f"{sheet.source} has the estimates of a run with noisy=True, which would pass for readings. "
            "Pass that run's history or result as known, or this table as initial"
        )
    ours = _our_columns(others, sheet.last_label)
    has_violation = len(sheet.columns) > end
    violation = sheets.numbers_in(sheet, end) if has_violation else np.zeros(len(sheet.columns[0]))
    if (violation < 0).any():
        raise ValueError("known has a negative violation: it is the sum of the constraints' positive parts")
    if not (domain.constrained or sheet.names) and (violation[np.isfinite(violation)] > 0).any():
        raise ValueError("known has a last column of violations, but this run has no constraints")
    states = [c for name, c in (others | ours).items() if name.lower() in ("status", "state")]
    state = np.char.lower(states[-1].astype(str)) if states else np.full(len(violation), "")
    has_failed = np.isinf(violation) | np.isin(state, (FAILED, "fail"))
    F, is_empty = sheets.results_in(sheet, range(n_var, end), has_failed)
    is_partial = np.isin(state, HALF_MEASURED if "status" in ours else ())
    # Optuna leaves a pruned trial's last intermediate value.
    has_nothing = is_empty.all(axis=1)
    if not domain.n_obj:
        theirs = [cells for label, cells in others.items() if label.lstrip("_") not in LISTS.values()]
        has_failed |= np.array([any(map(marks_failure, row)) for row in zip(violation, *theirs)], bool)
        has_nothing = np.array(
            [all(cell is None for cell in row) for _, *row in zip(violation, *theirs)], bool
        )
        has_nothing = (has_nothing | np.isin(state, ("pending", "abandoned"))) & ~has_failed
        violation = np.where(has_failed, np.inf, violation)
    is_planned = (has_nothing & ~is_partial) | (state == "pruned")
    is_partial = (is_partial | is_empty.any(axis=1)) & ~is_planned
    is_whole = np.isfinite(F).all(axis=1) & ~is_partial
    if has_violation:
        for row in np.flatnonzero(is_whole & sheet.is_empty(end)):
            raise sheet.error(row, "it has results, but no violation")
    if is_partial.any() and "status" not in ours:
        row = is_partial.argmax()
        warn(
            f"{sheet.source}: {is_partial.sum()} of its rows lack some results, as {sheet.place(row)} lacks "
            f"{sheet.name(n_var + int(is_empty[row].argmax()))}. They teach the models, but are never "
            f"returned. To mark a failure, write {FAILED} in place of a result"
        )
    if is_planned.any() and "status" not in ours:
        warn(
            f"{sheet.source}: {is_planned.sum()} of its rows, from {sheet.place(is_planned.argmax())} on, "
            "have no results and were left out. To evaluate them, pass them as initial. To mark a failure, "
            f"write {FAILED} in place of a result"
        )
    rows = np.flatnonzero(~is_planned)
    retired = Retired()
    has_ids = ours and _are_ids(ours["id"][rows])  # not so two histories that were put together
    ids = as_numbers(ours["id"][rows]) if has_ids else np.arange(len(rows))
    rows = rows[np.argsort(ids)]
    X = sheets.designs_in(sheet, domain, rows, retired)
    F = F[rows]
    evaluations = Evaluations.measured(
        np.sort(ids).astype(np.int64), X, domain.outputs.minimised(F), violation[rows]
    )
    lacks = is_partial[rows]
    if lacks.any():
        evaluations.F[lacks] = domain.outputs.minimised(F[lacks])
        evaluations.violation[lacks] = np.nan
        evaluations.status[lacks] = ABANDONED
    if "seconds" in ours:
        evaluations.seconds[:] = as_numbers(ours["seconds"][rows])
    if "error" in ours:
        evaluations.error[:] = [str(error) if error else None for error in ours["error"][rows]]
    suffixes = _listed_constraints(others) if "status" in ours else {}
    for label, cells in others.items():
        _enter(label + suffixes.get(label, ""), cells[rows], evaluations, has_violation)
    evaluations.values |= domain.outputs.quantities(F)
    files = known.input_files if isinstance(known, Result) else None
    is_pending = is_planned & (state == STATUSES[PENDING])
    return Known(
        evaluations, retired, has_violation, files, _last_id(ours, is_pending), _last_id(ours, is_planned)
    )


def _as_returned(domain: Domain) -> Domain:
    return dataclasses.replace(domain, outputs=domain.outputs.returned)


def _listed_constraints(others: Columns) -> dict[str, str]:
    """Remove the lists that name a history's constraints and equalities. Return each one's suffix."""
    suffixes: dict[str, str] = {}
    for suffix, title in LISTS.items():
        label = max((label for label in others if label.lstrip("_") == title), key=len, default=None)
        if label is not None:
            for cell in {*others.pop(label)} - {None}:
                suffixes |= dict.fromkeys(json.loads(cell), suffix)
    return suffixes


def _last_id(ours: Columns, rows: Array) -> int:
    """Return the greatest id among these rows of a history, or −1."""
    ids = as_numbers(ours["id"][rows]) if ours else np.zeros(0)
    return int(ids[ids < 2**53].max(initial=-1))


def _sheet_of(known: Any, domain: Domain) -> Sheet:
    """Return the variables, the objectives and perhaps the violation, from any form that `known` takes."""
    variables = domain.variable_names
    objectives = domain.outputs.objective_names
    if isinstance(known, Result):  # a last population keeps its order, and so gets new ids
        members = dataclasses.replace(known.best.rows, ids=np.arange(len(known.members)))
        known = known.history or known.history_of(members)
    if isinstance(known, History | Sheet):
        return known if isinstance(known, Sheet) else _from_history(known, domain)
    if type(known) is tuple and len(known) in (2, 3) and _is_table(known[0]):
        results = sheets.from_table(
            "the objectives of known", _rows_alike(known[1], domain), objectives, objectives
        )
        if type(known[1]) is list:  # these are what an evaluator returned, in which None marks a failure
            is_empty = np.array([results.is_empty(j) for j in range(len(objectives))])
            for column, has_failed in zip(results.columns, is_empty & ~is_empty.all(axis=0)):
                column[has_failed] = np.nan
        designs = sheets.from_table("the designs of known", known[0], variables, (), "", domain.conditional)
        columns = designs.columns + results.columns
        columns += [check.numbers("the violation of known", known[2]).ravel()] if len(known) == 3 else []
        lengths = list(dict.fromkeys(map(len, columns)))
        if len(lengths) > 1:
            raise ValueError(f"known has {lengths[0]} designs, but {lengths[1]} results or violations")
        return Sheet(columns, results.others, "known", names=(*variables, *objectives, "violation"))
    return sheets.with_results(
        domain,
        lambda headers, optional: sheets.from_table(
            "known", known, [*variables, *headers], headers, optional, domain.conditional
        ),
    )


def _rows_alike(results: Any, domain: Domain) -> Any:
    """Return a list of results in any mix of forms as labelled rows, which a table can be made of."""
    if type(results) is not list or all(labels.labels_of(row) and np.ndim(row) < 2 for row in results):
        return results
    parser = Parser(
        Domain((), Outputs.of(domain.outputs.objective_names, domain.outputs.weights)), len(results), KNOWN
    )
    is_planned = [
        row is None or (type(row) in (list, tuple) and set(map(type, row)) == {type(None)}) for row in results
    ]
    for row, output in enumerate(results):
        parser.read(row, None, [""] * domain.n_obj if is_planned[row] else output)
    cells = without(parser.F, np.array(parser.blank, int))
    cells[np.isnan(parser.F) & ~np.isin(np.arange(len(cells)), parser.blank)[:, None]] = FAILED
    table = dict(zip(domain.outputs.objective_names, cells.T)) | parser.outputs
    if parser.errors:  # they go into the columns that a history's table has for them
        rows = range(len(results))
        ours: dict[str, Any] = {
            "id": rows,
            "status": ["failed" if row in parser.errors else "ok" for row in rows],
        }
        ours["error"] = [parser.errors.get(row) for row in rows]
        table |= {tabular.our_label(name, table): np.array(c, object) for name, c in ours.items()}
    return table


def _from_history(history: History, domain: Domain) -> Sheet:
    """Return an earlier run's history as a sheet. Today's objectives may have been other outputs then."""
    rows = history.evaluations
    designs = history._designs.columns()
    results = {name: without(y, np.isnan(y)) for name, y in zip(history.objective_names, history.F.T)}
    for name, cells in rows.others.items():  # a curve stands in the place of its distance, where it was kept
        results[name] = np.where([cell is None for cell in cells], results.get(name, cells), cells)
    variables = _renamed("variables", list(designs), domain.variable_names, len(designs))
    objectives = _renamed(
        "objectives", list(results), domain.outputs.objective_names, len(history.objective_names)
    )
    columns = [designs[name] for name in variables]
    for name in objectives:
        if has_arrays(results[name]):
            raise ValueError(f"{name} is an objective, so it must be one number, but in known it is an array")
        columns.append(without(results[name], history.failed | (results[name] != results[name])))
    results = {
        name: cells for name, cells in results.items() if name not in objectives or name in rows.others
    }
    columns += [without(history.violation, ~rows.finished)] if history.constrained else []
    others = dict(zip(OUR_COLUMNS, (rows.ids, history.status, rows.error, rows.seconds)))
    for kind, named in (
        ("equality", rows.of_kind(EQUALITY)),
        ("constraint", rows.of_kind(CONSTRAINT)),
        ("output", results),
    ):
        others |= {f"{name} ({kind})": column for name, column in named.items()}
    return Sheet(columns, others, "known", names=(*variables, *objectives, "violation"))


def _renamed(what: str, theirs: list[str], ours: tuple[str, ...], count: int) -> list[str]:
    """Return their name for each of ours. The first `count` go by position if ours are only numbered."""
    found = naming.find(theirs, ours)
    if len(found) == len(ours) and (what == "objectives" or count == len(ours)):
        return [theirs[found[name]] for name in ours]
    if found or count != len(ours) or not naming.go_by_position(theirs[:count], ours):
        raise ValueError(f"the {what} of known are {', '.join(theirs)}, but here they are {', '.join(ours)}")
    warn(f"known: {naming.pairing(theirs, ours)}")
    return theirs[:count]


def _our_columns(others: Columns, last_label: str) -> Columns:
    """Take out the columns that the table of a history or of a front has beside the user's.

    Where the user has the same name, ours has underscores.
    """
    theirs = list(others)
    stems = [label.lstrip("_") for label in others]
    found = {
        label.lstrip("_"): label for label in sorted(others, key=len) if label.lstrip("_") in OUR_COLUMNS
    }
    start = next((i for i in range(len(stems)) if (*stems[i : i + 4],) == OUR_COLUMNS), None)
    if (start) is not None:
        found = dict(zip(OUR_COLUMNS, theirs[start:]))  # as they were written, so an output _id is not ours
    is_history = "id" in found and "status" in found and {*others[found["status"]]} <= OUR_STATUSES
    is_front = stems[-2:] in (["id"], ["misses", "id"], [YIELD, "id"], [COPIES, "id"])
    is_front = is_front and last_label in others and _are_ids(others[last_label])
    if not (is_history or is_front):
        return {}
    ours = {name: others.pop(label) for name, label in (found if is_history else {"id": last_label}).items()}
    for name in (COPIES, YIELD):
        if next(reversed(others), "") == name:
            del others[name]  # it is of the models' estimate, and no output
    last = next(reversed(others), "")
    if last.lstrip("_") == "misses" and all(" " in str(cell) for cell in others[last] if cell):
        del others[last]  # it was by the spec of that time
    last = next(reversed(others), "")
    if last.lstrip("_") == "set_aside":
        del others[last]  # the models judge anew
    return ours


def _are_ids(cells: Array) -> bool:
    """Say whether cells hold different whole numbers that can serve as ids."""
    ids = as_numbers(cells)
    return bool(((ids >= 0) & (ids < 2**53) & (ids == np.floor(ids))).all()) and len({*ids.tolist()}) == len(
        ids
    )


def _enter(label: str, cells: Array, evaluations: Evaluations, has_violation: bool) -> None:
    """Add a column to the evaluations: an output, or by its label a constraint or an equality."""
    name, kind, *_ = *KIND_OF_COLUMN.split(label), ""
    is_numbered = has_violation and not kind and re.fullmatch(r"[gh]\d+", name)
    if is_numbered and not {name + EQUALITY, name + CONSTRAINT} & evaluations.values.keys():
        kind = "equality" if name[0] == "h" else "constraint"
    if kind in ("equality", "constraint"):
        evaluations.values[f"{name} ({kind})"] = as_numbers(cells)
    elif any(cell is not None for cell in cells) and not INDEX_NAME.fullmatch(naming.folded(label)):
        evaluations.values[name] = cells


def _is_table(value: Any) -> bool:
    """Say whether a value holds designs, and not the values of one."""
    return getattr(value, "ndim", 0) == 2 or (isinstance(value, list) and all(map(np.iterable, value)))
