"""The variables behind an Optuna study, whose objective states its parameters only as it runs.

They are inferred from the complete trials. A parameter has its latest range. One that only some trials have
gets a `when`, if the values of other parameters explain that. One whose range keeps changing, because it
depends on other parameters, is searched as a share of whichever range it is given.
"""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from ..domain.variables import MOST_VALUES, Choice, Integer, Kind, Real, Variables

RECENT = 20  # a range depends on other parameters if it has changed twice within so many trials
FAR = 1e30  # ranges. The models overflow on a parameter that lies much further outside its own
SHARE = "{} (share of its range)"
Design = dict[str, float]  # in Optuna's internal form, where a category is its index
Rule = dict[str, list[int]]  # as `when=`


class StudySpace:
    """Learns a study's variables from its complete trials, one at a time.

    Attributes
    ----------
    ranges
        The latest distribution of each parameter that is searched by its own value.
    dependent
        The names of the parameters that are searched as a share of their range.
    variables
        The variables for an `Optimizer`, or None while there are none. It is a new object after any change.
    """

    def __init__(self) -> None:
        self.ranges: dict[str, BaseDistribution] = {}
        self.dependent = set[str]()
        self.variables: Variables | None = None
        self._recent: dict[str, deque[BaseDistribution]] = {}
        self._trials: list[dict[str, Any]] = []  # their parameters, with a category as its index
        self._rules: dict[str, Rule | None] = {}  # None where nothing explains a parameter's absence

    def learn(self, trials: list[FrozenTrial]) -> None:
        """Take in complete trials."""
        params = [{name: _index(t.distributions[name], v) for name, v in t.params.items()} for t in trials]
        self._trials += params
        for trial in trials:
            for name, one in trial.distributions.items():
                self._recent.setdefault(name, deque(maxlen=RECENT)).append(one)
        dependent = {name for name, recent in self._recent.items() if _changes(recent) > 1}
        latest = {name: recent[-1] for name, recent in sorted(self._recent.items()) if name not in dependent}
        ranges = {name: one for name, one in latest.items() if not one.single() and _kind(one)}
        is_new = (ranges, dependent) != (self.ranges, self.dependent)
        self.ranges = ranges
        self.dependent = dependent
        if is_new or not all(map(self._is_explained, params)):
            self._rules = {name: self._rule(name) for name in (*ranges, *sorted(dependent))}
            kinds: dict[str, Any] = {
                self.variable(name): _kind(ranges[name], rule) if name in ranges else Real(0, 1, when=rule)
                for name, rule in self._rules.items()
            }
            self.variables = Variables(kinds) if kinds else None

    def variable(self, name: str) -> str:
        """Return the name of a parameter's variable."""
        return SHARE.format(name) if name in self.dependent else name

    def values_in(self, trial: FrozenTrial, plan: Design) -> Design:
        """Return the variables' values that a trial got, was enqueued with, or else has in its `plan`.

        A planned share stands if it led to the value, so that the models learn which shares give the same.

        Raise ValueError or OverflowError if one has another form, or lies far outside its range.
        """
        given = trial.system_attrs.get("fixed_params", {}) | trial.params
        values = {name: _internal(one, given[name]) for name, one in self.ranges.items() if name in given}
        for name in self.dependent & trial.params.keys():
            if self.value_for(name, trial.distributions[name], plan) != trial.params[name]:
                values[self.variable(name)] = _share(trial.distributions[name], trial.params[name])
        return plan | values

    def value_for(self, name: str, one: Any, design: Mapping[str, float]) -> Any:
        """Return the value in a parameter's present range that a design stands for, if it has one."""
        if isinstance(one, CategoricalDistribution) or (gene := design.get(self.variable(name))) is None:
            return None
        if name in self.dependent:
            low, up = _ends(one)
            gene = math.exp(low + gene * (up - low)) if one.log else low + gene * (up - low)
        gene = one.low + round((gene - one.low) / one.step) * one.step if one.step else gene
        return one.to_external_repr(min(max(gene, one.low), one.high))

    def _is_explained(self, params: Mapping[str, Any]) -> bool:
        """Say whether a trial has just the parameters that the rules predict."""
        return all(
            (name in params) == all(params.get(parent) in values for parent, values in rule.items())
            for name, rule in self._rules.items()
            if rule is not None
        )

    def _rule(self, name: str) -> Rule | None:
        """Return few conditions on other parameters that hold in just the trials that have this one."""
        having, lacking = ([t for t in self._trials if (name in t) == has] for has in (True, False))
        candidates = dict[str, list[int]]()
        rule = Rule()
        if lacking:
            for parent, one in self.ranges.items():
                # A parent is in more trials than its child, so the rules form no circle.
                if all(parent in t for t in having) and any(parent in t for t in lacking):
                    seen, others = ({t[parent] for t in some if parent in t} for some in (having, lacking))
                    candidates[parent] = _values_that_admit(one, seen, others)
        candidates = {parent: values for parent, values in candidates.items() if values}
        while lacking:
            left = {p: [t for t in lacking if t.get(p) in values] for p, values in candidates.items()}
            ranked = sorted(left, key=lambda p: (len(left[p]), isinstance(self.ranges[p], IntDistribution)))
            if not ranked or len(left[ranked[0]]) == len(lacking):
                return None
            rule[ranked[0]] = candidates[ranked[0]]
            lacking = left[ranked[0]]
        return rule


