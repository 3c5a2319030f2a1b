"""The review of a plan, which finds by messages what the plan truly saves each operator.

With scatter or counted seats, an operator's cost depends on the others. Each therefore posts its free seats, and the
knock-on delay of the legs that others connect with. ATFM prices the free seats against the total demand, which is all
that the masks let it see, and each operator rebooks its own passengers within its share.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from holdover.coordination import epochs as said
from holdover.coordination.plans import as_fields
from holdover.coordination.sealed.masks import opened
from holdover.scenarios.arrays import Floats, Ints, ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable

# Puts requests to operators by name, and returns the sound replies.
Ask = Callable[[Mapping[str, Any]], Mapping[str, Any]]
# The logit scale in each exchange, in minutes. This is Sinkhorn's method with a falling temperature.
_SMOOTHING = np.geomspace(300, 5, 30)
SMALL_DAY = 200  # legs
_FEWEST = 1e-4  # seats, in place of a demand of none


@dataclass(frozen=True)
class PassTerms:
    """The settings of one pass, as the message `Pass` explains them.

    `share` damps the change in the values of seats. Without it, all operators would turn to the same few seats.
    """

    share: float
    reach: int | None = None


def passes(count_seats: bool, has_scatter: bool, is_first_epoch: bool, legs: int, rolls: bool) -> list[PassTerms]:
    """Returns the settings of each pass in one epoch. A later epoch needs fewer passes, since it starts near a good
    plan.

    On a small day one misjudged move can outweigh all others, so its first pass uses the planning cost. A large day
    that `rolls` has no passes of small moves, since news would soon undo them.
    """
    plain, is_small = [PassTerms(0)], legs <= SMALL_DAY
    if not (count_seats or has_scatter):
        return plain
    wide = [PassTerms(0.8), PassTerms(0.5)][: 1 + (count_seats and is_first_epoch)]
    if rolls and not is_small:
        return wide
    near = [PassTerms(0.4, 10), PassTerms(0.4, 5)] if has_scatter else [PassTerms(0.4)]
    return plain * is_small + wide + near[: len(near) if is_first_epoch else has_scatter]


def passes_alone(of_the_talks: Sequence[PassTerms], is_first_epoch: bool) -> Sequence[PassTerms]:
    """Returns the passes in which operators go alone. They are all those of the talks at first, and later only one."""
    return of_the_talks if is_first_epoch else of_the_talks[:1]


@dataclass(frozen=True)
class Reviewed:
    """The result of a review: the total `saving`, and the operators that are `unable` to run the plan.

    `savings` has each operator's own saving, and is empty in sealed talks.
    """

    saving: float
    savings: dict[str, float]
    unable: list[str]


class _DropOutError(Exception):
    """Raised when an operator fails or is restarted during a review, so that the masks no longer cancel."""


class Review:
    """Reviews the plans of one epoch. `follows` has, for each operator, the legs of others that it must be told
    about.
    """

    def __init__(
        self, ask: Ask, timetable: Timetable, follows: Mapping[str, list[str]], count_seats: bool, sealed: bool
    ) -> None:
        self._ask, self._timetable, self._count_seats, self._sealed = ask, timetable, count_seats, sealed
        self._follows = {name: set(legs) for name, legs in follows.items()}
        self.told = {
            name: np.union1d(self._own(name), ints(timetable.index[leg] for leg in legs))
            for name, legs in follows.items()
        }
        self.followed = np.isin(timetable.leg, [leg for legs in follows.values() for leg in legs])
        if count_seats:  # passengers can be rebooked on any leg
            self.told = dict.fromkeys(follows, np.arange(len(timetable)))

    def of(
        self,
        plan: Moves,
        baseline: bool = False,
        decisions: Callable[[str], said.Decisions] | None = None,
        needing: Collection[str] = (),
        again: bool = False,
    ) -> Reviewed:
        """Returns what a plan truly saves. With `baseline`, later savings count from this plan.

        Only a simulator, which knows what was flown, can give each operator's `decisions`. The total stays hidden if an
        operator in `needing` does not answer, or if the plan is being reviewed `again`.
        """
        for _ in range(2 * len(self.told)):
            try:
                return self._review(plan, baseline, decisions, needing, again)
            except _DropOutError:
                continue
        return Reviewed(0, {}, list(self.told))

    def _review(
        self,
        plan: Moves,
        baseline: bool,
        decisions: Callable[[str], said.Decisions] | None,
        needing: Collection[str],
        again: bool,
    ) -> Reviewed:
        outlooks = self._ask(
            {
                name: said.Survey(
                    round=0,
                    baseline=baseline,
                    decisions=decisions(name) if decisions else None,
                    **as_fields(self._timetable, plan, legs),
                )
                for name, legs in self.told.items()
            }
        )
        unable = [name for name, each in outlooks.items() if not each.can_run]
        if (unable := unable + [name for name in needing if name not in outlooks]) or not outlooks:
            return Reviewed(0, {}, unable)
        self._present, keys = list(outlooks), [each.key for each in outlooks.values()]
        free = np.zeros(len(plan))
        for name, outlook in outlooks.items() if self._count_seats else ():
            free[self._own(name)] = 0 if outlook.free is None else outlook.free
        posted = {
            leg: chances
            for outlook in outlooks.values()
            if outlook.knock_on and outlook.knock_on.legs
            for leg, chances in zip(
                outlook.knock_on.legs, np.split(outlook.knock_on.chances, len(outlook.knock_on.legs)), strict=True
            )
        }
        self._ask_all(
            lambda name: said.Briefing(
                round=0,
                parties=self._present,
                keys=keys,
                me=self._present.index(name),
                free=free if self._count_seats else None,
                knock_on=self._knock_on(posted, name),
            )
        )
        if self._count_seats:
            self._share_seats(free)
        replies = self._ask_all(lambda _: said.Appraise(round=0, sealed=self._sealed, again=again))
        total = opened(np.sum([each.totals for each in replies.values()], axis=0, dtype=np.uint64))
        savings = {name: each.saving for name, each in replies.items() if not self._sealed}
        return Reviewed(float(total[0]), savings, [])

    def _knock_on(self, posted: Mapping[str, Floats], name: str) -> said.KnockOn | None:
        legs = sorted(self._follows[name].intersection(posted))
        return said.KnockOn(legs=legs, chances=np.concatenate([posted[leg] for leg in legs])) if legs else None

    def _share_seats(self, free: Floats) -> None:
        """Prices the free seats. Each operator then takes its share of them, and in a second turn any that are left."""
        prices = np.zeros(len(free))
        for smoothing in _SMOOTHING.tolist():
            request = said.SeatPrices(round=0, prices=prices, smoothing=smoothing)
            loads = [each.load for each in self._ask_all(lambda _, request=request: request).values()]  # type: ignore[misc]
            wanted = np.maximum(opened(np.sum(loads, axis=0, dtype=np.uint32)), _FEWEST)
            prices = np.maximum(prices + smoothing * np.log(wanted / np.maximum(free, 1)), 0)
        left, taken = free, dict.fromkeys(self._present, 0 * free)
        for share in (free / wanted, None):
            for name in self._present:
                room = left + taken[name]
                if not (reply := self._ask({name: said.SeatOffer(round=0, room=room, share=share)}).get(name)):
                    raise _DropOutError
                taken[name], left = reply.taken, room - reply.taken

    def _ask_all(self, request: Callable[[str], Any]) -> Mapping[str, Any]:
        replies = self._ask({name: request(name) for name in self._present})
        if len(replies) < len(self._present):
            raise _DropOutError
        return replies

    def _own(self, name: str) -> Ints:
        return np.flatnonzero(self._timetable.operator == name)
