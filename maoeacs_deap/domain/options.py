"""Every option of a run, declared once: its default, its check and its description.

The public functions list their options explicitly and take the defaults from here, as in
`delta: float = Options.delta`. `documented` copies the descriptions into their docstrings.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

from .. import _checks as check
from .._typing import FilePath
from .axes import check_axes
from .formulas import check_formulas
from .limits import check_spec
from .scatter import check_scatter

MOST_WORKERS = 512
Public = TypeVar("Public", bound=Callable[..., Any])


def option(default: Any, valid: Callable[[str, Any], Any] | None, description: str) -> Any:
    """Declare an option.

    `valid(name, value)` returns the checked value. It is None where the check needs the problem.
    """
    return field(default=default, metadata={"valid": valid, "description": description})


# fmt: off
@dataclass(frozen=True)
class Options:
    """The caller's arguments, checked. `search.settings.Settings` fills in what they leave open."""

    # The problem
    low: Any = option(None, None, "The lower bounds: one number for all variables, or one per variable.")
    up: Any = option(None, None, "The upper bounds, in the same form.")
    weights: Any = option(None, None, "One per objective, as in DEAP: negative to minimise, positive to "
        "maximise. Only the sign matters.")
    n_var: int | None = option(None, None, "The number of variables, if both bounds are single numbers.")
    integer: Iterable[int] = option((), None, "The indices of the whole-number variables.")
    constraints: Any = option(None, check.constraints, "A function of a design whose values are all <= 0 "
        "if it is feasible; or True, if `evaluate` returns the pair (objectives, constraints).")
    vectorized: bool = option(False, None, "Whether `evaluate` and `constraints` take a matrix of designs "
        "and return one row per design.")
    variable_names: Any = option(None, None, "For tables and plots. Default: x1, x2, ...")
    objective_names: Any = option(None, None, "For tables and plots. Default: f1, f2, ...")

    variables: Any = option(None, None, "In place of the bounds: a dict of names and `Real`, `Integer` or "
        "`Choice`. Your functions then get a dict. This form defaults to `repeats=False`.")
    objectives: Any = option(None, None, 'In place of the weights: a dict of names and "min", "max" or '
        "a `Target`. The evaluator may return a dict or a Series with these names, or a sequence in their "
        "order.")
    spec: Any = option(None, check_spec, "What a design must achieve: a dict of outputs' names, objectives "
        "or not, and `AtLeast`, `AtMost` or `Between`. The search goes for it first, then for its front. "
        "A limit on an array holds at each point.")
    formulas: Any = option(None, check_formulas, "A dict of names and cheap, exact functions, each of which "
        "gives one more output. It gets one dict of the variables, the outputs and the formulas before it.")
    axes: Any = option(None, check_axes, "For plots and messages: a dict of arrays' names and pairs, each of "
        "a label and the points of the array's last axis, or the name of the output that has those.")
    mixtures: Any = option(None, None, "A list of `Mixture`: variables that must sum to a total, such as "
        "the parts of a recipe. Every design that is proposed does.")
    equalities: Any = option(None, None, "A function of a design whose values must all be 0, within "
        "`tolerance`. The search steers its designs onto them.")
    tolerance: float = option(check.TOLERANCE, check.real, "How far from 0 an equality's value may be.")
    repair: Any = option(None, check.function, "A function that changes a design, or returns a changed one, "
        "before each evaluation. The repaired design is the one that is kept.")
    allowed: Any = option(None, check.function, "A function that says whether a design may be built. It is "
        "asked often, costs no budget, and no other design is evaluated.")

    # Design for production
    conditions: Any = option(None, None, "Operating conditions: a dict of lists, for all their combinations, "
        "or a list of dicts. The evaluator gets one with the variables. A design counts by its worst case.")
    scatter: Any = option(None, check_scatter, "How parts scatter: a dict of variables' names and standard "
        'deviations, such as 0.02 or "1%", or tolerances such as `Within("1%")`. It turns `surrogate` on.')
    min_yield: float | None = option(None, partial(check.real, least=0, most=0.999), "The share of built "
        "designs that must meet the spec and the constraints, in spite of `scatter`. Default: 0.95.")
    noisy: bool | None = option(None, check.flag, "Whether readings scatter. The result then rests on the "
        "models' estimates, and some readings are repeated. True turns `surrogate` on. By default the search "
        "finds it out, by one repeat if a limit is in doubt.")

    # The search
    pop_size: int = option(None, partial(check.integer, least=2), "The population size N. Default: 25 per "
        "objective; `plus` fits it to the budget, and still returns that many designs.")
    strategy: Any = option(None, None, "In a study, a function from operators and settings to a rival.")
    max_evals: int = option(None, check.integer, "The exact number of evaluations. Default: 10,000 "
        "per variable, and at least 100,000; with `surrogate`, 300.")
    seed: int = option(None, check.integer, "Fixes the run, serial or parallel. Default: from `random`.")
    variant: str | None = option(None, None, '"cec2017" is the program that won the competition, and "paper" '
        'the printed text. Both depend on the objectives\' units. "scaled" is that algorithm for any units, '
        'and "plus" this project\'s extension. Default: the checkpoint\'s variant, or else "plus".')
    initial: Any = option(None, None, "Designs to start from, one per row, or the path of a table of them. "
        "All are evaluated, within the budget.")
    delta: float = option(0.9, check.probability, "The probability that a generation mutates the corners "
        "in phase 1. In phase 2 it is 1 - delta.")
    switch_threshold: float = option(None, check.real, "Phase 1 ends once the nadir's relative change "
        "(Eq. 11) is below this. Default: 0.001 per objective.")
    learning_period: int = option(50, partial(check.integer, least=1), "The number of generations over which "
        "that change is measured.")
    cxpb: float = option(1.0, check.probability, "The probability that a pair of parents is crossed.")
    mutpb: float = option(1.0, check.probability, "The probability that a child of crossover is mutated.")
    eta_c: float = option(20.0, check.real, "SBX's distribution index: larger means smaller steps.")
    eta_m: float = option(20.0, check.real, "The distribution index of polynomial mutation.")
    indpb: float = option(None, check.probability, "The probability that polynomial mutation changes a "
        "gene. Default: 1 / n_var.")
    exploit_indpb: float = option(None, check.probability, "The same for exploitative mutation. Default: "
        "`indpb`.")

    # Few evaluations
    surrogate: bool = option(False, check.flag, "Search on models of the objectives, and evaluate only the "
        "most promising designs. This project's extension for budgets of 10 to about 2,000 evaluations.")
    batch_size: int = option(None, partial(check.integer, least=1, most=1000), "With `surrogate`, how many "
        "designs are evaluated before the models are fitted again. Set it to your workers. Default: 4.")
    estimate: Any = option(None, check.function, "A cheap, rough model, such as hand equations or a coarse "
        "mesh. It is called like the evaluator, and may return only some outputs, in any units. It guides "
        "the search as far as it proves right, and never counts as a result. It turns `surrogate` on.")
    estimate_evals: int = option(None, check.integer, "The most calls of `estimate`. Default: 20,000.")
    history: bool = option(None, check.flag, "Whether to keep every evaluation, as `result.history`. "
        "Default: until there are more than 20,000.")
    known: Any = option(None, None, "Evaluations made before, which cost no budget: a `Result`, a `History`, "
        "or a table or file with the variables, the objectives and, under constraints, the violation.")
    repeats: bool = option(None, check.flag, "Whether a design may be evaluated twice. If not, the run ends "
        "early when no new one is left. Default: True, but False with `surrogate`, `known` or `variables`.")

    # Around the search
    map: Any = option(None, check.function, "Any parallel map. Default: SCOOP under its launcher, or none.")
    workers: int | None = option(None, partial(check.integer, least=1, most=MOST_WORKERS), "Evaluate in this "
        "many child processes on this machine. Lambdas and closures work, and no port is opened. Beside "
        "`executor`, it is how many evaluations that runs at a time.")
    executor: Any = option(None, check.executor, "Evaluate on any `concurrent.futures.Executor`, such as "
        "Dask's `client.get_executor()`. It is not shut down.")
    asynchronous: bool = option(False, check.flag, "Give each worker a new design as soon as it is free, and "
        "wait for no batch. A seed then no longer fixes the run.")
    timeout: float | None = option(None, check.seconds, "Seconds that one evaluation may take, in a child "
        "process. A design that hangs or kills its process twice counts as if it had raised an exception.")
    on_error: str = option("raise", partial(check.known, choices=("raise", "fail")), '"raise" stops the run '
        'at an exception in the evaluator, and "fail" counts that as a failed evaluation.')
    checkpoint: FilePath | None = option(None, check.path, "A file to save to, and to resume from if it is "
        "there.")
    callback: Callable[[Any], Any] | None = option(None, check.function, "Called with the `Result` so far "
        "after each generation. A true value stops the run.")
    time_limit: float | None = option(None, check.real, "Seconds after which no more evaluations start.")
    patience: int | None = option(None, partial(check.integer, least=1), "Stop once so many evaluations have "
        "brought no real gain, on the front or towards the spec. It needs the history.")
    progress: bool | None = option(None, None, "Whether to show a progress bar. None: on a terminal only.")
    verbose: bool = option(False, None, "Whether to print the logbook, one line per generation.")
    # fmt: on

    def __post_init__(self) -> None:
        for one in fields(self):
            value = getattr(self, one.name)
            if one.metadata["valid"] and not (value is None and one.default is None):
                object.__setattr__(self, one.name, one.metadata["valid"](one.name, value))
        if self.scatter or self.noisy or self.estimate:
            object.__setattr__(self, "surrogate", True)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """Pick the options out of a function's arguments, its `locals()`, and check them."""
        return cls(**{name: value for name, value in arguments.items() if name in DESCRIPTIONS})


DESCRIPTIONS: dict[str, str] = {one.name: one.metadata["description"] for one in fields(Options)}
OPTIONS_OF_OPTIMIZE = tuple(name for name in DESCRIPTIONS if name != "strategy")


def documented(public: Public) -> Public:
    """Replace `{options}` in a docstring by the descriptions of the arguments that it does not explain."""
    text = inspect.cleandoc(public.__doc__ or "")
    explained = {name for line in text.splitlines() if line[:1].isalpha() for name in line.split(", ")}
    names = [name for name in inspect.signature(public).parameters if name not in explained]
    indent = partial(textwrap.fill, width=100, initial_indent="    ", subsequent_indent="    ")
    public.__doc__ = text.replace("{options}", "\n".join(f"{n}\n{indent(DESCRIPTIONS[n])}" for n in names))
    return public
