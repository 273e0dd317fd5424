"""Benchmark problems: MaF1 to MaF15, CWDV and CSIP, three small simulators, and pymoo's and jMetalPy's."""

import re
from collections.abc import Callable
from functools import partial

from .. import _checks as check
from ..domain.problem import Model, Problem
from ..domain.pymoo_model import from_pymoo
from . import jmetal_problems, pymoo_problems
from .building import DampedBuilding
from .cars import CSIP, CWDV
from .cold_plate import ColdPlate
from .jib import CraneJib
from .maf import MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF13
from .maf_large import MaF14, MaF15
from .maf_polygon import MaF8, MaF9
from .maf_wfg import MaF10, MaF11, MaF12

__all__ = [
    "CAR_NAMES",
    "JMETAL_NAMES",
    "MAF_NAMES",
    "NAMES",
    "PYMOO_NAMES",
    "SIMULATOR_NAMES",
    "Model",
    "Problem",
    "from_pymoo",
    "get",
]

_SUITE = (MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF8, MaF9, MaF10, MaF11, MaF12, MaF13, MaF14, MaF15)
MAF_NAMES = tuple(problem.__name__ for problem in _SUITE)
CAR_NAMES = ("CWDV", "CSIP")
SIMULATOR_NAMES = ("DampedBuilding", "ColdPlate", "CraneJib")
NAMES = MAF_NAMES + CAR_NAMES + SIMULATOR_NAMES  # those that need no other library
PYMOO_NAMES = pymoo_problems.NAMES
JMETAL_NAMES = jmetal_problems.NAMES

_SCALABLE: dict[str, Callable[[int], Problem]] = {
    **{problem.__name__: problem for problem in _SUITE},
    **{name: partial(pymoo_problems.PymooProblem, name) for name in PYMOO_NAMES},
}
_FIXED: dict[str, Callable[[], Problem]] = {
    **{problem.__name__: problem for problem in (CWDV, CSIP, DampedBuilding, ColdPlate, CraneJib)},
    **{name: partial(jmetal_problems.JMetalProblem, name) for name in JMETAL_NAMES},
}


def get(name: str, n_obj: int | None = None) -> Problem:
    """Make a benchmark problem from its name.

    Parameters
    ----------
    name
        One of `NAMES`, such as "MaF1" or "CWDV"; of `PYMOO_NAMES`, such as "DTLZ2"; or of `JMETAL_NAMES`,
        such as "RE31". Any letter case will do. It may bring its number of objectives, as in "MaF8/8".
    n_obj
        The number of objectives, up to 50. MaF problems need at least 2, but MaF8, MaF9, MaF13 and pymoo's
        problems at least 3. The others have a fixed number, so it can be left out for them.

    Returns
    -------
    Problem
        A new instance, to pass to `optimize` or to register as `toolbox.evaluate`.

    Raises
    ------
    ValueError
        If the name is unknown, its library is not installed, or `n_obj` is missing or does not suit it.

    Examples
    --------
    >>> get("maf4", n_obj=10)
    <MaF4: 19 variables, 10 objectives>
    """
    name, own_n_obj = _parse(name)
    if own_n_obj is not None:
        if n_obj not in (None, own_n_obj):
            raise ValueError(f"{name}/{own_n_obj} has {own_n_obj} objectives, so n_obj cannot be {n_obj}")
        n_obj = own_n_obj
    if name in _SCALABLE:
        if n_obj is None:
            raise ValueError(f"{name} needs n_obj, the number of objectives")
        return _SCALABLE[name](n_obj)
    problem = _FIXED[name]()
    if n_obj not in (None, problem.n_obj):
        raise ValueError(f"{name} has {problem.n_obj} objectives, so n_obj cannot be {n_obj}")
    return problem


def needs_n_obj(name: str) -> bool:
    """Say whether a name for `get` leaves the number of objectives open."""
    name, own_n_obj = _parse(name)
    return name in _SCALABLE and own_n_obj is None


def _parse(name: str) -> tuple[str, int | None]:
    """Return a problem's name as it is spelt here, and the number after its slash, if it has one."""
    match = re.fullmatch(r"(.+)/(\d+)", str(name))
    known = check.known("problem", match[1] if match else name, NAMES + PYMOO_NAMES + JMETAL_NAMES)
    return known, int(match[2]) if match else None
