"""Checks a method's files against a scenario's rows: aircraft, crews, history, capacity and seats.

It imports no Holdover. `python tests/independent.py SCENARIO RESULTS` checks every plan in a results folder against a
scenario folder as Holdover writes it, prints the faults, and exits with 1 if there are any.
"""

import csv
import sys
import tomllib
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

CHANGE = {("air", "air"): 45, ("rail", "air"): 60, ("air", "rail"): 45, ("rail", "rail"): 10}
MINUTE = timedelta(minutes=1)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


TABLES = "legs itineraries capacities delays aircraft maintenance crews resources rebooking"
CELLS = {
    datetime.fromisoformat: "departure arrival start end duty_limit",
    int: "seats min_turn passengers min_connection delay window every limit units",
    str.split: "legs",
    ("true", "True", "1").__contains__: "away_before away_after",
}
READERS = {column: read for read, columns in CELLS.items() for column in columns.split()}


class Row(SimpleNamespace):
    def __getattr__(self, column):
        """A blank cell, or a column that the file lacks."""
        return


def read_scenario(folder):
    def table(path):
        found = rows(path) if path.exists() else []
        return [Row(**{key: READERS.get(key, str)(cell) for key, cell in row.items() if cell}) for row in found]

    settings = tomllib.loads(path.read_text()) if (path := folder / "scenario.toml").exists() else {}
    return Row(settings=Row(**settings), **{name: table(folder / f"{name}.csv") for name in TABLES.split()})


def faults_in(scenario_folder, results_folder):
    """The faults of each method's plan, from the two folders alone."""
    scenario, plans = read_scenario(Path(scenario_folder)), sorted(Path(results_folder).glob("*/plan.csv"))
    return {plan.parent.name: Flown(scenario, plan.parent).faults() for plan in plans}


