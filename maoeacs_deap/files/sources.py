"""Digests of the code behind a user's functions, by which a checkpoint notices that a model was edited."""

import ast
import contextlib
import dis
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

PACKAGE = __name__.partition(".")[0]
INSTALLED = (
    Path(__file__).resolve().parents[1],
    Path(sysconfig.get_path("stdlib")).resolve(),
    *(Path(folder).resolve() for folder in (*site.getsitepackages(), site.getusersitepackages())),
)
CONSTANTS = (bool, int, float, complex, str, bytes, type(None), np.generic)


class Sources:
    """All that can be seen of what some functions compute.

    Attributes
    ----------
    files
        The user's source files, by name: those of the functions and of the script, and all that they import.
    functions
        A digest of each function that they reach, by name. It covers the code and the constants that it
        reads.
    data
        For a function that has no file, as in a notebook: a digest of the containers and objects that it
        reads.
    """

    def __init__(self, *roots: Any) -> None:
        self.files: dict[str, Path] = {}
        self.functions: dict[str, str] = {}
        self.data: dict[str, str] = {}
        self._visited: dict[int, Any] = {}
        self._modules: set[str] = set()
        self._add_module(sys.modules["__main__"])
        for root in roots:
            self._visit(root)

    def digests(self) -> dict[str, dict[str, str]]:
        """Return the digests of each kind, as plain data."""
        files = {name: _digest(path.read_bytes()) for name, path in self.files.items()}
        return {"files": files, "functions": self.functions, "data": self.data}

    def _visit(self, thing: Any) -> None:
        """Note a function, a class or a module, or whatever of those an object holds."""
        if isinstance(thing, CONSTANTS) or id(thing) in self._visited:
            return
        self._visited[id(thing)] = thing
        inner: list[Any] = []
        if isinstance(thing, ModuleType):
            self._add_module(thing)
        elif isinstance(thing, FunctionType):
            inner = self._add_function(thing)
        elif isinstance(thing, MethodType):
            inner = [thing.__func__, thing.__self__]
        elif isinstance(thing, partial):
            inner = [thing.func, *thing.args, *thing.keywords.values()]
            name = getattr(thing.func, "__qualname__", "the evaluator")
            self._note(
                f"the arguments of {name}",
                [*thing.args, *thing.keywords.values()],
                has_file=_has_file("__main__"),
            )
        elif isinstance(thing, type):
            inner = [
                member
                for kind in thing.__mro__
                if _is_users(kind.__module__)
                for member in vars(kind).values()
            ]
        elif type(thing) is tuple:
            inner = list(thing)
        elif _is_users(type(thing).__module__) or (
            callable(thing) and type(thing).__module__.startswith(PACKAGE)
        ):
            members = list(getattr(thing, "__dict__", {}).values())
            inner = [
                type(thing),
                *(one for one in members if callable(one) or type(one) in (ModuleType, tuple)),
            ]
            if not _has_file(type(thing).__module__):
                self.data[f"the attributes of {type(thing).__qualname__}"] = _digest(_content(members))
        elif callable(thing):  # it may be a wrapper, as from Numba or functools
            inner = [getattr(thing, "__wrapped__", None)]
        for one in inner:
            self._visit(one)

    def _add_function(self, function: FunctionType) -> list[Any]:
        """Note a function of the user's, and return the objects that it refers to."""
        if not _is_users(function.__module__):
            return [getattr(function, "__wrapped__", None)]
        if function.__module__ in sys.modules:
            self._add_module(sys.modules[function.__module__])
        codes = list(_with_nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        # What it assigns is its state, such as a count of calls, and no part of the model.
        assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        names = sorted({name for code in codes for name in code.co_names} - assigned)
        read = [function.__globals__[name] for name in names if name in function.__globals__]
        modules = [one for one in read if isinstance(one, ModuleType) and _is_users(one.__name__)]
        read += [vars(module)[name] for module in modules for name in names if name in vars(module)]
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            if name not in assigned:
                with contextlib.suppress(ValueError):  # it has no value yet
                    read.append(cell.cell_contents)
        read += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        text = [
            (step.opname, step.argval)
            for step in steps
            if _is_constant(step.argval) and step.opcode not in dis.hasjrel
        ]
        self._note(function.__qualname__, [tuple(text), *read], _has_file(function.__module__))
        return read

    def _note(self, name: str, values: list[Any], has_file: bool) -> None:
        """Add values to the digest of this name. Several lambdas share one."""
        constants = [value for value in values if _is_constant(value)]
        self.functions[name] = _digest([self.functions.get(name), constants])
        if not has_file:
            self.data[name] = _digest([self.data.get(name), _content(values)])

    def _add_module(self, module: ModuleType) -> None:
        file = getattr(module, "__file__", None)
        if module.__name__ != "__main__":
            self._add_package(module.__name__.partition(".")[0])
        if (
            file
            and Path(file).is_file()
            and not _is_installed(file)
            and Path(file) not in self.files.values()
        ):
            self._add_file(Path(file).name, Path(file))

    def _add_package(self, name: str) -> None:
        """Note the user's module with this name, or all files of such a package, without importing it."""
        if name in self._modules:
            return
        self._modules.add(name)
        spec = (
            getattr(sys.modules[name], "__spec__", None)
            if name in sys.modules
            else importlib.util.find_spec(name)
        )
        if spec is None:
            return
        for folder in map(Path, spec.submodule_search_locations or ()):
            for path in [] if _is_installed(folder) else sorted(folder.rglob("*.py")):
                self._add_file(path.relative_to(folder.parent).as_posix(), path)
        if spec.has_location and not spec.submodule_search_locations and not _is_installed(spec.origin):
            self._add_file(Path(str(spec.origin)).name, Path(str(spec.origin)))

    def _add_file(self, name: str, path: Path) -> None:
        if not path.is_file():
            return
        self.files[name] = path
        try:
            nodes = list(ast.walk(ast.parse(path.read_bytes())))
        except (SyntaxError, ValueError):  # such as a compiled module
            return
        imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        imported += [
            node.module
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module and not node.level
        ]
        for module in imported:
            self._add_package(module.partition(".")[0])


def _is_installed(path: Any) -> bool:
    """Say whether a file belongs to Python, to an installed library or to this package."""
    return any(map(Path(path).resolve().is_relative_to, INSTALLED))


def _has_file(module: str | None) -> bool:
    """Say whether a module has a source file or is built in, as that of a notebook's cells is not."""
    return module in sys.builtin_module_names or bool(
        getattr(sys.modules.get(module or ""), "__file__", None)
    )


def _is_users(module: str | None) -> bool:
    if module in sys.builtin_module_names:
        return False
    return not _has_file(module) or not _is_installed(sys.modules[module or ""].__file__)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, CONSTANTS)


def _content(value: Any, depth: int = 5) -> Any:
    """Return the numbers and texts in nested containers, in a form whose `repr` never varies."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return _digest(value.tobytes())
    if isinstance(value, list | tuple | dict) and depth:
        return [_content(item, depth - 1) for item in (value.items() if isinstance(value, dict) else value)]
    return value if isinstance(value, CONSTANTS) else None


def _digest(value: Any) -> str:
    content = value if isinstance(value, bytes) else repr(value).encode(errors="replace")
    return hashlib.sha256(content).hexdigest()[:16]
