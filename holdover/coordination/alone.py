"""What operators reach with no talks, and from which the talks start.

Each re-plans for itself within its own slots and the free ones, and counts on the others' legs staying as they are.
All do so at once, in a few waves, since one's move can free a slot or threaten a connection of another.
"""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from holdover.coordination.epochs import GoAlone
from holdover.coordination.market import Market
from holdover.coordination.mechanism import Proposal
from holdover.coordination.messages import Move, Offers
from holdover.coordination.parties import operator_party
from holdover.coordination.plans import as_fields
from holdover.coordination.replies import side_by_side
from holdover.coordination.sealed.public_rows import PublicRows
from holdover.coordination.windows import as_arrays
from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.plan import Moves

_REFUSALS, _FREEZING = (
    16,
    8,
)  # plans that airports and managers may refuse, and after how many the legs named keep still


def go_alone(market: Market, told: Mapping[str, Ints], waves: int, thorough: bool, promised: Iterable[str]) -> None:
    """Leaves the plan that the operators reach as the market's agreed one.

    `told` has the legs that each is told of. If they are to be `thorough`, the last wave has a full search.
    The `promised` legs keep their times.
    """
    asked: dict[str, tuple[bytes, list[Move]]] = {}  # each one's last question, with its reply
    refusals, timetable, still = 0, market.filing.timetable, set(promised)
    while waves and refusals < _REFUSALS:
        plan, stuck = market.moves, np.isin(timetable.leg, [*market.frozen, *still])
        board = PublicRows(market.filing, market.rows, [], market.operators)
        reply = partial(_replies, market, board, plan, stuck, told, asked, thorough and waves == 1)
        found = side_by_side(board, plan, [at for at, name in enumerate(board.parties) if name in told], reply)
        known = market.learnt
        if not (changed := found.differs(plan)).any():
            waves = min(waves - 1, 1)
        elif market.take_if_confirmed(Proposal([board.as_moves(found, changed)])):
            waves -= 1
        elif (refusals := refusals + 1) >= _FREEZING:
            rows, legs = as_arrays([row for row in market.learnt if row not in known]), np.flatnonzero(changed)
            named = legs[rows.hits(timetable, legs, found.take(legs))[0]]
            still.update(timetable.leg[named if len(named) else legs].tolist())


def _replies(
    market: Market,
    board: PublicRows,
    plan: Moves,
    stuck: Bools,
    told: Mapping[str, Ints],
    asked: dict[str, tuple[bytes, list[Move]]],
    thorough: bool,
    rooms: Mapping[int, Ints],
) -> dict[int, list[Move]]:
    """An operator is not asked again if nothing but its own last reply has changed."""
    timetable, requests, questions = market.filing.timetable, {}, {}
    for at, room in rooms.items():
        legs, own = told[name := board.parties[at]], board.owner == at
        others = plan.take(legs[~own[legs]])
        questions[name] = others.key + np.r_[room, stuck[own], len(market.learnt), thorough].tobytes()
        if name not in asked or asked[name][0] != questions[name]:
            requests[operator_party(name)] = GoAlone(
                round=0,
                **as_fields(timetable, plan, legs),
                windows=[board.window_parts[window] for window in board.windows_of[at]],
                room=room,
                still=timetable.leg[stuck & own].tolist(),
                thorough=thorough,
            )
    answers = market.messenger.ask(requests, Offers)
    for at in rooms:
        if (party := operator_party(name := board.parties[at])) in requests:
            moves = [move for offer in (answers[party].offers if party in answers else ()) for move in offer.moves]
            asked[name] = questions[name], board.moves_of(board.moved(plan, moves), at)
    return {at: asked[board.parties[at]][1] for at in rooms}
