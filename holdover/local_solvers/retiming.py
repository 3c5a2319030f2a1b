"""The retiming problem: give each leg a time. An operator solves it for its own legs, the central planner for all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.rounding import by_stretches, relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Floats, Ints, expand
from holdover.scenarios.day import Connections, Day, Turns
from holdover.scenarios.infrastructure.contests import LINE
from holdover.scenarios.plan import Moves

_SIZES = 500, 3_000
_CLOSE = 1e-3  # a gap below this share of the saving is not worth a search of middle size

Rule = tuple[sparse.csr_array, Floats]  # rows and their limits


@dataclass(frozen=True, eq=False)
class Retiming:
    """Choose one time for each leg at the least `costs`, plus the stakes of the connections missed."""

    times: Times
    costs: Floats  # of each time
    turns: Turns
    connections: Connections
    usage: sparse.csr_array  # windows by times
    limits: Ints
    departure: Ints | None = None  # of each leg, where trains contend for paths

    @classmethod
    def of(cls, day: Day) -> "Retiming":
        times = Times.reachable(day)
        usage = times.usage(day.timetable, day.windows)
        on_line = usage[day.windows.movement == LINE].nnz
        when = day.timetable.departure + day.status_quo.delay if on_line else None
        return cls(times, times.delay_costs(day), day.turns, day.connections, usage, day.windows.limit, when)

    @property
    def contested(self) -> Bools:
        """The windows that could be over their limit."""
        return self.times.greatest_load(self.usage) > self.limits

    def at_prices(self, prices: Floats) -> "Retiming":
        """The problem in which a slot in each window has a price, and there is no limit."""
        return replace(
            self, costs=self.costs + self.usage.T @ prices, usage=self.usage[:0], limits=self.limits[:0], departure=None
        )

    def cost(self, plan: Ints) -> float:
        missed = self.connections.stake[self.connections.missed(Moves.shifted(plan))]
        return float(self.costs[self.times.of_plan(plan)].sum() + missed.sum())


@dataclass(frozen=True, eq=False)
class Retimed:
    plan: Ints
    bound: float  # no plan is cheaper


def retime(problem: Retiming, start: Ints, budget: Budget) -> Retimed:
    """The best plan found, which is never dearer than the feasible plan `start`."""
    if problem.departure is not None:
        return _on_a_line(RetimingModel(problem), problem.departure, start, budget)
    retimed = improve(RetimingModel(without_idle_holds(problem)), start, problem.cost(start), budget)
    return replace(retimed, bound=min(retimed.bound, problem.cost(retimed.plan)))


def _on_a_line(model: "RetimingModel", departure: Ints, start: Ints, budget: Budget) -> Retimed:
    program = model.program()
    relaxation = program.relax(budget)
    best = by_stretches(program, model.values(start), departure[model.leg], budget)
    return Retimed(model.plan(best.values), min(relaxation.bound, best.cost) if relaxation else model.floor)


def improve(model: "RetimingModel", start: Ints, before: float, budget: Budget) -> Retimed:
    """The best plan found for the model or a variant of it; `start`, which costs `before`, if none is cheaper."""
    program = model.program()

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
    rows = abs(program.rows[relaxation.prices > TOLERANCE])
    return columns | (rows.T @ (rows @ columns) > 0)


def without_idle_holds(problem: Retiming) -> Retiming:
    """Cuts off each leg's times past the last that a turn, a connection, a window or its costs could call for."""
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


