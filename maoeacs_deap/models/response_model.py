"""A model of a response: an output that is an array of real or complex numbers, or that a formula reads.

Its points are put on a scale on which they vary smoothly, and sorted into a few groups that move alike. Each
group has one kernel, so a Cholesky factor serves hundreds of points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .gaussian_process import SharedProcess, fit_to_columns, prior

Rng = np.random.Generator
FITTED_POINTS = 24  # of a group, to which its kernel is fitted
MOST_WEIGHT = 4.0  # a group counts as so many independent outputs at the most
CURVE = 0.85  # neighbouring points that correlate so strongly are those of a curve, and not separate parts
GROUPS_OF_A_CURVE = 5
ALIKE = 0.95  # points that correlate so strongly need no group of their own
FARTHEST = 2.0  # a prediction lies within so many ranges of the training values, on the model's scale


class Scale(NamedTuple):
    """A way from a response, with the axes (design, point), to real parts on one more axis, and back."""

    there: Callable[[Array], Array]
    back: Callable[[Array], Array]


def scales_for(Y: Array) -> dict[str, Scale]:
    """Return the scales on which these values may be modelled, by name. The first is the plain one."""
    if np.iscomplexobj(Y):
        return _complex_scales(Y)
    scales = {"plain": Scale(lambda Y: Y[..., None], lambda Z: Z[..., 0])}
    signs = np.sign(Y[0])
    if (Y * signs > 0).all():
        scales["log"] = Scale(lambda Y: np.log(Y * signs)[..., None], lambda Z: signs * np.exp(Z[..., 0]))
    sizes = np.median(np.abs(Y), axis=0) + 0.01 * np.abs(Y).max(axis=0) + 1e-300
    scales["asinh"] = Scale(lambda Y: np.arcsinh(Y / sizes)[..., None], lambda Z: sizes * np.sinh(Z[..., 0]))
    return scales


def _complex_scales(Y: Array) -> dict[str, Scale]:
    def parts(Y: Array) -> Array:
        return np.stack([Y.real, Y.imag], axis=-1)

    def joined(Z: Array) -> Array:
        return Z[..., 0] + 1j * Z[..., 1]

    def polar(Y: Array) -> Array:
        return np.concatenate([parts(Y / np.abs(Y)), np.log(np.abs(Y))[..., None]], axis=-1)

    def from_polar(Z: Array) -> Array:
        direction = joined(Z) + 1e-30
        return direction * (np.exp(Z[..., 2]) / np.abs(direction))

    scales = {"plain": Scale(parts, joined)}
    if np.abs(Y).min() > 1e-150:
        scales["polar"] = Scale(polar, from_polar)
        scales["reciprocal"] = Scale(lambda Y: parts(1 / Y), lambda Z: 1 / joined(Z))  # smooth at a resonance
    return scales


class Layout(NamedTuple):
    """What is fitted of a response's model, and is kept until the next fit."""

    scale: str
    groups: Array  # of each point
    settings: Array  # a row of hyperparameters for each group

    @classmethod
    def first(cls, n_points: int, n_inputs: int) -> "Layout":
        return cls("plain", np.zeros(n_points, int), prior(n_inputs)[0][None])

    def suits(self, n_points: int, n_inputs: int) -> bool:
        return len(self.groups) == n_points and self.settings.shape[1] == len(prior(n_inputs)[0])


