import itertools
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import maoeacs_deap as cs
from benchmarks import tables

ROWS = [[0.5, -1250.25, 3.0], [1e-05, 2.0, 4.75]]


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return cs.read_table(tmp_path / "table.csv", *arguments, **options)

    return read


@pytest.mark.long
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "mark"), [(",", "."), (", ", "."), *itertools.product([";", "\t", " ", "   "], ".,")]
)
def test_every_form_gives_the_clean_result(read, encoding, separator, mark):
    for end, header, title, blank in itertools.product(["\n", "\r\n", "\r"], *[[False, True]] * 3):
        lines = ["Résultats de l'essai n° 7, 2026"] * title + [separator.join(["Größe", "b", "c"])] * header
        lines += [separator.join(str(value).replace(".", mark) for value in row) for row in ROWS]
        table = read((end * (1 + blank)).join(lines).encode(encoding))
        assert table.values.tolist() == ROWS and table.names == (("Größe", "b", "c") if header else None)


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        ('"a","b"\n"1,5","2"\n', {}, [[1.5, 2]]),
        ("sep=;\na;b;\n;;\n1;2;\n", {}, [[1, 2]]),
        ("# a b\n1 2\n# next\n3 4\n", {"columns": ["b", "a"]}, [[2, 1], [4, 3]]),
        (",a,b\n0,1.5,2\n1,3,4\n", {}, [[1.5, 2], [3, 4]]),
        ("note,B,A\nfirst,1,2\n", {"columns": ["a", "b"]}, [[2, 1]]),
        ("note,more,B,A\nfirst,one,1,2\nlast,one,3,4\n", {"columns": ["a", "b"]}, [[2, 1], [4, 3]]),
        ("1,5\n2,5\n", {"columns": 1}, [[1.5], [2.5]]),
        ("1,5\n2,5\n", {"columns": 2}, [[1, 5], [2, 5]]),
        ("a,b\n1,5\n", {}, [[1, 5]]),
        ("1,234\t5\n", {"decimal": ","}, [[1.234, 5]]),
        ("\u22121.5D+00 2\n", {}, [[-1.5, 2]]),
        ("1.234,5;2\n2.000;0,5\n", {}, [[1234.5, 2], [2000, 0.5]]),
        ("1 234,5;2\n3;-12 345 678\n", {}, [[1234.5, 2], [3, -12345678]]),
        ("1\u202f234,5 2\n3 1\xa0000\n", {}, [[1234.5, 2], [3, 1000]]),
        ("1'234.5;2\n", {}, [[1234.5, 2]]),
        ('a,b\n"1,234.5",2\n"1,000",0.5\n', {}, [[1234.5, 2], [1000, 0.5]]),
        ("1.234.567;2.000\n", {}, [[1234567, 2000]]),
        ("1.234;2\n", {"decimal": ","}, [[1234, 2]]),
        ("1.234,5\n2,5\n", {"columns": 1}, [[1234.5], [2.5]]),
        ("1 234,5\n2 000,5\n", {"columns": 1}, [[1234.5], [2000.5]]),
        ("1 234\n2 345\n", {}, [[1, 234], [2, 345]]),
        (
            '"mass\n(kg)",b,c\n1,2,"x,\n\n5,""y"""\n3,4,z\n',
            {"columns": ["mass (kg)", "b"]},
            [[1, 2], [3, 4]],
        ),
        ('a,b,c\n1,2,5" pipe\n3,4,x\n', {"columns": "ab"}, [[1, 2], [3, 4]]),
        ("# a,b\nb,a\n1,2\n", {"columns": "ab"}, [[2, 1]]),
        ("Results for a\n1.5 2\n", {"columns": "ab"}, [[1.5, 2]]),
        ("Mass [g],b\n1,2\n", {"columns": ["b", "mass (g)"]}, [[2, 1]]),
        ("t (s),T (K)\n1,2\n", {"columns": "Tt"}, [[2, 1]]),
        ("ℓ,−y\n1.5,2\n", {"columns": ["−y", "ℓ"]}, [[2, 1.5]]),
        ("a,b,\n1,2,good\n3,4,\n", {"columns": "ba"}, [[2, 1], [4, 3]]),
        ("b,a,notes\n1,2,\n3,4,\n", {"columns": "ab"}, [[2, 1], [4, 3]]),
        ("b,a\nkg,m\n1,2\n", {"columns": "ab"}, [[2, 1]]),
        ("pool,a,b\nmax,1,2\nnone,3,4\nmax,5,6\n", {"columns": "ab"}, [[1, 2], [3, 4], [5, 6]]),
        ("x,1.5,2,3\ny,4,5,6\n", {"columns": ["4", "2"], "exact": True}, [[3, 1.5], [6, 4]]),
        ("1,0,0\n0,1,0\n0,0,1\n1,1,1\n", {"columns": 3}, [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]),
    ],
)
def test_special_forms(read, content, options, rows):
    assert read(content, **options).values.tolist() == rows


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no row of numbers"),
        ("a,b\n", {}, "no row of numbers"),
        ("a,b\n1.5,2\n3\n", {}, "line 3 has 1 values, but the table has 2"),
        ("1.5,2,3\n1,,3\n", {}, "line 2, value 2: a value is missing"),
        ("1.5,2\n\n1,nan\n", {}, "line 3, value 2: 'nan' is not a finite"),
        ("1.5,2\n#N/A,2\n", {}, "line 2, value 1"),
        ("1.5,oops,3\n1,2,3\n", {}, "line 1, value 2"),
        ("oops,1.5\n1.5,2\n", {}, "line 1"),
        ("1,5\n2,5\n", {}, "line 1: 1,5 could be one number or two"),
        ("1,234\t5\n", {}, "line 1, value 1: .* decimals or thousands"),
        ("1,5;2,5\n1.5;2\n", {}, "line 2, value 1: 1.5 does not use the file's decimal mark"),
        ("1.23,5;2\n", {}, "line 1, value 1"),
        ("1.234,5;2.5\n3,5;1,5\n", {}, "line 1, value 2: 2.5 does not use"),
        ("1,5;1.234\n2,5;3\n", {}, "line 1, value 2: .* 1.234 could mark decimals or thousands"),
        ("1;2\n12 34,5;2\n1;2\n", {}, "line 2, value 1"),
        ("name,note,a,b\nx,y,1,\nz,w,3,4\n", {"columns": "ab"}, r"line 2, value 4 \(b\): a value is missing"),
        ("a,b,c\n1,2,\n3,4,\n", {"columns": "abc"}, "line 2, value 3 .c.: a value is missing"),
        ("a,b,c\n1,2\n3,4\n", {"columns": "abc"}, "line 2, value 3 .c.: a value is missing"),
        ("a,b,c\n1,,2\n3,,4\n", {"columns": 3}, "line 2, value 2 .b.: a value is missing"),
        (",a,b\n0,1.5,2\n1,3,4\n", {"columns": 3}, "2 values, but 3"),
        ("1.5,2\n2.5,3\n1,4\n5,9\n", {}, "line 4 is the total"),
        ('a,b,c\n1,2,"x\ny"\n3,,z\n', {"columns": "ab"}, "line 4, value 2"),
        ("a,b\n1,2\n", {"columns": ["a", "c"], "exact": True}, "lacks c: its labels are a, b"),
        ("1.5,2\n", {"columns": ["1", "3"], "exact": True}, "columns are 1 to 2"),
        ("1.5,2\n", {"sheet": "front"}, "no .xlsx workbook"),
        ("[[1.5, 2], [3, 4]]", {}, "no row of numbers"),
        ('{\n "a": [\n  1,\n  2\n ]\n}\n', {}, "line 5"),
        (b"MATLAB 5.0 MAT-file, Platform: posix", {}, "'MATLAB' is not a finite number"),
        (b"\0\0\0\0\2\0\0\0\2\0\0\0\0\0\0\0F\0", {}, "must be text"),
        ("0,1,2\n0.5,0.5,0.5\n", {}, "line 1 could be column numbers"),
        ("1.5,2\n", {"columns": 3}, "line 1 has 2 values, but 3"),
        ("b,c\n1.5,2\n", {"columns": ["a", "b"]}, "lacks a: its labels are b, c"),
        (b"\x81\x8d\xff", {}, "not text in UTF-8"),
        ('a,b,c\n3,4,"\n5,6,"\n', {"columns": "ab"}, "line 2 opens a quote"),
        ('a,c,b\n1,x,2\n3,",4\n5,",6\n', {"columns": "ab"}, "line 3 opens a quote"),
        ('a,b,c\n3,4,"x\n5,6,y\n', {"columns": "ab"}, "line 2 opens a quote"),
        ("a,b,\n1.5,2,\n3.5,4,5,\n", {"columns": "ab"}, "line 3 has 3 values"),
        ("c,d\n1.5,2\n", {"columns": "ab"}, "lacks a, b: its labels are c, d"),
        ("c,d,note\n1.5,2\n", {"columns": "ab"}, "lacks a, b: its labels are c, d"),
        ("# c d\n1.5 2\n", {"columns": "ab"}, "lacks a, b: its labels are c, d"),
        ("x1,x2\n1.5,2\n", {"columns": ["f1", "f2"]}, "lacks f1, f2"),
        ("a,b\n1.5,5.00%\n", {"columns": "ab"}, "'5.00%' is not a finite number"),
    ],
)
def test_unclear_files_name_the_line_and_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        read(content, **options)


