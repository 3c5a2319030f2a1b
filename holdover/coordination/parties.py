"""The names of the parties, the ways in which they can fail, and the interface of a transport."""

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
    """Returns the party's name for an airline or railway, such as `operator:AA`."""
    return f"operator:{name}"


def airport_party(place: str) -> str:
    """Returns the party's name for an airport or station, such as `airport:ORD`."""
    return f"airport:{place}"


def manager_party(name: str) -> str:
    """Returns the party's name for an infrastructure manager."""
    return f"manager:{name}"


def keeper(place: str, movement: str) -> str:
    """Returns the party that may declare a window of this kind of `movement` at this `place`."""
    return manager_party(place) if movement == LINE else airport_party(place)


class Participant(Protocol):
    """Any object that acts for a party by answering its requests."""

    def handle(self, request: Request) -> Reply: ...


@dataclass(frozen=True)
class Failure:
    """The record of a reply that did not come. `error` is the exception that the party raised, if any."""

    trouble: Trouble
    detail: str
    error: BaseException | None = field(default=None, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the error as text, since not every exception can be pickled and none keeps its traceback."""
        error = self.error and RuntimeError("".join(format_exception(self.error)))
        return Failure, (self.trouble, self.detail, error)


@dataclass(frozen=True)
class Incident:
    """The record that a party failed and sat out the rest of a round, or that it was restarted and continued."""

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

    in_process: bool  # if false, each participant is copied to another process
    incidents: list[Incident]  # those that the transport mended by itself

    def start(self, participants: Mapping[str, Participant]) -> None: ...

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        """Sends each party its request, and returns its answer or a `Failure`, by party."""

    def close(self) -> None: ...


def answer_of(participant: Participant, request: Any) -> object:
    """Returns the participant's answer to a request, or a `Failure` if it raises an error."""
    try:
        return participant.handle(request)
    except (Exception, SystemExit) as error:
        return Failure("crashed", f"{type(error).__name__}: {error}", error)


def silence(seconds: float) -> Failure:
    """Returns the failure of a party that gave no answer within these seconds."""
    return Failure("silent", f"no answer in {seconds:.3g} s")


STILL_BUSY = Failure("silent", "still busy with an earlier request")
