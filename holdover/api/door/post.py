"""Carries the host's requests to the parties, which poll for them over HTTP, and brings back their replies."""

import asyncio
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from holdover.api.door.bodies import Status, Turn
from holdover.api.door.desk import Desk, PartiesChangedError
from holdover.api.limits import RefusalError
from holdover.api.transport import parsed
from holdover.coordination.gathering import ANSWERS
from holdover.coordination.parties import Failure, Participant, Patience, Transport, silence

_FAREWELL = 3  # seconds for which a host that is done waits for the parties to hear it


class Post:
    """The host's mailbox, with at most one open request for each party. After a party has missed a deadline, the host
    does not wait for it until it polls again.
    """

    def __init__(self, desk: Desk, deadline: float) -> None:
        self._desk, self._deadline, self._is_stopping = desk, deadline, False
        self._ids = (f"{life}-{number}" for life in [secrets.token_hex(8)] for number in count())
        self._open: dict[str, Turn] = {}
        self._answers: dict[str, bytes] = {}
        self._wake: dict[str, Callable[[], object]] = {}
        self._silent, self._told, self._end = set[str](), set[str](), Turn(status="open")

    async def turn(self, party: str, session: str, answers: str | None, reply: bytes, wait: float) -> Turn:
        """Serves one poll of a party: it accepts the party's reply, if any, and waits up to `wait` seconds for its next
        request. A late reply is dropped.
        """
        desk, came, loop = self._desk, asyncio.Event(), asyncio.get_running_loop()
        with desk.changed:
            if self._is_stopping:
                raise RefusalError(503, "the host is stopping")
            self._admit(party, session)
            self._silent.discard(party)
            if party in self._open and self._open[party].id == answers:
                del self._open[party]
                self._answers[party] = reply
                desk.changed.notify_all()
            self._wake[party] = lambda: loop.call_soon_threadsafe(came.set)
            is_idle = party not in self._open and self._end.status == "open"
        with suppress(TimeoutError):
            await asyncio.wait_for(came.wait(), wait) if is_idle else None
        with desk.changed:
            self._admit(party, session)
            if self._end.status != "open":
                self._told.add(party)
                desk.changed.notify_all()
            return self._open.get(party, self._end)

    def _admit(self, party: str, session: str) -> None:
        if cause := self._desk.journal.out.get(party):
            raise RefusalError(410, f"{party} {cause}, and the others go on without it")
        if not (filing := self._desk.journal.opening.get(party)) or filing.session != session:
            raise RefusalError(409, f"another process has filed for {party}, or none has")

    def exchange(self, requests: Mapping[str, Any], seconds: float | None = None) -> dict[str, Any]:
        """Sends each party its request, and returns each one's reply or a `Failure`. Raises `PartiesChangedError` if a
        party joins, leaves or restarts in the meantime.
        """
        desk, seconds = self._desk, self._deadline if seconds is None else min(seconds, self._deadline)
        turns = {
            party: Turn(status="open", id=next(self._ids), kind=each.kind, message=each.model_dump_json())
            for party, each in requests.items()
        }
        with desk.changed:
            self._answers = {}
            self._open = {party: turn for party, turn in turns.items() if party not in self._silent}
            self._wake_all(self._open)
            desk.changed.wait_for(
                lambda: desk.must_begin_again or self._open.keys() <= desk.journal.out.keys(), seconds
            )
            late, answers, self._open = set(self._open), self._answers, {}
            if desk.must_begin_again:
                raise PartiesChangedError
            if seconds == self._deadline:  # and not a time limit, which is no party's fault
                self._silent |= late
                desk.has_missed |= late
        return {
            party: parsed(ANSWERS[type(each)], answers[party]) if party in answers else silence(seconds)
            for party, each in requests.items()
        }

    def close(self, status: Status, detail: str = "") -> None:
        """Tells the parties that the talks have ended."""
        desk, end = self._desk, time.monotonic() + _FAREWELL
        with desk.changed:
            self._open, self._end = {}, Turn(status=status, detail=detail)
            self._wake_all(self._wake)
            waiting = set(desk.present) - self._silent - desk.journal.out.keys()
            desk.changed.wait_for(lambda: waiting <= self._told, end - time.monotonic())

    def release(self) -> None:
        """Ends the parties' long polls when the host stops, so that they poll again after a restart
        instead of failing.
        """
        with self._desk.changed:
            self._is_stopping = True
            self._wake_all(self._wake)

    def _wake_all(self, parties: Mapping[str, object]) -> None:
        for party in parties.keys() & self._wake.keys():
            self._wake.pop(party)()


class DoorTransport:
    """A transport that reaches the outside parties through the host's `Post`, and the host's own agents through
    `inner`.
    """

    def __init__(self, post: Post, outside: list[str], inner: Transport) -> None:
        self._post, self._outside, self._inner = post, outside, inner
        self.in_process, self.incidents = inner.in_process, inner.incidents

    def start(self, participants: Mapping[str, Participant]) -> None:
        self._inner.start({party: each for party, each in participants.items() if party not in self._outside})

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        """Returns each party's reply or a `Failure`. Settlements are not sent to outside parties, since the `Outcome`
        that they get later holds more.
        """
        ours = {party: each for party, each in requests.items() if party not in self._outside}
        theirs = {
            party: each
            for party, each in requests.items()
            if party not in ours and each.kind not in ("settlement", "deal")
        }
        answers: dict[str, object] = dict.fromkeys(requests, Failure("silent", "it was not asked"))
        return (
            answers | self._inner.exchange(ours, patience) | (self._post.exchange(theirs, patience()) if theirs else {})
        )

    def close(self) -> None:
        self._inner.close()