F = np.random.default_rng(1).random((6, 3)).round(5)
INDICES = [range(6), [7, 2, 9, 0, 4, 11], list("uvwxyz"), pd.MultiIndex.from_product([[0, 1], [0, 1, 2]])]


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("names", [None, list("abc")])
@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"quoting": 1}])
@pytest.mark.parametrize("columns", [None, 3, ["a", "b", "c"]])
def test_the_row_index_of_pandas_is_recognised(read, index, names, form, columns):
    assert np.array_equal(read(pd.DataFrame(F, index, names).to_csv(**form), columns).values, F)


@pytest.mark.filterwarnings("ignore:.*as a row index")
@pytest.mark.parametrize("names", [None, list("abc")])
@pytest.mark.parametrize("columns", [None, 3])
def test_other_ways_to_save_an_index(read, names, columns):
    frame = pd.DataFrame(F, columns=names)
    for text in (
        frame.to_csv(header=False),
        frame.to_csv(sep=" "),
        frame.to_csv(index_label=False),
        frame.to_string(),
        frame.reset_index().to_csv(),
        frame.reset_index(names="Unnamed: 0").to_csv(index=False),
    ):
        assert np.array_equal(read(text, columns).values, F), text


@pytest.mark.parametrize(
    "text",
    [
        "name,a,b\nx,1,2\ny,3,4\nTotal,4,6\n",
        "name,a,b\nx,1,2\nx Total,1,2\ny,3,4\nGrand total:,,6\n",
        "name;a;b\nx;1;2\ny;3;4\n;;\nSumme;4;6\nMittelwert;2;3\n",
        "a,b\n1,2\n3,4\nTOTAL,6\n",
        ",a,b\n0,1,2\n1,3,4\nmean,2,3\nmax,3,4\n",
        "a,b,\n1,2,\n3,4,\n4,6,total\n",
    ],
)
def test_totals_are_left_out_by_line(read, text):
    with pytest.warns(UserWarning, match=r"line \d was left out"):
        assert read(text, ["a", "b"]).values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "batch,a,b\nA,1,2\n#2,3,5\nB,8,9\n",
        "batch;a;b\n#1;1;2\n#2;3;5\n% 3;8;9\n",
        "batch a b\n#1 1 2\nB 3 5\n#3 8 9\n",
        "# of run,a,b\n#1,1,2\n2,3,5\n3,8,9\n",
        "a,b,taste\n1,2,good\n3,5,poor\n8,9,average\n",
        "a,b,damage\n1,2,none\n3,5,total\n8,9,max\n",
        "a,b,humidity\n1,2,40%\n3,5,50%\n8,9,60%\n",
    ],
)
def test_a_row_with_the_values_of_a_design_is_data(read, text):
    assert read(text, ["a", "b"]).values.tolist() == [[1, 2], [3, 5], [8, 9]]


