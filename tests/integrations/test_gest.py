import re

import numpy as np
import pytest
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable, MinimizeObjective
from helpers import ROOT

from maoeacs_deap import FailedEvaluationWarning
from maoeacs_deap.integrations.gest import MaOEACSGenerator

PROBLEM = {
    "variables": {
        "x": [0, 1],
        "n": ContinuousVariable(domain=[1, 9], dtype=int),
        "size": {47, 10, 22},
        "kind": {"b", "a"},
    },
    "objectives": {"cost": "MINIMIZE", "life": "MAXIMIZE"},
    "constraints": {"count": ["LESS_THAN", 4], "heat": ["BOUNDS", 0.5, 0.7], "life": ["GREATER_THAN", 0]},
    "constants": {"load": 2.0},
    "observables": {"trace": (float, (3,)), "twice": float},
}


def generator_of(seed=1, **changes):
    return MaOEACSGenerator(VOCS(**PROBLEM | changes), seed)


def evaluated(point):
    x, n = point["x"], point["n"]
    outputs = {"cost": x * point["size"], "life": x + n, "count": n, "heat": x, "twice": 2 * x}
    return point | outputs | {"trace": np.zeros(3)}


def test_points_come_back_in_any_order_as_numpy_scalars_or_never():
    generator, rng = generator_of(), np.random.default_rng(0)
    assert isinstance(generator, Generator) and generator.returns_id and len(generator.suggest()) == 1
    for _ in range(8):
        points = generator.suggest(5)
        assert [{*point} for point in points] == [{"x", "n", "size", "kind", "load", "_id"}] * 5
        back = [evaluated(point) for point in rng.permutation(points)[:4]]
        generator.ingest([{name: np.array(value)[()] for name, value in one.items()} for one in back])
    generator.finalize()
    result = generator.optimizer.result()
    assert (result.evaluations, len(generator.optimizer.pending), result.feasible) == (32, 9, True)
    for design in map(result.design, range(len(result.X))):
        assert (
            design.variables["n"] < 4 and 0.5 <= design.variables["x"] == design.outputs["twice"] / 2 <= 0.7
        )


def test_foreign_points_and_failures_count():
    generator, foreign = generator_of(), {"x": 0.6, "n": 3, "size": 10, "kind": "a"}
    first, second = map(evaluated, generator.suggest(2))
    gaps = [first | {"cost": np.nan}, second | {"heat": None}, generator.suggest(1)[0] | {"xopt_error": True}]
    generator.ingest([evaluated(foreign), evaluated(foreign | {"n": 4, "_id": np.nan}), *gaps])
    result = generator.optimizer.result()
    assert (result.evaluations, result.failures, result.compromise().variables) == (5, 3, foreign)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda one: one | {"_id": 99}, "no point has the _id 99"),
        (lambda one: one | {"load": 3.0}, "load = 3.0, but that constant is 2.0"),
        (lambda one: {k: v for k, v in one.items() if k != "heat"}, "lacks heat"),
        (lambda one: one | {"cost": "dear"}, r"results\[1\] is refused, and none was stored"),
        (lambda one: one | {"heat": [1, 2j]}, "heat, which is complex"),
        (lambda one: one | {"x": np.inf}, "NaN or infinity"),
        (lambda one: one | {"_id": None, "kind": "c"}, "kind"),
        (lambda one: one | {"_id": 0}, "trial 0 was told before.*For a replicate, leave its id out"),
    ],
)
@pytest.mark.parametrize("is_saved", [False, True])
def test_a_bad_result_stores_none_of_its_call(tmp_path, is_saved, spoil, message):
    generator = MaOEACSGenerator(VOCS(**PROBLEM), 1, checkpoint=tmp_path / "run.npz" if is_saved else None)
    first, second, third = map(evaluated, generator.suggest(3))
    with pytest.raises(ValueError, match=message):
        generator.ingest([first, spoil(second), third])
    assert len(generator.optimizer.pending) == 3
    generator.ingest([first, second, third, first])
    generator.ingest([second])
    assert generator.optimizer.result().evaluations == 3


