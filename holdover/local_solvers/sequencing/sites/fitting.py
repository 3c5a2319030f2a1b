"""Scheduling a plan at one site, to find whether it can be run within the tolerance.

Every search here is limited by work and not by the clock, so its answer is reproducible.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from holdover.local_solvers.sequencing.causes import any_schedule
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.problem import Due, Objective, Schedule, SequencingProblem, UnschedulableError
from holdover.local_solvers.sequencing.rescue import rescue
from holdover.local_solvers.sequencing.sequences import first_stuck
from holdover.local_solvers.sequencing.sites.site import DelayRange, DelayRanges, Site, Unit
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import ints
from holdover.scenarios.plan import Moves

Group = tuple[tuple[Unit, tuple[DelayRange, ...]], ...]  # flights or train runs that can conflict

_TRIES = 24  # insertion attempts for a flight or train run that does not fit
_FEW, _WORK = 32, 0.04  # if insertion fails, a group of up to _FEW units gets this much work of CP-SAT
# The work of annealing at each of three temperatures: passes over the graph for each job, and an upper limit.
_POLISH, _MOST_POLISH = 8, 0.05
_OVERRUN = 10  # the extra weight of a second of lateness beyond the tolerance
# How often the allowed lateness may be tripled, and the seconds beyond the tolerance at which connections are dropped.
_WIDENINGS, _MOST_WITH_CONNECTIONS = 16, 2 * 3600


@dataclass(frozen=True)
class Stay:
    """The time that a leg spends on one resource, with `start` and `end` in seconds since 1970.

    `least` is the minimum duration in seconds. `resource` is empty where the leg occupies none, as in a holding circle.
    """

    leg: int
    resource: str
    start: int
    end: int
    least: int


@dataclass(frozen=True)
class Fit:
    """A schedule at one site: the stays of each flight or train run in order, and each leg's seconds of lateness
    against the plan.
    """

    runs: list[list[Stay]]
    lateness: dict[int, int]


class Fitter:
    """Schedules plans at one site. It splits the traffic into independent groups, and caches the result for
    each group.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self._any = lru_cache(10_000)(self._any_schedule)
        self._good = lru_cache(2_000)(self._good_schedule)

    def fit(self, plan: Moves, units: Sequence[Unit] | None = None) -> Fit:
        """Schedules a plan's flights or train runs, or only those in `units`, within the tolerance if it can.

        Where no such schedule is found, the allowed lateness is tripled until there is one. Raises `UnschedulableError`
        if that never succeeds.
        """
        site = self.site
        units = site.units(plan) if units is None else units
        ranges = site.slots(plan, units, site.tolerance)
        for _ in range(_WIDENINGS):
            groups = list(self.groups(units, ranges))
            if not (failed := [group for group in groups if self.stuck_at(group) is not None]):
                fits = [self._good(group) for group in groups]
                lateness = {leg: late for fit in fits for leg, late in fit.lateness.items()}
                return Fit([run for fit in fits for run in fit.runs], lateness)
            for leg, delays in (item for group in failed for item in _ranges_of(group).items()):
                ranges[leg] = replace(delays, allowance=3 * max(delays.allowance or 0, 60))
        raise UnschedulableError(f"no schedule was found at {site.name}, however late the legs may be")

    def allowed(self, plan: Moves, units: Sequence[Unit]) -> dict[int, DelayRange]:
        """Returns the planned delay of each leg of these flights or train runs, with the further lateness that its
        schedule may add.
        """
        return {leg: self.granted(leg, delays) for leg, delays in self.site.slots(plan, units, None).items()}

    def granted(self, leg: int, delays: DelayRange) -> DelayRange:
        """Returns a leg's delay range with its allowed lateness filled in.

        That is the tolerance, unless the leg keeps its status quo delay and was already later than that in the status
        quo's schedule.
        """
        delay, tolerance = int(self.site.start.delay[leg]), self.site.tolerance
        inherited = (
            self._overruns.get(leg, 0) - 60 * (delays.most - delay) if delays.least <= delay <= delays.most else 0
        )
        return replace(delays, allowance=max(tolerance, inherited))

    def fits(self, units: Sequence[Unit], ranges: DelayRanges) -> bool:
        return all(self.stuck_at(group) is None for group in self.groups(units, ranges))

    def stuck_at(self, group: Group) -> int | None:
        """Returns None if a schedule is found for the group, and otherwise the position in it at which the search
        failed.
        """
        return found if isinstance(found := self._any(group), int) else None

    def groups(self, units: Sequence[Unit], ranges: DelayRanges) -> Iterator[Group]:
        """Splits flights or train runs into groups that cannot conflict with each other. Each group is sorted by due
        time.
        """
        if not units:
            return
        graph = Graph(self.site.problem(units, ranges))
        bounds, pairs = graph.bounds, graph.pairs
        links = [(a, b) for a, b, lag in graph.links if bounds.latest[a] + lag >= bounds.earliest[b]]
        meetings = ints(graph.job)[np.r_[np.c_[pairs.one, pairs.other], np.array(links, int).reshape(-1, 2)]]
        one, other = meetings[meetings.max(axis=1) < len(units)].T
        matrix = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(units), len(units)))
        together = connected_components(matrix, directed=False)[1].tolist()
        members = defaultdict(list)
        for number in sorted(
            range(len(units)), key=lambda n: (self.site.due(units[n][0], ranges[units[n][0]]), units[n])
        ):
            members[together[number]].append((units[number], tuple(ranges[leg] for leg in units[number])))
        yield from map(tuple, members.values())

    @cached_property
    def _overruns(self) -> dict[int, int]:
        return {leg: late for leg, late in self.fit(self.site.start).lateness.items() if late > self.site.tolerance}

    def _is_strict(self, group: Group) -> bool:
        return all(delays.allowance == self.site.tolerance for delays in _ranges_of(group).values())

    def _any_schedule(self, group: Group) -> Schedule | int:
        """Returns a feasible schedule for the group or, if none is found, the position in it at which the search
        failed.
        """
        problem, is_strict = self._problem(group), self._is_strict(group)
        graph = Graph(replace(problem, objective=Objective(() if is_strict else self._overrun_dues(problem))))
        if graph.stranded:
            return graph.stranded[0]
        space = Workspace(graph, Budget())
        is_small, tries = len(group) <= _FEW, min(2 * len(group), _TRIES)
        if (stuck := first_stuck(space, tries, insist=not is_strict, rescue=None if is_small else rescue)) is None:
            space.evaluate()
            return space.schedule()
        return (is_small and any_schedule(problem, Budget(work=_WORK)).schedule) or stuck

    def _overrun_dues(self, problem: SequencingProblem) -> tuple[Due, ...]:
        """Returns objective terms that penalise lateness beyond the tolerance.

        The tolerance applies to arrivals and take-offs, so the due time of a job's entry gets no such term.
        """
        dues = (due for due in problem.objective.dues if due.operation)
        return tuple(replace(due, time=due.time + self.site.tolerance, late=_OVERRUN * due.late) for due in dues)

    def _problem(self, group: Group) -> SequencingProblem:
        ranges = _ranges_of(group)
        problem = self.site.problem([unit for unit, _ in group], ranges)
        is_hopeless = (
            min(delays.allowance or 0 for delays in ranges.values()) > self.site.tolerance + _MOST_WITH_CONNECTIONS
        )
        return replace(problem, connections=()) if is_hopeless else problem

    def _good_schedule(self, group: Group) -> Fit:
        site, problem, schedule = self.site, self._problem(group), self._any(group)
        assert isinstance(schedule, Schedule)
        dues = problem.objective.dues
        if problem.objective.cost(schedule.starts):
            space = Workspace(
                Graph(replace(problem, objective=Objective(dues + self._overrun_dues(problem)))), Budget()
            )
            for temperature in (0.2, 0.05, 0):
                cost = space.adopt(schedule)
                space.anneal(temperature * cost / len(group), min(_POLISH * len(group) * space.pass_work, _MOST_POLISH))
                schedule = space.best()
        index, origin, runs = site.timetable.index, 60 * site.origin, defaultdict(list)
        for event, end in schedule.stays():
            if (operation := problem.jobs[event.job].operations[event.operation]).name and event.operation:
                resource = operation.uses[0].resource if operation.uses else ""
                runs[event.job].append(
                    Stay(index[operation.name], resource, origin + event.time, origin + end, operation.least)
                )
        starts, lateness = schedule.starts, {}
        for due in dues:  # a leg's last due is the one that it is judged by
            if (due.job, due.operation) in starts:
                leg = index[problem.jobs[due.job].operations[due.operation].name]
                lateness[leg] = max(starts[due.job, due.operation] - due.time, 0)
        return Fit([runs[job] for job in sorted(runs)], lateness)


def _ranges_of(group: Group) -> dict[int, DelayRange]:
    return {leg: delays for unit, ranges in group for leg, delays in zip(unit, ranges, strict=True)}
