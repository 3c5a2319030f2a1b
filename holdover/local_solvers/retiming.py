"""The retiming problem, which chooses a delay for each leg. An operator solves it for its own legs, and the central
planner for all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from holdover.local_solvers.builder import ONE, ZERO, Builder
from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.local_search import by_stretches
from holdover.local_solvers.rounding import relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.local_solvers.timing import Timing
from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Connections, Day, Turns
from holdover.scenarios.plan import Moves

_SIZES = 500, 3_000
_CLOSE = 1e-3  # a gap below this share of the saving is not worth a search of middle size


@dataclass(frozen=True, eq=False)
class Retiming:
    """The problem of choosing one delay for each leg, subject to turns and the limits of windows.

    It minimises the `costs` of the chosen delays plus the stakes of the missed connections.
    """

    times: Times
    costs: Floats  # of each pair of a leg and a delay
    turns: Turns
    connections: Connections
    usage: sparse.csr_array  # windows by times
    limits: Ints
    departure: Ints | None = None  # each leg's departure time, given only if trains compete for paths

    @classmethod
    def of(cls, day: Day) -> "Retiming":
        times = Times.reachable(day)
        usage = times.usage(day.timetable, day.windows)
        on_line = usage[day.windows.is_path].nnz
        when = day.timetable.departure + day.status_quo.delay if on_line else None
        return cls(times, times.delay_costs(day), day.turns, day.connections, usage, day.windows.limit, when)

    @property
    def contested(self) -> Bools:
        """A mask of the windows whose limit some plan could exceed."""
        return self.times.greatest_load(self.usage) > self.limits

    def at_prices(self, prices: Floats) -> "Retiming":
        """Returns the Lagrangian relaxation of the problem, in which each window has a price for its slots and no
        limit.
        """
        return replace(
            self, costs=self.costs + self.usage.T @ prices, usage=self.usage[:0], limits=self.limits[:0], departure=None
        )

    def cost(self, plan: Ints) -> float:
        missed = self.connections.stake[self.connections.missed(Moves.shifted(plan))]
        return float(self.costs[self.times.of_plan(plan)].sum() + missed.sum())


@dataclass(frozen=True, eq=False)
class Retimed:
    """The solution of a retiming problem: each leg's delay in minutes, and a lower bound on the cost."""

    plan: Ints
    bound: float  # no plan is cheaper


class RetimingProgram:
    """The time-indexed MIP of a retiming problem. Its first columns are the binaries "`leg` is at least `delay` minutes
    late".

    A variant of the model can add columns and rows through `timing`, before `program` is first read.
    """

    def __init__(self, problem: Retiming) -> None:
        self.problem, self.times, builder = problem, problem.times, Builder()
        self.timing = timing = Timing(builder, problem.times, np.full(len(problem.times.low), ZERO))
        events, turns, links = timing.leaving.events, problem.turns, problem.connections
        self.leg, self.delay = events.leg[events.plus > ONE], events.delay[events.plus > ONE]
        builder.charge_events(events, problem.costs)
        timing.follows(turns.earlier, turns.later, turns.slack)
        self.missed = timing.missed(links.feeder, links.onward, links.slack)
        builder.charge(self.missed, links.stake)
        contested = problem.contested
        hits = problem.usage[contested].tocoo()
        builder.rows(problem.limits[contested], *events.take(hits.col).terms(hits.row, hits.data))

    @cached_property
    def program(self) -> Program:
        return self.timing.builder.program()

    @property
    def floor(self) -> float:
        """A lower bound that needs no solver: each leg at its cheapest time."""
        return float(np.minimum.reduceat(self.problem.costs, self.times.first).sum())

    def plan(self, values: Floats) -> Ints:
        late = self.leg[values[: len(self.leg)] > 0.5]
        return (self.times.low + np.bincount(late, minlength=len(self.times.low))) * self.times.step

    def values(self, plan: Ints) -> Floats:
        missed = self.problem.connections.missed(Moves.shifted(plan))[self.missed > ONE]
        return np.r_[self.late_in(plan), missed].astype(np.float64)

    def late_in(self, plan: Ints) -> Bools:
        """Returns the values that the binary columns have in a plan."""
        return self.delay <= plan[self.leg]

    def columns_of_legs_in(self, columns: Bools) -> Bools:
        """Returns a mask of all the binary columns of every leg that has a column in the mask `columns`."""
        chosen = np.zeros_like(columns)
        chosen[: len(self.leg)] = np.isin(self.leg, self.leg[columns[: len(self.leg)]])
        return chosen


