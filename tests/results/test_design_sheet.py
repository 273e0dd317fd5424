"""The design sheet, from Python and from the shell. test_page.py has the page's."""

import dataclasses
import html
import re

import numpy as np
import pytest

import maoeacs_deap as cs
from maoeacs_deap.cli import main

MODEL = """
import maoeacs_deap as cs

def evaluate(d):
    area = d["width"] * d["thickness"]
    return {"mass": area, "stress": d["load"] / area, "sag": 300 / (d["load"] * d["thickness"] ** 2)}

variables = {"width": cs.Real(2, 10), "thickness": cs.Real(1, 4)}
objectives = {"mass": "min", "stress": "min"}
spec = {"stress": cs.AtMost(12), "sag": cs.AtMost(1)}
conditions, scatter, min_yield, max_evals = {"load": [80, 120]}, {"width": "2%"}, 0.9, 80
"""


@pytest.fixture(scope="module")
def strap():
    exec(MODEL, model := {})
    names = ("variables", "objectives", "spec", "conditions", "scatter", "min_yield", "max_evals")
    return model["evaluate"], cs.optimize(model["evaluate"], **{name: model[name] for name in names}, seed=1)


def sections(path):
    """For each heading, its text and its table's rows."""
    found = {}
    for title, body in re.findall(
        r"<h[12]>(.*?)</h[12]>(.*?)(?=<h2>|</article>)", path.read_text("utf-8"), re.S
    ):
        rows = [re.findall("<td>(.*?)</td>", row, re.S) for row in body.split("<tr>")[2:]]
        found[title] = html.unescape(body), {name: cells for name, *cells in rows}
    return found


def test_it_tells_what_to_build_and_why(strap, tmp_path):
    evaluate, result = strap
    result.design_sheet(tmp_path / "sheet.html")
    sheet, design = sections(tmp_path / "sheet.html"), result.compromise()
    assert (
        "best compromise" in sheet[f"Design {design.id}"][0]
        and "meets every" in sheet[f"Design {design.id}"][0]
    )
    limits = "The search's limits: stress at most 12; sag at most 1; a yield of 90%."
    assert f"Model: evaluate in <string>. {limits}" in sheet[f"Design {design.id}"][0]
    built = {name: float(cells[1] or cells[0]) for name, cells in sheet["What to build"][1].items()}
    assert built == design.variables
    for name, limit, load in (("stress", 12, 120), ("sag", 1, 80)):
        _, value, text, margin, condition = sheet["What it achieves"][1][name]
        true = evaluate(built | {"load": load})[name]
        assert (text, condition) == (f"at most {limit}", f"load = {load}")
        assert (float(value), float(margin)) == pytest.approx((true, limit - true), rel=5e-3)
    assert re.search(r"estimated yield is .*from models", sheet["How sure that is"][0])
    assert list(sheet["What was measured"][1]) == ["load = 80", "load = 120"]

    table, alternatives = result.to_frame().set_index("id"), sheet["Nearest alternatives"][1]
    assert len(alternatives) >= 2
    for number, (better, worse) in alternatives.items():
        change = table.mass[int(number)] - design.outputs["mass"]
        stated = re.search(r"mass \S+ \((\S+)\)", better if change < 0 else worse)[1]
        assert float(stated) == pytest.approx(change, rel=5e-3)


def test_a_measured_yield_goes_only_on_the_sheet_of_its_design(strap, tmp_path):
    evaluate, result = strap
    check = cs.monte_carlo(evaluate, result, result.design(0).id, runs=20, scatter={"thickness": 0.3})
    result.design_sheet(tmp_path / "sheet.html", check=check)
    assert f"Design {result.design(0).id}" in sections(tmp_path / "sheet.html")
    words = f"Measured by Monte Carlo, with the scatter thickness σ = 0.3: {check.passed} of 20 copies passed"
    assert words in sections(tmp_path / "sheet.html")["How sure that is"][0]
    other = cs.optimize(lambda x: x, [0], [1], (-1,), max_evals=500, seed=1).compromise()
    other.id = result.design(0).id
    for options, message in [
        ({"design": result.design(1), "check": check}, "measured another design"),
        ({"check": dataclasses.replace(check, spec={"stress": cs.AtMost(99)})}, "against another spec"),
        ({"check": dataclasses.replace(check, production=type(check.production)())}, "other conditions"),
        ({"check": 0.95}, "what monte_carlo returned"),
        ({"design": 9999}, "no evaluated design with the id 9999"),
        ({"design": "best"}, "a Design or its id"),
        ({"design": other}, "not on this result's front"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            result.design_sheet(tmp_path / "wrong.html", **options)
    assert not (tmp_path / "wrong.html").exists()


def test_a_measured_yield_that_falls_short_stands_at_the_top(strap, tmp_path):
    evaluate, result = strap
    check = cs.monte_carlo(lambda d: evaluate(d) | {"sag": 2}, result, runs=20)
    result.design_sheet(tmp_path / "sheet.html", check=check)
    sheet = sections(tmp_path / "sheet.html")
    assert "yield of 0.0% is below the 90% that is asked for" in sheet[f"Design {result.compromise().id}"][0]
    assert "is met" not in sheet["The run"][0]


def test_any_evaluated_design_has_one_that_says_how_it_stands(tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.results.page.listing.MOST_OTHERS", 3)
    result = cs.optimize(lambda x: x, [0], [1], (-1,), spec={"f1": cs.AtLeast(0.5)}, max_evals=500, seed=1)
    number = int(np.argmax(result.history.F[:, 0] < 0.5))
    result.design_sheet(tmp_path / "sheet.html", number)
    sheet = sections(tmp_path / "sheet.html")
    assert (
        "misses the limit on f1" in sheet[f"Design {number}"][0]
        and "No yield" in sheet["How sure that is"][0]
    )
    assert sheet["What it achieves"][1]["f1"][-1] == f"missed by {0.5 - result.history.F[number, 0]:.3g}"


def test_the_shell_writes_the_same(strap, tmp_path, capsys):
    (result := strap[1]).save(tmp_path / "result.npz")
    for design, flags in (
        (result.compromise(), []),
        (result.design(0), ["--design", str(result.design(0).id)]),
    ):
        assert main(["design-sheet", str(tmp_path), *flags]) == 0
        result.design_sheet(tmp_path / "python.html", design)
        assert (tmp_path / f"design-{design.id}.html").read_text() == (tmp_path / "python.html").read_text()
    assert (
        main(["design-sheet", str(tmp_path), "--design", "9999"]) == 2 and "9999" in capsys.readouterr().err
    )


def test_a_front_with_yields_comes_back_with_its_ids_and_without_them(strap, tmp_path):
    (result := strap[1]).to_csv(tmp_path / "front.csv")
    stated = {"variables": result.species.variables.kinds, "objectives": {"mass": "min", "stress": "min"}}
    table = cs.Optimizer(**stated, known=tmp_path / "front.csv").result().history.to_frame()
    assert sorted(table.id) == sorted(result.to_frame().id) and not {"expected_yield", "misses"} & {*table}
