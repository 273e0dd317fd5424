"""Run benchmarks on every core, and print IGD and HV beside the paper's: python experiments/run.py --help"""

from loky import cpu_count

from maoeacs_deap.cli import script
from maoeacs_deap.domain.options import MOST_WORKERS
from maoeacs_deap.evaluation.engines.maps import under_scoop

if __name__ == "__main__":
    workers = 1 if under_scoop() else min(cpu_count(), MOST_WORKERS)  # SCOOP brings its own
    script("run", "--workers", str(workers))  # a --workers on the command line comes later, and wins
