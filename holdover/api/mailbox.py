"""The mailbox through which negotiations and workshops reach outside roles. Clients poll it, and the service never
calls them.

A request is `open` until it is `answered`, `missed` at its deadline, or `withdrawn`. Requests and replies are stored in
the database. Those of an operator in sealed talks stay in the web process's memory, because one round can have
thousands.
"""

import asyncio
import json
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from multiprocessing.connection import Connection, Pipe
from typing import Any, Self, TypeVar

from holdover.api.bodies import Event
from holdover.api.limits import RefusalError
from holdover.api.orders import is_sealed
from holdover.api.store import Attempt, Store, SupersededError
from holdover.api.tokens import Holder, hashed, holder_of
from holdover.coordination.parties import operator_party

T = TypeVar("T")
_LOOK_SECONDS = 0.01


@dataclass(frozen=True)
class Letter:
    """A request to one role, as JSON text. `round` is counted through the whole job, and `position` orders the role's
    requests within that round.
    """

    kind: str
    text: str
    round: int
    position: int = 0

    @classmethod
    def of(cls, request: Any, round: int, position: int = 0) -> Self:
        return cls(request.kind, request.model_dump_json(), round, position)


@dataclass(frozen=True)
class MailboxConnection:
    """A worker's pipe to the mailbox in the web process. Each `send` must be followed by one call of `replies`."""

    end: Connection

    def send(self, letters: Mapping[str, Letter], seconds: float) -> None:
        with suppress(ConnectionError):  # `replies` notices it too
            self.end.send((letters, seconds))

    def replies(self) -> dict[str, bytes | str | None]:
        """Waits until every role has replied or the deadline has passed, and returns the replies by role. A role that
        stayed silent has None.
        """
        try:
            return self.end.recv()
        except (EOFError, OSError):
            raise SupersededError from None


