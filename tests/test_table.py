import itertools

import pytest

import maoeacs_deap as cs

ROWS = [[0.5, -1250.25, 3.0], [1e-05, 2.0, 4.75]]


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return cs.read_table(tmp_path / "table.csv", *arguments, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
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
    ],
)
def test_special_forms(read, content, options, rows):
    assert read(content, **options).values.tolist() == rows


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no row of numbers"),
        ("a,b\n", {}, "no row of numbers"),
        ("a,b\n1.5,2\n3\n", {}, "line 3 has 1 values, but line 2 has 2"),
        ("1.5,2,3\n1,,3\n", {}, "line 2, value 2: a value is missing"),
        ("1.5,2\n\n1,nan\n", {}, "line 3, value 2: 'nan' is not a finite"),
        ("1.5,2\n#N/A,2\n", {}, "line 2, value 1"),
        ("1.5,oops,3\n1,2,3\n", {}, "line 1, value 2"),
        ("oops,1.5\n1.5,2\n", {}, "line 1"),
        ("1,5\n2,5\n", {}, "line 1: 1,5 could be one number or two"),
        ("1,234\t5\n", {}, "line 1: .* decimals or thousands"),
        ("1,5;2,5\n1.5;2\n", {}, "line 2: 1.5 does not use the file's decimal mark"),
        ("1.234,5;2\n", {}, "line 1, value 1"),
        ("0,1,2\n0.5,0.5,0.5\n", {}, "line 1 could be column numbers"),
        ("1.5,2\n", {"columns": 3}, "line 1 has 2 values, but 3"),
        ("b,c\n1.5,2\n", {"columns": ["a", "b"]}, "names some of the columns, but not a"),
        (b"PK\x03\x04", {}, "save it as CSV"),
    ],
)
def test_unclear_files_name_the_line_and_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        read(content, **options)
