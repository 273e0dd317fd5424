"""Find the globals of the user's own modules that a pickled function can reach, from their source."""

import ast
import os
import re
import sys
import sysconfig
import types
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

# The main script's module name in its own process, in a worker of multiprocessing, and in one of SCOOP.
SCRIPT_NAMES = ("__main__", "__mp_main__", "SCOOP_WORKER")
# A short string in a pickle that could be a dotted name: SHORT_BINUNICODE, its length, the text, MEMOIZE.
TEXT_IN_A_PICKLE = re.compile(rb"\x8c.([\w.\x80-\x8b\x8d-\x93\x95-\xff]{1,255})\x94", re.S)
# The folders of this package and of the standard library.
NOT_THE_USERS = (
    os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep,
    sysconfig.get_paths()["stdlib"] + os.sep,
)
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class Module(NamedTuple):
    """One of the user's modules: its file, and the `names` of the globals that a function can reach."""

    file: str
    names: list[str]
    literals: set[str]  # the names whose values the file spells out, so that every import gives the same


@dataclass
class _Source:
    """What a module's source code says about its top-level names."""

    # For each name, the names that occur in the statements that define it.
    mentions: dict[str, set[str]] = field(default_factory=dict)
    # For each function or class, the names that it declares `global`.
    assigned: dict[str, set[str]] = field(default_factory=dict)
    literals: set[str] = field(default_factory=set)  # as in `Module`


def is_users(definition: Any) -> bool:
    """Return whether a class or function was defined in the main script or in a user's own module."""
    name = getattr(definition, "__module__", None)
    return name in SCRIPT_NAMES or _is_users_module(name or "")


def reached(form: bytes, with_main: bool) -> dict[str, Module]:
    """Return the user's modules that the pickled function `form` can reach, by name, with those globals.

    The search starts from the names in the pickle, and follows the names that their definitions use. The main
    script is included only `with_main`. Globals that the reached code itself assigns are left out: like a
    handle that is opened on first use, they belong to each process.
    """
    texts = {text.decode(errors="replace") for text in TEXT_IN_A_PICKLE.findall(form)}
    used = texts | {word for text in texts for word in text.split(".")}
    left_out = set(SCRIPT_NAMES[1:] if with_main else SCRIPT_NAMES)
    while True:
        names = [name for name in used - left_out if _is_users_module(name)]
        further = {one for name in names for one in _used_in_turn(sys.modules[name], used)}
        if further <= used:
            return {name: _described(sys.modules[name], used) for name in names}
        used |= further


def is_users_file(file: Any) -> bool:
    """Return whether a module's `__file__` is the user's own: not Python's, installed, or this package's."""
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    return not (file.startswith(NOT_THE_USERS) or "site-packages" in file or "dist-packages" in file)


def _is_users_module(name: str) -> bool:
    namespace = getattr(sys.modules.get(name), "__dict__", {})
    return is_users_file(namespace.get("__file__"))


def _used_in_turn(module: types.ModuleType, used: set[str]) -> set[str]:
    """Return the names on which the module's globals among `used` depend, such as those of other modules."""
    namespace = vars(module)
    source = _source(_path_of(module))
    may_use_any = "globals" in used or "eval" in used
    found = set(namespace) if may_use_any else namespace.keys() & used
    for key in list(found):
        value = namespace[key]
        found.update(source.mentions.get(key, ()))
        found.update(type(value).__qualname__.split("."))
        found.add(value.__name__ if isinstance(value, types.ModuleType) else type(value).__module__)
        if isinstance(value, type | types.FunctionType):
            found.update([value.__module__, value.__name__])
    return found


def _described(module: types.ModuleType, used: set[str]) -> Module:
    """Return the module with those of its globals among `used` that a worker should be sent."""
    namespace = vars(module)
    source = _source(_path_of(module))
    keys = namespace.keys() & used
    for function in used & source.assigned.keys():
        keys -= source.assigned[function]
    names = [
        key
        for key in sorted(keys)
        if not (key.startswith("__") or isinstance(namespace[key], types.ModuleType))
    ]
    return Module(_path_of(module), names, source.literals)


def _path_of(module: types.ModuleType) -> str:
    return os.path.abspath(vars(module)["__file__"])


@cache
def _source(file: str) -> _Source:
    """Parse a module's file, and return what it says about its top-level names.

    A file that cannot be read or parsed gives an empty result.
    """
    source = _Source()
    try:
        with open(file, "rb") as stream:
            statements = _top_level(ast.parse(stream.read()))
    except (OSError, SyntaxError, ValueError):
        return source
    run_at_import = {
        name for one in statements if not isinstance(one, DEFINITIONS) for name in _mentioned(one)
    }
    computed: set[str] = set()
    for statement in statements:
        defined = _defined(statement)
        for name in defined:
            source.mentions.setdefault(name, set()).update(_mentioned(statement))
        if isinstance(statement, DEFINITIONS):
            declarations = [one for one in ast.walk(statement) if isinstance(one, ast.Global)]
            source.assigned[statement.name] = {name for one in declarations for name in one.names}
            computed |= defined
            if statement.name in run_at_import:
                computed |= source.assigned[statement.name]
        elif not defined:
            computed |= _mentioned(statement)  # as in TABLE.update(...)
        elif _is_literal(statement, defined | source.literals):
            source.literals |= defined
        else:
            computed |= defined
    source.literals -= computed
    return source


def _top_level(tree: ast.Module) -> list[ast.AST]:
    """Return the statements that an import runs, with `if` and `try` replaced by what they hold.

    Blocks under a test of `__name__` are left out.
    """
    waiting: list[ast.AST] = list(tree.body)
    statements = []
    while waiting:
        node = waiting.pop(0)
        if isinstance(node, ast.If) and "__name__" in _mentioned(node.test):
            continue
        if isinstance(node, ast.If | ast.Try | ast.ExceptHandler):
            waiting += [one for one in ast.iter_child_nodes(node) if not isinstance(one, ast.expr)]
        else:
            statements.append(node)
    return statements


def _defined(statement: ast.AST) -> set[str]:
    """Return the names that a top-level statement defines, assigns or imports."""
    if isinstance(statement, DEFINITIONS):
        return {statement.name}
    names = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name)
    return names


def _is_literal(statement: ast.AST, literals: set[str]) -> bool:
    """Return whether an assignment uses only constants, these `literals` and the plainest annotations."""
    if any(isinstance(node, ast.Call | ast.Attribute | ast.alias) for node in ast.walk(statement)):
        return False
    return _mentioned(statement) <= literals | {"int", "float", "str", "bool"}


def _mentioned(node: ast.AST) -> set[str]:
    """Return every name, attribute and imported module that occurs in a syntax tree."""
    found = (getattr(one, part, None) for one in ast.walk(node) for part in ("id", "attr", "name", "module"))
    return {name for name in found if isinstance(name, str)}
