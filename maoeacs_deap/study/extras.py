"""The optional libraries of a study, and the extras that install them."""

import importlib

EXTRAS = {"pymoo": ("pymoo", "rivals"), "jmetal": ("jMetalPy", "few"), "optuna": ("Optuna", "few")}
EXTRAS |= {"botorch": ("BoTorch", "bayesian"), "torch": ("PyTorch", "bayesian")}


def require(module: str, purpose: str) -> None:
    """Refuse `purpose`, an algorithm or a problem, if the library that it needs is missing."""
    try:
        importlib.import_module(module)
    except ImportError:
        library, extra = EXTRAS[module]
        raise ValueError(f'{purpose} needs {library}: run pip install ".[{extra}]" in the checkout') from None


def require_pymoo(purpose: str) -> None:
    require("pymoo", purpose)
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False
