"""The simulated world around the talks. It gives each party its own data and news, and the loop only the public
filing.
"""

import logging
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import IO, Any, Protocol, cast

import mesa
import numpy as np

from holdover.agents.accounts import decisions_of
from holdover.agents.kinds import agent_for
from holdover.agents.operator import OperatorAgent
from holdover.agents.own_rules import with_objects
from holdover.agents.party import release
from holdover.agents.strategy import Misreporting, Strategy
from holdover.coordination.epochs import RESPONSE_TO, Epoch, Ready
from holdover.coordination.local import LocalTransport
from holdover.coordination.market import Market
from holdover.coordination.mechanism import Mechanism
from holdover.coordination.messages import CurrentDeclaration, Declare
from holdover.coordination.messenger import Messenger
from holdover.coordination.negotiation import NegotiationLoop, Rounds
from holdover.coordination.offers import ByOffers
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import (
    ATFM,
    Participant,
    Transport,
    airport_party,
    answer_of,
    manager_party,
    operator_party,
)
from holdover.coordination.plans import as_fields
from holdover.coordination.review import Review, passes
from holdover.coordination.sealed.messages import CurrentEntry, Invitation
from holdover.coordination.windows import as_parts
from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option
from holdover.local_solvers.recovery.completion import Completions
from holdover.scenarios.checker import Violation, violations
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.slices import Filing
from holdover.scenarios.trips import Trips
from holdover.scenarios.uncertainty import scatter_of

logger = logging.getLogger(__name__)


class Host(Protocol):
    """A service through which outsiders act for parties. It stores each round, so that the talks survive a restart."""

    outside: list[str]

    def transport(self, inner: Transport) -> Transport: ...

    def file(self, day: Day, now: int) -> None:
        """Shows each outsider the times that are filed for its legs in this re-planning."""

    def sit(self, venue: "Venue", market: Market, most: int) -> Rounds: ...


@dataclass(frozen=True, eq=False)
class Plugins:
    """The objects that a program can add to the talks, as opposed to options, which are plain values."""

    mechanism: Mechanism | None = None
    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    participants: Mapping[str, Participant] = field(default_factory=dict)
    transcript: IO[str] | None = None
    transport: Transport | None = None  # in process, if there is none
    host: Host | None = None

    @classmethod
    def of(cls, options: TalkOptions, operators: Collection[str], **given: Any) -> "Plugins":
        """Returns the plugins among these keywords. Raises `InputError` for one that names no operator or contradicts
        an option.
        """
        plugins = cls(**{name: each for name, each in with_objects(given).items() if each is not None})
        if plugins.mechanism and (options.protocol or options.payments):
            raise bad_option("mechanism", "it has its own protocol and payments. Leave those out")
        for name in plugins.strategies:
            if name not in operators:
                raise bad_option("strategies", f"there is no operator {name!r}.{did_you_mean(name, operators)}")
            if name in options.misreport or operator_party(name) in plugins.participants:
                raise bad_option("strategies", f"{name} misreports or is a participant, and so has a strategy already")
        return plugins


def mechanism_for(options: TalkOptions, plugins: Plugins) -> Mechanism:
    """Returns a fresh mechanism for one run: a copy of the user's, or the built-in one that the options ask for."""
    if plugins.mechanism:
        return deepcopy(plugins.mechanism)
    if options.is_sealed:
        from holdover.coordination.sealed.mechanism import Sealed  # which loads the compiler

        return Sealed()
    return ByOffers(payments=options.payments != "none")


