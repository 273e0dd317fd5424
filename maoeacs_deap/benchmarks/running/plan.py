"""What a study consists of: its instances, run ids and settings, and the presets of `--study`."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ... import _checks as check
from ... import problems
from ...problems import Problem, source

PAPER_NAMES = problems.MAF_NAMES + problems.CAR_NAMES  # matched to published figures by name
MAX_RUNS = 1_000_000
FEW_EVALS = 300
MOST_FEW_EVALS = 20_000
THRESHOLDS = (1.0, 0.1, 0.01, 0.001, 0.0001, 0.00001)
PERIODS = (10, 30, 50, 70, 90)


def grid_algorithm(threshold: float, period: int) -> str:
    """Return the name of `cec2017` with this switch threshold and learning period."""
    return f"cec2017[switch_threshold={threshold:g},learning_period={period}]"


GRID = tuple(grid_algorithm(threshold, period) for threshold in THRESHOLDS for period in PERIODS)


class Preset(NamedTuple):
    """A ready-made study: its problems, numbers of objectives, algorithms and number of runs."""

    problems: Sequence[str]
    objectives: Sequence[int]
    algorithms: Sequence[str]
    runs: int
    few: bool = False
    noise: float = 0.0


QUICK = Preset(("MaF1", "MaF4", "MaF6", "MaF8"), (5, 10), ("cec2017",), 3)
ENGINEERING = (*problems.JMETAL_NAMES, "CSIP")
BENCHMARKS = (
    "DTLZ2/4",
    "DTLZ7/4",
    "DTLZ2/8",
    "WFG4/4",
    *(f"MaF{i}/5" for i in (1, 2, 6, 10, 12, 13)),
    "MaF8/8",
)
FEW = Preset(ENGINEERING, (), ("surrogate", "plus", "sobol", "tpe", "nsga2", "nsga3"), 7, few=True)
PRESETS = {
    "maf": Preset(problems.MAF_NAMES, (5, 10, 15), ("cec2017",), 31),
    "sensitivity": Preset(("MaF4", "MaF9"), (10,), GRID, 30),
    "engineering": Preset(problems.CAR_NAMES, (), ("cec2017", "rivals", "rvea"), 30),
    "few": FEW,
    "few-simulators": FEW._replace(problems=problems.SIMULATOR_NAMES),
    "few-noisy": FEW._replace(algorithms=("surrogate", "sobol", "tpe"), noise=0.02),
    "few-benchmarks": FEW._replace(problems=BENCHMARKS, algorithms=("surrogate", "sobol", "tpe")),
}


class Instance(NamedTuple):
    """A problem, by name, with a number of objectives, m."""

    problem: str
    m: int

    def __str__(self) -> str:
        return f"{self.problem}, {self.m} objectives"


class RunId(NamedTuple):
    """The identity of one run in a study: its algorithm, its instance and its number."""

    algorithm: str
    problem: str
    m: int
    run: int  # from 1

    @property
    def instance(self) -> Instance:
        return Instance(self.problem, self.m)

    def __str__(self) -> str:
        return f"run {self.run} of {self.algorithm} on {self.instance}"


@dataclass(frozen=True)
class StudySettings:
    """The settings that all runs of a study share. A size of None means each problem's own default."""

    seed: int = 1
    pop_size: int | None = None
    max_evals: int | None = None
    budget_share: float = 1.0
    few: bool = False  # whether runs are scored by all that they evaluated, and not by what they return
    noise: float = 0.0  # in what the algorithms see, as a share of each objective's range

    def __post_init__(self) -> None:
        if check.probability("noise", self.noise) and not self.few:
            raise ValueError("noise is for studies with few evaluations: add --study few")
        if self.few:
            check.integer("the budget of a study with few evaluations", self.few_budget, 2, MOST_FEW_EVALS)

    @property
    def few_budget(self) -> int:
        """Return each run's number of evaluations if `few` is set. It is the same on every problem."""
        return round((self.max_evals or FEW_EVALS) * self.budget_share)

    def seed_of(self, run: RunId) -> int:
        """Return a run's seed, which is a hash of the study's seed and the run's id, and of nothing else."""
        digest = hashlib.sha256(json.dumps([self.seed, *run]).encode()).digest()
        return int.from_bytes(digest[:4], "big") >> 1


def find_problem(spec: str, n_obj: int | None) -> Problem:
    """Return the problem that `spec` names: one of `problems.get`, or a user's by import path.

    `n_obj` counts only where the name leaves the number of objectives open.
    """
    if source.is_path(spec):
        problem = source.load_problem(spec, n_obj)
        if problem.name in PAPER_NAMES and type(problem).__name__ != problem.name:
            raise ValueError(
                f"{spec} is called {problem.name}, like a built-in problem: give it another name"
            )
        return problem
    return problems.get(spec, n_obj if problems.needs_n_obj(spec) else None)
