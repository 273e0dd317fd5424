"""Modules that earlier releases had under other names, which pickles and programs still use.

The package's `__path__` includes this folder, so `plots.py` here is imported as `maoeacs_deap.plots`. Each
file only points to today's modules, and nothing in the package imports one.
"""
