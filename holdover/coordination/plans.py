"""Converts plans between the form that messages use (delays and moves by name) and arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from holdover.coordination.offer_table import moves_of_plan, plan_of_moves
from holdover.coordination.parts import Move
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable


def as_plan(names: Sequence[str], delays: Mapping[str, int], *moves: Iterable[Move]) -> Moves:
    """Returns the plan of the legs in `names` as arrays. Moves override `delays`, and later moves override earlier
    ones.
    """
    plan = Moves.shifted(ints(delays[leg] for leg in names))
    last = {move.leg: move for some in moves for move in some}
    if not last:
        return plan
    rows = [row for row, leg in enumerate(names) if leg in last]
    moved, plan = (
        plan_of_moves([last[names[row]] for row in rows]),
        Moves(plan.delay, plan.delay.copy(), plan.cancelled),
    )
    plan.delay[rows], plan.arrival_delay[rows], plan.cancelled[rows] = moved.delay, moved.arrival_delay, moved.cancelled
    return plan


def altered_after(altered: Iterable[Move], moves: Iterable[Move]) -> list[Move]:
    """Returns the moves of the legs that are cancelled or have another block time once `moves` have been made."""
    last = {move.leg: move for move in (*altered, *moves)}
    return [move for move in last.values() if move.cancelled or move.arrival_delay not in (None, move.delay)]


def as_fields(timetable: Timetable, plan: Moves, legs: Ints | Bools | None = None) -> dict[str, Any]:
    """Returns the fields `plan` and `altered`, in which a message gives the plan of these legs, or of all."""
    names, part = (timetable.leg, plan) if legs is None else (timetable.leg[legs], moves_in(plan).take(legs))
    altered = moves_of_plan(names[part.altered].tolist(), part.take(part.altered))
    return {"plan": dict(zip(names.tolist(), part.delay.tolist(), strict=True)), "altered": altered}


def moves_in(plan: Moves) -> Moves:
    """Returns the times and cancellations of a plan, without what only its operators may know."""
    return Moves(plan.delay, plan.arrival_delay, plan.cancelled)
