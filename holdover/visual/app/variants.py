"""Builds the variants of a scenario that the app's controls describe, such as longer delays or deeper capacity cuts."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np

from holdover.local_solvers.retiming import Retiming
from holdover.planning.options import Options, acting
from holdover.planning.planned import RunSetup
from holdover.results.conditions import helpful_closures
from holdover.results.evaluation import Evaluated
from holdover.results.pipeline import carry_out
from holdover.results.results import details
from holdover.results.what_if import Supposition
from holdover.scenarios.compiler import day_of, with_costs
from holdover.scenarios.day import Day
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.models import Capacity, Delay, Scenario
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.rows import MAX_MINUTES
from holdover.visual.app.own_code import OwnCode
from holdover.visual.layout import MapLayout, layout_of
from holdover.visual.snapshot import yardsticks_of, zone_of


@dataclass(frozen=True)
class Disruption:
    """The changes that the controls make to a scenario's disruption. Shares are in percent, and the defaults change
    nothing.
    """

    delays: int = 100  # of each primary delay
    cuts: int = 100  # of the depth of each capacity cut
    more_late: int = 0  # of all flights and trains
    cut_place: str | None = None  # a further cut, in the arrivals here
    cut_period: tuple[int, int] = (0, 0)  # minutes since 1970
    cut_left: int = 50
    stretch: tuple[str, str] | None = None  # two stations between which the track is disrupted
    blockage: str = "single_line"  # a keyword of `disrupt`. It can close platform 1 of the first station
    blockage_period: tuple[int, int] = (0, 0)
    speed: int = 50
    leg: str | None = None  # the leg of the what-if question
    supposed: str = "late"  # a keyword of `what_if`
    minutes: int = 30

    @property
    def supposition(self) -> Supposition:
        value = {self.leg: self.minutes} if self.supposed in ("late", "hold") else [self.leg]
        return Supposition.model_validate({self.supposed: value} if self.leg else {})

    def in_words(self) -> list[str]:
        """Returns how the day differs from the scenario, as a clause for each change."""
        parts = [f"primary delays are {self.delays}% of the scenario's"] * (self.delays != 100)
        parts += [f"capacity cuts are {self.cuts}% as deep"] * (self.cuts != 100)
        parts += [f"{self.more_late}% more flights and trains are late"] * bool(self.more_late)
        parts += [f"arrivals at {self.cut_place} are cut to {self.cut_left}%"] * bool(self.cut_place)
        parts += [f"the track from {' to '.join(self.stretch or ())} is disrupted"] * bool(self.stretch)
        return parts + [str(self.supposition)] * bool(self.leg)


class Variant:
    """One changed version of the scenario, with the results of `alone` and `central` that have been computed for it so
    far.
    """

    def __init__(self, scenario: Scenario, layout: MapLayout, own: OwnCode) -> None:
        self._uncosted, self.scenario, self.own = scenario, with_costs(scenario, own.costs), own
        self.day, self.layout = day_of(self.scenario), layout
        self._known: dict[str, dict[str, float]] = {}
        self._rivals: dict[str, dict[str, Evaluated]] = {}
        self.notes = list(helpful_closures(self.scenario))

    def setup(self, options: Options) -> RunSetup:
        """Returns the setup of a run on this variant, with the user's own code."""
        return self.own.setup(self._uncosted, options)

    def is_like(self, other: "Variant") -> bool:
        """Returns whether the two days pose the same planning problem, with the same time ranges, status quo and
        binding limits.
        """
        one, two = self.day, other.day
        pairs = (one.ready, two.ready), (one.latest, two.latest), (one.timetable.arrival, two.timetable.arrival)
        is_timed_alike = all(np.array_equal(*pair) for pair in pairs) and one.status_quo.key == two.status_quo.key
        return is_timed_alike and _binding(one) == _binding(two)

    def yardsticks(self, options: Options, work: bool = False) -> dict[str, float]:
        """Returns the cost of going alone and the lower bound, as far as they are known. With `work`, it first computes
        the next one that is missing.
        """
        key, rivals = repr(given := _for_yardsticks(options)), self.rivals(options)
        if work and "central" not in rivals:
            method = "central" if rivals else "alone"
            chosen = self.own.options(self.day.timetable.operators, method, given)
            results = carry_out(self.setup(chosen), hindsight=method == "central")
            self._rivals[key] = rivals | {method: details(results, method)}
            self._known[key] = self._known.get(key, {}) | yardsticks_of(results.summary()["methods"])
        return self._known.get(key, {})

    def rivals(self, options: Options) -> dict[str, Evaluated]:
        """Returns the results of `alone` and `central` under these options, as far as they have been worked out."""
        return self._rivals.get(repr(_for_yardsticks(options)), {})


