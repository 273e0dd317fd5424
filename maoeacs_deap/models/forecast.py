"""Model the responses, and then apply the formulas: a forecast of the numbers by which designs are judged.

An objective is mostly a maximum, a distance or a spread of something smooth. That last step makes the kinks
which no kernel fits, so here it is computed and not modelled.
"""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from .._typing import Array, Columns
from ..core.magnitudes import HUGE
from ..domain.cells import as_numbers, has_arrays
from ..domain.derived import all_outputs, formula_columns
from ..domain.domain import Domain
from ..domain.evaluations import OK, Evaluations
from ..domain.formulas import ALL, Watched
from ..domain.limits import distance
from ..domain.outputs import Output
from ..errors import FormulaError
from .response_model import Layout, ResponseModel

Rng = np.random.Generator
DRAWS = 12  # of the responses' errors, in pairs of opposite sign
FEWEST_ROWS = 4
USUAL_SHAPE = 0.5  # a response is modelled if at least this share of the calls give it in one shape
MOST_GROUPS = 16  # of one response's points
MOST_KERNELS = 24  # of all responses together, beyond one each
MOST_ROWS_TO_FIT = 120
MOST_AT_ONCE = 2_000_000  # numbers of predicted responses that are held at a time
SHARPNESS = 4  # the forecast's weight is 1 / (1 + its error over the direct model's, to this power)
FAVOUR = 0.9  # on that error, since a forecast has the kinks in their right places
EXACT = 1e-9  # of an output's range
TRACED = 5  # calls on which it is seen what the formulas read


