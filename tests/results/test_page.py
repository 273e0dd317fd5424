import functools
import html
import random
import re
import shutil
import warnings

import numpy as np
import pytest
from deap import base, creator, gp
from helpers import read_csv
from playwright.sync_api import expect, sync_playwright

import maoeacs_deap as cs
from maoeacs_deap.results import decision, scales

pytestmark = pytest.mark.processes

HOSTILE = "</script><img src=x onerror=alert(1)>"
STEELS = ["=1+1", '<a href="x">é, "b"</a>', "{{note}}"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]  # an emulated one is slow


@pytest.fixture(scope="module")
def result():
    def evaluate(design):
        a, steel = design["a"], STEELS.index(design[HOSTILE])
        return a + steel, np.log(design["rate"]) + design["n"], a * design["rate"] + steel + design["n"]

    variables = {"a": cs.Real(0, 1), "rate": cs.Real(1e-5, 1, log=True), "n": cs.Integer(1, 9)}
    return cs.optimize(
        evaluate,
        variables={**variables, HOSTILE: cs.Choice(STEELS)},
        objectives={"@cost": "min", "<b>mass</b>": "min", "gain": "max"},
        pop_size=60,
        max_evals=900,
        seed=1,
    )


@pytest.fixture(scope="module")
def tab():
    """One for all tests: to open a window and compile Plotly takes several times as long as a test."""
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not path:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET + NO_GPU).new_page(offline=True)


@pytest.fixture
def page(tab, result, tmp_path_factory, request):
    path = tmp_path_factory.getbasetemp() / "front.html"  # compiled scripts are kept by their address
    getattr(request, "param", lambda: result)().explore(path)
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error.stack),
        "dialog": lambda dialog: faults.append(dialog) or dialog.dismiss(),
        "request": lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1300, "height": 950})
    tab.mouse.move(0, 0)
    tab.goto(path.as_uri())
    tab.wait_for_selector("body.ready")
    yield tab
    tab.goto("about:blank")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults


def settle(page):
    """Wait for the plots to be drawn again, as any hand would between two gestures."""
    page.wait_for_timeout(150)  # Plotly reports a drag up to 100 ms late
    page.wait_for_function("() => !isDrawDue")


def drag(page, start, end):
    settle(page)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=5)
    page.mouse.up()


def brush(page, axis, low, high):
    """Drag between two shares of an axis's height."""
    page.wait_for_function("() => !isDrawDue")  # which would replace the axis under the mouse
    page.locator("#parallel").evaluate("(plot) => plot.scrollIntoView({ block: 'center' })")
    box = page.locator("#parallel .shapelayer path").nth(axis).bounding_box()
    x = box["x"] + box["width"] - 1
    drag(page, *((x, box["y"] + (1 - share) * box["height"]) for share in (high, low)))


def widest_gaps(values):
    """Two shares of the range, well clear of any value, with about the middle half between them."""
    shares = np.sort(values - values.min()) / np.ptp(values)
    middles, gaps = (shares[1:] + shares[:-1]) / 2, np.diff(shares)
    return [middles[np.argmax(gaps * (abs(middles - aim) < 0.15))] for aim in (0.25, 0.75)]


def listed(page):
    """The ids in the whole table."""
    page.evaluate("while (!more.hidden) more.click()")
    return [int(text) for text in page.locator("#lines td:nth-child(2)").all_text_contents()]


def ids_of(result, rows=None):
    return result.to_frame().id.to_numpy()[slice(None) if rows is None else rows].tolist()


def saved(page, tmp_path, button="Save all shown designs"):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    return path


