"""Simulators that are programs."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, wait_for
from programs import ECHO, LINE, QUIET, folders, run, shell

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.evaluation.program import reading

pytestmark = [QUIET, pytest.mark.processes]


def matches(history, name="{}"):
    logs = (Path("runs", name.format(number), "output.log").read_text() for number in history.ids)
    return [float(log.split()[2]) for log in logs] == history.X[:, 0].tolist() == history.F[:, 1].tolist()


def test_each_evaluation_has_its_folder_on_every_engine(python, write, tmp_path):
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0") as dask:
        for engine in ({}, {"workers": 2}, {"executor": dask}, {"executor": ThreadPoolExecutor(3)}):
            assert matches(run(shell(ECHO), **engine).history) and len(folders()) == 8
            shutil.rmtree("runs")
    script = f"import maoeacs_deap as cs\nfrom maoeacs_deap import Real\nif __name__ == '__main__':\n    cs.optimize(cs.Program(['sh', '-c', 'sleep 0.02;' + {ECHO!r}, 'sh', '{{{{x}}}}'], folder='my work/runs'), **{LINE!r}).save('r')"  # noqa: E501
    done = python(write("job.py", script), workers=2)
    assert matches(cs.Result.load(tmp_path / "r").history), done


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32", "shift-jis"]
)
def test_only_the_placeholders_change(encoding):
    text = "{x} ° {{{x}}}\r\n|{{ x:9.3e}}|{{n:4d}}|\r{{ grade }} $x \\1 }}\n"
    Path("deck").write_bytes(text.encode(encoding))
    Path("models").mkdir(), Path("models/a").write_text("{{x}}")
    design = {"x": 0.1 + 0.2, "n": 7, "grade": "$(touch x) {{n}} \\1"}
    seen = cs.Program(["echo", "{{grade}}"], templates="deck", copy=["models"], read=lambda folder: folder)(
        design
    )
    wanted = "{x} ° {0.30000000000000004}\r\n|3.000e-01|   7|\r$(touch x) {{n}} \\1 $x \\1 }}\n"
    assert (seen / "deck").read_bytes() == wanted.encode(encoding) and (
        seen / "models/a"
    ).read_text() == "{{x}}"
    assert (seen / "output.log").read_text() == design["grade"] + "\n" and not list(Path().rglob("x"))


def test_a_template_keeps_every_byte_or_is_refused():
    def filled(content, value):
        Path("deck").write_bytes(content)
        program = shell("true", templates="deck", read=lambda folder: (folder / "deck").read_bytes())
        return program({"x": value})

    every_byte = b"deck" + bytes(range(256))
    assert filled(every_byte + b"{{x}}", 7) == every_byte + b"7"
    assert filled("°C {{x}}".encode(), "Öl") == "°C Öl".encode()
    with pytest.raises(ValueError, match="cannot hold 'Öl': save it as UTF-8"):
        filled("°C {{x}}".encode("cp1252"), "Öl")
    with pytest.raises(ValueError, match="cannot be written back unchanged"):
        filled("{{x}}".encode("utf-16") + b"!", 7)


def test_a_folder_in_use_is_not_moved_aside():
    def read(folder):
        if cs.current_id() == 0:
            run(shell(ECHO), max_evals=4)
        return [float((folder / "output.log").read_text().split()[2])] * 2

    run(shell(ECHO, read=read), max_evals=4, seed=2)
    assert "0.2" in folders()
    assert "0.try1" not in folders()


def test_the_vector_form_a_program_of_ones_own_and_results_in_json():
    Path("sim").write_text(
        '#!/bin/sh\necho f1 = 9; echo "{\\"f1\\": $1, \\"f2\\": $2, \\"as\\": \\"$2\\"}" > results.json'
    )
    Path("sim").chmod(0o755)
    for options in ({}, {"copy": ["sim"]}, {"templates": ["sim"]}):
        program = cs.Program(["./sim", "{{x1}}", "{{x2}}"], **options, keep="failures")
        history = cs.optimize(program, [0, 0], [1, 9], (-1, -1), 4, 4, integer=[1]).history
        assert np.array_equal(history.X, history.F) and all(map(str.isdecimal, history.to_frame()["as"]))
    assert not folders()


def test_printed_numbers(monkeypatch):
    lines = b"a = 1\n\xff\xfe\x00\n a=1.5D-3 kg\rb\t= -.5+101\r\nc = 4\nc = ******\nd = 1,5\ne = NaN\n"
    lines += b"at step 3 = 5\nphase margin = 60\nf = 10k\n" + b"x" * 2000 + b" g = 1\nv(out) = 2e3; h = 1"
    Path("output.log").write_bytes(lines)
    for size in (3, 50, 2**22):
        monkeypatch.setattr(reading, "BLOCK", size)
        lines = reading.printed(Path(), ["phase margin"])
        found = {name: line.number for name, line in lines.items() if line.number is not None}
        assert np.isnan(found.pop("e"))
        assert found == {"a": 1.5e-3, "b": -0.5e101, "phase margin": 60, "v(out)": 2e3, "h": 1}


def test_a_gigabyte_of_output_takes_little_memory():
    tracemalloc.start()
    outputs = shell("echo a = 1; head -c 1000000000 /dev/zero; echo; echo b = $1", keep="failures")({"x": 2})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outputs == {"a": 1, "b": 2} and peak < 50e6


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"{ECHO}; printf 'no licence \\377'; exit 3", "exited with code 3(.|\n)*no licence"),
        ("echo diverged; kill -SEGV $$", "signal 11(.|\n)*diverged"),
        ("echo a = 1", "gave no b, but a"),
        ("true", "gave no a, b.*printed nothing"),
        ("echo { > results.json", "could not be read"),
    ],
)
def test_a_failure_names_its_folder_and_last_lines(script, message):
    program = shell(f'case "$PWD" in */2*) {script};; *) {ECHO};; esac', keep="failures")
    errors = run(program, on_error="fail").history.to_frame().error
    assert re.search(message, errors[2]) and "my work/runs/2." in errors[2] and errors.astype(bool).sum() == 1
    assert folders() == ["2"]
    with pytest.raises(cs.EvaluationError, match=message):
        run(program)


def test_a_program_that_hangs_is_ended_and_its_retry_starts_afresh():
    script = f'mkdir stale || exit; case "$PWD" in */2) test -e ../2.try1 || sleep 600;; esac; {ECHO}'
    assert matches(run(shell(script), timeout=1).history) and Path("runs/2.try1/stale").exists()
    assert not [one for one in psutil.process_iter(["cwd"]) if "my work/runs" in (one.info["cwd"] or "")]


def test_a_second_run_leaves_the_first_alone_and_a_resumed_one_keeps_its_names():
    first = run(shell(ECHO)).history
    second = run(shell(ECHO), seed=2).history
    assert matches(first) and matches(second, "{}.2") and second.to_frame().folder[3].endswith("runs/3.2")
    shutil.rmtree("runs")
    with pytest.raises(cs.EvaluationError):
        run(shell(f'{ECHO}; case "$PWD" in */5) echo b = 77 > results.json; exit 1;; esac'), checkpoint="c")
    assert matches(run(shell(ECHO), checkpoint="c").history) and Path("runs/5.try1/results.json").exists()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Program("echo {{x}}"), "list of words"),
        (lambda: cs.Program(["no-such-solver"]), "no-such-solver is not on the PATH"),
        (lambda: shell(ECHO, templates=["deck.in"]), "deck.in, but there is no such file"),
        (lambda: shell(ECHO, copy=["."]), "holds the folder of the runs"),
        (lambda: shell("echo {{y}}"), "has {{y}}, but the variables are x"),
        (lambda: shell("echo {{x:d}}"), "does not fit"),
    ],
)
def test_mistakes_cost_no_evaluation(make, message):
    with pytest.raises((TypeError, ValueError), match=re.escape(message)):
        run(make(), on_error="fail")
    assert not os.listdir()


def test_a_variable_that_appears_nowhere():
    with pytest.warns(UserWarning, match="placeholder for y"):
        run(shell(ECHO), variables=dict.fromkeys("xy", cs.Real(0, 1)))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice on the PATH")
@pytest.mark.long
def test_the_amplifier_meets_its_spec_though_it_is_killed_on_the_way():
    command = [sys.executable, "-m", "maoeacs_deap", "solve", ROOT / "examples/amplifier/amplifier.py"]
    command += ["--workers", "2", "--asynchronous", "--estimate-evals", "1000"]
    for kill in range(1, 1 + (kills := int(os.environ.get("KILLS", 2)))):
        with subprocess.Popen(command) as process:
            folder = Path("amplifier-results/runs", str(kill * 120 // kills + random.randrange(4)))
            wait_for(lambda folder=folder: folder.exists() or process.poll())
            process.send_signal(signal.SIGKILL)
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "The spec is met" in done.stdout, done
    history = cs.Result.load("amplifier-results/result.npz").history.to_frame()
    assert len(history) == 150
    for row in history[history.status == "ok"].itertuples():
        folder = Path(getattr(row, "folder", None) or f"amplifier-results/runs/{row.id}")
        assert f"bias {row.bias!r}\n" in (folder / "amp.cir").read_text()
        assert float(re.search(r"^gain += +(\S+)", (folder / "output.log").read_text(), re.M)[1]) == row.gain
    here = os.getcwd()
    wait_for(
        lambda: (
            sum((one.info["cwd"] or "").startswith(here) for one in psutil.process_iter(["cwd"]))
            <= ours(here)
        ),
        10,
    )


@pytest.mark.usefixtures("no_pictures")
def test_a_model_file_may_count_errors_as_failures_and_the_flag_overrides_it(write):
    text = "low, up, weights, on_error = [0], [1], (-1, -1), 'fail'\n"
    text += "evaluate = lambda x: (x[0], 1 / int(2 * x[0]))"
    command = ["solve", str(write("m.py", text)), "--max-evals", "20", "--pop-size", "10", "--seed", "1"]
    assert main([*command, "--on-error", "raise"]) != 0
    assert main([*command, "--out", "other"]) == 0 and cs.Result.load("other/result.npz").failures


def ours(folder):
    """This process, and any helper that other tests' runs have left it."""
    return sum(one.cwd().startswith(folder) for one in [psutil.Process(), *psutil.Process().children()])


