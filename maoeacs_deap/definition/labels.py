"""Whatever carries labels is matched by name: dicts, Series, DataFrames, named tuples and record arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def labels_of(value: Any) -> list[Any] | None:
    if isinstance(value, np.ndarray | np.void):
        return list(value.dtype.names) if value.dtype.names else None
    if hasattr(value, "columns"):
        return list(value.columns)
    if hasattr(value, "keys"):
        return list(value.keys())
    return list(value._fields) if hasattr(value, "_fields") else None


def by_name(what: str, value: Any, names: Sequence[str]) -> list[Any] | None:
    """The entries or columns with these names, in their order; None if `value` is to be read by position.

    That is so if it has no labels, or none that contradict the positions. A dict has no positions.
    """
    labels = labels_of(value)
    if labels is None:
        return None
    texts = list(map(str, labels))
    if not set(names) <= set(texts) and len({*map(_folded, names)}) == len(names):
        texts, names = list(map(_folded, texts)), list(map(_folded, names))
    if twice := [name for name in names if texts.count(name) > 1]:
        raise ValueError(f"{what} has the label {twice[0]!r} twice")
    if not (missing := [name for name in names if name not in texts]):
        get = value.__getattribute__ if isinstance(value, tuple) else value.__getitem__
        return [get(labels[texts.index(name)]) for name in names]
    misplaced = any(text in names and list(names).index(text) != i for i, text in enumerate(texts))
    if misplaced or isinstance(value, Mapping) or (len(missing) < len(names) != len(texts)):
        shown = ", ".join(map(str, labels))
        raise ValueError(f"{what} lacks {', '.join(missing):.200}: its labels are {shown:.200}")
    return None


def in_order(what: str, value: Any, names: Sequence[str]) -> Any:
    """One value per name: `value` itself, unless its labels say otherwise."""
    found = by_name(what, value, names)
    return value if found is None else found


def rows_of(what: str, value: Any, names: Sequence[str], one_row: bool = False) -> Any:
    """Rows with a value per name, from a labelled table, a labelled row or a list of such rows.

    Anything else comes back as it is. With `one_row`, a dict is a row even if its values are sequences.
    """
    if (columns := by_name(what, value, names)) is not None:
        if one_row or not all(
            isinstance(c, list) or getattr(c, "ndim", 0) or type(c) is tuple for c in columns
        ):
            return [columns]
        if len(set(map(len, columns))) > 1:
            raise ValueError(f"the columns of {what} differ in length")
        return list(map(list, zip(*columns)))
    if labels_of(value) is None and isinstance(value, list | tuple):
        return [in_order(f"row {i} of {what}", row, names) for i, row in enumerate(value)]
    return value


def text_labels(value: Any) -> list[str] | None:
    """The labels, if they are names and not the numbers that pandas gives by default."""
    labels = labels_of(value)
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def aligned(what: str, value: Any, model: Any) -> Any:
    """The rows of `value`, with its columns in the order of `model`'s if both have names."""
    names = text_labels(model)
    return rows_of(what, value, names) if names and text_labels(value) else value


def _folded(name: str) -> str:
    return name.strip().casefold()
