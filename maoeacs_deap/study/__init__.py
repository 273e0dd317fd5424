"""Benchmark studies: their plan, runs, folder, statistics and report."""
