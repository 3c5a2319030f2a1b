"""The Mesa model that holds the agents."""

import os
from collections.abc import Collection, Mapping
from typing import IO, TYPE_CHECKING, Any, Self

import mesa
import numpy as np

from holdover.agents.atfm import AtfmAgent
from holdover.agents.batch import seed_of, seeded_by_rng, show_last_record
from holdover.agents.kinds import airport_kind, operator_kind
from holdover.agents.misreporting import Misreporting
from holdover.agents.operator import OperatorAgent
from holdover.agents.party import PartyAgent, release
from holdover.coordination.local import LocalTransport
from holdover.coordination.messages import Move
from holdover.coordination.messenger import Messenger
from holdover.coordination.negotiation import Agreement, Negotiation
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import (
    ATFM,
    Incident,
    Participant,
    Transport,
    airport_party,
    manager_party,
    operator_party,
)
from holdover.coordination.plans import as_plan
from holdover.io.errors import InputError, did_you_mean
from holdover.io.options import checked, taking
from holdover.local_solvers.recovery.completion import Completions
from holdover.scenarios.arrays import Ints
from holdover.scenarios.checker import Violation, violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.folder import load
from holdover.scenarios.infrastructure.contests import LINE
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.slices import AirportSlice, Filing, ManagerSlice, OperatorSlice

if TYPE_CHECKING:
    from holdover.coordination.sealed.negotiation import SealedNegotiation


