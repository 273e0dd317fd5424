"""Time this package beside its peers: python experiments/speed.py --help"""

from benchmarks.speed import main

if __name__ == "__main__":
    main()
