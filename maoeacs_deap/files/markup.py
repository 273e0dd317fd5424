"""Fill the package's HTML templates. Jinja2 escapes every value, so a user's text stays text."""

from functools import cache
from importlib import resources
from typing import Any

PACKAGE = __name__.split(".")[0]


def render(template: str, **values: Any) -> str:
    """Return a template, given by its path within the package, filled with these values."""
    return str(_environment().get_template(template).render(values))


def source(path: str) -> str:
    """Return the text of one of the package's templates, scripts or style sheets."""
    return resources.files(PACKAGE).joinpath(path).read_text(encoding="utf-8")


@cache
def _environment() -> Any:
    import jinja2  # which a worker never needs

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["source"] = source
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
