"""Finds pairs of accepted offers that each assumed the other leg of a connection would keep its time."""

from collections.abc import Iterator, Sequence

import numpy as np

from holdover.coordination.messages import Clash, Move, Span
from holdover.scenarios.arrays import ints
from holdover.scenarios.day import Connections
from holdover.scenarios.plan import Moves


def clashes(
    names: Sequence[str], links: Connections, agreed: Moves, proposed: Moves, awards: Sequence[Sequence[Move]]
) -> Iterator[Clash]:
    """Yields a `Clash` for each connection on which two accepted offers do worse together than their separate values
    say.
    """
    number = {move.leg: award for award, moves in enumerate(awards) for move in moves}
    award = ints(number.get(leg, -1) for leg in names)
    feeder, onward = award[links.feeder], award[links.onward]
    runs = ~agreed.cancelled & ~proposed.cancelled
    links = links.take((feeder >= 0) & (onward >= 0) & (feeder != onward) & runs[links.feeder] & runs[links.onward])
    # With the other leg where it stands, the connection is kept up to, and from, these delays.
    latest_feeder = agreed.delay[links.onward] + links.slack
    earliest_onward = agreed.arrival_delay[links.feeder] - links.slack
    lands = proposed.arrival_delay[links.feeder]
    by_feeder, by_onward = lands > latest_feeder, proposed.delay[links.onward] < earliest_onward
    missed = links.missed(proposed)
    for link in np.flatnonzero(1 * missed + links.missed(agreed) > 1 * by_feeder + by_onward).tolist():
        leaves = int(proposed.delay[links.feeder[link]])
        feeder_span = {} if by_feeder[link] else {"most": int(latest_feeder[link] + leaves - lands[link])}
        onward_span = {} if by_onward[link] else {"least": int(earliest_onward[link])}
        if missed[link]:
            feeder_span["least"], onward_span["most"] = leaves, int(lands[link] - links.slack[link] - 1)
        spans = Span(leg=names[links.feeder[link]], **feeder_span), Span(leg=names[links.onward[link]], **onward_span)
        yield Clash(spans=spans, surcharge=float(links.stake[link]))
