"""Measure what models of whole responses gain: python experiments/responses.py [--only TABLE ...]"""

from benchmarks.responses import main

if __name__ == "__main__":
    main()
