"""The table of what a plan changes from the status quo, why, and for whom. The files and the report are built
from it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from holdover.results.readiness import Readiness
from holdover.scenarios.arrays import Bools
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under, leg_costs

UNEXPLAINED = "Its operator's choice: no connection, turn or full slot that is known here calls for it"
_DECISIONS = "vehicle", "stand", "quick_turn", "quick_transfers", "standby_crew"
_TIGHT = 30, 60  # spare minutes below which scatter puts a connection at great risk, and at any
_NEAR = 60  # minutes within which two trains between the same stations are taken to be in each other's way

Kind = Literal["hold", "margin", "gives way", "knock-on", "earlier", "other"]


@dataclass(frozen=True)
class Change:
    """Why one leg has changed, and which operator gains most by it, if that is known.

    `for_leg` is the leg that this one waits for, gives way to or follows. `saving` is what the gainer saves, and the
    legs in a chain of slots share it in proportion to their minutes. `own_reason` is the reason without the passenger
    counts of other operators.
    """

    leg: int
    kind: Kind
    reason: str
    for_leg: int | None = None
    gainer: str = ""
    saving: float = 0
    own_reason: str = ""


class ConnectionEnd(NamedTuple):
    """A connection as seen from one of its two legs. `other` is the other leg."""

    other: int
    passengers: int
    payer: str
    stake: float
    needed: int  # the least delay of the onward leg that keeps it, in whole steps


class Changes:
    """What a plan changes from the status quo. `minutes` and `cost` say how much each leg's delay and cost rise.

    `held` has the connections that each leg waits for, `dropped` those that it leaves without, and `awaited` all that
    are held. `basis` names the cost that the plan was made for, since seats and scatter give further reasons to wait.
    """

    def __init__(self, day: Day, plan: Plan, basis: str = "planning") -> None:
        self.day, self.plan, self._basis, start = day, plan, basis, day.status_quo
        self._names, self._operator = day.timetable.names, day.timetable.operator.tolist()
        decided = np.any([getattr(plan, name) != getattr(start, name) for name in _DECISIONS], axis=0)
        legs = np.flatnonzero(plan.differs(start) | (decided & ~plan.cancelled))
        self._legs = legs[np.argsort((day.timetable.departure + plan.delay)[legs], kind="stable")].tolist()
        self.minutes: list[int] = ((plan.delay - start.delay) * ~(plan.cancelled | start.cancelled)).tolist()
        after, before = (np.sum([*leg_costs(day, each).values()], axis=0) for each in (plan, start))
        self.cost: list[float] = (after - before).tolist()
        self.ready = Readiness(day, plan)
        self._was = Readiness(day, start) if self._legs else self.ready
        self._fed = {source: leg for leg, source in self.ready.source.items()}
        links = connections_under(day, plan)
        links = links.take(~plan.cancelled[links.feeder] & ~plan.cancelled[links.onward] & (links.passengers > 0))
        missed, needed = links.missed(plan), plan.arrival_delay[links.feeder] - links.slack
        steps = -(-needed // day.step) * day.step

        def by_leg(chosen: Bools, end: str, other: str) -> dict[int, list[ConnectionEnd]]:
            some, found = links.take(chosen), defaultdict(list)
            columns = getattr(some, end), getattr(some, other), some.passengers, some.payer, some.stake, steps[chosen]
            for leg, *link in zip(*(column.tolist() for column in columns), strict=True):
                found[leg].append(ConnectionEnd(*link))
            return dict(found)

        self.dropped = by_leg(missed, "onward", "feeder")
        in_time = start.as_feeder[links.feeder] - plan.delay[links.onward] <= links.slack
        self._caught = by_leg(~missed & ~in_time, "feeder", "onward")
        spare, can_scatter = start.delay[links.onward] - needed, ~missed & ("mean" in basis)
        tight, loose = (by_leg(can_scatter & (spare < minutes), "onward", "feeder") for minutes in _TIGHT)
        self._tight = loose | tight
        # A leg is held only if it waits for passengers longer than for its vehicle.
        awaited = ~missed & (needed > start.delay[links.onward]) & ~start.cancelled[links.onward]
        held = links.onward[awaited & (steps - day.step >= self.ready.least[links.onward])]
        awaited &= np.isin(links.onward, held)
        self.awaited, self.held = links.take(awaited), by_leg(awaited, "onward", "feeder")

    def rows(self, reader: str | None = None) -> list[Change]:
        """Returns a `Change` for each changed leg, in the order of departure. With a `reader`, only that operator's."""
        if reader is None:
            return list(self._rows.values())
        own = (row for leg, row in self._rows.items() if self._operator[leg] == reader)
        return [replace(row, reason=row.own_reason) for row in own]

    @cached_property
    def measures(self) -> dict[int, list[tuple[str, str]]]:
        """The actions on each leg other than retiming, as pairs of the kind of action and an instruction."""
        found = defaultdict(list)
        for leg, kind, text in _measures(self.day, self.plan):
            found[leg].append((kind, text))
        return dict(found)

    @cached_property
    def _rows(self) -> dict[int, Change]:
        rows = {leg: self._why(leg) for leg in self._legs}
        ends = {leg: _chain(rows, leg, ("gives way",)) for leg, row in rows.items() if row.kind == "gives way"}
        given = Counter[int]()
        for leg, chain in ends.items():
            given[chain[-1]] += self.minutes[leg]

        def in_full(leg: int, row: Change) -> Change:
            words, kind, saving = "", row.kind, row.saving
            if chain := ends.get(leg):
                if len(chain) > 2:
                    words = f", in a chain of {len(chain) - 1} slots that makes way for {self._names[chain[-1]]}"
                if rows[chain[-1]].kind == "earlier":
                    saving = rows[chain[-1]].saving * self.minutes[leg] / given[chain[-1]]
                else:  # it is pushed back by a leg that is late itself, which is no swap
                    kind = "knock-on"
            done = "; ".join(text for _, text in self.measures.get(leg, ()))
            done += f", as its own crew {self.ready.relief[leg]}" if leg in self.ready.relief else ""
            reason, own = (
                f"{each}{words}; {done}" if self.minutes[leg] and done else done + each + words
                for each in (row.reason, row.own_reason or row.reason)
            )
            gainer = rows[_chain(rows, leg, ("gives way", "knock-on"))[-1]].gainer
            return Change(leg, kind, reason, row.for_leg, gainer, saving, own)

        return {leg: in_full(leg, row) for leg, row in rows.items()}

    @cached_property
    def _slots(self) -> dict[int, tuple[str, int | None]]:
        """For each leg that gives up or takes a slot, a description of that slot and the other leg in the handover, if
        any.

        The legs that leave and enter a window are paired one to one. Those with no other reason to move and the most at
        stake are paired first.
        """
        found, windows, cost, minutes = dict[int, tuple[str, int | None]](), self.day.windows, self.cost, self.minutes
        could_leave, cancelled = self.ready.least <= self.plan.delay - self.day.step, self.plan.cancelled
        yielding = {leg for leg in self._legs if minutes[leg] > 0 and leg not in self.held and could_leave[leg]}
        for window, free, moves in slot_moves(self.day, self.plan):
            place = windows.place[window]
            slot = f"path on {place}'s line" if windows.is_path[window] else f"slot at {place}"
            pushed = {leg for leg in moves if leg in yielding and leg not in found and sum(moves.values()) >= free}
            leavers = sorted((leg for leg in moves if moves[leg] < 0), key=lambda leg: (leg not in pushed, -cost[leg]))
            comers = sorted((leg for leg in moves if moves[leg] > 0), key=lambda leg: (minutes[leg] >= 0, cost[leg]))
            for giver, taker in zip_longest(leavers, comers):
                if giver in pushed or (giver is not None and taker is not None and free <= 0 and cancelled[giver]):
                    found[giver] = slot, taker
                if taker is not None and minutes[taker] < 0 and (giver in pushed or (free <= 0 and taker not in found)):
                    found[taker] = slot, giver
        return found

    def _why(self, leg: int) -> Change:
        """Returns the direct cause of a leg's change, before chains of causes are followed to the operator that
        gains.
        """
        names, timetable, ready, was = self._names, self.day.timetable, self.ready, self._was
        if not self.minutes[leg]:
            return Change(leg, "other", self._purpose(leg), None, self._operator[leg], abs(self.cost[leg]))
        (slot, other), before = self._slots.get(leg, ("", None)), int(ready.after[leg])
        is_swapped = ready.source.get(leg) != was.source.get(leg)
        if self.minutes[leg] < 0:
            words = "Leaves as soon as it can: the status quo held it longer"
            waited = was.least[leg] > self.plan.delay[leg]
            if waited and (leg in ready.relief if was.what[leg] == "crew" else is_swapped):
                words = f"Need not wait for the {was.what[leg]} of {names[was.after[leg]]}"
            elif other is not None:
                words = f"Takes the {slot} that {names[other]} leaves"
            elif slot:
                words = f"Takes a {slot} that has come free"
            elif waited:
                words = f"Its {was.what[leg]} is ready sooner, after {names[was.after[leg]]}"
            return self._for_passengers(leg, words, self._caught.get(leg, []), "earlier")
        if leg in self.held:
            return self._for_passengers(leg, "Waits for", self.held[leg], "hold")
        if slot:
            words = f"Gives up its {slot}" if other is None else f"Gives its {slot} to {names[other]}"
            return Change(leg, "gives way", words, other)
        if ready.least[leg] <= self.plan.delay[leg] - self.day.step:  # it waits for longer than its vehicle and crew
            if "real" in self._basis and (links := self._rebooked(leg)):
                return self._for_passengers(leg, "Waits to rebook", links, "margin")
            if "real" in self._basis and (gone := self._cancelled_before(leg)) is not None:
                words = f"Waits to rebook passengers of the cancelled {names[gone]}"
                return Change(leg, "margin", words, gone, self._operator[gone], self.cost[leg])
            if "mean" in self._basis and leg in self._tight:
                return self._for_passengers(leg, "Leaves a margin for", self._tight[leg], "margin")
        if ready.least[leg] > self.day.status_quo.delay[leg]:
            if is_swapped and ready.what[leg] != "crew":
                words = f"Takes the later aircraft of {names[before]}{self._freeing(leg)}"
                return Change(leg, "other", words, None, self._operator[leg], self.cost[leg])
            return Change(leg, "knock-on", f"Its {ready.what[leg]} comes later, on {names[before]}", before)
        if self.day.infrastructure and timetable.mode[leg] == "rail":
            shares = timetable.calls_at(timetable.origin[leg]) & timetable.calls_at(timetable.destination[leg])
            apart = abs(timetable.departure + self.plan.delay - timetable.departure[leg] - self.plan.delay[leg])
            if near := [other for other in self._legs if other != leg and shares[other] and apart[other] <= _NEAR]:
                other = min(near, key=apart.__getitem__)
                return Change(leg, "knock-on", f"Keeps clear of {names[other]} on the track", other)
        return Change(leg, "other", UNEXPLAINED)

    def _purpose(self, leg: int) -> str:
        """Returns the reason for a leg that keeps its time: the purpose of its actions, or else why it differs
        at all.
        """
        names, plan, start = self._names, self.plan, self.day.status_quo
        if leg not in self.measures:
            if plan.vehicle[leg] != start.vehicle[leg]:
                return f"Is flown by {plan.vehicle[leg]} in place of {start.vehicle[leg]}, after an earlier swap"
            return "Needs no standby crew" if start.standby_crew[leg] else "Needs none of the status quo's measures"
        if plan.cancelled[leg]:
            slot, taker = self._slots.get(leg, ("", None))
            beside = [self._was.source.get(leg), *(at for at, source in self._was.source.items() if source == leg)]
            facts = [f"it would leave {start.delay[leg]} min late"] * bool(start.delay[leg])
            facts += [f"its {slot} goes to {names[taker]}"] if taker is not None else []
            skipped = " and ".join(names[at] for at in beside if isinstance(at, int) and plan.cancelled[at])
            facts += [f"its {self.ready.what[leg]} skips {skipped} too"] * bool(skipped)
            return ": " * bool(facts) + ", ".join(facts) + self._freeing(leg)
        return self._freeing(leg)

    def _freeing(self, leg: int) -> str:
        """Returns a clause that names the leg which gains by getting this leg's aircraft, following a ring of swaps."""
        seen = [leg]
        while (taker := self._fed.get(self._was.source.get(seen[-1], -1), leg)) not in seen:
            if self.minutes[taker] < 0 or self.day.status_quo.cancelled[taker]:
                gain = f"leave {-self.minutes[taker]} min earlier" if self.minutes[taker] else "fly"
                return f", so that {self._names[taker]} gets an aircraft to {gain}"
            seen.append(taker)
        is_swap = seen[1:] and not self.plan.cancelled[leg]
        return f", in an exchange of aircraft with {self._names[seen[1]]}" if is_swap else ""

    def _rebooked(self, leg: int) -> list[ConnectionEnd]:
        """Returns the missed connections on the leg's route whose passengers reach it only because it is later."""
        timetable, leaves = self.day.timetable, self.day.timetable.departure[leg] + self.plan.delay[leg]
        alike = (timetable.origin == timetable.origin[leg]) & (timetable.destination == timetable.destination[leg])
        links = ((at, link) for at in np.flatnonzero(alike).tolist() for link in self.dropped.get(at, ()))
        return [link for at, link in links if 0 <= leaves - timetable.departure[at] - link.needed < self.minutes[leg]]

    def _cancelled_before(self, leg: int) -> int | None:
        """Returns a cancelled leg of the same route whose passengers can reach this one only because it is later."""
        timetable, plan, links = self.day.timetable, self.plan, self.day.connections
        alike = (timetable.origin == timetable.origin[leg]) & (timetable.destination == timetable.destination[leg])
        fed = links.take((alike & plan.cancelled)[links.onward] & ~plan.cancelled[links.feeder])
        gone = np.r_[np.flatnonzero(alike & plan.cancelled), fed.onward]
        there = timetable.departure[gone]
        there[len(gone) - len(fed) :] += plan.arrival_delay[fed.feeder] - fed.slack
        spare = timetable.departure[leg] + plan.delay[leg] - there
        return next(iter(gone[(spare >= 0) & (spare < self.minutes[leg])].tolist()), None)

    def _for_passengers(self, leg: int, words: str, links: list[ConnectionEnd], kind: Kind) -> Change:
        """Returns the `Change` of a leg that moves for these connections, with their passengers in its reason and
        saving.
        """
        operator, is_earlier, links = self._operator[leg], kind == "earlier", sorted(links, key=lambda k: -k.stake)
        if not links:
            return Change(leg, kind, words, None, operator, -self.cost[leg])
        savings = defaultdict(float, {operator: -self.cost[leg]} if is_earlier else {})
        for link in links:
            savings[link.payer] += link.stake
        gainer, names = max(savings, key=savings.__getitem__), [*dict.fromkeys(self._names[k.other] for k in links)]
        legs = " and ".join(names) if len(names) <= 2 else f"{names[0]}, {names[1]} and {len(names) - 2} more"
        reason, own = (
            f"{words}, so that {who} can reach {legs}" if is_earlier else f"{words} {who} from {legs}"
            for who in (passengers(links), passengers(links) if savings.keys() == {operator} else "passengers")
        )
        saving = self.cost[leg] if kind == "margin" else savings[gainer]  # only a part of a margin's stake is saved
        return Change(leg, kind, reason, links[0].other, gainer, saving, own)


