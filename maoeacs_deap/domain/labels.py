"""Whatever carries labels is matched by name: dicts, Series, DataFrames, named tuples and record arrays."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import warn
from ..files.tables import names as naming


def labels_of(value: Any) -> list[Any] | None:
    """Return the labels of a dict, Series, DataFrame, named tuple or record array; else None."""
    if isinstance(value, np.ndarray | np.void):
        return list(value.dtype.names) if value.dtype.names else None
    if hasattr(value, "columns"):
        return list(value.columns)
    if hasattr(value, "keys"):
        return list(value.keys())
    return list(value._fields) if hasattr(value, "_fields") else None


def places(
    what: str,
    labels: Sequence[str],
    names: Sequence[str],
    objectives: Sequence[str] | None,
    ordered: bool = True,
) -> list[int] | None:
    """Return the place of each name among the labels, or None if they are to be read by position.

    They are read so only if they are `ordered`, none matches, and one side has no names. `objectives` are
    given for a table, whose header may be another tool's; reading that under other names gives a warning.
    """
    try:
        found = naming.find(labels, names, objectives)
    except ValueError as error:
        raise ValueError(f"{what} {error}") from None
    is_matched = len(found) == len(names)
    if not is_matched and (found or not ordered or not naming.go_by_position(labels, names)):
        raise ValueError(f"{what} {naming.mismatch(labels, names, found)}")
    theirs = [labels[found[name]] for name in names] if is_matched else labels
    remark = naming.pairing(theirs, names)
    if remark and objectives is not None and len(theirs) == len(names):
        warn(f"{re.sub(r'^row [0-9]+ of ', '', what)}: {remark}")
    return [found[name] for name in names] if is_matched else None


def entries_of(value: Any) -> list[Any]:
    """Return what stands under each label of a labelled value."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):  # its labels may repeat
        return [column for _, column in value.items()]
    return list(value) if isinstance(value, tuple) else [value[label] for label in labels_of(value) or ()]


def by_name(
    what: str, value: Any, names: Sequence[str], objectives: Sequence[str] | None = None
) -> list[Any] | None:
    """Return the entries or columns with these names, in order; None if `value` is read by position."""
    labels = labels_of(value)
    found = labels is not None and places(
        what, [*map(str, labels)], names, objectives, not isinstance(value, Mapping)
    )
    return list(map(entries_of(value).__getitem__, found)) if found else None


def columns_of(what: str, table: Any) -> tuple[list[str], list[Array]] | None:
    """Return the labels and columns of a labelled table or of labelled rows, with None in the gaps."""
    labels = labels_of(table)
    if labels is not None:
        entries = entries_of(table)
        if not all(map(is_column, entries)):
            return columns_of(what, [table])
        if len(set(map(len, entries))) > 1:
            raise ValueError(f"the columns of {what} differ in length")
        return list(map(str, labels)), [np.fromiter(column, object) for column in entries]
    if not isinstance(table, list | tuple) or not table or None in map(labels_of, table):
        return None
    rows = [dict(zip(map(str, labels_of(row) or ()), entries_of(row))) for row in table]
    every = list(dict.fromkeys(label for row in rows for label in row))
    return every, [np.fromiter((row.get(label) for row in rows), object) for label in every]


def in_order(what: str, value: Any, names: Sequence[str]) -> Any:
    """Return one value per name: by label if `value` has labels, and else as it is."""
    found = by_name(what, value, names)
    return value if found is None else found


def rows_of(
    what: str,
    value: Any,
    names: Sequence[str],
    one_row: bool = False,
    objectives: Sequence[str] | None = None,
    optional: Sequence[str] = (),
) -> Any:
    """Return rows with a value per name, from a labelled table, a labelled row or a list of such rows.

    Anything else comes back as it is. With `one_row`, a dict is a row even if its values are sequences. An
    `optional` name that the labels lack gets None.
    """
    present = names
    if optional:
        labels = labels_of(value)
        if labels is not None:
            found = naming.find([*map(str, labels)], names, objectives)
            present = [name for name in names if name in found or name not in optional] if found else names
    columns = by_name(what, value, present, objectives)
    if columns is not None:
        is_row = one_row or not all(map(is_column, columns))
        if not is_row and len(set(map(len, columns))) > 1:
            raise ValueError(f"the columns of {what} differ in length")
        rows = [columns] if is_row else list(map(list, zip(*columns)))
        return rows if present is names else [list(map(dict(zip(present, row)).get, names)) for row in rows]
    if labels_of(value) is None and isinstance(value, list | tuple):
        return [
            row if labels_of(row) is None else _row_of(f"row {i} of {what}", row, names, objectives, optional)
            for i, row in enumerate(value)
        ]
    return value


def _row_of(what: str, row: Any, names: Sequence[str], objectives: Any, optional: Sequence[str]) -> Any:
    """Return a labelled row's values in the order of the names; or the row, if it is read by position."""
    rows = rows_of(what, row, names, True, objectives, optional)
    return row if rows is row else rows[0]


def text_labels(value: Any) -> list[str] | None:
    """Return the labels if they are names, and not the numbers that pandas gives by default."""
    labels = labels_of(value)
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def aligned(what: str, value: Any, model: Any) -> Any:
    """Return the rows of `value`, with its columns in the order of `model`'s if both have names."""
    names = text_labels(model)
    return rows_of(what, value, names) if names and text_labels(value) else value


def is_column(entry: Any) -> bool:
    """Say whether an entry holds several designs' values, and not one's."""
    return isinstance(entry, list) or getattr(entry, "ndim", 0) > 0 or type(entry) is tuple
