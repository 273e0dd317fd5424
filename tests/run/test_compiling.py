"""Numba's compiler loses no signal, and its cache keeps no old code."""

import signal

import numba
import pytest
from helpers import plane, small
from llvmlite.binding.executionengine import ExecutionEngine

import maoeacs_deap as cs


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_while_numba_compiles_ends_the_run(number, tmp_path, monkeypatch):
    find, square = ExecutionEngine._find_module_ptr, numba.njit(lambda x: x * x)

    def find_and_signal(*arguments):  # runs in a callback of ctypes
        signal.raise_signal(number)
        return find(*arguments)

    def evaluate(x):
        if cs.current_id() == 5:
            with monkeypatch.context() as patch:
                patch.setattr(ExecutionEngine, "_find_module_ptr", find_and_signal)
                square(2.0)
        return plane(x)

    with pytest.raises(cs.Interrupted):
        small(evaluate, checkpoint=tmp_path / "c")
    assert cs.Result.load(tmp_path / "c").evaluations == 5
    assert square(3.0) == 9
    assert small(checkpoint=tmp_path / "c").evaluations == 400


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_signal_whose_exception_python_drops_ends_the_run(tmp_path):
    class Solver:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def evaluate(x):
        if cs.current_id() == 5:
            Solver()
        return plane(x)

    with pytest.raises(cs.Interrupted):
        small(evaluate, checkpoint=tmp_path / "c")
    assert 6 <= cs.Result.load(tmp_path / "c").evaluations <= 20


def test_an_edit_in_another_file_is_compiled(python, write, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    head = "from maoeacs_deap._jit import compiled\n"
    (tmp_path / "loops").mkdir()
    write("loops/outer.py", head + "from . import middle\n@compiled\ndef f(x): return middle.g(x)")
    write("loops/middle.py", head + "from .inner import K, h\n@compiled\ndef g(x): return K * h(x)")

    def value_and_hits(constant, formula):
        write("loops/inner.py", head + f"K = {constant}\n@compiled\ndef h(x): return {formula}")
        return python("-c", "from loops.outer import f; print(f(1), len(f.stats.cache_hits))").stdout.split()

    assert value_and_hits(10, "x + 1") == ["20", "0"]
    assert value_and_hits(10, "x + 1") == ["20", "1"]
    assert value_and_hits(10, "x + 2") == ["30", "0"]
    assert value_and_hits(20, "x + 2") == ["60", "0"]
