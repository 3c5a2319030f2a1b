"""The HTML page of a backtest. It shows what each airline gains by joining the talks, how certain that gain is, and how
often it loses.
"""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup

from holdover.experiments.backtests.trial import FORMAT, PAGE, RECORD
from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.scenarios.money import Currency
from holdover.visual.markup import count, el, figure, integer, join, note, percent, signed, subtitle, table, tiles
from holdover.visual.page import page
from holdover.visual.plot import WIDE, Axis, Plot, legend

Record = Mapping[str, Any]
_MOST_LABELS = 16


def write_backtest_report(folder: str | os.PathLike[str]) -> None:
    """Writes the page `backtest.html` into the folder of a finished backtest.

    Raises `InputError` if the folder's `backtest.json` is missing, damaged or in another release's format.

    Args:
        folder: the folder that `holdover.backtest` has written.
    """
    file = Path(folder, RECORD)
    try:
        record = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        raise InputError(Fault(str(file), "this is missing or damaged. Run `holdover backtest` first")) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT or "days" not in record:
        raise InputError(Fault(str(file), "another release wrote this, and it has no page. Run the backtest again"))
    with staged(Path(folder)) as scratch:
        (scratch / PAGE).write_text(_page(record), encoding="utf-8")


def _page(record: Record) -> str:
    days, money = record["days"], Currency(record["currency"], record["price_year"])
    span = " to ".join(dict.fromkeys(day["date"] for day in (*days[:1], *days[-1:])))
    sections = {
        "Each airline": _overview(record, money),
        "Day by day": _by_day(record, money),
        "Other costs and other passengers": _sensitivity(record, money),
        "As planned and as flown": _methods(record, money),
        "How well the model fits": _fit(days),
    }
    return page(
        "Holdover backtest",
        "What joining gains",
        subtitle(" ".join(record.get("hubs", ())), span, count(len(days), "day"), money.note),
        (el("p", "warning", text) for text in warnings(record)),
        _headline(record, money),
        note(record["data"]),
        (el("section", "", el("h2", "", title), content) for title, content in sections.items() if content and days),
    )


def warnings(record: Record) -> list[str]:
    """Returns a sentence for each day of a backtest that failed or had trouble, and one for any days
    that were not run.
    """
    lines = [
        f"{each['date']}{'' if each['variant'] == 'base' else ' with ' + each['variant'].replace('-', ' ')} failed, "
        f"and is left out. {each['error']}"
        for each in record.get("failed", ())
    ]
    for day in record["days"]:
        if day["incidents"]:
            lines.append(f"{day['date']} had {count(day['incidents'], 'incident')}. Its summary.json lists them.")
        if broken := day["rules_broken_in_hindsight"]:
            lines.append(f"In hindsight, the plans of {day['date']} break {count(broken, 'rule')}.")
    left = record.get("unfinished", 0)
    return lines + [f"The backtest was stopped with {count(left, 'day')} still to run."] * bool(left)


def interval(gains: Record) -> str:
    """Returns the 95% confidence interval of a mean gain as text, or a dash if there is none."""
    return "–" if gains["low"] is None else f"{signed(gains['low'])} to {signed(gains['high'])}"


def _headline(record: Record, money: Currency) -> Markup | None:
    if not (together := record["all_operators"]):
        return None
    return tiles(
        (money.after(integer(together["saving_alone"])), "a day that the airlines save alone, with nobody joining"),
        (money.after(signed(together["mean"])), "a day on top of that from joining"),
        (interval(together), "the 95% interval of that gain"),
        (f"{together['days_lost']} of {together['days']}", "days on which joining lost, all airlines together"),
    )


def _by_size(record: Record) -> list[tuple[str, Record]]:
    return sorted(record["by_operator"].items(), key=lambda item: -item[1]["legs"])


def _overview(record: Record, money: Currency) -> Markup | None:
    def row(name: str, gains: Record) -> list[object]:
        return [
            el("b", "", name),
            *map(integer, (gains["legs"], gains["saving_alone"])),
            el("b", "", signed(gains["mean"])),
            interval(gains),
            f"{gains['days_lost']} of {gains['days']}",
            *map(signed, (gains["passengers_saved_alone"], gains["passengers_saved"])),
            *map(integer, (gains["passengers_stranded_alone"], gains["passengers_stranded"])),
        ]

    header = ["Airline", "Legs", money.heading("Saves alone"), money.heading("Gain from joining"), "95% interval"]
    header += ["Days lost", "Passengers saved alone", "And by joining", "Stranded alone", "Stranded if joined"]
    explained = (
        "Figures are means for a day, with the real block times. The gain from joining comes on top of what an airline "
        "saves alone, and includes its payments. Its interval treats the days as independent draws, and does not cover "
        "errors of the model. A passenger is saved if the trip no longer breaks, and stranded if no seat is left."
    )
    rows = [row(*item) for item in _by_size(record)]
    return join(table(header, [*rows, row("All", record["all_operators"])]), note(explained)) if rows else None


