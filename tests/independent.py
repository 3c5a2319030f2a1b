"""Checks a method's files against a scenario's rows: rotations, history, capacity and seats. It imports no Holdover."""

import csv
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import pairwise

CHANGE = {("air", "air"): 45, ("rail", "air"): 60, ("air", "rail"): 45, ("rail", "rail"): 10}
MINUTE = timedelta(minutes=1)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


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
        return [*self.rotations(), *self.history(), *self.capacity(), *self.seats()]

    def rotations(self):
        booked, runs = defaultdict(list), defaultdict(list)
        for leg in sorted(self.legs.values(), key=lambda leg: leg.departure):
            booked[leg.operator, leg.vehicle or leg.leg].append(leg)
        ground = {two.leg: two.departure - one.arrival for run in booked.values() for one, two in pairwise(run)}
        for name in sorted(self.leaves, key=self.leaves.get):
            runs[self.tail[name]].append(self.legs[name])
        fleet = {(row.operator, row.vehicle): row for row in self.scenario.aircraft}
        for tail, run in runs.items():
            for one, two in pairwise(run):
                turn = min(MINUTE * (two.min_turn or 0), ground.get(two.leg, MINUTE * 10_000))
                if self.leaves[two.leg] < self.lands[one.leg] + turn or (
                    tail in fleet and one.destination != two.origin
                ):
                    yield f"{tail} cannot fly {two.leg} after {one.leg}"
            if tail in fleet and run[0].origin != (fleet[tail].place or booked[tail][0].origin):
                yield f"{tail} does not start at {run[0].origin}"
            for leg in run:
                own = leg.operator, leg.vehicle or leg.leg
                if own != tail and fleet[own].fleet != fleet[tail].fleet:
                    yield f"{leg.leg} is flown by another fleet"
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
        for name, count in taken.items():
            if self.legs[name].seats is not None and count > self.legs[name].seats - aboard[name]:
                yield f"{name} has too few seats"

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
