"""Rebuild the package's data/simulator_references.json from the pooled final fronts of long runs."""

import json
import warnings
from importlib.resources import files

from maoeacs_deap import optimize, problems
from maoeacs_deap.benchmarks.contestants import peers
from maoeacs_deap.benchmarks.running import scoring
from maoeacs_deap.benchmarks.running.share import Reference, usable
from maoeacs_deap.errors import FailedEvaluationWarning

POP_SIZE, MAX_EVALS, SEED = 200, 30_000, 0

warnings.simplefilter("ignore", FailedEvaluationWarning)
lines = []
for name in problems.SIMULATOR_NAMES:
    problem, sizes = problems.get(name), {"pop_size": POP_SIZE, "max_evals": MAX_EVALS, "seed": SEED}
    designs = [optimize(problem, variant=variant, **sizes).X for variant in ("plus", "cec2017")]
    designs += [peers.evolutionary(peer, problem, **sizes) for peer in ("nsga2", "nsga3")]
    signs = [-weight for weight in problem.weights]
    sets = [F[usable(F, violation)] for F, violation in map(problem.assess, designs)]
    front = scoring.pooled_front([F * signs for F in sets]) * signs
    reference = Reference.of_front(front, problem.weights)
    print(f"{name}: {len(front)} points; each run's share:", *(f"{reference.share(F):.3f}" for F in sets))
    lines.append(f'"{name}": {json.dumps(reference._asdict())}')
(files("maoeacs_deap.benchmarks") / "data" / "simulator_references.json").write_text(
    "{\n" + ",\n".join(lines) + "\n}\n"
)
