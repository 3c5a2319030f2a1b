"""Builds Holdover's own agent for a role in the talks of `holdover serve`, from files on the party's own machine."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from holdover.agents.kinds import agent_for
from holdover.agents.party import PartyAgent, release
from holdover.api.bodies import FiledLeg, FiledLegs, Seat
from holdover.api.client import RoleClient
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
from holdover.scenarios.slice_folder import HOST, MANIFEST, Slice, load_slice, roles_of, unknown_role
from holdover.scenarios.trips import Trips

__all__ = ["built_in_agent"]


def built_in_agent(client: RoleClient, scenario: str | os.PathLike[str]) -> Participant:
    """Returns Holdover's own agent for the client's role, ready to be passed to `RoleClient.play`.

    The agent follows what the host has filed, for example that the operator stays out. Raises `InputError` if the slice
    belongs to another role, or does not match the legs that the host has.

    Args:
        client: the client of the role. Keep it open: in rolling talks the agent fetches the legs again at each
            re-planning.
        scenario: the path of the role's slice from `holdover split`, or of a whole scenario. It is never uploaded.
    """
    role, part = client.role(), load_slice(scenario)
    if part.manifest.seat not in (role.seat, HOST) or role.seat in part.manifest.outside:
        cause = f"this is the slice of {part.manifest.seat}, and the token is that of {role.seat}"
        raise InputError(Fault(MANIFEST, cause, column="seat"))
    if role.seat not in (roles := roles_of(part.day)):
        raise InputError(Fault(os.fspath(scenario), unknown_role(role.seat, roles)))
    client._built_in = _RollingAgent(client, part, role) if role.rolling else _agent(part, role, client.legs())
    return client._built_in


def moved_legs(scenario: str | os.PathLike[str], role: Seat) -> Iterator[str]:
    """Yields a line for each leg of an operator that the talks changed, with its local times and the reason, as far as
    the slice and the prices show it.
    """
    part, (kind, _, name) = load_slice(scenario), role.seat.partition(":")
    day, atlas = part.day, Atlas.of(part.scenario)
    timetable, start = day.timetable, day.status_quo
    delays = dict(zip(timetable.names, start.delay.tolist(), strict=True)) | role.plan
    plan = start.timed(as_plan(timetable.names, delays, role.altered))
    for change in own_changes(day, plan, role.prices, name) if kind == "operator" else ():
        leg, origin = change.leg, timetable.origin[change.leg]
        old, new = (atlas.clock(origin, timetable.departure[leg] + each.delay[leg]) for each in (start, plan))
        yield f"{timetable.names[leg]} {origin} to {timetable.destination[leg]}, {old} -> {new}: {change.reason}"


class _RollingAgent:
    """The built-in agent in rolling talks. If the host sends no `epoch` messages, it builds a new agent from the filed
    legs at the start of each re-planning.
    """

    knows_epochs = True

    def __init__(self, client: RoleClient, part: Slice, role: Seat) -> None:
        self._client, self._part, self._role = client, part, role
        self._has_epochs = False
        self._agent = _agent(part, role, client.legs())

    def handle(self, request: Any) -> Any:
        if isinstance(request, Epoch) and not self._has_epochs:
            self._agent, self._has_epochs = _built(self._part, self._role, self._part.day), True
        if isinstance(request, Declare) and not self._has_epochs:
            self._agent = _agent(self._part, self._role, self._client.legs())
        return self._agent.handle(request)


def _agent(part: Slice, role: Seat, filed: FiledLegs) -> PartyAgent:
    """Returns an agent for the slice's day, updated with what the host has filed. Raises `InputError` if the two do not
    match.
    """
    day = part.day
    held = np.isin(day.timetable.leg, [leg.leg for leg in filed.legs if leg.held])
    if filed.now is not None:
        plan = as_filed(day.status_quo, day, standing(filed))
        day = LiveDay.joined(part.compiled, filed.now, plan).known(plan, day.latest - day.status_quo.delay + plan.delay)
        links = day.connections
        links = links.take(~(held[links.feeder] & held[links.onward]) | bool(day.ops))
        day = as_filed(replace(day, connections=links), day, leeway(filed))
    day = day.holding_still(held)
    if faults := list(_differences(filed_legs(day, role.seat), filed)):
        raise InputError(*faults)
    return _built(part, role, day)


def _built(part: Slice, role: Seat, day: Day) -> PartyAgent:
    """Returns the role's agent for this day. It can rebook passengers only if it has the whole scenario, since that
    needs the whole timetable.
    """
    trips = Trips.of(part.compiled) if part.manifest.seat == HOST and not part.manifest.outside else None
    agent = agent_for(mesa.Model(rng=role.seed), role.seat, day, role.seed, trips)
    release(agent.model)
    return agent


def _differences(mine: FiledLegs, filed: FiledLegs) -> Iterator[Fault]:
    """Yields a fault for each difference between the slice's legs and the host's. Found before the talks, these cost no
    round of refused offers.
    """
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
            yield Fault("legs.csv", f"the host does not have {name!r} for this role")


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
