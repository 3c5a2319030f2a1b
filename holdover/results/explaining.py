"""Explains why a leg has its time in a plan, and what the alternatives would cost."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.files import read_text
from holdover.io.spellings import Reading
from holdover.planning.confirmation import refusals
from holdover.results.causes import causes
from holdover.results.changes import Changes
from holdover.results.results import FORMAT, INPUTS
from holdover.scenarios.checker import violations
from holdover.scenarios.checks import unknown_leg
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.folder import load
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Plan
from holdover.scenarios.plan_file import read_plan
from holdover.scenarios.pricing import price
from holdover.scenarios.retiming_view import retiming_view

_MOST_HOLDS = 4


def explain(
    results: str | os.PathLike[str], leg: str, *, method: str | None = None, scenario: Scenario | None = None
) -> str:
    """Returns a text that says why a leg is late, why it was moved or not held, and what the alternatives cost.

    Args:
        results: a folder that `holdover run` or `Results.save` has written.
        leg: the name of the leg.
        method: the method whose plan is explained. The default is "negotiated".
        scenario: the scenario to use in place of the folder's own copy.
    """
    folder = Path(results)
    try:
        summary = json.loads(read_text(folder / "summary.json", Reading()))
        methods, is_known = list(summary["methods"]), summary["format"] <= FORMAT
    except (json.JSONDecodeError, RecursionError, KeyError, TypeError):
        is_known = False
    if not is_known:
        raise InputError(Fault(str(folder / "summary.json"), "this is not a summary that this Holdover can read"))
    method = method or next((name for name in ("negotiated", "central", "recovered") if name in methods), methods[-1])
    if method not in methods:
        raise InputError(Fault("--method", f"the run has only {', '.join(methods)}.{did_you_mean(method, methods)}"))
    if scenario is None and not (folder / INPUTS).exists():
        raise InputError(
            Fault(str(folder / INPUTS), "these results have no copy of their scenario. Name it with --scenario")
        )
    day = day_of(scenario := scenario or load(folder / INPUTS))
    if leg not in day.timetable.index:
        raise InputError(Fault("LEG", unknown_leg(leg, day.timetable.index)))
    plan, absent = read_plan(folder / method / "plan.csv", day)
    if absent:
        raise InputError(Fault(f"{method}/plan.csv", f"it lacks {absent[0]}, so it is the plan of another scenario"))
    if "rolling" in summary and "status-quo" in methods:
        day = replace(day, status_quo=read_plan(folder / "status-quo" / "plan.csv", day)[0])
    return "\n".join(_explanation(scenario, Changes(day, plan, summary.get("basis", "")), day.timetable.index[leg]))


def _explanation(scenario: Scenario, table: Changes, leg: int) -> Iterator[str]:
    day, plan, money = table.day, table.plan, Currency.of(scenario)
    timetable, start, name = day.timetable, day.status_quo, day.timetable.names[leg]

    def clock(delay: int) -> str:
        return Atlas.of(scenario).clock(timetable.origin[leg], timetable.departure[leg] + delay)

    yield f"{name} of {timetable.operator[leg]}, from {timetable.origin[leg]} to {timetable.destination[leg]}"
    before, after = ("cancelled" if each.cancelled[leg] else clock(each.delay[leg]) for each in (start, plan))
    yield f"Scheduled {clock(0)}, in the status quo (no talks) {before}, planned {after} (local time)."
    if cause := causes(scenario, table).get(leg):
        yield f"{'' if plan.cancelled[leg] else f'It is {plan.delay[leg]} min late: '}{cause}."
    if change := next((each for each in table.rows() if each.leg == leg), None):
        yield f"Why: {change.reason}." + f" That is for {change.gainer}." * bool(change.gainer)
        if not plan.cancelled[leg] and plan.delay[leg] != start.delay[leg]:
            delay = int(start.delay[leg])
            yield f"Leaving at {clock(delay)} instead {_alternative(day, plan, leg, delay, money)}"
    else:
        yield "The plan leaves it as in the status quo."
    links = table.dropped.get(leg, [])
    for delay in sorted({link.needed for link in links})[:_MOST_HOLDS]:
        kept = [link for link in links if link.needed <= delay]
        feeders = ", ".join(dict.fromkeys(timetable.names[link.other] for link in kept))
        who = f"{sum(link.passengers for link in kept):,} from {feeders}"
        yield f"Not held: waiting until {clock(delay)} for {who} {_alternative(day, plan, leg, delay, money)}"
    if not (links or change):
        yield "No passenger misses it, so there is nobody to hold it for."


def _alternative(day: Day, plan: Plan, leg: int, delay: int, money: Currency) -> str:
    """Returns a clause on what the plan would cost if the leg had this delay and pushed back its vehicle's
    later legs.
    """
    turns, delays = retiming_view(day, plan).turns, plan.delay.copy()
    delays[leg] = delay
    delays = turns.take(turns.later != leg).passed_on(delays, day.step)
    other = plan.retimed(delays)
    planned, then = price(day, plan), price(day, other)
    extra = {name: cost - planned.by_operator[name] for name, cost in then.by_operator.items()}
    parts = ", ".join(f"{name} {amount:+,.0f}" for name, amount in extra.items() if abs(amount) >= 0.5)
    more, pushed = then.cost - planned.cost, int((delays != plan.delay).sum()) - 1
    text = f"would cost {money.amount(abs(more))} {'more' if more >= 0 else 'less'}" + f" ({parts})" * bool(parts)
    text += f", and put back {pushed} later leg{'s' * (pushed > 1)}" * (pushed > 0)
    known = {each.text for each in violations(day, plan)}
    broken = [each.text for each in violations(day, other) if each.text not in known]
    if broken := broken or list(islice(refusals(day, other), 1)):
        return f"{text}. It cannot be done with all else as planned: {broken[0]}."
    return f"{text}." + " The method did not find this, or does not aim at the total cost." * (more < -0.5)
