"""The report's section on assumptions, which lists the origin of the data and the rules of the model."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from holdover.results.conditions import as_flags, conditions, is_truthful
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.services import STRANDED_DELAY
from holdover.visual.markup import count, el, figure, join, table

_TABLES = ("legs", "itineraries", "capacities", "delays", "status_quo", "places")
_UNSTATED = "The scenario does not say whether this is real or generated."


def assumptions(scenario: Scenario, summary: Mapping[str, Any]) -> Markup:
    """Returns the origin of each table, and the rules and options of the run that `summary` describes."""
    data = table(["Table", "Rows", "Origin", "Source"], _origins(scenario), names=4)
    rules = el("ul", "", (el("li", "", rule) for rule in _rules(scenario, summary)))
    return join(figure("data", "The data", data), figure("rules", "The model", rules))


def _origins(scenario: Scenario) -> list[list[object]]:
    rows: list[list[object]] = []
    for name in dict.fromkeys([*_TABLES, *(source.table for source in scenario.sources)]):
        content, sources = getattr(scenario, name, None), [row for row in scenario.sources if row.table == name]
        size = len(content) if isinstance(content, tuple) else 0
        kinds = " and ".join(sorted({row.kind for row in sources}, reverse=True))
        notes = [el("div", "", f"{row.source}: {row.note}" if row.note else row.source) for row in sources]
        if name == "itineraries" and (generated := sum(row.generated for row in scenario.itineraries)):
            kinds = kinds or ("generated" if generated == size else "partly generated")
            notes.append(el("div", "", f"Marked as generated: {count(generated, 'row')}."))
        if size or sources:
            title = name.replace("_", " ").capitalize()
            rows.append([title, f"{size:,}", kinds.capitalize() or "Not stated", notes or _UNSTATED])
    return rows


def _rules(scenario: Scenario, summary: Mapping[str, Any]) -> list[str]:
    settings, options = scenario.settings, summary["options"]
    growth = (
        f"grows with the delay: its mean per minute has doubled at {settings.delay_cost_doubling:g} minutes"
        if settings.delay_cost_doubling
        else "is the same for every minute"
    )
    passengers = (
        "by the curves of passenger_costs.csv"
        if scenario.passenger_costs
        else f"at {Currency.of(scenario).after(f'{settings.value_of_time:g}')} per passenger-minute"
    )
    status_quo = (
        "The status quo is given by the scenario."
        if scenario.status_quo
        else "The status quo is first scheduled, first served, and nobody waits for passengers."
    )
    own_limits = sum(leg.max_hold is not None for leg in scenario.legs)
    return [
        "A leg is one flight, or one train's run from a stop to the next.",
        f"Money is in {str(Currency.of(scenario)) or 'a unit that the scenario does not name'}.",
        "The planning cost is the operating cost of delay, plus passengers' delay and missed connections "
        f"{passengers}. The operating cost {growth}.",
        status_quo,
        "Delays and cuts become known at the times that the scenario states; the others are known from the start."
        if "rolling" in summary
        else "All delays and cuts are known from the start of the day.",
        f"Delays are multiples of {count(settings.step, 'minute')}. No leg goes more than "
        f"{count(settings.max_hold, 'minute')} later than in the status quo"
        + (f", apart from {count(own_limits, 'leg')} with a limit of its own." if own_limits else "."),
        "The planning cost takes a seat on the next service for granted. The passenger outcomes do not: those who miss "
        f"a connection compete for the free seats, and one who finds none counts as {STRANDED_DELAY // 60} hours late.",
        *["Operators are taken to state their costs truthfully."] * is_truthful(options),
        *conditions(options),
        f"The run's options are {as_flags({'seed': summary['seed'], **options})}. All others are at their defaults.",
    ]
