"""Writes published costs of delay and cancellation, and passenger compensation, into a scenario's tables. See
docs/costs.md.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from holdover.io.errors import Fault, InputError
from holdover.io.options import Share, bad_option, checked
from holdover.scenarios.checks import Origins, contradictions
from holdover.scenarios.generators import published_costs as published
from holdover.scenarios.generators.hauls import HAULS, with_hauls
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, Scenario, Source
from holdover.scenarios.recovery.tables import Cancellation, PassengerCost
from holdover.scenarios.rows import DAY_MINUTES, Row

_LEVELS = "low", "base", "high"
_SOFT_POINTS = 15, 30, 60, 90, 119, 179  # few, since each is a row for every leg. The last two carry steps as well
_SOURCE = "costs"


class CostOptions(Row):
    """The keyword options of `add_costs`."""

    model: Literal["westminster"] = Field(
        "westminster", description="the source of the costs. There is only one so far."
    )
    level: Literal["low", "base", "high"] = Field(
        "base", description='the "low", "base" or "high" estimate of the costs of crew, maintenance and lost custom.'
    )
    rights: Literal["eu261"] | None = Field(
        None, description='"eu261" adds the compensation that EU law gives to air and rail passengers.'
    )
    claim_rate: Share = Field(
        published.CLAIM_RATE,
        description="the share of entitled passengers who are paid compensation. It needs `rights`.",
    )
    rail_fare: Annotated[float, Field(ge=0, le=10_000)] = Field(
        50, description="the fare in euros on which rail compensation is paid. It needs `rights`."
    )
    value_of_time: Annotated[float, Field(ge=0, le=100)] = Field(
        0, description="euros for a minute of a passenger's own time, on top of the operator's costs."
    )
    cancellable: Literal["fleets", "listed"] = Field(
        "fleets",
        description='"fleets" lets plans cancel any flight of an aircraft in a fleet, and "listed" only those already'
        " in `cancellations`.",
    )


@with_keywords(CostOptions)
def add_costs(scenario: Scenario, **options: Any) -> Scenario:
    """Replaces a scenario's costs of flight delay, passenger delay and cancellation with published values, in euros of
    2019.

    Args:
        scenario: the scenario, in which each flight needs an aircraft type or a number of seats.

    Returns:
        A copy of the scenario with the new costs.
    """
    chosen = checked(CostOptions, **options)
    for name in sorted({"claim_rate", "rail_fare"} & options.keys() if not chosen.rights else ()):
        raise bad_option(name, "it acts only on compensation. Add --rights eu261")
    if faults := list(contradictions(scenario, Origins())):
        raise InputError(*faults)
    if (currency := scenario.settings.currency) and currency.upper() not in (published.CURRENCY, "€"):
        cause = f'the published costs are in euros, and this day is in {currency}. Convert its amounts, and write "EUR"'
        raise InputError(Fault("scenario.toml", cause, column="currency"))
    scenario = scenario.replace(
        currency=published.CURRENCY,
        price_year=published.PRICE_YEAR,
        sources=[row for row in scenario.sources if not _is_outdated(row)],
    )
    return _with_passengers(_with_cancellations(_with_flights(scenario, chosen), chosen), chosen)


def _is_outdated(row: Source) -> bool:
    return row.source == _SOURCE or row.table == "passenger_costs"


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source=_SOURCE, note=note)


def _references(scenario: Scenario) -> dict[str, published.Reference]:
    """Returns the reference aircraft of the BEACON cost tables for each flight whose aircraft type
    those tables cover.
    """
    types = {(row.operator, row.vehicle): (row.type or row.fleet).upper() for row in scenario.aircraft}
    return {
        leg.leg: published.REFERENCES[name]
        for leg in scenario.legs
        if leg.mode == "air" and (name := published.REFERENCE_OF.get(types.get((leg.operator, leg.vehicle or ""), "")))
    }


def _nearest(leg: Leg) -> published.Reference:
    if (seats := leg.seats) is None:
        cause = (
            f"{leg.leg} has neither seats nor a known type in aircraft.csv. Give one, or run `holdover demand` first"
        )
        raise InputError(Fault("legs.csv", cause, column="seats"))
    return min(published.REFERENCES.values(), key=lambda each: abs(each.seats - seats))


def _with_flights(scenario: Scenario, options: CostOptions) -> Scenario:
    typed, level = _references(scenario), _LEVELS.index(options.level)

    def priced(leg: Leg) -> Leg:
        aircraft = typed.get(leg.leg) or _nearest(leg)
        return leg.model_copy(update={"cost_per_minute": round(aircraft.crew[level] + aircraft.maintenance[level], 2)})

    flights = sum(leg.mode == "air" for leg in scenario.legs)
    if not flights:
        return scenario
    note = (
        f"cost_per_minute of {flights:,} flights: BEACON's crew and maintenance at the gate, {options.level} scenario; "
        f"{len(typed):,} by type and {flights - len(typed):,} by seats"
    )
    note += "; trains keep theirs, which no longer grows with the delay" * (
        flights < len(scenario.legs) and bool(scenario.settings.delay_cost_doubling)
    )
    legs = [priced(leg) if leg.mode == "air" else leg for leg in scenario.legs]
    return scenario.replace(legs=legs, delay_cost_doubling=None).noting(_source("legs", note))


def _with_cancellations(scenario: Scenario, options: CostOptions) -> Scenario:
    typed, rows = _references(scenario), {row.leg: row for row in scenario.cancellations}
    tails = {(row.operator, row.vehicle) for row in scenario.aircraft if options.cancellable == "fleets"}
    flights = [x for x in scenario.legs if x.mode == "air" and (x.leg in rows or (x.operator, x.vehicle) in tails)]
    if not flights:
        return scenario
    for leg in flights:
        cost = _cancellation(typed[leg.leg].seats if leg.seats is None else leg.seats)
        rows[leg.leg] = rows.get(leg.leg, Cancellation(leg=leg.leg)).model_copy(update={"cost": cost})
    note = f"cancelling each of {len(flights):,} flights: EUROCONTROL's cost by seats, less care and compensation"
    return scenario.replace(cancellations=tuple(rows.values())).noting(_source("cancellations", note))


def _cancellation(seats: int) -> float:
    """Returns the cost in euros of cancelling a flight with this many seats, without passenger care and compensation.

    It is interpolated between the published aircraft sizes, and proportional to the seats outside their range.
    """
    sizes, costs = list(published.CANCELLATION), [whole - care for whole, care in published.CANCELLATION.values()]
    near = min(max(seats, sizes[0]), sizes[-1])
    return float(min(round(np.interp(near, sizes, costs) * seats / near / published.INFLATION_TO_2022), 10**7))


def _with_passengers(scenario: Scenario, options: CostOptions) -> Scenario:
    rows = [row for cabin in (None, *HAULS) for row in _curve(cabin, options)]
    note = f"a passenger's delay: BEACON's soft cost, {options.level} scenario, and care, rebooking and hotels by haul"
    if options.rights:
        note += f"; {options.claim_rate:.0%} are compensated under EU 261/2004"
        if any(leg.mode == "rail" for leg in scenario.legs):
            note += f", or under EU 2021/782 on a rail fare of {options.rail_fare:g}"
    note += f"; their own time is worth {options.value_of_time:g} a minute" * bool(options.value_of_time)
    long_run = round(_soft(DAY_MINUTES, options) / DAY_MINUTES, 4)  # the papers' models turn costs into minutes by it
    scenario = with_hauls(scenario.replace(passenger_costs=rows, value_of_time=long_run))
    return scenario.noting(_source("passenger_costs", note))


def _curve(cabin: str | None, options: CostOptions) -> Iterator[PassengerCost]:
    """Yields the points of one passenger's delay cost curve for a cabin.

    A jump in cost is placed one minute before its legal threshold, because a point's cost applies to delays strictly
    above it.
    """
    haul, paid = cabin or HAULS[0], 0.0
    thresholds = {*published.CARE, *published.RAIL_COMPENSATION}
    steps = {at - 1 for at in thresholds if _hard(haul, at, options) > _hard(haul, at - 1, options)}
    for delay in sorted({*_SOFT_POINTS, *steps}):
        soft = round(_soft(delay, options), 4)
        yield PassengerCost(cabin=cabin, delay=delay, hard=paid, soft=soft)
        if delay in steps:
            paid = round(_hard(haul, delay + 1, options), 2)
            yield PassengerCost(cabin=cabin, delay=delay, hard=paid, soft=soft)


def _soft(delay: int, options: CostOptions) -> float:
    """Returns the cost in euros of lost custom and of the passenger's own time, for one passenger who is `delay`
    minutes late.
    """
    points = np.array([0, *_SOFT_POINTS, DAY_MINUTES])
    rates = [levels[_LEVELS.index(options.level)] for levels in published.SOFT_RATES.values()]
    totals = published.SOFT_SHARE * points * np.interp(points, list(published.SOFT_RATES), rates)
    return float(np.interp(delay, points, totals)) + delay * options.value_of_time


def _hard(haul: str, delay: int, options: CostOptions) -> float:
    """Returns the mean amount in euros that an operator pays for the care, rebooking and compensation of a passenger
    who is `delay` minutes late.
    """

    def due(table: Mapping[int, float]) -> float:
        return max((amount for at, amount in table.items() if delay >= at), default=0.0)

    claiming = options.claim_rate if options.rights else 0
    if haul == "rail":
        return due(published.HOTEL) + claiming * options.rail_fare * due(published.RAIL_COMPENSATION)
    care = {at: cost * share for at, (cost, share) in published.CARE.items() if at >= published.CARE_FROM[haul]}
    looking_after = due(care) + published.REBOOKING[haul] * due(published.REBOOKED) + due(published.HOTEL)
    return looking_after + claiming * due(published.AIR_COMPENSATION[haul])
