"""Carries out a run: checks the options, plans the day by each method, and evaluates all plans in the same way."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, Any

from holdover.agents.strategy import Strategy
from holdover.coordination.cluster import ray_session, send_own_modules
from holdover.coordination.mechanism import Mechanism
from holdover.coordination.parties import Participant
from holdover.io.errors import InputError
from holdover.io.options import bad_option, flag, taking
from holdover.local_solvers.stopping import Horizon
from holdover.planning.bookings import with_some_bookings
from holdover.planning.functions import DayView, named
from holdover.planning.methods import method_of
from holdover.planning.options import DEFAULT_METHODS, HINDSIGHT, RECOVERED, Options
from holdover.planning.planned import Planned, Progress, RunSetup, Talks
from holdover.results.conditions import options_of
from holdover.results.evaluation import Evaluator
from holdover.results.results import Results
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of, with_costs
from holdover.scenarios.costs import CostModel
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan

logger = logging.getLogger(__name__)
Function = Callable[[DayView], Any]


class Stopped(KeyboardInterrupt):
    """Raised when Ctrl-C stops a run. `results` has the methods that had finished, and `unfinished` names the
    others.
    """

    def __init__(self, results: Results, unfinished: list[str]) -> None:
        super().__init__()
        self.results, self.unfinished = results, unfinished


@taking(Options)
def run(
    scenario: Scenario,
    methods: str | Function | Iterable[str | Function] = DEFAULT_METHODS,
    *,
    mechanism: Mechanism | str | None = None,
    strategies: Mapping[str, Strategy | str] | None = None,
    costs: CostModel | str | None = None,
    participants: Mapping[str, Participant] | None = None,
    transcript: IO[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Results:
    """Plans a day by each of the methods, and returns the plans with their costs and payments.

    It takes every option of a run as a keyword, such as `seed`, `protocol` or `rolling`, and raises `InputError` for
    one that is wrong or that none of the methods uses. A rolling run adds the method "hindsight". After Ctrl-C, the
    `KeyboardInterrupt` has any finished methods in its attribute `results`.

    Args:
        scenario: the day, as `holdover.load` returns it.
        methods: one or more of "status-quo", "alone", "negotiated", "central", "recovered", "fixed-wait", "threshold",
            "compression", "udpp", "gdp", "gdp-pax" and "air-rail", or of your own functions from a `DayView` to the
            legs' delays.
        mechanism: your own rules for the talks, in place of `protocol` and `payments`. Like a function, a strategy or a
            cost model, it can also be given by a name such as "my_rules:Auction".
        strategies: how operators bargain, by the operator's name, as `{"AA": mine}`. The others are honest.
        costs: a cost model in place of the scenario's costs, for every method and every output.
        participants: objects that act for parties in place of the built-in agents, as `{"operator:AA": mine}`.
        transcript: an open text file to which every message is written as a line of JSON.
        progress: a function that is called with a report at each step, such as `print`.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"this takes a scenario, not {scenario!r}. Use holdover.load(path) to read one")
    chosen, functions = named(day_of(scenario).timetable.operators, methods, options)
    plugins = {"mechanism": mechanism, "strategies": strategies, "participants": participants, "transcript": transcript}
    for name in (name for name, given in plugins.items() if given and "negotiated" not in chosen.methods):
        logger.warning("%s: none of the chosen methods has a use for it. Add --method negotiated", flag(name))
    if participants and chosen.cut_ends is not None:
        raise bad_option("participants", "with --cut-ends the later legs stand once for each outcome, unknown to them")
    return carry_out(RunSetup.of(scenario, chosen, progress, functions, costs, **plugins))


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
    """Finds one operator's cheapest plan while all others keep their status quo, and returns the results.

    This is `run` with the methods "status-quo" and "recovered", and it takes that method's options as keywords.

    Args:
        scenario: the day, as `holdover.load` returns it.
        operator: the name of the operator. It can be left out if the scenario has only one.
        horizon: if given, the run rolls through the day and plans this many minutes ahead, in steps of two thirds of
            that.
        progress: a function that is called with a report at each step, such as `print`.
    """
    if horizon is not None:
        options = {"rolling": True, "horizon": horizon, "interval": max(2 * horizon // 3, 1), **options}
    return run(scenario, ["status-quo", RECOVERED], operator=operator, progress=progress, **options)


def carry_out(
    run: RunSetup, amend: Callable[[Planned], Planned] = lambda planned: planned, hindsight: bool = True
) -> Results:
    """Plans the day by each method of a checked run, and returns the results.

    A host can `amend` each plan before it is evaluated. A rolling run adds the method "hindsight" unless `hindsight` is
    false.
    """
    options, plans = run.options, {}
    has_hindsight = options.rolling and RECOVERED not in options.methods and "host" not in run.plugins
    names = [*options.methods, *[HINDSIGHT] * (hindsight and has_hindsight)]
    if options.on_ray:
        run.saying(names[0])("starting on Ray")
    try:
        with ray_session(options.ray_address) if options.on_ray else nullcontext():
            for name in names:
                planned, seconds = _unless_it_fails(name, run)
                plans[name] = amend(planned), seconds
    except KeyboardInterrupt:
        if plans.keys() <= {"status-quo"}:
            raise
        run.saying("stopped")("keeping the methods that are finished. Press Ctrl-C again to drop them")
        raise Stopped(evaluate(run, plans), [name for name in names if name not in plans]) from None
    return evaluate(run, plans)


def _unless_it_fails(method: str, run: RunSetup) -> tuple[Planned, float]:
    """Returns a method's plan and the seconds that it took. With `keep_going`, a failure gives the status quo and its
    reason.
    """
    try:
        return _on_ray(method, run) if run.options.on_ray else _timed(method, run)
    except Exception as error:
        if not run.options.keep_going or isinstance(error, InputError):
            raise
        logger.warning("%s failed, and its plan is the status quo", method, exc_info=error)
        planned, seconds = _timed("status-quo", run)
        talks = (
            Talks(dict.fromkeys(day_of(run.scenario).timetable.operators, 0.0), []) if method == "negotiated" else None
        )
        return replace(planned, talks=talks, figures={"failed": f"{type(error).__name__}: {error}"}), seconds


def evaluate(run: RunSetup, plans: Mapping[str, tuple[Planned, float]]) -> Results:
    """Returns the results of these plans, which are given by method, each with the seconds that it took."""
    options, day = run.options, day_of(run.scenario)
    if options.rolling:  # savings count from the status quo under the same news
        day = replace(day, status_quo=(plans.get("status-quo") or _timed("status-quo", run))[0].plan)
    talks = plans["negotiated"][0] if "negotiated" in plans else None
    plan = plans["alone"][0].plan if "alone" in plans else _alone_beside(talks, run) if talks else None
    evaluator = Evaluator(run, day, plan)
    evaluated = {name: evaluator.of(name, *timed) for name, timed in plans.items()}
    alone = evaluated["alone"].savings if "alone" in evaluated else None
    if talks and plan and not alone:
        alone = evaluator.savings(plan) | dict(talks.talks.confirmed_alone if talks.talks else {})
    rolling = Horizon(options.horizon, options.interval) if options.rolling else None
    return Results(
        run.scenario, evaluated, options.seed, rolling, day.status_quo, evaluator.basis, alone, options_of(run)
    )


def _alone_beside(planned: Planned, run: RunSetup) -> Plan | None:
    """Returns the plan of going alone for a run that has talks but not the method `alone`.

    It returns None if outsiders take part, since a host cannot know what they would do alone.
    """
    if planned.talks and planned.talks.alone and not (run.options.bargains_on_prediction or run.cut_ends):
        return planned.talks.alone
    if "host" in run.plugins and not run.options.rolling:
        return None
    return _timed("alone", replace(run, plugins={}))[0].plan


def _timed(method: str, run: RunSetup) -> tuple[Planned, float]:
    began, options = time.perf_counter(), run.options
    is_blind = method == "negotiated" and options.bargains_on_prediction
    if is_blind:
        told = with_some_bookings(run.scenario, run.bookings, options.predicted_for)
        run = replace(run, scenario=with_costs(told, run.costs))
    if (options.rolling and method != HINDSIGHT) or (options.by_bank and method == RECOVERED):
        from holdover.planning.rolling import roll

        return roll(method, run), time.perf_counter() - began
    day = day_of(run.scenario)
    planned = method_of("central" if method == HINDSIGHT else method, run).plan(day, run)
    if broken := next(violations(day, planned.plan), None):
        raise RuntimeError(f"{method} made an infeasible plan, which is a fault in Holdover: {broken.text}")
    return replace(planned, bound=None) if is_blind else planned, time.perf_counter() - began


def _on_ray(method: str, run: RunSetup) -> tuple[Planned, float]:
    """Plans by a method on Ray. The talks and `alone` have their agents in actors, and any other method is one task."""
    import ray

    from holdover.coordination.actors import PackedTransport, RayTransport

    send_own_modules([run.functions, run.plugins.get("strategies"), run.costs])
    if method in ("negotiated", "alone"):
        mechanism = run.plugins.get("mechanism")
        is_packed = method == "alone" or (mechanism.sealed if mechanism else run.options.is_sealed)
        transport = PackedTransport() if is_packed else RayTransport()
        try:
            return _timed(method, replace(run, plugins={**run.plugins, "transport": transport}))
        finally:
            transport.shut_down()
    run.saying(method)("solving in a Ray task")
    try:
        return ray.get(ray.remote(_in_a_task).remote(method, replace(run, progress=lambda _: None, plugins={})))
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None


def _in_a_task(method: str, run: RunSetup) -> tuple[Planned, float]:
    """Plans by a method in a Ray task. The scenario travels as its rows, so the user's costs are applied again."""
    return _timed(method, replace(run, scenario=with_costs(run.scenario, run.costs)))
