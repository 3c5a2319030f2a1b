"""Asking the parties: deadlines, vetting, the record of incidents and the transcript."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any, TypeVar, cast

from holdover.coordination.messages import Message, Request
from holdover.coordination.parties import Failure, Incident, Transport
from holdover.coordination.vetting import Vetting
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.slices import Filing

ReplyT = TypeVar("ReplyT", bound=Message)
_RECEIPT_SECONDS = 2.0


class OutOfTimeError(Exception):
    """The time limit of the whole negotiation has passed. It is no party's fault."""


class Messenger:
    """A party that fails is not asked again in the same round."""

    def __init__(
        self, transport: Transport, filing: Filing, deadline: float, transcript: IO[str] | None = None
    ) -> None:
        self.transport, self.deadline, self.transcript = transport, deadline, transcript
        self.clock = Budget()
        self.vetting = Vetting(filing)
        self._incidents: list[Incident] = []

    @property
    def incidents(self) -> list[Incident]:
        return sorted(self._incidents + self.transport.incidents, key=lambda incident: incident.round)

    def absent(self, round: int) -> set[str]:
        return {incident.party for incident in self._incidents if incident.round == round}

    def dismiss(self, round: int, party: str, failure: Failure) -> None:
        self._incidents.append(Incident(round, party, failure.trouble, failure.detail[:300]))

    def ask(self, requests: Mapping[str, Request], _expected: type[ReplyT]) -> dict[str, ReplyT]:
        """The replies that came in time and make sense, by party."""
        requests = {party: request for party, request in requests.items() if party not in self.absent(request.round)}
        answers = self.exchange(requests)
        replies = {}
        for party, request in requests.items():
            answer = answers[party]
            if not isinstance(answer, Failure) and (objection := self.vetting.objection(party, request, answer)):
                answer = Failure("nonsense", objection)
            if isinstance(answer, Failure):
                if answer.trouble != "restarted":
                    self.dismiss(request.round, party, answer)
            else:
                replies[party] = cast(ReplyT, answer)
        return replies

    def exchange(self, requests: Mapping[str, Any]) -> dict[str, object]:
        """Whatever each party answers, not yet vetted, or a `Failure`."""
        if not self.clock.seconds_left:
            raise OutOfTimeError
        for party, request in requests.items() if self.transcript else ():
            self._record("to", party, request)
        answers = self.transport.exchange(requests, lambda: min(self.deadline, self.clock.seconds_left))
        if not self.clock.seconds_left:
            raise OutOfTimeError
        for party, answer in answers.items() if self.transcript else ():
            with suppress(ValueError, TypeError, AttributeError):  # what is no message is told as an incident
                self._record("from", party, cast(Message, answer))
        return answers

    def tell(self, notices: Mapping[str, Any]) -> None:
        """Sends what needs no answer."""
        for party, notice in notices.items():
            self._record("to", party, notice)
        self.transport.exchange(notices, lambda: min(self.deadline, _RECEIPT_SECONDS))

    def _record(self, direction: str, party: str, message: Message) -> None:
        if self.transcript:
            self.transcript.write(f'{{"{direction}":{json.dumps(party)},"message":{message.model_dump_json()}}}\n')
