"""Look inside a genome of any class: to show it, to compare it, and to tell whether it is plain data."""

import array
import copy
import functools
import types
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np
from deap import base, gp

from ..domain.cells import ID_ATTRIBUTE
from ..files.plain import is_plain_numpy

CONTAINERS = (list, tuple, set, frozenset, dict, array.array, np.ndarray)
NAMED = (type, types.FunctionType, types.BuiltinFunctionType, np.ufunc)
SCALARS = {bool, int, float, str, type(None)}
OUR_ATTRIBUTES = ("fitness", "violation", "loop_state", ID_ATTRIBUTE)
DEEPEST = 100  # levels of a genome that are compared. A graph with a circle has no end


def are_vectors(individuals: Sequence[Any]) -> bool:
    """Say whether individuals are sequences of numbers, all of one length, that floats hold exactly."""
    if any(isinstance(one, gp.PrimitiveTree | set | frozenset | dict | tuple | str) for one in individuals):
        return False
    try:
        genes = np.array(individuals)
    except (TypeError, ValueError):
        return False
    kind = genes.dtype.kind
    return (
        genes.ndim == 2
        and genes.size > 0
        and (kind in "bf" or (kind in "iu" and np.abs(genes).max() <= 2**53))
    )


def text_of(genome: Any, encode: Callable[[Any], Any] | None = None, depth: int = 0) -> str:
    """Return a genome as people read it: a tree's formula, a container's content, or a class's own text.

    >>> text_of([{3, 10, 2}, {"speed": np.float64(0.5)}, np.eye(2, dtype=int)])
    "[{2, 3, 10}, {'speed': 0.5}, [[1, 0], [0, 1]]]"
    """

    def listed(items: Iterable[Any]) -> list[str]:
        return [repr(one) if type(one) in SCALARS else text_of(one, None, depth + 1) for one in items]

    kind = type(genome)
    module = getattr(type(genome).__str__, "__module__", None)
    if depth > 10:
        return "..."
    if module is not None and not module.startswith(
        "numpy"
    ):  # its class has a __str__ in Python, as a tree's has
        return str(genome)
    if isinstance(genome, np.ndarray | np.generic | array.array):
        return listed([genome.tolist()])[0]
    if isinstance(genome, Mapping):
        return "{" + ", ".join(map(": ".join, zip(listed(genome), listed(genome.values())))) + "}"
    if isinstance(genome, set | frozenset):
        order = sorted(genome) if {*map(type, genome)} <= {int, float} else sorted(genome, key=text_of)
        return "{" + ", ".join(listed(order)) + "}"
    if isinstance(genome, list | tuple):
        return ("[{}]" if isinstance(genome, list) else "({})").format(", ".join(listed(genome)))
    name = getattr(genome, "__name__", None)
    if isinstance(name, str):
        return name
    if kind.__repr__ is not object.__repr__:
        return str(genome)
    if encode:
        return text_of(encode(genome))
    state = _state(genome)
    return f"{kind.__name__}({', '.join(map('='.join, zip(state, listed(state.values()))))})"


class Incomparable(Exception):
    """A genome holds something of which it is unknown when two are equal."""


def comparable_form(genome: Any, above: tuple[int, ...] = ()) -> str:
    """Return a text that only equal genomes share. `above` has the ids of the containers around it."""
    if type(genome) in SCALARS:
        return repr(genome)
    if isinstance(genome, gp.PrimitiveTree):
        return form_of_tree(genome)
    if isinstance(genome, np.ndarray | np.generic | array.array):
        return comparable_form(genome.tolist(), above)
    if id(genome) in above or len(above) > DEEPEST:
        raise Incomparable
    above = (*above, id(genome))
    if isinstance(genome, list | tuple):
        if SCALARS.issuperset(map(type, genome)):
            return repr(list(genome))
        return "[" + ", ".join([comparable_form(one, above) for one in genome]) + "]"
    if isinstance(genome, set | frozenset):
        return "{" + ", ".join(sorted([comparable_form(one, above) for one in genome])) + "}"
    if isinstance(genome, dict):
        return "{" + ", ".join(sorted([comparable_form(item, above) for item in genome.items()])) + ":}"
    if isinstance(genome, Enum | complex | bytes | Decimal | Fraction | range):
        return repr(genome)
    if isinstance(genome, NAMED) and "<" not in genome.__name__ + getattr(genome, "__qualname__", ""):
        return f"{getattr(genome, '__module__', '')}.{getattr(genome, '__qualname__', genome.__name__)}"
    # A lambda or a closure has no state to compare, and neither has an object that is written in C.
    if (callable(genome) and not hasattr(genome, "fitness")) or not (state := _state(genome)):
        raise Incomparable
    content = list(genome) if isinstance(genome, Collection) else None  # a deque's is in no attribute
    if isinstance(genome, Mapping):
        content = list(genome.items())
    return f"{type(genome).__name__}{comparable_form([state, content], above)}"


