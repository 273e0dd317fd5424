"""The released name of `results.plots`."""

import sys

from maoeacs_deap.results import plots

sys.modules[__name__] = plots