class RetimingModel:
    """One column for each "this leg is at least k steps late", and one for each connection that may be missed.

    A variant takes further columns with `_new_columns`, and adds to `_rules`.
    """

    _keeps_lost = False  # whether a connection that is missed in any case has a column too

    def __init__(self, problem: Retiming) -> None:
        self.problem, self.times = problem, problem.times
        self._late = np.flatnonzero(self.times.steps > self.times.low[self.times.leg])  # the time of each column
        self.leg = self.times.leg[self._late]
        links = problem.connections
        slack = links.slack // self.times.step
        lost = (self.times.low[links.feeder] - self.times.high[links.onward] > slack) & (not self._keeps_lost)
        safe = self.times.high[links.feeder] - self.times.low[links.onward] <= slack
        self._lost_stakes = float(links.stake[lost].sum())
        self._at_risk = links.take(~lost & ~safe)
        self._costs = problem.costs[self._late] - problem.costs[self._late - 1]
        self._missed = self._new_columns(self._at_risk.stake)

    def program(self) -> Program:
        rules = self._rules()
        return Program(
            cost=self._costs,
            rows=sparse.vstack([rows for rows, _ in rules], format="csr"),
            limits=np.concatenate([limits for _, limits in rules]),
            integer=np.arange(self._width) < len(self._late),
            offset=float(self.problem.costs[self.times.first].sum()) + self._lost_stakes,
        )

    def plan(self, values: Floats) -> Ints:
        late = self.leg[values[: len(self.leg)] > 0.5]
        return (self.times.low + np.bincount(late, minlength=len(self.times.low))) * self.times.step

    @property
    def floor(self) -> float:
        return float(np.minimum.reduceat(self.problem.costs, self.times.first).sum())

    def values(self, plan: Ints) -> Floats:
        return np.r_[self.late_in(plan), self._at_risk.missed(Moves.shifted(plan))].astype(np.float64)

    def late_in(self, plan: Ints) -> Bools:
        """The value of each "at least k steps late" column in a plan."""
        return self.times.delay[self._late] <= plan[self.leg]

    def columns_of_legs_in(self, columns: Bools) -> Bools:
        """All the columns of each leg that has one among `columns`."""
        chosen = np.zeros(self._width, bool)
        chosen[: len(self.leg)] = np.isin(self.leg, self.leg[columns[: len(self.leg)]])
        return chosen

    @property
    def _width(self) -> int:
        return len(self._costs)

    def _new_columns(self, costs: Floats) -> Ints:
        self._costs = np.r_[self._costs, costs]
        return np.arange(self._width - len(costs), self._width)

    def _entries(self, rows: Ints, columns: Ints, height: int, weights: Ints | float = 1) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)) * weights, (rows, columns)), shape=(height, self._width))

    def _rules(self) -> list[Rule]:
        return [self._steps_in_order(), self._turns(), self._connections(), self._windows()]

    def _steps_in_order(self) -> Rule:
        legs = np.arange(len(self.times.low))
        return self._implications(legs, legs, np.ones_like(legs))[:2]

    def _turns(self) -> Rule:
        turns = self.problem.turns
        return self._implications(turns.earlier, turns.later, turns.slack // self.times.step)[:2]

    def _connections(self) -> Rule:
        links = self._at_risk
        rows, limits, link = self._implications(links.feeder, links.onward, links.slack // self.times.step)
        return rows - self._entries(np.arange(len(link)), self._missed[link], len(link)), limits

    def _windows(self) -> Rule:
        contested = self.problem.contested
        usage = self.problem.usage[contested]
        rows = usage[:, self._late] - usage[:, self._late - 1]
        rows.resize((rows.shape[0], self._width))
        return rows, self.problem.limits[contested] - usage[:, self.times.first].sum(axis=1)

    def _implications(self, first: Ints, second: Ints, slack: Ints) -> tuple[sparse.csr_array, Floats, Ints]:
        """Rows "if `first` is k steps late, `second` is k − `slack` late", their limits, and the pair of each."""
        low, high = self.times.low, self.times.high
        least = np.maximum(low[first], low[second] + slack + 1)
        most = np.minimum(high[first], np.maximum(low[first], high[second] + slack + 1))
        pair, steps = expand(least, most + 1)
        first, second, follows = first[pair], second[pair], steps - slack[pair]
        may, can = np.flatnonzero(steps > low[first]), np.flatnonzero(follows <= high[second])
        columns = np.r_[self._column(first[may], steps[may]), self._column(second[can], follows[can])]
        weights = np.r_[np.ones(len(may)), -np.ones(len(can))]
        rows = sparse.csr_array((weights, (np.r_[may, can], columns)), shape=(len(pair), self._width))
        return rows, np.where(steps > low[first], 0.0, -1.0), pair

    def _column(self, legs: Ints, steps: Ints) -> Ints:
        return self.times.at(legs, steps) - legs - 1
