"""An operator's true cost of a plan, and the approximation of that cost by which it plans.

Each operator works out the effects of scatter and of scarce seats from its own tables and from what the others post.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from holdover.agents.cost_terms import CostTerms, with_terms
from holdover.coordination import epochs as said
from holdover.coordination.messages import Receipt, WithPlan
from holdover.coordination.plans import as_plan
from holdover.coordination.sealed.masks import Circle, Keys
from holdover.coordination.sealed.messages import Load
from holdover.coordination.settlement import Charge
from holdover.local_solvers.journeys import Journeys, Rebooking
from holdover.local_solvers.recovery.completion import completed
from holdover.local_solvers.seat_values import Valuer, Values
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.books import Books
from holdover.scenarios.costs import tabulated_delays
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.midday import rules_still_kept, steadied
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import connections_under, price
from holdover.scenarios.scatter import Scatter, Spread
from holdover.scenarios.slices import OperatorSlice
from holdover.scenarios.uncertainty import BlockError

_PLENTY = 30_000  # the free seats of a leg that has no limit. A masked total cannot hold much more


def decisions_of(plan: Plan, legs: Ints | Bools) -> said.Decisions:
    """Returns the vehicles, stands and crews that the plan gives these legs, as part of a message."""
    return said.Decisions(**{name: getattr(plan, name)[legs].tolist() for name in said.Decisions.model_fields})


class Accountant:
    """Answers the messages of epochs and reviews for one operator. `day` is the current epoch's day, with true
    costs.
    """

    def __init__(self, books: Books, scatter: Sequence[BlockError] = (), count_seats: bool = False) -> None:
        self._books, self.name = books, books.own.name
        self._scatter, self._count_seats = Scatter(scatter) if scatter else None, count_seats
        self.now: int | None = None
        self.circle: Circle | None = None  # in talks from own files
        self.bills: dict[int, list[Charge]] = {}  # its charges on connections, by the number of the bill
        self._steady = self._has_baseline = False

    def handle(self, request: Any) -> Any:
        return getattr(self, f"on_{request.kind}")(request)

    @cached_property
    def day(self) -> Day:
        return self._books.day()

    @property
    def follows(self) -> list[str]:
        """The names of other operators' legs in the connections that this operator pays for."""
        links, timetable = self._books.links, self._books.timetable
        legs = np.unique(np.r_[links.feeder, links.onward][np.tile(links.payer == self.name, 2)])
        return timetable.leg[legs[timetable.operator[legs] != self.name]].tolist()

    def on_epoch(self, request: said.Epoch) -> said.Ready:
        if request.count_seats and not self._books.trips:
            raise ValueError("counting seats needs its bookings and the whole public timetable")
        day, legs = self._books.day(), self._positions(request)

        def told(column: Any, values: Ints) -> Any:
            column = column.copy()
            column[legs] = values
            return column

        flags = {
            name: told(getattr(day.ops.flights, name), getattr(request, name)) for name in ("held", "left", "landed")
        }
        day = replace(
            day,
            ready=told(day.ready, request.ready),
            latest=told(day.latest, request.latest),
            status_quo=self._decided(self._moved(day.status_quo, request), request.decisions),
            ops=day.ops.with_flights(**flags),
        )
        self.day, self.now, self._steady = rules_still_kept(day), request.now, request.steady
        self._scatter, self._count_seats = Scatter(request.scatter) if request.scatter else None, request.count_seats
        self._has_baseline = False
        for name in ("_values", "_own"):
            vars(self).pop(name, None)
        return said.Ready(round=request.round, follows=self.follows)

    def on_survey(self, request: said.Survey) -> said.Outlook:
        day, own = self.day, self._books.legs
        self._keys, self._is_baseline = Keys(self.circle), request.baseline
        self.plan = plan = self._decided(self._moved(day.status_quo, request), request.decisions)
        if not (request.decisions or request.baseline):
            if (found := completed(self._own.day, plan.take(own))) is None:
                return said.Outlook(round=request.round, can_run=False, key=self._keys.public)
            self.plan = plan = plan.with_rows(own, found)
        free, knock_on = None, None
        if self._count_seats and self._books.trips:
            self._trips = trips = self._books.trips.on(day)
            self._breaks = trips.breaks(plan)
            free = np.clip(trips.seats - trips.on_board(self._breaks), 0, _PLENTY)[own]
        if self._scatter:
            links, mine = day.connections.take(day.connections.payer != self.name), day.part(own)
            legs = np.intersect1d(np.r_[links.feeder, links.onward], own)
            chances = Spread(mine, plan.take(own), self._scatter).knock_on[np.searchsorted(own, legs)]
            knock_on = said.KnockOn(legs=day.timetable.leg[legs].tolist(), chances=chances.ravel())
        return said.Outlook(round=request.round, key=self._keys.public, free=free, knock_on=knock_on)

    def on_briefing(self, request: said.Briefing) -> said.Ready:
        self._is_keyed = (
            request.keys[request.me] == self._keys.public
        )  # false if the request is repeated after a restart
        self._knock_on = request.knock_on
        if self._is_keyed:
            self._keys.meet(request.keys, request.me, request.parties)
            self._total_masks = self._keys.masks("", np.uint64, 1)
            self._masks = self._keys.masks("", np.uint32, 0 if request.free is None else len(request.free))
        if request.free is not None:
            self._free = request.free.astype(np.float64)
            self._borne = self._trips.bearers(self._breaks) == self.name
            self._rebooking = Rebooking.of(self._trips, self.plan, self._breaks.take(self._borne), self._free)
        return said.Ready(round=request.round)

    def on_seat_prices(self, request: said.SeatPrices) -> Load | Receipt:
        self._prices = request.prices.astype(np.float64)
        self._wanted = self._rebooking.wanted(self._prices, request.smoothing)
        if not self._is_keyed:
            return Receipt(round=request.round)
        return Load(round=request.round, load=self._masks.hide(self._wanted))

    def on_seat_offer(self, request: said.SeatOffer) -> said.SeatsTaken:
        room = request.room.astype(np.float64)
        if request.share is not None:
            room = np.minimum(room, np.rint(self._wanted * request.share))
        self.journeys = Journeys(self._rebooking, self._rebooking.solve(room))
        return said.SeatsTaken(round=request.round, taken=self._rebooking.legs.T @ self.journeys.taken)

    def appraise(self) -> float:
        """Works out the true `cost` of the plan under review, and returns what that plan saves on the baseline."""
        day, plan = self.day.paid_by(self.name), self.plan
        self._latest = Values.of(day)
        if self._count_seats:
            losses = np.zeros(len(self._breaks))
            losses[self._borne] = self.journeys.losses
            self.cost = self._trips.real_costs(plan, self._breaks, losses)[self.name]
            self._latest = Valuer(self._trips, plan, self._free, self._prices * self._trips.minute).values(
                day, self.journeys
            )
        else:
            self.cost = price(day, plan).by_operator[self.name]
        if self._scatter:
            spread, legs, links = self._spread(replace(connections_under(day, plan), stake=self._latest.stakes))
            on_legs, on_links = spread.surcharges(links)
            self.cost += float(on_legs[day.timetable.operator[legs] == self.name].sum() + on_links.sum())
        if self._is_baseline or not self._has_baseline:  # one that missed the baseline's review counts from here
            self._has_baseline = True
            self._status_quo = self.cost
            self.rebase()
        return self._baseline - self.cost

    def rebase(self) -> None:
        """Makes the plan last reviewed the baseline, from which savings are counted."""
        self._baseline, self.baseline = self.cost, self.plan

    @property
    def saved_alone(self) -> float:
        """What the baseline saves this operator on the status quo. It is negative if others' going alone has
        harmed it.
        """
        return self._status_quo - self._baseline

    def on_appraise(self, request: said.Appraise) -> said.Appraisal | Receipt:
        return self.appraisal(request, self.appraise())

    def appraisal(self, request: said.Appraise, saving: float) -> said.Appraisal | Receipt:
        """Returns the reply that reports this saving, masked and, unless the talks are sealed, also in the clear."""
        if not self._is_keyed:
            return Receipt(round=request.round)
        totals = self._total_masks.hide(np.array([0 if request.again else saving]))
        return said.Appraisal(round=request.round, saving=None if request.sealed else saving, totals=totals)

    @property
    def saving(self) -> float:
        """What the plan last reviewed truly saves this operator on the baseline."""
        return self._baseline - self.cost

    def terms(self, share: float, reach: int | None) -> CostTerms:
        """Returns the operator's approximation of its cost near the plan last reviewed.

        Its values of seats move by the fraction `share` towards those that the last review found.
        """
        day, own = self.day.paid_by(self.name), self._books.legs
        self._values = values = self._values.towards(self._latest, share)
        links = replace(day.connections, stake=values.stakes).joined(values.fallbacks)
        delays, boardings = tabulated_delays(day), values.boardings
        table = -values.relief * delays
        np.add.at(table.T, boardings.leg, (boardings.stake * (delays[:, boardings.leg] < boardings.delay)).T)
        table = table[:, own]
        if self._scatter and share:
            spread, legs, near = self._spread(links)
            table += spread.delay_table(near, reach)[: len(table), np.searchsorted(legs, own)]
            near = spread.stepped(near, reach)
            links = _merged(replace(near, feeder=legs[near.feeder], onward=legs[near.onward]), day)
        terms = CostTerms(own, table, (values.cancel_costs - day.ops.flights.cancel_cost)[own], links)
        return terms.thinned(day, self.plan, reach) if self._scatter and share else terms

    def problem(self, step: said.Pass | None = None) -> OperatorSlice:
        """Returns the operator's planning problem for the pass `step`, or without one for the start of the epoch."""
        if not (step or self._steady):
            return self._own
        day = steadied(self.day, self._count_seats) if self._steady else self.day
        if step:
            day = with_terms(day, [self.terms(step.share, step.reach)], self.plan, step.reach)
        return OperatorSlice.of(day, self.name)

    @cached_property
    def _own(self) -> OperatorSlice:
        return OperatorSlice.of(self.day, self.name)

    @cached_property
    def _values(self) -> Values:
        return Values.of(self.day.paid_by(self.name))

    def _spread(self, links: Connections) -> tuple[Spread, Ints, Connections]:
        """Returns the delay distributions of the operator's legs and those in `links`, with these legs and
        connections.
        """
        assert self._scatter
        legs = np.union1d(self._books.legs, np.r_[links.feeder, links.onward])
        part = replace(self.day, connections=links).part(legs)
        spread, posted = Spread(part, self.plan.take(legs), self._scatter), self._knock_on
        if posted:
            chances = posted.chances.reshape(len(posted.legs), -1)
            spread.knock_on[ints(part.timetable.index[leg] for leg in posted.legs)] = chances
        return spread, legs, part.connections

    def _positions(self, request: WithPlan) -> Ints:
        return ints(self._books.timetable.index[leg] for leg in request.plan)

    def _moved(self, plan: Plan, request: WithPlan) -> Plan:
        told, legs = as_plan(list(request.plan), request.plan, request.altered), self._positions(request)
        columns = [getattr(plan, each.name).copy() for each in fields(Moves)]
        for column, each in zip(columns, fields(Moves), strict=True):
            column[legs] = getattr(told, each.name)
        return plan.timed(Moves(*columns))

    def _decided(self, plan: Plan, decisions: said.Decisions | None) -> Plan:
        if not decisions:
            return plan
        own = replace(plan.take(self._books.legs), **{name: np.array(column) for name, column in decisions})
        return plan.with_rows(self._books.legs, own)


def _merged(links: Connections, day: Day) -> Connections:
    """Returns the connections with those merged that join the same two legs and whose slacks round to the same step."""
    links = links.take(links.stake > 0)
    if day.ops.transfers or day.ops.resources:  # stands and buses change the slack by minutes
        return links
    slack = links.slack // day.step * day.step
    keys = np.c_[links.feeder, links.onward, slack]
    _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    stakes = np.bincount(same.ravel(), links.stake, len(first)).astype(np.float64)
    return replace(links.take(first), slack=slack[first], stake=stakes)
