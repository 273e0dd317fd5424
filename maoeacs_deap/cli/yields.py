"""`maoeacs monte-carlo`. The function's docstring is its help."""

import hashlib
import math
from argparse import Namespace
from typing import Any

from ..domain.problem import input_files
from ..domain.production import MIN_YIELD
from ..evaluation import yields
from ..results.result import Result
from ..results.verdict import percent
from ..search.assess import YIELD
from ..storage.storage import changed_files
from . import model_files


def monte_carlo(options: Namespace) -> int:
    """Measure the yield of a run's design, by evaluating copies whose parts scatter. It resumes."""
    model = model_files.load(options)
    if not model.checkpoint.is_file():
        raise ValueError(f"there is no run in {model.checkpoint}: make one with maoeacs solve, or give --out")
    result = Result.load(model.checkpoint)
    if result.spec != model.settings.get("spec", {}):
        raise ValueError(f"the spec of {options.model} has changed since the run: run maoeacs solve again")
    number = result.compromise().id if options.design is None else options.design
    design = result.designs.take(result.designs.rows.ids == number)
    if not len(design):
        raise ValueError(f"no evaluated design has the id {number}: see front.csv for the ids")
    variables = result.domain.by_name(design.rows.X[0]) | _changes(options.set, result)
    scatter = model.settings.get("scatter")
    settings = model_files.overridden(model.settings, options, ("seed", "workers", "timeout"))
    engine = model_files.engine(settings | {"map": None})
    inputs = repr((variables, scatter, options.runs, settings.get("seed"), input_files(model.problem)))
    check = yields.monte_carlo(
        model.problem,
        result,
        variables if options.set else number,
        options.runs,
        scatter=scatter,
        seed=settings.get("seed"),
        **engine,
        checkpoint=model.out / f"monte-carlo-{number}-{hashlib.sha256(inputs.encode()).hexdigest()[:8]}.npz",
    )
    print(f"The design with id {number}{''.join(f', {change}' for change in options.set)}: {check}")
    changed = changed_files(result.input_files, input_files(model.problem))
    if changed:
        print(f"{changed} changed since the run, so this is not the yield that the run designed for.")
    if not options.set:
        (estimated,) = design.estimates.get(YIELD, [math.nan])
        if not (changed or math.isnan(estimated)):
            print(f"The models had estimated {percent(estimated)}.")
        sheet = model.out / f"design-{number}-measured.html"
        result.design_sheet(sheet, number, check=check)
        print(f"Its design sheet: {sheet}")
    least = model.settings.get("min_yield")
    least = MIN_YIELD if least is None else least
    is_short = check.interval[1] < least
    if is_short:
        print(f"The yield is below the {100 * least:g}% that min_yield asks for.")
    return int(is_short)


def _changes(given: list[str], result: Result) -> dict[str, Any]:
    """Read the values of --set. Each is an option's label, or else a number."""
    choices = result.species.variables.choices if result.species.variables else {}
    changes: dict[str, Any] = {}
    for change in given:
        name, _, text = change.partition("=")
        if name not in result.variable_names:
            raise ValueError(
                f"--set names {name!r}, but the variables are {', '.join(result.variable_names):.300}"
            )
        try:
            changes[name] = text if text in choices.get(name, ()) else float(text)
        except ValueError:
            raise ValueError(f"--set takes NAME=VALUE, but {text!r} is no value of {name}") from None
    return changes
