"""Every table that the package writes reads back, whatever its names and the labels of its choices."""

import csv
import io
import random

import numpy as np
import pytest

import maoeacs_deap as cs
from maoeacs_deap.files.tables.export import write_csv

AWKWARD = [
    *("% fat", "%", "#", "#2", "# of coils", "#N/A", "fat", "sep=;", "<html>", "[1]", '{"a', "%PDF-1"),
    *("=cost", "'=cost", "+x", "-x", "\u2212y", "@x", "'", "it's", '"', '5" pipe', '"a"', "a\\"),
    *("a,b", "a;b", "a;1;2", "a|b", "a\tb", "a b", "1 2 3", ",", ";", "two\nlines", "c,\r\n", "\t"),
    *("0", "1", "2", "1.0", "1.5", "1,5", "1,234", "-1", "1e3", "007", "nan", "inf", "50%"),
    *("total", "Total", "sub total", "mean", "average", "max", "ok", "failed", "None", "true", "n/a"),
    *("id", "ID", "_id", "status", "state", "error", "seconds", "misses", "index", "Unnamed: 0", "value"),
    *("violation", "Violation", "violation (total)", "x (objective)", "x (mm)", "params_x", "values_0"),
    *("", " ", "x", "X", " x", "x ", "a  b", "Größe", "e\u0301", "ｘ", "z\u200b", "a\xa0c", "重さ"),
]
SEEDS = range(len(AWKWARD))


def problem_of(seed):
    """Draw a problem. Over the seeds, each awkward text is once the first name and once the first label."""
    rng, first = random.Random(seed), AWKWARD[seed % len(AWKWARD)]
    near = [*AWKWARD, *AWKWARD][seed % len(AWKWARD) + 1 :][:4]  # neighbours are alike, so they may collide
    pool = near if rng.random() < 0.5 else [text for text in AWKWARD if text != first]
    names, labels = [first, *rng.sample(pool, 4)], [first, *rng.sample(pool, 2)]
    kinds = [cs.Choice(labels), cs.Real(-1, 1), cs.Integer(0, 400)]
    rng.shuffle(kinds)
    count = rng.choice([1, 3, 3])
    objectives = [rng.choice([names[3], names[3], first]), names[4]]
    return {"variables": dict(zip(names[:count], kinds)), "objectives": dict(zip(objectives, ["min", "max"]))}


def rows_of(table):
    return sorted(map(repr, zip(table.X.tolist(), table.F.tolist())))


@pytest.mark.long
@pytest.mark.filterwarnings("error", "ignore:.*is labelled")  # `read_table` is not told the choices
@pytest.mark.parametrize("seed", SEEDS)
def test_sheets_fronts_and_histories_read_back(seed, tmp_path):
    problem = problem_of(seed)
    search = cs.Optimizer(**problem, surrogate=False, seed=seed)
    trials, path = search.ask(3), tmp_path / "table.csv"
    F = (np.arange(3)[:, None] + np.random.default_rng(seed).random((3, 2))).tolist()  # none dominates
    header, *rows = csv.reader(io.StringIO(sheet := search.sheet(trials), newline=""))
    if seed % 2:  # as a spreadsheet saves it, without the quotes that it finds needless
        with path.open("w", encoding="utf-8", newline="") as file:
            quoting = csv.QUOTE_ALL if any(c.startswith(" ") for r in (header, *rows) for c in r) else 0
            csv.writer(file, quoting=quoting).writerows([header, *(row[:-2] + f for row, f in zip(rows, F))])
    else:
        for f in F:
            sheet = sheet.replace(",,\n", f",{f[0]},{f[1]}\n", 1)
        path.write_bytes(sheet.encode())
    assert search.tell_sheet(path) == "Results: 3 new."
    result = search.result()
    assert result.history.F.tolist() == F
    assert result.history.X.tolist() == [list(trial.variables.values()) for trial in trials]

    for table in (result, result.history):
        table.to_csv(path)
        frame = table.to_frame()
        for known in (path, frame):
            again = cs.Optimizer(**problem, surrogate=False, known=known).result().history
            assert rows_of(again) == rows_of(result.history) and list(again.ids) == [0, 1, 2]
            assert not again.evaluations.values
        asked = cs.Optimizer(**problem, surrogate=False, initial=path).ask(3)
        assert [list(trial.variables.values()) for trial in asked] == table.X.tolist()
        objectives = list(frame)[len(problem["variables"]) :][:2]
        assert cs.read_table(path, objectives).values.tolist() == table.F.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", AWKWARD)
def test_a_table_of_numbers_reads_back_as_a_study_writes_it(first, tmp_path):
    place, values = AWKWARD.index(first), np.random.default_rng(1).random((4, 3))
    names, path = [*AWKWARD, *AWKWARD][place : place + 3], tmp_path / "run01.csv"
    write_csv(path, names, values)
    assert np.array_equal(cs.read_table(path, names[::-1]).values, values[:, ::-1])
    if first.strip() not in ("", "index", "Unnamed: 0"):  # unless asked for, these head a row index
        assert np.array_equal(cs.read_table(path, 3).values, values)
        assert np.array_equal(cs.read_table(path).values, values)


def test_texts_that_a_file_does_not_tell_apart_are_refused(tmp_path):
    write_csv(tmp_path / "t.csv", ["kind", "f"], [["a\nb", 1.5], ["a b", 2.5]])
    with pytest.raises(ValueError, match="cannot be told apart in a table: rename one"):
        variables = {"kind": cs.Choice(["a\nb", "a b"])}
        cs.Optimizer(variables=variables, objectives={"f": "min"}, known=tmp_path / "t.csv")
