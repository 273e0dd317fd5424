"""A population that was pickled before `search/` existed names its classes here."""

import sys

from maoeacs_deap.search import individuals

sys.modules[__name__] = individuals
