"""The sections of the report. Each function returns a section's HTML, or nothing if the run has no content for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from holdover.coordination.settlement import SHARE
from holdover.results.cautions import cut_short, short_of_seats, troubles
from holdover.results.results import CENTS
from holdover.results.story import what_went_wrong
from holdover.scenarios.money import Currency
from holdover.visual.assumptions import assumptions
from holdover.visual.charts.bars import Bar, bars
from holdover.visual.decision import what_to_do, who_pays
from holdover.visual.infrastructure import infrastructure_section
from holdover.visual.markup import (
    NOTHING,
    count,
    el,
    figure,
    fold,
    integer,
    join,
    note,
    percent,
    signed,
    table,
    tiles,
    warnings,
)
from holdover.visual.panels import airport_panel, operator_panel, overview
from holdover.visual.plot import WIDE, legend
from holdover.visual.snapshot import Snapshot, label, tone

# Only this many airports and operators get charts, which keeps the file small enough to e-mail.
_MOST_AIRPORTS, _MOST_OPERATORS = 8, 16
SHARE_OVER_ALONE, SHARE_CAPTURED = (
    "share over alone, of the best gain found",
    "share captured, of the best saving found",
)
_MEANINGS = {
    "status-quo": "Today's practice, with no coordination",
    "alone": "Each operator does its best for itself, with no trade",
    "negotiated": "Operators trade holds and slots, and keep their data",
    "agents": "The built-in agents in every role, with the same news as the people",
    "central": "One planner with everybody's data",
    "recovered": "One operator's best case: it gets every free slot, and the others stay as they are",
    "fixed-wait": "Legs wait for connections up to a fixed time",
    "hindsight": "One planner who knows the whole day in advance",
}


@dataclass(frozen=True)
class ReportedRun:
    """A run's summary, and the one plan that the charts show."""

    summary: Mapping[str, Any]
    view: Snapshot

    @property
    def methods(self) -> Mapping[str, Mapping[str, Any]]:
        return self.summary["methods"]

    @property
    def basis(self) -> str:
        """The name of the cost that the run is judged by, such as "planning cost"."""
        return f"{self.summary['basis']} cost"

    @property
    def money(self) -> Currency:
        return self.view.money

    def amount(self, value: float) -> str:
        return self.money.after(integer(value))

    @property
    def before(self) -> float:
        """The total cost of the status quo, by the cost that the run is judged by."""
        return sum(self.view.costs_before.values())


def headline(run: ReportedRun) -> Markup:
    """Returns the top of the report: the warnings, what went wrong on the day, and the headline figures."""
    view, entry = run.view, run.methods[run.view.method]
    before, after = view.before, view.after
    lines = [*view.notes, *cut_short(run.methods), *troubles(run.methods, run.money), *short_of_seats(run.summary)]
    story = join(warnings(lines), el("p", "lead", what_went_wrong(view.scenario, view.day)))
    if view.method == "status-quo":
        return join(
            story,
            tiles(
                (integer(run.before), run.money.heading(f"{run.basis} of the status quo")),
                (integer(after.missed_passengers), "missed connections"),
            ),
        )
    saving, cost = entry["judged_saving"], run.amount(run.before)
    verdict = f"saves {run.amount(saving)}" if saving >= 0 else f"adds {run.amount(-saving)}"
    text = (
        f"In the status quo the day's delays have a {run.basis} of {cost}. The plan “{label(view.method)}” {verdict}."
    )
    change = f"{'less' if saving >= 0 else 'more'} cost than the status quo"
    figures, share, of_what = [], entry["share_captured"], SHARE_CAPTURED
    if view.alone:
        gain, share, of_what = entry["gain_over_alone"], entry["share_over_alone"], SHARE_OVER_ALONE
        figures.append((signed(gain), run.money.heading("gained over going alone")))
        text = (
            f"The plan “{label(view.method)}” {'gains' if gain >= 0 else 'loses'} {run.amount(abs(gain))} against "
            f"going alone. It {verdict} on the status quo, in which the day's delays have a {run.basis} of {cost}."
        )
    worse = sum(view.gain_over_alone(name) < -CENTS for name in view.operators)
    floor = ("going alone" if view.alone else "in the status quo") + ", after payments" * bool(view.payments)
    figures += [
        *[(percent(share), of_what)] * (share is not None),
        (f"{worse} of {len(view.operators)}", f"operators worse off than {floor}"),
        (percent(abs(saving), run.before), change),
        (f"{integer(before.missed_passengers)} → {integer(after.missed_passengers)}", "passengers miss a connection"),
    ]
    return join(story, el("p", "", text), tiles(*figures))


