"""Checks that the rows of the recovery tables agree with each other and with the legs."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime
from graphlib import CycleError
from itertools import pairwise

from holdover.io.errors import Fault, did_you_mean
from holdover.scenarios.checks import Origins, rotations, unknown_leg
from holdover.scenarios.models import Leg, Scenario
from holdover.scenarios.recovery.turnaround import Turnaround
from holdover.scenarios.rows import minute

Finding = tuple[str, int, str, str]  # table, row, column, cause

_KEYS = {
    "aircraft": ("operator", "vehicle"),
    "cancellations": ("leg",),
    "activities": ("operator", "fleet", "place", "activity"),
    "resources": ("operator", "place", "resource"),
    "stands": ("operator", "place", "stand"),
    "transfers": ("operator", "place", "from_stand", "to_stand"),
    "delay_multipliers": ("place",),
    "airfields": ("place",),
    "taxi_times": ("start", "leg"),
    "rebooking": ("operator", "other"),
}


def recovery_contradictions(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    """Yields a fault for each contradiction in the recovery tables.

    Duplicates and unknown names are checked first. The other checks rely on those, and run only if they find nothing.
    """
    for checks in ((_repeats, _names), (_aircraft, _crews, _activities, _resources, _stands, _cabins)):
        found = [finding for check in checks for finding in check(scenario)]
        yield from (origins.fault(*finding) for finding in found)
        if found:
            return


def _unknown(kind: str, name: str, known: Collection[str], where: str) -> str:
    return f"unknown {kind} {name!r}: {where}.{did_you_mean(name, known)}"


def _repeats(scenario: Scenario) -> Iterator[Finding]:
    """Yields a finding for each row that has the same key as an earlier row of its table."""
    for table, columns in _KEYS.items():
        seen = set()
        for at, row in enumerate(getattr(scenario, table)):
            if (key := tuple(getattr(row, column) for column in columns)) in seen:
                words = [each.isoformat(timespec="minutes") if isinstance(each, datetime) else each for each in key]
                yield table, at, columns[-1], f"duplicate: an earlier row is for {' '.join(filter(None, words))} too"
            seen.add(key)


def _names(scenario: Scenario) -> Iterator[Finding]:
    """Yields a finding for each operator, place or leg that a row names and the timetable does not have."""
    legs, operators = {leg.leg for leg in scenario.legs}, {leg.operator for leg in scenario.legs}
    places = {place for leg in scenario.legs for place in (leg.origin, leg.destination)}
    for table in ("aircraft", "maintenance", "activities", "resources", "stands", "transfers", "bays", "rebooking"):
        for at, row in enumerate(getattr(scenario, table)):
            if row.operator not in operators:
                yield table, at, "operator", _unknown("operator", row.operator, operators, "it runs no leg")
    for table in ("activities", "resources", "stands", "bays", "airfields", "curfews", "delay_multipliers"):
        for at, row in enumerate(getattr(scenario, table)):
            if row.place not in places:
                yield table, at, "place", _unknown("place", row.place, places, "no leg uses it")
    for table, column in (
        *(("cancellations", "leg"), ("delay_costs", "leg"), ("taxi_times", "leg")),
        *(("crews", "legs"), ("stands", "planned")),
    ):
        for at, row in enumerate(getattr(scenario, table)):
            for name in [row.leg] if column == "leg" else getattr(row, column):
                if name not in legs:
                    yield table, at, column, unknown_leg(name, legs)


def _absences(run: list[Leg]) -> set[str]:
    """Returns the places from which an aircraft goes away, and those to which it comes back."""
    between = (pair for pair in pairwise(run) if pair[0].away_after or pair[1].away_before)
    places = {place for one, other in between for place in (one.destination, other.origin)}
    return places | {leg.origin for leg in run if leg.away_before} | {leg.destination for leg in run if leg.away_after}


def _aircraft(scenario: Scenario) -> Iterator[Finding]:
    legs = scenario.legs
    runs = {(legs[run[0]].operator, legs[run[0]].vehicle): [legs[leg] for leg in run] for run in rotations(legs)}
    detailed = defaultdict[str, set[str]](lambda: {row.place for row in scenario.delay_multipliers if row.in_plans})
    for operator, place in {(x.operator, x.place) for x in scenario.stands} | {
        (x.operator, x.place) for x in scenario.activities
    }:
        detailed[operator].add(place)
    for at, row in enumerate(scenario.aircraft):
        run = runs.get((row.operator, row.vehicle), [])
        if not run and not row.place:
            hint = did_you_mean(row.vehicle, [name for operator, name in runs if name and operator == row.operator])
            yield "aircraft", at, "vehicle", f"{row.vehicle} flies no leg. If it is a spare, give its place.{hint}"
        if any(leg.mode != "air" for leg in run):
            yield "aircraft", at, "vehicle", f"{row.vehicle} is a train"
        if run and row.place not in (None, run[0].origin):
            yield "aircraft", at, "place", f"{row.vehicle} begins the day with {run[0].leg}, from {run[0].origin}"
        if run and row.available and minute(row.available) > minute(run[0].departure):
            yield "aircraft", at, "available", f"that is after {run[0].leg} is due out. Give that leg a delay instead"
        for one, other in pairwise(run):
            if one.destination != other.origin and not (one.away_after or other.away_before):
                gap = f"{one.leg} lands at {one.destination} and {other.leg} leaves from {other.origin}"
                yield "aircraft", at, "vehicle", f"{gap}. Add the leg between them, or set away_after in legs.csv"
        for place in sorted(_absences(run) & detailed[row.operator]):
            cause = f"{row.vehicle} is away from {place}, where stands, activities or delay multipliers must follow it"
            yield "aircraft", at, "vehicle", f"{cause}. Add its other flights, or leave it out"
    listed = {(row.operator, row.vehicle) for row in scenario.aircraft}
    for at, event in enumerate(scenario.maintenance):
        if (event.operator, event.vehicle) not in listed:
            known = [name for operator, name in listed if operator == event.operator]
            yield "maintenance", at, "vehicle", _unknown("aircraft", event.vehicle, known, "aircraft.csv lacks it")
    tails = {leg.leg: (leg.operator, leg.vehicle) for leg in legs}
    # A train of no fleet is cancelled only if a closure leaves it no route.
    trains = {leg.leg for leg in legs if leg.mode == "rail" and scenario.sections}
    for at, cancellation in enumerate(scenario.cancellations):
        if not (cancellation.cancelled or cancellation.leg in trains) and tails[cancellation.leg] not in listed:
            cause = f"{cancellation.leg} can be cancelled only if its vehicle is in aircraft.csv"
            yield "cancellations", at, "leg", cause


def _crews(scenario: Scenario) -> Iterator[Finding]:
    legs = {leg.leg: leg for leg in scenario.legs}
    crewed: dict[str, str] = {}
    for at, row in enumerate(scenario.crews):
        for name in row.legs:
            if name in crewed:
                yield "crews", at, "legs", f"{name} already has the crew {crewed[name]}"
            crewed[name] = row.crew
        for one, other in pairwise(legs[name] for name in row.legs):
            if one.operator != other.operator:
                yield "crews", at, "legs", f"{one.leg} and {other.leg} are not of one operator"
            elif minute(other.departure) < minute(one.arrival):
                yield "crews", at, "legs", f"{other.leg} is due out before {one.leg} has arrived"
        if row.duty_limit and row.duty_end and minute(row.duty_limit) < minute(row.duty_end):
            yield "crews", at, "duty_limit", "that is before duty_end, from which the duty runs over at a cost"


def _fleets(scenario: Scenario, operator: str) -> set[str]:
    return {row.fleet for row in scenario.aircraft if row.operator == operator}


def _activities(scenario: Scenario) -> Iterator[Finding]:
    networks = defaultdict(dict[str, int])  # type: ignore[var-annotated]
    for at, row in enumerate(scenario.activities):
        networks[row.operator, row.fleet, row.place][row.activity] = at
    for (operator, fleet, place), rows in networks.items():
        if fleet not in (fleets := _fleets(scenario, operator)):
            cause = _unknown("fleet", fleet, fleets, f"no aircraft of {operator} in aircraft.csv is of it")
            yield "activities", min(rows.values()), "fleet", cause
        teams = [
            r.resource for r in scenario.resources if (r.operator, r.place, r.kind) == (operator, place, "turnaround")
        ]
        whole = True
        for at in rows.values():
            row = scenario.activities[at]
            if row.resource and row.resource not in teams:
                where = f"resources.csv gives {operator} no such turnaround resource at {place}"
                yield "activities", at, "resource", _unknown("resource", row.resource, teams, where)
            for column in ("after", "quick_after"):
                for name in sorted(set(getattr(row, column)) - rows.keys()):
                    whole = False
                    yield "activities", at, column, _unknown("activity", name, rows, f"{fleet} has none at {place}")
        try:
            if whole:
                Turnaround.of([scenario.activities[at] for at in rows.values()])
        except CycleError as error:
            cycle = error.args[1]
            cause = f"these activities form a cycle, so none can start: {' → '.join(cycle)}"
            yield "activities", rows[cycle[0]], "after", cause


def _resources(scenario: Scenario) -> Iterator[Finding]:
    buses = set()
    for at, row in enumerate(scenario.resources):
        if row.kind == "transfer":
            if not row.minutes:
                yield "resources", at, "minutes", "a value above 0 is needed here: how long a quick transfer takes"
            if (row.operator, row.place) in buses:
                yield "resources", at, "kind", f"{row.operator} already has a transfer resource at {row.place}"
            buses.add((row.operator, row.place))
        if row.kind != "standby" and (row.start or row.end):
            yield "resources", at, "start" if row.start else "end", "only standby crews have hours"
        if row.fleet and row.kind != "standby":
            yield "resources", at, "fleet", "only standby crews have a fleet"
        elif row.fleet and row.fleet not in (fleets := _fleets(scenario, row.operator)):
            where = f"no aircraft of {row.operator} in aircraft.csv is of it"
            yield "resources", at, "fleet", _unknown("fleet", row.fleet, fleets, where)


def _stands(scenario: Scenario) -> Iterator[Finding]:
    legs, named = {leg.leg: leg for leg in scenario.legs}, defaultdict(list)
    for at, row in enumerate(scenario.stands):
        named[row.operator, row.place].append(row.stand)
        fleets = _fleets(scenario, row.operator)
        if not fleets:
            yield "stands", at, "operator", f"stands take the aircraft of aircraft.csv, and {row.operator} has none"
        for fleet in sorted(set(row.fleets) - fleets):
            yield "stands", at, "fleets", _unknown("fleet", fleet, fleets, "no aircraft in aircraft.csv is of it")
        for name in row.planned:
            if (legs[name].operator, legs[name].origin) != (row.operator, row.place):
                yield "stands", at, "planned", f"{name} is no departure of {row.operator} from {row.place}"
    for at, transfer in enumerate(scenario.transfers):
        known = named[transfer.operator, transfer.place]
        for column in ("from_stand", "to_stand"):
            if (name := getattr(transfer, column)) not in known:
                where = f"stands.csv gives {transfer.operator} none at {transfer.place}"
                yield "transfers", at, column, _unknown("stand", name, known, where)


def _cabins(scenario: Scenario) -> Iterator[Finding]:
    last: dict[str | None, tuple[int, float]] = {}
    for at, row in enumerate(scenario.passenger_costs):
        delay, cost = last.get(row.cabin, (0, 0.0))
        if row.delay < delay:
            yield "passenger_costs", at, "delay", f"a cabin's rows go by rising delay, and this one follows {delay}"
        elif row.hard + row.soft < cost:
            yield "passenger_costs", at, "hard", f"hard and soft cost less together than at a delay of {delay}"
        last[row.cabin] = row.delay, row.hard + row.soft
    strange = {row.cabin: at for at, row in enumerate(scenario.itineraries) if last and row.cabin not in last}
    for cabin, at in strange.items():
        if cabin:
            known = [name for name in last if name]
            yield "itineraries", at, "cabin", _unknown("cabin", cabin, known, "passenger_costs.csv has no row for it")
