"""`ask(fixed=..., same=...)`: a batch has the given values, and shares the chosen ones."""

import numpy as np
import pytest

import maoeacs_deap as cs

PAINT = {
    "variables": {
        "resin": cs.Real(10, 80, step=0.5),
        "pigment": cs.Integer(0, 40),
        "filler": cs.Real(0, 50),
        "water": cs.Real(0, 60, step=5),
        "solvent": cs.Choice(["A", "B", "C"]),
        "drier": cs.Real(0.01, 1, log=True, when={"solvent": ["A", "C"]}),
        "oven": cs.Real(60, 200, step=0.1),
    },
    "mixtures": [cs.Mixture(["resin", "pigment", "filler", "water"], 100, at_most=3)],
    "objectives": {"cost": "min", "gloss": "max"},
    "allowed": lambda d: d["resin"] < 75,
    "seed": 1,
}
WAYS = {
    "surrogate": {},
    "plus": {"surrogate": False, "pop_size": 6},
    "cec2017": {"variant": "cec2017", "pop_size": 6},
    "paper": {"variant": "paper", "pop_size": 6},
    "conditions": {"conditions": {"room": [20, 30]}},
}
BATCHES = [
    ({"solvent": "B"}, ["oven"]),
    ({"oven": 100.3, "pigment": 0}, []),
    ({"drier": 0.5}, ["solvent", "water"]),
    ({"filler": 12.5}, ["drier"]),
    ({}, []),
]


def paint(d):
    return d["resin"] + d["oven"] / 10 + d.get("room", 0), d["resin"] ** 0.5 + d["pigment"] / 9 + d.get(
        "drier", 0
    )


@pytest.mark.long
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_every_strategy_keeps_to_a_batch_and_forgets_it_afterwards(way, tmp_path):
    search, seen = cs.Optimizer(**PAINT, **way, checkpoint=tmp_path / "c"), set()
    for fixed, same in BATCHES:
        designs = [trial.variables for trial in search.ask(6, fixed=fixed, same=same)]
        assert len(designs) == 6 and all(fixed.items() <= d.items() for d in designs)
        assert all(len({d.get(name) for d in designs}) == 1 for name in same)
        for d in designs:
            parts = [d[name] for name in PAINT["mixtures"][0].names]
            assert sum(parts) == pytest.approx(100) and 0 in parts and d["water"] % 5 == 0 and d["resin"] < 75
            assert ("drier" in d) == (d["solvent"] != "B") and (*d.items(),) not in seen
            seen.add((*d.items(),))
        for trial in search.pending:
            search.tell(trial.id, paint(trial.variables))
    assert len({d["filler"] for d in designs}) > 1


def test_a_fixed_batch_learns_from_all_results_and_a_shared_value_is_searched():
    search = cs.Optimizer([0, 0], 1, (-1,), variable_names=["x", "oven"], seed=1)
    for _ in range(6):
        trials = search.ask(4, same="oven")
        for trial in trials:
            x, oven = trial.x
            search.tell(trial.id, (x - oven) ** 2 + (oven - 0.3) ** 2)
    assert search.result().compromise().x == pytest.approx([0.3, 0.3], abs=0.05)
    (trial,) = search.ask(1, fixed={"oven": 0.5})
    assert trial.x[1] == 0.5


def test_the_models_choose_the_other_values_of_a_fixed_batch():
    search = cs.Optimizer([0, 0], 1, (-1, -1), variable_names=["x", "oven"], seed=1)
    for trial in search.ask(20):
        x, oven = trial.x
        search.tell(trial.id, np.array([oven, 1 - oven]) + (x - oven) ** 2)
    assert search.ask(1, fixed={"oven": 0.62})[0].x == pytest.approx([0.62, 0.62], abs=0.05)


def test_a_small_batch_space_runs_out_and_initial_designs_wait():
    variables = {"n": cs.Integer(1, 3), "kind": cs.Choice(list("ab"))}
    search = cs.Optimizer(variables=variables, weights=(1,), initial=[(2, "a"), (2, "b")])
    trials = search.ask(5, fixed={"kind": "b"})
    assert trials[0].variables["n"] == 2 and sorted(t.variables["n"] for t in trials) == [1, 2, 3]
    assert not search.ask(1, fixed={"kind": "b", "n": 1})
    assert search.ask(1)[0].variables == {"n": 2, "kind": "a"}


def test_an_equality_holds_in_a_fixed_batch_and_a_repair_cannot_move_it():
    box = {"low": [0, 0, 0], "up": 1, "weights": (-1,)}
    trials = cs.Optimizer(**box, equalities=lambda x: x.sum() - 1).ask(4, fixed={"x1": 0.25})
    assert [(trial.x[0], round(trial.x.sum(), 3)) for trial in trials] == [(0.25, 1)] * 4
    with pytest.raises(ValueError, match="leave alone what a batch holds fixed"):
        cs.Optimizer(**box, repair=lambda x: np.minimum(x, 0.5)).ask(4, fixed={"x1": 0.75})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed": {"ovn": 100}}, "fixed names 'ovn', but the variables are resin"),
        ({"same": ["room"]}, "same names 'room', which is an operating condition"),
        ({"fixed": {"oven": 300}}, "fixed has oven = 300, but that variable is Real"),
        ({"fixed": {"water": 12}}, "fixed has water = 12, but that variable is Real"),
        ({"fixed": {"pigment": 1.5}}, "fixed has pigment = 1.5"),
        ({"fixed": {"solvent": "D"}}, "its choices are A, B, C"),
        ({"fixed": {"solvent": "B", "drier": 0.1}}, "they leave no solvent that has drier"),
        ({"fixed": {"resin": 70, "filler": 40}}, "with the fixed values, no recipe of"),
        ({"fixed": ["oven"]}, "fixed must be a dict"),
        ({"same": {"oven": 1}}, "same must be a list of names"),
    ],
)
def test_an_impossible_batch_is_refused_and_spends_nothing(arguments, message):
    search = cs.Optimizer(**PAINT, conditions={"room": [20, 30]})
    with pytest.raises((ValueError, TypeError), match=message):
        search.ask(2, **arguments)
    assert not search.pending


def test_a_repair_may_limit_the_designs_that_have_a_fixed_value():
    variables = {"x": cs.Real(0, 60), "oven": cs.Real(120, 180)}
    search = cs.Optimizer(
        variables=variables, weights=(-1,), repair=lambda d: d | {"oven": min(d["oven"], 120 + d["x"])}
    )
    assert [trial.x[0] >= 50 and trial.x[1] for trial in search.ask(8, fixed={"oven": 170})] == [170] * 8


@pytest.mark.long
@pytest.mark.parametrize("step", [None, 0.5])
def test_an_equality_on_a_part_of_a_mixture_holds(step):
    variables = dict.fromkeys("abc", cs.Real(0, 70, step=step)) | {"oven": cs.Real(120, 170)}
    rules = {"mixtures": [cs.Mixture(list("abc"), 100)], "equalities": lambda d: d["oven"] - 100 - d["a"]}
    search = cs.Optimizer(variables=variables, weights=(-1, -1), **rules, seed=1)
    for count, batch in ((10, {}), (4, {"fixed": {"oven": 150}}), (4, {"same": ["oven"]}), (4, {})):
        for trial in search.ask(count, **batch):
            a, b, c, oven = trial.x
            assert a + b + c == pytest.approx(100) and oven - 100 == pytest.approx(a, abs=1e-4)
            search.tell(trial.id, (b, c + oven))
