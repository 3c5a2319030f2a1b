"""The host's side of the talks. It runs the same negotiation loop as `holdover run`, on a day that holds only what the
parties filed.
"""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from holdover.agents.model import NegotiationModel
from holdover.agents.venue import Plugins, Venue
from holdover.api.door.desk import Desk, PartiesChangedError
from holdover.api.door.options import HostOptions
from holdover.api.door.post import DoorTransport, Post
from holdover.coordination.gathering import Links, Outcome, Supplements, Timetables, digest
from holdover.coordination.market import Market
from holdover.coordination.messages import PricedWindow
from holdover.coordination.negotiation import NegotiationLoop, Rounds
from holdover.coordination.parties import Failure, Incident, Transport, operator_party
from holdover.coordination.plans import as_fields
from holdover.coordination.rationing import Rationing, reopened
from holdover.coordination.sealed.mechanism import Sealed
from holdover.coordination.settlement import Charge
from holdover.planning.live_day import LiveDay
from holdover.planning.options import Options
from holdover.planning.planned import RunSetup
from holdover.planning.rolling import RollingModel
from holdover.scenarios.arrays import Bools
from holdover.scenarios.checks import Origins
from holdover.scenarios.compiler import compiled, day_of, with_day
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.own_files import NEWS, Filed, told_to
from holdover.scenarios.plan import Plan
from holdover.scenarios.timetable import clock

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Agreed:
    """A binding deal, with its plan and payments. In rolling talks, `now` is the time of the re-planning in minutes
    since 1970.
    """

    scenario: Scenario
    plan: Plan
    status_quo: Plan
    payments: dict[str, float]
    charges: list[Charge]
    prices: list[PricedWindow]
    incidents: list[str]
    exchanges: int
    now: int | None
    is_final: bool

    @property
    def digest(self) -> str:
        return digest(day_of(self.scenario).timetable, self.plan)


