"""The options of one negotiation. `planning/options.py` adds those of a whole run."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from holdover.io.errors import Fault, did_you_mean
from holdover.io.options import Entrance, OptionUse, flag
from holdover.scenarios.rows import Row
from holdover.scenarios.uncertainty import BlockError

TALKS = ("negotiated",)
MINIMISING = (*TALKS, "alone", "central", "recovered", "udpp")  # the methods that can be given another cost
NO_TABLE: dict[Entrance, str] = {
    "sweep": "a sweep's workers read no file. Run it for each setting",
    "app": "the app reads no file but its scenario",
}
_NO_CODE: dict[Entrance, str] = {
    "sweep": "a sweep notes a run that fails and goes on in any case",
    "http": "the service marks a job with an error as failed, and goes on with the others",
    "app": "the app shows an error on its page in any case",
}
Seconds = Annotated[float, Field(gt=0, le=1e7, allow_inf_nan=False)]
Bias = Annotated[float, Field(gt=-1, lt=1)]


def one_or_more(value: Any) -> Any:
    return (value,) if isinstance(value, str) else () if value is None else value


Names = Annotated[tuple[str, ...], BeforeValidator(one_or_more)]


class TalkOptions(Row):
    """The checked options that govern the talks, with the help text of each."""

    seed: Annotated[int, OptionUse("N", refused={"sweep": "each draw has its own, from the study's seed"})] = Field(
        0,
        description="fixes every plan, on either executor, unless a time limit or a deadline is reached",
    )
    time_limit: Annotated[Seconds | None, OptionUse("SECONDS")] = Field(
        None, description="seconds for each method, or each re-planning, after which it gives the best plan that it has"
    )
    stay_out: Annotated[Names, OptionUse("OPERATOR")] = Field(
        (),
        description="operators that keep their status quo. Their connections still count, and losses are paid",
    )
    rounds: Annotated[int, OptionUse("N", TALKS, tolerated=("python", "command", "sweep", "http"))] = Field(
        10, ge=0, description="the greatest number of rounds in the talks"
    )
    deadline: Annotated[Seconds, OptionUse("SECONDS", TALKS, tolerated=("python", "command"))] = Field(
        600.0, description="seconds that a party has for each answer"
    )
    protocol: Annotated[Literal["offers", "sealed"] | None, OptionUse(None, TALKS)] = Field(
        None,
        description="offers, or sealed, in which ATFM is told no cost. Default: sealed on a large day with fleets",
    )
    payments: Annotated[Literal["shared", "prices", "none"] | None, OptionUse(None, TALKS, usual="shared")] = Field(
        None,
        description="shared: the surplus is shared (offers); prices: as posted (sealed); none: nobody pays or may lose",
    )
    misreport: Annotated[
        dict[str, Bias],
        BeforeValidator(lambda given: given or {}),
        OptionUse("OPERATOR=SHARE", TALKS, tolerated=("python",)),
    ] = Field({}, description="operators that inflate (above 0) or shade (below 0) their values by this share")

    count_seats: Annotated[bool, OptionUse(None, MINIMISING)] = Field(
        False,
        description="minimise the real cost, in which passengers who miss a connection compete for the free seats",
    )
    scatter: Annotated[Path | tuple[BlockError, ...] | None, OptionUse("FILE", refused=NO_TABLE)] = Field(
        None, description="block-time errors. Methods that minimise the cost plan for its mean, and all are replayed"
    )
    keep_going: Annotated[bool, OptionUse(None, refused=_NO_CODE)] = Field(
        False, description="if a method, a mechanism or an agent raises an error, note it and go on without that one"
    )

    @property
    def solver_seed(self) -> int:
        return self.seed % 2**31

    @property
    def seconds(self) -> float:
        return self.time_limit or math.inf

    @property
    def is_sealed(self) -> bool:
        return self.protocol == "sealed" or (self.protocol is None and self.payments == "prices")

    def contradictions(self) -> Iterator[Fault]:
        """Yields a fault if the protocol and the payment rule do not go together."""
        if self.is_sealed and self.payments == "shared":
            yield Fault(
                "--payments",
                "sharing needs each operator's saving, which sealed talks never tell. Use --protocol offers",
            )
        if self.is_sealed and self.payments == "none":
            yield Fault("--payments", "in sealed talks only a price makes anybody give way. Use --protocol offers")
        if not self.is_sealed and self.payments == "prices":
            yield Fault("--payments", "the prices on offers are only a guide to clearing. Use --protocol sealed")

    def strangers(self, operators: Collection[str]) -> Iterator[Fault]:
        """Yields a fault for each operator that an option names but the day does not have."""
        for option in ("stay_out", "misreport"):
            for name in sorted(set(getattr(self, option)).difference(operators)):
                yield Fault(flag(option), f"there is no operator {name!r}.{did_you_mean(name, operators)}")
