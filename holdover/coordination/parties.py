"""Who takes part, and how requests reach them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from traceback import format_exception
from typing import Any, Literal, Protocol

from holdover.coordination.messages import Reply, Request
from holdover.scenarios.timetable import ATFM as ATFM
from holdover.scenarios.timetable import LINE

Trouble = Literal["crashed", "silent", "nonsense", "restarted"]
Patience = Callable[[], float]  # how many seconds to wait for a party that is asked now


def operator_party(name: str) -> str:
    return f"operator:{name}"


def airport_party(place: str) -> str:
    return f"airport:{place}"


def manager_party(name: str) -> str:
    return f"manager:{name}"


def keeper(place: str, movement: str) -> str:
    """The party that may declare such a window."""
    return manager_party(place) if movement == LINE else airport_party(place)


class Participant(Protocol):
    """Anything that answers requests can take a seat."""

    def handle(self, request: Request) -> Reply: ...


@dataclass(frozen=True)
class Failure:
    """What stands in for a reply that did not come. `error` is what the party raised, if it did."""

    trouble: Trouble
    detail: str
    error: BaseException | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Not every error can be pickled, and none keeps its traceback, so that travels as text."""
        error = self.error and RuntimeError("".join(format_exception(self.error)))
        return Failure, (self.trouble, self.detail, error)


@dataclass(frozen=True)
class Incident:
    """A party failed in a round, and sat out the rest of it; or it was restarted and went on."""

    round: int
    party: str
    trouble: Trouble
    detail: str

    def __str__(self) -> str:
        if self.trouble == "restarted":
            return f"Round {self.round}: {self.party} was restarted and rejoined ({self.detail})"
        what = {"crashed": "crashed", "silent": "stayed silent", "nonsense": "sent nonsense"}[self.trouble]
        return f"Round {self.round}: {self.party} {what} and kept its agreed plan ({self.detail})"


class Transport(Protocol):
    """Carries requests to the parties and brings back their answers."""

    in_process: bool  # if not, what is seated is copied to another process
    incidents: list[Incident]  # those that the transport mended by itself

    def seat(self, participants: Mapping[str, Participant]) -> None: ...

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        """For each party, whatever it answered, or a `Failure`."""

    def close(self) -> None: ...


def answer_of(participant: Participant, request: Any) -> object:
    """The participant's answer, or the failure that it raised."""
    try:
        return participant.handle(request)
    except (Exception, SystemExit) as error:
        return Failure("crashed", f"{type(error).__name__}: {error}", error)


def silence(seconds: float) -> Failure:
    return Failure("silent", f"no answer in {seconds:.3g} s")


STILL_BUSY = Failure("silent", "still busy with an earlier request")
