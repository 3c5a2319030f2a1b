"""The one way through: options, then plans, then one evaluation."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, Any

from holdover.coordination.cluster import ray_session
from holdover.coordination.parties import Participant
from holdover.io.options import bad_option, flag, taking
from holdover.local_solvers.stopping import Horizon
from holdover.planning.bookings import with_some_bookings
from holdover.planning.methods import METHODS
from holdover.planning.options import DEFAULT_METHODS, HINDSIGHT, RECOVERED, Options
from holdover.planning.planned import Planned, Progress, Run
from holdover.results.evaluation import Evaluator
from holdover.results.results import Results
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import Scenario

logger = logging.getLogger(__name__)


@taking(Options)
def run(
    scenario: Scenario,
    methods: str | Iterable[str] = DEFAULT_METHODS,
    *,
    participants: Mapping[str, Participant] | None = None,
    transcript: IO[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Results:
    """Plans the day by each method, and prices and evaluates the plans. A rolling run adds the method "hindsight".

    Raises `InputError` for an option that is wrong, or that none of the methods has a use for.

    Args:
        methods: any of "status-quo", "alone", "negotiated", "central", "recovered", "fixed-wait", "threshold",
            "compression", "udpp", "gdp", "gdp-pax" and "air-rail".
        participants: objects that take seats in place of the built-in agents, as `{"operator:AA": mine}`.
        transcript: an open text file that gets every message as a line of JSON.
        progress: called at each step; `print` will do.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"this takes a scenario, not {scenario!r}. Use holdover.load(path) to read one")
    chosen = Options.given(day_of(scenario).timetable.operators, methods=methods, **options)
    if (participants or transcript) and "negotiated" not in chosen.methods:
        name = "participants" if participants else "transcript"
        logger.warning("%s: none of the chosen methods has a use for it. Add --method negotiated", flag(name))
    if participants and (chosen.scatter, chosen.cut_ends) != (None, None):
        raise bad_option("participants", "they would not be told of --scatter or --cut-ends, and plan for another day")
    if participants and chosen.count_seats:
        raise bad_option(
            "count_seats",
            "the seat market needs each seller's own bookings, and a participant keeps them",
        )
    return carry_out(Run.of(scenario, chosen, participants=participants, transcript=transcript, progress=progress))


@taking(
    Options,
    "mode",
    "without",
    "by_bank",
    "count_seats",
    "scatter",
    "cut_ends",
    "seed",
    "time_limit",
    "executor",
    "ray_address",
)
def recover(
    scenario: Scenario,
    operator: str | None = None,
    *,
    horizon: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Results:
    """Finds an operator's cheapest plan while all others keep their status quo: `run` with the method "recovered".

    Args:
        operator: can be left out if the scenario has only one.
        horizon: rolls through the day, and plans this many minutes ahead, in steps of two thirds of it.
        progress: called at each step; `print` will do.
    """
    if horizon is not None:
        options = {"rolling": True, "horizon": horizon, "interval": max(2 * horizon // 3, 1), **options}
    return run(scenario, ["status-quo", RECOVERED], operator=operator, progress=progress, **options)


def carry_out(run: Run) -> Results:
    """The results of a run whose options have been checked."""
    options = run.options
    names = [*options.methods, *[HINDSIGHT] * (options.rolling and RECOVERED not in options.methods and not run.host)]
    if options.on_ray:
        run.saying(names[0])("starting on Ray")
    with ray_session(options.ray_address) if options.on_ray else nullcontext():
        plans = {name: _on_ray(name, run) if options.on_ray else _timed(name, run) for name in names}
    return evaluate(run, plans)


def evaluate(run: Run, plans: Mapping[str, tuple[Planned, float]]) -> Results:
    """The results of these plans, each with the seconds that it took, by method."""
    options, day = run.options, day_of(run.scenario)
    if options.rolling:  # savings count from the status quo under the same news
        day = replace(day, status_quo=(plans.get("status-quo") or _timed("status-quo", run))[0].plan)
    evaluator = Evaluator(run, day)
    evaluated = {name: evaluator.of(name, *timed) for name, timed in plans.items()}
    rolling = Horizon(options.horizon, options.interval) if options.rolling else None
    return Results(run.scenario, evaluated, options.seed, rolling, day.status_quo)


def _timed(method: str, run: Run) -> tuple[Planned, float]:
    began, options = time.perf_counter(), run.options
    is_blind = method == "negotiated" and options.bargains_on_prediction
    if is_blind:
        run = replace(run, scenario=with_some_bookings(run.scenario, run.bookings, options.predicted_for))
    if (options.rolling and method != HINDSIGHT) or (options.by_bank and method == RECOVERED):
        from holdover.planning.rolling import roll

        return roll(method, run), time.perf_counter() - began
    day = day_of(run.scenario)
    planned = METHODS["central" if method == HINDSIGHT else method].plan(day, run)
    if broken := next(violations(day, planned.plan), None):
        raise RuntimeError(f"{method} made an infeasible plan, which is a fault in Holdover: {broken.text}")
    return replace(planned, bound=None) if is_blind else planned, time.perf_counter() - began


def _on_ray(method: str, run: Run) -> tuple[Planned, float]:
    """The talks have an actor for each agent. Any other method is one task."""
    import ray

    from holdover.coordination.actors import PackedTransport, RayTransport

    if method == "negotiated":
        transport = PackedTransport() if run.options.is_sealed else RayTransport()
        try:
            return _timed(method, replace(run, transport=transport))
        finally:
            transport.shut_down()
    run.saying(method)("solving in a Ray task")
    try:
        return ray.get(
            ray.remote(_timed).remote(
                method, Run(run.options, run.scenario, run.bookings, scatter=run.scatter, cut_ends=run.cut_ends)
            )
        )
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None
