"""Where evaluations run: one dispatcher, over a thin adapter for each engine.

Nothing is imported here, because every child process loads this package and should start quickly.
"""