def _for_yardsticks(options: Options) -> dict[str, Any]:
    return acting(options.model_dump(exclude={"methods"}), ["alone", "central"])


def _binding(day: Day) -> set[str]:
    """Returns a description of each capacity window that some plan could overfill."""
    problem = Retiming.of(retiming_view(day, day.status_quo))
    return {
        f"{day.windows.describe(at)} {day.windows.limit[at]}"
        for at in np.flatnonzero(problem.contested[: len(day.windows)]).tolist()
    }


class Variants:
    """The app's scenario with a cache of its latest variants, which all open pages share."""

    def __init__(self, scenario: Scenario, seed: int, own: OwnCode | None = None) -> None:
        self.scenario, self.day, self.seed, self.own = scenario, day_of(scenario), seed, own or OwnCode()
        self.layout, self.zone = layout_of(scenario, self.day), zone_of(scenario)
        self.solving = threading.Lock()  # so that dragging a slider cannot start many solvers at once
        self.get = lru_cache(maxsize=4)(self._make)

    def _make(self, disruption: Disruption, max_hold: int) -> Variant:
        scenario = disrupted(self.scenario, disruption, self.seed)
        if max_hold != scenario.settings.max_hold:
            scenario = scenario.replace(max_hold=max_hold)
        scenario = disruption.supposition.applied(scenario) if disruption.leg else scenario
        variant = Variant(scenario, self.layout, self.own)
        if parts := disruption.in_words() + [f"the hold limit is {max_hold} min"] * (
            max_hold != self.scenario.settings.max_hold
        ):
            variant.notes.insert(0, f"This is not the scenario as it was given: {'; '.join(parts)}.")
        return variant


def disrupted(scenario: Scenario, change: Disruption, seed: int) -> Scenario:
    """Returns the scenario with these changes to its disruption. If anything changes, the status quo is worked out anew
    as first scheduled, first served.
    """
    delays, capacities = (
        tuple(_scaled(scenario.delays, change.delays)),
        tuple(_deepened(scenario.capacities, change.cuts)),
    )
    if (delays, capacities) != (scenario.delays, scenario.capacities):
        scenario = scenario.replace(delays=delays, capacities=capacities, status_quo=None)
    start, end = (datetime.fromtimestamp(minute * 60, UTC) for minute in change.cut_period)
    cuts = [(change.cut_place, start, end, change.cut_left / 100)] if change.cut_place and start < end else []
    if cuts or change.more_late:
        share = change.more_late / 100
        scenario = disrupt(scenario, seed=seed, late_flights=share, late_trains=share, cut=cuts)
    start, end = (datetime.fromtimestamp(minute * 60, UTC) for minute in change.blockage_period)
    if change.stretch and start < end:
        where = (change.stretch[0], 1) if change.blockage == "close_platform" else change.stretch
        speed = [max(change.speed, 5) / 100] * (change.blockage == "slow")
        scenario = disrupt(scenario, **{change.blockage: [(*where, start, end, *speed)]})
    return scenario


def _scaled(delays: tuple[Delay, ...], percent: int) -> Iterator[Delay]:
    for row in delays:
        yield row.model_copy(update={"delay": min(round(row.delay * percent / 100), MAX_MINUTES)})


def _deepened(capacities: tuple[Capacity, ...], percent: int) -> Iterator[Capacity]:
    """Yields the capacities with each cut made `percent` as deep. A cut is a limit below the highest one for the same
    place, movement and window length. No cut is deepened to a closure.
    """
    usual: defaultdict[tuple[str, str, int], int] = defaultdict(int)
    for row in capacities:
        usual[row.place, row.movement, row.window] = max(usual[row.place, row.movement, row.window], row.limit)
    for row in capacities:
        full = usual[row.place, row.movement, row.window]
        if full or percent:
            limit = max(round(full - (full - row.limit) * percent / 100), min(row.limit, 1))
            yield row.model_copy(update={"limit": limit})
