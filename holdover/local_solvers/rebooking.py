"""The passenger part of the model `gdp-pax`, in which those who miss a connection take free seats or are stranded.

Jacquillat's model chooses times and rebookings together. To stay linear, it counts the delay of the new service by the
timetable, and treats each connection of a trip by itself. The module `journeys` instead rebooks whole trips under a
fixed plan, by their real arrival times.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.io.errors import Fault, InputError
from holdover.local_solvers.builder import ONE, ZERO
from holdover.local_solvers.retiming import Retiming, RetimingProgram
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Ints, expand
from holdover.scenarios.day import Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.services import STRANDED_DELAY
from holdover.scenarios.travellers import Travellers

MAX_ALTERNATIVES = 6  # services offered to the passengers of a missed connection, the soonest to arrive first


def rebooking_delay(travellers: Travellers, plan: Moves) -> float:
    """Returns the total minutes that passengers lose by missed connections under the plan, if rebooked optimally.

    Each loss is the difference between the scheduled arrivals of the new service and the booked one.
    """
    legs, events, none = len(plan), np.r_[plan.delay, plan.arrival_delay], np.zeros(0, np.int64)
    times, turns, usage = Times(1, events, events), Turns(none, none, none), sparse.csr_array((0, len(events)))
    fixed = Retiming(times, np.zeros(len(events)), turns, travellers.connections, usage, none)
    relaxation = RebookingProgram(fixed, travellers, legs + np.arange(legs), 1).program.relax(Budget())
    if not relaxation:  # stranding everybody is always possible, so the solver has failed
        raise InputError(Fault("itineraries.csv", "the solver could not rebook them. Is a figure extremely large?"))
    return relaxation.cost


class RebookingProgram(RetimingProgram):
    """A retiming program with columns for the share of a connection's passengers on each alternative, or stranded."""

    def __init__(self, problem: Retiming, travellers: Travellers, landing: Ints, weight: float) -> None:
        """Builds the program. `landing` gives the event of `problem` that is each leg's arrival, and `weight` is the
        cost of a passenger-minute.
        """
        times, booked = problem.times, travellers.connections
        links = replace(booked, feeder=landing[booked.feeder], stake=np.zeros(len(booked)))
        super().__init__(replace(problem, connections=links))
        builder, at_risk, others = self.timing.builder, self.missed != ZERO, travellers.alternatives
        in_reach = times.low[links.feeder[others.link]] - times.high[others.first] <= others.slack // times.step
        others = others.take(at_risk[others.link] & in_reach)
        others = others.take(np.arange(len(others)) - np.searchsorted(others.link, others.link) < MAX_ALTERNATIVES)
        self._others = others = replace(others, link=np.cumsum(at_risk)[others.link] - 1)
        self._links, self._missed = (links := links.take(at_risk)), self.missed[at_risk]
        self._taking, self._stranded = (builder.columns(len(each), integer=False) for each in (others, links))
        builder.charge(self._taking, weight * links.passengers[others.link] * others.delay)
        builder.charge(self._stranded, weight * links.passengers * STRANDED_DELAY)
        self._everybody_goes_on()
        self._only_if(self._taking, links.feeder[others.link], others.first, others.slack)
        self._late_ones_go_later()
        self._seats(travellers)

    def _only_if(self, columns: Ints, earlier: Ints, later: Ints, slack: Ints) -> None:
        """Adds constraints by which each column can be positive only if `later` can be reached from `earlier`."""
        pair = np.arange(len(columns))
        self.timing.follows(earlier, later, slack, (pair, ONE, 1), (pair, columns, -1))

    def _everybody_goes_on(self) -> None:
        """Adds constraints by which all passengers of a missed connection take an alternative or are stranded."""
        link = np.arange(len(self._links))
        ways = (self._others.link, self._taking, -1), (link, self._stranded, -1)
        self.timing.builder.rows(np.zeros(len(link)), (link, self._missed, 1), *ways)

    def _late_ones_go_later(self) -> None:
        """Adds cuts: passengers who come k steps late are waited for, take a later service, or are stranded.

        Integer solutions satisfy them anyway. Without them the LP lets the late half of a fractional feeder take the
        alternatives that only its punctual half can reach.
        """
        links, others, times, at_least = self._links, self._others, self.times, self.timing.leaving.at_least
        slack, gaps = links.slack // times.step, others.slack // times.step
        soonest = np.full(len(links), np.iinfo(np.int64).max - 1)
        np.minimum.at(soonest, others.link, times.low[others.first] + gaps)
        least = np.maximum(np.maximum(times.low[links.onward] + slack, soonest), times.low[links.feeder]) + 1
        link, steps = expand(np.minimum(least, times.high[links.feeder] + 1), times.high[links.feeder] + 1)
        row, other = expand(np.searchsorted(others.link, link), np.searchsorted(others.link, link, "right"))
        each, waits = np.arange(len(link)), at_least(others.first[other], steps[row] - gaps[other])
        self.timing.builder.rows(
            np.zeros(len(link)),
            (each, at_least(links.feeder[link], steps), 1),
            (each, at_least(links.onward[link], steps - slack[link]), -1),
            (row, np.where(waits == ONE, self._taking[other], waits), -1),
            (each, self._stranded[link], -1),
        )

    def _seats(self, travellers: Travellers) -> None:
        """Limits rebooking to the free seats, plus those given up by passengers who miss their own connection."""
        links, rides = self._links, travellers.trips.services.rides
        other, at = expand(rides.start[self._others.ride], rides.end[self._others.ride])
        leg, free = rides.legs[at], np.maximum(travellers.trips.seats - travellers.booked, 0)
        riders = links.passengers[self._others.link[other]]
        scarce = np.bincount(leg, riders, len(free)) > free
        taken, left = (leg, self._taking[other], riders), (links.onward, self._missed, -links.passengers)
        self.timing.builder.rows(np.where(scarce, free, np.inf), taken, left)
        wanted = links.take(scarce[links.onward])
        self._only_if(self._missed[scarce[links.onward]], wanted.onward, wanted.feeder, -wanted.slack - 1)
