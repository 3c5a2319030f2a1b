"""Finds the plan that operators reach without talks, which is also the plan from which the talks start.

Each operator re-plans within its own slots and the free ones, and assumes that the others' legs stay as they are. All
do so at the same time. This is repeated in a few waves, since one operator's move can free a slot for another or
threaten its connection.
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

_REFUSALS = 16  # the most plans that airports and managers may refuse
_FREEZING = 8  # after this many refusals, the legs that a refusal names may no longer move


def go_alone(market: Market, told: Mapping[str, Ints], waves: int, thorough: bool, promised: Iterable[str]) -> None:
    """Has the operators re-plan for themselves, and makes the result the market's agreed plan.

    `told` has the legs that each operator is told about. With `thorough`, the last wave uses a full search. The
    `promised` legs keep their times.
    """
    asked: dict[str, tuple[bytes, list[Move]]] = {}  # each one's last question, with its reply
    refusals, timetable, still = 0, market.filing.timetable, set(promised)
    while waves and refusals < _REFUSALS:
        plan, stuck = market.moves, np.isin(timetable.leg, [*market.frozen, *still])
        shared = PublicRows(market.filing, market.rows, [], market.operators)
        reply = partial(_replies, market, shared, plan, stuck, told, asked, thorough and waves == 1)
        found = side_by_side(shared, plan, [at for at, name in enumerate(shared.parties) if name in told], reply)
        known = market.learnt
        if not (changed := found.differs(plan)).any():
            waves = min(waves - 1, 1)
        elif market.take_if_confirmed(Proposal([shared.as_moves(found, changed)])):
            waves -= 1
        elif (refusals := refusals + 1) >= _FREEZING:
            rows, legs = as_arrays([row for row in market.learnt if row not in known]), np.flatnonzero(changed)
            named = legs[rows.hits(timetable, legs, found.take(legs))[0]]
            still.update(timetable.leg[named if len(named) else legs].tolist())


def _replies(
    market: Market,
    shared: PublicRows,
    plan: Moves,
    stuck: Bools,
    told: Mapping[str, Ints],
    asked: dict[str, tuple[bytes, list[Move]]],
    thorough: bool,
    rooms: Mapping[int, Ints],
) -> dict[int, list[Move]]:
    """Returns each operator's best moves within its room. An operator is asked only if its question has changed."""
    timetable, requests, questions = market.filing.timetable, {}, {}
    for at, room in rooms.items():
        legs, own = told[name := shared.parties[at]], shared.owner == at
        others = plan.take(legs[~own[legs]])
        questions[name] = others.key + np.r_[room, stuck[own], len(market.learnt), thorough].tobytes()
        if name not in asked or asked[name][0] != questions[name]:
            requests[operator_party(name)] = GoAlone(
                round=0,
                **as_fields(timetable, plan, legs),
                windows=[shared.window_parts[window] for window in shared.windows_of[at]],
                room=room,
                still=timetable.leg[stuck & own].tolist(),
                thorough=thorough,
            )
    answers = market.messenger.ask(requests, Offers)
    for at in rooms:
        if (party := operator_party(name := shared.parties[at])) in requests:
            moves = [move for offer in (answers[party].offers if party in answers else ()) for move in offer.moves]
            asked[name] = questions[name], shared.moves_of(shared.moved(plan, moves), at)
    return {at: asked[shared.parties[at]][1] for at in rooms}
