"""The one way to lock, save and reopen a search, and the one rule for what may change on reopening."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns, FilePath
from ..domain.adapters import Allowed
from ..domain.derived import derive_again
from ..domain.gaps import completed
from ..domain.identity import fingerprints
from ..domain.limits import Target, curves_in
from ..domain.options import Options
from ..domain.problem import Model, Problem
from ..domain.production import Production
from ..domain.stated import domain_for, told_problem
from ..domain.variables import Variables
from ..errors import FileFormatError, warn
from ..files import locks
from ..files.archive import differences, remove_leftovers
from ..search.genomes import Genomes
from ..search.operators import Operators
from ..search.population import Population
from ..search.record import Record, planned
from ..search.search import Search, State
from ..search.settings import Settings
from ..strategies.choice import find_variant, make_strategy, watches_for_noise
from . import formats
from .changes import VARIABLES, convert, move_targets
from .formats import Header

MOST_WAITING = 300.0  # seconds for which another process may hold a campaign's file without changing it

# The settings that state the problem. Only a campaign's variables and targets may change, on reopening.
PROBLEM = (*VARIABLES, "conditions", "weights", "targets", "constraints", "tolerance")
# The options behind the arguments of the package's operators.
OPERATOR_OPTIONS = {
    "eta_c": ("mate", "eta"),
    "eta_m": ("mutate", "eta"),
    "indpb": ("mutate", "indpb"),
    "exploit_indpb": ("exploit", "indpb"),
}


class Storage:
    """The checkpoint of one search: a run of `optimize` or `eaMaOEACS`, an `AskTell`, or a campaign."""

    def __init__(self, path: FilePath) -> None:
        self.path = check.path("checkpoint", path)
        if self.path.exists() and not self.path.is_file():
            kind = "a folder" if self.path.is_dir() else "a pipe or a device"
            raise ValueError(f"checkpoint must name a file, but {self.path} is {kind}")

    @contextlib.contextmanager
    def locked(self, wait: bool = False) -> Iterator[None]:
        """Keep other processes from writing the file. With `wait`, take turns with them, and else refuse."""
        last_change = None
        since = time.monotonic()

        def is_worth_waiting() -> bool:
            nonlocal last_change, since
            change = self.path.exists() and self.path.stat().st_mtime_ns
            if change != last_change:
                last_change = change
                since = time.monotonic()
            return time.monotonic() - since < MOST_WAITING

        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(locks.owning(self.path, wait and is_worth_waiting))
            except locks.Busy:
                raise FileFormatError(
                    f"another process has held {self.path} for {MOST_WAITING:.0f} s: try again later. "
                    f"If none is running, delete the hidden file .{self.path.name}.lock beside it"
                    if wait
                    else f"the checkpoint {self.path} is in use by another run: wait for that, "
                    "or use another path"
                ) from None
            remove_leftovers(self.path)
            yield

    def header(self, kind: str) -> Header | None:
        """Return the file's header, or None if there is no file yet. `kind` is that of `Origin`."""
        if not self.path.exists():
            return None
        with formats.read_checkpoint(self.path) as (header, _):
            self._check_kind(header, kind)
            return header

    def save(self, search: Search, state: State | None = None, **notes: Any) -> bytes:
        """Replace the file with the search, or with an earlier `state` of it, and return the new content.

        `notes` are plain data, which go into the header for the caller's own use.
        """
        return formats.write_checkpoint(self.path, search, state or search.state, notes)

    def resume(self, search: Search, *, earlier: Mapping[str, float] | None = None) -> Header | None:
        """Put a new search into the file's state, and return the header. Without a file, do nothing.

        The search keeps its own settings, spec and `allowed`, and judges the stored evaluations by them.
        A campaign keeps its own variables too. `earlier` has the stored designs' genes for those that are
        new.
        """
        if not self.path.exists():
            return None
        with formats.read_checkpoint(self.path) as (header, arrays):
            has_changed = self._convert(header, arrays, search, earlier or {})
            has_moved = search.is_campaign and move_targets(header, arrays, search.domain)
            self.check_same_search(header, search)
            origin = formats.origin_in(header)
            formats.restore(search, header, arrays)
        if search.is_campaign:  # its functions are today's
            origin = dataclasses.replace(
                origin, measured=search.origin.measured, functions=search.origin.functions
            )
        search.origin = dataclasses.replace(
            origin,
            model=search.origin.model or origin.model,
            input_files=search.origin.input_files or origin.input_files,
        )
        if has_changed or has_moved:
            search.relearn()
        if has_changed:
            self._note_outsiders(search)
        _judge_anew(search, header, arrays)
        return header

    def is_outdated(self, search: Search) -> bool:
        """Say whether there is no file, or one with other settings, limits or forbidden designs."""
        if not self.path.exists():
            return True
        with formats.read_checkpoint(self.path) as (header, arrays):
            is_same = np.array_equal(arrays.get("forbidden", ()), search.forbidden)
            return not is_same or bool(differences(header, formats.description_of(search)))

    def load(
        self, problem: Problem | None = None, like: Search | None = None, **changes: Any
    ) -> tuple[Search, Header]:
        """Return the search that the file holds, with the file's settings but for `changes`, and the header.

        If `like` is given, the file must be one that this search may go on from.
        """
        with formats.read_checkpoint(self.path) as (header, arrays):
            if like is not None:
                self._check_kind(header, like.origin.kind)
                ours = {name: value for name, value in formats.settings_of(like).items() if name in VARIABLES}
                if like.is_campaign:
                    changed = differences(header["settings"], ours)
                    if changed:
                        raise FileFormatError(
                            f"the variables of {self.path} were changed after it was opened here: {changed}. "
                            "Nothing was stored. Open it again, with its new variables"
                        )
                self.check_same_search(header, like)
            search = rebuild(header, arrays, problem, **changes)
        _judge_anew(search, header, arrays)
        return search, header

    def check_same_search(self, header: Header, search: Search) -> None:
        """Refuse a file that this search must not go on from. This is the rule for reopening.

        The problem is fixed, and so are a `Program`'s input files and the `known` and `initial` designs. The
        spec, `allowed`, `patience`, the estimate, the scatter and `noisy` are free. In a campaign, so is all
        else. A run must equal an unbroken one, so its other settings are fixed too, but for the budget,
        which may grow. A campaign's variables change only in `resume`, which converts the header before it
        comes here.
        """
        self._check_kind(header, search.origin.kind)
        is_campaign = search.is_campaign
        theirs = header["settings"] | header["origin"]
        ours = formats.settings_of(search)
        if is_campaign:
            ours = {name: ours[name] for name in PROBLEM}
        else:
            ours |= {"max_evals": min(ours["max_evals"], theirs["max_evals"])}
            ours |= {name: theirs[name] for name in ("patience", "estimate_evals")}
            ours |= {} if search.settings.in_place else {"problem": search.origin.problem}
        relabelled = []
        names = {
            "variable_names": search.domain.variable_names,
            "objective_names": search.domain.outputs.objective_names,
        }
        for kind in names:
            then = header["names"].get(kind)
            now = list(names[kind])
            if then and then != now and len(then) == len(now):
                if _are_new_labels(kind, then, now, header, search):
                    relabelled += [f"{old} is now called {new}" for old, new in zip(then, now) if old != new]
                else:
                    theirs[kind] = then
                    ours[kind] = now
        starts = {name: digest for name in ("known", "initial") if (digest := getattr(search.origin, name))}
        if not is_campaign:
            changed = differences(theirs, ours | starts)
            if changed:
                raise FileFormatError(
                    f"the checkpoint {self.path} was made with other settings: {changed}. "
                    "It was left untouched; use those settings, or pass it as known and use another path."
                )
        changed = differences(theirs, ours)
        if changed:
            raise FileFormatError(
                f"{self.path} is the campaign of another problem: {changed}. It was left untouched. "
                "To go on from its evaluations, pass it as known, and use another path for this search"
            )
        changed = differences(theirs, starts)
        if changed:
            raise FileFormatError(
                f"{self.path} began with other designs: {changed}. Use add for further ones"
            )
        changed = changed_files(header["origin"].get("input_files"), search.origin.input_files)
        if changed:
            raise FileFormatError(
                f"{changed} changed since the evaluations in {self.path}, which was left untouched. Undo the "
                "change to resume. Or start afresh under another path, and take the old checkpoint along: "
                "pass it as initial to have its best designs evaluated again; or, if the change cannot "
                "affect a result, pass it as known"
            )
        if relabelled:
            warn(f"{self.path}: {', '.join(relabelled):.300}, and keeps the values that it has there")

    def require_functions(self, header: Header, given: Mapping[str, Any]) -> None:
        """Refuse to go on without one of the functions that the search had. A file holds no code."""
        for name in header["origin"]["functions"]:
            if name in given and given[name] is None:
                raise FileFormatError(
                    f"{self.path} was made with a function as {name}: pass it again, as {name}="
                )

    def _convert(self, header: Header, arrays: Columns, search: Search, earlier: Mapping[str, float]) -> bool:
        """Convert a campaign's content to the search's variables, and say whether they are other ones."""
        self._check_kind(header, search.origin.kind)
        try:
            return search.is_campaign and convert(header, arrays, search, earlier)
        except ValueError as error:
            raise FileFormatError(
                f"{self.path} cannot take these variables, and was left untouched: {error}"
            ) from None

    def _note_outsiders(self, search: Search) -> None:
        X = search.history.X
        count = np.count_nonzero(~search.domain.contains(X))
        if count:
            warn(
                f"{self.path}: {count} of its {len(X)} designs lie outside the new variables"
                f"{(' or are not allowed' if search.domain.allowed else '')}. "
                "They stay in the history, and are never returned"
            )

    def _check_kind(self, header: Header, kind: str) -> None:
        is_campaign = header["origin"]["kind"] == "campaign"
        if is_campaign != (kind == "campaign"):
            what = "is a campaign of ask and tell" if is_campaign else "holds a run in generations"
            raise FileFormatError(
                f"{self.path} {what}, and was left untouched. To go on from its evaluations, pass it as "
                f"known, and use another path for this {'run' if is_campaign else 'search'}"
            )


