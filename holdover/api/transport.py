"""The transport for seats that outsiders hold. It leaves requests in the store or the relay, and never calls out."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError, WithJsonSchema
from pydantic_core import from_json

from holdover.api.problems import in_words
from holdover.api.relay import Line
from holdover.api.seats import Seats
from holdover.api.store import Attempt, Store
from holdover.coordination.messages import REPLY_TO, Message, Request
from holdover.coordination.parties import Failure, Incident, Participant, Patience, Transport, silence
from holdover.coordination.sealed.messages import ANSWER_TO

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

    def __init__(
        self,
        inner: Transport,
        store: Store,
        attempt: Attempt,
        line: Line,
        outside: Mapping[str, bool],
        deadline: float,
        first: int,
    ) -> None:
        self._inner, self._store, self._seats, self._attempt = inner, store, Seats(store), attempt
        self._line, self._outside, self._deadline, self._first = line, outside, deadline, first
        self._asked: Counter[tuple[str, int]] = Counter()  # by seat and round
        self.in_process = inner.in_process
        self.incidents: list[Incident] = []

    def seat(self, participants: Mapping[str, Participant]) -> None:
        self._inner.seat({party: agent for party, agent in participants.items() if party not in self._outside})
        self.incidents = self._inner.incidents

    def exchange(self, requests: Mapping[str, Request], patience: Patience) -> dict[str, object]:
        theirs = {party: request for party, request in requests.items() if self._outside.get(party)}
        seconds = min(self._deadline, patience())
        stored = {party: each for party, each in theirs.items() if type(each) in REPLY_TO and each.kind != "settlement"}
        sealed = {party: each.model_dump_json() for party, each in theirs.items() if type(each) in ANSWER_TO}
        posted, passed = self._post(stored, seconds), self._line.post(sealed, seconds)
        end = time.monotonic() + seconds
        ours = {party: request for party, request in requests.items() if party not in self._outside}
        answers = dict.fromkeys(requests, _NOT_TAKEN) | self._inner.exchange(ours, patience)
        replies = self._line.replies(passed, end)
        for party in sealed:
            answers[party] = _read(requests[party], replies[party]) if party in replies else silence(self._deadline)
            if answers[party] is _RESTARTED:
                self.incidents.append(Incident(requests[party].round, party, "restarted", _RESTARTED.detail))
        wait_until(lambda: not any(map(self._seats.is_open, posted.values())), end - time.monotonic())
        return answers | {party: self._answer(id, requests[party]) for party, id in posted.items()}

    def close(self) -> None:
        self._inner.close()

    def _post(self, requests: Mapping[str, Request], seconds: float) -> dict[str, int]:
        if not requests:
            return {}
        posted = {}
        with self._store.working(self._attempt):
            for seat, request in requests.items():
                round = self._first + request.round
                posted[seat] = self._seats.post(
                    self._attempt.job, seat, request, round, self._asked[seat, round], seconds
                )
                self._asked[seat, round] += 1
        return posted

    def _answer(self, id: int, request: Request) -> object:
        with self._store.working(self._attempt):
            self._seats.miss(id)
            reply = self._seats.reply(id)
        return REPLY_TO[type(request)].model_validate_json(reply) if reply else silence(self._deadline)


def _read(request: Message, text: bytes) -> Message | Failure:
    """A sealed reply. The talks vet what it says."""
    expected = ANSWER_TO[type(request)]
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
