"""What follows from a call's outputs: the formulas, the distances from measured curves, and masks' verdicts.

It is worked out in the search's own process, from the outputs as the record keeps them. So it can be worked
out again, without a simulation, when a formula, a curve or a limit has changed.
"""

import contextlib
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..errors import FormulaError, warn
from .cells import cell_of, without
from .domain import Domain
from .evaluations import FAILED, OK, Evaluations
from .formulas import MissingOutput
from .limits import distance
from .outputs import Output, Outputs

# How the error of a call begins whose simulation succeeded. Such a call may count after all, later.
NOT_THE_SIMULATIONS = ("the formula ", "the output ")
NO_NUMBER = "gave NaN or infinity"


class Derived(NamedTuple):
    """Calls with all that follows from their outputs, and what went wrong in each row where anything did."""

    calls: Evaluations
    errors: dict[int, FormulaError]


def derive(calls: Evaluations, domain: Domain, may_lack: Array | bool = False) -> Derived:
    """Return the calls with their formulas' values, and with all objectives in F.

    F may have only the objectives that the evaluator returns. A call fails if a number by which it is judged
    cannot be worked out, but keeps its outputs. In the rows that `may_lack` marks, a missing output is no
    error: what rests on it keeps the value that it had, or stays unknown.
    """
    outputs = domain.outputs
    if not outputs.is_derived:
        return Derived(calls, {})
    may_lack = np.broadcast_to(may_lack, len(calls)) | ~calls.finished
    had_failed = np.array([str(error).startswith(NOT_THE_SIMULATIONS) for error in calls.error], bool)
    has_constraints = bool(outputs.constraints(calls)) or not domain.constrained
    had_failed &= (calls.status == FAILED) & has_constraints
    rows = np.flatnonzero((calls.status == OK) | had_failed | calls.half_measured)
    cells = all_outputs(calls, outputs)

    errors: dict[int, FormulaError] = {}
    if domain.formulas is not None:
        earlier = {name: cells.pop(name, np.full(len(calls), None)) for name in domain.formulas.functions}
        for name, column in earlier.items():
            cells[name] = column
            for row, value in zip(rows.tolist(), _formula_values(name, calls.X[rows], cells, rows, domain)):
                if isinstance(value, MissingOutput) and may_lack[row]:
                    continue
                if isinstance(value, FormulaError):
                    errors.setdefault(row, value)
                column[row] = None if isinstance(value, FormulaError) else value

    Y = np.full((len(calls), domain.n_obj), np.nan)
    is_unknown = np.zeros(len(calls), bool)
    for j, output in enumerate(outputs.judged):
        column = cells.get(output.name, np.full(len(calls), None))
        numbers = np.full(len(calls), np.nan)
        is_plain = np.array([type(cell) is float and math.isfinite(cell) for cell in column[rows]], bool)
        is_plain &= output.curve is None and not (output.limit and output.limit.shape)
        numbers[rows[is_plain]] = column[rows[is_plain]]
        for row in rows[~is_plain].tolist():
            try:
                numbers[row] = _judged_number(output, column[row], outputs, may_lack[row])
            except FormulaError as error:
                errors.setdefault(row, error)
            is_unknown[row] |= np.isnan(numbers[row]) and not (column[row] is None and may_lack[row])
        if output.weight:
            Y[:, j] = numbers
    return Derived(_stored(calls, outputs, cells, Y, had_failed, is_unknown, errors), errors)


def derive_again(calls: Evaluations, domain: Domain, may_lack: Array | bool, source: str) -> Evaluations:
    """Return stored calls with today's formulas, curves and masks. `source` says where they are from.

    A mistake that spoils them all raises `FormulaError`, and one that spoils some gives a warning.
    """
    found, errors = derive(calls, domain, may_lack)
    if not errors:
        return found
    error = errors[min(errors)]
    if not (found.status == OK).any() or len(errors) >= np.count_nonzero(found.finished) > 1:
        raise FormulaError(f"{error}, for all evaluations in {source}") from error.__cause__
    if (found.status != calls.status)[list(errors)].any():
        warn(f"{error}, for {len(errors)} of the evaluations in {source}. They count as failed")
    return found


