"""How sealed messages pass between a worker and the web process: in memory, since a round has thousands.

The two share a pair of sockets. Each line is a `Passed`. Nothing here outlasts the worker, and nothing needs to.
"""

import asyncio
import json
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from holdover.api.limits import RefusalError
from holdover.api.store import Attempt, SupersededError
from holdover.api.tokens import Holder

_LONGEST = 1 << 30  # bytes of a line. The gate limits what callers send


@dataclass(frozen=True)
class Passed:
    """A request for a seat, as the JSON of a `SealedAsked`, or its reply. A request with no `text` is withdrawn."""

    seat: str
    id: int
    text: bytes

    @classmethod
    def read(cls, line: bytes) -> Self:
        seat, id, text = line.removesuffix(b"\n").split(b"\t", 2)
        return cls(json.loads(seat), int(id), text)

    def __bytes__(self) -> bytes:
        return b"%b\t%d\t%b\n" % (json.dumps(self.seat).encode(), self.id, self.text.replace(b"\n", b" "))


class Line:
    """The worker's end. Its ids are none of an earlier worker's."""

    def __init__(self, end: socket.socket, attempt: Attempt) -> None:
        self._end, self._id, self._unread = end, attempt.number << 32, bytearray()

    def post(self, messages: Mapping[str, str], seconds: float) -> dict[int, str]:
        """Asks each seat its message, and gives the seats by the ids of their requests."""
        deadline, posted = datetime.fromtimestamp(time.time() + seconds, UTC).isoformat(), {}
        for seat, message in messages.items():
            self._id += 1
            posted[self._id], text = seat, f'{{"id": {self._id}, "deadline": "{deadline}", "message": {message}}}'
            self._send(Passed(seat, self._id, text.encode()))
        return posted

    def replies(self, posted: Mapping[int, str], end: float) -> dict[str, bytes]:
        """Those that have come by `end` on the monotonic clock. The other requests are withdrawn."""
        replies: dict[str, bytes] = {}
        while len(replies) < len(posted) and (passed := self._receive(end)):
            if passed.id in posted:
                replies[passed.seat] = passed.text
        for id, seat in posted.items():
            if seat not in replies:
                self._send(Passed(seat, id, b""))
        return replies

    def _send(self, passed: Passed) -> None:
        try:
            self._end.settimeout(None)
            self._end.sendall(bytes(passed))
        except ConnectionError:
            raise SupersededError from None

    def _receive(self, end: float) -> Passed | None:
        while (size := self._unread.find(b"\n") + 1) == 0:
            self._end.settimeout(max(end - time.monotonic(), 0))
            try:
                chunk = self._end.recv(1 << 18)
            except (TimeoutError, BlockingIOError):
                return None
            except ConnectionError:
                chunk = b""
            if not chunk:
                raise SupersededError
            self._unread += chunk
        line, self._unread = self._unread[:size], self._unread[size:]
        return Passed.read(bytes(line))


class Relay:
    """The web process's end of every worker's line. All but `connect` belongs to the event loop."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, str], tuple[Passed, asyncio.StreamWriter]] = {}  # these three by job and seat
        self._answered: dict[tuple[str, str], Passed] = {}
        self._waiting: dict[tuple[str, str], asyncio.Event] = {}
        self._listening: set[asyncio.Task[None]] = set()

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()

    def connect(self, job: str) -> socket.socket:
        """The end for a new worker of the job."""
        ours, theirs = socket.socketpair()

        def listen() -> None:
            self._listening.add(task := self._loop.create_task(self._listen(job, ours)))
            task.add_done_callback(self._listening.discard)

        self._loop.call_soon_threadsafe(listen)
        return theirs

    def asked(self, holder: Holder) -> bytes | None:
        found = self._open.get((holder.negotiation, holder.seat))
        return found[0].text if found else None

    def answer(self, holder: Holder, id: int, text: bytes) -> None:
        """The same reply twice counts once."""
        key, reply = (holder.negotiation, holder.seat), Passed(holder.seat, id, text)
        if key in self._open and self._open[key][0].id == id:
            self._open.pop(key)[1].write(bytes(reply))
            self._answered[key] = reply
        elif self._answered.get(key) != reply:
            cause = "is past its deadline, was answered differently, or is from before a restart"
            raise RefusalError(409, f"this request {cause}. The seat's part goes on with the next invitation")

    def next_change(self, holder: Holder) -> asyncio.Event:
        """Set once the seat is asked something, or all are woken."""
        return self._waiting.setdefault((holder.negotiation, holder.seat), asyncio.Event())

    def wake_all(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1].set()

    async def _listen(self, job: str, end: socket.socket) -> None:
        reader, writer = await asyncio.open_connection(sock=end, limit=_LONGEST)
        keys = set()
        try:
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                while passed := Passed.read(await reader.readuntil()):
                    keys.add(key := (job, passed.seat))
                    self._open.pop(key, None)
                    if passed.text:
                        self._open[key] = passed, writer
                    if waiting := self._waiting.pop(key, None):
                        waiting.set()
        finally:
            writer.close()
            self._open = {key: each for key, each in self._open.items() if each[1] is not writer}
            self._answered = {key: each for key, each in self._answered.items() if key not in keys}