def passengers(links: list[ConnectionEnd]) -> str:
    """Returns the number of passengers on these connections in words, such as "6 passengers"."""
    count = sum(link.passengers for link in links)
    return f"{count:,} passenger{'s' * (count != 1)}"


def slot_moves(day: Day, plan: Plan) -> Iterator[tuple[int, int, dict[int, int]]]:
    """Yields each window that legs enter or leave, its free slots in the status quo, and +1 or -1 for each such leg."""
    windows, timetable, start = day.windows, day.timetable, day.status_quo
    legs, moves = np.flatnonzero(plan.differs(start)), defaultdict[int, Counter[int]](Counter)
    for sign, each in ((-1, start), (1, plan)):
        entries, hit = windows.hits(timetable, legs, each.take(legs))
        for leg, window in np.c_[legs[entries], hit].tolist():
            moves[window][leg] += sign
    free = (windows.limit - windows.load(timetable, start)).tolist()
    for window in sorted(moves):
        yield window, free[window], {leg: load for leg, load in moves[window].items() if load}


def _chain(rows: dict[int, Change], leg: int, kinds: tuple[str, ...]) -> list[int]:
    """Returns the leg, then the leg that it moves for, and so on, up to the first whose kind is not among `kinds`."""
    chain = [leg]
    while (row := rows[chain[-1]]).kind in kinds and row.for_leg in rows and row.for_leg not in chain:
        chain.append(row.for_leg)
    return chain


