"""Generates the demo scenario: a small, invented morning at one hub, on which both holding legs and swapping slots save
money.
"""

import random
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from holdover.scenarios.compiler import turns_of
from holdover.scenarios.infrastructure.rows import Platforms, Section, TrackClosure
from holdover.scenarios.models import Capacity, Delay, Itinerary, Leg, Scenario, Settings, Source
from holdover.scenarios.services import MIN_CONNECTION, Services
from holdover.scenarios.timetable import Timetable

_MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
_HUB, _STATION, _RAILWAY = "HUB", "HUB-Station", "Rail-1"
_FLIGHT_MINUTES = {"ALP": 60, "BAY": 75, "CAP": 90, "DUN": 55, "EST": 110, "FJO": 95, "GLE": 70, "ISL": 120}
_FLEETS = {"Aurora": (8, 180), "Boreal": (6, 140), "Cirrus": (6, 70)}  # aircraft, seats
_LINES = (("Northport", "Millbrook", _STATION, "Centre"), ("Southgate", "Lakeside", _STATION, "Centre"))
_BRANCH = {  # origin, destination, minute of departure, hold limit
    "R1": ("Lakeside", _STATION, 580, None),
    "V1": (_STATION, "Vale", 600, 20),
    "V2": ("Vale", _STATION, 618, 0),
    "R3": ("Lakeside", _STATION, 670, None),
    "V3": (_STATION, "Vale", 690, 20),
    "V4": ("Vale", _STATION, 708, 20),
}
_CHANGES = (("R1", "V1", 15), ("R3", "V3", 15))  # feeder, onward train, the feeder's delay


def demo_scenario(seed: int = 0, *, shared_line: bool = False) -> Scenario:
    """Returns an invented day with three airlines and a railway, late trains, and a cut in the hub's morning arrivals.

    The railway's branch to Vale is a single track, on which one hold fits and another does not.

    Args:
        seed: fixes the passengers and the delays.
        shared_line: adds a second railway on the line to Eastport, which is down to one track, as in `holdover demo`.
    """
    rng = random.Random(seed)
    legs = [*_flights(rng), *_trains()]
    late = [leg for leg in legs if leg.leg.endswith("-1") and rng.random() < 0.4]
    scenario = Scenario(
        settings=Settings(name="demo", value_of_time=0.8, delay_cost_doubling=120),
        legs=(*legs, *_branch()),
        itineraries=(*_itineraries(legs, rng), *_branch_itineraries()),
        capacities=tuple(
            Capacity(place=_HUB, movement="arrivals", start=_at(start * 60), end=_at(end * 60), window=20, limit=limit)
            for start, end, limit in ((0, 7, 4), (7, 10, 1), (10, 30, 4))
        ),
        delays=(
            *(Delay(leg=leg.leg, delay=rng.randrange(15, 50)) for leg in late),
            *(Delay(leg=feeder, delay=delay) for feeder, _, delay in _CHANGES),
        ),
        sections=(Section(operator=_RAILWAY, origin=_STATION, destination="Vale", tracks=1, blocks=2),),
        platforms=(Platforms(operator=_RAILWAY, station="Vale", platforms=2),),
    )
    scenario = _with_shared_line(scenario) if shared_line else scenario
    tables = [name for name, rows in scenario if name != "settings" and rows]
    return scenario.noting(*(Source(table=name, kind="generated", source="holdover demo") for name in tables))


def _at(minutes: int) -> datetime:
    return _MIDNIGHT + timedelta(minutes=minutes)


def _flights(rng: random.Random) -> Iterator[Leg]:
    for fleet, (airline, (aircraft, seats)) in enumerate(_FLEETS.items(), start=1):
        for tail in range(aircraft):
            first, second, third = rng.sample(sorted(_FLIGHT_MINUTES), 3)
            time = rng.randrange(330, 540, 5)
            for hop, (origin, destination) in enumerate(pairwise([first, _HUB, second, _HUB, third])):
                block = _FLIGHT_MINUTES[origin if destination == _HUB else destination]
                yield Leg(
                    leg=f"F{fleet}{tail}{hop}",
                    operator=airline,
                    mode="air",
                    vehicle=f"{airline}-{tail + 1}",
                    origin=origin,
                    destination=destination,
                    departure=_at(time),
                    arrival=_at(time + block),
                    seats=seats,
                    min_turn=35,
                    cost_per_minute=seats / 4,
                )
                time += block + rng.randrange(45, 100, 5)


