"""The tables that compare an algorithm's IGD in a study with that of its authors' own runs."""

from collections.abc import Callable, Sequence

from ..running.plan import Instance, StudySettings
from . import published
from .render import Cell, Table
from .statistics import Sample, can_differ, p_value

LEVEL = 0.01
ENTRIES = {
    "cec2017": published.AUTHORS,
    "bce-moead": "BCE-MOEA/D",
    "gsra": "GSRA",
    "knea": "KnEA",
    "rsea": "RSEA",
    "rvea2017": "RVEA",
    "cvea3": "CVEA3",
}
CVEA3_SIZE = 240
Ours = Callable[[str, Instance], Sample | None]


def tables(
    algorithms: Sequence[str], instances: Sequence[Instance], ours: Ours, settings: StudySettings
) -> list[Table]:
    """Return a table of agreement for each of the algorithms whose authors' runs are known.

    `ours(algorithm, instance)` returns the IGD of the study's runs.
    """
    return [_table(name, instances, ours, settings) for name in algorithms if name in ENTRIES]


def _table(algorithm: str, instances: Sequence[Instance], ours: Ours, settings: StudySettings) -> Table:
    """Return the table that tests the study's IGD against the authors' runs, instance by instance.

    Instances with too few runs for the rank-sum test to reject are left out.
    """
    entry = ENTRIES[algorithm]
    is_rerun = algorithm == "cvea3"
    source = f"{entry} ({'its own program' if is_rerun else 'published'})"
    runs = "runs of its own program" if is_rerun else "the authors' own 31 runs"
    header = ["problem", "m", algorithm, source, "ratio", "p", "differs", "distinct runs", "p, distinct"]
    name = "agreement" if algorithm == "cec2017" else f"agreement_{algorithm}"
    table = Table(name, f"IGD of {algorithm} against {runs}", header)
    alike = 0
    for instance in instances:
        own = ours(algorithm, instance)
        archived = published.runs(entry, instance, "igd")
        if own and can_differ(len(own.values), len(archived), LEVEL):
            theirs = Sample.of(archived)
            p = p_value(own.values, archived)
            alike += p >= LEVEL
            row = [
                *instance,
                own,
                theirs,
                f"{own.mean / theirs.mean:.3f}",
                f"{p:.2g}",
                ("yes" if p < LEVEL else ""),
            ]
            distinct = sorted(set(archived))
            row += [len(distinct), f"{p_value(own.values, distinct):.2g}"]
            table.rows.append([Cell(str(value)) for value in row])
    table.note = f"The rank-sum test at {LEVEL} finds no difference on {alike} of {len(table.rows)}."
    table.note += " Some archived runs are repeats, which make p too small: the last column counts each once."
    if settings != StudySettings(settings.seed, CVEA3_SIZE if is_rerun else None):
        sizes = f"its population size, {CVEA3_SIZE}," if is_rerun else "the paper's population size"
        table.note += f" These runs did not use {sizes} or budget."
    return table
