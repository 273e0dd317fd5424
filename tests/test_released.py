"""What programs and citations written against a release rely on."""

import functools
import importlib
import inspect
import os
import pickle
import subprocess
import sys

import pytest
from helpers import DATA, ROOT

import maoeacs_deap as cs
from maoeacs_deap.study import contestants

RELEASE = "dd155d1"


@pytest.mark.parametrize("line", (DATA / "released_signatures.txt").read_text().splitlines())
def test_a_released_name_takes_its_released_arguments(line):
    name, bracket, arguments = line.partition("(")
    found = functools.reduce(getattr, name.split("."), cs)
    if not bracket:
        return
    released = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    now = inspect.signature(found).parameters
    for place, old in enumerate(released.values()):
        new = now[old.name]
        assert new.kind == old.kind and (old.name == "variant" or old.default in (old.empty, new.default)), (
            old.name
        )
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == old.name
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - released.keys())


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


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("plots", "results.plots"),
        ("result", "results.result"),
        ("definition.spec", "domain.spec"),
        ("user.variables", "domain.variables"),
    ],
)
def test_a_moved_module_is_found_under_its_old_name(old, new):
    assert importlib.import_module(f"maoeacs_deap.{old}") is importlib.import_module(f"maoeacs_deap.{new}")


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