def raise_formula_error(told: Evaluations) -> None:
    """Raise `ValueError` if one of these calls, which are stored, has failed by a mistake in a formula."""
    for number, error in zip(told.ids.tolist(), told.error):
        if str(error).startswith(NOT_THE_SIMULATIONS) and not error.endswith(NO_NUMBER):
            raise ValueError(
                f"{error}. Trial {number} is stored with its outputs, and counts once that is mended"
            )


def all_outputs(calls: Evaluations, outputs: Outputs) -> Columns:
    """Return a copy of the calls' outputs as columns of objects, with the objectives among them."""
    stated = outputs if calls.F.shape[1] == len(outputs.objectives) else outputs.returned
    cells = {name: column.copy() for name, column in calls.others.items()}
    for name, y in zip(stated.objective_names, stated.measured(calls).T):
        column = cells.setdefault(name, np.full(len(calls), None))
        is_absent = np.array([cell is None for cell in column], bool) & ~np.isnan(y)
        column[is_absent] = y[is_absent]
    return cells


def _formula_values(name: str, X: Array, cells: Columns, rows: Array, domain: Domain) -> list[Any]:
    """Return a formula's cell for each of these rows, or the error that it ends in."""
    formulas = domain.formulas
    assert formulas is not None
    if formulas.vectorized and len(rows) > 1:
        try:
            return _at_once(name, X, cells, rows, domain)
        except ValueError:  # some row is at fault, or their arrays differ in length
            pass
    found: list[Any] = []
    for x, row in zip(X, rows):
        try:
            if formulas.vectorized:
                found += _at_once(name, x[None], cells, np.array([row]), domain)
            else:
                outputs = {key: column[row] for key, column in cells.items() if column[row] is not None}
                outputs.pop(name, None)
                found.append(_as_cell(name, formulas.value(name, outputs | domain.by_name(x))))
        except FormulaError as error:
            found.append(error)
    return found


def _at_once(name: str, X: Array, cells: Columns, rows: Array, domain: Domain) -> list[Any]:
    assert domain.formulas is not None
    outputs = {
        key: np.array(column[rows].tolist())
        for key, column in cells.items()
        if key != name and not any(cell is None for cell in column[rows])
    }
    values = domain.formulas.value(name, outputs | domain.columns(X))
    if np.shape(values)[:1] != (len(rows),):
        raise FormulaError(
            f"the formula {name} must give a row for each of its {len(rows)} designs, since the problem is "
            f"vectorized, but its shape is {np.shape(values)}"
        )
    return [_as_cell(name, value) for value in values]


def _as_cell(name: str, value: Any) -> Any:
    cell = cell_of(value)
    if cell is None:
        raise FormulaError(f"the formula {name} must give a number, a text or an array, not {value!r:.200}")
    return cell


def _judged_number(output: Output, cell: Any, outputs: Outputs, may_lack: bool) -> float:
    """Return the number by which a cell is judged as an objective, or else for its limit.

    It is NaN if the cell is missing and may be. Any other fault raises `FormulaError`.
    """
    what = f"the {'formula' if output.name in outputs.formulas else 'output'} {output.name}"
    if cell is None:
        if may_lack:
            return np.nan
        raise MissingOutput(f"{what} is missing from what the evaluator returned", output.name)
    is_array = isinstance(cell, np.ndarray)
    column = np.fromiter([cell], object)
    if output.curve is not None and (is_array or not may_lack):  # a table has only the distance
        _require_shape(what, cell, output.curve.shape, "Target")
        number = float(distance(cell, output.curve))
    elif output.weight:
        if is_array or isinstance(cell, str):
            raise FormulaError(f"{what} is an objective, so it must be one number, not {cell!r:.100}")
        number = float(cell)
    else:
        assert output.limit is not None
        if isinstance(cell, str) or np.iscomplexobj(cell):
            raise FormulaError(f"{what} has a limit, so it must be real numbers, not {cell!r:.100}")
        if output.limit.shape and not is_array and may_lack:
            return 0.0  # a table's one number says nothing of a mask, so the spec finds it unknown
        if output.limit.shape:
            _require_shape(what, cell, output.limit.shape, "limit")
        number = output.limit.numbers(column).item()
    return (
        number if np.isfinite(number) or number in (output.low, output.up) and not output.weight else np.nan
    )


