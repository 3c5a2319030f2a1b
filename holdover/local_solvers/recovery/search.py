"""Solving the recovery model: whole where that is small enough, and else, or then, a stretch of the day at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation, Solution
from holdover.local_solvers.recovery.model import Model
from holdover.local_solvers.recovery.problem import Problem, Scope
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.rounding import relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.recovery.choices import MODES

# About how many columns one program gets: a whole day, one with no stands and no aircraft followed, and a stretch.
_WHOLE, _PLAIN, _STRETCH = 45_000, 100_000, 7_000
_SMALL, _LARGE = 2_000, 12_000  # binary columns: a small search is always made, a large one only if none gave a plan
_CLOSE = 2e-3  # a gap below this share of the cost is not worth a search of middle size
_PASSES, _WORTH_A_PASS = 3, 5e-3  # another pass over the day follows one that saved this share
_FOLLOWED = 3  # aircraft with maintenance that can change their legs in one stretch


@dataclass(frozen=True, eq=False)
class Recovered:
    plan: Plan
    cost: float
    bound: float  # no plan with the same means is cheaper


def recover(
    problem: Problem,
    budget: Budget,
    start: Plan | None = None,
    legs: Bools | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Recovered:
    """The best plan found that changes only these `legs`. It is never dearer than `start`, which is feasible.

    Nor is it dearer than what the means of the aircraft, or those of the turnaround, find by themselves.
    """
    if problem.day.only_retimes:
        return _retimed(problem, budget, problem.day.status_quo if start is None else start, legs, progress)
    search = _Search(problem, budget, start, legs, progress)
    search.run()
    if problem.ops.turnarounds or problem.ops.stands or problem.ops.resources or problem.day.flex.exists:
        for name in ("aircraft", "turnaround"):
            if MODES[name] < problem.on and not search.is_proven:
                single = _Search(problem.using(MODES[name]), budget, start, legs, lambda _: None)
                single.run(cutoff=search.cost)
                search.consider(single.plan)
    search.tidy()
    return Recovered(search.plan, search.cost, min(search.bound, search.cost))


def _retimed(
    problem: Problem, budget: Budget, start: Plan, legs: Bools | None, say: Callable[[str], object]
) -> Recovered:
    """Where nothing but the times can change, the retiming model is the same model without its empty parts."""
    day = replace(problem.day, status_quo=start, latest=problem.latest)
    say(f"solving {len(start) if legs is None else int(legs.sum()):,} legs at once")
    retiming = Retiming.of(day if legs is None else day.holding_still(~legs))
    found = retime(retiming, start.delay, budget)
    return Recovered(start.retimed(found.plan), retiming.cost(found.plan), found.bound)


def quick_reply(problem: Problem, budget: Budget, start: Plan, thorough: bool) -> Plan:
    """A good plan for less work, in which needless changes may be left."""
    search = _Search(problem, budget, start, None, lambda _: None)
    search.run(passes=2 if thorough else 0 if search.fits or search.fits_plainly else 1)
    return search.plan


def best_values(program: Program, budget: Budget, cutoff: float = math.inf) -> tuple[Solution | None, float]:
    """The best solution found, and a bound. Branches on what the relaxation splits, then on more while that may pay."""

    def neighbourhoods(relaxation: Relaxation) -> Iterator[Bools]:
        yield (split := relaxation.fractional & program.integer)
        yield split | (np.abs(relaxation.reduced_costs) <= TOLERANCE)
        if program.integer.sum() <= _SMALL or math.isinf(cutoff):
            yield program.integer

    return relax_and_fix(program, budget, neighbourhoods, lambda bound: _CLOSE * abs(bound), (_SMALL, _LARGE), cutoff)


class _Search:
    def __init__(
        self, problem: Problem, budget: Budget, start: Plan | None, legs: Bools | None, say: Callable[[str], object]
    ) -> None:
        self._problem, self._budget, self._say, ops = problem, budget, say, problem.ops
        self.plan = problem.day.status_quo if start is None else start
        self._legs = np.ones(len(self.plan), bool) if legs is None else legs
        self.cost, self.bound = problem.cost(self.plan), 0.0
        self._operators = set(problem.day.timetable.operator[self._legs].tolist())
        self._grounded = [
            tail for tail, frame in ops.aircraft.items() if frame.groundings and tail[0] in self._operators
        ]
        self._sizes = self._columns([])
        self.fits = self._columns(self._grounded).sum() <= _WHOLE
        self.fits_plainly = self._sizes.sum() <= _PLAIN and not ops.stands

    @property
    def is_proven(self) -> bool:
        return self.cost - self.bound <= max(self._budget.gap, TOLERANCE * self.cost)

    def run(self, cutoff: float = math.inf, passes: int = _PASSES) -> None:
        """Gives up as soon as the bound shows that nothing is cheaper than `cutoff`."""
        if self.fits:
            self._say(f"solving {int(self._legs.sum()):,} legs at once")
            self.bound = max(self.bound, self._improve(self._legs, self._grounded, cutoff))
        elif self.fits_plainly:
            self._say(f"solving {int(self._legs.sum()):,} legs at once, but for swaps of aircraft with maintenance")
            self.bound, passes = max(self.bound, self._improve(self._legs, [], cutoff)), min(passes, 1)
            if self._grounded and "swaps" in self._problem.on:
                self.bound = self._bound_without_groundings() if passes else 0.0
        else:
            self.bound = self._least_delay_costs()
        for number in range(passes):
            before = self.cost
            for legs in self._stretches(number):
                if min(self.cost, cutoff) - self.bound <= _CLOSE * self.cost or not self._budget.seconds_left:
                    return
                self._improve(legs, self._followed(legs))
            self._say(f"pass {number + 1} over the day, cost {self.cost:,.0f}")
            if number and before - self.cost <= _WORTH_A_PASS * before:
                return

    def consider(self, plan: Plan, margin: float = -TOLERANCE) -> None:
        if (cost := self._problem.cost(plan)) <= self.cost + margin and self._problem.allows(plan):
            self.plan, self.cost = plan, cost

    def tidy(self) -> None:
        """Takes back the swaps and actions that save nothing."""
        aircraft = [tail for tail in self._problem.ops.aircraft if tail[0] in self._operators]
        nothing, grounded = np.zeros_like(self._legs), self._grounded if self.fits else []
        steps = [(self._legs, grounded)]
        # A swap could hide behind a change of stands. So first the stands are settled, with each aircraft followed.
        if self._problem.ops.stands and len(aircraft) * self._legs.sum() <= _SMALL:
            steps = [(self._legs, aircraft), (nothing, grounded)]
        for handled, apart in steps:
            model = Model(self._problem, Scope(self.plan, nothing, handled, frozenset(apart), tidy=True))
            if solution := best_values(model.program, Budget(seed=self._budget.seed, nodes=50, gap=0.1))[0]:
                self.consider(model.plan(solution.values), margin=TOLERANCE)

    def _improve(self, legs: Bools, apart: list[Tail], cutoff: float = math.inf) -> float:
        model = Model(self._problem, Scope(self.plan, legs, legs, frozenset(apart)))
        solution, bound = best_values(model.program, self._budget, min(self.cost, cutoff))
        if solution:
            self.consider(model.plan(solution.values))
        return bound

    def _columns(self, apart: list[Tail]) -> Ints:
        """About how many each leg brings."""
        problem, ops, timetable = self._problem, self._problem.ops, self._problem.day.timetable
        sizes = np.maximum(problem.latest - problem.earliest, 0) // problem.day.step + 1
        flows, ways = np.ones((2, len(sizes)), np.int64)
        for tail in apart if "swaps" in problem.on else ():
            flows += (timetable.operator == tail[0]) & (ops.flights.fleet == ops.aircraft[tail].fleet)
        for (operator, place), stands in ops.stands.items() if problem.on & {"stands", "swaps"} else ():
            ways += 2 * len(stands) * ((timetable.operator == operator) & timetable.calls_at(place))
        return np.where(self._legs & ~ops.flights.held, sizes * flows * ways, 0)

    def _stretches(self, number: int) -> Iterator[Bools]:
        """Legs that fly at about the same time. A stretch overlaps the last by half, and each pass has longer ones."""
        timetable = self._problem.day.timetable
        order = np.argsort(timetable.departure + timetable.arrival + 2 * self.plan.delay, kind="stable")
        position = np.empty(len(order), np.int64)
        position[order] = np.cumsum(self._sizes[order])
        total = int(self._sizes.sum())
        size = max(min(_STRETCH * (number + 1), total * (number + 2) // 6), 2)
        for first in range(-number * size // (2 * _PASSES), max(total - size // 2, 1), size // 2):
            yield self._legs & (first <= position) & (position <= first + size)

    def _followed(self, legs: Bools) -> list[Tail]:
        """The aircraft with maintenance whose legs in the stretch lose most beyond their primary delays."""
        runs = self.plan.rotations(self._problem.day.timetable)
        lost = legs * np.maximum(self.plan.delay - self._problem.day.ready, 0)
        losses = {tail: int(lost[ints(runs.get(tail, []))].sum()) for tail in self._grounded}
        return sorted(losses, key=lambda tail: -losses[tail])[:_FOLLOWED]

    def _bound_without_groundings(self) -> float:
        model = Model(self._problem.without_groundings(), Scope(self.plan, self._legs, self._legs))
        relaxation = model.program.relax(self._budget)
        return relaxation.bound if relaxation else self._least_delay_costs()

    def _least_delay_costs(self) -> float:
        day, ops = self._problem.day, self._problem.ops
        soonest = np.maximum(day.ready - day.flex.faster, 0)
        flown = day.costs.at(soonest) + ops.steps.at(np.arange(len(soonest)), soonest)
        return float(np.where(ops.flights.cancellable, np.minimum(flown, ops.flights.cancel_cost), flown).sum())
