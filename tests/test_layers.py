"""The package's layers, as docs/architecture.md states them."""

import ast
import re

import pytest
from helpers import ROOT

PACKAGE = ROOT / "maoeacs_deap"
LAYERS = [
    "_version _typing _checks _jit _moved errors",
    "definition problems indicators files parallel",
    "core",
    "search operators toolbox",
    "plus surrogate rivals",
    "results",
    "run",
    "api asktell optimizer algorithms",
    "study",
    "cli integrations __main__ __init__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
STRATEGIES, CHOOSER = ("plus", "surrogate", "rivals"), "search/choice.py"
BORROWER = "results/insight.py"  # of the Gaussian process
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


def part_of(file):
    return file.removesuffix(".py").split("/")[0]


def imported_parts(file):
    folder = file.split("/")[:-1]
    for node in ast.walk(ast.parse((PACKAGE / file).read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            assert "maoeacs_deap" not in ast.unparse(node), "the package imports itself by relative names"
        elif isinstance(node, ast.ImportFrom):
            path = folder[: len(folder) + 1 - node.level] + (node.module or "").split(".") * bool(node.module)
            yield from [path[0]] if path else (alias.name for alias in node.names)


def test_imports_point_down():
    upward = {
        (file, part)
        for file in FILES
        for part in imported_parts(file)
        if HEIGHT[part] > HEIGHT[part_of(file)]
    }
    assert upward == {(CHOOSER, part) for part in STRATEGIES}


def test_only_the_chooser_and_the_studies_know_the_strategies():
    knowing = {
        file for file in FILES if {*imported_parts(file)} & {*STRATEGIES} and part_of(file) not in STRATEGIES
    }
    assert {file for file in knowing if part_of(file) != "study"} == {CHOOSER, "__init__.py", BORROWER}


@pytest.mark.parametrize(
    "file", [f for f in FILES if part_of(f) not in (*STRATEGIES, "study") and f != CHOOSER]
)
def test_nothing_else_asks_which_strategy_runs(file):
    for node in ast.walk(ast.parse((PACKAGE / file).read_text("utf-8"))):
        if isinstance(node, ast.If | ast.IfExp | ast.While | ast.BoolOp | ast.Compare):
            asked = ast.unparse(getattr(node, "test", node))
            assert not re.search(
                r"\.(surrogate|rival)\b|'(plus|cec2017|paper)'|\((self\.)?strategy\b", asked
            ) or (
                part_of(file) == "indicators"  # its method "paper" is a way to sample a volume
            ), asked
