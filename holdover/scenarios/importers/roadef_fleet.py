"""Converts a ROADEF instance's fleets, maintenance, outages and cancellations into a scenario's recovery tables."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

from holdover.io.errors import InputError
from holdover.scenarios.checks import rotations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.importers import roadef_instance as words
from holdover.scenarios.importers.merging import Addition
from holdover.scenarios.importers.report import listed
from holdover.scenarios.recovery.tables import SWAP_COST, Aircraft, Cancellation, Maintenance

CANCEL_COST = 100  # for each seat

Outage = tuple[str, datetime, datetime]


def add_fleet(
    addition: Addition,
    tails: Mapping[str, str],
    fleet: Mapping[str, words.RoadefAircraft],
    outages: Sequence[Outage],
    cancelled: Collection[str],
) -> None:
    """Adds a ROADEF instance's aircraft, cancellations and maintenance to an import.

    `tails` maps each imported leg, by its name in the scenario, to its aircraft's name in the instance.
    """
    legs, aircraft, events, cancellations, gaps = addition.scenario.legs, [], [], [], []
    for run in ([legs[leg] for leg in run] for run in rotations(legs)):
        own = [leg for leg in run if leg.leg in tails]
        if not own:
            continue
        name, tail = tails[own[0].leg], {"operator": run[0].operator, "vehicle": run[0].vehicle}
        each, is_unbroken = fleet[name], all(one.destination == other.origin for one, other in pairwise(run))
        if each.seats is None or not is_unbroken:
            gaps += [name] * (each.seats is not None)
            cancellations += [Cancellation(leg=leg.leg, cancelled=True) for leg in own if leg.leg in cancelled]
            continue
        aircraft.append(Aircraft(**tail, fleet=f"{each.model}-{each.seats}", swap_cost=SWAP_COST))
        cost = CANCEL_COST * each.seats
        cancellations += [Cancellation(leg=leg.leg, cost=cost, cancelled=leg.leg in cancelled) for leg in own]
        events += [Maintenance(**tail, start=start, end=end) for hit, start, end in outages if hit == name]
        if each.maintenance:
            place, start, end = each.maintenance
            events.append(Maintenance(**tail, place=place, start=start, end=end))
    report = addition.report
    report.read.append(
        f"{len(aircraft):,} aircraft in {len({row.fleet for row in aircraft}):,} fleets, "
        f"{sum(bool(row.place) for row in events):,} maintenance visits, "
        f"{sum(not row.place for row in events):,} outages, {len(cancelled):,} cancelled flights"
    )
    report.assumed.append(f"a fleet is one model with the same seats, and a cancellation costs {CANCEL_COST} a seat")
    report.assumed.append(f"an aircraft that goes over to another rotation costs {SWAP_COST:,.0f}")
    if gaps:
        report.skipped.append(
            f"fleets and groundings of aircraft whose rotations have gaps: {len(gaps):,}{listed(gaps)}"
        )
    held = {(row.operator, row.vehicle) for row in addition.scenario.aircraft}
    addition.add("aircraft", (row for row in aircraft if (row.operator, row.vehicle) not in held), "fleets")
    priced = {row.leg for row in addition.scenario.cancellations}
    addition.add("cancellations", (row for row in cancellations if row.leg not in priced), "their costs are assumed")
    addition.add("maintenance", events, "maintenance visits and outages")
    if dropped := _drop_what_cannot_be_met(addition, events):
        report.skipped.append(
            f"maintenance visits that no swap or cancellation can meet: {len(dropped):,}{listed(dropped)}"
        )


def _drop_what_cannot_be_met(addition: Addition, events: Collection[Maintenance]) -> list[str]:
    dropped = []
    while any(event.place for event in events):
        try:
            day_of(addition.scenario.replace(status_quo=None))
            break
        except InputError as error:
            fault, rows = error.faults[0], addition.scenario.maintenance
            if fault.file != "maintenance.csv" or not fault.line or rows[fault.line - 2] not in events:
                raise
            dropped.append((event := rows[fault.line - 2]).vehicle)
            addition.scenario = addition.scenario.replace(maintenance=[row for row in rows if row != event])
    return dropped
