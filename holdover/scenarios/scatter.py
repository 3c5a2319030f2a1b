"""Computes the expected cost of a plan when block times are random, and approximates that cost near the plan for the
solvers.

A leg leaves at its planned time, or later if its vehicle has not yet arrived and turned. That extra departure delay is
its knock-on delay. Block-time errors are independent, so each leg's distribution of knock-on delay follows from the
previous leg's by convolution.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from holdover.scenarios.arrays import Bools, Floats, Ints, Texts
from holdover.scenarios.costs import tabulated_delays
from holdover.scenarios.day import Connections, Day, Turns
from holdover.scenarios.plan import Plan
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.uncertainty import BlockError

_CHANCES = np.array([0.015, 0.08, 0.22, 0.45, 0.75, 0.97])  # probabilities of a miss at which the loss has a step
_NEGLIGIBLE = 1e-4  # steps with a smaller probability are dropped
_PAIRS = 4_000  # how many connections' distributions are held in memory at a time


class Scatter:
    """The distribution of block-time errors (actual less scheduled minutes) for each mode. A mode with no rows has no
    error.
    """

    def __init__(self, rows: Sequence[BlockError]) -> None:
        self._rows = sorted((row for row in rows if row.flights), key=lambda row: row.minutes)
        self.least = min(self._rows[0].minutes, 0)
        self.width = max(self._rows[-1].minutes, 0) - self.least + 1
        self.knock_ons = 2 * (self.width + self.least) - 1  # knock-on delays of 0, 1, ... minutes, capped at the last

    def at(self, modes: Texts, shares: Floats) -> Ints:
        """Returns quantiles of the block-time error in minutes, with a row for each leg's mode and a column for each
        probability in `shares`.
        """
        shares = np.broadcast_to(shares, (len(modes), shares.shape[-1]))
        errors = np.zeros(shares.shape, np.int64)
        for mode in {row.mode for row in self._rows}:
            minutes, weights = np.array([(row.minutes, row.flights) for row in self._rows if row.mode == mode]).T
            found = np.searchsorted(np.cumsum(weights), shares[modes == mode] * weights.sum(), "right")
            errors[modes == mode] = minutes[found.clip(0, len(minutes) - 1)]
        return errors

    def chances(self, mode: str) -> Floats:
        """Returns the probability of each whole-minute block-time error for a mode, starting from `least` minutes."""
        rows = [(row.minutes, row.flights) for row in self._rows if row.mode == mode] or [(0, 1)]
        minutes, weights = np.array(rows).T
        return np.bincount(minutes.astype(int) - self.least, weights / weights.sum(), self.width).astype(np.float64)


class Spread:
    """The probability distributions of each leg's actual departure and arrival delay under a plan.

    Each distribution is a row of a matrix, with one column for each minute.
    """

    def __init__(self, day: Day, plan: Plan, scatter: Scatter) -> None:
        self._day, self._plan, self._scatter, self._view = day, plan, scatter, retiming_view(day, plan)
        self._landings = scatter.knock_ons + scatter.width - 1
        self._size = fft.next_fast_len(self._landings + scatter.knock_ons, real=True)
        self._errors = fft.rfft([scatter.chances(mode) for mode in ("air", "rail")], self._size)
        self._mode = 1 * (day.timetable.mode == "rail")
        turns = self._view.turns
        self._turns = turns.take(~plan.cancelled[turns.earlier] & ~plan.cancelled[turns.later])
        self.knock_on = np.zeros((len(plan), scatter.knock_ons))
        self.knock_on[:, 0] = 1
        for turns in self._in_order():
            passed = self._passed_on(turns) + np.arange(len(turns))[:, None] * scatter.knock_ons
            chances = np.bincount(passed.ravel(), self._landing(turns.earlier).ravel(), len(turns) * scatter.knock_ons)
            self.knock_on[turns.later] = chances.reshape(len(turns), -1)

    def surcharges(self, links: Connections) -> tuple[Floats, Floats]:
        """Returns the expected cost less the cost with no block-time errors, for each leg and for each connection in
        `links`.
        """
        plan = self._plan
        on_legs = (self._landing(np.arange(len(plan))) * self._late_costs).sum(axis=1)
        chances = self._chances(links, self._gaps(links)[:, None])[:, 0]
        return (
            ~plan.cancelled * (on_legs - self._view.costs.at(plan.arrival_delay)),
            self._at_risk(links) * links.stake * (chances - links.missed(plan)),
        )

    def stepped(self, links: Connections, reach: int | None) -> Connections:
        """Approximates each connection's expected loss by a step function of the planned time to change, and returns
        one connection row for each step.

        The knock-on delay of both legs is assumed to stay as it is under the plan. If no leg moves by more than `reach`
        minutes, the steps are exact. Otherwise each step takes the highest loss within it, so that no move looks better
        than it is.
        """
        step, uncertain = self._day.step, links.take(~self._on_board(links))
        most = 0 if reach is None else 2 * max(reach // step, 1)
        starts = self._gaps(uncertain)[:, None] + step * np.arange(-most, most + 2)  # the least gap of each step
        if reach is None:
            margins = np.zeros((len(uncertain), len(_CHANCES)), np.int64)
            for rows, within in self._within(uncertain):
                margins[rows] = (within[:, :, None] < 1 - _CHANCES).sum(axis=1)
            slack = uncertain.slack[:, None] - margins - self._scatter.least + self._scatter.knock_ons - 1
            starts = np.sort(np.c_[starts, (slack // step + 1) * step])
        slack, shares = starts - 1, np.diff(self._chances(uncertain, starts[:, 1:] - step), prepend=0, append=1)
        steps = uncertain.take(np.arange(len(uncertain)).repeat(slack.shape[1]))
        steps = replace(steps, slack=slack.ravel(), stake=steps.stake * shares.ravel(), passengers=0 * steps.slack)
        return steps.take(shares.ravel() > _NEGLIGIBLE).joined(links.take(self._on_board(links)))

    def delay_table(self, links: Connections, reach: int | None) -> Floats:
        """Returns what to add to each leg's delay cost, at each of `tabulated_delays`, to approximate its expected
        cost.

        Delaying a leg shortens the turn after it and lengthens the turn before it, which changes the knock-on delay of
        all later legs and connections. Each turn's effect is charged to its two legs as the mean of two estimates: the
        effect if the leg moved alone, and the linear effect, which is right if both legs move together. With a trust
        region `reach`, moves are small and only the first estimate is used.
        """
        plan, delays, step, turns = self._plan, tabulated_delays(self._day), self._day.step, self._turns
        landing, offsets = self._landing(np.arange(len(plan))), delays[:, 0] - delays[0, 0]
        minutes = np.arange(self._landings + offsets[-1])[:, None] + delays[0] + self._scatter.least
        costs = self._view.costs.at(np.maximum(minutes, 0)).T
        table = np.array([(landing * costs[:, at : at + self._landings]).sum(axis=1) for at in offsets])
        table -= self._view.costs.at(delays)
        room, chances, worth = self._room(turns), landing[turns.earlier], self._downstream(links)[turns.later]

        def shortened(minutes: Ints | int) -> Floats:
            return (chances * np.take_along_axis(worth, self._passed_on(turns, minutes), axis=1)).sum(axis=1)

        now, slope = shortened(0), (shortened(step) - shortened(-step)) / (2 * step)
        for row, shift in zip(table, delays - plan.arrival_delay, strict=True):
            for legs, by in ((turns.earlier, shift[turns.earlier]), (turns.later, -shift[turns.later])):
                alone = shortened(np.minimum(by, room)) - now + slope * np.maximum(by - room, 0)
                np.add.at(row, legs, alone if reach else (alone + slope * by) / 2)
        return table * ~plan.cancelled

    def _gaps(self, links: Connections) -> Ints:
        return self._plan.arrival_delay[links.feeder] - self._plan.delay[links.onward]

    def _chances(self, links: Connections, gaps: Ints) -> Floats:
        """Returns the probability that each connection (row) is missed if its feeder's planned delay exceeds its onward
        leg's by `gaps` minutes.
        """
        chances = np.zeros(gaps.shape)
        for rows, within in self._within(links):
            at = links.slack[rows, None] - gaps[rows] - self._scatter.least + self._scatter.knock_ons - 1
            chances[rows] = 1 - (at >= 0) * np.take_along_axis(within, at.clip(0, within.shape[1] - 1), axis=1)
        return chances.round(12)

    def _downstream(self, links: Connections) -> Floats:
        """Returns the expected cost of each amount of knock-on delay on each leg, counting the leg itself, its
        connections and its vehicle's later legs.
        """
        plan, scatter = self._plan, self._scatter
        links = links.take(self._at_risk(links))
        landed, left = self._late_costs.copy(), np.zeros_like(self.knock_on)
        spare = links.slack - self._gaps(links)
        waits, lands = np.cumsum(self.knock_on, axis=1), np.cumsum(self._landing(np.arange(len(plan))), axis=1)
        for rows in np.array_split(np.arange(len(links)), len(links) // _PAIRS + 1):
            some, over = links.take(rows), np.arange(self._landings) + scatter.least - spare[rows, None]
            gone = (over > 0) * np.take_along_axis(waits[some.onward], (over - 1).clip(0, scatter.knock_ons - 1), 1)
            np.add.at(landed, some.feeder, some.stake[:, None] * gone)
            latest = np.arange(scatter.knock_ons) - scatter.least + spare[rows, None]
            come = (latest >= 0) * np.take_along_axis(lands[some.feeder], latest.clip(0, self._landings - 1), 1)
            np.add.at(left, some.onward, some.stake[:, None] * (1 - come))

        def from_leaving(legs: Ints) -> Floats:
            spectrum = fft.rfft(landed[legs], self._size) * self._errors[self._mode[legs]].conj()
            return left[legs] + fft.irfft(spectrum, self._size)[:, : scatter.knock_ons]

        for turns in reversed(list(self._in_order())):
            left[turns.later] = from_leaving(turns.later)
            np.add.at(landed, turns.earlier, np.take_along_axis(left[turns.later], self._passed_on(turns), axis=1))
        return left

    @cached_property
    def _late_costs(self) -> Floats:
        minutes = np.arange(self._landings)[:, None] + self._scatter.least + self._plan.arrival_delay
        return self._view.costs.at(np.maximum(minutes, 0)).T

    def _landing(self, legs: Ints) -> Floats:
        """Returns the distribution of each leg's actual less planned arrival time, starting from the smallest
        block-time error.
        """
        spectrum = fft.rfft(self.knock_on[legs], self._size) * self._errors[self._mode[legs]]
        return fft.irfft(spectrum, self._size)[:, : self._landings]

    def _room(self, turns: Turns) -> Ints:
        return turns.slack - self._plan.delay[turns.earlier] + self._plan.delay[turns.later]

    def _passed_on(self, turns: Turns, shorter: Ints | int = 0) -> Ints:
        """Returns the knock-on delay of each turn's later leg for each possible arrival of its earlier leg, if the turn
        is `shorter` minutes shorter.
        """
        late = np.arange(self._landings) + self._scatter.least - (self._room(turns) - shorter)[:, None]
        return late.clip(0, self._scatter.knock_ons - 1)

    def _in_order(self) -> Iterator[Turns]:
        """Yields the first turns of all rotations, then the second ones, and so on."""
        turns = self._turns
        while len(turns):
            first = ~np.isin(turns.earlier, turns.later)
            yield turns.take(first)
            turns = turns.take(~first)

    def _at_risk(self, links: Connections) -> Bools:
        runs = ~self._plan.cancelled
        return runs[links.feeder] & runs[links.onward] & ~self._on_board(links)

    def _on_board(self, links: Connections) -> Bools:
        """Returns a mask of the connections that no block-time error can break, because the onward leg waits for the
        feeder's vehicle.
        """
        turns, plan = self._turns, self._plan
        before, slack = np.full((2, len(plan)), -1)
        before[turns.later] = turns.earlier
        slack[turns.later] = turns.slack - (plan.delay - plan.arrival_delay)[turns.earlier]
        return (before[links.onward] == links.feeder) & (slack[links.onward] <= links.slack)

    def _within(self, links: Connections) -> Iterator[tuple[Ints, Floats]]:
        """Yields batches of connections, with the cumulative distribution of the feeder's unplanned delay less the
        onward leg's.
        """
        for rows in np.array_split(np.arange(len(links)), len(links) // _PAIRS + 1):
            feeder, onward = links.feeder[rows], links.onward[rows]
            spectrum = fft.rfft(self.knock_on[feeder], self._size) * self._errors[self._mode[feeder]]
            spectrum *= fft.rfft(self.knock_on[onward, ::-1], self._size)
            yield rows, np.cumsum(fft.irfft(spectrum, self._size), axis=1)
