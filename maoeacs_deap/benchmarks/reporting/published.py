"""The IGD and HV values that the paper and the competition published. data/README.md names the sources."""

import csv
from functools import cache
from importlib.resources import files

from ..running.plan import Instance

AUTHORS = "MaOEA-CS"
RIVALS = ("BCE-MOEA/D", "GSRA", "KnEA", "RSEA", "RVEA", "NSGA-III")


def summary(algorithm: str, instance: Instance, indicator: str) -> tuple[float, float] | None:
    """Return the published mean and standard deviation of "igd" or "hv", or None if there are none."""
    return _summaries().get((algorithm, instance, indicator))


def runs(algorithm: str, instance: Instance, indicator: str) -> list[float]:
    """Return the values of an algorithm's single runs in the competition, or an empty list.

    They exist only for IGD on MaF. NSGA-III has none, and CVEA3 only a few, from its own program.
    """
    return _runs().get((algorithm, instance), []) if indicator == "igd" else []


def _rows(name: str) -> list[dict[str, str]]:
    return list(
        csv.DictReader((files("maoeacs_deap.benchmarks") / "data" / name).read_text("utf-8").splitlines())
    )


@cache
def _summaries() -> dict[tuple[str, Instance, str], tuple[float, float]]:
    return {
        (row["algorithm"], _instance(row), row["indicator"]): (float(row["mean"]), float(row["std"]))
        for row in _rows("published.csv")
    }


@cache
def _runs() -> dict[tuple[str, Instance], list[float]]:
    values: dict[tuple[str, Instance], list[float]] = {}
    for row in _rows("cec2017_igd.csv"):
        values.setdefault((row["algorithm"], _instance(row)), []).append(float(row["igd"]))
    for row in _rows("cvea3_runs.csv"):
        values.setdefault(("CVEA3", _instance(row)), []).append(float(row["igd"]))
    return values


def _instance(row: dict[str, str]) -> Instance:
    return Instance(row["problem"], int(row["m"]))
