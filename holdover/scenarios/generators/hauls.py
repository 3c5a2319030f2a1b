"""Sorts itineraries into the distance bands of EU Regulation 261/2004, which decide what a passenger's delay costs."""

from functools import cache

from holdover.scenarios.airports import country_of
from holdover.scenarios.generators.published_costs import MEDIUM_HAUL_KM, SHORT_HAUL_KM
from holdover.scenarios.geography import kilometres
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Itinerary, Leg, Scenario
from holdover.scenarios.rows import minute

HAULS = "short-haul", "medium-haul", "long-haul", "rail"

# The EU with its outermost regions, and the states that apply the regulation by treaty.
_MEMBERS = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"
_COMMUNITY = frozenset(f"{_MEMBERS} GF GP MF MQ RE YT CH IS LI NO".split())
_KM_PER_MINUTE, _GROUND_MINUTES = 13, 30  # give a jet's distance from its block time, where positions are unknown


def with_hauls(scenario: Scenario) -> Scenario:
    """Returns the scenario with each itinerary's distance band, such as "short-haul", appended to its `cabin`, and a
    cost curve for each such cabin.

    A scenario whose passenger costs do not depend on the band is returned unchanged.
    """
    curves = scenario.passenger_costs
    if not (priced := {row.cabin for row in curves}) >= set(HAULS):
        return scenario
    legs, places = {leg.leg: leg for leg in scenario.legs}, Atlas.of(scenario).places
    distance = cache(lambda one, other: kilometres(places.get(one), places.get(other)))

    def haul(flights: list[Leg]) -> str:
        if not flights:
            return "rail"
        ends = flights[0].origin, flights[-1].destination
        if (km := distance(*ends)) is None:
            km = _KM_PER_MINUTE * sum(minute(x.arrival) - minute(x.departure) - _GROUND_MINUTES for x in flights)
        if km <= SHORT_HAUL_KM:
            return "short-haul"
        return "medium-haul" if km <= MEDIUM_HAUL_KM or set(map(country_of, ends)) <= _COMMUNITY else "long-haul"

    def labelled(row: Itinerary) -> Itinerary:
        flights = [legs[name] for name in row.legs if legs[name].mode == "air"]
        return row.model_copy(update={"cabin": f"{booked_cabin(row)[:100]} {haul(flights)}".strip()})

    itineraries = tuple(map(labelled, scenario.itineraries))
    copies = [
        point.model_copy(update={"cabin": cabin})
        for cabin in sorted(str(each) for each in {row.cabin for row in itineraries} - priced)
        for point in curves
        if point.cabin == cabin.rpartition(" ")[2]
    ]
    return scenario.replace(itineraries=itineraries, passenger_costs=(*curves, *copies))


def booked_cabin(row: Itinerary) -> str:
    """Returns an itinerary's cabin without the distance band that `with_hauls` appended."""
    own, _, last = (row.cabin or "").rpartition(" ")
    return own if last in HAULS else row.cabin or ""
