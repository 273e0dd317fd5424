"""Run benchmarks and print IGD and HV beside the paper's: python -m scoop experiments/run.py --help"""

from maoeacs_deap.cli import script

if __name__ == "__main__":
    script("run")
