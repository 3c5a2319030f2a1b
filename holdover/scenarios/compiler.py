"""Compiles a scenario's rows into a `Day`, the arrays that solvers and agents work on."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from holdover.io.errors import Fault, Faults, InputError
from holdover.scenarios.arrays import Ints, floats, ints, texts
from holdover.scenarios.checker import violations
from holdover.scenarios.checks import Origins, contradictions, rotations, too_large
from holdover.scenarios.costs import CostModel, costed
from holdover.scenarios.day import Connections, Day, DelayCosts, Flex, Turns
from holdover.scenarios.infrastructure.checks import infrastructure_faults
from holdover.scenarios.infrastructure.contests import with_line_windows
from holdover.scenarios.infrastructure.first_come import FirstCome, NoRouteError
from holdover.scenarios.infrastructure.layout import Infrastructure
from holdover.scenarios.infrastructure.line import Line, managed_lines
from holdover.scenarios.infrastructure.rows import TrackClosure
from holdover.scenarios.models import Capacity, Leg, Scenario
from holdover.scenarios.news import delays_known, windows_known
from holdover.scenarios.plan import Plan
from holdover.scenarios.queueing import MAX_WAIT, NoSlotError
from holdover.scenarios.recovery.airside_windows import with_airside_windows
from holdover.scenarios.recovery.checks import recovery_contradictions
from holdover.scenarios.recovery.compiler import allowing, as_scheduled, operations_of, with_history, with_passengers
from holdover.scenarios.recovery.parking import StuckError
from holdover.scenarios.restriction_checks import restriction_faults
from holdover.scenarios.restriction_rows import Envelope
from holdover.scenarios.restrictions import Restrictions
from holdover.scenarios.services import MIN_CONNECTION, Services
from holdover.scenarios.status_quo import Serve, served
from holdover.scenarios.timetable import Timetable

_days: dict[int, Day] = {}  # a cache keyed by id(scenario), which is safe because scenarios are immutable


def day_of(scenario: Scenario, origins: Origins | None = None) -> Day:
    """Returns the scenario compiled into arrays, and caches the result. Raises `InputError` if the scenario contradicts
    itself.
    """
    if id(scenario) not in _days:
        _days[id(scenario)] = compiled(scenario, origins or Origins())
        weakref.finalize(scenario, _days.pop, id(scenario))
    return _days[id(scenario)]


def with_day(scenario: Scenario, day: Day) -> Scenario:
    """Returns a copy of the scenario for which `day_of` returns `day`.

    One party's part of a scenario needs this, because its rows alone do not determine its compiled form.
    """
    _days[id(copy := scenario.model_copy())] = day
    weakref.finalize(copy, _days.pop, id(copy))
    return copy


def with_costs(scenario: Scenario, costs: CostModel | None) -> Scenario:
    """Returns a copy of the scenario that compiles with the costs of a user's cost model, or the scenario itself if
    `costs` is None.
    """
    return scenario if costs is None else with_day(scenario, costed(day_of(scenario), costs))


def services_of(scenario: Scenario, timetable: Timetable) -> Services:
    """Returns the index of the scenario's direct flights and trains, which is used to rebook passengers.

    Two places count as linked if `links` says so, or if any itinerary changes between them.
    """
    legs, index = scenario.legs, timetable.index
    links = {
        (feeder.destination, onward.origin)
        for itinerary in scenario.itineraries
        for feeder, onward in pairwise(legs[index[name]] for name in itinerary.legs)
        if is_connection(feeder, onward)
    }
    return Services(
        timetable, turns_of(legs, timetable), links | {(link.station, link.airport) for link in scenario.links}
    )


def turns_of(legs: Sequence[Leg], timetable: Timetable) -> Turns:
    """Returns each pair of consecutive legs of a vehicle, with the minutes of slack in the turn between them."""
    pairs = [pair for rotation in rotations(legs) for pair in pairwise(rotation)]
    earlier, later = np.array(pairs, np.int64).reshape(-1, 2).T
    ground = timetable.departure[later] - timetable.arrival[earlier]
    needed = ints(-1 if leg.min_turn is None else leg.min_turn for leg in legs)[later]
    return Turns(earlier, later, np.where(needed < 0, 0, np.maximum(ground - needed, 0)))


def unserved(scenario: Scenario, origins: Origins) -> tuple[Day, Restrictions]:
    """Validates a scenario and compiles all of it except the status quo. Returns the day and its restrictions.

    In this day every leg is on time, and `latest` holds only the hold limits.
    """
    faults = Faults()
    faults.add(*contradictions(scenario, origins))
    faults.add(*restriction_faults(scenario, origins), *infrastructure_faults(scenario, origins))
    faults.raise_any()
    faults.add(*recovery_contradictions(scenario, origins))
    faults.raise_any()

    timetable = Timetable.of(scenario.legs)
    ops, fixed_turns = operations_of(scenario, timetable)
    turns, ready = turns_of(scenario.legs, timetable), delays_known(scenario.delays, timetable)
    restrictions, services = Restrictions(scenario, timetable, turns), cache(lambda: services_of(scenario, timetable))
    day = Day(
        timetable,
        scenario.settings.step,
        ready,
        as_scheduled(scenario, ops.flights),
        restrictions.holds,
        _costs(scenario, timetable),
        fixed_turns,
        _connections(scenario, timetable, services),
        windows_known([*scenario.capacities, *scenario.envelopes])[0],
        _flex(scenario, timetable),
        ops,
        Infrastructure.of(scenario),
    )
    return with_passengers(day, scenario, services), restrictions


def started(day: Day, start: Plan) -> Day:
    """Returns a partly compiled day with the plan `start` set as its status quo, from which the hold
    limits then count.
    """
    ops = allowing(day.ops, day.timetable, start.cancelled).excusing_crews(day.timetable, start, lateness=False)
    return replace(day, status_quo=start, latest=day.latest + start.delay, ops=ops)


def compiled(scenario: Scenario, origins: Origins, serve: Serve = served) -> Day:
    """Compiles a scenario into a `Day` without caching, and uses the function `serve` to work out the status quo."""
    (day, restrictions), faults = unserved(scenario, origins), Faults()
    try:
        day, restrictions, start = _on_the_lines(day, scenario, restrictions, origins, serve)
    except NoRouteError as error:
        return compiled(_called_off(scenario, error, origins), origins, serve)
    faults.add(*too_large(day := started(day, start)))
    faults.raise_any()
    day = with_line_windows(with_airside_windows(restrictions.imposed_on(with_history(day))))
    rows = {delay.leg: row for row, delay in enumerate(scenario.status_quo or ())}
    for violation in violations(day, start):
        row = rows.get(day.timetable.names[violation.leg])
        faults.add(origins.fault("status_quo", row, "delay", f"the status quo is infeasible: {violation.text}"))
    faults.raise_any()
    return day


def _on_the_lines(
    day: Day, scenario: Scenario, restrictions: Restrictions, origins: Origins, serve: Serve
) -> tuple[Day, Restrictions, Plan]:
    """Works out the status quo, and lengthens the running time of the trains that it sends through a speed restriction.

    Returns the adjusted day, its restrictions and the status quo.
    """
    lines = managed_lines(day.infrastructure, day.timetable).values()
    floor = np.maximum(day.ready, delays_known(scenario.status_quo or (), day.timetable))
    for line in lines:
        if legs := FirstCome(line, day.step, day.turns).stranded(floor, day.status_quo.cancelled):
            raise NoRouteError(line, legs)
    start = _status_quo(day, scenario, restrictions, origins, None, serve)
    if not day.infrastructure.speed_restrictions:
        return day, restrictions, start
    day = day.supplemented(np.max([line.supplements(start.delay) for line in lines], axis=0))
    restrictions = Restrictions(scenario, day.timetable, turns_of(scenario.legs, day.timetable))
    return day, restrictions, _status_quo(day, scenario, restrictions, origins, start.delay, serve)


def _called_off(scenario: Scenario, error: NoRouteError, origins: Origins) -> Scenario:
    """Returns the scenario with the trains cancelled that a closure leaves without a route. Raises `InputError` if one
    may not be cancelled.
    """
    names, allowed = [scenario.legs[leg].leg for leg in error.legs], {row.leg for row in scenario.cancellations}
    faults = Faults()
    for leg in (leg for leg, name in zip(error.legs, names, strict=True) if name not in allowed):
        faults.add(no_route(scenario, error.line, leg, origins))
    faults.raise_any()
    rows = [row.model_copy(update={"cancelled": row.cancelled or row.leg in names}) for row in scenario.cancellations]
    return scenario.replace(cancellations=rows)


def no_route(scenario: Scenario, line: Line, leg: int, origins: Origins) -> Fault:
    """Returns the error for a train that finds no path on a line, pointing to the closure that is responsible."""
    cause = f"{scenario.legs[leg].leg} no route within {MAX_WAIT // 60} hours"
    closure = max(line.obstacles(leg), key=lambda row: row.seconds[1], default=None)
    if closure is None:
        return origins.fault("sections", None, None, f"the line is so full that it leaves {cause}")
    if isinstance(closure, TrackClosure):
        table, what = "track_closures", f"the track from {closure.origin} to {closure.destination}"
    else:
        table, what = "platform_closures", f"the platforms of {closure.station}"
    cause = f"closing {what} leaves {cause}. Reopen it sooner, or let the leg be cancelled in cancellations.csv"
    return origins.fault(table, getattr(scenario, table).index(closure), "end", cause)


def _status_quo(
    day: Day, scenario: Scenario, restrictions: Restrictions, origins: Origins, floor: Ints | None, serve: Serve
) -> Plan:
    """Returns the status quo as a full plan. If the scenario states its delays, the stands and other decisions are
    worked out to match.
    """
    given = delays_known(scenario.status_quo or (), day.timetable)
    unlined = replace(day, infrastructure=Infrastructure()) if scenario.status_quo else day
    try:
        plan = day.status_quo
        if day.ops or day.flex.makes_up.any() or not scenario.status_quo:
            plan = serve(unlined, given if floor is None else floor, restrictions, supplementing=floor is None)
    except StuckError as error:
        raise InputError(origins.fault(error.table, error.row, error.column, error.cause)) from None
    except NoSlotError as error:
        raise _closed(scenario, error, origins) from None
    return plan.retimed(given) if scenario.status_quo else plan


def _closed(scenario: Scenario, error: NoSlotError, origins: Origins) -> InputError:
    rows: list[Capacity | Envelope] = [*scenario.capacities, *scenario.envelopes]
    cause = f"no delay gets {scenario.legs[error.leg].leg} a slot within {MAX_WAIT // 60} hours"
    if error.window is None:
        return InputError(origins.fault("capacities", None, "limit", f"{cause}, with the runway and its aircraft"))
    row = int(windows_known(rows)[1][error.window])
    where = ("capacities", row) if row < len(scenario.capacities) else ("envelopes", row - len(scenario.capacities))
    state = f"{rows[row].place} is {'full' if rows[row].limit else 'closed'}"
    return InputError(
        origins.fault(*where, "limit", f"{state} for so long that {cause}. Reopen it sooner or remove the leg")
    )


def _costs(scenario: Scenario, timetable: Timetable) -> DelayCosts:
    last = ints(timetable.index[itinerary.legs[-1]] for itinerary in scenario.itineraries)
    ending = np.bincount(last, ints(itinerary.passengers for itinerary in scenario.itineraries), len(timetable))
    operating = floats(leg.cost_per_minute for leg in scenario.legs)
    settings = scenario.settings
    return DelayCosts(operating + ending * settings.value_of_time, operating / (settings.delay_cost_doubling or np.inf))


def _flex(scenario: Scenario, timetable: Timetable) -> Flex:
    flex = Flex.none(len(timetable))
    for row in scenario.block_times:
        leg = timetable.index[row.leg]
        flex.faster[leg] = min(row.max_faster, timetable.arrival[leg] - timetable.departure[leg])
        flex.slower[leg], flex.makes_up[leg] = row.max_slower, row.makes_up
        flex.faster_cost[leg], flex.slower_cost[leg] = row.faster_cost, row.slower_cost
    return flex


def is_connection(feeder: Leg, onward: Leg) -> bool:
    """Returns whether a passenger has to change vehicles between two consecutive legs of a trip."""
    return not feeder.vehicle or (feeder.operator, feeder.vehicle) != (onward.operator, onward.vehicle)


def _connections(scenario: Scenario, timetable: Timetable, services: Callable[[], Services]) -> Connections:
    legs, index = scenario.legs, timetable.index
    rows, losses, payers = [], [], []
    for row, itinerary in enumerate(scenario.itineraries):
        trip = [index[name] for name in itinerary.legs]
        for feeder, onward in pairwise(trip):
            if not is_connection(legs[feeder], legs[onward]):
                continue
            needed, loss = itinerary.min_connection, itinerary.missed_delay
            if needed is None:
                needed = MIN_CONNECTION[legs[feeder].mode, legs[onward].mode]
            if loss is None:
                loss = services().missed_delay(onward, trip[-1])
            rows.append((feeder, onward, needed, itinerary.passengers, row))
            losses.append(loss)
            payers.append(itinerary.payer or legs[feeder].operator)
    feeders, onwards, minimum, passengers, itineraries = np.array(rows, np.int64).reshape(-1, 5).T
    slack = timetable.departure[onwards] - timetable.arrival[feeders] - minimum
    stake = passengers * floats(losses) * scenario.settings.value_of_time
    return Connections(feeders, onwards, slack, passengers, stake, texts(payers), itineraries)
