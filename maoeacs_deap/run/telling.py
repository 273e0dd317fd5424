"""Turn what is told to an `Optimizer` into rows of the record. Nothing here changes the record."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..domain import constraints as limits
from ..domain import digits, outputs
from ..domain.adapters import WithEqualities, designs_of, elsewhere
from ..problems import Problem
from ..search.campaign import Campaign
from ..search.population import Population
from ..search.record import Evaluations, Record
from ..tables.sheet import FAILED
from .task import error_text


class Teller:
    """`free` holds the problem's functions for its constraints and equalities, and `measured` names the
    kinds whose values are told instead.
    """

    def __init__(self, problem: Problem, campaign: Campaign) -> None:
        self.campaign, self.domain, self.vectorized = (
            campaign,
            campaign.domain,
            getattr(problem, "vectorized", True),
        )
        g, h = problem.constraints, problem._equalities
        kinds = {"constraints": g.others if isinstance(g, WithEqualities) else g, "equalities": h}
        self.measured = [
            kind for kind, f in kinds.items() if f is True or getattr(f, "function", f) is elsewhere
        ]
        self.free: dict[str, Any] = {kind: f for kind, f in kinds.items() if f and kind not in self.measured}

    def stored(self, number: Any) -> Evaluations:
        """A copy of the row with this id."""
        ids = self.campaign.history.ids
        if isinstance(number, bool) or not isinstance(number, int | float | np.number):
            raise TypeError(f"id must be a trial's id, a whole number, not {number!r:.200}")
        if (row := ids.searchsorted(number)) == len(ids) or ids[row] != number:
            raise ValueError(
                f"no trial has the id {number}" + (f"; the last is {ids[-1]}" if len(ids) else "")
            )
        return self.campaign.record.take(ids[row : row + 1])

    def design(self, variables: Any, asked: Array | None = None) -> Array:
        """As a row of floats. A dict may leave out the variables that are as they were `asked` for."""
        names, space = self.domain.variable_names, self.campaign.toolbox.space
        if isinstance(variables, Mapping):
            if unknown := [str(name) for name in variables if name not in names]:
                raise ValueError(f"variables has {', '.join(unknown)}, but they are {', '.join(names):.300}")
            if asked is not None:
                variables = self.named(asked) | dict(variables)
        X = designs_of("variables", variables, names, self.domain.variables, one_row=True)
        if len(X) != 1:
            raise ValueError(f"variables must be one design, not {len(X)}")
        assert space is not None
        return space.tidied(X if asked is None else np.where(digits.agree(X, asked), asked, X))[0]

    def named(self, x: Array) -> dict[str, Any]:
        if variables := self.domain.variables:
            return variables.with_options(self.campaign.record.retired).design(x)
        genes = zip(self.domain.variable_names, x.tolist(), self.campaign.toolbox.is_integer)
        return {
            name: int(gene) if is_integer and gene.is_integer() else gene for name, gene, is_integer in genes
        }

    def evaluation(self, number: int, x: Array, told: Any, **values: Any) -> Evaluations:
        """`told` is what an evaluator would return. `values` are the measured constraints and equalities."""
        ids, record = np.array([number]), Record(planned(x, number, len(self.domain.weights)))
        try:
            results = self._results(x, told, values)
        except outputs.Malformed as error:
            text = str(error).replace("evaluate must return", "outputs must be").replace("it returned", "got")
            raise ValueError(
                text.replace("the result of evaluate", "outputs").partition(". Name the")[0]
            ) from None
        record.store(ids, self.campaign.with_spec_failures(results), self.campaign.signs)
        return record.take(ids)

    def _results(self, x: Array, told: Any, values: dict[str, Any]) -> outputs.Results:
        names, spec, tolerance = self.domain.objective_names, self.domain.spec, self.domain.tolerance
        errors = {0: error_text(told)} if isinstance(told, BaseException) else {}
        if errors or (isinstance(told, str) and told.lower() == FAILED):
            told = np.nan
        if "constraints" in self.measured and values.get("constraints") is None:
            told, values["constraints"] = outputs.pair(told)
        F = np.array([outputs.objectives(told, names)], float)
        others = outputs.as_columns([outputs.other_outputs(told, names)])
        outputs.require(spec.others if spec else (), told, names, F[0], others)
        for kind in ("constraints", "equalities"):
            if values.get(kind) is not None and kind not in self.measured:
                raise ValueError(f"{kind} were told, but this search was not made with {kind}=True")
            if values.get(kind) is None and kind in self.measured and np.isfinite(F).all():
                raise ValueError(f"{kind} is missing, and this search was made with {kind}=True")
            if kind in self.free and np.isfinite(F).all():
                values[kind] = self.free[kind](x[None].copy() if self.vectorized else x.copy())
        g, h = (() if values.get(kind) is None else values[kind] for kind in ("constraints", "equalities"))
        rows, *labels = limits.by_kind(
            g if tolerance is None else limits.Limits.of(h, g, 1, tolerance), 1, tolerance
        )
        H, G = limits.as_columns(rows, labels[0], labels[1], tolerance)
        return outputs.Results(F, limits.total_violation(rows), errors=errors, H=H, G=G, outputs=others)


def planned(x: Array, number: int, n_obj: int) -> Evaluations:
    designs = Population.from_rows(x[None].copy(), n_obj)
    designs.ids[:] = number
    return Evaluations.planned(designs)


def differences(was: Evaluations, now: Evaluations, variables: Any, objectives: Any) -> list[str]:
    """The names of what differs between two tellings by more than a spreadsheet's rounding."""
    pairs = [*zip(variables, was.X.T, now.X.T), *zip(objectives, was.F.T, now.F.T)]
    for old, new in ((was.H, now.H), (was.G, now.G), (was.outputs, now.outputs)):
        pairs += [(name, old.get(name, [None]), column) for name, column in new.items()]
    return [name for name, (old,), (new,) in pairs if not _is_same(old, new)]


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return old == new or (old != old and new != new) or bool(np.isfinite(old) and digits.agree(new, old))  # type: ignore[arg-type]
    return bool(old == new)
