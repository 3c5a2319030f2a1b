"""The transport that carries requests to parties in the same process."""

from collections.abc import Collection, Mapping
from concurrent.futures import Future, wait
from typing import Any

from holdover.coordination.parties import STILL_BUSY, Incident, Participant, Patience, answer_of, silence
from holdover.local_solvers.background import abandon, in_background

# A built-in agent answers these requests in less time than it takes to start a thread that watches the deadline.
_BRIEF = {"tick", "step", "seat_prices"}


class LocalTransport:
    """Sends requests to the parties one after another, and waits for each until its deadline."""

    in_process = True

    def __init__(self, guests: Collection[str] = ()) -> None:
        self._guests = guests
        self.incidents: list[Incident] = []
        self._parties: dict[str, Participant] = {}
        self._pending: dict[str, Future[object]] = {}

    def start(self, participants: Mapping[str, Participant]) -> None:
        self._parties.update(participants)

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        return {party: self._ask(party, request, patience()) for party, request in requests.items()}

    def close(self) -> None:
        self._parties.clear()

    def _ask(self, party: str, request: Any, seconds: float) -> object:
        if party in self._pending and not self._pending[party].done():
            if party in self._guests:
                return STILL_BUSY
            abandon(self._pending[party])  # a time limit has overtaken that request
            wait([self._pending[party]], seconds)
        if request.kind in _BRIEF and party not in self._guests:
            return answer_of(self._parties[party], request)
        if not seconds:
            return silence(seconds)
        self._pending[party] = in_background(answer_of, self._parties[party], request)
        try:
            return self._pending[party].result(seconds)
        except TimeoutError:
            return silence(seconds)
