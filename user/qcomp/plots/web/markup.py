"""Pieces of HTML. Every argument that is not called `html` is text, and is escaped."""

import html as _html
from collections.abc import Iterable, Sequence

from qcomp.io.files import readable


def escape(text: str) -> str:
    return _html.escape(readable(text))


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def verbatim(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def table(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = ([line(heads, "th")] if heads else []) + [line(row, "td") for row in rows]
    return f'<div class="wide"><table>{"".join(lines)}</table></div>'


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"
