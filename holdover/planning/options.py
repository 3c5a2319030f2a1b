"""The options of a run. Each is declared once, here or in `coordination/options.py`.

This module loads no solver, so that the command line can list the options quickly.
"""

import logging
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from holdover.coordination.cluster import require_address
from holdover.coordination.options import NO_TABLE, TALKS, Names, TalkOptions, one_or_more
from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.options import Entrance, OptionUse, checked, flag
from holdover.io.user_code import is_code_name
from holdover.scenarios.models import Itinerary
from holdover.scenarios.recovery.choices import MEANS, MODES
from holdover.scenarios.rows import Minutes
from holdover.scenarios.uncertainty import CutEnd

logger = logging.getLogger(__name__)

MethodName = Literal[
    "status-quo", "alone", "negotiated", "central", "recovered",
    "fixed-wait", "threshold", "compression", "udpp", "gdp", "gdp-pax", "air-rail",
]  # fmt: skip
METHOD_NAMES: tuple[str, ...] = get_args(MethodName)
DEFAULT_METHODS: tuple[MethodName, ...] = get_args(MethodName)[:4]
RECOVERED = "recovered"  # one operator's best plan, while the others keep their status quo
HINDSIGHT = "hindsight"  # in a rolling run: `central`, with all of the day's news known from the start
EXECUTORS = ("local", "ray")

_OWN_RAY: dict[Entrance, str] = {
    "sweep": "a sweep's runs are spread by its own --executor, and each takes one core",
    "http": "the service's own --executor and --ray-address say where its work is done",
    "app": "the app plays the talks round by round in its own process",
}
_NO_FILE: dict[Entrance, str] = {
    "sweep": "a prediction belongs to one scenario's legs, and a sweep's workers read no file",
    "app": "the app reads no file but its scenario",
}


def known_methods(given: Any) -> tuple[str, ...]:
    """Returns the distinct names of the methods that are given. Raises `ValueError` for an unknown one."""
    names = tuple(dict.fromkeys(map(str, one_or_more(given))))
    for name in (name for name in names if name not in METHOD_NAMES):
        raise ValueError(f"unknown method {name!r}.{did_you_mean(name, METHOD_NAMES)}")
    return names


def built_in_likes(methods: Iterable[Any]) -> list[Any]:
    """Returns the methods with `udpp` in place of each of the user's own, since both take the same options."""
    return ["udpp" if callable(each) or is_code_name(each) else each for each in methods]


def _address(address: str) -> str:
    try:
        return require_address(address)
    except InputError as error:
        raise ValueError(error.faults[0].cause) from None


def _among(known: Collection[str], what: str) -> AfterValidator:
    def check(given: Any) -> Any:
        for name in (name for name in one_or_more(given) if name not in known):
            raise ValueError(f"there is no {what} {name!r}, only {', '.join(known)}")
        return given

    return AfterValidator(check)


