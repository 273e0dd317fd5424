"""MaOEA-CS as a sampler of Optuna."""

import contextlib
import json
import math
import secrets
import threading
import zlib
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from .. import _checks as check
from ..domain.variables import Choice, Integer, Kind, Real
from ..errors import FailedEvaluationWarning, warn
from ..optimizer import Optimizer

try:
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.samplers._base import _INDEPENDENT_SAMPLING_WARNING_TEMPLATE as INDEPENDENT
    from optuna.search_space import IntersectionSearchSpace
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError('MaOEACSSampler needs Optuna 5: run pip install ".[optuna]" in the checkout') from error

SearchSpace = dict[str, BaseDistribution]
Design = dict[str, float]  # in Optuna's internal form, where a category is its index
PLAN, PIECE = "maoeacs:plan", 2000  # a trial's system attributes, and the characters that each may hold
CLAIMS = 10  # attempts at a design that no other process has just taken
FAR = 1e30  # ranges. The models overflow on a parameter that lies much further outside its own


class MaOEACSSampler(optuna.samplers.BaseSampler):
    """A sampler for one objective or many, with or without constraints. It needs no budget.

    It learns from the study alone, so threads and processes may share one. A failed or pruned trial counts as
    a failure, from which the search steers away. So does one with an infinite objective, with a warning.

    Parameters
    ----------
    seed
        It fixes a serial study.
    surrogate
        Whether to search on models of the objectives. Without them, and beyond their limits, it is `plus`.
    warn_independent_sampling
        Whether to log that a parameter is drawn at random, because not all trials have it with one range.

    Examples
    --------
    >>> study = optuna.create_study(directions=["minimize", "maximize"], sampler=MaOEACSSampler(seed=1))
    >>> study.optimize(lambda trial: (x := trial.suggest_float("x", 0, 1), x**0.5), n_trials=5)
    >>> len(study.best_trials)
    5
    """

    def __init__(
        self, seed: int | None = None, surrogate: bool = True, *, warn_independent_sampling: bool = True
    ) -> None:
        self._seed = secrets.randbits(63) if seed is None else check.integer("seed", seed)
        self._wants_models = check.flag("surrogate", surrogate)
        self._warns = check.flag("warn_independent_sampling", warn_independent_sampling)
        self._lock = threading.Lock()
        self._study: _Bookmark | None = None
        self._mirror: _Mirror | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> SearchSpace:
        with self._lock:
            common = self._bookmark(study).common.calculate(study)
        return {name: one for name, one in common.items() if not one.single() and _kind(one)}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: SearchSpace
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            self._bookmark(study)
            design = self._claim(study, trial, search_space)
        if not design:  # all were tried, and the study goes on
            return {name: self._random(study, trial, name, one) for name, one in search_space.items()}
        return {name: search_space[name].to_external_repr(value) for name, value in design.items()}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if self._warns and _follows_a_result(study, trial):
            optuna.logging.get_logger("optuna.samplers").warning(
                INDEPENDENT.format(
                    param_name=param_name,
                    trial_number=trial.number,
                    independent_sampler_name="RandomSampler",
                    sampler_name=type(self).__name__,
                    fallback_reason="not all complete trials have it with this range",
                )
            )
        return self._random(study, trial, param_name, param_distribution)

    def _random(self, study: optuna.Study, trial: FrozenTrial, name: str, one: BaseDistribution) -> Any:
        sampler = optuna.samplers.RandomSampler(self._seed_for(trial, name))
        return sampler.sample_independent(study, trial, name, one)

    def _claim(self, study: optuna.Study, trial: FrozenTrial, space: SearchSpace) -> Design:
        """Return a new design, or none if all were tried. It is written to the study, for other processes to
        see.

        Of two that write the same design at once, at least one reads the other's afterwards, and gives way.
        """
        design: Design = {}
        for attempt in range(CLAIMS):
            trials = _trials(study)
            models = self._wants_models and len(trials) <= check.MAX_MODELLED
            mirror, self._mirror = self._mirror, None  # an interruption leaves none that is half updated
            if attempt or mirror is None or (mirror.space, mirror.models) != (space, models):
                mirror = _Mirror(study, space, models, self._seed_for(trial, str(attempt)))
            mirror.read(trials, but=trial.number)
            design = mirror.ask(trial.number)
            text = json.dumps(design)
            for k, start in enumerate(range(0, len(text), PIECE)):
                study._storage.set_trial_system_attr(trial._trial_id, f"{PLAN}:{k}", text[start:][:PIECE])
            is_taken = design in mirror.read(_trials(study), but=trial.number)
            self._mirror = mirror
            if not is_taken:
                break
        return design

    def _bookmark(self, study: optuna.Study) -> "_Bookmark":
        """Return how far this study has been read. What was read of another study is forgotten."""
        trials = _trials(study)
        if self._study is None or not self._study.fits(study, trials):
            self._study, self._mirror = _Bookmark(study), None
        self._study.move(trials)
        return self._study

    def _seed_for(self, trial: FrozenTrial, purpose: str) -> int:
        """Return a seed for one trial. Processes with one seed differ, since their trials' numbers do."""
        entropy = [self._seed, trial.number, zlib.crc32(purpose.encode(errors="replace"))]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0])


