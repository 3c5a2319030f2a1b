"""A generated day like the case study of Santos et al. (2017), with 250 flights at a hub that has one runway.

The sizes and parameters are the paper's where it states them. The rest is assumed, and the study's report says which.
"""

import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from holdover.scenarios.models import BlockTime, Delay, Itinerary, Leg, Scenario, Settings, Source
from holdover.scenarios.recovery import tables

HUB, AIRLINE, OTHERS = "HUB", "Airline", "Others"
_WAVES = (330, 24), (690, 12), (960, 14), (1170, 20)  # each wave's first minute, and its number of aircraft
_OTHERS, _LOAD_FACTOR, _TRANSFER_SHARE, _BUSINESS_SHARE, _BUSINESS_FACTOR = 55, 0.78, 0.7, 0.05, 3
# The mean and standard deviation of the logarithm of a delay. They leave about the paper's 93% of flights on time.
_DELAYS = math.log(12), 1.3
# Each aircraft type has its seats, its fuel cost a minute, and its off-peak minutes of taxiing in and out.
_TYPES = (
    (96, 30, 5, 10),
    (96, 30, 5, 10),
    (145, 42, 6, 12),
    (145, 42, 6, 12),
    (260, 95, 8, 16),
)
# Minutes that each busy hour adds to taxiing out. Taxiing in takes half as many more. The paper gives only the range,
# from 5 minutes for a small aircraft that taxis in off-peak to 20 for a large one that taxis out between 8 and 9.
_PEAKS = {7: 2, 8: 4, 9: 2, 13: 2, 18: 2, 22: 2}
# Minutes of delay, and their soft cost in dollars for an economy passenger. Up to 75 minutes this is equation 21.
_SOFT = (5, 0.15), (15, 1.85), (30, 10.55), (45, 30.05), (60, 57.95), (60, 57.95), (75, 84.8), (120, 155)
_SOFT_LONG = (480, 400), (480, 400), (1440, 650)
_HARD = 0, 0, 0, 0, 0, 10, 10, 10, 10, 250, 250  # the compensation at each of those points


def _at(minutes: int) -> datetime:
    return datetime(2026, 9, 14, tzinfo=UTC) + timedelta(minutes=minutes)


