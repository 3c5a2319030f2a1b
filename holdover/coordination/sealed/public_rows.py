"""The constraints that operators share in one sealed round. All of them follow from what is filed and declared."""

from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np

from holdover.coordination.messages import Move, Window
from holdover.coordination.offer_table import moves_of_plan, plan_of_moves
from holdover.coordination.sealed.messages import Link
from holdover.coordination.settlement import Charge
from holdover.coordination.windows import as_arrays
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Floats, Ints, expand, ints, texts
from holdover.scenarios.day import Connections
from holdover.scenarios.plan import NEVER, Moves
from holdover.scenarios.slices import Filing

_HASTE = 8  # the relative dual step size of a window, which has many legs and a higher price than a connection


class PublicRows:
    """The contested windows and the connections between operators, as rows with limits, and who uses each.

    An operator that is not among the `parties` keeps its opening plan, and the connections that it pays for are kept
    too.
    """

    def __init__(self, filing: Filing, windows: list[Window], links: Sequence[Link], parties: list[str]) -> None:
        self.parties, timetable, start = parties, filing.timetable, filing.status_quo
        self.still = ~np.isin(timetable.operator, parties)
        self.filing = filing = filing.holding_still(self.still)
        step, self.owner = filing.step, np.where(self.still, -1, np.searchsorted(parties, timetable.operator))
        times = Times(step, -(-(filing.ready - filing.faster) // step), (filing.latest + filing.slower) // step)
        usage = times.usage(timetable, arrays := as_arrays(windows))
        contested = times.greatest_load(usage) > arrays.limit
        self.window_parts, self.windows = [windows[at] for at in np.flatnonzero(contested)], arrays.take(contested)

        self._declare(links)
        feeder, onward, slack = self.links.feeder, self.links.onward, self.links.slack // step
        first_landing = np.maximum(times.low, 0)[feeder]
        last_landing = np.where(filing.cancellable, NEVER, times.high)[feeder]
        first_leaving = np.where(filing.cancellable, -NEVER, -(-filing.ready // step))[onward]
        most = np.minimum(last_landing, np.maximum(first_landing, filing.latest[onward] // step + slack + 1))
        self.link, steps = expand(np.maximum(first_landing, first_leaving + slack + 1), most + 1)
        self.late, self.size = steps * step, len(self.windows) + len(self.link)
        self.haste = np.r_[np.full(len(self.windows), float(_HASTE)), np.ones(len(self.link))]
        self.limits: Floats = np.r_[self.windows.limit, 0 * self.link] - self.load(-1, start)

        hits, ends = usage[contested].tocoo(), np.stack([self.owner[feeder], self.owner[onward], self.payer])
        self.windows_of = [
            np.unique(hits.row[self.owner[times.leg[hits.col]] == at]).astype(np.int64) for at in range(len(parties))
        ]
        self.links_of = [np.flatnonzero((ends == at).any(axis=0)) for at in range(len(parties))]
        self.rows = [
            np.r_[own, len(self.windows) + np.flatnonzero(np.isin(self.link, some))]
            for own, some in zip(self.windows_of, self.links_of, strict=True)
        ]

    def _declare(self, links: Sequence[Link]) -> None:
        """Stores the connections that some plan within the filed times keeps and another misses."""
        filing, index, none = self.filing, self.filing.timetable.index, np.zeros(len(links), np.int64)
        ends = ints(index[each.feeder] for each in links), ints(index[each.onward] for each in links)
        every = Connections(
            *ends,
            ints(each.slack for each in links),
            none,
            np.zeros(len(links)),
            texts(each.payer for each in links),
            none,
        )
        # One that is lost already needs no protection.
        kept = filing.undecided(every) & (np.isin(every.payer, self.parties) | ~every.missed(filing.status_quo))
        self.links, self.link_parts = every.take(kept), [links[at] for at in np.flatnonzero(kept).tolist()]
        self.payer = np.where(
            np.isin(self.links.payer, self.parties), np.searchsorted(self.parties, self.links.payer), -1
        )

    def slots(self, party: int, plan: Moves) -> Ints:
        """Returns the slots that party number `party` uses in each window. The number -1 stands for all who take no
        part.
        """
        legs = np.flatnonzero(self.owner == party)
        return np.bincount(
            self.windows.hits(self.filing.timetable, legs, plan.take(legs))[1], minlength=len(self.windows)
        )

    def load(self, party: int, plan: Moves) -> Floats:
        """Returns the party's load on every window and connection row under `plan`."""
        links = self.links.take(self.link)
        load = 1.0 * (self.owner[links.feeder] == party) * (plan.as_feeder[links.feeder] >= self.late)
        load -= (self.owner[links.onward] == party) * (plan.as_onward[links.onward] >= self.late - links.slack)
        return np.r_[
            self.slots(party, plan), load - (self.payer[self.link] == party) * (party >= 0) * links.missed(plan)
        ]

    def as_moves(self, plan: Moves, legs: Bools) -> list[Move]:
        return moves_of_plan(self.filing.timetable.leg[legs].tolist(), plan.take(legs))

    def moves_of(self, plan: Moves, party: int) -> list[Move]:
        """Returns the moves by which the party's legs in `plan` differ from the opening plan."""
        return self.as_moves(plan, (self.owner == party) & plan.differs(self.filing.status_quo))

    def moved(self, plan: Moves, moves: list[Move]) -> Moves:
        """Returns the plan with these moves made."""
        legs, made = ints(self.filing.timetable.index[move.leg] for move in moves), plan_of_moves(moves)
        columns = {name: column.copy() for name, column in vars(plan).items()}
        for name, column in columns.items():
            column[legs] = getattr(made, name)
        return Moves(**columns)

    def with_moves(self, plan: Moves, party: int, moves: list[Move]) -> Moves:
        """Returns the plan with the party's legs reset to the opening plan and then changed by `moves`."""
        own, start = self.owner == party, vars(self.filing.status_quo)
        return self.moved(Moves(**{name: np.where(own, start[name], each) for name, each in vars(plan).items()}), moves)

    def protected(self) -> Bools:
        """Returns a mask of the connections that must be kept because their payer takes no part."""
        return self.payer < 0

    def link_prices(self, prices: Floats) -> Floats:
        return np.bincount(self.link, prices[len(self.windows) :], len(self.links)).astype(np.float64)

    def link_rows(self, party: int) -> Ints:
        """Returns the party's rows of connections, counted from the first such row."""
        return self.rows[party][len(self.windows_of[party]) :] - len(self.windows)

    def partners(self) -> Ints:
        """Returns a sorted array of three rows. Each column is a party, one of its rows of connections, and a partner
        there.
        """
        ends = np.stack([self.owner[self.links.feeder], self.owner[self.links.onward], self.payer])[:, self.link]
        pairs = np.hstack([[one, np.arange(len(self.link)), other] for one, other in permutations(ends, 2)])
        return np.unique(pairs[:, (pairs[0] != pairs[2]) & (pairs.min(axis=0) >= 0)], axis=1)

    def changes(self, plan: Moves, refusing: Collection[str]) -> Floats:
        """Returns the load that each party adds on every row. It is zero for a party that is `refusing`, which pays
        nothing.
        """
        return np.array(
            [
                (self.load(party, plan) - self.load(party, self.filing.status_quo)) * (name not in refusing)
                for party, name in enumerate(self.parties)
            ]
        )

    def charges(
        self, changes: Floats, prices: Floats, on_links: Sequence[Sequence[Charge]], refusing: Collection[str]
    ) -> list[Charge]:
        """Returns the charges by which each party pays for the load that it adds, and earns for the load that it gives
        up.

        Any money that is left over is returned in proportion to the parties' scheduled legs.
        """
        found, count = [], len(self.windows)
        for name, change, more in zip(self.parties, changes, on_links, strict=True):
            amounts = -prices[:count] * change[:count]
            for window in np.flatnonzero(abs(amounts) > 1e-4).tolist():
                found.append(
                    Charge(name, "window", self.windows.describe(window), int(change[window]), float(amounts[window]))
                )
            found += more
        till, legs = (
            -sum(each.amount for each in found),
            np.bincount(self.owner[~self.still], minlength=len(self.parties)),
        )
        legs[np.isin(self.parties, list(refusing))] = 0
        shares = zip(self.parties, (legs / max(legs.sum(), 1)).tolist(), strict=True)
        found += [
            Charge(name, "till", f"{share:.1%} of the legs", 0, till * share) for name, share in shares if till * share
        ]
        return found


def link_charges(name: str, links: Sequence[Link], link: Ints, amounts: Floats) -> list[Charge]:
    """Returns an operator's charge on each connection, given what it receives on each row and the row's `link`."""
    return [
        Charge(name, "connection", f"{part.feeder} to {part.onward}", -int(np.sign(amount)), amount)
        for part, amount in zip(links, np.bincount(link, amounts, len(links)).tolist(), strict=True)
        if abs(amount) > 1e-4
    ]
