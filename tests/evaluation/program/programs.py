"""What the tests of `Program` share."""

from pathlib import Path

import pytest

import maoeacs_deap as cs

QUIET = pytest.mark.filterwarnings(
    "ignore::maoeacs_deap.FailedEvaluationWarning", "ignore::maoeacs_deap.WorkerWarning"
)
LINE = {
    "variables": {"x": cs.Real(0, 1)},
    "objectives": {"a": "min", "b": "max"},
    "pop_size": 4,
    "max_evals": 8,
}
ECHO = 'echo "a = $1"; echo "b = $1"'


def shell(script, **options):
    return cs.Program(["sh", "-c", script, "sh", "{{x}}"], **options)


def run(program, **options):
    return cs.optimize(program, **{**LINE, "seed": 1, **options})


def files(contents):
    for name, text in contents.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def folders():
    return [path.name for path in Path("runs").iterdir() if path.is_dir()]
