"""A result in words."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .result import Result

EARLY_ENDS = {
    "time_limit": "; the time limit ended the run, and the same command goes on",
    "exhausted": "; no other design exists",
}


def lines(result: "Result") -> list[str]:
    best = result.compromise()
    outputs = best.objectives | {
        name: best.outputs[name] for name in (result.aim.spec.others if result.aim else ())
    }
    return [
        counts(result),
        *verdict(result),
        f"Best compromise, design {best.row + 1} of the front (evaluation {best.id}):",
        *(f"  {_listed(part)}" for part in (best.variables, outputs)),
        *[f"  It misses {', '.join(f'{name} by {by:.3g}' for name, by in best.misses.items())}."]
        * bool(best.misses),
    ]


def counts(result: "Result") -> str:
    designs = f"{len(result.X)} design{'s' * (len(result.X) != 1)}"
    early = EARLY_ENDS.get(result.stopped_by or "", "")
    return f"{designs} after {result.evaluations} evaluations ({result.failures} failed){early}."


def verdict(result: "Result") -> list[str]:
    """Whether the constraints and the spec are met; and if not, what stands in the way."""
    if result.violation:
        return [f"No feasible design: the least violation is {result.violation:.3g}."]
    if not result.aim or result.feasible:
        return ["The spec is met."] * bool(result.aim)
    alone, together = result.aim.never_met()
    return [
        "No design meets the spec; these come closest.",
        *(f"Never met, even alone: {name} {result.spec[name]}." for name in alone),
        *(
            f"Never met together: {' and '.join(f'{name} {result.spec[name]}' for name in some)}."
            for some in together
        ),
    ]


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {f'{v:.6g}' if isinstance(v, float) else v}" for name, v in values.items())
