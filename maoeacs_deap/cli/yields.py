"""`maoeacs monte-carlo`. The function's docstring is its help."""

import hashlib
import math
from argparse import Namespace

from ..domain.problem import input_files
from ..evaluation import yields
from ..results.result import Result
from ..results.verdict import percent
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
    designs = {design.id: design for design in map(result.design, range(len(result.X)))}
    if options.design is not None and options.design not in designs:
        raise ValueError(f"no design of the front has the id {options.design}: see front.csv for the ids")
    design = result.compromise() if options.design is None else designs[options.design]
    scatter = model.settings.get("scatter")
    settings = model_files.overridden(model.settings, options, ("seed", "workers", "timeout"))
    engine = model_files.engine(settings | {"map": None})
    inputs = repr((design.variables, scatter, options.runs, settings.get("seed"), input_files(model.problem)))
    check = yields.monte_carlo(
        model.problem,
        result,
        design,
        options.runs,
        scatter=scatter,
        seed=settings.get("seed"),
        **engine,
        checkpoint=model.out
        / f"monte-carlo-{design.id}-{hashlib.sha256(inputs.encode()).hexdigest()[:8]}.npz",
    )
    print(f"The design with id {design.id}: {check}")
    changed = changed_files(result.input_files, input_files(model.problem))
    if changed:
        print(f"{changed} changed since the run, so this is not the yield that the run designed for.")
    elif design.expected_yield is not None and not math.isnan(design.expected_yield):
        print(f"The models had estimated {percent(design.expected_yield)}.")
    sheet = model.out / f"design-{design.id}-measured.html"
    result.design_sheet(sheet, design, check=check)
    print(f"Its design sheet: {sheet}")
    least = model.settings.get("min_yield") or 0.0
    is_short = check.interval[1] < least
    if is_short:
        print(f"The yield is below the {100 * least:g}% that min_yield asks for.")
    return int(is_short)
