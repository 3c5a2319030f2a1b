"""Generated days with the sizes and parameters that Jacquillat (2022) and Scozzaro et al. (2023) state."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from math import ceil

import numpy as np

from holdover.scenarios.generators.capacity import Traffic
from holdover.scenarios.generators.demand import add_demand
from holdover.scenarios.generators.network import generate
from holdover.scenarios.models import BlockTime, Capacity, Delay, Itinerary, Leg, Scenario, Source
from holdover.scenarios.restriction_rows import Envelope, SlotTolerance, Tracks
from holdover.scenarios.rows import Movement, minute

CAPACITY = {"good": 1.0, "poor": 0.8}  # the `share` of `with_capacity` in each weather
_OVERRUN = timedelta(hours=8)
_DOUBLE_TRAIN = 1_000  # seats of two coupled high-speed sets
_FLIGHTS_AN_AIRPORT = 29_061 / 30
_MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)  # of the day on which `generate` runs its trains
_REGIONAL_AIRPORTS, _DISTANT_AIRPORTS = 328, 150  # with the 18 large ones, the 496 airports of Scozzaro et al.
_AIRLINES, _TURN = 4, 45  # the latter in minutes
# Scozzaro et al. give no frequencies. Four short-haul flights a route, and about twenty on the busiest, are what Denver
# and Charlotte had on 1 February 2019, with some 600 departures each (US Bureau of Transportation Statistics).
_FLIGHTS_A_ROUTE = 4
_LONG_HAUL_SHARE = 1 / 6  # of a hub's departures, by our assumption. Each is the day's only flight to its destination

_Hop = tuple[str, str, int, int]  # origin, destination, and the minutes of the day of departure and arrival


def ground_delay_day(weather: str, flights: int, connections: int, seed: int = 0) -> Scenario:
    """Returns a day of busy airports with capacity envelopes, planned in periods of 15 minutes.

    A block time can change by 10%. The `weather` is "good" or "poor", and chooses the share of `CAPACITY`.
    """
    hubs = _capacitated(flights)
    day = generate(flights=flights, trains=0, connections=connections, hubs=hubs, airlines=7, severity=0, seed=seed)
    flex = {leg.leg: (minute(leg.arrival) - minute(leg.departure)) // 10 for leg in day.legs}
    day = day.replace(
        name=f"ground-delay-{weather}",
        step=15,
        max_hold=360,
        capacities=(),
        delays=(),
        block_times=[BlockTime(leg=leg, max_faster=most, max_slower=most) for leg, most in flex.items() if most >= 15],
        itineraries=[_connecting_in(30, row) for row in day.itineraries],
    ).noting(*(_source(table, f"{weather} weather; seed {seed}") for table in ("envelopes", "block_times")))
    return with_capacity(day, CAPACITY[weather])


def with_capacity(day: Scenario, share: float) -> Scenario:
    """Returns a `ground_delay_day` with new capacity envelopes, which limit arrivals, departures and their sum.

    Each limit is `share` of the scheduled traffic that nine periods in ten do not exceed.
    """
    traffic = Traffic(day.legs)
    hubs = traffic.busiest[: _capacitated(len(day.legs))]
    return day.replace(envelopes=[side for hub in hubs for side in _envelope(traffic, hub, share)])


def _capacitated(flights: int) -> int:
    """Returns how many airports have limits, at the paper's 30 for its 29,061 flights."""
    return max(1, round(flights / _FLIGHTS_AN_AIRPORT))


def rebooked(day: Scenario, seed: int) -> Scenario:
    """Returns the same timetable with a new draw of bookings, which has the same number of connections."""
    connections = sum(len(row.legs) > 1 for row in day.itineraries)
    airlines = sorted({leg.operator for leg in day.legs})
    partners = [airlines[first : first + 2] for first in range(0, len(airlines), 2)]
    other = add_demand(day, seed=seed, connections=connections, partners=partners, fare=0)
    return other.replace(itineraries=[_connecting_in(30, row) for row in other.itineraries])


def _connecting_in(minutes: int, row: Itinerary) -> Itinerary:
    return row.model_copy(update={"min_connection": minutes}) if row.min_connection else row


