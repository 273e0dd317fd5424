"""Read tables of nearly the largest size, each in a process whose memory is capped."""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from maoeacs_deap.benchmarks.reporting.render import Cell, Table
from maoeacs_deap.files.tables import read_table

from .isolation import isolated, peak_megabytes

# bytes: of the file, and of the reader's address space.
SIZE = 49_000_000
CAP = 2 * 10**9
BLOCK = 1000  # the random rows that a file repeats
NAMES = [f"f{j}" for j in range(1, 11)]

# Each form has a header, and turns ten numbers of the unit interval into a line and the values in it.
Line = Callable[[list[float]], tuple[str, list[float]]]


def _floats(row: list[float]) -> tuple[str, list[float]]:
    """Return a line of full-precision floats, and its values."""
    return ",".join(map(repr, row)), row


def _digits(row: list[float], separator: str = ",") -> tuple[str, list[float]]:
    """Return a line of single digits, and its values."""
    digits = [int(10 * value) for value in row]
    return separator.join(map(str, digits)), list(map(float, digits))


def _grouped(row: list[float]) -> tuple[str, list[float]]:
    """Return a line of numbers such as 123.456,7 between semicolons, and its values."""
    values = [round(1e6 * value, 1) for value in row]
    return ";".join(f"{value:,.1f}" for value in values).translate(str.maketrans(",.", ".,")), values


def _remarks(row: list[float]) -> tuple[str, list[float]]:
    """Return a line of two digits and a quoted text with a line break, and the digits' values."""
    text, values = _digits(row[:2])
    return f'{text},"a\nb"', values


FORMS: dict[str, tuple[str, Line]] = {
    "ten floats a row": (",".join(NAMES), _floats),
    "ten digits a row": (",".join(NAMES), _digits),
    "the same, between spaces": (" ".join(NAMES), lambda row: _digits(row, " ")),
    "two digits a row": ("f1,f2", lambda row: _digits(row[:2])),
    "grouped thousands and decimal commas": (";".join(NAMES), _grouped),
    "two digits and a quoted line break": ("f1,f2,remark", _remarks),
}


def table(repeats: int) -> Table:
    """Return the table of the time and memory that reading a file of each form takes."""
    note = (
        f"Medians of {repeats} repeats, with the whole process's peak memory, under a cap of 2 GB on Linux."
    )
    result = Table("tables", "Reading 49 MB", ["form", "rows", "seconds", "peak MB"], note=note)
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            runs = [measure(form, Path(folder)) for _ in range(repeats)]
            rows, seconds, peak = map(statistics.median, zip(*runs))
            result.rows.append([*map(Cell, (form, f"{rows:,.0f}", f"{seconds:.1f}", f"{peak:.0f}"))])
    return result


def measure(form: str, folder: Path) -> list[float]:
    """Write a file of this form, read it back, and return its rows, the seconds and the peak megabytes.

    Raise RuntimeError if the values that were read differ from those written.
    """
    header, line = FORMS[form]
    texts, values = zip(*map(line, np.random.default_rng(1).random((BLOCK, len(NAMES))).tolist()))
    block = "\n".join(texts) + "\n"
    path = folder / "table.csv"
    path.write_text(header + "\n" + block * (SIZE // len(block)), newline="")
    return isolated(_read, path, values, SIZE // len(block))


def _read(path: Path, block: list[list[float]], blocks: int) -> list[float]:
    """Read and check a file that repeats `block`, under the memory cap, and return what `measure` does."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    started = time.perf_counter()
    values = read_table(path, NAMES[: len(block[0])]).values
    seconds = time.perf_counter() - started
    peak = peak_megabytes()
    if len(values) != blocks * BLOCK or (values.reshape(blocks, BLOCK, -1) != block).any():
        raise RuntimeError(f"{path} was misread")
    return [len(values), seconds, peak]
