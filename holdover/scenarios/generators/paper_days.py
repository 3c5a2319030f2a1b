"""Invented days with the sizes and parameters that Jacquillat (2022) and Scozzaro et al. (2023) state."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

import numpy as np

from holdover.scenarios.generators.capacity import Traffic
from holdover.scenarios.generators.demand import add_demand
from holdover.scenarios.generators.network import Network, Shape, generate
from holdover.scenarios.models import BlockTime, Capacity, Delay, Itinerary, Scenario, Source
from holdover.scenarios.restriction_rows import Envelope, SlotTolerance, Tracks
from holdover.scenarios.rows import Movement, minute

_OVERRUN = timedelta(hours=8)
_DOUBLE_TRAIN = 1_000  # seats of two coupled high-speed sets
_FLIGHTS_AN_AIRPORT = 29_061 / 30


def ground_delay_day(weather: str, flights: int, connections: int, seed: int = 0) -> Scenario:
    """Busy airports under envelopes of three sides, in periods of 15 minutes, with block times that flex by 10%.

    In `good` weather each side takes the traffic of nine periods in ten, and in `poor` weather four fifths of that.
    """
    hubs = max(1, round(flights / _FLIGHTS_AN_AIRPORT))
    day = generate(flights=flights, trains=0, connections=connections, hubs=hubs, airlines=7, severity=0, seed=seed)
    traffic, share = Traffic(day.legs), {"good": 1.0, "poor": 0.8}[weather]
    flex = {leg.leg: (minute(leg.arrival) - minute(leg.departure)) // 10 for leg in day.legs}
    return day.replace(
        name=f"ground-delay-{weather}",
        step=15,
        max_hold=360,
        capacities=(),
        delays=(),
        envelopes=[side for hub in traffic.busiest[:hubs] for side in _envelope(traffic, hub, share)],
        block_times=[BlockTime(leg=leg, max_faster=most, max_slower=most) for leg, most in flex.items() if most >= 15],
        itineraries=[_connecting_in(30, row) for row in day.itineraries],
    ).noting(*(_source(table, f"{weather} weather; seed {seed}") for table in ("envelopes", "block_times")))


def rebooked(day: Scenario, seed: int) -> Scenario:
    """The same timetable on another day: as many connections, drawn anew."""
    connections = sum(len(row.legs) > 1 for row in day.itineraries)
    airlines = sorted({leg.operator for leg in day.legs})
    partners = [airlines[first : first + 2] for first in range(0, len(airlines), 2)]
    other = add_demand(day, seed=seed, connections=connections, partners=partners, fare=0)
    return other.replace(itineraries=[_connecting_in(30, row) for row in other.itineraries])


def _connecting_in(minutes: int, row: Itinerary) -> Itinerary:
    return row.model_copy(update={"min_connection": minutes}) if row.min_connection else row


def _envelope(traffic: Traffic, hub: str, share: float) -> Iterator[Envelope]:
    times = traffic.times(hub, "movements")
    span = {"start": times[0].replace(minute=0), "end": times[-1] + _OVERRUN, "window": 15}
    sides: dict[Movement, tuple[int, int]] = {"arrivals": (1, 0), "departures": (0, 1), "movements": (1, 1)}
    for movement, (arrivals, departures) in sides.items():
        periods = Counter(minute(time) // 15 for time in traffic.times(hub, movement))
        limit = max(1, round(share * np.quantile(list(periods.values()), 0.9)))
        yield Envelope(place=hub, arrival_weight=arrivals, departure_weight=departures, limit=limit, **span)


def air_rail_day(flights: int = 10_400, trains: int = 650, seed: int = 0) -> Scenario:
    """A rail strike: 30% of the trains to one hub are 30 to 90 minutes late, and nothing else is.

    Of 18 airports with rolling windows, three are busier, and have connecting passengers and a station with
    limited tracks. A quarter of the flights from those have an ATFM slot. Seats are 80% booked and an aircraft turns in
    45 minutes.
    """
    rng, airports = random.Random(f"air-rail {seed}"), max(1, round(flights / 580))
    network = Network(Shape(flights=flights, hubs=airports, seed=seed))
    rail = generate(flights=120, trains=trains, connections=0, hubs=min(3, airports), severity=0, seed=seed)
    hubs, stations = [link.airport for link in rail.links], [link.station for link in rail.links]
    weights = [7] * len(hubs) + [3] * (airports - len(hubs))  # which gives a hub about the paper's 593 departures
    legs = [leg.model_copy(update={"min_turn": 45}) for leg in islice(network.flights(weights), flights)]
    legs += [leg.model_copy(update={"seats": _DOUBLE_TRAIN}) for leg in rail.legs if leg.mode == "rail"]
    day = Scenario(legs=legs, links=rail.links, sources=[_source("legs", f"seed {seed}")])
    day = add_demand(
        day, seed=seed, load_factor=0.8, rail_load_factor=0.8, connecting_share=0.6, rail_share=0.3, fare=0
    )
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


def _changing_only_at(hubs: list[str], day: Scenario) -> Iterator[Itinerary]:
    """Connections other than those to a flight from one of the hubs become direct trips on each of their legs."""
    legs, direct = {leg.leg: leg for leg in day.legs}, defaultdict[str, int](int)
    for row in day.itineraries:
        if row.min_connection is None or legs[row.legs[-1]].origin in hubs:
            yield row
        else:
            for name in row.legs:
                direct[name] += row.passengers
    yield from (Itinerary(legs=(name,), passengers=count, generated=True) for name, count in direct.items())


def _rolling_windows(traffic: Traffic, place: str) -> Iterator[Capacity]:
    """Every 5 minutes and every hour takes as many as the busiest of the schedule."""
    movements: tuple[Movement, ...] = ("arrivals", "departures")
    for movement in movements:
        times = traffic.times(place, movement)
        minutes = np.array([minute(time) for time in times])
        for window in (5, 60):
            limit = int((np.searchsorted(minutes, minutes + window) - np.arange(len(minutes))).max())
            span = {"start": times[0].replace(minute=0), "end": times[-1] + _OVERRUN}
            yield Capacity(place=place, movement=movement, window=window, every=5, limit=limit, **span)


def _tracks(traffic: Traffic, station: str) -> Tracks:
    """As many as the schedule needs at its fullest."""
    comes, goes = traffic.times(station, "arrivals"), traffic.times(station, "departures")
    standing = np.arange(1, len(comes) + 1) - np.searchsorted([minute(t) for t in goes], [minute(t) for t in comes])
    return Tracks(place=station, start=comes[0], end=goes[-1] + _OVERRUN, limit=int(standing.max()))


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source="study", note=note)
