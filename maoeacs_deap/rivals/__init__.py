"""The rivals of MaOEA-CS, each as its competition entry behaves. docs/rivals.md gives their sources."""

from .selections import selCVEA3, selGSRA, selKnEA, selRSEA, selRVEA

__all__ = ["selCVEA3", "selGSRA", "selKnEA", "selRSEA", "selRVEA"]
