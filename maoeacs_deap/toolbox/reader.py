"""Read a DEAP toolbox: which of its operators are the package's own, and what problem it states.

The package's operators have an array form, which handles a whole population at once. It may stand in only for
a registration that is the very function. Identity must decide that, and no attribute could: DEAP copies a
function's attributes onto the wrapper that `Toolbox.decorate` makes, whose decorator would then be skipped.
"""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from deap import tools

from .. import _checks as check
from ..core.variant import Variant
from ..domain.domain import Domain
from ..domain.mixed_space import MixedSpace
from ..domain.options import Options
from ..domain.outputs import Outputs
from ..domain.problem import Model, Problem
from ..domain.space import Space, integer_mask
from ..search.genome_forms import are_vectors
from ..search.genomes import Genomes
from ..search.individuals import is_integer_array
from ..search.operators import VARIATION, Operators
from ..search.population import Population
from ..strategies.choice import find_variant
from . import operators, registrations
from .make import OnIndividuals, RegisteredConstraints, RegisteredEvaluator
from .registered import ToolboxOperators

# The package's own operator for each alias, and the number of arguments that DEAP passes to it.
OWN: dict[str, tuple[Callable[..., Any], int]] = {
    "mate": (operators.cxSBX, 2),
    "mutate": (operators.mutPolynomial, 1),
    "exploit": (operators.mutExploitative, 1),
    "select": (operators.selDSA, 2),
}
SBX_CROSSOVERS = (operators.cxSBX, tools.cxSimulatedBinaryBounded)
POLYNOMIAL_MUTATIONS = (operators.mutPolynomial, tools.mutPolynomialBounded)


def read_operators(toolbox: Any, domain: Domain, variant: Variant, template: Population | None) -> Operators:
    """Return the toolbox's operators for whole populations."""
    own = {}
    for alias, (function, count) in OWN.items():
        arguments = registrations.arguments(alias, getattr(toolbox, alias, None), function, count)
        if arguments is None:
            continue
        own[alias] = arguments
        for name, valid in (("eta", check.real), ("indpb", check.probability)):
            if name in arguments:
                valid(f"{name} of toolbox.{alias}", arguments[name])
    found = ToolboxOperators(toolbox, domain, variant, own)
    found.template = template

    found.spaces = {} if found.genomes else _spaces(toolbox, domain.n_var, domain.integer)
    if isinstance(domain.space, MixedSpace):  # it knows log scales and choices
        found.spaces = dict.fromkeys(found.spaces, domain.space)
    exploit_variant = registrations.keywords(getattr(toolbox, "exploit", None)).get("variant")
    found.exploit_rules = find_variant(exploit_variant, variant).rules
    is_standard = (
        registrations.target(toolbox.mate) in SBX_CROSSOVERS
        and registrations.target(toolbox.mutate) in POLYNOMIAL_MUTATIONS
        and "exploit" in own
    )
    found.is_ported = is_standard and len(found.spaces) == len(VARIATION) and not found.varies_in_box
    return found


def read_variant(toolbox: Any, named: str | None, saved: str | None) -> Variant:
    """Return the variant that the call names; or else that of `toolbox.select`, or of a checkpoint."""
    remembered = getattr(registrations.target(toolbox.select), "variant", None)
    selecting = registrations.keywords(toolbox.select).get("variant", remembered)
    if named is not None and selecting is not None and find_variant(named) != find_variant(selecting):
        raise ValueError(f"variant is {named!r}, but toolbox.select was registered with {selecting!r}")
    return find_variant(next((name for name in (named, selecting, saved) if name is not None), None))


def with_exploit(toolbox: Any, population: list[Any], integer: tuple[int, ...]) -> Any:
    """Return the toolbox with the exploitative mutation, if it has none and any point of a box will do.

    A polynomial mutation shows that. Any other mutation, or a decorator, may keep rules that are unknown
    here.
    """
    is_polynomial = registrations.target(toolbox.mutate) in POLYNOMIAL_MUTATIONS
    keywords = registrations.keywords(toolbox.mutate)
    if hasattr(toolbox, "exploit") or not is_polynomial or not {"low", "up"} <= keywords.keys():
        return toolbox
    if any(map(is_integer_array, population)):
        return toolbox
    box = {"low": keywords["low"], "up": keywords["up"], "integer": integer}
    toolbox = copy.copy(toolbox)
    toolbox.exploit = partial(operators.mutExploitative, indpb=1 / len(population[0]), **box)
    return toolbox


def whole_genes(toolbox: Any, population: list[Any]) -> list[int]:
    """Return the indices of the genes that are whole numbers, and that the toolbox's mutation keeps whole."""
    genes = range(len(population[0]))
    mutation = registrations.target(inspect.unwrap(getattr(toolbox.mutate, "func", toolbox.mutate)))
    if mutation is tools.mutUniformInt or any(map(is_integer_array, population)):
        return list(genes)
    if mutation in (*POLYNOMIAL_MUTATIONS, tools.mutGaussian):
        return []
    return [j for j in genes if all(isinstance(one[j], Integral | np.bool_) for one in population)]


def completed(toolbox: Any) -> Any:
    """Return the toolbox; or if it has no `select`, a copy with `selDSA`."""
    registrations.require(toolbox, "evaluate", "map", "mate", "mutate", "clone")
    if not hasattr(toolbox, "select"):
        toolbox = copy.copy(toolbox)
        toolbox.select = operators.selDSA
    registrations.require(toolbox, "select", *(["exploit"] if hasattr(toolbox, "exploit") else []))
    return toolbox


