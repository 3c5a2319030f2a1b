"""The built-in agent for a seat, made from a slice on the stakeholder's own machine."""

import os
from collections.abc import Iterator

from holdover.api.bodies import FiledLeg, FiledLegs
from holdover.api.client import SeatClient
from holdover.api.inspection import filed_legs
from holdover.api.seating import OpenModel
from holdover.coordination.parties import Participant
from holdover.io.errors import Fault, InputError
from holdover.scenarios.slice_folder import HOST, MANIFEST, load_slice, seats_of, unknown_seat
from holdover.scenarios.slices import Filing

__all__ = ["built_in_agent"]


def built_in_agent(client: SeatClient, scenario: str | os.PathLike[str]) -> Participant:
    """Holdover's own agent for the client's seat. `scenario` is the seat's slice, or a whole scenario; it stays here.

    Raises `InputError` if it is another seat's, or does not fit what is filed with the host.
    """
    seat, part = client.seat(), load_slice(scenario)
    if part.manifest.seat not in (seat.seat, HOST) or seat.seat in part.manifest.outside:
        cause = f"this is the slice of {part.manifest.seat}, and the token is that of {seat.seat}"
        raise InputError(Fault(MANIFEST, cause, column="seat"))
    if seat.seat not in (seats := seats_of(part.day.timetable)):
        raise InputError(Fault(os.fspath(scenario), unknown_seat(seat.seat, seats)))
    if faults := list(_differences(filed_legs(Filing.of(part.day), seat.seat), client.legs())):
        raise InputError(*faults)
    with OpenModel(part.day, [seat.seat], seed=seat.seed, rounds=0) as model:
        return next(agent for agent in model.agents if agent.party == seat.seat)


def _differences(mine: FiledLegs, filed: FiledLegs) -> Iterator[Fault]:
    """Found now, they cost no round: an agent with other times than the host's would make offers that are refused."""
    if mine.step != filed.step:
        yield Fault("scenario.toml", f"the host's is {filed.step}, not {mine.step}", column="step")
    own, theirs = ({leg.leg: leg for leg in side.legs} for side in (mine, filed))
    yield from (Fault("legs.csv", f"the host has {leg!r}, which is missing here") for leg in theirs if leg not in own)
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
