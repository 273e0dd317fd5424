"""The search that stays open."""

import multiprocessing
import os
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from helpers import DATA, wait_for

import maoeacs_deap as cs

BEAM = {"variables": dict.fromkeys("xy", cs.Real(0, 1)), "objectives": {"cost": "min", "life": "max"}}
BOTH = pytest.mark.parametrize("surrogate", [True, False], ids=["surrogate", "plus"])


def beam(d):
    return {"cost": d["x"] + (d["y"] - 0.3) ** 2, "life": d["x"]}


def opened(**options):
    return cs.Optimizer(**{**BEAM, "seed": 1, **options})


def run(search, count, size=5, evaluate=beam):
    for _ in range(count // size):
        for trial in search.ask(size):
            search.tell(trial.id, evaluate(trial.variables))
    return search


def table(search):
    return search.result().history.to_frame().drop(columns="seconds")


@pytest.mark.benchmark
@pytest.mark.parametrize(("surrogate", "budget"), [(True, 40), (False, 800)])
def test_it_finds_the_front_with_trials_pending_and_results_in_any_order(surrogate, budget):
    search, waiting = opened(surrogate=surrogate, max_evals=budget), []
    while waiting := waiting + search.ask(6 - len(waiting)):
        for trial in (waiting.pop(random.randrange(len(waiting))) for _ in range(min(2, len(waiting)))):
            search.tell(trial.id, beam(trial.variables))
    result = search.result()
    assert (result.evaluations, result.stopped_by) == (budget, "max_evals")
    assert len(np.unique(result.history.X, axis=0)) == budget
    assert np.median(result.F[:, 0] - result.F[:, 1]) < 2e-3 and np.ptp(result.F[:, 1]) > 0.9


def test_pending_trials_keep_new_ones_away():
    search = run(opened(), 25)
    lives = np.sort([search.ask()[0].variables["x"] for _ in range(8)])
    assert np.sum(np.diff(lives) > 0.02) >= 6


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_random_calls_agree_with_a_plain_dict(seed, tmp_path):
    rng, trials = random.Random(seed), {}  # id: [design, outputs or a status]
    options = {"checkpoint": tmp_path / "c.npz", "surrogate": seed == 0, "pop_size": 6}
    searches = [opened(**options)]

    def outputs():
        return {
            "cost": rng.randrange(50) / 8,
            "life": rng.randrange(50) / 8 if rng.random() > 0.1 else np.nan,
        }

    for _ in range(120):
        search, number = rng.choice(searches), rng.randrange(len(trials) + 1)
        call = rng.choice(
            ["ask", "tell", "tell", "tell", "built", "replace", "add", "replicate", "abandon", "open"]
        )
        design, told = {"x": rng.random(), "y": rng.random()}, outputs()
        is_told = number in trials and isinstance(trials[number][1], dict)
        if call == "ask":
            new = search.ask(count := rng.randrange(4))
            assert [trial.id for trial in new] == list(range(len(trials), len(trials) + count))
            for trial in new:
                assert trial.variables not in [design for design, _ in trials.values()]
                trials[trial.id] = [trial.variables, "pending"]
        elif call == "open":
            searches.append(
                rng.choice([lambda: opened(**options), lambda: cs.Optimizer(checkpoint=tmp_path / "c.npz")])()
            )
        elif call in ("add", "replicate"):
            design = trials[number][0] if call == "replicate" and number in trials else design
            trials[search.add(design, told)] = [design, told]
        elif number not in trials or (is_told and call != "replace"):
            with pytest.raises(ValueError, match="no trial|told before|cannot be abandoned"):
                search.abandon(number) if call == "abandon" else search.tell(number, {"cost": -1, "life": -1})
            if is_told:
                search.tell(number, trials[number][1])
        elif call == "abandon":
            search.abandon(number)
            trials[number][1] = "abandoned"
        else:
            built = {"y": design["y"]} if call == "built" else {}
            search.tell(number, told, variables=built, replace=call == "replace")
            trials[number] = [trials[number][0] | built, told]
        assert dict(rng.choice(searches).pending) == {
            n: d for n, (d, state) in trials.items() if state == "pending"
        }
        agree(rng.choice(searches), trials)


def agree(search, trials):
    good = {}
    for design, told in trials.values():
        if isinstance(told, dict) and told["life"] == told["life"]:
            good.setdefault((design["x"], design["y"]), []).append([told["cost"], told["life"]])
    if not good:
        with pytest.raises(cs.EvaluationError, match="no result yet"):
            search.result()
        return
    result, means = search.result(), np.array([np.mean(rows, axis=0) for rows in good.values()])
    best = moocore.is_nondominated(means.round(12), maximise=[False, True], keep_weakly=True)
    assert {*map(tuple, result.F.round(9))} >= {*map(tuple, means[best].round(9))}
    assert all(np.allclose(np.mean(good[tuple(x)], axis=0), f) for x, f in zip(result.X, result.F))
    assert len(result.X) <= len(means[best]) + sum(len(rows) > 1 for rows in good.values())
    states = [
        t if isinstance(t, str) else "ok" if t["life"] == t["life"] else "failed" for _, t in trials.values()
    ]
    assert result.history.status.tolist() == states and result.failures == states.count("failed")
    assert result.history.X.tolist() == [list(design.values()) for design, _ in trials.values()]


@BOTH
def test_a_correction_leaves_no_trace_of_the_mistake(surrogate):
    def campaign(mistake):
        search = opened(surrogate=surrogate, pop_size=10)
        for trial in (trials := search.ask(24)):
            search.tell(trial.id, mistake if trial.id == 3 else beam(trial.variables))
        search.abandon(search.ask()[0].id)  # by now it has learned the mistake
        search.tell(24, np.nan, variables={"x": 0.5, "y": 0.5})
        search.tell(3, beam(trials[3].variables), replace=True)
        return search.ask(4), search.result().F.tolist()

    assert campaign({"cost": -50, "life": 90}) == campaign({"cost": 7, "life": 0.1})


@BOTH
def test_a_file_changes_nothing_but_who_may_go_on(surrogate, tmp_path):
    options = {"surrogate": surrogate, "pop_size": 6, "spec": {"life": cs.AtLeast(0.5)}}
    for _ in range(5):
        run(opened(**options, checkpoint=tmp_path / "c"), 5)
    straight = run(opened(**options), 25)
    assert table(straight).equals(cs.Result.load(tmp_path / "c").history.to_frame().drop(columns="seconds"))
    assert pickle.loads(pickle.dumps(straight)).ask(2) == straight.ask(2)


def test_the_spec_the_budget_and_the_strategy_may_change_but_not_the_problem(tmp_path):
    path = tmp_path / "c"
    first = run(opened(checkpoint=path, max_evals=10), 15)
    assert first.ask(1) == [] and first.result().evaluations == 10
    second = cs.Optimizer(checkpoint=path, spec={"life": cs.AtLeast(0.7)}, max_evals=12, surrogate=False)
    assert len(first.ask(5)) == 2 and first.result().F[:, 1].min() >= 0.7
    second.abandon(11)
    assert [trial.id for trial in second.ask(3)] == [12] and not opened(
        checkpoint=path, spec={}
    ).result().spec
    before = path.read_bytes()
    for other in (
        {"objectives": {"life": "min", "cost": "max"}},
        {"constraints": True},
    ):
        with pytest.raises(cs.FileFormatError, match="another problem"):
            opened(checkpoint=path, **other)
    with pytest.raises(cs.FileFormatError, match="campaign of ask and tell"):
        cs.optimize(beam, **BEAM, checkpoint=path)
    assert path.read_bytes() == before
    more = cs.optimize(beam, **BEAM, known=path, max_evals=5, surrogate=True, checkpoint=tmp_path / "run")
    assert len(more.history) == 15 and not more.history.failed.any()
    with pytest.raises(cs.FileFormatError, match="run in generations"):
        opened(checkpoint=tmp_path / "run")


@BOTH
def test_the_designs_run_out(surrogate):
    search = opened(variables={"x": cs.Real(0, 1, step=0.25), "y": cs.Integer(0, 2)}, surrogate=surrogate)
    assert len(run(search, 10).ask(100)) == 5 and search.ask() == []


def test_known_and_initial_designs(tmp_path):
    earlier = run(opened(), 10)
    earlier.ask(2), earlier.abandon(10)
    earlier.result().history.to_csv(tmp_path / "h.csv")
    centre = {"x": 0.5, "y": 0.5}
    search = opened(known=tmp_path / "h.csv", initial=[centre] * 2, checkpoint=tmp_path / "c")
    assert (
        search.result().F.tolist() == earlier.result().F.tolist() and not search.result().history.failed.any()
    )
    assert search.ask() == [(12, centre)] and cs.Optimizer(checkpoint=tmp_path / "c").ask(2)[0] == (
        13,
        centre,
    )


def test_what_was_built_outside_the_variables_is_never_returned():
    search = run(opened(), 25)
    with pytest.warns(UserWarning, match="outside the variables"):
        search.tell(search.ask()[0].id, {"cost": 0, "life": 1.2}, variables={"x": 1.2})
    assert run(search, 5).result().X.max() <= 1 and search.result().history.X.max() == 1.2


def test_constraints_and_equalities_are_computed_or_told(tmp_path):
    def g(d):
        return [d["x"] - 0.6]

    def h(d):
        return [d["y"] - 0.5]

    free = run(opened(constraints=g, equalities=h, checkpoint=tmp_path / "c"), 25).result()
    assert free.feasible and free.X[:, 0].max() <= 0.6 and np.abs(free.history.X[:, 1] - 0.5).max() <= 1e-4
    with pytest.raises(cs.FileFormatError, match="pass it again, as constraints="):
        cs.Optimizer(checkpoint=tmp_path / "c")
    opened(constraints=True, equalities=True, tolerance=0.2, checkpoint=tmp_path / "d")
    search = cs.Optimizer(checkpoint=tmp_path / "d")
    for number, d in search.ask(12):
        with pytest.raises(ValueError, match="equalities is missing"):
            search.tell(number, (beam(d), g(d)))
        search.tell(number, beam(d), constraints=g(d), equalities=h(d))
    assert search.result().X[:, 0].max() <= 0.6 and np.abs(search.result().X[:, 1] - 0.5).max() <= 0.2


def test_the_vector_form_and_the_ways_to_mark_a_failure():
    search = cs.Optimizer([0, 0], [1, 5], (-1, 1), integer=[1])
    trials = search.ask(4)
    for trial, told in zip(trials, [trials[0].x, np.nan, "failed", OSError("no licence")]):
        search.tell(np.int64(trial.id), told)
    assert type(trials[0].variables["x2"]) is int and search.result().failures == 3
    assert table(search).error[3] == "OSError: no licence"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.tell(7, (1, 2)), "no trial has the id 7"),
        (lambda s: s.tell(0.5, (1, 2)), "no trial has the id"),
        (lambda s: s.tell("1", (1, 2)), "whole number"),
        (lambda s: s.tell(1, None), "outputs must be 2 numbers"),
        (lambda s: s.tell(1, {"cost": 1}), "lacks life"),
        (lambda s: s.tell(1, (1, 2)), "limit on tone"),
        (lambda s: s.tell(1, {"cost": 1, "life": 1, "tone": 1}, variables={"z": 1}), "variables has z"),
        (
            lambda s: s.tell(1, {"cost": 1, "life": 1, "tone": 1}, constraints=[1]),
            "not made with constraints",
        ),
        (lambda s: s.add({"x": 1}, (1, 2)), "lacks y"),
        (lambda s: s.ask(-1), "n must be at least 0"),
    ],
)
def test_a_mistake_stores_nothing(call, message, tmp_path):
    search = opened(checkpoint=tmp_path / "c", spec={"tone": cs.AtMost(1)})
    trials, before = search.ask(2), (tmp_path / "c").read_bytes()
    with pytest.raises((ValueError, TypeError), match=message):
        call(search)
    assert search.pending == trials and (tmp_path / "c").read_bytes() == before


