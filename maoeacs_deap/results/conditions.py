"""A design's results under each operating condition, and the condition that limits each output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..domain.production import Conditions
from ..domain.spec import Limit
from ..search.record import OK
from .history import History


def readings(history: History, conditions: Conditions, number: int) -> list[dict[str, Any]]:
    """Return a dict for each condition, with it and the outputs of the design that has a call with this id.

    Numbers that were measured several times are averaged.
    """
    rows = history.evaluations
    designs = conditions.under(rows.X, 0)
    own = np.flatnonzero(
        (designs == designs[rows.ids.searchsorted(number)]).all(axis=1) & (rows.status == OK)
    )
    columns = rows.G | rows.H | rows.outputs | dict(zip(history.objective_names, history.F.T))
    names = dict.fromkeys([*history.objective_names, *rows.outputs, *columns])
    index, found = conditions.index(rows.X[own]), []
    for k, condition in enumerate(conditions.listed):
        outputs = {name: _merged(columns[name][own[index == k]].tolist()) for name in names}
        found.append(
            condition | {name: y for name, y in outputs.items() if y is not None and name not in condition}
        )
    return found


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