class NegotiationModel(mesa.Model):
    """A negotiation in which each step is a round. It can be left after any step: the plan is always feasible.

    The model stands for the world, so it knows the whole day. Each agent is handed only its own slice.
    """

    @seeded_by_rng
    @taking(TalkOptions)
    def __init__(
        self,
        scenario: Scenario | Day | str | os.PathLike[str],
        *,
        participants: Mapping[str, Participant] | None = None,
        transcript: IO[str] | None = None,
        rng: Any = None,
        _transport: Transport | None = None,
        _resume: Agreement | None = None,
        _memory: dict[object, Any] | None = None,
        **options: Any,
    ) -> None:
        """Seats the parties and collects their declarations.

        Args:
            scenario: a scenario, or the path of one.
            participants: objects that take seats in place of the built-in agents, as `{"operator:AA": mine}`.
            transcript: a text file that gets every message as a line of JSON.
            rng: Mesa's name for `seed`.
        """
        self.options = chosen = checked(TalkOptions, seed=seed_of(options.pop("seed", None), rng), **options)
        super().__init__(rng=chosen.solver_seed)
        if not isinstance(scenario, Day):
            scenario = day_of(scenario if isinstance(scenario, Scenario) else load(scenario))
        if faults := [*chosen.contradictions(), *chosen.strangers(scenario.timetable.operators)]:
            raise InputError(*faults)
        self.day = scenario.holding_still(np.isin(scenario.timetable.operator, chosen.stay_out))
        self._biases = {operator_party(name): bias for name, bias in chosen.misreport.items()}
        filing, self._completions = Filing.of(self.day), Completions(self.day)
        self._start_cost = price(self.day, self._completions.of(self.day.status_quo)).cost  # with what each does alone
        self._solver_seed, self._guests = chosen.solver_seed, dict(participants or {})
        self._messenger = Messenger(_transport or LocalTransport(self._guests), filing, chosen.deadline, transcript)
        operators = [self._operator(name) for name in self.day.timetable.operators]
        self.negotiation: Negotiation | SealedNegotiation
        if chosen.is_sealed:
            from holdover.coordination.sealed import negotiation as sealed

            self._seat([*operators])
            self.negotiation = sealed.SealedNegotiation(
                self._messenger, filing, self._seat_airports, self._audit, chosen
            )
        else:
            self._seat([*operators, AtfmAgent(self, ATFM, filing, self._solver_seed)])
            self.negotiation = Negotiation(self._messenger, filing, self._seat_airports, self._audit, chosen)
        self.negotiation.remember({} if _memory is None else _memory)
        if _resume:
            self.negotiation.agreement = _resume
        parties = [agent.party for agent in self.agents]
        for party in self._guests.keys() - set(parties):
            raise ValueError(f"there is no seat {party!r}.{did_you_mean(party, parties)}")
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "round": lambda model: model.negotiation.agreement.round,
                "cost": lambda model: price(model.day, model.whole_plan).cost,
                "missed_passengers": lambda model: price(model.day, model.whole_plan).missed_passengers,
                "offers": lambda model: model.negotiation.agreement.offers,
            },
            agent_reporters={"party": "party", "saving": _saving, "payment": _payment},
        )
        self.datacollector.collect(self)
        self._end_if_finished()

    @property
    def plan(self) -> Ints:
        """The agreed delay of each leg, in the order of the scenario's legs."""
        return self.whole_plan.delay

    @property
    def whole_plan(self) -> Plan:
        """The agreed plan with its arrival delays and cancellations, and the vehicles and actions that follow."""
        agreement = self.negotiation.agreement
        return self._completions.of(as_plan(self.day.timetable.names, agreement.plan, agreement.altered))

    @property
    def payments(self) -> dict[str, float]:
        """What each operator receives (negative: pays) if the talks end here."""
        return self.negotiation.payments

    @property
    def bound(self) -> float | None:
        """A cost that no plan gets below, proven from the prices and one figure of each operator."""
        agreement = self.negotiation.agreement
        # The windows of bays count on the status quo's cancellations, so they can be stricter than the truth.
        if agreement.ceiling is None or self.options.misreport or self.day.ops.airside.bays:
            return None
        return self._start_cost - agreement.ceiling

    @property
    def incidents(self) -> list[Incident]:
        """Each time that a party crashed, stayed silent or sent nonsense."""
        return self._messenger.incidents

    def step(self) -> None:
        """Plays one round."""
        if not self.running:
            return
        self.negotiation.play_round()
        if not self.negotiation.out_of_time:
            self.datacollector.collect(self)
        self._end_if_finished()

    def close(self) -> None:
        """Ends the talks, and lets go of the agents' processes."""
        self.running = False
        self._messenger.transport.close()
        release(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _end_if_finished(self) -> None:
        if self.negotiation.finished:
            self.negotiation.announce_settlement()
            self.close()
            show_last_record(self)

    def _operator(self, name: str) -> OperatorAgent:
        data = OperatorSlice.of(self.day, name)
        return operator_kind(data)(self, operator_party(name), data, self._solver_seed)

    def _seat_airports(self, with_stakes: Collection[str]) -> list[str]:
        """A place needs an agent if it has windows, runways, or connections between operators. So does a manager."""
        with_stakes = {*with_stakes, *self.day.infrastructure.airports, *self.day.ops.airside.places}
        windows = self.day.windows
        places = sorted({*with_stakes, *windows.place[~np.isin(windows.movement, ["sector", LINE])].tolist()})
        slices = {airport_party(place): AirportSlice.of(self.day, place) for place in places}
        slices |= {manager_party(name): ManagerSlice.of(self.day, name) for name in self.day.infrastructure.managers}
        self._seat([airport_kind(data)(self, party, data, self._solver_seed) for party, data in slices.items()])
        return places

    def _seat(self, agents: list[PartyAgent]) -> None:
        transport = self._messenger.transport
        seats: dict[str, Participant] = {a.party: a if transport.in_process else a.detached() for a in agents}
        if self.options.is_sealed:
            from holdover.agents.sealed import SealedOperator

            own = {party: agent for party, agent in seats.items() if isinstance(agent, OperatorAgent)}
            seats |= {party: SealedOperator(agent, self._biases.get(party, 0)) for party, agent in own.items()}
        else:
            seats |= {party: Misreporting(seats[party], bias) for party, bias in self._biases.items() if party in seats}
        transport.seat({party: self._guests.get(party, agent) for party, agent in seats.items()})

    def _audit(self, delays: Mapping[str, int], altered: list[Move]) -> dict[str, str]:
        """The parties that confirmed this plan although it breaks their rules."""
        day, plan = self.day, self._completions.of(as_plan(self.day.timetable.names, delays, altered))
        return {_keeper(day, each): each.text for each in violations(day, plan)}


def _keeper(day: Day, broken: Violation) -> str:
    """The party whose rule it is."""
    if broken.place is None:
        return operator_party(day.timetable.operator[broken.leg])
    return (manager_party if broken.on_line else airport_party)(broken.place) if broken.place else ATFM


def _saving(agent: PartyAgent) -> float | None:
    return agent.model.negotiation.agreement.savings.get(agent.data.name) if isinstance(agent, OperatorAgent) else None


def _payment(agent: PartyAgent) -> float | None:
    return agent.model.payments[agent.data.name] if isinstance(agent, OperatorAgent) else None