class Options(TalkOptions):
    """All checked options of a run, with the help text of each and the methods that it affects."""

    methods: Annotated[
        tuple[MethodName, ...],
        BeforeValidator(
            lambda given: known_methods(given) if isinstance(given, str) or hasattr(given, "__iter__") else given
        ),
        OptionUse(flag="--method", refused={"sweep": "a study lists them under its own key, methods"}),
    ] = Field(DEFAULT_METHODS, description="the methods that plan the day")
    executor: Annotated[Literal["local", "ray"] | None, OptionUse(refused=_OWN_RAY)] = Field(
        None, description="where the agents and the solvers run: local, or ray, which is the default with an address"
    )
    ray_address: Annotated[Annotated[str, AfterValidator(_address)] | None, OptionUse("ADDRESS", refused=_OWN_RAY)] = (
        Field(None, description="the HOST:PORT of a Ray cluster. Without it, ray starts one on this machine")
    )
    rolling: bool = Field(False, description="step through the day, knowing only what has become known")
    horizon: Annotated[int, OptionUse("MINUTES", needs="rolling", tolerated=("python", "sweep", "http"))] = Field(
        240, ge=1, le=2**31, description="minutes that a rolling run looks ahead"
    )
    interval: Annotated[int, OptionUse("MINUTES", needs="rolling", tolerated=("python", "sweep", "http"))] = Field(
        30, ge=1, le=2**31, description="minutes between the re-plannings of a rolling run"
    )
    cut_ends: Annotated[
        Path | tuple[CutEnd, ...] | None,
        OptionUse("FILE", ("negotiated", "alone", "central", RECOVERED), refused=NO_TABLE),
    ] = Field(None, description="the times at which a capacity cut may end, with their probabilities")
    wait: Annotated[
        Minutes, OptionUse("MINUTES", ("fixed-wait",), tolerated=("python", "command", "sweep", "http"))
    ] = Field(10, description="the most minutes for which fixed-wait holds a leg")
    rho: Annotated[float, OptionUse("WEIGHT", ("gdp-pax",), tolerated=("python", "sweep"))] = Field(
        0.01, ge=0, le=1e3, description="the weight of 15 minutes of one passenger against the flight costs in gdp-pax"
    )
    rebooking_weight: Annotated[float, OptionUse("TIMES", ("gdp-pax",))] = Field(
        1, ge=0, le=1e3, description="the weight of a minute lost by rebooking against one on board. Jacquillat's is 15"
    )
    equity: Annotated[float | None, OptionUse("MINUTES", ("gdp", "gdp-pax"), tolerated=("python", "sweep"))] = Field(
        None, ge=0, le=1e6, description="minutes by which gdp and gdp-pax may raise an airline's mean arrival delay"
    )
    predicted: Annotated[
        Path | tuple[Itinerary, ...] | None,
        OptionUse(
            "PATH",
            ("gdp-pax", "air-rail", "threshold", "negotiated"),
            tolerated=("python",),
            refused=_NO_FILE,
        ),
    ] = Field(None, description="itineraries, or their file, that are taken for the true ones in planning")
    predicted_for: Annotated[Names, OptionUse("OPERATOR", TALKS, needs="predicted", refused=_NO_FILE)] = Field(
        (), description="operators that bargain on the prediction; by default all, unless another method takes it"
    )
    operator: Annotated[str | None, OptionUse("NAME", (RECOVERED,))] = Field(
        None, description="the operator that recovers. It can be left out if the scenario has only one"
    )
    mode: Annotated[str, _among(MODES, "mode"), OptionUse("MODE", (RECOVERED,))] = Field(
        "integrated", description=f"the recovery actions that the operator may use: {', '.join(MODES)}"
    )
    without: Annotated[Names, _among(MEANS, "means"), OptionUse("MEANS", (RECOVERED,))] = Field(
        (), description=f"recovery actions to switch off: {', '.join(MEANS)}"
    )
    by_bank: Annotated[bool, OptionUse(None, (RECOVERED,))] = Field(
        False, description="roll from hub bank to hub bank, and plan actions on the ground for the next bank only"
    )

    @classmethod
    def given(cls, operators: Collection[str], **values: Any) -> Self:
        """Returns the checked options for a day with these operators. Raises `InputError` for one that is wrong or has
        no effect.
        """
        options = checked(cls, **values)
        if faults := [*options.misuses("python"), *options.strangers(operators)]:
            raise InputError(*faults)
        for fault in options.idle():
            logger.warning("%s", fault)
        return options

    @property
    def on_ray(self) -> bool:
        return self.executor == "ray" or bool(self.ray_address)

    @property
    def bargains_on_prediction(self) -> bool:
        """Whether the talks use the predicted bookings. If another method uses them, that needs `predicted_for`."""
        planners = set(OptionUse.of(type(self).model_fields["predicted"]).methods).difference(TALKS)
        return self.predicted is not None and bool(self.predicted_for or planners.isdisjoint(self.methods))

    def idle(self, strictly_at: Entrance | None = None) -> Iterator[Fault]:
        """Yields a fault for each option that is set but would have no effect, unless the entrance `strictly_at` allows
        it.
        """
        for name, info in type(self).model_fields.items():
            if (
                getattr(self, name) in (info.default, OptionUse.of(info).usual or info.default)
                or strictly_at in (use := OptionUse.of(info)).tolerated
            ):
                continue
            if not use.acts_on(self.methods):
                yield Fault(flag(name), f"none of the chosen methods has a use for it. Add --method {use.methods[0]}")
            elif use.needs and not getattr(self, use.needs):
                yield Fault(flag(name), f"it does nothing without {flag(use.needs)}. Add that")

    def misuses(self, entrance: Entrance) -> Iterator[Fault]:
        """Yields a fault for each option that would do nothing, or that contradicts another."""
        yield from self.idle(entrance)
        yield from self.contradictions()
        if self.ray_address and self.executor == "local":
            yield Fault("--ray-address", "the local executor has no use for it. Leave out --executor local")
        if self.rolling and self.horizon < self.interval:
            yield Fault("--horizon", "it is shorter than --interval, so some legs would leave unseen")
        if self.rolling and self.by_bank:
            yield Fault("--horizon", "a run from bank to bank has none. Leave out one of the two")
        if self.cut_ends is not None:
            if self.rolling or self.by_bank:
                yield Fault("--cut-ends", "a rolling run learns the end from known_at in capacities.csv. Leave out one")
            if self.count_seats:
                yield Fault(
                    "--cut-ends", "seats are priced under one plan, and this makes several. Leave out --count-seats"
                )
            if "negotiated" in self.methods and not self.is_sealed:
                yield Fault("--cut-ends", "an offer retimes one chain of legs, and these branch. Add --protocol sealed")
        if self.operator in self.stay_out:
            yield Fault("--stay-out", f"{self.operator} cannot both recover and keep its status quo")

    def strangers(self, operators: Collection[str]) -> Iterator[Fault]:
        yield from super().strangers(operators)
        for name in sorted(set(self.predicted_for).difference(operators)):
            yield Fault("--predicted-for", f"there is no operator {name!r}.{did_you_mean(name, operators)}")
        if self.operator is not None and self.operator not in operators:
            yield Fault(
                "--operator", f"there is no operator {self.operator!r}.{did_you_mean(self.operator, operators)}"
            )
        if self.operator is None and RECOVERED in self.methods and len(operators) > 1:
            yield Fault(
                "--operator", f"name one of {', '.join(sorted(operators)[:20])}{', ...' * (len(operators) > 20)}"
            )


def acting(values: dict[str, Any], methods: Collection[str]) -> dict[str, Any]:
    """Returns those of the options in `values` that would have an effect in a run of these methods."""
    uses = {name: OptionUse.of(Options.model_fields[name]) for name in values}
    return {
        n: values[n] for n, use in uses.items() if use.acts_on(methods) and (not use.needs or values.get(use.needs))
    }
