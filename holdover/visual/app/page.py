"""The app's page, with the buttons Step, Play and Reset, the controls, and the same panels as the report."""

# mypy: allow-untyped-decorators

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import is_
from statistics import mode

import numpy as np
import solara
import solara.lab
from markupsafe import Markup

from holdover.results.results import share
from holdover.results.story import what_went_wrong
from holdover.visual.app.controls import Choices, Controls
from holdover.visual.app.extras import SideBySide, exports
from holdover.visual.app.options import in_the_apps_words
from holdover.visual.app.session import Session, reason
from holdover.visual.app.variants import Variants
from holdover.visual.charts.gantt import ROWS
from holdover.visual.charts.track import time_distance
from holdover.visual.decision import leg_table, what_to_do, who_pays
from holdover.visual.markup import count, el, figure, integer, join, note, percent, signed, stylesheet, tiles, warnings
from holdover.visual.panels import airport_panel, operator_panel, overview
from holdover.visual.sections import SHARE_CAPTURED, SHARE_OVER_ALONE
from holdover.visual.snapshot import Snapshot, label

_SETTLE = 0.35  # seconds for which a control must rest before the day is worked out anew
_PACE = 0.3  # seconds between the steps of Play
_MOST_FOUND = 25  # legs that a search shows
_MOST_KEPT = 8  # browsers whose session is kept

# Solara finds the page by its name and passes it nothing, so the server puts the day and the first settings here.
served: list[tuple[Variants, Choices]] = []


@dataclass(frozen=True, eq=False)
class _Start:
    """A request for a new session. Each change of a control and each press of Reset makes one."""

    choices: Choices


@dataclass(frozen=True, eq=False)
class _Order:
    """A press of Step or Play. It is ignored once another `_Start` has replaced the one that it belongs to."""

    start: _Start
    play: bool


_Made = tuple[_Start, Session, str]  # a start, the latest session that could be made, and why that start gives none
_kept: dict[str, _Made] = {}  # by browser, so that a reload finds the settings and the result again


def _keep(browser: str, made: _Made) -> _Made:
    _kept.pop(browser, None)
    _kept[browser] = made
    for oldest in list(_kept)[:-_MOST_KEPT]:
        _kept.pop(oldest, None)
    return made


@solara.component
def Page() -> None:
    """Shows the whole page. Solara finds this component by its name."""
    (variants, first), browser = served[-1], solara.get_session_id()
    kept = solara.use_memo(lambda: _kept.get(browser), [])
    start = solara.use_reactive(solara.use_memo(lambda: kept[0] if kept else _Start(first), []))
    place, operator = solara.use_reactive(""), solara.use_reactive("")
    pressed, is_open = solara.use_reactive(None), solara.use_reactive(False)  # the controls, on a phone
    order = pressed.value if pressed.value and pressed.value.start is start.value else None
    session, trouble, busy = _use_session(variants, start.value, order, browser, kept)
    stepping, ended = busy and order is not None, not busy and bool(trouble or not session.running)
    playing = stepping and pressed.value.play

    def choose(choices: Choices) -> None:
        if choices != start.value.choices:
            start.set(_Start(choices))

    def button(text: str, press: Callable[[], None], disabled: bool = False) -> None:
        solara.Button(text, press, color="primary", disabled=disabled)

    solara.Title(f"Holdover: {variants.scenario.settings.name}")
    solara.Style(str(stylesheet("style.css") + stylesheet("app/app.css")))
    with solara.AppBar():
        solara.lab.ThemeToggle()
    with solara.Div(classes=["holdover-app", *["holdover-open"] * is_open.value]):
        with solara.Column(gap="0", classes=["holdover-controls"]):
            with solara.Row(justify="space-between", classes=["holdover-buttons"]):
                button("Reset", lambda: start.set(_Start(start.value.choices)))
                button(
                    "❚❚" if playing else "▶", lambda: pressed.set(None if playing else _Order(start.value, True)), ended
                )
                button("Step", lambda: pressed.set(_Order(start.value, False)), ended or stepping)
                solara.Button(
                    "Close" if is_open.value else "Controls",
                    lambda: is_open.set(not is_open.value),
                    classes=["holdover-toggle"],
                )
            with solara.Div(classes=["holdover-cards"]):
                Controls(variants, start.value.choices, choose)
                with solara.Div().key(f"exports {id(session.snapshot)}"):
                    exports(session)
        with solara.Column(gap="0", classes=["holdover-page"]):
            solara.ProgressLinear(busy)
            if trouble:
                solara.Error(f"These settings cannot be run, so the last that could are shown. {trouble}")
            if session.trouble:
                solara.Error(f"The day cannot go on. {session.trouble}")
            if session.idleness:
                solara.Info(session.idleness)
            if start.value.choices.disruption.leg and not trouble and (stepping or not busy):
                SideBySide(variants, start.value.choices, session).key("what if")
            _Panels(session, session.snapshot, session.running, place, operator).key(f"session {id(session)}")


