"""MaOEA-CS for DEAP: many-objective optimisation that finds a front's corners first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import indicators, problems, rivals
    from .domain.limits import AtLeast, AtMost, Between, Target
    from .domain.mixtures import Mixture
    from .domain.problem import Model, Problem
    from .domain.scatter import Within
    from .domain.variables import Choice, Integer, Real
    from .errors import (
        CheckpointWarning,
        EvaluationError,
        FailedEvaluationWarning,
        FileFormatError,
        FormulaError,
        IdleWorkersWarning,
        Interrupted,
        PenaltyWarning,
        PoorModelWarning,
        ProgramError,
        SmallBudgetWarning,
        SmallSpreadWarning,
        WorkerWarning,
        ZeroVolumeWarning,
    )
    from .evaluation.engines.maps import scoop_map
    from .evaluation.program import Program
    from .evaluation.task import current_id
    from .evaluation.yields import YieldCheck, monte_carlo
    from .files.tables import read_table
    from .individuals import withViolation
    from .results.history import History
    from .results.result import Design, Result
    from .run.asktell import AskTell
    from .run.optimize import optimize
    from .run.optimizer import Optimizer, Trial
    from .toolbox.algorithms import eaMaOEACS
    from .toolbox.make import make_toolbox
    from .toolbox.operators import (
        DeltaSwitch,
        cxSBX,
        initUniform,
        mutExploitative,
        mutPolynomial,
        nadirPoint,
        selCorners,
        selDSA,
        selDSAWithMemory,
    )
    from .toolbox.trees import decodeTree, encodeTree

__all__ = [
    "AskTell",
    "AtLeast",
    "AtMost",
    "Between",
    "CheckpointWarning",
    "Choice",
    "DeltaSwitch",
    "Design",
    "EvaluationError",
    "FailedEvaluationWarning",
    "FileFormatError",
    "FormulaError",
    "History",
    "IdleWorkersWarning",
    "Integer",
    "Interrupted",
    "Mixture",
    "Model",
    "Optimizer",
    "PenaltyWarning",
    "PoorModelWarning",
    "Problem",
    "Program",
    "ProgramError",
    "Real",
    "Result",
    "SmallBudgetWarning",
    "SmallSpreadWarning",
    "Target",
    "Trial",
    "Within",
    "WorkerWarning",
    "YieldCheck",
    "ZeroVolumeWarning",
    "__version__",
    "current_id",
    "cxSBX",
    "decodeTree",
    "eaMaOEACS",
    "encodeTree",
    "indicators",
    "initUniform",
    "make_toolbox",
    "monte_carlo",
    "mutExploitative",
    "mutPolynomial",
    "nadirPoint",
    "optimize",
    "problems",
    "read_table",
    "rivals",
    "scoop_map",
    "selCorners",
    "selDSA",
    "selDSAWithMemory",
    "withViolation",
]

# Each name is imported on first use, so that a worker process, which needs little, starts quickly.
_NAMES_IN = {
    "domain.limits": ("AtLeast", "AtMost", "Between", "Target"),
    "domain.scatter": ("Within",),
    "domain.mixtures": ("Mixture",),
    "domain.problem": ("Model", "Problem"),
    "domain.variables": ("Choice", "Integer", "Real"),
    "errors": tuple(name for name in __all__ if name.endswith(("Error", "Interrupted", "Warning"))),
    "evaluation.engines.maps": ("scoop_map",),
    "evaluation.program": ("Program",),
    "evaluation.task": ("current_id",),
    "evaluation.yields": ("YieldCheck", "monte_carlo"),
    "files.tables": ("read_table",),
    "individuals": ("withViolation",),
    "results.history": ("History",),
    "results.result": ("Design", "Result"),
    "run.asktell": ("AskTell",),
    "run.optimize": ("optimize",),
    "run.optimizer": ("Optimizer", "Trial"),
    "toolbox.algorithms": ("eaMaOEACS",),
    "toolbox.make": ("make_toolbox",),
    "toolbox.operators": (
        *("cxSBX", "initUniform", "mutExploitative", "mutPolynomial"),
        *("DeltaSwitch", "nadirPoint", "selCorners", "selDSA", "selDSAWithMemory"),
    ),
    "toolbox.trees": ("decodeTree", "encodeTree"),
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULE_OF:
            globals()[name] = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
            return globals()[name]
        if name in ("indicators", "integrations", "problems", "rivals"):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
