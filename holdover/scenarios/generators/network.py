"""Invents a day of any size, with airlines around hubs, railways through those hubs, passengers and a disruption."""

import math
import random
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count, islice, pairwise
from typing import Annotated, Any

from pydantic import Field

from holdover.io.options import Seed, Share, bad_option, checked
from holdover.scenarios.generators.capacity import Traffic
from holdover.scenarios.generators.demand import add_demand
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.geography import kilometres
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, Link, Place, Scenario, Settings, Source
from holdover.scenarios.rows import Name, Row

_MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
_LAST_DEPARTURE = 22 * 60
_FLIGHTS_PER_HUB, _SPOKES_PER_HUB, _TRAINS_PER_LINE = 1200, 30, 32
_STOPS_EACH_SIDE = 2
_MIN_TURN, _MIN_DWELL = 35, 2


class Shape(Row):
    """The keyword options of `generate`."""

    name: Name = Field("generated", description="the name of the scenario.")
    seed: Seed = Field(0, description="the seed of the random draws.")
    flights: Annotated[int, Field(ge=0, le=100_000)] = Field(400, description="the number of flights.")
    trains: Annotated[int, Field(ge=0, le=10_000)] = Field(
        40, description="the number of trains, each of which has four legs."
    )
    connections: Annotated[int, Field(ge=0, le=500_000)] | None = Field(
        None, description="the most connections to book. Without it, about a quarter of the passengers connect."
    )
    hubs: Annotated[int, Field(ge=1, le=500)] | None = Field(
        None, description="the number of hub airports. Without it, there is one for every 1,200 flights."
    )
    airlines: Annotated[int, Field(ge=1, le=200)] = Field(4, description="the number of airlines.")
    railways: Annotated[int, Field(ge=1, le=50)] = Field(1, description="the number of railways.")
    severity: Share = Field(0.5, description="how badly the day is disrupted, from 0 (not at all) to 1.")


@with_keywords(Shape)
def generate(**shape: Any) -> Scenario:
    """Invents a disrupted day of flights and trains, with passengers.

    Returns:
        The scenario, with exactly the requested numbers of flights and trains.
    """
    chosen = checked(Shape, **shape)
    if not chosen.flights and not chosen.trains:
        raise bad_option("flights", "a day needs a flight or a train")
    network = Network(chosen)
    legs = (*islice(network.flights(), chosen.flights), *network.trains())
    used = {place for leg in legs for place in (leg.origin, leg.destination)}
    links = [Link(station=_station(hub), airport=hub.place) for hub in network.hubs]
    note = f"an invented network of {len(network.hubs):,} hubs; seed {chosen.seed}"
    scenario = Scenario(
        settings=Settings(name=chosen.name),
        legs=legs,
        places=tuple(place for name, place in network.places.items() if name in used),
        links=tuple(link for link in links if {link.station, link.airport} <= used),
        sources=tuple(
            Source(table=table, kind="generated", source="generate", note=note) for table in ("legs", "places")
        ),
    )
    airlines = sorted({leg.operator for leg in legs if leg.mode == "air"})
    alliances = [airlines[first : first + 2] for first in range(0, len(airlines), 2)]
    for partners in (alliances, [["all"]]):  # everybody becomes partners if pairs leave too few connections
        scenario = add_demand(scenario, seed=chosen.seed, connections=chosen.connections, partners=partners, fare=0)
        if sum(row.min_connection is not None for row in scenario.itineraries) >= (chosen.connections or 0):
            break
    return _disrupted(scenario, chosen, [hub.place for hub in network.hubs])


def _disrupted(scenario: Scenario, shape: Shape, hubs: list[str]) -> Scenario:
    traffic = Traffic(scenario.legs)
    busiest = [place for place in traffic.busiest if place in hubs]
    hit = busiest[: math.ceil(len(busiest) * shape.severity / 2)]
    return disrupt(
        scenario,
        seed=shape.seed,
        late_flights=0.2 * shape.severity,
        late_trains=0.5 * shape.severity,
        mean_delay=15 + 20 * shape.severity,
        capacities=len(busiest),
        cut=[(hub, *traffic.peak(hub, 3), 1 - 0.8 * shape.severity) for hub in hit],
    )


def _station(hub: Place) -> str:
    return f"{hub.place}-Station"


def _at(minutes: int) -> datetime:
    return _MIDNIGHT + timedelta(minutes=minutes)


