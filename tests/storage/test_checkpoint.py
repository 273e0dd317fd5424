import json
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from deap import tools
from helpers import BOX, VARIANTS, Counted, hand_toolbox, plane, same, small, wait_for

import maoeacs_deap as cs

FULL = {"constraints": lambda x: 0.2 - x[0], "integer": [4], "learning_period": 3, "switch_threshold": 0.05}


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("stop", [0, 7, 20, 133, 399])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, stop, error, variant):
    options = {**FULL, "variant": variant, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises((cs.Interrupted, cs.EvaluationError)) as caught:
        small(Counted(fail_at=stop, error=error), **options)
    kept, rest = caught.value.result.evaluations if stop else 0, Counted()
    assert kept == stop if error is ZeroDivisionError else stop - 20 <= kept <= stop
    assert same(small(rest, **options, seed=None), small(**FULL, variant=variant))
    assert len(rest.seen) == 400 - kept
    assert same(small(Counted(fail_at=0), **options), small(**FULL, variant=variant)), (
        "a finished run is free"
    )


SLOW = """
    import sys, time, maoeacs_deap as cs

    def evaluate(x):
        time.sleep(0.001)
        return x[0], x[1], 2 - x[0] - x[1] + (x[2] - 0.5) ** 2

    cs.optimize(evaluate, [0] * 3, 1, (-1,) * 3, pop_size=20, max_evals=3000, seed=1, checkpoint=sys.argv[1])
"""


@pytest.mark.processes
def test_killed_processes_resume_to_the_identical_result(tmp_path, write):
    script, path = write("slow.py", SLOW), tmp_path / "run.npz"
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        before = path.exists() and path.stat().st_mtime_ns
        with subprocess.Popen([sys.executable, script, path], stderr=subprocess.PIPE, text=True) as process:
            wait_for(lambda before=before: path.exists() and path.stat().st_mtime_ns != before)
            time.sleep(random.uniform(0.2, 0.5))
            process.send_signal(number)
            assert ("holds them" in process.communicate()[1]) == (number != signal.SIGKILL)
    counted = Counted(lambda x: (x[0], x[1], 2 - x[0] - x[1] + (x[2] - 0.5) ** 2))
    options = {"low": [0] * 3, "up": 1, "max_evals": 3000}
    assert same(small(counted, **options, checkpoint=path), small(counted.function, **options))
    assert 0 < len(counted.seen) < 3000 and sorted(tmp_path.iterdir()) == [
        tmp_path / ".run.npz.lock",
        path,
        script,
    ]


def test_a_users_toolbox_resumes_with_attributes_statistics_and_hall_of_fame(tmp_path):
    def aging(individual):
        individual.age, individual.trail = individual.age + 1, np.append(individual.trail, random.random())
        return tools.mutPolynomialBounded(individual, 20, 0.0, 1.0, 0.2)

    def run(evaluate, seed, **options):
        random.seed(seed)
        np.random.seed(seed)
        toolbox, front = hand_toolbox(), tools.HallOfFame(3)
        toolbox.register("evaluate", evaluate)
        toolbox.register("mutate", aging)
        toolbox.register("select", tools.selNSGA3, ref_points=tools.uniform_reference_points(3, 4))
        stats = tools.MultiStatistics(fit=tools.Statistics(lambda individual: individual.fitness.values))
        stats.register("mean", np.mean, axis=0)
        population = toolbox.population(n=20)
        for individual in population:
            individual.age, individual.trail = 0, np.zeros(0)
        _, log = cs.eaMaOEACS(population, toolbox, 400, stats, front, delta=0.4, **options)
        records = [sorted(record.items()) for record in [*log, *log.chapters["fit"]]]
        return repr([[(x, x.age, x.trail, x.fitness) for x in [*population, *front]], records])

    with pytest.raises(KeyboardInterrupt):
        run(Counted(fail_at=250), 1, checkpoint=tmp_path / "c")
    assert run(plane, 2, checkpoint=tmp_path / "c") == run(plane, 1)


def test_an_attribute_that_needs_pickle_is_refused_before_any_evaluation(tmp_path):
    toolbox = hand_toolbox()
    toolbox.register("evaluate", Counted(fail_at=0))
    population = toolbox.population(n=5)
    population[0].solver = object()
    with pytest.raises(TypeError, match="attribute 'solver'"):
        cs.eaMaOEACS(population, toolbox, 50, checkpoint=tmp_path / "c")


@pytest.mark.long
@pytest.mark.parametrize(
    "change",
    [{"seed": 2}, {"pop_size": 21}, {"max_evals": 399}, {"variant": "paper"}, {"up": [2] * 5}, {"delta": 0.5}]
    + [
        {"weights": (1, -1, -1)},
        {"integer": [0]},
        {"constraints": sum},
        {"initial": [[0] * 5]},
        {"eta_m": 3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_are_refused_by_name(tmp_path, change):
    path = tmp_path / "run.npz"
    small(checkpoint=path)
    before, name = path.read_bytes(), next(iter(change)).replace("eta_m", "mutate")
    with pytest.raises(cs.FileFormatError, match=f"run.npz was made with other settings: {name} is"):
        small(checkpoint=path, **change)
    assert path.read_bytes() == before


def test_damaged_and_foreign_files_are_refused_untouched(tmp_path):
    path = tmp_path / "run.npz"
    small(checkpoint=path).save(tmp_path / "result.npz")
    good, arrays = path.read_bytes(), dict(np.load(path))
    header = json.dumps({**json.loads(arrays["header"].tobytes()), "version": 99}).encode()
    np.savez(tmp_path / "future.npz", **{**arrays, "header": np.frombuffer(header, np.uint8)})
    np.savez(tmp_path / "pickled.npz", **{**arrays, "nadirs": np.array([print], dtype=object)})
    place = good.index(arrays["population_X"].tobytes())
    contents = [good[:size] for size in (0, 1, 100, len(good) // 2, len(good) - 1)]
    contents += [good[:place] + b"12345678" + good[place + 8 :], b"x1,x2\n"]
    contents += [(tmp_path / f"{name}.npz").read_bytes() for name in ("result", "future", "pickled")]
    for content in contents:
        path.write_bytes(content)
        with pytest.raises(cs.FileFormatError, match="run.npz"):
            small(checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
def test_ask_and_tell_is_the_same_run_through_saves_and_partial_tells(tmp_path, variant):
    options = {**FULL, "variant": variant, "initial": [[0.5, 0.5, 0.5, 0.5, 1]]}
    search = cs.AskTell(**BOX, pop_size=20, max_evals=400, seed=1, **{**options, "constraints": True})
    while not search.done:
        X = search.ask()[::-1][:13]
        search.save(tmp_path / "state")
        search = cs.AskTell.load(tmp_path / "state")
        search.tell([plane(x) for x in X], 0.2 - X[:, 0], X=X)
    assert same(search.result(), small(**options))
    with pytest.raises(RuntimeError, match="budget is spent"):
        search.ask()


def test_a_wrong_tell_loses_nothing():
    search = cs.AskTell(**BOX, pop_size=20, max_evals=400, seed=1)
    X = search.ask()
    F = [plane(x) for x in X]
    for arguments, message in [
        ({"F": F[:5]}, "F has 5 rows, but 20"),
        ({"F": X}, "F must have 3 columns"),
        ({"F": F, "constraints": X}, "not made with constraints=True"),
        ({"F": F, "X": X.round(3)}, "row 0 of X is not a design"),
    ]:
        with pytest.raises(ValueError, match=message):
            search.tell(**arguments)
    assert np.array_equal(search.ask(), X) and search.evaluations == 0
    search.tell(F)
    with pytest.raises(RuntimeError, match=r"call ask\(\) first"):
        search.tell(F)
