"""Running a study: its plan, its problems, each run with its scores, and its folder."""
