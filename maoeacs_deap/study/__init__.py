"""Benchmark campaigns: their plan, runs, folder, statistics and report."""
