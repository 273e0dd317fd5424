"""Files that several accounts share, that must survive a power cut, and that Windows holds open."""

import errno
import fcntl
import multiprocessing
import os
import signal
import stat
import tempfile
import types
from pathlib import Path

import numpy as np
import pytest
from helpers import small, wait_for

import maoeacs_deap as cs
from maoeacs_deap.files import archive, locks

BEAM = {"variables": dict.fromkeys("xy", cs.Real(0, 1)), "objectives": {"cost": "min", "sag": "min"}}
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to be two accounts")


@pytest.fixture
def open_folder():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        yield Path(folder)


def as_account(account, function, *arguments):
    def run():
        os.umask(0o077 if account % 2 else 0o022)
        os.setuid(account)
        function(*arguments)

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    return process


@pytest.mark.processes
@needs_root
def test_eight_processes_of_two_accounts_lose_no_accepted_result_though_some_are_killed(open_folder):
    path = open_folder / "campaign.npz"
    for x in (0.1, 0.2):  # this also loads the code, which the accounts may not be able to read
        cs.Optimizer(**BEAM, checkpoint=path).add({"x": x, "y": 1}, (x, 1))
    path.chmod(0o666)

    def accepted(worker):
        log = open_folder / f"{worker}.log"
        return [line.split() for line in log.read_text().split("\n")[:-1]] if log.exists() else []

    def work(worker):
        search = cs.Optimizer(checkpoint=path)
        with open(open_folder / f"{worker}.log", "w", buffering=1) as log:
            for x in np.random.default_rng(worker).random(1000 if worker < 4 else 12).tolist():
                print(search.add({"x": x, "y": 0}, (x, worker)), x, file=log)

    workers = [as_account(60001 + worker % 2, work, worker) for worker in range(8)]
    for worker in range(4):
        wait_for(lambda worker=worker: len(accepted(worker)) >= 3 or not workers[worker].is_alive())
        workers[worker].kill()
    assert [one.join() or one.exitcode for one in workers] == [-signal.SIGKILL] * 4 + [0] * 4
    history = cs.Result.load(path).history
    stored = dict(zip(history.ids.tolist(), history.F.tolist()))
    told = [(int(number), [float(x), worker]) for worker in range(8) for number, x in accepted(worker)]
    assert len(told) >= 60 and all(stored[number] == values for number, values in told)


@pytest.mark.processes
@needs_root
@pytest.mark.parametrize(("mode", "error"), [(0o666, locks.Busy), (0o600, PermissionError)])
def test_another_accounts_lock_is_never_ignored(open_folder, mode, error):
    def is_refused():
        with pytest.raises(error), locks.owning(open_folder / "file"):
            pass

    with locks.owning(open_folder / "file"):
        (open_folder / ".file.lock").chmod(mode)
        process = as_account(60002, is_refused)
        assert (process.join(), process.exitcode) == (None, 0)


@pytest.mark.parametrize("number", [errno.ESTALE, errno.ENOLCK, errno.EIO])
def test_nothing_goes_on_without_its_lock(number, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    search = cs.Optimizer(**BEAM, checkpoint=tmp_path / "campaign")
    program = cs.Program(["touch", "ran", "{{x}}{{y}}"], folder=tmp_path / "runs")
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", refuse)
        with pytest.raises(OSError, match="cannot lock.*campaign"):
            search.add({"x": 0.1, "y": 0.1}, (0, 0))
        with pytest.raises(OSError, match="cannot lock.*run.npz"):
            small(checkpoint=tmp_path / "run.npz")
        with pytest.raises(ValueError, match="cannot lock"):
            cs.optimize(program, **BEAM, pop_size=4, max_evals=4, on_error="fail")
    assert not (tmp_path / "run.npz").exists()
    assert not list(tmp_path.rglob("ran"))
    search.add({"x": 0.5, "y": 0.5}, (1, 2))
    assert cs.Result.load(tmp_path / "campaign").F.tolist() == [[1, 2]]


def test_who_may_read_a_file(tmp_path):
    def mode_after_writing(name, **options):
        archive.write_archive(tmp_path / name, "result", {}, {}, **options)
        return stat.S_IMODE((tmp_path / name).stat().st_mode)

    (tmp_path / "ordinary").touch()
    assert mode_after_writing("a") == stat.S_IMODE((tmp_path / "ordinary").stat().st_mode)
    (tmp_path / "a").chmod(0o676)
    assert mode_after_writing("a") == 0o676
    assert mode_after_writing("a", private=True) == 0o600
    assert mode_after_writing("b", private=True) == 0o600


@needs_root
def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    path = tmp_path / "file"
    path.touch()
    os.chown(path, 60001, 60002)
    archive.write_atomically(path, "new")
    assert (path.stat().st_uid, path.stat().st_gid) == (60001, 60002)


def test_a_save_flushes_the_file_and_then_each_folder_that_changed(tmp_path, monkeypatch):
    path, flushed = tmp_path / "new" / "file", []

    def fsync(number):
        status = os.fstat(number)
        flushed.append((status.st_ino if stat.S_ISDIR(status.st_mode) else "file", path.exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    archive.write_atomically(path, "content")
    assert flushed == [("file", False), (path.parent.stat().st_ino, True), (tmp_path.stat().st_ino, True)]


@pytest.mark.parametrize(("owner", "name"), [(os, "rename"), (Path, "read_bytes")])
def test_on_windows_a_tell_waits_for_a_reader(owner, name, tmp_path, monkeypatch):
    search, real, refusals = cs.Optimizer(**BEAM, checkpoint=tmp_path / "c"), getattr(owner, name), [3]

    def held_open(*arguments):
        if refusals[0]:
            refusals[0] -= 1
            raise PermissionError(13, "Access is denied")
        return real(*arguments)

    monkeypatch.setattr(archive, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(owner, name, held_open)
    search.add({"x": 0.5, "y": 0.5}, (1, 2))
    assert refusals == [0] and cs.Result.load(tmp_path / "c").F.tolist() == [[1, 2]]
    refusals[0] = -1
    monkeypatch.setattr(archive, "SHARING_SECONDS", 0.05)
    with pytest.raises(PermissionError, match="Access is denied"):
        search.add({"x": 0.6, "y": 0.5}, (0, 0))
    refusals[0] = 0
    assert search.result().F.tolist() == [[1, 2]]