def _by_day(record: Record, money: Currency) -> Markup | None:
    def charts(name: str | None) -> Markup:
        rows = [[row for row in day["operators"] if name in (None, row["operator"])] for day in record["days"]]
        alone, gain = ([sum(row[key] for row in some) for some in rows] for key in ("saving_alone", "gain_over_alone"))
        dates, hours = ([day[key] for day in record["days"]] for key in ("date", "queue_hours"))
        return join(
            _columns(dates, alone, "alone", money.heading("Saved alone"), 150),
            _columns(dates, gain, "plan", money.heading("Gain from joining"), 190),
            _columns(dates, hours, "before", "Hours of queue", 120),
            legend(("alone", "saved alone"), ("plan", "gained by joining"), ("limit", "lost"), ("before", "queue")),
        )

    def airline(name: str, gains: Record) -> Markup:
        lost = f"lost on {gains['days_lost']} of {count(gains['days'], 'day')}"
        title = f"{name}: {money.after(signed(gains['mean']))} a day from joining, and {lost}"
        return el("details", "", el("summary", "", title), figure("airline", name, charts(name)))

    airlines = [airline(*item) for item in _by_size(record)]
    return join(figure("days", "All airlines", charts(None)), airlines) if airlines else None


def _columns(dates: Sequence[str], values: Sequence[float], tone: str, title: str, height: int) -> Markup:
    ticks = [(at + 0.5, date[5:]) for at, date in enumerate(dates)][:: -(-len(dates) // _MOST_LABELS)]
    plot = Plot(Axis(0, len(dates), ticks), Axis.numbers([0, *values], title, ticks=3), WIDE, height, left=80)
    for at, (date, value) in enumerate(zip(dates, values, strict=True)):
        plot.box((at + 0.2, at + 0.8), (0, value), "limit" if value < 0 else tone, f"{date}: {integer(value)}")
    plot.level(0, "ink")
    return plot.svg(f"{title}, by day")


def _sensitivity(record: Record, money: Currency) -> Markup | None:
    if not (record.get("sensitivity") and record["by_operator"]):
        return None
    variants = {"as above": record} | {name.replace("-", " "): each for name, each in record["sensitivity"].items()}

    def cell(gains: Record | None) -> str:
        return f"{signed(gains['mean'])}, lost {gains['days_lost']} of {gains['days']}" if gains else "–"

    rows = [
        [name, *(cell(each["by_operator"].get(name)) for each in variants.values())] for name, _ in _by_size(record)
    ]
    rows.append(["All", *(cell(each["all_operators"]) for each in variants.values())])
    about = (
        f"{money.heading('The mean gain from joining')} and the days lost, when every day is planned and flown anew."
    )
    return join(table(["Airline", *map(str.capitalize, variants)], rows), note(about))


def _methods(record: Record, money: Currency) -> Markup:
    rows = (
        [
            name,
            *map(integer, (each["planned_saving"], each["flown_saving"])),
            percent(each["flown_saving"], each["planned_saving"]),
            *map(integer, (each["passengers_saved"], each["passengers_stranded"])),
        ]
        for name, each in record["methods"].items()
    )
    header = ["Method", money.heading("Saving as planned"), money.heading("As flown"), "Share that survives"]
    return join(
        table([*header, "Passengers saved", "Stranded"], rows), note("Sums over all days, against the status quo.")
    )


def _fit(days: Sequence[Record]) -> Markup:
    keys = "real_delay", "model_delay", "naive_delay"
    rows = (
        [day["date"], integer(day["fit"]["flights"]), day["queue_hours"], *(f"{day['fit'][key]:.1f}" for key in keys)]
        for day in days
    )
    explained = (
        "Mean departure delays in minutes. The model's status quo starts from primary delays and capacities that are "
        "read from the same day's record, so this is no forecast. The naive guess is that no delay spreads."
    )
    return join(table(["Day", "Flights", "Hours of queue", "Real", "Model", "Naive"], rows), note(explained))
