"""A generated day like the case study of Evler et al. (2022), with 17 aircraft and 85 flights at one hub.

The sizes and parameters are the paper's where it states them. The rest is assumed, and the study's report says which.
"""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise, product
from typing import Any

from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import Delay, Itinerary, Leg, Scenario, Settings, Source
from holdover.scenarios.recovery import tables

HUB, AIRLINE = "HUB", "Airline"
BANKS = (330, 540), (720, 930), (1020, 1230)  # the minutes of the day at which each opens and closes
# Minutes of delay into the morning bank (the paper's table 1), for the aircraft of `_LATE`: a wide-body, the
# narrow-body that is due for maintenance, and two other narrow-bodies.
DISRUPTIONS = {"D1": (60, 30, 30, 0), "D2": (60, 30, 60, 60), "D3": (90, 30, 90, 60)}
_LATE = "W1", "N13", "N9", "N4"
_CONNECTIONS, _LOAD_FACTOR, _TRANSFER_SHARE, _MIN_CONNECTION, _QUICKER = 417, 0.85, 0.55, 45, 0.7
_HEADWAYS = 120, 180, 240, 300  # minutes until the next flight to a short-haul destination
# The paper's baseline cancels nothing and still keeps the hub's curfew, so we put its "11 p.m. to 5 a.m." on the clock
# of the banks. Two hours earlier, as local time would have it, our baseline would have to cancel the last cycles.
_CURFEW = 23 * 60, 29 * 60
# Care and compensation under EU 261, as (minutes late, euros) for one passenger. The paper charges them only for a
# missed connection or a cancellation. So the curve is moved by a day, which no flight's delay reaches, and every
# `missed_delay` is moved with it.
_RIGHTS, _MOVED_BY = ((60, 0), (120, 40), (180, 60), (180, 310), (720, 420), (1440, 520)), 1440
_SEATS, _TURN = {"A320": 180, "B748": 364}, {"A320": 40, "B748": 90}
_COST_A_MINUTE = {"A320": (15, 20, 25), "B748": (45, 60, 75)}  # from 0 minutes, and added from 15 and from 30
_ACTIVITIES = (  # the name, the minutes for each fleet, and the activities that must end first
    ("acceptance", 2, 3, ""),
    ("deboarding", 8, 15, "acceptance"),
    ("unloading", 14, 30, "acceptance"),
    ("cleaning", 14, 32, "deboarding"),
    ("catering", 12, 30, "deboarding"),
    ("fuelling", 12, 35, "deboarding"),
    ("loading", 18, 38, "unloading"),
    ("boarding", 18, 30, "cleaning catering fuelling"),
    ("finalisation", 3, 5, "boarding loading"),
)
_STANDS = {"A": (4, 0), "B": (1, 10), "C": (1, 20), "A-wide": (2, 5), "R": (2, 10)}  # count, and position in minutes


def _at(minutes: int) -> datetime:
    return datetime(2026, 6, 15, tzinfo=UTC) + timedelta(minutes=minutes)


def _minutes(time: datetime) -> int:
    return (time - _at(0)) // timedelta(minutes=1)


def _fleet(leg: Leg) -> str:
    return "B748" if str(leg.vehicle).startswith("W") else "A320"


def evler_day(disruption: str = "D1", seed: int = 0, *, multiplied: bool = True) -> Scenario:
    """Returns the day under the disruption "D1", "D2" or "D3", in which up to four flights reach the morning bank late.

    The seed draws the times, the bookings and the crews, which are the same for each disruption. With `multiplied`, an
    arrival delay grows by the airport's delay multiplier before the aircraft leaves again.
    """
    rng = random.Random(seed)
    legs = _fitted_to_stands(_legs(rng))
    first = {leg.vehicle: leg.leg for leg in reversed(legs)}
    late = zip(_LATE, DISRUPTIONS[disruption], strict=True)
    last_in = [leg for leg in legs if leg.vehicle == "N13"][-1]
    spokes = _spokes(legs)
    rows: dict[str, Any] = {
        "legs": legs,
        "itineraries": _bookings(legs, rng),
        "delays": [Delay(leg=first[vehicle], delay=delay) for vehicle, delay in late if delay],
        "aircraft": _aircraft(legs),
        "maintenance": [
            tables.Maintenance(
                operator=AIRLINE, vehicle="N13", place=HUB, start=last_in.arrival + timedelta(minutes=60), end=_at(1440)
            )
        ],
        "cancellations": [tables.Cancellation(leg=leg.leg, cost=40 * _SEATS[_fleet(leg)]) for leg in legs],
        "curfews": [tables.Curfew(place=HUB, start=_at(_CURFEW[0]), end=_at(_CURFEW[1]))]
        + [tables.Curfew(place=place, start=_at(1380), end=_at(1680)) for place in spokes[::2] if place[0] != "L"],
        "delay_multipliers": [
            tables.DelayMultiplier(place=place, multiplier=_multiplier(place), in_plans=multiplied) for place in spokes
        ],
        "crews": _crews(legs, rng),
        "delay_costs": _delay_costs(legs, rng),
        "passenger_costs": [tables.PassengerCost(delay=_MOVED_BY + delay, hard=cost) for delay, cost in _RIGHTS],
    } | _hub(spokes)
    sources = [Source(table=table, kind="generated", source="holdover study evler") for table in rows]
    return Scenario(settings=Settings(name=f"evler-{disruption}", max_hold=45), sources=sources, **rows)


