"""Find the globals of the user's own modules that a pickled function can reach, from their source."""

import ast
import contextlib
import os
import re
import sys
import sysconfig
import types
from functools import cache
from typing import Any, NamedTuple

# The main script's module name in its own process, in a worker of multiprocessing, and in one of SCOOP.
SCRIPT_NAMES = ("__main__", "__mp_main__", "SCOOP_WORKER")
# A short string in a pickle that could be a dotted name: SHORT_BINUNICODE, its length, the text, MEMOIZE.
TEXT_IN_A_PICKLE = re.compile(rb"\x8c.([\w.\x80-\x8b\x8d-\x93\x95-\xff]{1,255})\x94", re.S)
# The folders of this package and of the standard library.
NOT_THE_USERS = (
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
    sysconfig.get_paths()["stdlib"] + os.sep,
)


class Module(NamedTuple):
    """One of the user's modules: its file, and the `names` of the globals that a function can reach."""

    file: str
    names: list[str]
    literals: set[str]  # the names whose values the file spells out, so that every import gives the same


class _Source(NamedTuple):
    """What a module's source code says about its top-level names."""

    mentions: dict[str, set[str]]  # for each name, the names used in the statements that define it
    assigned: dict[str, set[str]]  # for each function or class, the names that it declares `global`
    literals: set[str]  # the names whose values the file spells out


def is_users(definition: Any) -> bool:
    """Return whether a class or function was defined in the main script or in a user's own module."""
    name = getattr(definition, "__module__", None)
    return name in SCRIPT_NAMES or _file_of(sys.modules.get(name or "")) is not None


def reached(form: bytes, with_main: bool) -> dict[str, Module]:
    """Return the user's modules that the pickled function `form` can reach, by name, with those globals.

    The search starts from the names in the pickle, and follows the names that their definitions use. The main
    script is included only `with_main`. Globals that the reached code itself assigns are left out: like a
    handle that is opened on first use, they belong to each process.
    """
    texts = {text.decode(errors="replace") for text in TEXT_IN_A_PICKLE.findall(form)}
    used, size = texts | {word for text in texts for word in text.split(".")}, 0
    files: dict[str, str] = {}
    while size != (size := len(used)):
        for name in used - {*SCRIPT_NAMES[with_main:], *files}:
            if file := _file_of(sys.modules.get(name)):
                files[name] = file
        for name, file in files.items():
            space, source = vars(sys.modules[name]), _source(file)
            for key in list(space if used & {"globals", "eval"} else space.keys() & used):
                value = space[key]
                home = value.__name__ if isinstance(value, types.ModuleType) else type(value).__module__
                used |= {key, home, *type(value).__qualname__.split("."), *source.mentions.get(key, ())}
                if isinstance(value, type | types.FunctionType):
                    used |= {value.__module__, value.__name__}
    found = {}
    for name, file in files.items():
        space, source = vars(sys.modules[name]), _source(file)
        own = {one for key in used & source.assigned.keys() for one in source.assigned[key]}
        names = sorted(key for key in space.keys() & used - own if not key.startswith("__"))
        found[name] = Module(
            file, [k for k in names if not isinstance(space[k], types.ModuleType)], source.literals
        )
    return found


def is_users_file(file: Any) -> bool:
    """Return whether a module's `__file__` is the user's own: not Python's, installed, or this package's."""
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    return not (file.startswith(NOT_THE_USERS) or "site-packages" in file or "dist-packages" in file)


def _file_of(module: Any) -> str | None:
    """Return the path of a module if it is the user's own, and otherwise None."""
    file = getattr(module, "__dict__", {}).get("__file__", "")
    return os.path.abspath(file) if is_users_file(file) else None


@cache
def _source(file: str) -> _Source:
    """Parse a module's file, and return what it says about its top-level names.

    Blocks under a test of `__name__` are skipped. A file that cannot be read or parsed gives an empty result.
    """
    source, computed = _Source({}, {}, set()), set[str]()
    with contextlib.suppress(OSError, SyntaxError, ValueError), open(file, "rb") as stream:
        statements: list[ast.AST] = list(ast.parse(stream.read()).body)
        for statement in statements:
            if isinstance(statement, ast.If | ast.Try | ast.ExceptHandler):
                if "__name__" not in _mentioned(getattr(statement, "test", ast.Pass())):
                    statements += [
                        one for one in ast.iter_child_nodes(statement) if not isinstance(one, ast.expr)
                    ]
                continue
            nodes = list(ast.walk(statement))
            if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                defined = {statement.name}
                source.assigned[statement.name] = {
                    n for one in nodes if isinstance(one, ast.Global) for n in one.names
                }
                computed |= (
                    source.assigned[statement.name] if _is_called(statement.name, statements) else set()
                )
                is_literal = False
            else:
                defined = {
                    one.id for one in nodes if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)
                }
                defined |= {one.asname or one.name for one in nodes if isinstance(one, ast.alias)}
                is_literal = not any(isinstance(one, ast.Call | ast.Attribute | ast.alias) for one in nodes)
                is_literal &= (
                    not _mentioned(statement) - defined - source.literals - {"int", "float", "str", "bool"}
                )
                computed |= set() if defined else _mentioned(statement)  # as in TABLE.update(...)
            for name in defined:
                source.mentions.setdefault(name, set()).update(_mentioned(statement))
            (source.literals if is_literal else computed).update(defined)
    source.literals.difference_update(computed)
    return source


def _is_called(name: str, statements: list[ast.AST]) -> bool:
    """Return whether a top-level statement, other than a definition or an `if`, mentions `name`."""
    definitions = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.If
    return any(name in _mentioned(one) for one in statements if not isinstance(one, definitions))


def _mentioned(node: ast.AST) -> set[str]:
    """Return every name, attribute and imported module that occurs in a syntax tree."""
    found = (
        getattr(one, field, None) for one in ast.walk(node) for field in ("id", "attr", "name", "module")
    )
    return {name for name in found if isinstance(name, str)}
