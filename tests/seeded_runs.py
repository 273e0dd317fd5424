"""Print a digest of many seeded runs, using only names that the last release had.

Usage: python seeded_runs.py VARIANT...
"""

import contextlib
import hashlib
import random
import sys
import tempfile
import warnings

import numpy as np
from deap import algorithms, tools
from helpers import BOX, Counted, hand_toolbox, plane, small

import maoeacs_deap as cs


def show(name, *values):
    print(name, hashlib.sha256(repr(values).encode()).hexdigest()[:16])


def show_result(name, result):
    show(name, result.X.tolist(), result.F.tolist(), list(result.logbook), result.corners)


def failing(x):
    return (np.nan,) * 3 if x[0] < 0.2 else plane(x)


def resumed(evaluate=plane, **options):
    with tempfile.TemporaryDirectory() as folder:
        for stop in (5, 30):
            with contextlib.suppress(KeyboardInterrupt):
                small(Counted(evaluate, stop), **options, checkpoint=f"{folder}/run.npz")
        return small(evaluate, **options, checkpoint=f"{folder}/run.npz")


def asked_and_told(variant):
    search = cs.AskTell(
        **BOX, pop_size=20, max_evals=200, seed=1, variant=variant, constraints=True, equalities=True
    )
    with tempfile.TemporaryDirectory() as folder:
        while not search.done:
            X = search.ask()[::-1][:13]
            search.tell(list(map(failing, X)), 0.3 - X[:, 0], X, equalities=X[:, 2] - X[:, 3])
            search.save(f"{folder}/state.npz")
            search = cs.AskTell.load(f"{folder}/state.npz")
    return search.result()


def campaign(variant, **options):
    """Trials that are told late, corrected, abandoned and repeated, and a spec that changes on reopening."""
    with tempfile.TemporaryDirectory() as folder:
        options |= {"variant": variant, "pop_size": 6, "seed": 1, "checkpoint": f"{folder}/campaign.npz"}
        for spec in ({}, {"f1": cs.AtLeast(0.5)}):
            search = cs.Optimizer(**BOX, **options, spec=spec, initial=np.eye(5)[:2])
            for _ in range(6):
                first, *others = search.ask(5)
                for trial in others:
                    search.tell(trial.id, failing(trial.x))
            search.abandon(first.id)
            search.add(others[0].x, (0.6, 0.6, 0.6))
            search.ask(2)
            search.tell(others[1].id, (0.7, 0.1, 0.9), replace=True)
        return search.result()


def with_changed_spec(variant, **options):
    with tempfile.TemporaryDirectory() as folder:
        options |= {"variant": variant, "checkpoint": f"{folder}/run.npz"}
        with contextlib.suppress(KeyboardInterrupt):
            small(Counted(plane, 130), spec={"f1": cs.AtMost(0.1), "f3": cs.AtMost(0.2)}, **options)
        return small(spec={"f1": cs.Between(0.4, 0.5)}, **options)


def under_conditions(variant):
    return cs.optimize(
        lambda d: {"a": d["x"] * d["T"], "b": 1 - d["x"] + d["y"], "c": d["x"] + d["y"] * d["T"]},
        variables={"x": cs.Real(0, 1), "y": cs.Real(0, 1)},
        objectives={"a": "min", "b": "min"},
        conditions={"T": [1, 2, 1.5]},
        spec={"c": cs.Between(0.3, 0.9)},
        constraints=lambda d: d["x"] - 0.8,
        **{"pop_size": 10, "max_evals": 300, "seed": 1, "variant": variant},
    )


def toolboxes(variant):
    def wrapped(pool, k, variant):
        return cs.selDSA([toolbox.clone(one) for one in reversed(pool)], k, variant)

    for alias, function, keywords in [
        ("select", cs.selDSA, {"variant": variant}),
        ("select", wrapped, {"variant": variant}),
        ("select", tools.selNSGA2, {}),
        ("mate", tools.cxSimulatedBinaryBounded, {"eta": 5, "low": 0.0, "up": 1.0}),
        ("exploit", tools.mutPolynomialBounded, {"eta": 5, "low": 0.0, "up": 1.0, "indpb": 0.5}),
    ]:
        toolbox = hand_toolbox()
        toolbox.register(alias, function, **keywords)
        yield f"{alias}={function.__name__}", toolbox


