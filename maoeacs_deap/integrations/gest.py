"""MaOEA-CS as a generator by the gest-api standard, which libEnsemble and Xopt share."""

import copy
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from .. import _checks as check
from ..domain.limits import AtLeast, AtMost, Between, Limit
from ..domain.variables import Choice, Integer, Kind, Real
from ..errors import FailedEvaluationWarning, warn
from ..run.optimizer import Optimizer, Trial
from . import points

try:
    from gest_api import Generator
    from gest_api import vocs as standard
except ImportError as error:
    raise ImportError('MaOEACSGenerator needs gest-api: run pip install ".[gest]" in the checkout') from error

SENSES = {standard.MinimizeObjective: "min", standard.MaximizeObjective: "max"}


class MaOEACSGenerator(Generator):
    """A generator whose points may come back in any order, or never. It needs no budget.

    Parameters
    ----------
    vocs
        The problem. Its constraints become the limits of a spec. Contextual variables, objectives to explore,
        and arrays, but as constants or observables, are refused.
    seed
        With the same calls in the same order, it fixes the points.
    options
        Further arguments of `Optimizer`, such as `checkpoint`, `surrogate` or `allowed`.

    Attributes
    ----------
    optimizer
        The `Optimizer`, whose `result()` has the best designs and the history.

    Examples
    --------
    >>> vocs = standard.VOCS(variables={"x": [0, 1]}, objectives={"cost": "MINIMIZE", "life": "MAXIMIZE"})
    >>> generator = MaOEACSGenerator(vocs, seed=1)
    >>> generator.ingest([p | {"cost": p["x"], "life": p["x"] ** 0.5} for p in generator.suggest(3)])
    >>> len(generator.optimizer.result().X)
    3
    """

    returns_id = True
    _first_id = 0  # the `_id` of the optimizer's trial 0. Lower ones were suggested before `data` was set
    _stated: Any = None  # a copy of the problem that the optimizer was made for
    _options: dict[str, Any] | None = None  # its other arguments, if it may be made anew

    def __init__(self, vocs: standard.VOCS, seed: int | None = None, **options: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._spare = list[Trial]()
        self._ids = set[int]()
        self.optimizer = Optimizer(**_problem(vocs), seed=seed, **options)
        self._stated = copy.deepcopy(_searched(vocs))
        if options.get("checkpoint") is None:
            self._options = options | {"seed": seed}

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        _problem(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Get new points, however many are still out.

        Parameters
        ----------
        num_points
            How many; by default one. If so many new ones do not exist, that is a `ValueError`.

        Returns
        -------
        list of dict
            Each has the variables, the constants and its `_id`.
        """
        wanted = 1 if num_points is None else check.integer("num_points", num_points)
        if self._stated and self._stated != _searched(self.vocs):
            warn("vocs has changed, but the search keeps to the old one: give the results to a new generator")
        self._spare += self.optimizer.ask(max(wanted - len(self._spare), 0))
        if len(self._spare) < wanted and num_points is not None:
            raise ValueError(f"num_points is {wanted}, but only {len(self._spare)} new points are left")
        trials = self._spare[:wanted]
        self._spare = self._spare[wanted:]
        self._ids |= {self._first_id + trial.id for trial in trials}
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.variables | constants | {"_id": self._first_id + trial.id} for trial in trials]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Report evaluated points; or, if one is bad, none. NaN in an objective or a constraint is a failure.

        Parameters
        ----------
        results
            Each has the variables, the objectives and the constraints, and any observables. One without an
            `_id` was not suggested here, and counts all the same.
        """
        self._tell(self.optimizer, results, is_table=False)

    # What Xopt calls, beyond the standard

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Do what `suggest` does, for `AsynchronousXopt`."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """Take in a table of results, as `Xopt(data=...)` gives it, but for those that the search has.

        Parameters
        ----------
        new_data
            A DataFrame, or None. Its `_id` may be another generator's.
        """
        self._tell(self.optimizer, points.rows_of(new_data), is_table=True)

    def _start_anew(self, data: Any) -> None:
        if self._options is None:
            raise ValueError(
                "results cannot be removed from a checkpoint, and the search still has them all. "
                "Give those to keep to a generator with a new checkpoint, as in Xopt(..., data=kept)"
            )
        optimizer = Optimizer(**_problem(self.vocs), **self._options)
        self._tell(optimizer, points.rows_of(data), is_table=True)
        self.optimizer = optimizer
        self._stated = copy.deepcopy(_searched(self.vocs))
        self._spare = []
        self._first_id = max(self._ids, default=-1) + 1

    data = property(
        fset=_start_anew,
        doc="Setting it, as `remove_data` and `reset_data` do, makes a new `optimizer` with only that table.",
    )

    def _tell(self, optimizer: Optimizer, results: Iterable[Mapping[str, Any]], is_table: bool) -> None:
        """Store all results or none, and warn of the failures that nobody has marked as such."""
        limits = {name: _limit(name, one) for name, one in self.vocs.constraints.items()}
        read = [one for result in results for one in points.read(result, self.vocs, limits)]
        pending = {self._first_id + trial.id: trial.variables for trial in optimizer.pending}
        told = []
        for point in read:
            number = point.id
            if is_table or point.is_from_xopt:  # ids repeat in replicates, and in the rows of an earlier run
                if number in pending and point.variables.items() <= pending[number].items():
                    del pending[number]
                else:
                    number = None
            elif not (number is None or number in self._ids or number in pending):
                raise ValueError(f"no point has the _id {number!r}; leave it out for a foreign one")
            is_new = number is None or number < self._first_id
            told.append((None if is_new else number - self._first_id, point.variables, point.outputs))
        optimizer.tell_all(told, skip_known=is_table)
        for fault in dict.fromkeys(point.fault for point in read if point.fault):
            warn(f"a point counts as failed, because {fault}", FailedEvaluationWarning)


def _searched(vocs: standard.VOCS) -> tuple[Any, ...]:
    """Return the parts of a VOCS that an `Optimizer` is made from."""
    return vocs.variables, vocs.objectives, vocs.constraints


def _problem(vocs: standard.VOCS) -> dict[str, Any]:
    """Return the arguments of `Optimizer` that state the problem."""
    if not isinstance(vocs, standard.VOCS):
        raise TypeError(f"vocs must be a gest_api.vocs.VOCS, not {vocs!r:.200}")
    if not (vocs.variables and vocs.objectives):
        raise ValueError("MaOEACSGenerator needs at least one variable and one objective")
    for name, field in [*vocs.variables.items(), *vocs.objectives.items(), *vocs.constraints.items()]:
        if field.dtype is not None and np.dtype(field.dtype).shape:
            raise ValueError(f"MaOEACSGenerator cannot take {name}, which is an array: name each element")
    return {
        "variables": {name: _kind(name, one) for name, one in vocs.variables.items()},
        "objectives": {
            name: SENSES.get(type(one)) or _refuse(name, one) for name, one in vocs.objectives.items()
        },
        "spec": {name: _limit(name, one) for name, one in vocs.constraints.items()},
    }


def _kind(name: str, variable: Any) -> Kind:
    if isinstance(variable, standard.DiscreteVariable):
        is_numeric = all(isinstance(value, numbers.Real) for value in variable.values)
        return Choice(sorted(variable.values, key=None if is_numeric else repr), ordered=is_numeric)
    if isinstance(variable, standard.ContextualVariable) or not hasattr(variable, "domain"):
        _refuse(name, variable)
    low, up = variable.domain
    if not math.isfinite(up - low):
        raise ValueError(f"MaOEACSGenerator cannot take {name}, whose domain is not finite")
    is_whole = variable.dtype is not None and np.dtype(variable.dtype).kind in "iu"
    return Integer(math.ceil(low), math.floor(up)) if is_whole else Real(low, up)


def _limit(name: str, constraint: Any) -> Limit:
    """Return a constraint as a limit of a spec. The standard's one-sided limits exclude their values."""
    if isinstance(constraint, standard.LessThanConstraint):
        return AtMost(_end(math.nextafter(constraint.value, -math.inf)))
    if isinstance(constraint, standard.GreaterThanConstraint):
        return AtLeast(_end(math.nextafter(constraint.value, math.inf)))
    if not isinstance(constraint, standard.BoundsConstraint):
        _refuse(name, constraint)
    low, up = constraint.range
    if up == math.inf:
        return AtLeast(_end(low))
    return AtMost(_end(up)) if low == -math.inf else Between(_end(low), _end(up))


def _end(value: float) -> float:
    """Return the nearest value that a limit may have."""
    return float(np.clip(value, -1e300, 1e300))


def _refuse(name: str, field: Any) -> NoReturn:
    raise ValueError(f"MaOEACSGenerator cannot take {name}, which is of the type {type(field).__name__}")
