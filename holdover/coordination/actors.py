"""Transports that carry requests to parties which run as Ray actors."""

import pickle
import time
from collections import defaultdict
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import ray
from ray import cloudpickle

from holdover.coordination.epochs import LASTING_KINDS, MASKED_KINDS, RESPONSE_TO, Epoch
from holdover.coordination.parties import ATFM, STILL_BUSY, Failure, Incident, Participant, Patience, answer_of, silence

# An actor is a process of some 200 MB. A continent has hundreds of airports, and past this many they share actors.
MAX_ACTORS = 48
_START_SECONDS = 600
_RESTARTS = 2  # for one request, before the party counts as crashed


class PartyActor:
    """A Ray actor that runs one or more parties. It is given their data and nobody else's."""

    def __init__(self) -> None:
        self._parties: dict[str, Participant] = {}

    def take(self, party: str, pickled: bytes, earlier: list[Any]) -> None:
        self._parties[party] = cloudpickle.loads(pickled)
        for request in earlier:
            answer_of(self._parties[party], request)

    def answer(self, party: str, request: Any) -> object:
        return answer_of(self._parties[party], request)

    def answer_all(self, pickled: bytes) -> bytes:
        """Answers a pickled batch of requests. Ray's own serialisation of many small arrays takes longer than
        the work.
        """
        return pickle.dumps({party: self.answer(party, request) for party, request in pickle.loads(pickled).items()}, 5)


def _after(heard: list[Any], request: Any) -> list[Any]:
    """Returns those of the requests `heard` that a restarted party must hear again before it can answer `request`."""
    if isinstance(request, Epoch):
        return []
    in_round = None if type(request) in RESPONSE_TO else request.round
    return [
        each for each in heard if each.kind in LASTING_KINDS or (each.round == in_round and each.kind != "go_alone")
    ]


class RayTransport:
    """Sends requests to all parties at once, each in a Ray actor.

    An actor that dies is restarted and hears the recent requests again. Its answers depend only on those requests, so
    the negotiation continues as if nothing had happened.
    """

    in_process = False

    def __init__(self) -> None:
        self.incidents: list[Incident] = []
        self.actors: dict[str, Any] = {}
        self._pickled: dict[str, bytes] = {}
        self._heard: dict[str, list[Any]] = {}
        self._overdue: dict[str, Any] = {}

    def start(self, participants: Mapping[str, Participant]) -> None:
        """Starts the parties. Each operator and ATFM gets its own actor, and airports, which come later, may
        share one.
        """
        new = [party for party in participants if party not in self.actors]
        room = len(new) if ATFM in participants else max(1, MAX_ACTORS - len(self.actors))
        self.actors |= dict(zip(new, cycle([_new_actor() for _ in new[:room]])))
        for party, participant in participants.items():
            self._pickled[party], self._heard[party] = cloudpickle.dumps(participant), []
        taking = {party: self._take(party, self.actors[party]) for party in participants}
        _started([taken for party, taken in taking.items() if not self._is_busy(party)])

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        seconds, began = patience(), time.monotonic()
        busy = (party for party, each in requests.items() if type(each) not in RESPONSE_TO and self._is_busy(party))
        answers: dict[str, object] = dict.fromkeys(busy, STILL_BUSY)
        for party, request in requests.items():
            self._heard[party] = _after(self._heard[party], request)
        asked = {party: self._send(party, request) for party, request in requests.items() if party not in answers}
        for party, (actor, reply) in asked.items():
            for restarts in range(_RESTARTS + 1):
                try:
                    answers[party] = ray.get(reply, timeout=max(1e-3, began + seconds - time.monotonic()))
                    self._heard[party].append(requests[party])
                    break
                except ray.exceptions.GetTimeoutError:
                    answers[party], self._overdue[party] = silence(seconds), reply
                    break
                except ray.exceptions.RayError as error:
                    answers[party] = Failure("crashed", f"its actor keeps failing with {type(error).__name__}")
                    if restarts < _RESTARTS:
                        if self.actors[party] is actor:
                            self._restart(party, requests[party].round)
                        if requests[party].kind in MASKED_KINDS:  # its key is lost, so the review begins again
                            answers[party] = Failure("restarted", "its actor died")
                            break
                        actor, reply = self._send(party, requests[party])
        return answers

    def close(self) -> None:
        """Does nothing, since the actors are kept for the next negotiation until `shut_down`."""

    def shut_down(self) -> None:
        if ray.is_initialized():
            for actor in self.actors.values():
                ray.kill(actor)
        self.actors.clear()

    def _take(self, party: str, actor: Any) -> Any:
        self.actors[party] = actor
        return actor.take.remote(party, self._pickled[party], self._heard[party])

    def _send(self, party: str, request: Any) -> tuple[Any, Any]:
        return self.actors[party], self.actors[party].answer.remote(party, request)

    def _is_busy(self, party: str) -> bool:
        return party in self._overdue and not ray.wait([self._overdue[party]], timeout=0)[0]

    def _restart(self, party: str, round: int) -> None:
        dead, fresh = self.actors[party], _new_actor()
        ray.kill(dead)
        for tenant in [tenant for tenant, actor in self.actors.items() if actor is dead]:
            self._take(tenant, fresh)
            self.incidents.append(Incident(round, tenant, "restarted", "its actor died"))


