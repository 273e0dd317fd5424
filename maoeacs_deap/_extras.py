"""The optional libraries, and the extras that install them."""

import importlib

EXTRAS = {"pymoo": ("pymoo", "rivals"), "jmetal": ("jMetalPy", "few"), "optuna": ("Optuna", "few")}
EXTRAS |= {"botorch": ("BoTorch", "bayesian"), "torch": ("PyTorch", "bayesian")}


def require(module: str, purpose: str) -> None:
    """Raise a ValueError that names the extra to install, if `module` cannot be imported.

    `purpose` is the name of the algorithm or problem that needs the module, for the message.
    """
    try:
        importlib.import_module(module)
    except ImportError:
        library, extra = EXTRAS[module]
        raise ValueError(f'{purpose} needs {library}: run pip install ".[{extra}]" in the checkout') from None


def require_pymoo(purpose: str) -> None:
    """Check that pymoo is installed, and switch off its notice about missing compiled modules."""
    require("pymoo", purpose)
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False
