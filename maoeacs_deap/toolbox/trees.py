"""`toolbox.encode` and `toolbox.decode` for GP trees, so that a checkpoint can hold them."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from deap import gp

from ..search.genome_forms import entry_of, holds_tree, type_name

NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")


def encodeTree(tree: Any) -> Any:
    """Turn a tree, or an individual that holds trees, into plain data. Register this as `toolbox.encode`.

    Parameters
    ----------
    tree
        A `gp.PrimitiveTree`; or a list, tuple or dict of trees and plain data. A constant that is not in the
        primitive set must be plain data, such as a number.

    Returns
    -------
    list or dict
        For a tree, its nodes in prefix order, with their types.
    """
    if isinstance(tree, gp.PrimitiveTree):
        return [entry_of(node) for node in tree]
    if not holds_tree(tree):
        return {"value": tree}
    if isinstance(tree, dict):
        return {"dict": {name: encodeTree(part) for name, part in tree.items()}}
    return {"tuple" if isinstance(tree, tuple) else "list": [encodeTree(part) for part in tree]}


def decodeTree(nodes: Any, pset: Any) -> Any:
    """Undo `encodeTree`. Register this as `toolbox.decode`, with `pset=`.

    Unlike DEAP's `PrimitiveTree.from_string` it calls no `eval`, each node keeps its type, and an ephemeral
    constant stays one, which `gp.mutEphemeral` can draw again.

    Parameters
    ----------
    nodes
        What `encodeTree` returned.
    pset
        The primitive set of all trees. Or one for each part of the individual: a list, as for
        `gp.compileADF`, or a dict with the individual's keys. A part without a tree may have None.

    Returns
    -------
    deap.gp.PrimitiveTree, or a list, tuple or dict that holds them

    Examples
    --------
    >>> pset = gp.PrimitiveSet("f", 2)
    >>> pset.addPrimitive(max, 2)
    >>> tree = gp.PrimitiveTree.from_string("max(ARG1, 2.5)", pset)
    >>> decodeTree(encodeTree([tree, [0.1, 0.2]]), pset) == [tree, [0.1, 0.2]]
    True
    """
    if isinstance(nodes, str):
        raise TypeError("decodeTree reads what encodeTree returns: register that as toolbox.encode")
    if not isinstance(nodes, dict):
        return _tree(nodes, pset)
    ((kind, parts),) = nodes.items()
    if kind == "value":
        return parts
    places = list(parts) if kind == "dict" else range(len(parts))
    if isinstance(pset, gp.PrimitiveSetTyped):
        pset = dict.fromkeys(places, pset)
    elif isinstance(pset, Sequence):
        pset = dict(enumerate(pset))
    if not isinstance(pset, Mapping) or set(pset) != set(places):
        raise ValueError(f"pset must be a primitive set, or have one for each of the parts {list(places)}")
    decoded = {place: decodeTree(parts[place], pset[place]) for place in places}
    if kind == "dict":
        return decoded
    return tuple(decoded.values()) if kind == "tuple" else list(decoded.values())


def _tree(entries: Sequence[Any], pset: gp.PrimitiveSetTyped) -> gp.PrimitiveTree:
    if not isinstance(pset, gp.PrimitiveSetTyped):
        raise TypeError(f"a tree needs one primitive set as its pset, not a {type(pset).__name__}")
    # `pset.mapping` has only the last node of each name.
    groups = [*pset.primitives.values(), *pset.terminals.values()]
    members = {id(node): node for group in groups for node in group}.values()
    ephemerals = [node for node in members if isinstance(node, gp.MetaEphemeral)]
    fixed = [node for node in members if not isinstance(node, gp.MetaEphemeral)]
    by_entry = defaultdict(list)
    for node in fixed:
        by_entry[str(entry_of(node))].append(node)
    types = [object, pset.ret, *pset.terminals]

    tree = gp.PrimitiveTree([])
    open_types = [pset.ret]  # of the places that are still to be filled, with the next one last
    for entry in entries:
        wanted = open_types.pop() if open_types else object
        match entry:
            case ["constant", ret, _, value]:
                named = [kind for kind in {*types, type(value)} if type_name(kind) == ret]
                node = gp.Terminal(value, False, _only(named, f"the type {ret}"))
            case ["ephemeral", name, _, value] | [name, value]:  # the second is the form of version 0.1
                ephemeral = _only([one for one in ephemerals if one.name == name], f"the ephemeral {name}")
                node = object.__new__(ephemeral)  # its constructor would draw a random number
                node.value = value
            case str() if entry in by_entry:
                node = _only(by_entry[entry], f"the node {entry}")
            case _:
                node = _by_bare_name(entry, fixed, wanted)
        tree.append(node)
        open_types.extend(reversed(getattr(node, "args", ())))
    return tree


def _only(found: Sequence[Any], what: str) -> Any:
    if not found:
        raise ValueError(
            f"a tree has {what}, which pset lacks. "
            "Only constants of plain data, such as numbers and strings, are stored without it"
        )
    if found.count(found[0]) < len(found):
        raise ValueError(f"a tree has {what}, of which pset has several: give them different names")
    return found[0]


def _by_bare_name(name: str, nodes: Iterable[Any], wanted: type) -> Any:
    """Return a node that version 0.1 stored, by its name alone. Its place in the tree tells its type."""
    named = [node for node in nodes if node.name == name]
    if not named and NUMBER.fullmatch(name):
        return gp.Terminal(name if wanted is str else json.loads(name), False, wanted)
    fitting = [node for node in named if issubclass(node.ret, wanted)] or named
    _only([node.format(*"_" * node.arity) for node in fitting], f"the node {name}")  # all give one formula
    return fitting[-1]
