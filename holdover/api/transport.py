"""The transport for seats that outsiders hold. It leaves their requests in the mailbox."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError, WithJsonSchema
from pydantic_core import from_json

from holdover.api.mailbox import Letter, Line
from holdover.api.problems import in_words
from holdover.coordination.messages import REPLY_TO, Message, Request, Settlement
from holdover.coordination.parties import Failure, Incident, Participant, Patience, Transport, silence
from holdover.coordination.sealed.messages import ANSWER_TO, Deal

_NOT_TAKEN = Failure("silent", "nobody has taken the seat yet")
_RESTARTED = Failure("restarted", "the round began again")


def wait_until(condition: Callable[[], bool], seconds: float) -> None:
    """Looks often at first, for programs, and then seldom, for people."""
    end, pause = time.monotonic() + seconds, 0.005
    while not condition() and (left := end - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(1.1 * pause, 0.2)


class SeatTransport:
    """Asks all outsiders at once, and the built-in agents through `inner` while they think.

    `outside` says of each outside seat whether it has been taken. Their settlements and deals are left to the host,
    which stores them in one step with the result. `first` is the store's number for round 0.
    """

    def __init__(self, inner: Transport, line: Line, outside: Mapping[str, bool], deadline: float, first: int) -> None:
        self._inner, self._line, self._outside, self._deadline, self._first = inner, line, outside, deadline, first
        self._asked: Counter[tuple[str, int]] = Counter()  # by seat and round
        self.in_process = inner.in_process
        self.incidents: list[Incident] = []

    def seat(self, participants: Mapping[str, Participant]) -> None:
        self._inner.seat({party: agent for party, agent in participants.items() if party not in self._outside})
        self.incidents = self._inner.incidents

    def exchange(self, requests: Mapping[str, Request], patience: Patience) -> dict[str, object]:
        letters = {
            party: Letter.of(request, self._first + request.round, self._asked[party, request.round])
            for party, request in requests.items()
            if self._outside.get(party) and not isinstance(request, Settlement | Deal)
        }
        if letters:
            self._line.send(letters, min(self._deadline, patience()))
        ours = {party: request for party, request in requests.items() if party not in self._outside}
        answers = dict.fromkeys(requests, _NOT_TAKEN) | self._inner.exchange(ours, patience)
        for party, reply in self._line.replies().items() if letters else ():
            self._asked[party, requests[party].round] += 1
            answers[party] = _read(requests[party], reply) if reply else silence(self._deadline)
            if answers[party] is _RESTARTED:
                self.incidents.append(Incident(requests[party].round, party, "restarted", _RESTARTED.detail))
        return answers

    def close(self) -> None:
        self._inner.close()


def _read(request: Message, text: bytes | str) -> Message | Failure:
    """Parses a reply. A stored one was vetted when it came, and the talks vet what a sealed one says."""
    if not (expected := ANSWER_TO.get(type(request))):
        return REPLY_TO[type(request)].model_validate_json(text)
    try:
        given: Any = from_json(text)
        if isinstance(given, dict):
            if given.get("kind") == "restarted":
                return _RESTARTED
            for name, field in expected.model_fields.items():
                is_array = any(isinstance(each, WithJsonSchema) for each in field.metadata)
                if is_array and not isinstance(given.get(name, ""), str):  # a list would be cast without a word
                    return Failure("nonsense", f"its {name} is not finite numbers of the stated type, in Base64")
        return expected.model_validate_json(text)
    except ValidationError as error:
        return Failure("nonsense", in_words(error.errors(include_input=False, include_url=False)))
    except ValueError as error:
        return Failure("nonsense", f"its reply is not JSON: {error}")
