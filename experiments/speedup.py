"""Time two SCOOP workers against a serial run: python experiments/speedup.py"""

from maoeacs_deap.benchmarks.parallel import main

if __name__ == "__main__":
    raise SystemExit(main(__file__))
