"""Aircraft routing in the recovery model, as flows in a time-space network.

A *flow* is the interchangeable aircraft of a fleet, or a single aircraft that must be tracked, so a free swap needs no
variable. A *lane* is the inventory of a flow's aircraft on the ground at one place and stand. Each arrival adds an
aircraft to it, and each departure removes one a turnaround time before it leaves. Where swaps have a cost, each
rotation has its own inventory, and a leg pays to take an aircraft from a common pool.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from holdover.local_solvers.builder import ONE, Builder, Events
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.recovery.swapping import GroundStock, with_swap_costs
from holdover.local_solvers.recovery.tails import AvailableAircraft, Draw, successions
from holdover.local_solvers.timing import Timing
from holdover.scenarios.arrays import Floats, Ints, ints, texts
from holdover.scenarios.plan import Moves, Plan, Tail
from holdover.scenarios.recovery.operations import DAWN, Base

TIE_BREAK = 0.01  # the money charged for a needless change, when ties are broken towards the status quo

Flow = tuple[str, str, str]  # operator, fleet, and a vehicle or nothing


class Handling(NamedTuple):
    """One way to handle an aircraft at a leg's departure or arrival: the aircraft or pool that is used, the place and
    stand, and the kind and minutes of the turnaround.
    """

    flow: Flow
    base: Base
    stand: str
    quick: bool = False
    turn: int = 0
    leg: int = -1
    vehicle: str = ""  # set only for the start of an aircraft's day


@dataclass(frozen=True, eq=False)
class Movements:
    """The possible departures or arrivals of aircraft. Event i happens at `time[i]`, and is handled as `ways[way[i]]`
    says.
    """

    events: Events
    time: Ints
    way: Ints
    ways: Sequence[Handling]

    def each(self, value: Callable[[Handling], float]) -> Ints:
        return np.array([value(way) for way in self.ways] or [0])[self.way]

    def happening(self, values: Floats) -> list[tuple[Handling, int]]:
        return [(self.ways[self.way[at]], int(self.time[at])) for at in self.events.happen(values).tolist()]


class Routing:
    """The variables and constraints that give each leg an aircraft, a stand and a kind of turnaround."""

    def __init__(self, builder: Builder, problem: RecoveryProblem, scope: Scope, timing: Timing) -> None:
        self._builder, self._problem, self._scope, self._timing = builder, problem, scope, timing
        self._ops, self._timetable, self._plan = problem.ops, problem.day.timetable, scope.plan
        self._legs = np.flatnonzero((self._ops.flights.fleet != "") & (timing.cancelled != ONE)).tolist()
        self._operator, self._rotation = self._timetable.operator.tolist(), self._ops.flights.vehicle.tolist()
        self._runs = self._timetable.rotations(self._plan)
        self._flow_of = {tail: self._flow(tail) for tail in self._ops.aircraft}
        flows = self._flows()
        leaving, landing = self._by_flow(flows)
        self.departures = self._by_way(*leaving, flows, self._timetable.departure, self._ways_out)
        self.arrivals = self._by_way(*landing, flows, self._timetable.arrival, self._ways_in)
        self._turning = self._lingered(self.arrivals)
        self.day_starts = self._day_starts()
        self._lanes()
        self._groundings()
        self._cycles()
        if "swaps" not in problem.on:
            self._order()
        if scope.tidy:
            self._tie_breaks()

    def recovery(self, values: Floats, plan: Moves) -> Plan:
        """Returns the plan with the vehicles, stands and quick turnarounds that these values of the columns give."""
        start, size = self._problem.day.status_quo, len(plan)
        stands, landing, quick = [""] * size, [""] * size, np.zeros(size, bool)
        supplies, draws = defaultdict(list), defaultdict(list)
        for way, time in self.day_starts.happening(values):
            supplies[way[:3]].append(AvailableAircraft(time, (way.base[0], way.vehicle), way.vehicle))
        for way, time in self._turning.happening(values):
            supplies[way[:3]].append(AvailableAircraft(time, way.leg, self._rotation[way.leg]))
            landing[way.leg] = way.stand
        for way, time in self.departures.happening(values):
            left, fee = bool(self._ops.flights.left[way.leg]), float(self._ops.flights.swap_cost[way.leg])
            draws[way[:3]].append(Draw(time - way.turn, way.leg, left, self._rotation[way.leg], fee))
            stands[way.leg], quick[way.leg] = way.stand, way.quick
        model = start if self._scope.tidy else self._plan
        after = successions(supplies, draws, self._timetable.rotations(model))
        vehicles = np.where(plan.cancelled, self._ops.flights.vehicle, model.vehicle).tolist()
        for tail in self._ops.aircraft:
            leg = after.get(tail)
            while leg is not None:
                vehicles[leg], leg = tail[1], after.get(leg)
        plain = Plan.plain(plan, texts(vehicles))
        return replace(plain, stand=texts(stands), arrival_stand=texts(landing), quick_turn=quick)

    def is_open(self, leg: int, means: str) -> bool:
        """Returns whether this program may decide on the kind of action `means` for the leg."""
        in_time = self._timetable.departure[leg] < self._ops.ground_until
        return bool(means in self._problem.on and self._scope.handled[leg] and in_time)

    def _flow(self, tail: Tail) -> Flow:
        frame = self._ops.aircraft[tail]
        alone = frame.groundings or tail in self._scope.apart or "swaps" not in self._problem.on
        return tail[0], frame.fleet, tail[1] if alone else ""

    def _flows(self) -> dict[int, list[Flow]]:
        """Returns, for each leg, the flows of aircraft that can fly it."""
        mixing: dict[tuple[str, str], list[Flow]] = defaultdict(list)
        for tail, flow in self._flow_of.items():
            if (
                "swaps" in self._problem.on
                and (not flow[2] or tail in self._scope.apart)
                and flow not in mixing[flow[:2]]
            ):
                mixing[flow[:2]].append(flow)
        flows = {}
        for leg in self._legs:
            own = self._flow_of[self._operator[leg], str(self._plan.vehicle[leg])]
            flows[leg] = mixing[own[:2]] if own in mixing[own[:2]] and not self._ops.flights.left[leg] else [own]
        return flows

    def _by_flow(self, flows: dict[int, list[Flow]]) -> tuple[tuple[Events, Ints], tuple[Events, Ints]]:
        """Splits each departure and arrival event by which aircraft, or pool of interchangeable aircraft, flies it.
        Returns both kinds of event, each with the index of that choice.
        """
        timing, counts = self._timing, np.zeros(len(self._plan), np.int64)
        counts[self._legs] = [len(flows[leg]) for leg in self._legs]
        leaving = timing.leaving.events.take(counts[timing.leaving.events.leg] > 0)
        leaving, _, flow_out = self._builder.split(leaving, counts[leaving.leg])
        landing = timing.landing.events.take((timing.flexible & (counts > 0))[timing.landing.events.leg])
        landing, _, flow_in = self._builder.split(landing, counts[landing.leg])
        rigid, first = ~timing.flexible[leaving.leg], np.cumsum(counts) - counts
        same_flow = leaving.take(~rigid).terms((first[leaving.leg] + flow_out)[~rigid])
        self._builder.equal(int(counts.sum()), *same_flow, *landing.terms(first[landing.leg] + flow_in, -1))
        return (leaving, flow_out), (leaving.take(rigid).joined(landing), np.r_[flow_out[rigid], flow_in])

    def _by_way(
        self,
        events: Events,
        flow: Ints,
        flows: dict[int, list[Flow]],
        due: Ints,
        ways_of: Callable[[int], list[Handling]],
    ) -> Movements:
        ways: list[Handling] = []
        first, counts = np.zeros((2, len(self._plan)), np.int64)
        for leg in self._legs:
            own = ways_of(leg)
            first[leg], counts[leg] = len(ways), len(own)
            ways += [Handling(each, *way[1:]) for each in flows[leg] for way in own]
        parts, event, way = self._builder.split(events, counts[events.leg])
        way += first[parts.leg] + flow[event] * counts[parts.leg]
        return Movements(parts, due[parts.leg] + parts.delay, way, ways)

    def _lingered(self, arrivals: Movements) -> Movements:
        """Returns the arrival events, made later by the extra ground time that a delay causes at places with a delay
        multiplier.
        """
        if not self._ops.growth:
            return arrivals
        places = self._timetable.destination[arrivals.events.leg].tolist()
        lost = ints(map(self._ops.lingering, places, arrivals.events.delay.tolist()))
        return replace(arrivals, time=arrivals.time + lost)

    def _stands(self, leg: int, base: Base, other_end: str, now: str, is_open: bool) -> list[str]:
        if base not in self._ops.stands:
            return [""]
        return self._ops.stands_for(leg, base, other_end) if is_open or not now else [now]

    def _ways_out(self, leg: int) -> list[Handling]:
        ops, plan, timetable = self._ops, self._plan, self._timetable
        base, stand, quick = (
            (self._operator[leg], str(ops.flights.source[leg])),
            str(plan.stand[leg]),
            plan.quick_turn[leg],
        )
        if ops.flights.left[leg]:  # it has left, so it claims its aircraft on arrival, before another leg can
            tail = base[0], str(plan.vehicle[leg])
            before = self._runs[tail][: self._runs[tail].index(leg)]
            came = (timetable.arrival + plan.arrival_delay)[before[-1]] if before else ops.aircraft[tail].available
            came += ops.lingering(base[1], int(plan.arrival_delay[before[-1]])) if before else 0
            return [
                Handling(
                    ("", "", ""), base, stand, bool(quick), int(timetable.departure[leg] + plan.delay[leg] - came), leg
                )
            ]
        hurried = [False, True] if self.is_open(leg, "quick-turnarounds") else [bool(quick)]
        return [
            Handling(("", "", ""), base, name, hurry, turn, leg)
            for name in self._stands(leg, base, str(timetable.destination[leg]), stand, self.is_open(leg, "stands"))
            for hurry in hurried
            if (turn := ops.turn(leg, base, name, hurry)) < ops.turn(leg, base, name) or not hurry or quick
        ]

    def _ways_in(self, leg: int) -> list[Handling]:
        """Returns one arrival option for each stand at which the leg can park. If swaps are allowed the stand may
        change too, since an aircraft parks where its next leg leaves.
        """
        base, on = (self._operator[leg], str(self._ops.flights.sink[leg])), self._problem.on
        is_open = bool(on & {"stands", "swaps"} and self._scope.handled[leg] and not self._ops.flights.landed[leg])
        stands = self._stands(leg, base, str(self._timetable.origin[leg]), str(self._plan.arrival_stand[leg]), is_open)
        return [Handling(("", "", ""), base, name, leg=leg) for name in stands]

    def _day_starts(self) -> Movements:
        """Returns the events that put each aircraft at a stand at the start of its day. An aircraft that never flies
        needs no stand.
        """
        ways, columns = [], []
        for tail, frame in self._ops.aircraft.items():
            stands = self._ops.stands.get(base := (tail[0], frame.place), [""])
            ways += [Handling(self._flow_of[tail], base, name, vehicle=tail[1]) for name in stands]
            if base in self._ops.stands:
                columns += (choice := self._builder.columns(len(stands))).tolist()
                self._builder.rows(1, (0, choice, 1))
            else:
                columns.append(ONE)
        times = ints(self._ops.aircraft[way.base[0], way.vehicle].available for way in ways)
        return Movements(Events.of_columns(ints(columns)), times, np.arange(len(ways)), ways)

    def _lanes(self) -> None:
        sizes, lanes = Counter(self._flow_of.values()), dict[Hashable, int]()
        kinds = self.day_starts, self._turning, self.departures

        def each(value: Callable[[Handling], float]) -> Ints:
            return np.concatenate([kind.each(value) for kind in kinds])

        def part(way: Handling) -> int:
            return lanes.setdefault((*way[:3], way.vehicle or self._rotation[way.leg]), len(lanes))

        traffic = GroundStock(
            self.day_starts.events.joined(self.arrivals.events).joined(self.departures.events),
            each(lambda way: lanes.setdefault(way[:3], len(lanes))),
            np.maximum(np.concatenate([kind.time for kind in kinds]) - each(lambda way: way.turn), DAWN),
            np.repeat([1, 1, -1], [len(kind.time) for kind in kinds]),
            each(lambda way: sizes[way.flow]),
        )
        if (fees := self._ops.flights.swap_cost).any():
            traffic = with_swap_costs(self._builder, traffic, each(part), fees)
        self._builder.stock(*traffic)

    def _groundings(self) -> None:
        """Adds the rows by which an aircraft arrives before its maintenance starts, and leaves only after it ends."""
        numbers = {flow: number for number, flow in enumerate(self._flow_of.values())}
        flow_in, flow_out = (kind.each(lambda way: numbers[way.flow]) for kind in (self.arrivals, self.departures))
        coming, going = self.arrivals.events, self.departures.events
        for tail, frame in self._ops.aircraft.items():
            for event in frame.groundings:
                came = (flow_in == numbers[self._flow_of[tail]]) & (self.arrivals.time <= event.start)
                went = (flow_out == numbers[self._flow_of[tail]]) & (self.departures.time < event.end)
                if event.place:
                    came[came] = self._ops.flights.sink[coming.leg[came]] == event.place
                    went[went] = self._ops.flights.source[going.leg[went]] == event.place
                there = event.place in (None, frame.place)
                self._builder.rows(there - 1, *going.take(went).terms(0), *coming.take(came).terms(0, -1))

    def _cycles(self) -> None:
        """Adds the rows by which cancellations leave each fleet with its aircraft where the next day needs them."""
        flights, fleet, keys = self._ops.flights, self._ops.flights.fleet.tolist(), dict[tuple[str, str, str], int]()
        legs = np.flatnonzero(self._ops.flights.cancellable & (self._ops.flights.fleet != ""))
        terms = [
            (
                ints(keys.setdefault((self._operator[leg], fleet[leg], str(places[leg])), len(keys)) for leg in legs),
                self._timing.cancelled[legs],
                sign,
            )
            for places, sign in ((flights.sink, 1), (flights.source, -1))
        ]
        self._builder.rows([self._ops.due.get(key, 0) for key in keys], *terms)

    def _order(self) -> None:
        """Adds the rows by which an aircraft flies its legs in their order, for a model without swaps."""
        start, timetable = self._problem.day.status_quo, self._timetable
        runs = timetable.rotations(replace(start, cancelled=self._ops.flights.called_off))
        order = (run for tail, run in runs.items() if tail in self._ops.aircraft)
        earlier, later = np.array([pair for run in order for pair in pairwise(run)], np.int64).reshape(-1, 2).T
        kept = ~start.cancelled[earlier] & ~start.cancelled[later]
        earlier, later = earlier[kept], later[kept]
        self._timing.follows(earlier, later, timetable.departure[later] - timetable.arrival[earlier])

    def _tie_breaks(self) -> None:
        start = self._problem.day.status_quo

        def changes(way: Handling) -> int:
            other_vehicle = way.flow != self._flow_of[way.base[0], str(start.vehicle[way.leg])]
            return 3 * other_vehicle + int(way.stand != start.stand[way.leg]) + way.quick

        self._builder.charge_events(self.departures.events, TIE_BREAK * self.departures.each(changes))
        elsewhere = self.arrivals.each(lambda way: int(way.stand != start.arrival_stand[way.leg]))
        self._builder.charge_events(self.arrivals.events, TIE_BREAK * elsewhere)
