"""Compare each variant with itself in other units: python experiments/units.py"""

from benchmarks.units import main

if __name__ == "__main__":
    main()
