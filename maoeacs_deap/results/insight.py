"""What a run has shown: models of its outputs, for `Result.importance` and `Result.predict`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .. import _checks as check
from .._typing import Array, Columns
from ..core.magnitudes import HUGE
from ..domain.adapters import designs_of
from ..domain.cells import as_numbers, has_arrays
from ..domain.evaluations import CONSTRAINT, EQUALITY, OK
from ..domain.outputs import Output
from ..errors import PoorModelWarning, warn
from ..models import extremes
from ..models.blas import one_thread
from ..models.forecast import Forecast, blended, trust_in
from ..models.output_model import OutputModel
from .front import Front

# Evaluations in a model.
FEWEST_POINTS = 5
MOST_POINTS = 500
MOST_POINTS_TO_FIT = 150
MOST_INPUTS = 300
MOST_OUTPUTS = 100
MOST_DESIGNS = 100_000
FORECAST_DRAWS = 64
FORECAST_MARGIN = 1.3  # on their deviation: new designs surprise more than left-out ones
AT_ONCE = 32  # designs whose draws are held at a time
SAMPLES = 1024  # for each variable's importance
FENCE = 100.0  # for it, an output is cut off at so many half widths of its middle 80% from that


class Importance(dict[str, dict[str, float]]):
    """Each variable's share in each output. `quality` says how well each model fits the whole box."""

    quality: dict[str, float]


class Predictions(list[dict[str, tuple[Any, Any]]]):
    """For each design, each output's value and standard deviation. `quality` has each model's R²."""

    quality: dict[str, float]


Found = TypeVar("Found", Importance, Predictions)


