"""Each test runs on a replay of the calls that Xopt 3.2 makes, and on Xopt itself if that is installed."""

import copy
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS

from maoeacs_deap import FailedEvaluationWarning
from maoeacs_deap.integrations.gest import MaOEACSGenerator

pytestmark = pytest.mark.filterwarnings("error:vocs has changed")


class Replay:
    """Makes the calls on a generator that an `Xopt` with strict=False makes."""

    def __init__(self, generator, function, batch, **data):
        self.generator, self.function, self.batch = copy.deepcopy(generator), function, batch
        self.data = data.get("data")
        if data:
            self.generator.add_data(self.data)

    def step(self):
        self.evaluate_data(self.generator.suggest(self.batch))

    def evaluate_data(self, points):
        table = pd.DataFrame([point | self._outputs(point) for point in points])
        lists = [name for name, cell in table.iloc[0].items() if isinstance(cell, list)]
        self.add_data(table.explode(lists) if lists else table)

    def _outputs(self, point):
        try:
            return self.function(point) | {"xopt_runtime": 0.0, "xopt_error": False}
        except Exception:
            return {"xopt_runtime": 0.0, "xopt_error": True, "xopt_error_str": traceback.format_exc()}

    def add_data(self, table):
        self.data = pd.concat([self.data, table], ignore_index=True)
        self.generator.ingest(table.to_dict(orient="records"))

    def remove_data(self, indices):
        self.data = self.generator.data = self.data.drop(labels=indices).reset_index(drop=True)

    def reset_data(self):
        self.data = self.generator.data = pd.DataFrame()


def generator_of(seed=1, **options):
    vocs = VOCS(
        variables={"x": [0, 1], "size": {10, 22, 47}},
        objectives={"cost": "MINIMIZE", "life": "MAXIMIZE"},
        constraints={"margin": ["GREATER_THAN", 0]},
        constants={"load": 2.0},
    )
    return MaOEACSGenerator(vocs, seed, **options)


def model(point):
    return {"cost": point["x"] * point["size"], "life": point["x"] + point["size"], "margin": np.inf}


@pytest.fixture(params=["replay", "xopt"])
def loop_of(request):
    def make(function=model, batch=1, generator=None, **data):
        generator = generator or generator_of()
        if request.param == "replay":
            return Replay(generator, function, batch, **data)
        xopt = pytest.importorskip("xopt")
        evaluator = xopt.Evaluator(function=function, max_workers=batch, executor=ThreadPoolExecutor(1))
        return xopt.Xopt(generator=generator, evaluator=evaluator, strict=False, **data)

    return make


def stepped(loop, steps=1):
    for _ in range(steps):
        loop.step()
    return loop


def history_of(loop):
    return loop.generator.optimizer.result().history.to_frame()


def assert_holds_its_data(loop):
    names = ["x", "cost", "life"]
    assert history_of(loop)[names].to_numpy().tolist() == loop.data[names].to_numpy().tolist()


def raising(outputs):
    raise RuntimeError("the mesh is tangled:\n    cell 7")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda outputs: {"life": 1.0, "margin": 1.0}, "its result lacks cost"),
        (lambda outputs: {"cost": 1.0, "life": 1.0}, "its result lacks margin"),
        (lambda outputs: outputs | {"margin": "n/a"}, "margin is no number: 'n/a'"),
        (raising, "RuntimeError: the mesh is tangled:\n    cell 7"),
    ],
)
def test_a_bad_evaluation_is_a_failure_with_its_message_and_the_loop_goes_on(
    loop_of, recwarn, spoil, message
):
    loop = stepped(loop_of(lambda point: spoil(model(point)) if point["_id"] == 1 else model(point)), 3)
    history = history_of(loop)
    assert history.status.tolist() == ["ok", "failed", "ok"]
    assert history.error[1].endswith(f"EvaluationError: {message}")
    said = [str(one.message) for one in recwarn if one.category is FailedEvaluationWarning]
    assert said == [f"a point counts as failed, because {message}"] * (spoil is not raising)


@pytest.mark.parametrize("batch", [1, 2])
def test_lists_are_replicates(loop_of, batch):
    def thrice(point):
        return {"cost": [point["x"], point["x"], point["x"] + 3], "life": [1.0, 2.0, 6.0], "margin": 1.0}

    loop = stepped(loop_of(thrice, batch), 2)
    result = loop.generator.optimizer.result()
    assert (result.evaluations, loop.generator.optimizer.pending) == (6 * batch, [])
    assert result.F.tolist() == [pytest.approx([loop.data.x.min() + 1, 3])]


def test_lists_that_xopt_leaves_whole_after_a_failure_are_replicates_too(loop_of):
    def twice(point):
        return {"cost": [1 / point["_id"], 3.0], "life": [1.0, 5.0], "margin": 1.0}

    result = stepped(loop_of(twice, batch=2)).generator.optimizer.result()
    assert (result.evaluations, result.failures, result.F.tolist()) == (3, 1, [[2, 3]])


