"""A result, variable or spec that was pickled when `domain/` was `definition/` names its classes here."""

import sys

from maoeacs_deap.domain import mixed_space, space, spec, steps, variables

for module in (mixed_space, space, spec, steps, variables):
    sys.modules[module.__name__.replace(".domain.", ".definition.")] = module
