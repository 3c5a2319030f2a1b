"""Taxi times that vary with the time of day, against a count of the runway and taxiway that is made here."""

import random
from itertools import combinations, product

import pytest
from hubs import flight
from small import at, scenario

import holdover
from holdover.results.results import details
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of

CHANGES = 0, 604, 608  # the minutes of the day from which a leg's three taxi times apply


def busy_airfield(seed):
    """Returns two arrivals and two departures, and a function that says whether their delays are feasible."""
    rng = random.Random(seed)
    gates, taxis = [600 + rng.randrange(6) for _ in range(4)], [rng.choices(range(1, 6), k=3) for _ in range(4)]
    legs, rows = [], []
    for number, gate in enumerate(gates):
        route = ("A", "H", gate - 60, gate) if number < 2 else ("H", "B", gate, gate + 60)
        legs.append(flight(f"F{number}", *route, cost=rng.choice([1, 5, 20]), operator=f"Air{number % 2}"))
        rows += [
            {"leg": f"F{number}", "taxi_in": minutes, "taxi_out": minutes, "start": at(start) if start else None}
            for start, minutes in zip(CHANGES, taxis[number], strict=True)
        ]
    rng.shuffle(rows)

    def fits(delays):
        times = [gate + delay for gate, delay in zip(gates, delays, strict=True)]
        taxi = [each[sum(time >= start for start in CHANGES[1:])] for each, time in zip(taxis, times, strict=True)]
        runway = [times[leg] + (taxi[leg] if leg >= 2 else -taxi[leg]) for leg in range(4)]
        spans = [range(min(pair), max(pair)) for pair in zip(times, runway, strict=True)]
        apart = all(abs(one - other) >= 3 for one, other in combinations(runway, 2))
        return apart and all(sum(span.start in other for other in spans) <= 2 for span in spans)

    airfield = {"place": "H", "separation": 3, "taxiway": 2}
    return scenario(legs, step=1, max_hold=4).replace(airfields=[airfield], taxi_times=rows), fits


@pytest.mark.parametrize("seed", range(5))
def test_plans_keep_the_taxi_time_of_the_minute_at_which_a_flight_really_moves(seed):
    hub, fits = busy_airfield(seed)
    day = day_of(hub)
    plans = list(product(*(range(latest + 1) for latest in day.latest.tolist())))
    for delays in random.Random(seed).sample(plans, 40):
        plan = day.status_quo.retimed(day.ready + delays)
        assert fits(delays) == (not any(violations(day, plan)))
        assert fits(delays) == (day.windows.load(day.timetable, plan) <= day.windows.limit).all()
    results = holdover.run(hub, ["status-quo", "central", "negotiated"])
    assert all(fits(details(results, name).planned.plan.delay) for name in ("status-quo", "central", "negotiated"))
    best = min(day.costs.linear @ delays for delays in plans if fits(delays))
    assert results.summary()["methods"]["central"]["cost"] == best


def test_the_periods_are_saved_and_two_rows_for_one_period_are_refused(tmp_path):
    hub, _ = busy_airfield(0)
    holdover.save(hub, tmp_path)
    assert holdover.load(tmp_path).taxi_times == hub.taxi_times
    repeated = next(row for row in hub.taxi_times if row.start)
    with pytest.raises(holdover.InputError, match=rf"duplicate: an earlier row is for .*T10:0.* {repeated.leg} too"):
        day_of(hub.replace(taxi_times=[*hub.taxi_times, repeated]))