@pytest.mark.parametrize("edited", ["deck", "case/mesh"])
def test_an_input_that_was_edited_since_the_checkpoint_is_named(edited, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    (tmp_path / "case/mesh").write_text("b = 1\n")
    (tmp_path / "deck").write_text("a = {{x}}\n")

    def run(**options):
        program = cs.Program(["cat", "deck", "case/mesh"], templates=["deck"], copy=["case"])
        problem = {"variables": {"x": cs.Real(0, 1)}, "objectives": {"a": "min", "b": "min"}}
        return cs.optimize(program, **problem, pop_size=2, seed=1, **options)

    run(max_evals=4, checkpoint="c").save("result")
    original = (tmp_path / edited).read_text()
    (tmp_path / edited).write_text(original + "b = 2\n")
    with pytest.raises(cs.FileFormatError, match=f"^{edited} changed since.*Undo the change.*as initial"):
        run(max_evals=6, checkpoint="c")
    for earlier in ("c", "result"):
        with pytest.warns(UserWarning, match=f"known was evaluated before {edited} changed"):
            run(max_evals=2, known=earlier)
    assert set(run(max_evals=4, initial="c").history.F[:, 1]) == {2 if edited != "deck" else 1}
    (tmp_path / edited).write_text(original)
    assert run(max_evals=6, checkpoint="c").evaluations == 6
