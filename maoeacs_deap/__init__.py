"""MaOEA-CS for DEAP: many-objective optimisation that finds a front's corners first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import indicators, problems, rivals
    from .algorithms import eaMaOEACS
    from .api import optimize
    from .asktell import AskTell
    from .domain.limits import AtLeast, AtMost, Between, Target
    from .domain.mixtures import Mixture
    from .domain.variables import Choice, Integer, Real
    from .errors import (
        CheckpointWarning,
        EvaluationError,
        FailedEvaluationWarning,
        FileFormatError,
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
    from .individuals import withViolation
    from .operators import (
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
    from .optimizer import Optimizer, Trial
    from .parallel.maps import scoop_map
    from .problems import Model, Problem
    from .program import Program
    from .results.history import History
    from .results.result import Design, Result
    from .run.task import current_id
    from .tables import read_table
    from .toolbox import make_toolbox
    from .trees import decodeTree, encodeTree
    from .yields import YieldCheck, monte_carlo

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
_MODULES = {
    "AskTell": "asktell",
    "current_id": "run.task",
    "eaMaOEACS": "algorithms",
    **dict.fromkeys(("decodeTree", "encodeTree"), "trees"),
    "History": "results.history",
    "make_toolbox": "toolbox",
    "Mixture": "domain.mixtures",
    "optimize": "api",
    **dict.fromkeys(("monte_carlo", "YieldCheck"), "yields"),
    "Program": "program",
    "read_table": "tables",
    "scoop_map": "parallel.maps",
    "Target": "domain.limits",
    "withViolation": "individuals",
    **dict.fromkeys(("DeltaSwitch", "nadirPoint"), "operators"),
    **dict.fromkeys(("AtLeast", "AtMost", "Between"), "domain.limits"),
    **dict.fromkeys(("Choice", "Integer", "Real"), "domain.variables"),
    **dict.fromkeys(("Optimizer", "Trial"), "optimizer"),
    **dict.fromkeys(("Design", "Result"), "results.result"),
    **dict.fromkeys(("Model", "Problem"), "problems"),
    **{name: "operators" for name in __all__ if name.startswith(("cx", "init", "mut", "sel"))},
    **{name: "errors" for name in __all__ if name.endswith(("Error", "Interrupted", "Warning"))},
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        try:
            module = (
                import_module(f".{_MODULES.get(name, name)}", __name__)
                if name.isidentifier() and name[0] != "_"
                else None
            )
        except ModuleNotFoundError as error:
            if error.name != f"{__name__}.{name}":
                raise
            module = None
        if module is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(module, name) if name in _MODULES else module)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
