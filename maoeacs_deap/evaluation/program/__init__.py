"""Evaluate with an external program: fill in its input files, run it in a new folder, read its results."""

import copy as copying
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ... import _checks as check
from ..._typing import FilePath
from ...domain.variables import Choice, Variables
from ...errors import ProgramError, warn
from .. import signals
from ..task import under_way
from . import folders, process, reading
from .inputs import Inputs, Source, sources
from .outputs import Reader, has_failed
from .templates import Template
from .units import FirstUnits
from .units import checked as checked_units


class Program:
    """An evaluator that runs a program, for `optimize` or as `evaluate` in a model file.

    Evaluation 17 runs in `folder`/17, where its output is saved as output.log. An exit code that is not
    allowed, an analysis that ngspice aborts or a missing output is an exception, which `on_error="fail"`
    counts as a failure.

    Parameters
    ----------
    command
        The program and its arguments, as a list of words. No shell is involved.
    templates
        Files to fill in. In them and in the command, `{{name}}` stands for a variable at full precision, and
        `{{name:10.4f}}` gives it a format of Python's. All else stays as it is. A file keeps its relative
        path, and a value that is wider than its format there is an error.
    copy
        Files and folders to put beside them. A symbolic link in a folder stays a link.
    folder
        Where the evaluations' folders go.
    read
        A function from such a folder to what an evaluator returns. Default: read results.json there, or else
        each `name = number` of the output, of which the last counts.
    keep
        "all" folders, or only those of "failures".
    exit_codes
        The exit codes with which the program has succeeded.
    units
        The unit to convert a printed output to, as in `{"delay": "ms"}`. Default: the number is taken as it
        is printed, and an evaluation fails if its unit is not the one that the run had first.

    Examples
    --------
    >>> import sys, tempfile
    >>> with tempfile.TemporaryDirectory() as runs:
    ...     Program([sys.executable, "-c", "print('area =', {{side}} ** 2)"], folder=runs)({"side": 0.5})
    {'area': 0.25}
    """

    def __init__(
        self,
        command: Sequence[Any],
        *,
        templates: Iterable[FilePath] = (),
        copy: Iterable[FilePath] = (),
        folder: FilePath = "runs",
        read: Callable[[Path], Any] | None = None,
        keep: str = "all",
        exit_codes: int | Iterable[int] = (0,),
        units: Mapping[str, str] | None = None,
    ) -> None:
        if isinstance(command, str | bytes) or not isinstance(command, Sequence) or not command:
            raise TypeError(
                f'command must be a list of words, such as ["ngspice", "-b"], not {command!r:.200}'
            )
        self.folder = check.path("folder", folder)
        self.keep = check.known("keep", keep, ("all", "failures"))
        self.read = None if read is None else check.function("read", read)
        if units and read:
            raise ValueError("units is for printed lines: with read, convert the outputs there")
        self.exit_codes = _exit_codes(exit_codes)
        self.units = checked_units({} if units is None else units)
        self._first_units = FirstUnits(self.folder)
        self._templates = [(one, Template.of_file(one.path)) for one in sources("templates", templates)]
        self._copies = sources("copy", copy)
        self._inputs: Inputs | None = None  # as they were when `for_problem` was called
        everything = [*(source for source, _ in self._templates), *self._copies]
        words = [_program(os.fspath(command[0]), everything, self._inputs_now()), *map(str, command[1:])]
        self._words = [Template("the command", word, has_columns=False) for word in words]
        self._variables: Sequence[str] | None = None  # the variables' names, which `for_problem` sets
        self._integers: Sequence[str] = ()
        self._is_estimate = False
        self._resting: Mapping[str, Any] = {}  # what fills the placeholders of inactive variables

    def for_problem(
        self,
        example: Mapping[str, Any],
        vectorized: bool,
        *,
        up: Iterable[float] = (),
        variables: Variables | None = None,
    ) -> "Program":
        """Return a copy that knows a problem's variables, and that holds its input files to their content.

        `example` is the design at the lower bounds, and `up` has the upper ones. The templates are filled
        with both, and with each choice of the `variables`, so that a bad placeholder or a narrow field raises
        before any evaluation. A variable without a placeholder gives a warning. This method is for the
        package's own use.
        """
        if vectorized:
            raise ValueError("a Program runs one design at a time: leave vectorized out")
        templates = [*self._words, *(template for _, template in self._templates)]
        for design in _extremes(example, up, variables):
            self._command(design)
            for _, template in self._templates:
                template.values(design)
        for source, template in self._templates:
            if source.path.is_file() and Template.of_file(source.path).digest != template.digest:
                warn(f"{source.name} has changed since this Program read it: make a new Program to use that")
        unused = [name for name in example if not any(name in one.names for one in templates)]
        if unused:
            warn(f"no template and no word of the command has a placeholder for {', '.join(unused):.300}")
        twin = copying.copy(self)
        twin._variables = tuple(example)
        twin._integers = [name for name in example if type(example[name]) is int]
        if variables and variables.activity:
            resting = variables.design(variables.activity.resting, with_inactive=True)
            twin._resting = {name: resting[name] for name in variables.conditional}
        twin._inputs = self._inputs_now().watch()
        return twin

    def as_estimate(self) -> "Program":
        """Return a copy for `estimate=`, which need not give every output, and keeps only failures' folders.

        This method is for the package's own use.
        """
        twin = copying.copy(self)
        twin.folder = self.folder / "estimates"
        twin.keep = "failures"
        twin._is_estimate = True
        twin._first_units = FirstUnits(twin.folder)
        return twin

    def input_digests(self) -> dict[str, str]:
        """Return a short SHA-256 of each template and each copied file, by its relative name.

        A template counts as it was read when this Program was made. A link in a copied folder counts as the
        files that it leads to, and one of those above 100 MB by its size and its time of change. This method
        is for the package's own use.
        """
        return (self._inputs or self._inputs_now().watch()).digests()

    def __call__(self, design: Any) -> Any:
        """Run the program on one design, a dict or a vector, and return its outputs."""
        if not isinstance(design, Mapping):
            names = self._variables or check.names("", None, len(design), "x")
            design = {
                name: int(gene) if name in self._integers else gene for name, gene in zip(names, design)
            }
        design = {**self._resting, **design}
        interruptions = signals.interruptions
        evaluation = under_way()
        inputs = self._inputs or self._inputs_now()
        command = self._command(design)
        contents = inputs.filled(design)
        with folders.fresh(self.folder, evaluation.id, evaluation.run) as folder:
            inputs.put(folder, contents)
            code = process.run(command, folder, interruptions)
            inputs.check(only_linked=True)
            if code not in self.exit_codes:
                ending = (
                    f"was ended by signal {-code}"
                    if code < 0
                    else f"exited with code {code}, which is not among exit_codes"
                )
                raise ProgramError(f"{command[0]} {ending}{reading.account(folder)}")
            if reading.has_aborted(command, folder):
                raise ProgramError(f"{command[0]} aborted an analysis{reading.account(folder)}")
            read = Reader(self.read, self.units, self._first_units)
            outputs = read(
                folder, evaluation, evaluation.wanted if self._variables and not self._is_estimate else ()
            )
        if self.keep == "failures" and not has_failed(outputs, evaluation.wanted):
            shutil.rmtree(folder, ignore_errors=True)
        elif isinstance(outputs, dict) and evaluation.id is not None and folder.name != str(evaluation.id):
            outputs = {"folder": str(folder)} | outputs
        return outputs

    def _inputs_now(self) -> Inputs:
        reserved = [reading.LOG, reading.STDERR, *([reading.RESULTS] if self.read is None else [])]
        return Inputs(self._templates, self._copies, reserved, self.folder)

    def _command(self, design: Mapping[str, Any]) -> list[str]:
        command = [word.filled(design) for word in self._words]
        process.check_values(command[0], (value for word in self._words for value in word.values(design)))
        return command


