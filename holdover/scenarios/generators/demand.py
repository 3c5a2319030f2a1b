"""Generates the seats, delay costs and passengers that a timetable lacks."""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from holdover.io.errors import InputError, did_you_mean
from holdover.io.options import Seed, Share, bad_option, checked
from holdover.scenarios.checks import Origins, contradictions
from holdover.scenarios.generators.bookings import Bookings, Partners
from holdover.scenarios.generators.hauls import with_hauls
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, RebookingRule, Scenario, Source
from holdover.scenarios.rows import Money, Row, minute

# EUROCONTROL, Standard Inputs for Economic Analyses, release 10, table 16.1: euros of 2022 for a minute of a short
# delay at the gate. That it belongs to this aircraft and this length of delay is our assumption.
REFERENCE_COST, _REFERENCE_SEATS, _REFERENCE_DELAY = 45.0, 150, 15
_REFERENCE_UNIT = {"currency": "EUR", "price_year": 2022}
_DOUBLING = 60.0
_REPLACED = "itineraries", "rebooking"
_TRAIN_SEATS = 450
# An aircraft's seats are drawn from the first group whose limit, in minutes, its longest flight is under.
_AIRCRAFT_SEATS = ((100, (50, 76, 100, 150)), (180, (76, 150, 180)), (400, (150, 180, 200)))
_LONG_HAUL_SEATS = (250, 300, 350)


class DemandOptions(Row):
    """The keyword options of `add_demand`."""

    seed: Seed = Field(0, description="the seed of the random draws.")
    load_factor: Share = Field(0.82, description="the mean share of a flight's seats that is booked.")
    rail_load_factor: Share = Field(0.6, description="the mean share of a train's seats that is booked.")
    connecting_share: Share = Field(
        0.25, description="the share of passengers who change from flight to flight, or from train to train."
    )
    rail_share: Share = Field(
        0.08, description="the share of air passengers who come or go by train, at an airport with a station."
    )
    connections: Annotated[int, Field(ge=0, le=500_000)] | None = Field(
        None,
        description="the number of connections to spread those passengers over. Without it, a connection has about "
        "eight passengers.",
    )
    partners: tuple[tuple[str, ...], ...] = Field(
        (),
        description='groups of operators that sell connections with each other, or [["all"]]. An airline in no group '
        "connects only with itself and with railways that are in no group.",
    )
    flight_cost: Money = Field(
        REFERENCE_COST, description="the cost per minute of a 15-minute delay to a flight with 150 seats."
    )
    train_cost: Money = Field(15.0, description="the cost per minute of a 15-minute delay to a train.")
    fare: Money = Field(
        200.0, description="what an operator pays to rebook one passenger on an operator that is not its partner."
    )


@with_keywords(DemandOptions)
def add_demand(scenario: Scenario, **options: Any) -> Scenario:
    """Fills in blank seats and delay costs, and books generated passengers up to the load factor.

    The user's own bookings are kept and count towards the load. Passengers from an earlier call are replaced. No leg is
    booked above its seats.

    Args:
        scenario: the scenario, which needs only its legs.

    Returns:
        A copy of the scenario with seats, costs and itineraries.
    """
    chosen = checked(DemandOptions, **options)
    if faults := list(contradictions(scenario, Origins())):
        raise InputError(*faults)
    partners = _partners(scenario.legs, chosen.partners)
    given = tuple(row for row in scenario.itineraries if not row.generated)
    sources = [row for row in scenario.sources if row.source != "demand" or row.table not in _REPLACED]
    scenario = _with_costs(_with_seats(scenario.replace(itineraries=given, sources=sources), chosen.seed), chosen)
    scenario = _with_fares(scenario, partners, chosen.fare)
    loads = {"air": chosen.load_factor, "rail": chosen.rail_load_factor}
    bookings = Bookings(scenario, loads, partners, random.Random(f"bookings {chosen.seed}"))
    bookings.connect(chosen.connecting_share, chosen.rail_share, chosen.connections)
    bookings.fill()
    made = bookings.itineraries()
    if not made:
        return scenario
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in bookings.connections.items() if count) or "no"
    passengers = sum(row.passengers for row in made)
    connecting = sum(row.passengers for row in made if row.min_connection is not None)
    note = (
        f"{passengers:,} passengers, {connecting / passengers:.0%} of them on {kinds} connections; "
        f"load factor {chosen.load_factor:g} by air and {chosen.rail_load_factor:g} by rail; seed {chosen.seed}"
    )
    return with_hauls(scenario.replace(itineraries=(*given, *made))).noting(_source("itineraries", note))


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source="demand", note=note)


