"""Sends requests to the parties, enforces deadlines, validates the replies, and records incidents and the
transcript.
"""

import json
import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import IO, Any, TypeVar, cast

from holdover.coordination.messages import Message
from holdover.coordination.parties import Failure, Incident, Transport
from holdover.coordination.vetting import Vetting
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.slices import Filing

ReplyT = TypeVar("ReplyT", bound=Message)
_RECEIPT_SECONDS = 2.0
RESTARTS = 2  # how often one party may be restarted in one round
_TYPOS = NameError, AttributeError

logger = logging.getLogger(__name__)


class OutOfTimeError(Exception):
    """Raised when the time limit of the whole negotiation has passed, which is no party's fault."""


class Messenger:
    """Sends requests through a transport and returns the valid replies. A party that fails sits out the rest of the
    round.

    Only `guests`, the participants that a user supplies, are expected to fail. An error or an invalid reply from a
    built-in agent stops the run unless `keep_going` is set. So does a guest's `NameError` or `AttributeError`, which
    can only be a slip in its code.
    """

    def __init__(
        self,
        transport: Transport,
        filing: Filing,
        deadline: float,
        transcript: IO[str] | None = None,
        guests: Collection[str] = (),
        keep_going: bool = False,
    ) -> None:
        self.transport, self.deadline, self.transcript = transport, deadline, transcript
        self.clock, self.vetting, self._guests, self._keep_going = Budget(), Vetting(filing), guests, keep_going
        self.excluded: set[str] = set()  # those who have not heard of the epoch, and so sit it out
        self._incidents: list[Incident] = []
        self._reported, self._pardoned = (0, 0), set[int]()
        self._restarts, self.asked = Counter[tuple[str, int]](), Counter[str]()  # the latter of all kinds, by party
        self._first = 0  # the number, in the whole talks, of the present round 0

    @property
    def incidents(self) -> list[Incident]:
        return sorted(self._incidents + self.transport.incidents, key=lambda incident: incident.round)

    def fresh_incidents(self) -> list[Incident]:
        """Returns the incidents that have happened since the last call."""
        (own, mended), self._reported = self._reported, (len(self._incidents), len(self.transport.incidents))
        return self._incidents[own:] + self.transport.incidents[mended:]

    def begin_again(self, rounds: int) -> None:
        """Restarts the count of rounds at 0 after this many `rounds`, and lifts the time limit until a market
        sets one.
        """
        self._first, self.clock = self._first + rounds, Budget()

    def forget(self, latecomers: Iterable[str]) -> None:
        """Lets these parties be asked again, although they have failed in this round."""
        self._pardoned |= {id(each) for party in latecomers for each in self._incidents if each.party == party}

    def absent(self, round: int) -> set[str]:
        """Returns the parties that sit out this round, because they failed in it or missed the epoch."""
        return self.excluded | {
            each.party
            for each in self._incidents
            if each.round == self._first + round and id(each) not in self._pardoned
        }

    def dismiss(self, round: int, party: str, failure: Failure) -> None:
        """Records a party's failure and leaves it out of the round. A restarted party stays in, unless it keeps
        restarting.
        """
        if failure.trouble == "restarted":
            self._restarts[party, self._first + round] += 1
            if self._restarts[party, self._first + round] <= RESTARTS:
                return
            failure = Failure("crashed", "it keeps restarting")
        is_guest = party in self._guests
        if failure.error and not self._keep_going and (not is_guest or isinstance(failure.error, _TYPOS)):
            raise failure.error
        if failure.trouble == "nonsense" and not (is_guest or self._keep_going):
            raise RuntimeError(f"{party} sent nonsense, which is a fault in Holdover or its strategy: {failure.detail}")
        if failure.error and all(incident.party != party for incident in self._incidents):
            logger.warning("%s crashed, and the others go on", party, exc_info=failure.error)
        self._incidents.append(Incident(self._first + round, party, failure.trouble, failure.detail[:300]))

    def ask(self, requests: Mapping[str, Any], _expected: type[ReplyT]) -> dict[str, ReplyT]:
        """Sends a request to each party, and returns the replies that are valid and in time, by party."""
        requests = {party: request for party, request in requests.items() if party not in self.absent(request.round)}
        answers = self.exchange(requests)
        replies = {}
        for party, request in requests.items():
            answer = answers[party]
            if not isinstance(answer, Failure) and (objection := self.vetting.objection(party, request, answer)):
                answer = Failure("nonsense", objection)
            if isinstance(answer, Failure):
                self.dismiss(request.round, party, answer)
            else:
                replies[party] = cast(ReplyT, answer)
        return replies

    def exchange(self, requests: Mapping[str, Any]) -> dict[str, object]:
        """Sends a request to each party, and returns its unvalidated answer or a `Failure`, by party."""
        if not self.clock.seconds_left:
            raise OutOfTimeError
        for party, request in requests.items() if self.transcript else ():
            self._record("to", party, request)
        self.asked.update(requests.keys())
        answers = self.transport.exchange(requests, lambda: min(self.deadline, self.clock.seconds_left))
        if not self.clock.seconds_left:
            raise OutOfTimeError
        for party, answer in answers.items() if self.transcript else ():
            with suppress(ValueError, TypeError, AttributeError):  # what is no message is told as an incident
                self._record("from", party, cast(Message, answer))
        return answers

    def tell(self, notices: Mapping[str, Any]) -> None:
        """Sends notices that need no answer, and waits only briefly for the receipts."""
        for party, notice in notices.items():
            self._record("to", party, notice)
        self.asked.update(notices.keys())
        self.transport.exchange(notices, lambda: min(self.deadline, _RECEIPT_SECONDS))

    def _record(self, direction: str, party: str, message: Message) -> None:
        if self.transcript:
            self.transcript.write(f'{{"{direction}":{json.dumps(party)},"message":{message.model_dump_json()}}}\n')