def form_of_tree(tree: gp.PrimitiveTree) -> str:
    """Return a tree's `comparable_form`: its nodes in prefix order."""
    return repr([entry_of(node) for node in tree])


def entry_of(node: Any) -> Any:
    """Return plain data that only equal nodes of a tree share.

    A constant of plain data is a list that ends with its class and its value. Any other node is a text,
    which serves to find it in the primitive set.

    >>> entry_of(gp.Primitive("lt", [float, float], bool)), entry_of(gp.Terminal("x", True, object))
    ('lt/2 float float bool', 'x/0')
    >>> entry_of(gp.Terminal("x", False, object))
    ['constant', 'object', 'str', 'x']
    """
    if isinstance(node, gp.Primitive):
        return _signature(node.name, *node.args, node.ret)
    if isinstance(type(node), gp.MetaEphemeral):
        if _is_plain(node.value):
            return ["ephemeral", node.name, type_name(type(node.value)), node.value]
        return f"{node.name} = {node.format()}"
    if type(node) is gp.Terminal and node.conv_fct is repr and _is_plain(node.value):
        return ["constant", type_name(node.ret), type_name(type(node.value)), node.value]
    return _signature(node.format(), node.ret)


@functools.lru_cache(maxsize=4096)
def _signature(name: str, *types: type) -> str:
    """Return a node's name and arity; in a typed set also the types of its arguments and of its result."""
    shown = () if set(types) == {object} else types
    return " ".join([f"{name}/{len(types) - 1}", *map(type_name, shown)])


def type_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins.")


def holds_tree(genome: Any) -> bool:
    """Say whether a genome is a tree, or has one in its lists, tuples and dicts."""
    return any(isinstance(part, gp.PrimitiveTree) for part in _containers(genome))


def outline_of(genome: Any) -> list[Any]:
    """Return the classes and the attributes of the trees and other containers inside a genome."""
    outline: list[Any] = []
    for part in list(_containers(genome))[1:]:
        attributes = {name: _is_plain(value) and text_of(value) for name, value in _state(part).items()}
        outline.append((type(part), attributes))
    return outline


def _containers(genome: Any, above: tuple[int, ...] = ()) -> Iterator[Any]:
    """Yield a container and those inside it, without entering a tree."""
    if not isinstance(genome, CONTAINERS) or id(genome) in above or len(above) > DEEPEST:
        return
    yield genome
    if isinstance(genome, list | tuple | dict) and not isinstance(genome, gp.PrimitiveTree):
        for part in genome.values() if isinstance(genome, dict) else genome:
            yield from _containers(part, (*above, id(genome)))


def _state(genome: Any) -> dict[str, Any]:
    """Return an object's attributes, without those that DEAP and this package give it."""
    slots = [name for kind in type(genome).__mro__ for name in vars(kind).get("__slots__", ())]
    state = {name: getattr(genome, name) for name in slots if name[:2] != "__" and hasattr(genome, name)}
    return {k: v for k, v in (state | getattr(genome, "__dict__", {})).items() if k not in OUR_ATTRIBUTES}


def compares_itself(individual: Any) -> bool:
    """Say whether an individual's class defines both `==` and a hash."""
    kind: Any = type(individual)
    return kind.__eq__ is not object.__eq__ and kind.__hash__ not in (None, object.__hash__)


def deep_copy(individual: Any) -> Any:
    """Do what `copy.deepcopy` does; for a usual tree, without the constructors, in a quarter of the time."""
    kind = type(individual)
    if getattr(kind, "__deepcopy__", None) is gp.PrimitiveTree.__deepcopy__ and len(vars(individual)) == 1:
        fitness = individual.fitness
        if type(fitness).__deepcopy__ is base.Fitness.__deepcopy__ and vars(fitness).keys() <= {"wvalues"}:
            twin = list.__new__(kind)
            twin.extend(individual)  # DEAP's copies share their nodes too
            twin.fitness = object.__new__(type(fitness))
            twin.fitness.wvalues = fitness.wvalues
            return twin
    return copy.deepcopy(individual)


def has_plain_content(genome: Any) -> bool:
    """Say whether a genome is a container of plain data, which a file can hold as it is."""
    return isinstance(genome, CONTAINERS) and all(map(_is_plain, _items(genome)))


def _items(container: Any) -> Iterable[Any]:
    if isinstance(container, np.ndarray | array.array):
        return [np.asarray(container)]
    return container.items() if isinstance(container, dict) else container


def _is_plain(value: Any) -> bool:
    """Say whether `files.plain` gives a value back with its very type."""
    if type(value) in SCALARS or type(value) in (complex, bytes):
        return True
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return is_plain_numpy(value)
    return type(value) in CONTAINERS and all(map(_is_plain, _items(value)))
