"""Connections between operators as constraints in the clearing, so that moves of both their legs are valued
together.
"""

import numpy as np
from scipy import sparse

from holdover.coordination.messages import Columnar, ConnectionPrice
from holdover.scenarios.arrays import Floats, Ints, expand
from holdover.scenarios.day import Connections
from holdover.scenarios.plan import NEVER, Moves
from holdover.scenarios.slices import Filing


class ConnectionRows:
    """The clearing's constraints on connections: one row for each connection and each delay `late` that its feeder can
    have.

    A row's value is 1 if the feeder lands that late and the onward leg does not wait long enough, so that the
    connection is missed. It is -1 if the onward leg waits although the feeder is less late, and otherwise 0.
    """

    def __init__(self, links: Connections, filing: Filing, plan: Moves) -> None:
        step, feeder, onward, slack = filing.step, links.feeder, links.onward, links.slack // filing.step
        first_landing = -(-np.maximum(filing.ready - filing.faster, 0)[feeder] // step)
        last_landing = np.where(filing.cancellable, NEVER, filing.latest + filing.slower)[feeder] // step
        first_leaving = -(-np.where(filing.cancellable, -NEVER, filing.ready)[onward] // step)
        last_leaving = filing.latest[onward] // step
        least = np.maximum(first_landing, first_leaving + slack + 1)
        most = np.minimum(last_landing, np.maximum(first_landing, last_leaving + slack + 1))
        self.links, self._plan = links, plan
        self.link, steps = expand(least, most + 1)
        self.late = steps * step
        self._landing = feeder[self.link], self.late
        self._leaving = onward[self.link], self.late - links.slack[self.link]
        self.agreed = 1 * (plan.as_feeder[feeder[self.link]] >= self.late)
        self.agreed -= plan.as_onward[onward[self.link]] >= self._leaving[1]

    def changes(self, offer: Ints, leg: Ints, moves: Moves, offers: int) -> sparse.csr_array:
        """Returns a matrix of what each offer (a column) adds to each row."""
        agreed = self._plan.take(leg)
        landing = _crossed(*self._landing, leg, agreed.as_feeder, moves.as_feeder, offer, offers)
        return landing - _crossed(*self._leaving, leg, agreed.as_onward, moves.as_onward, offer, offers)

    def lost_alone(self, changes: sparse.csr_array) -> Floats:
        """Returns the stakes that each offer loses, less those that it saves, if it is the only offer accepted."""
        entries, stakes = changes.tocoo(), self.links.stake
        before = self.agreed[entries.row]
        more = 1.0 * (before + entries.data == 1) - (before == 1)
        shape = len(stakes), changes.shape[1]
        tally = sparse.csr_array((more, (self.link[entries.row], entries.col)), shape=shape).tocoo()
        missing = np.bincount(self.link, self.agreed == 1, len(stakes))[tally.row]
        lost = stakes[tally.row] * (1 * (missing + tally.data > 0) - (missing > 0))
        return np.bincount(tally.col, lost, shape[1]).astype(np.float64)

    def within_stakes(self, prices: Floats) -> Floats:
        """Returns the prices scaled down so that those on one connection add up to at most its stake."""
        total = np.bincount(self.link, prices, len(self.links))
        return prices * np.minimum(1, self.links.stake / np.maximum(total, 1e-9))[self.link]

    def unused(self, prices: Floats) -> float:
        """Returns the connections' term in the Lagrangian bound: the stakes that the agreed plan loses, less its priced
        load.
        """
        return max(0.0, float(self.links.stake @ self.links.missed(self._plan) - prices @ self.agreed))

    def as_parts(self, prices: Floats) -> Columnar[ConnectionPrice]:
        return Columnar(ConnectionPrice, {"stake": self.link, "late": self.late, "price": prices}).take(prices > 0)

    def prices_from(self, parts: Columnar[ConnectionPrice] | None) -> Floats:
        prices = np.zeros(len(self.link))
        if parts:
            keys = (self.link << 32) + self.late, (parts.columns["stake"] << 32) + parts.columns["late"]
            _, rows, given = np.intersect1d(*keys, return_indices=True)
            prices[rows] = parts.columns["price"][given]
        return self.within_stakes(prices)


def _crossed(
    legs: Ints, marks: Ints, moved: Ints, before: Ints, after: Ints, offer: Ints, offers: int
) -> sparse.csr_array:
    """Returns a matrix with a row for each delay in `marks` on its leg in `legs`, and a column for each offer.

    An entry is 1 if the offer raises the leg's delay to the mark or beyond, and -1 if it lowers the delay below the
    mark.
    """
    order = np.lexsort((marks, legs))
    axis = (legs[order] << 32) + marks[order]
    ends = (np.searchsorted(axis, (moved << 32) + end(before, after), "right") for end in (np.minimum, np.maximum))
    move, position = expand(*ends)
    signs = np.sign(after - before)[move].astype(np.float64)
    return sparse.csr_array((signs, (order[position], offer[move])), shape=(len(legs), offers))