def _use_session(
    variants: Variants, start: _Start, order: _Order | None, browser: str, kept: _Made | None
) -> tuple[Session, str, bool]:
    """Returns the latest session that could be made, the error if the current settings give none, and whether work is
    under way.

    Solara starts a new thread of `work` only after the previous one has ended, so two threads never use a session at
    once.
    """
    make = partial(start.choices.session, variants)
    made = solara.use_reactive(solara.use_memo(lambda: kept or _keep(browser, (start, make(), "")), []))
    done, set_done = solara.use_state(None)
    _, redraw = solara.use_state(None)

    def work(superseded: threading.Event) -> None:
        made_for, session, trouble = made.value
        if made_for is not start:
            if made_for.choices != start.choices and superseded.wait(_SETTLE):
                return
            try:
                session, trouble = make().following(session), ""
            except Exception as error:
                session, trouble = Session(session.variant, session.options), in_the_apps_words(reason(error))
            made.set(_keep(browser, (start, session, trouble)))
        while order and session.running and not (trouble or superseded.is_set()):
            session.step()
            redraw(object())
            if not (order.play and session.running) or superseded.wait(_PACE):
                break
        set_done(order)

    solara.use_thread(work, [start, order], intrusive_cancel=False)
    made_for, session, trouble = made.value
    return session, trouble, made_for is not start or (order is not None and done is not order)


@solara.component
def _Panels(
    session: Session, snapshot: Snapshot, running: bool, place: solara.Reactive[str], operator: solara.Reactive[str]
) -> None:
    yardsticks = _use_yardsticks(session)
    view = solara.use_memo(lambda: session.beside(snapshot, yardsticks), [snapshot, id(yardsticks), running])
    _Html(solara.use_memo(lambda: _status(view, running, session.out_of_time), [view, running]))
    _Search(view).key("search")
    _Html(solara.use_memo(lambda: join(overview(view), _actions(view), time_distance(view)), [view]))
    _Airport(view, place).key("airport")
    _Operator(view, operator).key("operator")


def _actions(view: Snapshot) -> Markup | None:
    if not view.changes:
        return None
    changes = figure("changes", "What to do", what_to_do(view, view.deals))
    return join(figure("payments", "Who pays whom", who_pays(view)), changes)


@solara.component
def _Search(view: Snapshot) -> None:
    typed, set_typed = solara.use_state("")
    look = {"outlined": True, "dense": True, "hide_details": True, "clearable": True, "class_": "holdover-search"}
    solara.v.TextField(label="Find a flight or train", v_model=typed, on_v_model=set_typed, **look)
    if words := (typed or "").casefold().split():
        timetable = view.day.timetable
        columns = timetable.leg, timetable.operator, timetable.origin, timetable.destination, view.plan.vehicle
        texts = (" ".join(row).casefold() for row in np.array(columns).T.tolist())
        legs = [leg for leg, text in enumerate(texts) if all(word in text for word in words)]
        legs.sort(key=lambda leg: timetable.names[leg].casefold() not in words)
        title = count(len(legs), "leg") + " found" + f", of which these are {_MOST_FOUND}" * (len(legs) > _MOST_FOUND)
        _Html(figure("found", title, leg_table(view, legs[:_MOST_FOUND], view.deals) if legs else None))


