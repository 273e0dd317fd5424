"""Pictures of outputs that are arrays."""

import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest

import maoeacs_deap as cs
from maoeacs_deap.results import curves
from maoeacs_deap.results.page import drawing

HERTZ = np.geomspace(10, 1e4, 1000)
MASK = cs.Between(np.where(HERTZ < 100, -1, np.nan), np.where(HERTZ > 5e3, -10, 1))
BARS = ["<b>top</b>", "$bottom$", "diagonal"]


def low_pass(d):
    gain = -10 * np.log10(1 + (HERTZ / (d["corner"] * d.get("drift", 1))) ** 2)
    return {"corner_too": d["corner"], "gain": gain, "stress": np.array([1, 2, 3]) * d["corner"] / 1000}


@cache
def filtered(drifts=()):
    return cs.optimize(
        low_pass,
        variables={"corner": cs.Real(100, 3000)},
        formulas={"droop": lambda d: -d["gain"][0]},
        objectives={"droop": "min", "corner_too": "min"},
        spec={"gain": MASK, "stress": cs.AtMost(4)},
        axes={"gain": ("frequency (Hz)", HERTZ), "stress": ("bar", BARS)},
        conditions={"drift": drifts} if drifts else None,
        max_evals=60,
        pop_size=6,
        seed=1,
    )


@pytest.mark.parametrize("drifts", [(), (0.9, 1.1)])
def test_the_plot_has_a_line_for_each_condition_and_the_mask(drifts):
    result = filtered(drifts)
    design = result.compromise()
    whole, magnified, bars = result.plot("curves", designs=[design]).axes
    *own, low, up = whole.lines
    wanted = [low_pass(design.variables | {"drift": drift})["gain"] for drift in drifts or [1]]
    assert np.array_equal([line.get_ydata() for line in own], wanted)
    assert np.array_equal([low.get_ydata(), up.get_ydata()], [MASK.low, MASK.up], equal_nan=True)
    assert (whole.get_xscale(), whole.get_xlabel()) == ("log", "frequency (Hz)")
    assert magnified.get_xlim()[1] < 100
    assert len(bars.get_xticklabels()) == 3
    assert "worst point of stress is at bar = diagonal" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["droop"]}, "'droop' is no array.*gain, stress"),
        ({"designs": [999]}, "no evaluated design with the id 999"),
        ({"kind": "parallel", "designs": [0]}, 'kind must be "curves"'),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        filtered().plot(**{"kind": "curves"} | options)


def test_the_sheet_draws_each_array_and_keeps_names_as_text(tmp_path):
    filtered().design_sheet(tmp_path / "sheet.html")
    sheet = (tmp_path / "sheet.html").read_text("utf-8")
    pictures = [
        ElementTree.fromstring(svg) for svg in re.findall(r"<svg class.*?</svg>\s*</svg>", sheet, re.S)
    ]
    assert [one.get("aria-label") for one in pictures] == ["gain", "gain, magnified", "stress"]
    assert {*BARS} <= {text.text for text in pictures[2].iter("text")}
    assert pictures[2].find("svg/g/path").get("d").count("M") == 3


def test_a_thinned_line_keeps_its_peaks():
    y = np.zeros(100_000)
    y[[123, 77_777]] = 5, -3
    thinned = drawing._thinned(curves.Line(np.arange(len(y)), y))
    assert len(thinned.x) <= drawing.MOST_POINTS
    assert (thinned.y.max(), thinned.y.min()) == (5, -3)