class Flown:
    def __init__(self, scenario, folder):
        self.scenario, self.legs = scenario, {leg.leg: leg for leg in scenario.legs}
        self.plan = {row["leg"]: row for row in rows(folder / "plan.csv")}
        self.journeys = rows(folder / "journeys.csv")
        self.leaves, self.lands, self.tail = {}, {}, {}
        for name, row in self.plan.items():
            if row.get("cancelled") != "1":
                leg = self.legs[name]
                self.leaves[name] = leg.departure + MINUTE * int(row["delay"])
                self.lands[name] = leg.arrival + MINUTE * int(row.get("arrival_delay", row["delay"]))
                self.tail[name] = leg.operator, row.get("vehicle", leg.vehicle) or name

    def faults(self):
        checks = self.airborne, self.rotations, self.crews, self.history, self.capacity, self.seats
        return [fault for check in checks for fault in check()]

    def airborne(self):
        """The names N1 and N1~2 are one tail."""
        last = {}
        for name in sorted((name for name in self.leaves if self.legs[name].mode == "air"), key=self.leaves.get):
            tail = self.tail[name][0], self.tail[name][1].partition("~")[0] if self.legs[name].vehicle else name
            if tail in last and self.leaves[name] < self.lands[last[tail]]:
                yield f"{tail[1]} is airborne twice, on {last[tail]} and {name}"
            last[tail] = max(last.get(tail, name), name, key=self.lands.get)

    def crews(self):
        fleets = {(row.operator, row.vehicle): row.fleet for row in self.scenario.aircraft}
        standbys = {(row.operator, row.place, row.resource): row for row in self.scenario.resources}
        called = Counter()
        for crew in self.scenario.crews:
            duty, last, limit = [self.legs[name] for name in crew.legs], None, crew.duty_limit
            places, needed = {duty[0].origin}, 30 if crew.min_connection is None else crew.min_connection
            for before, leg, after in zip([None, *duty], duty, [*duty[1:], None], strict=False):
                if leg.leg not in self.leaves:
                    continue
                if standby := self.plan[leg.leg].get("standby_crew"):
                    row, limit = standbys.get(key := (leg.operator, leg.origin, standby)), None
                    called[key] += 1
                    if (
                        row is None
                        or called[key] > row.units
                        or row.fleet not in (None, fleets.get(self.tail[leg.leg]))
                    ):
                        yield f"{leg.leg} has a standby crew that is not there"
                elif leg.origin not in places:
                    yield f"crew {crew.crew} is in the wrong place for {leg.leg}"
                elif last:
                    least = min(MINUTE * needed, leg.departure - before.arrival)
                    if leg.vehicle and leg.vehicle == before.vehicle:  # booked to stay on board
                        least = min(least, MINUTE * (leg.min_turn or 0))
                    if self.leaves[leg.leg] < self.lands[last.leg] + least:
                        yield f"crew {crew.crew} has not come from {last.leg} in time for {leg.leg}"
                if limit and self.lands[leg.leg] > limit:
                    yield f"crew {crew.crew} is past its duty limit on {leg.leg}"
                last, places = leg, {leg.destination, after and after.origin}  # a duty may include a ride

    def rotations(self):
        booked, runs = defaultdict(list), defaultdict(list)
        for leg in sorted(self.legs.values(), key=lambda leg: leg.departure):
            booked[leg.operator, leg.vehicle or leg.leg].append(leg)
        ground = {two.leg: two.departure - one.arrival for run in booked.values() for one, two in pairwise(run)}
        for name in sorted(self.leaves, key=self.leaves.get):
            runs[self.tail[name]].append(self.legs[name])
        fleet = {(row.operator, row.vehicle): row for row in self.scenario.aircraft}
        # An aircraft that goes on to flights which the day leaves out comes back with the same rotation's next leg.
        away = {
            one.leg: two.leg
            for run in booked.values()
            for one, two in pairwise(run)
            if one.away_after or two.away_before
        }
        coming_back = set(away.values())
        for tail, run in runs.items():
            for one, two in pairwise(run):
                turn = min(MINUTE * (two.min_turn or 0), ground.get(two.leg, MINUTE * 10_000))
                is_there = one.destination == two.origin
                if one.leg in away or two.leg in coming_back or one.away_after or two.away_before:
                    is_there = away.get(one.leg) == two.leg
                if self.leaves[two.leg] < self.lands[one.leg] + turn or (tail in fleet and not is_there):
                    yield f"{tail} cannot fly {two.leg} after {one.leg}"
            if tail in fleet and run[0].origin != (fleet[tail].place or booked[tail][0].origin):
                yield f"{tail} does not start at {run[0].origin}"
            for leg in run:
                own = leg.operator, leg.vehicle or leg.leg
                kinds = {(row.fleet, row.type) if (row := fleet.get(each)) else each for each in (own, tail)}
                if len(kinds) > 1:
                    yield f"{leg.leg} is swapped across fleets or types, from {own[1]} to {tail[1]}"
        for row in self.scenario.maintenance:
            run = runs[row.operator, row.vehicle]
            before = [leg for leg in run if self.lands[leg.leg] <= row.start]
            flies = any(self.leaves[leg.leg] < row.end and self.lands[leg.leg] > row.start for leg in run)
            if flies or (row.place and before and before[-1].destination != row.place):
                yield f"{row.vehicle} misses its maintenance"

    def history(self):
        start, late = self.scenario.settings.recovery_start, {row.leg: row.delay for row in self.scenario.delays}
        for name, leaves in self.leaves.items():
            leg, row = self.legs[name], self.plan[name]
            was = leg.departure + MINUTE * int(row["status_quo"])
            if int(row["delay"]) < late.get(name, 0):
                yield f"{name} is not ready"
            if start and min(was, leaves) < start and (was != leaves or self.tail[name][1] != (leg.vehicle or name)):
                yield f"{name} changes history"

    def capacity(self):
        times = defaultdict(list)
        for name, leaves in self.leaves.items():
            for place, kind, time in (
                (self.legs[name].origin, "departures", leaves),
                (self.legs[name].destination, "arrivals", self.lands[name]),
            ):
                times[place, kind].append(time)
                times[place, "movements"].append(time)
        for row in self.scenario.capacities:
            opens = row.start
            while (closes := opens + MINUTE * row.window) <= row.end:
                if sum(opens <= time < closes for time in times[row.place, row.movement]) > row.limit:
                    yield f"{row.place} is over its limit at {opens}"
                opens += MINUTE * (row.every or row.window)

    def seats(self):
        """Each trip is made as booked or listed whole, its ways on can be travelled, and they take only free seats."""
        listed, taken, aboard = Counter(), Counter(), Counter()
        for row in self.journeys:
            listed[int(row["itinerary"])] += int(row["passengers"])
            taken.update(dict.fromkeys(row["then"].split(), int(row["passengers"])))
        made = {}
        for number, trip in enumerate(self.scenario.itineraries, 1):
            pairs = enumerate(pairwise([None, *trip.legs]))
            count = next((at for at, (one, two) in pairs if not self.connects(one, two, trip, two)), len(trip.legs))
            made[number] = count
            aboard.update(dict.fromkeys(trip.legs[:count], trip.passengers))
            if listed[number] != trip.passengers * (count < len(trip.legs)):
                yield f"itinerary {number} has {listed[number]} passengers listed"
        for row in self.journeys:
            trip, count = self.scenario.itineraries[int(row["itinerary"]) - 1], made[int(row["itinerary"])]
            way = pairwise([trip.legs[count - 1] if count else None, *row["then"].split()])
            if count < len(trip.legs) and not all(
                self.connects(*pair, trip, None if at else trip.legs[count]) for at, pair in enumerate(way)
            ):
                yield f"itinerary {row['itinerary']} cannot go on by {row['then']}"
            if count < len(trip.legs) and not all(self.may_rebook(trip, count, name) for name in row["then"].split()):
                yield f"itinerary {row['itinerary']} is rebooked on a rival by {row['then']}"
        for name, count in taken.items():
            if self.legs[name].seats is not None and count > self.legs[name].seats - aboard[name]:
                yield f"{name} has too few seats"

    def may_rebook(self, trip, made, name):
        """A trip that breaks at a change is rebooked by its payer, and any other by the operator of the lost leg."""
        lost, before = self.legs[trip.legs[made]], self.legs[trip.legs[made - 1]]
        payer = trip.payer or before.operator if made else lost.operator
        others = {row.other for row in self.scenario.rebooking if row.operator == payer}
        return not others or None in others or self.legs[name].operator in {payer, lost.operator, *others}

    def connects(self, one, two, trip, booked):
        if two not in self.leaves or one is None:
            return two in self.leaves
        first, second = self.legs[one], self.legs[two]
        needed = CHANGE[first.mode, second.mode]
        if booked and second.origin == self.legs[booked].origin and trip.min_connection is not None:
            needed = trip.min_connection
        aboard = self.tail[one] == self.tail[two] and two != booked
        through = (
            booked and first.vehicle and (first.operator, first.vehicle) == (second.operator, self.legs[booked].vehicle)
        )
        if through:  # booked to stay on board, so a change of aircraft takes no more than a turn
            needed = 0 if self.tail[one] == self.tail[two] or two != booked else min(second.min_turn or 0, 45)
        needed = 0 if aboard else needed
        return self.leaves[two] - self.lands[one] >= MINUTE * needed


