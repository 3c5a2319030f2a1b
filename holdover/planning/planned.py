"""The inputs that every planning method gets besides the day, and the result that it returns."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from holdover.agents.own_rules import with_objects
from holdover.coordination.messages import Exclusion, PricedWindow, Window
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import Incident
from holdover.coordination.review import SMALL_DAY
from holdover.coordination.settlement import SHARE, Charge
from holdover.io.options import OptionUse
from holdover.local_solvers.recovery.search import is_large
from holdover.local_solvers.stopping import Budget
from holdover.planning.bookings import with_bookings
from holdover.planning.options import Options
from holdover.scenarios.arrays import Ints
from holdover.scenarios.compiler import day_of, with_costs
from holdover.scenarios.costs import CostModel
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.trips import Trips
from holdover.scenarios.uncertainty import BlockError, CutEnd, cut_ends_of, scatter_of

if TYPE_CHECKING:
    from holdover.coordination.negotiation import NegotiationLoop

_LONG_SECONDS = 10  # from which a method says how long it may still take


@dataclass(frozen=True)
class Progress:
    """A report on the progress of a run. For a round of the talks it also has the round's number and the cost
    after it.
    """

    method: str
    text: str
    round: int | None = None
    cost: float | None = None
    seconds_left: float | None = None  # an estimate for this method, once it has run for some time

    def __str__(self) -> str:
        left = self.seconds_left
        rest = "" if left is None else f", up to about {f'{left:.0f} s' if left < 100 else f'{left / 60:.0f} min'} left"
        return f"{self.method}: {self.text}{rest}"


def time_left(began: float, done: float) -> float | None:
    """Estimates the seconds left, given when the work `began` on the monotonic clock and the share that is `done`.

    Returns None until the work has run long enough for an estimate to be of use.
    """
    spent = time.monotonic() - began
    return spent * (1 - done) / done if spent >= _LONG_SECONDS and 0 < done < 1 else None


@dataclass(frozen=True, eq=False)
class RunSetup:
    """Everything that a method is given besides the day: the checked options, and the user's own code."""

    options: Options
    scenario: Scenario
    bookings: Scenario  # with the itineraries that planners are told
    progress: Callable[[Progress], object] = lambda _: None
    plugins: Mapping[str, Any] = field(default_factory=dict)  # of the talks, by their names in `Plugins`
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # the user's own methods
    costs: CostModel | None = None  # which the scenario has in place of its own
    clock: Budget | None = None  # that several solves share
    scatter: Sequence[BlockError] = ()
    cut_ends: Sequence[CutEnd] = ()
    now: int | None = None  # in a rolling run, the minute of the re-planning
    is_steady: bool = False  # whether a plan has been made before, so that any change costs a little

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        options: Options,
        progress: Callable[[Progress], object] | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        costs: CostModel | str | None = None,
        **plugins: Any,
    ) -> "RunSetup":
        """Returns the setup for these options, after loading the tables and the user's code that they name."""
        plugins = {name: each for name, each in with_objects(plugins | {"costs": costs}).items() if each}
        scenario = with_costs(scenario, model := plugins.pop("costs", None))
        is_open = not (options.protocol or options.payments or plugins.keys() & {"participants", "host", "mechanism"})
        if is_open and "negotiated" in options.methods and _is_too_much_for_offers(day_of(scenario), options):
            options = options.model_copy(update={"protocol": "sealed"})
        scatter = () if options.scatter is None else tuple(scatter_of(options.scatter))
        options = options.model_copy(update={"scatter": scatter or None})
        ends = (
            () if options.cut_ends is None else cut_ends_of(options.cut_ends, day_of(scenario).windows.place.tolist())
        )
        bookings, say = with_bookings(scenario, options.predicted), progress or (lambda _: None)
        return cls(options, scenario, bookings, say, plugins, functions or {}, model, scatter=scatter, cut_ends=ends)

    @property
    def trips(self) -> Trips | None:
        """The passengers' trips if seats are counted, and otherwise None."""
        return Trips.of(self.scenario) if self.options.count_seats else None

    def terms_of_talks(self, trades: bool) -> tuple[TalkOptions, Mapping[str, Any]]:
        """Returns the options and plugins of the talks. Without `trades`, it returns only those that affect going
        alone.
        """
        fields = TalkOptions.model_fields.items()
        names = [name for name, info in fields if trades or OptionUse.of(info).acts_on(["alone"])]
        plugins = {name: each for name, each in self.plugins.items() if trades or name == "transport"}
        return TalkOptions(**{name: getattr(self.options, name) for name in names}), plugins

    def budget(self) -> Budget:
        return self.clock or Budget(self.options.seconds, seed=self.options.solver_seed)

    def saying(self, method: str) -> Callable[[str], object]:
        return lambda text: self.progress(Progress(method, text))


def _is_too_much_for_offers(day: Day, options: Options) -> bool:
    """Returns whether the talks should be sealed by default.

    On a large day with fleets, an airline's best reply can move hundreds of legs at once, and such offers clear badly.
    """
    has_terms = options.scatter is not None or options.count_seats
    return is_large(day) or bool(has_terms and day.ops.aircraft and len(day.timetable) > SMALL_DAY)


@dataclass(frozen=True)
class Talks:
    """The record of a negotiation. `rounds` has one entry for the status quo and one for each round."""

    payments: dict[str, float]
    rounds: list[dict[str, float]]
    incidents: list[Incident] = field(default_factory=list)
    out_of_time: bool = False
    prices: list[PricedWindow] = field(default_factory=list)  # at the end
    limits: list[Window] = field(default_factory=list)  # with which packages were refused
    exclusions: list[Exclusion] = field(default_factory=list)
    charges: Sequence[Charge] | None = None  # that the payments add up from, unless a surplus is shared
    confirmed: Mapping[str, float] = field(default_factory=dict)  # the savings of operators who keep their costs secret
    alone: Plan | None = None  # from which they started, on a day that is planned once
    from_alone: bool = True  # not so if a party knew only the messages of the rounds
    exchanges: int = 0  # requests to the busiest operator
    confirmed_alone: Mapping[str, float] = field(default_factory=dict)  # what those had saved alone
    setbacks: Mapping[str, int] = field(default_factory=dict)  # when the news came that took most of each one's gain

    @classmethod
    def of(cls, negotiation: "NegotiationLoop", rounds: list[dict[str, float]]) -> "Talks":
        last, incidents, charges = negotiation.state, negotiation.messenger.incidents, negotiation.charges
        talks = cls(negotiation.payments, rounds, incidents, negotiation.out_of_time, last.prices, last.limits)
        is_itemised = negotiation.mechanism.sealed or any(each.kind != SHARE for each in charges)
        talks = replace(talks, from_alone=negotiation.market.from_alone, exchanges=negotiation.exchanges)
        return replace(talks, exclusions=last.exclusions, charges=charges if is_itemised else None)


@dataclass(frozen=True)
class OutputTable:
    """A further table that a method writes to its folder of the results."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Planned:
    """What a method returns: its plan, and any bound, payments and further tables."""

    plan: Plan
    bound: float | None = None  # no plan is cheaper
    talks: Talks | None = None
    changes: Ints | None = None  # in a rolling run, how often each leg's planned time changed
    tables: Mapping[str, OutputTable] = field(default_factory=dict)  # further files of the method's folder
    figures: Mapping[str, Any] = field(default_factory=dict)  # further keys of its entry in summary.json
