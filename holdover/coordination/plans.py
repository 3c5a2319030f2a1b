"""Plans between their two forms: the delays and moves of a message, and arrays."""

from collections.abc import Iterable, Mapping, Sequence

from holdover.coordination.offer_table import plan_of_moves
from holdover.coordination.parts import Move
from holdover.scenarios.arrays import ints
from holdover.scenarios.plan import Moves


def as_plan(names: Sequence[str], delays: Mapping[str, int], *moves: Iterable[Move]) -> Moves:
    """The rows of these legs. Moves count over `delays`, and later ones over earlier ones."""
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
    """The legs that are not merely shifted, once `moves` have been made."""
    last = {move.leg: move for move in (*altered, *moves)}
    return [move for move in last.values() if move.cancelled or move.arrival_delay not in (None, move.delay)]
