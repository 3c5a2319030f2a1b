"""The delay variables of every time-indexed program, and the precedence constraints for turns and connections."""

from functools import cached_property

import numpy as np

from holdover.local_solvers.builder import ONE, ZERO, Builder, Events, Term
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Floats, Ints, expand
from holdover.scenarios.plan import Moves


class DelayIndicators:
    """The binary variables "this leg is at least k steps late, or is cancelled", for the departures or the arrivals of
    all legs.
    """

    def __init__(self, times: Times, columns: Ints, cancelled: Ints) -> None:
        self.times, self.columns, self._cancelled = times, columns, cancelled

    def at_least(self, legs: Ints, steps: Ints) -> Ints:
        """Returns the column of "at least `steps` late" for each leg.

        Outside the leg's range of delays that is a constant, or the column of its cancellation.
        """
        low, high = self.times.low[legs], self.times.high[legs]
        inside = self.columns[self.times.at(legs, np.clip(steps, low, high))]
        return np.where(steps > high, self._cancelled[legs], inside)

    @cached_property
    def events(self) -> Events:
        """The event that a leg runs with exactly a given delay, for every leg and delay."""
        times = self.times
        return Events(times.leg, times.delay, self.columns, self.at_least(times.leg, times.steps + 1))

    def of_leg(self, leg: int) -> Events:
        first = self.times.first[leg]
        return self.events.take(np.arange(first, first + self.times.high[leg] - self.times.low[leg] + 1))


class Timing:
    """The variables for when each leg leaves and lands, and whether it is cancelled.

    A leg's arrival delay equals its departure delay, unless `land_apart` gives it separate variables.
    """

    def __init__(self, builder: Builder, times: Times, cancelled: Ints) -> None:
        """Adds the departure variables. `cancelled` gives each leg's cancellation column, which may be
        `ZERO` or `ONE`.
        """
        self.builder, self.cancelled, self.flexible = builder, cancelled, np.zeros(len(cancelled), bool)
        self.leaving = self.landing = self._indicators(times, np.full(len(times), ONE), np.ones(len(times), bool))

    def land_apart(self, times: Times, flexible: Bools) -> None:
        """Gives the `flexible` legs separate variables for their arrivals. Call it before adding any constraint."""
        self.flexible = flexible
        own = flexible[times.leg]
        self.landing = self._indicators(times, np.where(own, ONE, self.leaving.at_least(times.leg, times.steps)), own)

    def follows(self, earlier: Ints, later: Ints, slack: Ints, *unless: Term) -> None:
        """Adds precedence constraints: if both legs run, the arrival delay of `earlier` exceeds the departure delay of
        `later` by at most `slack` minutes.

        A constraint is switched off where its terms in `unless` sum to 1. The row of such a term is the position of the
        pair.
        """
        first, second, slack = self.landing.times, self.leaving.times, slack // self.leaving.times.step
        least = np.maximum(first.low[earlier], second.low[later] + slack + 1)
        most = np.minimum(first.high[earlier], np.maximum(first.low[earlier], second.high[later] + slack + 1))
        pair, steps = expand(least, most + 1)
        row, terms = np.arange(len(pair)), []
        for term in unless:
            pairs, columns, weights = (each.ravel() for each in np.broadcast_arrays(*term))
            entry, rows = expand(np.searchsorted(pair, pairs), np.searchsorted(pair, pairs, "right"))
            terms.append((rows, columns[entry], -weights[entry]))
        self.builder.rows(
            np.zeros(len(pair)),
            (row, self.landing.at_least(earlier[pair], steps), 1),
            (row, self.cancelled[earlier[pair]], -1),
            (row, self.leaving.at_least(later[pair], steps - slack[pair]), -1),
            *terms,
        )

    def cannot_keep(self, feeder: Ints, onward: Ints, slack: Ints) -> Bools:
        """Returns the connections that are missed at all times that their legs can have."""
        return self.landing.times.low[feeder] - self.leaving.times.high[onward] > slack // self.leaving.times.step

    def missed(self, feeder: Ints, onward: Ints, slack: Ints) -> Ints:
        """Adds and returns, for each connection, a column that is 1 if it is missed although both legs run.

        It is a constant where the legs' ranges of delays decide the matter.
        """
        landing, leaving, steps = self.landing.times, self.leaving.times, slack // self.leaving.times.step
        both_run = (self.cancelled[feeder] == ZERO) & (self.cancelled[onward] == ZERO)
        lost = both_run & self.cannot_keep(feeder, onward, slack)
        at_risk = np.flatnonzero(~lost & (landing.high[feeder] - leaving.low[onward] > steps))
        missed = np.where(lost, ONE, ZERO)
        missed[at_risk] = self.builder.columns(len(at_risk), integer=False)
        self.follows(feeder[at_risk], onward[at_risk], slack[at_risk], (np.arange(len(at_risk)), missed[at_risk], 1))
        return missed

    def columns_of(self, plan: Moves, legs: Bools) -> tuple[Ints, Floats]:
        """Returns the program's columns that say how these legs run, and their values in the plan."""
        columns, values = [self.cancelled[legs]], [plan.cancelled[legs]]
        for indicators, delays in ((self.leaving, plan.delay), (self.landing, plan.arrival_delay)):
            events = indicators.events.take(legs[indicators.events.leg])
            columns.append(events.plus)
            values.append(plan.cancelled[events.leg] | (events.delay <= delays[events.leg]))
        real = (every := np.concatenate(columns)) > ONE
        return every[real] - 2, np.concatenate(values)[real].astype(np.float64)

    def _indicators(self, times: Times, columns: Ints, own: Bools) -> DelayIndicators:
        """Creates the variables of the times marked in `own`, with the constraints that "at least k + 1 steps late"
        implies "at least k".
        """
        variable = own & (times.steps > times.low[times.leg])
        columns[variable] = self.builder.columns(int(variable.sum()))
        indicators = DelayIndicators(times, columns, self.cancelled)
        self.builder.rows(np.zeros(own.sum()), *indicators.events.take(own).terms(np.arange(own.sum()), -1))
        return indicators
