"""The Mesa model of one negotiation."""

import os
from collections.abc import Mapping
from typing import IO, Any, Self

import mesa

from holdover.agents.batch import seed_of, seeded_by_rng, show_last_record
from holdover.agents.operator import OperatorAgent
from holdover.agents.own_rules import with_objects
from holdover.agents.party import PartyAgent
from holdover.agents.strategy import Strategy
from holdover.agents.venue import Plugins, Venue
from holdover.coordination.mechanism import Mechanism
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import Incident, Participant, Transport
from holdover.io.errors import InputError
from holdover.io.options import checked, taking
from holdover.scenarios.arrays import Ints
from holdover.scenarios.compiler import day_of, with_costs
from holdover.scenarios.costs import CostModel
from holdover.scenarios.day import Day
from holdover.scenarios.folder import load
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.trips import Trips


class NegotiationModel(mesa.Model):
    """A Mesa model of one negotiation, in which each step is a round. The plan is feasible after every step.

    The model stands for the world, so it knows the whole day. Each agent is given only its own slice of the day, and
    the loop that leads the talks only what is filed in public. The data collector records the `round`, `cost`,
    `missed_passengers` and number of `offers`, and each operator's `saving` and `payment`.
    """

    @seeded_by_rng
    @taking(TalkOptions)
    def __init__(
        self,
        scenario: Scenario | Day | str | os.PathLike[str],
        *,
        mechanism: Mechanism | str | None = None,
        strategies: Mapping[str, Strategy | str] | None = None,
        costs: CostModel | str | None = None,
        participants: Mapping[str, Participant] | None = None,
        transcript: IO[str] | None = None,
        rng: Any = None,
        _transport: Transport | None = None,
        _plugins: Plugins | None = None,
        _trips: Trips | None = None,
        _trades: bool = True,
        **options: Any,
    ) -> None:
        """Creates the parties' agents and collects their declarations. It also takes the options of the talks as
        keywords.

        Args:
            scenario: a scenario, or the path of its folder.
            mechanism: a mechanism of your own or its `module:Name`, in place of `protocol` and `payments`.
            strategies: how operators bargain, by the operator's name. The others are honest.
            costs: a cost model in place of the scenario's costs.
            participants: objects that act for parties in place of the built-in agents, as `{"operator:AA": mine}`.
            transcript: a text file to which every message is written as a line of JSON.
            rng: Mesa's name for `seed`.
        """
        self.options = chosen = checked(TalkOptions, seed=seed_of(options.pop("seed", None), rng), **options)
        super().__init__(rng=chosen.solver_seed)
        if not isinstance(scenario, Day):
            scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
            scenario = with_costs(scenario, **with_objects({"costs": costs}))
            _trips, scenario = Trips.of(scenario), day_of(scenario)
        if faults := [*chosen.contradictions(), *chosen.strangers(operators := scenario.timetable.operators)]:
            raise InputError(*faults)
        own = {"mechanism": mechanism, "strategies": strategies, "participants": participants, "transcript": transcript}
        plugins = _plugins or Plugins.of(chosen, operators, **own, transport=_transport)
        self._venue = Venue(self, scenario, _trips, chosen, plugins, _trades)
        self._venue.begin(scenario)
        self.day, self.negotiation = self._venue.day, self._venue.negotiation
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "round": lambda model: model.negotiation.rounds,
                "cost": lambda model: price(model.day, model.whole_plan).cost,
                "missed_passengers": lambda model: price(model.day, model.whole_plan).missed_passengers,
                "offers": lambda model: model.negotiation.offers,
            },
            agent_reporters={"party": "party", "saving": _saving, "payment": _payment},
        )
        self._record()

    @property
    def plan(self) -> Ints:
        """The agreed departure delay of each leg in minutes, as an array in the order of the scenario's legs."""
        return self.whole_plan.delay

    @property
    def whole_plan(self) -> Plan:
        """The agreed plan in full, with arrival delays, cancellations, vehicles and actions on the ground."""
        return self._venue.plan

    @property
    def payments(self) -> dict[str, float]:
        """What each operator would receive (negative: pay) if the talks ended now, in the scenario's currency."""
        return self.negotiation.payments

    @property
    def bound(self) -> float | None:
        """A lower bound on the cost of any plan, in the scenario's currency, or None if the talks have proved none."""
        return self._venue.bound

    @property
    def incidents(self) -> list[Incident]:
        """A record of each time that a party crashed, missed its deadline or sent an invalid reply."""
        return self.negotiation.messenger.incidents

    def step(self) -> None:
        """Plays one round of the talks. After the last round, `running` is false."""
        if self.running:
            self._venue.step()
            self._record()

    def close(self) -> None:
        """Ends the talks and releases the agents' processes."""
        self.running = False
        self._venue.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _record(self) -> None:
        """Collects the data of a round. One that the time limit cut short is recorded only if the plan has changed."""
        self._payments, records = self.payments, self.datacollector.model_vars
        if (
            records["round"][-1:] != [self.negotiation.rounds]
            or records["cost"][-1] != price(self.day, self.whole_plan).cost
        ):
            self.datacollector.collect(self)
        if not self._venue.running:
            self.negotiation.announce_settlement()
            self.close()
            show_last_record(self)


def _saving(agent: PartyAgent) -> float | None:
    return agent.model.negotiation.savings.savings.get(agent.data.name) if isinstance(agent, OperatorAgent) else None


def _payment(agent: PartyAgent) -> float | None:
    return agent.model._payments[agent.data.name] if isinstance(agent, OperatorAgent) else None
