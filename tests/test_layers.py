"""The package's imports point one way, as docs/architecture.md states."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest
from helpers import ROOT

PACKAGE = ROOT / "maoeacs_deap"
LAYERS = [
    "_version _typing _checks _extras _jit errors individuals",
    "files",
    "domain",
    "core",
    "problems indicators",
    "search models",
    "strategies",
    "storage",
    "results",
    "evaluation",
    "run",
    "toolbox",
    "benchmarks rivals",
    "cli integrations",
    "__init__ __main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in sorted(PACKAGE.rglob("*.py"))
}


def part_of(module):
    return module.split(".")[0]


def imports_of(module):
    """Every module that it imports, also inside functions and for type checking only."""
    folder = module.split(".")[:-1]
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = folder[: len(folder) + 1 - node.level] + (node.module.split(".") if node.module else [])
            for alias in node.names:
                paths = [*base, alias.name], [*base, alias.name, "__init__"], base, [*base, "__init__"]
                yield next(name for name in map(".".join, paths) if name in MODULES)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "maoeacs_deap" not in ast.unparse(node), "the package imports itself by relative names"


IMPORTS = {module: set(imports_of(module)) for module in MODULES}


def test_no_import_points_up():
    pairs = [(module, other) for module in IMPORTS for other in IMPORTS[module]]
    assert [(a, b) for a, b in pairs if HEIGHT[part_of(b)] > HEIGHT[part_of(a)]] == []


@pytest.mark.parametrize("depth", [1, 2, 3], ids=["folders", "subfolders", "modules"])
def test_no_imports_form_a_circle(depth):
    graph = {}
    for module, others in IMPORTS.items():
        own, *theirs = (tuple(name.split(".")[:depth]) for name in (module, *others))
        graph.setdefault(own, set()).update({*theirs} - {own})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_formulas_know_nothing_of_deap():
    for module, path in MODULES.items():
        if part_of(module) in ("core", "domain", "models", "indicators"):
            assert not re.search(r"^\s*(from|import) deap\b", path.read_text("utf-8"), re.M), module


def test_only_the_chooser_knows_the_extensions():
    for module, others in IMPORTS.items():
        if part_of(module) not in ("strategies", "benchmarks"):
            strategies = {other for other in others if part_of(other) == "strategies"}
            assert strategies <= {"strategies.choice", "strategies.maoeacs"}, module


def test_nothing_else_asks_which_strategy_runs():
    for module, path in MODULES.items():
        if part_of(module) in ("strategies", "benchmarks", "indicators") or module == "run.start":
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.If | ast.IfExp | ast.While | ast.BoolOp | ast.Compare):
                asked = ast.unparse(getattr(node, "test", node))
                assert not re.search(r"\.(surrogate|rival)\b|'(plus|cec2017|paper)'", asked), asked
                assert not re.search(r"isinstance\((self\.)?strategy\b", asked), asked


@pytest.mark.processes
def test_importing_the_package_installs_no_import_hook():
    code = (
        "import sys, numba, deap.tools, tqdm; hooks = lambda: [*sys.meta_path, *sys.path_hooks]\n"
        "before = hooks()\n"
        "from maoeacs_deap import optimize, individuals\n"
        "print([hook for hook in hooks() if hook not in before and 'maoeacs' in repr(hook)])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_tests_have_the_packages_folders():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders <= {path.parent.name for path in PACKAGE.glob("[a-z]*/__init__.py")}
