"""Calls and designs as a part of a file's header and arrays."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Array, Columns
from ..domain.constraints import matrix
from ..domain.evaluations import CONSTRAINT, EQUALITY, Evaluations, with_suffix
from ..domain.production import Production
from ..search.assess import Designs
from ..search.shortfalls import SpecScale

Header = dict[str, Any]
COLUMNS = ("ids", "X", "F", "violation", "status", "seconds")
STRATEGY = "strategy_"  # before the name of each array of a strategy's state
ABSENT, FLOAT, OTHER, ARRAY = range(4)
KINDS = {type(None): ABSENT, float: FLOAT, np.ndarray: ARRAY}


def put_evaluations(name: str, calls: Evaluations, header: Header, arrays: Columns) -> None:
    """Add rows of a record to a file's header and arrays, under this name.

    The equalities and the constraints are the matrices H and G. The errors and the other outputs form one
    table of cells. Its floats go into one array, the bytes of its arrays into another, and the rest into the
    header.
    """
    others = calls.others
    cells = np.column_stack([calls.error, *others.values()])
    kinds = np.array([KINDS.get(type(cell), OTHER) for cell in cells.flat], np.int8).reshape(cells.shape)
    H = calls.of_kind(EQUALITY)
    G = calls.of_kind(CONSTRAINT)
    header[name] = {
        "H": list(H),
        "G": list(G),
        "outputs": list(others),
        "cells": cells[kinds == OTHER].tolist(),
        "arrays": [[cell.dtype.str, cell.shape] for cell in cells[kinds == ARRAY]],
    }
    content = {
        **{column: getattr(calls, column) for column in COLUMNS},
        "H": matrix(H, len(calls)),
        "G": matrix(G, len(calls)),
        "kinds": kinds,
        "floats": cells[kinds == FLOAT].astype(float),
        "points": np.frombuffer(b"".join(cell.tobytes() for cell in cells[kinds == ARRAY]), np.uint8),
    }
    arrays |= {f"{name}_{part}": values for part, values in content.items()}


def get_evaluations(name: str, header: Header, arrays: Columns) -> Evaluations:
    """Undo `put_evaluations`."""
    kinds = arrays[f"{name}_kinds"]
    names = header[name]
    cells = np.empty(kinds.shape, object)
    cells[kinds == FLOAT] = arrays[f"{name}_floats"]
    cells[kinds == OTHER] = np.array(names["cells"], object)
    if names.get("arrays"):
        cells[kinds == ARRAY] = np.fromiter(
            _unpacked(arrays[f"{name}_points"].tobytes(), names["arrays"]), object
        )
    values = with_suffix(dict(zip(names["H"], arrays[f"{name}_H"].T, strict=True)), EQUALITY)
    values |= with_suffix(dict(zip(names["G"], arrays[f"{name}_G"].T, strict=True)), CONSTRAINT)
    values |= dict(zip(names["outputs"], cells.T[1:], strict=True))
    fixed = {column: arrays[f"{name}_{column}"] for column in COLUMNS}
    return Evaluations(**fixed, error=cells[:, 0], values=values)


def _unpacked(content: bytes, forms: list[Any]) -> Iterator[Array]:
    """Yield arrays of these types and shapes, whose bytes stand one after another."""
    offset = 0
    for dtype, shape in forms:
        cell = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += cell.nbytes
        yield cell


def put_designs(name: str, designs: Designs, header: Header, arrays: Columns) -> None:
    """Add assessed designs to a file's header and arrays, under this name."""
    put_evaluations(name, designs.rows, header, arrays)
    header[name]["estimates"] = list(designs.estimates)
    arrays[f"{name}_estimates"] = matrix(designs.estimates, len(designs))
    arrays[f"{name}_spec_values"] = designs.spec_values
    arrays[f"{name}_is_inside"] = designs.is_inside


def get_designs(
    name: str, header: Header, arrays: Columns, scale: SpecScale, production: Production
) -> Designs:
    """Undo `put_designs`."""
    rows = get_evaluations(name, header, arrays)
    estimates = dict(zip(header[name]["estimates"], arrays[f"{name}_estimates"].T, strict=True))
    return Designs(
        rows, arrays[f"{name}_spec_values"], arrays[f"{name}_is_inside"], scale, production, estimates
    )
