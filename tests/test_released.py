"""What programs and citations written against a release rely on."""

import ast
import functools
import inspect
import io
import os
import pickle
import re
import subprocess
import sys
import tarfile

import pytest
from helpers import ROOT

import maoeacs_deap as cs
from maoeacs_deap.benchmarks import contestants

RELEASE = "3971d75"  # that seeded runs are compared with
RELEASES = ["d5f6234", "620f914", "dd155d1", "3971d75"]


@functools.cache
def manual_of(release):
    """The user's pages and the examples of a release, by path."""
    archive = subprocess.run(
        ["git", "archive", release, "README.md", "docs", "examples"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"needs the git history, for the released commit {release}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        names = [name for name in files.getnames() if name.endswith((".md", ".py"))]
        names = [name for name in names if not name.endswith(("architecture.md", "contributing.md"))]
        return {name: files.extractfile(name).read().decode() for name in names}


def programs_in(name, text):
    return [text] if name.endswith(".py") else re.findall(r"```python\n(.*?)```", text, re.S)


def member(path):
    return functools.reduce(getattr, path.split(".")[1:], cs)


@pytest.mark.processes
@pytest.mark.parametrize("release", RELEASES)
def test_what_the_manual_of_a_release_shows_is_still_there(release):
    calls = 0
    for name, text in manual_of(release).items():
        for path in re.findall(r"(?<![\w./-])cs(?:\.\w+)+", text):
            member(path)
        for node in ast.walk(ast.parse("\n".join(programs_in(name, text)))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("maoeacs_deap"):
                exec(ast.unparse(node), {})
            if isinstance(node, ast.Call) and re.fullmatch(r"cs(\.\w+)+", ast.unparse(node.func)):
                keywords = {keyword.arg: None for keyword in node.keywords if keyword.arg}
                inspect.signature(member(ast.unparse(node.func))).bind_partial(*node.args, **keywords)
                calls += 1
    assert calls > 10


@pytest.mark.parametrize("release", RELEASES)
def test_the_readme_of_a_release_still_runs(release, python, write):
    done = python(write("readme.py", "\n".join(programs_in("README.md", manual_of(release)["README.md"]))))
    assert done.returncode == 0, done.stderr
    assert done.stdout


@pytest.mark.processes
@pytest.mark.long
def test_seeded_runs_equal_those_of_the_release(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "maoeacs_deap"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the git history, for the released commit {RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)

    def digests(package, **settings):
        command = [sys.executable, ROOT / "tests/seeded_runs.py", "cec2017", "paper"]
        path = os.pathsep.join([str(package), os.environ["PYTHONPATH"]])
        environment = {**os.environ, "PYTHONPATH": path, **settings}
        place, *lines = subprocess.check_output(command, env=environment, text=True).splitlines()
        assert place == str(package / "maoeacs_deap" / "__init__.py") and len(lines) > 100
        return lines

    assert digests(ROOT) == digests(tmp_path, NUMBA_OPT="1")  # which compiles sooner


@pytest.mark.parametrize("name", ["cec2017", "paper", "plus"])
@pytest.mark.parametrize(
    "changes",
    [
        "delta=0.5,switch_threshold=1,learning_period=2,cxpb=1,mutpb=1",
        "eta_c=1,eta_m=1,indpb=1,exploit_indpb=1",
        "decimals=2,ideal_from_all=true,axes_from_ideal=false,axis_tilt=0,separate_extremes=true",
        "sum_limit=2,force_gene=false,bounce=false,spare_generations=1",
        "scaled=true,drift=0,cone=0.1,wide_cone=0.2,far_corners_until=2",
        "crowding=true,early_discount=1,late_discount=1,fade=0,latest_switch=1",
    ],
)
def test_the_released_spellings_of_algorithms_run(name, changes):
    assert contestants.canonical(f"{name.upper()}[{changes}]") == f"{name}[{changes}]"


@pytest.mark.parametrize("module", [b"maoeacs_deap.individuals", b"maoeacs_deap.search.individuals"])
def test_an_individual_pickled_by_a_release_loads(module):
    individual = cs.make_toolbox(sum, [0], [1], (-1, -1)).individual()
    released = pickle.dumps(individual, 0).replace(b"maoeacs_deap.individuals", module)
    assert released.count(module) == 2
    assert pickle.loads(released) == individual


def public_functions():
    for module in (cs, cs.indicators, cs.problems):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(item) or item in (cs.AskTell, cs.Problem, cs.Model):
                yield item


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda function: function.__name__)
def test_every_parameter_is_explained(function):
    headings = {
        name.strip("* ") for line in inspect.getdoc(function).splitlines() for name in line.split(",")
    }
    headings = {heading.split(" :")[0] for heading in headings}
    assert not inspect.signature(function).parameters.keys() - headings
