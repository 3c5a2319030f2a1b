"""Fitting a plan to a site. Work, not the clock, ends every search here, so the answers never vary."""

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
from holdover.local_solvers.sequencing.sites.site import Site, Slot, Slots, Unit
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import ints
from holdover.scenarios.plan import Moves

Group = tuple[tuple[Unit, tuple[Slot, ...]], ...]  # units that can get in each other's way, with their slots

_TRIES = 24  # for a unit that finds no way
_FEW, _WORK = 32, 0.04  # then a group of up to so many units goes to the exact model, for so much work
_POLISH, _MOST_POLISH = 8, 0.05  # sweeps of its graph for each job, and work at most, in each of three stages
_OVERRUN = 10  # how much dearer a second past the tolerance is
_WIDENINGS, _PATIENT = 16, 2 * 3600  # past so many seconds of allowance, connections are given up


@dataclass(frozen=True)
class Stay:
    """A leg's time on one resource, or on none, in seconds since 1970. It could have left after `least`."""

    leg: int
    resource: str
    start: int
    end: int
    least: int


@dataclass(frozen=True)
class Fit:
    """Each unit's stays in order, and by how many seconds each leg is later than planned."""

    runs: list[list[Stay]]
    lateness: dict[int, int]


class Fitter:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._any = lru_cache(10_000)(self._any_schedule)
        self._good = lru_cache(2_000)(self._good_schedule)

    def fit(self, plan: Moves, units: Sequence[Unit] | None = None) -> Fit:
        """A schedule within the tolerance if one is found; where none is, with as little more as will do."""
        site = self.site
        units = site.units(plan) if units is None else units
        slots = site.slots(plan, units, site.tolerance)
        for _ in range(_WIDENINGS):
            groups = list(self.groups(units, slots))
            if not (failed := [group for group in groups if self.stuck_at(group) is not None]):
                fits = [self._good(group) for group in groups]
                lateness = {leg: late for fit in fits for leg, late in fit.lateness.items()}
                return Fit([run for fit in fits for run in fit.runs], lateness)
            for leg, slot in (item for group in failed for item in _slots_of(group).items()):
                slots[leg] = replace(slot, allowance=3 * max(slot.allowance or 0, 60))
        raise UnschedulableError(f"no schedule was found at {site.name}, however late the legs may be")

    def allowed(self, plan: Moves, units: Sequence[Unit]) -> dict[int, Slot]:
        """The plan's slots, each with the allowance that it is granted."""
        return {leg: self.granted(leg, slot) for leg, slot in self.site.slots(plan, units, None).items()}

    def granted(self, leg: int, slot: Slot) -> Slot:
        """With the tolerance as its allowance, or more for a leg left as in a status quo that did not fit."""
        delay, tolerance = int(self.site.start.delay[leg]), self.site.tolerance
        inherited = self._overruns.get(leg, 0) - 60 * (slot.most - delay) if slot.least <= delay <= slot.most else 0
        return replace(slot, allowance=max(tolerance, inherited))

    def fits(self, units: Sequence[Unit], slots: Slots) -> bool:
        return all(self.stuck_at(group) is None for group in self.groups(units, slots))

    def stuck_at(self, group: Group) -> int | None:
        """None if the group has a schedule; else the place in it near which none was found."""
        return found if isinstance(found := self._any(group), int) else None

    def groups(self, units: Sequence[Unit], slots: Slots) -> Iterator[Group]:
        """Each in order of time."""
        if not units:
            return
        graph = Graph(self.site.problem(units, slots))
        bounds, pairs = graph.bounds, graph.pairs
        links = [(a, b) for a, b, lag in graph.links if bounds.latest[a] + lag >= bounds.earliest[b]]
        meetings = ints(graph.job)[np.r_[np.c_[pairs.one, pairs.other], np.array(links, int).reshape(-1, 2)]]
        one, other = meetings[meetings.max(axis=1) < len(units)].T
        matrix = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(units), len(units)))
        together = connected_components(matrix, directed=False)[1].tolist()
        members = defaultdict(list)
        for number in sorted(
            range(len(units)), key=lambda n: (self.site.due(units[n][0], slots[units[n][0]]), units[n])
        ):
            members[together[number]].append((units[number], tuple(slots[leg] for leg in units[number])))
        yield from map(tuple, members.values())

    @cached_property
    def _overruns(self) -> dict[int, int]:
        return {leg: late for leg, late in self.fit(self.site.start).lateness.items() if late > self.site.tolerance}

    def _is_strict(self, group: Group) -> bool:
        return all(slot.allowance == self.site.tolerance for slot in _slots_of(group).values())

    def _any_schedule(self, group: Group) -> Schedule | int:
        """A schedule, or else the place in the group at which the search got stuck."""
        problem, is_strict = self._problem(group), self._is_strict(group)
        graph = Graph(replace(problem, objective=Objective(() if is_strict else self._overrun_dues(problem))))
        if graph.stranded:
            return graph.stranded[0]
        space = Workspace(graph, Budget())
        is_small, tries = len(group) <= _FEW, min(2 * len(group), _TRIES)
        if (stuck := first_stuck(space, tries, insist=not is_strict, rescue=None if is_small else rescue)) is None:
            space.settle()
            return space.schedule()
        return (is_small and any_schedule(problem, Budget(work=_WORK)).schedule) or stuck

    def _overrun_dues(self, problem: SequencingProblem) -> tuple[Due, ...]:
        """Only a leg's own arrival or take-off is judged, which no job has as its first operation."""
        dues = (due for due in problem.objective.dues if due.operation)
        return tuple(replace(due, time=due.time + self.site.tolerance, late=_OVERRUN * due.late) for due in dues)

    def _problem(self, group: Group) -> SequencingProblem:
        slots = _slots_of(group)
        problem = self.site.problem([unit for unit, _ in group], slots)
        is_hopeless = min(slot.allowance or 0 for slot in slots.values()) > self.site.tolerance + _PATIENT
        return replace(problem, connections=()) if is_hopeless else problem

    def _good_schedule(self, group: Group) -> Fit:
        site, problem, schedule = self.site, self._problem(group), self._any(group)
        assert isinstance(schedule, Schedule)
        dues = problem.objective.dues
        if problem.objective.cost(schedule.starts):
            space = Workspace(
                Graph(replace(problem, objective=Objective(dues + self._overrun_dues(problem)))), Budget()
            )
            for heat in (0.2, 0.05, 0):
                cost = space.adopt(schedule)
                space.anneal(heat * cost / len(group), min(_POLISH * len(group) * space.sweep, _MOST_POLISH))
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


def _slots_of(group: Group) -> dict[int, Slot]:
    return {leg: slot for unit, slots in group for leg, slot in zip(unit, slots, strict=True)}
