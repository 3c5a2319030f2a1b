"""The methods from the literature and from today's practice that the negotiation is compared with.

Each takes a day and the run's set-up, and returns a plan that changes only times. docs/methods.md describes them.
"""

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
    """Plans a ground delay programme, which minimises the flights' delay cost and ignores passengers."""
    run.saying("gdp")("timing all flights at the least flight cost")
    programme = GroundDelay(day, run.options.equity).for_flights(run.budget())
    return _reported(day, programme, float(flight_costs(day, programme.plan).sum()))


def gdp_pax(day: Day, run: RunSetup) -> Planned:
    """Plans Jacquillat's passenger-centric programme, which minimises flight cost plus `rho` times passenger delay."""
    travellers, report = Travellers.of(run.bookings), run.saying("gdp-pax")
    rho, rebooked = run.options.rho, run.options.rho * run.options.rebooking_weight
    report(f"timing all flights and rebooking their passengers, rho {rho:g}")
    programme = GroundDelay(day, run.options.equity).for_passengers(travellers, rho, rebooked, run.budget(), report)
    aboard, lost = passenger_minutes(travellers, programme.plan)
    objective = float(flight_costs(day, programme.plan).sum()) + (rho * aboard + rebooked * lost) / PERIOD
    return _reported(day, programme, objective, passenger_minutes=round(aboard + lost, 1))


def passenger_minutes(travellers: Travellers, plan: Moves) -> tuple[float, float]:
    """Returns the total minutes that non-stop passengers are late, and that connecting ones lose by being rebooked."""
    return float(travellers.direct @ plan.arrival_delay), rebooking_delay(travellers, plan)


def fixed_wait(day: Day, run: RunSetup) -> Planned:
    """Holds each departure for any late connection that it can keep within the option `wait`, in minutes."""
    latest = np.minimum(day.latest, day.status_quo.delay + run.options.wait)
    return Planned(day.status_quo.retimed(wait_for_connections(replace(day, latest=latest))))


def threshold(day: Day, run: RunSetup) -> Planned:
    """Holds each departure for as long as Jacquillat's threshold rules say that waiting is worth it."""
    return Planned(day.status_quo.retimed(hold_by_thresholds(day, Travellers.of(run.bookings))))


def air_rail(day: Day, run: RunSetup) -> Planned:
    """Plans by the model of Scozzaro et al., which holds flights and trains to minimise total passenger delay."""
    travellers, report = Travellers.of(run.bookings), run.saying("air-rail")
    report(f"timing all {len(day.timetable):,} legs at the least passenger delay")
    retimed = manage_delays(day, travellers, run.budget(), report)
    return Planned(
        day.status_quo.retimed(retimed.plan), figures=_quality(passenger_delay(travellers, retimed.plan), retimed.bound)
    )


def compression(day: Day, run: RunSetup) -> Planned:
    """Gives out slots as a US ground delay programme does, by ration by schedule, substitution and compression."""
    return Planned(day.status_quo.retimed(compress(day, run.budget())))


def udpp(day: Day, run: RunSetup) -> Planned:
    """Lets each operator reorder its legs within its own slots, as in Europe's user-driven prioritisation process."""
    return Planned(day.status_quo.retimed(reorder_own_slots(day, run.budget())))


def _quality(objective: float, bound: float) -> dict[str, float]:
    """Returns the summary's `objective` and relative `gap`, for a method that does not minimise the planning cost."""
    return {"objective": round(objective, 3), "gap": round(float(max(objective - bound, 0)) / (objective or 1), 6)}


def _reported(day: Day, programme: Programme, objective: float, **figures: float) -> Planned:
    """Returns a ground delay programme's plan with its figures for the summary and its table of equity."""
    plan = programme.plan
    figures |= _quality(objective, programme.bound) | {"flight_cost": round(float(flight_costs(day, plan).sum()), 3)}
    return Planned(day.status_quo.timed(plan), tables={"equity": _equity(day, plan)}, figures=figures)


def _equity(day: Day, plan: Moves) -> OutputTable:
    """Returns a table of each airline's flights, mean arrival delay and share of delayed flights."""
    flying, rows = day.timetable.mode == "air", []
    for name in np.unique(day.timetable.operator[flying]).tolist():
        own = flying & (day.timetable.operator == name)
        means = plan.arrival_delay[own].mean(), (plan.arrival_delay[own] > 0).mean(), day.status_quo.delay[own].mean()
        rows.append((name, int(own.sum()), *(round(float(mean), 3) for mean in means)))
    return OutputTable(["operator", "flights", "mean_delay", "share_delayed", "status_quo_mean_delay"], rows)
