import shutil

import numpy as np
import pytest
from helpers import read_csv
from playwright.sync_api import expect, sync_playwright

import maoeacs_deap as cs

HOSTILE = "</script><img src=x onerror=alert(1)>"
STEELS = ["=1+1", '<a href="x">é, "b"</a>', "{{note}}"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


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
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not path:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, result, tmp_path, request):
    getattr(request, "param", lambda: result)().explore(tmp_path / "front.html")
    page, faults = browser.new_page(viewport={"width": 1300, "height": 950}, offline=True), []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request))
    page.goto((tmp_path / "front.html").as_uri())
    page.wait_for_selector("body.ready")
    yield page
    page.close()
    assert not faults


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=5)
    page.mouse.up()


def brush(page, axis, low, high):
    """Drag between two shares of an axis's height."""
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
    brush(page, 1, low, high)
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
    assert [row[HOSTILE] for row in ours] == [theirs[row][HOSTILE] for row in rows]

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
    assert page.locator("tbody td:last-child").all_text_contents() == result.X[:, 3].tolist()
    marks = page.locator("tbody td:nth-child(2)").all_text_contents()
    assert ["◆" in mark for mark in marks] == result.is_corner.tolist()
    assert [row for row, mark in enumerate(marks) if "★" in mark] == [result.compromise().row]


def test_a_box_in_the_scatter_plot_selects_too(page, result):
    box = page.locator("#scatter .nsewdrag").bounding_box()
    drag(page, (box["x"] + box["width"] / 2, box["y"] + 2), (box["x"] + 2, box["y"] + box["height"] - 2))
    expect(page.locator("#count")).not_to_have_text(f"{len(result.F)} of {len(result.F)} designs")
    inside = np.isin(np.arange(len(result.F)), listed(page))
    assert result.F[inside, 0].max() < result.F[~inside, 0].min()


def test_too_large_a_page_is_refused(result, tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.results.explore.MOST_DESIGNS", 10)
    with pytest.raises(ValueError, match="up to 10 designs"):
        result.explore(tmp_path / "front.html")
    assert not (tmp_path / "front.html").exists()


def impossible():
    spec = {"f1": cs.AtMost(0.2), "f2": cs.AtLeast(0.8)}
    return cs.optimize(lambda x: (x[0], x[0]), [0], [1], (-1, 1), spec=spec, max_evals=500, seed=1)


@pytest.mark.parametrize("page", [impossible], indirect=True)
def test_a_specs_lines_are_drawn_and_its_misses_marked(page):
    expect(page.locator("#note")).to_contain_text("Never met together: f1 at most 0.2 and f2 at least 0.8")
    assert page.evaluate("parallel.layout.shapes.filter((shape) => shape.name === 'spec').length") == 2
    assert page.locator("tbody td.misses").count() == sum(
        len(d.misses) for d in impossible().representatives(99)
    )
