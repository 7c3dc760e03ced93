"""A whole page, which needs no other file."""

from pathlib import Path

from qcomp.plots.web.markup import escape

MOST_LAYERS = 16  # of a Flip


def document(title: str, html: str) -> str:
    chosen = (
        f".flip > input:nth-of-type({k}):checked ~ div .layer:nth-of-type({k})" for k in range(1, MOST_LAYERS + 1)
    )
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    style += ", ".join(chosen) + " { visibility: visible }\n"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{html}</body></html>\n"
    )
