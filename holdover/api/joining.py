"""The built-in agent for a seat, made from a slice on the stakeholder's own machine."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from holdover.agents.kinds import agent_for
from holdover.agents.party import PartyAgent, release
from holdover.api.bodies import FiledLeg, FiledLegs, Seat
from holdover.api.client import SeatClient
from holdover.api.filing import as_filed, filed_legs, leeway, standing
from holdover.coordination.epochs import Epoch
from holdover.coordination.messages import Declare
from holdover.coordination.parties import Participant
from holdover.coordination.plans import as_plan
from holdover.io.errors import Fault, InputError
from holdover.planning.live_day import LiveDay
from holdover.results.own_account import own_changes
from holdover.scenarios.day import Day
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.slice_folder import HOST, MANIFEST, Slice, load_slice, seats_of, unknown_seat
from holdover.scenarios.trips import Trips

__all__ = ["built_in_agent"]


def built_in_agent(client: SeatClient, scenario: str | os.PathLike[str]) -> Participant:
    """Holdover's own agent for the client's seat. `scenario` is the seat's slice, or a whole scenario; it stays here.

    It heeds what the host has filed, such as that the seat stays out. In rolling talks it asks `client` for the
    filing again at each re-planning, so keep the client open.

    Raises `InputError` if it is another seat's, or does not fit what is filed with the host.
    """
    seat, part = client.seat(), load_slice(scenario)
    if part.manifest.seat not in (seat.seat, HOST) or seat.seat in part.manifest.outside:
        cause = f"this is the slice of {part.manifest.seat}, and the token is that of {seat.seat}"
        raise InputError(Fault(MANIFEST, cause, column="seat"))
    if seat.seat not in (seats := seats_of(part.day)):
        raise InputError(Fault(os.fspath(scenario), unknown_seat(seat.seat, seats)))
    client._built_in = _RollingAgent(client, part, seat) if seat.rolling else _agent(part, seat, client.legs())
    return client._built_in


def moved_legs(scenario: str | os.PathLike[str], seat: Seat) -> Iterator[str]:
    """An operator's changed legs with their local times and reasons, as far as its slice and the prices tell."""
    part, (role, _, name) = load_slice(scenario), seat.seat.partition(":")
    day, atlas = part.day, Atlas.of(part.scenario)
    timetable, start = day.timetable, day.status_quo
    delays = dict(zip(timetable.names, start.delay.tolist(), strict=True)) | seat.plan
    plan = start.timed(as_plan(timetable.names, delays, seat.altered))
    for change in own_changes(day, plan, seat.prices, name) if role == "operator" else ():
        leg, origin = change.leg, timetable.origin[change.leg]
        old, new = (atlas.clock(origin, timetable.departure[leg] + each.delay[leg]) for each in (start, plan))
        yield f"{timetable.names[leg]} {origin} to {timetable.destination[leg]}, {old} -> {new}: {change.reason}"


class _RollingAgent:
    """Each re-planning begins with a declaration, and has an agent of its own, unless the host sends epochs."""

    knows_epochs = True

    def __init__(self, client: SeatClient, part: Slice, seat: Seat) -> None:
        self._client, self._part, self._seat = client, part, seat
        self._has_epochs = False
        self._agent = _agent(part, seat, client.legs())

    def handle(self, request: Any) -> Any:
        if isinstance(request, Epoch) and not self._has_epochs:
            self._agent, self._has_epochs = _built(self._part, self._seat, self._part.day), True
        if isinstance(request, Declare) and not self._has_epochs:
            self._agent = _agent(self._part, self._seat, self._client.legs())
        return self._agent.handle(request)


def _agent(part: Slice, seat: Seat, filed: FiledLegs) -> PartyAgent:
    """On the day that follows from the slice and from what is filed."""
    day = part.day
    held = np.isin(day.timetable.leg, [leg.leg for leg in filed.legs if leg.held])
    if filed.now is not None:
        plan = as_filed(day.status_quo, day, standing(filed))
        day = LiveDay.joined(part.compiled, filed.now, plan).known(plan, day.latest - day.status_quo.delay + plan.delay)
        links = day.connections
        links = links.take(~(held[links.feeder] & held[links.onward]) | bool(day.ops))
        day = as_filed(replace(day, connections=links), day, leeway(filed))
    day = day.holding_still(held)
    if faults := list(_differences(filed_legs(day, seat.seat), filed)):
        raise InputError(*faults)
    return _built(part, seat, day)


def _built(part: Slice, seat: Seat, day: Day) -> PartyAgent:
    """Only a whole scenario has the timetable on which passengers are rebooked."""
    trips = Trips.of(part.compiled) if part.manifest.seat == HOST and not part.manifest.outside else None
    agent = agent_for(mesa.Model(rng=seat.seed), seat.seat, day, seat.seed, trips)
    release(agent.model)
    return agent


def _differences(mine: FiledLegs, filed: FiledLegs) -> Iterator[Fault]:
    """Found now, they cost no round: an agent with other times than the host's would make offers that are refused."""
    if mine.step != filed.step:
        yield Fault("scenario.toml", f"the host's is {filed.step}, not {mine.step}", column="step")
    own, theirs = ({leg.leg: leg for leg in side.legs} for side in (mine, filed))
    # In a re-planning an airport is also told of legs that it counts although they do not call there.
    lacking = [name for name, leg in theirs.items() if name not in own and (leg.ready is not None or not leg.standing)]
    yield from (Fault("legs.csv", f"the host has {name!r}, which is missing here") for name in lacking)
    for name, leg in own.items():
        if name in theirs:
            yield from _leg_differences(leg, theirs[name])
        else:
            yield Fault("legs.csv", f"the host does not have {name!r} for this seat")


def _leg_differences(mine: FiledLeg, filed: FiledLeg) -> Iterator[Fault]:
    for column in ("origin", "destination", "departure", "arrival"):
        if getattr(mine, column) != getattr(filed, column):
            yield Fault("legs.csv", f"the host has another one for {mine.leg}", column=column)
    if mine.status_quo != filed.status_quo:
        yield Fault("status_quo.csv", f"the host has {filed.status_quo} for {mine.leg}, not {mine.status_quo}")
    elif (mine.latest or 0) > (filed.latest or 0):
        cause = f"the host lets {mine.leg} be at most {filed.latest} min late, not {mine.latest}"
        yield Fault("legs.csv", cause, column="max_hold")
    if (mine.ready or 0) < (filed.ready or 0):
        yield Fault("delays.csv", f"the host has {mine.leg} ready after {filed.ready} min, not {mine.ready}")