def retime(problem: Retiming, start: Ints, budget: Budget) -> Retimed:
    """Solves a retiming problem. The plan returned never costs more than `start`, which must be feasible."""
    if problem.departure is None:
        found = improve(RetimingProgram(without_idle_holds(problem)), start, problem.cost(start), budget)
    else:
        model = RetimingProgram(problem)
        relaxation = model.program.relax(budget)
        values = by_stretches(model.program, model.values(start), problem.departure[model.leg], budget)
        found = Retimed(model.plan(values), relaxation.bound if relaxation else model.floor)
    return replace(found, bound=min(found.bound, problem.cost(found.plan)))


def improve(model: RetimingProgram, start: Ints, before: float, budget: Budget) -> Retimed:
    """Solves the model by relax and fix. Returns `start`, which costs `before`, if it finds nothing cheaper."""
    program = model.program

    def neighbourhoods(relaxation: Relaxation) -> Iterator[Bools]:
        yield (split := relaxation.fractional & program.integer)
        yield (legs := model.columns_of_legs_in(split))
        yield model.columns_of_legs_in(_sharing_a_price(program, relaxation, legs))
        yield program.integer

    best, bound = relax_and_fix(program, budget, neighbourhoods, lambda bound: _CLOSE * (before - bound), _SIZES)
    if np.isinf(bound):
        bound = model.floor
    return Retimed(model.plan(best.values) if best and best.cost < before - TOLERANCE else start, bound)


def _sharing_a_price(program: Program, relaxation: Relaxation, columns: Bools) -> Bools:
    """Returns the mask `columns`, extended by every column that shares a row of positive dual with one of them."""
    rows = abs(program.rows[relaxation.prices > TOLERANCE])
    return columns | (rows.T @ (rows @ columns) > 0)


def without_idle_holds(problem: Retiming) -> Retiming:
    """Returns the problem without dominated delays. A leg's longest delays are dropped if no turn, connection, window
    or falling cost could make them optimal.
    """
    times, turns, links = problem.times, problem.turns, problem.connections
    links = links.take(times.low[links.feeder] - links.slack // times.step <= times.high[links.onward])
    before, after = np.r_[turns.earlier, links.feeder], np.r_[turns.later, links.onward]
    slack = np.r_[turns.slack, links.slack] // times.step

    # A leg can stop at a time that needs no contested window and that no later time undercuts.
    cheapest_later = problem.costs.copy()
    inner = np.flatnonzero(times.steps < times.high[times.leg])
    while (lower := inner[cheapest_later[inner + 1] < cheapest_later[inner]]).size:
        cheapest_later[lower] = cheapest_later[lower + 1]
    stop = (problem.costs <= cheapest_later) & (problem.usage[problem.contested].sum(axis=0) == 0)
    stop |= times.steps == times.high[times.leg]
    stops = np.flatnonzero(stop)

    high, needed = times.low - 1, times.low
    while (needed > high).any():
        high = times.steps[stops[np.searchsorted(stops, times.of_plan(needed * times.step))]]
        needed = high.copy()
        np.maximum.at(needed, after, np.minimum(high[before] - slack, times.high[after]))
    kept = times.steps <= high[times.leg]
    return replace(problem, times=replace(times, high=high), costs=problem.costs[kept], usage=problem.usage[:, kept])