print(cs.__file__)
warnings.simplefilter("ignore")
for variant in sys.argv[1:]:
    for name in cs.problems.MAF_NAMES:
        for m in (5, 10):
            options = {"max_evals": 12_000, "seed": m, "variant": variant, "learning_period": 8}
            show_result(f"{variant} {name}/{m}", cs.optimize(cs.problems.get(name, m), **options))
    for options in [
        {"equalities": lambda x: x[2] + x[3] ** 2 - 1, "constraints": lambda x: {"a": 0.2 - x[0]}},
        {
            "evaluate": lambda x: (plane(x), [0.3 - x[0]]),
            "constraints": True,
            "equalities": lambda x: x[2] - x[3],
        },
        {
            "evaluate": lambda x: 1 / int(x[0] > 0.2) * np.array(plane(x)),
            "on_error": "fail",
            "history": False,
        },
        {"evaluate": failing, "integer": range(5), "up": 4, "repeats": False, "history": False},
        {"evaluate": failing, "known": small(failing, variant=variant), "initial": np.eye(5)},
        {"repair": np.sort, "vectorized": True, "evaluate": lambda X: np.transpose(plane(X.T))},
        {"constraints": lambda x: [abs(x[2] - 0.9) - 0.01, 0.3 - x[0]]},
        {"integer": [3], "up": [1, 1, 1, 5, 1], "cxpb": 0.7, "mutpb": 0.5, "delta": 0.4},
        {"evaluate": failing, "initial": np.full((33, 5), 0.1), "weights": (-1, 2, -1)},
        {"spec": {"f1": cs.AtMost(0.1), "f3": cs.AtMost(0.2)}, "constraints": lambda x: 0.3 - x[2]},
        {
            "evaluate": lambda x: dict(zip(["f1", "f2", "f3", "y"], (*plane(x), x[3]))),
            "spec": {"y": cs.AtMost(0.1)},
        },
        {"allowed": lambda x: x[0] + x[1] < 0.9, "repeats": False},
        {"equalities": lambda x: x[2:] - x[:3] ** 2, "known": small(variant=variant), "tolerance": 0.01},
        {"pop_size": 21, "eta_c": 3, "eta_m": 4, "indpb": 0.5, "exploit_indpb": 0.1},
    ]:
        show_result(f"{variant} {list(options)}", small(variant=variant, max_evals=1500, **options))
        show_result(f"{variant} {list(options)} resumed", resumed(variant=variant, max_evals=1500, **options))
    result = under_conditions(variant)
    show(f"{variant} conditions", result.history.X.tolist(), result.X.tolist(), result.F.tolist())
    show_result(f"{variant} AskTell", asked_and_told(variant))
    for options in ({}, {"max_evals": 80, "equalities": lambda x: x[2] - x[3] ** 2, "tolerance": 0.2}):
        result = campaign(variant, **options)
        show(f"{variant} Optimizer {list(options)}", result.history.X.tolist(), result.F.tolist())
    for history in (True, False):
        show_result(f"{variant} another spec, history={history}", with_changed_spec(variant, history=history))
    toolbox = cs.make_toolbox(
        plane, **BOX, variant=variant, constraints=sum, equalities=lambda x: x[2] - x[3]
    )
    random.seed(2)
    show(f"{variant} make_toolbox", *cs.eaMaOEACS(toolbox.population(n=21), toolbox, 400))
    for name, toolbox in toolboxes(variant):
        random.seed(2)
        show(f"{variant} {name}", *cs.eaMaOEACS(toolbox.population(n=21), toolbox, 900, variant=variant))
    toolbox = hand_toolbox()
    toolbox.register("select", cs.selDSA, variant=variant)
    population = toolbox.population(n=30)
    algorithms.eaMuPlusLambda(population, toolbox, 30, 30, 0.5, 0.5, 20, verbose=False)
    show(f"{variant} eaMuPlusLambda", population, cs.selCorners(population, variant))
