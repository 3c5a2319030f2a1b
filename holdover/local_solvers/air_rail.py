"""The air-rail delay management model of Scozzaro et al. (2023), which holds legs to minimise passenger delay."""

from dataclasses import replace

import numpy as np

from holdover.local_solvers.blockwise import Report, improve_blockwise
from holdover.local_solvers.builder import ZERO
from holdover.local_solvers.retiming import Retimed, Retiming, RetimingProgram, without_idle_holds
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Floats, Ints, expand
from holdover.scenarios.day import Connections, Day, Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.travellers import Travellers

_GAP = 5e-3  # the relative optimality gap at which the search stops
_NUDGE = 1e-4  # passenger-minutes for each minute of a leg's delay, so that an empty leg is not held for nothing


def manage_delays(day: Day, travellers: Travellers, budget: Budget, report: Report) -> Retimed:
    """Returns the delays that minimise total passenger delay, with a lower bound in passenger-minutes."""
    turns = day.turns.joined(_constant_dwells(day)).joined(_undisturbed_connections(day, travellers.connections))
    times = Times.reachable(day).within(turns)
    costs = (travellers.ending[times.leg] + _NUDGE) * times.delay
    usage = times.usage(day.timetable, day.windows)
    problem = Retiming(times, costs, turns, travellers.connections, usage, day.windows.limit)
    before = passenger_delay(travellers, day.status_quo.delay) + _NUDGE * day.status_quo.delay.sum()
    model = _program(without_idle_holds(problem), travellers)
    retimed = improve_blockwise(model, day.status_quo.delay, before, budget, _GAP, report)
    bound = retimed.bound - _NUDGE * float(times.high.sum() * times.step)
    return replace(retimed, bound=min(max(bound, 0), passenger_delay(travellers, retimed.plan)))


def passenger_delay(travellers: Travellers, plan: Ints) -> float:
    """Returns the total delay of all passengers in minutes, given the delay of each leg.

    A passenger who misses a connection loses its `missed_delay`, or the delay of the trip's last leg if that is more.
    """
    missed = travellers.connections.take(travellers.connections.missed(Moves.shifted(plan)))
    counted = missed.passengers * plan[travellers.trips.last[missed.itinerary]]
    return float(travellers.ending @ plan + np.maximum(missed.stake - counted, 0).sum())


def _constant_dwells(day: Day) -> Turns:
    """Returns precedence constraints that keep each stop of a train as long as in the status quo."""
    stops = day.turns.take(day.timetable.mode[day.turns.later] == "rail")
    ahead = day.status_quo.delay[stops.earlier] - day.status_quo.delay[stops.later]
    return Turns(stops.earlier, stops.later, ahead).joined(Turns(stops.later, stops.earlier, -ahead))


def _undisturbed_connections(day: Day, links: Connections) -> Turns:
    """Returns precedence constraints that keep each connection which the status quo keeps with a punctual feeder."""
    links = links.take((day.status_quo.delay[links.feeder] == 0) & ~links.missed(day.status_quo))
    return Turns(links.feeder, links.onward, links.slack)


def _program(problem: Retiming, travellers: Travellers) -> RetimingProgram:
    """Returns the integer program in which a missed connection costs only what it adds to the last leg's delay.

    Each connection gets one more column for each step of delay, which is 1 if the connection is missed and the trip's
    last leg is less late than that step.
    """
    links, times = problem.connections, problem.times
    last = travellers.trips.last[links.itinerary]

    def added(link: Ints, steps: Ints) -> Floats:
        return np.maximum(links.stake[link] - links.passengers[link] * steps * times.step, 0)

    least = added(np.arange(len(links)), times.high[last])
    model = RetimingProgram(replace(problem, connections=replace(links, stake=least)))
    link, steps = expand(times.low[last] + 1, np.where(model.missed == ZERO, 0, times.high[last] + 1))
    builder, as_late = model.timing.builder, model.timing.landing.at_least(last[link], steps)
    short, row = builder.columns(len(link), integer=False), np.arange(len(link))
    builder.charge(short, added(link, steps - 1) - added(link, steps))
    builder.rows(np.zeros(len(row)), (row, model.missed[link], 1), (row, as_late, -1), (row, short, -1))
    return model
