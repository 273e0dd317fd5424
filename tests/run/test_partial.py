"""Results that come in parts, or never."""

import itertools

import numpy as np
import pandas as pd
import pytest

import maoeacs_deap as cs
from maoeacs_deap.cli import main

GLUE = {
    "variables": {"resin": cs.Real(0, 1), "cure": cs.Integer(1, 9)},
    "objectives": {"cost": "min", "strength": "max", "viscosity": cs.Target(3)},
    "spec": {"pH": cs.AtMost(8)},
    "seed": 1,
}


def glue(d):
    resin, cure = d["resin"], d["cure"]
    return {"cost": resin + cure / 9, "strength": resin * cure, "viscosity": 5 * resin, "pH": 6 + resin}


def state(search):
    """All that a campaign has on record, and what is left of its budget."""
    campaign = search._shared._current()
    rows = campaign.history
    named = {name: repr(column.tolist()) for name, column in rows.values.items()}
    return (
        repr([column.tolist() for column in (rows.X, rows.F, rows.violation, rows.status)]),
        named,
        campaign.left,
    )


@pytest.mark.filterwarnings("ignore:trial")
@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_the_cells_does_not_change_the_record(seed, tmp_path):
    rng, states = np.random.default_rng(seed), []
    options = GLUE | {"max_evals": 9, "constraints": [True, lambda d: d["resin"] - 0.9, None][seed % 3]}
    failing = rng.choice(["cost", "viscosity", "pH"])
    for turn in range(3):
        search = cs.Optimizer(**options, checkpoint=tmp_path / "c" if turn == 2 and seed < 3 else None)
        trials, steps = search.ask(5), []
        for trial in trials:
            outputs = glue(trial.variables) | {"batch": f"no. {trial.id}"}
            outputs |= {failing: "failed"} if trial.id == 1 else {}
            told = {"constraints": {"tack": trial.variables["resin"] - 0.9}} if seed % 3 == 0 else {}
            if trial.id >= 3:  # the strength of both is missing, and that of the last is lost
                del outputs["strength"]
                steps += [(trial.id, None, None)] * (trial.id == 4)
            if turn:
                steps += [(trial.id, {name: cell}, {}) for name, cell in outputs.items()]
                steps += [(trial.id, {}, told)] * bool(told)
            else:
                steps.append((trial.id, outputs, told))
        for place in rng.permutation(len(steps)):
            number, outputs, told = steps[place]
            if outputs is None:
                search.abandon(number)
            else:
                fails = "failed" in outputs.values()
                search.tell(number, outputs, **told, partial=bool(turn) or number >= 3, replace=fails)
        states.append(state(search) if turn or failing != "viscosity" else None)
        assert search.result().history.status.tolist() == ["ok", "failed", "ok", "partial", "lost"]
        assert search.missing == {3: ["strength"]} and [trial.id for trial in search.pending] == [3]
    assert states[1] == states[2] and states[1][2] == 4
    assert states[0] is None or (states[0][0], states[0][2]) == (states[1][0], states[1][2])