class Network:
    """An invented set of hubs and spoke airports, which generates the flights and trains between them."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._rng = shape, random.Random(f"network {shape.seed}")
        self.places: dict[str, Place] = {}
        hubs = shape.hubs or max(1, round(shape.flights / _FLIGHTS_PER_HUB))
        self.hubs = [self._place(f"HUB{number + 1}", 48, 10, 5) for number in range(hubs)]
        spokes = min(max(4, shape.flights // 16), _SPOKES_PER_HUB * hubs)
        self._spokes = [self._place(f"AP{number + 1}", 48, 10, 9) for number in range(spokes)]

    def _place(self, name: str, latitude: float, longitude: float, spread: float = 0) -> Place:
        north, east = (self._rng.uniform(-spread, spread) for _ in range(2))
        position = {"latitude": round(latitude + north, 4), "longitude": round(longitude + 1.5 * east, 4)}
        return self.places.setdefault(name, Place(place=name, name=name, **position))

    def flights(self, weights: Sequence[int] = ()) -> Iterator[Leg]:
        """Yields flights without end, one aircraft's rotation after another. Each aircraft flies out and back from its
        hub all day.

        Airlines take turns at each hub. With `weights`, the hubs get aircraft in those proportions.
        """
        weights = weights or [1] * len(self.hubs)
        bases = [hub for turn in range(max(weights)) for hub, weight in enumerate(weights) if turn < weight]
        rng, numbers = self._rng, count(1)
        routes = [rng.sample(self._spokes, min(len(self._spokes), _SPOKES_PER_HUB)) for _ in self.hubs]
        for aircraft in count():
            base = bases[aircraft % len(bases)]
            airline = (aircraft // len(bases) + base) % self._shape.airlines + 1
            hub, time = self.hubs[base], rng.randrange(330, 480, 5)
            others = routes[base] + [other for other in rng.sample(self.hubs, min(3, len(self.hubs))) if other != hub]
            here = rng.choice([hub, rng.choice(others)])
            while time < _LAST_DEPARTURE:
                there = rng.choice(others) if here == hub else hub
                block = 35 + round((kilometres(here, there) or 0) / 65) * 5
                yield Leg(
                    leg=f"F{next(numbers)}",
                    operator=f"Air-{airline}",
                    mode="air",
                    vehicle=f"Aircraft-{aircraft + 1}",
                    origin=here.place,
                    destination=there.place,
                    departure=_at(time),
                    arrival=_at(time + block),
                    min_turn=_MIN_TURN,
                )
                here, time = there, time + block + rng.randrange(_MIN_TURN + 5, 95, 5)

    def trains(self) -> Iterator[Leg]:
        """Yields the legs of trains that run in both directions, at even intervals, on straight lines through the hubs'
        stations.
        """
        total = self._shape.trains
        lines = min(total, max(len(self.hubs), self._shape.railways, math.ceil(total / _TRAINS_PER_LINE)))
        for line in range(lines):
            stops, trains = self._line(line), range(line, total, lines)
            running, first = self._rng.randrange(25, 50, 5), self._rng.randrange(300, 360, 5)
            for run, train in enumerate(trains):
                time = first + (_LAST_DEPARTURE - 120 - first) * run // len(trains)
                for hop, (origin, destination) in enumerate(pairwise(stops[:: -1 if run % 2 else 1]), 1):
                    yield Leg(
                        leg=f"T{train + 1}-{hop}",
                        operator=f"Rail-{line % self._shape.railways + 1}",
                        mode="rail",
                        vehicle=f"T{train + 1}",
                        origin=origin,
                        destination=destination,
                        departure=_at(time),
                        arrival=_at(time + running),
                        min_turn=_MIN_DWELL,
                    )
                    time += running + 4

    def _line(self, line: int) -> list[str]:
        hub, bearing = self.hubs[line % len(self.hubs)], self._rng.uniform(0, math.pi)
        return [
            self._place(
                f"Town-{line + 1}-{step + _STOPS_EACH_SIDE + 1}" if step else _station(hub),
                (hub.latitude or 0) + 0.7 * step * math.cos(bearing),
                (hub.longitude or 0) + step * math.sin(bearing),
            ).place
            for step in range(-_STOPS_EACH_SIDE, _STOPS_EACH_SIDE + 1)
        ]
