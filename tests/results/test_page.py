import functools
import re
import shutil

import numpy as np
import pytest
from helpers import read_csv
from playwright.sync_api import expect, sync_playwright

import maoeacs_deap as cs
from maoeacs_deap.results import decision, scales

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
        "pageerror": lambda error: faults.append(error),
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


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=5)
    page.mouse.up()


def brush(page, axis, low, high):
    """Drag between two shares of an axis's height."""
    page.wait_for_function("() => !isDrawDue")  # which would replace the axis under the mouse
    box = page.locator("#parallel .shapelayer path").nth(axis).bounding_box()
    x = box["x"] + box["width"] - 1
    drag(page, *((x, box["y"] + (1 - share) * box["height"]) for share in (high, low)))


def widest_gaps(values):
    """Two shares of the range, well clear of any value, with about the middle half between them."""
    shares = np.sort(values - values.min()) / np.ptp(values)
    middles, gaps = (shares[1:] + shares[:-1]) / 2, np.diff(shares)
    return [middles[np.argmax(gaps * (abs(middles - aim) < 0.15))] for aim in (0.25, 0.75)]


def listed(page):
    return [int(text) - 1 for text in page.locator("tbody td:first-child").all_text_contents()]


def saved(page, tmp_path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "selection.csv")
    return tmp_path / "selection.csv"


def test_a_brush_shrinks_the_table_to_the_rows_that_are_saved(page, result, tmp_path):
    assert listed(page) == list(range(len(result.F)))
    mass = result.F[:, 1]
    low, high = widest_gaps(mass)
    shares = (mass - mass.min()) / np.ptp(mass)
    rows = np.flatnonzero((low < shares) & (shares < high)).tolist()
    brush(page, 1, 1 - high, 1 - low)
    expect(page.locator("#count")).to_have_text(f"{len(rows)} of {len(mass)} designs")
    assert listed(page) == rows and 0 < len(rows) < len(mass)

    page.click("th >> text=gain (max)")
    rows.sort(key=lambda row: -result.F[row, 2])
    assert listed(page) == rows
    selection = saved(page, tmp_path)
    assert np.array_equal(cs.read_table(selection, result.objective_names).values, result.F[rows])
    result.to_csv(tmp_path / "all.csv")
    ours, theirs = read_csv(selection), read_csv(tmp_path / "all.csv")
    assert list(ours[0]) == list(theirs[0]) and "'@cost" in ours[0]
    assert [int(row["id"]) for row in ours] == [result.design(row).id for row in rows]
    assert [row[HOSTILE] for row in ours] == [theirs[row][HOSTILE] for row in rows]

    page.evaluate("scrollTo(0, 0)")
    brush(page, 6, -0.03, 0.25)  # a second brush narrows the first
    expect(page.locator("tbody tr")).to_have_count(result.X[rows, 3].tolist().count(STEELS[0]))
    expect(page.locator("#parallel .shapelayer path")).to_have_count(7 + 2)
    brush(page, 6, 0.5, 0.5)  # a click
    expect(page.locator("tbody tr")).to_have_count(len(rows))
    page.click("#reset")
    assert len(listed(page)) == len(mass)


def test_names_stay_text_and_special_designs_are_marked(page, result):
    assert page.locator("img, a[href], #parallel a, b").count() == 0
    assert {HOSTILE, "<b>mass</b> (min)"} <= set(page.locator("th").all_text_contents())
    assert "<b>mass</b> (min)" in page.locator("#parallel text").all_text_contents()
    assert all(HOSTILE in page.inner_text(panel) for panel in ("#details", "#importance", "#axes"))
    assert page.locator("tbody td:last-child").all_text_contents() == result.X[:, 3].tolist()
    marks = page.locator("tbody td:nth-child(2)").all_text_contents()
    assert ["◆" in mark for mark in marks] == result.is_corner.tolist()
    assert [row for row, mark in enumerate(marks) if "★" in mark] == [result.compromise().row]


def test_a_box_in_the_scatter_plot_selects_too(page, result):
    page.locator("#scatter").scroll_into_view_if_needed()
    box = page.locator("#scatter .nsewdrag").bounding_box()
    drag(page, (box["x"] + box["width"] / 2, box["y"] + 2), (box["x"] + 2, box["y"] + box["height"] - 2))
    expect(page.locator("#count")).not_to_have_text(f"{len(result.F)} of {len(result.F)} designs")
    inside = np.isin(np.arange(len(result.F)), listed(page))
    assert result.F[inside, 0].min() > result.F[~inside, 0].max(), "the worse half is on the left"


