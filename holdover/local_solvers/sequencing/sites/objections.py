"""Why a plan does not fit a site, said so that it rules out as many other plans as it truly can."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

from holdover.local_solvers.sequencing.causes import culprits
from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.limits import broken_limits, crowding
from holdover.local_solvers.sequencing.sites.site import Slot, Slots, Unit
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.arrays import Bools
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import MAX_MINUTES
from holdover.scenarios.timetable import Presence, Windows

Conflict = dict[int, Slot]  # no plan fits that has all these legs' delays within their slots

_FEW = 4  # flights. An exclusion of more is too easily met by sending another in the place of one
_MOST_CONFLICTS = 25  # in one plan
_STRETCH = 12  # units, in which a conflict is looked for first
_WIDEST, _MOST_STEPS = 4, 6  # a conflict of more units is not widened; and no slot by more steps


def objections(fitter: Fitter, agreed: Moves, proposed: Moves, *, schedules: bool = True) -> Windows:
    """Returns the shared rows with which a site refuses the proposed plan, or none if the plan fits.

    Runways answer with limits on movements where they can, and every other conflict becomes an exclusion. Without
    `schedules`, the movements are only counted.
    """
    site, names, excluded = fitter.site, fitter.site.timetable.names, list[list[Presence]]()
    limits = broken_limits(site, agreed, proposed) if isinstance(site, TerminalArea) else Windows.of([])
    for conflict in conflicts(fitter, agreed, proposed) if schedules and not limits else ():
        presences = [Presence(names[leg], False, slot.least, slot.most) for leg, slot in conflict.items()]
        if len(conflict) <= _FEW or not isinstance(site, TerminalArea):
            excluded.append(presences)
        elif limit := crowding(site, conflict, agreed, proposed):
            limits = limits.joined(limit)
        else:  # the mix is to blame and not the number, so each of the moves is turned down
            excluded += [[each] for each in presences]
    return limits.joined(Windows.excluding(excluded))


def conflicts(fitter: Fitter, agreed: Moves, proposed: Moves) -> list[Conflict]:
    """What keeps the proposed plan from fitting. Each has a leg that it moves: the agreed plan is taken to fit."""
    changed = (agreed.delay != proposed.delay) | (agreed.arrival_delay != proposed.arrival_delay)
    changed |= agreed.cancelled != proposed.cancelled
    units = fitter.site.units(proposed)
    if not (moved := {unit for unit in units if changed[list(unit)].any()}):
        return []
    slots, found = fitter.allowed(proposed, units), list[Conflict]()
    for group in fitter.groups(units, slots):
        members = [unit for unit, _ in group]
        for core in islice(_cores(fitter, members, moved, slots), _MOST_CONFLICTS - len(found)):
            found.append(_widened(fitter, _trimmed(fitter, core, slots, changed), slots))
    return found


def _cores(fitter: Fitter, members: list[Unit], moved: set[Unit], slots: Slots) -> Iterator[list[Unit]]:
    """Units that cannot all run. Where that is costly to tell, or the search gave up, just the moved ones near it."""
    place, spared = {unit: position for position, unit in enumerate(members)}, set[Unit]()

    def stuck_at(units: Sequence[Unit]) -> int | None:
        ordered = sorted(units, key=place.__getitem__)
        return fitter.stuck_at(tuple((unit, tuple(slots[leg] for leg in unit)) for unit in ordered))

    def clash(units: Sequence[Unit]) -> bool:
        return stuck_at(units) is not None

    if moved.isdisjoint(members) or (end := stuck_at(members)) is None:
        return
    for first in range(0, max(len(members) - _STRETCH // 2, 1), _STRETCH // 2):
        units = [unit for unit in members[first : first + _STRETCH] if unit not in spared]
        if not moved.isdisjoint(units) and clash(units):
            if moved.isdisjoint(core := culprits(units, clash)):
                core = [unit for unit in units if unit in moved]
            yield core
            spared.add(max(moved.intersection(core), key=place.__getitem__))
    if spared:
        return
    units = members[max(end - _STRETCH - 4, 0) : end + _STRETCH]
    if clash(units) and not moved.isdisjoint(core := culprits(units, clash)):
        yield core
    else:
        nearest = sorted(moved.intersection(members), key=lambda unit: (place[unit] > end, abs(place[unit] - end)))
        yield nearest[:_WIDEST]


def _trimmed(fitter: Fitter, core: list[Unit], slots: Slots, changed: Bools) -> list[Unit]:
    """Without the legs at either end of a run that have no part in the clash, as long as a changed one stays."""

    def clashes(units: list[Unit]) -> bool:
        return any(changed[leg] for unit in units for leg in unit) and not fitter.fits(units, slots)

    if max(map(len, core)) == 1 or fitter.fits(core, slots):
        return core
    for at, side in product(range(len(core)), (slice(1, None), slice(-1))):
        while len(core[at]) > 1 and clashes(shorter := [*core[:at], core[at][side], *core[at + 1 :]]):
            core = shorter
    return core


def _widened(fitter: Fitter, core: list[Unit], slots: Slots) -> Conflict:
    conflict = {leg: slots[leg] for unit in core for leg in unit}
    if len(core) > _WIDEST or fitter.fits(core, conflict):
        return conflict

    def holds(leg: int, **ends: int) -> bool:
        wider = fitter.granted(leg, replace(conflict[leg], **ends))
        if fitter.fits(core, conflict | {leg: wider}):
            return False
        conflict[leg] = wider
        return True

    step = fitter.site.step
    for leg, slot in list(conflict.items()):
        for end, now, farthest, by in (("least", slot.least, 0, -step), ("most", slot.most, MAX_MINUTES, step)):
            if now != farthest and not holds(leg, **{end: farthest}):
                for delay in range(now + by, farthest, by)[:_MOST_STEPS]:
                    if not holds(leg, **{end: delay}):
                        break
    return {leg: slot for leg, slot in conflict.items() if slot.least or slot.most < MAX_MINUTES} or conflict
