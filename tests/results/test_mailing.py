"""The page and the design sheet hold no absolute path, no line of a log, and no text that a model gave."""

import sys

import pytest

import maoeacs_deap as cs
from maoeacs_deap.results.page.causes import cause

SOLVER = """
import os, sys
x = float(sys.argv[1])
print("licensed to site-4711, in", os.getcwd())
print("error: site-4711", file=sys.stderr)
if x < 0.25:
    sys.exit(3)
print("mass = site-4711" if x < 0.5 else f"mass = {x}")
"""
ONE = {"variables": {"x": cs.Real(0, 1)}, "objectives": {"mass": "min"}}


def mailed(result, folder):
    result.explore(folder / "page.html", importance=False)
    texts = [(folder / "page.html").read_text("utf-8")]
    for number in result.history.ids.tolist():
        result.design_sheet(folder / "sheet.html", number)
        texts.append((folder / "sheet.html").read_text("utf-8"))
    return texts


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore")
def test_a_programs_failures_have_their_cause_and_their_relative_folder(write, tmp_path):
    command = [sys.executable, "-S", str(write("solver.py", SOLVER)), "{{x}}"]
    options = ONE | {"initial": [[0.1], [0.3], [0.6], [0.9]], "pop_size": 4, "max_evals": 4}
    for seed in (1, 2):  # the second run finds its folders' names taken
        result = cs.optimize(
            cs.Program(command, folder=tmp_path / "runs"), **options, on_error="fail", seed=seed
        )
    assert "site-4711" in result.history.to_frame().error[0]
    result.save(tmp_path / "result.npz")
    result.history.to_csv(tmp_path / "history.csv")
    known = cs.Optimizer(**ONE, known=tmp_path / "history.csv").result()
    for one in (result, cs.Result.load(tmp_path / "result.npz"), known):
        page, *sheets = mailed(one, tmp_path)
        for secret in ("site-4711", tmp_path.name, sys.executable):
            assert not any(secret in text for text in (page, *sheets))
        told = [
            "the program exited with code 3, in runs/0.2",
            "the program gave no mass, in runs/1.2",
            "runs/2.2",
        ]
        for words, sheet in zip(told, sheets):
            assert words in sheet and words in page


def test_exceptions_and_text_outputs_stay_at_home(tmp_path):
    search = cs.Optimizer(**ONE)
    search.add([0.5], {"mass": 1, "log": "site-4711", "folder": "/srv/site-4711/mesh", "steps": 1234567})
    search.add([0.6], FileNotFoundError("/srv/site-4711/mesh"))
    page, good, failed = mailed(search.result(), tmp_path)
    assert "site-4711" not in page + good + failed
    assert "steps" in good and "it raised FileNotFoundError" in failed


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (
            r"ProgramError: C:\x\s.exe was ended by signal 9, in C:\My Files\runs\7. It printed",
            "the program was ended by signal 9, in runs/7",
        ),
        (
            "ProgramError: the results could not be read (OSError('/a/b')), in /a/runs/7. Its",
            "the program's results could not be read, in runs/7",
        ),
        (
            "ProgramError: the program gave no a, b, but licence, in /a/runs/7. It reported:",
            "the program gave no a, b, in runs/7",
        ),
        (
            "ProgramError: `t = 3 kg /a/b` does not give t in ms, in /a/runs/7. Its output",
            "the program gave a result in another unit, in runs/7",
        ),
        (
            "ProgramError: ngspice aborted an analysis, in /a/b/7. It",
            "the program aborted an analysis, in b/7",
        ),
        ("maoeacs_deap.errors.ProgramError: see /a/b", "it raised ProgramError"),
        ("subprocess.CalledProcessError: Command '/a/b' returned 1", "it raised CalledProcessError"),
        ("it ended its process (SIGSEGV)", "it ended its process (SIGSEGV)"),
        (
            "it was still running after the timeout of 2.5 s",
            "it was still running after the timeout of 2.5 s",
        ),
        ('File "/a/b.py", line 1\nSyntaxError: invalid syntax', "it failed"),
        ("node17.example: no licence", "it failed"),
    ],
)
def test_only_our_own_words_are_passed_on(error, words):
    assert cause(error) == words