def test_too_large_a_page_is_refused(result, tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.results.page.data.MOST_DESIGNS", 10)
    with pytest.raises(ValueError, match="up to 10 designs"):
        result.explore(tmp_path / "front.html")
    assert not (tmp_path / "front.html").exists()


def impossible():
    spec = {"f1": cs.AtMost(0.2), "f2": cs.AtLeast(0.8)}
    return cs.optimize(lambda x: (x[0], x[0]), [0], [1], (-1, 1), spec=spec, max_evals=500, seed=1)


@pytest.mark.parametrize("page", [impossible], indirect=True)
def test_a_specs_lines_are_drawn_and_its_misses_marked(page):
    expect(page.locator("#note")).to_contain_text("None was found with f1 at most 0.2 and f2 at least 0.8")
    assert page.evaluate("parallel.layout.shapes.filter((shape) => shape.name === 'spec').length") == 2
    assert page.locator("tbody td.misses").count() == sum(
        len(d.misses) for d in impossible().representatives(99)
    )


@functools.cache
def amplifier():
    """Five objectives, one of which spans decades; a spec, a constraint and failures."""

    def evaluate(d):
        if d["x1"] > 0.9:
            raise RuntimeError(HOSTILE)
        x = list(d.values())
        found = {"bandwidth": 63026 * 111 ** x[0], "power_at_the_operating_point": 1e-3 * (0.1 + x[0] + x[1])}
        found |= {"gain": 60 + 30 * x[1] - 5 * x[2], "area": 100 + 900 * x[3], "noise": 2 - x[2] - x[3]}
        return found | {"margin": 90 * x[4], "corner": HOSTILE}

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


on_amplifier = pytest.mark.parametrize("page", [amplifier], indirect=True)


def labels_of_axis(page, axis):
    """Their heights and texts."""
    marks = page.evaluate("parallel.data.at(-1)")
    return sorted((y, text) for x, y, text in zip(marks["x"], marks["y"], marks["text"]) if x == axis)


@on_amplifier
def test_labels_are_true_scales_fit_and_better_is_up(page):
    result = amplifier()
    for j, (y, weight) in enumerate(zip(result.F.T, result.weights)):
        heights, texts = zip(*labels_of_axis(page, j))
        worst, best = (y.min(), y.max())[:: int(weight)]
        expected = (
            worst * (best / worst) ** np.array(heights)
            if j == 0
            else worst + (best - worst) * np.array(heights)
        )
        assert list(map(float, texts)) == pytest.approx(expected, rel=5e-3) and heights[::4] == (0, 1)
        cells = page.locator(f"tbody td:nth-child({j + 4})").all_text_contents()
        assert cells == list(map(scales.format_for(y), y)), "as in the PNG files"
        assert len({re.sub(r"^\d+|(?<=e)-?\d+|\d", "#", text) for text in [*cells, *texts]}) == 1
    page.get_by_label("bandwidth log scale").uncheck()
    page.wait_for_function("() => !parallel.layout.annotations[0].text.includes('log')")
    assert float(labels_of_axis(page, 0)[2][1]) == pytest.approx(
        (result.F[:, 0].min() + result.F[:, 0].max()) / 2
    )


@on_amplifier
def test_typed_limits_select_and_the_selection_has_its_own_compromise(page):
    result = amplifier()
    limit = result.compromise().objectives["bandwidth"] * 1.01
    page.get_by_label("bandwidth at least").fill(f"{limit:e}")
    page.keyboard.press("Enter")
    rows = np.flatnonzero(result.F[:, 0] >= limit)
    best = rows[decision.compromise(-result.F[rows] * result.weights, np.ones(5))]
    assert listed(page) == rows.tolist() and best != result.compromise().row
    expect(page.locator("tbody tr:has(.compromise) td:first-child")).to_have_text(str(best + 1))
    brush(page, 3, 0.5, 1.02)
    expect(page.get_by_label("area at most")).not_to_have_value("")


@on_amplifier
def test_two_clicked_designs_stand_side_by_side(page):
    designs = [amplifier().design(row) for row in (1, 4)]
    for row in (0, 1, 4):
        page.locator("tbody tr").nth(row).click()
    cells = page.evaluate("[...details.children].map((row) => [...row.children].map((c) => c.textContent))")
    shown = {name: values for name, *values in cells}
    assert shown["id"] == [str(design.id) for design in designs] and shown["corner"] == [HOSTILE] * 2
    for name, value in {
        **{name: lambda d, name=name: d.variables[name] for name in designs[0].variables},
        "gain (max)": lambda d: d.outputs["gain"],
        "margin ≥ 20": lambda d: d.outputs["margin"] - 20,
        "slack (constraint, met up to 0)": lambda d: d.variables["x5"] - 0.9,
    }.items():
        assert list(map(float, shown[name])) == pytest.approx(list(map(value, designs)), rel=5e-3)


@on_amplifier
def test_other_designs_come_on_request_beside_progress_and_importance(page, tmp_path):
    result = amplifier()
    for box in page.locator("#also input").all():
        box.check()
    expect(page.locator("#count")).to_have_text("400 of 400 designs")
    kinds = {int(row["id"]): row["status"] for row in read_csv(saved(page, tmp_path))}
    for row in result.history.to_frame().itertuples():
        wanted = "failed" if row.error else "infeasible" if row.violation or row.misses else "front dominated"
        assert kinds[row.id] in wanted
    page.locator("tbody tr:has(td.failed)").first.click()
    assert HOSTILE in page.inner_text("#details .error") and page.locator("img").count() == 0
    curve = page.evaluate("progress.data[0]")
    assert curve["x"][-1] == 400 and curve["y"] == sorted(curve["y"]) and curve["y"][-1] > 2 * curve["y"][5]
    assert page.locator("#importance [role=row]").nth(1).inner_text().split()[:2] == ["x0", "1.00"]


@on_amplifier
def test_at_800_pixels_every_axis_has_its_whole_title_and_every_pair_its_plot(page):
    page.set_viewport_size({"width": 800, "height": 900})
    page.wait_for_function("() => parallel.layout.width < 1250")
    titles = page.locator("#parallel .annotation-text")
    boxes = [one.bounding_box() for one in titles.all()]
    assert len(boxes) == 14 and all(a["x"] + a["width"] <= b["x"] for a, b in zip(boxes, boxes[1:]))
    assert titles.nth(1).text_content() == "power_at_the_operating_point (min)"
    assert page.evaluate("document.documentElement.scrollWidth") <= 800
    assert page.locator("#pairs canvas").count() == 6 * 5
    page.get_by_title("noise over area").click()
    expect(page.locator("#scatter .ytitle")).to_contain_text("noise (min)")
