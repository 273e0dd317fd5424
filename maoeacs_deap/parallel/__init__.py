"""Parallel evaluation: the only part of the package that knows SCOOP, which it imports when needed."""

from .scoop_pool import Pool, is_scoop_map, scoop_map, scoop_workers, under_scoop

__all__ = ["Pool", "is_scoop_map", "scoop_map", "scoop_workers", "under_scoop"]