def _values_that_admit(one: Any, seen: set[Any], others: set[Any]) -> list[int]:
    """Return the values of a parent under which a child may exist; none if it cannot be a parent.

    The child was `seen` with some, and lacking with `others`. A value that is in neither may yet have it. For
    a whole number they form one range, as in `if layers > 2`.
    """
    if isinstance(one, CategoricalDistribution):
        return [k for k in range(len(one.choices)) if k in seen or k not in others]
    if not isinstance(one, IntDistribution) or (one.high - one.low) // one.step >= MOST_VALUES:
        return []
    below = max((value for value in others if value < min(seen)), default=-math.inf)
    above = min((value for value in others if value > max(seen)), default=math.inf)
    values = [value for value in range(one.low, one.high + 1, one.step) if below < value < above]
    return values if seen <= {*values} else []


def _changes(recent: deque[BaseDistribution]) -> int:
    """Return how often a numeric parameter's range differs from that of the trial before."""
    return sum(first != second for first, second in itertools.pairwise(recent))


def _index(one: BaseDistribution, value: Any) -> Any:
    return one.to_internal_repr(value) if isinstance(one, CategoricalDistribution) else value


def _internal(one: Any, value: Any) -> float:
    """Return a parameter in Optuna's internal form. An enqueued one may be anything, even infinite."""
    number = one.to_internal_repr(value)
    if not isinstance(one, CategoricalDistribution) and abs(number - one.low) / FAR > one.high - one.low:
        raise OverflowError(f"{value} is too far outside {one}")
    return number


def _ends(one: Any) -> tuple[float, float]:
    """Return a range's ends on its own scale, with half a step to spare, so that each value has its part."""
    low = one.low - (one.step or 0) / 2
    up = one.high + (one.step or 0) / 2
    return (math.log(low), math.log(up)) if one.log else (low, up)


def _share(one: Any, value: Any) -> float:
    """Return where a value lies in its range, from 0 to 1."""
    if one.single():
        return 0.5
    (low, up) = _ends(one)
    number = _internal(one, value)
    return ((math.log(number) if one.log else number) - low) / (up - low)


def _kind(one: Any, when: Rule | None = None) -> Kind | None:
    """Return the variable for an Optuna distribution, or None for a range that floats cannot search."""
    with contextlib.suppress(ValueError):
        if isinstance(one, CategoricalDistribution):
            return Choice(range(len(one.choices)), when=when)
        if isinstance(one, IntDistribution):
            return Integer(one.low, one.high, log=one.log, step=one.step, when=when)
        return Real(one.low, one.high, one.log, step=one.step, when=when)
    return None
