"""Validates the parties' replies. Nothing that a party says is used before it has passed these checks."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from holdover.coordination import epochs
from holdover.coordination.messages import (
    Board,
    Columnar,
    Declaration,
    Message,
    Move,
    Offer,
    Offers,
    OfferTable,
    Package,
    Posting,
    Stake,
    Standing,
    Verdict,
    Window,
)
from holdover.coordination.parties import airport_party, keeper, manager_party, operator_party
from holdover.coordination.sealed.masks import is_key
from holdover.scenarios.arrays import ints
from holdover.scenarios.slices import Filing

MAX_OFFERS = 500_000  # in one reply


class Vetting:
    """Checks replies against their requests and the public filing."""

    def __init__(self, filing: Filing) -> None:
        timetable = filing.timetable
        self.filing, self._operators = filing, set(timetable.operators)
        self._owner = dict(zip(timetable.names, map(operator_party, timetable.operator.tolist()), strict=True))

    def objection(self, party: str, request: Message, reply: object) -> str | None:
        """Returns why `reply` is not a valid answer by `party` to `request`, or None if it is valid."""
        try:
            return next(self._objections(party, request, reply), None)
        except (AttributeError, TypeError, ValueError, IndexError, OverflowError):
            # A Python object can be filled behind pydantic's back.
            return "the answer is malformed"

    def of_moves(self, party: str, moves: list[Move]) -> str | None:
        """Returns why the party cannot make these moves, or None if it can."""
        return next(self._offers(party, OfferTable.of([Offer(moves=moves, value=0)])), None) if moves else None

    def of_proposal(self, moves: list[Move]) -> str | None:
        """Returns why these moves of any operators' legs cannot be proposed, or None if they can."""
        by_party: dict[str, list[Move]] = {}
        for move in moves:
            if move.leg not in self._owner:
                return f"there is no leg {move.leg!r}"
            by_party.setdefault(self._owner[move.leg], []).append(move)
        return next(filter(None, (self.of_moves(party, own) for party, own in by_party.items())), None)

    def _objections(self, party: str, request: Message, reply: object) -> Iterator[str]:
        expected = epochs.reply_to(request)
        if not isinstance(reply, Message) or not isinstance(reply, expected):
            yield f"the answer to {vars(request)['kind']} is {expected.__name__}, not {type(reply).__name__}".lower()
        elif reply.round != request.round:
            yield f"the answer is for round {reply.round} and this is round {request.round}"
        elif isinstance(reply, Declaration):
            yield from self._declaration(party, reply)
        elif isinstance(reply, Board) and isinstance(request, Standing):
            yield from _board(request, reply)
        elif isinstance(reply, Offers):
            yield from self._offers(party, OfferTable.of(reply.offers))
        elif isinstance(reply, Package):
            yield from self._package(reply)
        elif isinstance(reply, Verdict):
            yield from self._verdict(party, reply)
        elif type(request) in epochs.RESPONSE_TO:
            yield from self._of_epoch(party, request, reply)

    def _of_epoch(self, party: str, request: Message, reply: Any) -> Iterator[str]:
        if isinstance(reply, epochs.Ready):
            yield from (f"there is no leg {leg!r}" for leg in reply.follows if leg not in self._owner)
        elif isinstance(reply, epochs.Outlook):
            yield from self._outlook(party, reply)
        elif isinstance(request, epochs.SeatPrices):
            if (reply.load.dtype, reply.load.shape) != ("<u4", request.prices.shape):
                yield "its load is not one masked figure for each leg"
        elif isinstance(request, epochs.SeatOffer):
            if (
                reply.taken.shape != request.room.shape
                or not ((reply.taken >= 0) & (reply.taken <= request.room)).all()
            ):
                yield "it takes seats that it was not offered"
        elif isinstance(request, epochs.Appraise):
            is_masked = (reply.totals.dtype, reply.totals.shape) == ("<u8", (1,))
            if not is_masked or (reply.saving is None) != request.sealed:
                yield "its saving is not in the form that was asked for"

    def _outlook(self, party: str, reply: epochs.Outlook) -> Iterator[str]:
        if not is_key(reply.key):
            yield "its key is not one of X25519"
        legs = sum(owner == party for owner in self._owner.values())
        if reply.free is not None and (reply.free.shape != (legs,) or not (abs(reply.free - 2**14) <= 2**14).all()):
            yield "its free seats are not one number from 0 to 32,768 for each of its legs"
        if posted := reply.knock_on:
            yield from (f"{leg!r} is not a leg of {party}" for leg in posted.legs if self._owner.get(leg) != party)
            if posted.legs and not np.allclose(posted.chances.reshape(len(posted.legs), -1).sum(axis=1), 1, atol=1e-3):
                yield "the chances of a leg's knock-on do not sum to 1"

    def _declaration(self, party: str, reply: Declaration) -> Iterator[str]:
        yield from _windows(party, reply.windows)
        columns = Columnar.of(Stake, reply.stakes).columns
        for payer in np.unique(columns["payer"]).tolist():
            if operator_party(payer) != party:
                yield f"only {payer!r} can declare its stakes"
        for leg in chain(columns["feeder"].tolist(), columns["onward"].tolist()):
            if leg not in self._owner:
                yield f"there is no leg {leg!r}"

    def _offers(self, party: str, offers: OfferTable) -> Iterator[str]:
        filing, moves = self.filing, offers.moves
        if len(offers) > MAX_OFFERS:
            yield f"{len(offers):,} offers are more than the limit of {MAX_OFFERS:,}"
        if not np.isfinite(offers.values).all():
            yield "an offer's value is not finite"
        own = ints(filing.timetable.index[leg] if self._owner.get(leg) == party else -1 for leg in offers.names)
        legs, names = own[offers.legs], filing.timetable.names
        for move in np.flatnonzero(legs < 0):
            yield f"{offers.names[offers.legs[move]]!r} is not a leg of {party}"
        if (np.diff(np.sort(offers.offer_of_move * len(names) + legs)) == 0).any():
            yield "an offer moves a leg twice"
        leaving = moves.delay, filing.ready[legs], filing.latest[legs]
        landing = (
            moves.arrival_delay,
            np.maximum(moves.delay - filing.faster[legs], 0),
            moves.delay + filing.slower[legs],
        )
        for verb, (delay, least, most) in (("be", leaving), ("land", landing)):
            for move in np.flatnonzero((delay % filing.step > 0) | (delay < least) | (delay > most)):
                allowed = f"{least[move]} to {most[move]} min late in steps of {filing.step}"
                yield f"{names[legs[move]]} can {verb} {allowed}, not {delay[move]}"
        for leg in legs[moves.cancelled & ~filing.cancellable[legs]]:
            yield f"{names[leg]} cannot be cancelled"

    def _package(self, reply: Package) -> Iterator[str]:
        for operator, offers in reply.awards.items():
            if operator not in self._operators:
                yield f"there is no operator {operator!r}"
            yield from self._offers(operator_party(operator), OfferTable.of(offers))
        legs = [move.leg for offer in chain(*reply.awards.values()) for move in offer.moves]
        if len(set(legs)) < len(legs):
            yield "the package moves a leg twice"

    def _verdict(self, party: str, reply: Verdict) -> Iterator[str]:
        yield from _windows(party, reply.limits)
        is_airport = party.startswith(airport_party(""))
        for operator, saving in reply.savings.items():
            if operator not in self._operators or not (is_airport or operator_party(operator) == party):
                yield f"{party} cannot speak for {operator!r}"
            if not math.isfinite(saving):
                yield "a saving is not finite"
        for span in chain(*(clash.spans for clash in reply.clashes), *(each.spans for each in reply.exclusions)):
            if span.leg not in self._owner or not (
                is_airport or party.startswith(manager_party("")) or self._owner[span.leg] == party
            ):
                yield f"{span.leg!r} is not a leg of {party}"


def _windows(party: str, windows: list[Window]) -> Iterator[str]:
    for window in windows:
        if keeper(window.place, window.movement) != party:
            yield f"only {window.place!r} can declare its windows"
        if window.end <= window.start:
            yield "a window ends before it starts"


def _board(request: Standing, reply: Board) -> Iterator[str]:
    if len(reply.postings) != len(request.stakes):
        yield f"there are {len(reply.postings):,} postings for {len(request.stakes):,} stakes"
    posted = Columnar.of(Posting, reply.postings).columns
    for name, column in request.stakes.columns.items():
        for position in np.flatnonzero(posted[name] != column):
            yield f"posting {position} differs in its {name} from the stake at that position"
