"""The page: Mesa's SolaraViz with its step, play and reset, our controls, and the panels that the report has too."""

# mypy: allow-untyped-decorators

import threading
from collections.abc import Callable
from dataclasses import replace
from statistics import mode

import solara
from markupsafe import Markup
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from holdover.io.errors import InputError
from holdover.visual.app.controls import Choices, Controls
from holdover.visual.app.session import Session, Trial
from holdover.visual.app.variants import Variant, Variants
from holdover.visual.charts.gantt import ROWS
from holdover.visual.markup import el, integer, join, note, percent, stylesheet, tiles
from holdover.visual.panels import airport_panel, operator_panel, overview
from holdover.visual.snapshot import Snapshot

_SETTLE = 0.35  # seconds for which a control must rest before the day is worked out anew

served: list[Variants] = []  # Solara finds the page by its name and passes it nothing, so the server puts it here


@solara.component
def Page() -> None:
    variants = served[-1]
    choices, choose = solara.use_state(Choices.first(variants))
    place, operator = solara.use_reactive(""), solara.use_reactive("")
    session, trouble, pending = _use_session(variants, choices)
    solara.Title(f"Holdover: {variants.scenario.settings.name}")
    solara.Style(str(stylesheet("style.css") + stylesheet("app/app.css")))
    with solara.Column(gap="0", classes=["holdover-page"]):
        solara.ProgressLinear(pending)
        if trouble:
            solara.Error(f"These settings give no feasible day, so the last that did is shown. {trouble}")
        _Stage(session, place, operator).key(f"session {id(session)}")
    with solara.Sidebar(), solara.Column(gap="0", classes=["holdover-controls"]):
        Controls(variants, choices, choose)


def _use_session(variants: Variants, choices: Choices) -> tuple[Session, str, bool]:
    """The latest session that could be made, why the present choices give none, and whether one is being made."""

    def make() -> Session:
        variant = variants.get(choices.disruption, choices.max_hold)
        return Session(Trial(variant, variants.layout, choices.stay_out, choices.by_clock))

    (made_for, session, trouble), set_made = solara.use_state(solara.use_memo(lambda: (choices, make(), ""), []))

    def remake(superseded: threading.Event) -> None:
        if choices == made_for or superseded.wait(_SETTLE):
            return
        try:
            made = choices, make(), ""
        except InputError as error:
            made = choices, session, error.faults[0].cause
        if not superseded.is_set():
            set_made(made)

    if error := solara.use_thread(remake, [choices], intrusive_cancel=False).error:
        raise error
    return session, trouble, made_for != choices


@solara.component
def _Stage(first: Session, place: solara.Reactive[str], operator: solara.Reactive[str]) -> None:
    session = solara.use_reactive(first)  # Reset puts another in its place
    current = session.value
    solara.use_effect(lambda: current.close, [current])  # which also ends Play
    name = f"Holdover: {first.trial.variant.scenario.settings.name}"
    # Mesa would put components in a grid of fixed cells, which suits neither tables nor charts of varying height.
    with solara.Column(gap="0"):
        with solara.Column(classes=["holdover-mesa"]):
            SolaraViz(session, components=[], model_params={"trial": first.trial}, name=name, play_interval=300)
        _Panels(current, place, operator)


@solara.component
def _Panels(session: Session, place: solara.Reactive[str], operator: solara.Reactive[str]) -> None:
    update_counter.get()
    snapshot, yardsticks = session.snapshot, _use_yardsticks(session.trial.variant)
    if session.trial.by_clock:
        yardsticks = {"alone-with-hindsight" if name == "alone" else name: cost for name, cost in yardsticks.items()}
    view = solara.use_memo(lambda: replace(snapshot, yardsticks=yardsticks), [snapshot, yardsticks])
    if session.trouble:
        solara.Error(f"The day cannot go on: {session.trouble}")
    absent = len(session.trial.stay_out)
    _Html(
        solara.use_memo(lambda: join(_status(view, session.running, absent), overview(view)), [view, session.running])
    )
    _Airport(view, place).key("airport")
    _Operator(view, operator).key("operator")


def _use_yardsticks(variant: Variant) -> dict[str, float]:
    """Those that are known. The others come in one by one, while the user steps."""
    known, set_known = solara.use_state(variant.yardsticks)

    def work(superseded: threading.Event) -> None:
        while not (variant.complete or superseded.is_set()):
            with served[-1].solving:
                if not superseded.is_set():
                    variant.work_out_next()
            set_known(variant.yardsticks)
        set_known(variant.yardsticks)

    if error := solara.use_thread(work, [variant], intrusive_cancel=False).error:
        solara.Error(f"The yardsticks could not be worked out: {error}")
    return known


def _status(view: Snapshot, running: bool, absent: int) -> Markup:
    step = view.trail.at[-1] if view.trail else 0
    if view.now is not None:
        stage = view.clock(view.now, "%H:%M %Z"), "the day unfolds" if running else "the day is over"
    elif running:
        stage = f"Round {step}", "the talks go on" if step else "the status quo: press Step or ▶"
    else:
        stage = f"Round {step}", "the talks have ended"
    before, after = view.before, view.after
    saving = before.cost - after.cost
    if "bound" not in view.yardsticks:
        share = "…", "working out the central bound"
    elif view.now is not None and running:
        share = "–", "share captured: at the day's end"
    else:
        share = percent(saving, round(before.cost - view.yardsticks["bound"], 2)), "of the most that can be saved"
    missed = f"{integer(before.missed_passengers)} → {integer(after.missed_passengers)}"
    figures = tiles(
        stage, (integer(saving), "saved on the status quo"), share, (missed, "passengers miss a connection")
    )
    everybody = len(view.day.timetable.operators)
    who = note(f"{everybody - absent} of {everybody} operators take part. The yardsticks count them all.")
    return el("div", "", figures, who if absent else None, data_figure="status")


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
