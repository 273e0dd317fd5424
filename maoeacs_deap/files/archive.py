"""Atomic writes, and the container of checkpoints and results: NumPy's .npz with a JSON header."""

import contextlib
import errno
import glob
import io
import json
import os
import re
import sys
import time
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from boltons.fileutils import atomic_save

from .. import _checks as check
from .._typing import Array, FilePath
from ..errors import FileFormatError, FormulaError
from .streams import Forgiving

VERSIONS = {"checkpoint": 5, "result": 5, "study": 3, "copies": 1}
STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2, "/dev/fd/1": 1, "/dev/fd/2": 2}
SHARING_SECONDS = 10.0  # for which Windows is asked again for a file that another process has open
T = TypeVar("T")
DAMAGE = (ValueError, KeyError, IndexError, TypeError, AttributeError, EOFError, RuntimeError)


def write_atomically(path: FilePath, content: bytes | str, *, private: bool = False) -> None:
    """Write a file so that it holds its old content or all of the new, even after a power cut.

    A new file gets the usual permissions, and a replaced one keeps its own. Only its owner can read a
    `private` one. A pipe, a device or a standard stream is written through.
    """
    path = check.path("path", path)
    if isinstance(content, str):
        content = content.encode()
    if _is_stream(path):
        _write_through(path, content)
        return
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "path must name a file, but this is a folder", str(path))
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise PermissionError(errno.EACCES, "the file is read-only, and was left untouched", str(path))
    real = Path(os.path.realpath(path))
    new_folders = [folder for folder in real.parents if not folder.exists()]
    real.parent.mkdir(parents=True, exist_ok=True)
    _once_free(lambda: _replace(real, content, private))
    for entry in (real, *new_folders):
        _flush_folder(entry.parent)


def _replace(path: Path, content: bytes, private: bool) -> None:
    """Write the content to a hidden file, whose name no other writer has, and rename that to `path`."""
    partial = path.with_name(f".{path.name}.{os.getpid()}-{uuid.uuid4().hex[:8]}.part")
    saver = atomic_save(str(path), part_file=partial.name, file_perms=0o600 if private else None)
    try:
        with saver as file:
            if not private:
                _inherit_owner(partial, path)
            file.write(content)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:  # on a full disk, boltons leaves the file open and in place
        if saver.part_file:
            with contextlib.suppress(OSError):
                saver.part_file.close()
        partial.unlink(missing_ok=True)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file that another process may be replacing."""
    return _once_free(path.read_bytes)


def _once_free(action: Callable[[], T]) -> T:
    """Replace or read a file. Windows refuses that while another process has it open, so try again there."""
    deadline = time.monotonic() + SHARING_SECONDS
    while True:
        try:
            return action()
        except OSError as error:
            is_refused = error.errno in (errno.EACCES, None)  # boltons gives no number on Windows
            if sys.platform != "win32" or not is_refused or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _flush_folder(folder: Path) -> None:
    """Write a folder's list of files to the disk, where the system can: Windows cannot open a folder."""
    with contextlib.suppress(OSError):
        number = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(number)
        finally:
            os.close(number)


def _is_stream(path: Path) -> bool:
    if str(path) in STREAMS or re.fullmatch(r"/(dev|proc/\w+)/fd/\d+", str(path)):
        return True
    return path.exists() and not (path.is_file() or path.is_dir())


def _write_through(path: Path, content: bytes) -> None:
    """Append the content to a stream, after all that has been printed."""
    for stream in (sys.stdout, sys.stderr):
        Forgiving(stream).flush()
    number = STREAMS.get(str(path))  # opened anew, a file behind it would have a position of its own
    with open(path if number is None else os.dup(number), "ab") as file:
        file.write(content)


def _inherit_owner(new: Path, old: Path) -> None:
    """Give `new` the group and the owner of the file that it will replace, as far as this account may."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            status = old.stat()
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


def remove_leftovers(path: Path) -> None:
    """Delete the partial files that killed writers left beside `path`."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.part"):
        with contextlib.suppress(OSError):
            partial.unlink()


def stamp(kind: str) -> dict[str, Any]:
    """Return the entries that mark a header as being of this kind, in today's version."""
    return {"format": f"maoeacs-deap {kind}", "version": VERSIONS[kind]}


def check_stamp(header: Any, kind: str, path: FilePath) -> None:
    """Refuse a header that is of another kind, or of a later version."""
    found = header.get("format") if isinstance(header, dict) else None
    if found != stamp(kind)["format"]:
        raise FileFormatError(f"{path} is not a maoeacs-deap {kind}" + (f", but a {found}" if found else ""))
    if header.get("version") not in range(1, VERSIONS[kind] + 1):
        raise FileFormatError(
            f"{path} has {kind} format version {header.get('version')}, and this release reads up to "
            f"{VERSIONS[kind]}: upgrade maoeacs-deap"
        )


def write_archive(
    path: FilePath,
    kind: str,
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
    *,
    private: bool = False,
) -> bytes:
    """Write an archive as `write_atomically` does, and return the file's content."""
    buffer = io.BytesIO()
    text = json.dumps({**stamp(kind), **header})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    np.savez(buffer, **members)
    content = buffer.getvalue()
    write_atomically(path, content, private=private)
    return content


@contextlib.contextmanager
def read_archive(
    path: FilePath, kind: str, also: str | None = None
) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """Yield the header and the arrays. An entry that the block then misses counts as damage too.

    The file may `also` be of another kind, which the header's "format" tells.
    """
    content = read_bytes(check.path("path", path))
    try:
        if not content.startswith(b"PK"):
            raise ValueError("it is no archive")
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("a checksum is wrong")
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        check_stamp(header, also if also and header["format"] == stamp(also)["format"] else kind, path)
    except FileFormatError:
        raise
    except (*DAMAGE, OSError, zipfile.BadZipFile, zlib.error) as error:
        raise FileFormatError(
            f"{path} is truncated, damaged or not a {kind} ({type(error).__name__}: {error}). "
            "It was left untouched."
        ) from None
    try:
        yield header, arrays
    except (FileFormatError, FormulaError):
        raise
    except DAMAGE as error:  # its checksums are right, so the cause may be ours
        state = "is damaged: it lacks an entry" if isinstance(error, LookupError) else "could not be opened"
        raise FileFormatError(
            f"{path} {state} ({type(error).__name__}: {error}). It was left untouched."
        ) from error


def differences(saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """Say in words which settings differ; nothing if none does."""
    wanted = json.loads(json.dumps(wanted))
    return "; ".join(
        f"{key} is {saved.get(key)!r:.200} there and {value!r:.200} here"
        for key, value in wanted.items()
        if saved.get(key) != value
    )
