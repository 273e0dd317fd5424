"""Benchmark problems: MaF1 to MaF15, CWDV and CSIP, and three small physical simulators."""

from collections.abc import Callable

from .. import _checks as check
from .base import Model, Problem
from .building import DampedBuilding
from .cars import CSIP, CWDV
from .cold_plate import ColdPlate
from .jib import CraneJib
from .maf import MaF, MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF13
from .maf_large import MaF14, MaF15
from .maf_polygon import MaF8, MaF9
from .maf_wfg import MaF10, MaF11, MaF12

__all__ = ["CAR_NAMES", "MAF_NAMES", "NAMES", "SIMULATOR_NAMES", "Model", "Problem", "get"]

_SUITE = (MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF8, MaF9, MaF10, MaF11, MaF12, MaF13, MaF14, MaF15)
_MAF: dict[str, type[MaF]] = {problem.__name__: problem for problem in _SUITE}
_FIXED: dict[str, Callable[[], Problem]] = {
    problem.__name__: problem for problem in (CWDV, CSIP, DampedBuilding, ColdPlate, CraneJib)
}
MAF_NAMES = tuple(_MAF)
CAR_NAMES = ("CWDV", "CSIP")
SIMULATOR_NAMES = ("DampedBuilding", "ColdPlate", "CraneJib")
NAMES = MAF_NAMES + CAR_NAMES + SIMULATOR_NAMES


def get(name: str, n_obj: int | None = None) -> Problem:
    """Make a built-in problem from its name.

    Parameters
    ----------
    name
        "MaF1" to "MaF15", "CWDV", "CSIP", "DampedBuilding", "ColdPlate" or "CraneJib", in any letter case.
        `NAMES` lists them.
    n_obj
        The number of objectives. A MaF problem needs it: up to 50, and at least 2, or 3 for MaF8, MaF9
        and MaF13. The other problems have a fixed number, so it can be left out for them.

    Returns
    -------
    Problem
        A new instance, to pass to `optimize` or to register as `toolbox.evaluate`.

    Raises
    ------
    ValueError
        If the name is unknown, or `n_obj` is missing or does not suit the problem.

    Examples
    --------
    >>> get("maf4", n_obj=10)
    <MaF4: 19 variables, 10 objectives>
    """
    name = check.known("problem", name, NAMES)
    if name in _MAF:
        if n_obj is None:
            raise ValueError(f"{name} needs n_obj, the number of objectives")
        return _MAF[name](n_obj)
    problem = _FIXED[name]()
    if n_obj not in (None, problem.n_obj):
        raise ValueError(f"{name} has {problem.n_obj} objectives, so n_obj cannot be {n_obj}")
    return problem
