"""`maoeacs ask` and `maoeacs tell`. The functions' docstrings are their help."""

import contextlib
import inspect
import math
import sys
import warnings
from argparse import Namespace
from typing import Any

from ..errors import EvaluationError
from ..files.tables.choices import Labels
from ..problems import Problem, source
from ..results.summary import still_missing
from ..run.optimizer import Optimizer
from . import model_files, results_folder


def ask(options: Namespace) -> int:
    """Print a sheet of new designs to try, as CSV with an empty column for each result."""
    if options.pending and (options.fix or options.same):
        raise ValueError("--pending prints designs that exist already, so it takes no --fix or --same")
    model = _load(options)
    fixed = _fixed(options.fix, model.problem)
    search = _open(model, seed=options.seed, max_evals=options.max_evals, known=options.known)
    trials = search.pending if options.pending else search.ask(options.n, fixed=fixed, same=options.same)
    text = search.sheet(trials)
    try:
        sys.stdout.buffer.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))  # as Excel needs it
        sys.stdout.buffer.flush()
    except AttributeError:
        sys.stdout.write(text)
    if len(trials) < options.n and not options.pending:
        print(
            f"Only {len(trials)} designs: the budget or the patience is spent, or no new one is left.",
            file=sys.stderr,
        )
    print(
        f"{len(search.pending)} designs await their results. Write failed for one that fails.",
        file=sys.stderr,
    )
    return 0


def tell(options: Namespace) -> int:
    """Store the results in a filled-in sheet. Rows go by id, and an empty cell may come later.

    Write failed in place of a failure's results, and lost for a value that will never come.
    """
    if not (options.sheet or options.abandon):
        raise ValueError("give a filled-in sheet, or --abandon")
    model = _load(options)
    if not model.checkpoint.exists():
        _check_first_sheet(model, options)
        print(f"A new campaign starts in {model.checkpoint}.")
    search = _open(model)
    strays = {*options.abandon} - {trial.id for trial in search.pending}
    if strays:
        raise ValueError(f"--abandon names {min(strays)}, which is no design that awaits its result")
    if options.sheet:
        print(search.tell_sheet(options.sheet, replace=options.replace, decimal=options.decimal))
    for number in options.abandon:
        search.abandon(number)
    print(f"{len(search.pending)} designs await their results.")
    try:
        result = search.result()
    except EvaluationError:  # none has succeeded yet
        sys.stdout.writelines(f"{line}\n" for line in still_missing(search.missing))
    else:
        results_folder.present(result, model)
    return 0


def _fixed(words: list[str], problem: Problem) -> dict[str, Any]:
    """Return the words of --fix as a dict. A choice goes by its text, as in a sheet."""
    fixed: dict[str, Any] = {}
    choices = problem.variables.choices if problem.variables else {}
    for word in words:
        named = [name for name in problem.variable_names if word.startswith(f"{name}=")]  # it may hold a =
        name = max(named, key=len, default=word.partition("=")[0])
        text = word[len(name) + 1 :]
        if not text or name in fixed:
            raise ValueError(f"--fix takes NAME=VALUE, once for each variable, not {word!r}")
        fixed[name] = text
        if name in choices:
            index = Labels(choices[name]).index(text)
            fixed[name] = text if index is None else choices[name][index]
        elif named:
            try:
                fixed[name] = float(text)
            except ValueError:
                raise ValueError(f"--fix needs a number such as 2.5 for {name}, not {text!r}") from None
    return fixed


def _load(options: Namespace) -> model_files.ModelFile:
    with contextlib.redirect_stdout(sys.stderr):  # what the model prints must stay out of the sheet
        return model_files.load(options, needs_evaluate=False)


def _check_first_sheet(model: model_files.ModelFile, options: Namespace) -> None:
    """Refuse to start a campaign with anything but a good sheet of old results."""
    absent = f"there is no campaign in {model.checkpoint}: start one with maoeacs ask, or give --out"
    if options.abandon:
        raise ValueError(absent)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the real telling gives them again
        rehearsal = _open(model, in_memory=True)
        try:
            rehearsal.tell_sheet(options.sheet, decimal=options.decimal)
        except (OSError, ValueError) as error:
            raise ValueError(f"{absent}. Old results without ids start one too, but {error}") from None


def _open(model: model_files.ModelFile, in_memory: bool = False, **given: Any) -> Optimizer:
    settings: dict[str, Any] = {
        "spec": {},
        "scatter": {},
        "patience": math.inf,
        "max_evals": model.problem.max_evals,
        "pop_size": model.problem.pop_size,
    }
    settings |= {
        name: value
        for name, value in model.settings.items()
        if name in inspect.signature(Optimizer).parameters and name != "checkpoint"
    }
    settings |= {name: value for name, value in given.items() if value is not None}
    checkpoint = None if in_memory else model.checkpoint
    return Optimizer(
        problem=model.problem, checkpoint=checkpoint, earlier=source.earlier(model.name), **settings
    )
