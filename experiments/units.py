"""Measure the defaults in DEAP, on objectives in any units: python experiments/units.py [--only TABLE ...]"""

from benchmarks.units import main

if __name__ == "__main__":
    main()
