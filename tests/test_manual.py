"""The manual's programs run, its commands exist, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.cli.arguments import make_parser

PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), ROOT / "experiments/README.md"])
}
SHELL_TUTORIALS = ["docs/tutorials/simulator.md", "docs/tutorials/paper.md"]
PROGRAMS = [name for name, text in PAGES.items() if "```python" in text and name not in SHELL_TUTORIALS]
# These change their process, as by DEAP's creator, or start others.
AS_SCRIPTS = "README.md", "deap.md", "optuna.md", "parallel.md", "studies.md"


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_programs_run(python, write, name, tmp_path, monkeypatch, capsys):
    script = write("page.py", "\n".join(blocks(PAGES[name], "python")))
    if name.endswith(AS_SCRIPTS):
        done = python(script)
        assert done.returncode == 0, done
        assert done.stdout
        assert "Warning" not in done.stderr
    else:
        monkeypatch.chdir(tmp_path)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            runpy.run_path(str(script))
        assert capsys.readouterr().out


def follow(text, folder):
    """Take a tutorial's steps as its reader would, and return what they print."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    said = ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if saved := re.match(r"# (?:add to )?(\w+\.py)\n", block):
            with open(folder / saved[1], "a", encoding="utf-8") as file:
                file.write(block)
            continue
        command = [sys.executable, "-c", block] if language == "python" else ["sh", "-ec", block]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
        assert done.returncode == ("# exits with 1" in block), done
        said += done.stdout
    return said


@pytest.mark.long
@pytest.mark.processes
def test_the_simulators_tutorial_shows_what_it_promises(tmp_path):
    said = follow(PAGES["docs/tutorials/simulator.md"], tmp_path)
    assert "The spec is met" in said
    assert re.findall(r"^  (\w+) by .* would pass", said, re.M) == ["travel", "stress", "mass"]
    assert "Real copies confirm a yield of 95%" in said
    assert len(list(tmp_path.glob("spring-results/design-*.html"))) == 2


@pytest.mark.long
@pytest.mark.processes
def test_the_papers_tutorial_matches_the_published_figure(tmp_path):
    quick_steps = PAGES["docs/tutorials/paper.md"].split("## 4.")[0]
    said = follow(quick_steps, tmp_path)
    assert float(said.split()[0]) == pytest.approx(0.1226, rel=0.02)
    assert "rvea2017" in (tmp_path / "first/report.html").read_text("utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_the_commands_exist(name):
    for line in "".join(blocks(PAGES[name], "sh")).splitlines():
        words = shlex.split(line.split(" > ")[0], comments=True)
        if words[:1] == ["maoeacs"]:
            make_parser().parse_args(words[1:])
    for path in re.findall(r"\b(?:examples|experiments)/[\w/.-]*\w", PAGES[name]):
        assert (ROOT / path).exists(), path


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[name]):
        target = (ROOT / name).parent / path if path else ROOT / name
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_reference_is_current_and_whole():
    pages = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["pages"]()
    for name, text in pages.items():
        assert PAGES[f"docs/reference/{name}"] == text, "run python docs/tools/reference.py"
    described = re.findall(r"^(?:### |- `)(\w+)", pages["python.md"], re.M)
    assert {*cs.__all__} - {*described} == {"__version__"}
    assert ": None." not in pages["command-line.md"], "a flag has no help"


@pytest.mark.long
def test_the_labs_page_runs_from_the_shell(tmp_path, monkeypatch, capsys, no_pictures):
    """Its commands run in this process, which saves their start-up."""
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/formulation", tmp_path / "lab"))
    page, said = PAGES["docs/guides/lab.md"], ""
    assert Path("enamel.py").read_text("utf-8").split("\n", 2)[2] in page
    script = "".join(blocks(page, "sh"))
    for added, line in re.findall(r"cat >> enamel.py <<END\n(.*?)END\n|([^\n]+)\n", script, re.S):
        (command, _, sheet), model = line.partition(" > "), Path("enamel.py")
        if added:
            text = model.read_text("utf-8") + added
            monkeypatch.chdir(shutil.copytree(".", tmp_path / "later"))  # a process imports a file only once
            model.write_text(text, "utf-8")
        elif command.startswith("python"):
            runpy.run_path("bench.py")["fill"](*command.split()[2:])
        else:
            assert main(command.split()[1:]) == 0
            said += (printed := capsys.readouterr()).out + printed.err
            sheet and Path(sheet).write_text(printed.out, "utf-8")
    assert (
        "2 of these 10 designs" in said and "Still missing: salt_spray of ids 10, 11, 12, 13, 14, 15." in said
    )
    history = pd.read_csv("enamel-results/history.csv")
    assert {*history.status} == {"ok"} and len(history) == 28 and {*history.catalyst[16:22]} == {"none"}
    assert {*history[10:][["resin", "hardener", "pigment", "solvent", "talc"]].sum(axis=1)} == {100}
    assert history.oven[10:].groupby(lambda row: (row - 10) // 6).nunique().tolist() == [1, 1, 1]
    assert not history.talc[:22].any() and (history.talc[22:] > 0).sum() >= 3, "the new ingredient is tried"
