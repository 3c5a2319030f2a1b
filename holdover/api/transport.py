"""The transport for seats that outsiders hold. It leaves their requests in the mailbox."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError, WithJsonSchema
from pydantic_core import from_json

from holdover.api.mailbox import Letter, MailboxConnection
from holdover.api.problems import in_words
from holdover.coordination.epochs import LASTING_KINDS, MASKED_KINDS, RESPONSE_TO, Ready, needs_epoch, reply_to
from holdover.coordination.messages import REPLY_TO, Message, Settlement
from holdover.coordination.parties import Failure, Incident, Participant, Patience, Transport, silence
from holdover.coordination.sealed.messages import Deal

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

    Outsiders get the messages of epochs only if they `know_epochs`, or if scatter or seats need that. Otherwise they
    read their news from the filed legs, and the host's agent for their seat answers in their place.
    """

    def __init__(
        self,
        inner: Transport,
        line: MailboxConnection,
        outside: Mapping[str, bool],
        deadline: float,
        first: int,
        know_epochs: int,
    ) -> None:
        """`know_epochs` is 0, or else the position from which this worker numbers its requests in each round."""
        self._inner, self._line, self._deadline, self._know_epochs = inner, line, deadline, know_epochs
        self._asked: Counter[tuple[str, int]] = Counter()  # by seat and the store's round
        self._heard: dict[str, list[Message]] = defaultdict(list)  # by seat, since the epoch began
        self.in_process, self.incidents = inner.in_process, inner.incidents
        self._outside, self._first = outside, first

    def begin_again(self, outside: Mapping[str, bool], first: int) -> None:
        """Goes on with round 0 of the next market, or of the same one once a latecomer has taken its seat."""
        if first == self._first and outside != self._outside:
            self._asked.clear()
        self._outside, self._first = outside, first

    def seat(self, participants: Mapping[str, Participant]) -> None:
        self._inner.seat(participants)

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        ours = {
            party: request
            for party, request in requests.items()
            if party not in self._outside or (type(request) in RESPONSE_TO and not self._know_epochs)
        }
        theirs = {
            party: request
            for party, request in requests.items()
            if party not in ours and self._outside[party] and not isinstance(request, Settlement | Deal)
        }
        self._send(theirs, patience)
        answers = dict.fromkeys(requests, _NOT_TAKEN) | self._inner.exchange(ours, patience) | self._replies(theirs)
        for party, request in requests.items():
            if party in ours and party in self._outside and isinstance(answer := answers[party], Ready):
                answers[party] = answer.model_copy(update={"stand_in": True})
            if answers[party] is _RESTARTED:
                answers[party] = self._reminded(party, request, patience)
            if party in theirs and request.kind in LASTING_KINDS:
                self._heard[party] = [*self._heard[party] * (request.kind != "epoch"), request]
        return answers

    def _send(self, requests: Mapping[str, Any], patience: Patience) -> None:
        letters = {}
        for party, request in requests.items():
            number = self._first + request.round
            letters[party] = Letter.of(request, number, self._know_epochs + self._asked[party, number])
            self._asked[party, number] += 1
        if letters:
            self._line.send(letters, min(self._deadline, patience()))

    def _replies(self, requests: Mapping[str, Any]) -> dict[str, object]:
        replies = self._line.replies() if requests else {}
        return {
            party: _read(requests[party], text) if text else silence(self._deadline) for party, text in replies.items()
        }

    def _reminded(self, party: str, request: Any, patience: Patience) -> object:
        """Tells a restarted seat the epoch's messages again, and asks again unless the request needs its lost key."""
        self.incidents.append(Incident(request.round, party, "restarted", _RESTARTED.detail))
        can_repeat = type(request) in RESPONSE_TO and request.kind not in MASKED_KINDS
        answer: object = _RESTARTED
        for each in [*self._heard[party], *[request] * can_repeat]:
            self._send({party: each}, patience)
            if isinstance(answer := self._replies({party: each})[party], Failure) and answer is not _RESTARTED:
                return answer
        return answer if can_repeat else _RESTARTED

    def close(self) -> None:
        self._inner.close()


def _read(request: Message, text: bytes | str) -> Message | Failure:
    """Parses a reply. A stored one was vetted when it came, and the talks vet what a sealed one says."""
    expected = reply_to(request)
    if type(request) in REPLY_TO:
        return expected.model_validate_json(text)
    return parsed(expected, text, ("restarted", *["receipt"] * needs_epoch(request)))


def parsed(expected: type[Message], text: bytes | str, restarts: Sequence[str] = ()) -> Message | Failure:
    """Returns the reply in the text, or why it is none. One of the kinds in `restarts` says that the seat is new."""
    try:
        given: Any = from_json(text)
        if isinstance(given, dict):
            if given.get("kind") in restarts:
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
