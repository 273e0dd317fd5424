"""`maoeacs ask` and `maoeacs tell`."""

import io

import numpy as np
import pandas as pd
import pytest

import maoeacs_deap as cs
from maoeacs_deap.cli import main

MODEL = """
import maoeacs_deap as cs
print("loading")
variables = {"heat": cs.Real(20, 90), "salt": cs.Real(0, 1, step=0.1), "flour": cs.Choice(["rye", "=é, 1"])}
objectives = {"rise": "max", "cost": "min"}
spec = {"pH": cs.AtMost(7)}
"""


@pytest.fixture
def lab(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    write("bread.py", MODEL)

    def command(verb, *arguments, code=0):
        assert main([verb, "bread.py", *arguments]) == code
        return capsys.readouterr()[bool(code)]

    return command


@pytest.fixture
def sheet(lab):
    frame = pd.read_csv(io.StringIO(lab("ask", "-n", "6", "--seed", "1").lstrip("\ufeff")))
    assert list(frame) == ["id", "heat", "salt", "flour", "rise", "cost", "pH"] and frame.pH.isna().all()
    return frame.assign(rise=frame.id + 0.5, cost=frame.id * 1.25, pH=6.5)


def history():
    return cs.Result.load("bread-results/checkpoint.npz").history.to_frame()


def tell(lab, frame, *flags, code=0):
    frame.to_csv("sheet.csv", index=False)
    return lab("tell", "sheet.csv", *flags, code=code)


SAVED = {
    "plain": lambda frame: frame.to_csv("sheet", index=False),
    "German": lambda frame: frame.to_csv("sheet", sep=";", decimal=",", encoding="cp1252"),
    "workbook": lambda frame: frame.to_excel("sheet", engine="openpyxl"),
    "sorted": lambda frame: frame.sort_values("heat").iloc[:, ::-1].to_csv("sheet", index=False),
    "rounded": lambda frame: frame.to_csv("sheet", index=False, float_format="%.6g"),
    "units": lambda frame: frame.rename(columns={"id": "ID", "rise": "Rise (mm)"}).to_csv(
        "sheet", index=False
    ),
    "results only": lambda frame: frame.drop(columns=["heat", "flour"]).to_csv("sheet", index=False),
}


@pytest.mark.long
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_sheet_comes_back_as_people_save_it(lab, sheet, save):
    sheet.loc[[1, 4], ["rise", "cost", "pH"]] = np.nan
    save(sheet.assign(notes=["dry, flat", None, "ok", None, "tomorrow", None]))
    said = lab("tell", "sheet")
    assert "4 new, 2 still without results" in said and "built" not in said
    assert "0 new, 4 told before" in lab("tell", "sheet").replace("2 still without results, ", "")
    columns = ["id", "heat", "salt", "rise", "cost", "pH"]
    assert (
        np.allclose(history()[columns], sheet[columns], 1e-14, equal_nan=True)
        and history().notes[0] == "dry, flat"
    )
    assert [line[:2] for line in lab("ask", "--pending").splitlines()[1:]] == ["1,", "4,"]
    assert len(pd.read_csv("bread-results/front.csv")) == 4


def test_what_was_built_failures_foreign_rows_and_corrections(lab, sheet):
    sheet = sheet.astype(object)
    sheet.loc[0, "heat"], sheet.loc[1, ["rise", "cost", "pH"]] = 55.5, ["Failed", None, None]
    sheet.loc[6] = sheet.loc[7] = [None, 30, 0.3, "rye", 2, 3, 5]
    said = tell(lab, sheet.drop(index=5))
    assert "id 0 was built with heat = 55.5, not " in said and "7 new" in said
    assert "0 new, 7 told before" in tell(lab, sheet.drop(index=5).assign(notes="seen"))
    sheet.loc[2, "cost"] = 9
    assert "line 4: id 2 was told before, with other values of cost. To correct it, use --replace" in tell(
        lab, sheet, code=2
    )
    assert "1 corrected" in tell(lab, sheet.drop(index=5), "--replace") and "0 designs await" in lab(
        "tell", "--abandon", "5"
    )
    assert history().status.tolist() == ["ok", "failed", "ok", "ok", "ok", "abandoned", "ok", "ok"]
    assert (history().heat[0], history().cost[2], history().notes[3]) == (55.5, 9, "seen")


@pytest.mark.long
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("id", 77, "no trial has the id 77"),
        ("id", 0, "id 0 stands twice"),
        ("heat", "inf", "heat is not a finite number"),
        ("cost", "about 3", "about 3"),
        ("flour", "spelt", "choices are"),
        ("heat", "warm", "warm"),
    ],
)
def test_a_bad_row_names_its_line_and_nothing_is_stored(lab, sheet, column, value, message):
    sheet = sheet.astype(object)
    sheet.loc[3, column] = value
    said = tell(lab, sheet, code=2)
    assert "line 5" in said and message in said and len(lab("ask", "--pending").splitlines()) == 7


