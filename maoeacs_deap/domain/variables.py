"""Variables by name. Inside the search each is a float: its own value, or the index of a choice."""

import copy
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..files.plain import decode, encode
from .activity import Activity
from .cells import is_missing, without
from .digits import option_for
from .limits import Target
from .mixtures import Mixture, Part, Recipes
from .steps import MOST_STEPS, Steps

MOST_VALUES = 10_000  # that `when` may list for one variable
When = Mapping[str, Any] | None


@dataclass(frozen=True)
class Real:
    """A real variable.

    Parameters
    ----------
    low, up
        Its bounds.
    log
        Whether to search it on a logarithmic scale, as for a rate between 1e-5 and 0.1. It must be positive.
    step
        If given, it takes only the values low, low + step, ... that are at most `up`.
    when
        If given, only some designs have this variable: those in which each named `Choice` or `Integer` has
        the given value, or one in a list of values, as in `when={"kind": "leaf"}`.

    Examples
    --------
    >>> Real(1e-5, 0.1, log=True)
    Real(low=1e-05, up=0.1, log=True)
    """

    low: float
    up: float
    log: bool = False
    _: KW_ONLY
    step: float | None = field(default=None, repr=False)
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "when", _checked_when(self.when))
        _check_bounds(self)
        if self.step is not None:
            check.real(f"step of {self}", self.step, max(-self.low, self.up, 1e-289) / MOST_STEPS, 1e300)

    def __repr__(self) -> str:
        return _written(self, f"low={self.low!r}, up={self.up!r}, log={self.log!r}")

    @cached_property
    def steps(self) -> Steps | None:
        """Its values, if it has a step."""
        return None if self.step is None else Steps.over(self.low, self.up, self.step)


@dataclass(frozen=True)
class Integer:
    """A whole-number variable. The evaluator gets an `int`.

    Parameters
    ----------
    low, up
        Its least and its greatest value.
    log
        Whether to search it on a logarithmic scale, as for a size between 8 and 1024. It must be positive.
    step
        It takes only the values low, low + step, ... that are at most `up`.
    when
        As for `Real`.

    Examples
    --------
    >>> Integer(3, 20)
    Integer(low=3, up=20)
    """

    low: int
    up: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "when", _checked_when(self.when))
        _check_bounds(self)
        for name in ("low", "up"):
            check.integer(f"{name} of an Integer", getattr(self, name), -(2**53), 2**53)
        if check.integer("step of an Integer", self.step, 1, 2**53) > 1:
            check.real(f"step of {self}", self.step, max(-self.low, self.up) / MOST_STEPS)

    def __repr__(self) -> str:
        return _written(self, f"low={self.low!r}, up={self.up!r}")

    @cached_property
    def steps(self) -> Steps | None:
        """Its values, if they are more than 1 apart."""
        return None if self.step == 1 else Steps.over(self.low, self.up, self.step)


