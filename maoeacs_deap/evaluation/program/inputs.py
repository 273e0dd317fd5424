"""Lay out a program's input files in an evaluation's folder, and notice when one of them changes."""

import contextlib
import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from ... import _checks as check
from ...domain.cells import Malformed
from . import process
from .templates import DIGITS, Template, short_digest

MOST_HASHED = 100_000_000  # a larger file behind a link is known by its size and its time of change
# What editors, Python and git keep beside the real inputs. It is copied, but may change or vanish.
LITTER = re.compile(r"(^|/)(__pycache__|\.git|\.DS_Store|\.[^/]*\.sw[a-p]|\.#[^/]*|#[^/]*#|[^/]*~)(/|$)")
HERE = PurePath()


class Source(NamedTuple):
    """A file or a folder that the user has named."""

    path: Path
    name: PurePath  # the path as it was given, if that leads down from the current folder; else its last part
    is_relative: bool  # whether `name` is the path as it was given


class Copy(NamedTuple):
    """A file to copy."""

    path: Path
    is_litter: bool


class Link(NamedTuple):
    """A symbolic link to make, and what to copy in its place where links cannot be made."""

    target: str
    path: Path


class Watched(NamedTuple):
    """A copied or linked file, as it was when the run began."""

    path: Path
    status: tuple[int, int]
    digest: str
    is_linked: bool


def sources(argument: str, given: Any) -> list[Source]:
    """Check `templates` or `copy`, which is one path or several that must exist, and return it as a list."""
    found = []
    for one in [given] if isinstance(given, str | os.PathLike) else given:
        path = check.path(argument, one)
        name = Path(one).expanduser()
        if not (path.is_file() or (argument == "copy" and path.is_dir())):
            raise ValueError(f"{argument} names {path}, but there is no such file")
        is_relative = not name.anchor and os.pardir not in name.parts
        found.append(Source(path, PurePath(name if is_relative else path.name), is_relative))
    return found