def changed_files(then: Mapping[str, str] | None, now: Mapping[str, str] | None) -> str:
    """Name the input files that were edited, added or removed. If a side has no digests, nothing is known."""
    if then is None or now is None:
        return ""
    names = sorted(name for name in {*then, *now} if then.get(name) != now.get(name))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more files" if len(names) > 8 else "")


def objective_arguments(header: Header) -> dict[str, Any]:
    """Return the arguments of `optimize` that state a checkpoint's objectives."""
    weights = header["settings"]["weights"]
    names = header["names"].get("objective_names")
    targets = (header["settings"].get("targets") or {}) | curves_in(header["curves"])
    if not targets:
        return {"weights": weights, "objective_names": names}
    senses = {name: "max" if weight > 0 else "min" for name, weight in zip(names, weights)}
    return {"objectives": senses | {name: Target(value) for name, value in targets.items()}}


def problem_arguments(header: Header) -> dict[str, Any]:
    """Return the arguments of `optimize` that state a checkpoint's variables and objectives."""
    settings = header["settings"]
    names = header["names"]
    found = objective_arguments(header)
    if settings["tolerance"] is not None:
        found["tolerance"] = settings["tolerance"]
    if settings["variables"] and "genomes" not in header:
        variables = Variables.from_description(settings["variables"])
        conditions = Production.from_description(header.get("production")).conditions
        if conditions and variables:
            return found | {"variables": conditions.apart(variables), "conditions": conditions}
        return found | {"variables": variables}
    box = {"low": settings["low"] or -1e300, "up": settings["up"] or 1e300, "n_var": settings["n_var"]}
    return found | box | {"integer": settings["integer"], "variable_names": names.get("variable_names")}


