"""Time the surrogate search, and compare its models with others: python experiments/surrogate.py"""

from benchmarks.surrogate import main

if __name__ == "__main__":
    main()
