"""Stores scenarios and jobs, with the jobs' events and result files. A job is a run, a negotiation or a workshop."""

import json
import secrets
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from holdover.api.bodies import ENDED, Event, ScenarioFacts, Status, StoredScenario
from holdover.api.database import Database
from holdover.api.limits import RefusalError
from holdover.api.orders import Order
from holdover.api.workshop.bodies import WorkshopOrder

Kind = Literal["run", "negotiation", "workshop"]
HOST, EVERYBODY = "host", "*"  # audiences of an event, beside each role
_SCENARIO = "SELECT number, id, created, facts FROM scenarios"


class SupersededError(Exception):
    """Tells a worker to stop, because its job was cancelled, deleted or given to another worker, or the service has
    ended.
    """


@dataclass(frozen=True)
class Attempt:
    """Identifies one worker's attempt at a job. The `number` rises each time that the job is started."""

    job: str
    number: int


class Store:
    """Reads and writes the scenarios, jobs, events and files in the service's database."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def add_scenario(self, archive: bytes, facts: ScenarioFacts) -> StoredScenario:
        id = secrets.token_hex(8)
        statement = "INSERT INTO scenarios (id, created, facts, archive) VALUES (?, ?, ?, ?)"
        self.database.change(statement, id, time.time(), facts.model_dump_json(), archive)
        return self.scenario(id)

    def scenario(self, id: str) -> StoredScenario:
        return _scenario(_found(self.database.one(f"{_SCENARIO} WHERE id = ?", id), "scenario"))

    def archive(self, id: str) -> bytes:
        return _found(self.database.one("SELECT archive FROM scenarios WHERE id = ?", id), "scenario")[0]

    def scenarios(self, cursor: int, size: int) -> tuple[list[StoredScenario], int | None]:
        rows, following = self._page(f"{_SCENARIO} WHERE", (), cursor, size)
        return list(map(_scenario, rows)), following

    def delete_scenario(self, id: str) -> None:
        with self.database.transaction():
            self.scenario(id)
            self.database.change("DELETE FROM jobs WHERE scenario = ? AND kind = 'workshop'", id)
            if job := self.database.one("SELECT kind, id FROM jobs WHERE scenario = ? LIMIT 1", id):
                raise RefusalError(409, f"the {job['kind']} {job['id']} uses this scenario. Delete that first")
            self.database.change("DELETE FROM scenarios WHERE id = ?", id)

    def add_job(self, kind: Kind, order: Order | WorkshopOrder, most_queued: int) -> str:
        id = secrets.token_hex(8)
        with self.database.transaction():
            self.scenario(order.scenario)
            if len(self.queued()) >= most_queued:
                raise RefusalError(429, f"the queue is at its limit of {most_queued:,}. Wait, or cancel something")
            statement = "INSERT INTO jobs (id, created, kind, scenario, terms) VALUES (?, ?, ?, ?, ?)"
            self.database.change(statement, id, time.time(), kind, order.scenario, order.model_dump_json())
            self.set_status(id, "queued")
        return id

    def job(self, kind: Kind, id: str) -> dict[str, Any]:
        return _job(_found(self.database.one("SELECT * FROM jobs WHERE id = ? AND kind = ?", id, kind), kind))

    def jobs(self, kind: Kind, cursor: int, size: int) -> tuple[list[dict[str, Any]], int | None]:
        rows, following = self._page("SELECT * FROM jobs WHERE kind = ? AND", (kind,), cursor, size)
        return list(map(_job, rows)), following

    def queued(self) -> list[sqlite3.Row]:
        return self.database.all("SELECT id, kind FROM jobs WHERE status = 'queued' ORDER BY number")

    def unfinished(self, or_failed_with: str) -> list[dict[str, Any]]:
        """Returns the jobs that have not ended, and the failed ones whose error begins with this text."""
        where = "status IN ('queued', 'running') OR status = 'failed' AND instr(error, ?) = 1"
        return list(map(_job, self.database.all(f"SELECT * FROM jobs WHERE {where} ORDER BY number", or_failed_with)))

    def status(self, id: str) -> Status | None:
        row = self.database.one("SELECT status FROM jobs WHERE id = ?", id)
        return row[0] if row else None

    def set_status(self, id: str, status: Status, error: str | None = None, may_resume: bool = False) -> None:
        """Changes a job's status, and tells everybody. An end withdraws the open requests, unless it `may_resume`."""
        with self.database.transaction():
            self.database.change("UPDATE jobs SET status = ?, error = ? WHERE id = ?", status, error, id)
            # The roles' deadlines are suspended while no worker plays the round.
            self.database.change("UPDATE requests SET deadline = NULL WHERE job = ? AND state = 'open'", id)
            if status in ENDED and not may_resume:
                self.database.change("UPDATE requests SET state = 'withdrawn' WHERE job = ? AND state = 'open'", id)
            self.tell(id, EVERYBODY, Event(kind="status", text=status, status=status))

    def cancel(self, kind: Kind, id: str) -> None:
        with self.database.transaction():
            status = self.job(kind, id)["status"]
            if status not in ENDED:
                self.set_status(id, "cancelled")
            elif status != "cancelled":
                raise RefusalError(409, f"the {kind} has ended already: its status is {status}")

    def delete_job(self, kind: Kind, id: str) -> None:
        self.job(kind, id)
        self.database.change("DELETE FROM jobs WHERE id = ?", id)

    def claim(self, id: str) -> Attempt | None:
        """Marks a queued job as running, and returns the attempt for its new worker. Returns None if the job is no
        longer queued.
        """
        with self.database.transaction():
            row = self.database.one("SELECT attempt FROM jobs WHERE id = ? AND status = 'queued'", id)
            if not row:
                return None
            self.database.change("UPDATE jobs SET attempt = attempt + 1 WHERE id = ?", id)
            self.set_status(id, "running")
            return Attempt(id, row[0] + 1)

    def holds(self, attempt: Attempt) -> bool:
        """Returns whether this attempt is still the running one of its job."""
        query = "SELECT 1 FROM jobs WHERE id = ? AND attempt = ? AND status = 'running'"
        return bool(self.database.one(query, attempt.job, attempt.number))

    @contextmanager
    def working(self, attempt: Attempt) -> Iterator[None]:
        """Opens a transaction for a worker. Raises `SupersededError` if that worker no longer holds the job."""
        with self.database.transaction():
            if not self.holds(attempt):
                raise SupersededError
            yield

    def requeue_unfinished(self) -> None:
        for (id,) in self.database.all("SELECT id FROM jobs WHERE status = 'running'"):
            self.set_status(id, "queued")

    def note_death(self, attempt: Attempt, cause: str, tries: int) -> None:
        """Queues a job again after its worker has died. After `tries` deaths, the job fails with this
        `cause` instead.
        """
        with self.working(attempt):
            self.database.change("UPDATE jobs SET deaths = deaths + 1 WHERE id = ?", attempt.job)
            if self.database.one("SELECT 1 FROM jobs WHERE id = ? AND deaths < ?", attempt.job, tries):
                self.set_status(attempt.job, "queued")
            else:
                self.set_status(attempt.job, "failed", cause)

    def report(self, attempt: Attempt, event: Event) -> None:
        """Stores a step of progress, as the job's latest and as an event for the host."""
        with self.working(attempt):
            self.database.change("UPDATE jobs SET progress = ? WHERE id = ?", event.text, attempt.job)
            self.tell(attempt.job, HOST, event)

    def put_files(self, id: str, files: Mapping[str, bytes]) -> None:
        for path, content in files.items():
            self.database.change("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", id, path, content)

    def finish(self, attempt: Attempt, files: Mapping[str, bytes]) -> None:
        with self.working(attempt):
            self.put_files(attempt.job, files)
            summary = files["summary.json"].decode()
            self.database.change("UPDATE jobs SET summary = ? WHERE id = ?", summary, attempt.job)
            self.set_status(attempt.job, "done")

    def file(self, id: str, path: str) -> bytes | None:
        row = self.database.one("SELECT content FROM files WHERE job = ? AND path = ?", id, path)
        return row[0] if row else None

    def tell(self, id: str, audience: str, event: Event) -> None:
        """Stores an event of a job for one audience: a role, the host or everybody."""
        statement = "INSERT INTO events (job, audience, kind, data) VALUES (?, ?, ?, ?)"
        self.database.change(statement, id, audience, event.kind, event.model_dump_json(exclude_none=True))

    def events(self, id: str, audience: str, after: int) -> list[sqlite3.Row]:
        query = "SELECT id, kind, data FROM events WHERE job = ? AND id > ? AND audience IN (?, ?) ORDER BY id"
        return self.database.all(query, id, after, audience, EVERYBODY)

    def _page(
        self, select: str, values: tuple[object, ...], cursor: int, size: int
    ) -> tuple[list[sqlite3.Row], int | None]:
        rows = self.database.all(f"{select} number <= ? ORDER BY number DESC LIMIT ?", *values, cursor, size + 1)
        return rows[:size], rows[size]["number"] if len(rows) > size else None


def _found(row: sqlite3.Row | None, what: str) -> sqlite3.Row:
    if row is None:
        raise RefusalError(404, f"there is no {what} with this id")
    return row


def _scenario(row: sqlite3.Row) -> StoredScenario:
    return StoredScenario(id=row["id"], created=row["created"], **json.loads(row["facts"]))


def _job(row: sqlite3.Row) -> dict[str, Any]:
    """Returns a job's columns and the fields of its order as one dictionary, from which a `Run` or a `Negotiation` is
    built.
    """
    return json.loads(row["terms"]) | dict(row) | {"summary": json.loads(row["summary"] or "null")}