def with_stand_plan(day: Scenario) -> Scenario:
    """Returns the day in which each aircraft of the morning bank has one planned stand, and waits for it.

    The paper's baseline keeps the initial stand allocation, and only the recovery of turnarounds may change it. Our
    initial allocation is the one of the day without delays, in which each aircraft takes the first stand that is free.
    """
    names = {row.stand: [f"{row.stand}{number + 1}" for number in range(row.count)] for row in day.stands}
    stands = [row.model_copy(update={"stand": name, "count": 1}) for row in day.stands for name in names[row.stand]]
    transfers = [
        row.model_copy(update={"from_stand": one, "to_stand": other})
        for row in day.transfers
        for one, other in product(names[row.from_stand], names[row.to_stand])
    ]
    day = day.replace(stands=stands, transfers=transfers)
    allocated = day_of(day.replace(delays=())).status_quo.stand.tolist()
    morning = [(leg.leg, stand) for leg, stand in zip(day.legs, allocated, strict=True) if _is_in_morning_bank(leg)]
    planned = {row.stand: tuple(leg for leg, stand in morning if stand == row.stand) for row in stands}
    return day.replace(
        stands=[row.model_copy(update={"planned": planned[row.stand], "keep_planned": True}) for row in stands]
    )


def _is_in_morning_bank(leg: Leg) -> bool:
    return leg.origin == HUB and _minutes(leg.departure) <= BANKS[0][1]


def _multiplier(place: str) -> float:
    """Returns the delay multiplier of an airport other than the hub, from the paper's table 2.

    Every third airport counts as the hub of a partner, and every fourth of the others as the hub of a competitor.
    """
    number = int(place[1:])
    return 1.1 if number % 3 == 0 else 1.6 if number % 4 == 0 else 1.4


def _legs(rng: random.Random) -> list[Leg]:
    """Returns the flights of 13 narrow-body and 4 wide-body aircraft, which meet at the hub in three banks."""

    def turn(lands: int, shortest: int = 50, longest: int = 75) -> tuple[int, int | None]:
        return lands, lands + rng.randrange(shortest, longest + 1, 5)

    visits: dict[str, list[tuple[int, int | None]]] = {}  # each aircraft's arrivals at the hub and departures from it
    for number in range(1, 14):
        morning, afternoon = (turn(opens + 10 * number + rng.choice([-10, -5, 0])) for opens, _ in BANKS[:2])
        if number <= 8:
            midday = [turn(590 + 10 * number, 50, 50)] * (number <= 2)
            afternoon = turn(835 + 5 * number, 50, 55) if midday else afternoon
            visits[f"N{number}"] = [
                morning,
                *midday,
                afternoon,
                turn(1085 + 5 * number if midday else 1005 + 10 * number, 60, 85),
            ]
        else:
            visits[f"N{number}"] = (
                [morning, afternoon, (1150 + 5 * number, None)] if number < 13 else [morning, (afternoon[0], None)]
            )
    visits |= {f"W{number}": [turn(315 + 15 * number, 120, 135), (1210 + 10 * number, None)] for number in (1, 2)}
    visits |= {f"W{number}": [turn(680 + 15 * number, 120, 150)] for number in (3, 4)}
    legs: list[Leg] = []
    for vehicle, calls in visits.items():
        fleet = "B748" if vehicle[0] == "W" else "A320"

        def spoke(fleet: str = fleet) -> str:
            """Draws an airport that is long-haul (L), in the Schengen area (S) or near but outside it (N)."""
            return f"L{rng.randint(1, 6)}" if fleet == "B748" else f"{rng.choice('SSSSSN')}{rng.randint(1, 12)}"

        block = 480 if fleet == "B748" else rng.randrange(60, 125, 5)
        hops = [(spoke(), HUB, calls[0][0] - block, calls[0][0])]
        for (_, leaves), (lands, _) in pairwise(calls):
            assert leaves
            place, each_way = spoke(), (lands - leaves - _TURN[fleet] - rng.choice([0, 5, 10])) // 10 * 5
            hops += [(HUB, place, leaves, leaves + each_way), (place, HUB, lands - each_way, lands)]
        if leaves := calls[-1][1]:
            hops.append((HUB, spoke(), leaves, leaves + block))
        for origin, destination, departure, arrival in hops:
            facts: dict[str, Any] = {"operator": AIRLINE, "mode": "air", "vehicle": vehicle, "seats": _SEATS[fleet]}
            facts |= {"min_turn": _TURN[fleet], "cost_per_minute": _COST_A_MINUTE[fleet][0]}
            times = {"departure": _at(departure), "arrival": _at(arrival)}
            legs.append(Leg(leg=f"F{len(legs) + 1}", origin=origin, destination=destination, **times, **facts))
    return legs