class Venue:
    """Creates the parties' agents once, and has the loop play one epoch after another. Without `trades`, operators only
    go alone.
    """

    def __init__(
        self,
        model: mesa.Model,
        day: Day,
        trips: Trips | None,
        options: TalkOptions,
        plugins: Plugins,
        trades: bool = True,
    ) -> None:
        self._model, self._trips, self.options, self._plugins = model, trips, options, plugins
        self._static = self.day = self._without_stay_outs(day)
        self._scatter = [] if options.scatter is None else scatter_of(options.scatter)
        mechanism, host = mechanism_for(options, plugins), plugins.host
        self._has_terms = bool(self._scatter) or options.count_seats
        self._reviews = self._has_terms or mechanism.needs_last_consent or bool(plugins.strategies)
        self._guests = {*plugins.participants, *(host.outside if host else ())}
        transport = plugins.transport or LocalTransport(plugins.participants)
        # A short deadline is meant for outsiders, and not for a host's own agents.
        deadline = max(options.deadline, TalkOptions().deadline) if host else options.deadline
        self._messenger = Messenger(
            host.transport(transport) if host else transport,
            Filing.of(self.day),
            deadline,
            plugins.transcript,
            self._guests,
            options.keep_going,
        )
        self.negotiation = NegotiationLoop(
            self._messenger, mechanism, options, self._start_places, self._audit if self._guests else None
        )
        if host:
            self.negotiation.sit = lambda market, most: host.sit(self, market, most)
        self.negotiation.trades, self.negotiation.has_strategies = trades, bool(plugins.strategies)
        self._started, self._told, self._epochs = set[str](), set[str](), 0
        self._start([*map(operator_party, day.timetable.operators), *[ATFM] * (trades and not mechanism.sealed)])
        self.running = self._has_stand_ins = False
        self.now: int | None = None

    @property
    def plan(self) -> Plan:
        """The agreed plan, completed with the vehicles and actions that each operator chooses for it."""
        return self.day.status_quo if self.negotiation.keeps_baseline else self.completions.of(self.negotiation.plan)

    @property
    def bound(self) -> float | None:
        """A lower bound on the planning cost of any plan in this epoch, or None if the talks have proved none."""
        ceiling, day = self.negotiation.ceiling, self.day
        # The windows of bays count on the status quo's cancellations, so they can be stricter than the truth.
        if ceiling is None or self.options.misreport or self._plugins.strategies or day.ops.airside.bays:
            return None
        return price(day, self.completions.of(self.negotiation.market.filing.status_quo)).cost - ceiling

    @property
    def alone(self) -> Plan | None:
        """The plan that the operators reached alone in this epoch, or None if the talks started from the status quo."""
        found = self.negotiation.alone
        if found is None:
            return None
        return self.day.status_quo if found is self._filing.status_quo else self.completions.of(found)

    def begin(self, day: Day, now: int | None = None) -> None:
        """Begins an epoch on the day as it is known `now`, and stops before its first round."""
        self.day, self.now, self._epochs = self._without_stay_outs(day), now, self._epochs + 1
        self.completions, self._told = Completions(self.day), set()
        self._filing = self._messenger.vetting.filing = Filing.of(self.day)
        self._messenger.begin_again(self.negotiation.market.round + 2 if self._epochs > 1 else 0)
        self._messenger.excluded.clear()
        if self._plugins.host and now is not None:
            self._plugins.host.file(self.day, now)
        operators, links, origins = self.day.timetable.operators, self.day.connections, self.day.timetable.origin
        ready = self._tell([*map(operator_party, operators), *self._started & {ATFM}])
        if self._epochs == 1:  # whether all parties know these messages must be clear before any round
            runs, sealed = self.day.timetable.operator, self.negotiation.mechanism.sealed
            shared = (runs[links.feeder] != links.payer) | (runs[links.onward] != links.payer)
            self._start_places(() if sealed else np.unique(origins[links.onward[shared]]).tolist())
        follows = {name: ready[party].follows for name in operators if (party := operator_party(name)) in ready}
        terms, from_alone = (self.options.count_seats, self.negotiation.mechanism.sealed), not self._has_stand_ins
        self._review = Review(self.negotiation.ask, self.day.timetable, follows, *terms)
        schedule = passes(
            self.options.count_seats, bool(self._scatter), self._epochs == 1, len(day.timetable), now is not None
        )
        review = self._review if from_alone or self._reviews else None
        self._rounds = self.negotiation.epoch(self._filing, schedule, review, from_alone)
        self.step()
        # A party that no round of this epoch has needed may still be needed in a later one.
        known = self._started | set(
            map(airport_party, np.r_[day.timetable.origin, day.timetable.destination] if now else ())
        )
        for party in sorted(self._plugins.participants.keys() - known):
            raise ValueError(f"there is no party {party!r}.{did_you_mean(party, sorted(self._started))}")

    def step(self) -> None:
        """Plays one round, and any review that follows it before the next round."""
        self.running = next(self._rounds, False) is None

    def settle(self, flown: Plan, status_quo: Plan) -> None:
        """Settles a day with news by comparing the plan as `flown` with the status quo under the same news."""
        operator = self.day.timetable.operator
        if self._epochs:
            self.negotiation.close(
                self._review,
                flown,
                status_quo,
                lambda name, is_baseline: decisions_of(status_quo if is_baseline else flown, operator == name),
            )

    def close(self) -> None:
        """Ends the talks and releases the agents' processes."""
        self.running = False
        self._messenger.transport.close()
        release(self._model)

    def _without_stay_outs(self, day: Day) -> Day:
        return day.holding_still(np.isin(day.timetable.operator, self.options.stay_out))

    def _start_places(self, with_stakes: Collection[str]) -> list[str]:
        """Starts the agents of managers, and of places with windows, runways or shared connections. Returns those
        places.
        """
        day, hosted = self.day, self._plugins.host.outside if self._plugins.host else ()
        limited = day.windows.place[np.strings.startswith(day.windows.owner, airport_party(""))].tolist()
        outside = (party.removeprefix(airport_party("")) for party in hosted if party.startswith(airport_party("")))
        places = sorted({*with_stakes, *day.infrastructure.airports, *day.ops.airside.places, *limited, *outside})
        parties = [*map(airport_party, places), *map(manager_party, day.infrastructure.managers)]
        self._start([party for party in parties if party not in self._started])
        self._tell([party for party in parties if party not in self._told])
        return places

    def _start(self, parties: list[str]) -> None:
        transport, agents, plugins = self._messenger.transport, dict[str, Participant](), self._plugins
        for party in parties:
            agent = agent_for(self._model, party, self._static, self.options.solver_seed, self._trips)
            if isinstance(agent, OperatorAgent):
                name, is_sealed = agent.data.name, self.negotiation.mechanism.sealed
                agent.strategy, agent.is_sealed = plugins.strategies.get(name, agent.strategy), is_sealed
                if name in self.options.misreport:
                    agent.strategy = Misreporting(self.options.misreport[name], is_sealed)
            agents[party] = agent if transport.in_process else agent.detached()
            if guest := plugins.participants.get(party):
                agents[party] = Understudied(party, guest, agents[party])
        self._started.update(parties)
        if agents:
            transport.start(agents)
        # The first message is one that every release knows, and a participant's reply shows whether it knows more.
        is_sealed, greetings = self.negotiation.mechanism.sealed, dict[str, Any]()
        for party in parties if self.negotiation.trades and not plugins.host else ():
            if party.startswith(operator_party("")):
                greetings[party] = Invitation(round=0) if is_sealed else Declare(round=0)
            elif party in plugins.participants and party != ATFM:
                greetings[party] = Declare(round=0)
        self._messenger.exchange(greetings)

    def _tell(self, parties: list[str]) -> dict[str, Ready]:
        """Sends the epoch to these parties and returns their replies. A party that does not reply sits out the
        epoch.
        """
        replies = self._messenger.ask({party: self._news(party) for party in parties}, Ready)
        self._told.update(parties)
        self._has_stand_ins |= any(each.stand_in for each in replies.values())
        self._messenger.excluded.update(set(parties) - replies.keys())
        return replies

    def _news(self, party: str) -> Epoch:
        day, (role, _, name), flights = self.day, party.partition(":"), self.day.ops.flights
        timetable, windows, more = day.timetable, day.windows, dict[str, Any]()
        if role == "operator":
            legs = timetable.operator == name
            more = {"scatter": self._scatter, "count_seats": self.options.count_seats, "steady": self._epochs > 1}
            more["decisions"] = None if self.now is None else decisions_of(day.status_quo, legs)
        elif role == ATFM:
            legs, more["windows"] = np.ones(len(timetable), bool), as_parts(self._filing.sectors)
        else:
            legs = self._filing.lines[name] if role == "manager" else timetable.calls_at(name)
            more["windows"] = as_parts(windows.owned_by(party))
        told = {
            "ready": day.ready,
            "latest": day.latest,
            "held": flights.held,
            "left": flights.left,
            "landed": flights.landed,
        }
        # Only a leg's operator and ATFM know how far it can move.
        more |= {key: column[legs & (role in ("operator", ATFM))] for key, column in told.items()}
        return Epoch(round=0, now=self.now, **as_fields(timetable, day.status_quo, legs), **more)

    def _audit(self, moves: Moves) -> dict[str, str]:
        """Returns each outsider whose own rules in the scenario the plan breaks, with the reason."""
        broken = {_keeper(self.day, each): each.text for each in violations(self.day, self.completions.of(moves))}
        return {party: why for party, why in broken.items() if party in self._guests}