def test_old_data_is_taken_in_with_its_failures(loop_of):
    old = stepped(loop_of(lambda point: model(point) | {"life": 1 / point["_id"]}, batch=3)).data
    loop = stepped(loop_of(generator=generator_of(2), data=old), 2)
    history = history_of(loop)
    assert history.x.tolist() == loop.data.x.tolist() and history.life[1:3].tolist() == [1, 0.5]
    assert history.status.tolist() == ["failed"] + ["ok"] * 4 and "ZeroDivisionError" in history.error[0]
    assert_holds_its_data(stepped(loop_of(data=None)))


def test_old_rows_are_not_taken_for_the_points_that_now_have_their_ids(loop_of):
    old, loop = stepped(loop_of(batch=4)).data, stepped(loop_of(generator=generator_of(2)))
    (out,) = loop.generator.suggest(1)
    loop.add_data(old)
    assert [trial.variables["x"] for trial in loop.generator.optimizer.pending] == [out["x"]]
    assert history_of(loop).x[2:].tolist() == old.x.tolist()


def test_a_table_without_an_objective_is_refused():
    with pytest.raises(ValueError, match="lacks life"):
        generator_of().add_data(pd.DataFrame({"x": [0.5], "size": 10, "cost": 1.0, "margin": 1.0}))


def test_data_that_a_checkpoint_has_counts_once(loop_of, tmp_path):
    def twice(point):
        return model(point) | {"life": [1 / point["_id"]] * 2}

    first = stepped(loop_of(twice, generator=generator_of(checkpoint=tmp_path / "run.npz")), 3)
    first.data.to_csv(tmp_path / "data.csv")
    data = pd.read_csv(tmp_path / "data.csv", index_col=0)
    one_more = pd.concat([data, data[-1:]], ignore_index=True)
    again = loop_of(generator=generator_of(checkpoint=tmp_path / "run.npz"), data=one_more)
    assert history_of(again).x.tolist() == one_more.x.tolist() and len(one_more) == 6


def test_removed_data_is_forgotten_and_a_point_that_was_out_still_counts(loop_of):
    loop = stepped(loop_of(batch=2), 2)
    late = loop.generator.suggest(1)
    loop.remove_data([0, 2])
    assert_holds_its_data(loop)
    loop.evaluate_data(late)
    assert_holds_its_data(stepped(loop))
    assert loop.data["_id"].is_unique and len(loop.data) == 5
    loop.reset_data()
    assert_holds_its_data(stepped(loop))
    assert len(loop.data) == 2


def test_nothing_is_removed_from_a_checkpoint(loop_of, tmp_path):
    loop = stepped(loop_of(batch=2, generator=generator_of(checkpoint=tmp_path / "run.npz")))
    for remove in (lambda: loop.remove_data([0]), loop.reset_data):
        with pytest.raises(ValueError, match=r"cannot be removed from a checkpoint.*new checkpoint"):
            remove()
    assert len(history_of(loop)) == 2


def test_a_change_of_the_vocs_is_not_ignored_silently(loop_of):
    loop = stepped(loop_of())
    loop.generator.vocs.variables["x"] = [0, 0.5]
    with pytest.warns(UserWarning, match="vocs has changed"):
        loop.generator.suggest(1)


def test_generate_is_suggest():
    assert generator_of().generate(2) == generator_of().suggest(2)


def test_asynchronous_xopt_runs():
    xopt = pytest.importorskip("xopt")
    evaluator = xopt.Evaluator(function=model, max_workers=2, executor=ThreadPoolExecutor(2))
    loop = stepped(xopt.AsynchronousXopt(generator=generator_of(), evaluator=evaluator), 4)
    assert loop.generator.optimizer.result().evaluations == len(loop.data) >= 4


def test_xopt_refuses_to_load_a_dump_but_the_data_file_carries_a_run_on(tmp_path):
    xopt = pytest.importorskip("xopt")
    files = {"xopt_dump_file": str(tmp_path / "dump.yaml"), "data_dump_file": str(tmp_path / "data.csv")}
    evaluator = xopt.Evaluator(function=model)
    first = xopt.Xopt(generator=generator_of(), evaluator=evaluator, **files)
    first.random_evaluate(2, seed=1)
    stepped(first, 2)
    with pytest.raises(xopt.errors.XoptError, match="No generator named maoeacs_deap"):
        xopt.Xopt.from_file(files["xopt_dump_file"])
    data = pd.read_csv(files["data_dump_file"], index_col=0)
    again = stepped(xopt.Xopt(generator=generator_of(), evaluator=evaluator, data=data))
    assert_holds_its_data(again)
    assert again.data.x[:4].tolist() == first.data.x.tolist() and again.data.x.is_unique
