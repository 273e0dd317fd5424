"""Only what can be built is simulated: steps, ordered choices, `allowed`, repairs and equalities."""

from decimal import Decimal

import numpy as np
import pytest
from helpers import BOX, Counted, hand_toolbox, plane, same, small

import maoeacs_deap as cs
from maoeacs_deap.domain.steps import Steps

OBJECTIVES = {"a": "min", "b": "min"}
MODES = {"plus": {"variant": "plus", "max_evals": 600}, "surrogate": {"surrogate": True, "max_evals": 50}}
BOTH = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
SIZES = [10, 22, 47, 100, 220, 470, 1000]
VARIABLES = {
    "wall": cs.Real(0.1, 0.75, step=0.1),
    "cells": cs.Integer(8, 1024, log=True),
    "angle": cs.Integer(-10, 102, step=5),
    "size": cs.Choice(SIZES, ordered=True),
}


def part(d):
    off = np.log(d["cells"] / 20) ** 2 + (d["angle"] / 50 - 1) ** 2 + np.log(d["size"] / 100) ** 2
    return d["wall"] + off, 1 - d["wall"] + off


@pytest.mark.parametrize(
    ("low", "step"), [("0", "0.1"), ("-1.5", "0.05"), ("1e-27", "2.5e-28"), ("1e9", "0.7")]
)
def test_steps_are_the_decimals_that_people_write(low, step):
    wanted = [float(Decimal(low) + k * Decimal(step)) for k in range(301)]
    steps = Steps.over(wanted[0], wanted[-1], float(step))
    assert steps.last == 300 and steps.values(np.arange(301.0)).tolist() == wanted


@pytest.mark.long
@BOTH
def test_every_design_is_on_its_steps_and_the_best_are_found(mode, tmp_path):
    result = cs.optimize(
        part, variables=VARIABLES, objectives=OBJECTIVES, seed=1, **mode, checkpoint=tmp_path / "c"
    )
    tried = cs.Result.load(tmp_path / "c").history.to_frame()
    assert {*tried.wall} == {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7} and {*tried.angle} <= {*range(-10, 101, 5)}
    assert tried.cells.dtype == int and 8 <= tried.cells.min() < tried.cells[:20].median() < 200
    assert (
        result.F.sum(axis=1).min() < 1.1
        and cs.Result.load(tmp_path / "c").species.variables.kinds["cells"].log
    )


def test_a_mutation_moves_an_ordered_choice_to_its_neighbours_and_a_small_whole_number_too():
    options = {
        "variables": VARIABLES,
        "objectives": OBJECTIVES,
        "cxpb": 0,
        "delta": 0,
        "indpb": 1,
        "pop_size": 50,
    }
    start = [{"wall": 0.30000000000000004, "cells": 9, "angle": 51, "size": 100}] * 50
    tried = cs.optimize(
        part, **options, initial=start, variant="paper", repeats=True, max_evals=100, seed=1
    ).history
    assert tried.X[0].tolist() == [0.3, 9, 50, 100] and np.isin(tried.X[50:, 3], [47, 220]).mean() > 0.9
    assert np.mean(tried.X[50:, 1] != 9) == 1


def test_known_designs_between_steps_are_never_returned():
    known = [
        {"wall": w, "cells": 20, "angle": 50, "size": 100, "a": -w, "b": w - 1} for w in (0.1 + 0.2, 0.35)
    ]
    with pytest.warns(UserWarning, match="1 of the 2 known"):
        result = cs.optimize(part, variables=VARIABLES, objectives=OBJECTIVES, known=known, max_evals=100)
    assert result.X[:, 0].tolist() == [0.3]


@pytest.mark.parametrize(
    "make",
    [
        lambda: cs.Real(0, 1, step=0),
        lambda: cs.Real(0, 1, step=1e-15),
        lambda: cs.Real(1, 2, log=True, step=0.5),
        lambda: cs.Integer(0, 9, log=True),
        lambda: cs.Integer(0, 9, step=1.5),
    ],
)
def test_impossible_variables_are_refused(make):
    with pytest.raises(ValueError, match="step|positive low"):
        make()


RARE = {
    "a corner": lambda x: bool((x[2:] > 0.9).all()),
    "scattered": lambda x: int(x.sum() * 1e9) % 1000 == 0,
}


@pytest.mark.long
@pytest.mark.parametrize("allowed", RARE.values(), ids=RARE)
@pytest.mark.parametrize(
    "mode", [{"variant": "plus", "max_evals": 120}, {"surrogate": True, "max_evals": 30}], ids=str
)
def test_one_design_in_a_thousand_is_allowed(mode, allowed):
    result = small(**mode, allowed=allowed, repeats=False)
    assert (
        all(map(allowed, result.history.X)) and len(np.unique(result.history.X, axis=0)) == mode["max_evals"]
    )


