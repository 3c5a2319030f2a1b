"""The Python clients of the HTTP service: `Client` for its host, and `RoleClient` for a program that acts for one
party.
"""

import io
import json
import os
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar, cast
from urllib.parse import quote

import httpx
import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from holdover.api import bodies
from holdover.api.bodies import ENDED, Asked, Event, Exchange, FiledLegs, Inbox, Negotiation, Run, Seat, StoredScenario
from holdover.api.problems import in_words
from holdover.api.tokens import is_token
from holdover.coordination.epochs import RESPONSE_TO, Ready
from holdover.coordination.messages import Reply
from holdover.coordination.parties import Participant, answer_of
from holdover.coordination.sealed.messages import IteratingRequest
from holdover.io.user_code import code_in, name_of
from holdover.scenarios.folder import SETTINGS, save
from holdover.scenarios.models import Scenario
from holdover.scenarios.slice_folder import MANIFEST, slice_files

__all__ = ["Client", "RoleClient", "SeatClient", "ServiceError"]

BodyT = TypeVar("BodyT", bound=BaseModel)
JobT = TypeVar("JobT", Run, Negotiation)
_JSON: TypeAdapter[Any] = TypeAdapter(Any)
_POLL_SECONDS = 20
_REPEATED = ("tick", "step", "tally", "look", "claim", "seat_prices")  # too frequent to report as progress
_PASSING = (None, 429, 502, 503, 504)