class Understudied:
    """Wraps a participant that may know only the messages of the rounds. The built-in agent answers the others for it.

    The participant is sent an epoch only if it has the attribute `knows_epochs`, or if its first reply came from a
    built-in agent.
    """

    def __init__(self, party: str, guest: Participant, understudy: Participant) -> None:
        self._party, self._guest, self._understudy = party, cast(Any, guest), cast(Any, understudy)
        self._knows_epochs, self._is_new = bool(getattr(guest, "knows_epochs", False)), True

    def handle(self, request: Any) -> Any:
        if type(request) not in RESPONSE_TO:
            reply = self._guest.handle(request)
            self._knows_epochs |= self._is_new and isinstance(reply, CurrentDeclaration | CurrentEntry)
            return reply
        if not isinstance(request, Epoch):
            return (self._guest if self._knows_epochs else self._understudy).handle(request)
        is_new, self._is_new = self._is_new, False
        if self._knows_epochs and not is_new:
            return self._guest.handle(request)
        if self._knows_epochs and isinstance(answer := answer_of(self._guest, request), Ready):
            return answer
        self._knows_epochs = False
        if is_new and (request.now is not None or request.scatter or request.count_seats):
            logger.warning("%s does not take in epochs, so it plans without news, seats or scatter", self._party)
        return self._understudy.handle(request).model_copy(update={"stand_in": True})


def _keeper(day: Day, broken: Violation) -> str:
    """Returns the party that owns the rule which the violation breaks."""
    if broken.place is None:
        return operator_party(day.timetable.operator[broken.leg])
    return (manager_party if broken.on_line else airport_party)(broken.place) if broken.place else ATFM
