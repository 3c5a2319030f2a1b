"""Writes the report of a run, as one HTML file that needs no script, no other file and no network."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.results.results import (
    OPERATORS,
    REPORT,
    Results,
    conditions_of,
    day_behind,
    details,
    operator_files,
    saved_alone,
    shown_method,
    write_inputs,
    write_results,
)
from holdover.visual.decision import operator_page
from holdover.visual.layout import layout_of
from holdover.visual.markup import count, el, subtitle
from holdover.visual.page import page
from holdover.visual.sections import SECTIONS, ReportedRun, headline
from holdover.visual.snapshot import Snapshot, yardsticks_of


def write_report(results: Results, path: str | os.PathLike[str], *, operator: str | None = None) -> None:
    """Writes the report of a run as one HTML file. If that fails, no partial file is left.

    Args:
        results: what `holdover.run` returned.
        path: the file to write, such as `report.html`.
        operator: the name of an operator, to write only its own page. That page has no other operator's data.
    """
    target, operators = Path(path), day_behind(results).timetable.operators
    if target.is_dir():
        raise InputError(Fault(str(target), "this is a folder. Name a file, such as report.html"))
    if operator is not None and operator not in operators:
        raise InputError(Fault("operator", f"there is no operator {operator!r}.{did_you_mean(operator, operators)}"))
    run = run_of(results)
    text = report_page(run) if operator is None else operator_page(run.view, operator)
    with staged(target.parent) as scratch:
        (scratch / target.name).write_text(text, encoding="utf-8")


def write_everything(results: Results, folder: Path) -> None:
    """Writes all the files of `holdover run` into a folder that the caller has staged."""
    write_results(results, folder)
    write_inputs(results, folder)
    (folder / REPORT).write_text(report_page(run := run_of(results)), encoding="utf-8")
    for operator, stem in operator_files(results).items() if run.view.method != "status-quo" else ():
        (folder / run.view.method / OPERATORS / f"{stem}.html").write_text(
            operator_page(run.view, operator), encoding="utf-8"
        )


def report_page(run: ReportedRun) -> str:
    """Returns the HTML text of a run's report."""
    sections = [
        (title, el("section", "", el("h2", "", title), content, id=_anchor(title)))
        for title, section in SECTIONS.items()
        if (content := section(run))
    ]
    links = el("nav", "", (el("a", "", title, href=f"#{_anchor(title)}") for title, _ in sections))
    name, parts = run.view.scenario.settings.name, (section for _, section in sections)
    return page("Holdover report", name, _extent(run.view), headline(run), links, parts)


def run_of(results: Results) -> ReportedRun:
    """Returns what the report needs of a run: its summary, and a snapshot of the plan that the charts show."""
    if not results.methods:
        raise ValueError("this run has no plan to report on")
    summary, method, scenario, day = results.summary(), shown_method(results), results.scenario, day_behind(results)
    view = Snapshot.of(scenario, day, layout_of(scenario, day), method, details(results, method).planned)
    shown, yardsticks = details(results, method), yardsticks_of(summary["methods"])
    view = replace(view, yardsticks=yardsticks, savings=shown.savings, costs=shown.costs, basis=summary["basis"])
    view = replace(view, notes=conditions_of(results))
    return ReportedRun(summary, view if method == "alone" else replace(view, alone=saved_alone(results)))


def _extent(view: Snapshot) -> str:
    timetable = view.day.timetable
    flights = int((timetable.mode == "air").sum())
    sizes = {"flight": flights, "train leg": len(timetable) - flights, "operator": len(timetable.operators)}
    parts = [count(size, noun) for noun, size in (sizes | {"place": len(view.airports)}).items() if size]
    return subtitle(view.clock(int(np.median(timetable.departure)), "%d %B %Y").lstrip("0"), *parts, view.money)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
