from itertools import product

import numpy as np
import pytest
from scipy import sparse

from holdover.local_solvers.clearing import ClearingProblem, LossLimits, clear, estimate_prices
from holdover.local_solvers.stopping import Budget


@pytest.mark.parametrize("budgeted", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_clearing_equals_brute_force(seed, budgeted):
    rng = np.random.default_rng(seed)
    savings, stakes = rng.integers(-40, 100, 9).astype(float), rng.integers(0, 90, 2).astype(float)
    hard = np.r_[rng.integers(-1, 2, (3, 9)), np.arange(9) // 3 == np.arange(3)[:, None]]
    free = np.r_[rng.integers(0, 2, 3), 1, 1, 1]
    # The first penalty is due if two rival groups both act. The second is due unless one of a group does.
    soft = np.array([np.isin(np.arange(9), [rng.integers(3), 3 + rng.integers(3)]), -1 * (np.arange(9) > 6)])
    budgets = LossLimits(rng.integers(0, 30, 3).astype(float), np.arange(9) // 3, np.array([0, 1]))
    loads, room = sparse.csr_array(np.r_[hard, soft] * 1.0), np.r_[free, 1, -1]
    market = ClearingProblem(savings, loads, room, np.r_[[-1] * 6, 0, 1], stakes, budgets if budgeted else None)

    def worth(taken):
        gains = (savings * taken).reshape(3, 3).sum(axis=1)
        gains[:2] -= stakes * ((soft @ taken > [1, -1]) - np.array([0, 1]))
        fits = (hard @ taken <= free).all() and (not budgeted or (gains >= -budgets.amounts).all())
        return gains.sum() if fits else -np.inf

    best = max(worth(np.array(taken)) for taken in product([0, 1], repeat=9))
    assert worth(clear(market, Budget()).astype(int)) == best


def test_a_slot_is_priced_between_the_winning_and_the_losing_bid():
    slots = sparse.csr_array([[1.0, 1.0], [1.0, 0.0]])
    market = ClearingProblem(np.array([70.0, 50.0]), slots, np.array([1, 5]), np.array([-1, -1]), np.zeros(0))
    scarce, plentiful = estimate_prices(market, np.zeros(0)).prices
    assert 50 - 1e-3 <= scarce <= 70 + 1e-3
    assert plentiful == 0
