"""Read `known=`: evaluations that were paid for before this run."""

import os
import zipfile
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, FilePath
from ..definition.adapters import Encoded, designs_of
from ..definition.labels import labels_of, rows_of
from ..definition.options import Options
from ..definition.outputs import numbers_in, objective_rows
from ..files.table import read_table
from ..problems import Problem
from ..results import tabular
from ..results.history import Evaluations, History
from ..results.result import Result
from ..search.batch_toolbox import BatchToolbox
from ..search.individuals import mark_failures
from ..search.population import Population


def with_known(start: Population, toolbox: BatchToolbox, options: Options) -> Population:
    """The known designs, as evaluated individuals, followed by `start`."""
    if options.known is None:
        return start
    X, F, violation, G = _read(options.known, options)
    if violation is None and options.constraints:
        raise ValueError(
            "known does not say which designs are feasible, and this run has constraints: give it a column "
            "'violation', with 0 for a feasible design, as history.csv has"
        )
    violation = np.zeros(len(X)) if violation is None else violation.copy()
    F = F * check.signs(toolbox.individual_type.weights)
    mark_failures(F, violation)
    if (violation < 0).any():
        raise ValueError("known has a negative violation: it is the sum of the constraints' positive parts")
    if not options.constraints and (violation[np.isfinite(violation)] > 0).any():
        raise ValueError("known has infeasible designs, but this run has no constraints")
    if (broken := np.argwhere(toolbox.whole & (np.rint(X) != X))).size:
        raise ValueError("gene {1} of row {0} of known is not a whole number".format(*broken[0]))
    known = start.like(X.copy())
    known.F[:], known.violation[:] = F, violation
    toolbox.admit(known, "known")
    joined = known + start
    if G is not None:
        joined.G = np.vstack([G, np.full((len(start), G.shape[1]), np.nan)])
    return joined


def from_file(path: FilePath, problem: Problem | Options, decimal: str | None = None) -> Result | Encoded:
    """A saved result; or a table's variables, objectives and violation, if it has that."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "header.npy" in archive.namelist():  # and not a workbook
                return Result.load(path)
    headers, choices = _headers(problem), problem.variables.choices if problem.variables else None
    optional = tabular.violation_header(headers)
    return Encoded(
        read_table(path, headers, decimal, optional=optional, failures=True, choices=choices).values
    )


def _headers(problem: Problem | Options) -> list[str]:
    names = problem.variable_names
    return [*names, *tabular.objective_headers(names, problem.objective_names)]


def _read(known: Any, options: Options) -> tuple[Array, Array, Array | None, Array | None]:
    """The designs, their objectives in the user's signs, and their violations and constraints if known."""
    variables, objectives = options.variable_names, options.objective_names
    n_var, n_obj = len(variables), len(objectives)
    if isinstance(known, str | os.PathLike):
        known = from_file(known, options)
    if isinstance(known, Result):
        known = known.history or known.history_of(known.members.evaluations())
    if isinstance(known, History):
        places = _places(known.variable_names, variables, "variables")
        F = known.F[:, _places(known.objective_names, objectives, "objectives")]
        said = known.constrained or not options.constraints
        X = designs_of("known", known.X[:, places], variables, options.variables)
        return X, F, known.violation if said else None, Evaluations.join(known.batches).G
    if type(known) is tuple and len(known) in (2, 3) and _is_table(known[0]):
        X = designs_of("the designs of known", known[0], variables, options.variables)
        F = objective_rows(known[1], objectives, len(X))
        violation = check.numbers("the violation of known", known[2]).ravel() if len(known) == 3 else None
        if violation is not None and len(violation) != len(X):
            raise ValueError(f"known has {len(X)} designs, but {len(violation)} violations")
        return X, F, violation, None
    rows = known.rows if isinstance(known, Encoded) else _numbers_of(known, options)
    if rows.shape[1] - n_var - n_obj not in (0, 1):
        raise ValueError(
            f"known has {rows.shape[1]} columns, but it needs {n_var} variables, {n_obj} objectives and "
            "perhaps the violation. For designs without their objectives, use initial"
        )
    X, F, rest = np.split(rows, [n_var, n_var + n_obj], axis=1)
    return X, F, rest[:, 0] if rest.shape[1] else None, None


def _is_table(value: Any) -> bool:
    """Whether it holds designs, and not the values of one."""
    return getattr(value, "ndim", 0) == 2 or (isinstance(value, list) and all(map(np.iterable, value)))


def _numbers_of(table: Any, options: Options) -> Array:
    """A labelled table, a list of labelled rows, or a matrix."""
    headers, n_var = _headers(options), len(options.variable_names)
    labels = labels_of(table) or (labels_of(table[0]) if isinstance(table, list | tuple) and table else None)
    if labels and any(isinstance(label, str) for label in labels):
        if missing := [name for name in headers if name not in map(str, labels)]:
            raise ValueError(f"known has no column {', '.join(missing)}")
        table = rows_of(
            "known", table, headers + [v for v in [tabular.violation_header(headers)] if v in labels]
        )
    rows = [list(row) for row in (table.to_numpy(object) if hasattr(table, "to_numpy") else table)]
    X = designs_of("known", [row[:n_var] for row in rows], options.variable_names, options.variables)
    others = [numbers_in(row[n_var:]) for row in rows] or np.empty((0, len(options.objective_names)))
    return np.hstack([X, check.matrix("known", others, finite=False)])


def _places(theirs: tuple[str, ...], ours: tuple[str, ...], what: str) -> list[int]:
    """Where each of our columns stands among theirs: by name, or by position if no name says otherwise."""
    if set(ours) <= set(theirs) and (what == "objectives" or len(ours) == len(theirs)):
        return list(map(theirs.index, ours))
    numbered = any(names == check.names("", None, len(names), names[0][0]) for names in (theirs, ours))
    if len(theirs) != len(ours) or not numbered:
        raise ValueError(f"the {what} of known are {', '.join(theirs)}, but here they are {', '.join(ours)}")
    return list(range(len(ours)))