def test_a_call_that_cannot_be_saved_has_not_happened(tmp_path, monkeypatch):
    search = opened(checkpoint=tmp_path / "c")
    trials = search.ask(2)
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "fsync", lambda file: os.close(-1))
        search.tell(0, (1, 2))
    assert search.pending == trials


def test_threads_share_one():
    search = opened(surrogate=False)
    list(ThreadPoolExecutor(4).map(lambda _: run(search, 40, 1), range(4)))
    assert len(np.unique(search.result().history.X, axis=0)) == search.result().evaluations == 160


def work(path, log):
    search = opened(checkpoint=path, surrogate=False)
    with open(log, "a", buffering=1) as file:
        while True:
            ((number, design),) = search.ask()
            file.write(f"asked {number}\n")
            search.tell(number, beam(design))
            file.write(f"told {number}\n")


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_eight_processes_share_a_file_while_some_are_killed(tmp_path):
    path, log = tmp_path / "c", tmp_path / "log"
    run(opened(surrogate=False), 300).result()  # compiles
    log.touch()

    def start():
        process = multiprocessing.get_context("fork").Process(target=work, args=(path, log), daemon=True)
        process.start()
        return process

    processes = [start() for _ in range(8)]
    try:
        for _ in range(20):
            size = log.stat().st_size
            wait_for(lambda size=size: log.stat().st_size > size + 60)
            for k in random.sample(range(8), 3):
                time.sleep(random.random() / 100)
                assert processes[k].is_alive()
                processes[k].kill()
                processes[k] = start()
            assert cs.Result.load(path).feasible
    finally:
        for process in processes:
            process.kill()
            process.join()
    lines = [line.split() for line in log.read_text().splitlines()]
    asked, told = ([int(number) for verb, number in lines if verb == one] for one in ("asked", "told"))
    history = opened(checkpoint=path).result().history
    assert len(set(asked)) == len(asked) and len(np.unique(history.X, axis=0)) == len(history)
    assert (history.status[told] == "ok").all() and np.array_equal(history.F[told, 1], history.X[told, 0])


def test_a_stored_campaign_opens(tmp_path):
    (tmp_path / "c").write_bytes((DATA / "formats-v3" / "campaign.npz").read_bytes())
    search = cs.Optimizer(checkpoint=tmp_path / "c")
    assert search.result().history.status.tolist() == ["ok"] * 25 + ["failed", "abandoned", "pending"]
    assert search.ask()[0].id == 28 and search.result().spec == {"life": cs.AtLeast(0.2)}