class Choice:
    """One of several values. The evaluator gets the value itself.

    Parameters
    ----------
    options
        The values: texts, numbers, or any other objects. In files each goes by its text or its name.
    ordered
        Whether neighbours in the list behave alike, as the sizes of a catalogue do.
    when
        As for `Real`.

    Examples
    --------
    >>> Choice(["steel", None, max]).labels
    ('steel', 'None', 'max')
    """

    steps = None
    when: When = None
    takes_any_number = False  # whether `index` knows a scattered part's number, which is no option

    def __init__(self, options: Iterable[Any], *, ordered: bool = False, when: When = None) -> None:
        if isinstance(options, str | bytes | set | frozenset) or not isinstance(options, Iterable):
            raise TypeError(f"a Choice takes a list of values, in an order that repeats, not {options!r}")
        self.options = tuple(options)
        self.ordered = check.flag("ordered", ordered)
        self.labels = tuple(label_of(option, i) for i, option in enumerate(self.options))
        if not self.options or len(set(self.labels)) < len(self.labels):
            raise ValueError(f"a Choice needs at least one value, and no two that read alike: {self.labels}")
        self.low = 0
        self.up = len(self.options) - 1
        self.when = _checked_when(when)

    def __repr__(self) -> str:
        return _written(self, repr(list(self.options)))

    @cached_property
    def is_series(self) -> bool:
        """Whether it is an ordered list of numbers, as a catalogue's values are."""
        return self.ordered and all(_is_number(option) for option in self.options)

    def numbers_of(self, genes: Array) -> Array:
        """Return the values of a series' genes.

        A scattered part's gene has a fraction. It is the index of the nearest option, plus arctan(r)/π for
        its relative distance r from that. So it does not depend on the other options.
        """
        places = np.rint(genes)
        options = np.append(self._numbers, np.nan)[np.minimum(places, len(self.options)).astype(int)]
        values = options + np.tan(np.pi * (genes - places)) * self._size_of(options)
        unit = 10.0 ** np.clip(12 - np.ceil(np.log10(np.abs(values) + 1e-300)), 0, 300)
        return np.where(genes == places, options, np.rint(values * unit) / unit)

    def genes_of(self, values: Array) -> Array:
        """Undo `numbers_of`."""
        places = np.nan_to_num(np.abs(values[:, None] - self._numbers), nan=np.inf).argmin(axis=1)
        options = self._numbers[places]
        return places + np.arctan((values - options) / self._size_of(options)) / np.pi

    @cached_property
    def _numbers(self) -> Array:
        return np.array([option if _is_number(option) else np.nan for option in self.options], float)

    def _size_of(self, options: Array) -> Array:
        return np.where(options == 0, 1.0, np.abs(options))

    def index(self, value: Any) -> Any:
        """Return a value's index among the options, or None. It may be a label, or as a table holds it."""
        for i, option in enumerate(self.options):
            if value is option:
                return i
        missing = type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
        label = "None" if missing else label_of(value, -1)
        if label in self.labels:
            return self.labels.index(label)
        plain = numbers.Number | tuple | list
        value = tuple(value) if isinstance(value, list) else value
        for i, option in enumerate(self.options):
            if isinstance(option, plain) and option == value:
                return i
        place = option_for(value, self.options)
        if place is None and self.takes_any_number and _is_number(value):
            return self.genes_of(np.array([value], float)).item()
        return place


Kind = Real | Integer | Choice


