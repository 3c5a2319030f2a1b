"""Chooses the class of agent for each party, and gives it that party's slice of the day."""

import mesa

from holdover.agents.accounts import Accountant
from holdover.agents.airport import AirportAgent
from holdover.agents.atfm import AtfmAgent
from holdover.agents.operator import AirlineAgent, OperatorAgent, RailOperatorAgent
from holdover.agents.party import PartyAgent
from holdover.agents.recovering import RecoveringAgent
from holdover.agents.sequencing import DispatchingRailAgent, ManagerAgent, RecoveringRailAgent, SequencingAirportAgent
from holdover.scenarios.books import Books
from holdover.scenarios.day import Day
from holdover.scenarios.slices import AirportSlice, OperatorSlice, slice_of
from holdover.scenarios.trips import Trips


def agent_for(model: mesa.Model, party: str, day: Day, seed: int, trips: Trips | None = None) -> PartyAgent:
    """Returns the built-in agent of a party, which holds that party's slice of the day and nothing more."""
    role, _, name = party.partition(":")
    if role == "operator":
        books = Books.of(day, name, trips)
        agent = _operator_kind(books.own)(model, party, books.own, seed)
        agent.accountant = Accountant(books)
        return agent
    data = slice_of(day, party)
    if not isinstance(data, AirportSlice):
        return AtfmAgent(model, party, data, seed)
    kind = ManagerAgent if role == "manager" else SequencingAirportAgent if data.terminal else AirportAgent
    return kind(model, party, data, seed)


def _operator_kind(data: OperatorSlice) -> type[OperatorAgent]:
    if data.day.infrastructure:
        return DispatchingRailAgent if data.day.only_retimes else RecoveringRailAgent
    if not data.day.only_retimes:
        return RecoveringAgent
    return AirlineAgent if "air" in data.day.timetable.mode else RailOperatorAgent