class ResponseModel:
    """The model of one response. U has the training designs as inputs within ±0.5, and Y their responses."""

    def __init__(self, U: Array, Y: Array, layout: Layout) -> None:
        self._U = U
        self._Y = Y
        self._shape = Y.shape[1:]
        flat = Y.reshape(len(Y), -1)
        self.scales = scales_for(flat)
        self.layout = layout if layout.scale in self.scales else layout._replace(scale="plain")
        self._scale = self.scales[self.layout.scale]
        Z = self._scale.there(flat)
        self._least = Z.min(axis=0)
        self._width = np.ptp(Z, axis=0)
        self._Z = (Z - self._least) / np.where(self._width > 0, self._width, 1.0)
        self._members = [np.flatnonzero(layout.groups == k) for k in range(len(layout.settings))]
        self._processes = [
            SharedProcess(U, self._Z[:, points].reshape(len(U), -1), settings)
            for points, settings in zip(self._members, layout.settings)
        ]

    def on_scale(self, name: str) -> "ResponseModel":
        """Return the model with the same kernels on another of its `scales`."""
        return ResponseModel(self._U, self._Y, self.layout._replace(scale=name))

    def refitted(self, most_groups: int, rows: Array) -> "ResponseModel":
        """Return the model with its points grouped anew, and with kernels that are fitted to these rows."""
        Z = self._Z - self._Z.mean(axis=0)
        Z /= np.linalg.norm(Z, axis=0) + 1e-300
        by_point = Z.transpose(1, 0, 2).reshape(Z.shape[1], -1)
        by_point = by_point / (np.linalg.norm(by_point, axis=1, keepdims=True) + 1e-300)
        with_next = np.abs((by_point[1:] * by_point[:-1]).sum(axis=1))
        is_curve = len(with_next) > GROUPS_OF_A_CURVE and np.median(with_next) > CURVE
        groups = _grouped(by_point, min(most_groups, GROUPS_OF_A_CURVE) if is_curve else most_groups)
        settings = []
        for k in range(groups.max() + 1):
            points = np.flatnonzero(groups == k)
            start = self.layout.settings[np.bincount(self.layout.groups[points]).argmax()]
            points = points[np.unique(np.linspace(0, len(points) - 1, FITTED_POINTS).astype(int))]
            columns = Z[:, points].reshape(len(Z), -1)
            columns = columns[:, np.ptp(columns[rows], axis=0) > 1e-12]
            if columns.size:
                overlaps = np.square(columns.T @ columns).sum()
                weight = min(columns.shape[1] ** 2 / overlaps, MOST_WEIGHT)  # their effective number
                start = fit_to_columns(self._U[rows], columns[rows], start, weight=weight)
            settings.append(start)
        return ResponseModel(self._U, self._Y, Layout(self.layout.scale, groups, np.array(settings)))

    def predict(self, U: Array) -> Array:
        """Return the response at each row of U."""
        return self._response(self._joined([process.predict(U) for process in self._processes]))

    def left_out(self) -> Array:
        """Return each training response as a model without it would predict it."""
        return self._response(self._joined([process.left_out for process in self._processes]))

    def errors(self, mixtures: Array) -> Array:
        """Return an error for each row of `mixtures`, whose weights mix the training rows' surprises.

        Such an error looks like the response itself. `draws` scales it to each design.
        """
        return self._joined([mixtures @ process.surprises for process in self._processes])

    def draws(self, U: Array, errors: Array) -> Array:
        """Return a response for each row of U and each of the `errors`, on the first two axes."""
        centres = self._joined([process.predict(U) for process in self._processes])
        spreads = np.column_stack([process.spread(U) for process in self._processes])[:, self.layout.groups]
        Z = spreads[:, None, :, None] * errors
        Z += centres[:, None]
        return self._response(Z)

    def _joined(self, by_group: list[Array]) -> Array:
        """Return the groups' columns with the axes (row, point, part)."""
        Z = np.empty((len(by_group[0]), *self._Z.shape[1:]))
        for points, columns in zip(self._members, by_group):
            Z[:, points] = columns.reshape(len(Z), len(points), -1)
        return Z

    def _response(self, Z: Array) -> Array:
        """Return the responses for values on the model's scale, which are overwritten."""
        np.clip(Z, -FARTHEST, 1 + FARTHEST, out=Z)
        Z *= self._width
        Z += self._least
        with np.errstate(all="ignore"):
            return self._scale.back(Z).reshape(*Z.shape[:-2], *self._shape)


def _grouped(points: Array, most: int) -> Array:
    """Return a group for each row, of unit length or 0, so that the rows of a group correlate strongly."""
    varies = np.abs(points).max(axis=1) > 0
    centres = points[[varies.argmax()]]
    for _ in range(most - 1):
        likeness = np.where(varies, np.abs(points @ centres.T).max(axis=1), 1.0)
        if likeness.min() > ALIKE:
            break
        centres = np.vstack([centres, points[likeness.argmin()]])
    for _ in range(5):
        correlations = points @ centres.T
        groups = np.abs(correlations).argmax(axis=1)
        centres = (correlations * (groups[:, None] == np.arange(len(centres)))).T @ points
        centres /= np.linalg.norm(centres, axis=1, keepdims=True) + 1e-300
    return np.unique(groups, return_inverse=True)[1]
