"""MaOEA-CS as a sampler of Optuna."""

import contextlib
import json
import math
import secrets
import threading
import warnings
import zlib
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import FailedEvaluationWarning, warn
from ..run.optimizer import Optimizer

try:
    import optuna
    from optuna.distributions import BaseDistribution
    from optuna.samplers._base import _INDEPENDENT_SAMPLING_WARNING_TEMPLATE as INDEPENDENT
    from optuna.trial import FrozenTrial, TrialState

    from .optuna_space import Design, StudySpace
except ImportError as error:
    raise ImportError('MaOEACSSampler needs Optuna 5: run pip install ".[optuna]" in the checkout') from error

SearchSpace = dict[str, BaseDistribution]
# A trial's system attributes, and the characters that each may hold.
PLAN = "maoeacs:plan"
PIECE = 2000
CLAIMS = 10  # attempts at a design that no other process has just taken


class MaOEACSSampler(optuna.samplers.BaseSampler):
    """A sampler for one objective or many, with or without constraints. It needs no budget.

    It learns from the study alone, so threads and processes may share one. A failed or pruned trial counts as
    a failure, from which the search steers away. So does one with an infinite objective, with a warning.
    Parameters may be conditional, and their ranges may change or depend on other parameters.

    Parameters
    ----------
    seed
        It fixes a serial study.
    surrogate
        Whether to search on models of the objectives. Without them, and beyond their limits, it is `plus`.
    warn_independent_sampling
        Whether to log that a parameter is drawn at random, because the search did not expect it.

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
            return dict(self._bookmark(study).space.ranges)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: SearchSpace
    ) -> dict[str, Any]:
        with self._lock:
            space = self._bookmark(study).space
            if space.variables is None:
                return {}
            with warnings.catch_warnings():  # an earlier range is no mistake here, and Optuna keeps the front
                warnings.filterwarnings("ignore", ".* is outside the variables")
                design = self._claim(study, trial, space)
        if not design:  # all were tried, and the study goes on
            return {name: self._random(study, trial, name, one) for name, one in search_space.items()}
        return {
            name: one.to_external_repr(design[name]) for name, one in search_space.items() if name in design
        }

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        with self._lock:  # the trial's design may have it, for a range that is known only now
            space = self._study.space if self._study else StudySpace()
            value = space.value_for(param_name, param_distribution, _plan(trial))
            if value is not None:
                return _untried(study, trial, param_name, param_distribution, value)
        if self._warns and _follows_a_result(study, trial):
            optuna.logging.get_logger("optuna.samplers").warning(
                INDEPENDENT.format(
                    param_name=param_name,
                    trial_number=trial.number,
                    independent_sampler_name="RandomSampler",
                    sampler_name=type(self).__name__,
                    fallback_reason="no complete trial with these other parameters has had it",
                )
            )
        return self._random(study, trial, param_name, param_distribution)

    def _random(self, study: optuna.Study, trial: FrozenTrial, name: str, one: BaseDistribution) -> Any:
        sampler = optuna.samplers.RandomSampler(self._seed_for(trial, name))
        return sampler.sample_independent(study, trial, name, one)

    def _claim(self, study: optuna.Study, trial: FrozenTrial, space: StudySpace) -> Design:
        """Return a new design, if one is left, and write it to the study for other processes to see.

        Of two that write the same design at once, at least one reads the other's afterwards, and gives way.
        """
        design: Design = {}
        for attempt in range(CLAIMS):
            trials = _trials(study)
            models = self._wants_models and len(trials) <= check.MAX_MODELLED
            # An interruption leaves none that is half updated.
            mirror = self._mirror
            self._mirror = None
            if attempt or mirror is None or (mirror.variables, mirror.models) != (space.variables, models):
                mirror = _Mirror(study, space, models, self._seed_for(trial, str(attempt)))
            mirror.read(trials, but=trial.number)
            design = mirror.ask(trial)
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
            self._study = _Bookmark(study)
            self._mirror = None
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
        self.space = StudySpace()
        self._unfinished = list[int]()
        self.number = 0
        self.started = None
        self.length = 0

    def fits(self, study: optuna.Study, trials: Sequence[FrozenTrial]) -> bool:
        if self.name != (study.study_name, study._study_id, study.directions) or len(trials) < self.length:
            return False
        return self.started is None or trials[self.number].datetime_start == self.started

    def move(self, trials: Sequence[FrozenTrial]) -> None:
        unread = [trials[number] for number in (*self._unfinished, *range(self.length, len(trials)))]
        complete = [trial for trial in unread if trial.state == TrialState.COMPLETE]
        if complete:
            self.space.learn(complete)
        self._unfinished = [trial.number for trial in unread if not trial.state.is_finished()]
        self.length = len(trials)
        last = next((one for one in reversed(trials) if one.state.is_finished()), None)
        if last:
            self.number = last.number
            self.started = last.datetime_start


class _Mirror:
    """An `Optimizer` that holds a study's trials. A finished trial is read once."""

    has_warned = False

    def __init__(self, study: optuna.Study, space: StudySpace, models: bool, seed: int) -> None:
        assert space.variables is not None
        self.space = space
        self.variables = space.variables
        self.models = models
        problem: dict[str, Any] = {
            "variables": self.variables.kinds,
            "objectives": {f"values[{j}]": sense.name for j, sense in enumerate(study.directions)},
        }
        try:
            self.search = Optimizer(**problem, constraints=True, noisy=False, seed=seed, surrogate=models)
        except ValueError:  # beyond the surrogate's limits
            self.search = Optimizer(**problem, constraints=True, noisy=False, seed=seed, surrogate=False)
        self.length = 0
        self.unfinished: dict[int, int | None] = {}  # by a trial's number, its id once its design is known

    def read(self, trials: Sequence[FrozenTrial], but: int) -> list[Design]:
        """Take in what is new. Return the designs of all trials that were not finished at the last reading.

        A running trial's design may change, when it gives way to another.
        """
        self.unfinished |= dict.fromkeys(range(self.length, len(trials)))
        self.length = len(trials)
        taken = []
        for number, known_as in list(self.unfinished.items()):
            trial = trials[number]
            is_finished = trial.state.is_finished()
            if number == but:
                continue
            design = self._design(trial)
            if design:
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

    def ask(self, trial: FrozenTrial) -> Design:
        """Return a new design for a trial, around the values that it was enqueued with; or an empty one."""
        earlier = self.unfinished.get(trial.number)
        if earlier is not None:
            self.search.abandon(earlier)
        for proposed in self.search.ask(fixed=self._enqueued(trial)):
            self.unfinished[trial.number] = proposed.id
            return proposed.variables
        self.unfinished[trial.number] = None
        return {}

    def _design(self, trial: FrozenTrial) -> Design | None:
        """Return the parameters that a trial got, and those it would get; None if some are of no use.

        A complete trial may lack one for no reason that the variables know of. That then has its planned
        value, or else one from the middle of its range.
        """
        try:
            values = self.space.values_in(trial, _plan(trial))
        except (ValueError, OverflowError):
            return None
        row = [values.get(name, middle) for name, middle in self.variables.middle.items()]
        design = self.variables.design(row)
        return design if trial.state == TrialState.COMPLETE or design.keys() <= values.keys() else None

    def _enqueued(self, trial: FrozenTrial) -> Design:
        """Return those of a trial's enqueued values that a design can have."""
        with contextlib.suppress(ValueError, OverflowError):
            fixed = Design()
            for name, value in self.space.values_in(trial, {}).items():
                with contextlib.suppress(ValueError):
                    self.search.ask(0, fixed=fixed | {name: value})
                    fixed[name] = value
            return fixed
        return {}


