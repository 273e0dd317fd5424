"""MaOEA-CS for DEAP: many-objective optimisation that finds a front's corners first."""

from . import indicators, problems
from ._version import __version__
from .algorithms import eaMaOEACS
from .api import optimize
from .asktell import AskTell
from .errors import (
    EvaluationError,
    FailedEvaluationWarning,
    FileFormatError,
    Interrupted,
    SmallBudgetWarning,
    SmallSpreadWarning,
    WorkerWarning,
)
from .files.table import read_table
from .history import History
from .operators import (
    cxSBX,
    initUniform,
    mutExploitative,
    mutPolynomial,
    selCorners,
    selDSA,
    selDSAWithMemory,
)
from .parallel import scoop_map
from .problems import Model, Problem
from .result import Design, Result
from .toolbox import make_toolbox

__all__ = [
    "AskTell",
    "Design",
    "EvaluationError",
    "FailedEvaluationWarning",
    "FileFormatError",
    "History",
    "Interrupted",
    "Model",
    "Problem",
    "Result",
    "SmallBudgetWarning",
    "SmallSpreadWarning",
    "WorkerWarning",
    "__version__",
    "cxSBX",
    "eaMaOEACS",
    "indicators",
    "initUniform",
    "make_toolbox",
    "mutExploitative",
    "mutPolynomial",
    "optimize",
    "problems",
    "read_table",
    "scoop_map",
    "selCorners",
    "selDSA",
    "selDSAWithMemory",
]
