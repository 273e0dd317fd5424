"""The modules of earlier releases under their old names, for programs and for pickled individuals."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from typing import Any

PREFIX = "maoeacs_deap."
GATHERED = {  # each folder, with the modules that stood beside it
    "definition": "options",
    "results": "decision explore history plots result tabular",
    "run": "checkpoint evaluator known signals supervisor",
    "search": "individuals",
    "study.contestants": "anonymous entries peers pymoo_algorithms",
    "study.reporting": "agreement few_tables figures published render report statistics tables",
    "study.running": "campaign curves evaluations jmetal_problems plan pymoo_problems revisions scoring "
    "share store trial",
}
MOVED = {
    folder[: folder.find(".") + 1] + name: f"{folder}.{name}"
    for folder, names in GATHERED.items()
    for name in names.split()
}
MOVED |= {"core.space": "definition.space", "files.source": "problems.source", "variants": "search.choice"}
MOVED |= {"user": "definition", "user.variables": "definition.variables"}


class OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_old = name.startswith(PREFIX) and name.removeprefix(PREFIX) in MOVED
        return ModuleSpec(name, self) if is_old else None

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = import_module(PREFIX + MOVED[module.__name__.removeprefix(PREFIX)])


sys.meta_path.insert(0, OldNames())
