"""Which class of agent takes a seat."""

from holdover.agents.airport import AirportAgent
from holdover.agents.operator import AirlineAgent, OperatorAgent, RailOperatorAgent
from holdover.agents.recovering import RecoveringAgent
from holdover.agents.sequencing import DispatchingRailAgent, ManagerAgent, RecoveringRailAgent, SequencingAirportAgent
from holdover.scenarios.slices import AirportSlice, ManagerSlice, OperatorSlice


def operator_kind(data: OperatorSlice) -> type[OperatorAgent]:
    if data.day.infrastructure:
        return DispatchingRailAgent if data.day.only_retimes else RecoveringRailAgent
    if not data.day.only_retimes:
        return RecoveringAgent
    return AirlineAgent if "air" in data.day.timetable.mode else RailOperatorAgent


def airport_kind(data: AirportSlice) -> type[AirportAgent]:
    if isinstance(data, ManagerSlice):
        return ManagerAgent
    return SequencingAirportAgent if data.terminal else AirportAgent
