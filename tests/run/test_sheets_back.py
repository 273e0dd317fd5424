"""What a spreadsheet does to a lab's sheet, and our own tables when they are told back."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import maoeacs_deap as cs
from maoeacs_deap.results.page.data import page_data

XY = {
    "variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1)},
    "objectives": {"a": "min", "b": "min"},
    "surrogate": False,
    "seed": 1,
}
SUPPLY = {"V": [3.3 * 0.9, 3.3 * 1.1]}


@pytest.fixture
def tell(tmp_path):
    def tell(search, table, **options):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "sheet.csv").write_text(text)
        return search.tell_sheet(tmp_path / "sheet.csv", **options)

    return tell


def asked(search, count):
    return pd.read_csv(io.StringIO(search.sheet(search.ask(count))))


def record(search):
    return search.result().history.to_frame().to_csv()


def busy_lab(options):
    """A campaign with complete, replicated, failed, half-measured, lost, abandoned and pending trials."""
    search, rng = cs.Optimizer(**XY | options), np.random.default_rng(0)
    conditions = [{"V": volts} for volts in options.get("conditions", {}).get("V", ())] or [{}]
    told = {"constraints": {"tack": -1.0, "sag": -2.0}} if options.get("constraints") is True else {}
    for x in [0.1, 0.1, *rng.random(5)]:
        for condition in conditions:
            outputs = {"a": x + rng.random() / 9, "b": 1 - x + rng.random() / 9, "pH": 6 + rng.random()}
            outputs |= {"remark": "two\nlines", "lot": "1.5", "count": 3}
            search.add({"x": x, "y": 1 / 3} | condition, outputs, **told)
    ids = [search.add({"x": x, "y": 0.5} | conditions[0]) for x in rng.random(7)]
    search.tell(ids[0], RuntimeError("it burnt"))
    search.tell(ids[1], {"a": 1, "b": np.nan, "pH": np.nan}, **told)
    search.tell(ids[2], {"a": 1 / 7}, partial=True)
    search.tell(ids[3], {"pH": 7}, partial=True)
    search.tell(ids[4], {"b": 2}, partial=True)
    search.abandon(ids[4])
    search.abandon(ids[5])
    return search


LABS = {
    "plain": {},
    "target": {"objectives": {"a": cs.Target(0.5), "b": "max"}},
    "measured constraints": {"constraints": True},
    "computed constraints": {"constraints": lambda d: [d["x"] - 0.8]},
    "conditions": {"conditions": SUPPLY, "surrogate": True},
    "noise and scatter": {"noisy": True, "scatter": {"x": 0.01}, "surrogate": True},
}


@pytest.mark.long
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", LABS.values(), ids=LABS)
def test_every_table_that_we_write_is_told_back_without_a_change(options, tell, tmp_path):
    search = busy_lab(options | {"spec": {"pH": cs.AtMost(8)}})
    before, result, tables = record(search), search.result(), [search.sheet(search.pending)]
    for table in (result, result.history):
        table.to_csv(tmp_path / "table.csv")
        tables.append((tmp_path / "table.csv").read_text())
    tables.append("\n".join(",".join(parts) for parts in zip(*page_data(result, False)["file"].values())))
    for text in tables:
        shown = re.sub(r"\d\.\d{10,}", lambda number: f"{float(number[0]):.9g}", text)
        for replace in (False, True):
            assert "Results: 0 new" in tell(search, text, replace=replace)
            assert "Results: 0 new" in tell(search, shown, replace=replace)
            assert record(search) == before


def test_a_column_of_notes_may_be_called_status_or_error(tell):
    search = cs.Optimizer(**XY)
    tell(search, asked(search, 1).assign(a=1, b=2, status="done", error=0.1))
    assert search.result().compromise().outputs == {"a": 1, "b": 2, "status": "done", "error": 0.1}


@pytest.mark.parametrize(
    "fail",
    [
        lambda search, tell, **how: tell(search, "id,a,b\n0,1,nan\n", **how),
        lambda search, tell, **how: tell(search, "id,b\n0,failed\n", **how),
        lambda search, tell, **how: search.tell(0, "failed", **how),
        lambda search, tell, **how: search.tell(0, {"b": np.nan}, **how),
        lambda search, tell, **how: search.tell(0, {"b": OSError()}, partial=True, **how),
    ],
)
def test_a_failure_erases_values_only_with_replace(fail, tell):
    search = cs.Optimizer(**XY)
    search.tell(search.ask()[0].id, {"a": 1}, partial=True)
    search.add([0, 0], [5, 5])
    with pytest.raises(ValueError, match="values of a, which a failure would erase"):
        fail(search, tell)
    assert search.missing == {0: ["b"]}
    fail(search, tell, replace=True)
    assert search.result().history.status.tolist() == ["failed", "ok"]


@pytest.mark.parametrize("digits", [6, 9, 15])
@pytest.mark.parametrize("way", ["same sheet", "later sheet", "add", "tell_all"])
def test_a_copied_row_is_a_replicate(way, digits, tell):
    search = cs.Optimizer(**XY)
    (trial,) = search.ask()
    x, y = (float(f"{value:.{digits}g}") for value in trial.variables.values())
    first = f"id,x,y,a,b\n0,{x},{y},1,1\n"
    tell(search, first + f",{x},{y},3,3\n" if way == "same sheet" else first)
    if way == "later sheet":
        tell(search, f"x,y,a,b\n{x},{y},3,3\n")
    elif way == "add":
        search.add({"x": x, "y": y}, [3, 3])
    elif way == "tell_all":
        search.tell_all([(None, [x, y], [3, 3])])
    assert search.result().F.tolist() == [[2, 2]]
    assert search.result().history.X.tolist() == [list(trial.variables.values())] * 2


def test_a_copy_of_a_row_that_was_built_otherwise_is_its_replicate(tell):
    search = cs.Optimizer(**XY)
    y = search.ask()[0].variables["y"]
    tell(search, f"id,x,y,a,b\n,0.5,{y:.9g},3,3\n0,0.5,{y:.9g},1,1\n")
    assert search.result().F.tolist() == [[2, 2]]


def test_designs_that_differ_in_a_digit_that_they_have_stay_apart():
    variables = {"x": cs.Real(0, 1), "hertz": cs.Real(1e6, 1e6 + 1), "n": cs.Integer(0, 10**8)}
    search = cs.Optimizer(**XY | {"variables": variables})
    designs = [[1 / 3, 1000000.4, 12345678]]
    designs += [[1 / 3 + 1e-9, 1000000.4, 12345678], [1 / 3, 1e6, 12345678], [1 / 3, 1000000.4, 12345700]]
    for design in designs:
        search.add(design, [1, 1])
    assert search.result().history.X.tolist() == designs


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}], ids=["English", "German"])
def test_a_row_copied_for_another_computed_condition_completes_its_design(style, tell, tmp_path):
    options = XY | {"conditions": SUPPLY, "surrogate": True}
    search = cs.Optimizer(**options)
    search.add({"x": 1 / 3, "y": 2 / 3, "V": 3.3 * 0.9})
    rows = {"id": ["0", ""], "x": 1 / 3, "y": 2 / 3, "V": SUPPLY["V"], "a": [1, 3], "b": [4, 2]}
    tell(search, pd.DataFrame(rows).to_csv(index=False, float_format="%.15g", **style))
    assert search.result().F.tolist() == [[3, 4]]
    assert cs.Optimizer(**options, known=tmp_path / "sheet.csv").result().F.tolist() == [[3, 4]]
    search.add({"x": 0.333333, "y": 0.666667, "V": 3.63}, [5, 2])
    assert search.result().F.tolist() == [[4, 4]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,2125,1.875,,5", "gap is 2125, where we wrote 2.125"),
        (",2125,1.875,1,5", "gap is 2125, where we wrote 2.125"),
        ("0,2.125,1875,,5", "V is 1875, where we wrote 1.875"),
        ("0,2.125,1.875,1234,5", "a is 1234, where we wrote 1.234"),
        ("1,1.33333E+16,2.5,1,5", r"gap is 1.33333e\+16, where we wrote 1.3333333333333333"),
    ],
)
def test_a_point_that_was_taken_for_thousands_is_refused_with_that_cause(row, cause, tell):
    options = {"variables": {"gap": cs.Real(1, 3)}, "conditions": {"V": [1.875, 2.5]}, "surrogate": True}
    search = cs.Optimizer(**XY | options)
    search.add({"gap": 2.125, "V": 1.875}, {"a": 1.234}, partial=True)
    search.add({"gap": 4 / 3, "V": 2.5})
    with pytest.raises(ValueError, match=f"line 2: {cause}: the spreadsheet took the decimal point"):
        tell(search, f"id,gap,V,a,b\n{row}\n")
    assert len(search.pending) == 2
