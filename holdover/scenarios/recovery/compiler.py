"""Compiles a scenario's recovery tables (aircraft, crews, stands, passenger costs) into the arrays of a `Day`."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from holdover.scenarios.arrays import Bools, Floats, floats, texts
from holdover.scenarios.checks import rotations
from holdover.scenarios.day import Connections, Day, DelayCosts, Turns
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Moves, Plan, Tail
from holdover.scenarios.recovery.airside import Airside, Taxiing
from holdover.scenarios.recovery.duties import Duty
from holdover.scenarios.recovery.operations import DAWN, DUSK, Airframe, Flights, Grounding, Operations, Steps
from holdover.scenarios.recovery.tables import TaxiTime
from holdover.scenarios.recovery.turnaround import Turnaround
from holdover.scenarios.rows import MAX_MINUTES, minute
from holdover.scenarios.services import MIN_CONNECTION, Services
from holdover.scenarios.timetable import Timetable

FIRST_TURN = 45  # minutes before a rotation's first leg, where it has no `min_turn`


def operations_of(scenario: Scenario, timetable: Timetable) -> tuple[Operations, Turns]:
    """Returns the scenario's recovery data as `Operations`, and the turns of the vehicles that are in no fleet.

    The turns of aircraft in a fleet are left out, since they depend on which aircraft a plan gives each leg.
    """
    legs = scenario.legs
    runs = {(legs[run[0]].operator, legs[run[0]].vehicle or ""): run for run in rotations(legs)}
    source, sink = _aircraft_places(scenario, runs)
    aircraft = _aircraft(scenario, runs, source)
    networks = _grouped(scenario.activities, lambda row: (row.operator, row.fleet, row.place))
    flights = _flights(scenario, timetable, runs, aircraft, networks.keys(), source, sink)
    ops = Operations(
        flights=flights,
        aircraft=aircraft,
        turnarounds={key: Turnaround.of(rows) for key, rows in networks.items()},
        stands=_by_base(scenario.stands, lambda row: (row.stand, row)),
        transfers=_by_base(scenario.transfers, lambda row: ((row.from_stand, row.to_stand), row.minutes)),
        resources=_by_base(scenario.resources, lambda row: (row.resource, row)),
        curfews=scenario.curfews,
        growth={row.place: row.multiplier - 1 for row in scenario.delay_multipliers if row.in_plans},
        airside=_airside(scenario),
        begins=minute(start) if (start := scenario.settings.recovery_start) else DAWN,
    )
    kept = ([leg for leg in run if not flights.called_off[leg]] for tail, run in runs.items() if tail not in aircraft)
    turns = Turns.needing(timetable, ((one, leg, flights.turn[leg]) for run in kept for one, leg in pairwise(run)))
    return replace(ops, duties=tuple(_duties(scenario, timetable, ops))), turns


def as_scheduled(scenario: Scenario, flights: Flights) -> Plan:
    """Returns the plan in which every leg is punctual, with its scheduled vehicle and its planned stand."""
    stands, punctual = {leg: row.stand for row in scenario.stands for leg in row.planned}, np.zeros_like(flights.turn)
    plan = Plan.plain(Moves(punctual, punctual, flights.called_off), flights.vehicle)
    return replace(plan, stand=texts(stands.get(leg.leg, "") for leg in scenario.legs))


def allowing(ops: Operations, timetable: Timetable, cancelled: Bools) -> Operations:
    """Returns the operations in which any plan may cancel the legs that the status quo has `cancelled`.

    A plan may then also end the day with as many aircraft out of position as those cancellations leave.
    """
    due: Counter[tuple[str, str, str]] = Counter()
    for leg in np.flatnonzero(cancelled & (ops.flights.fleet != "")).tolist():
        for places, change in ((ops.flights.sink, 1), (ops.flights.source, -1)):
            due[str(timetable.operator[leg]), str(ops.flights.fleet[leg]), str(places[leg])] += change
    return replace(ops.with_flights(cancellable=ops.flights.cancellable | cancelled), due=dict(+due))


def with_history(day: Day) -> Day:
    """Returns the day in which legs that leave before the recovery period are fixed, and no others leave before it."""
    timetable, start, begins = day.timetable, day.status_quo, day.ops.begins
    left = timetable.departure + start.delay < begins
    ops = day.ops.with_flights(left=left, landed=left & (timetable.arrival + start.arrival_delay <= begins))
    return replace(day, ready=np.maximum(day.ready, begins - timetable.departure), ops=ops).holding_still(left)


def _grouped(rows: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def _by_base(rows: Iterable[Any], item: Callable[[Any], tuple[Any, Any]]) -> dict[Any, Any]:
    """Returns a dictionary for each (operator, airport), made of the (key, value) that `item` gives for each row."""
    return {base: dict(map(item, some)) for base, some in _grouped(rows, lambda row: (row.operator, row.place)).items()}


def _aircraft_places(scenario: Scenario, runs: dict[Tail, list[int]]) -> tuple[list[str], list[str]]:
    """Returns where each leg picks up its aircraft and where it leaves it.

    An aircraft that is away on flights outside the scenario is at a made-up place, which is unique to that absence.
    """
    legs = scenario.legs
    source, sink = [leg.origin for leg in legs], [leg.destination for leg in legs]
    for run in runs.values():
        if legs[run[0]].away_before:
            source[run[0]] = f"its other flights before {legs[run[0]].leg}"
        if legs[run[-1]].away_after:
            sink[run[-1]] = f"its other flights after {legs[run[-1]].leg}"
        for one, other in pairwise(run):
            if legs[one].away_after or legs[other].away_before:
                sink[one] = source[other] = f"its other flights after {legs[one].leg}"
    return source, sink


def _aircraft(scenario: Scenario, runs: dict[Tail, list[int]], source: list[str]) -> dict[Tail, Airframe]:
    events = defaultdict(list)
    for at, event in enumerate(scenario.maintenance):
        events[event.operator, event.vehicle].append(Grounding(event.place, minute(event.start), minute(event.end), at))
    return {
        (tail := (row.operator, row.vehicle)): Airframe(
            row.fleet,
            source[runs[tail][0]] if tail in runs else str(row.place),
            minute(row.available) if row.available else DAWN,
            tuple(sorted(events[tail], key=lambda event: event.start)),
        )
        for row in scenario.aircraft
    }


def _flights(
    scenario: Scenario,
    timetable: Timetable,
    runs: dict[Tail, list[int]],
    aircraft: dict[Tail, Airframe],
    networks: Iterable[tuple[str, str, str]],
    source: list[str],
    sink: list[str],
) -> Flights:
    """Returns each leg's fleet, minimum turn time, and costs of cancelling it or swapping its aircraft."""
    legs, networks = scenario.legs, set(networks)
    fleets, turn = [""] * len(legs), np.zeros(len(legs), np.int64)
    for tail, run in runs.items():
        frame = aircraft.get(tail)
        landed = [frame.available if frame else DAWN, *timetable.arrival[run[:-1]].tolist()]
        for leg, since in zip(run, landed, strict=True):
            fleets[leg], least = frame.fleet if frame else "", legs[leg].min_turn
            if (tail[0], fleets[leg], legs[leg].origin) in networks:
                least = MAX_MINUTES
            elif least is None:
                least = FIRST_TURN if leg == run[0] else DUSK
            turn[leg] = min(least, timetable.departure[leg] - since)
    cost, cancellable, called_off, no = np.zeros(len(legs)), *np.zeros((3, len(legs)), bool)
    for row in scenario.cancellations:
        leg = timetable.index[row.leg]
        # Cancelling a leg beside an absence would leave flights without an aircraft, at a cost that is not known.
        is_free = bool(fleets[leg]) and (source[leg], sink[leg]) == (legs[leg].origin, legs[leg].destination)
        cost[leg], cancellable[leg], called_off[leg] = row.cost, row.cancelled or is_free, row.cancelled
    vehicles = texts(leg.vehicle or "" for leg in legs)
    swapping = {(row.operator, row.vehicle): row.swap_cost for row in scenario.aircraft}
    swap_cost = floats(swapping.get((leg.operator, leg.vehicle or ""), 0.0) for leg in legs)
    ends = texts(source), texts(sink)
    return Flights(vehicles, texts(fleets), turn, cost, swap_cost, cancellable, called_off, no, no, no, *ends)


