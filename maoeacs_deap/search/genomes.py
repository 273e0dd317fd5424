"""Genomes that are no vectors: trees, sets, dicts, lists of any length, and the user's own classes.

The search holds a design as a row of floats. For such a genome the row is one number, its key, which equal
genomes share. So the record, the test for repeats and the results work as they do for vectors, while only the
user's operators look inside an individual. `Genomes` leads from a key back to the genome.
"""

import array
import contextlib
import copy
import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from deap import gp

from .._typing import Array
from ..domain.variables import Variables
from ..files import plain
from .genome_forms import (
    CONTAINERS,
    Incomparable,
    comparable_form,
    compares_itself,
    deep_copy,
    has_plain_content,
    holds_tree,
    outline_of,
    text_of,
)
from .individuals import Fitness

NAME = "genome"  # of its column in tables
SPARE = 1000  # genomes that are kept beyond twice those that are needed
HOW_TO_SAVE = """Register toolbox.encode, which makes plain data, and toolbox.decode. For trees:
    toolbox.register("encode", cs.encodeTree)
    toolbox.register("decode", cs.decodeTree, pset=pset)
str and gp.PrimitiveTree.from_string work too, but the latter calls eval on the constants in the file."""


class StoredGenome:
    """An individual of a result that was loaded without its toolbox.

    Attributes
    ----------
    genome
        The genome as plain data, or what `toolbox.encode` made of it; or else its text.
    fitness
        As in DEAP.
    """

    def __init__(self, genome: Any, text: str, weights: Sequence[float]) -> None:
        self.genome = genome
        self._text = text
        self.fitness = Fitness(weights)

    def __repr__(self) -> str:
        return self._text


