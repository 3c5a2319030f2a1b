"""A railway or a manager that knows its track, and an airport that knows its terminal area."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from holdover.agents.airport import AirportAgent
from holdover.agents.operator import RailOperatorAgent
from holdover.agents.recovering import RecoveringAgent
from holdover.coordination.messages import Call, Exclusion, Offer, OfferTable, Proposal, Span, Verdict, Window
from holdover.coordination.offer_table import moves_of_plan
from holdover.local_solvers.offers import OfferMaker
from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.knock_on import knock_on
from holdover.local_solvers.sequencing.sites.limits import broken_limits, crowding
from holdover.local_solvers.sequencing.sites.objections import UNBOUNDED, Conflict, conflicts
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import ManagerSlice

_FEW = 4  # flights. An exclusion of more is too easily met by sending another in the place of one
_MOST_VALUED = 100  # offers in one call, the best first. The others meet the track only if they are taken


class DispatchingRailAgent(RailOperatorAgent):
    """Values its offers with their knock-on delay, and confirms only what it can schedule on its track."""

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
        verdict = super().on_proposal(request)
        found = conflicts(self._fitter, self.agreed, self.plan_with(request)) if verdict.confirmed else []
        return _objecting(verdict, self._fitter, found, self.agreed, [])

    def _with_knock_on(self, offer: Offer, round: int) -> Offer:
        """The offer with the moves of the trains that must wait for it, at their cost."""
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


class ManagerAgent(AirportAgent):
    """An infrastructure manager. It declares the paths that trains contend for, and confirms what it can schedule."""

    data: ManagerSlice

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(Railway.of_manager(self.data))

    def on_proposal(self, request: Proposal) -> Verdict:
        verdict, agreed = super().on_proposal(request), self.plan_with()
        found = conflicts(self._fitter, agreed, self.plan_with(request)) if verdict.confirmed else []
        return _objecting(verdict, self._fitter, found, agreed, [])


class SequencingAirportAgent(AirportAgent):
    """Confirms only what it can sequence on its runways."""

    @cached_property
    def _area(self) -> TerminalArea:
        assert self.data.terminal
        return TerminalArea(self.data.terminal)

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self._area)

    def on_proposal(self, request: Proposal) -> Verdict:
        verdict, agreed, proposed = super().on_proposal(request), self.plan_with(), self.plan_with(request)
        area, rest = self._area, list[Conflict]()
        limits = list(broken_limits(area, agreed, proposed))
        for conflict in conflicts(self._fitter, agreed, proposed) if verdict.confirmed and not limits else ():
            if len(conflict) <= _FEW:
                rest.append(conflict)
            elif limit := crowding(area, conflict, agreed, proposed):
                limits.append(limit)
            else:  # the mix is to blame and not the number, so each of the moves is turned down
                rest += [{leg: slot} for leg, slot in conflict.items()]
        windows = [Window(place=area.name, **vars(limit)) for limit in limits]
        return _objecting(verdict, self._fitter, rest, agreed, windows)


def _objecting(verdict: Verdict, fitter: Fitter, found: list[Conflict], agreed: Moves, limits: list[Window]) -> Verdict:
    if not (found or limits):
        return verdict
    exclusions = [*verdict.exclusions, *_exclusions(fitter, found, agreed)]
    return verdict.model_copy(update={"confirmed": False, "exclusions": exclusions, "limits": verdict.limits + limits})


def _exclusions(fitter: Fitter, found: list[Conflict], agreed: Moves) -> Iterator[Exclusion]:
    """A span speaks of a departure only, so it cannot always tell the agreed plan from the refused one."""
    names = fitter.site.timetable.names
    for conflict in found:
        if not all(slot.least <= agreed.as_onward[leg] <= slot.most for leg, slot in conflict.items()):
            spans = [
                Span(leg=names[leg], least=slot.least, **({"most": slot.most} if slot.most < UNBOUNDED else {}))
                for leg, slot in conflict.items()
            ]
            yield Exclusion(spans=spans)
