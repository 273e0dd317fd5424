"""Around the search: its start, the evaluator's calls, limits, progress, and results from users' tables."""
