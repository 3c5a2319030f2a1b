"""What every method is given besides the day, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING, Any

from holdover.coordination.messages import Exclusion, PricedWindow, Window
from holdover.coordination.parties import Incident, Participant, Transport
from holdover.coordination.settlement import Charge
from holdover.local_solvers.recovery.search import is_large
from holdover.local_solvers.stopping import Budget
from holdover.planning.bookings import with_bookings
from holdover.planning.options import Options
from holdover.scenarios.arrays import Ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.uncertainty import BlockError, CutEnd, cut_ends_of, scatter_of

if TYPE_CHECKING:
    from holdover.agents.model import NegotiationModel


@dataclass(frozen=True)
class Progress:
    """A step of a run. A round of the negotiation also has its number and the cost after it."""

    method: str
    text: str
    round: int | None = None
    cost: float | None = None

    def __str__(self) -> str:
        return f"{self.method}: {self.text}"


@dataclass(frozen=True, eq=False)
class Run:
    """The options, and what only a program can hand over."""

    options: Options
    scenario: Scenario
    bookings: Scenario  # with the itineraries that planners are told
    progress: Callable[[Progress], object] = lambda _: None
    participants: Mapping[str, Participant] | None = None
    transcript: IO[str] | None = None
    transport: Transport | None = None  # of the talks; in process if there is none
    clock: Budget | None = None  # that several solves share
    host: Callable[[Day, "Run"], "Planned"] | None = None  # holds the talks, if outsiders have seats in them
    scatter: Sequence[BlockError] = ()
    cut_ends: Sequence[CutEnd] = ()
    memory: dict[object, Any] = field(default_factory=dict)  # the last prices, from which further talks start
    now: int | None = None  # in a rolling run, the minute of the re-planning

    @classmethod
    def of(cls, scenario: Scenario, options: Options, **hooks: Any) -> "Run":
        given = {name: hook for name, hook in hooks.items() if hook is not None}
        is_open = (options.protocol, options.payments) == (None, None) and not given.keys() & {"participants", "host"}
        if (
            is_open and "negotiated" in options.methods and is_large(day_of(scenario))
        ):  # too much for a market of offers
            options = options.model_copy(update={"protocol": "sealed"})
        if options.scatter is not None:
            given["scatter"] = scatter_of(options.scatter)
        if options.cut_ends is not None:
            given["cut_ends"] = cut_ends_of(options.cut_ends, day_of(scenario).windows.place.tolist())
        return cls(options, scenario, with_bookings(scenario, options.predicted), **given)

    def budget(self) -> Budget:
        return self.clock or Budget(self.options.seconds, seed=self.options.solver_seed)

    def saying(self, method: str) -> Callable[[str], object]:
        return lambda text: self.progress(Progress(method, text))


@dataclass(frozen=True)
class Talks:
    """How a negotiation went. `rounds` has a record for the status quo and one for each round."""

    payments: dict[str, float]
    rounds: list[dict[str, float]]
    incidents: list[Incident] = field(default_factory=list)
    out_of_time: bool = False
    prices: list[PricedWindow] = field(default_factory=list)  # at the end
    limits: list[Window] = field(default_factory=list)  # with which packages were refused
    exclusions: list[Exclusion] = field(default_factory=list)
    paid: bool = True  # whether money may change hands
    charges: Sequence[Charge] | None = None  # that the payments add up from, if they are at posted prices
    settled: bool = True  # whether the prices were
    confirmed: Mapping[str, float] = field(default_factory=dict)  # the savings of operators who keep their costs secret

    @classmethod
    def of(cls, model: "NegotiationModel") -> "Talks":
        rounds, negotiation = model.datacollector.get_model_vars_dataframe().to_dict("records"), model.negotiation
        last = negotiation.agreement
        objections, paid = (last.limits, last.exclusions), model.options.payments != "none"
        talks = cls(model.payments, rounds, model.incidents, negotiation.out_of_time, last.prices, *objections, paid)
        return replace(talks, charges=last.charges, settled=last.settled) if model.options.is_sealed else talks


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Planned:
    plan: Plan
    bound: float | None = None  # no plan is cheaper
    talks: Talks | None = None
    changes: Ints | None = None  # in a rolling run, how often each leg's planned time changed
    tables: Mapping[str, Table] = field(default_factory=dict)  # further files of the method's folder
    figures: Mapping[str, Any] = field(default_factory=dict)  # further keys of its entry in summary.json
