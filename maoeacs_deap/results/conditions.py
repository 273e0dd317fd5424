"""A design's results under each operating condition, and the condition that limits each output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..domain.identity import fingerprints
from ..domain.limits import Limit
from ..domain.production import Production
from ..search.record import OK
from .history import History


def readings(history: History, production: Production, ids: Sequence[int]) -> list[list[dict[str, Any]]]:
    """Return what was measured of the designs that have calls with these ids.

    Each design has a dict for each condition, with it and the outputs; without conditions, only one. Numbers
    that were measured several times are averaged.
    """
    rows, conditions = history.evaluations, production.conditions
    designs = fingerprints(production.under(rows.X, 0))
    wanted, calls = designs[rows.ids.searchsorted(ids)], dict[tuple[int, int], list[int]]()
    own = np.flatnonzero(np.isin(designs, wanted) & (rows.status == OK))
    index = conditions.index(rows.X[own]) if conditions else np.zeros(len(own), int)
    for row, design, k in zip(own.tolist(), designs[own].tolist(), index.tolist()):
        calls.setdefault((design, k), []).append(row)
    columns = rows.G | rows.H | rows.outputs | dict(zip(history.objective_names, history.F.T))
    names = dict.fromkeys([*history.objective_names, *rows.outputs, *columns])

    def under(design: int, k: int, condition: dict[str, Any]) -> dict[str, Any]:
        outputs = {name: _merged(columns[name][calls.get((design, k), [])].tolist()) for name in names}
        return condition | {name: y for name, y in outputs.items() if y is not None and name not in condition}

    listed = conditions.listed if conditions else [{}]
    return [[under(design, k, one) for k, one in enumerate(listed)] for design in wanted.tolist()]


def limiting(
    by_condition: Sequence[Mapping[str, Any]],
    name: str,
    limit: Limit | None,
    weight: float,
    target: float | None,
) -> int | None:
    """Return the index of the condition under which an output is worst, or None if they are all the same.

    Worst is nearest to missing its `limit`, or without one, worst as an objective with this weight or target.
    """
    y = np.array([one.get(name, np.nan) for one in by_condition], float)
    if not len(y) or np.isnan(y).any() or (y == y[0]).all():
        return None
    y = np.clip(y, -1e301, 1e301)
    merit = weight * y if target is None else -np.abs(y - target)
    return int((np.minimum(y - limit.low, limit.up - y) if limit else merit).argmin())


def _merged(cells: list[Any]) -> Any:
    cells = [cell for cell in cells if cell is not None]
    are_numbers = {*map(type, cells)} <= {int, float}
    return None if not cells else sum(cells) / len(cells) if are_numbers and len({*cells}) > 1 else cells[-1]
