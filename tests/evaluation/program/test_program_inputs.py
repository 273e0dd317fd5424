"""The files that a program gets."""

import hashlib
import os
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from programs import ECHO, QUIET, files, run, shell

import maoeacs_deap as cs
from maoeacs_deap.domain.variables import Variables
from maoeacs_deap.evaluation.program import folders, inputs, process

pytestmark = [QUIET, pytest.mark.processes]


def laid_out(**options):
    return shell("true", read=lambda folder: folder, **options)({"x": 7})


@pytest.mark.parametrize(
    ("templates", "copy", "filled"),
    [
        (["case/0/U"], [], ["case/0/U"]),
        (["case/0/U"], ["case"], ["case/0/U"]),
        (["case/0/U"], ["case/0"], ["case/0/U"]),
        (["case/0/U"], ["case/0", "case"], ["case/0/U"]),
        (["../my work/case/0/U"], [], ["U"]),
        (["../my work/case/0/U"], ["case"], ["case/0/U"]),
        (["case/0/U", "case/1/U"], ["case"], ["case/0/U", "case/1/U"]),
        (["case/0/U", "case/1/U"], [], ["case/0/U", "case/1/U"]),
    ],
)
def test_a_template_keeps_its_relative_path(templates, copy, filled):
    files({"case/0/U": "0 {{x}}", "case/1/U": "1 {{x}}"})
    folder = laid_out(templates=templates, copy=copy)
    assert [(folder / name).read_text() for name in filled] == [f"{int('1/' in n)} 7" for n in filled]
    assert (folder / "U").exists() == ("U" in filled) and Path("case/0/U").read_text() == "0 {{x}}"


def test_a_copy_keeps_its_path_too_and_two_files_cannot_have_one_place():
    files(
        {
            "system/dict": "d",
            "a/mesh": "a",
            "b/mesh": "b",
            "output.log": "",
            "bin/go": "#!/bin/sh\necho a={{x}}",
        }
    )
    folder = laid_out(copy=["system/dict", "a/mesh", "b/mesh"])
    assert [(folder / n).read_text() for n in ("system/dict", "a/mesh", "b/mesh")] == [*"dab"]
    assert not (folder / "dict").exists()
    twins = [Path("a/mesh").absolute(), Path("b/mesh").absolute()]
    for options in (
        {"copy": twins},
        {"templates": twins},
        {"templates": "output.log"},
        {"copy": "output.log"},
    ):
        with pytest.raises(ValueError, match="has a file of that name"):
            shell("true", **options)
    Path("bin/go").chmod(0o755)
    assert cs.Program(["bin/go"], templates="bin/go")({"x": 3}) == {"a": 3}


def test_links_stay_links_and_nothing_is_written_through_them():
    files({"mesh": "large", "shared/points": "p", "orig/U": "{{x}}", "case/own": "o"})
    links = {
        "mesh": "../mesh",
        "poly": "../shared",
        "0": "../orig",
        "alias": "own",
        "up": "..",
        "later": "out",
    }
    for name, target in links.items():
        Path("case", name).symlink_to(target)
    case = laid_out(copy="case", templates="case/0/U") / "case"
    assert [name for name in links if not (case / name).is_symlink()] == ["0"]
    assert (case / "mesh").samefile("mesh") and (case / "poly/points").samefile("shared/points")
    assert (case / "alias").samefile(case / "own") and (case / "later").resolve() == case / "out"
    assert (case / "0/U").read_text() == "7" and Path("orig/U").read_text() == "{{x}}"


def test_a_link_is_copied_where_links_cannot_be_made(monkeypatch):
    files({"mesh": "large", "case/own": ""})
    Path("case/mesh").symlink_to("../mesh")

    def refuse(*arguments):
        raise OSError("a required privilege is not held")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    assert (laid_out(copy="case") / "case/mesh").read_text() == "large"