def wants_vectors(toolbox: Any, population: list[Any], options: Options) -> bool:
    """Say whether to search the individuals as vectors of numbers, and not as genomes of any kind.

    Equally long lists of numbers may be permutations, or may grow. So they count as vectors only if something
    else says so: bounds, an `exploit`, or an option that only vectors have.
    """
    keywords = [registrations.keywords(getattr(toolbox, alias, None)) for alias in VARIATION]
    has_bounds = any("low" in one and "up" in one for one in keywords)
    is_stated = has_bounds or hasattr(toolbox, "exploit") or bool(needs_vectors(toolbox, options))
    return is_stated and are_vectors(population)


def needs_vectors(toolbox: Any, options: Options) -> str:
    """Say which registration or option works only on vectors, and why; or nothing, if none does."""
    for alias in VARIATION:
        if registrations.target(getattr(toolbox, alias, None)) is (own := OWN[alias][0]):
            return f"{own.__name__}, which is toolbox.{alias}, changes numbers within bounds"
    if np.size(options.integer):  # type: ignore[arg-type]
        return "integer names genes by their index"
    if options.known is not None:
        return "known reads genes from a table (put evaluated individuals into the population instead)"
    return ""


def read_domain(
    toolbox: Any, n_var: int, weights: tuple[float, ...], options: Options, genomes: Genomes | None = None
) -> Domain:
    """Return the domain of `eaMaOEACS`, whose constraints and equalities are functions of an individual."""
    objective_names = check.names("", None, len(weights), "f")
    domain = Domain(
        genomes.names if genomes else check.names("", None, n_var, "x"),
        Outputs.of(objective_names, weights, spec=options.spec),
        variables=genomes,
        constraints=_constraints(toolbox, options),
    )
    if not genomes:
        integer = integer_mask(options.integer, n_var)
        for alias in VARIATION:
            keywords = registrations.keywords(getattr(toolbox, alias, None))
            integer |= integer_mask(keywords.get("integer", ()), n_var)
        indices = tuple(np.flatnonzero(integer).tolist())
        space = next(iter(_spaces(toolbox, n_var, indices).values()), None)
        domain = replace(domain, space=space, integer=indices)
    made = getattr(toolbox, "domain", None)
    if isinstance(made, Domain):  # by make_toolbox
        domain = replace(domain, allowed=made.allowed, space=made.space if made.variables else domain.space)
        if callable(made.equalities):
            equalities = OnIndividuals(made.equalities, made.vectorized)
            domain = replace(
                domain,
                equalities=equalities,
                outputs=replace(domain.outputs, tolerance=made.outputs.tolerance),
            )
    if options.equalities is not None:
        equalities = check.function("equalities", options.equalities)
        domain = replace(
            domain, equalities=equalities, outputs=replace(domain.outputs, tolerance=options.tolerance)
        )
    return domain


def read_evaluator(toolbox: Any, domain: Domain) -> tuple[Callable[..., Any], Domain, bool]:
    """Return the evaluator, the domain to go with it, and whether their functions take individuals.

    If they all only wrap functions of rows, as those of `make_toolbox` do, those are called without
    individuals.
    """
    evaluate = registrations.bare(toolbox.evaluate)
    is_plain_problem = isinstance(evaluate, Problem) and type(evaluate).__call__ is Problem.__call__
    if is_plain_problem and not (isinstance(evaluate, Model) or evaluate.constraints or domain.measured):
        evaluate = OnIndividuals(evaluate.evaluate, True)
    if not isinstance(evaluate, OnIndividuals):
        return toolbox.evaluate, domain, True
    if isinstance(evaluate, RegisteredEvaluator):
        made = evaluate.domain
        if made.equalities is True:
            domain = replace(
                domain,
                constraints=made.constraints,
                equalities=True,
                outputs=replace(domain.outputs, tolerance=made.outputs.tolerance),
            )
    on_rows: dict[str, Any] = {}
    for kind in ("constraints", "equalities"):
        function = getattr(domain, kind)
        if callable(function):
            if not (isinstance(function, OnIndividuals) and function.vectorized == evaluate.vectorized):
                return OnIndividuals(evaluate.function, evaluate.vectorized), domain, True
            on_rows[kind] = function.function
    return evaluate.function, replace(domain, vectorized=evaluate.vectorized, **on_rows), False


def result_names(toolbox: Any, domain: Domain) -> tuple[str, ...]:
    """Return the names under which the toolbox's evaluator may return its objectives."""
    evaluate = registrations.bare(toolbox.evaluate)
    return (
        evaluate.domain.outputs.objective_names
        if isinstance(evaluate, RegisteredEvaluator)
        else domain.outputs.objective_names
    )


def _constraints(toolbox: Any, options: Options) -> Callable[..., Any] | bool:
    given = getattr(toolbox, "constraints", False) if options.constraints is None else options.constraints
    if isinstance(given, bool):
        return given
    own = registrations.bare(check.function("constraints", given))
    if isinstance(own, RegisteredConstraints):
        made = own.domain  # whose equalities `read_domain` takes apart from the constraints
        return OnIndividuals(made.constraints, made.vectorized) if callable(made.constraints) else False
    return given


def _spaces(toolbox: Any, n_var: int, integer: tuple[int, ...]) -> dict[str, Space]:
    """Return the bounds of each variation operator that was registered with `low` and `up`."""
    registered = {alias: registrations.keywords(getattr(toolbox, alias, None)) for alias in VARIATION}
    return {
        alias: Space.of(keywords["low"], keywords["up"], n_var, integer)
        for alias, keywords in registered.items()
        if "low" in keywords and "up" in keywords
    }
