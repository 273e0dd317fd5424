import json
import logging
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import maoeacs_deap as cs
from maoeacs_deap.integrations.optuna import MaOEACSSampler

UNIT = FloatDistribution(0, 1)


class TestOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return MaOEACSSampler


def bowl(trial):
    """Its front is where the second value is minus the first."""
    x, *others = (trial.suggest_float(name, 0, 1) for name in "xyz")
    return x + sum((v - 0.3) ** 2 for v in others), x


def study_of(seed=1, sampler=None, **options):
    sampler = sampler or MaOEACSSampler(seed)
    return optuna.create_study(directions=["minimize", "maximize"], sampler=sampler, **options)


def distances(trials):
    return [trial.values[0] - trial.values[1] for trial in trials]


def history_of(study):
    return study.sampler._mirror.search.result().history


@pytest.mark.long
def test_a_seed_fixes_a_study_that_finds_the_front_and_a_pickle_goes_on_alike():
    study, twin = study_of(), study_of()
    study.optimize(bowl, 30)
    twin.optimize(bowl, 15)
    twin = pickle.loads(pickle.dumps(twin))
    twin.optimize(bowl, 15)
    assert [t.params for t in study.trials] == [t.params for t in twin.trials]
    assert np.median(distances(study.trials[20:])) < 0.01  # that of random trials is 0.2
    assert optuna.visualization.plot_pareto_front(study).data
    importances = optuna.importance.get_param_importances(
        study,
        evaluator=optuna.importance.MeanDecreaseImpurityImportanceEvaluator(seed=1),
        target=lambda trial: trial.values[1],
    )
    assert next(iter(importances)) == "x"


@pytest.mark.long
def test_a_new_sampler_learns_from_a_stored_study_and_from_added_trials(tmp_path):
    where = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "bowl", "load_if_exists": True}
    earlier = study_of(sampler=optuna.samplers.RandomSampler(1))
    earlier.optimize(bowl, 25)
    study_of(**where).add_trials(earlier.trials)
    (study := study_of(**where)).optimize(bowl, 5)
    assert np.median(distances(study.trials[25:])) < 0.01


def test_each_trial_counts_as_what_it_was():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.number == 3:
            raise RuntimeError
        y = trial.suggest_float("y", 0, 1)
        if trial.number == 4:
            trial.report(-100.0, 0)
            raise optuna.TrialPruned
        return x + y

    study = optuna.create_study(sampler=MaOEACSSampler(1))
    study.optimize(objective, 5, catch=RuntimeError)
    study.enqueue_trial({"x": 0.25})
    study.enqueue_trial({"x": 0.5, "y": 0.125})
    study.optimize(objective, 2)
    running = study.ask({"x": UNIT, "y": UNIT})
    study.enqueue_trial({"x": 0.75, "y": 0.75})
    study.sampler.sample_relative(study, study.trials[running.number], {"x": UNIT, "y": UNIT})
    rows = history_of(study).to_frame().set_index("x")
    for trial in study.trials[:7]:
        row = rows.loc[trial.params["x"]]
        assert row.status == ("ok" if trial.state == TrialState.COMPLETE else "failed")
        assert row.status == "failed" or (row.y, row["values[0]"]) == (trial.params["y"], trial.value)
    assert rows.loc[0.75].status == "pending"


@pytest.mark.long
def test_constraints_go_by_name():
    def objective(trial):
        values = bowl(trial)
        limits = [("y", 0.8 - trial.params["y"]), ("free", -np.inf), ("z", trial.params["z"] - 0.2)]
        for name, value in limits[:: (-1) ** trial.number]:
            trial.set_constraint(name, value)
        return values

    (study := study_of()).optimize(objective, 35)
    assert sum(max(t.constraints.values()) <= 0 for t in study.trials[20:]) >= 10  # 4% of random ones are