def problem_in(header: Header, **functions: Any) -> Problem:
    """Return a checkpoint's problem, without an evaluator.

    Its constraints and equalities count as told, unless they are among the `functions`.
    """
    settings = header["settings"]
    origin = header["origin"]
    equalities = settings["tolerance"] is not None
    has_others = "constraints" in (*origin["measured"], *origin["functions"])
    constraints = bool(settings["constraints"] and (has_others or not equalities))
    stated: dict[str, Any] = problem_arguments(header)
    stated |= {"constraints": constraints, "equalities": equalities, "axes": header["axes"]}
    return told_problem(None, Options(**stated | functions))


def rebuild(header: Header, arrays: Columns, problem: Problem | None = None, **changes: Any) -> Search:
    """Return the search of a checkpoint. Without a problem, that is taken from the file too."""
    if problem is None:
        problem = problem_in(header)
        assert isinstance(problem, Model)
        forbidden = arrays.get("forbidden", ())
        if len(forbidden):
            problem._allowed = Allowed(lambda X: ~np.isin(fingerprints(X), forbidden), vectorized=True)
    saved = header["settings"] | {name: header[name] for name in formats.BY_ENTRY_POINT} | changes
    parameters = {
        option: saved[alias][key] for option, (alias, key) in OPERATOR_OPTIONS.items() if key in saved[alias]
    }
    spec = changes.get("spec", formats.spec_in(header))
    options = Options(
        surrogate=saved["surrogate"],
        spec=spec,
        **parameters,
        **formats.production_in(header),
    )
    domain = domain_for(problem, options)
    if "genomes" in header:
        domain = dataclasses.replace(domain, variables=Genomes(), space=None)
    operators = Operators.of(problem, domain, find_variant(saved["variant"]), options)
    settings = Settings(**{one.name: saved[one.name] for one in dataclasses.fields(Settings)})
    strategy = make_strategy(operators, settings)
    start = Population.from_rows(np.empty((0, problem.n_var)), problem.n_obj)
    origin = formats.origin_in(header)
    search = Search(strategy, Record(planned(start)), start, origin)
    if watches_for_noise(options, operators, settings):
        search.watch_for_noise(make_strategy)
    formats.restore(search, header, arrays)
    return search


