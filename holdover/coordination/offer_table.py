"""Many offers stored as arrays, which are quick to send between processes. In JSON they are a list of `Offer`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema

from holdover.coordination.columnar import list_schema
from holdover.coordination.parts import Move, Offer
from holdover.scenarios.arrays import Bools, Floats, Ints, expand, floats, ints
from holdover.scenarios.plan import Moves


@dataclass(frozen=True, eq=False)
class OfferTable:
    """A list of offers stored as arrays. Build it with `of`, and iterate over it to get each `Offer`.

    Offer i has the moves from position `move_starts[i]` up to `move_starts[i + 1]`, and its groups likewise.
    """

    values: Floats
    move_starts: Ints
    names: Sequence[str]
    legs: Ints  # of each move, as a position in `names`
    moves: Moves
    group_starts: Ints
    groups: Ints

    @classmethod
    def of(cls, offers: Iterable[Offer]) -> "OfferTable":
        """Returns the table that holds these `offers`."""
        if isinstance(offers, OfferTable):
            return offers
        offers = list(offers)
        moves = [move for offer in offers for move in offer.moves]
        position = {name: at for at, name in enumerate(dict.fromkeys(move.leg for move in moves))}
        return cls(
            floats(offer.value for offer in offers),
            _starts(ints(len(offer.moves) for offer in offers)),
            list(position),
            ints(position[move.leg] for move in moves),
            plan_of_moves(moves),
            _starts(ints(len(offer.groups) for offer in offers)),
            ints(group for offer in offers for group in offer.groups),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Offer]:
        moves, groups = moves_of_plan([self.names[leg] for leg in self.legs.tolist()], self.moves), self.groups.tolist()
        spans = pairwise(self.move_starts.tolist()), pairwise(self.group_starts.tolist())
        for value, own_moves, own_groups in zip(self.values.tolist(), *spans, strict=True):
            yield Offer(moves=moves[slice(*own_moves)], value=value, groups=groups[slice(*own_groups)])

    def __getitem__(self, offer: int) -> Offer:
        return next(iter(self.take(ints([range(len(self))[offer]]))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OfferTable | list) and list(self) == list(other)

    def __hash__(self) -> int:
        return len(self)

    def __add__(self, more: Iterable[Offer]) -> "OfferTable":
        """Returns a table with the offers of this one, followed by `more`."""
        other = OfferTable.of(more)
        same = other.names is self.names
        return OfferTable(
            np.r_[self.values, other.values],
            np.r_[self.move_starts, other.move_starts[1:] + len(self.legs)],
            self.names if same else [*self.names, *other.names],
            np.r_[self.legs, other.legs + (0 if same else len(self.names))],
            self.moves.joined(other.moves),
            np.r_[self.group_starts, other.group_starts[1:] + len(self.groups)],
            np.r_[self.groups, other.groups],
        )

    @property
    def offer_of_move(self) -> Ints:
        """For each move, the position of the offer that it belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.move_starts))

    @property
    def offer_of_group(self) -> Ints:
        """For each entry of `groups`, the position of the offer that it belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.group_starts))

    def take(self, offers: Ints | Bools) -> "OfferTable":
        """Returns a table of the `offers` that are given by position or by a Boolean mask."""
        moves = expand(self.move_starts[:-1][offers], self.move_starts[1:][offers])[1]
        groups = expand(self.group_starts[:-1][offers], self.group_starts[1:][offers])[1]
        return replace(
            self,
            values=self.values[offers],
            move_starts=_starts(np.diff(self.move_starts)[offers]),
            legs=self.legs[moves],
            moves=self.moves.take(moves),
            group_starts=_starts(np.diff(self.group_starts)[offers]),
            groups=self.groups[groups],
        )

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return list_schema(cls, Offer, cls.of, handler)


def plan_of_moves(moves: Sequence[Move]) -> Moves:
    """Returns the delays and cancellations of these moves as arrays, with one entry for each move."""
    return Moves(
        ints(move.delay for move in moves),
        ints(move.delay if move.arrival_delay is None else move.arrival_delay for move in moves),
        np.fromiter((move.cancelled for move in moves), bool),
    )


def moves_of_plan(names: Sequence[str], plan: Moves) -> list[Move]:
    """Returns a `Move` for each entry of the plan's arrays. `names` are the legs of those entries."""
    rows = zip(names, plan.delay.tolist(), plan.arrival_delay.tolist(), plan.cancelled.tolist(), strict=True)
    return [
        Move(leg=leg, delay=delay, arrival_delay=None if lands == delay else lands, cancelled=cancelled)
        for leg, delay, lands, cancelled in rows
    ]


def _starts(sizes: Ints) -> Ints:
    return np.r_[0, np.cumsum(sizes)]
