"""Schedules an aircraft's turnaround as a network of activities, each of which starts as soon as its predecessors have
ended.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

from holdover.scenarios.recovery.tables import Activity


@dataclass(frozen=True)
class ResourceUse:
    """The period in which a quick turnaround uses one unit of a resource, in minutes relative to the departure."""

    resource: str
    start: int
    end: int


@dataclass(frozen=True)
class Turnaround:
    """The duration and the resource needs of a fleet's turnaround at one airport.

    `minutes` is keyed by whether the stand is remote and whether the turnaround is quick. `uses` lists the resources of
    a quick turnaround, keyed by whether the stand is remote.
    """

    minutes: dict[tuple[bool, bool], int]
    uses: dict[bool, tuple[ResourceUse, ...]]

    @classmethod
    def of(cls, activities: Sequence[Activity]) -> "Turnaround":
        """Builds a turnaround from its activities by the critical path method. Raises `graphlib.CycleError` if
        activities wait for each other.
        """
        minutes, uses = {}, {}
        for remote in (False, True):
            for quick in (False, True):
                spans = _earliest(activities, remote, quick)
                minutes[remote, quick] = max(end for _, end in spans.values())
            total = minutes[remote, True]
            uses[remote] = tuple(
                ResourceUse(each.resource, spans[each.activity][0] - total, spans[each.activity][1] - total)
                for each in activities
                if each.resource
            )
        return cls(minutes, uses)

    @property
    def resources(self) -> list[str]:
        return sorted({use.resource for use in self.uses[False]})


def _earliest(activities: Sequence[Activity], remote: bool, quick: bool) -> dict[str, tuple[int, int]]:
    named = {each.activity: each for each in activities}
    before = {name: (each.quick_after if quick else ()) or each.after for name, each in named.items()}
    spans: dict[str, tuple[int, int]] = {}
    for name in TopologicalSorter(before).static_order():
        each = named[name]
        minutes = each.remote_minutes if remote and each.remote_minutes is not None else each.minutes
        if quick and each.quick_minutes is not None:
            minutes = min(minutes, each.quick_minutes)
        start = max((spans[other][1] for other in before[name]), default=0)
        spans[name] = start, start + minutes
    return spans