def test_each_row_that_is_left_out_is_reported(read):
    text = (
        "Title\nrun,a,b\n,kg,m\n# day 1\nA,1,2\nB,3,5\n# day 2\nC,6,9\nMean,3.33,5.3\nStd,2.52,3.51\nMax,,9\n"
    )
    with pytest.warns(UserWarning) as caught:
        assert read(text, ["a", "b"]).values.tolist() == [[1, 2], [3, 5], [6, 9]]
    lines = [int(re.search(r"line (\d+) was left out", str(one.message))[1]) for one in caught]
    assert lines == [3, 4, 7, 9, 10, 11]
    with pytest.warns(UserWarning) as caught:
        assert read("#7.5,8\n1.5,2\n" + "#3.5,4\n" * 11).names is None
    assert len(caught) == 11 and str(caught[-1].message).endswith("as comments or summaries: 12, 13")
    with pytest.warns(UserWarning, match="line 4 is labelled 'mean', .* read as a design"):
        assert read("run,a,b\nA,1,2\nB,3,5\nMean,8,9\n", ["a", "b"]).values[-1].tolist() == [8, 9]


@pytest.mark.parametrize("first", ["% fat", "# of coils", "450"])
def test_a_header_needs_no_quotes_if_its_names_are_asked_for(read, first):
    table = read(f"{first},b\n1.5,2\n", ["b", first])
    assert table.values.tolist() == [[2, 1.5]] and table.names == ("b", first)


