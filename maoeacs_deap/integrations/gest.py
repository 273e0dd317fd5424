"""MaOEA-CS as a generator by the gest-api standard, which libEnsemble and Xopt share."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from .. import _checks as check
from ..domain.spec import AtLeast, AtMost, Between, Limit
from ..domain.variables import Choice, Integer, Kind, Real
from ..optimizer import Optimizer, Trial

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

    def __init__(self, vocs: standard.VOCS, seed: int | None = None, **options: Any) -> None:
        super().__init__(vocs)
        self.vocs, self._spare, self._ids = vocs, list[Trial](), set[int]()
        self.optimizer = Optimizer(**_problem(vocs), seed=seed, **options)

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
        self._spare += self.optimizer.ask(max(wanted - len(self._spare), 0))
        if len(self._spare) < wanted and num_points is not None:
            raise ValueError(f"num_points is {wanted}, but only {len(self._spare)} new points are left")
        trials, self._spare = self._spare[:wanted], self._spare[wanted:]
        self._ids |= {trial.id for trial in trials}
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.variables | constants | {"_id": trial.id} for trial in trials]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Report evaluated points. NaN in an objective or a constraint marks a failure.

        Parameters
        ----------
        results
            Each has the variables, the objectives and the constraints, and any observables. One without an
            `_id` was not suggested here, and counts all the same.
        """
        told = [self._parts(result) for result in results]
        if strays := {number for number, _, _ in told} - self._ids - {None}:
            strays -= {trial.id for trial in self.optimizer.pending}  # from before a checkpoint was reopened
        if strays:
            raise ValueError(f"no point has the _id {strays.pop()!r}; leave it out for a foreign one")
        for number, variables, outputs in told:
            if number is None:
                self.optimizer.add(variables, outputs)
            else:
                self.optimizer.tell(number, outputs, variables=variables)

    def _parts(self, result: Mapping[str, Any]) -> tuple[Any, dict[str, Any], dict[str, Any]]:
        """Return a result's id, its variables and its outputs."""
        vocs, point = self.vocs, {k: v.item() if isinstance(v, np.generic) else v for k, v in result.items()}
        number, needed = point.get("_id"), [*vocs.objectives, *vocs.constraints]
        if point.get("xopt_error") is True:  # Xopt leaves out the outputs of an evaluation that raised
            point |= dict.fromkeys(needed)
        number = None if number != number else number  # a table fills the gaps with NaN
        if missing := [name for name in [*vocs.variables] * (number is None) + needed if name not in point]:
            raise ValueError(f"a result lacks {', '.join(missing)}; for a failure, give NaN: {result!r:.300}")
        for name, constant in vocs.constants.items():
            ours, theirs = constant.value, point.get(name, constant.value)
            is_number = isinstance(ours, numbers.Real) and isinstance(theirs, numbers.Real)
            if is_number and not math.isclose(ours, theirs, rel_tol=1e-6):
                raise ValueError(f"a result has {name} = {theirs!r}, but that constant is {ours!r}")
        outputs = {name: point[name] for name in vocs.observables if name in point}
        outputs |= {name: math.nan if point[name] is None else point[name] for name in needed}
        return number, {name: point[name] for name in vocs.variables if name in point}, outputs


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
        return AtMost(math.nextafter(constraint.value, -math.inf))
    if isinstance(constraint, standard.GreaterThanConstraint):
        return AtLeast(math.nextafter(constraint.value, math.inf))
    if not isinstance(constraint, standard.BoundsConstraint):
        _refuse(name, constraint)
    return Between(*np.clip(constraint.range, -1e300, 1e300).tolist())


def _refuse(name: str, field: Any) -> NoReturn:
    raise ValueError(f"MaOEACSGenerator cannot take {name}, which is of the type {type(field).__name__}")