@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_an_infinite_objective_is_a_failure_with_one_warning(value):
    study = study_of()
    with pytest.warns(cs.FailedEvaluationWarning, match=rf"trial 1 has the values \[{value}, ") as said:
        study.optimize(lambda t: (value, bowl(t)[1]) if t.number in (1, 2) else bowl(t), 5)
    assert len(said) == 1
    assert history_of(study).to_frame().status.tolist() == ["ok", "failed", "failed", "ok", "pending"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("others", [{"y": 0.5, "z": 0.5}, {}])
@pytest.mark.parametrize("x", [np.inf, -np.inf, np.nan, 1e200, 10**400], ids=lambda x: str(x)[:6])
def test_a_study_goes_on_without_a_trial_that_was_enqueued_beyond_all_bounds(x, others):
    def objective(trial):
        x, y, z = (trial.suggest_float(name, 0, 1) for name in "xyz")
        return np.tanh(x) + y, z

    (study := study_of()).optimize(objective, 10)
    study.enqueue_trial({"x": x} | others)
    study.optimize(objective, 1, catch=(ValueError, OverflowError))  # Optuna itself refuses some
    study.optimize(objective, 2)
    history = history_of(study).to_frame()
    expected = [trial.params["x"] for trial in study.trials if trial.number != 10]
    assert history.x[history.status != "abandoned"].tolist() == expected


def small_space(trial):
    kind = trial.suggest_categorical("kind", [None, 1, "1"])
    return trial.suggest_int("n", 0, 15, step=5) + trial.suggest_float("r", 0.1, 0.3, step=0.1), kind == 1


@pytest.mark.long
def test_a_small_space_is_tried_once_over_and_the_study_goes_on():
    (study := study_of()).optimize(small_space, 40)
    designs = [str(trial.params) for trial in study.trials]
    assert len(set(designs[:36])) == len(set(designs)) == 36


@pytest.mark.long
@pytest.mark.parametrize("copies", [True, False])
def test_samplers_that_propose_at_the_same_moment_give_different_designs(monkeypatch, copies):
    (study := study_of()).optimize(small_space, 30)
    sampler, meeting, ask = pickle.dumps(study.sampler), threading.Barrier(3), cs.Optimizer.ask
    waited = set()

    def ask_together(search, n=1, **held):
        if copies and threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            meeting.wait(60)
        return ask(search, n, **held)

    def one_trial(_):
        own = pickle.loads(sampler) if copies else study.sampler
        optuna.load_study(study_name=study.study_name, storage=study._storage, sampler=own).optimize(
            small_space, 1
        )

    monkeypatch.setattr(cs.Optimizer, "ask", ask_together)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(one_trial, range(3)))
    assert len({str(trial.params) for trial in study.trials}) == 33


def test_a_design_is_left_to_a_running_trial_that_has_just_changed_to_it(monkeypatch):
    (study := study_of()).optimize(small_space, 5)
    assert (other := study.ask()).relative_params
    ask, proposed = cs.Optimizer.ask, []

    def ask_too_late(search, n=1, **held):
        proposed.extend(trials := ask(search, n, **held))
        if len(proposed) == 1:
            plan = json.dumps(trials[0].variables)
            study._storage.set_trial_system_attr(other._trial_id, "maoeacs:plan:0", plan)
        return trials

    monkeypatch.setattr(cs.Optimizer, "ask", ask_too_late)
    study.optimize(small_space, 1)
    assert len(proposed) == 2 and proposed[0].variables != proposed[1].variables


