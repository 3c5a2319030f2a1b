"""Wraps content as one HTML file that needs no script, no other file and no network."""

from markupsafe import Markup

from holdover.visual.markup import el, stylesheet

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta name="generator" content="Holdover report, format 1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def page(kind: str, title: str, subtitle: str, *content: object) -> str:
    """Returns a whole HTML document. `kind` is the small label above its title, such as "Holdover report"."""
    head = el("head", "", _HEAD, el("title", "", f"{title}: {kind}"), el("style", "", stylesheet("style.css")))
    header = el("header", "", el("p", "kicker", kind), el("h1", "", title), el("p", "note", subtitle))
    return f"<!doctype html>\n{el('html', '', head, el('body', 'holdover report', header, content), lang='en')}\n"
