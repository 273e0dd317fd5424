"""Benchmark problems: MaF1 to MaF15, CWDV and CSIP."""

from .. import _checks as check
from .base import Model, Problem
from .cars import CSIP, CWDV
from .maf import MaF, MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF13
from .maf_large import MaF14, MaF15
from .maf_polygon import MaF8, MaF9
from .maf_wfg import MaF10, MaF11, MaF12

__all__ = ["CAR_NAMES", "MAF_NAMES", "NAMES", "Model", "Problem", "get"]

_SUITE = (MaF1, MaF2, MaF3, MaF4, MaF5, MaF6, MaF7, MaF8, MaF9, MaF10, MaF11, MaF12, MaF13, MaF14, MaF15)
_MAF: dict[str, type[MaF]] = {problem.__name__: problem for problem in _SUITE}
MAF_NAMES = tuple(_MAF)
CAR_NAMES = ("CWDV", "CSIP")
NAMES = MAF_NAMES + CAR_NAMES


def get(name: str, n_obj: int | None = None) -> Problem:
    """The problem of this name, in any letter case. MaF needs `n_obj`; the car problems do not.

    >>> get("maf4", n_obj=10)
    <MaF4: 19 variables, 10 objectives>
    """
    name = check.known("problem", name, NAMES)
    if name in _MAF:
        if n_obj is None:
            raise ValueError(f"{name} needs n_obj, the number of objectives")
        return _MAF[name](n_obj)
    problem = CWDV() if name == "CWDV" else CSIP()
    if n_obj not in (None, problem.n_obj):
        raise ValueError(f"{name} has {problem.n_obj} objectives, so n_obj cannot be {n_obj}")
    return problem
