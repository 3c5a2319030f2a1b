"""The agents that check plans against infrastructure: railways and managers with track, and airports with runways."""

from functools import cached_property

import numpy as np

from holdover.agents.airport import AirportAgent
from holdover.agents.operator import RailOperatorAgent
from holdover.agents.recovering import RecoveringAgent
from holdover.coordination.messages import Call, Offer, OfferTable, Proposal, Verdict
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.windows import as_exclusion, as_parts
from holdover.local_solvers.offers import OfferMaker
from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.knock_on import knock_on
from holdover.local_solvers.sequencing.sites.objections import objections
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import ManagerSlice

_MOST_VALUED = 100  # offers in one call, the best first. The others meet the track only if they are taken


class DispatchingRailAgent(RailOperatorAgent):
    """A railway that owns its track. It adds knock-on delay to its offers, and confirms only plans that fit the
    track.
    """

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(Railway.of_operator(self.data.name, self.data.day))

    def offers(self, call: Call) -> OfferTable:
        if call.number == 0:
            self._valuer = OfferMaker(self.retiming(call), self.agreed.delay)
        table = super().offers(call)
        valued = np.zeros(len(table), bool)
        valued[np.argsort(-table.values, kind="stable")[:_MOST_VALUED]] = True
        valued &= table.values > 0
        return table.take(~valued) + [self._with_knock_on(offer, call.round) for offer in table.take(valued)]

    def on_proposal(self, request: Proposal) -> Verdict:
        return _objecting(super().on_proposal(request), self._fitter, self.agreed, self.plan_with(request))

    def _with_knock_on(self, offer: Offer, round: int) -> Offer:
        """Returns the offer extended by the moves of the trains that must wait for it, and less their cost."""
        day, maker = self.data.day, self._valuer
        offered = self.plan_with(Proposal(round=round, awards=[offer.moves]))
        # With means of recovery, what a further delay costs depends on more than the times.
        found = knock_on(self._fitter, day, self.agreed, offered, makes_room=day.only_retimes)
        further = np.flatnonzero(found.plan.delay != offered.delay)
        moves = moves_of_plan(day.timetable.leg[further].tolist(), found.plan.take(further))
        cost = maker.problem.cost(found.plan.delay) - maker.problem.cost(offered.delay) if len(further) else 0
        return Offer(
            moves=list({move.leg: move for move in [*offer.moves, *moves]}.values()),
            value=offer.value - cost - found.cost,
            groups=sorted({*offer.groups, *maker.rotation[further].tolist()}),
        )


class RecoveringRailAgent(DispatchingRailAgent, RecoveringAgent):
    """A railway with both a track and means of recovery."""


class SequencingAirportAgent(AirportAgent):
    """An airport that confirms a plan only if it can sequence the flights on its runways."""

    @cached_property
    def _fitter(self) -> Fitter:
        assert self.data.terminal
        return Fitter(TerminalArea(self.data.terminal))

    def on_proposal(self, request: Proposal) -> Verdict:
        return _objecting(super().on_proposal(request), self._fitter, self.plan_with(), self.plan_with(request))


class ManagerAgent(SequencingAirportAgent):
    """An infrastructure manager. It declares the paths that trains compete for, and confirms plans that fit its
    track.
    """

    data: ManagerSlice

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(Railway.of_manager(self.data))


def _objecting(verdict: Verdict, fitter: Fitter, agreed: Moves, proposed: Moves) -> Verdict:
    """Returns the verdict with the site's objections to the proposed plan, if it has any."""
    if not (rows := objections(fitter, agreed, proposed, schedules=verdict.confirmed)):
        return verdict
    # A span speaks of a departure only, so it cannot always tell the agreed plan from the refused one.
    telling = ~rows.counts_movements & (rows.load(fitter.site.timetable, agreed) <= rows.limit)
    exclusions = [*verdict.exclusions, *map(as_exclusion, rows.presences[telling])]
    limits = verdict.limits + as_parts(rows.take(rows.counts_movements))
    return verdict.model_copy(update={"confirmed": False, "exclusions": exclusions, "limits": limits})