class PackedTransport:
    """The Ray transport of the sealed talks, with one actor for each core and several parties in each actor.

    An exchange makes one call to each actor. If an actor dies, its parties are restarted and report that, and the round
    begins again.
    """

    in_process = False

    def __init__(self, actors: int | None = None) -> None:
        self.incidents: list[Incident] = []
        self.actors = [_new_actor() for _ in range(actors or min(int(ray.cluster_resources()["CPU"]), MAX_ACTORS))]
        self._pickled: dict[str, bytes] = {}
        self._home: dict[str, int] = {}
        self._failed: set[str] = set()
        self._heard: dict[str, list[Any]] = defaultdict(list)  # only the epoch's requests: a round is begun again

    def start(self, participants: Mapping[str, Participant]) -> None:
        """Starts the parties, the largest first, each on the actor that holds the least data so far."""
        self._pickled |= (pickled := {party: cloudpickle.dumps(each) for party, each in participants.items()})
        loads = [0] * len(self.actors)
        for party in sorted(pickled, key=lambda party: -len(pickled[party])):
            self._home[party] = loads.index(min(loads))
            loads[self._home[party]] += len(pickled[party])
        self._take(list(pickled))

    def exchange(self, requests: Mapping[str, Any], patience: Patience) -> dict[str, object]:
        seconds, began, batches = patience(), time.monotonic(), defaultdict[int, dict[str, Any]](dict)
        for party, request in requests.items():
            batches[self._home[party]][party] = request
            if request.kind in LASTING_KINDS:
                self._heard[party] = [*_after(self._heard[party], request), request]
        asked = {home: self.actors[home].answer_all.remote(pickle.dumps(batch, 5)) for home, batch in batches.items()}
        answers: dict[str, object] = {}
        for home, batch in batches.items():
            try:
                answers |= pickle.loads(ray.get(asked[home], timeout=max(1e-3, began + seconds - time.monotonic())))
            except ray.exceptions.GetTimeoutError:
                answers |= self._part(home, batch, silence(seconds))
            except ray.exceptions.RayError as error:
                answers |= self._part(
                    home, batch, Failure("crashed", f"its actor keeps failing with {type(error).__name__}")
                )
        return answers

    def close(self) -> None:
        """Does nothing, since the actors are kept for the next negotiation until `shut_down`."""

    def shut_down(self) -> None:
        for actor in self.actors if ray.is_initialized() else ():
            ray.kill(actor)

    def _part(self, home: int, batch: Mapping[str, Any], failure: Failure) -> dict[str, Failure]:
        """Replaces an actor that has failed, and returns the failure of each party in the batch.

        If the same parties have failed before, each gets an actor of its own, which shows which of them is at fault.
        """
        ray.kill(self.actors[home])
        self.actors[home], tenants = _new_actor(), [party for party, at in self._home.items() if at == home]
        failed_before, round = self._failed.issuperset(batch), next(iter(batch.values())).round
        for party in tenants[1:] if failed_before else ():
            self._home[party] = len(self.actors)
            self.actors.append(_new_actor())
        self._failed.update(batch)
        self._take(tenants)
        if failed_before and len(tenants) == 1:
            return dict.fromkeys(batch, failure)
        self.incidents += [Incident(round, party, "restarted", "its actor died or hung") for party in batch]
        return dict.fromkeys(batch, Failure("restarted", "its actor died or hung"))

    def _take(self, parties: list[str]) -> None:
        homes = ((party, self.actors[self._home[party]]) for party in parties)
        _started([actor.take.remote(party, self._pickled[party], self._heard[party]) for party, actor in homes])


def _started(starting: list[Any]) -> None:
    try:
        ray.get(starting, timeout=_START_SECONDS)
    except ray.exceptions.RayError as error:
        cause = str(error).strip().splitlines()[-1]
        raise OSError(f"Ray could not start the agents. Is this Holdover on every node? ({cause})") from None


def _new_actor() -> Any:
    # Agents wait most of the time, so they reserve no core, and a laptop can run as many as a cluster.
    return ray.remote(PartyActor).options(num_cpus=0, scheduling_strategy="SPREAD").remote()
