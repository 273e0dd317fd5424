"""A hook for MkDocs. It puts the files outside docs/ that pages link to, such as the examples, into the site.

So the same links work there and in the plain files.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")  # a relative link's path
LISTING = "---\nsearch: {{exclude: true}}\n---\n# {path}\n\n````python\n{text}````\n"


def in_site(path: str) -> str:
    """Return the place in the site of a file, whose path starts at the top of the checkout."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"files/{path.removesuffix('.md')}.md"


def target(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def relinked(text: str, source: str) -> str:
    folder = posixpath.dirname(in_site(source)) or "."
    return LINK.sub(lambda link: posixpath.relpath(in_site(target(source, link[0])), folder), text)


def on_files(files: Files, config: Any) -> Files:
    linked = {
        target(f"docs/{page.src_uri}", link)
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
    }
    for path in sorted(path for path in linked if not path.startswith("docs/")):
        text = (ROOT / path).read_text("utf-8")
        page = relinked(text, path) if path.endswith(".md") else LISTING.format(path=path, text=text)
        files.append(File.generated(config, in_site(path), content=page))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    return markdown if page.file.generated_by else relinked(markdown, f"docs/{page.file.src_uri}")