def retiming_costs(scenario, folder):
    """Each operator's planning cost, by the formulas of the manual, for a plan that only shifts legs."""
    legs, settings, costs = {leg.leg: leg for leg in scenario.legs}, scenario.settings, Counter()
    delay = {row["leg"]: int(row["delay"]) for row in rows(folder / "plan.csv")}
    for name, leg in legs.items():
        growth = delay[name] / settings.delay_cost_doubling if settings.delay_cost_doubling else 0
        costs[leg.operator] += leg.cost_per_minute * delay[name] * (1 + growth)
    for trip in scenario.itineraries:
        costs[legs[trip.legs[-1]].operator] += trip.passengers * settings.value_of_time * delay[trip.legs[-1]]
        for one, two in pairwise(legs[name] for name in trip.legs):
            spare = (two.departure - one.arrival) / MINUTE + delay[two.leg] - delay[one.leg]
            if (one.operator, one.vehicle) != (two.operator, two.vehicle) and spare < trip.min_connection:
                costs[trip.payer or one.operator] += trip.passengers * trip.missed_delay * settings.value_of_time
    return costs


if __name__ == "__main__":
    found = faults_in(*sys.argv[1:3])
    for method, faults in found.items():
        print(f"{method}: {len(faults)} faults", *faults, sep="\n  ")
    sys.exit(any(found.values()) if found else "The results folder has no plan.")
