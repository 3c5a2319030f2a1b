"""Small generated days with any set of features, and the options that switch those on."""

from collections import defaultdict
from datetime import timedelta
from functools import cache

import holdover
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_line, disrupt, generate
from holdover.scenarios.generators.fleets import add_fleets
from holdover.scenarios.recovery.tables import Crew, Resource

FEATURES = ("fleets", "crews", "seats", "scatter", "track", "rolling", "participant")
SCATTER = [{"minutes": minutes, "flights": flights} for minutes, flights in ((-10, 3), (0, 4), (5, 2), (20, 1))]


def with_crews(day):
    """Each aircraft has one crew, which must be done soon after its last leg is due, and each airline a standby.

    A crew's hard limit is half an hour after it lands in the status quo.
    """
    late = dict(zip((leg.leg for leg in day.legs), day_of(day).status_quo.delay.tolist(), strict=True))
    rotations = defaultdict(list)
    for leg in sorted((leg for leg in day.legs if leg.mode == "air"), key=lambda leg: leg.departure):
        rotations[leg.operator, leg.vehicle].append(leg)
    crews = [
        Crew(
            crew=f"C{number}",
            legs=[leg.leg for leg in legs],
            min_connection=30,
            duty_end=legs[-1].arrival + timedelta(minutes=30),
            overrun_cost=3000,
            duty_limit=legs[-1].arrival + timedelta(minutes=late[legs[-1].leg] + 30),
        )
        for number, legs in enumerate(rotations.values())
    ]
    standbys = [
        Resource(operator=name, place="HUB1", resource="Standby", kind="standby", units=1, cost=1000)
        for name in sorted({name for name, _ in rotations})
    ]
    return day.replace(crews=crews, resources=standbys)


def with_closed_track(day):
    """The section that the middle train leg runs on is closed from just before it."""
    trains = sorted((leg for leg in day.legs if leg.mode == "rail"), key=lambda leg: leg.departure)
    leg = trains[len(trains) // 2]
    span = (leg.departure + timedelta(minutes=minutes) for minutes in (-5, 35))
    return disrupt(add_line(day, manager="Net"), close_track=[(leg.origin, leg.destination, *span)])


@cache
def day_with(features, seed):
    day = generate(flights=28, trains=3, airlines=2, connections=24, severity=0.8, seed=seed)
    if "fleets" in features:
        day = add_fleets(day, cancel_cost=20_000)
    if "crews" in features:
        day = with_crews(day)
    if "seats" in features:  # one airline pays to rebook on others, and the other may use only the railway
        day = day.replace(rebooking=[{"operator": "Air-1", "fare": 200}, {"operator": "Air-2", "other": "Rail-1"}])
    if "track" in features:
        day = with_closed_track(day)
    return disrupt(day, delay_notice=150) if "rolling" in features else day


class Outsider:
    """Takes a seat with the agent of another model, and notes what it is asked."""

    def __init__(self, day, party):
        with holdover.NegotiationModel(day, rounds=0) as model:
            self.agent, self.kinds = next(agent for agent in model.agents if agent.party == party), set()

    def handle(self, request):
        self.kinds.add(request.kind)
        return self.agent.handle(request)


def options_for(features, day):
    options = {
        "seats": {"count_seats": True},
        "scatter": {"scatter": SCATTER},
        "rolling": {"rolling": True, "interval": 180, "horizon": 360},
    }
    chosen = {name: value for feature in features for name, value in options.get(feature, {}).items()}
    if "participant" in features:
        chosen["participants"] = {"operator:Air-1": Outsider(day, "operator:Air-1")}
    return chosen
