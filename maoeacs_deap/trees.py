"""`toolbox.encode` and `toolbox.decode` for GP trees, so that a checkpoint can hold them."""

from collections.abc import Sequence
from typing import Any

from deap import gp


def encodeTree(tree: gp.PrimitiveTree) -> list[Any]:
    """Turn a tree into plain data. Register this as `toolbox.encode`.

    Parameters
    ----------
    tree
        Its ephemeral constants must be plain data, such as numbers.

    Returns
    -------
    list
        The nodes' names in prefix order. An ephemeral constant is a pair of its name and its value.
    """
    return [
        [node.name, node.value] if isinstance(type(node), gp.MetaEphemeral) else node.name for node in tree
    ]


def decodeTree(nodes: Sequence[Any], pset: gp.PrimitiveSetTyped) -> gp.PrimitiveTree:
    """Undo `encodeTree`. Register this as `toolbox.decode`, with `pset=`.

    Unlike DEAP's `PrimitiveTree.from_string` it calls no `eval`, and an ephemeral constant stays one, which
    `gp.mutEphemeral` can draw again.

    Parameters
    ----------
    nodes
        What `encodeTree` returned.
    pset
        The tree's primitive set.

    Returns
    -------
    deap.gp.PrimitiveTree

    Examples
    --------
    >>> pset = gp.PrimitiveSet("f", 2)
    >>> pset.addPrimitive(max, 2)
    >>> print(decodeTree(["max", "ARG1", "ARG0"], pset))
    max(ARG1, ARG0)
    """
    if isinstance(nodes, str):
        raise TypeError("decodeTree reads what encodeTree returns: register that as toolbox.encode")
    by_name, tree = {node.name: node for node in pset.mapping.values()}, []
    for entry in nodes:
        name = entry if isinstance(entry, str) else entry[0]
        if (node := by_name.get(name)) is None:
            raise ValueError(f"a stored tree has the node {name}, which pset lacks")
        if not isinstance(entry, str):
            node = object.__new__(node)  # its constructor would draw a random number
            node.value = entry[1]
        tree.append(node)
    return gp.PrimitiveTree(tree)