class ServiceError(OSError):
    """The error of a request that the service refused or never received.

    Args:
        reason: what went wrong, in words.
        status: the HTTP status of the refusal, or None if the service could not be reached.
    """

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class _Connection:
    """An HTTP connection with a bearer token, which repeats safe requests while the service restarts."""

    def __init__(self, url: str, token: str | None = None, *, patience: float = 300) -> None:
        token = (token or os.environ.get("HOLDOVER_TOKEN", "")).strip()
        if not is_token(token):
            raise ServiceError("a token is needed, in ASCII with no spaces. Give one, or set HOLDOVER_TOKEN")
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
            raise ServiceError(f"{url!r} is not an address such as http://127.0.0.1:8000")
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(120, connect=10),
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),  # no proxy gets a local service's token
        )
        self._url, self._patience, self._reached = url, patience, False

    def close(self) -> None:
        """Closes the HTTP connections. Runs, negotiations and roles on the service are not affected."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, method: str, path: str, again: bool = False, **options: Any) -> httpx.Response:
        """Sends a request and returns the response. A GET, or a request that is safe to send `again`, is repeated while
        the service restarts. Nothing is repeated if the service has never answered, since the address is then probably
        wrong.
        """
        began = time.monotonic()
        while True:
            try:
                return self._checked(self._http.request(method, path, **options))
            except httpx.RequestError as error:
                failure = self._unreachable(error)
            except ServiceError as error:
                failure = error
            self._pause(failure, began, again or method == "GET")

    def _pause(self, failure: ServiceError, began: float, again: bool = True) -> None:
        waited = time.monotonic() - began
        if not (again and self._reached and failure.status in _PASSING and waited < self._patience):
            raise failure from None
        time.sleep(min(0.1 + waited / 5, 2))

    def _unreachable(self, error: Exception) -> ServiceError:
        return ServiceError(f"cannot reach {self._url}: {error}")

    def _checked(self, response: httpx.Response) -> httpx.Response:
        self._reached = True
        if response.is_success:
            return response
        try:
            reason = bodies.Problem.model_validate_json(response.read()).detail
        except ValidationError:
            reason = f"{response.reason_phrase}. Is this a Holdover service?"
        raise ServiceError(f"{self._url} answered {response.status_code}: {reason}", response.status_code)

    def _call(self, model: type[BodyT], method: str, path: str, **options: Any) -> BodyT:
        response = self._send(method, path, **options)
        try:
            return model.model_validate_json(response.content)
        except ValidationError as error:
            reason = f"{self._url} is no Holdover service, or a newer one than this client: {in_words(error.errors())}"
            raise ServiceError(reason, response.status_code) from None

    def _events(self, path: str) -> Iterator[Event]:
        last, began = "0", time.monotonic()
        while True:
            try:
                with self._http.stream("GET", path, headers={"Last-Event-ID": last}) as response:
                    ended = False
                    for line in self._checked(response).iter_lines():
                        began = time.monotonic()
                        if line.startswith("id: "):
                            coming = line.removeprefix("id: ")
                        elif line.startswith("data: "):
                            event, last = Event.model_validate_json(line.removeprefix("data: ")), coming
                            ended = event.status in ENDED if event.status else ended  # a failed job can resume
                            yield event
                if ended:
                    return
                failure = ServiceError(f"{self._url} closed the stream")
            except httpx.RequestError as error:
                failure = self._unreachable(error)
            except ServiceError as error:
                failure = error
            self._pause(failure, began)


class Client(_Connection):
    """The client for the host of an HTTP service. It uploads scenarios, starts runs and opens negotiations.

    Every method raises `ServiceError` if the service refuses the request or cannot be reached.

    Args:
        url: the address of the service, such as `http://127.0.0.1:8000`.
        token: the host's token. The default is the environment variable HOLDOVER_TOKEN.
        patience: the seconds for which the client waits for a service that is restarting.
    """

    def upload(self, scenario: Scenario | str | os.PathLike[str]) -> StoredScenario:
        """Sends a scenario to the service, and returns its record with the `id` that runs refer to.

        Args:
            scenario: a `Scenario`, or the path of a scenario folder or zip. From a folder only the tables and settings
                are sent.
        """
        headers = {"Content-Type": "application/zip"}
        return self._call(StoredScenario, "POST", "/v1/scenarios", content=_zipped(scenario), headers=headers)

    def rules(self) -> bodies.AllowedRules:
        """Returns the names of the user's own code that the service was started with, and that an order may use.

        The result has the lists `mechanisms`, `strategies`, `costs` and `methods`.
        """
        return self._call(bodies.AllowedRules, "GET", "/v1/rules")

    def start_run(self, scenario: StoredScenario | str, methods: Iterable[str] | None = None, **options: Any) -> Run:
        """Queues a run and returns it at once. Pass the result to `wait` to get the finished run.

        Args:
            scenario: an uploaded scenario, or its id.
            methods: names of built-in methods, or of functions from `rules()`. The default is that of `holdover.run`.
            options: the keywords of `holdover.run`. Tables such as `predicted` are given as rows and not as paths, and
                `mechanism`, `strategies` and `costs` as names from `rules()`.
        """
        chosen = {} if methods is None else {"methods": _listed(methods)}
        return self._call(Run, "POST", "/v1/runs", json=_order(scenario, **chosen, **options))

    def open_negotiation(
        self, scenario: StoredScenario | str, seats: Iterable[str], **options: Any
    ) -> bodies.OpenedNegotiation:
        """Opens talks in which outside programs take some roles, and returns them with the `tokens` of those roles.

        Args:
            scenario: an uploaded scenario, or its id.
            seats: the roles that outside programs take, such as `operator:AA` or `airport:ORD`.
            options: the keywords of `holdover.run` that affect the method "negotiated", given as for `start_run`.
        """
        order = _order(scenario, seats=_listed(seats), **options)
        return self._call(bodies.OpenedNegotiation, "POST", "/v1/negotiations", json=order)

    def renew_token(self, negotiation: Negotiation, seat: str) -> str:
        """Returns a new token for one outside role. The old token stops working.

        Args:
            negotiation: the negotiation that has the role.
            seat: the role, such as `operator:AA`.
        """
        return self._call(bodies.Tokens, "POST", f"{_path(negotiation)}/tokens", json={"seat": seat}).tokens[seat]

    def run(self, id: str) -> Run:
        """Returns the current state of a run.

        Args:
            id: the `id` of the run that `start_run` returned.
        """
        return self._call(Run, "GET", f"/v1/runs/{quote(id, safe='')}")

    def negotiation(self, id: str) -> Negotiation:
        """Returns the current state of a negotiation.

        Args:
            id: the `id` of the negotiation that `open_negotiation` returned.
        """
        return self._call(Negotiation, "GET", f"/v1/negotiations/{quote(id, safe='')}")

    def scenarios(self) -> Iterator[StoredScenario]:
        """Yields all uploaded scenarios, the newest first."""
        return self._pages(bodies.Page[StoredScenario], "/v1/scenarios")

    def runs(self) -> Iterator[Run]:
        """Yields all runs, the newest first."""
        return self._pages(bodies.Page[Run], "/v1/runs")

    def negotiations(self) -> Iterator[Negotiation]:
        """Yields all negotiations, the newest first."""
        return self._pages(bodies.Page[Negotiation], "/v1/negotiations")

    def events(self, job: Run | Negotiation) -> Iterator[Event]:
        """Yields all events of a job from its start, and waits for new ones until the job ends.

        Args:
            job: a run or a negotiation.
        """
        return self._events(f"{_path(job)}/events")

    def wait(self, job: JobT, progress: Callable[[str], object] = lambda _: None) -> JobT:
        """Waits until a job is done, has failed or is cancelled, and returns its final state.

        Args:
            job: a run or a negotiation.
            progress: a function such as `print`, which is called with the text of each event.
        """
        for event in self.events(job):
            progress(event.text)
        return self.run(job.id) if isinstance(job, Run) else self.negotiation(job.id)

    def file(self, job: Run | Negotiation, path: str) -> str:
        """Returns the text of one result file of a finished job.

        Args:
            job: a run or a negotiation.
            path: the name of the file, such as `negotiated/plan.csv` for a run or `payments.csv` for a negotiation.
        """
        return self._send("GET", f"{_path(job)}/{quote(path)}").text

    def cancel(self, job: Run | Negotiation) -> None:
        """Stops a job that has not ended. A cancelled negotiation has no settlement.

        Args:
            job: a run or a negotiation.
        """
        self._send("POST", f"{_path(job)}/cancel", again=True)

    def delete(self, item: StoredScenario | Run | Negotiation) -> None:
        """Removes a job with its results, or a scenario, from the service.

        Args:
            item: a run, a negotiation, or an uploaded scenario that no run or negotiation uses.
        """
        self._send("DELETE", _path(item))

    def _pages(self, model: type[bodies.Page[BodyT]], path: str) -> Iterator[BodyT]:
        page = self._call(model, "GET", path)
        yield from page.items
        while page.next is not None:
            page = self._call(model, "GET", path, params={"cursor": page.next})
            yield from page.items


class RoleClient(_Connection):
    """The client for one party in a negotiation over HTTP. It fetches the party's requests and sends its replies.

    `SeatClient` is an earlier name of this class. Every method raises `ServiceError` if the service refuses the request
    or cannot be reached.

    Args:
        url: the address of the service, such as `http://127.0.0.1:8000`.
        token: the role's token. The default is the environment variable HOLDOVER_TOKEN.
        patience: the seconds for which the client waits for a service that is restarting.
    """

    _built_in: Participant | None = None

    def role(self) -> Seat:
        """Returns the state of this role: its name (as `seat`), its agreed `plan`, its `saving` and its `balance`."""
        return self._call(Seat, "GET", "/v1/seat")

    seat = role
    """The earlier name of `role`."""

    def legs(self) -> FiledLegs:
        """Returns this role's legs as they are filed with the host. In rolling talks they change at each
        re-planning.
        """
        return self._call(FiledLegs, "GET", "/v1/seat/legs")

    def requests(self, after: int = 0, wait: float = 0) -> Inbox:
        """Returns the requests of the current round, with the status of the talks.

        Args:
            after: only requests with a greater id are returned.
            wait: the seconds, up to 60, to wait if there is no such request yet.
        """
        return self._call(Inbox, "GET", "/v1/seat/requests", params={"after": after, "wait": wait})

    def reply(self, request: int, reply: Reply) -> None:
        """Answers one request. The `ServiceError` has status 422 for an invalid reply, and 409 for a late one.

        Args:
            request: the id of the request.
            reply: the message that answers it, from `holdover.coordination.messages`.
        """
        options: dict[str, Any] = {"content": reply.model_dump_json(), "headers": {"Content-Type": "application/json"}}
        self._send("POST", f"/v1/seat/requests/{request:d}/reply", again=True, **options)

    def exchange(self, request: int | None = None, reply: BaseModel | None = None, wait: float = 0) -> Exchange:
        """Answers a request of sealed talks, and returns the next one. The `ServiceError` has status 409 for a late
        reply.

        Args:
            request: the id of the request that is answered. Leave it out to only fetch the next request.
            reply: the message that answers it.
            wait: the seconds, up to 60, to wait for the next request.
        """
        options: dict[str, Any] = {"params": {"wait": wait} | ({} if request is None else {"answers": request})}
        if reply is not None:
            options |= {"content": _sealed_json(reply), "headers": {"Content-Type": "application/json"}}
        return self._call(Exchange, "POST", "/v1/seat/exchange", again=True, **options)

    def events(self) -> Iterator[Event]:
        """Yields the public events and this party's own, from the opening of the talks until they end."""
        return self._events("/v1/seat/events")

    def play(self, participant: Participant, progress: Callable[[str], object] = lambda _: None) -> Seat:
        """Has a participant answer every request until the talks end, and returns the final state of the role.

        If your program is restarted during a round, the participant first gets that round's earlier requests again. In
        sealed talks the round begins again instead.

        Args:
            participant: an object whose method `handle(request)` returns the reply. If it can also answer the messages
                of epochs, give it the attribute `knows_epochs = True`. If it cannot, and `built_in_agent` was called
                with this client, that agent answers them.
            progress: a function such as `print`, which is called with a line of text for each request.
        """
        if self._built_in and participant is not self._built_in:
            participant = _WithFallback(participant, self._built_in)
        if getattr(participant, "knows_epochs", False):
            self._send("PUT", "/v1/seat/epochs", again=True)
        if self.role().sealed:
            self._play_sealed(cast(Any, participant).handle, progress)
            return self.role()
        after = 0
        while True:
            inbox = self.requests(after, _POLL_SECONDS)
            for asked in inbox.requests:
                after = asked.id
                progress(f"round {asked.message.round}, {asked.message.kind}: {self._answer(participant, asked)}")
            if inbox.status in ENDED:
                return self.role()

    def _play_sealed(self, handle: Callable[[Any], BaseModel], progress: Callable[[str], object]) -> None:
        turn, is_invited = self.exchange(wait=_POLL_SECONDS), False
        while turn.status not in ENDED:
            if not turn.request:
                turn = self.exchange(wait=_POLL_SECONDS)
                continue
            message = turn.request.message
            is_invited |= message.kind == "invitation"
            reply, step = (
                handle(message) if is_invited or type(message) in RESPONSE_TO else bodies.Restarted(),
                f"round {message.round}, {message.kind}",
            )
            if (is_lost := isinstance(reply, bodies.Restarted)) or message.kind not in _REPEATED:
                progress(f"{step}: {'the round begins again' if is_lost else 'answered'}")
            try:
                turn = self.exchange(turn.request.id, reply, _POLL_SECONDS)
            except ServiceError as error:
                if error.status != 409:
                    raise
                progress(f"{step}: {error}")
                turn, is_invited = self.exchange(), False
        if turn.request:
            handle(turn.request.message)

    def _answer(self, participant: Participant, asked: Asked) -> str:
        if asked.state == "missed":
            return "the deadline has passed"
        reply = participant.handle(cast(Any, asked.message))
        if asked.state == "answered":
            return "answered before"
        try:
            self.reply(asked.id, reply)
        except ServiceError as error:
            if error.status != 409:
                raise
            return str(error)
        return "answered"


