"""The dual update of ADMM. ATFM updates the prices of the windows, and a connection's operators update its price."""

import numpy as np

from holdover.coordination.sealed.masks import Masks, Words, as_sent
from holdover.coordination.sealed.messages import Agenda
from holdover.local_solvers.first_order import RELAXATION
from holdover.scenarios.arrays import Floats

ON_WINDOWS, ON_LINKS = 1_200.0, 400.0  # the least step size of a row, in the unit in which a minute costs 150
_PATIENCE = 4  # exchanges with an excess of one sign, from which a step size grows
_GROWTH, _RANGE = 1.3, 32  # its factor and greatest multiple. An operator's few steps could not follow more
_SLIGHT = 0.02  # an excess that has no sign


class RowPrices:
    """The prices of some rows. Each moves by its row's excess load times a step size.

    A step size grows while the excess keeps its sign, and shrinks otherwise.
    """

    def __init__(self, start: Floats, least_step: float) -> None:
        self.prices, self.posted, self._least = start, start, least_step
        self.steps = np.full(len(start), least_step)
        self._run = np.zeros(len(start))  # for how many exchanges each price has risen, or if negative fallen

    def move(self, excess: Floats, adapts: bool, max_dual: float = np.inf) -> None:
        """Updates the prices by the `excess` load of one exchange, and also the step sizes if `adapts` is set."""
        self.prices = (self.posted + self.steps * excess).clip(0, max_dual)
        self.posted = self.posted + RELAXATION * (self.prices - self.posted)
        if adapts:
            sign = np.sign(excess) * (abs(excess) > _SLIGHT) * (self.prices > 0)
            self._run = np.where(sign * self._run > 0, self._run + sign, sign)
            steps = np.where(abs(self._run) >= _PATIENCE, self.steps * _GROWTH, self.steps / _GROWTH)
            self.steps = steps.clip(self._least, _RANGE * self._least)


class PrivateRows(RowPrices):
    """The prices of an operator's connections. Its partners on a row read the same totals, and so reach the
    same price.
    """

    def __init__(self, agenda: Agenda, cipher: Masks) -> None:
        super().__init__(np.zeros(len(agenda.link)), ON_LINKS)
        self._row, self._cipher, self.limits = agenda.letter_rows, cipher, agenda.limits.astype(np.float64)
        self.parties = 1 + np.bincount(self._row, minlength=len(self.limits))
        self.reach: Floats | None = None  # the total of the first letters
        self.excess = np.zeros(len(self.limits))

    def letters(self, load: Floats) -> Words:
        """Returns the operator's load on these rows, encrypted for each partner."""
        self._sent = as_sent(load)
        return self._cipher.encrypt(load[self._row])

    def read(self, letters: Words | None, adapts: bool) -> None:
        """Decrypts the partners' letters of the last exchange and updates the prices. With None it does nothing."""
        if letters is None:
            return
        total = self._sent + np.bincount(self._row, self._cipher.decrypt(letters), len(self._sent))
        if self.reach is None:
            self.reach = total
        else:
            self.excess = total - self.limits
            self.move(self.excess, adapts)
