"""What is read from a program's output."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from programs import QUIET, files, folders, run, shell

import maoeacs_deap as cs
from maoeacs_deap.evaluation.program import reading

pytestmark = [QUIET, pytest.mark.processes]
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice on the PATH")
RC = "RC\nv1 in 0 dc 0 ac 1\nr1 in out 1k\nc1 out 0 1n\n* {{x}}\n"
SWEEP = "ac dec 10 10 1meg\nmeas ac a when vdb(out)=-3\nmeas ac b find vdb(out) at=1k\n"
TIMES = 'case "$PWD" in */[0246]) echo "a = {}";; *) echo "a = {}";; esac; echo b = $1'


def printing(text, **options):
    files({"text": text})
    return shell("cat text", copy="text", **options)


def ngspice(deck, **options):
    files({"rc.cir": f"{RC}{deck}.end\n"})
    return cs.Program(["ngspice", "-n", "-b", "rc.cir"], templates="rc.cir", **options)


def once(program):
    return run(program, max_evals=4).history.F[0].tolist()


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        (
            " a =  4.000      CL =  0.9123\n Cm = -0.05  CD =  0.00712   =>   CDf =  0.004    CDp =  0.003",
            {"a": 4, "CL": 0.9123, "Cm": -0.05, "CD": 0.00712, "CDf": 0.004, "CDp": 0.003},
        ),
        ("a=1 b=2,c=3; d=4 | e=5", {"a": 1, "b": 2, "c": 3, "d": 4, "e": 5}),
        ("a = 3.2 kg b = 1 mm, m = 2 s = 3", {"a": 3.2, "b": 1, "m": 2, "s": 3}),
        ("a = ****** b = 2\nc = 1, initial c = 5 (old c = 6)", {"b": 2, "c": 1}),
        ("a = 1\n.param w=2 a=3\nWarning: n = 4 a = 5", {"a": 1}),
        ("a = 1  b = 1\nb = 2\na = 3  b = 3\nb = 4", {"a": 3, "b": 4}),
        (
            "a = 1.5 E-03\nb = 2 D+02 kg\nc = 1.5E -03\nd = 1 e1 = 2",
            dict(a=1.5e-3, b=200, c=1.5e-3, d=1, e1=2),
        ),
        ("a = 1.5 +/- 0.1\nb = 2 (converged)\nc = 3 iterations", {"a": 1.5, "b": 2, "c": 3}),
    ],
)
def test_every_result_on_a_line_is_read(text, outputs):
    assert printing(text)({"x": 0}) == outputs


@pytest.mark.parametrize(
    "value", ["1.5 E 03", "1.5 -03", "1.5 x 10^-3", "12 345.6", "1 / 3", "1 + 2i", "2 min 30 s", "10k", "1,5"]
)
def test_a_part_of_a_value_is_not_taken_for_it(value):
    with pytest.raises(cs.EvaluationError) as caught:
        once(printing(f"a = 1\na = {value}\nb = 1\n" + "more\n" * 20))
    assert f"`a = {value}`" in str(caught.value)


def test_a_line_that_is_cut_gives_no_cut_number(monkeypatch):
    monkeypatch.setattr(reading, "BLOCK", 4)
    monkeypatch.setattr(reading, "LONGEST_LINE", 12)
    assert printing("a = 1  b = 123456789012345\nc = 3")({"x": 0}) == {"a": 1, "c": 3}


def test_the_streams_do_not_cut_each_other_and_both_are_read_and_saved():
    assert once(shell("printf 'a = 1.2345'; printf 'slow\\nb = 2' >&2; echo e-3")) == [1.2345e-3, 2]
    assert Path("runs/0/output.log").read_text() == "slow\nb = 2\na = 1.2345e-3\n"
    assert Path("runs/0/output.stderr").read_text() == "slow\nb = 2"


def test_one_unit_throughout_leaves_the_number_as_printed():
    assert once(printing("a = 680 ms\nb = 3.2 kg")) == [680, 3.2]


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("680 ms", "1.05 s"),
        ("680", "1.05 k"),
        ("680 ft", "1.05 mi"),
        ("680 cal", "1.05 kcal"),
        ("680 1/s", "2 1/min"),
    ],
)
def test_a_unit_that_changes_is_a_failure_that_shows_the_line(first, then):
    history = run(shell(TIMES.format(first, then)), on_error="fail").history
    assert np.array_equal(history.F[:, 0], [680, np.nan] * 4, equal_nan=True)
    assert f"`a = {then}`" in history.to_frame().error[1]


def test_the_first_unit_holds_for_other_workers_and_after_resuming():
    script = 'case "$PWD" in */[0-3]) echo a = 680 ms;; *) echo a = 1.05 s;; esac; echo b = $1'
    run(shell(script), checkpoint="c", max_evals=4)
    with pytest.raises(cs.EvaluationError, match="units={'a': 'ms'}"):
        run(shell(script), checkpoint="c", workers=2)
    with pytest.raises(cs.EvaluationError, match="this run has a in ms, but now in s"):
        run(shell(script, units={"a": "s"}), checkpoint="c")
    history = run(shell(script, units={"a": "ms"}), checkpoint="c").history
    assert history.F[:, 0].tolist() == [680] * 4 + [1050] * 4


def test_a_first_number_without_a_unit_holds_after_resuming_too():
    script = 'case "$PWD" in */[0-3]) echo a = 680;; *) echo a = 1.05 k;; esac; echo b = $1'
    run(shell(script), checkpoint="c", max_evals=4)
    with pytest.raises(cs.EvaluationError, match="this run has a without a unit, but now in k"):
        run(shell(script), checkpoint="c")


def test_a_unit_that_is_no_utf_8_is_not_overlooked():
    script = r"""case "$PWD" in */0) printf 'a = 680 \265s\n';; *) echo a = 1.05;; esac; echo b = $1"""
    assert run(shell(script), on_error="fail").failures == 7


@pytest.mark.parametrize("unit", ["m", "K", "T"])
def test_a_wanted_unit_is_not_taken_for_a_prefix(unit):
    with pytest.raises(cs.ProgramError, match=f"does not give a in {unit}"):
        printing("a = 300", units={"a": unit})({"x": 0})


def test_a_printed_name_counts_only_as_it_is_spelt():
    with pytest.raises(cs.EvaluationError, match="gave no T, but t, b"):
        run(printing("t = 0.3\nb = 1"), objectives={"T": "min", "b": "min"})
    with pytest.raises(cs.EvaluationError, match="gave no A, but a, b"):
        run(printing("a = 3 ms\nb = 1", units={"A": "s"}))


def test_units_converts_and_a_further_output_in_another_unit_stays_text():
    script = TIMES.format("680 ms  t = 5 s", "1.05 [min]  t = 2 h")
    history = run(shell(script, units={"a": "s"})).history
    assert history.F[:2, 0].tolist() == [0.68, 63] and history.to_frame().t[:2].tolist() == [5, "2.0 h"]
    with pytest.raises(cs.ProgramError, match="`a = 3 kg` does not give a in s"):
        printing("a = 3 kg", units={"a": "s"})({"x": 0})


@pytest.mark.parametrize(
    "options",
    [{"units": "s"}, {"units": {"a": "jiffy"}}, {"units": {"a": "s"}, "read": print}]
    + [{"exit_codes": codes} for codes in ([], "1", [-9])],
)
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        shell("true", **options)


@needs_ngspice
def test_a_measurement_that_fails_after_it_succeeded():
    with pytest.raises(cs.EvaluationError, match=r"`meas ac a when vdb\(out\)=-3 failed!`"):
        once(ngspice(f".control\n{SWEEP}alter r1=1\n{SWEEP}quit\n.endc\n"))
    derived = SWEEP.replace("ac a", "ac f") + "let a = 2 * f\nprint a\n"
    with pytest.raises(cs.EvaluationError, match="vector a is not available"):
        once(ngspice(f".control\n{derived}alter r1=1\n{derived}quit\n.endc\n"))
    mended = ngspice(f".control\nalter r1=1\n{SWEEP}alter r1=1k\n{SWEEP}quit\n.endc\n")
    assert once(mended)[0] == pytest.approx(159e3, rel=0.01)


@needs_ngspice
@pytest.mark.parametrize("control", ["", ".control\nalter r1=1k\nrun\nalter r1=1\nrun\nquit\n.endc\n"])
def test_a_top_level_measurement_that_fails_shows_the_error_line(control):
    deck = "r2 out 0 1g\n.ac dec 10 10 1meg\n.save v(out)\n.meas ac b find vdb(out) at=1k\n"
    deck += f".meas ac a when vdb(out)={-3 if control else -300}\n{control}"
    with pytest.raises(cs.EvaluationError, match="Error: measure +a +when.*out of interval"):
        once(ngspice(deck))


@needs_ngspice
@pytest.mark.parametrize(
    ("analysis", "words", "options"),
    [
        ("tran 1u 1m", [], {}),
        ("dc v1 0 2 0.1", [], {}),
        ("tran 1u 1m", ["-o", "log"], {"read": lambda folder: {"peak": 1}}),
        ("tran 1u 1m", ["--output=log"], {"read": lambda folder: {"peak": 1}}),
    ],
)
def test_an_analysis_that_ngspice_aborts_is_a_failure(analysis, words, options):
    circuit = "Relay\nv1 in 0 pwl(0 0 1m 2)\nr1 in out 1k\nc1 out 0 10n\nr2 x 0 1k\n"
    circuit += "b1 x 0 v=v(in) > {{x}} ? (v(x) > 0.5 ? 0 : 1) : 0\n"  # it has no solution above x volts
    control = f".control\n{analysis}\nmeas {analysis.split()[0]} peak max v(out)\nquit\n.endc\n.end\n"
    files({"deck": circuit + control})
    program = cs.Program(["ngspice", "-n", "-b", *words, "deck"], templates="deck", **options)
    assert "peak" in program({"x": 3})
    with pytest.raises(cs.ProgramError, match="aborted an analysis"):
        program({"x": 1})


@needs_ngspice
def test_the_user_says_which_exit_codes_are_fine():
    with pytest.raises(cs.EvaluationError, match="code 1, which is not among exit_codes"):
        once(ngspice(f".control\n{SWEEP}.endc\n"))
    assert once(ngspice(f".control\n{SWEEP}.endc\n", exit_codes=[0, 1]))[0] == pytest.approx(159e3, rel=0.01)


@pytest.mark.parametrize(
    ("value", "kept"),
    [(np.float32("nan"), 1), (np.array(np.inf), 1), (np.ma.masked, 1), ("failed", 1)]
    + [(np.array(1.0), 0), (np.float32(1), 0)],
)
def test_only_failures_keep_their_folders(value, kept):
    shell("true", keep="failures", read=lambda folder: (1, value))({"x": 0})
    assert len(folders()) == kept
