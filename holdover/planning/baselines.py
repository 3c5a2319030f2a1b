"""The methods that the literature proposes and those in use today: see docs/methods.md."""

from dataclasses import replace

import numpy as np

from holdover.local_solvers.air_rail import manage_delays, passenger_delay
from holdover.local_solvers.ground_delay import PERIOD, GroundDelay, Programme, flight_costs
from holdover.local_solvers.rebooking import rebooking_delay
from holdover.local_solvers.slot_swapping import compress, reorder_own_slots
from holdover.local_solvers.thresholds import hold_by_thresholds
from holdover.local_solvers.waiting import wait_for_connections
from holdover.planning.planned import OutputTable, Planned, RunSetup
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.travellers import Travellers


def gdp(day: Day, run: RunSetup) -> Planned:
    run.saying("gdp")("timing all flights at the least flight cost")
    programme = GroundDelay(day, run.options.equity).for_flights(run.budget())
    return _reported(day, programme, float(flight_costs(day, programme.plan).sum()))


def gdp_pax(day: Day, run: RunSetup) -> Planned:
    travellers, report = Travellers.of(run.bookings), run.saying("gdp-pax")
    rho, rebooked = run.options.rho, run.options.rho * run.options.rebooking_weight
    report(f"timing all flights and rebooking their passengers, rho {rho:g}")
    programme = GroundDelay(day, run.options.equity).for_passengers(travellers, rho, rebooked, run.budget(), report)
    aboard, lost = passenger_minutes(travellers, programme.plan)
    objective = float(flight_costs(day, programme.plan).sum()) + (rho * aboard + rebooked * lost) / PERIOD
    return _reported(day, programme, objective, passenger_minutes=round(aboard + lost, 1))


def passenger_minutes(travellers: Travellers, plan: Moves) -> tuple[float, float]:
    """What `gdp-pax` counts: the delay of non-stop passengers, and what connecting ones lose by being rebooked."""
    return float(travellers.direct @ plan.arrival_delay), rebooking_delay(travellers, plan)


def fixed_wait(day: Day, run: RunSetup) -> Planned:
    latest = np.minimum(day.latest, day.status_quo.delay + run.options.wait)
    return Planned(day.status_quo.retimed(wait_for_connections(replace(day, latest=latest))))


def threshold(day: Day, run: RunSetup) -> Planned:
    return Planned(day.status_quo.retimed(hold_by_thresholds(day, Travellers.of(run.bookings))))


def air_rail(day: Day, run: RunSetup) -> Planned:
    travellers, report = Travellers.of(run.bookings), run.saying("air-rail")
    report(f"timing all {len(day.timetable):,} legs at the least passenger delay")
    retimed = manage_delays(day, travellers, run.budget(), report)
    return Planned(
        day.status_quo.retimed(retimed.plan), figures=_quality(passenger_delay(travellers, retimed.plan), retimed.bound)
    )


def compression(day: Day, run: RunSetup) -> Planned:
    return Planned(day.status_quo.retimed(compress(day, run.budget())))


def udpp(day: Day, run: RunSetup) -> Planned:
    return Planned(day.status_quo.retimed(reorder_own_slots(day, run.budget())))


def _quality(objective: float, bound: float) -> dict[str, float]:
    """Of a method whose objective is not the planning cost."""
    return {"objective": round(objective, 3), "gap": round(float(max(objective - bound, 0)) / (objective or 1), 6)}


def _reported(day: Day, programme: Programme, objective: float, **figures: float) -> Planned:
    plan = programme.plan
    figures |= _quality(objective, programme.bound) | {"flight_cost": round(float(flight_costs(day, plan).sum()), 3)}
    return Planned(day.status_quo.timed(plan), tables={"equity": _equity(day, plan)}, figures=figures)


def _equity(day: Day, plan: Moves) -> OutputTable:
    flying, rows = day.timetable.mode == "air", []
    for name in np.unique(day.timetable.operator[flying]).tolist():
        own = flying & (day.timetable.operator == name)
        means = plan.arrival_delay[own].mean(), (plan.arrival_delay[own] > 0).mean(), day.status_quo.delay[own].mean()
        rows.append((name, int(own.sum()), *(round(float(mean), 3) for mean in means)))
    return OutputTable(["operator", "flights", "mean_delay", "share_delayed", "status_quo_mean_delay"], rows)
