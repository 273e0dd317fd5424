"""`formulas=`: cheap, exact functions of the variables and the outputs. Each gives one more output."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import FormulaError

MOST_FORMULAS = 200
STAND_INS = (1.0, 0.0)  # for the outputs, while it is found out which of them a formula reads
ALL = "*"  # stands for every output, among those that a formula reads


class MissingOutput(FormulaError):
    """A formula reads an output that the evaluation lacks."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


def check_formulas(name: str, formulas: Any) -> dict[str, Callable[..., Any]] | None:
    """Return the formulas as a new dict, or None if there are none."""
    if not isinstance(formulas, Mapping):
        example = '{"ripple": lambda d: np.ptp(d["gain"])}'
        raise TypeError(f"{name} must be a dict such as {example}, not {formulas!r:.200}")
    for label, function in formulas.items():
        if not (isinstance(label, str) and callable(function)):
            raise TypeError(f"{name}[{label!r}] must be a function of one dict, not {function!r:.200}")
    check.integer(f"the number of {name}", len(formulas), most=MOST_FORMULAS)
    return dict(formulas) or None


@dataclass(frozen=True, eq=False)
class Formulas:
    """A problem's formulas. Each may read those before it.

    Attributes
    ----------
    vectorized
        Whether they take many designs at once, with a first axis on each value.
    reads
        For each formula, the outputs that it was seen to read, itself or through other formulas.
    needed
        The outputs that some formula read for every design on which it was tried.
    """

    functions: Mapping[str, Callable[..., Any]]
    vectorized: bool
    reads: Mapping[str, frozenset[str]]
    needed: tuple[str, ...]

    @classmethod
    def of(
        cls,
        functions: Mapping[str, Callable[..., Any]],
        vectorized: bool,
        variables: Sequence[str],
        examples: Sequence[Mapping[str, Any]],
    ) -> "Formulas":
        """Try the formulas on some designs, to learn which outputs they read.

        A formula that slices a curve fails on its stand-in, so not all that it reads may be seen.
        """
        reads: dict[str, frozenset[str]] = {}
        needed: dict[str, None] = {}
        for name, function in functions.items():
            if name in variables:
                raise ValueError(f"{name} is both a formula and a variable or a condition")
            tries = [_read_by(function, design, variables, y) for design in examples for y in STAND_INS]
            seen = {key for one in tries for key in (*one.asked, *one.optional)}
            later = seen & functions.keys() - reads.keys()
            if later:
                raise ValueError(
                    f"the formula {name} reads {min(later)}, which is not among the formulas before it. "
                    "A formula cannot have the name of an output that it reads"
                )
            reads[name] = frozenset(key for one in seen for key in reads.get(one, [one]))
            always = [key for key in tries[0].asked if all(key in one.asked for one in tries)]
            needed |= dict.fromkeys(key for key in always if key not in functions)
        return cls(functions, vectorized, reads, tuple(needed))

    @cached_property
    def beforehand(self) -> tuple[str, ...]:
        """The formulas that read only variables, and so are known before any simulation."""
        return tuple(name for name, outputs in self.reads.items() if not outputs)

    def value(self, name: str, values: dict[str, Any]) -> Any:
        """Return what one formula gives for these variables and outputs, or raise `FormulaError`."""
        try:
            with np.errstate(all="ignore"):
                return self.functions[name](values)
        except Exception as error:
            key = error.args[0] if type(error) is KeyError and error.args else None
            if isinstance(key, str) and key not in values:
                known = ", ".join(values)
                message = f"the formula {name} reads {key!r}, but there are only {known:.500}"
                raise MissingOutput(message, key) from error
            raise FormulaError(f"the formula {name} raised {error!r:.500}") from error


class Watched(dict[str, Any]):
    """A formula's argument, which notes what is read of it."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.asked: dict[str, None] = {}  # by d[name]
        self.optional: set[str] = set()  # by get or in; or `ALL`, by looking through the dict

    def __getitem__(self, key: str) -> Any:
        self.asked[key] = None
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self.optional.add(key)
        return super().get(key, default)

    def __contains__(self, key: Any) -> bool:
        self.optional.add(key)
        return super().__contains__(key)

    def __iter__(self) -> Any:
        self.optional.add(ALL)
        return super().__iter__()

    def keys(self) -> Any:
        self.optional.add(ALL)
        return super().keys()

    def values(self) -> Any:
        self.optional.add(ALL)
        return super().values()

    def items(self) -> Any:
        self.optional.add(ALL)
        return super().items()


class _WithStandIns(Watched):
    """A design's variables, with one number for whatever output is asked for."""

    stand_in: Any

    def __missing__(self, key: str) -> Any:
        return self.stand_in


def _read_by(
    function: Callable[..., Any], design: Mapping[str, Any], variables: Sequence[str], stand_in: float
) -> Watched:
    """Call a formula on a design and on stand-ins for the outputs, and return what it read of those."""
    values = _WithStandIns(design)
    values.stand_in = np.full(np.shape(next(iter(design.values()))), stand_in)[()]
    with contextlib.suppress(Exception), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        function(values)
    values.asked = {key: None for key in values.asked if key not in variables}
    values.optional -= {*variables}
    return values
