"""Carries the requests of the talks to outside roles, by way of the service's mailbox."""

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

_NOT_TAKEN = Failure("silent", "nobody has taken the role yet")
_RESTARTED = Failure("restarted", "the round began again")


def wait_until(condition: Callable[[], bool], seconds: float) -> None:
    """Waits up to `seconds` for a condition. It checks often at first, which suits programs, and then less often, which
    suits people.
    """
    end, pause = time.monotonic() + seconds, 0.005
    while not condition() and (left := end - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(1.1 * pause, 0.2)


class MailboxTransport:
    """A transport that asks all outside roles at once, and asks the built-in agents through `inner` in the meantime.

    `outside` says whether each outside role has been taken. `first` is the number that round 0 has in the database.
    Settlements and final deals are not sent here: `ServiceHost` stores them in one transaction with the result.

    Outsiders get the messages of epochs only if `know_epochs` is set. Otherwise they read their news from the filed
    legs, and the host's agent for their role answers those messages in their place.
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
        """`know_epochs` is 0 if outsiders get no messages of epochs. Otherwise it is the position from which this
        worker numbers its requests in each round.
        """
        self._inner, self._line, self._deadline, self._know_epochs = inner, line, deadline, know_epochs
        self._asked: Counter[tuple[str, int]] = Counter()  # by role and the store's round
        self._heard: dict[str, list[Message]] = defaultdict(list)  # by role, since the epoch began
        self.in_process, self.incidents = inner.in_process, inner.incidents
        self._outside, self._first = outside, first

    def begin_again(self, outside: Mapping[str, bool], first: int) -> None:
        """Prepares for round 0 of the next market, or of the same market after a latecomer has taken its role."""
        if first == self._first and outside != self._outside:
            self._asked.clear()
        self._outside, self._first = outside, first

    def start(self, participants: Mapping[str, Participant]) -> None:
        self._inner.start(participants)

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
        """Repeats the epoch's messages to a role that was restarted, and then repeats the request, unless answering
        needs the masking key that the role has lost.
        """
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
    """Parses a reply to this request. A stored reply was checked on arrival, and the talks themselves check a sealed
    one.
    """
    expected = reply_to(request)
    if type(request) in REPLY_TO:
        return expected.model_validate_json(text)
    return parsed(expected, text, ("restarted", *["receipt"] * needs_epoch(request)))


def parsed(expected: type[Message], text: bytes | str, restarts: Sequence[str] = ()) -> Message | Failure:
    """Returns the reply in a JSON text, or a `Failure` that says why it is invalid. A reply whose kind is in `restarts`
    means that the party's program was restarted.
    """
    try:
        given: Any = from_json(text)
        if isinstance(given, dict):
            if given.get("kind") in restarts:
                return _RESTARTED
            for name, field in expected.model_fields.items():
                is_array = any(isinstance(each, WithJsonSchema) for each in field.metadata)
                if is_array and not isinstance(given.get(name, ""), str):  # a list would be converted silently
                    return Failure("nonsense", f"its {name} is not finite numbers of the stated type, in Base64")
        return expected.model_validate_json(text)
    except ValidationError as error:
        return Failure("nonsense", in_words(error.errors(include_input=False, include_url=False)))
    except ValueError as error:
        return Failure("nonsense", f"its reply is not JSON: {error}")
