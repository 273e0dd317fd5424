"""Plain Python and NumPy data to JSON and back, exactly, and logbooks to arrays."""

import array
from typing import Any

import numpy as np
from deap import tools

from .._typing import Array

COLUMNS = ("gen", "nevals", "evals", "phase", "corners", "ideal", "nadir", "violation", "failures")


def encode(value: Any, name: str) -> Any:
    """`name` says what the value is, for the error if it is not plain data."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return {"numpy": value.tolist(), "dtype": value.dtype.str, "shape": shape}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, name) for item in value]
    if isinstance(value, array.array):
        return {"array": value.tolist(), "typecode": value.typecode}
    if isinstance(value, dict):
        return {"dict": [[encode(key, name), encode(item, name)] for key, item in value.items()]}
    if isinstance(value, tuple | set):
        return {"tuple" if isinstance(value, tuple) else "set": [encode(item, name) for item in value]}
    raise TypeError(
        f"{name} holds a {type(value).__name__}, which cannot be saved without pickle: "
        "use numbers, strings, lists, tuples, sets, dicts or numeric arrays"
    )


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "numpy" in value:
        data = np.array(value["numpy"], dtype=value["dtype"])
        return data[()] if value["shape"] is None else data.reshape(value["shape"])
    if "array" in value:
        return array.array(value["typecode"], value["array"])
    if "dict" in value:
        return {decode(key): decode(item) for key, item in value["dict"]}
    return tuple(decode(value["tuple"])) if "tuple" in value else set(decode(value["set"]))


def pack_logbook(logbook: tools.Logbook, length: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """The first `length` records: the loop's own columns as arrays, the statistics as JSON."""
    records = logbook[:length]

    def statistics(entries: list[dict[str, Any]]) -> Any:
        extras = [{key: entry[key] for key in entry if key not in COLUMNS} for entry in entries]
        return encode(extras, "a statistic in the logbook")

    header = {
        "header": logbook.header,
        "statistics": statistics(records) if any(len(record) > len(COLUMNS) for record in records) else None,
        "chapters": {name: statistics(chapter[:length]) for name, chapter in logbook.chapters.items()},
    }
    return header, {f"log_{column}": np.array([record[column] for record in records]) for column in COLUMNS}


def unpack_logbook(header: dict[str, Any], arrays: dict[str, Array]) -> tools.Logbook:
    columns = [arrays[f"log_{column}"] for column in COLUMNS]
    values = [list(map(tuple, data.tolist())) if data.ndim == 2 else data.tolist() for data in columns]
    records = [dict(zip(COLUMNS, row)) for row in zip(*values)]

    def joined(statistics: Any) -> list[dict[str, Any]]:
        return [{**record, **extra} for record, extra in zip(records, decode(statistics))]

    logbook = tools.Logbook()
    logbook.header = header["header"]
    logbook.extend(records if header["statistics"] is None else joined(header["statistics"]))
    for name, statistics in header["chapters"].items():
        logbook.chapters[name].extend(joined(statistics))
    return logbook
