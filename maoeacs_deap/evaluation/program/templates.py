"""Fill a design's values into the `{{name}}` placeholders of an input file or a command."""

import contextlib
import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...domain.cells import Malformed, plain
from ...domain.variables import label_of

PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]+)\}\}")
FOREIGN_BYTE = re.compile("[\udc80-\udcff]")  # how Python holds a byte that is no UTF-8
MOST_BYTES = 200_000_000  # the largest template file
DIGITS = 16  # of a digest
# The start of a format of Python's, up to the width, which is the group.
WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


def short_digest(content: bytes) -> str:
    """Return the start of the content's SHA-256."""
    return hashlib.sha256(content).hexdigest()[:DIGITS]


class Template:
    """A text with placeholders, `{{name}}` or `{{name:format}}`, for the values of a design.

    `title` is what error messages call it. `encoding` and `mode`, the permission bits, are those of the file
    that is written from it. With `has_columns`, a value may not be wider than its format says.

    >>> Template("deck", "{w} = {{w}}, {{{ w:6.2f}}}").filled({"w": 0.1 + 0.2})
    '{w} = 0.30000000000000004, {  0.30}'
    """

    def __init__(
        self, title: str, text: str, encoding: str = "utf-8", mode: int = 0o644, has_columns: bool = True
    ) -> None:
        self.title = title
        self.encoding = encoding
        self.mode = mode
        self._has_columns = has_columns
        self.digest = short_digest(text.encode(encoding, "surrogateescape"))
        self._takes_only_ascii = bool(FOREIGN_BYTE.search(text))  # as its encoding is unknown
        self._parts = PLACEHOLDER.split(text)  # text and placeholders in turn
        inner = self._parts[1::2]
        self.names = {name.strip() for one in inner for name in (one, one.partition(":")[0])}

    @classmethod
    def of_file(cls, path: Path) -> "Template":
        """Read a template from a file, keeping its encoding and its permissions, made writable.

        Bytes of any encoding that extends ASCII, such as Windows-1252, are written back unchanged.
        """
        status = path.stat()
        if status.st_size > MOST_BYTES:
            raise ValueError(
                f"the template {path} is above the limit of {MOST_BYTES // 10**6} MB: copy what is fixed"
            )
        content = path.read_bytes()
        mode = status.st_mode & 0o777 | 0o200
        encoding = json.detect_encoding(content)  # UTF-8, unless the first bytes show UTF-16 or UTF-32
        with contextlib.suppress(UnicodeError):
            template = cls(str(path), content.decode(encoding, "surrogateescape"), encoding, mode)
            if template.digest == short_digest(content):
                return template
        raise ValueError(f"the template {path} cannot be written back unchanged: save it as UTF-8")

    def filled(self, design: Mapping[str, Any]) -> str:
        """Return the text with each placeholder replaced by the design's value."""
        parts = list(self._parts)
        parts[1::2] = self.values(design)
        return "".join(parts)

    def values(self, design: Mapping[str, Any]) -> list[str]:
        """Return the text that takes the place of each placeholder."""
        return [self._text(placeholder, design) for placeholder in self._parts[1::2]]

    def encoded(self, design: Mapping[str, Any]) -> bytes:
        """Return the filled text as bytes in the template's encoding."""
        return self.filled(design).encode(self.encoding, "surrogateescape")

    def _text(self, placeholder: str, design: Mapping[str, Any]) -> str:
        """Return the formatted value for one placeholder, which is given without its braces.

        Raise `Malformed` if it names no variable, or if its format does not suit the value or is too narrow.
        """
        name, _, form = (placeholder, "", "") if placeholder.strip() in design else placeholder.partition(":")
        name = name.strip()
        if name not in design:
            raise Malformed(
                f"{self.title} has {{{{{placeholder}}}}}, but the variables are {', '.join(design):.300}"
            )
        value = label_of(design[name], 0) if plain(design[name]) is None else plain(design[name])
        try:
            text = format(value, form.rstrip())
        except ValueError as error:
            raise Malformed(
                f"{self.title} has {{{{{placeholder}}}}}, which does not fit {value!r}: {error}"
            ) from None
        if self._takes_only_ascii and not text.isascii():
            raise Malformed(f"{self.title} cannot hold {text!r:.200}: save it as UTF-8")
        width = int(WIDTH.findall(form)[0] or 0) if form and self._has_columns else 0
        if 0 < width < len(text):
            raise Malformed(
                f"{self.title} has {{{{{placeholder}}}}}, but {name} = {text:.200} takes {len(text)} columns "
                f"and would run out of that field of {width}: use a format that fits, or one without a width"
            )
        return text