class Mailbox:
    """Holds the requests to outside roles and their replies. Any process can post and read stored requests, but only
    the web process connects workers and serves long polls.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._database, self.closing = store, store.database, False
        self._unstored: dict[tuple[str, str], tuple[int, str]] = {}  # the open request, by job and role, with its id
        self._replies: dict[tuple[str, str], tuple[int, bytes]] = {}  # the last reply to such a request
        self._waiting: dict[tuple[str, str], asyncio.Event] = {}
        self._replied = threading.Condition()

    def post(self, job: str, role: str, letter: Letter, deadline: float | None = None) -> int:
        """Stores a request and returns its id. If the same request is already stored, as when a round is replayed after
        a restart, its reply is kept.
        """
        here, place = "job = ? AND seat = ? AND round = ? AND state != 'withdrawn'", (job, role, letter.round)
        change, at = self._database.change, (*place, letter.position)
        query = f"SELECT id FROM requests WHERE {here} AND position = ? AND message = ?"
        if same := self._database.one(query, *at, letter.text):
            change("UPDATE requests SET deadline = ? WHERE id = ? AND state = 'open'", deadline, same[0])
            return same[0]
        change(f"UPDATE requests SET state = 'withdrawn' WHERE {here} AND position >= ?", *at)
        statement = "INSERT INTO requests (job, seat, round, position, deadline, message) VALUES (?, ?, ?, ?, ?, ?)"
        id = change(statement, *at, deadline, letter.text).lastrowid
        assert id
        text = f"round {letter.round}: {letter.kind}"
        self._store.tell(job, role, Event(kind="request", text=text, round=letter.round, request=id))
        return id

    def inbox(self, holder: Holder, after: int = 0, only_open: bool = True) -> list[str]:
        """Returns a role's open requests, and unless `only_open` also the closed ones of the current round, each as the
        JSON of an `Asked`.
        """
        if (unstored := self._unstored.get((holder.job, holder.role))) and self._store.status(holder.job) == "running":
            return [unstored[1]]
        rows = self._database.all(
            """SELECT requests.id, state, deadline, message FROM requests JOIN jobs ON jobs.id = job
            WHERE job = ? AND seat = ? AND requests.id > ? AND state != 'withdrawn'
            AND (state = 'open' OR NOT ? AND requests.round > coalesce(jobs.round, 0)) ORDER BY requests.id""",
            *(holder.job, holder.role, after, only_open),
        )
        return [_asked(*row) for row in rows]

    def request(self, job: str, role: str, id: int | None = None) -> sqlite3.Row:
        """Returns a role's stored request with this id, or with no id its latest one."""
        query = "SELECT * FROM requests WHERE job = ?1 AND seat = ?2 AND id = coalesce(?3, ({}))"
        latest = "SELECT max(id) FROM requests WHERE job = ?1 AND seat = ?2"
        if row := self._database.one(query.format(latest), job, role, id):
            return row
        raise RefusalError(404, f"{role} has no request {id}")

    def accept(self, holder: Holder, id: int, reply: str, offers: int, most_offers: int) -> bool:
        """Stores a checked reply that contains `offers` offers, and returns whether the same reply had come before."""
        with self._database.transaction():
            row = self.request(holder.job, holder.role, id)
            if row["reply_hash"] == hashed(reply):
                return True
            require_open(row)
            query = "SELECT sum(offers) FROM requests WHERE job = ? AND seat = ? AND round = ? AND state = 'answered'"
            total = offers + (self._database.all(query, holder.job, holder.role, row["round"])[0][0] or 0)
            if total > most_offers:
                raise RefusalError(422, f"that makes {total:,} offers in this round, and the limit is {most_offers:,}")
            self.put_reply(id, reply, offers)
        with self._replied:
            self._replied.notify_all()
        return False

    def put_reply(self, id: int, reply: str, offers: int = 0) -> None:
        """Stores the reply to the request with this id, in place of any earlier reply."""
        statement = "UPDATE requests SET state = 'answered', reply = ?, reply_hash = ?, offers = ? WHERE id = ?"
        self._database.change(statement, reply, hashed(reply), offers, id)

    def accept_sealed(self, holder: Holder, id: int, reply: bytes) -> None:
        """Passes an operator's reply in sealed talks on to the worker, which checks it. The same reply sent twice
        counts once.
        """
        key = holder.job, holder.role
        with self._replied:
            if self._unstored.get(key, (None,))[0] == id:
                del self._unstored[key]
                self._replies[key] = id, reply
                self._replied.notify_all()
            elif self._replies.get(key) != (id, reply):
                cause = "is past its deadline, was answered differently, or is from before a restart"
                raise RefusalError(409, f"this request {cause}. The role's part goes on with the next invitation")

    def close_round(self, job: str, first: int, round: int) -> None:
        """Records `round` as agreed, and withdraws the requests that are still open or belong to a later round.

        The replies after round `first`, which held the declarations, are erased, because they would reveal costs to a
        reader of the file.
        """
        where = "WHERE job = ? AND round > ?"
        self._database.change(f"UPDATE requests SET reply = NULL {where} AND reply IS NOT NULL", job, first)
        statement = f"UPDATE requests SET state = 'withdrawn' {where} AND (state = 'open' OR round > ?)"
        self._database.change(statement, job, first, round)
        self._database.change("UPDATE jobs SET round = ? WHERE id = ?", round, job)

    async def wait(self, holder: Holder, look: Callable[[], tuple[object, T]], seconds: float) -> T:
        """Serves a long poll of up to `seconds`. `look` is called after each change, and returns whether there is news
        and what to answer.
        """
        end = time.monotonic() + seconds
        while True:
            change = self.next_change(holder.job, holder.role)
            with self._database.transaction(writing=False):
                if not holder_of(self._database, holder.token_hash):
                    raise RefusalError(401, f"the token was replaced, or the {holder.kind} deleted")
                is_news, answer = look()
            if is_news or self.closing or time.monotonic() >= end:
                return answer
            await happens(change, end - time.monotonic())

    def next_change(self, job: str, role: str) -> asyncio.Event:
        """Returns an event that is set when the role gets a request, the database changes or the service closes. Call
        this before reading the state, so that no change is missed.
        """
        return self._waiting.setdefault((job, role), asyncio.Event())

    def start(self) -> asyncio.Task[None]:
        """Starts one task that watches the database, and wakes all waiting callers whenever it changes."""
        self._loop = asyncio.get_running_loop()
        return asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        seen = None
        while True:
            if (version := self._database.version()) != seen or self.closing:
                seen = version
                self._wake(*self._waiting)
            await asyncio.sleep(_LOOK_SECONDS)

    def connect(self, attempt: Attempt) -> MailboxConnection:
        """Returns the connection for a new worker. A thread serves it until that worker ends."""
        ours, theirs = Pipe()
        threading.Thread(target=self._serve, args=(attempt, ours), daemon=True).start()
        return MailboxConnection(theirs)

    def _wake(self, *keys: tuple[str, str]) -> None:
        for key in self._waiting.keys() & keys:
            self._waiting.pop(key).set()

    def _serve(self, attempt: Attempt, end: Connection) -> None:
        numbers = count(attempt.number << 32)  # ids for unstored requests, distinct from those of earlier workers
        with end, suppress(EOFError, OSError, SupersededError, RefusalError):
            while True:
                end.send(self._deliver(attempt, next(numbers), *end.recv()))
        with self._replied:
            for kept in (self._unstored, self._replies):
                for key in [key for key in kept if key[0] == attempt.job and kept[key][0] >> 32 == attempt.number]:
                    del kept[key]

    def _deliver(
        self, attempt: Attempt, number: int, letters: Mapping[str, Letter], seconds: float
    ) -> dict[str, bytes | str | None]:
        """Sends each role its request, and returns the replies that have come within `seconds`."""
        job, deadline, terms = attempt.job, time.time() + seconds, self._store.job("negotiation", attempt.job)
        sealed = {role: (job, role) for role in letters if is_sealed_role(terms, role)}
        stored = {role: letter for role, letter in letters.items() if role not in sealed}
        with self._store.working(attempt) if stored else nullcontext():
            ids = {role: self.post(job, role, letter, deadline) for role, letter in stored.items()}
        are_open = f"id IN ({', '.join(map(str, ids.values()))}) AND state = 'open'"
        with self._replied:
            for role, key in sealed.items():
                self._unstored[key] = number, _asked(number, "open", deadline, letters[role].text)
            self._loop.call_soon_threadsafe(self._wake, *((job, role) for role in letters))
            while time.time() < deadline and (
                self._unstored.keys() & sealed.values()
                or self._database.one(f"SELECT 1 FROM requests WHERE {are_open}")
            ):
                self._replied.wait(min(deadline - time.time(), 1))
                if not self._store.holds(attempt):
                    raise SupersededError
            replies = {
                role: None if self._unstored.pop(key, None) else self._replies[key][1] for role, key in sealed.items()
            }
        if stored:
            with self._store.working(attempt):
                self._database.change(f"UPDATE requests SET state = 'missed' WHERE {are_open}")
        return replies | {role: self.request(job, role, id)["reply"] for role, id in ids.items()}