@pytest.mark.long
@BOTH
def test_the_front_along_the_edge_of_what_is_allowed_is_found_and_resumes(mode, tmp_path):
    options = {**mode, "allowed": lambda x: x[2] > 0.7 and x[0] < x[1]}
    result = small(**options)
    assert result.history.X[:, 2].min() > 0.7 and np.median(result.F.sum(axis=1)) < 2.04 + 0.07
    with pytest.raises(cs.Interrupted):
        small(Counted(fail_at=33), **options, checkpoint=tmp_path / "c")
    assert same(result, small(**options, checkpoint=tmp_path / "c"))


def test_allowed_in_the_other_entry_points(tmp_path):
    def allowed(x):
        return x[..., 0] < 0.1

    cs.AskTell(**BOX, allowed=allowed).save(tmp_path / "c")
    with pytest.raises(cs.FileFormatError, match="as allowed="):
        cs.AskTell.load(tmp_path / "c")
    assert allowed(cs.AskTell.load(tmp_path / "c", allowed=allowed).ask()).all()
    assert all(allowed(trial.x) for trial in cs.Optimizer(**BOX, allowed=allowed).ask(9))
    assert allowed(small(lambda X: X[:, :3], vectorized=True, allowed=allowed).history.X).all()
    result = small(up=3, integer=range(5), repeats=False, allowed=lambda x: x.sum() < 3)
    assert (result.evaluations, result.stopped_by) == (21, "exhausted")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"allowed": lambda x: False}, "allowed is false for all 100,000"),
        ({"allowed": lambda x: x[0] - 0.5}, "True or False"),
        ({"allowed": lambda x: x[0] < 0.5, "initial": [[0.9] * 5]}, "is not allowed"),
        ({"repair": lambda x: x * np.nan}, "repair gives NaN"),
        ({"repair": lambda x: x + 1}, "outside its bounds"),
    ],
)
def test_mistakes_cost_no_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small(Counted(fail_at=0, error=AssertionError), **options)


def test_a_repair_may_meet_a_row_of_zeros_in_every_form():
    def shares(genes):
        genes[:] = [gene / sum(genes) for gene in genes]

    zeros = {"initial": [[0] * 5], "max_evals": 40}
    named = {"variables": dict.fromkeys("vwxyz", cs.Real(0, 1)), "objectives": dict.fromkeys("abc", "min")}
    results = [
        small(**zeros, repair=lambda x: x / x.sum()),
        small(lambda X: X[:, :3], **zeros, repair=lambda X: X / X.sum(axis=1)[:, None], vectorized=True),
        cs.optimize(
            lambda d: [1] * 3,
            **named,
            **zeros,
            pop_size=9,
            repair=lambda d: {k: d[k] / sum(d.values()) for k in d},
        ),
    ]
    assert all(np.allclose(result.history.X.sum(axis=1), 1) for result in results)
    toolbox = hand_toolbox()
    toolbox.register("repair", shares)
    toolbox.register("evaluate", counted := Counted())
    population = toolbox.population(8)
    population[0][:] = [0.0] * 5
    cs.eaMaOEACS(population, toolbox, 24)
    assert np.allclose(np.sum(counted.seen, axis=1), 1)


@pytest.mark.parametrize(
    "repair", [lambda x: np.round(x / 0.1) * 0.1, lambda x: 0.3 - (0.1 + 0.2) + np.round(x, 1)]
)
def test_a_repair_may_overshoot_by_rounding(repair):
    X = small(up=0.3, repair=repair).history.X
    assert X.min() == 0 and X.max() <= 0.3


@pytest.mark.long
@pytest.mark.parametrize("h", [lambda x: x[:3].sum() - 1, lambda x: [x[:3] @ x[:3] - 1, x[3] - x[0] * x[4]]])
def test_the_surrogate_evaluates_only_designs_on_the_equalities(h):
    result = small(plane, equalities=h, surrogate=True, max_evals=40)
    assert np.abs([h(x) for x in result.history.X]).max() <= 1e-4


@pytest.mark.parametrize("options", [{"surrogate": True}, {"pop_size": 4}], ids=str)
def test_a_tiny_allowed_region_is_searched_from_a_design_inside_it(options, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.search.allowed.MOST_DRAWS", 1000)
    problem = {"low": [0, 0], "up": [1, 1], "weights": (-1, 1), "initial": [[0.5, 0.5]], "seed": 1}
    result = cs.optimize(
        tuple, **problem, allowed=lambda x: np.abs(x - 0.5).max() < 1e-4, max_evals=20, **options
    )
    assert result.evaluations == 20 and np.abs(result.history.X - 0.5).max() < 1e-4


def test_a_run_that_finds_no_allowed_design_says_so_and_not_that_none_exists(tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.search.allowed.MOST_DRAWS", 1000)
    problem = {"variables": {"n": cs.Integer(0, 10**9)}, "weights": (-1,), "initial": [[0]], "pop_size": 4}
    with pytest.warns(UserWarning, match="allowed is false for all.*others may exist.*give a repair"):
        result = cs.optimize(
            lambda d: d["n"],
            **problem,
            allowed=lambda d: d["n"] % 999_983 == 0,
            max_evals=40,
            seed=1,
            checkpoint=tmp_path / "c",
        )
    result.save(tmp_path / "r")
    for one in (result, cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
        assert "no new design was found that allowed accepts" in one.summary() and "a repair" in one.summary()