SeatClient = RoleClient  # its earlier name


class _WithFallback:
    """A participant backed by a built-in agent. If the participant cannot answer the first `epoch` message, the agent
    answers all kinds of message that the first releases did not have.
    """

    knows_epochs = True

    def __init__(self, participant: Any, built_in: Any) -> None:
        self._participant, self._built_in, self._for_newer = participant, built_in, None

    def handle(self, request: Any) -> Any:
        if type(request) not in RESPONSE_TO and not isinstance(request, IteratingRequest):
            return self._participant.handle(request)
        if self._for_newer is None and request.kind == "epoch":
            answer = answer_of(self._participant, request)
            self._for_newer = self._participant if isinstance(answer, Ready) else self._built_in
            if isinstance(answer, Ready):
                return answer
        return (self._for_newer or self._built_in).handle(request)


def _sealed_json(reply: BaseModel) -> str:
    """Returns the JSON of a reply in sealed talks. An array that is not of unsigned integers is written as a list,
    which the host refuses. As bytes, it could be mistaken for masked numbers.
    """
    masked = {name: np.asarray(value) for name, value in vars(reply).items() if name in ("load", "totals")}
    if odd := {name: array.tolist() for name, array in masked.items() if array.dtype.kind != "u"}:
        return json.dumps(reply.model_dump(mode="json", exclude=set(odd)) | odd)
    return reply.model_dump_json()