def type_limit(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def grid(page, name):
    """The cells of each line of a grid, by the line's first. Of two with one name, the upper counts."""
    script = "(grid) => [...grid.children].map((row) => [...row.children].map((cell) => cell.textContent))"
    return {name: cells for name, *cells in reversed(page.locator(name).evaluate(script))}


def drawn(page, plot, expression):
    page.wait_for_function("() => !isDrawDue")
    return page.evaluate(f"{plot}.{expression}")


def on(*results):
    return pytest.mark.parametrize("page", results, indirect=True)


def test_a_brush_shrinks_the_table_to_the_rows_that_are_saved(page, result, tmp_path):
    assert listed(page) == ids_of(result)
    mass = result.F[:, 1]
    low, high = widest_gaps(mass)
    shares = (mass - mass.min()) / np.ptp(mass)
    rows = np.flatnonzero((low < shares) & (shares < high)).tolist()
    brush(page, 1, 1 - high, 1 - low)
    expect(page.locator("#count")).to_have_text(f"{len(rows)} of {len(mass)} designs")
    assert listed(page) == ids_of(result, rows) and 0 < len(rows) < len(mass)

    page.click("th >> text=gain (max)")
    rows.sort(key=lambda row: -result.F[row, 2])
    assert listed(page) == ids_of(result, rows)
    selection = saved(page, tmp_path)
    assert np.array_equal(cs.read_table(selection, result.objective_names).values, result.F[rows])
    result.to_csv(tmp_path / "all.csv")
    theirs = read_csv(tmp_path / "all.csv")
    assert read_csv(selection) == [theirs[row] for row in rows] and "'@cost" in theirs[0]

    page.evaluate("scrollTo(0, 0)")
    brush(page, 6, -0.03, 0.25)  # a second brush narrows the first
    narrowed = result.X[rows, 3].tolist().count(STEELS[0])
    expect(page.locator("#lines tr")).to_have_count(narrowed)
    expect(page.locator("#parallel .shapelayer path")).to_have_count(7 + 2)

    axis = page.locator("#parallel .shapelayer path").nth(1).bounding_box()
    for beside in (0, 20, 80):  # no click clears a limit, and no drag beside the axes sets one
        settle(page)
        page.mouse.click(axis["x"] + beside, axis["y"] + 100)
    drag(page, (axis["x"] + 80, axis["y"] + 10), (axis["x"] + 80, axis["y"] + 60))
    drag(page, (axis["x"], axis["y"] + 10), (axis["x"] + 40, axis["y"] + 11))
    assert len(drawn(page, "parallel", "layout.shapes")) == 7 + 2 and len(listed(page)) == narrowed
    page.get_by_role("button", name=f"Clear {HOSTILE}: =1+1").click()
    assert len(listed(page)) == len(rows)


def test_names_stay_text_and_special_designs_are_marked(page, result):
    page.get_by_role("button", name="Sheet of design").click()
    assert page.locator("img, a[href], #parallel a, b").count() == 0
    assert {HOSTILE, "<b>mass</b> (min)"} <= set(page.locator("th").all_text_contents())
    assert "<b>mass</b> (min)" in page.locator("#parallel text").all_text_contents()
    assert all(
        HOSTILE in page.inner_text(panel) for panel in ("#shortlist", "#sheet", "#importance", "#axes")
    )
    assert page.locator("#lines td:last-child").all_text_contents() == result.X[:, 3].tolist()
    marks = page.locator("#lines td:nth-child(3)").all_text_contents()
    assert ["◆" in mark for mark in marks] == result.is_corner.tolist()
    assert [row for row, mark in enumerate(marks) if "★" in mark] == [result.compromise().row]


def test_a_box_in_the_scatter_plot_is_drawn_and_cleared_alone(page, result):
    type_limit(page, "n at most", "8")
    typed = listed(page)
    page.locator("#scatter").scroll_into_view_if_needed()
    page.wait_for_function("() => !isDrawDue")
    box = page.locator("#scatter .nsewdrag").bounding_box()
    drag(page, (box["x"] + box["width"] / 2, box["y"] + 2), (box["x"] + 2, box["y"] + box["height"] - 2))
    expect(page.locator("#lines tr")).not_to_have_count(len(typed))
    inside, passes = (np.isin(ids_of(result), ids) for ids in (listed(page), typed))
    assert result.F[inside, 0].min() > result.F[passes & ~inside, 0].max(), "the worse half is on the left"
    (shape,) = drawn(page, "scatter", "layout.shapes")
    assert shape["type"] == "rect" and sorted([shape["x0"], shape["x1"]]) == pytest.approx([0, 0.5], abs=0.06)
    page.get_by_role("button", name="Clear box").click()
    assert (
        listed(page) == typed and len(typed) < len(result.X) and not drawn(page, "scatter", "layout.shapes")
    )
    expect(page.get_by_label("n at most", exact=True)).to_have_value("8")


def test_a_shortlist_is_made_by_mouse_and_keyboard_and_saved_exactly(page, result, tmp_path):
    lines, ids = page.locator("#lines tr"), ids_of(result)
    expect(page.get_by_role("button", name="Save the shortlist")).to_be_disabled()
    for row in (9, 2):
        lines.nth(row).locator("td").nth(4).click()
    page.get_by_label(f"Shortlist design {ids[4]}", exact=True).focus()
    page.keyboard.press("Space")
    result.to_csv(tmp_path / "all.csv")
    table = read_csv(tmp_path / "all.csv")
    assert read_csv(saved(page, tmp_path, "Save the shortlist (3)")) == [table[row] for row in (9, 2, 4)]
    assert read_csv(saved(page, tmp_path, f"Save all shown designs ({len(ids)})")) == table

    page.get_by_label(f"Shortlist design {ids[4]}", exact=True).focus()
    for key in ["Tab", "Space"] * 4:  # the focus stays in the table, and the seventh is refused
        page.keyboard.press(key)
    expect(page.locator("#full")).to_contain_text("full")
    page.get_by_label(f"Remove design {ids[2]}", exact=True).press("Enter")
    expect(page.locator("#full")).to_be_hidden()
    page.reload()
    page.wait_for_selector("body.ready")
    assert (
        page.evaluate("state.shortlist") == [9, 4, 5, 6, 7] and page.locator("#lines :checked").count() == 5
    )


def test_too_large_a_page_is_refused(result, tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.results.page.data.MOST_DESIGNS", 10)
    with pytest.raises(ValueError, match="up to 10 designs"):
        result.explore(tmp_path / "front.html")
    assert not (tmp_path / "front.html").exists()


def impossible():
    spec = {"f1": cs.AtMost(0.2), "f2": cs.AtLeast(0.8)}
    return cs.optimize(lambda x: (x[0], x[0]), [0], [1], (-1, 1), spec=spec, max_evals=500, seed=1)


def infeasible():
    options = {"constraints": lambda x: 2 - x[0], "max_evals": 500, "seed": 1}
    return cs.optimize(lambda x: (x[0], -x[0]), [0], [1], (-1, -1), **options)


@on(impossible)
def test_an_unmet_spec_is_explained_drawn_and_marked(page):
    text = page.inner_text("#warning")
    assert "None was found with f1 at most 0.2 and f2 at least 0.8 together" in text
    assert re.search(r"f1 by 0\.6\d*, to 0\.8\d*: id \d+ would pass", text) and text in impossible().summary()
    assert page.evaluate("parallel.layout.shapes.filter((shape) => shape.name === 'spec').length") == 2
    assert page.locator("#lines td.misses").count() == sum(
        len(d.misses) for d in impossible().representatives(99)
    )


@pytest.mark.parametrize(
    ("page", "run", "column", "measure"),
    [(impossible, impossible, "misses", "shortfall"), (infeasible, infeasible, "violation", "violation")],
    indirect=["page"],
)
def test_a_run_that_falls_short_saves_by_how_much_and_shows_its_progress(
    page, run, column, measure, tmp_path
):
    run().to_csv(tmp_path / "all.csv")
    assert saved(page, tmp_path).read_bytes() == (tmp_path / "all.csv").read_bytes()
    assert read_csv(tmp_path / "all.csv")[0][column] and measure in page.inner_text("#progress-meaning")
    curve = page.evaluate("progress.data[0].y")
    assert curve == sorted(curve, reverse=True) and curve[-1] > 0


@functools.cache
def amplifier():
    """Five objectives, one of which spans decades; a spec, a constraint and failures."""

    def evaluate(d):
        if d["x1"] > 0.9:
            raise RuntimeError(HOSTILE)
        if d["x2"] < 0.2 and d["x4"] > 0.5:
            raise ArithmeticError(f"no convergence at {d['x0']}")
        x = list(d.values())
        found = {"bandwidth": 63026 * 111 ** x[0], "power_at_the_operating_point": 1e-3 * (0.1 + x[0] + x[1])}
        found |= {"gain": 60 + 30 * x[1] - 5 * x[2], "area": 100 + 900 * x[3], "noise": 2 - x[2] - x[3]}
        return found | {"margin": 90 * x[4], "corner": 2, "remark": HOSTILE}

    senses = {"bandwidth": "max", "power_at_the_operating_point": "min", "gain": "max"}
    with pytest.warns(cs.FailedEvaluationWarning):
        return cs.optimize(
            evaluate,
            variables={f"x{j}": cs.Real(0, 1) for j in range(8)},
            objectives=senses | {"area": "min", "noise": "min"},
            spec={"margin": cs.AtLeast(20)},
            constraints=lambda d: {"slack": d["x5"] - 0.9},
            on_error="fail",
            max_evals=400,
            seed=1,
        )


on_amplifier = on(amplifier)


def labels_of_axis(page, axis):
    """Their heights and texts."""
    marks = page.evaluate("parallel.data.at(-1)")
    return sorted((y, text) for x, y, text in zip(marks["x"], marks["y"], marks["text"]) if x == axis)


def ramps():
    steps = np.arange(5)
    return cs.optimize(
        lambda d: {"y": d["slope"] * steps},
        variables={"slope": cs.Real(0, 1)},
        formulas={"last": lambda d: d["y"][-1], "second": lambda d: d["y"][1]},
        objectives={"last": "max", "second": "min"},
        spec={"y": cs.AtMost(np.where(steps > 2, 3, np.nan))},
        axes={"y": (HOSTILE, steps)},
        max_evals=200,
        seed=1,
    )


@on(ramps)
def test_the_shortlists_curves_are_drawn_against_their_mask(page):
    lines = page.locator("#curves .lines path")
    expect(lines).to_have_count(1)
    for box in page.locator("#lines input").all()[:2]:
        box.check()
    expect(lines).to_have_count(2)
    assert len({line.get_attribute("d") for line in lines.all()}) == 2
    assert page.locator("#curves path.limit").get_attribute("d").count("L") == 1
    assert HOSTILE in page.text_content("#curves")


@on_amplifier
def test_ticks_are_round_and_true_scales_fit_and_better_is_up(page):
    assert listed(page) == ids_of(result := amplifier())
    for j, (y, weight) in enumerate(zip(result.F.T, result.weights)):
        heights, texts = zip(*labels_of_axis(page, j))
        worst, best = (y.min(), y.max())[:: int(weight)]
        expected = (
            worst * (best / worst) ** np.array(heights)
            if j == 0
            else worst + (best - worst) * np.array(heights)
        )
        assert list(map(float, texts)) == pytest.approx(expected) and 3 <= len(texts) <= 7
        assert all(float(f"{float(text):.2g}") == float(text) for text in texts)
        cells = page.locator(f"#lines td:nth-child({j + 4})").all_text_contents()
        assert cells == list(map(scales.format_for(y), y)), "as in the PNG files"
    page.get_by_label("bandwidth log scale").uncheck()
    page.wait_for_function("() => !parallel.layout.annotations[0].text.includes('log')")
    assert np.ptp(np.diff([height for height, _ in labels_of_axis(page, 0)])) < 1e-9


@on_amplifier
def test_typed_limits_select_and_mark_the_shortlisted_designs_outside_them(page):
    result = amplifier()
    page.get_by_role("button", name=f"Add design {result.compromise().id}").click()
    limit = result.compromise().objectives["bandwidth"] * 1.01
    type_limit(page, "bandwidth at least", f"{limit:e}")
    rows = np.flatnonzero(result.F[:, 0] >= limit)
    best = rows[decision.compromise(-result.F[rows] * result.weights, np.ones(5))]
    assert listed(page) == ids_of(result, rows) and best != result.compromise().row
    expect(page.locator("#lines tr:has(.compromise) td:nth-child(2)")).to_have_text(
        str(result.design(best).id)
    )
    expect(page.locator("#shortlist div.excluded")).to_have_text("outside your limits on bandwidth")
    for plot in ("parallel", "scatter"):
        assert {"excluded", "shortlisted"} & {*drawn(page, plot, "data.map((one) => one.name)")} == {
            "excluded"
        }
    brush(page, 3, 0.5, 1.02)
    expect(page.get_by_label("area at most")).not_to_have_value("")
    page.get_by_role("button", name="Clear all").click()
    assert len(listed(page)) == len(result.X) and not page.locator("#shortlist .excluded").count()


MEANT = {"0,005": 0.005, "2k": 2000, "200u": 2e-4, "200 µ": 2e-4, "−1,5": -1.5, "3M": 3e6, "1 000": 1000}
MEANT |= {"1.234,5": 1234.5, "1,234.5": 1234.5, "1,000,000": 1e6, ".5e-3": 5e-4, "4.7n": 4.7e-9}
UNCLEAR = ["1,000", "abc", "5 MHz", "300K", "1.2.3", "1e", "1e999", "50%", "0x10", "1 2", "2constructor"]


@on_amplifier
def test_a_typed_limit_is_read_as_meant_or_refused_at_its_field(page):
    read = page.evaluate("(texts) => texts.map((text) => typedNumber(text, {}))", [*MEANT, *UNCLEAR])
    assert read[: len(MEANT)] == list(MEANT.values()) and {*map(type, read[len(MEANT) :])} == {str}
    message, kept = page.locator("#axes > div:nth-child(4) small"), amplifier().F[:, 3] <= 500
    type_limit(page, "area at most", "0,5k")
    expect(message).to_have_text("“0,5k” is read as 500.")
    for text, words in (("1,000", "1.000 or 1000"), ("600", "minimum is above the maximum")):
        type_limit(page, "area at least", text)
        expect(message).to_contain_text(words)
        expect(page.get_by_label("area at least")).to_have_attribute("aria-invalid", "true")
        assert listed(page) == ids_of(amplifier(), kept) and page.inner_text("#filters") == "area ≤ 500 ✕"


def test_the_click_that_confirms_a_typed_limit_counts_too(page, result):
    page.get_by_label("n at most", exact=True).fill("8")
    page.locator("#lines input").first.click(delay=80)
    expect(page.locator("#lines tr")).to_have_count(int(np.sum(result.X[:, 2] <= 8)))
    assert page.evaluate("state.shortlist") == [0] and page.evaluate("isWithin(1 - 0.7, [0.3, 0.3])")


@on_amplifier
def test_shortlisted_designs_stand_side_by_side(page):
    designs = [amplifier().design(row) for row in (0, 1, 4)]
    for design in designs:
        page.locator("#lines tr").nth(design.row).locator("input").check()
    shown = grid(page, "#shortlist")
    assert shown["corner"] == ["2"] * 3 and "remark" not in shown
    assert page.locator("#shortlist .same > :first-child").all_text_contents()[-1] == "corner"
    gains = [design.outputs["gain"] for design in designs]
    bold = page.locator("#shortlist .differs:has-text('gain (max)') .better").inner_text()
    assert bold == shown["gain (max)"][np.argmax(gains)]
    for name, value in {
        **{name: lambda d, name=name: d.variables[name] for name in designs[0].variables},
        "gain (max)": lambda d: d.outputs["gain"],
        "margin at least 20": lambda d: d.outputs["margin"] - 20,
        "slack (constraint, met up to 0)": lambda d: d.variables["x5"] - 0.9,
    }.items():
        assert list(map(float, shown[name])) == pytest.approx(list(map(value, designs)), rel=5e-3)


@on_amplifier
def test_other_designs_are_called_what_they_are_beside_progress_and_importance(page, tmp_path):
    table = amplifier().history.to_frame().set_index("id")
    for box in page.locator("#also input").all():
        box.check()
    expect(page.locator("#count")).to_have_text("400 of 400 designs")
    rows = {int(row["id"]): row for row in read_csv(saved(page, tmp_path))}
    good = (table.status == "ok") & (table.violation == 0) & (table.misses == "")
    F = -table[list(amplifier().objective_names)] * np.array(amplifier().weights)
    for number, row in table.iterrows():
        is_dominated = ((F[good] <= F.loc[number]).all(axis=1) & (F[good] < F.loc[number]).any(axis=1)).any()
        wanted = "dominated" if is_dominated else "front, thinned out, repeat"
        wanted = (
            "failed" if row.error else "infeasible" if row.violation else "off spec" if row.misses else wanted
        )
        assert rows[number]["status"] in wanted and float(rows[number]["violation"]) == row.violation
        assert rows[number]["error"] == (row.error and f"it raised {row.error.split(':')[0]}")
    variables, objectives = amplifier().species.variables.kinds, dict.fromkeys(F, "min")
    known = {"known": tmp_path / "shown.csv", "constraints": True}
    again = cs.Optimizer(variables=variables, objectives=objectives, **known).result().history.to_frame()
    assert again.id.tolist() == table.index.tolist() and again.x0.tolist() == table.x0.tolist()
    assert again.error.tolist() == [rows[number]["error"] for number in table.index]
    curve = page.evaluate("progress.data[0]")
    assert curve["x"][-1] == 400 and curve["y"] == sorted(curve["y"]) and curve["y"][-1] > 2 * curve["y"][5]
    assert grid(page, "#importance")["x0"][0] == "1.00"


@on_amplifier
def test_failures_are_grouped_by_message_with_where_they_lie(page):
    table = amplifier().history.to_frame()
    groups = grid(page, "#failures")
    diverged, crashed = (table[table.error.str.contains(words)] for words in ("convergence", "Runtime"))
    assert len(groups) == 3 and page.locator("img").count() == 0
    message, region, _ = groups[str(len(crashed))]
    assert message == "it raised RuntimeError" and re.match(r"All have x1 ≥ 0\.9\d*, and none", region)
    bound, others = re.match(r"All have x2 ≤ (\S+), as do (\d+) of", groups[str(len(diverged))][1]).groups()
    assert diverged.x2.max() <= float(bound) <= 0.2
    assert (table.x2 <= float(bound)).sum() == len(diverged) + int(others)
    page.locator("#failures [role=row]:has-text('ArithmeticError') button").click()
    assert listed(page) == diverged.id.tolist()


@on_amplifier
def test_at_800_pixels_every_axis_has_its_whole_title_and_every_pair_its_plot(page):
    page.set_viewport_size({"width": 800, "height": 900})
    page.wait_for_function("() => parallel.layout.width < 1250")
    titles = page.locator("#parallel .annotation-text")
    boxes = [one.bounding_box() for one in titles.all()]
    assert len(boxes) == 14 and all(a["x"] + a["width"] <= b["x"] for a, b in zip(boxes, boxes[1:]))
    assert titles.nth(1).text_content() == "power_at_the_operating_point (min)"
    assert page.evaluate("document.documentElement.scrollWidth") <= 800
    assert page.locator("#pairs .pair").count() == 6 * 5
    page.get_by_title("noise over area").click()
    expect(page.locator("#scatter .ytitle")).to_contain_text("noise (min)")


def crowded():
    """All designs are on one line, so none dominates another."""
    return cs.optimize(lambda x: (x[0], -x[0]), [0], [1], (-1, -1), pop_size=10, max_evals=100, repeats=False)


@on(crowded)
def test_designs_that_the_front_had_no_room_for_are_not_called_dominated(page, tmp_path):
    assert page.locator("#also label").all_text_contents() == ["90 thinned out"]
    page.get_by_label("90 thinned out").check()
    assert "dominated" not in page.inner_text("#lines")
    assert {row["status"] for row in read_csv(saved(page, tmp_path))} == {"front", "thinned out"}


ALLOYS = [f"stainless_steel_{grade}" for grade in ("304", "316", "316L_annealed", "316L_cold_rolled")]


def four_results():
    """A lab's campaign, with an inactive variable, an infinite output and a trial that is half measured."""
    variables = {"alloy": cs.Choice(ALLOYS), "coat": cs.Real(1, 2, when={"alloy": ALLOYS[0]})}
    variables |= {f"x{j}": cs.Real(0, 1) for j in range(8)}
    spec = {"life": cs.AtLeast(1)}
    search = cs.Optimizer(variables=variables, objectives={"hertz": "max", "loss": "min"}, spec=spec, seed=1)
    results = zip((1e6, 2.0282077e7, 2.1e7, 9e7), (0, 0.50001, 0.50002, 1), (np.inf, 2, 3, 4))
    for k, (hertz, loss, life) in enumerate(results):
        design = {"alloy": ALLOYS[k], **{f"x{j}": k / 4 for j in range(8)}} | ({} if k else {"coat": 1.5})
        search.add(design, {"hertz": hertz, "loss": loss, "life": life})
    search.tell(search.ask()[0].id, {"loss": 0.25}, partial=True)
    return search.result()


@on(four_results)
def test_close_values_long_choices_and_missing_values_can_be_told_apart(page):
    for width in (1300, 800):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(f"() => parallel.layout.width < {max(width, 1200)}")
        texts = [text for _, text in labels_of_axis(page, 3)]
        assert (
            all(part in text for part, text in zip(("304", "316", "ann", "col"), texts))
            and len({*texts}) == 4
        )
    page.get_by_label("hertz log scale").uncheck()
    page.wait_for_function("() => !isDrawDue")
    assert [text for _, text in labels_of_axis(page, 0)] == ["2e7", "4e7", "6e7", "8e7"]
    assert labels_of_axis(page, 4)[0][1] == "inactive"
    page.get_by_label("1 half measured").check()
    for box in page.locator("#lines input").all():
        box.check()
    shown = grid(page, "#shortlist")
    assert shown["loss (min)"] == ["0", "0.50001", "0.50002", "1", "0.25"] and shown["life"][0] == "∞"
    assert shown["coat"][:2] == ["1.500", "inactive"] and shown["hertz (max)"][4] == ""
    assert shown["note"][4] == "Still missing: hertz, life."
    assert "at least 5" in page.inner_text("#importance") and page.evaluate("progress.data[0].x") == [
        1,
        2,
        3,
        4,
    ]


@functools.cache
def enamel_lab():
    variables = {"resin": cs.Real(0, 1)}
    search = cs.Optimizer(variables=variables, objectives={"cost": "min", "salt_spray": "max"}, seed=1)
    search.add({"resin": 0.25}, {"cost": 1, "salt_spray": 100})
    search.add({"resin": 0.5}, RuntimeError("it gelled"))
    search.add({"resin": 1 / 3}, {"cost": 2}, partial=True)
    return search


@on(lambda: enamel_lab().result())
def test_a_saved_shortlist_is_told_back_and_may_be_filled_in(page, tmp_path):
    for box in page.locator("#also input").all():
        box.check()
    for box in page.locator("#lines input").all():
        box.check()
    shortlist, search = saved(page, tmp_path, "Save the shortlist"), enamel_lab()
    before = search.result().history.to_frame()
    assert search.tell_sheet(shortlist) == "Results: 0 new, 3 told before."
    assert search.result().history.to_frame().equals(before)
    shortlist.write_text(shortlist.read_text().replace(",2.0,,", ",2.0,300,"))
    assert search.tell_sheet(shortlist) == "Results: 1 new, 2 told before."
    assert search.result().F.tolist() == [[1, 100], [2, 300]]
    assert list(search.result().history.to_frame()) == list(before)


def no_history():
    return cs.optimize(lambda x: (x[0], -x[0]), [0], [1], (-1, -1), max_evals=500, history=False)


@on(no_history)
def test_an_empty_section_says_why(page):
    assert all("history=True" in page.inner_text(name) for name in ("#importance", "#progress"))


def strap(d, noise=0.0):
    area, load = d["width"] * d["thickness"], d.get("load", 100) + noise
    return {"mass": 0.8 * area, "stress": load / area, "sag": load / (area * d["thickness"] ** 2)}


STRAP = {"variables": {"width": cs.Real(2, 10), "thickness": cs.Real(1, 4)}, "seed": 1, "surrogate": True}
STRAP["spec"] = {"stress": cs.AtMost(12), "sag": cs.Between(0.1, 1)}


@functools.cache
def lightest():
    return cs.optimize(strap, **STRAP, objectives={"mass": "min"}, max_evals=24)


@on(lightest)
def test_a_page_for_one_objective_opens_on_the_best_design(page, tmp_path):
    best = lightest().compromise()
    expect(page.locator("#sheet h1")).to_have_text(f"Design {best.id}")
    margin = page.locator("#sheet tr:has-text('at most 12') td:last-child")
    expect(margin).to_be_in_viewport()
    assert float(margin.inner_text()) == pytest.approx(12 - best.outputs["stress"], rel=0.01)
    words = page.title() + page.inner_text("body") + saved(page, tmp_path).read_text("utf-8")
    words += page.evaluate("[...document.querySelectorAll('[title]')].map((one) => one.title).join()")
    assert not re.search("front|pareto|compromise|corner|dominat|hypervolume", words, re.I)
    assert listed(page)[0] == best.id and page.evaluate("progress.data[0].y.at(-1)") == best.f[0]


def clustered():
    """No evaluation has x2 above 0.3, so nothing is known of the rest of its range."""
    X = np.random.default_rng(0).random((30, 2)) * [1, 0.3]
    return cs.Optimizer([0, 0], 1, (-1,), known=(X, X[:, :1] + 50 * X[:, 1:] ** 6)).result()


@on(clustered)
def test_importance_is_withheld_if_it_cannot_be_told(page):
    expect(page.locator("#importance")).to_contain_text("It cannot be told")


@functools.cache
def production():
    noise = np.random.default_rng(0)
    options = {"conditions": {"load": [80, 120]}, "scatter": {"width": "1%"}, "min_yield": 0.9, "noisy": True}
    objectives = {"mass": "min", "sag": cs.Target(0.5)}
    return cs.optimize(
        lambda d: strap(d, noise.normal()), **STRAP, **options, objectives=objectives, max_evals=48
    )


@on(production)
def test_estimates_never_look_like_measurements(page, tmp_path):
    with pytest.raises(ValueError, match="would pass for readings"):
        cs.Optimizer(variables=STRAP["variables"], objectives={"mass": "min"}, known=saved(page, tmp_path))
    design, shown = production().compromise(), grid(page, "#shortlist")
    value, deviation = re.fullmatch(r"≈ (\S+) ± (\S+)", shown["stress (estimate)"][0]).groups()
    assert (float(value), float(deviation)) == pytest.approx(design.estimates["stress"], rel=0.05)
    assert shown["stress"] == ["load = 120"] and shown["estimated yield"][0].startswith("≈ ")
    cells = page.locator("#lines tr").first.locator("td").all_text_contents()[3:]
    assert [text.startswith("≈") for text in cells] == [True] * (len(cells) - 2) + [False] * 2
    assert all(
        "estimate" in text for text in page.locator("#parallel .annotation-text").all_text_contents()[:5]
    )


def item_sets():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the classes exist
        creator.create("PageFitness", base.Fitness, weights=(-1.0, 1.0))
        creator.create("PageSet", set, fitness=creator.PageFitness)
    toolbox, found = base.Toolbox(), []
    toolbox.register("evaluate", lambda items: (len(items), sum(map(len, items))))
    toolbox.register("mate", lambda a, b: (a, b))
    toolbox.register("mutate", lambda items: (type(items)(items | {"x" * len(items)}),))
    start = [creator.PageSet({HOSTILE, str(k)}) for k in range(6)]
    cs.eaMaOEACS(start, toolbox, max_evals=60, callback=found.append)
    return found[-1]


@pytest.mark.parametrize(
    ("page", "run"),
    [
        (run, run)
        for run in map(
            functools.cache, (amplifier, production, lightest, four_results, impossible, item_sets)
        )
    ],
    indirect=["page"],
    ids=lambda run: run.__name__,
)
def test_the_page_makes_the_same_sheets_as_python(page, run, tmp_path):
    rows = page.evaluate(
        "[...new Set([data.compromise, ...Object.keys(data.words).map((k) => kinds.indexOf(k))])]"
    )
    for row in filter(lambda row: row >= 0, rows):
        run().design_sheet(tmp_path / "sheet.html", page.evaluate(f"ids[{row}]"))
        python = (tmp_path / "sheet.html").read_text("utf-8")
        assert parsed(page, page.evaluate(f"articleOf({row}).then(sheetFile)")) == parsed(page, python)


def parsed(page, text):
    """Each element's name, with its text if it has no children."""
    return page.evaluate(
        """(text) => [...new DOMParser().parseFromString(text, "text/html").querySelectorAll("*")]
            .map((one) => [one.tagName, one.children.length || one.textContent])""",
        text,
    )


def test_a_sheet_is_saved_and_printed_alone(page, result, tmp_path):
    design = result.design(3)
    page.locator("#lines input").nth(3).check()
    open_sheet(page, design.id)
    result.design_sheet(tmp_path / "python.html", design)
    sheet = saved(page, tmp_path, "Save this sheet")
    assert sheet.name == f"design-{design.id}.html"
    assert parsed(page, sheet.read_text("utf-8")) == parsed(
        page, (tmp_path / "python.html").read_text("utf-8")
    )
    assert html.escape(HOSTILE) in sheet.read_text("utf-8") and "<script" not in sheet.read_text("utf-8")

    page.evaluate("window.print = () => (window.printed = true), 0")
    page.get_by_role("button", name="Print this sheet").click()
    page.emulate_media(media="print")
    printed, own = (page.inner_text(part).strip() for part in ("body", "#sheet"))
    page.emulate_media(media="null")
    assert page.evaluate("window.printed") and printed == own and repr(design.variables["a"]) in printed
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def open_sheet(page, design):
    page.get_by_role("button", name=f"Sheet of design {design}", exact=True).click()
    expect(page.locator("#sheet h1")).to_have_text(f"Design {design}")


def broken_numbers(page, part):
    """The numbers in a part of the page that stand on more than one line."""
    return page.locator(part).evaluate(
        r"""(part) => {
            const texts = document.createTreeWalker(part, NodeFilter.SHOW_TEXT), broken = [];
            while (texts.nextNode()) {
                for (const found of texts.currentNode.data.matchAll(/-?\d[\d.]*(e-?\d+)?/g)) {
                    const range = new Range();
                    range.setStart(texts.currentNode, found.index);
                    range.setEnd(texts.currentNode, found.index + found[0].length);
                    const lines = new Set([...range.getClientRects()].map(({ top }) => top));
                    if (lines.size > 1) broken.push(found[0]);
                }
            }
            return broken;
        }"""
    )


def nine_outputs():
    names = [f"output_number_{k}_of_nine" for k in range(9)]

    def evaluate(d):
        size = (1.23456 + d["x"]) * d["supply_voltage"] * (300 + d["temperature"]) / d["load_capacitance"]
        return {name: -size * 10.0 ** (3 * k - 19) for k, name in enumerate(names)}

    conditions = {"supply_voltage": [1.62, 1.98], "temperature": [-40, 125], "load_capacitance": [1e-5, 2e-5]}
    spec = dict.fromkeys(names[1:], cs.AtMost(-1.23456e-15))
    problem = {"variables": {"x": cs.Real(0, 1)}, "objectives": {names[0]: "min"}, "spec": spec}
    return cs.optimize(evaluate, **problem, conditions=conditions, max_evals=200, seed=1)


@on(nine_outputs)
def test_no_number_on_a_sheet_breaks_on_screen_or_on_paper(page):
    assert page.locator("#sheet tr:has-text('supply_voltage')").count() >= 9 + 8
    for media, width in (("screen", 1400), ("screen", 800), ("print", 720)):  # A4 within margins of 1 cm
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(media=media)
        broken = broken_numbers(page, "#sheet")
        overhang = page.locator("#sheet").evaluate("(one) => one.scrollWidth - one.clientWidth")
        page.emulate_media(media="null")
        assert (broken, overhang) == ([], 0), (media, width)


WORDY = ["WROUGHT MAGNESIUM MMM", "WELDED WIDE FLANGE WW", "MOULDED WOOD MDF"]


@functools.cache
def eight_objectives():
    names = [
        f"{word}_at_the_worst_operating_point"
        for word in ("mass", "cost", "sag", "drag", "noise", "heat", "wear", "life")
    ]
    variables = {f"x{j}": cs.Real(0, 1) for j in range(8)} | {"material": cs.Choice(WORDY)}

    def evaluate(d):
        x = np.array([d[f"x{j}"] for j in range(8)]) + 0.01
        return 12345.678 * x / np.linalg.norm(x)

    return cs.optimize(
        evaluate, variables=variables, objectives=dict.fromkeys(names, "min"), max_evals=400, seed=1
    )


@on(eight_objectives)
def test_eight_long_names_are_in_view_and_no_label_reaches_the_next_axis(page):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.wait_for_function("() => parallel.layout.width > 1300 && !isDrawDue")
    view = page.locator("#rows").bounding_box()
    last = page.locator("#headings th:has-text('life')").bounding_box()
    assert last["x"] + last["width"] <= view["x"] + view["width"]
    before, own = (page.locator("#parallel .shapelayer path").nth(k).bounding_box()["x"] for k in (15, 16))
    labels = page.locator("#parallel .textpoint text").filter(has_text=re.compile("^(WRO|WEL|MOU)"))
    boxes = [label.bounding_box() for label in labels.all()]
    assert len(boxes) == 3 and all(before < box["x"] and box["x"] + box["width"] < own for box in boxes)


@on(eight_objectives)
def test_any_options_of_a_choice_are_kept_by_keyboard_and_the_sheet_says_so(page):
    table = eight_objectives().to_frame()
    page.get_by_label(f"Keep material {WORDY[0]}").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    assert listed(page) == table.id[table.material != WORDY[1]].tolist() != table.id.tolist()
    type_limit(page, "x0 at most", "0.9")
    open_sheet(page, page.evaluate("ids[state.compromise]"))
    sheet = page.inner_text("#sheet")
    assert f"The limits set on the page: material: {WORDY[0]}, {WORDY[2]}; x0 ≤ 0.9." in sheet
    assert "Model: evaluate in test_page.py. The search had no limits." in sheet
    page.get_by_role("button", name="Clear all").click()
    expect(page.get_by_label(f"Keep material {WORDY[1]}")).to_be_checked()
    assert listed(page) == table.id.tolist()


@on_amplifier
def test_failures_are_shown_in_spite_of_a_limit_or_it_says_why_not(page):
    table = amplifier().history.to_frame()
    type_limit(page, "noise at most", "1e9")
    page.locator("#failures [role=row]:has-text('RuntimeError') button").click()
    assert listed(page) == table.id[table.error.str.contains("Runtime")].tolist()
    type_limit(page, "x1 at most", "0.5")
    expect(page.locator("#none")).to_have_text("All these failures lie outside your limits on x1.")


@on(four_results)
def test_a_half_measured_designs_alternatives_say_what_is_not_known(page):
    page.get_by_label("1 half measured").check()
    page.locator("#lines input").last.check()
    open_sheet(page, 4)
    alternatives = page.locator("#sheet table").last
    assert alternatives.locator("th").last.inner_text() == "Not known for both"
    assert alternatives.locator("td").last.inner_text().split() == ["hertz", "life"]


def converged():
    X = np.append(0.5 + 1e-5 * np.arange(24), 9.0)[:, None]
    return cs.Optimizer([0], [9], (-1,), known=(X, 3 + (X - 0.5) ** 2)).result()


@on(converged)
def test_with_one_objective_a_worse_design_reads_worse(page):
    values = [float(text) for text in page.locator("#lines td:nth-child(4)").all_text_contents()]
    assert len(values) == 25 and values == sorted(set(values))


def formulas():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the classes exist
        creator.create("TreeFitness", base.Fitness, weights=(-1.0, 1.0))
        creator.create("PageTree", gp.PrimitiveTree, fitness=creator.TreeFitness)
    pset = gp.PrimitiveSet("formula", 0)
    pset.addPrimitive(max, 2, name="the_greater")
    pset.addEphemeralConstant("page_constant", functools.partial(random.uniform, -1e-5, 1e-5))
    toolbox, found = base.Toolbox(), []
    toolbox.register("evaluate", lambda tree: (gp.compile(tree, pset),) * 2)
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register("mutate", gp.mutEphemeral, mode="all")
    start = [creator.PageTree(gp.genFull(pset, 4, 4)) for _ in range(8)]
    cs.eaMaOEACS(start, toolbox, max_evals=80, callback=found.append)
    return found[-1]


@on(formulas)
def test_a_formula_reads_from_the_left_with_its_numbers_whole(page):
    for box in page.locator("#lines input").all()[:4]:
        box.check()
    open_sheet(page, listed(page)[0])
    cell = page.locator("#shortlist .formula").first
    assert cell.evaluate("(one) => getComputedStyle(one).textAlign") == "left"
    assert cell.text_content() == page.locator("#lines .genome").first.text_content()
    for width in (1400, 800):
        page.set_viewport_size({"width": width, "height": 900})
        assert broken_numbers(page, "#shortlist") == broken_numbers(page, "#sheet") == []