class Genomes(Variables):
    """The translation between a run's genomes and their keys. In tables a genome goes by its text.

    `template` is one of the user's individuals, and `encode` and `decode` are the toolbox's, if it has them.
    """

    def __init__(
        self,
        template: Any = None,
        encode: Callable[[Any], Any] | None = None,
        decode: Callable[[Any], Any] | None = None,
    ) -> None:
        self.kinds = {}
        self.names = (NAME,)
        self.choices = {}
        self._template = copy.deepcopy(template)
        self._encode = encode
        self._decode = decode
        self._is_tree = isinstance(template, gp.PrimitiveTree)
        self._has_trees = holds_tree(template)
        self._checks_new_genomes = False
        # By key: a copy of the genome that nobody changes, or a tree's nodes; and, made on demand or read
        # from a file, its text and its data in the form of `files.plain`.
        self._copies: dict[float, Any] = {}
        self._texts: dict[float, str] = {}
        self._data: dict[float, Any] = {}
        self._equals: dict[Any, float] = {}  # the keys of individuals that compare and hash themselves
        self._serials = itertools.count()
        self._stored_keys: dict[float, float] = {}  # from today's key to the one in a checkpoint
        # The attributes that make up the genome, and are not merely hung on its individual.
        self.own_attributes = {"genome", "_text"} if template is None else set[str]()

    # From individuals to keys

    def keys(self, individuals: Sequence[Any]) -> Array:
        """Return the individuals' keys as a column. A genome that cannot be compared gets a new one."""
        keys = map(self._key, individuals)
        return np.array([self._stored_keys.get(key, key) for key in keys], float)[:, None]

    def keep(self, individuals: Sequence[Any], X: Array | None = None) -> Array:
        """Keep a copy of each genome under its key, and return the keys. They are X, if that is given."""
        X = self.keys(individuals) if X is None else X
        for key, individual in zip(X[:, 0].tolist(), individuals):
            if key not in self._copies:
                if self._checks_new_genomes:
                    self._check_round_trip(individual)
                self._copies[key] = tuple(individual) if self._is_tree else copy.deepcopy(individual)
        return X

    def keep_evaluated(self, individuals: Sequence[Any], X: Array) -> Array:
        """Return the keys of individuals that had the keys X before the evaluator, which may change them."""
        X = X.copy()
        for i, (key, individual) in enumerate(zip(X[:, 0].tolist(), individuals)):
            if not (self._is_tree and tuple(individual) == self._copies.get(key)):
                X[i] = self.keep([individual])[0]
        return X

    def keep_only(self, X: Array) -> None:
        """Drop the genomes other than these, once many have gathered. A `snapshot` keeps its own."""
        if len(self._copies) > 2 * len(X) + SPARE:
            keys = X[:, 0].tolist()
            tables = (self._copies, self._texts, self._data)
            self._copies, self._texts, self._data = ({k: one[k] for k in keys if k in one} for one in tables)

    def snapshot(self) -> "Genomes":
        """Return the genomes so far, for a result that may outlive the run."""
        twin = object.__new__(Genomes)
        vars(twin).update(vars(self))
        return twin

    def _key(self, individual: Any) -> float:
        # Trees go by what is stored of them. A text, say, does not tell which constants are ephemeral.
        by_content = isinstance(individual, CONTAINERS) and not (self._has_trees and self._encode)
        if not by_content and self._encode is None and compares_itself(individual):
            if individual not in self._equals:
                self._equals[copy.deepcopy(individual)] = float(next(self._serials))
            return self._equals[individual]
        try:
            form = (
                comparable_form(individual)
                if by_content or not self._encode
                else comparable_form(self._encode(individual))
            )
        except Incomparable:
            if not (self._encode and by_content):
                return float(next(self._serials))
            form = comparable_form(self._encode(individual))
        return _hashed(form)

    # From keys to individuals and texts

    def individual(self, key: float, weights: Sequence[float]) -> Any:
        """Return a new individual with this key's genome."""
        if key in self._copies:
            return self._copy(key)
        if self._template is not None:
            return self._rebuilt(plain.decode(self._data[key]))
        genome = self.text(key) if self._data[key] is None else plain.decode(self._data[key])
        return StoredGenome(genome, self.text(key), weights)

    def text(self, key: float) -> str:
        if key not in self._texts:
            self._texts[key] = text_of(self._copy(key), self._encode)
        return self._texts[key]

    def design(self, x: Any, with_inactive: bool = False) -> dict[str, Any]:
        return {NAME: self.text(float(x[0]))}

    def columns(self, X: Array, with_inactive: bool = False) -> dict[str, Array]:
        return {NAME: np.fromiter(map(self.text, X[:, 0].tolist()), object)}

    # Files

    def describe(self) -> list[list[Any]]:
        return [[NAME, "Genome", []]]

    def check_saving(self, individuals: Sequence[Any]) -> None:
        """Refuse individuals that a checkpoint could not give back as they are.

        From now on each new tree is tried too, before it is evaluated, since an operator may make any node.
        """
        if (self._encode is None) != (self._decode is None):
            raise ValueError(f"the toolbox has only one of encode and decode. {HOW_TO_SAVE}")
        for individual in individuals:
            twin = self._check_round_trip(individual)
            if not isinstance(twin, CONTAINERS):
                self.own_attributes |= getattr(twin, "__dict__", {}).keys()
        self._checks_new_genomes = self._has_trees

    def _check_round_trip(self, individual: Any) -> Any:
        """Return an individual as a checkpoint would give it back, or refuse it if that is another."""
        stored = json.dumps(self._data_of(individual))
        twin = self._rebuilt(plain.decode(json.loads(stored)))
        reads_alike = not self._has_trees or text_of(twin) == text_of(individual)
        if self._key(twin) != self._key(individual) or not reads_alike:
            raise ValueError(
                f"toolbox.decode does not undo toolbox.encode: {text_of(individual):.200} comes back as "
                f"{text_of(twin):.200}"
            )
        if self._has_trees and outline_of(twin) != outline_of(individual):
            raise ValueError(
                f"a part of {text_of(individual):.200} would lose its class or its attributes in a "
                "checkpoint. Register an encode and a decode of your own, which keep them"
            )
        return twin

    def packed(self, X: Array, must_rebuild: bool) -> list[list[Any]]:
        """Return the key, the text and the data of these genomes, for a file's header.

        Unless the file `must_rebuild` them, a genome that has no plain form is left without data.
        """
        keys = np.unique(X).tolist()
        for key in keys:
            try:
                if key not in self._data:
                    self._data[key] = self._data_of(self._copy(key))
            except TypeError:
                if must_rebuild:
                    raise
        return [[key, self.text(key), self._data.get(key)] for key in keys]

    def unpack(self, packed: Iterable[list[Any]]) -> "Genomes":
        """Take in what `packed` returned, and return these genomes."""
        for key, text, data in packed:
            self._texts[key] = text
            self._data[key] = data
            if self._has_trees:  # version 0.1 gave them other keys
                with contextlib.suppress(ValueError, TypeError):  # a tree that pset no longer makes
                    self._stored_keys[self._key(self._rebuilt(plain.decode(data)))] = key
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the genomes without the toolbox's functions."""
        return _unpickled, (self.packed(np.array([*self._copies, *self._data]), must_rebuild=False),)

    def _copy(self, key: float) -> Any:
        if not self._is_tree:
            return copy.deepcopy(self._copies[key])
        tree = deep_copy(self._template)
        list.__init__(tree, self._copies[key])
        return tree

    def _data_of(self, individual: Any) -> Any:
        if self._encode:
            return plain.encode(self._encode(individual), "the result of toolbox.encode")
        if not has_plain_content(individual):
            raise TypeError(
                f"{text_of(individual):.100} is not plain data, and a checkpoint holds no pickle. "
                + HOW_TO_SAVE
            )
        return plain.encode(individual, "the genome")

    def _rebuilt(self, data: Any) -> Any:
        """Return an individual of the user's class, from a genome's plain data."""
        genome = self._decode(data) if self._decode else data
        twin = copy.deepcopy(self._template)
        if self._is_tree and isinstance(data, str) and _has_guessed_type(genome):
            genome[0] = gp.Terminal(genome[0].value, False, twin[0].ret)
        if hasattr(genome, "fitness"):
            return genome
        if self._has_trees:
            genome = _with_classes_of(twin, genome)
        if isinstance(twin, np.ndarray):
            twin, attributes = np.array(genome).view(type(twin)), vars(twin)
            vars(twin).update(attributes)
        elif isinstance(twin, list | array.array):
            del twin[:]
            twin.extend(genome)
        elif isinstance(twin, set | dict):
            twin.clear()
            twin.update(genome)
        elif isinstance(twin, type(genome)) and hasattr(
            genome, "__dict__"
        ):  # of the class that `creator` extended
            vars(twin).update(vars(genome))
        else:
            twin = type(twin)(genome)
        return twin


