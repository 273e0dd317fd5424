"""Check what an `Optimizer` is told against what it was told before. Nothing here changes the record."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...domain.evaluations import Evaluations
from ...search.search import Search
from . import trials
from .partial import joined


def read_told(
    search: Search,
    was: Evaluations | None,
    variables: Any,
    outputs: Any,
    told: Mapping[str, Any],
    partial: bool,
    replace: bool = False,
) -> Evaluations | None:
    """Return the row to store for a result, or None if it was told before. `was` is its trial's row, if any.

    A result that contradicts an earlier one raises ValueError, unless it is to `replace` that.
    """
    if was is None:
        x = trials.read_design(search, variables)
        return (
            joined(search, None, x, outputs, told)
            if partial
            else trials.read_result(search, -1, x, outputs, told)
        )
    number = was.ids.item()
    in_parts = partial or was.half_measured.item()
    x = was.X[0] if variables is None else trials.read_design(search, variables, was.X[0])
    if in_parts:
        now = joined(search, was, x, outputs, told, partial, replace)
    else:
        now = trials.read_result(search, number, x, outputs, told)
    if replace or not (was.finished or was.half_measured):
        return now
    trials.refuse_erasing(was, now, search.domain)
    changed = trials.differences(was, now, search.domain, in_parts)
    if changed:
        raise ValueError(
            f"trial {number} was told before, with other values of {', '.join(changed):.200}. "
            "For a replicate, leave its id out, or use add; to correct it, use tell with replace=True"
        )
    return now if in_parts else None


def read_all(search: Search, results: Iterable[tuple[Any, Any, Any]], partial: bool) -> list[Evaluations]:
    """Return the rows to store for triples of an id or None, the variables and the outputs.

    A trial may stand several times, if its results agree.
    """
    new = []
    told = dict[int, Evaluations]()
    for place, (number, variables, outputs) in enumerate(results):
        try:
            was = None if number is None else trials.stored(search, number)
            was = None if was is None else told.get(int(number), was)
            now = read_told(search, was, variables, outputs, {}, partial)
            if now is None:
                continue
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"results[{place}] is refused, and none was stored: {error}") from error
        if number is None:
            new.append(now)
        else:
            told[int(number)] = now
    rows = [*told.values(), *new]
    trials.share_digits(rows, search.domain)
    return rows