def _plan(trial: FrozenTrial) -> Design:
    """Return the design that was proposed for a trial. It is empty if there is none."""
    pieces = (trial.system_attrs.get(f"{PLAN}:{k}") for k in count())
    with contextlib.suppress(ValueError):  # another process may still be writing it
        return json.JSONDecoder().raw_decode("".join(takewhile(bool, pieces)))[0]
    return {}


def _untried(study: optuna.Study, trial: FrozenTrial, name: str, one: Any, value: Any) -> Any:
    """Return the value; or, if it would complete a repeat of a trial, the nearest step that would not."""
    if not one.step:
        return value
    alike = (t.params for t in _trials(study) if t.params.keys() == {*trial.params, name})
    taken = {round((p[name] - one.low) / one.step) for p in alike if trial.params.items() <= p.items()}
    wanted = round((value - one.low) / one.step)
    last = round((one.high - one.low) / one.step)
    nearby = (wanted + side * gap for gap in range(len(taken) + 1) for side in (1, -1))
    level = next((k for k in nearby if 0 <= k <= last and k not in taken), wanted)
    return value if level == wanted else one.to_external_repr(min(one.low + level * one.step, one.high))


def _trials(study: optuna.Study) -> list[FrozenTrial]:
    """Return all of a study's trials, even where a pruner shows the sampler only some."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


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