def _fitted_to_stands(legs: list[Leg]) -> list[Leg]:
    """Returns the timetable in which flights that would wait for a stand are scheduled later.

    The day without a disruption then costs nothing, as in the paper, so every saving is a recovery from the disruption.
    """
    ground = _hub(_spokes(legs)) | {"aircraft": _aircraft(legs)}
    while (waits := day_of(Scenario(legs=legs, **ground)).status_quo.delay).any():
        legs = [
            leg.model_copy(update={"departure": leg.departure + wait, "arrival": leg.arrival + wait})
            for leg, wait in zip(legs, (timedelta(minutes=each) for each in waits.tolist()), strict=True)
        ]
    return legs


def _spokes(legs: list[Leg]) -> list[str]:
    return sorted({leg.origin for leg in legs} - {HUB})


def _aircraft(legs: list[Leg]) -> list[tables.Aircraft]:
    fleets = {leg.vehicle: _fleet(leg) for leg in legs}
    return [tables.Aircraft(operator=AIRLINE, vehicle=vehicle, fleet=fleet) for vehicle, fleet in fleets.items()]


def _bookings(legs: list[Leg], rng: random.Random) -> list[Itinerary]:
    """Returns passengers on the 417 shortest feasible connections, and direct ones up to the load factor."""
    feasible = [
        (one, other)
        for one in legs
        for other in legs
        if one.destination == HUB == other.origin
        and one.vehicle != other.vehicle
        and one.origin != other.destination
        and _minutes(other.departure) - _minutes(one.arrival) >= _MIN_CONNECTION
    ]
    pairs = sorted(feasible, key=lambda pair: pair[1].departure - pair[0].arrival)[:_CONNECTIONS]
    groups, booked, rows = Counter(leg for pair in pairs for leg in pair), Counter[Leg](), []
    # The wait for the next flight is a day on a long haul, and lasts until the next morning in the evening bank.
    losses = {
        leg.leg: 1440 if _fleet(leg) == "B748" else 720 if leg.departure >= _at(BANKS[-1][0]) else rng.choice(_HEADWAYS)
        for leg in legs
    }
    for one, other in pairs:
        share = min(_LOAD_FACTOR * _TRANSFER_SHARE * _SEATS[_fleet(leg)] / groups[leg] for leg in (one, other))
        size = max(1, round(share * rng.uniform(0.5, 1.5)))
        booked.update({one: size, other: size})
        rows.append(
            Itinerary(
                legs=(one.leg, other.leg),
                passengers=size,
                min_connection=_MIN_CONNECTION,
                missed_delay=_MOVED_BY + losses[other.leg],
            )
        )
    local = {leg.leg: round(_LOAD_FACTOR * _SEATS[_fleet(leg)]) - booked[leg] for leg in legs}
    return rows + [
        Itinerary(legs=(name,), passengers=count, missed_delay=_MOVED_BY + losses[name])
        for name, count in local.items()
        if count > 0
    ]


