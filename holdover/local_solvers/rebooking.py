"""Retiming with the seats counted: who misses a connection takes a free seat on another service, or is stranded."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from holdover.io.errors import Fault, InputError
from holdover.local_solvers.blockwise import Report, improve_blockwise
from holdover.local_solvers.retiming import Retimed, Retiming, RetimingModel, Rule
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Ints, expand
from holdover.scenarios.day import Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.services import STRANDED_DELAY
from holdover.scenarios.travellers import Travellers

MAX_ALTERNATIVES = 6  # for each connection: the soonest to arrive
_GAP = 0.01  # of the objective, as in the paper


@dataclass(frozen=True, eq=False)
class Rebooking:
    travellers: Travellers
    landing: Ints  # the leg of the retiming problem that stands for each leg's arrival
    weight: float  # of a passenger's minute

    def cost(self, events: Ints) -> float:
        """Of the best rebooking under a plan."""
        none = np.zeros(0, np.int64)
        times = Times(1, events, events)
        fixed = Retiming(
            times,
            np.zeros(len(events)),
            Turns(none, none, none),
            self.travellers.connections,
            sparse.csr_array((0, len(events))),
            none,
        )
        relaxation = _RebookingModel(fixed, self).program().relax(Budget())
        if not relaxation:  # stranding everybody is always possible, so the solver has failed
            raise InputError(Fault("itineraries.csv", "the solver could not rebook them. Is a figure extremely large?"))
        return relaxation.cost


def rebooking_delay(travellers: Travellers, plan: Moves) -> float:
    """The minutes, by the timetable, that those who miss a connection lose in all when they are rebooked best."""
    legs = len(plan)
    return Rebooking(travellers, legs + np.arange(legs), 1).cost(np.r_[plan.delay, plan.arrival_delay])


def rebook_and_retime(problem: Retiming, rebooking: Rebooking, start: Ints, budget: Budget, report: Report) -> Retimed:
    before = problem.cost(start) + rebooking.cost(start)
    return improve_blockwise(_RebookingModel(problem, rebooking), start, before, budget, _GAP, report)


class _RebookingModel(RetimingModel):
    """Further columns give the share of a connection's passengers that takes each alternative, or none."""

    _keeps_lost = True

    def __init__(self, problem: Retiming, rebooking: Rebooking) -> None:
        travellers, times = rebooking.travellers, problem.times
        booked = travellers.connections
        links = replace(
            booked,
            feeder=rebooking.landing[booked.feeder],
            stake=np.zeros(len(booked)),
            itinerary=np.arange(len(booked)),
        )
        super().__init__(replace(problem, connections=links))
        links = self._at_risk
        position = np.full(len(booked), -1)
        position[links.itinerary] = np.arange(len(links))
        others = replace(travellers.alternatives, link=position[travellers.alternatives.link])
        others = others.take(others.link >= 0)
        others = others.take(
            times.low[links.feeder[others.link]] - times.high[others.first] <= others.slack // times.step
        )
        self._others = others = others.take(
            np.arange(len(others)) - np.searchsorted(others.link, others.link) < MAX_ALTERNATIVES
        )
        self._taking = self._new_columns(rebooking.weight * links.passengers[others.link] * others.delay)
        self._stranded = self._new_columns(rebooking.weight * links.passengers * STRANDED_DELAY)
        self._rider, self._ridden = travellers.legs_of(others.service)
        self._free = travellers.free_seats
        self._scarce = (
            np.bincount(self._ridden, links.passengers[others.link[self._rider]], len(self._free)) > self._free
        )

    def _rules(self) -> list[Rule]:
        return [
            *super()._rules(),
            self._everybody_goes_on(),
            self._within_reach(),
            self._late_ones_go_later(),
            self._seats(),
            self._nobody_bumped(),
        ]

    def _everybody_goes_on(self) -> Rule:
        links, height = np.arange(len(self._at_risk)), len(self._at_risk)
        ways = self._entries(np.r_[self._others.link, links], np.r_[self._taking, self._stranded], height)
        return self._entries(links, self._missed, height) - ways, np.zeros(height)

    def _within_reach(self) -> Rule:
        others = self._others
        feeders = self._at_risk.feeder[others.link]
        rows, limits, other = self._implications(feeders, others.first, others.slack // self.times.step)
        return rows + self._entries(np.arange(len(other)), self._taking[other], len(other)), limits + 1

    def _late_ones_go_later(self) -> Rule:
        """Who comes k steps late is waited for, or takes a service that leaves late enough anyway, or is stranded.

        Whole solutions keep this in any case. Without it the relaxation lets the late half of a split feeder take the
        alternatives that only its punctual half can reach.
        """
        links, others, times = self._at_risk, self._others, self.times
        slack, gaps = links.slack // times.step, others.slack // times.step
        soonest = np.full(len(links), np.iinfo(np.int64).max - 1)
        np.minimum.at(soonest, others.link, times.low[others.first] + gaps)
        least = np.maximum(np.maximum(times.low[links.onward] + slack, soonest), times.low[links.feeder]) + 1
        link, steps = expand(np.minimum(least, times.high[links.feeder] + 1), times.high[links.feeder] + 1)
        row, other = expand(np.searchsorted(others.link, link), np.searchsorted(others.link, link, "right"))
        each, height = np.arange(len(link)), len(link)

        def waits(rows: Ints, legs: Ints, needed: Ints) -> sparse.csr_array:
            can = (times.low[legs] < needed) & (needed <= times.high[legs])
            return self._entries(rows[can], self._column(legs[can], needed[can]), height)

        needed = steps[row] - gaps[other]
        anyway = needed <= times.low[others.first[other]]
        ways = waits(each, links.onward[link], steps - slack[link]) + waits(row, others.first[other], needed)
        ways += self._entries(
            np.r_[row[anyway], each], np.r_[self._taking[other[anyway]], self._stranded[link]], height
        )
        return self._entries(each, self._column(links.feeder[link], steps), height) - ways, np.zeros(height)

    def _seats(self) -> Rule:
        """Those who miss a leg leave their seats on it to others."""
        links, legs = self._at_risk, len(self._free)
        taken = self._entries(
            self._ridden, self._taking[self._rider], legs, links.passengers[self._others.link[self._rider]]
        )
        left = self._entries(links.onward, self._missed, legs, links.passengers)
        return (taken - left)[self._scarce], self._free[self._scarce]

    def _nobody_bumped(self) -> Rule:
        """A connection counts as missed only if it is, where its passengers' seats could be of use."""
        chosen = np.flatnonzero(self._scarce[self._at_risk.onward])
        links = self._at_risk.take(chosen)
        rows, limits, link = self._implications(links.onward, links.feeder, -(links.slack // self.times.step) - 1)
        return rows + self._entries(np.arange(len(link)), self._missed[chosen[link]], len(link)), limits + 1
