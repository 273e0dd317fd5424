"""Read `known=`: evaluations that were paid for before this run."""

import os
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _checks as check
from ._typing import Array, FilePath
from .files.table import read_table
from .history import Evaluations, History
from .individuals import mark_failures
from .loop.batch_toolbox import BatchToolbox
from .loop.population import Population
from .options import Options
from .result import Result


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


def from_file(
    path: FilePath, variables: Sequence[str], objectives: Sequence[str], decimal: str | None = None
) -> Result | Array:
    """A saved result; or a table's variables, objectives and violation, if it has that."""
    if zipfile.is_zipfile(path):
        return Result.load(path)
    return read_table(path, [*variables, *objectives], decimal, optional="violation", failures=True).values


def _read(known: Any, options: Options) -> tuple[Array, Array, Array | None, Array | None]:
    """The designs, their objectives in the user's signs, and their violations and constraints if known."""
    variables, objectives = options.variable_names, options.objective_names
    n_var, n_obj = len(variables), len(objectives)
    if isinstance(known, str | os.PathLike):
        known = from_file(known, variables, objectives)
    if isinstance(known, Result):
        known = known.history or known.history_of(known.members.evaluations())
    if isinstance(known, History):
        X = known.X[:, _places(known.variable_names, variables, "variables")]
        F = known.F[:, _places(known.objective_names, objectives, "objectives")]
        said = known.constrained or not options.constraints
        return X, F, known.violation if said else None, Evaluations.join(known.batches).G
    if hasattr(known, "columns"):  # a DataFrame
        labels = list(map(str, known.columns))
        if missing := [name for name in (*variables, *objectives) if name not in labels]:
            raise ValueError(f"known has no column {', '.join(missing)}")
        wanted = [*variables, *objectives, *["violation"] * ("violation" in labels)]
        rows = check.matrix("known", np.asarray(known)[:, list(map(labels.index, wanted))], finite=False)
    elif isinstance(known, tuple) and len(known) in (2, 3) and np.ndim(known[0]) == 2:
        if len({len(part) for part in known}) > 1:
            raise ValueError("the parts of known, (X, F) or (X, F, violation), differ in length")
        rows = np.column_stack([check.matrix("the designs of known", known[0], n_var), *known[1:]])
    else:
        rows = check.matrix("known", known, None if np.size(known) else n_var + n_obj, finite=False)
    if rows.shape[1] - n_var - n_obj not in (0, 1):
        raise ValueError(
            f"known has {rows.shape[1]} columns, but it needs {n_var} variables, {n_obj} objectives and "
            "perhaps the violation. For designs without their objectives, use initial"
        )
    X, F, violation = np.split(rows.astype(float), [n_var, n_var + n_obj], axis=1)
    return X, F, violation[:, 0] if violation.shape[1] else None, None


def _places(theirs: tuple[str, ...], ours: tuple[str, ...], what: str) -> list[int]:
    """Where each of our columns stands among theirs: by name, or by position if no name says otherwise."""
    if set(ours) <= set(theirs) and (what == "objectives" or len(ours) == len(theirs)):
        return list(map(theirs.index, ours))
    numbered = any(names == check.names("", None, len(names), names[0][0]) for names in (theirs, ours))
    if len(theirs) != len(ours) or not numbered:
        raise ValueError(f"the {what} of known are {', '.join(theirs)}, but here they are {', '.join(ours)}")
    return list(range(len(ours)))
