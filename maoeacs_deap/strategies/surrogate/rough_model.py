"""`estimate=`: the user's rough model, as one more input of each output's Gaussian process.

The process learns how far to trust it, so its units and its bias do not matter. Here is the bookkeeping: how
many calls a batch may make, which values are kept for the next, and what stands in where there is none.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Array, Columns
from ...core.magnitudes import HUGE
from ...domain.identity import fingerprints, first_of_each
from ...domain.space import Space
from ...models.gaussian_process import straightened
from ...models.output_model import OutputModel
from ...search.agreement import EstimateLog
from ...search.operators import Estimate

# Returns designs as the evaluator would get them, and marks those that it may get.
Prepare = Callable[[Array], tuple[Array, Array]]
LATEST = 300  # calls that are kept beside those at the record's designs; a stand-in is fitted to so many
MOST_TO_FIT = 100
HORIZON = 100  # a long search plans its calls as for so many further evaluations


class RoughModel:
    """The estimate's values for one batch, from earlier calls or from new ones.

    Attributes
    ----------
    allowance
        How many more calls this batch may make.
    names
        The outputs that the estimate has returned so far.
    front
        The last designs of a search on the estimate alone, once there was one.
    """

    def __init__(
        self,
        estimate: Estimate,
        prepare: Prepare,
        space: Space,
        log: EstimateLog,
        most_calls: int,
    ) -> None:
        self._estimate = estimate
        self.space = space
        self._most_calls = most_calls
        self.calls = int(log.calls)
        self.allowance = 0
        self._prepare = prepare
        self.names: list[str] = log.names.tolist()
        self._X = np.empty((0, len(space.low))) if log.X is None else log.X
        self._Y = np.empty((0, 0)) if log.Y is None else log.Y
        self.front = log.front
        self._rows = {key: row for row, key in enumerate(fingerprints(self._X).tolist())}
        self._stand_ins: dict[str, OutputModel] = {}

    @property
    def remaining(self) -> int:
        return max(self._most_calls - self.calls, 0)

    def begin(self, recorded: Array, count: int, left: int) -> None:
        """Estimate the `recorded` designs, and set the allowance of a batch of `count` of the `left` designs.

        Early batches get more, for they know least. One call checks that the estimate is still the same.
        """
        self.allowance = max(self.remaining - count, 0)
        if len(self._X) and self.allowance > 2 * count and self._was_edited():
            self._X = self._X[:0]
            self._Y = self._Y[:0]
            self._rows = {}
        self.exact(recorded[::-1])
        left = min(left, HORIZON)
        self.allowance = int(max(self.remaining - left, 0) * min(2 * count / left, 1.0))

    def end(self, needed: Array, proposed: Array) -> EstimateLog:
        """Estimate the `proposed` designs, and return a log that keeps those and the `needed` ones."""
        self.allowance = self.remaining
        self.exact(proposed)
        is_kept = np.isin(fingerprints(self._X), fingerprints(np.vstack([needed, proposed])))
        is_kept[-LATEST:] = True
        return EstimateLog(
            self.calls, np.array(self.names, str), self._X[is_kept], self._Y[is_kept], self.front
        )

    def exact(self, X: Array) -> Columns:
        """Return the estimate's outputs. They are NaN where it fails, and once the allowance is spent."""
        keys = fingerprints(X).tolist()
        new = [row for row in first_of_each(X).tolist() if keys[row] not in self._rows][: self.allowance]
        if new:
            Y = self._call(X[new])
            self._rows |= {keys[row]: place for place, row in enumerate(new, len(self._X))}
            self._X = np.vstack([self._X, X[new]])
            self._Y = np.vstack([self._Y, Y])
        rows = np.array([self._rows.get(key, -1) for key in keys], int)
        Y = np.full((len(X), len(self.names)), np.nan)
        Y[rows >= 0] = self._Y[rows[rows >= 0]]
        return dict(zip(self.names, Y.T))

    def values(self, X: Array, names: list[str]) -> Array:
        """Return a column for each of these outputs. A model of the estimate stands in for its gaps."""
        exact = self.exact(X)
        Y = np.column_stack([np.empty((len(X), 0)), *(exact[name] for name in names)])
        for name, y in zip(names, Y.T):
            gaps = np.isnan(y)
            if gaps.any():
                y[gaps] = self._stand_in(name).bounded(self.space.to_unit(X[gaps]) - 0.5, -1, 2)
        return Y

    def varying(self) -> list[str]:
        """Return the outputs of which the estimate has given more than one value."""
        return [name for name, y in zip(self.names, self._Y.T) if len(np.unique(y[~np.isnan(y)])) > 1]

    def _was_edited(self) -> bool:
        """Say whether one design now has other values than before. If they change again, it is noise."""
        row = int(np.isfinite(self._Y).sum(axis=1).argmax())

        def is_new(then: Array, now: Array) -> bool:
            return len(then) != len(now) or not np.allclose(then, now, rtol=1e-6, atol=0, equal_nan=True)

        then = self._Y[row]
        now = self._call(self._X[[row]])[0]
        return is_new(then, now) and not is_new(now, self._call(self._X[[row]])[0])

    def _call(self, X: Array) -> Array:
        """Return a row of outputs for each design, with NaN for one that may not be evaluated."""
        ready, may = self._prepare(X)
        columns = self._estimate(ready[may]) if may.any() else {}
        self.calls = self.calls + int(may.sum())
        self.allowance = self.allowance - len(X)
        self.names = list(dict.fromkeys([*self.names, *columns]))
        self._Y = np.pad(self._Y, ((0, 0), (0, len(self.names) - self._Y.shape[1])), constant_values=np.nan)
        Y = np.full((len(X), len(self.names)), np.nan)
        for name, y in columns.items():
            Y[may, self.names.index(name)] = y
        return np.where(np.isfinite(Y), np.clip(Y, -HUGE, HUGE), np.nan)

    def _stand_in(self, name: str) -> OutputModel:
        """Return a model of one of the estimate's outputs."""
        if name not in self._stand_ins:
            y = self._Y[:, self.names.index(name)]
            rows = np.flatnonzero(~np.isnan(y))
            rows = rows[np.unique(np.linspace(0, len(rows) - 1, LATEST).astype(int))]
            few = slice(None, None, len(rows) // MOST_TO_FIT + 1)
            self._stand_ins[name] = OutputModel(self.space.to_unit(self._X[rows]) - 0.5, y[rows], fit_on=few)
        return self._stand_ins[name]


class Guides:
    """The estimate's outputs as inputs of the models, scaled to within ±0.5 for the designs X."""

    def __init__(self, rough: RoughModel, X: Array) -> None:
        names = rough.varying()
        columns = dict(zip(names, rough.values(X, names).T))
        self._rough = rough
        self._scales = {name: straightened(y) for name, y in columns.items() if np.ptp(y)}
        self.names = list(self._scales)

    def __call__(self, X: Array) -> Array:
        Y = self._rough.values(X, self.names)
        return np.column_stack(
            [np.empty((len(X), 0)), *(scale(y) for scale, y in zip(self._scales.values(), Y.T))]
        )