def _duties(scenario: Scenario, timetable: Timetable, ops: Operations) -> Iterable[Duty]:
    """Yields each crew's duty, with the minutes that the crew needs before each of its legs."""
    for row in scenario.crews:
        positions, needs = [timetable.index[name] for name in row.legs], [0]
        for before, leg in pairwise(positions):
            one, other = scenario.legs[before], scenario.legs[leg]
            need = min(row.min_connection, minute(other.departure) - minute(one.arrival))
            stays_on_board = other.vehicle and one.vehicle == other.vehicle
            needs.append(min(need, ops.quickest_turn(leg, (other.operator, other.origin))) if stays_on_board else need)
        end, limit = (minute(time) if time else DUSK for time in (row.duty_end, row.duty_limit))
        operator = scenario.legs[positions[0]].operator
        yield Duty(operator, row.crew, row.legs, tuple(needs), end, row.overrun_cost, limit)


def _airside(scenario: Scenario) -> Airside:
    """Returns the airports' rows, with each leg's taxi times. A blank or missing one is that of the airfield."""
    fields, own = {row.place: row for row in scenario.airfields}, _grouped(scenario.taxi_times, lambda row: row.leg)
    periods = []
    for number, leg in enumerate(scenario.legs):
        if leg.origin not in fields and leg.destination not in fields:
            continue
        rows = {DAWN: TaxiTime(leg=leg.leg)} | {
            minute(row.start) if row.start else DAWN: row for row in own.get(leg.leg, ())
        }
        for arrives, column, place in ((1, "taxi_in", leg.destination), (0, "taxi_out", leg.origin)):
            for start, end in pairwise([*sorted(rows), DUSK]) if place in fields else ():
                given = getattr(rows[start], column)
                minutes = getattr(fields[place], column) if given is None else given
                periods.append((number, arrives, start, end, minutes))
    return Airside(scenario.airfields, scenario.bays, Taxiing(*np.array(periods, np.int64).reshape(-1, 5).T))


