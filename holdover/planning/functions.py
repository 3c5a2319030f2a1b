"""Lets a user's function serve as a planning method: it is shown the day, and returns the legs' delays."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option
from holdover.io.user_code import is_code_name, loaded, name_of
from holdover.planning.confirmation import refusals
from holdover.planning.judging import Judge
from holdover.planning.options import HINDSIGHT, METHOD_NAMES, Options, built_in_likes
from holdover.planning.planned import Planned, RunSetup
from holdover.scenarios.checker import violations
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

Delays = Mapping[str, int]


class DayView:
    """The day as your own method sees it, with every party's data as far as it is known at the time.

    The method returns the departure delay in minutes of each leg that it moves, as a dictionary or a series by the
    leg's name. Vehicles and cancellations stay as in the status quo. Times are in minutes since 1970.

    Attributes:
        step: the number of minutes of which every delay must be a multiple.
        now: the time of the re-planning, or None if the day is planned once.
    """

    def __init__(self, day: Day, run: RunSetup) -> None:
        self._day, self._run, self.step, self.now = day, run, day.step, run.now

    @cached_property
    def legs(self) -> "pd.DataFrame":
        """A data frame of the legs, with each one's timetable, `status_quo` delay, and least and greatest delay.

        The delays are in minutes, and the last two are the columns `ready` and `latest`.
        """
        import pandas as pd

        day, public = self._day, ("leg", "operator", "mode", "origin", "destination", "departure", "arrival")
        columns = {name: getattr(day.timetable, name) for name in public} | {"vehicle": day.status_quo.vehicle}
        columns |= {"status_quo": day.status_quo.delay, "ready": day.ready, "latest": day.latest}
        return pd.DataFrame(columns).set_index("leg")

    @cached_property
    def connections(self) -> "pd.DataFrame":
        """A data frame of the connections, with their `passengers`.

        The operator `payer` loses the amount `stake` if the delay of the leg `feeder` exceeds that of `onward` by more
        than `slack` minutes.
        """
        import pandas as pd

        links, names = self._day.connections, self._day.timetable.leg
        columns = {name: getattr(links, name) for name in ("slack", "passengers", "stake", "payer")}
        return pd.DataFrame({"feeder": names[links.feeder], "onward": names[links.onward], **columns})

    def cost(self, delays: Delays) -> float:
        """Returns the cost that the run is judged on, in the scenario's currency, for a plan with these `delays`."""
        return sum(self._judge.costs(self._plan(delays)).values())

    def violations(self, delays: Delays) -> list[str]:
        """Returns, in words, the rules that a plan with these `delays` breaks. The list is empty for a feasible
        plan.
        """
        plan = self._plan(delays)
        return [each.text for each in violations(self._day, plan)] or list(refusals(self._day, plan))

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self._day, self._run.scatter, self._run.trips)

    def _plan(self, delays: Delays) -> Plan:
        index, planned = self._day.timetable.index, self._day.status_quo.delay.copy()
        for leg, delay in delays.items():
            if leg not in index:
                raise ValueError(f"there is no leg {leg!r}.{did_you_mean(str(leg), index)}")
            if not (np.isfinite(delay) and delay == int(delay)):
                raise ValueError(f"the delay of {leg} is {delay}, which is no whole number of minutes")
            planned[index[leg]] = delay
        return self._day.status_quo.retimed(planned)


def is_many(methods: Any) -> bool:
    """Returns whether `methods` is a collection of methods rather than a single one."""
    return isinstance(methods, Iterable) and not isinstance(methods, str)


def with_functions(methods: Iterable[Any]) -> list[Any]:
    """Returns the methods with the function in place of each name such as `my_rules:short_holds`."""
    found = []
    for each in methods:
        found.append(loaded(each, "method") if is_code_name(each) else each)
        if is_code_name(each) and not callable(found[-1]):
            raise bad_option("method", f"{each} is no function. Give a mechanism with --mechanism")
    return found


def named(
    operators: Collection[str], methods: Any, values: Mapping[str, Any]
) -> tuple[Options, dict[str, Callable[[DayView], Any]]]:
    """Returns the checked options of a run whose methods may include functions, and those functions by name."""
    methods, functions, names = with_functions(methods if is_many(methods) else [methods]), dict[str, Any](), []
    for each in methods:
        name = name_of(each) if callable(each) else each
        if callable(each):
            name = name if name.isidentifier() else f"function-{len(functions) + 1}"
            if name.lower() in map(str.lower, (*METHOD_NAMES, HINDSIGHT, *functions)):
                raise bad_option("methods", f"two methods are called {name!r}. Rename the function")
            functions[name] = each
        names.append(name)
    options = Options.given(operators, methods=built_in_likes(methods), **values)
    return options.model_copy(update={"methods": tuple(dict.fromkeys(names))}), functions


def plan_by(name: str, function: Callable[[DayView], Any], day: Day, run: RunSetup) -> Planned:
    """Calls a user's method and returns its plan. Raises `ValueError` if it returns no delays or an infeasible plan."""
    delays = function(view := DayView(day, run))
    if not hasattr(delays, "items"):
        raise ValueError(f"{name} returned {type(delays).__name__}, and a method returns delays by leg")
    for broken in view.violations(delays):
        raise ValueError(f"{name} made an infeasible plan: {broken}")
    return Planned(view._plan(delays))