class Forecast:
    """Models of all responses from which the objectives and the spec's values follow.

    U has each of the `calls` as the models' inputs. `layouts` are those of the last fit, by the responses'
    names. They are fitted again if that `is_due`, or if they do not suit. By default the objectives and the
    spec's outputs are `wanted`.

    Attributes
    ----------
    rows
        The calls that it has learned from.
    layouts
        For the next forecast.
    left_out
        For each output that it can forecast, its judged number in those calls, as predicted without that
        call.
    """

    def __init__(
        self,
        domain: Domain,
        calls: Evaluations,
        U: Array,
        layouts: Mapping[str, Layout],
        is_due: bool,
        rng: Rng,
        wanted: Sequence[Output] | None = None,
        n_draws: int = DRAWS,
    ) -> None:
        self.domain = domain
        self.n_draws = n_draws
        wanted = domain.outputs.judged if wanted is None else wanted
        cells = all_outputs(calls, domain.outputs)
        is_usable = calls.status == OK
        usable_cells = {name: column[is_usable] for name, column in cells.items()}
        self._formulas, names = _needed(domain, wanted, calls.X[is_usable], usable_cells)
        shapes = {name: _usual_shape(cells[name][is_usable]) for name in names}
        names = [name for name in names if shapes[name] is not None]
        for name in names:
            is_usable &= [_is_numeric(cell) and np.shape(cell) == shapes[name] for cell in cells[name]]
        self.rows = np.flatnonzero(is_usable)
        self.models: dict[str, ResponseModel] = {}
        self.layouts = dict(layouts)
        self.left_out: Columns = {}
        if len(self.rows) < FEWEST_ROWS:
            return

        self._X = calls.X[self.rows]
        self._true = {
            output.name: as_numbers(cells[output.name][self.rows])
            for output in wanted
            if output.name in cells
        }
        judged = domain.outputs.judged
        self._true |= zip(
            (one.name for one in judged), domain.outputs.numbers(calls.take(self.rows), judged).T
        )
        self._outputs = [
            output for output in wanted if output.name in self._formulas or shapes.get(output.name)
        ]
        self._responses = {name: _finite(np.array(cells[name][self.rows].tolist())) for name in names}
        for name, Y in self._responses.items():
            layout = layouts.get(name)
            if layout is None or not layout.suits(Y[0].size, U.shape[1]):
                layout = Layout.first(Y[0].size, U.shape[1])
                is_due = True
            self.models[name] = ResponseModel(U[self.rows], Y, layout)
        if is_due:
            self._fit(rng)
        self.layouts = {name: model.layout for name, model in self.models.items()}
        self.left_out = self._judged(self._X, {name: model.left_out() for name, model in self.models.items()})
        mixtures = rng.standard_normal((n_draws // 2, len(self.rows)))
        mixtures /= np.linalg.norm(mixtures, axis=1, keepdims=True)
        self._errors = {
            name: model.errors(np.vstack([mixtures, -mixtures])) for name, model in self.models.items()
        }
        self._size = sum(errors[0].size for errors in self._errors.values()) + 1

    @staticmethod
    def is_of_use(domain: Domain, calls: Evaluations) -> bool:
        """Say whether any objective or limit may follow from responses or from formulas."""
        limited = (calls.values.get(output.name) for output in domain.outputs.only_limited)
        return domain.outputs.is_derived or any(cells is not None and has_arrays(cells) for cells in limited)

    def centre(self, X: Array, U: Array) -> Columns:
        """Return the judged numbers that follow from the likeliest responses to these designs."""
        blocks = [self._judged(X[rows], self.responses(U[rows])) for rows in self._blocks(len(X), 1)]
        return self._joined(blocks, self._blocks(len(X), 1), (len(X),))

    def draws(self, X: Array, U: Array) -> Columns:
        """Return draws of the judged numbers, with a row for each design."""
        count = self.n_draws
        blocks = []
        for rows in self._blocks(len(X), count):
            numbers = self._judged(X[rows], self.drawn_responses(U[rows]), count)
            blocks.append({name: y.reshape(-1, count) for name, y in numbers.items()})
        return self._joined(blocks, self._blocks(len(X), count), (len(X), count))

    def responses(self, U: Array) -> Columns:
        """Return the likeliest responses to the designs with these inputs."""
        return {name: model.predict(U) for name, model in self.models.items()}

    def left_out_arrays(self, name: str, responses: Columns | None = None) -> tuple[Array, Array] | None:
        """Return an output as it is predicted for each left-out call, and as it was; or None if it is not."""
        if len(self.rows) < FEWEST_ROWS:
            return None
        responses = responses or {name: model.left_out() for name, model in self.models.items()}
        predicted = self.values(self._X, responses).get(name)
        true = self.values(self._X, self._responses).get(name)
        return None if predicted is None or true is None else (predicted, true)

    def drawn_responses(self, U: Array) -> Columns:
        """Return draws of the responses on the first axis. Those of one design stand together."""
        responses = {name: model.draws(U, self._errors[name]) for name, model in self.models.items()}
        return {name: Y.reshape(-1, *Y.shape[2:]) for name, Y in responses.items()}

    def values(self, X: Array, responses: Columns, repeats: int = 1) -> Columns:
        """Return the responses, of which each design has so many, with the formulas' values beside them."""
        beforehand = self.domain.formulas.beforehand if self.domain.formulas else ()
        known = formula_columns(X, {}, self.domain, self._formulas & {*beforehand})
        values = responses | {name: np.repeat(y, repeats, axis=0) for name, y in known.items()}
        others = self._formulas - {*beforehand}
        return values | formula_columns(np.repeat(X, repeats, axis=0), values, self.domain, others)

    def _judged(self, X: Array, responses: Columns, repeats: int = 1) -> Columns:
        """Return the numbers by which such responses would be judged. They are NaN where a formula fails."""
        values = self.values(X, responses, repeats)
        numbers = {}
        for output in self._outputs:
            y = values.get(output.name)
            if y is None or len(y) != len(X) * repeats:
                continue
            if output.curve is not None:
                numbers[output.name] = distance(y, output.curve, axis=0)
            elif y.ndim > 1 and output.limit is not None:
                numbers[output.name] = output.limit.judged(y)
            elif y.ndim == 1 and y.dtype.kind in "biuf":
                numbers[output.name] = y.astype(float)
        return numbers

    def _fit(self, rng: Rng) -> None:
        """Give each response in turn the scale that forecasts left-out calls best, and fit its kernels."""
        left_out = {name: model.left_out() for name, model in self.models.items()}
        rows = rng.permutation(len(self.rows))[:MOST_ROWS_TO_FIT]
        arrays = sum(Y.ndim > 1 for Y in left_out.values())
        most_groups = min(MOST_GROUPS, 1 + MOST_KERNELS // max(arrays, 1))
        for name, model in self.models.items():
            best = min(
                (model.on_scale(scale) for scale in model.scales),
                key=lambda one: self._loss(left_out | {name: one.left_out()}),
            )
            self.models[name] = best.refitted(most_groups, rows)
            left_out[name] = self.models[name].left_out()

    def _loss(self, responses: Columns) -> float:
        numbers = self._judged(self._X, responses)
        loss = 0.0
        for output in self._outputs:
            true = self._true[output.name]
            y = numbers.get(output.name, np.full(len(true), np.nan))
            if np.isnan(true).all():  # an array without a limit
                y, true = map(np.ravel, self.left_out_arrays(output.name, responses) or (y, y))
            elif output.limit and not output.weight:
                y, true = output.margins(y), output.margins(true)
            loss += np.log(typical_error(y, true) + 1e-9 * typical_error(np.median(true.real), true) + 1e-300)
        return loss

    def _blocks(self, count: int, repeats: int) -> list[slice]:
        size = max(MOST_AT_ONCE // (self._size * repeats), 1)
        return [slice(start, start + size) for start in range(0, count, size)]

    def _joined(self, parts: list[Columns], blocks: list[slice], shape: tuple[int, ...]) -> Columns:
        columns = {name: np.full(shape, np.nan) for name in self.left_out}
        for part, rows in zip(parts, blocks):
            for name in part.keys() & columns.keys():
                columns[name][rows] = part[name]
        return columns


def trust_in(forecast: Array, direct: Array, true: Array) -> float:
    """Return the forecast's weight beside a direct model, from both their predictions of left-out calls."""
    of_forecast = typical_error(forecast, true)
    of_direct = typical_error(direct, true)
    if of_forecast <= EXACT * np.ptp(true):
        return 1.0
    return 1 / (1 + (FAVOUR * of_forecast / of_direct) ** SHARPNESS) if of_forecast < 2 * of_direct else 0.0


def blended(trust: float, forecast: Array, direct: Array) -> Array:
    """Return the weighted mean. Where a formula fails, the direct model decides."""
    mean = forecast if trust == 1 else trust * forecast + (1 - trust) * direct
    return np.where(np.isfinite(forecast), mean, direct)


def typical_error(predicted: Array, true: Array) -> float:
    """Return the mean of the errors' quartiles, which a few wild predictions do not decide."""
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(np.abs(predicted - true), nan=HUGE, posinf=HUGE)
    return float(np.sort(errors)[(len(errors) * np.array([1, 2, 3])) // 4].mean())


def _needed(domain: Domain, wanted: Sequence[Output], X: Array, cells: Columns) -> tuple[set[str], list[str]]:
    """Return the formulas and the responses from which the `wanted` outputs follow in these calls."""
    functions = domain.formulas.functions if domain.formulas else {}
    reads: dict[str, set[str]] = {name: set() for name in functions}
    for row in range(len(X))[-TRACED:]:
        values = {name: column[row] for name, column in cells.items() if column[row] is not None}
        if domain.formulas and domain.formulas.vectorized:
            values = {name: np.asarray(cell)[None] for name, cell in values.items()} | domain.columns(
                X[[row]]
            )
        else:
            values |= domain.by_name(X[row])
        for name in functions:
            watched = Watched(values)
            with contextlib.suppress(FormulaError):
                domain.formulas.value(name, watched)  # type: ignore[union-attr]
            reads[name] |= cells.keys() - functions.keys() if ALL in watched.optional else set()
            reads[name] |= {*watched.asked, *watched.optional} - {*domain.variable_names}
    needed = {
        output.name
        for output in wanted
        if output.name in functions or (output.name in cells and has_arrays(cells[output.name]))
    }
    for name in reversed([*functions]):
        if name in needed:
            needed |= reads[name]
    return needed & functions.keys(), [name for name in cells if name in needed and name not in functions]


def _is_numeric(cell: object) -> bool:
    return cell is not None and not isinstance(cell, str)


def _usual_shape(cells: Array) -> tuple[int, ...] | None:
    """Return the shape of a response, or None if it has no usual one."""
    given = [cell for cell in cells if cell is not None]
    shapes = Counter(np.shape(cell) for cell in given if _is_numeric(cell) and np.size(cell))
    for shape, count in shapes.most_common(1):
        if count >= USUAL_SHAPE * len(given):
            return shape
    return None


def _finite(Y: Array) -> Array:
    """Return responses as floats or complex numbers, with each point's usual value where it is not finite."""
    Y = Y.astype(complex if np.iscomplexobj(Y) else float)
    is_usable = np.abs(Y) < HUGE
    if is_usable.all():
        return Y
    usual = np.where(is_usable, Y, 0.0).sum(axis=0) / np.maximum(is_usable.sum(axis=0), 1)
    return np.where(is_usable, Y, usual)
