"""What half-measured calls still lack."""

import numpy as np

from .._typing import Columns
from .constraints import KINDS, matrix, own_names
from .domain import Domain
from .evaluations import CONSTRAINT, EQUALITY, PENDING, Evaluations

SUFFIXES = dict(zip(KINDS, (CONSTRAINT, EQUALITY)))


def gaps(calls: Evaluations, domain: Domain) -> Columns:
    """Mark, for each result that the domain needs, the calls that lack it."""
    outputs = domain.outputs
    unknown = dict(
        zip((output.name for output in outputs.judged), np.isnan(outputs.numbers(calls, outputs.judged)).T)
    )
    found = {}
    for name in outputs.awaited:
        cells = calls.values.get(name, [None] * len(calls))
        found[name] = unknown[name] if name in unknown else np.array([cell is None for cell in cells], bool)
    lacks_input = np.any([np.zeros(len(calls), bool), *found.values()], axis=0)
    found |= {name: unknown[name] & ~lacks_input for name in unknown if name in outputs.formulas}
    for kind, suffix in SUFFIXES.items():
        if getattr(domain, kind):
            columns = calls.of_kind(suffix)
            found[kind] = np.asarray(np.isnan(matrix(columns, len(calls))).all(axis=1))
            found |= {name: np.isnan(columns[name]) & ~found[kind] for name in own_names(columns)}
    return found


def missing(calls: Evaluations, domain: Domain) -> dict[int, list[str]]:
    """Return the names of the results that each pending, half-measured call still awaits, by its id."""
    calls = calls.take((calls.status == PENDING) & calls.half_measured)
    lacks = gaps(calls, domain)
    return {
        number: [name for name in lacks if lacks[name][row]] for row, number in enumerate(calls.ids.tolist())
    }


def completed(calls: Evaluations, domain: Domain) -> Evaluations:
    """Return, as finished calls, the half-measured ones that lack nothing, as when a spec asks for less."""
    calls = calls.take(calls.half_measured)
    calls = calls.take(~np.any(list(gaps(calls, domain).values()), axis=0))
    known = calls.mapped(lambda column: np.nan_to_num(column) if column.dtype == float else column)
    calls.violation = domain.outputs.violation(known)
    calls.finish()
    return calls