def _comparison(run: ReportedRun) -> Markup:
    before, has_alone = run.before, run.methods[run.view.method]["gain_over_alone"] is not None
    rows = (
        [
            el("b", "", label(name)),
            _MEANINGS.get(name, ""),
            integer(entry["judged_cost"]),
            *([el("b", "", signed(entry["gain_over_alone"])), percent(entry["share_over_alone"])] if has_alone else []),
            integer(entry["judged_saving"]),
            percent(entry["judged_saving"], before),
            percent(entry["share_captured"]),
            f"{entry['seconds']:.1f}",
        ]
        for name, entry in run.methods.items()
    )
    cost, gain, saving = map(run.money.heading, (run.basis.capitalize(), "Gain over alone", "Saving"))
    header = ["Method", "What it is", cost, *[gain, "Share over alone"] * has_alone]
    header += [saving, "Of the cost", "Share captured", "Seconds"]
    text = "The share over alone is a method's gain over going alone as a part of the best such gain. " * has_alone
    text += "The share captured is its saving on the status quo as a part of the best that was found"
    text += " under the same news" * ("rolling" in run.summary) + "."
    text += " Only a run with the central method has shares." * ("central" not in run.methods)
    if (bound := run.view.yardsticks.get("bound")) is not None:
        which = "that keeps all the rules " * ("rolling" in run.summary)
        text += f" No plan {which}costs less than {run.amount(bound)}."
    savings = [Bar(label(name), [(entry["judged_saving"], tone(name))]) for name, entry in run.methods.items()]
    chart = figure("savings", "Saving on the status quo", bars(savings, saving, WIDE))
    return join(
        table(header, rows, names=2), note(text), chart if len(savings) > 1 else None, _caveats(run.methods, run.money)
    )


def _caveats(methods: Mapping[str, Mapping[str, Any]], money: Currency) -> Markup:
    entry = methods.get("negotiated", {})
    lines, central = [], methods.get("central", {})
    if entry and central and (ahead := entry["judged_saving"] - central["judged_saving"]) >= 0.5:
        why = (
            f"That planner stopped with a gap of {money.amount(central['cost'] - central['bound'])} to its bound, "
            "so its plan is good but not the best."
            if "bound" in central
            else "That planner, too, ends its search early, and goes by what it knows at the time."
        )
        lines.append(f"The talks cost {money.amount(ahead)} less than the central plan. {why}")
    return warnings(lines)


def _unfolding(run: ReportedRun) -> Markup:
    if not (outlook := run.summary.get("rolling")):
        return NOTHING
    text = (
        f"Each method re-planned every {count(outlook['interval'], 'minute')}, looked "
        f"{count(outlook['horizon'], 'minute')} ahead, knew only the news so far, and never moved a leg that had left."
    )
    rows = (
        [
            el("b", "", label(name)),
            *map(integer, (entry["judged_cost"], entry["plan_changes"])),
            f"{entry['changes_per_leg']:.2f}",
            integer(entry["rules_broken_in_hindsight"]),
        ]
        for name, entry in run.methods.items()
        if "plan_changes" in entry
    )
    header = [
        "Method",
        run.money.heading(run.basis.capitalize()),
        "Plan changes",
        "Changes per leg",
        "Rules broken in hindsight",
    ]
    meaning = (
        "A plan change is a new planned time for one leg. A rule is broken in hindsight when news comes too late to "
        "be acted on, as with a cut at an airport for which flights have already left."
    )
    return join(el("p", "", text), table(header, rows), note(meaning))