async def happens(event: asyncio.Event, seconds: float) -> bool:
    """Waits up to `seconds` for an event, and returns whether it was set."""
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()


def is_sealed_role(job: Mapping[str, Any], role: str) -> bool:
    """Returns whether the role is an operator in sealed talks. Airports get the same messages under either protocol."""
    return role.startswith(operator_party("")) and is_sealed(job)


def require_open(request: sqlite3.Row) -> None:
    """Raises `RefusalError` with the reason if the stored request takes no reply."""
    subject = f"this request of round {request['round']}"
    if request["state"] == "answered":
        raise RefusalError(409, f"{subject} is past: it was answered already, and differently. The first reply stands")
    if request["state"] == "withdrawn":
        raise RefusalError(409, f"{subject} was withdrawn")
    if request["state"] == "missed" or (request["deadline"] and request["deadline"] < time.time()):
        outcome = "The role keeps its agreed plan, and is asked again in the next round"
        raise RefusalError(409, f"{subject} is past its deadline. {outcome}")


def _asked(id: int, state: str, deadline: float | None, message: str) -> str:
    """Returns the JSON of an `Asked`. The message is inserted as text, which saves the web process from parsing it."""
    head = {"id": id, "state": state, "deadline": deadline and datetime.fromtimestamp(deadline, UTC).isoformat()}
    return f'{json.dumps(head)[:-1]}, "message": {message}}}'