class Variables:
    """The translation between designs as the user writes them and rows of floats."""

    mixtures: tuple[Mixture, ...] = ()
    recipes: tuple[Recipes, ...] = ()  # of each mixture
    activity: Activity | None = None  # if a variable has `when`
    conditional: tuple[str, ...] = ()  # the names of those that have

    def __init__(self, kinds: Mapping[str, Kind], mixtures: Iterable[Mixture] = ()) -> None:
        if not isinstance(kinds, Mapping) or not kinds:
            raise TypeError(
                f"variables must be a dict of names and Real, Integer or Choice, not {kinds!r:.200}"
            )
        for name, kind in kinds.items():
            if not (isinstance(name, str) and isinstance(kind, Kind)):
                raise TypeError(
                    f"variables[{name!r}] must be a Real, an Integer or a Choice, not {kind!r:.200}"
                )
        self.kinds = dict(kinds)
        self.names = tuple(kinds)
        self.choices = {name: kind.labels for name, kind in kinds.items() if isinstance(kind, Choice)}
        self.mixtures = (mixtures,) if isinstance(mixtures, Mixture) else tuple(mixtures)
        self.recipes = tuple(self._recipes(mixture) for mixture in self.mixtures)
        self.conditional = tuple(name for name, kind in kinds.items() if kind.when)
        if self.conditional:
            rules = {self.names.index(name): self._rule(name) for name in self.conditional}
            self.activity = Activity(rules, np.array([*self.middle.values()]), self.names)

    @cached_property
    def middle(self) -> dict[str, float]:
        """Each variable's gene in the middle of its range, or its first option, at which it rests."""
        return {name: float(_middle(kind)) for name, kind in self.kinds.items()}

    @classmethod
    def of(cls, variables: Any, mixtures: Iterable[Mixture] | None = None) -> "Variables":
        """Read the arguments `variables` and `mixtures`."""
        if isinstance(variables, Variables):
            return variables if mixtures is None else cls(variables.kinds, mixtures)
        return cls(variables, mixtures or ())

    def box(self) -> dict[str, Any]:
        """Return the arguments of `Problem` that describe the rows of floats."""
        kinds = list(self.kinds.values())
        integer = [i for i, kind in enumerate(kinds) if not isinstance(kind, Real)]
        low = [kind.low for kind in kinds]
        up = [(kind.steps or kind).up for kind in kinds]
        return {"low": low, "up": up, "integer": integer, "variable_names": self.names}

    def design(self, x: Any, with_inactive: bool = False) -> dict[str, Any]:
        """Return one row of floats as a dict of the user's values, by default without inactive variables."""
        genes = np.asarray(x, float)
        design = {name: _value(kind, gene) for (name, kind), gene in zip(self.kinds.items(), genes.tolist())}
        if self.activity is None or with_inactive:
            return design
        return {name: design[name] for name, gone in zip(design, self.inactive(genes[None])[0]) if not gone}

    def designs(self, X: Array) -> list[dict[str, Any]]:
        """Return `design` for each row. Scattered parts of a series are converted all at once."""
        columns = [_values(kind, genes) for kind, genes in zip(self.kinds.values(), X.T)]
        rows = zip(zip(*columns), self.inactive(X).tolist())
        return [{name: one for name, one, gone in zip(self.names, *row) if not gone} for row in rows]

    def columns(self, X: Array, with_inactive: bool = False) -> dict[str, Array]:
        """Return rows of floats as a dict with a column of the user's values for each variable.

        By default an inactive number is NaN, and an inactive choice is None.
        """
        columns = {name: _column(kind, column) for (name, kind), column in zip(self.kinds.items(), X.T)}
        if self.activity and not with_inactive:
            for name, gone in zip(self.names, self.inactive(X).T):
                if gone.any():
                    column = columns[name]
                    columns[name] = (
                        without(column, gone) if name in self.choices else np.where(gone, np.nan, column)
                    )
        return columns

    def inactive(self, X: Array) -> Array:
        """Mark the genes of the variables that their designs do not have."""
        return self.activity.inactive(X) if self.activity else np.zeros(X.shape, bool)

    def at_rest(self, X: Array) -> Array:
        """Return X with each inactive gene at its resting value."""
        return self.activity.at_rest(X) if self.activity else X

    def encode(self, what: str, rows: Iterable[Sequence[Any]]) -> Array:
        """Return rows of the user's values, in the variables' order, as rows of floats.

        The cell of an inactive variable may be empty. That of an active conditional one then becomes NaN.
        """
        encoded = []
        for i, row in enumerate(rows):
            if isinstance(row, str) or not np.iterable(row) or len(row) != len(self.names):
                raise ValueError(f"row {i} of {what} must have a value for each of {', '.join(self.names)}")
            encoded.append([self._gene(f"row {i} of {what}", *pair) for pair in zip(self.names, row)])
        return self.at_rest(check.matrix(what, encoded, len(self.names), finite=False))

    def with_options(self, more: Mapping[str, Sequence[Any]]) -> "Variables":
        """Return these variables, with further options after those of each named choice."""
        kinds: dict[str, Any] = self.kinds
        longer = {
            name: Choice(
                [*kinds[name].options, *more[name]], ordered=kinds[name].ordered, when=kinds[name].when
            )
            for name in more
        }
        for name, kind in longer.items():
            kind.takes_any_number = kinds[name].takes_any_number
        return Variables(self.kinds | longer, self.mixtures) if more else self

    def with_any_number(self, names: Iterable[str]) -> "Variables":
        """Return these variables, in which each of the named series also takes the values between its
        options.
        """
        kinds = dict(self.kinds)
        for name in names:
            kind = kinds[name]
            if isinstance(kind, Choice) and kind.is_series:
                kinds[name] = kind = copy.copy(kind)
                kind.takes_any_number = True
        return Variables(kinds, self.mixtures)

    @property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """The `choices` whose cells in a table are labels, and not any numbers."""
        kinds: dict[str, Any] = self.kinds
        return {name: labels for name, labels in self.choices.items() if not kinds[name].takes_any_number}

    def describe(self) -> list[list[Any]]:
        """Return the variables as plain data, for a file. An option that is none goes by its label."""
        return [
            [name, type(kind).__name__, _arguments(kind), *filter(None, [self._described_keywords(name)])]
            for name, kind in self.kinds.items()
        ] + [
            [list(one.names), "Mixture", [float(one.total), one.at_most and int(one.at_most)]]
            for one in self.mixtures
        ]

    @classmethod
    def from_description(cls, description: list[list[Any]] | None) -> "Variables | None":
        kinds: dict[str, Any] = {"Real": Real, "Integer": Integer, "Choice": Choice}
        if description is None:
            return None
        return cls(
            {
                name: kinds[kind](*decode(given), **dict(*more))
                for name, kind, given, *more in description
                if kind != "Mixture"
            },
            [Mixture(names, *given) for names, kind, given, *_ in description if kind == "Mixture"],
        )

    def _described_keywords(self, name: str) -> dict[str, Any]:
        """Return a variable's keyword-only arguments as plain data. In `when`, options go by label."""
        keywords = _keywords(self.kinds[name])
        if name in self.conditional:
            rule = {self.names[j]: genes.astype(int).tolist() for j, genes in self._rule(name).items()}
            keywords["when"] = {
                parent: [self.choices[parent][gene] for gene in genes] if parent in self.choices else genes
                for parent, genes in rule.items()
            }
        return keywords

    def _rule(self, name: str) -> dict[int, Array]:
        """Return the column of each variable in this one's `when`, with the genes that make it active."""
        rule = {}
        for parent, given in (self.kinds[name].when or {}).items():
            what = f"when of {name}"
            kind = self.kinds.get(parent)
            if kind is None:
                raise ValueError(
                    f"{what} names {parent!r}, but the variables are {', '.join(self.names):.300}"
                )
            if isinstance(kind, Real):
                raise ValueError(f"{what} names {parent}, which is a Real: it takes a Choice or an Integer")
            is_option = (
                isinstance(kind, Choice) and isinstance(given, tuple) and kind.index(given) is not None
            )
            values = given if isinstance(given, list | tuple | set | range) and not is_option else [given]
            check.integer(f"the number of values in {what}", len(values), 1, MOST_VALUES)
            if isinstance(kind, Choice):
                genes = [self._gene(what, parent, value, may_be_empty=False) for value in values]
            else:
                genes = [check.integer(f"{parent} in {what}", value, -(2**53), 2**53) for value in values]
                if not any(
                    kind.low <= gene <= kind.up and not (gene - kind.low) % kind.step for gene in genes
                ):
                    raise ValueError(f"{what} can never hold: {parent} is {kind}, and never {given!r:.100}")
            rule[self.names.index(parent)] = np.unique(np.array(genes, float))
        return rule

    def _recipes(self, mixture: Any) -> Recipes:
        if not isinstance(mixture, Mixture):
            raise TypeError(f"mixtures must be a list of Mixture, not of {mixture!r:.200}")
        parts = []
        mixed = [name for one in self.mixtures for name in getattr(one, "names", ())]
        for name in mixture.names:
            kind = self.kinds.get(name)
            if kind is None:
                raise ValueError(
                    f"a Mixture names {name!r}, but the variables are {', '.join(self.names):.300}"
                )
            if mixed.count(name) > 1:
                raise ValueError(f"{name} stands twice in mixtures, but can be a part of only one")
            if kind.when:
                raise ValueError(
                    f"{name} has when=, but a Mixture's part is in every recipe: give it a low of 0, "
                    "and use at_most or allowed"
                )
            if isinstance(kind, Choice) or kind.log or kind.low < 0:
                raise ValueError(
                    f"{name} is {kind}, but a Mixture's part is an amount from 0 up, on a plain scale"
                )
            steps = kind.steps or (Steps.over(kind.low, kind.up, 1) if isinstance(kind, Integer) else None)
            parts.append(Part(self.names.index(name), kind.low, (steps or kind).up, steps))
        return Recipes(mixture, parts)

    def _gene(self, what: str, name: str, value: Any, may_be_empty: bool = True) -> Any:
        kind = self.kinds[name]
        is_empty = may_be_empty and bool(kind.when) and is_missing(value)
        if not isinstance(kind, Choice):
            return np.nan if is_empty else value
        index = kind.index(value)
        if index is None:
            if is_empty:
                return np.nan
            raise ValueError(f"{name} is {value!r} in {what}, but its choices are {', '.join(kind.labels)}")
        return index


