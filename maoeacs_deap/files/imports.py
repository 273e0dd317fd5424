"""Import a user's file as `python folder/model.py` would see it: by its own name, beside its neighbours."""

import hashlib
import importlib
import importlib.util
import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

_modules: dict[Path, ModuleType] = {}  # the files that have been imported
# For each folder, its modules that were taken out of `sys.modules` because another folder has modules of the
# same names. The folder that was put first most recently is the last key.
_shadowed: dict[Path, dict[str, ModuleType]] = {}


class SourceError(RuntimeError):
    """An error raised because importing the user's file failed. Its cause has the original traceback."""


def import_file(path: Path) -> ModuleType:
    """Import the file at this absolute path, and return its module.

    The file runs only once, but every call puts its folder at the front of `sys.path` again.
    """
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    _prefer(path.parent)
    if path not in _modules:
        _modules[path] = _run(path)
    return _modules[path]


def import_module(name: str) -> ModuleType:
    """Import a module by name. Raise ValueError if there is none, and SourceError if its code fails."""
    try:
        return importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"there is no module {name!r}; a file's name must end in .py") from None
        raise SourceError(f"importing {name} raised {error!r}") from error


def _run(path: Path) -> ModuleType:
    """Run the file as a module and return that, unless it has been imported under its own name already.

    The module is named after the file. If that name is taken or has a dot, it gets one made from the path.
    """
    name = path.stem
    there = sys.modules.get(path.stem)
    if there is not None and _file_of(there) == path:  # a neighbour has imported it
        return there
    if there is not None or "." in name:  # such as random.py, which must not displace Python's own
        name = "maoeacs_user_" + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise SourceError(f"importing {path} raised {error!r}") from error
    return module


def _prefer(folder: Path) -> None:
    """Put the folder at the front of `sys.path`, and make imports find its modules before others'.

    Two models in one study may each have a physics.py of their own. So other model folders' modules whose
    names this folder also has are taken out of `sys.modules`, until their own folder is put first again.
    """
    if sys.path[:1] == [str(folder)] and list(_shadowed)[-1:] == [folder]:
        return
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()
    returning = _shadowed.pop(folder, {})
    if _shadowed:
        for name, module in list(sys.modules.items()):
            top = name.partition(".")[0]
            file = _file_of(module)
            depth = name.count(".") + (file is not None and file.stem == "__init__")
            home = file.parents[depth] if file and depth < len(file.parents) else None
            if (
                home in _shadowed
                and top != __name__.partition(".")[0]
                and PathFinder.find_spec(top, [str(folder)])
            ):
                _shadowed[home][name] = sys.modules.pop(name)
    sys.modules.update(returning)
    _shadowed[folder] = {}


def _file_of(module: ModuleType) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None
