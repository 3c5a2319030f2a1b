"""Builds a scenario that follows a day as it was flown: a hub's flights, aircraft types, regional partners and arrival
queues.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option
from holdover.io.spellings import Reading
from holdover.scenarios.airports import Airports
from holdover.scenarios.importers.aircraft_types import AircraftType, Guesser, types_by_tail
from holdover.scenarios.importers.majors import aircraft_of, give_to_majors, majors_of
from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.queues import queues_at
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.importers.whole_tails import days_of_tails, join_up, measured_turns
from holdover.scenarios.models import Capacity
from holdover.scenarios.recovery.tables import SWAP_COST, Aircraft
from holdover.scenarios.rows import MAX_MINUTES, Minutes

BUSY = 100  # if no hub is named, airports with at least this many arrivals get capacities
REAL_DAY = "hubs", "aircraft", "majors", "regionals", "keep_cancelled", "queues"  # any of these selects real_day
_several = BeforeValidator(lambda given: (given,) if isinstance(given, str | Path) else given)


class RealDayOptions(Reading):
    """The options of `import_flights` that docs/real-days.md describes."""

    hubs: Annotated[tuple[str, ...], _several] = Field(
        (), description="airport codes. If any are given, only the flights to and from them are kept."
    )
    aircraft: Annotated[tuple[Path, ...], _several] = Field(
        (), description="files that give each tail number's aircraft type. Where they disagree, the first counts."
    )
    majors: bool = Field(
        False, description="whether flights of regional airlines count as those of the majors that they fly for."
    )
    regionals: Path | None = Field(
        None, description="a file that says which major each regional airline, or each tail number, flies for."
    )
    keep_cancelled: bool = Field(
        False, description="whether cancelled flights are kept, so that their passengers need seats on others."
    )
    queues: bool = Field(
        False, description="whether arrival capacities are estimated from the hours in which flights queued."
    )
    min_turn: Minutes = Field(
        35,
        description="an aircraft's least time on the ground, in minutes. If it is not given, and `hubs`, `aircraft`, "
        "`majors`, `regionals`, `keep_cancelled` or `queues` is, it is measured for each airline with "
        "enough data.",
    )

    @property
    def asks_for_real_day(self) -> bool:
        return any(getattr(self, name) for name in REAL_DAY)


@dataclass
class RealDay:
    """The flights that an import keeps, with their primary delays in minutes, their aircraft and the airports'
    capacities.
    """

    flights: list[Observed]
    delays: dict[str, int] = field(default_factory=dict)
    aircraft: list[Aircraft] = field(default_factory=list)
    capacities: list[Capacity] = field(default_factory=list)
    queue_hours: dict[str, int] = field(default_factory=dict)  # by airport
    notes: dict[str, str] = field(default_factory=dict)  # by table: how it was made


def hubs_among(places: set[str], named: Sequence[str], airports: Airports, source: str) -> set[str]:
    """Returns the `named` hubs as the flight table spells them. Raises `InputError` for a hub that has no flight."""

    def position(code: str) -> object:
        return (airport := airports.get(code)) and (airport.place.latitude, airport.place.longitude)

    hubs = set()
    for name in named:
        same = {place for place in places if place.upper() == name.upper()}
        if not same and (where := position(name.upper())):  # its IATA code for its ICAO code, or the other way
            same = {place for place in places if position(place) == where}
        if not same:
            raise bad_option("hub", f"no flight of {source} leaves or reaches {name!r}.{did_you_mean(name, places)}")
        hubs |= same
    return hubs


def real_day(
    flights: list[Observed], hubs: set[str], options: RealDayOptions, step: int, assumed: CaseCounter
) -> RealDay:
    """Selects the flights to and from the hubs, and works out their rotations, turn times and primary delays.

    `flights` are all of the table's flights on that day. If there are no hubs, all of them are kept.
    """

    def is_kept(flight: Observed) -> bool:
        return not hubs or flight.leg.origin in hubs or flight.leg.destination in hubs

    day = RealDay([flight for flight in flights if is_kept(flight)])
    if options.majors or options.regionals:
        majors = majors_of(flights, options.regionals, options, assumed)
        give_to_majors(day.flights, majors, assumed)
        give_to_majors([flight for flight in flights if not is_kept(flight)], majors, CaseCounter())
    tails = days_of_tails(flights)
    turns = {} if "min_turn" in options.model_fields_set else measured_turns(tails)
    for flight in flights:
        flight.change(min_turn=turns.get(flight.carrier, options.min_turn))
    shown = ", ".join(f"{name} {turns[name]}" for name in sorted({each.carrier for each in day.flights} & {*turns}))
    day.notes["legs"] = (
        f"an aircraft turns in {options.min_turn} min"
        if not shown
        else (
            f"an aircraft turns in as many minutes as its airline's late ones did ({shown}; others {options.min_turn})"
        )
    )
    late = {flight.leg.leg: flight.lateness for flight in day.flights if not flight.cancelled}
    for its in tails:
        late |= join_up(its, is_kept, assumed)
    away = {aircraft_of(each) for each in day.flights if each.leg.away_before or each.leg.away_after}
    assumed.add("aircraft that are away for a part of the day, on flights that are left out", count=len(away))
    day.notes["delays"] = "the departure delays that the aircraft's last leg in the scenario does not explain"
    if is_stated := any(flight.stated_delay is not None for flight in flights):
        late = {flight.leg.leg: flight.stated_delay or 0 for flight in day.flights if not flight.cancelled}
        day.notes["delays"] = "as the table states them"
    if options.queues:
        late = _with_queues(day, hubs, late)
    # Plans round a delay up to the step, so a measured one is put at the nearest.
    nearest = late if is_stated else {leg: math.floor(delay / step + 0.5) * step for leg, delay in late.items()}
    day.delays = {leg: min(delay, MAX_MINUTES) for leg, delay in nearest.items() if delay > 0}
    if options.aircraft:
        _with_types(day, flights, options, assumed)
    return day


def _with_queues(day: RealDay, hubs: set[str], late: dict[str, int]) -> dict[str, int]:
    """Adds estimated arrival capacities to the day, and returns the primary delays less the minutes spent in those
    queues.
    """
    arrivals = Counter(flight.leg.destination for flight in day.flights)
    for place in sorted(hubs or (place for place, count in arrivals.items() if count >= BUSY)):
        found = queues_at(place, day.flights, late)
        day.capacities += found.capacities
        day.queue_hours[place] = found.hours
        late = late | {leg: max(late[leg] - waited, 0) for leg, waited in found.explained.items()}
    hours = ", ".join(f"{place} {count}" for place, count in day.queue_hours.items() if count) or "none"
    day.notes["capacities"] = (
        f"an airport takes as many arrivals as it did in each hour with a queue ({hours}), and else as in its busiest"
    )
    day.notes["delays"] += ", less the time spent in a queue"
    return late


def _with_types(day: RealDay, flights: list[Observed], options: RealDayOptions, assumed: CaseCounter) -> None:
    """Fills in the seats of the day's flights and its table of aircraft, from the types in the aircraft files."""
    kept, year = {each.tail for each in day.flights if each.tail}, flights[0].leg.departure.year
    known = types_by_tail(options.aircraft, kept, year, options, assumed)
    if not known:
        example = f", such as {min(kept)}" if kept else ": the flight table gives none"
        raise bad_option("aircraft", f"the files give no known type for any of the day's tails{example}")
    guesser, by_aircraft = Guesser(flights, known), defaultdict(list)
    for flight in day.flights:
        by_aircraft[aircraft_of(flight)].append(flight)
    for its in by_aircraft.values():
        kind, tail = known.get(its[0].tail or "") or guesser.type_of(its), its[0].tail
        if not kind:
            assumed.add("aircraft with no type, since none is known of any like airline", tail or its[0].leg.leg)
            continue
        if tail and tail not in known:
            whose = "their airline flies" if guesser.knows(its[0].carrier) else "like airlines fly"
            assumed.add(f"unknown tails, given a type that {whose} on such routes", tail)
        for flight in (flight for flight in its if flight.leg.seats is None):
            flight.change(seats=kind.seats)
        if flown := [flight for flight in its if flight.leg.vehicle]:
            day.aircraft.append(_aircraft(min(flown, key=lambda flight: flight.leg.departure), kind))
    day.aircraft = list({(row.operator, row.vehicle): row for row in day.aircraft}.values())
    fleets, guessed = len({(row.operator, row.fleet) for row in day.aircraft}), len(kept - {*known})
    day.notes["aircraft"] = (
        f"{len(day.aircraft):,} aircraft in {fleets:,} fleets, by airline and type; {guessed:,} of {len(kept):,} tails "
        f"are unknown; seats are those usual for the type; a swap costs {SWAP_COST:g}"
    )


def _aircraft(first: Observed, kind: AircraftType) -> Aircraft:
    """Returns the row of `aircraft.csv` for the aircraft whose first flight is `first`.

    The aircraft is available only from one turn time before that flight, because it may have been elsewhere until then.
    """
    leg = first.leg
    return Aircraft(
        operator=leg.operator,
        vehicle=leg.vehicle,
        fleet=f"{leg.carrier}-{kind.designator}" if leg.carrier else kind.designator,
        available=leg.departure - timedelta(minutes=leg.min_turn or 0),
        type=kind.designator,
        swap_cost=SWAP_COST,
    )
