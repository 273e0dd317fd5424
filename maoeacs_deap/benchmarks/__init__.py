"""Benchmark studies: the rivals and other contestants, their runs, and the report."""
