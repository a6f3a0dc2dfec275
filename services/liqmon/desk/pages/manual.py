"""The manual as web pages, so that a link in an alert leads to the runbook of the release that sent it."""

import re
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

from liqmon.desk.pages.render import render_text
from liqmon.package_files import shipped


def manual_pages() -> dict[str, Path]:
    """By route. These keep the files' names, so that the links between them hold."""
    folder = shipped("docs")
    return {f"/docs/{path.relative_to(folder).as_posix()}": path for path in sorted(folder.rglob("*.md"))}


def render_manual(path: Path) -> str:
    markdown = MarkdownIt("js-default")
    tokens = markdown.parse(path.read_text(encoding="utf-8"))
    outside = "../" * len(path.relative_to(shipped("docs")).parts)
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w -]", "", following.content).lower().replace(" ", "-"))
        for link in token.children or ():
            if str(link.attrs.get("href")).startswith(outside):
                del link.attrs["href"]  # a file of the project that is not served
    return render_text(tokens[1].content, markdown.renderer.render(tokens, markdown.options, {}))
