"""Rebuild jobs/references: each solver job's front and test specs, and those of the three simulators."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks import jobs

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cases = [(name,) for name in sys.argv[1:] or jobs.NAMES]
        for (name,), text in jobs.run_all(jobs.build_reference, cases, Path(folder, "log"), 2).items():
            print(f"{name}: {text}")
    regions = {name: jobs.build_far_region(name) for name in jobs.NAMES}
    (jobs.FOLDER / "references" / "far_regions.json").write_text(json.dumps(regions) + "\n")
