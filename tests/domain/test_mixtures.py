"""Every proposed recipe has its total, its steps and few enough parts."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import STRATEGIES

import maoeacs_deap as cs
from maoeacs_deap.domain.problem import domain_of
from maoeacs_deap.domain.variables import Variables

CREAM = {
    "variables": {
        "water": cs.Real(20, 90, step=5),
        "oil": cs.Integer(0, 60, step=2),
        "wax": cs.Real(0, 30, step=0.5),
        "scent": cs.Real(0, 2),
        "hard": cs.Real(0, 1),
        "soft": cs.Real(0.1, 0.7),
        "tint": cs.Choice(["none", "rose"]),
    },
    "mixtures": [
        cs.Mixture(["water", "oil", "wax", "scent"], 100, at_most=3),
        cs.Mixture(["hard", "soft"], 1),
    ],
    "objectives": {"cost": "min", "feel": "max"},
    "seed": 1,
}


def cream(d):
    return d["oil"] + 3 * d["wax"] + 9 * d["scent"] + d["hard"], d["oil"] * d["soft"] + d["wax"] ** 0.5 + d[
        "scent"
    ]


def assert_is_a_recipe(design, variables, mixture):
    amounts = [design[name] for name in mixture.names]
    assert sum(amounts) == pytest.approx(mixture.total, rel=1e-11)
    assert np.count_nonzero(amounts) <= (mixture.at_most or len(amounts))
    for amount, kind in zip(amounts, map(variables.get, mixture.names)):
        assert kind.low <= amount <= kind.up
        assert not kind.step or (amount - kind.low) / kind.step == pytest.approx(
            round((amount - kind.low) / kind.step)
        )


def space_of(variables, *mixtures):
    return domain_of(cs.Model(abs, variables=variables, mixtures=mixtures, weights=(1,))).space


@pytest.mark.long
@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_every_strategy_proposes_only_recipes(strategy, tmp_path):
    seen, options = [], CREAM | strategy | {"allowed": lambda d: d["wax"] < 20, "checkpoint": tmp_path / "c"}
    result = cs.optimize(lambda d: seen.append(d) or cream(d), **options)
    for design, mixture in itertools.product(seen, CREAM["mixtures"]):
        assert_is_a_recipe(design, CREAM["variables"], mixture)
    assert (
        len(seen) == len({(*d.values(),) for d in seen}) == strategy["max_evals"]
        and max(d["wax"] for d in seen) < 20
    )
    assert cs.Result.load(tmp_path / "c").X.tolist() == result.X.tolist()


def test_a_reopened_campaign_keeps_its_mixtures(tmp_path):
    cs.Optimizer(**CREAM, checkpoint=tmp_path / "c")
    for trial in cs.Optimizer(checkpoint=tmp_path / "c").ask(8):
        assert_is_a_recipe(trial.variables, CREAM["variables"], CREAM["mixtures"][0])


@pytest.mark.parametrize("seed", range(60))
def test_a_mixture_is_refused_just_when_no_recipe_exists(seed):
    """Small mixtures on awkward steps are held against a list of all their values."""
    rng = np.random.default_rng(seed)
    lows, steps, counts = (
        rng.choice([0, 0, 0, 1, 2.5], 4),
        rng.choice([0.5, 2, 3, 5, 7], 4),
        rng.integers(1, 7, 4),
    )
    variables = {f"p{j}": cs.Real(lows[j], lows[j] + steps[j] * counts[j], step=steps[j]) for j in range(4)}
    mixture = cs.Mixture(list(variables), int(rng.integers(5, 35)), int(rng.integers(1, 5)))
    every = itertools.product(*(low + step * np.arange(n + 1) for low, step, n in zip(lows, steps, counts)))
    recipes = {one for one in every if sum(one) == mixture.total and np.count_nonzero(one) <= mixture.at_most}
    if not recipes:
        with pytest.raises(ValueError, match="no recipe of p0, p1, p2, p3 exists: "):
            space_of(variables, mixture)
        return
    space = space_of(variables, mixture)
    assert {*map(tuple, space.settled(space.listed(rng)))} == recipes >= {*map(tuple, space.sample(50, rng))}


@pytest.mark.parametrize("seed", range(20))
def test_so_it_is_with_parts_that_have_no_steps(seed):
    rng = np.random.default_rng(seed)
    variables = {
        f"p{j}": cs.Real(
            rng.choice([0, 0, 0, 0.03]), rng.uniform(0.4, 1), step=rng.choice([None, None, 0.1, 0.01])
        )
        for j in range(6)
    }
    variables["p0"] = cs.Real(0, 1)
    mixture = cs.Mixture(list(variables), 1, at_most=2 + sum(kind.low > 0 for kind in variables.values()))
    space = space_of(variables, mixture)
    X = rng.uniform(space.low, space.up, (100, 6)) * (rng.random((100, 6)) < 0.6)
    for x in np.vstack([settled := space.settled(np.maximum(X, space.low)), space.sample(30, rng)]):
        assert_is_a_recipe(dict(zip(variables, x)), variables, mixture)
    assert np.array_equal(space.settled(settled), settled)


@pytest.mark.parametrize("at_most", [2, 4, 7])
def test_traces_of_a_part_leave_no_remainder_that_cannot_be_made_up(at_most):
    rng, parts = np.random.default_rng(1), dict.fromkeys("abcdefg", cs.Real(0, 1))
    X = 10.0 ** rng.uniform(-14, -9, (4000, 7)) * (rng.random((4000, 7)) < 0.7)
    X[np.arange(4000), rng.integers(7, size=4000)] = rng.uniform(0.1, 0.9, 4000)
    recipes = space_of(parts, cs.Mixture(list(parts), 1, at_most)).settled(X)
    assert (
        np.abs(recipes.sum(axis=1) - 1).max() < 1e-11 and np.count_nonzero(recipes, axis=1).max() <= at_most
    )


def test_samples_cover_the_recipes_evenly():
    rng, parts = np.random.default_rng(1), dict.fromkeys("abc", cs.Real(0, 100))
    X = space_of(parts, cs.Mixture(list("abc"), 100)).sample(4000, rng)
    assert (X > 50).mean(axis=0) == pytest.approx(0.25, abs=0.025) and np.ptp(X.sum(axis=1)) < 1e-12
    X = space_of(parts | {"salt": cs.Real(0, 0.1)}, cs.Mixture([*"abc", "salt"], 100)).sample(4000, rng)
    assert np.quantile(X[:, 3], [0.25, 0.75]) == pytest.approx([0.025, 0.075], abs=0.004)
    X = space_of(parts, cs.Mixture(list("abc"), 100, at_most=2)).sample(3000, rng)
    assert list(Counter(X.argmin(axis=1)).values()) == pytest.approx([1000] * 3, abs=100)


def test_the_search_changes_which_parts_are_used():
    parts = dict.fromkeys("abcdef", cs.Real(0, 1))
    start = [[0.5, 0.5, 0, 0, 0, 0], [0.4, 0.6, 0, 0, 0, 0]]
    result = cs.optimize(
        lambda d: d["e"] * d["f"] + 0.1 * (d["e"] + d["f"]),
        variables=parts,
        weights=(1,),
        mixtures=[cs.Mixture(list(parts), 1, 2)],
        initial=start,
        pop_size=2,
        max_evals=300,
        seed=1,
    )
    assert result.X[0] == pytest.approx([0, 0, 0, 0, 0.5, 0.5], abs=0.1)


@pytest.mark.parametrize(
    ("parts", "mixture", "reason"),
    [
        ([cs.Real(60, 90), cs.Real(50, 90)], {}, "lower bounds sum to 110"),
        ([cs.Real(0, 40), cs.Real(0, 50)], {}, "reach only 90"),
        ([cs.Real(0, 90), cs.Real(0, 90)], {"at_most": 1}, "of 1 parts reach only 90"),
        ([cs.Real(1, 90), cs.Real(1, 90)], {"at_most": 1}, "2 have a low above 0"),
        ([cs.Integer(0, 99, step=3), cs.Integer(0, 99, step=6)], {}, "on their steps"),
        ([cs.Real(0, 90), cs.Choice([10, 20])], {}, "b is Choice"),
        ([cs.Real(0, 100)], {}, "names 'b', but the variables are a"),
        ([cs.Real(0, 100, step=1e-5)] * 2, {}, "over 200,000 different sums"),
    ],
)
def test_an_impossible_mixture_is_refused_with_the_reason(parts, mixture, reason):
    with pytest.raises(ValueError, match=reason):
        Variables(dict(zip("ab", parts)), [cs.Mixture(["a", "b"], 100, **mixture)])


def test_an_initial_design_must_be_a_recipe():
    with pytest.raises(ValueError, match="lacks a Mixture's total"):
        cs.optimize(pytest.fail, **CREAM, initial=[[50, 20, 20, 0, 0.5, 0.5, "rose"]])


def sums_of(step, **options):
    variables = dict.fromkeys("abcd", cs.Real(0, 100, step=step))
    result = cs.optimize(
        lambda d: (d["a"] + d["b"], d["c"] - d["a"]),
        variables=variables,
        weights=(-1, -1),
        surrogate=True,
        max_evals=20,
        seed=1,
        **options,
    )
    return result.history.X.sum(axis=1)


def test_an_equality_is_met_on_steps_and_beside_allowed():
    assert set(sums_of(5, equalities=lambda d: sum(d.values()) - 100)) == {100}
    sums = sums_of(
        None, equalities=lambda d: sum(d.values()) - 100, allowed=lambda d: d["a"] > 2 * d["b"] + 20
    )
    assert sums == pytest.approx(100, abs=1e-4)


def test_steps_do_not_undo_a_repair():
    def normalised(total):
        return lambda d: {name: total * amount / sum(d.values()) for name, amount in d.items()}

    assert set(sums_of(5, repair=normalised(100))) == {100}
    with pytest.raises(
        ValueError, match="steps, mixtures or fixed values undo what repair makes.*use Mixture"
    ):
        sums_of(5, repair=normalised(99))


@pytest.mark.parametrize("way", ["surrogate", "plus", "run", "sheet"])
def test_rounded_recipes_teach_the_search_and_one_message_counts_them(way, tmp_path):
    """None of these published recipes sums to 100, and the best lie near 50, 30, 20."""

    def taste(d):
        return (d["a"] - 50) ** 2 + (d["b"] - 30) ** 2

    problem = {"variables": dict.fromkeys("abc", cs.Real(0, 100)), "mixtures": [cs.Mixture(list("abc"), 100)]}
    problem |= {"objectives": {"taste": "min"}, "seed": 1}
    rows = [{"a": a, "b": b, "c": 99.9 - a - b} for a in range(2, 99, 12) for b in range(6, 99 - a, 12)]
    known = pd.DataFrame([row | {"taste": taste(row)} for row in rows])
    with pytest.warns(UserWarning, match=f"{len(rows)} of the(se)? {len(rows)} .* teach the search") as said:
        if way == "run":
            first = (
                cs.optimize(taste, **problem, known=known, max_evals=300).history.to_frame().iloc[len(rows)]
            )
        elif way == "sheet":
            known.to_csv(tmp_path / "old.csv", index=False)
            (search := cs.Optimizer(**problem)).tell_sheet(tmp_path / "old.csv")
        else:
            search = cs.Optimizer(**problem, known=known, surrogate=way == "surrogate")
    first = first if way == "run" else search.ask(1)[0].variables
    assert len(said) == 1 and taste(first) < 4 and first["a"] + first["b"] + first["c"] == pytest.approx(100)


def test_the_models_reach_a_pure_ingredient_that_no_even_recipe_is_near():
    variables = dict.fromkeys("abcdefg", cs.Real(0, 1))
    options = {"mixtures": [cs.Mixture(list(variables), 1)], "surrogate": True, "max_evals": 24, "seed": 1}
    result = cs.optimize(lambda d: d["a"] + d["b"] / 2, variables=variables, weights=(1,), **options)
    assert result.F.max() > 0.98