def test_each_input_has_a_digest(monkeypatch):
    monkeypatch.setattr(inputs, "MOST_HASHED", 4)
    texts = {"case/0/U": "{{x}}", "case/system/dict": "a long one", "solver": "s"}
    files(texts | {"mesh": "large", "case/__pycache__/a.pyc": ""})
    Path("case/mesh").symlink_to("../mesh")
    program = shell(ECHO, templates="case/0/U", copy=["case", "solver"])
    digests = program.for_problem({"x": 0.0}, False).input_digests()
    mesh = digests.pop("case/mesh")
    assert digests == {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
    files({"mesh": "larger"})
    assert program.input_digests()["case/mesh"] != mesh


@pytest.mark.parametrize("edit", ["echo 2 > ../../case/load", "rm ../../case/load", "echo 2 > case/mesh"])
def test_an_input_that_is_edited_during_a_run_stops_it(edit):
    files({"case/load": "1", "mesh": "1"})
    Path("case/mesh").symlink_to("../mesh")
    program = shell(f'case "$PWD" in */2) {edit};; esac; echo a=$1; echo b=$(cat case/*)', copy="case")
    with pytest.raises(ValueError, match="the input case/(load|mesh) has changed") as caught:
        run(program, on_error="fail")
    assert caught.value.result.history.F[:, 1].tolist() == [11] * (2 if "mesh" in edit else 3)


def test_a_run_keeps_its_template_and_minds_no_touch():
    files({"deck": "a = {{x}}\nb = 1", "load": "1"})
    program = shell("cat deck; echo b=2 > ../../deck; touch ../../load", templates="deck", copy="load")
    assert run(program).history.F[:, 1].tolist() == [1] * 8
    with pytest.warns(UserWarning, match="deck has changed since this Program read it"):
        run(program)


@pytest.mark.parametrize("form", ["8.3f", ">8.3f", "*<8.3f", "08.3f", "+8.2f", " 8.2f"])
def test_a_value_must_fit_its_field(form):
    files({"deck": "{{x:" + form + "}}"})
    program = shell("true", templates="deck", read=lambda folder: (folder / "deck").read_text())
    assert len(program({"x": 9999.99})) == 8
    with pytest.raises(ValueError, match=re.escape("{{x:" + form + "}}") + ".* takes 9 columns"):
        program({"x": 10000.0})
    assert cs.Program(["echo", "a={{x:" + form[-4:] + "}}"])({"x": 1e6}) == {"a": 1e6}


@pytest.mark.parametrize("kind", [cs.Real(-1e4, 0), cs.Real(0, 1e5), cs.Choice([1.0, 1e5, 2.0])])
def test_the_bounds_show_a_narrow_field_before_any_evaluation(kind):
    files({"deck": "{{x:8.3f}}"})
    variables = Variables({"x": kind})
    with pytest.raises(ValueError, match="field of 8"):
        shell(ECHO, templates="deck").for_problem(
            variables.design([kind.low]), False, up=[kind.up], variables=variables
        )


@pytest.mark.parametrize("command", [["./sim", "{{x}}"], ["sh", "-c", "./sim {{x}}"]])
def test_a_copied_executable_starts_from_many_threads(command):
    files({"sim": "#!/bin/sh\necho a = $1\nexit\n" + "#" * 200_000})
    Path("sim").chmod(0o755)
    program = cs.Program(command, copy="sim", keep="failures")
    with ThreadPoolExecutor(8) as pool:
        assert [one["a"] for one in pool.map(program, ({"x": x} for x in range(150)))] == [*range(150)]


def test_an_evaluation_waits_while_another_looks_at_its_new_folder(monkeypatch):
    create = folders._new_folder
    is_held = threading.Event()

    def look_at(folder):
        with folders._lock(folder):
            is_held.set()
            time.sleep(0.1)

    def created_and_looked_at(*arguments):
        folder = create(*arguments)
        threading.Thread(target=look_at, args=[folder]).start()
        is_held.wait()
        return folder

    monkeypatch.setattr(folders, "_new_folder", created_and_looked_at)
    assert shell("echo a = {{x}}")({"x": 7})["a"] == 7


@pytest.mark.parametrize("name", ["go.bat", "go.CMD"])
def test_a_batch_file_on_windows_gets_only_plain_text(name, monkeypatch):
    files({name: '#!/bin/sh\necho "$1"'})
    Path(name).chmod(0o755)
    program = cs.Program([f"./{name}", "{{x}}"], read=lambda folder: (folder / "output.log").read_text())
    assert program({"x": "R&D"}) == "R&D\n"
    monkeypatch.setattr(process, "sys", type(sys)("sys"))
    process.sys.platform = "win32"
    assert program({"x": -1.5e30}) == "-1.5e+30\n" and program({"x": "cast iron"}) == "cast iron\n"
    for value in ("R&D", "5%", 'a"b', "a|b", "a>b", "a^2", "a,b", "a\nb"):
        with pytest.raises(ValueError, match="through cmd.exe"):
            program({"x": value})
    assert len(os.listdir("runs")) == 3 and cs.Program(["echo", "a=1 {{x}}"])({"x": "R&D"}) == {"a": 1}