def test_one_sampler_keeps_two_studies_of_one_name_apart():
    sampler = MaOEACSSampler(1)
    for offset in (0, 100):
        study = study_of(sampler=sampler, study_name="same")
        for x in np.linspace(0, 1, 3 + offset // 10):
            study.add_trial(
                optuna.create_trial(params={"x": x}, distributions={"x": UNIT}, values=[x + offset, x])
            )
        study.ask({"x": UNIT})
        assert np.nanmin(history_of(study).F[:, 0]) == offset


@pytest.mark.parametrize("warns", [True, False])
def test_a_new_parameter_is_drawn_at_random_once_with_the_usual_warning(caplog, monkeypatch, warns):
    monkeypatch.setattr(logging.getLogger("optuna"), "propagate", True)
    study = study_of(sampler=MaOEACSSampler(1, warn_independent_sampling=warns))
    study.optimize(bowl, 3)
    assert "independently" not in caplog.text
    study.optimize(lambda trial: (trial.suggest_float("more", 0, 1), bowl(trial)[1]), 2)
    said = {message for message in caplog.messages if "independently" in message}
    assert len(said) == warns and all("`more` in Trial" in message for message in said)


@pytest.mark.parametrize(("n_var", "n_obj", "most"), [(301, 2, 100), (2, 31, 100), (2, 2, 4)])
def test_beyond_the_surrogates_limits_it_goes_on_with_plus(monkeypatch, n_var, n_obj, most):
    monkeypatch.setattr("maoeacs_deap._checks.MAX_MODELLED", 10_000 if most == 100 else most)
    study = optuna.create_study(directions=["minimize"] * n_obj, sampler=MaOEACSSampler(1))
    study.optimize(
        lambda t: np.resize([t.suggest_float(f"x{i}", 0, 1) for i in range(n_var)], n_obj).tolist(), 6
    )
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == len(history_of(study)) == 6
    assert not study.sampler._mirror.search._shared._current().settings.surrogate


def test_a_finished_trial_is_read_once(monkeypatch):
    reads, design = [], sys.modules[MaOEACSSampler.__module__]._Mirror._design
    monkeypatch.setattr(
        f"{MaOEACSSampler.__module__}._Mirror._design",
        lambda self, t: reads.append(t.number) or design(self, t),
    )
    study_of(sampler=MaOEACSSampler(1, surrogate=False)).optimize(bowl, 60)
    assert reads == list(range(59))


@pytest.mark.parametrize(("module", "extra"), [("optuna", "optuna"), ("gest_api", "gest")])
def test_the_package_needs_neither_framework_and_names_the_extra(python, write, module, extra):
    code = (
        f"import sys; sys.modules['{module}'] = None\nfrom maoeacs_deap import *\nimport maoeacs_deap.cli\n"
    )
    done = python(write("bare.py", code + f"print('fine')\nimport maoeacs_deap.integrations.{extra}"))
    assert done.stdout == "fine\n" and f'pip install ".[{extra}]"' in done.stderr


def valley(x, y):
    return y + 50 * (x - 0.3) ** 2, y


def late_error(study, name="x"):
    return np.median([abs(trial.params[name] - 0.3) for trial in study.trials[-10:] if name in trial.params])


def test_a_dependent_range_of_whole_numbers_is_seldom_repeated():
    def objective(trial):
        b = trial.suggest_int("b", a := trial.suggest_int("a", 1, 10), 10)
        return (a - 3) ** 2 + (b - 6) ** 2, -((a - 4) ** 2) - (b - 6) ** 2

    (study := study_of()).optimize(objective, 20)
    designs = {(*trial.params.values(),) for trial in study.trials}
    assert len(designs) >= 18 and {(3, 6), (4, 6)} <= designs


@pytest.mark.long
@pytest.mark.filterwarnings("error:.*outside the variables")
@pytest.mark.parametrize(("first", "later"), [((0.5, 1), (0, 2)), ((-2, 2), (0.2, 1))])
def test_a_changed_range_is_searched_with_the_old_results(first, later):
    study = study_of()
    for (low, up), count in ((first, 10), (later, 16)):
        study.optimize(
            lambda t, a=low, b=up: valley(t.suggest_float("x", a, b), t.suggest_float("y", 0, 1)), count
        )
    assert late_error(study) < 0.05 and len(history_of(study)) == 26


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"log": True}, {"step": 0.05}], ids=str)
@pytest.mark.filterwarnings("ignore:The distribution is specified")
def test_a_range_may_depend_on_another_parameter(options):
    def objective(trial):
        y = trial.suggest_float("y", 0, 1)
        trial.suggest_int("n", 1, 1 + int(3 * y), log="log" in options)
        x = trial.suggest_float("x", 0.1, 1 + y, **options)
        assert 0.1 <= x <= 1 + y
        return valley(x, y)

    (study := study_of()).optimize(objective, 32)
    assert late_error(study) < 0.06


def test_conditional_parameters_get_their_rules_and_are_searched():
    def objective(trial):
        y = trial.suggest_float("y", 0, 1)
        if trial.suggest_categorical("kind", ["plain", "tuned"]) == "plain":
            return y + 1, y
        if trial.suggest_int("layers", 1, 3) == 1:
            return y + 0.5, y
        return valley(trial.suggest_float("x", 0, 1), y)[0] / 9 + y * 8 / 9, y

    study = study_of(sampler=optuna.samplers.RandomSampler(1))
    study.optimize(objective, 20)
    study.sampler = MaOEACSSampler(1)
    study.optimize(objective, 16)
    kinds = study.sampler._mirror.variables.kinds
    assert (kinds["layers"].when, kinds["x"].when) == ({"kind": [1]}, {"layers": [2, 3]})
    assert late_error(study) < 0.05


@pytest.mark.long
def test_a_parameter_whose_condition_is_on_a_float_is_searched_too():
    def objective(trial):
        y = trial.suggest_float("y", 0, 1)
        return valley(trial.suggest_float("x", 0, 1), y) if y > 0.2 else (y, y)

    (study := study_of()).optimize(objective, 36)
    assert late_error(study) < 0.08


def test_the_rest_of_a_partly_enqueued_trial_is_chosen_for_its_values():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return y + (x - y) ** 2, y - (x - y) ** 2

    (study := study_of()).optimize(objective, 18)
    for y in (0.23, 0.81):
        study.enqueue_trial({"y": y})
        study.optimize(objective, 1)
        assert study.trials[-1].params == pytest.approx({"x": y, "y": y}, abs=0.06)
