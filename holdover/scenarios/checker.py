"""Checks whether a plan is feasible. It traces each aircraft, crew and resource directly, independently of the
optimisation models.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.recovery.airside import AIRSIDE
from holdover.scenarios.recovery.operations import DUSK, Airframe, Base, Grounding
from holdover.scenarios.timetable import ATFM, clock

Broken = Iterator[tuple[int, str]]  # for each broken constraint, a leg involved and a description


@dataclass(frozen=True)
class Violation:
    """A constraint that a plan breaks, with the index of one leg involved and a description.

    If the constraint is a shared capacity limit, `place` says where it applies. It is empty for an en-route sector.
    """

    leg: int
    text: str
    place: str | None = None
    on_line: bool = False  # whether `place` names an infrastructure manager's line


def violations(day: Day, plan: Plan) -> Iterator[Violation]:
    """Yields every constraint that a plan breaks, except those of detailed track and runway sequencing, which need a
    solver.
    """
    yield from operator_violations(day, plan)
    yield from (Violation(leg, text, place) for place, leg, text in day.ops.airside.faults(day.timetable, plan))
    windows = day.windows
    load = np.where(np.isin(windows.movement, AIRSIDE) & bool(day.ops.airside), 0, windows.load(day.timetable, plan))
    for window in np.flatnonzero(load > windows.limit).tolist():
        leg = int(windows.take(np.array([window])).hits(day.timetable, np.arange(len(plan)), plan)[0][-1])
        place = "" if windows.owner[window] == ATFM else str(windows.place[window])
        text = windows.excess(window, day.timetable.names[leg], load[window])
        yield Violation(leg, text, place, windows.is_path[window])


def operator_violations(day: Day, plan: Plan) -> Iterator[Violation]:
    """Yields the broken constraints that involve a single operator, such as turn times, fleets, crews and stands."""
    return (Violation(*broken) for broken in _Checker(day, plan).all())


def broken_groundings(day: Day, plan: Plan) -> set[Grounding]:
    """Returns the maintenance visits and outages that a plan fails to respect."""
    checker, runs = _Checker(day, plan), day.fleet_rotations(plan)
    return {
        event
        for tail, frame in day.ops.aircraft.items()
        for event in frame.groundings
        if any(checker.groundings(tail, replace(frame, groundings=(event,)), runs.get(tail, [])))
    }


class _Checker:
    """Checks a plan against the constraints that involve a single operator, with one method for each family of
    constraints.
    """

    def __init__(self, day: Day, plan: Plan) -> None:
        self.day, self.ops, self.plan, self.timetable = day, day.ops, plan, day.timetable
        self.names, self.operator = day.timetable.names, day.timetable.operator
        self.origin, self.destination = day.timetable.origin, day.timetable.destination
        self.leaves, self.lands = day.timetable.departure + plan.delay, day.timetable.arrival + plan.arrival_delay
        self.in_fleet = day.ops.flights.fleet != ""
        # What is in use: (kind, base, name, units) -> the half-open spans, each with a leg.
        self.uses: dict[tuple[str, Base, str, int], list[tuple[int, int, int]]] = defaultdict(list)

    def all(self) -> Broken:
        yield from self._times()
        yield from self._cancellations()
        yield from self._history()
        yield from self._fleets()
        runs = self.day.fleet_rotations(self.plan)
        for tail, frame in self.ops.aircraft.items():
            yield from self._rotation(tail, frame, runs.get(tail, []))
            yield from self.groundings(tail, frame, runs.get(tail, []))
        for rule in (self._fixed_turns, self._curfews, self._stands, self._quick_turns, self._buses, self._crews):
            yield from rule()
        yield from self._overuse()

    def _times(self) -> Broken:
        day, names, delay, lands = self.day, self.names, self.plan.delay, self.plan.arrival_delay
        for leg in np.flatnonzero(delay % day.step).tolist():
            yield leg, f"{names[leg]} has a delay of {delay[leg]}, which is no multiple of the step {day.step}"
        for leg in np.flatnonzero(delay < day.ready).tolist():
            yield leg, f"{names[leg]} has a delay of {delay[leg]} but is not ready before {day.ready[leg]}"
        for leg in np.flatnonzero(delay > day.latest).tolist():
            limit = (
                "but it left before the recovery period with"
                if self.ops.flights.left[leg]
                else "past its hold limit of"
            )
            yield leg, f"{names[leg]} has a delay of {delay[leg]}, {limit} {day.latest[leg]}"
        least, most = np.maximum(delay - day.flex.faster, 0), delay + day.flex.slower
        for leg in np.flatnonzero(
            ((lands < least) | (lands > most) | (lands % day.step > 0)) & (lands != delay)
        ).tolist():
            allowed = f"{least[leg]} to {most[leg]} in steps of {day.step}"
            yield leg, f"{names[leg]} has an arrival delay of {lands[leg]}, and its block time allows {allowed}"

    def _cancellations(self) -> Broken:
        flights, cancelled = self.ops.flights, self.plan.cancelled
        for leg in np.flatnonzero(cancelled & ~flights.cancellable).tolist():
            yield leg, f"{self.names[leg]} is cancelled, and the scenario does not allow that"
        for leg in np.flatnonzero(~cancelled & flights.called_off).tolist():
            yield leg, f"{self.names[leg]} runs, and the scenario has it cancelled"
        short: Counter[tuple[str, str, str]] = Counter()
        witness = {}
        for leg in np.flatnonzero(cancelled & (flights.fleet != "")).tolist():
            for place, change in ((flights.sink[leg], 1), (flights.source[leg], -1)):
                short[key := (self.operator[leg], str(flights.fleet[leg]), place)] += change
                witness[key] = leg
        for key, count in short.items():
            if count > self.ops.due.get(key, 0):
                text = f"{key[0]} ends the day {count} {key[1]} short at {key[2]}: the cancelled legs form no cycle"
                yield witness[key], text

    def _history(self) -> Broken:
        flights, start, plan = self.ops.flights, self.day.status_quo, self.plan
        changed = flights.held & (plan.cancelled != start.cancelled)
        changed |= (
            flights.held & ~plan.cancelled & (plan.arrival_delay - plan.delay != start.arrival_delay - start.delay)
        )
        changed |= flights.left & ~plan.cancelled & (plan.vehicle != start.vehicle)
        for leg in np.flatnonzero(changed).tolist():
            why = "left before the recovery period" if flights.left[leg] else "must stay as it is"
            yield leg, f"{self.names[leg]} is changed, and {why}"

    def _fleets(self) -> Broken:
        fleets, scheduled, vehicles = self.ops.flights.fleet, self.ops.flights.vehicle, self.plan.vehicle
        for leg in np.flatnonzero(~self.plan.cancelled & (vehicles != scheduled)).tolist():
            frame, vehicle = self.ops.aircraft.get((self.operator[leg], vehicles[leg])), vehicles[leg] or "no vehicle"
            if not fleets[leg]:
                yield leg, f"{self.names[leg]} is of no fleet, so it cannot change to {vehicle}"
            elif frame is None or frame.fleet != fleets[leg]:
                yield leg, f"{self.names[leg]} needs one of {self.operator[leg]}'s fleet {fleets[leg]}, not {vehicle}"

    def _rotation(self, tail: Tail, frame: Airframe, run: list[int]) -> Broken:
        place, since, inbound = frame.place, frame.available, None
        for leg in run:
            base, stand, name = (tail[0], self.origin[leg]), str(self.plan.stand[leg]), self.names[leg]
            since += 0 if inbound is None else self.ops.lingering(place, int(self.plan.arrival_delay[inbound]))
            if place != (source := self.ops.flights.source[leg]):
                yield leg, f"{name} leaves from {source}, and {tail[1]} is at {place}"
            elif self.leaves[leg] < since + self.ops.turn(leg, base, stand, bool(self.plan.quick_turn[leg])):
                before = "is ready" if inbound is None else f"has turned from {self.names[inbound]}"
                yield leg, f"{name} leaves before its vehicle {tail[1]} {before}"
            if inbound is not None and self.plan.arrival_stand[inbound] != stand:
                yield leg, f"{name} leaves from another stand than {self.names[inbound]} brings {tail[1]} to"
            self._park(base, stand, since, self.leaves[leg], leg)
            place, since, inbound = self.ops.flights.sink[leg], self.lands[leg], leg
        if inbound is not None:
            self._park((tail[0], place), str(self.plan.arrival_stand[inbound]), since, DUSK, inbound)

    def _park(self, base: Base, stand: str, since: int, until: int, leg: int) -> None:
        if row := self.ops.stands.get(base, {}).get(stand):
            self.uses["stand", base, stand, row.count].append((since, until + row.changeover, leg))

    def groundings(self, tail: Tail, frame: Airframe, run: list[int]) -> Broken:
        for event in frame.groundings:
            what = f"its {'maintenance' if event.place else 'outage'} from {clock(event.start)}"
            flying = [leg for leg in run if self.leaves[leg] < event.end and self.lands[leg] > event.start]
            before = [leg for leg in run if self.lands[leg] <= event.start]
            place = self.ops.flights.sink[before[-1]] if before else frame.place
            if flying:
                yield flying[0], f"{tail[1]} flies {self.names[flying[0]]} during {what}"
            elif event.place not in (None, place):
                yield (
                    int((self.operator == tail[0]).argmax()),
                    f"{tail[1]} is at {place}, not at {event.place}, for {what}",
                )

    def _fixed_turns(self) -> Broken:
        broken = self.day.turns.take(self.day.turns.broken(self.plan))
        for earlier, later in zip(broken.earlier.tolist(), broken.later.tolist(), strict=True):
            yield later, f"{self.names[later]} leaves before its vehicle has turned from {self.names[earlier]}"

    def _curfews(self) -> Broken:
        timetable, plan, legs = self.timetable, self.plan, np.arange(len(self.plan))
        for verb, places, times, fines in (
            ("leaves", timetable.origin, self.leaves, self.ops.fines(timetable, legs, delay=plan.delay)),
            ("lands at", timetable.destination, self.lands, self.ops.fines(timetable, legs, None, plan.arrival_delay)),
        ):
            for leg in np.flatnonzero(np.isinf(fines) & ~plan.cancelled).tolist():
                yield leg, f"{self.names[leg]} {verb} {places[leg]} at {clock(times[leg])}, during its curfew"

    def _stands(self) -> Broken:
        for stands, here, there in (
            (self.plan.stand, self.origin, self.destination),
            (self.plan.arrival_stand, self.destination, self.origin),
        ):
            for leg in np.flatnonzero(
                ~self.plan.cancelled & ((stands != "") | self.in_fleet & bool(self.ops.stands))
            ).tolist():
                base = self.operator[leg], here[leg]
                has_stands = base in self.ops.stands and self.ops.flights.fleet[leg]
                if (has_stands or stands[leg]) and stands[leg] not in self.ops.stands_for(leg, base, there[leg]):
                    what = f"cannot use the stand {str(stands[leg])!r}" if stands[leg] else "has no stand"
                    yield leg, f"{self.names[leg]} {what} at {here[leg]}"

    def _quick_turns(self) -> Broken:
        for leg in np.flatnonzero(self.plan.quick_turn).tolist():
            base = self.operator[leg], self.origin[leg]
            if (turnaround := self.ops.turnaround(leg, base)) is None or self.plan.cancelled[leg]:
                yield leg, f"{self.names[leg]} has no turnaround that could be quick"
                continue
            for use in turnaround.uses[self.ops.is_remote(base, str(self.plan.stand[leg]))]:
                row, leaves = self.ops.resources[base][use.resource], self.leaves[leg]
                span = leaves + use.start, leaves + use.end + row.changeover, leg
                self.uses["resource", base, row.resource, row.units].append(span)

    def _buses(self) -> Broken:
        links = self.day.connections
        for leg in np.flatnonzero(self.plan.quick_transfers != "").tolist():
            bus = self.ops.bus(base := (self.operator[leg], self.origin[leg]))
            feeders = links.feeder[(links.onward == leg) & (links.payer == base[0])].tolist()
            for name in set(self.plan.quick_transfers[leg].split()):
                feeder = self.timetable.index.get(name, -1)
                if bus is None or feeder not in feeders or (self.operator[feeder], self.destination[feeder]) != base:
                    yield leg, f"{base[0]} has no quick transfer from {name} to {self.names[leg]}"
                else:
                    span = self.lands[feeder], self.lands[feeder] + (bus.minutes or 0) + bus.changeover, leg
                    self.uses["resource", base, bus.resource, bus.units].append(span)

    def _crews(self) -> Broken:
        crewed = set()
        for duty in self.ops.duties:
            inbound = None
            for name, need in zip(duty.legs, duty.needs, strict=True):
                if self.plan.cancelled[leg := self.timetable.index[name]]:
                    continue
                crewed.add(leg)
                if (
                    inbound is not None
                    and not self.plan.standby_crew[leg]
                    and self.leaves[leg] < self.lands[inbound] + need
                ):
                    yield leg, f"{name} leaves before its crew {duty.crew} has come from {self.names[inbound]}"
                inbound = leg
            for lapse in duty.lapses(self.timetable, self.plan):
                leg = self.timetable.index[name := duty.legs[lapse.position]]
                if lapse.is_late:
                    yield leg, f"{name} lands after the duty limit of its crew {duty.crew}, {clock(duty.limit)}"
                else:
                    yield leg, f"{name} leaves from {self.origin[leg]}, and its crew {duty.crew} has not got there"
        for leg in np.flatnonzero(self.plan.standby_crew != "").tolist():
            base, name = (self.operator[leg], self.origin[leg]), str(self.plan.standby_crew[leg])
            rows = {row.resource: row for row in self.ops.standby_for(self.timetable, leg)}
            if leg in crewed and name in rows:
                self.uses["resource", base, name, rows[name].units].append((self.leaves[leg], DUSK, leg))
            else:
                yield leg, f"no standby crew {name!r} can take {self.names[leg]} at {base[1]}"

    def _overuse(self) -> Broken:
        for (kind, base, name, units), spans in self.uses.items():
            ends: list[int] = []
            for start, end, leg in sorted(span for span in spans if span[0] < span[1]):
                ends = [*(other for other in ends if other > start), end]
                if len(ends) > units:
                    yield leg, f"{self.names[leg]} needs the {kind} {name} at {base[1]} while all {units} are in use"
