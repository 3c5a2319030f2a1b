"""An operator's subproblem in the sealed talks: its own program, and its load on the shared windows and connections."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.builder import ONE
from holdover.local_solvers.linear import Program
from holdover.local_solvers.recovery.diving import can_dive
from holdover.local_solvers.recovery.model import Model
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.retiming import Retiming, without_idle_holds
from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Windows


@dataclass(frozen=True, eq=False)
class Shared:
    """The shared constraints in which an operator takes part: the windows, followed by the rows of interline
    connections.

    There is a row for each connection `link` and each arrival delay `late` that its feeder can reach. The row counts +1
    if the feeder is at least that late, −1 if the onward leg waits long enough, and −1 if the payer gives the
    connection up. Its limit is 0. In `links`, another operator's leg has the number −1.
    """

    windows: Windows
    links: Connections  # with a stake where this operator `pays`
    pays: Bools
    link: Ints
    late: Ints


class PricedProgram:
    """An operator's recovery model, with an extra variable for giving up each interline connection that it pays for.

    Its use of the shared rows is `load · x + base`.
    """

    def __init__(self, day: Day, shared: Shared, relaxed: bool = False) -> None:
        """Builds the program. If `relaxed`, it ignores maintenance, so that its optimum is a lower bound."""
        self.day, self.shared, everything = _narrowed(day, shared), shared, np.ones(len(day.timetable), bool)
        grounded = frozenset(tail for tail, frame in day.ops.aircraft.items() if frame.groundings)
        apart = frozenset() if relaxed or can_dive(day) else grounded
        # In a dive an aircraft with maintenance keeps its own legs, so the program is a restriction of the true
        # problem.
        self.is_exact = relaxed or apart == grounded
        problem = RecoveryProblem(self.day).without_groundings() if relaxed else RecoveryProblem(self.day)
        self.model = Model(problem, Scope(day.status_quo, everything, everything, apart))
        own, stakes = self.model.program, shared.links.stake[shared.pays]
        self.width, rows = len(own.cost), own.rows.copy()
        rows.resize((rows.shape[0], self.width + len(stakes)))
        self.program = Program(np.r_[own.cost, stakes], rows, own.limits, np.r_[own.integer, stakes < 0], own.offset)
        self.load, self.base = self._load()

    def values(self, plan: Moves, missed: Bools) -> Floats:
        """Returns a warm start: the columns' values for this plan, in which these connections are `missed`."""
        values = np.r_[np.zeros(self.width), missed[self.shared.pays]]
        columns, ladders = self.model.timing.columns_of(plan, np.ones(len(plan), bool))
        values[columns] = ladders
        return values

    def _load(self) -> tuple[sparse.csr_array, Floats]:
        """Returns (A, b), where the use of the shared rows is Ax + b."""
        shared, timing, step = self.shared, self.model.timing, self.day.step
        terms = [term for events, window in timing.counted_in(shared.windows) for term in events.terms(window)]
        links, row = shared.links.take(shared.link), len(shared.windows) + np.arange(len(shared.link))
        feeds, waits, pays = links.feeder >= 0, links.onward >= 0, shared.pays[shared.link]
        terms += [
            (row[feeds], timing.landing.at_least(links.feeder[feeds], shared.late[feeds] // step), 1),
            (
                row[waits],
                timing.leaving.at_least(links.onward[waits], -((links.slack - shared.late)[waits] // step)),
                -1,
            ),
            (row[waits], timing.cancelled[links.onward[waits]], 1),
            (row[pays], self.width + 1 + np.cumsum(shared.pays)[shared.link[pays]], -1),
        ]
        rows, columns, weights = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms), strict=True))
        shape = len(shared.windows) + len(row), len(self.program.cost) + 2
        matrix = sparse.csr_array((1.0 * weights, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix[:, 2:], matrix[:, [ONE]].toarray().ravel()


def _narrowed(day: Day, shared: Shared) -> Day:
    """Returns the day without the delays that no turn allows, and those that no price could make worthwhile."""
    if not day.only_retimes:
        return day
    problem = Retiming.of(replace(day, windows=replace(shared.windows, limit=0 * shared.windows.limit)))
    times, links = problem.times, shared.links.take(shared.link)
    awaited = np.zeros(len(day.timetable), np.int64)
    np.maximum.at(awaited, links.onward[links.onward >= 0], (shared.late - links.slack)[links.onward >= 0])
    costs = problem.costs + 1e12 * (times.delay < np.minimum(awaited, times.high * day.step)[times.leg])
    kept = without_idle_holds(replace(problem, costs=costs)).times
    return replace(day, ready=kept.low * day.step, latest=np.maximum(kept.high * day.step, day.status_quo.delay))