def _listed(names: Iterable[str]) -> list[Any]:
    return [names] if isinstance(names, str) or callable(names) else list(names)


def _order(scenario: StoredScenario | str, **fields: Any) -> dict[str, Any]:
    """Returns the JSON body that asks for a run or a negotiation. Raises `TypeError` if it would hold code."""
    for key in ("methods", "mechanism", "strategies", "costs"):
        for code in (each for each in code_in(fields.get(key)) if not isinstance(each, str)):
            raise TypeError(f"{key}: HTTP carries no code. In place of {name_of(code)}, give a name from rules()")
    return _JSON.dump_python(
        {"scenario": scenario if isinstance(scenario, str) else scenario.id, **fields}, mode="json"
    )


def _path(item: StoredScenario | Run | Negotiation) -> str:
    group = "runs" if isinstance(item, Run) else "negotiations" if isinstance(item, Negotiation) else "scenarios"
    return f"/v1/{group}/{quote(item.id, safe='')}"


def _zipped(scenario: Scenario | str | os.PathLike[str]) -> bytes:
    """Returns a scenario as a zip. From a folder it takes only the tables and settings, so that other files stay on
    this machine.
    """
    if isinstance(scenario, Scenario):
        with tempfile.TemporaryDirectory(prefix="holdover-") as folder:
            save(scenario, folder)
            return _zipped(folder)
    path = Path(scenario)
    if not path.is_dir():
        return path.read_bytes()
    wanted, packed = {*slice_files(), SETTINGS, MANIFEST}, io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(path.iterdir()):
            if file.name.lower() in wanted:
                archive.write(file, file.name)
    return packed.getvalue()