def _partners(legs: Sequence[Leg], groups: Sequence[Sequence[str]]) -> Partners:
    """Returns, for each operator, the operators with which it sells connections. A railway that is in no group connects
    with all.
    """
    operators = {leg.operator for leg in legs}
    partners = {operator: {operator} for operator in operators}
    for group in groups:
        members = operators if list(group) == ["all"] else set(group)
        for name in sorted(members - operators):
            raise bad_option("partners", f"{name!r} operates no leg.{did_you_mean(name, operators)}")
        for name in members:
            partners[name] |= members
    airlines, grouped = (
        {leg.operator for leg in legs if leg.mode == "air"},
        {name for group in groups for name in group},
    )
    for railway in operators - airlines - grouped:
        partners[railway] |= operators
        for name in operators:
            partners[name].add(railway)
    return {operator: sorted(names) for operator, names in partners.items()}


def _with_fares(scenario: Scenario, partners: Partners, fare: float) -> Scenario:
    """Adds rebooking rules for each operator that has none: rebooking on a partner is free, and on any other operator
    costs `fare`.
    """
    given = [row for row in scenario.rebooking if not row.generated]
    lacking = sorted(partners.keys() - {row.operator for row in given}) if fare else []
    made = [
        RebookingRule(operator=name, other=other, fare=0 if other else fare, generated=True)
        for name in lacking
        if len(partners[name]) < len(partners)
        for other in (None, *partners[name])
        if other != name
    ]
    note = f"rebooking a passenger on an operator that is no partner costs {fare:g}"
    return scenario.replace(rebooking=(*given, *made)).noting(*[_source("rebooking", note)] * bool(made))


def _with_seats(scenario: Scenario, seed: int) -> Scenario:
    rng = random.Random(f"seats {seed}")
    booked: Counter[str] = Counter()
    for itinerary in scenario.itineraries:
        booked.update(dict.fromkeys(itinerary.legs, itinerary.passengers))
    vehicles = defaultdict(list)
    for leg in scenario.legs:
        vehicles[leg.operator, leg.vehicle, None if leg.vehicle else leg.leg].append(leg)
    seats: dict[str, int] = {}
    for legs in vehicles.values():
        if blank := [leg.leg for leg in legs if leg.seats is None]:
            longest = max(minute(leg.arrival) - minute(leg.departure) for leg in legs)
            sizes = next((sizes for limit, sizes in _AIRCRAFT_SEATS if longest < limit), _LONG_HAUL_SEATS)
            usual = max(leg.seats or 0 for leg in legs) or (
                rng.choice(sizes) if legs[0].mode == "air" else _TRAIN_SEATS
            )
            seats |= dict.fromkeys(blank, max(usual, *(booked[name] for name in blank)))
    if not seats:
        return scenario
    filled = [leg.model_copy(update={"seats": seats[leg.leg]}) if leg.leg in seats else leg for leg in scenario.legs]
    return scenario.replace(legs=filled).noting(_source("legs", f"seats of {len(seats):,} legs; seed {seed}"))


def _with_costs(scenario: Scenario, options: DemandOptions) -> Scenario:
    blank = sum(not leg.cost_per_minute for leg in scenario.legs)
    if blank == len(scenario.legs) and not scenario.settings.delay_cost_doubling:  # no given cost is changed by it
        scenario = scenario.replace(delay_cost_doubling=_DOUBLING)
    growth = 1 + _REFERENCE_DELAY / (scenario.settings.delay_cost_doubling or float("inf"))

    def priced(leg: Leg) -> Leg:
        mean = options.flight_cost * (leg.seats or 0) / _REFERENCE_SEATS if leg.mode == "air" else options.train_cost
        return leg.model_copy(update={"cost_per_minute": round(min(mean / growth, 1e7), 2)})

    legs = tuple(leg if leg.cost_per_minute else priced(leg) for leg in scenario.legs)
    if legs == scenario.legs:
        return scenario
    note = (
        f"cost_per_minute of {blank:,} legs: a delay of {_REFERENCE_DELAY} min costs {options.flight_cost:g} a minute "
        f"for {_REFERENCE_SEATS} aircraft seats and {options.train_cost:g} for a train"
    )
    is_published = options.flight_cost == REFERENCE_COST and any(leg.mode == "air" for leg in legs)
    if is_published and blank == len(legs) and not (scenario.settings.currency or scenario.settings.price_year):
        scenario = scenario.replace(**_REFERENCE_UNIT)
    return scenario.replace(legs=legs).noting(_source("legs", note))
