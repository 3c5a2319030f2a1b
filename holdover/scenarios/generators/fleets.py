"""Groups a scenario's aircraft into fleets, within which they can be swapped."""

from collections import Counter
from datetime import timedelta
from itertools import pairwise
from typing import Any

from pydantic import Field

from holdover.io.errors import Fault, InputError
from holdover.io.options import checked
from holdover.scenarios.checks import rotations
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Scenario, Source
from holdover.scenarios.recovery.compiler import FIRST_TURN
from holdover.scenarios.recovery.tables import SWAP_COST, Aircraft, Cancellation
from holdover.scenarios.rows import Money, Row


class FleetOptions(Row):
    """The keyword options of `add_fleets`."""

    cancel_cost: Money | None = Field(
        None, description="the cost of cancelling one leg of these aircraft. Without it, none becomes cancellable."
    )
    swap_cost: Money = Field(
        SWAP_COST, description="the cost of moving one aircraft to another rotation, in the scenario's currency."
    )


@with_keywords(FleetOptions)
def add_fleets(scenario: Scenario, **options: Any) -> Scenario:
    """Puts each operator's aircraft with the same number of seats in one fleet, so that they can be swapped.

    An aircraft is available from one turn time before its first leg, because nothing is known of what it did earlier.
    Rows that the scenario already has are kept.

    Args:
        scenario: the scenario, whose flights need vehicles.

    Returns:
        A copy of the scenario with a table of aircraft.
    """
    chosen, legs = checked(FleetOptions, **options), scenario.legs
    listed, aircraft, with_gaps = {(row.operator, row.vehicle) for row in scenario.aircraft}, [], 0
    for run in ([legs[leg] for leg in run] for run in rotations(legs)):
        first = run[0]
        if (first.operator, first.vehicle) in listed or not first.vehicle or any(leg.mode != "air" for leg in run):
            continue
        if any(a.destination != b.origin and not (a.away_after or b.away_before) for a, b in pairwise(run)):
            with_gaps += 1
            continue
        seats = Counter(leg.seats for leg in run).most_common(1)[0][0]
        available = first.departure - timedelta(minutes=FIRST_TURN if first.min_turn is None else first.min_turn)
        fleet = "any" if seats is None else f"{seats}-seats"
        tail = {"operator": first.operator, "vehicle": first.vehicle}
        aircraft.append(Aircraft(**tail, fleet=fleet, available=available, swap_cost=chosen.swap_cost))
    if not aircraft and not listed:
        raise InputError(Fault("legs.csv", "no flight has a vehicle with an unbroken rotation", column="vehicle"))
    fleets = len({(row.operator, row.fleet) for row in aircraft})
    note = f"{len(aircraft):,} aircraft in {fleets:,} fleets, by operator and seats; a swap costs {chosen.swap_cost:g}"
    note += f"; {with_gaps:,} whose rotations have gaps keep their legs" * bool(with_gaps)
    notes = {"aircraft": note} if aircraft else {}
    scenario = scenario.replace(aircraft=(*scenario.aircraft, *aircraft))
    if chosen.cancel_cost is not None:
        tails, priced = (
            {(row.operator, row.vehicle) for row in scenario.aircraft},
            {row.leg for row in scenario.cancellations},
        )
        names = [leg.leg for leg in legs if (leg.operator, leg.vehicle) in tails and leg.leg not in priced]
        rows = (Cancellation(leg=name, cost=chosen.cancel_cost) for name in names)
        scenario = scenario.replace(cancellations=(*scenario.cancellations, *rows))
        notes |= (
            {"cancellations": f"{len(names):,} legs can be cancelled at {chosen.cancel_cost:g} each"} if names else {}
        )
    sources = (
        Source(table=table, kind="generated", source="holdover fleets", note=text) for table, text in notes.items()
    )
    return scenario.noting(*sources)