def _use_yardsticks(session: Session) -> dict[str, float]:
    """Returns the reference costs that are known so far. A background thread computes the others one by one, while the
    user steps.
    """
    known, set_known = solara.use_state(session.variant.yardsticks(session.options), eq=is_)

    def work(superseded: threading.Event) -> None:
        for _ in range(2):
            with served[-1][0].solving:
                set_known(session.variant.yardsticks(session.options, work=not superseded.is_set()))

    if error := solara.use_thread(work, [session], intrusive_cancel=False).error:
        solara.Error(f"The yardsticks could not be worked out: {error}")
    return known


def _status(view: Snapshot, running: bool, out_of_time: bool) -> Markup:
    step = view.trail.at[-1] if view.trail else 0
    if view.now is not None:
        stage = view.clock(view.now, "%H:%M %Z"), "the day unfolds" if running else "the day is over"
    elif view.method != "negotiated":
        stage = label(view.method), "the status quo: press Step" if running else "the plan is made"
    elif running:
        stage = f"Round {step}", "the talks go on" if step else "the status quo: press Step or ▶"
    else:
        stage = f"Round {step}", "the time limit has ended the talks" if out_of_time else "the talks have ended"
    before, after = view.before, view.after
    saving, waits = sum(map(view.saving, view.operators)), view.now is not None and running
    pending, when = "–" if waits else "…", ": at the day's end" * waits
    gain = saving - sum(view.alone.values())
    over_alone, captured = (
        pending if view.best is None else percent(share(saving, view.best, start)) for start in (view.alone, {})
    )
    missed = f"{integer(before.missed_passengers)} → {integer(after.missed_passengers)}"
    figures = tiles(
        stage,
        (signed(gain) if view.alone else pending, view.money.heading("gained over going alone") + when),
        (over_alone, SHARE_OVER_ALONE + when),
        (integer(saving), view.money.heading("saved on the status quo")),
        (captured, SHARE_CAPTURED + when),
        (missed, "passengers miss a connection"),
    )
    unit = note(view.money.note) if view.money.note else None
    story = el("p", "", what_went_wrong(view.scenario, view.day)) if view.now is None or not running else None
    return el("div", "", figures, warnings(view.notes), story, unit, data_figure="status")


@solara.component
def _Airport(view: Snapshot, chosen: solara.Reactive[str]) -> None:
    # The order at the start, so that neither the list nor the default shifts from step to step.
    places = solara.use_memo(lambda: view.airports, [])
    place = chosen.value or places[0]
    with solara.Row(classes=["holdover-chooser"]):
        _chooser("Airport or station", {name: view.place_name(name) for name in places}, place, chosen.set)
    _Html(airport_panel(view, place))


@solara.component
def _Operator(view: Snapshot, chosen: solara.Reactive[str]) -> None:
    timetable = view.day.timetable
    at_the_hub = solara.use_memo(lambda: mode(timetable.operator[timetable.calls_at(view.airports[0])].tolist()), [])
    operator = chosen.value or at_the_hub
    pages, set_pages = solara.use_state(dict[str, int]())
    page, last = pages.get(operator, 1), -(-len(view.rotations(operator)) // ROWS)
    with solara.Row(classes=["holdover-chooser"]):
        _chooser("Operator", {name: name for name in timetable.operators}, operator, chosen.set)
        if last > 1:
            solara.v.Pagination(
                v_model=page, on_v_model=lambda to: set_pages({operator: to}), length=last, total_visible=7
            )
    _Html(operator_panel(view, operator, page - 1))


def _chooser(label: str, names: dict[str, str], value: str, choose: Callable[[str], None]) -> None:
    solara.v.Autocomplete(
        label=label,
        items=[{"value": name, "text": text} for name, text in names.items()],
        v_model=value,
        on_v_model=lambda name: choose(name) if name in names else None,
        auto_select_first=True,
        outlined=True,
        dense=True,
        hide_details=True,
    )


@solara.component
def _Html(content: Markup) -> None:
    solara.HTML(unsafe_innerHTML=str(content), classes=["holdover"])