def _crews(legs: list[Leg], rng: random.Random) -> list[tables.Crew]:
    """Returns two crews for each narrow-body, of which the first flies its first three legs.

    Every third crew exchanges aircraft with another at the hub, where their times allow it.
    """
    duties: list[list[Leg]] = []
    for vehicle in dict.fromkeys(leg.vehicle for leg in legs if _fleet(leg) == "A320"):
        run = [leg for leg in legs if leg.vehicle == vehicle]
        duties += [duty for duty in (run[:3], run[3:]) if duty]
    for one in duties[::3]:
        cut = next((at for at, leg in enumerate(one) if at and leg.origin == HUB), 0)
        for other in rng.sample(duties, len(duties)) if cut else ():
            at = next((at for at, leg in enumerate(other) if at and leg.origin == HUB), 0)
            gaps = other[at].departure - one[cut - 1].arrival, one[cut].departure - other[at - 1].arrival
            if at and other is not one and all(timedelta(minutes=40) <= gap <= timedelta(hours=2) for gap in gaps):
                one[cut:], other[at:] = other[at:], one[cut:]
                break
    return [
        tables.Crew(
            crew=f"C{number}",
            legs=tuple(leg.leg for leg in duty),
            min_connection=40,
            duty_end=duty[-1].arrival + timedelta(minutes=rng.choice([60, 90, 120])),
            overrun_cost=2000,
        )
        for number, duty in enumerate(duties, 1)
    ]


def _delay_costs(legs: list[Leg], rng: random.Random) -> list[tables.DelayCost]:
    """Returns the rise in each flight's cost a minute after 15 and 30 minutes, which the paper calls soft time windows.

    A flight to a partner's hub also has steps in its cost, for the connections that are lost there.
    """
    rows = [
        tables.DelayCost(leg=leg.leg, delay=delay, per_minute=cost)
        for leg in legs
        for delay, cost in zip((15, 30), _COST_A_MINUTE[_fleet(leg)][1:], strict=True)
    ]
    for leg in legs:
        if leg.origin == HUB and int(leg.destination[1:]) % 3 == 0:
            rows += [tables.DelayCost(leg=leg.leg, delay=delay, step=300 * rng.randint(2, 8)) for delay in (30, 60)]
    return rows


def _hub(spokes: list[str]) -> dict[str, Any]:
    """Returns the hub's tables of turnaround activities, resources, stands and transfer times."""
    here: dict[str, Any] = {"operator": AIRLINE, "place": HUB}
    activities = [
        tables.Activity(
            **here,
            fleet=fleet,
            activity=name,
            minutes=minutes,
            after=after,
            remote_minutes=round(_QUICKER * minutes) if name.endswith("boarding") else None,
            quick_minutes=round(_QUICKER * minutes) if name in ("cleaning", "catering", "loading") else None,
            # In a quick turnaround the fire brigade attends, so boarding need not wait for fuelling.
            quick_after={"boarding": "cleaning catering", "finalisation": "boarding loading fuelling"}.get(name, ""),
            resource="quick-team" if name == "cleaning" else None,
        )
        for name, *durations, after in _ACTIVITIES
        for fleet, minutes in zip(_SEATS, durations, strict=True)
    ]
    resources = [
        tables.Resource(**here, resource="quick-team", kind="turnaround", cost=300, changeover=15),
        tables.Resource(**here, resource="bus", kind="transfer", cost=100, minutes=20, changeover=10),
        *(
            tables.Resource(
                **here, resource=f"standby-{number}", kind="standby", cost=1000, start=_at(opens), end=_at(closes)
            )
            for number, (opens, closes) in enumerate(BANKS, 1)
        ),
    ]
    stands = [
        tables.Stand(
            **here,
            stand=name,
            count=count,
            remote=name == "R",
            changeover=5,
            fleets=() if name in ("A-wide", "R") else ("A320",),
            places=tuple(place for place in spokes if place[0] == "S") if name == "A" else (),
        )
        for name, (count, _) in _STANDS.items()
    ]
    transfers = [
        tables.Transfer(
            **here,
            from_stand=one,
            to_stand=other,
            minutes=min(30 + abs(at - to) + 10 * ("R" in (one, other)), _MIN_CONNECTION),
        )
        for one, (_, at) in _STANDS.items()
        for other, (_, to) in _STANDS.items()
    ]
    return {"activities": activities, "resources": resources, "stands": stands, "transfers": transfers}
