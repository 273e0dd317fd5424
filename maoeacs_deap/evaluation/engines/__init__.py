"""Run evaluations in parallel: one dispatcher, and a thin adapter for each engine that has workers.

Nothing is imported here, because every child process loads this package and should start quickly.
"""