def cabin_curves(scenario: Scenario) -> dict[str | None, list[tuple[int, float, float]]]:
    """Returns each cabin's passenger cost curve as breakpoints of (minutes late, jump in cost, change of slope)."""
    curves = {}
    for cabin, rows in _grouped(scenario.passenger_costs, lambda row: row.cabin).items():
        curve, slope = [], 0.0
        for (delay, cost), (later, more) in pairwise([(0, 0.0), *((row.delay, row.hard + row.soft) for row in rows)]):
            new = (more - cost) / (later - delay) if later > delay else slope
            curve.append((delay, (more - cost) * (later == delay), new - slope))
            slope = new
        curves[cabin] = curve
    return curves


def with_passengers(day: Day, scenario: Scenario, services: Callable[[], Services]) -> Day:
    """Returns the day with passenger delays priced by cabin, and with passengers' losses in the cost of a cancellation.

    Passengers who stay on one aircraft for two legs get a connection there, since a swap could separate those legs.
    """
    legs, timetable, worth = scenario.legs, day.timetable, scenario.settings.value_of_time
    ops, curves, missed_delay = day.ops, cabin_curves(scenario), cache(lambda *legs: services().missed_delay(*legs))
    is_priced = curves or ops.aircraft or ops.flights.cancellable.any()

    def loss(row: int, minutes: float) -> float:
        itinerary = scenario.itineraries[row]
        if (curve := curves.get(itinerary.cabin)) is None:
            return itinerary.passengers * worth * minutes
        return itinerary.passengers * sum(step + slope * (minutes - at) for at, step, slope in curve if minutes > at)

    links, linear, cancel_cost = day.connections, day.costs.linear.copy(), ops.flights.cancel_cost.copy()
    stakes: Floats = links.stake.copy()
    changes = _grouped(range(len(links) if is_priced else 0), links.itinerary.tolist().__getitem__)
    steps: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(2))
    through = []
    for row, itinerary in enumerate(scenario.itineraries if is_priced else ()):
        trip = [timetable.index[name] for name in itinerary.legs]

        def lost(onward: int, row: int = row, last: int = trip[-1]) -> float:
            given = scenario.itineraries[row].missed_delay
            return loss(row, missed_delay(onward, last) if given is None else given)

        if itinerary.cabin in curves:
            linear[trip[-1]] -= itinerary.passengers * worth
            for at, step, slope in curves[itinerary.cabin]:
                steps[trip[-1], at] += itinerary.passengers * np.array([step, slope])
            for link in changes.get(row, ()):
                stakes[link] = lost(int(links.onward[link]))
        changing = {int(leg) for link in changes.get(row, ()) for leg in (links.feeder[link], links.onward[link])}
        onwards = {int(links.onward[link]) for link in changes.get(row, ())}
        for feeder, onward in pairwise(trip):
            if ops.flights.fleet[onward] and onward not in onwards:
                base = legs[onward].operator, legs[onward].origin
                need = min(ops.quickest_turn(onward, base), MIN_CONNECTION["air", "air"])
                slack = timetable.departure[onward] - timetable.arrival[feeder] - need
                through.append((feeder, onward, slack, itinerary.passengers, lost(onward), legs[feeder].operator, row))
                changing |= {feeder, onward}
        for leg in trip:
            if leg not in changing and (ops.flights.cancellable[leg] or ops.flights.fleet[leg]):
                cancel_cost[leg] += lost(leg)
    for cost in scenario.delay_costs:
        steps[timetable.index[cost.leg], cost.delay] += np.array([cost.step, cost.per_minute])
    links = replace(links, stake=stakes)
    if through:
        links = links.joined(Connections(*map(np.array, zip(*through, strict=True))))
        links = links.take(np.argsort(links.itinerary, kind="stable"))
    keys = sorted(steps)
    table = Steps(*np.array(keys, np.int64).reshape(-1, 2).T, *np.array([steps[key] for key in keys]).reshape(-1, 2).T)
    ops = replace(ops.with_flights(cancel_cost=cancel_cost), steps=table)
    return replace(day, costs=DelayCosts(linear, day.costs.quadratic), connections=links, ops=ops)