def test_choices_are_read_as_spreadsheets_leave_them(write):
    a, b = ["#ff0000", "total", "max", "-x"], ["None", "True", "1.0", "two words"]
    path = write("t.csv", "a;b;f\n#ff0000;TRUE;1\ntotal;1;1\n'-x;;1\n#ff0000;two words;1\nmax;None;1\n")
    search = cs.Optimizer(
        variables={"a": cs.Choice(a), "b": cs.Choice(b)}, objectives={"f": "min"}, known=path
    )
    places = [[0, 1], [1, 2], [3, 0], [0, 3], [2, 0]]
    assert search.result().history.X.tolist() == [[a[i], b[j]] for i, j in places]


def test_a_table_of_many_blocks_keeps_its_rows_and_its_line_numbers(read):
    rows = np.random.default_rng(2).random((20_000, 2))
    text = "a,b,note\n" + "".join(f'{a},{b},"first\nsecond"\n' for a, b in rows.tolist())
    assert np.array_equal(read(text, ["a", "b"]).values, rows)
    with pytest.raises(ValueError, match=r"line 40002, value 2 \(b\)"):
        read(text + "1,oops,x\n", ["a", "b"])
    text = "".join(f"{a};{b}\n" for a, b in rows.tolist()).replace(".", ",")
    assert np.array_equal(read(text * 2).values, np.vstack([rows, rows]))
    for fault, message in [
        ("1;2;3\n4", "has 3 values"),
        ("1;", "a value is missing"),
        ("1;2.5", "decimal mark"),
    ]:
        with pytest.raises(ValueError, match=f"line 20001.*{message}"):
            read(f"{text}{fault}\n{text}")


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        made = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


def test_workbooks(book, tmp_path):
    rows = [["Results"], [], [None, "b", "a\n(kg)"], [None, 1.234, 2], [None, "1e-3", -0.5]]
    path = book(notes=[["nothing here"]], front=rows)
    assert cs.read_table(path, ["a (kg)", "b"]).values.tolist() == [[2, 1.234], [-0.5, 0.001]]
    pd.DataFrame(F).to_excel(tmp_path / "frame.xlsx")
    assert np.array_equal(cs.read_table(tmp_path / "frame.xlsx").values, F)
    path = book(settings=[[5, 6]], front=[["a", "b"], [1, 2]])
    assert cs.read_table(path, ["b", "a"]).values.tolist() == [[2, 1]]
    assert cs.read_table(path, sheet="settings").values.tolist() == [[5, 6]]
    with pytest.raises(ValueError, match="settings, front: choose one"):
        cs.read_table(path)
    with pytest.raises(ValueError, match="no sheet 'x'"):
        cs.read_table(path, sheet="x")