def _extremes(
    example: Mapping[str, Any], up: Iterable[float], variables: Variables | None
) -> Iterator[Mapping[str, Any]]:
    """Yield designs that have, between them, both bounds of each variable and each option of a choice."""
    values = {name: [low] for name, low in example.items()}
    for (name, low), high in zip(example.items(), up):
        kind = variables.kinds[name] if variables else None
        values[name] = [*kind.options] if isinstance(kind, Choice) else [low, type(low)(high)]
    for place in range(max(map(len, values.values()))):
        yield {name: own[place % len(own)] for name, own in values.items()}


def _program(word: str, files: list[Source], inputs: Inputs) -> str:
    """Return the command's first word in a form that finds the program from an evaluation's folder.

    A word with a placeholder, or a program on the PATH, stays as it is. A program among the `files` that are
    put into the folder becomes a path relative to it, and any other an absolute path. Raise ValueError if
    there is no such program.
    """
    if "{{" in word or (os.sep not in word and shutil.which(word)):
        return word
    for source in files:
        if Path(word).is_relative_to(source.name) and shutil.which(
            source.path / Path(word).relative_to(source.name)
        ):
            return os.path.join(os.curdir, os.path.normpath(word))
    path = check.path("command", word)
    if not shutil.which(path):
        raise ValueError(f"the program {word} is not on the PATH, and {path} is no executable file")
    place = inputs.place_of(path)
    return os.path.join(os.curdir, place) if place else str(path)


def _exit_codes(codes: Any) -> tuple[int, ...]:
    """Check the argument `exit_codes`, which is one code or several."""
    codes = list(codes) if isinstance(codes, Iterable) else [codes]
    if not codes:
        raise ValueError("exit_codes must hold at least one code")
    return tuple(check.integer("each of exit_codes", code, 0, 2**32 - 1) for code in codes)