def senses(objectives: Any) -> dict[str, Any]:
    """Return the weights and the names that `objectives=` stands for."""
    if not isinstance(objectives, Mapping):
        raise TypeError(
            f'objectives must be a dict such as {{"mass": "min", "travel": "max"}}, not {objectives!r}'
        )
    for name, sense in objectives.items():
        is_word = str(sense).lower().replace("z", "s") in ("min", "max", "minimise", "maximise")
        if not (is_word or isinstance(sense, Target)):
            raise ValueError(f'objectives[{name!r}] must be "min" or "max", or a Target, not {sense!r}')
    if not objectives:
        raise ValueError("objectives must name at least one")
    weights = [1.0 if str(sense).lower().startswith("max") else -1.0 for sense in objectives.values()]
    return {"weights": weights, "objective_names": tuple(objectives)}


def targets_in(objectives: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the value or the curve of each `Target` in `objectives=`, by name."""
    values = {str(name): one.value for name, one in (objectives or {}).items() if isinstance(one, Target)}
    return {name: value if np.ndim(value) else float(value) for name, value in values.items()}


def _check_bounds(kind: Real | Integer) -> None:
    low, up = (check.real(f"{end} of {kind}", getattr(kind, end), -1e300, 1e300) for end in ("low", "up"))
    if low > up:
        raise ValueError(f"low is above up in {kind}")
    if check.flag("log", kind.log) and low <= 0:
        raise ValueError(f"{kind} needs a positive low, because of its log scale")
    if kind.log and "step" in _keywords(kind):
        raise ValueError(f"{kind} cannot have both log and step: list its values in an ordered Choice")


def _checked_when(when: Any) -> When:
    """Return `when=` as a new dict, or None if it is empty."""
    if not isinstance(when, Mapping | None):
        raise TypeError(f'when must be a dict such as {{"kind": "leaf"}}, not {when!r:.200}')
    return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in (when or {}).items()} or None


def _middle(kind: Kind) -> float:
    if isinstance(kind, Choice):
        return 0.0
    if kind.steps:
        return float(kind.steps.values(np.array([kind.steps.last // 2]))[0])
    middle = math.sqrt(kind.low) * math.sqrt(kind.up) if kind.log else kind.low / 2 + kind.up / 2
    return min(max(middle if isinstance(kind, Real) else round(middle), kind.low), kind.up)


def _keywords(kind: Kind) -> dict[str, Any]:
    """Return a variable's keyword-only arguments that are not at their defaults, but for `when`."""
    defaults = {Real: {"step": None}, Integer: {"log": False, "step": 1}, Choice: {"ordered": False}}
    usual: Any = next(theirs for cls, theirs in defaults.items() if isinstance(kind, cls))
    return {name: np.asarray(vars(kind)[name]).tolist() for name in usual if vars(kind)[name] != usual[name]}


def _written(kind: Kind, arguments: str) -> str:
    keywords = _keywords(kind) | ({"when": kind.when} if kind.when else {})
    more = "".join(f", {name}={value!r}" for name, value in keywords.items())
    return f"{type(kind).__name__}({arguments}{more})"


def label_of(option: Any, place: int) -> str:
    """Return the text by which an option goes in tables and files."""
    name = getattr(option, "__name__", None)
    text = name if isinstance(name, str) and name != "<lambda>" else str(option)
    return (
        f"{type(option).__name__} {place + 1}" if " at 0x" in text and not isinstance(option, str) else text
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _value(kind: Kind, gene: float) -> Any:
    if isinstance(kind, Choice):
        return kind.options[int(gene)] if gene.is_integer() else kind.numbers_of(np.array([gene])).item()
    return int(gene) if isinstance(kind, Integer) and gene.is_integer() else gene


def _values(kind: Kind, genes: Array) -> list[Any]:
    if not (isinstance(kind, Choice) and (genes % 1).any()):
        return [_value(kind, gene) for gene in genes.tolist()]
    pairs = zip(genes.tolist(), kind.numbers_of(genes).tolist())
    return [kind.options[int(gene)] if gene.is_integer() else number for gene, number in pairs]


def as_integers(genes: Array) -> Array:
    """Return genes as ints, unless a known design, from when the variable was real, has a fraction."""
    return genes.astype(np.int64 if (np.rint(genes) == genes).all() else float)


def _column(kind: Kind, genes: Array) -> Array:
    if not isinstance(kind, Choice):
        return genes.astype(float) if isinstance(kind, Real) else as_integers(genes)
    if (genes % 1).any():
        return kind.numbers_of(genes)
    if len({type(option) for option in kind.options}) == 1 and type(kind.options[0]) in (bool, int, float):
        return np.array(kind.options)[genes.astype(int)]
    return np.fromiter(kind.options, object)[genes.astype(int)]


def _arguments(kind: Kind) -> list[Any]:
    if isinstance(kind, Real):
        return [float(kind.low), float(kind.up), bool(kind.log)]
    if isinstance(kind, Integer):
        return [int(kind.low), int(kind.up)]
    options = []
    for option, label in zip(kind.options, kind.labels):
        try:
            exact = type(option).__module__ in ("builtins", "numpy") and label != "nan"
            options.append(encode(option, "") if exact else label)
        except TypeError:
            options.append(label)
    return [options]
