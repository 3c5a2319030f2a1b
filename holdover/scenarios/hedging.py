"""The day whose cost is, closely, the mean cost of another over the scatter of block times.

So every method that minimises a day's cost plans for the scatter with no more ado.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Floats, Ints, Texts
from holdover.scenarios.day import Connections, Day, DelayCosts
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.uncertainty import BlockError

_POINTS = 20  # equally likely errors, over which a leg's delay cost is averaged
_BANDS = np.array([0, 0.3, 0.55, 0.75, 0.88, 0.96, 1])  # of probability. Each is a connection with a slack of its own
_TURN_BANDS = np.array([0.5, 0.8, 0.95, 1])
_NET = 0.5  # of what a delay that is passed on costs. The leg that gets it also waits for its own feeders meanwhile


class Scatter:
    """The distribution of each mode's block-time errors. A mode that has no rows is never off."""

    def __init__(self, rows: Sequence[BlockError]) -> None:
        self._rows = sorted(rows, key=lambda row: row.minutes)

    def at(self, modes: Texts, shares: Floats) -> Ints:
        """For each leg (row), the errors that these `shares` of such legs stay within."""
        shares = np.broadcast_to(shares, (len(modes), shares.shape[-1]))
        errors = np.zeros(shares.shape, np.int64)
        for mode in {row.mode for row in self._rows}:
            minutes, weights = np.array([(row.minutes, row.flights) for row in self._rows if row.mode == mode]).T
            errors[modes == mode] = minutes[
                np.searchsorted(np.cumsum(weights), shares[modes == mode] * weights.sum(), "right").clip(
                    0, len(minutes) - 1
                )
            ]
        return errors


@dataclass(frozen=True, eq=False)
class ExpectedCosts(DelayCosts):
    """The mean over each leg's `errors`, and `friction` for each minute between its delay and its `anchor`."""

    errors: Ints
    anchor: Ints
    friction: Floats

    @classmethod
    def of(cls, costs: DelayCosts) -> "ExpectedCosts":
        none = np.zeros(len(costs), np.int64)
        return (
            costs
            if isinstance(costs, cls)
            else cls(costs.linear, costs.quadratic, none[:, None], none, np.zeros(len(costs)))
        )

    def at(self, delays: Ints) -> Floats:
        late = np.maximum(delays[..., None] + self.errors, 0)
        mean = self.linear * late.mean(axis=-1) + self.quadratic * (late * late).mean(axis=-1)
        return mean + self.friction * abs(delays - self.anchor)


def hedged(day: Day, scatter: Scatter) -> Day:
    """A connection is priced by its chance of failing, and a turn by the delay that it is likely to pass on."""
    modes = day.timetable.mode
    costs = replace(ExpectedCosts.of(day.costs), errors=scatter.at(modes, (np.arange(_POINTS) + 0.5) / _POINTS))
    links, errors = day.connections, scatter.at(modes, (_BANDS[1:] + _BANDS[:-1]) / 2)
    bands = [
        replace(
            links,
            slack=links.slack - errors[links.feeder, band],
            stake=links.stake * share,
            passengers=links.passengers * (band == 1),
        )
        for band, share in enumerate(np.diff(_BANDS))
    ]
    return replace(day, costs=costs, connections=_merged([*bands, *_turns(replace(day, costs=costs), scatter)], day))


def _turns(day: Day, scatter: Scatter) -> list[Connections]:
    """Each band of the error is a connection, whose stake is the cost of the mean delay that it passes on."""
    turns, timetable = retiming_view(day, day.status_quo).turns, day.timetable
    edges = scatter.at(timetable.mode, np.minimum(_TURN_BANDS, 0.995))[turns.earlier].clip(0)
    rate = (day.costs.at(day.ready + 10) - day.costs.at(day.ready))[turns.later] / 10
    none, exceeding = np.zeros(len(turns), np.int64), 1 - (_TURN_BANDS[1:] + _TURN_BANDS[:-1]) / 2
    return [
        Connections(
            turns.earlier,
            turns.later,
            turns.slack - (low + high) // 2,
            none,
            _NET * rate * (high - low) * share,
            timetable.operator[turns.later],
            none - 1,
        )
        for low, high, share in zip(edges.T, edges.T[1:], exceeding, strict=False)
    ]


def _merged(parts: list[Connections], day: Day) -> Connections:
    """Plans differ by whole steps, so bands that fall within one are one row."""
    links = parts[0]
    for part in parts[1:]:
        links = links.joined(part)
    links = links.take(links.stake > 0)
    if day.ops.transfers or day.ops.resources:  # stands and buses change the slack by minutes
        return links
    slack, payer = links.slack // day.step * day.step, np.searchsorted(day.timetable.operators, links.payer)
    _, first, same = np.unique(
        np.c_[links.feeder, links.onward, slack, payer], axis=0, return_index=True, return_inverse=True
    )
    stakes, passengers = (np.bincount(same.ravel(), each, len(first)) for each in (links.stake, links.passengers))
    return replace(
        links.take(first), slack=slack[first], stake=stakes.astype(np.float64), passengers=passengers.astype(np.int64)
    )