def test_a_design_joins_the_front_when_it_is_complete(tmp_path):
    search = cs.Optimizer(**GLUE, checkpoint=tmp_path / "c")
    first, second = search.ask(2)
    search.tell(first.id, {"cost": 9, "strength": 0, "viscosity": 9, "pH": 7})
    search.tell(second.id, {"Cost": 1, "strength": None, "viscosity": np.nan}, partial=True)
    search.result().save(tmp_path / "r")
    for result in (search.result(), cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
        assert (result.evaluations, result.failures, result.pending) == (1, 0, 1)
        assert result.missing == {1: ["strength", "viscosity", "pH"]} and result.F.tolist() == [[9, 0, 9]]
        assert "Still missing: pH of id 1." in result.summary()
        assert np.array_equal(result.history.F[1], [1, np.nan, np.nan], equal_nan=True)
    search.tell(second.id, [1, 5, None], partial=True)
    with pytest.raises(ValueError, match="trial 1 still lacks pH. If that comes later, pass partial=True"):
        search.tell(second.id, {"viscosity": 2})
    with pytest.raises(ValueError, match="told before, with other values of strength"):
        search.tell(second.id, {"strength": 6, "pH": 7}, partial=True)
    search.tell(second.id, {"strength": 6}, partial=True, replace=True)
    search.tell(second.id, {"viscosity": 2, "pH": 7})
    assert search.result().F.tolist() == [[1, 6, 2]] and not search.pending
    search.tell(second.id, {"cost": 2}, partial=True, replace=True)
    assert search.result().F.tolist() == [[2, 6, 2]]


def test_slips_are_named():
    search = cs.Optimizer(**GLUE, constraints=True)
    search.ask(3)
    with pytest.warns(UserWarning, match="awaits cost, strength, viscosity, pH, but was told only cots"):
        search.tell(0, {"cots": 1}, partial=True)
    search.tell(0, "failed")
    with pytest.warns(UserWarning, match="trial 0 has failed, so these values do not count"):
        search.tell(0, {"cost": 1}, partial=True)
    search.tell(0, {"cost": 1}, partial=True, replace=True)
    search.tell(1, ({"pH": 7}, {"tack": 0, "sag": 0}), partial=True)
    assert search.missing == {0: ["strength", "viscosity", "pH", "constraints"], 1: [*GLUE["objectives"]]}
    with pytest.raises(ValueError, match="constraints without names are told together"):
        search.tell(2, {}, constraints=[0, None], partial=True)
    with pytest.raises(ValueError, match="lost is for sheets"):
        search.tell(2, {"cost": "lost"}, partial=True)
    with pytest.raises(ValueError, match="a sequence of all 3 objectives with None"):
        search.tell(2, [1, 2], partial=True)


@pytest.mark.parametrize("way", ["pending", "lost", "known", "noisy"])
def test_each_model_learns_from_the_values_that_it_has(way):
    """Only half-measured designs have seen the valley, in which the first objective is least."""
    options = {"low": [0], "up": 1, "objectives": {"a": "min"}, "spec": {"b": cs.AtMost(1)}, "seed": 1}
    rows = [{"x1": x, "a": 1 + x / 9, "b": x / 2} for x in (0, 0.05, 0.1, 0.15, 0.2, 0.9, 0.95, 1)]
    rows += [{"x1": x, "a": 1 - 0.9 * np.exp(-(((x - 0.6) / 0.12) ** 2))} for x in np.arange(0.3, 0.85, 0.07)]
    if way == "known":
        with pytest.warns(UserWarning, match="8 of its rows lack some results"):
            known = [row | {"c": row.get("b")} for row in rows]
            search = cs.Optimizer(**options | {"objectives": {"a": "min", "c": "min"}}, known=known)
        assert search.result().predict([0.6])[0]["a"][0] < 0.2 and search.result().failures == 0
        return
    search = cs.Optimizer(**options, noisy=way == "noisy")
    search.tell_all([(None, [row.pop("x1")], row) for row in rows], partial=True)
    for trial in search.pending if way == "lost" else ():
        search.abandon(trial.id)
    assert search.result().predict([0.6])[0]["a"][0] < 0.2 and len(search.result().X) == 1
    if way == "lost":  # a pending design would count as that gain already
        assert search.ask(1)[0].x == pytest.approx([0.6], abs=0.05)


def test_a_history_with_half_measured_rows_reads_back(tmp_path):
    search = cs.Optimizer(**GLUE)
    for trial, lacking in zip(search.ask(5), [[], ["cost"], ["pH"], ["cost", "strength", "viscosity"]]):
        search.tell(trial.id, glue(trial.variables) | dict.fromkeys(lacking), partial=True)
    history = search.result().history
    history.to_csv(path := tmp_path / "history.csv")
    assert "nan" not in path.read_text().replace(",nan,", ",", 5)  # but for the seconds
    for known in (search.result(), path, history.to_frame()):
        again = cs.Optimizer(**GLUE, known=known)
        assert again.result().history.status.tolist() == ["ok", "lost", "lost", "lost"]
        assert np.array_equal(again.result().history.F, history.F[:4], equal_nan=True)
        again.tell(2, {"pH": 7})
        assert again.result().history.status[2] == "ok" and again.ask()[0].id == 5
    assert cs.optimize(glue, **GLUE, known=path, max_evals=200).failures == 0


SAVED = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "German": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "workbook": lambda frame, path: frame.to_excel(path, engine="openpyxl", index=False),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("by", [["id"], ["resin", "cure"]], ids=["by id", "by design"])
def test_a_sheet_may_come_column_by_column(save, by, tmp_path):
    path, states = tmp_path / "sheet", []
    for order in itertools.islice(
        itertools.permutations([["cost", "viscosity"], ["strength"], ["pH"]]), 0, 6, 2
    ):
        search = cs.Optimizer(**GLUE)
        designs = [{"resin": k / 8, "cure": k} for k in range(1, 5)]
        ids = [search.add(design) for design in designs] if by == ["id"] else range(4)
        frame = pd.DataFrame([{"id": k} | d | glue(d) for k, d in zip(ids, designs)]).astype({"cost": object})
        frame.loc[2, "cost"], frame.loc[3, "pH"] = "Lost", None
        frame["cost"] = [str(c).replace(".", ",") if save is SAVED["German"] else c for c in frame.cost]
        for columns in order:
            save(frame[by + columns], path)
            said = search.tell_sheet(path)
        assert "The sheet has no column" in said and search.missing == {3: ["pH"]}
        assert search.result().history.status.tolist() == ["ok", "ok", "lost", "partial"]
        states.append(state(search)[0])
    assert len({*states}) == 1


def test_the_shell_says_what_is_missing_and_prints_what_is_known(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(
        "m.py",
        'from maoeacs_deap import *\nvariables = dict(n=Integer(1, 2))\nobjectives = dict(a="max", b="min")',
    )
    assert main(["ask", "m.py", "-n", "2"]) == 0
    write("a.csv", "id,a,bb\n0,1.5,1\n1,2.5,1\n")
    assert main(["tell", "m.py", "a.csv"]) == 0
    said = capsys.readouterr().out
    assert "no column b: nothing is told of that. Kept as notes: bb." in said and "2 half measured" in said
    assert main(["status", "m-results"]) == 0 and "Still missing: b of ids 0, 1." in capsys.readouterr().out
    assert main(["ask", "m.py", "--pending"]) == 0
    assert [line.split(",")[2:] for line in capsys.readouterr().out.split()[1:]] == [["1.5", ""], ["2.5", ""]]
    write("none.csv", "id,n,c\n0,1,1\n")
    assert main(["tell", "m.py", "none.csv"]) == 2
    assert "it needs a column for one of a, b, but its header has id, n, c" in capsys.readouterr().err


def test_named_constraints_may_come_one_by_one():
    search = cs.Optimizer([0], [1], (-1,), constraints=True)
    search.ask(3)
    search.tell(0, {}, constraints={"toxic": 5}, partial=True)
    search.tell(0, [1], constraints={"flash": -1}, partial=True)
    search.tell(1, [2], constraints={"toxic": -1}, partial=True)
    search.tell(2, [3], constraints={"toxic": -1, "flash": 0, "smell": None}, partial=True)
    assert search.missing == {1: ["flash", "smell"], 2: ["smell"]} and search.result().violation == 5
    search.tell(2, {}, constraints={"smell": -2})
    assert search.result().feasible and search.result().F.tolist() == [[3]]


def test_a_trial_is_complete_once_the_spec_no_longer_needs_its_missing_output(tmp_path):
    search = cs.Optimizer(**GLUE, checkpoint=tmp_path / "c")
    search.tell(search.ask()[0].id, [1, 2, 4], partial=True)
    search = cs.Optimizer(checkpoint=tmp_path / "c", spec={"cost": cs.AtMost(2)})
    assert not search.pending and cs.Result.load(tmp_path / "c").F.tolist() == [[1, 2, 4]]


def test_a_correction_without_an_id_is_no_replicate(write):
    search = cs.Optimizer([0], [1], (-1,))
    search.tell_sheet(write("old.csv", "x1,f1\n0.5,330\n0.25,1\n"))
    with pytest.raises(ValueError, match="line 2: it has the design of id 0, with other results"):
        search.tell_sheet(write("old.csv", "x1,f1\n0.5,303\n0.25,1\n"), replace=True)
