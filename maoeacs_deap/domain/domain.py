"""The problem as a search knows it: variables, objectives, constraints and spec, in one frozen object."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from .adapters import Allowed
from .constraints import KINDS
from .formulas import Formulas
from .mixed_space import MixedSpace
from .outputs import Output, Outputs
from .production import Production
from .scatter import Scatter
from .space import Space
from .variables import Variables


@dataclass(frozen=True, eq=False)
class Domain:
    """All that the user states of a problem, but for the evaluator. Its parts are checked when they are made.

    A run makes one when it starts, from a `Problem` (`stated.domain_for`) or from a DEAP toolbox
    (`toolbox.reader.read_domain`). Inside the package a design is a row of floats, and every objective is
    minimised.

    Attributes
    ----------
    variable_names
        The names of the columns of X.
    outputs
        The objectives and the spec.
    space
        The bounds, steps and scales. It is None for a toolbox none of whose operators was given bounds.
    integer
        The indices of the integer variables.
    variables
        The `Real`, `Integer` and `Choice` objects, if the user's functions take designs as dicts. Or the
        table of `search.genomes`, if the designs are no vectors.
    constraints, equalities
        Each is a function of a design; or True, if the values come with the results; or False.
    vectorized
        Whether the evaluator and those two functions take a matrix of designs.
    allowed
        The user's test of whether a design may be built.
    objectives_are_labels
        Whether the objectives' names only label columns, as `objective_names=` does. Those of `objectives=`
        say what is optimised, so another name is another problem.
    production
        The operating conditions, the scatter and the noise. With conditions, a row is one call of the
        evaluator, and the last variables are those of its condition.
    formulas
        The functions behind `outputs.formulas`. They stay in the search's process, and no file holds them.
    """

    variable_names: tuple[str, ...]
    outputs: Outputs
    space: Space | None = None
    integer: tuple[int, ...] = ()
    variables: Variables | None = None
    constraints: Callable[..., Any] | bool = False
    equalities: Callable[..., Any] | bool = False
    vectorized: bool = False
    allowed: Allowed | None = None
    objectives_are_labels: bool = True
    production: Production = Production()
    formulas: Formulas | None = None

    @cached_property
    def n_var(self) -> int:
        return len(self.variable_names)

    @cached_property
    def n_obj(self) -> int:
        return len(self.outputs.objectives)

    @cached_property
    def is_integer(self) -> Array:
        """True for each integer variable."""
        return np.isin(np.arange(self.n_var), self.integer)

    @cached_property
    def constrained(self) -> bool:
        """Whether there are constraints or equalities."""
        return bool(self.constraints or self.equalities)

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self.production.scatter, self.variable_names, self.variables)

    @property
    def conditional(self) -> tuple[str, ...]:
        """The names of the variables that only some designs have."""
        return self.variables.conditional if self.variables else ()

    @property
    def measured(self) -> list[str]:
        """Those of "constraints" and "equalities" whose values come with the results."""
        return [kind for kind in KINDS if getattr(self, kind) is True]

    def without_variables(self) -> "Domain":
        """Return the part of this domain that a worker needs to read results, which is all that is sent."""
        return replace(
            self,
            variable_names=(),
            space=None,
            integer=(),
            variables=None,
            allowed=None,
            production=Production(),
            formulas=None,
        )

    def without_functions(self, variables: Variables | None) -> "Domain":
        """Return the domain for a result, which must hold none of the user's code, with these variables."""
        stated = {kind: bool(getattr(self, kind)) for kind in KINDS}
        return replace(self, variables=variables, allowed=None, formulas=None, **stated)  # type: ignore[arg-type]

    def without_conditions(self) -> "Domain":
        """Return the domain of the designs alone, whose rows have no operating condition."""
        if not (self.production.conditions and self.variables):
            return self
        variables = self.production.conditions.apart(self.variables)
        return replace(
            self,
            variable_names=variables.names,
            variables=variables,
            space=MixedSpace.of_variables(variables),
            integer=tuple(j for j in self.integer if j < len(variables.names)),
            allowed=None,
            production=Production(),
        )

    def with_options(self, retired: Mapping[str, Sequence[Any]]) -> "Domain":
        """Return the domain with options that recorded designs have, and that their choices lack today."""
        return (
            replace(self, variables=self.variables.with_options(retired))
            if self.variables and retired
            else self
        )

    def allows(self, X: Array) -> Array:
        """Mark the rows that the user's `allowed` accepts."""
        return np.ones(len(X), bool) if self.allowed is None else self.allowed(X)

    @cached_property
    def limits_beforehand(self) -> tuple[Output, ...]:
        """The limits on formulas that read only variables. No design that misses one is simulated."""
        known = self.formulas.beforehand if self.formulas else ()
        return tuple(output for output in self.outputs.limited if output.name in known)

    def contains(self, X: Array) -> Array:
        """Mark the rows that are designs of this problem: in bounds, on the steps, recipes, and allowed."""
        inside: Array = (
            ~(self.is_integer & (np.rint(X) != X)).any(axis=1)
            if self.space is None
            else self.space.contains(X)
        )
        inside[inside] = self.allows(X[inside])
        return inside

    def by_name(self, x: Array) -> dict[str, Any]:
        """Return a design as a dict, with ints for integer variables and the options for choices."""
        if self.variables:
            return self.variables.design(x)
        genes = zip(self.variable_names, x.tolist(), self.is_integer)
        return {name: int(gene) if integer and gene.is_integer() else gene for name, gene, integer in genes}

    def columns(self, X: Array) -> dict[str, Array]:
        """Return designs as a dict of columns, as vectorized functions of named variables get them."""
        return self.variables.columns(X) if self.variables else dict(zip(self.variable_names, X.T.copy()))

    def describe(self, x: Any) -> Any:
        """Return a design for a message, in the form in which the user's functions get it."""
        if isinstance(x, str):  # a genome's text
            return x
        return self.variables.design(x) if self.variables else list(x)
