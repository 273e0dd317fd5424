"""Workers never repeat each other's random numbers, and nothing else about those numbers changes."""

import pickle
import random
import textwrap
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import plane, read_csv, same, small

# Every kind of generator in every kind of place, each seeded alike in every process.
NOISE = """
import glob, os, random, time
import numpy as np
from scipy import stats
import maoeacs_deap as cs

class Sources:
    def __init__(self):
        self.generator = np.random.default_rng(1)
        self.legacy = np.random.RandomState(1)
        self.legacy.normal()  # it now holds a second normal number
        self.python = random.Random(1)
        self.frozen = stats.norm()
        self.seeded_frozen = stats.norm()
        self.seeded_frozen.random_state = 1

    def draw(self, place):
        return {
            f"draw of {place} generator": self.generator.normal(),
            f"draw of {place} spawned": self.generator.spawn(1)[0].normal(),
            f"draw of {place} legacy": self.legacy.normal(),
            f"draw of {place} python": self.python.random(),
            f"draw of {place} frozen": self.frozen.rvs(),
            f"draw of {place} seeded frozen": self.seeded_frozen.rvs(),
        }

random.seed(1)
np.random.seed(1)
SOURCES = Sources()

class Model:
    def __init__(self):
        self.sources = Sources()

    def evaluate(self, x):
        open(f"began-{os.getpid()}", "w").close()
        while len(glob.glob("began-*")) < 2:
            time.sleep(0.01)  # until another worker takes part
        time.sleep(0.02)
        draws = {"draw of random": random.random(), "draw of numpy": np.random.random()}
        draws |= SOURCES.draw("module") | self.sources.draw("attribute")
        return {"f1": x[0], "f2": -x[0], "pid": os.getpid(), **draws}
"""
SCRIPT = """
import csv, multiprocessing, os, time
from concurrent.futures import ProcessPoolExecutor
import maoeacs_deap as cs
import noise

IN_SCRIPT = noise.Sources()

def closure():
    model, sources = noise.Model(), noise.Sources()
    return lambda x: model.evaluate(x) | sources.draw("closure") | IN_SCRIPT.draw("script")

def run(evaluate, **options):
    result = cs.optimize(evaluate, [0, 0], 1, (-1, -1), pop_size=8, max_evals=24, seed=1, **options)
    result.history.to_csv("history.csv")

def crashing(evaluate):
    open("began-alone", "w").close()
    def crash_once(x):
        if cs.current_id() == 12 and not os.path.exists("crashed"):
            open("crashed", "w").close()
            os._exit(1)
        return evaluate(x)
    return crash_once

if __name__ == "__main__":
"""
ENGINES = {
    "workers": "run(closure(), workers=2)",
    "restarted worker": "run(crashing(closure()), timeout=60)",
    "executor": """
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
            run(closure(), executor=executor)
    """,
    "map of forks": """
        with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=3) as pool:
            run(noise.Model().evaluate, map=pool.imap)
    """,
    "map of new interpreters": """
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            run(noise.Model().evaluate, map=pool.map)
    """,
    "SCOOP": "run(closure())",
    "SCOOP with a timeout": "run(noise.Model().evaluate, timeout=60)",
    "SCOOP in DEAP's loop": """
        evaluate = closure()
        rows = [row for generation in range(3) for row in cs.scoop_map(evaluate, [[0]] * 8)]
        with open("history.csv", "w", newline="") as file:
            csv.writer(file).writerows([rows[0], *map(dict.values, rows)])
    """,
}


def repeated(rows):
    """The names of the columns of random numbers in which one comes twice."""
    names = [name for name in rows[0] if name.startswith("draw")]
    assert len(names) >= 14
    return [name for name in names if len({row[name] for row in rows}) < len(rows)]


@pytest.mark.parametrize("engine", ENGINES)
def test_no_random_number_comes_twice(write, python, tmp_path, engine):
    write("noise.py", NOISE)
    script = write("script.py", SCRIPT + textwrap.indent(textwrap.dedent(ENGINES[engine]), "    "))
    done = python(script, workers=2 if "SCOOP" in engine else None)
    assert "Traceback" not in done.stderr
    rows = read_csv(tmp_path / "history.csv")
    assert len(rows) == 24
    assert len({row["pid"] for row in rows}) > 1
    assert repeated(rows) == []


def test_a_model_file_is_reseeded_on_two_workers_and_keeps_its_seed_on_one(write, python, tmp_path):
    model = "evaluate = Model().evaluate\nlow, up, weights = [0, 0], [1, 1], (-1, -1)\n"
    model += "cs.Result.plot = cs.Result.explore = lambda *arguments, **options: None"
    write("model.py", NOISE + model)

    def solve(workers):
        options = ["--pop-size", 8, "--max-evals", 16, "--workers", workers, "--out", workers]
        done = python("-m", "maoeacs_deap", "solve", "model.py", *options)
        assert done.returncode == 0, done.stderr
        return read_csv(tmp_path / str(workers) / "history.csv")

    seeded = np.random.default_rng(1).normal(size=16).tolist()
    rows = solve(2)
    assert repeated(rows) == []
    assert {float(row["draw of module generator"]) for row in rows}.isdisjoint(seeded)
    assert [float(row["draw of module generator"]) for row in solve(1)] == seeded


class Noisy:
    def __init__(self):
        self.rng = np.random.default_rng(1)

    def __call__(self, x):
        return np.add(plane(x), self.rng.normal())


class CopyingExecutor(Executor):
    """Unpickles each task anew, in this process."""

    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(function(*arguments))
        return future


def copying_map(function, items):
    return [CopyingExecutor().submit(function, item).result() for item in items]


@pytest.mark.processes
@pytest.mark.parametrize("engine", ["timeout", "thread", "copying executor", "copying map"])
def test_one_process_draws_what_a_serial_run_does(engine):
    with ThreadPoolExecutor(1) as thread:
        where = {
            "timeout": {"timeout": 60},
            "thread": {"map": thread.map},
            "copying executor": {"executor": CopyingExecutor()},
            "copying map": {"map": copying_map},
        }[engine]
        result = small(Noisy(), max_evals=20, **where)
    noise = result.history.F[:, 0] - result.history.X[:, 0]
    assert noise == pytest.approx(np.random.default_rng(1).normal(size=20))
    assert np.random.random() == np.random.RandomState(1).random_sample()


@pytest.mark.processes
def test_an_evaluator_that_seeds_in_each_call_gives_the_serial_result():
    kept = random.Random()

    def evaluate(x):
        kept.seed(1)
        np.random.seed(2)
        noise = kept.random() + np.random.normal() + np.random.default_rng(3).normal()
        return np.add(plane(x), noise)

    assert same(small(evaluate, workers=2), small(evaluate))