def _replayed(run: ReportedRun) -> Markup:
    replays = {name: entry["replay"] for name, entry in run.methods.items() if "replay" in entry}
    if not replays:
        return NOTHING
    rows = (
        [
            el("b", "", label(name)),
            *map(integer, (run.methods[name]["saving"], each["saving"])),
            _between(each["saving_low"], each["saving_high"]),
            *map(integer, (each["worst_tenth"], each["passengers_saved"])),
        ]
        for name, each in replays.items()
    )
    header = ["Method", *map(run.money.heading, ("As scheduled", "Mean saving", "95% interval", "Worst tenth of days"))]
    header += ["Passengers saved"]
    shown = replays[run.view.method]
    text = f"Each plan was flown on the same {shown['days']:,} days, with block times drawn from the scatter."
    text += " These figures are of the planning cost, which takes a free seat for granted."
    chances = (
        [name, *(percent(each["chance_of_losing"][name]) for each in replays.values())] for name in run.view.operators
    )
    losing = table(["Chance of losing on the status quo, after payments", *map(label, replays)], chances)
    own = (
        [name, signed(each["mean"]), _between(each["low"], each["high"]), percent(each["chance_of_losing"])]
        for name, each in shown.get("over_alone", {}).items()
    )
    gains = table(["Operator", run.money.heading("Mean gain over alone"), "95% interval", "Chance of losing"], own)
    title = f"{label(run.view.method)} against going alone, after payments"
    over_alone = figure("replayed-gains", title, gains) if run.view.alone else None
    return join(el("p", "", text), over_alone, table(header, rows), losing)


def _between(low: float, high: float) -> str:
    return f"{integer(low)} to {integer(high)}"


def _passengers(run: ReportedRun) -> Markup:
    outcomes = {name: entry["outcome"] for name, entry in run.methods.items()}
    if not (people := outcomes[run.view.method]["passengers"]):
        return note("The scenario has no passengers, so the cost is that of operating delay alone.")
    rows = (
        [
            el("b", "", label(name)),
            *(integer(outcome[key]) for key in ("missed", "rebooked", "stranded")),
            integer(outcome["total_delay"] / 60),
            f"{outcome['total_delay'] / people:.1f}",
            integer(outcome["p95_delay"]),
        ]
        for name, outcome in outcomes.items()
    )
    header = ["Method", "Missed", "Rebooked", "Stranded", "Total delay (h)", "Mean (min)", "95th percentile (min)"]
    missed = [Bar(label(name), [(o["rebooked"], "pale"), (o["stranded"], "limit")]) for name, o in outcomes.items()]
    delays = [Bar(label(name), [(outcome["total_delay"] / 60, tone(name))]) for name, outcome in outcomes.items()]
    keys = legend(("pale", "Rebooked"), ("limit", "Stranded"))
    return join(
        el("p", "", f"What {count(people, 'passenger')} get, once those who miss a connection compete for free seats."),
        table(header, rows),
        el(
            "div",
            "pair even",
            figure("missed", "Passengers who miss a connection", bars(missed, "Passengers"), keys),
            figure("delay", "Delay at the end of the trip", bars(delays, "Passenger-hours")),
        ),
    )


def _gains(run: ReportedRun) -> Markup:
    view = run.view
    if view.method == "status-quo":
        return NOTHING
    names, before = sorted(view.operators, key=lambda name: -view.gain_over_alone(name)), view.costs_before
    rivals = [method for method in run.methods if method not in ("status-quo", view.method)]
    rows = (
        [
            el("b", "", name),
            integer(before[name]),
            percent(view.gain(name), before[name]),
            *(signed(run.methods[method]["judged_savings"][name]) for method in rivals),
        ]
        for name in names
    )
    header = ["Operator", f"Status quo {run.basis}", "Net gain of that"]
    header += [f"Saving: {label(each).lower()}" for each in rivals]
    gains = [Bar(name, [(gain := view.gain_over_alone(name), "plan" if gain >= 0 else "later")]) for name in names]
    gains = gains if len(gains) <= 2 * _MOST_OPERATORS else gains[:_MOST_OPERATORS] + gains[-_MOST_OPERATORS:]
    title = "Gain over going alone" if view.alone else "Net gain on the status quo"
    chart = figure("gains", title, bars(gains, run.money.heading("Gain after payments"), WIDE))
    fairness = el("p", "", f"{_fairness(view)} {run.money.note}".rstrip()), _payments(view), table(header, rows), chart
    return join(who_pays(view, _anchors(view)), fold("How the payments come about, and how fair they are", fairness))


