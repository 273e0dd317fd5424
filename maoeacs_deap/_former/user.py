"""A variable that was pickled when `domain/` was `user/` names its class here."""

import sys

from maoeacs_deap.domain import variables

sys.modules["maoeacs_deap.user.variables"] = variables
