"""The command line's options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._version import __version__
from ..benchmarks.running.plan import PRESETS
from ..domain.options import DESCRIPTIONS, MOST_WORKERS
from . import commands, lab, score, solve, watch, yields


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="maoeacs", description="Many-objective optimisation with MaOEA-CS.")
    parser.add_argument("--version", action="version", version=f"maoeacs-deap {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Callable[[argparse.Namespace], int]) -> Callable[..., argparse.Action]:
        sub = subparsers.add_parser(
            function.__name__.replace("_", "-"),
            help=function.__doc__,
            description=function.__doc__,
            allow_abbrev=False,
        )
        sub.set_defaults(command=function)
        return sub.add_argument

    def add_sizes(add: Callable[..., argparse.Action], workers: int | None) -> None:
        add("--pop-size", type=_count(2), metavar="N", help=DESCRIPTIONS["pop_size"])
        add("--max-evals", type=_count(2), metavar="N", help=DESCRIPTIONS["max_evals"])
        purpose = "use N processes on this machine; no port is opened"
        add("--workers", type=_count(1, MOST_WORKERS), default=workers, metavar="N", help=purpose)

    decimal = {"choices": [".", ","], "metavar": "MARK", "help": "a table's decimal mark, if it is ambiguous"}

    add = command(commands.run)
    add("--study", choices=list(PRESETS), help="a preset of the next four options (default: a short set)")
    add("--problems", nargs="+", metavar="NAME", help="MaF1-15, CSIP, DTLZ2/4, RE31, model.py, module:name")
    add("--objectives", nargs="+", metavar="M", help="numbers of objectives")
    algorithms = "cec2017, paper, scaled, plus, surrogate, rivals (the paper's six), bce-moead, cvea3, gsra, "
    algorithms += "knea, rsea, rvea2017, nsga2, nsga3, rvea, sobol, tpe, qlognparego, qlognehvi, gpsampler, "
    algorithms += "module:function (a search, or a DEAP selection such as deap.tools:selNSGA2)"
    add("--algorithms", nargs="+", metavar="NAME", help=algorithms)
    add("--runs", type=_count(1), metavar="N", help="runs of each algorithm on each instance")
    add("--seed", type=_count(0), default=1, help="the study's seed (default: 1)")
    add("--out", type=_path, metavar="DIR", help="the study's folder (default: results, or results/STUDY)")
    add("--budget-share", type=float, default=1.0, metavar="X", help="multiply every budget by this")
    add(
        "--noise",
        type=float,
        metavar="X",
        help="in the few studies: noise, as a share of each objective's range",
    )
    add_sizes(add, workers=1)

    add = command(commands.report)
    add("folder", type=_path, metavar="DIR", help="the study's folder")
    add("--out", type=_path, metavar="DIR", help="write here, not into the study's folder")
    add(
        "--with", dest="other", type=_path, metavar="DIR", help="add another study's algorithms to the tables"
    )

    def add_model(add: Callable[..., argparse.Action], defines: str) -> None:
        add("model", metavar="MODEL.py", help=f"defines {defines}")
        add("--out", type=_path, metavar="DIR", help="the results' folder (default: MODEL-results)")
        add("--checkpoint", type=_path, metavar="FILE", help="the run's state (default: in --out)")

    add = command(lab.ask)
    add_model(add, "variables and objectives")
    add("-n", type=_count(1), default=1, help="how many new designs (default: 1)")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add("--fix", **several, metavar="NAME=VALUE", help="give all these designs this value")
    add("--same", **several, metavar="NAME", help="let these designs share a value that the search chooses")
    add("--pending", action="store_true", help="print the designs that await their results, and no new ones")
    add("--seed", type=_count(0), help="with the same calls in the same order, it fixes the designs")
    add("--max-evals", type=_count(1), metavar="N", help="the most designs that the campaign asks for")
    add("--known", type=_path, metavar="FILE", help="earlier evaluations for a new campaign to start from")

    add = command(lab.tell)
    add_model(add, "variables and objectives")
    add("sheet", nargs="?", type=_path, metavar="SHEET", help="the sheet from ask, as CSV or .xlsx")
    add("--replace", action="store_true", help="let the sheet correct results that were told before")
    add("--abandon", nargs="+", type=_count(0), default=[], metavar="ID", help="give up these designs")
    add("--decimal", **decimal)

    add = command(solve.solve)
    add_model(add, "evaluate, variables and objectives")
    add("--asynchronous", action="store_true", default=None, help=DESCRIPTIONS["asynchronous"])
    add("--variant", help=DESCRIPTIONS["variant"])
    add("--seed", type=_count(0), help=DESCRIPTIONS["seed"])
    add("--initial", type=_path, metavar="FILE", help="a table of designs to start from")
    add(
        "--known",
        type=_path,
        metavar="FILE",
        help="an earlier history.csv or result.npz, not evaluated again",
    )
    add("--surrogate", action="store_true", default=None, help=DESCRIPTIONS["surrogate"])
    add("--batch-size", type=_count(1), metavar="N", help=DESCRIPTIONS["batch_size"])
    add("--history", action=argparse.BooleanOptionalAction, help=DESCRIPTIONS["history"])
    add("--repeats", action=argparse.BooleanOptionalAction, help=DESCRIPTIONS["repeats"])
    add("--decimal", **decimal)
    add("--time-limit", type=float, metavar="SECONDS", help=DESCRIPTIONS["time_limit"])
    add("--patience", type=_count(1), metavar="N", help=DESCRIPTIONS["patience"])
    add("--timeout", type=float, metavar="SECONDS", help=DESCRIPTIONS["timeout"])
    add("--on-error", choices=["raise", "fail"], help=DESCRIPTIONS["on_error"])
    add("--min-yield", type=float, metavar="SHARE", help=DESCRIPTIONS["min_yield"])
    add("--estimate-evals", type=_count(0), metavar="N", help=DESCRIPTIONS["estimate_evals"])
    add("--noisy", action=argparse.BooleanOptionalAction, default=None, help=DESCRIPTIONS["noisy"])
    add_sizes(add, workers=None)

    add = command(yields.monte_carlo)
    add_model(add, "evaluate, variables, objectives, spec and scatter")
    add("--design", type=_count(0), metavar="ID", help="its id, as in front.csv (default: the compromise)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="give that design another value")
    add("--runs", type=_count(2), default=200, metavar="N", help="the number of copies (default: 200)")
    add("--seed", type=_count(0), help="fixes the copies (default: the run's seed)")
    add("--timeout", type=float, metavar="SECONDS", help=DESCRIPTIONS["timeout"])
    add("--workers", type=_count(1, MOST_WORKERS), metavar="N", help="use N processes")

    run = {"type": _path, "metavar": "RUN", "help": "a results folder, a checkpoint or a saved result"}
    command(watch.status)("run", **run)
    add = command(watch.explore)
    add("run", **run)
    add("--out", type=_path, metavar="FILE", help="default: front.html in RUN's folder")
    add = command(watch.design_sheet)
    add("run", **run)
    add("--design", type=_count(0), metavar="ID", help="its id, as on the page (default: the compromise)")
    add("--out", type=_path, metavar="FILE", help="default: design-ID.html in RUN's folder")

    add = command(score.score)
    add("file", type=_path, metavar="FILE", help="a table of objective vectors")
    add("--problem", metavar="NAME", help="score against this problem's front")
    add("--objectives", type=_count(2), metavar="M", help="default: the file's columns f1, f2, ..., or all")
    add("--columns", nargs="+", metavar="NAME", help="the objectives' columns in FILE, by name or from 1")
    add("--sheet", metavar="NAME", help="the sheet of FILE, if it is a workbook with several tables")
    add("--front", type=_path, metavar="FILE", help="score against this table")
    add("--maximize", nargs="+", type=_count(1), default=[], metavar="J", help="maximised objectives, from 1")
    add("--decimal", **decimal)
    return parser


def _count(least: int, most: float = float("inf")) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = int(text) if text.isdecimal() else float(text)
            if value == int(value) and least <= value <= most:
                return int(value)
        except (ValueError, OverflowError):
            pass
        span = f"of at least {least}" if most == float("inf") else f"from {least} to {most}"
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {span}")

    return parse


def _path(text: str) -> Path:
    """Return a path with ~ expanded, which a shell leaves alone in --out=~/runs."""
    return Path(text).expanduser()
