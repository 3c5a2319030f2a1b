"""The ground delay programmes of Jacquillat (2022), which choose a time for each flight's departure and arrival."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.blockwise import Report, improve_blockwise
from holdover.local_solvers.rebooking import RebookingProgram, rebooking_delay
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.plan import NEVER, Moves
from holdover.scenarios.travellers import Travellers

PERIOD = 15  # minutes: the unit of delay in a flight's cost
DEPARTURE_POWER, ARRIVAL_POWER = 1.05, 1.1
_GAP = 0.01  # the relative optimality gap at which the search stops, as in the paper


def flight_costs(day: Day, plan: Moves) -> Floats:
    """Returns each leg's delay cost in the paper's objective. All flights share one curve, and trains cost nothing."""
    return (day.timetable.mode == "air") * (_leaving_cost(plan.delay) + _landing_cost(plan.arrival_delay))


def _leaving_cost(delays: Ints) -> Floats:
    return (delays / PERIOD) ** DEPARTURE_POWER


def _landing_cost(delays: Ints) -> Floats:
    return (delays / PERIOD) ** ARRIVAL_POWER


@dataclass(frozen=True, eq=False)
class Programme:
    """The plan of a ground delay programme, with a lower bound on its objective."""

    plan: Moves
    bound: float


@dataclass(frozen=True)
class LookAhead:
    """The part of the day that one step of the paper's rolling horizon plans, in minutes since 1970.

    Departures and arrivals before `now` keep their times. Flights that are due out at `until` or later count as
    punctual, need no capacity and do not wait for their aircraft, so the step does not see what it does to them.
    """

    now: int
    until: int


class GroundDelay:
    """The model of a ground delay programme, in which one planner times all flights and trains keep the status quo.

    It is a retiming problem whose "legs" are events: the departure of every leg, followed by the arrival of each leg
    whose block time can change. With `equity`, no airline's mean arrival delay exceeds that of the status quo by more
    than so many minutes. With `look_ahead`, only that part of the day is planned.
    """

    def __init__(self, day: Day, equity: float | None = None, look_ahead: LookAhead | None = None) -> None:
        self._day = day = day.holding_still(day.timetable.mode != "air")
        legs, step = len(day.timetable), day.step
        flexible = np.flatnonzero((day.flex.faster >= step) | (day.flex.slower >= step))
        self._leg = np.r_[np.arange(legs), flexible]  # the leg that each event belongs to
        self._landing = np.arange(legs)  # the event that is each leg's arrival
        self._landing[flexible] = arrivals = legs + np.arange(len(flexible))
        faster, slower = day.flex.faster[flexible], day.flex.slower[flexible]
        turns = replace(day.turns, earlier=self._landing[day.turns.earlier])
        turns = turns.joined(Turns(flexible, arrivals, faster)).joined(Turns(arrivals, flexible, slower))
        low, high = (
            np.r_[-(-day.ready // step), np.zeros_like(flexible)],
            np.r_[day.latest, day.latest[flexible] + slower],
        )
        self._start = np.r_[day.status_quo.delay, day.status_quo.arrival_delay[flexible]]
        unseen = np.zeros(len(self._leg), bool)
        if look_ahead:
            due = np.r_[day.timetable.departure, day.timetable.arrival[flexible]]
            unseen = day.timetable.departure[self._leg] >= look_ahead.until
            self._start[unseen] = 0
            fixed = unseen | (due + self._start < look_ahead.now)
            low = np.where(fixed, self._start // step, np.maximum(low, -((due - look_ahead.now) // step)))
            high = np.where(fixed, self._start, np.maximum(high, self._start))
            turns = turns.take(~unseen[turns.later])
        times = Times(step, low, high // step).within(turns)

        leg, delay = self._leg[times.leg], times.delay
        leaves, self._lands = times.leg < legs, self._landing[leg] == times.leg
        ends = Moves(np.where(leaves, delay, NEVER), np.where(self._lands, delay, NEVER), unseen[times.leg])
        time, window = day.windows.hits(day.timetable, leg, ends)
        usage = sparse.csr_array((np.ones(len(time)), (window, time)), shape=(len(day.windows), len(times)))
        costs = (day.timetable.mode == "air")[leg] * (
            leaves * _leaving_cost(delay) + self._lands * _landing_cost(delay)
        )
        self._problem = Retiming(times, costs, turns, day.connections.take(flexible[:0]), usage, day.windows.limit)
        if equity is not None:
            self._limit_mean_delays(equity)

    def for_flights(self, budget: Budget) -> Programme:
        """Returns the plan with the least flight cost, without regard to passengers."""
        retimed = retime(self._problem, self._start, budget)
        return Programme(self._plan(retimed.plan), retimed.bound)

    def for_passengers(
        self, travellers: Travellers, rho: float, rebooked: float, budget: Budget, report: Report
    ) -> Programme:
        """Returns the plan with the least sum of flight cost and weighted passenger delay.

        A period of 15 minutes costs `rho` for a non-stop passenger who is late, and `rebooked` for a passenger who
        loses it by missing a connection.
        """
        problem, times = self._problem, self._problem.times
        aboard = travellers.direct[self._leg[times.leg]] * self._lands
        problem = replace(problem, costs=problem.costs + rho * aboard * times.delay / PERIOD)
        start, weight = self._start, rebooked / PERIOD
        before = problem.cost(start) + weight * rebooking_delay(travellers, self._plan(start))
        model = RebookingProgram(problem, travellers, self._landing, weight)
        retimed = improve_blockwise(model, start, before, budget, _GAP, report)
        return Programme(self._plan(retimed.plan), retimed.bound)

    def _plan(self, events: Ints) -> Moves:
        return Moves(events[: len(self._landing)], events[self._landing], np.zeros(len(self._landing), bool))

    def _limit_mean_delays(self, equity: float) -> None:
        """Adds a constraint that keeps each airline's mean arrival delay within `equity` of the status quo's."""
        day, problem, times = self._day, self._problem, self._problem.times
        flying = day.timetable.mode == "air"
        airline = np.searchsorted(day.timetable.operators, day.timetable.operator)
        leg = self._leg[times.leg]
        allowed = np.bincount(airline, flying * (day.status_quo.delay + equity)) // day.step
        entries = (times.steps * (self._lands & flying[leg])).astype(float), (airline[leg], np.arange(len(leg)))
        rows = sparse.csr_array(entries, shape=(len(allowed), len(leg)))
        rows.eliminate_zeros()
        usage = sparse.vstack([problem.usage, rows], format="csr")
        self._problem = replace(problem, usage=usage, limits=np.r_[problem.limits, allowed.astype(np.int64)])