def test_a_trial_that_tastes_average_is_told_and_skipped_rows_are_named(tmp_path):
    search = cs.Optimizer(variables={"x": cs.Real(0, 9)}, objectives={"a": "min", "b": "min"}, seed=1)
    search.ask(3)
    (path := tmp_path / "sheet.csv").write_text(
        "id,x,a,b,taste\n0,1,1,6,good\n,5,,,\n1,2,2,5,poor\n2,6,6,1,average\n,3,3,4,Mean\n"
    )
    with pytest.warns(UserWarning, match="line 6 was left out, as a total or a summary"):
        said = search.tell_sheet(path)
    assert "Line 3 was left out" in said and "3 new" in said
    assert search.result().history.F.tolist() == [[1, 6], [2, 5], [6, 1]]


def test_rows_never_go_by_position(lab, sheet):
    assert "needs the column id" in tell(lab, sheet.drop(columns="id"), code=2)
    assert "only some columns were sorted" in tell(lab, sheet.assign(id=sheet.id[::-1].to_numpy()), code=2)


def test_there_must_be_a_campaign(lab):
    assert "start one with maoeacs ask" in lab("tell", "sheet.csv", code=2)


def test_old_results_need_no_ids_and_no_campaign(lab, tmp_path):
    old = pd.DataFrame(
        {"heat": [30, 40], "salt": 0.5, "flour": "rye", "rise": [1, 2], "cost": [1, 2], "pH": 6}
    )
    assert "no trial has the id 7" in tell(lab, old.assign(id=[7, 8]), code=2)
    assert not (tmp_path / "bread-results").exists()
    assert "2 new" in tell(lab, old) and "0 new, 2 told before" in tell(lab, old)
    assert history().heat.tolist() == [30, 40] and lab("ask", "-n", "1").splitlines()[1].startswith("2,")


def test_the_model_file_gains_a_variable(lab, sheet, write):
    model = MODEL + 'variables = {"sugar": cs.Real(0, 5)} | variables\n'
    write("sweet.py", model)
    write("sweeter.py", model + 'earlier = {"sugar": 1}\n')
    sheet.to_csv("sheet.csv", index=False)
    assert main(["tell", "sweet.py", "sheet.csv", "--out", "bread-results"]) == 2
    assert main(["tell", "sweeter.py", "sheet.csv", "--out", "bread-results"]) == 0
    assert history().sugar.tolist() == [1] * 6 and np.allclose(history().heat, sheet.heat)


def test_a_batch_has_fixed_and_shared_values(lab):
    text = lab("ask", "-n", "4", "--fix", "flour==É, 1", "--fix", "salt=0.3", "--same", "salt")
    frame = pd.read_csv(io.StringIO(text.lstrip("\ufeff")))
    assert frame.heat.nunique() == 4 and {*frame.salt} == {0.3} and all("é, 1" in one for one in frame.flour)
    assert pd.read_csv(io.StringIO(lab("ask", "-n", "4", "--same", "heat"))).heat.nunique() == 1
    assert "--fix takes NAME=VALUE" in lab("ask", "--fix", "salt", code=2)
    assert "a number such as 2.5 for salt, not '0,3'" in lab("ask", "--fix", "salt=0,3", code=2)
    assert "fixed names 'sugar'" in lab("ask", "--fix", "sugar=1", code=2)