def _trains() -> Iterator[Leg]:
    for line, stops in enumerate(_LINES, start=1):
        for run in range(9):
            train, time = f"T{line}{run:02}", 330 + 25 * line + 60 * run
            for hop, (origin, destination) in enumerate(pairwise(stops), start=1):
                yield Leg(
                    leg=f"{train}-{hop}",
                    operator=_RAILWAY,
                    mode="rail",
                    vehicle=train,
                    origin=origin,
                    destination=destination,
                    departure=_at(time),
                    arrival=_at(time + 30),
                    seats=400,
                    min_turn=2,
                    cost_per_minute=12,
                )
                time += 35


def _branch() -> Iterator[Leg]:
    for train, (origin, destination, time, hold) in _BRANCH.items():
        times = {"departure": _at(time), "arrival": _at(time + 15)}
        ends = {"origin": origin, "destination": destination}
        yield Leg(
            leg=train, operator=_RAILWAY, mode="rail", **ends, **times, seats=80, cost_per_minute=2, max_hold=hold
        )


def _with_shared_line(scenario: Scenario) -> Scenario:
    """Adds a line that two railways share and that is reduced to one track. An airline gains if the train that feeds
    its flight goes first.
    """
    legs, ends = list(_shared_line()), {"origin": "Eastport", "destination": _STATION}
    feeding = Itinerary(legs=("E7", "F190"), passengers=24, min_connection=60, missed_delay=240, payer="Aurora")
    return scenario.replace(
        legs=(*scenario.legs, *legs),
        itineraries=(*scenario.itineraries, *(Itinerary(legs=(leg.leg,), passengers=20) for leg in legs), feeding),
        sections=(*scenario.sections, Section(manager="Network", **ends, blocks=4, minutes=20)),
        track_closures=[TrackClosure(**ends, start=_at(420), end=_at(540), tracks="one")],
    )


def _shared_line() -> Iterator[Leg]:
    """Yields the demo's trains on the shared line, which meet head-on once an hour, and the flight that one of them
    feeds.
    """
    for hour in range(6, 10):
        for name, operator, ends, time in (
            ("G", "Rail-2", (_STATION, "Eastport"), 25),
            ("E", _RAILWAY, ("Eastport", _STATION), 30),
        ):
            times = {"departure": _at(60 * hour + time), "arrival": _at(60 * hour + time + 20)}
            yield Leg(
                leg=f"{name}{hour}",
                operator=operator,
                mode="rail",
                origin=ends[0],
                destination=ends[1],
                **times,
                seats=120,
                cost_per_minute=4,
            )
    times = {"departure": _at(535), "arrival": _at(655)}
    yield Leg(
        leg="F190",
        operator="Aurora",
        mode="air",
        origin=_HUB,
        destination="ISL",
        **times,
        seats=180,
        cost_per_minute=45,
        max_hold=0,
    )


def _branch_itineraries() -> Iterator[Itinerary]:
    yield from (Itinerary(legs=(train,), passengers=5) for train in _BRANCH)
    for feeder, onward, _ in _CHANGES:
        yield Itinerary(legs=(feeder, onward), passengers=6, min_connection=5, missed_delay=90)


def _itineraries(legs: list[Leg], rng: random.Random) -> Iterator[Itinerary]:
    timetable = Timetable.of(legs)
    services = Services(timetable, turns_of(legs, timetable), [(_HUB, _STATION)])
    booked: Counter[str] = Counter()

    def room(leg: Leg) -> int:
        return int((leg.seats or 0) * 0.8) - booked[leg.leg]

    for feeder in (leg for leg in legs if leg.destination in (_HUB, _STATION)):
        needed = MIN_CONNECTION[feeder.mode, "air"]
        for position, onward in enumerate(legs):
            spare = (onward.departure - feeder.arrival) / timedelta(minutes=1) - needed
            if onward.origin != _HUB or onward.vehicle == feeder.vehicle or onward.destination == feeder.origin:
                continue
            passengers = min(rng.randint(3, 16), room(feeder), room(onward))
            if 0 <= spare <= 45 and passengers > 0 and rng.random() < 0.6:
                booked.update({feeder.leg: passengers, onward.leg: passengers})
                loss = services.missed_delay(position, position)
                trip = feeder.leg, onward.leg
                yield Itinerary(legs=trip, passengers=passengers, min_connection=needed, missed_delay=loss)
    for leg in legs:
        yield Itinerary(legs=(leg.leg,), passengers=int(room(leg) * rng.uniform(0.4, 1)))
