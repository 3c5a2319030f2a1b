"""A run as one HTML file that needs no script, no other file and no network."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from markupsafe import Markup

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.planning.options import HINDSIGHT
from holdover.results.results import Results, day_behind, details
from holdover.visual.layout import layout_of
from holdover.visual.markup import count, el, join, stylesheet
from holdover.visual.sections import SECTIONS, Run, headline
from holdover.visual.snapshot import Snapshot, yardsticks_of

_RANKS = {"negotiated": 0, "status-quo": 2, HINDSIGHT: 3}
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta name="generator" content="Holdover report, format 1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def write_report(results: Results, path: str | os.PathLike[str]) -> None:
    """Writes the report of a run to `path`, whole or not at all."""
    target = Path(path)
    if target.is_dir():
        raise InputError(Fault(str(target), "this is a folder. Name a file, such as report.html"))
    page = _page(results)
    with staged(target.parent) as scratch:
        (scratch / target.name).write_text(page, encoding="utf-8")


def _page(results: Results) -> str:
    if not results.methods:
        raise ValueError("this run has no plan to report on")
    run, name = _run_of(results), results.scenario.settings.name
    sections = [(title, content) for title, section in SECTIONS.items() if (content := section(run))]
    body = join(
        el("header", "", el("p", "kicker", "Holdover report"), el("h1", "", name), el("p", "note", _extent(run.view))),
        headline(run),
        el("nav", "", (el("a", "", title, href=f"#{_anchor(title)}") for title, _ in sections)),
        (el("section", "", el("h2", "", title), content, id=_anchor(title)) for title, content in sections),
    )
    head = el("head", "", _HEAD, el("title", "", f"{name}: Holdover report"), el("style", "", stylesheet("style.css")))
    return f"<!doctype html>\n{el('html', '', head, el('body', 'holdover report', body), lang='en')}\n"


def _run_of(results: Results) -> Run:
    """The charts show the negotiated plan, or else the cheapest that could have been run."""
    summary = results.summary()
    entries = summary["methods"]
    method = min(entries, key=lambda name: (_RANKS.get(name, 1), entries[name]["cost"]))
    scenario, day = results.scenario, day_behind(results)
    view = Snapshot.of(scenario, day, layout_of(scenario, day), method, details(results, method).planned)
    return Run(summary, replace(view, yardsticks=yardsticks_of(entries), savings=details(results, method).savings))


def _extent(view: Snapshot) -> str:
    timetable = view.day.timetable
    flights = int((timetable.mode == "air").sum())
    sizes = {"flight": flights, "train leg": len(timetable) - flights, "operator": len(timetable.operators)}
    parts = [count(size, noun) for noun, size in (sizes | {"place": len(view.airports)}).items() if size]
    return " · ".join([view.clock(int(np.median(timetable.departure)), "%d %B %Y").lstrip("0"), *parts])


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