def test_a_constant_that_is_text_is_checked_too():
    generator = generator_of(constants={"fluid": "water"})
    with pytest.raises(ValueError, match="fluid = 'oil', but that constant is 'water'"):
        generator.ingest([evaluated(generator.suggest(1)[0]) | {"fluid": "oil"}])


@pytest.mark.parametrize("value", [np.inf, -np.inf])
@pytest.mark.parametrize(
    "limit",
    [["GREATER_THAN", 0], ["LESS_THAN", 1], ["BOUNDS", 0, np.inf], ["BOUNDS", -np.inf, 1], ["BOUNDS", 0, 1]],
)
def test_an_infinite_constraint_is_feasible_as_for_the_standard_or_fails_with_a_warning(
    recwarn, limit, value
):
    generator = generator_of(constraints={"heat": limit})
    best, other = map(evaluated, generator.suggest(2))
    generator.ingest([best | {"cost": -1.0, "life": 99.0, "heat": value}, other | {"heat": 0.5}])
    result, is_met = generator.optimizer.result(), generator.vocs.constraints["heat"].check(value)
    assert (result.feasible, result.failures, result.F[0, 0] == -1) == (True, not is_met, is_met)
    said = [str(one.message) for one in recwarn]
    assert said == [f"a point counts as failed, because the constraint heat is {value}"] * (not is_met)
    assert len(generator.suggest(2)) == 2


@pytest.mark.parametrize("limit", [["LESS_THAN", np.inf], ["GREATER_THAN", -np.inf]])
def test_a_limit_may_be_infinite(limit):
    generator = generator_of(constraints={"heat": limit})
    generator.ingest(map(evaluated, generator.suggest(1)))
    assert generator.optimizer.result().feasible


def test_an_infinite_objective_fails_with_a_warning():
    first, second = map(evaluated, (generator := generator_of()).suggest(2))
    with pytest.warns(FailedEvaluationWarning, match="the objective life is inf"):
        generator.ingest([first | {"life": np.inf}, second])
    assert generator.optimizer.result().failures == 1


def test_a_point_that_was_out_when_the_data_was_set_is_not_taken_for_a_new_one():
    (late,) = (generator := generator_of()).suggest(1)
    generator.data = None
    first, second = generator.suggest(2)
    generator.ingest(map(evaluated, [late, second]))
    assert [trial.variables["x"] for trial in generator.optimizer.pending] == [first["x"]]
    assert generator.optimizer.result().evaluations == 2


def test_it_gives_exactly_so_many_points_or_none_and_loses_none():
    generator = generator_of(variables={"size": {1, 2, 3}})
    with pytest.raises(ValueError, match="only 3 new points"):
        generator.suggest(4)
    assert {point["size"] for point in generator.suggest(3)} == {1, 2, 3} and generator.suggest() == []


def test_a_seed_fixes_the_points_and_a_checkpoint_keeps_their_ids(tmp_path):
    points = MaOEACSGenerator(VOCS(**PROBLEM), 1, checkpoint=tmp_path / "run.npz").suggest(3)
    assert points == generator_of(1).suggest(3) != generator_of(2).suggest(3)
    again = MaOEACSGenerator(VOCS(**PROBLEM), checkpoint=tmp_path / "run.npz")
    again.ingest(map(evaluated, points))
    assert again.optimizer.result().evaluations == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"weather": "CONTEXTUAL"}}, "weather, which is of the type ContextualVariable"),
        ({"variables": {"x": [0, np.inf]}}, "x, whose domain is not finite"),
        (
            {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
            "x, which is an array",
        ),
        ({"objectives": {"f": MinimizeObjective(dtype=(float, (2,)))}}, "f, which is an array"),
        ({"objectives": {"f": "EXPLORE"}}, "f, which is of the type ExploreObjective"),
        ({"objectives": {}}, "one objective"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        generator_of(**changes)


def test_libensemble_runs_a_constrained_problem_without_waiting(python):
    done = python(ROOT / "examples" / "in_libensemble.py")
    assert done.returncode == 0 and "The spec is met" in done.stdout, done
    assert int(re.search(r"(\d+) designs after (3[6-9]|40) evaluations", done.stdout)[1]) > 15
