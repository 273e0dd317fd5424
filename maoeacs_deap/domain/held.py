"""`ask(fixed=..., same=...)`: the part of the space in which some variables are held for one batch."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .domain import Domain
from .mixed_space import MixedSpace, RuledSpace
from .space import Space
from .variables import Choice

Held = Mapping[int, float]  # the gene of each variable that is held, by its column


@dataclass(frozen=True)
class HeldSpace(RuledSpace):
    """Samples and varies only designs with the held genes, but judges and models designs as `whole` does.

    So a strategy proposes within the batch's limits, and still learns from every result.

    Attributes
    ----------
    permitted
        The genes that each restricted column may have. A held variable has one. A parent in its `when` has
        those that keep it active.
    """

    whole: Space
    permitted: Mapping[int, Array]

    @classmethod
    def holding(cls, domain: Domain, held: Held) -> "HeldSpace":
        """Return the domain's space with these genes held. Raise ValueError if no design has them."""
        whole = domain.space
        assert whole is not None
        nothing = np.zeros(domain.n_var, bool)
        kinds = (
            whole
            if isinstance(whole, MixedSpace)
            else MixedSpace(whole.low, whole.up, whole.is_integer, nothing, nothing, nothing, {})
        )
        permitted = _permitted(domain, held)
        low = whole.low.copy()
        up = whole.up.copy()
        for j, genes in permitted.items():
            low[j], up[j] = (genes[0], genes[0]) if len(genes) == 1 else (low[j], up[j])
        try:
            recipes = tuple(one.holding(held) for one in getattr(whole, "recipes", ()))
        except ValueError as error:
            raise ValueError(f"with the fixed values, {error}") from None
        scales = kinds.log, kinds.choice, kinds.unordered & (up > low), kinds.steps
        return cls(
            low, up, whole.is_integer, *scales, recipes, getattr(whole, "activity", None), whole, permitted
        )

    def settled(self, X: Array) -> Array:
        X = X.copy()
        for j, genes in self.permitted.items():
            X[:, j] = genes[np.abs(X[:, [j]] - genes).argmin(axis=1)]
        return super().settled(X)

    def may_propose(self, X: Array) -> Array:
        return np.all([np.isin(X[:, j], genes) for j, genes in self.permitted.items()], axis=0)

    def count(self, j: int) -> float:
        return super().count(j) if self.up[j] > self.low[j] else 1

    def value(self, j: int, places: Array) -> Array:
        return super().value(j, places) if self.up[j] > self.low[j] else self.low[j] + 0 * places

    def at_low(self, columns: slice | list[int]) -> "HeldSpace":
        return replace(super().at_low(columns), whole=self.whole.at_low(columns))  # type: ignore[call-arg,return-value]

    def to_unit(self, X: Array) -> Array:
        return self.whole.to_unit(X)

    def can_model(self, X: Array) -> Array:
        return self.whole.can_model(X)

    def outside(self, X: Array) -> Array:
        return self.whole.outside(X)

    def are_recipes(self, X: Array) -> Array:
        return self.whole.are_recipes(X)


def read_fixed(fixed: Any, domain: Domain) -> dict[int, float]:
    """Return the genes of `fixed=`, by column. Each must be a value that its variable can take."""
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f'fixed must be a dict such as {{"solvent": "B"}}, not {fixed!r:.200}')
    held: dict[int, float] = {}
    space = domain.space
    assert space is not None
    for name, value in (fixed or {}).items():
        j = _column("fixed", name, domain)
        kind = domain.variables and domain.variables.kinds[name]
        if isinstance(kind, Choice):
            index = kind.index(value)
            if index is None or index % 1:
                raise ValueError(
                    f"fixed has {name} = {value!r:.100}, but its choices are {', '.join(kind.labels):.300}"
                )
            held[j] = index
            continue
        X = space.low[None].copy()
        X[0, j] = gene = check.real(f"fixed[{name!r}]", value, -1e300, 1e300)
        if (space.outside(X) | space.between_steps(X))[0, j] or (space.is_integer[j] and gene % 1):
            what = (
                kind
                or f"{'a whole number ' * int(space.is_integer[j])}from {space.low[j]:g} to {space.up[j]:g}"
            )
            raise ValueError(f"fixed has {name} = {value!r}, but that variable is {what}")
        held[j] = float(np.clip(_on_step(space, j, gene), space.low[j], space.up[j]))
    if held:
        HeldSpace.holding(domain, held)
    return held


def read_same(same: Any, domain: Domain) -> list[int]:
    """Return the columns of the variables that `same=` names."""
    if not isinstance(same, Iterable | None) or isinstance(same, Mapping):
        raise TypeError(f'same must be a list of names such as ["oven"], not {same!r:.200}')
    return [
        _column("same", name, domain)
        for name in ([same] if isinstance(same, str) else [] if same is None else same)
    ]


def shared_with(x: Array, columns: Iterable[int], domain: Domain) -> dict[int, float]:
    """Return the genes to hold so that other designs equal the design x in these columns.

    Where x lacks a variable, those in its `when` are held instead, so that the others lack it too.
    """
    activity = domain.variables and domain.variables.activity
    held = dict[int, float]()
    for j in columns:
        if activity and activity.inactive(x[None])[0, j]:
            held |= shared_with(x, activity.rules[j], domain)
        else:
            held[j] = x.item(j)
    return held


def _on_step(space: Space, j: int, gene: float) -> float:
    """Return a gene that lies on one of its variable's steps, with the very digits of that step."""
    steps = getattr(space, "steps", {}).get(j)
    return float(steps.values(steps.levels(np.array([gene])))[0]) if steps else gene


def _column(argument: str, name: Any, domain: Domain) -> int:
    names = domain.without_conditions().variable_names
    if name not in names:
        why = ", which is an operating condition" if name in domain.variable_names else ""
        raise ValueError(f"{argument} names {name!r}{why}, but the variables are {', '.join(names):.300}")
    return names.index(name)


def _permitted(domain: Domain, held: Held) -> dict[int, Array]:
    """Return the genes that each held variable may have, and those of its parents that keep it active."""
    permitted = {j: np.array([gene], float) for j, gene in held.items()}
    activity = domain.variables and domain.variables.activity
    names = domain.variable_names
    space = domain.space
    assert space is not None
    if activity:
        for j, parents in reversed(activity.rules.items()):
            if j in permitted:
                for parent, genes in parents.items():
                    X = np.tile(space.low, (len(genes), 1))
                    X[:, parent] = genes
                    genes = genes[~(space.outside(X) | space.between_steps(X))[:, parent]]
                    permitted[parent] = np.intersect1d(permitted.get(parent, genes), genes)
                    if not len(permitted[parent]):
                        raise ValueError(
                            f"no design has the fixed values: they leave no {names[parent]} "
                            f"that has {names[j]}"
                        )
    return permitted