def _judge_anew(search: Search, header: Header, arrays: Columns) -> None:
    """Let a reopened search learn from its evaluations again, if what decides their worth has changed."""
    nothing: Array = np.zeros(0, np.uint64)
    allows_others = search.review_allowed(arrays.get("forbidden", nothing))
    has_other_values = _derive_anew(search)
    if allows_others or has_other_values or not formats.holds_settings_of(header, search):
        if search.is_campaign:
            search.tell(completed(search.calls, search.domain))
        search.relearn()


def _derive_anew(search: Search) -> bool:
    """Work out the stored calls' formulas and distances again, and say whether any call counts otherwise."""
    outputs = search.domain.outputs
    if not outputs.is_derived:
        return False
    record = search.record
    before = search.calls.mapped(np.copy)
    domain = search.domain.with_options(record.retired)
    calls = derive_again(before, domain, before.ids < record.first_paid_id, "the checkpoint")
    record.tell(calls)
    then, now = (outputs.numbers(one, outputs.judged) for one in (before, calls))
    if np.array_equal(then, now, equal_nan=True):
        return False
    search.count_failures_again(before)
    return True


def _are_new_labels(kind: str, then: list[str], now: list[str], header: Header, search: Search) -> bool:
    """Say whether other names only relabel the same columns, and do not stand for other quantities."""
    taken = [*then, *header["record"]["outputs"]] if kind == "objective_names" else then
    if any(new in taken for old, new in zip(then, now) if old != new):
        return False
    is_numbered = tuple(then) == check.names("", None, len(then), "f")
    return kind == "variable_names" or is_numbered or search.domain.objectives_are_labels
