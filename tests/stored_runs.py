"""The calls behind the files in tests/data/formats-vN, which must be repeated to resume them.

`python stored_runs.py FOLDER` writes the files of a new format version. Each run stops within a generation.
"""

import contextlib
import pickle
import random
import sys
import warnings
from pathlib import Path

import numpy as np
from deap import tools
from helpers import BOX, Counted, hand_toolbox, plane

import maoeacs_deap as cs
from maoeacs_deap.cli import main


def rough(x):
    return (np.nan,) * 3 if x[1] < 0.1 else plane(x)


def tank(d):
    volume = d["radius"] ** 2 * d["rings"]
    price = {"steel": 2.0, "resin": 1.0, None: 0.5}[d["lining"]] * volume / d["leak"] ** 0.1
    return {"price": price, "volume": volume, "loss": d["leak"] * d["rings"], "grade": str(d["lining"])}


VECTORS = {**BOX, "pop_size": 20, "max_evals": 200, "seed": 1}
LIMITS = {"constraints": lambda x: [0.2 - x[0], x[2] - 0.9]}
TANK = {
    "variables": {
        "radius": cs.Real(1, 3),
        "leak": cs.Real(1e-4, 1e-1, log=True),
        "rings": cs.Integer(1, 9),
        "lining": cs.Choice(["steel", "resin", None]),
    },
    "objectives": {"price": "min", "volume": "max", "loss": "min"},
    "seed": 1,
}
EARLIER = np.linspace(0.05, 0.95, 30).reshape(6, 5)
KNOWN = {"known": (EARLIER, [rough(x) for x in EARLIER]), "initial": EARLIER[:2, ::-1]}
# The evaluator, the options, and the number of evaluations after which the run stopped.
RUNS = {
    "cec2017": (rough, {**VECTORS, **LIMITS, "weights": (-1, 1, -1), "integer": [4]}, 93),
    "cec2017-known": (rough, {**VECTORS, **KNOWN}, 5),
    "paper": (rough, {**VECTORS, "variant": "paper", "history": False, "repeats": False}, 93),
    "paper-equalities": (
        plane,
        {**VECTORS, **LIMITS, "variant": "paper", "equalities": lambda x: x[2] + x[3] ** 2 - 1},
        93,
    ),
    "plus": (rough, {**VECTORS, **LIMITS, "variant": "plus", "pop_size": None}, 93),
    "plus-no-history": (rough, {**VECTORS, "variant": "plus", "history": False}, 93),
    "surrogate": (rough, {**BOX, **LIMITS, "surrogate": True, "max_evals": 50, "seed": 1}, 34),
    "named": (tank, {**TANK, "max_evals": 200}, 93),
}
# The evaluator, the options, and the number of whole generations told before three more designs were.
ASKED = {
    "asktell": (rough, VECTORS, 2),
    "asktell-named": (tank, {**TANK, "surrogate": True, "batch_size": 8, "max_evals": 48}, 3),
}


SPEC = {"volume": cs.AtLeast(20), "price": cs.AtMost(60)}
# The options of each campaign, with the functions that reopening it needs.
CAMPAIGNS = {
    "campaign-told": ({**TANK, "spec": SPEC, "constraints": True, "equalities": True, "tolerance": 0.6}, {}),
    "campaign-functions": (
        {**TANK, "variant": "cec2017", "pop_size": 6, "max_evals": 40},
        {"constraints": lambda d: d["radius"] - 2.8, "allowed": lambda d: d["rings"] != 5},
    ),
}


def tell_tank(search, trial, options):
    design = trial.variables
    told = {"constraints": [design["radius"] - 2.8], "equalities": [design["radius"] - 2]}
    search.tell(trial.id, tank(design), **told if options.get("constraints") else {})


def write_campaign(path, options, functions):
    """Of its 20 trials the first failed, the second was abandoned, and the last two are pending."""
    search = cs.Optimizer(**options, **functions, checkpoint=path)
    failed, abandoned = search.ask(2)
    search.tell(failed.id, OSError("no licence"))
    search.abandon(abandoned.id)
    for _ in range(4):
        for trial in search.ask(4):
            tell_tank(search, trial, options)
    search.ask(2)


