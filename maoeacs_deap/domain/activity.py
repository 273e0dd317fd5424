"""`when=`: variables that only some designs have.

A row of floats has a gene for every variable. An inactive variable's gene is always its resting value, so two
designs that differ only in inactive variables are the same row, and no model sees a difference between them.
"""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from .._typing import Array

Rules = Mapping[int, Mapping[int, Array]]


class Activity:
    """Says which variables each design has.

    Attributes
    ----------
    rules
        For each conditional variable's column: the columns of its parents, and for each parent the genes that
        make the variable active. A parent stands before its children.
    resting
        The gene of each variable while it is inactive.
    """

    def __init__(self, rules: Rules, resting: Array, names: Sequence[str]) -> None:
        try:
            self.rules = {j: rules[j] for j in TopologicalSorter(rules).static_order() if j in rules}
        except CycleError as error:
            circle = " needs ".join(names[j] for j in reversed(error.args[1]))
            raise ValueError(f"when= goes round in a circle: {circle}") from None
        self.resting = resting

    def inactive(self, X: Array) -> Array:
        """Mark the genes of inactive variables. A variable whose parent is inactive is inactive too."""
        inactive = np.zeros(X.shape, bool)
        for j, parents in self.rules.items():
            for parent, genes in parents.items():
                inactive[:, j] |= inactive[:, parent] | ~np.isin(X[:, parent], genes)
        return inactive

    def at_rest(self, X: Array) -> Array:
        """Return X with the resting value in the place of each inactive gene."""
        return np.where(self.inactive(X), self.resting, X)
