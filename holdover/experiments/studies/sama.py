"""The study of Samà (2016): sequencing algorithms against first come, first served, for trains and for aircraft."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product

import pandas as pd

from holdover.experiments.studies._markdown import changes, spread, table
from holdover.experiments.studies._talks import captured, savings
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.scenarios.generators.demo import demo_scenario
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.infrastructure.rows import RunwayClosure
from holdover.scenarios.models import Leg, Scenario

_BASELINE = "first-come"
_ALGORITHMS = (_BASELINE, "branch-and-bound", "bounds", "tabu", "vns", "vnts", "ants", "exact", "annealing", "hybrid")
_ROLLED = (_BASELINE, "branch-and-bound", "hybrid")
_MINUTE = timedelta(minutes=1)
_TALKS, _WORK = "talks", 0.3
_HORIZON, _INTERVAL = 1800, 600  # seconds
_FLIGHTS, _TRAINS, _CLOSED = 30, 10, 30  # the last is the length of the runway closure in minutes


def jobs(seeds: int = 5) -> list[SweepJob]:
    """Returns a run for each seed, problem and algorithm, and one of the talks on a railway line for each seed."""
    found = []
    for draw in range(seeds):
        area = _terminal_area(draw)
        cases = {"line": _line(draw), "terminal area": area, "runway closure": _closed(area)}
        for (case, scenario), rolling in product(cases.items(), (False, True)):
            for algorithm in _ROLLED if rolling else _ALGORITHMS:
                arguments = {"algorithm": algorithm, "rolling": rolling, "seed": draw}
                labels: dict[str, Cell] = {"case": case, "draw": draw, "algorithm": algorithm, "rolling": rolling}
                found.append(SweepJob(labels, schedule_once, arguments, scenario))
        shared = disrupt(demo_scenario(shared_line=True), seed=draw, late_trains=0.2)
        found.append(
            SweepJob({"case": "demo", "draw": draw, "algorithm": _TALKS, "rolling": False}, savings, {}, shared)
        )
    return found


def schedule_once(scenario: Scenario, algorithm: str, rolling: bool, seed: int) -> dict[str, Cell]:
    """Sequences the scenario's trains or aircraft by one algorithm, and returns the delays in seconds and a lower
    bound.

    The objective is the greatest consecutive (knock-on) delay, as in the thesis. The search ends after a fixed amount
    of work, not of time, so the seed fixes the result.
    """
    from holdover.local_solvers.sequencing.objectives import objective_named
    from holdover.local_solvers.sequencing.solving import solve
    from holdover.local_solvers.stopping import Budget, Horizon
    from holdover.planning.confirmation import fitters, legs_at
    from holdover.scenarios.compiler import day_of

    day = day_of(scenario)
    site = fitters(day)[0].site
    units = site.units(plan := day.status_quo.take(legs_at(site, day)))
    problem = site.problem(units, site.slots(plan, units, None))
    aimed = replace(problem, objective=objective_named(problem, "max-consecutive-delay"))
    solved = solve(aimed, algorithm, Budget(work=_WORK, seed=seed), Horizon(_HORIZON, _INTERVAL) if rolling else None)
    mean = objective_named(problem, "final-delay").cost(solved.schedule.starts) / len(units)
    return {"jobs": len(units), "max_delay": solved.value, "bound": solved.bound, "mean_delay": round(mean, 1)}


def report(runs: pd.DataFrame) -> str:
    """Returns the study's tables in Markdown, with each algorithm's change on first come, first served."""
    talks, runs = runs[runs["algorithm"] == _TALKS], runs[runs["algorithm"] != _TALKS]
    cases = list(dict.fromkeys(runs["case"]))
    draws = dict(iter(runs.sort_values("draw", kind="stable").groupby(["rolling", "algorithm", "case"])))

    def cell(rolling: bool, algorithm: str, case: str) -> str:
        worst, baseline = (draws[rolling, name, case]["max_delay"] for name in (algorithm, _BASELINE))
        return spread(worst) if algorithm == _BASELINE else changes(worst, baseline)

    def results(rolling: bool, algorithms: tuple[str, ...], *more: list[str]) -> str:
        rows = [[algorithm, *(cell(rolling, algorithm, case) for case in cases)] for algorithm in algorithms]
        return table(["Algorithm", *cases], [*rows, *more])

    bounds = runs[~runs["rolling"].astype(bool)].groupby(["case", "draw"])["bound"].max().groupby("case").mean()
    return "\n".join(
        [
            "# Samà 2016: scheduling and routing against first come, first served",
            "",
            f"The data are generated: {_TRAINS} trains on a single-track line with loops, and {_FLIGHTS} flights at an "
            f"airport with two runways, one of which closes for {_CLOSED} minutes in the third case. Each cell has the "
            "greatest consecutive delay, which is minimised: in seconds for first come, first served, and as a change "
            f"on that for the others. In brackets is the range over {runs['draw'].nunique()} seeds.",
            "",
            "First come, first served and branch and bound keep the default routes, also to a runway that is closed. "
            "The others may reroute.",
            "",
            "## In one stage",
            "",
            results(False, _ALGORITHMS, ["best lower bound", *(f"{bounds[case]:,.0f}" for case in cases)]),
            "",
            f"## Under a rolling horizon of {_HORIZON // 60} minutes, every {_INTERVAL // 60}",
            "",
            results(True, _ROLLED),
            "",
            "## The talks",
            "",
            "The thesis has no operators that could trade. On the demo's single line, which two railways share, and "
            f"with further late trains, the talks reach {captured(talks)} of `central`'s saving.",
            "",
            "## The thesis",
            "",
            "Its instances are not public, so only the order of the results can be compared. In its worked example "
            "(7.3.2) the greatest delay is 140 first come, first served, 64 with rescheduling and 0 with rerouting.",
        ]
    )


def _line(seed: int) -> Scenario:
    """Returns a generated single line with passing loops, on which a day's trains run in a quarter of the time."""
    from holdover.scenarios.generators import generate
    from holdover.scenarios.generators.infrastructure import add_track

    day = add_track(generate(flights=0, trains=_TRAINS, connections=0, seed=seed))
    first = {leg.vehicle: leg.departure for leg in reversed(day.legs)}
    shift = {train: (time - min(first.values())) * 3 / 4 // _MINUTE * _MINUTE for train, time in first.items()}
    legs = [
        leg.model_copy(
            update={"departure": leg.departure - shift[leg.vehicle], "arrival": leg.arrival - shift[leg.vehicle]}
        )
        for leg in day.legs
    ]
    sections = [row.model_copy(update={"tracks": 1, "blocks": 3, "loops": 2}) for row in day.sections]
    return Scenario(legs=tuple(legs), delays=day.delays, sections=tuple(sections), platforms=day.platforms)


def _terminal_area(seed: int) -> Scenario:
    """Returns the busiest run of consecutive flights at a generated hub, with two runways and their approach routes."""
    from holdover.scenarios.generators import generate
    from holdover.scenarios.generators.infrastructure import add_terminal_areas

    day = generate(flights=800, trains=0, connections=0, hubs=1, seed=seed)
    legs = sorted(day.legs, key=_at_hub)
    first = min(range(len(legs) - _FLIGHTS), key=lambda at: _at_hub(legs[at + _FLIGHTS - 1]) - _at_hub(legs[at]))
    area = add_terminal_areas(Scenario(legs=tuple(legs[first : first + _FLIGHTS])))
    runways = {row.runway for row in area.runways[:2]}
    segments = [row for row in area.air_segments if row.end in runways or row.end == area.air_segments[0].end]
    return area.replace(runways=area.runways[:2], air_segments=segments)


def _closed(area: Scenario) -> Scenario:
    """Returns the terminal area with its first runway closed for a while, from five minutes after the first flight."""
    start, runway = min(map(_at_hub, area.legs)) + 5 * _MINUTE, area.runways[0]
    closure = RunwayClosure(place=runway.place, runway=runway.runway, start=start, end=start + _CLOSED * _MINUTE)
    return area.replace(runway_closures=[closure])


def _at_hub(leg: Leg) -> datetime:
    """Returns the scheduled time at which the flight arrives at the hub or leaves it."""
    return leg.arrival if leg.destination.startswith("HUB") else leg.departure