BEAM = {"variables": {"x": cs.Real(0, 9), "y": cs.Real(0, 9)}, "objectives": {"cost": "min", "sag": "min"}}


def with_stored(path, value, kind="n"):
    """Give every formula of a workbook this stored value, as a program that calculates them would."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            cell = rf'<c r="\1" t="{kind}">\2<v>{value}</v>'
            archive.writestr(name, re.sub(r'<c r="(\w+)"[^>]*>(<f>[^<]*</f>)<v ?(/>|></v>)', cell, xml))
    return path


def test_a_formula_that_gives_nothing_is_an_empty_cell(book):
    nothing = '=IF(A3>5,1,"")'
    rows = [["x", "y", "cost", "sag", "note"], [1, 2, 3, 4, nothing], [5, 6, nothing, nothing], [nothing] * 5]
    with pytest.warns(UserWarning, match="1 of its rows, from line 3 on, have no results"):
        history = cs.Optimizer(**BEAM, known=with_stored(book(runs=rows), "", "str")).result().history
    assert history.F.tolist() == [[3, 4]] and "note" not in history.to_frame()


@pytest.mark.parametrize("as_zero", [False, True], ids=["openpyxl", "XlsxWriter"])
@pytest.mark.parametrize("column", [1, 3, 5], ids=["variable", "result", "extra"])
def test_a_formula_that_was_never_calculated_is_refused_with_advice(book, column, as_zero):
    header, row = ["id", "x", "y", "cost", "sag", "mass"], [0, 1, 2, 3, 4, 5]
    row[column] = "=C2*3"
    path = with_stored(book(runs=[header, row]), 0) if as_zero else book(runs=[header, row])
    search, message = cs.Optimizer(**BEAM, seed=1), rf"line 2, value . \({header[column]}\).*open .* save it"
    search.ask(1)
    for read in (search.tell_sheet, lambda path: cs.Optimizer(**BEAM, known=path)):
        with pytest.raises(ValueError, match=message):
            read(path)
    assert len(search.pending) == 1
    search.tell_sheet(with_stored(book(runs=[header, row]), 6))
    assert search.result().history.to_frame()[header[column]].tolist() == [6]


def test_a_text_that_looks_like_a_formula_stays_text(book):
    made = openpyxl.load_workbook(path := book(runs=[["x", "y", "cost", "sag", "note"], [1, 2, 3, 4, "=ok"]]))
    made["runs"]["E2"].data_type = "s"
    made.save(path)
    assert cs.Optimizer(**BEAM, known=path).result().history.to_frame().note.tolist() == ["=ok"]


@pytest.mark.filterwarnings("error")
def test_a_percent_label_is_read_as_a_spreadsheet_stores_it(book, write):
    labels = ["5%", "7%", "1.1 %"]
    problem = {"variables": {"grade": cs.Choice(labels)}, "objectives": {"a": "min"}}
    rows = [[0.05, 1], [0.07, 2], [1.1 / 100, 3]]
    for known in (
        book(runs=[["grade", "a"], *rows]),
        write("en.csv", "grade,a\n5.00%,1\n7.00%,2\n1.10%,3\n"),
        write("de.csv", "grade;a\n5,00 %;1\n7,00 %;2\n1,10 %;3\n"),
        pd.DataFrame(rows, columns=["grade", "a"]),
    ):
        assert cs.Optimizer(**problem, known=known).result().history.X[:, 0].tolist() == labels


def test_faulty_workbooks_name_the_cause(book, monkeypatch):
    path = book(front=[["a", "b"], [1, 2], ["=A2+1", "=B2+1"]])
    with pytest.raises(ValueError, match="line 3, value 1 .*formula without a stored value"):
        cs.read_table(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(ValueError, match=r"no \.xlsx workbook, or a damaged one"):
        cs.read_table(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"needs openpyxl.*\[xlsx\]"):
        cs.read_table(path)


@pytest.mark.processes
def test_a_table_of_49_mb_is_read_under_a_memory_cap(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # each thread would reserve address space
    rows = tables.measure("two digits a row", tmp_path)[0]  # it compares every value
    assert rows == 12_250_000 and (tmp_path / "table.csv").stat().st_size > 49e6
