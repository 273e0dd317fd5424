"""Rebuild jobs/references: the fronts, test specs, shifted boxes and far regions of the named or all jobs."""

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
        for file, build in (
            ("shifted_boxes", jobs.build_shifted_box),
            ("far_regions", jobs.build_far_region),
        ):
            path, found = (
                jobs.FOLDER / "references" / f"{file}.json",
                jobs.run_all(build, cases, Path(folder, file), 2),
            )
            stored = json.loads(path.read_text()) | {name: one for (name,), one in found.items()}
            path.write_text(json.dumps(stored) + "\n")
