"""Compare each variant with itself in other units: python experiments/units.py"""

from maoeacs_deap.benchmarks.units import main

if __name__ == "__main__":
    main()
