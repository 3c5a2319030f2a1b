"""ATFM's collection of one round's offers, and the clearing problem that is built from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from holdover.agents.shared_connections import ConnectionRows
from holdover.coordination.messages import Clash, Exclusion, Offer, OfferTable
from holdover.coordination.windows import as_rows
from holdover.local_solvers.clearing import ClearingProblem, LossLimits
from holdover.scenarios.arrays import Bools, Ints, floats, ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable, Windows


@dataclass
class ClearingTerms:
    """The constraints on a package: connections, windows, each operator's limit on losses, and known clashes."""

    connections: ConnectionRows
    windows: Windows
    budgets: Mapping[str, float] | None
    cushions: Mapping[str, float] = field(default_factory=dict)
    clashes: list[Clash] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class OfferBook:
    """All offers of a round, with the agreed plan from which they count."""

    timetable: Timetable
    plan: Moves
    offers: OfferTable  # whose `names` are the timetable's

    @classmethod
    def empty(cls, timetable: Timetable, plan: Moves) -> "OfferBook":
        return cls(timetable, plan, replace(OfferTable.of([]), names=timetable.names))

    def adding(self, tables: Iterable[OfferTable]) -> "OfferBook":
        names, index = self.timetable.names, self.timetable.index
        filed = [replace(t, names=names, legs=ints(index.get(leg, -1) for leg in t.names)[t.legs]) for t in tables]
        return replace(self, offers=sum(filed, self.offers))

    def only(self, offers: Ints | Bools) -> "OfferBook":
        return replace(self, offers=self.offers.take(offers))

    def without(self, legs: Iterable[str]) -> "OfferBook":
        """Returns the book without the offers that move any of these legs."""
        hit = np.isin(self.offers.legs, ints(self.timetable.index[leg] for leg in legs))
        return self.only(np.bincount(self._offer[hit], minlength=len(self.offers)) == 0)

    def by_operator(self) -> dict[str, list[Offer]]:
        found = defaultdict(list)
        for offer, operator in zip(self.offers, self._operator.tolist(), strict=True):
            found[self.timetable.operators[operator]].append(offer)
        return found

    def market(self, terms: ClearingTerms) -> ClearingProblem:
        """Returns the problem of picking the best package. Its first rows are the connections, and the next the
        windows.
        """
        offers, links, windows, clashes = self.offers, terms.connections, terms.windows, terms.clashes
        changes = links.changes(self._offer, offers.legs, offers.moves, len(offers))
        slots = self._slots(windows, offers.moves) - self._slots(windows, self.plan.take(offers.legs))
        free = np.maximum(windows.limit - windows.load(self.timetable, self.plan), 0)
        rivals = self._rivals()
        hard = np.full(len(free) + rivals.shape[0], -1)
        return ClearingProblem(
            savings=offers.values + links.lost_alone(changes),
            loads=sparse.vstack([changes, slots, rivals, self._clashing(clashes)], format="csr"),
            room=np.r_[-links.agreed, free, np.ones(rivals.shape[0] + len(clashes), np.int64)],
            penalty_of_row=np.r_[links.link, hard, len(links.links) + np.arange(len(clashes))],
            penalties=np.r_[links.links.stake, floats(clash.surcharge for clash in clashes)],
            budgets=self._budgets(terms),
        )

    @cached_property
    def _offer(self) -> Ints:
        return self.offers.offer_of_move

    @cached_property
    def _operator(self) -> Ints:
        """The number of the operator that made each offer."""
        return self.timetable.operator_number[self.offers.legs[self.offers.move_starts[:-1]]]

    def _budgets(self, terms: ClearingTerms) -> LossLimits | None:
        if terms.budgets is None:
            return None
        timetable = self.timetable
        payers = np.searchsorted(timetable.operators, terms.connections.links.payer)
        clashing = timetable.operator_number[ints(timetable.index[clash.spans[0].leg] for clash in terms.clashes)]
        amounts = floats(terms.budgets[name] - terms.cushions.get(name, 0) for name in timetable.operators)
        return LossLimits(amounts, self._operator, np.r_[payers, clashing])

    def _slots(self, windows: Windows, moves: Moves) -> sparse.csr_array:
        move, window = windows.hits(self.timetable, self.offers.legs, moves)
        return self._matrix(window, self._offer[move], len(windows))

    def _rivals(self) -> sparse.csr_array:
        """Returns the rows that allow only one of several offers: one for each group, and one for each leg that needs
        it.
        """
        member = self.offers.offer_of_group
        names, group = np.unique((self._operator[member] << 33) + self.offers.groups, return_inverse=True)
        groups = self._matrix(group, member, len(names)).minimum(1)
        legs = self._matrix(self.offers.legs, self._offer, len(self.plan))
        shared, sizes = (legs @ groups.T).tocoo(), legs.sum(axis=1)
        loose = sizes > 1
        loose[shared.row[shared.data == sizes[shared.row]]] = False
        return sparse.vstack([groups, legs[loose]], format="csr")

    def _clashing(self, clashes: Sequence[Clash]) -> sparse.csr_array:
        """Returns a row for each clash, with a 1 for each offer that moves a leg into one of its spans."""
        rows = as_rows([], (Exclusion(spans=list(clash.spans)) for clash in clashes))
        return self._slots(rows, self.offers.moves).minimum(1)

    def _matrix(self, rows: Ints, offers: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, offers)), shape=(height, len(self.offers)))