def _measures(day: Day, plan: Plan) -> Iterator[tuple[int, str, str]]:
    names, origin, start = day.timetable.names, day.timetable.origin, day.status_quo
    for leg in np.flatnonzero(plan.altered | start.cancelled).tolist():
        flight = f"{names[leg]} from {origin[leg]} to {day.timetable.destination[leg]}"
        if plan.cancelled[leg]:
            given = ", as the scenario has it" * bool(day.ops.flights.called_off[leg])
            yield leg, "cancellation", f"Cancel {flight}{given}"
            continue
        if start.cancelled[leg]:
            yield leg, "reinstatement", f"Fly {flight}, which the status quo cancels"
        if (lost := int(plan.arrival_delay[leg] - plan.delay[leg])) < 0:
            yield leg, "faster", f"Fly {flight} faster, to make up {-lost} min"
        elif lost:
            yield leg, "airborne holding", f"Hold {flight} in the air for {lost} min"
    for leg in np.flatnonzero(day.swaps(plan)).tolist():
        vehicle, rotation = plan.vehicle[leg], day.ops.flights.vehicle[leg]
        what = "back to its own rotation" if rotation == vehicle else f"to the rotation of {rotation}"
        yield leg, "swap", f"Swap {vehicle} {what} at {origin[leg]}, from {names[leg]} on"
    for leg in np.flatnonzero(plan.quick_turn).tolist():
        yield leg, "quick turnaround", f"Turn {plan.vehicle[leg]} around quickly at {origin[leg]}, for {names[leg]}"
    for leg in np.flatnonzero((plan.stand != start.stand) & (plan.stand != "") & (start.stand != "")).tolist():
        yield leg, "stand", f"Move {names[leg]} from stand {start.stand[leg]} to {plan.stand[leg]} at {origin[leg]}"
    for leg in np.flatnonzero(plan.quick_transfers != "").tolist():
        for feeder in plan.quick_transfers[leg].split():
            yield leg, "quick transfer", f"Drive the passengers of {feeder} straight to {names[leg]} at {origin[leg]}"
    for leg in np.flatnonzero(plan.standby_crew != "").tolist():
        yield leg, "standby crew", f"Call the standby crew {plan.standby_crew[leg]} for {names[leg]} at {origin[leg]}"