def _anchors(view: Snapshot) -> dict[str, str]:
    return {name: f"operator-{number}" for number, name in enumerate(view.day.timetable.operators, 1)}


def _payments(view: Snapshot) -> Markup:
    parts = {
        name: {part.what: part.amount for part in view.payment_parts(name)}
        for name, amount in view.payments.items()
        if amount
    }
    kinds = sorted({kind for own in parts.values() for kind in own})
    rows = (
        [name, *(signed(own[kind]) if kind in own else "" for kind in kinds), el("b", "", signed(view.payments[name]))]
        for name, own in parts.items()
    )
    title = view.money.heading("What each is paid (+) or pays (−), and its parts")
    return figure("payments", title, table(["Operator", *kinds, "Payment"], rows)) if parts else NOTHING


def _fairness(view: Snapshot) -> str:
    start = view.alone if view.from_alone else {}
    floor, kinds = "going alone" if start else "the status quo", {each.kind for each in view.charges or ()}
    losers = sum(view.saving(name) - start.get(name, 0) < -0.005 for name in view.operators)
    text = f"Against {floor}, the plan raises the own cost of {losers} of {count(len(view.operators), 'operator')}."
    if moved := sum(amount for amount in view.payments.values() if amount > 0):
        text += f" Payments come to {view.money.amount(moved)} in all."
        if view.charges is None or SHARE in kinds:
            text += (
                f" They pay back every such rise, and share the surplus over {floor} in proportion to how much each"
                " operator's own cost changed."
            )
        elif kinds - {"cover"}:
            text += " They are made at the posted prices: charges.csv has each item."
        if "cover" in kinds:
            text += " Shortfalls below going alone or the status quo are made good, as far as the saving allows."
    else:
        text += " No money changes hands."
    shares = [view.gain(name) / cost for name, cost in view.costs_before.items() if cost > 0]
    if len(shares) > 1 and max(shares) > 0:
        text += (
            f" Net gains run from {percent(min(shares))} to {percent(max(shares))} of an operator's status quo cost."
        )
        if min(shares) > -1e-4:
            text += f" Their Gini coefficient is {gini(shares):.2f}, where 0 is the same share for all."
    return text


def gini(values: Sequence[float]) -> float:
    """Returns the Gini coefficient of non-negative values, which is 0 if all are equal."""
    weighted = sum((2 * rank - len(values) + 1) * value for rank, value in enumerate(sorted(values)))
    return weighted / (len(values) * sum(values))


def _airports(run: ReportedRun) -> Markup:
    view, limited = run.view, set(run.view.day.windows.place.tolist())
    places = [place for place in view.airports if place in limited]
    if not places:
        return note("The scenario sets no capacities, so no slot is scarce.")
    shown = places[:_MOST_AIRPORTS]
    folds = (fold(view.place_name(place), airport_panel(view, place), is_open=place == shown[0]) for place in shown)
    rest = f"These are the {len(shown)} most overloaded of {len(places):,} places with limits. holdover view shows any."
    return join(folds, note(rest) if places != shown else None)


def _operators(run: ReportedRun) -> Markup:
    view, charted = run.view, run.view.operators[:_MOST_OPERATORS]
    return join(
        note("Open an operator for its gain, its payment and all its moves. The browser's search finds any late leg."),
        (
            fold(name, el("div", "", operator_panel(view, name, 0 if name in charted else None), id=anchor))
            for name, anchor in _anchors(view).items()
        ),
    )


SECTIONS: dict[str, Callable[[ReportedRun], Markup]] = {
    "Who pays whom": _gains,
    "What to do": lambda run: what_to_do(run.view, run.view.deals),
    "Operators": _operators,
    "Comparison": _comparison,
    "Re-planning": _unfolding,
    "Under scatter": _replayed,
    "The day": lambda run: overview(run.view),
    "Passengers": _passengers,
    "Track and runways": lambda run: infrastructure_section(run.methods, run.view),
    "Airports and stations": _airports,
    "Assumptions": lambda run: assumptions(run.view.scenario, run.summary),
}
