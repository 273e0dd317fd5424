"""Time the workers against a serial run: python experiments/speedup.py, or under python -m scoop -n 2"""

from benchmarks.parallel import main

if __name__ == "__main__":
    main()
