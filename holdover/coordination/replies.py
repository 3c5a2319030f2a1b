"""Simultaneous best replies by the operators. If too many want the same free slot, it is rationed by schedule."""

from collections.abc import Callable, Mapping
from itertools import groupby

import numpy as np

from holdover.coordination.parts import Move
from holdover.coordination.sealed.public_rows import PublicRows
from holdover.scenarios.arrays import Ints
from holdover.scenarios.plan import Moves

# A function from the slots that each party may use in its windows to the moves that each wants, counted from the
# status quo. Parties go by their numbers, and one that is missing from the result keeps its plan.
Reply = Callable[[Mapping[int, Ints]], Mapping[int, list[Move]]]
_RATIONINGS = 3  # after so many, those who are asked again get no further free slot


def side_by_side(
    shared: PublicRows, plan: Moves, parties: list[int], reply: Reply, held: list[Ints] | None = None
) -> Moves:
    """Returns the plan after each of these parties has made its best reply within its own slots and the free ones.

    A party that does not get every free slot that it wants is asked again. `held` has each party's slots in each
    window, and by default those are the slots that it uses in `plan`.
    """
    held = [each.copy() for each in held or [shared.slots(at, plan) for at in range(len(shared.parties))]]
    start, free = plan, np.maximum(shared.limits[: len(shared.windows)].astype(np.int64) - sum(held), 0)
    for rationings in range(_RATIONINGS + 1):
        free = free * (rationings < _RATIONINGS)
        replies, wanted = reply({at: (held[at] + free)[shared.windows_of[at]] for at in parties}), plan
        for at, moves in replies.items():
            wanted = shared.with_moves(wanted, at, moves)
        more = {at: np.maximum(shared.slots(at, wanted) - held[at], 0) for at in replies}
        granted = _rationed(shared, start, wanted, more, free)
        parties = [at for at in replies if (more[at] > granted[at]).any()]
        for at in replies:
            held[at] += granted[at]
            plan = plan if at in parties else shared.with_moves(plan, at, replies[at])
        free = np.maximum(free - sum(more.values()), 0)  # a slot that two have an equal right to goes to neither
        if not parties:
            break
    return plan


def _rationed(shared: PublicRows, start: Moves, wanted: Moves, more: Mapping[int, Ints], free: Ints) -> dict[int, Ints]:
    """Returns the free slots that each party gets. Where too many are wanted, the legs scheduled first get them.

    Names and the order of rows play no part. Legs that the timetable and the filing cannot tell apart all get a slot,
    or none does.
    """
    granted, filing = {at: each.copy() for at, each in more.items()}, shared.filing
    timetable, moved = filing.timetable, np.flatnonzero(wanted.differs(start))
    for window in np.flatnonzero(sum(more.values()) > free).tolist():
        row, left, claims = shared.windows.take(np.array([window])), int(free[window]), []
        before, after = (moved[row.hits(timetable, moved, each.take(moved))[0]] for each in (start, wanted))
        for at, each in more.items():
            own = after[shared.owner[after] == at]
            ranks = np.c_[np.isin(own, before), timetable.arrival[own], timetable.departure[own], filing.ready[own]]
            claims += [(rank, at) for rank in sorted(np.c_[ranks, start.delay[own]].tolist())[: each[window]]]
            granted[at][window] = 0
        for _, equals in groupby(sorted(claims), key=lambda claim: claim[0]):
            claimants = [at for _, at in equals]
            claimants = claimants[:left] if len(set(claimants)) == 1 else claimants * (len(claimants) <= left)
            for at in claimants:
                granted[at][window], left = granted[at][window] + 1, left - 1
    return granted