def write_pickles(folder):
    """What DEAP's tutorial pickles as a checkpoint."""
    random.seed(1)
    toolbox, front = cs.make_toolbox(plane, **BOX, **LIMITS), tools.ParetoFront()
    population, logbook = cs.eaMaOEACS(toolbox.population(n=10), toolbox, 100, halloffame=front)
    state = {"population": population, "halloffame": front, "logbook": logbook}
    (folder / "population.pickle").write_bytes(pickle.dumps(state))
    cs.optimize(tank, **TANK, spec=SPEC, max_evals=100, checkpoint=folder / "spec.npz")


def strap(d):
    area = d["width"] * d["height"]
    return {"mass": area, "sag": 1 / (area * d["height"] ** 2), "stress": d.get("load", 1.0) / area}


STRAP = {
    "variables": {"width": cs.Real(1, 3), "height": cs.Real(1, 3)},
    "objectives": {"mass": "min", "sag": "min"},
    "spec": {"stress": cs.AtMost(0.3)},
    "max_evals": 32,
    "seed": 1,
}
# Runs for production, which version 4 was the first to have. Each stopped after 26 evaluations.
PRODUCTION = {
    "conditions": {"conditions": {"load": [1.0, 1.2]}, "surrogate": True},
    "scatter": {"scatter": {"width": 0.02}, "min_yield": 0.9},
    "noisy": {"noisy": True},
    "estimate": {"estimate": lambda d: {"mass": d["width"] + d["height"]}, "estimate_evals": 300},
}


def write_production(folder):
    for name, options in PRODUCTION.items():
        try:
            cs.optimize(Counted(strap, 26, OSError), **STRAP, **options, checkpoint=folder / f"{name}.npz")
        except cs.EvaluationError as error:
            error.result.save(folder / f"{name}-result.npz")
    with contextlib.suppress(KeyboardInterrupt):
        result = cs.Result.load(folder / "scatter-result.npz")
        cs.monte_carlo(Counted(strap, 12), result, runs=30, checkpoint=folder / "copies.npz")
    search = cs.Optimizer(**STRAP, checkpoint=folder / "half-measured.npz")
    for trial in search.ask(8)[2:]:
        search.tell(trial.id, strap(trial.variables))
    search.tell(0, {"mass": 4.0}, partial=True)


def run_toolbox(evaluate, **options):
    random.seed(1)
    toolbox, front = hand_toolbox(), tools.ParetoFront()
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=5, low=0.0, up=1.0)
    stats = tools.Statistics(lambda individual: individual.fitness.values[0])
    stats.register("least", min)
    population = toolbox.population(n=20)
    for individual in population[:4]:
        individual.fitness.values = plane(individual)
    return *cs.eaMaOEACS(population, toolbox, 200, stats, front, **options), list(front)


def half_told(evaluate, options, generations):
    search = cs.AskTell(**options)
    for _ in range(generations):
        search.tell([evaluate(design) for design in search.ask()])
    designs = search.ask()[1:4]
    search.tell([evaluate(design) for design in designs], X=designs)
    return search


def write(folder):
    for name, (evaluate, options, stop) in RUNS.items():
        if name.startswith("cec2017"):  # the default until version 4
            options = options | {"variant": "cec2017"}
        try:
            cs.optimize(Counted(evaluate, stop, OSError), **options, checkpoint=folder / f"{name}.npz")
        except cs.EvaluationError as error:
            error.result.save(folder / f"{name}-result.npz")
            error.result.history and error.result.history.to_csv(folder / f"{name}-history.csv")
    for name, arguments in ASKED.items():
        half_told(*arguments).save(folder / f"{name}.npz")
    with contextlib.suppress(cs.EvaluationError):
        run_toolbox(Counted(plane, 93, OSError), checkpoint=folder / "toolbox.npz")
    for name, arguments in CAMPAIGNS.items():
        write_campaign(folder / f"{name}.npz", *arguments)
    write_pickles(folder)
    write_production(folder)
    study = (
        "run --problems MaF8 --objectives 3 --algorithms cec2017 plus --runs 2 --pop-size 10 --max-evals 200"
    )
    main([*study.split(), "--out", str(folder / "study")])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