def santos_day(
    seed: int = 0,
    *,
    soft_costs: bool = True,
    min_connection: int = 50,
    separation: int = 2,
    early: int = 0,
    longest: int = 480,
) -> Scenario:
    """Returns one day at the hub, planned in steps of a minute.

    Args:
        seed: draws the timetable, the bookings and the log-normal primary delays, whatever the other arguments are.
        soft_costs: whether a passenger's delay also costs lost custom, beside the compensation that is paid.
        min_connection: the minutes that a passenger needs to change flights.
        separation: the least minutes between two movements on the runway.
        early: the minutes by which a late departure of the airline may leave before its estimate. None leaves before
            its schedule.
        longest: the minutes at which primary delays are cut off.
    """
    rng = random.Random(seed)
    legs, blocks, taxis, delays, times = [], [], [], [], {}
    calls = [
        (AIRLINE, opens + 5 * rng.randrange(size), opens + 5 * (size + 6 + rng.randrange(size)))
        for opens, size in _WAVES
        for _ in range(size)
    ]
    calls += [(OTHERS, lands := rng.randrange(0, 1320, 5), lands + rng.randrange(50, 115, 5)) for _ in range(_OTHERS)]
    for number, (operator, lands, leaves) in enumerate(calls, 1):
        seats, fuel, taxi_in, taxi_out = rng.choice(_TYPES)
        block, is_own = rng.randrange(60, 125, 5) + 120 * (seats > 200), operator == AIRLINE
        for name, route, start in (
            (f"A{number}", (_spoke(rng), HUB), lands - block),
            (f"D{number}", (HUB, _spoke(rng)), leaves),
        ):
            inbound = route[1] == HUB
            late = (
                min(round(rng.lognormvariate(*_DELAYS)), longest) if rng.random() < (0.22 if inbound else 0.06) else 0
            )
            hold = 0 if inbound else max(120 - late, 15) if is_own else 10
            gained = min(early, late) * (is_own and not inbound)
            late, hold = late - gained, hold + gained
            facts: dict[str, Any] = {"operator": operator, "mode": "air", "seats": seats, "max_hold": hold}
            # A minute has a tiny operating cost, so that the flights of other airlines move only where that helps.
            facts |= {"origin": route[0], "destination": route[1], "cost_per_minute": 0.01}
            legs.append(Leg(leg=name, departure=_at(start), arrival=_at(start + block), **facts))
            times[name] = lands if inbound else leaves
            delays += [Delay(leg=name, delay=late)] * (late > 0)
        for since, extra in _hours_from(lands):
            taxis.append(tables.TaxiTime(leg=f"A{number}", start=since, taxi_in=taxi_in + extra // 2))
        for since, extra in _hours_from(leaves):
            taxis.append(tables.TaxiTime(leg=f"D{number}", start=since, taxi_out=taxi_out + extra))
        speed: dict[str, Any] = {"max_faster": 5, "max_slower": 10, "faster_cost": 2 * fuel, "slower_cost": fuel}
        blocks.append(BlockTime(leg=f"A{number}", **(speed if is_own else {"max_slower": 5})))
    own = [leg for leg in legs if leg.operator == AIRLINE]
    rows: dict[str, Any] = {
        "legs": legs,
        "itineraries": _bookings(own, times, rng, min_connection),
        "delays": delays,
        "block_times": blocks,
        "taxi_times": taxis,
        "airfields": [tables.Airfield(place=HUB, separation=separation, taxiway=10)],
        "bays": [
            tables.Bays(operator=AIRLINE, place=HUB, start=_at(start), end=_at(end), limit=limit)
            for start, end, limit in ((0, 330, 9), (330, 660, 28), (660, 1140, 18), (1140, 1620, 24))
        ],
        "passenger_costs": [
            tables.PassengerCost(
                cabin=cabin, delay=delay, hard=factor * hard, soft=factor * (soft if soft_costs else 0.01 * delay)
            )
            for cabin, factor in (("economy", 1), ("business", _BUSINESS_FACTOR))
            for (delay, soft), hard in zip((*_SOFT, *_SOFT_LONG), _HARD, strict=True)
        ],
    }
    sources = [Source(table=table, kind="generated", source="holdover study santos") for table in rows]
    return Scenario(settings=Settings(name=f"santos-{seed}", step=1), sources=sources, **rows)


def _hours_from(due: int) -> Iterator[tuple[datetime | None, int]]:
    """Yields the extra taxi-out minutes at the minute `due`, and then each later hour at which they change."""
    yield None, _PEAKS.get(due // 60, 0)
    for hour in range(due // 60 + 1, 25):
        if _PEAKS.get(hour, 0) != _PEAKS.get(hour - 1, 0):
            yield _at(60 * hour), _PEAKS.get(hour, 0)


def _spoke(rng: random.Random) -> str:
    return f"S{rng.randint(1, 65)}"


def _bookings(legs: list[Leg], times: dict[str, int], rng: random.Random, min_connection: int) -> list[Itinerary]:
    """Returns the airline's passengers by cabin. Connections are sold with 50 minutes to 4 hours between flights."""
    free = {leg.leg: round(_LOAD_FACTOR * (leg.seats or 0)) for leg in legs}
    trips: dict[tuple[str, ...], int] = {}
    for feeder in (leg for leg in legs if leg.destination == HUB):
        sold = [leg for leg in legs if leg.origin == HUB and leg.destination != feeder.origin]
        sold = [leg for leg in sold if 50 <= times[leg.leg] - times[feeder.leg] <= 240]
        share = _TRANSFER_SHARE * free[feeder.leg] / 10
        for onward in rng.sample(sold, min(10, len(sold))):
            if size := min(round(share * rng.uniform(0.2, 1.8)), free[feeder.leg], free[onward.leg]):
                trips[feeder.leg, onward.leg] = size
                free[feeder.leg] -= size
                free[onward.leg] -= size
    rows = []
    for trip, size in (trips | {(name,): count for name, count in free.items()}).items():
        business = sum(rng.random() < _BUSINESS_SHARE for _ in range(size))
        rows += [
            Itinerary(legs=trip, passengers=count, cabin=cabin, min_connection=min_connection if trip[1:] else None)
            for cabin, count in (("economy", size - business), ("business", business))
            if count
        ]
    return rows
