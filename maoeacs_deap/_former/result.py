"""The released name of `results.result`."""

import sys

from maoeacs_deap.results import result

sys.modules[__name__] = result
