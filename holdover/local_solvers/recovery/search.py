"""The search that solves the recovery model. It starts from a feasible plan, and accepts only feasible improvements.

A small day is solved by relax and fix. A large one has its LP solved by PDHG, and is rounded by a dive. Large
neighbourhood search then narrows any remaining gap. Each neighbourhood gets its own program, because each tracks
different aircraft individually.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.blockwise import retime_dense
from holdover.local_solvers.first_order import Relaxer, likely_price
from holdover.local_solvers.linear import TOLERANCE, LinearSolution, Program, Relaxation
from holdover.local_solvers.local_search import stretches
from holdover.local_solvers.recovery.diving import DiveSettings, can_dive, dived
from holdover.local_solvers.recovery.model import Model
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.rounding import relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.pricing import leg_costs
from holdover.scenarios.recovery.choices import MODES

# The most columns, by a rough estimate, for a whole day; for a whole day without stands or individually tracked
# aircraft; and for one stretch of a day.
_WHOLE, _PLAIN, _STRETCH = 45_000, 100_000, 7_000
_SIMPLEX = 20_000  # above this many columns, a day that allows a dive gets one
_PRICED = 4  # a column counts this many times if its leg's swaps have a cost
_FEW = 50  # on a larger day that allows a dive, the restricted modes are not solved as well
_DIVES = DiveSettings(40, 3, 2, 0.3), DiveSettings(20, 1, 3, 1.0), DiveSettings(24, 2, 5, 0.5)  # tried in turn
_NARROW = 0.015  # a gap below this share of the saving is not worth another dive, nor a pass over a large day
_RELAXED = 0.006  # the gap at which PDHG stops, as a share of the possible saving
_DENSE = 6  # with more connections than this for each leg, a retiming's LP is solved by PDHG
_LEEWAY = 60  # the further minutes of delay allowed when aircraft with maintenance are rerouted
_DIVE_SECONDS = 1e-4  # a dive needs this much time for each column; with less, only stretches are solved
_SMALL, _LARGE = 2_000, 12_000  # binary columns: a small search is always made, a large one only if none gave a plan
_CLOSE = 2e-3  # a gap below this share of the cost is not worth a search of middle size
_PASSES, _WORTH_A_PASS = 3, 5e-3  # another pass over the day follows one that saved this share
_FOLLOWED = 3  # aircraft with maintenance that can change their legs in one stretch


@dataclass(frozen=True, eq=False)
class Recovered:
    """The result of a recovery search: the best plan found, its cost, and a lower bound."""

    plan: Plan
    cost: float
    bound: float  # no plan with the same means is cheaper


def recover(
    problem: RecoveryProblem,
    budget: Budget,
    start: Plan | None = None,
    legs: Bools | None = None,
    progress: Callable[[str], object] = lambda _: None,
) -> Recovered:
    """Returns the best plan found that changes only the given `legs`, or any leg by default.

    The plan costs no more than `start`, which must be feasible and defaults to the status quo. On a day with stands,
    turnarounds or changes of speed, it also costs no more than the plans that the modes `aircraft` and `turnaround`
    find. `progress` is called with lines of text.
    """
    if problem.day.only_retimes:
        return _retimed(problem, budget, problem.day.status_quo if start is None else start, legs, progress)
    search = _Search(problem, budget, start, legs, progress)
    search.run()
    has_more = problem.ops.turnarounds or problem.ops.stands or problem.ops.resources or problem.day.flex.exists
    if has_more and not (can_dive(problem.day) and len(search.plan) > _FEW):
        for name in ("aircraft", "turnaround"):
            if MODES[name] < problem.on and not search.is_proven:
                single = _Search(problem.using(MODES[name]), budget, start, legs, lambda _: None)
                single.run(cutoff=search.cost)
                search.consider(single.plan)
    search.tidy()
    return Recovered(search.plan, search.cost, min(search.bound, search.cost))


def _retimed(
    problem: RecoveryProblem, budget: Budget, start: Plan, legs: Bools | None, say: Callable[[str], object]
) -> Recovered:
    """Solves a day on which only the times can change, by the smaller retiming model."""
    day = replace(problem.day, status_quo=start, latest=problem.latest)
    say(f"solving {len(start) if legs is None else int(legs.sum()):,} legs at once")
    retiming, stakes = Retiming.of(day if legs is None else day.holding_still(~legs)), problem.stakes
    feeding, awaiting = stakes.take(stakes.feeds), stakes.take(~stakes.feeds)
    costs = retiming.costs + retiming.times.cost_when_later(feeding.leg, feeding.delay, feeding.stake)
    costs += retiming.times.cost_when_earlier(awaiting.leg, awaiting.delay, awaiting.stake)
    retiming = replace(retiming, costs=costs)
    is_dense = (
        len(day.connections) > _DENSE * len(start) and (retiming.times.high > retiming.times.low).sum() > _SMALL // 4
    )
    found = (retime_dense if is_dense else retime)(retiming, start.delay, budget)
    return Recovered(start.retimed(found.plan), retiming.cost(found.plan), found.bound)


def quick_reply(problem: RecoveryProblem, budget: Budget, start: Plan, thorough: bool) -> Recovered:
    """Returns a good recovery plan for less work than `recover`. The plan may contain swaps and actions that save
    nothing.
    """
    search = _Search(problem, budget, start, None, lambda _: None)
    search.run(passes=2 if thorough else 0 if search.fits or search.fits_plainly or can_dive(problem.day) else 1)
    return Recovered(search.plan, search.cost, min(search.bound, search.cost))


def is_large(day: Day) -> bool:
    """Returns whether the day has fleets, and so many choices that it is solved by PDHG and a dive."""
    return bool(day.ops.aircraft) and _Search(RecoveryProblem(day), Budget(), None, None, lambda _: None).dives


def mended(problem: RecoveryProblem, budget: Budget, plan: Plan, violating: list[int]) -> Plan | None:
    """Repairs a plan in which the `violating` legs break rules. Returns a feasible plan near it, or None if none is
    found.
    """
    search = _Search(problem, budget, plan, None, lambda _: None)
    search.cost = math.inf
    search.mend(plan, violating)
    return search.plan if math.isfinite(search.cost) else None


def best_values(program: Program, budget: Budget, cutoff: float = math.inf) -> tuple[LinearSolution | None, float]:
    """Returns the best integer solution found and a lower bound, by solving the LP and branching on its fractions."""

    def neighbourhoods(relaxation: Relaxation) -> Iterator[Bools]:
        yield (split := relaxation.fractional & program.integer)
        yield split | (np.abs(relaxation.reduced_costs) <= TOLERANCE)
        if program.integer.sum() <= _SMALL or math.isinf(cutoff):
            yield program.integer

    # Every subproblem includes all the continuous columns, and swap costs add several for each binary one.
    small = _SMALL if (~program.integer).sum() <= _SMALL else _SMALL // 8
    return relax_and_fix(program, budget, neighbourhoods, lambda bound: _CLOSE * abs(bound), (small, _LARGE), cutoff)


class _Search:
    """The incumbent plan and lower bound of one recovery search. The size of the day decides which algorithm `run`
    uses.
    """

    def __init__(
        self,
        problem: RecoveryProblem,
        budget: Budget,
        start: Plan | None,
        legs: Bools | None,
        say: Callable[[str], object],
    ) -> None:
        self._problem, self._budget, self._say, ops = problem, budget, say, problem.ops
        self.plan = problem.day.status_quo if start is None else start
        self._legs = np.ones(len(self.plan), bool) if legs is None else legs
        self.cost = self._start = problem.cost(self.plan)
        self.bound = self._least_delay_costs()
        self._operators = set(problem.day.timetable.operator[self._legs].tolist())
        self._grounded = [
            tail for tail, frame in ops.aircraft.items() if frame.groundings and tail[0] in self._operators
        ]
        self._sizes = self._columns([])
        weights = np.where(ops.flights.swap_cost > 0, _PRICED, 1)
        self.dives = can_dive(problem.day) and int(self._sizes @ weights) > _SIMPLEX
        self.fits = self._columns(self._grounded).sum() <= _WHOLE and not self.dives
        self.fits_plainly = self._sizes.sum() <= _PLAIN and not ops.stands and not self.dives

    @property
    def is_proven(self) -> bool:
        return self.cost - self.bound <= max(self._budget.gap, TOLERANCE * abs(self.cost))

    def run(self, cutoff: float = math.inf, passes: int = _PASSES) -> None:
        """Searches for a better plan, and gives up once the bound shows that none costs less than `cutoff`."""
        if self.fits:
            self._say(f"solving {int(self._legs.sum()):,} legs at once")
            self.bound = max(self.bound, self._improve(self._legs, self._grounded, cutoff))
        elif self.fits_plainly:
            self._say(f"solving {int(self._legs.sum()):,} legs at once, but for swaps of aircraft with maintenance")
            self.bound, passes = max(self.bound, self._improve(self._legs, [], cutoff)), min(passes, 1)
            if self._grounded and "swaps" in self._problem.on:
                self.bound = self._bound_without_groundings()
        elif self.dives and self._dive(_DIVES[: passes + 1]):
            if passes and "swaps" in self._problem.on:
                self._follow_by_fleet()
            passes = 0
        for number in range(passes):
            before = self.cost
            for legs in self._stretches(number):
                close = _NARROW * (self._start - self.bound) if self.dives else _CLOSE * abs(self.cost)
                if min(self.cost, cutoff) - self.bound <= close or not self._budget.seconds_left:
                    return
                self._improve(legs, self._followed(legs))
            self._say(f"pass {number + 1} over the day, cost {self.cost:,.0f}")
            if number and before - self.cost <= _WORTH_A_PASS * abs(before):
                return

    def consider(self, plan: Plan, margin: float = -TOLERANCE) -> None:
        if (cost := self._problem.cost(plan)) <= self.cost + margin and self._problem.allows(plan):
            self.plan, self.cost = plan, cost

    def tidy(self) -> None:
        """Removes the swaps and actions that save nothing from the incumbent."""
        day, plan = self._problem.day, self.plan
        has_choices = (plan.vehicle != day.status_quo.vehicle) | (plan.standby_crew != "") | day.swaps(plan)
        if can_dive(day) and not has_choices[~day.ops.flights.left].any():
            return
        aircraft = [tail for tail in self._problem.ops.aircraft if tail[0] in self._operators]
        nothing, grounded = np.zeros_like(self._legs), self._grounded if self.fits else []
        steps = [(self._legs, grounded)]
        # A needless swap could hide behind a change of stands, so the stands are fixed first, with every aircraft
        # tracked.
        if self._problem.ops.stands and len(aircraft) * self._legs.sum() <= _SMALL:
            steps = [(self._legs, aircraft), (nothing, grounded)]
        for handled, apart in steps:
            scope = Scope(self.plan, nothing, handled, frozenset(apart), tidy=True)
            self._solve(self._problem, scope, Budget(seed=self._budget.seed, nodes=50, gap=0.1))

    def _dive(self, paces: Sequence[DiveSettings]) -> bool:
        """Solves the LP by PDHG, dives from it, and returns whether that gave a better plan.

        Aircraft with maintenance keep their legs in the dive, and the bound ignores maintenance.
        """
        problem, budget, start = self._problem, self._budget, self.plan
        if budget.seconds_left < _DIVE_SECONDS * self._sizes.sum():
            return False
        self._say(f"relaxing {int(self._legs.sum()):,} legs at once")
        model = Model(problem, Scope(start, self._legs, self._legs))
        relaxer, is_bound = self._relaxed(model, budget.share(0.3)), not (self._grounded and "swaps" in problem.on)
        self.bound = max(self.bound, relaxer.bound if is_bound else -math.inf)
        for pace in paces:
            self._say(f"settling the legs in the order of the day, from a cost of {self.cost:,.0f}")
            self.mend(*dived(model, problem, start, relaxer, pace, budget.share(0.6)))
            if (
                self.cost - relaxer.bound <= _NARROW * (self._start - relaxer.bound)
                or budget.seconds_left < budget.seconds / 3
            ):
                break
        if not is_bound and budget.seconds_left:
            self._say(f"working out a bound, at a cost of {self.cost:,.0f}")
            loose = Model(problem.without_groundings(), Scope(start, self._legs, self._legs))
            self.bound = max(self.bound, self._relaxed(loose, budget).bound)
        return self.plan is not start

    def _follow_by_fleet(self) -> None:
        """Re-optimises one fleet at a time with its aircraft that have maintenance allowed to swap, starting with those
        whose legs cost most.
        """
        day, waiting = self._problem.day, self._followed(self._legs, len(self._grounded))
        self._say(f"rerouting {len(waiting)} aircraft with maintenance, from a cost of {self.cost:,.0f}")
        while waiting and self._budget.seconds_left and self.cost - self.bound > _NARROW * (self._start - self.bound):
            fleet = waiting[0][0], day.ops.aircraft[waiting[0]].fleet
            legs = self._legs & (day.timetable.operator == fleet[0]) & (day.ops.flights.fleet == fleet[1])
            # The LP had no use for later times, and each tracked aircraft multiplies their columns.
            latest = np.where(self.plan.cancelled, day.ready, self.plan.delay) + _LEEWAY
            problem = replace(self._problem, day=replace(day, latest=np.minimum(day.latest, latest)))
            size = int(((problem.latest - day.ready) // day.step + 1)[legs].sum())
            apart = [tail for tail in waiting if (tail[0], day.ops.aircraft[tail].fleet) == fleet]
            apart = apart[: max(_STRETCH // size - 1, 1)]
            waiting = [tail for tail in waiting if tail not in apart]
            budget = replace(self._budget, nodes=10, gap=_CLOSE * abs(self.cost))
            self._solve(problem, Scope(self.plan, legs, legs, frozenset(apart)), budget, self.cost)

    def _relaxed(self, model: Model, budget: Budget) -> Relaxer:
        relaxer = Relaxer(model.program, likely_price(model.program) or 1)
        relaxer.settle(self._start, _RELAXED, budget)
        return relaxer

    def mend(self, plan: Plan, violating: list[int]) -> None:
        """Repairs a plan by re-optimising the legs nearest in time to the violating ones, within their fleets. Keeps
        the result if it beats the incumbent.
        """
        timetable, fleet = self._problem.day.timetable, self._problem.ops.flights.fleet
        distance = np.full(len(plan), np.inf)
        for leg in set(violating):
            kin = self._legs & (timetable.operator == timetable.operator[leg]) & (fleet == fleet[leg])
            distance[kin] = np.minimum(distance, abs(timetable.departure - timetable.departure[leg]))[kin]
        order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        for size in (_STRETCH // 2, 2 * _STRETCH) if violating else ():
            legs = np.isin(np.arange(len(plan)), order[np.cumsum(self._sizes[order]) <= size])
            budget = replace(self._budget, nodes=20, relative_gap=_CLOSE)
            if self._solve(self._problem, Scope(plan, legs, legs), budget)[0]:
                return
        if not violating:
            self.consider(plan)

    def _improve(self, legs: Bools, apart: list[Tail], cutoff: float = math.inf) -> float:
        """Re-optimises these legs. Returns a lower bound on the plans that change no other leg."""
        scope = Scope(self.plan, legs, legs, frozenset(apart))
        return self._solve(self._problem, scope, self._budget, min(self.cost, cutoff))[1]

    def _solve(
        self, problem: RecoveryProblem, scope: Scope, budget: Budget, cutoff: float = math.inf
    ) -> tuple[bool, float]:
        """Solves one neighbourhood and keeps a better plan. Returns whether there was a solution, and the bound."""
        model = Model(problem, scope)
        solution, bound = best_values(model.program, budget, cutoff)
        if solution:
            self.consider(model.plan(solution.values), TOLERANCE if scope.tidy else -TOLERANCE)
        return solution is not None, bound

    def _columns(self, apart: list[Tail]) -> Ints:
        """Returns an estimate of the number of columns that each leg adds to the program."""
        problem, ops, timetable = self._problem, self._problem.ops, self._problem.day.timetable
        sizes = np.maximum(problem.latest - problem.earliest, 0) // problem.day.step + 1
        flows, ways = np.ones((2, len(sizes)), np.int64)
        for tail in apart if "swaps" in problem.on else ():
            flows += (timetable.operator == tail[0]) & (ops.flights.fleet == ops.aircraft[tail].fleet)
        for (operator, place), stands in ops.stands.items() if problem.on & {"stands", "swaps"} else ():
            ways += 2 * len(stands) * ((timetable.operator == operator) & timetable.calls_at(place))
        return np.where(self._legs & ~ops.flights.held, sizes * flows * ways, 0)

    def _stretches(self, number: int) -> Iterator[Bools]:
        """Yields masks of legs that fly at about the same time. Each overlaps the one before by half, and later passes
        use larger ones.
        """
        timetable = self._problem.day.timetable
        when, total = timetable.departure + timetable.arrival + 2 * self.plan.delay, int(self._sizes.sum())
        size = _STRETCH * (number + 1) // (1 if math.isinf(self._budget.seconds) or not self.dives else 3)
        size = max(min(size, total * (number + 2) // 6), 2)
        return (self._legs & legs for legs in stretches(when, self._sizes, size, -(-number * size // (2 * _PASSES))))

    def _followed(self, legs: Bools, most: int = _FOLLOWED) -> list[Tail]:
        """Returns the aircraft with maintenance whose legs among `legs` cost most."""
        runs = self._problem.day.timetable.rotations(self.plan)
        lost = legs * np.sum([*leg_costs(self._problem.day, self.plan).values()], axis=0)
        losses = {tail: int(lost[ints(runs.get(tail, []))].sum()) for tail in self._grounded}
        return sorted(losses, key=lambda tail: -losses[tail])[:most]

    def _bound_without_groundings(self) -> float:
        model = Model(self._problem.without_groundings(), Scope(self.plan, self._legs, self._legs))
        relaxation = model.program.relax(self._budget)
        return relaxation.bound if relaxation else self._least_delay_costs()

    def _least_delay_costs(self) -> float:
        """Returns a lower bound that needs no solver: each leg at its cheapest delay or cancellation."""
        day, ops, now = self._problem.day, self._problem.ops, self.plan.arrival_delay
        soonest, latest = np.maximum(day.ready - day.flex.faster, 0), day.latest + day.flex.slower
        times = Times(day.step, -(-np.minimum(soonest, now) // day.step), np.maximum(latest, now) // day.step)
        flown = np.minimum.reduceat(times.delay_costs(day) + ops.steps.at(times.leg, times.delay), times.first)
        optional = ops.flights.cancellable | self.plan.cancelled
        return float(np.where(optional, np.minimum(flown, ops.flights.cancel_cost), flown).sum())
