"""Convert a DEAP logbook to plain data and arrays, and back."""

from typing import Any

import numpy as np
from deap import tools

from .._typing import Array
from .plain import decode, encode

# The fields that every generation's record has. The first five are the logbook's default header.
COLUMNS = ("gen", "nevals", "evals", "phase", "corners", "ideal", "nadir", "violation", "failures")


def pack_logbook(logbook: tools.Logbook, length: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the logbook's first `length` generations as data for JSON and a dict of arrays.

    A logbook with only the standard fields is stored as one array per field. One with a user's statistics or
    header goes wholly into the JSON data, and has no arrays.
    """
    if logbook.header == list(COLUMNS[:5]) and not logbook.chapters and all(map(_is_plain, logbook)):
        records = logbook[:length]
        header: dict[str, Any] = {"header": logbook.header, "statistics": None, "chapters": {}}
        return header, {
            f"log_{column}": np.array([record[column] for record in records]) for column in COLUMNS
        }
    return {"whole": _encode_logbook(logbook, length)}, {}


def _is_plain(record: dict[str, Any]) -> bool:
    """Return whether a record has only the standard fields, and so no statistics."""
    return len(record) == len(COLUMNS)


def _encode_logbook(logbook: tools.Logbook, length: int) -> dict[str, Any]:
    """Return the first `length` generations of a logbook and of its chapters as data for JSON.

    A chapter is a logbook too. It may have a header and chapters of its own, and may skip generations.
    """
    name = "a statistic in the logbook"
    return {
        "records": encode([record for record in logbook if record["gen"] < length], name),
        "header": encode([logbook.header, logbook.log_header], name),
        "chapters": [
            [encode(key, name), _encode_logbook(one, length)] for key, one in logbook.chapters.items()
        ],
    }


def _decode_logbook(saved: dict[str, Any]) -> tools.Logbook:
    logbook = tools.Logbook()
    logbook.extend(decode(saved["records"]))
    logbook.header, logbook.log_header = decode(saved["header"])
    logbook.chapters.update({decode(key): _decode_logbook(chapter) for key, chapter in saved["chapters"]})
    return logbook


def unpack_logbook(header: dict[str, Any], arrays: dict[str, Array]) -> tools.Logbook:
    """Rebuild a logbook from what `pack_logbook` returned, or from format version 1."""
    if "whole" in header:
        return _decode_logbook(header["whole"])
    columns = [arrays[f"log_{column}"] for column in COLUMNS]
    values = [list(map(tuple, data.tolist())) if data.ndim == 2 else data.tolist() for data in columns]
    records = [dict(zip(COLUMNS, row)) for row in zip(*values)]

    def joined(statistics: Any) -> list[dict[str, Any]]:  # as format version 1 kept them
        return [{**record, **extra} for record, extra in zip(records, decode(statistics))]

    logbook = tools.Logbook()
    logbook.header = header["header"]
    logbook.extend(records if header["statistics"] is None else joined(header["statistics"]))
    for name, statistics in header["chapters"].items():
        logbook.chapters[name].extend(joined(statistics))
    return logbook


def snapshot(logbook: tools.Logbook, length: int) -> tools.Logbook:
    """Return a copy of the logbook's first `length` generations, which does not grow with the original."""
    copy = tools.Logbook()
    copy.extend(record for record in logbook if record["gen"] < length)
    copy.header = logbook.header
    copy.log_header = logbook.log_header
    copy.chapters.update({name: snapshot(chapter, length) for name, chapter in logbook.chapters.items()})
    return copy
