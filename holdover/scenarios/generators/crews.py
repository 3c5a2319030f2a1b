"""Generates crew duties for flights that have none. See docs/crews.md.

Legs are chained into trips from one crew base to another, and trips into duties. Each fleet has its own crews.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from holdover.io.errors import Fault, InputError
from holdover.io.options import Share, checked
from holdover.scenarios.arrays import Ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.duty_rules import EXTENSION, most_duty, most_flying
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario, Source
from holdover.scenarios.recovery.tables import Crew, Resource
from holdover.scenarios.rows import Money, Row

_SOURCE = "holdover crews"
_REPORT = 45  # minutes before its first leg at which a crew reports
_CONNECTION = 30  # minutes that a crew needs to change aircraft
_CHANGE = 60  # minutes that a generated duty allows for that change
_LONGEST_WAIT = 240  # minutes between two legs of a duty
_SPARE = 30  # minutes that are left between the last scheduled arrival and the end of the legal duty
_BASE_SHARE = 0.04  # the share of a fleet's movements that an airport needs to be a crew base
_MOST_LEGS = 6

Legs = list[int]


class CrewOptions(Row):
    """The keyword options of `add_crews`."""

    standby_share: Share = Field(
        0.1, description="the number of standby crews at a base for each duty there. The total is rounded up."
    )
    standby_cost: Money = Field(
        2_000.0, description="the cost of calling one standby crew, in the scenario's currency."
    )
    overrun_cost: Money = Field(
        3_000.0, description="the cost of a duty that runs past its legal end, in the scenario's currency."
    )
    extension: Annotated[int, Field(ge=0, le=EXTENSION)] = Field(
        EXTENSION, description="the most minutes by which a duty may run past its legal end."
    )


class _Pool(NamedTuple):
    """A group of legs that the same crews can fly: one fleet of an operator, or a single `vehicle` that belongs to none
    of its fleets.
    """

    operator: str
    fleet: str
    vehicle: str


@with_keywords(CrewOptions)
def add_crews(scenario: Scenario, **options: Any) -> Scenario:
    """Gives a crew to each flight that has none, and gives each fleet standby crews at its bases.

    The duties keep the limits of 14 CFR Part 117, and end at a base wherever the scenario's flights allow it. Crews
    that were generated earlier are replaced, and the user's own are kept.

    Args:
        scenario: the scenario. Add its fleets and its disruption first, because the duties depend on both.

    Returns:
        A copy of the scenario with the crews.
    """
    chosen = checked(CrewOptions, **options)
    if all(leg.mode != "air" for leg in scenario.legs):
        raise InputError(Fault("legs.csv", "there is no flight to give a crew", column="mode"))
    scenario = scenario.replace(
        crews=[row for row in scenario.crews if not row.generated],
        resources=[row for row in scenario.resources if not row.generated],
        sources=[row for row in scenario.sources if row.source != _SOURCE],
    )
    roster = _Roster(scenario, chosen)
    # Waiting for crews makes the status quo later, so duties are cut until it keeps all their limits.
    while roster.is_overtaken():
        roster.build()
    standbys = list(roster.standbys())
    crewed = scenario.replace(crews=(*scenario.crews, *roster.crews()), resources=(*scenario.resources, *standbys))
    notes = {"crews": roster.note(), "resources": f"{sum(row.units for row in standbys):,} standby crews"}
    return crewed.noting(*(Source(table=key, kind="generated", source=_SOURCE, note=notes[key]) for key in notes))


class _Roster:
    """Builds legal crew duties for all flights of a scenario that have no crew."""

    def __init__(self, scenario: Scenario, options: CrewOptions) -> None:
        self._scenario, self._options, self._atlas, day = scenario, options, Atlas(scenario), day_of(scenario)
        self._legs, self._timetable, flights = scenario.legs, day.timetable, day.ops.flights
        self._leaves, self._lands = day.timetable.departure.tolist(), day.timetable.arrival.tolist()
        self._late: Ints = day.status_quo.arrival_delay
        self._is_off = day.status_quo.cancelled  # such legs share no duty with others, whose crews they would strand
        self._given = day.status_quo.delay * bool(scenario.status_quo)  # delays that no crew may add to
        crewed, has_fleets = {leg for row in scenario.crews for leg in row.legs}, {tail[0] for tail in day.ops.aircraft}
        self._pools: dict[_Pool, Legs] = defaultdict(list)
        for at in np.argsort(day.timetable.departure, kind="stable").tolist():
            leg, fleet = self._legs[at], str(flights.fleet[at])
            if leg.mode == "air" and leg.leg not in crewed and not flights.called_off[at]:
                apart = not fleet and (leg.operator in has_fleets or bool(leg.carrier))
                self._pools[_Pool(leg.operator, fleet, (leg.vehicle or leg.leg) * apart)].append(at)
        self._bases = {pool: self._bases_of(legs) for pool, legs in self._pools.items()}
        self.build()

    def build(self) -> None:
        self._duties = [(pool, duty) for pool in self._pools for duty in self._joined(list(self._trips(pool)))]

    def is_overtaken(self) -> bool:
        """Returns whether the status quo with the current duties takes any crew past its duty limit.

        The delays of that status quo are remembered, so that the next `build` allows for them.
        """
        unlimited = (row.model_copy(update={"duty_limit": None}) for row in self.crews())
        late = day_of(self._scenario.replace(crews=(*self._scenario.crews, *unlimited))).status_quo.arrival_delay
        limits = [(duty, self._end(duty) + self._options.extension) for _, duty in self._duties]
        self._late = np.maximum(self._late, late)
        return any(self._lands[leg] + late[leg] > limit for duty, limit in limits for leg in duty)

    def crews(self) -> Iterator[Crew]:
        taken, numbers = {row.crew for row in self._scenario.crews}, count(1)
        for pool, duty in self._duties:
            names = (f"{self._home(pool, duty)[:100]}-{number}" for number in numbers)
            place, end = self._legs[duty[-1]].destination, self._end(duty)
            yield Crew(
                crew=next(name for name in names if name not in taken),
                legs=tuple(self._legs[leg].leg for leg in duty),
                min_connection=_CONNECTION,
                duty_end=self._atlas.time(place, end),
                overrun_cost=self._options.overrun_cost,
                duty_limit=self._atlas.time(place, end + self._options.extension),
                generated=True,
            )

    def standbys(self) -> Iterator[Resource]:
        given = {(row.operator, row.place) for row in self._scenario.resources if row.kind == "standby"}
        sizes = Counter((pool, self._home(pool, duty)) for pool, duty in self._duties if not pool.vehicle)
        for (pool, base), size in sizes.items():
            units = math.ceil(round(size * self._options.standby_share, 6))
            if units and base in self._bases[pool] and (pool.operator, base) not in given:
                yield Resource(
                    operator=pool.operator,
                    place=base,
                    resource=f"Standby-{pool.fleet[:100]}" if pool.fleet else "Standby",
                    kind="standby",
                    units=units,
                    cost=self._options.standby_cost,
                    fleet=pool.fleet or None,
                    generated=True,
                )

    def note(self) -> str:
        home = sum(self._legs[duty[-1]].destination in self._bases[pool] for pool, duty in self._duties)
        long = sum(not self._is_legal(duty) for _, duty in self._duties)
        note = f"{len(self._duties):,} duties by 14 CFR Part 117, of which {home:,} end at a base"
        note += ", and the others where no flight of the day can take them back" * (home < len(self._duties))
        return note + f"; {long:,} long flights are taken to carry a relief crew" * bool(long)

    def _bases_of(self, legs: Legs) -> set[str]:
        """Returns the crew bases of a pool's legs: the busiest airport, and any other with 4% of the movements and more
        than three routes.
        """
        calls, routes = Counter[str](), defaultdict(set)
        for leg in (self._legs[at] for at in legs):
            calls.update((leg.origin, leg.destination))
            routes[leg.origin].add(leg.destination)
        busy = {
            place for place, size in calls.items() if size >= _BASE_SHARE * 2 * len(legs) and len(routes[place]) > 3
        }
        return busy | {calls.most_common(1)[0][0]}

    def _home(self, pool: _Pool, duty: Legs) -> str:
        """Returns the last crew base that a duty visits or, if it visits none, the airport where it ends."""
        places = [self._legs[duty[0]].origin, *(self._legs[leg].destination for leg in duty)]
        return next((place for place in reversed(places) if place in self._bases[pool]), places[-1])

    def _trips(self, pool: _Pool) -> Iterator[Legs]:
        """Chains a pool's legs into trips that run from base to base where possible.

        At each airport that is not a base, an assignment problem matches as many arrivals as possible to departures,
        preferring the same aircraft.
        """
        arrivals, departures, after = defaultdict(list), defaultdict(list), dict[int, int]()
        for leg in self._pools[pool]:
            arrivals[self._legs[leg].destination].append(leg)
            departures[self._legs[leg].origin].append(leg)
        for place in (arrivals.keys() & departures.keys()) - self._bases[pool]:
            coming, going = arrivals[place], departures[place]
            costs = np.array([[self._pairing_cost([one], [other]) for other in going] for one in coming])
            pairs = zip(*linear_sum_assignment(np.minimum(costs, 1e9)), strict=True)
            after |= {coming[one]: going[other] for one, other in pairs if math.isfinite(costs[one, other])}
        followers = set(after.values())
        for first in (leg for leg in self._pools[pool] if leg not in followers):
            trip = [first]
            while trip[-1] in after:
                leg = after[trip[-1]]
                if not self._is_legal([*trip, leg]):
                    yield trip
                    trip = []
                trip.append(leg)
            yield trip

    def _joined(self, trips: Sequence[Legs]) -> list[Legs]:
        """Joins trips into duties, giving each trip to the crew at its origin that can fly it with the lowest penalty
        for waiting.
        """
        duties, waiting = [], defaultdict[str, list[Legs]](list)
        for trip in sorted(trips, key=lambda trip: self._leaves[trip[0]]):
            there = waiting[self._legs[trip[0]].origin]
            there[:] = [duty for duty in there if self._leaves[trip[0]] - self._lands[duty[-1]] <= _LONGEST_WAIT]
            penalty, at = min(
                ((self._pairing_cost(duty, trip), at) for at, duty in enumerate(there)), default=(math.inf, 0)
            )
            duty = there.pop(at) if math.isfinite(penalty) else []
            duties += [duty] * (not duty)
            duty += trip
            waiting[self._legs[trip[-1]].destination].append(duty)
        return duties

    def _pairing_cost(self, first: Legs, second: Legs) -> float:
        """Returns the penalty for one crew flying `second` after `first`: the wait in minutes, plus a surcharge for
        changing aircraft.

        The penalty is infinite if one crew cannot fly both.
        """
        one, other = self._legs[first[-1]], self._legs[second[0]]
        wait, stays = self._leaves[second[0]] - self._lands[first[-1]], one.vehicle and one.vehicle == other.vehicle
        if not (0 if stays else _CHANGE) <= wait <= _LONGEST_WAIT or self._is_off[first[-1]] != self._is_off[second[0]]:
            return math.inf
        if not stays and wait + self._given[second[0]] - self._given[first[-1]] < _CONNECTION:
            return math.inf
        return wait + (0 if stays else _LONGEST_WAIT) if self._is_legal(first + second) else math.inf

    def _is_legal(self, duty: Legs) -> bool:
        report, hour = self._report(duty)
        end, flying = report + most_duty(hour, len(duty)), sum(self._lands[leg] - self._leaves[leg] for leg in duty)
        in_time = all(self._lands[leg] + self._late[leg] <= end + self._options.extension for leg in duty)
        return (
            len(duty) <= _MOST_LEGS
            and flying <= most_flying(hour)
            and self._lands[duty[-1]] + _SPARE <= end
            and in_time
        )

    def _report(self, duty: Legs) -> tuple[int, int]:
        """Returns when a crew reports for a duty, as minutes since 1970 and as the local hour.

        A crew whose only leg is very late is called in later.
        """
        first = duty[0]
        for report in (self._leaves[first] - _REPORT, self._leaves[first] + int(self._late[first]) - _REPORT):
            hour = self._atlas.time(self._legs[first].origin, report).hour
            if len(duty) > 1 or self._lands[first] + self._late[first] <= report + most_duty(hour, 1):
                break
        return report, hour

    def _end(self, duty: Legs) -> int:
        """Returns when a flight duty period must end, in minutes since 1970. A single flight that is longer is assumed
        to carry a relief crew.
        """
        report, hour = self._report(duty)
        alone = self._lands[duty[0]] + int(self._late[duty[0]]) if len(duty) == 1 else report
        return max(report + most_duty(hour, len(duty)), alone)