class Inputs:
    """The files that each evaluation starts with, as they are found now.

    A template or a copy is put at its relative path. A template is filled in wherever a copied folder holds
    it. No file may take one of the `reserved` names.
    `home`, the folder of the runs, is never an input.
    """

    def __init__(
        self,
        templates: Sequence[tuple[Source, Template]],
        copies: Sequence[Source],
        reserved: Sequence[str],
        home: Path,
    ) -> None:
        self._home = home.resolve()
        self._templates = {one.path.resolve(): text for one, text in templates}
        self._plan: dict[PurePath, Template | Copy | Link | None] = {}  # None is a folder, before its content
        self._files: dict[str, tuple[Path, bool]] = {}  # by the user's name: the path, and if it is linked
        self._modes: dict[PurePath, int] = {}  # of the copied folders
        self._watched: dict[str, Watched] = {}
        self._digests: dict[str, str] = {}
        everything = [*copies, *(source for source, _ in templates)]
        self._roots = {source.path.resolve(): source.name for source in everything}
        self._plan |= dict.fromkeys(map(PurePath, reserved), Link("", home))
        for source in sorted(copies, key=lambda source: len(source.name.parts)):
            if self._home.is_relative_to(source.path.resolve()):
                raise ValueError(f"copy names {source.path}, which holds the folder of the runs")
            if any(other.is_relative and other.name in source.name.parents for other in copies):
                continue  # it comes with that folder
            if not self._make_room(source.name):
                raise _taken(source.name)
            self._add(source.path, source.name)
        for source, template in templates:
            self._add_template(source, template)
        for name in reserved:
            del self._plan[PurePath(name)]

    def place_of(self, path: Path) -> PurePath | None:
        """Return where the template at `path` is put, or None if that is no template."""
        template = self._templates.get(path.resolve())
        places = [place for place, entry in self._plan.items() if template and entry is template]
        return max(places, key=lambda place: len(place.parts), default=None)

    def watch(self) -> "Inputs":
        """Note the state of each copied or linked file, for `digests` and `check`, and return this object."""
        for name, (path, is_linked) in self._files.items():
            self._watched[name] = Watched(path, _status(path), _digest(path, is_linked), is_linked)
        return self

    def digests(self) -> dict[str, str]:
        """Return the digest of each template and each watched file, by name."""
        watched = {name: file.digest for name, file in self._watched.items()}
        return dict(sorted((watched | self._digests).items()))

    def check(self, only_linked: bool = False) -> None:
        """Raise `Malformed`, which ends a run, if a watched file is no longer what it was."""
        for name, file in self._watched.items():
            if (only_linked and not file.is_linked) or (status := _status(file.path)) == file.status:
                continue
            if _digest(file.path, file.is_linked) != file.digest:
                how = " (it is linked, so the program may have written to it)" if file.is_linked else ""
                raise Malformed(
                    f"the input {name} has changed since the run began{how}, and results from before and "
                    "after must not be mixed: put it back as it was, or start a new run"
                )
            self._watched[name] = file._replace(status=status)

    def filled(self, design: Mapping[str, Any]) -> dict[Template, bytes]:
        """Return the content of each template for this design."""
        return {
            entry: entry.encoded(design) for entry in {*self._plan.values()} if isinstance(entry, Template)
        }

    def put(self, folder: Path, contents: Mapping[Template, bytes]) -> None:
        """Write the inputs into an empty folder, with the `contents` that `filled` gave."""
        try:
            for place, entry in self._plan.items():
                if entry is None:
                    (folder / place).mkdir(self._modes.get(place, 0o777))
                elif isinstance(entry, Template):
                    with process.writing(entry.mode):
                        (folder / place).write_bytes(contents[entry])
                    (folder / place).chmod(entry.mode)
                elif isinstance(entry, Copy):
                    with contextlib.suppress(*([FileNotFoundError] if entry.is_litter else [])):
                        _copy(entry.path, folder / place)
                else:
                    _make_link(entry, folder / place)
        finally:
            self.check()

    def _make_room(self, place: PurePath) -> bool:
        """Plan the folders above `place` and return True, unless it is taken or lies behind a link."""
        if place in self._plan or any(self._plan.get(parent) is not None for parent in place.parents):
            return False
        self._plan |= {parent: None for parent in reversed(place.parents) if parent != HERE}
        return True

    def _add(self, path: Path, place: PurePath) -> None:
        """Plan the copy of a file, or of a folder with all that it holds."""
        if path.is_dir():
            self._plan[place] = None
            self._modes[place] = path.stat().st_mode & 0o777 | 0o700
            for inner in sorted(path.iterdir()):
                add = self._add_link if inner.is_symlink() else self._add
                add(inner, place / inner.name)
        elif place.parent != HERE and (template := self._templates.get(path.resolve())):
            self._plan[place] = template
            self._digests[place.as_posix()] = template.digest
        else:
            is_litter = bool(LITTER.search(place.as_posix()))
            self._plan[place] = Copy(path, is_litter)
            if not is_litter:
                self._files[place.as_posix()] = path, False

    def _add_link(self, path: Path, place: PurePath) -> None:
        """Plan a link in a copied folder. It leads to the evaluation's own copy of its target, if any."""
        target = Path(os.path.realpath(path))
        holds_template = any(template.is_relative_to(target) for template in self._templates)
        is_loop = any(parent.resolve().is_relative_to(target) for parent in (*path.parents, self._home))
        root = next((one for one in (target, *target.parents) if one in self._roots), None)
        if holds_template and not is_loop:
            self._add(path, place)
        elif root:
            own = self._roots[root] / target.relative_to(root)
            self._plan[place] = _link(place, own, path)
            known_as = self._short_name(self._roots[root]) / target.relative_to(root)
            self._digests[place.as_posix()] = short_digest(known_as.as_posix().encode(errors="replace"))
        else:
            self._plan[place] = Link(str(target), path)
            for file, label in self._behind(path, place, set()):
                self._files[label] = file, True

    def _short_name(self, name: PurePath) -> PurePath:
        """Return an input's name for a link's digest: only its last part, unless another shares that."""
        last_parts = [other.name for other in self._roots.values()]
        return PurePath(name.name) if last_parts.count(name.name) == 1 else name

    def _behind(self, path: Path, name: PurePath, seen: set[Path]) -> Iterator[tuple[Path, str]]:
        """Yield the files that a link leads to, with their names."""
        if LITTER.search(name.as_posix()):
            return
        if not path.is_dir():
            yield path, name.as_posix()
        elif (real := path.resolve()) not in seen and not self._home.is_relative_to(real):
            seen.add(real)
            for inner in sorted(path.iterdir()):
                yield from self._behind(inner, name / inner.name, seen)

    def _add_template(self, source: Source, template: Template) -> None:
        """Plan a template at its relative path, where it takes the place of any file of a copied folder."""
        name = source.name
        is_in_copy = any(entry is template for place, entry in self._plan.items() if place.parent != HERE)
        if is_in_copy and not source.is_relative:
            return
        if self._make_room(name) or (name.parent != HERE and isinstance(self._plan.get(name), Copy)):
            self._plan[name] = template
        elif not is_in_copy:
            raise _taken(name)
        if name.parent != HERE or not is_in_copy:  # else it has its digest under the copied folder's name
            self._digests[name.as_posix()] = template.digest


def _taken(place: PurePath) -> ValueError:
    return ValueError(f"templates and copy cannot hold {place}: an evaluation has a file of that name")


def _link(place: PurePath, target: PurePath, path: Path) -> Link:
    """Return a link from one place in an evaluation's folder to another."""
    return Link(str(PurePath(*[os.pardir] * len(place.parent.parts), target)), path)


def _make_link(link: Link, path: Path) -> None:
    """Make a link, or a copy where there are no links, as on Windows without the privilege."""
    try:
        path.symlink_to(link.target, link.path.is_dir())
    except OSError:
        planned = path.parent / link.target
        source = planned if planned.exists() else link.path
        shutil.copytree(source, path, copy_function=_copy) if source.is_dir() else _copy(source, path)


def _copy(source: Any, path: Any) -> None:
    with process.writing(os.stat(source).st_mode):
        shutil.copy2(source, path)


def _status(path: Path) -> tuple[int, int]:
    """Return a file's size and its time of change, or (-1, -1) if it is gone."""
    try:
        status = path.stat()
    except OSError:
        return -1, -1
    return status.st_size, status.st_mtime_ns


def _digest(path: Path, is_linked: bool) -> str:
    """Return a short SHA-256 of a file's content, or of its status if it is missing, or linked and large."""
    status = _status(path)
    if not path.is_file() or (is_linked and status[0] > MOST_HASHED):
        return short_digest(repr(status).encode())
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()[:DIGITS]
