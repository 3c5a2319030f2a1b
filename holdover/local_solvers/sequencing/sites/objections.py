"""The cuts with which an airport or a railway refuses a plan, each strengthened to rule out as many plans
as possible.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

from holdover.local_solvers.sequencing.causes import minimal_conflict
from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.limits import broken_limits, crowding
from holdover.local_solvers.sequencing.sites.site import DelayRange, DelayRanges, Unit
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.arrays import Bools
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import MAX_MINUTES
from holdover.scenarios.timetable import Presence, Windows

Conflict = dict[int, DelayRange]  # by leg; a plan with all these legs' delays in their ranges is refused

_FEW = 4  # the most flights in an exclusion; a larger one is too easily evaded by exchanging one flight
_MOST_CONFLICTS = 25  # in one plan
_STRETCH = 12  # conflicts are first sought among this many consecutive flights or train runs
_WIDEST, _MOST_STEPS = 4, 6  # the most units in a conflict that is widened, and the most steps at each end


def objections(fitter: Fitter, agreed: Moves, proposed: Moves, *, schedules: bool = True) -> Windows:
    """Returns the shared rows with which a site refuses the proposed plan, or none if the plan fits.

    Runways answer with limits on movements where they can, and every other conflict becomes an exclusion. Without
    `schedules`, the movements are only counted.
    """
    site, names, excluded = fitter.site, fitter.site.timetable.names, list[list[Presence]]()
    limits = broken_limits(site, agreed, proposed) if isinstance(site, TerminalArea) else Windows.of([])
    for conflict in conflicts(fitter, agreed, proposed) if schedules and not limits else ():
        presences = [Presence(names[leg], False, delays.least, delays.most) for leg, delays in conflict.items()]
        if len(conflict) <= _FEW or not isinstance(site, TerminalArea):
            excluded.append(presences)
        elif limit := crowding(site, conflict, agreed, proposed):
            limits = limits.joined(limit)
        else:  # the mix is to blame and not the number, so each of the moves is turned down
            excluded += [[each] for each in presences]
    return limits.joined(Windows.excluding(excluded))


def conflicts(fitter: Fitter, agreed: Moves, proposed: Moves) -> list[Conflict]:
    """Returns the conflicts that keep the proposed plan from being scheduled.

    The agreed plan is assumed to fit, so each conflict comes from a flight or train run that the proposal changes.
    """
    changed = (agreed.delay != proposed.delay) | (agreed.arrival_delay != proposed.arrival_delay)
    changed |= agreed.cancelled != proposed.cancelled
    units = fitter.site.units(proposed)
    if not (moved := {unit for unit in units if changed[list(unit)].any()}):
        return []
    ranges, found = fitter.allowed(proposed, units), list[Conflict]()
    for group in fitter.groups(units, ranges):
        members = [unit for unit, _ in group]
        for core in islice(_cores(fitter, members, moved, ranges), _MOST_CONFLICTS - len(found)):
            found.append(_widened(fitter, _trimmed(fitter, core, ranges, changed), ranges))
    return found


def _cores(fitter: Fitter, members: list[Unit], moved: set[Unit], ranges: DelayRanges) -> Iterator[list[Unit]]:
    """Yields small sets of flights or train runs that cannot be scheduled together.

    Where a minimal set is too costly to find, or the search gave up, it yields the changed ones near the failure.
    """
    place, spared = {unit: position for position, unit in enumerate(members)}, set[Unit]()

    def stuck_at(units: Sequence[Unit]) -> int | None:
        ordered = sorted(units, key=place.__getitem__)
        return fitter.stuck_at(tuple((unit, tuple(ranges[leg] for leg in unit)) for unit in ordered))

    def clash(units: Sequence[Unit]) -> bool:
        return stuck_at(units) is not None

    if moved.isdisjoint(members) or (end := stuck_at(members)) is None:
        return
    for first in range(0, max(len(members) - _STRETCH // 2, 1), _STRETCH // 2):
        units = [unit for unit in members[first : first + _STRETCH] if unit not in spared]
        if not moved.isdisjoint(units) and clash(units):
            if moved.isdisjoint(core := minimal_conflict(units, clash)):
                core = [unit for unit in units if unit in moved]
            yield core
            spared.add(max(moved.intersection(core), key=place.__getitem__))
    if spared:
        return
    units = members[max(end - _STRETCH - 4, 0) : end + _STRETCH]
    if clash(units) and not moved.isdisjoint(core := minimal_conflict(units, clash)):
        yield core
    else:
        nearest = sorted(moved.intersection(members), key=lambda unit: (place[unit] > end, abs(place[unit] - end)))
        yield nearest[:_WIDEST]


def _trimmed(fitter: Fitter, core: list[Unit], ranges: DelayRanges, changed: Bools) -> list[Unit]:
    """Drops the legs at either end of each train run that play no part in the conflict. At least one changed leg is
    kept.
    """

    def clashes(units: list[Unit]) -> bool:
        return any(changed[leg] for unit in units for leg in unit) and not fitter.fits(units, ranges)

    if max(map(len, core)) == 1 or fitter.fits(core, ranges):
        return core
    for at, side in product(range(len(core)), (slice(1, None), slice(-1))):
        while len(core[at]) > 1 and clashes(shorter := [*core[:at], core[at][side], *core[at + 1 :]]):
            core = shorter
    return core


def _widened(fitter: Fitter, core: list[Unit], ranges: DelayRanges) -> Conflict:
    """Strengthens a conflict by widening each leg's range of delays for as long as no schedule is found."""
    conflict = {leg: ranges[leg] for unit in core for leg in unit}
    if len(core) > _WIDEST or fitter.fits(core, conflict):
        return conflict

    def holds(leg: int, **ends: int) -> bool:
        wider = fitter.granted(leg, replace(conflict[leg], **ends))
        if fitter.fits(core, conflict | {leg: wider}):
            return False
        conflict[leg] = wider
        return True

    step = fitter.site.step
    for leg, delays in list(conflict.items()):
        for end, now, farthest, by in (("least", delays.least, 0, -step), ("most", delays.most, MAX_MINUTES, step)):
            if now != farthest and not holds(leg, **{end: farthest}):
                for delay in range(now + by, farthest, by)[:_MOST_STEPS]:
                    if not holds(leg, **{end: delay}):
                        break
    return {leg: delays for leg, delays in conflict.items() if delays.least or delays.most < MAX_MINUTES} or conflict
