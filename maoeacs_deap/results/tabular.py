"""Designs as a table, with the values as the user wrote them: for CSV, pandas and notebooks."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns, FilePath
from ..domain.cells import as_numbers, without
from ..domain.outputs import Outputs
from ..domain.variables import Variables, as_integers
from ..files import markup
from ..files.tables.export import write_csv
from ..search.genomes import Genomes

SHOWN_ROWS = 12
SHOWN_COLUMNS = 40


class Designs(NamedTuple):
    """Designs as rows of floats, with what it takes to show them as the user wrote them."""

    X: Array
    names: Sequence[str]
    integer: Sequence[int]
    variables: Variables | None

    def columns(self, as_labels: bool = False) -> Columns:
        """Return each variable's column. With `as_labels`, a choice is its text, and an inactive one None."""
        if self.variables is None:
            integer = set(self.integer)
            return {
                n: as_integers(c) if i in integer else c.copy()
                for i, (n, c) in enumerate(zip(self.names, self.X.T))
            }
        if not (as_labels and (self.variables.choices or self.variables.conditional)):
            return self.variables.columns(self.X)
        columns = self.variables.columns(self.X, with_inactive=True)
        inactive = self.variables.inactive(self.X)
        for name, labels in self.variables.choices.items():
            genes = self.X[:, self.names.index(name)]
            texts = np.array(labels, object)[genes.astype(int)]
            texts[genes % 1 > 0] = columns[name][genes % 1 > 0]  # a scattered part's own number
            columns[name] = texts
        for name in self.variables.conditional:
            columns[name] = without(columns[name], inactive[:, self.names.index(name)])
        return columns

    def matrix(self) -> Array:
        """Return X, with NaN for an inactive variable; or, with choices or genomes, an array of objects."""
        variables = self.variables
        if not (isinstance(variables, Genomes) or (variables and variables.choices)):
            return np.where(variables.inactive(self.X), np.nan, self.X) if variables else self.X
        return np.column_stack([column.astype(object) for column in self.columns().values()])


def objective_headers(variables: Sequence[str], objectives: Sequence[str]) -> list[str]:
    """Return the objectives' names, with a suffix on those that a variable has too."""
    return labels_apart(objectives, variables, "objective")


def labels_apart(names: Collection[str], others: Collection[str], kind: str) -> list[str]:
    """Return the names, with their kind as a suffix on each that the `others` have too, until all differ."""
    labels = []
    taken = {*names, *others}
    for label in names:
        if label in others:
            while label in taken:
                label += f" ({kind})"
            taken.add(label)
        labels.append(label)
    return labels


def table(designs: Designs, F: Array, names: Sequence[str], violation: Any, as_labels: bool) -> Columns:
    """Return the columns of the variables and the objectives, and of the violation unless that is None."""
    columns = designs.columns(as_labels) | dict(zip(objective_headers(designs.names, names), F.T))
    if violation is None:
        return columns
    return columns | {violation_header(list(columns)): np.broadcast_to(violation, len(F))}


def told_apart(columns: Columns, others: Columns, kind: str) -> Columns:
    """Return the columns, with their kind as a suffix on each name that the `others` have too."""
    return dict(zip(labels_apart(columns, others, kind), columns.values()))


def our_label(name: str, theirs: Collection[str]) -> str:
    """Return the label of a column of ours, with underscores in front while the user has that name."""
    return our_label(f"_{name}", theirs) if name in theirs else name


def misses(outputs: Outputs, values: Array) -> Array:
    """Return for each row the limits that it misses, as in "gain by 1.3; power by 0.0002"."""
    texts = (
        "; ".join(
            f"{name} by {by:.3g}" if by > 0 else f"{name} unknown"
            for name, by in zip(outputs.spec, row)
            if by
        )
        for row in outputs.shortfalls(values).tolist()
    )
    return np.fromiter(texts, object)


def narrowed(cells: Array) -> Array:
    """Return a column of outputs in the plainest type that holds it."""
    kinds = set(map(type, cells))
    if kinds in ({bool}, {int}):
        return np.array(cells.tolist())
    return as_numbers(cells) if kinds <= {int, float, type(None)} else cells


def violation_header(others: Sequence[str]) -> str:
    return labels_apart(["violation"], others, "total")[0]


def to_csv(path: FilePath, columns: Columns) -> None:
    write_csv(path, list(columns), zip(*(column.tolist() for column in columns.values())))


def to_frame(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None
    # pandas would turn a None among texts into NaN.
    texts = {
        name: all(isinstance(value, str) for value in c) for name, c in columns.items() if c.dtype == object
    }
    return pandas.DataFrame(
        {n: c if texts.get(n, True) else pandas.Series(c, dtype=object) for n, c in columns.items()}
    )


def to_html(caption: str, columns: Columns, variables: Sequence[str]) -> str:
    """Return a table's first rows for a notebook. Of a wide one, the variables are left out first."""
    skipped = min(max(len(columns) - SHOWN_COLUMNS, 0), len(variables))
    names = list(columns)[skipped:][:SHOWN_COLUMNS]
    rows = zip(*(columns[name][:SHOWN_ROWS].tolist() for name in names))
    return markup.render(
        "results/notebook.html",
        caption=caption,
        names=names,
        rows=[list(map(_shown, row)) for row in rows],
        count=len(next(iter(columns.values()))),
        width=len(columns),
    )


def _shown(cell: Any) -> str:
    return f"{cell:.6g}" if isinstance(cell, float) else "" if cell is None else str(cell)
