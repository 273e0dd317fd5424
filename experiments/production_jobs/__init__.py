"""Six small physical simulators, for benchmarks of operating conditions, scatter and noise.

production_references.py writes references.json. Do not tune anything on the jobs in `HELD_OUT`.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import maoeacs_deap as cs

from . import absorber, buck, heat_sink, motor, reactor, suspension

SIMULATORS = {
    module.__name__.rpartition(".")[2]: module
    for module in (absorber, buck, heat_sink, motor, reactor, suspension)
}
HELD_OUT = ("reactor", "suspension")
REFERENCES = Path(__file__).with_name("references.json")
SCATTER = 0.01  # each variable's standard deviation, as a part of its range

Spec = dict[str, cs.AtMost | cs.AtLeast]


@dataclass(frozen=True)
class Job:
    """A simulator, the problems that are set on it, and their answers.

    Parameters
    ----------
    simulate
        From one dict of the variables and the conditions, numbers or arrays, to all outputs. NaN is failure.
    variables, objectives
        As `cs.optimize` takes them.
    conditions, nominal
        Three levels of each of two conditions, and the usual combination.
    tight_spec
        Limits on every output's worst case over the nine combinations.
    goal, limits
        The output to optimise at the nominal condition, and the limits on the others.
    best, best_with_yield
        The best goal that meets `limits`, and the best nominal goal with a yield of 0.95 under `SCATTER`.
    ranges
        Each output's span from the 2.5th to the 97.5th percentile of random designs, at the nominal
        condition.
    designs
        The designs behind "tight_spec", "best" and "best_with_yield", and a "safe" one with a yield over
        0.99.
    """

    simulate: Callable[[dict[str, Any]], dict[str, Any]]
    variables: dict[str, cs.Real]
    objectives: dict[str, str]
    conditions: dict[str, tuple[float, ...]]
    nominal: dict[str, float]
    tight_spec: Spec
    goal: str
    limits: Spec
    best: float
    best_with_yield: float
    ranges: dict[str, float]
    designs: dict[str, dict[str, float]]


def _job(module: ModuleType, stored: dict[str, Any]) -> Job:
    def spec(values: dict[str, float]) -> Spec:
        kinds = {"min": cs.AtMost, "max": cs.AtLeast}
        return {name: kinds[module.OBJECTIVES[name]](value) for name, value in values.items()}

    return Job(
        simulate=module.simulate,
        variables={name: cs.Real(*bounds) for name, bounds in module.BOUNDS.items()},
        objectives=module.OBJECTIVES,
        conditions=module.CONDITIONS,
        nominal=module.NOMINAL,
        tight_spec=spec(stored["tight_spec"]),
        goal=module.GOAL,
        limits=spec(module.LIMITS),
        best=stored["best"],
        best_with_yield=stored["best_with_yield"],
        ranges=stored["ranges"],
        designs=stored["designs"],
    )


JOBS = {name: _job(SIMULATORS[name], stored) for name, stored in json.loads(REFERENCES.read_text()).items()}