def _has_guessed_type(tree: gp.PrimitiveTree) -> bool:
    """Say whether a tree is a lone constant, to which `from_string` gives the class of its value as type."""
    root = tree[0]
    return type(root) is gp.Terminal and root.conv_fct is repr and root.ret is type(root.value)


def _with_classes_of(template: Any, genome: Any) -> Any:
    """Return a genome whose parts have the classes of the template's, such as those from `deap.creator`."""
    if isinstance(genome, dict) and isinstance(template, dict):
        return {name: _in_class_of(template.get(name), part) for name, part in genome.items()}
    if type(genome) in (list, tuple) and isinstance(template, type(genome)) and template:
        models = itertools.chain(template, itertools.repeat(template[-1]))  # a list of trees may have grown
        return type(genome)(map(_in_class_of, models, genome))
    return genome


def _in_class_of(model: Any, part: Any) -> Any:
    is_bare = type(part) in (gp.PrimitiveTree, *CONTAINERS)
    if not is_bare or isinstance(model, gp.PrimitiveTree) != isinstance(part, gp.PrimitiveTree):
        return part
    part = _with_classes_of(model, part)
    return type(model)(part) if type(part) in type(model).__mro__[1:] else part


def _hashed(form: str) -> float:
    digest = hashlib.blake2b(form.encode("utf-8", "backslashreplace"), digest_size=7).digest()
    return int.from_bytes(digest, "big") >> 3  # 53 bits, which a float holds exactly


def _unpickled(packed: list[list[Any]]) -> Genomes:
    return Genomes().unpack(packed)
