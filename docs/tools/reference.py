"""Write the manual's reference from the docstrings and the command line's help.

Run `python docs/tools/reference.py` after changing either. A test fails until then.
"""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import maoeacs_deap as cs
from maoeacs_deap.cli.arguments import make_parser
from maoeacs_deap.domain.options import DESCRIPTIONS
from maoeacs_deap.integrations.gest import MaOEACSGenerator
from maoeacs_deap.integrations.optuna import MaOEACSSampler

FOLDER = Path(__file__).parents[1] / "reference"
NOTICE = "<!-- Written by docs/tools/reference.py. Change the docstrings or the help, and run that. -->"
GROUPS = {
    "Searching": "optimize Optimizer Trial AskTell Program current_id",
    "Stating a problem": "Real Integer Choice Mixture Target AtLeast AtMost Between Within Model Problem",
    "Results": "Result Design History monte_carlo YieldCheck read_table",
    "DEAP": "eaMaOEACS make_toolbox selDSA selDSAWithMemory selCorners nadirPoint DeltaSwitch "
    "mutExploitative mutPolynomial cxSBX initUniform withViolation encodeTree decodeTree scoop_map",
}
MODULES = {
    "indicators": [getattr(cs.indicators, name) for name in cs.indicators.__all__],
    "problems": [cs.problems.get, cs.problems.from_pymoo],
    "rivals": [getattr(cs.rivals, name) for name in cs.rivals.__all__],
    "integrations.optuna": [MaOEACSSampler],
    "integrations.gest": [MaOEACSGenerator],
}
WITH_MEMBERS = cs.Optimizer, cs.Trial, cs.AskTell, cs.Problem, cs.Result, cs.History, cs.DeltaSwitch
MADE_BY_THE_PACKAGE = cs.Trial, cs.Result, cs.Design, cs.History, cs.YieldCheck
INTERNAL = "for the package's own use"
Entries = list[tuple[str, str]]


def pages() -> dict[str, str]:
    """Return the text of each page, by its file's name."""
    parts = {"python.md": python_page(), "command-line.md": command_line_page()}
    return {name: "\n\n".join([NOTICE, *paragraphs]) + "\n" for name, paragraphs in parts.items()}


def python_page() -> Iterator[str]:
    yield "# Python"
    yield "The names are those after `import maoeacs_deap as cs`. For most, `help()` adds an example."
    for title, names in GROUPS.items():
        yield f"## {title}"
        for name in names.split():
            yield from described(name, getattr(cs, name), "###")
    yield "## Modules"
    for module, members in MODULES.items():
        for member in members:
            yield from described(f"{module}.{member.__name__}", member, "###")
    yield "## Errors and warnings"
    yield "Wrong input raises `ValueError` or `TypeError`, before any evaluation is spent."
    errors = [name for name in cs.__all__ if name.endswith(("Error", "Interrupted", "Warning"))]
    yield listed([(name, in_one_line(getattr(cs, name))) for name in errors])


def described(name: str, thing: Any, heading: str) -> Iterator[str]:
    introduction, sections = parsed(thing)
    yield f"{heading} {name}"
    if thing not in MADE_BY_THE_PACKAGE:
        yield signature(name.split(".")[-1], thing)
    yield introduction
    arguments = sections.get("Parameters", [])
    shared = [key for key, text in arguments if thing is not cs.optimize and DESCRIPTIONS.get(key) == text]
    if own := [entry for entry in arguments if entry[0] not in shared]:
        yield listed(own)
    if shared:
        yield f"As in [`optimize`](#optimize): {code(', '.join(shared))}."
    for title in ("Returns", "Raises"):
        if outcomes := [f"{code(key)}: {text}" for key, text in sections.get(title, []) if text]:
            yield f"**{title}** {' '.join(outcomes)}"
    yield from members_of(name, thing, sections.get("Attributes", []))


def members_of(name: str, thing: Any, attributes: Entries) -> Iterator[str]:
    explained = {one for key, _ in attributes for one in key.split(" : ")[0].split(", ")}
    members = [
        (key, member)
        for key, member in (inspect.getmembers(thing) if thing in WITH_MEMBERS else [])
        if not key.startswith("_") and key not in explained and INTERNAL not in in_one_line(member)
    ]
    properties = [(key, in_one_line(one)) for key, one in members if hasattr(one, "__set_name__")]
    if rows := [row for row in attributes + properties if row[1] and INTERNAL not in row[1]]:
        yield "**Attributes**"
        yield listed(rows)
    for key, member in members:
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from described(f"{name}.{key}", member, "####")


def parsed(thing: Any) -> tuple[str, dict[str, Entries]]:
    """Split a docstring in NumPy's style into its introduction and its sections' entries."""
    introduction, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    sections = {}
    for title, body in zip(rest[::2], rest[1::2]):
        entries = re.findall(r"^(\S.*)((?:\n    .*)*)", body, flags=re.M)
        sections[title] = [(key, " ".join(text.split())) for key, text in entries]
    return introduction.strip(), sections


def in_one_line(thing: Any) -> str:
    introduction, sections = parsed(thing)
    attributes = [f"{code(key)}: {text}" for key, text in sections.get("Attributes", [])]
    return " ".join(" ".join([introduction, *attributes]).split())


def signature(name: str, thing: Any) -> str:
    parameters = inspect.signature(thing).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    lines = textwrap.fill(f"{name}{inspect.Signature(bare)}", width=76, subsequent_indent="    ")
    return textwrap.indent(lines, "    ")


def code(names: str) -> str:
    """Set each of some names as code, without the type that may follow them."""
    return ", ".join(f"`{name}`" for name in names.split(" : ")[0].split(", "))


def listed(entries: Entries) -> str:
    return "\n".join(f"- {code(key)}: {text}" for key, text in entries)


def command_line_page() -> Iterator[str]:
    yield "# Command line"
    yield (
        "`maoeacs COMMAND --help` prints the same, and `maoeacs --version` the version. A command exits with "
        "0 on success, 1 on a failure or if nothing is feasible, 2 on bad input, and 130 after Ctrl-C or "
        "SIGTERM. Flags override a [model file](../guides/problem.md#model-files)."
    )
    (commands,) = [one for one in make_parser()._actions if isinstance(one, argparse._SubParsersAction)]
    for name, parser in commands.choices.items():
        yield f"## maoeacs {name}"
        yield " ".join(str(parser.description).split())
        actions = [action for action in parser._actions if action.dest != "help"]
        yield listed([(usage(action), meaning(action)) for action in actions])


def usage(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else f" {action.metavar or action.dest.upper()}"
    several = " ..." if action.nargs == "+" else ""
    return f"{', '.join(action.option_strings)}{value}{several}".strip()


def meaning(action: argparse.Action) -> str:
    choices = f" One of {code(', '.join(action.choices))}." if action.choices and not action.metavar else ""
    text = str(action.help).rstrip(".")
    return f"{text}.{choices}"


if __name__ == "__main__":
    for file_name, content in pages().items():
        (FOLDER / file_name).write_text(content, "utf-8")
