"""The agent of an operator that can also swap aircraft, cancel or act on the ground. Others see only times and
cancellations.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from holdover.agents.bidding import Bidder
from holdover.agents.operator import AirlineAgent
from holdover.coordination.messages import Call, Offer, OfferTable
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays
from holdover.local_solvers.offers import OfferMaker
from holdover.local_solvers.recovery.completion import completed
from holdover.local_solvers.recovery.parts import entangled_legs, parts_of
from holdover.local_solvers.recovery.problem import InterlineStakes, RecoveryProblem
from holdover.local_solvers.recovery.search import Recovered, quick_reply
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Ints
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.retiming_view import retiming_view

_SWEEPING = 200  # if the best plan has more moves than this, only this many retimings are offered beside it
_REMEMBERED = 8  # plans whose vehicles and actions need not be worked out again


class RecoveringAgent(AirlineAgent):
    """An operator that offers retimings of its current rotations, and the independent parts of its best
    recovery plan.
    """

    _current: Plan | None  # the agreed plan with its vehicles and actions
    _gain: float | None
    _rotation: Ints
    _made: set[tuple[object, ...]]  # the parts that it has offered in this round

    def offers(self, call: Call) -> OfferTable:
        if call.number == 0:
            self._begin_round(call)
        if self._current is None:  # news has come too late for any plan to keep the rules
            return OfferTable.of([])
        day = self.data.day
        windows, prices = as_arrays(call.windows), call.windows.columns["price"]
        own_and_free = windows.load(day.timetable, self.agreed) + call.windows.columns["free"]
        within = RecoveryProblem(replace(day, windows=replace(windows, limit=own_and_free)), stakes=self._stakes(call))
        priced = replace(within, prices=prices, stakes=self._priced_stakes(call))
        offers = []
        for problem in [priced] + [within] * (call.last and len(windows) > 0):
            found = self._reply(problem, self._current, call.best_reply and not call.last)
            if problem is priced:
                self._gain = None if call.connections is None else max(problem.cost(self._current) - found.bound, 0)
            reply = found.plan
            for part in parts_of(within, self._current, reply):
                moves = moves_of_plan(day.timetable.leg[part.moves].tolist(), reply.take(part.moves))
                groups = np.r_[np.unique(self._rotation[part.legs]), len(reply) + part.idle].tolist()
                if (key := (*moves, *groups)) not in self._made:
                    self._made.add(key)
                    offers.append(Offer(moves=moves, value=part.saving, groups=groups))
        small = self._bidder.offers(call)
        if sum(len(offer.moves) for offer in offers) > _SWEEPING:
            small = small.take(np.sort(np.argsort(-small.values, kind="stable")[:_SWEEPING]))
        return small + offers

    def gain(self) -> float | None:
        return self._gain

    def _begin_round(self, call: Call) -> None:
        self._current, self._made, self._gain = self.completed(self.agreed), set(), None
        if self._current is not None:
            # A leg that shares a crew or the ground with others moves only in a whole reply.
            day = retiming_view(self.data.day, self._current).holding_still(entangled_legs(self.data.day))
            retiming = self.retiming(call, day)
            self._rotation = OfferMaker(retiming, self.agreed.delay).rotation
            self._bidder = Bidder(day, retiming, self.agreed.delay, call, self.seed)

    def _stakes(self, call: Call) -> InterlineStakes:
        """Returns the stakes posted on the operator's legs, assuming that the other legs keep their agreed times."""
        posted = as_connections(call.postings, self.data.day.timetable.index)
        latest = call.postings.columns["onward_delay"] + posted.slack
        earliest = call.postings.columns["feeder_delay"] - posted.slack
        return InterlineStakes.on(posted.feeder, posted.onward, latest, earliest, posted.stake)

    def _priced_stakes(self, call: Call) -> InterlineStakes:
        if call.connections is None:
            return self._stakes(call)
        stake, late, rates = (call.connections.columns[name] for name in ("stake", "late", "price"))
        posted = as_connections(call.postings, self.data.day.timetable.index).take(stake)
        return InterlineStakes.on(posted.feeder, posted.onward, late - 1, late - posted.slack, rates)

    def _reply(self, problem: RecoveryProblem, start: Plan, thorough: bool) -> Recovered:
        """Returns the operator's best plan for the problem. The last one is cached, since calls repeat while no price
        is set.
        """
        terms = problem.day.windows.limit if problem.prices is None else problem.prices
        key = start.key + np.r_[terms, problem.day.windows.start, problem.stakes.delay, problem.stakes.stake].tobytes()
        if thorough or key not in self._replies:
            self._replies.clear()
            self._replies[key] = quick_reply(problem, Budget(seed=self.seed, nodes=50), start, thorough)
        return self._replies[key]

    def completed(self, moves: Moves) -> Plan | None:
        known, key = self._completions, moves.key
        known[key] = known.pop(key) if key in known else completed(self.data.day, moves)
        if len(known) > _REMEMBERED:
            del known[next(iter(known))]
        return known[key]

    @cached_property
    def _completions(self) -> dict[bytes, Plan | None]:
        return {}

    @cached_property
    def _replies(self) -> dict[bytes, Recovered]:
        return {}