def _envelope(traffic: Traffic, hub: str, share: float) -> Iterator[Envelope]:
    """Yields the three limits of a hub for each period. A fraction of a movement is carried over to the next period."""
    times, period = traffic.times(hub, "movements"), timedelta(minutes=15)
    first = times[0].replace(minute=0)
    sides: dict[Movement, tuple[int, int]] = {"arrivals": (1, 0), "departures": (0, 1), "movements": (1, 1)}
    for movement, (arrivals, departures) in sides.items():
        periods = Counter(minute(time) // 15 for time in traffic.times(hub, movement))
        rate = share * float(np.quantile(list(periods.values()), 0.9))
        for number in range((times[-1] + _OVERRUN - first) // period):
            span = {"start": first + number * period, "end": first + (number + 1) * period, "window": 15}
            limit = round(rate * (number + 1)) - round(rate * number)
            yield Envelope(place=hub, arrival_weight=arrivals, departure_weight=departures, limit=limit, **span)


def air_rail_day(flights: int = 10_400, trains: int = 650, seed: int = 0) -> Scenario:
    """Returns a rail strike, in which 30% of the trains to one hub are 30 to 90 minutes late and nothing else is.

    At full size 18 airports have limits on movements. Three of them are hubs, with connecting passengers, long-haul
    flights and a station with limited tracks. A quarter of the flights from a hub have an ATFM slot. Seats are 80%
    booked, and an aircraft needs 45 minutes to turn round.
    """
    rng, airports = random.Random(f"air-rail {seed}"), max(1, round(flights / 580))
    rail = generate(flights=120, trains=trains, connections=0, hubs=min(3, airports), severity=0, seed=seed)
    hubs, stations = [link.airport for link in rail.links], [link.station for link in rail.links]
    legs = _flights(flights, hubs, airports, random.Random(f"flights {seed}"))
    legs += [leg.model_copy(update={"seats": _DOUBLE_TRAIN}) for leg in rail.legs if leg.mode == "rail"]
    day = Scenario(legs=legs, links=rail.links, sources=[_source("legs", f"seed {seed}")])
    # The rail share gives a hub about the paper's 18,022 passengers from trains (its table II). The other share is so
    # high that the timetable limits it, at about a sixth more than the paper's 30,638 passengers between flights.
    shares = {"connecting_share": 0.55, "rail_share": 0.23}
    day = add_demand(day, seed=seed, load_factor=0.8, rail_load_factor=0.8, fare=0, **shares)
    traffic = Traffic(legs)
    late = {leg.vehicle: rng.randint(30, 90) for leg in legs if leg.destination == stations[0] and rng.random() < 0.3}
    return day.replace(
        name="air-rail",
        itineraries=list(_changing_only_at(hubs, day)),
        capacities=[row for place in traffic.busiest[:airports] for row in _rolling_windows(traffic, place)],
        tracks=[_tracks(traffic, station) for station in stations],
        delays=[Delay(leg=leg.leg, delay=late[leg.vehicle]) for leg in legs if leg.vehicle in late],
        slot_tolerances=[SlotTolerance(leg=leg.leg) for leg in legs if leg.origin in hubs and rng.random() < 0.25],
    ).noting(*(_source(table, f"seed {seed}") for table in ("capacities", "tracks", "delays", "slot_tolerances")))


def _flights(total: int, hubs: list[str], airports: int, rng: random.Random) -> list[Leg]:
    """Returns about `total` flights from and to so many large airports, of which the `hubs` are the busiest."""
    large = [*hubs, *(f"BIG{number}" for number in range(len(hubs) + 1, airports + 1))]
    weights = [5 if place in hubs else 2 for place in large]  # which gives a hub about the paper's 593 departures
    regional = [f"AP{number}" for number in range(1, _REGIONAL_AIRPORTS + 1)]
    distant = [f"FAR{number}" for number in range(1, _DISTANT_AIRPORTS + 1)]
    rotations: list[list[_Hop]] = []
    for base, weight in zip(large, weights, strict=True):
        departures = total * weight / sum(weights) / 2
        long_haul = min(round(_LONG_HAUL_SHARE * departures), len(distant)) * (base in hubs)
        for place in rng.sample(distant, long_haul):
            leaves, block = rng.randrange(480, 1320, 5), rng.randrange(420, 725, 5)
            lands = leaves - rng.randrange(120, 245, 5)
            rotations.append([(place, base, lands - block, lands), (base, place, leaves, leaves + block)])
        others = rng.sample([place for place in large if place != base], min(3, airports - 1))
        routes = others + rng.sample(regional, min(ceil((departures - long_haul) / _FLIGHTS_A_ROUTE), len(regional)))
        rotations += _shuttles(base, rng.sample(routes, len(routes)), round(2 * (departures - long_haul)), rng)
    hops = [(aircraft, *hop) for aircraft, rotation in enumerate(rotations, 1) for hop in rotation]
    return [
        Leg(
            leg=f"F{number}",
            operator=f"Air-{aircraft % _AIRLINES + 1}",
            mode="air",
            vehicle=f"Aircraft-{aircraft}",
            origin=origin,
            destination=destination,
            departure=_MIDNIGHT + timedelta(minutes=leaves),
            arrival=_MIDNIGHT + timedelta(minutes=lands),
            min_turn=_TURN,
        )
        for number, (aircraft, origin, destination, leaves, lands) in enumerate(hops, 1)
    ]


def _shuttles(base: str, routes: list[str], flights: int, rng: random.Random) -> Iterator[list[_Hop]]:
    """Yields the rotations of aircraft that fly out and back from `base` all day, until there are so many flights.

    A route's share of the flights falls with the square root of its rank in `routes`.
    """
    blocks = {place: rng.randrange(60, 185, 5) for place in routes}
    weights = [rank**-0.5 for rank in range(1, len(routes) + 1)]
    while flights > 0:
        time, here, hops = rng.randrange(330, 480, 5), rng.choice([base, *rng.choices(routes, weights)]), []
        while time < 22 * 60 and flights > 0:
            there = rng.choices(routes, weights)[0] if here == base else base
            lands = time + blocks[there if here == base else here]
            hops.append((here, there, time, lands))
            here, time, flights = there, lands + rng.randrange(_TURN, 95, 5), flights - 1
        yield hops


def _changing_only_at(hubs: list[str], day: Scenario) -> Iterator[Itinerary]:
    """Yields the day's itineraries, keeping only the connections to a flight from one of the hubs.

    The passengers of any other connection become direct passengers on each of its legs.
    """
    legs, direct = {leg.leg: leg for leg in day.legs}, defaultdict[str, int](int)
    for row in day.itineraries:
        if row.min_connection is None or legs[row.legs[-1]].origin in hubs:
            yield row
        else:
            for name in row.legs:
                direct[name] += row.passengers
    yield from (Itinerary(legs=(name,), passengers=count, generated=True) for name, count in direct.items())


def _rolling_windows(traffic: Traffic, place: str) -> Iterator[Capacity]:
    """Yields an airport's limits for any 5 minutes and any hour, each set to the most that the schedule has."""
    movements: tuple[Movement, ...] = ("arrivals", "departures")
    for movement in movements:
        times = traffic.times(place, movement)
        minutes = np.array([minute(time) for time in times])
        for window in (5, 60):
            limit = int((np.searchsorted(minutes, minutes + window) - np.arange(len(minutes))).max())
            span = {"start": times[0].replace(minute=0), "end": times[-1] + _OVERRUN}
            yield Capacity(place=place, movement=movement, window=window, every=5, limit=limit, **span)


def _tracks(traffic: Traffic, station: str) -> Tracks:
    """Returns a station's limit on tracks, which is the most trains that the schedule has there at once."""
    comes, goes = traffic.times(station, "arrivals"), traffic.times(station, "departures")
    standing = np.arange(1, len(comes) + 1) - np.searchsorted([minute(t) for t in goes], [minute(t) for t in comes])
    return Tracks(place=station, start=comes[0], end=goes[-1] + _OVERRUN, limit=int(standing.max()))


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source="study", note=note)