class HostedTalks:
    """One attempt to play the talks from their start. It implements the `Host` interface through which the negotiation
    reaches outside parties.
    """

    def __init__(
        self, desk: Desk, post: Post, options: Options, own: HostOptions, say: Callable[[str], object]
    ) -> None:
        self._desk, self._post, self._options, self._own, self._say = desk, post, options, own, say
        self._incidents: dict[Incident, None] = {}
        self.look_for_news: Callable[[], object] = lambda: None

    def transport(self, inner: Transport) -> Transport:
        return DoorTransport(self._post, self.outside, inner)

    def file(self, day: Day, now: int) -> None:
        """Does nothing, since the message that opens each epoch tells the parties all that they need."""

    def sit(self, venue: Venue, market: Market, most: int) -> Rounds:
        venue.negotiation.needs_approval = True
        return venue.negotiation.rounds_of(market, most)

    def deals(self) -> Iterator[Agreed]:
        """Yields each deal as it is made. Raises `PartiesChangedError` if the parties change."""
        public, keys = self._desk.gather(self._options.deadline)
        self.outside, self._has_begun = self._desk.present, False
        scenario = self._opening(public, keys)
        options, least = self._options, self._own.least_operators
        if options.is_sealed and len(keys) < least:
            logger.warning("fewer than %d operators are in the talks, so each only goes alone", least)
        stay_out = tuple(name for name in options.stay_out if name in keys)
        mechanism = Sealed(itemised=False, least=least) if options.is_sealed else None
        changes = {"protocol": None, "payments": None} if mechanism else {}
        run = RunSetup.of(
            scenario, options.model_copy(update=changes | {"stay_out": stay_out}), host=self, mechanism=mechanism
        )
        self._has_begun = True
        yield from self._rolled(run) if options.rolling else self._planned_once(run)

    def announce(self, agreed: Agreed) -> None:
        """Tells each party the plan and its own payment."""
        timetable = day_of(agreed.scenario).timetable
        start = as_fields(timetable, agreed.status_quo)
        shared: dict[str, Any] = as_fields(timetable, agreed.plan)
        shared |= {"status_quo": start["plan"], "status_quo_altered": start["altered"], "prices": agreed.prices}
        shared |= {"round": 0, "incidents": agreed.incidents, "now": agreed.now, "is_final": agreed.is_final}
        amounts = {operator_party(name): amount for name, amount in agreed.payments.items()}
        self._ask(
            {
                party: Outcome(
                    **shared,
                    amount=amounts.get(party, 0),
                    charges=[each for each in agreed.charges if operator_party(each.operator) == party],
                )
                for party in self.outside
            }
        )

    def ask_operators(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        replies = self._ask({operator_party(name): each for name, each in requests.items()})
        return {party.partition(":")[2]: each for party, each in replies.items()}

    def _ask(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        """Sends the requests and returns the valid replies. A party that fails before the status quo is known is
        removed from the day.
        """
        answers = self._post.exchange(requests) if requests else {}
        for party, failure in answers.items():
            if isinstance(failure, Failure) and not (self._has_begun or self._desk.journal.digests):
                self._desk.dismiss(party, f"has failed before the talks: {failure.detail}")
                raise PartiesChangedError
            if isinstance(failure, Failure):
                self._incidents[Incident(0, party, failure.trouble, failure.detail[:300])] = None
        return {party: each for party, each in answers.items() if not isinstance(each, Failure)}

    def _opening(self, public: Filed, keys: dict[str, str]) -> Scenario:
        """Sends the timetable to the parties, works out the status quo with them by messages, and returns the scenario
        with that status quo.
        """
        absent = [party for party in self._desk.parties if party not in self.outside and party.startswith("operator:")]
        greetings = {
            party: Timetables(round=0, told=told_to(party, public), keys=keys, absent=absent) for party in self.outside
        }
        links = dict.fromkeys(link for each in self._ask(greetings).values() for link in each.links)
        self.ask_operators(dict.fromkeys(keys, Links(round=0, links=list(links))))
        day = compiled(public.rows, Origins(), Rationing(self.ask_operators, "opening"))
        timetable, flights = day.timetable, day.ops.flights
        slowed = {
            leg: minutes for leg, minutes in zip(timetable.names, timetable.supplement.tolist(), strict=True) if minutes
        }
        keepers = [party for party in self.outside if not party.startswith("operator:")]
        self._ask(dict.fromkeys(keepers, Supplements(round=0, minutes=slowed)))
        cancellable = flights.cancellable | np.isin(timetable.leg, public.cancellable)
        self._say(f"The status quo is settled. Late legs: {(day.status_quo.delay > 0).sum():,} of {len(timetable):,}")
        return with_day(public.rows, replace(day, ops=day.ops.with_flights(cancellable=cancellable)))

    def _planned_once(self, run: RunSetup) -> Iterator[Agreed]:
        day, (terms, given) = day_of(run.scenario), run.terms_of_talks(trades=True)
        with NegotiationModel(day, _plugins=Plugins(**given), **dict(terms)) as model:
            while model.running:
                model.step()
                self._say(f"Round {model.negotiation.rounds} is over")
            plans, prices = (model.whole_plan, day.status_quo), model.negotiation.state.prices
            yield self._agreed(run.scenario, model.negotiation, *plans, prices, model.incidents, None, True)

    def _rolled(self, run: RunSetup) -> Iterator[Agreed]:
        model, scenario, epochs, due = _RollingTalks(run, self), run.scenario, 0, time.monotonic()
        while model.running:
            if model.steps:
                if model.now >= (self._desk.journal.clock or 0):  # it does not wait while it catches up
                    self._pause_until(due)
                if news := self._desk.news(model.now, model.now + model.interval):
                    scenario = model.heard(scenario, news)
            due = time.monotonic() + self._own.pace
            model.step()
            if (negotiation := model.negotiation) and (model.epochs > epochs or not model.running):
                epochs, plans = model.epochs, (model.whole_plan, model.status_quo)
                yield self._agreed(
                    run.scenario, negotiation, *plans, model.prices, model.incidents, model.now, not model.running
                )

    def _pause_until(self, due: float) -> None:
        while True:
            self.look_for_news()
            with self._desk.changed:
                left = due - time.monotonic()
                if self._desk.changed.wait_for(lambda: self._desk.must_begin_again, min(left, 1)):
                    raise PartiesChangedError
            if left <= 1:
                return

    def _agreed(
        self,
        scenario: Scenario,
        negotiation: NegotiationLoop,
        plan: Plan,
        status_quo: Plan,
        prices: list[PricedWindow],
        incidents: list[Incident],
        now: int | None,
        is_final: bool,
    ) -> Agreed:
        told = [f"{party} {cause}" for party, cause in self._desk.journal.out.items()]
        told += map(str, dict.fromkeys([*self._incidents, *incidents]))
        ledger = negotiation.payments, negotiation.charges
        return Agreed(scenario, plan, status_quo, *ledger, prices, told, negotiation.exchanges, now, is_final)


class _RollingTalks(RollingModel):
    """The rolling model of a host. It asks the operators for every step that needs their rotations or bookings, which
    the host does not have.
    """

    def __init__(self, run: RunSetup, talks: HostedTalks) -> None:
        self._ask, self.epochs = talks.ask_operators, 0
        super().__init__(run.scenario, _run=run)

    @property
    def negotiation(self) -> NegotiationLoop | None:
        return self._venue.negotiation if self._venue and self.epochs else None

    def heard(self, scenario: Scenario, news: list[Scenario]) -> Scenario:
        """Adds news to the scenario for the next step, and returns the new scenario. A delay of a leg that has already
        left is dropped with a warning.
        """
        gone = set(self._truth.timetable.leg[self._live.left].tolist())
        for leg in sorted(gone.intersection(row.leg for each in news for row in each.delays)):
            logger.warning("the delay of %s comes too late: it has left by %s", leg, clock(self.now))
        rows = {
            table: [row for each in news for row in getattr(each, table) if getattr(row, "leg", None) not in gone]
            for table in NEWS
        }
        scenario = scenario.replace(**{table: [*getattr(scenario, table), *more] for table, more in rows.items()})
        self._live.hear(scenario)
        self._status_quo.hear(scenario)
        return scenario

    def _live_day(self, scenario: Scenario, start: int, afresh: bool) -> LiveDay:
        rationing = Rationing(self._ask, "status_quo" if afresh else "agreed", from_schedule=True)
        live = LiveDay(scenario, start, afresh=afresh, serve=rationing)
        rationing.from_schedule = False
        return live

    def _followers(self, day: Day, legs: Bools, with_connections: bool) -> Bools:
        return reopened(self._ask, day, legs, with_connections)

    def _negotiated(self, venue: Venue, day: Day) -> Plan:
        self.epochs += 1
        return super()._negotiated(venue, day)
