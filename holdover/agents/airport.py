"""The agent of an airport or a station."""

from collections import defaultdict
from dataclasses import replace

from holdover.agents.party import PartyAgent
from holdover.coordination.epochs import Epoch, Ready
from holdover.coordination.messages import (
    Board,
    Columnar,
    CurrentDeclaration,
    Declaration,
    Declare,
    Posting,
    Proposal,
    Standing,
    Verdict,
)
from holdover.coordination.plans import as_plan
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays, as_parts
from holdover.scenarios.midday import bays_still_kept
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import AirportSlice


class AirportAgent(PartyAgent):
    """An airport or station. It declares its capacity windows, posts the connections between operators, and confirms
    packages.
    """

    data: AirportSlice
    _standing: Standing

    def on_epoch(self, request: Epoch) -> Ready:
        if request.now is None:  # the day is planned once, so its own tables have all the news
            return Ready(round=request.round)
        data = self._static = vars(self).get("_static", self.data)
        standing = as_plan(data.timetable.names, request.plan, request.altered)
        airside = data.airside and bays_still_kept(data.airside, data.timetable, standing)
        self.work_on(replace(data.starting_from(standing), windows=as_arrays(request.windows), airside=airside))
        return Ready(round=request.round)

    def on_declare(self, request: Declare) -> Declaration:
        return CurrentDeclaration(round=request.round, windows=as_parts(self.data.windows))

    def on_standing(self, request: Standing) -> Board:
        self._standing, self._names = request, list(request.plan)
        self._links = links = as_connections(request.stakes, {leg: row for row, leg in enumerate(self._names)})
        self._agreed = plan = as_plan(self._names, request.plan, request.altered)
        delays = {"feeder_delay": plan.as_feeder[links.feeder], "onward_delay": plan.as_onward[links.onward]}
        return Board(round=request.round, postings=Columnar(Posting, request.stakes.columns | delays))

    def on_proposal(self, request: Proposal) -> Verdict:
        windows, links, airside, timetable = self.data.windows, self._links, self.data.airside, self.data.timetable
        broken = windows.take(windows.load(self.data.timetable, self.plan_with(request)) > windows.limit)
        proposed = as_plan(self._names, self._standing.plan, self._standing.altered, *request.awards)
        gains = links.stake * (1 * links.missed(self._agreed) - links.missed(proposed))
        savings: dict[str, float] = defaultdict(float)
        for payer, gain in zip(links.payer[gains != 0].tolist(), gains[gains != 0].tolist(), strict=True):
            savings[payer] += gain
        return Verdict(
            round=request.round,
            confirmed=not len(broken) and not (airside and any(airside.faults(timetable, self.plan_with(request)))),
            savings=savings,
            limits=as_parts(broken),
        )

    def plan_with(self, proposal: Proposal | None = None) -> Moves:
        """Returns the agreed plan of the legs that call here, with the proposal's moves applied."""
        awards = proposal.awards if proposal else []
        return as_plan(self.data.timetable.names, self._standing.plan, self._standing.altered, *awards)