class _Bookmark:
    """How far a study has been read. It tells that study from any other, even from one of the same name."""

    def __init__(self, study: optuna.Study) -> None:
        self.name = study.study_name, study._study_id, study.directions
        self.common = IntersectionSearchSpace()
        self.number, self.started, self.length = 0, None, 0

    def fits(self, study: optuna.Study, trials: Sequence[FrozenTrial]) -> bool:
        if self.name != (study.study_name, study._study_id, study.directions) or len(trials) < self.length:
            return False
        return self.started is None or trials[self.number].datetime_start == self.started

    def move(self, trials: Sequence[FrozenTrial]) -> None:
        self.length = len(trials)
        if last := next((one for one in reversed(trials) if one.state.is_finished()), None):
            self.number, self.started = last.number, last.datetime_start


class _Mirror:
    """An `Optimizer` that holds a study's trials. A finished trial is read once."""

    has_warned = False

    def __init__(self, study: optuna.Study, space: SearchSpace, models: bool, seed: int) -> None:
        self.space, self.models = space, models
        problem: dict[str, Any] = {
            "variables": {name: _kind(one) for name, one in space.items()},
            "objectives": {f"values[{j}]": sense.name for j, sense in enumerate(study.directions)},
        }
        try:
            self.search = Optimizer(**problem, constraints=True, seed=seed, surrogate=models)
        except ValueError:  # beyond the surrogate's limits
            self.search = Optimizer(**problem, constraints=True, seed=seed, surrogate=False)
        self.length = 0
        self.unfinished: dict[int, int | None] = {}  # by a trial's number, its id once its design is known

    def read(self, trials: Sequence[FrozenTrial], but: int) -> list[Design]:
        """Take in what is new. Return the designs of all trials that were not finished at the last reading.

        A running trial's design may change, when it gives way to another.
        """
        self.unfinished |= dict.fromkeys(range(self.length, len(trials)))
        self.length, taken = len(trials), []
        for number, known_as in list(self.unfinished.items()):
            trial = trials[number]
            is_finished = trial.state.is_finished()
            if number == but:
                continue
            if design := self._design(trial):
                taken.append(design)
            if known_as is not None and not is_finished:
                continue
            if design and known_as is None:
                self.unfinished[number] = self.search.add(design, **_outcome(trial))
            elif design and known_as is not None:
                self.search.tell(known_as, variables=design, **_outcome(trial))
            elif known_as is not None:
                self.search.abandon(known_as)
            if is_finished:
                del self.unfinished[number]
                self._warn_of_infinity(trial)
        return taken

    def _warn_of_infinity(self, trial: FrozenTrial) -> None:
        if trial.state == TrialState.COMPLETE and not self.has_warned and any(map(math.isinf, trial.values)):
            self.has_warned = True
            warn(
                f"trial {trial.number} has the values {trial.values}. Optuna ranks an infinite objective, "
                "but MaOEACSSampler counts it as a failure and steers away from it, as from any later one. "
                "Return a finite value if such designs are wanted.",
                FailedEvaluationWarning,
            )

    def ask(self, number: int) -> Design:
        if (earlier := self.unfinished.get(number)) is not None:  # it was enqueued with some parameters
            self.search.abandon(earlier)
        for trial in self.search.ask():
            self.unfinished[number] = trial.id
            return trial.variables
        self.unfinished[number] = None
        return {}

    def _design(self, trial: FrozenTrial) -> Design | None:
        """Return the parameters that a trial got, and those it would get; None if some are of no use."""
        pieces = (trial.system_attrs.get(f"{PLAN}:{k}") for k in count())
        design, given = {}, trial.system_attrs.get("fixed_params", {}) | trial.params
        with contextlib.suppress(ValueError):  # another process is still writing it
            design = json.JSONDecoder().raw_decode("".join(takewhile(bool, pieces)))[0]
        with contextlib.suppress(KeyError, ValueError, OverflowError):  # it lacks one, or has another form
            return {
                name: _internal(one, given[name]) if name in given else design[name]
                for name, one in self.space.items()
            }
        return None


def _trials(study: optuna.Study) -> list[FrozenTrial]:
    """Return all of a study's trials, even where a pruner shows the sampler only some."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def _internal(one: Any, value: Any) -> float:
    """Return a parameter in Optuna's internal form. An enqueued one may be anything, even infinite."""
    number = one.to_internal_repr(value)
    if not isinstance(one, CategoricalDistribution) and abs(number - one.low) / FAR > one.high - one.low:
        raise OverflowError(f"{value} is too far outside {one}")
    return number


def _follows_a_result(study: optuna.Study, trial: FrozenTrial) -> bool:
    """Say whether a trial began after another had completed. Until then all parameters are random."""
    start = trial.datetime_start
    ends = (one.datetime_complete for one in _trials(study) if one.state == TrialState.COMPLETE)
    return any(start is None or end is None or end <= start for end in ends)


def _outcome(trial: FrozenTrial) -> Mapping[str, Any]:
    """Return the arguments that tell a trial's result, if it has one."""
    if trial.state != TrialState.COMPLETE:
        return {"outputs": "failed"} if trial.state.is_finished() else {}
    constraints = {name: float(np.clip(g, -1e300, 1e300)) for name, g in trial.constraints.items()}
    return {"outputs": trial.values, "constraints": constraints}


def _kind(one: Any) -> Kind | None:
    """Return the variable for an Optuna distribution, or None for a range that floats cannot search."""
    with contextlib.suppress(ValueError):
        if isinstance(one, CategoricalDistribution):
            return Choice(range(len(one.choices)))
        if isinstance(one, IntDistribution):
            return Integer(one.low, one.high, log=one.log, step=one.step)
        return Real(one.low, one.high, one.log, step=one.step)
    return None