def _require_shape(what: str, cell: Any, shape: tuple[int, ...], of: str) -> None:
    if np.shape(cell)[-len(shape) :] != shape:
        raise FormulaError(f"{what} has the shape {np.shape(cell)}, but its {of} has {shape}")


def _stored(
    calls: Evaluations,
    outputs: Outputs,
    cells: Columns,
    Y: Array,
    had_failed: Array,
    is_unknown: Array,
    errors: dict[int, FormulaError],
) -> Evaluations:
    """Return the calls with these outputs and objectives. Those with an unknown number have failed."""
    fails = (is_unknown & (calls.status == OK)) | (had_failed & (is_unknown | np.isnan(Y).any(axis=1)))
    revived = had_failed & ~fails
    for output in outputs.objectives:
        if output.name not in cells or output.target is not None:
            continue
        # F has the number. A call that has failed here keeps what its evaluator returned beside that.
        is_kept = fails & (output.name not in outputs.formulas)
        is_kept |= np.array([isinstance(cell, np.ndarray) for cell in cells[output.name]], bool)
        cells[output.name] = without(cells[output.name], ~is_kept)
        if not is_kept.any():
            del cells[output.name]
    constraints = {name: column for name, column in calls.values.items() if name not in calls.others}
    found = replace(calls.mapped(np.copy), F=outputs.minimised(Y), values=constraints | cells)
    found.violation[revived] = outputs.violation(found)[revived]
    found.status[revived] = OK
    found.error[revived] = None
    found.fail(fails | (found.status == FAILED))
    for row in np.flatnonzero(fails).tolist():
        found.error[row] = str(errors[row]) if row in errors else _not_a_number(cells, Y, row, outputs)
    return found


def _not_a_number(cells: Columns, Y: Array, row: int, outputs: Outputs) -> str:
    """Name an output of a call that is NaN or infinite, where it counts."""
    names = [name for name, y in zip(outputs.objective_names, Y[row]) if np.isnan(y)]
    for output in outputs.only_limited:
        if (
            output.limit
            and output.name in cells
            and not np.isfinite(output.limit.numbers(cells[output.name][[row]]))
        ):
            names.append(output.name)
    name = names[0] if names else outputs.objective_names[0]
    return f"the {'formula' if name in outputs.formulas else 'output'} {name} {NO_NUMBER}"


def formula_columns(X: Array, responses: Columns, domain: Domain, names: Collection[str]) -> Columns:
    """Return these formulas' values for many designs, and for predicted `responses` with a row for each.

    A value is NaN where its formula fails. A formula that fails for all designs is left out.
    """
    formulas = domain.formulas
    if formulas is None:
        return {}
    functions = {name: function for name, function in formulas.functions.items() if name in names}
    with np.errstate(all="ignore"):
        if not formulas.vectorized:
            return _one_by_one(functions, X, responses, domain)
        values = responses | domain.columns(X)
        for name, function in functions.items():
            with contextlib.suppress(Exception):  # a prediction may lie where a formula is not defined
                values[name] = np.asarray(function(values))
    return {name: values[name] for name in functions if name in values}


def _one_by_one(functions: Mapping[str, Any], X: Array, responses: Columns, domain: Domain) -> Columns:
    cells: dict[str, list[Any]] = {name: [] for name in functions}
    is_another = np.append(True, (X[1:] != X[:-1]).any(axis=1))  # the draws of one design stand together
    distinct = X[is_another[: len(X)]]
    designs = domain.variables.designs(distinct) if domain.variables else list(map(domain.by_name, distinct))
    for _, place, *outputs in zip(X, np.cumsum(is_another) - 1, *responses.values()):
        values = dict(zip(responses, outputs)) | designs[place]
        for name, function in functions.items():
            try:
                values[name] = cell = function(values)
            except Exception:  # a prediction may lie where a formula is not defined
                cell = None
            cells[name].append(cell)
    found = {}
    for name, column in cells.items():
        example = next((cell for cell in column if cell is not None), None)
        if example is None:
            continue
        blank = np.full(np.shape(example), np.nan)
        with contextlib.suppress(ValueError):  # its length varies
            found[name] = np.array([blank if cell is None else cell for cell in column])
    return found