class Insight:
    """The models of a result's outputs. Each is fitted when it is first asked for."""

    POOR = 0.7  # of a model's quality

    def __init__(self, result: Front) -> None:
        if result.species.genomes:
            raise ValueError(
                "importance and predict fit models to vectors of numbers, and these genomes are none"
            )
        history = result.history
        if history is None:
            raise ValueError("this result has no history to learn from: run with history=True")
        self.result = result
        self.space = result.space
        rows = history.evaluations
        if result.production.conditions:  # the models are of the worst case
            rows = result.designs.rows.take(np.argsort(result.designs.rows.ids))
        is_outlier = np.isin(rows.ids, history.ids_set_aside)
        rows = rows.take(
            ((rows.status == OK) | (rows.half_measured & (not result.production.conditions)))
            & self.space.can_model(rows.X)
            & ~is_outlier
        )
        check.integer("the number of variables", len(self.space.low), most=MOST_INPUTS)
        inputs = self.space.to_unit(self.space.low[None]).size
        check.integer("the number of variables and choices that can vary", inputs, 1, MOST_INPUTS)
        check.integer(
            "the number of successful evaluations", np.count_nonzero(rows.status == OK), FEWEST_POINTS
        )
        self.U = self._inputs(rows.X)
        self.is_best = np.isin(rows.ids, result.front.rows.ids)
        self.values: Columns = dict(zip(result.objective_names, result.outputs.measured(rows).T))
        others = {name: as_numbers(cells) for name, cells in rows.others.items()}
        others |= zip(result.spec, result.outputs.spec_values(rows).T)  # an array by its worst point
        others |= rows.of_kind(EQUALITY) | rows.of_kind(CONSTRAINT)
        self.values |= {
            n: y for n, y in others.items() if n not in self.values and np.isfinite(y).sum() >= FEWEST_POINTS
        }
        self._models: dict[str, OutputModel] = {}
        self._calls = rows
        self._arrays = [name for name, cells in rows.others.items() if has_arrays(cells)]
        if result.production.conditions:  # the worst point's condition changes from design to design
            self._arrays = []

    @classmethod
    def of(cls, result: Front) -> "Insight":
        """Return the result's own, so that no model is fitted twice."""
        if "_insight" not in vars(result):
            vars(result)["_insight"] = cls(result)
        return vars(result)["_insight"]

    def importance(self, outputs: Iterable[str] | None) -> Importance:
        """Return Sobol's total indices: half the mean square change as a variable is redrawn (Jansen)."""
        names = self._names(outputs)
        n_var = len(self.space.low)
        unit = qmc.Sobol(2 * n_var, seed=0).random(SAMPLES)
        first = self.space.from_unit(unit[:, :n_var])
        second = self.space.from_unit(unit[:, n_var:])
        found = Importance({name: {} for name in names})
        box = self._inputs(np.vstack([first, second]))
        with one_thread():
            models = {}
            found.quality = {}
            for name in names:
                models[name], found.quality[name] = self._model_of_the_box(name, box)
            base = {name: model.scaled(box) for name, model in models.items()}
            for j, variable in enumerate(self.result.variable_names):
                U = self._inputs(np.where(np.arange(n_var) == j, second, first))
                for name, model in models.items():
                    change = np.mean(np.square(model.scaled(U) - base[name][:SAMPLES])) / 2
                    found[name][variable] = (
                        min(float(change / base[name].var()), 1.0) if model.varies else 0.0
                    )
        return found

    def predict(self, designs: Any, outputs: Iterable[str] | None) -> Predictions:
        is_one = isinstance(designs, Mapping)
        X = designs_of("designs", designs, self.result.variable_names, self.result.species.variables, is_one)
        check.integer("the number of designs", len(X), most=MOST_DESIGNS)
        for row in np.flatnonzero(~self.space.can_model(X))[:1]:
            raise ValueError(
                f"row {row} of designs changes a fixed variable, or is not positive on a log scale"
            )
        names = self._names(outputs, self._arrays)
        arrays = [name for name in names if name in self._arrays and name not in self.result.objective_names]
        with one_thread():
            forecast = self._forecast(names)
            columns, quality = self._numbers(X, [name for name in names if name not in arrays], forecast)
            for name in arrays:
                columns[name], quality[name] = self._array(X, name, forecast)
        found = Predictions({name: columns[name][row] for name in names} for row in range(len(X)))
        found.quality = {name: quality[name] for name in names}
        return found

    def _forecast(self, names: list[str]) -> Forecast | None:
        """Return the models of the responses from which these outputs follow, if any do."""
        result = self.result
        formulas = result.formulas.functions if result.formulas else {}
        if result.production.conditions or not {*names} & {*formulas, *self._arrays}:
            return None
        domain = replace(result.domain, formulas=result.formulas)
        judged = {output.name: output for output in result.outputs.judged}
        wanted = [judged.get(name, Output(name)) for name in names]
        calls = self._calls.take(self._order)
        rng = np.random.default_rng(0)
        return Forecast(domain, calls, self.U[self._order], {}, True, rng, wanted, FORECAST_DRAWS)

    def _numbers(
        self, X: Array, names: list[str], forecast: Forecast | None
    ) -> tuple[dict[str, list[Any]], dict[str, float]]:
        """Return each design's value and deviation of these outputs, and the models' qualities.

        Each output's own model is blended with its forecast from the responses.
        """
        quality = {name: self._model(name).quality() for name in names}
        trusts = {}
        for name in forecast.left_out.keys() & names if forecast else ():
            assert forecast is not None
            direct = np.full(len(self.U), np.nan)
            direct[self._rows(name)] = self._model(name).left_out()
            rows = self._order[forecast.rows]
            true = self.values[name][rows]
            trusts[name] = trust_in(forecast.left_out[name], direct[rows], true)
            quality[name] = _explained(blended(trusts[name], forecast.left_out[name], direct[rows]), true)
        columns: dict[str, list[Any]] = {name: [] for name in names}
        for start in range(0, len(X), SAMPLES):
            some = X[start : start + SAMPLES]
            U = self._inputs(some)
            centres = forecast.centre(some, U) if forecast and trusts else {}
            draws = forecast.draws(some, U) if forecast and trusts else {}
            for name in names:
                value, deviation = self._model(name).calibrated(U)
                if name in trusts:
                    spread = np.sqrt(np.square(draws[name] - centres[name][:, None]).mean(axis=1))
                    value = blended(trusts[name], centres[name], value)
                    deviation = blended(trusts[name], FORECAST_MARGIN * spread, deviation)
                columns[name] += zip(value.tolist(), deviation.tolist())
        return columns, quality

    def _array(self, X: Array, name: str, forecast: Forecast | None) -> tuple[list[Any], float]:
        """Return each design's array and its points' deviations, and the model's quality."""
        assert forecast is not None
        compared = forecast.left_out_arrays(name)
        if compared is None:
            raise ValueError(f"{name} cannot be predicted: too few evaluations have given it in one shape")
        found: list[Any] = []
        for start in range(0, len(X), AT_ONCE):
            some = X[start : start + AT_ONCE]
            U = self._inputs(some)
            centres = forecast.values(some, forecast.responses(U))[name]
            draws = forecast.values(some, forecast.drawn_responses(U), FORECAST_DRAWS)[name]
            errors = draws.reshape(len(some), FORECAST_DRAWS, *centres.shape[1:]) - centres[:, None]
            found += zip(centres, FORECAST_MARGIN * np.sqrt(np.square(np.abs(errors)).mean(axis=1)))
        return found, _explained(*compared)

    def with_warning(self, found: Found) -> Found:
        """Return what was found, after a warning if it rests on a poor model."""
        poor = ", ".join(f"{name} (quality {q:.2f})" for name, q in found.quality.items() if q < self.POOR)
        if poor and isinstance(found, Importance):
            warn(
                f"the importance cannot be told for {poor:.500}, and even its ranking may be wrong. The "
                "evaluations may not cover the variables' ranges, or the output is noisy or rugged",
                PoorModelWarning,
            )
        elif poor:
            warn(
                f"the models predict left-out designs poorly for {poor:.500}, so take these figures as "
                "rough. The output may be noisy or rugged, or need more evaluations",
                PoorModelWarning,
            )
        return found

    def _names(self, outputs: Iterable[str] | None, arrays: Iterable[str] = ()) -> list[str]:
        known = dict.fromkeys([*self.values, *arrays])
        names = list(self.values if outputs is None else [outputs] if isinstance(outputs, str) else outputs)
        check.integer("the number of outputs, which outputs= chooses,", len(names), most=MOST_OUTPUTS)
        return [name if name in known else check.known("output", name, known) for name in names]

    def _rows(self, name: str) -> Array:
        """Return the evaluations that a model of this output may have."""
        known = np.isfinite(self.values[name])
        rows = self._order[known[self._order]]
        return rows if len(rows) >= FEWEST_POINTS else np.flatnonzero(known)[:MOST_POINTS]

    def _model(self, name: str) -> OutputModel:
        """Return the model that predicts an output. It is best where the search has looked."""
        if name not in self._models:
            rows = self._rows(name)
            y = self.values[name][rows]
            self._models[name] = _fitted(self.U[rows], extremes.capped_around(y, *[np.median(y)] * 2))
        return self._models[name]

    def _model_of_the_box(self, name: str, box: Array) -> tuple[OutputModel, float]:
        """Return an output's model for the whole ranges, and its quality. `box` samples those evenly.

        A search crowds its designs around the best, which would then decide what is typical, and flatter the
        model's quality. So each design counts by the part of the box that is nearest to it. No left-out
        design tests the model beyond them all, so its quality also falls with the least explored range.
        """
        rows = self._rows(name)
        nearest = rows[cdist(box, self.U[rows], "sqeuclidean").argmin(axis=1)]
        weights = np.bincount(nearest, minlength=len(self.U)) / len(box)
        if np.count_nonzero(weights) >= FEWEST_POINTS:
            rows = rows[weights[rows] > 0]
        low, up = np.quantile(self.values[name][nearest], [0.1, 0.9])
        room = FENCE * (up / 2 - low / 2) if up > low else HUGE
        y = np.clip(self.values[name][rows], max(low - room, -HUGE), min(up + room, HUGE))
        U = self.U[rows]
        model = _fitted(U, y)
        widths = np.ptp(box, axis=0)
        explored = (
            np.ptp(np.clip(U, box.min(axis=0), box.max(axis=0)), axis=0)[widths > 0] / widths[widths > 0]
        )
        quality = model.quality(weights[rows])
        return model, min(quality, quality * float(explored.min(initial=1.0)))

    @cached_property
    def _order(self) -> Array:
        """The rows, each the farthest from those before it. The front's take every other place."""
        gaps = np.full(len(self.U), np.inf)
        order = list[int]()
        for turn in range(min(MOST_POINTS, len(self.U))):
            of_front = np.where(self.is_best, gaps, -1.0)
            order.append(int((of_front if turn % 2 and of_front.max() > 0 else gaps).argmax()))
            gaps = np.minimum(gaps, cdist(self.U[order[-1:]], self.U)[0])
            gaps[order[-1]] = -1.0
        return np.array(order)

    def _inputs(self, X: Array) -> Array:
        return self.space.to_unit(X) - 0.5


def _fitted(U: Array, y: Array) -> OutputModel:
    few = slice(MOST_POINTS_TO_FIT if np.ptp(y[:MOST_POINTS_TO_FIT]) else None)
    return OutputModel(U, y, fit_on=few, rounds=2)


def _explained(predicted: Array, true: Array) -> float:
    """Return the R² of predictions, whose first axis is that of the designs."""
    total = np.square(np.abs(true - true.mean(axis=0))).sum()
    return float(1 - np.square(np.abs(predicted - true)).sum() / total) if total else 1.0
