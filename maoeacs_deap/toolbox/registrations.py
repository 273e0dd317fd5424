"""Look into a toolbox's registrations, which are `functools.partial` objects."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any


def require(toolbox: Any, *aliases: str) -> None:
    """Refuse a toolbox that lacks one of these registrations."""
    missing = [alias for alias in aliases if not callable(getattr(toolbox, alias, None))]
    if missing:
        raise ValueError(
            f"the toolbox has no registration for {', '.join(map(repr, missing))}: "
            f"call toolbox.register({missing[0]!r}, ...) or start from make_toolbox"
        )


def target(registered: Any) -> Any:
    """Return the function behind a registration that adds no positional arguments."""
    while type(registered) is partial and not registered.args:
        registered = registered.func
    return registered


def keywords(registered: Any) -> dict[str, Any]:
    """Return the keyword arguments that a registration adds."""
    found: dict[str, Any] = {}
    while type(registered) is partial:
        found = {**registered.keywords, **found}
        registered = registered.func
    return found


def bare(registered: Any) -> Any:
    """Return the function behind a registration that adds no arguments at all."""
    return registered if keywords(registered) else target(registered)


def arguments(alias: str, registered: Any, function: Callable[..., Any], given: int) -> dict[str, Any] | None:
    """Return the arguments after the first `given` if the registration is `function` itself, else None."""
    if target(registered) is not function:
        return None
    try:
        bound = inspect.signature(function).bind(*[None] * given, **keywords(registered))
    except TypeError as error:
        raise TypeError(f"toolbox.{alias} is registered with wrong arguments: {error}") from None
    bound.apply_defaults()
    return dict(list(bound.arguments.items())[given:])


def accepts(registered: Any, keyword: str) -> bool:
    """Say whether the registration names this keyword, or may pass it on."""
    try:
        parameters = inspect.signature(registered).parameters
    except (TypeError, ValueError):
        return True
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def describe(registered: Any) -> dict[str, Any]:
    """Return the name and the plain settings of a registration, for a checkpoint to compare."""
    function = registered
    if function is None:
        return {}
    while type(function) is partial:
        function = function.func
    settings = {
        key: value if isinstance(value, str) else float(value)
        for key, value in keywords(registered).items()
        if isinstance(value, int | float | str) and key not in ("low", "up", "variant")
    }
    return {"operator": getattr(function, "__name__", type(function).__name__), **settings}
