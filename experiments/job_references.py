"""Rebuild jobs/references: the fronts and the test specs of the named or all jobs."""

import sys
import tempfile
from pathlib import Path

from benchmarks import jobs

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cases = [(name,) for name in sys.argv[1:] or jobs.NAMES]
        for (name,), text in jobs.run_all(jobs.build_reference, cases, Path(folder, "log"), 2).items():
            print(f"{name}: {text}")
