"""The outside seats of a negotiation: what each is asked, what it answered, and where it stands.

A request is `open` until it is `answered`, `missed` at its deadline, or `withdrawn`.
"""

import json
import sqlite3
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from holdover.api.bodies import Account, Event, FiledLegs, Seat
from holdover.api.limits import RefusalError
from holdover.api.orders import is_sealed
from holdover.api.store import Store
from holdover.api.tokens import Holder, hashed, new_token
from holdover.coordination.messages import Declare, Request
from holdover.coordination.parties import operator_party
from holdover.coordination.sealed.messages import Deal


@dataclass(frozen=True)
class Vetted:
    """A reply that makes sense, in its one canonical spelling."""

    reply: str
    reply_hash: str
    offers: int


class Seats:
    def __init__(self, store: Store) -> None:
        self._store, self._database = store, store.database

    def add(self, job: str, filed: Mapping[str, FiledLegs]) -> dict[str, str]:
        """Makes the seats and gives their tokens. Each is asked to declare, with no deadline: it may come late.

        A sealed seat is not, for a declaration tells stakes.
        """
        tokens, terms = {seat: new_token() for seat in filed}, self._store.job("negotiation", job)
        for seat, legs in filed.items():
            sealed = is_sealed_seat(terms, seat)
            account = Account(plan={leg.leg: leg.status_quo for leg in legs.legs}, saving=None if sealed else 0)
            values = job, seat, hashed(tokens[seat]), account.model_dump_json(), legs.model_dump_json()
            self._database.change("INSERT INTO seats VALUES (?, ?, ?, ?, ?)", *values)
            if not sealed:
                self.post(job, seat, Declare(round=0), 0, 0, None)
        return tokens

    def take(self, holder: Holder) -> None:
        """A sealed seat counts as declared from its holder's first call."""
        with self._database.transaction():
            if self._store.status(holder.negotiation) and holder.seat not in self.declared(holder.negotiation):
                columns = "job, seat, round, position, state, message"
                statement = f"INSERT INTO requests ({columns}) VALUES (?, ?, 0, 0, 'answered', '')"
                self._database.change(statement, holder.negotiation, holder.seat)

    def renew_token(self, job: str, seat: str) -> str:
        token, statement = new_token(), "UPDATE seats SET token_hash = ? WHERE job = ? AND seat = ?"
        if not self._database.change(statement, hashed(token), job, seat).rowcount:
            raise RefusalError(404, f"{seat!r} is no outside seat of this negotiation")
        return token

    def declared(self, job: str) -> list[str]:
        query = "SELECT seat FROM requests WHERE job = ? AND round + position = 0 AND state = 'answered' ORDER BY id"
        return [row[0] for row in self._database.all(query, job)]

    def view(self, holder: Holder) -> Seat:
        with self._database.transaction(writing=False):
            job = self._store.job("negotiation", holder.negotiation)
            account = self.account(holder.negotiation, holder.seat)
        public = {key: job[key] for key in ("status", "round", "seed", "deadline", "rolling") if key in job}
        sealed = is_sealed_seat(job, holder.seat)
        return Seat(seat=holder.seat, negotiation=holder.negotiation, sealed=sealed, **public, **dict(account))

    def account(self, job: str, seat: str) -> Account:
        return Account.model_validate_json(self._column("account", job, seat))

    def filed(self, holder: Holder) -> str:
        return self._column("filed", holder.negotiation, holder.seat)

    def set_filed(self, job: str, seat: str, legs: FiledLegs) -> None:
        self._database.change(
            "UPDATE seats SET filed = ? WHERE job = ? AND seat = ?", legs.model_dump_json(), job, seat
        )

    def set_account(self, job: str, seat: str, account: Account) -> None:
        statement = "UPDATE seats SET account = ? WHERE job = ? AND seat = ?"
        self._database.change(statement, account.model_dump_json(), job, seat)

    def inbox(self, holder: Holder, after: int, only_open: bool) -> list[str]:
        """The seat's open requests and the others of the round under way, each as the JSON of an `Asked`."""
        rows = self._database.all(
            """SELECT requests.id, state, deadline, message FROM requests JOIN jobs ON jobs.id = job
            WHERE job = ? AND seat = ? AND requests.id > ? AND state != 'withdrawn'
            AND (state = 'open' OR NOT ? AND requests.round > coalesce(jobs.round, 0)) ORDER BY requests.id""",
            *(holder.negotiation, holder.seat, after, only_open),
        )
        return list(map(_asked, rows))

    def request(self, holder: Holder, id: int) -> sqlite3.Row:
        query = """SELECT round, state, deadline, reply_hash, message FROM requests
            WHERE id = ? AND job = ? AND seat = ?"""
        if row := self._database.one(query, id, holder.negotiation, holder.seat):
            return row
        raise RefusalError(404, f"{holder.seat} has no request {id}")

    def accept(self, holder: Holder, id: int, vetted: Vetted, most_offers: int) -> bool:
        """Stores the reply, and says whether it had come before."""
        with self._database.transaction():
            row = self.request(holder, id)
            if row["reply_hash"] == vetted.reply_hash:
                return True
            if why := closed(row):
                raise RefusalError(409, why)
            query = "SELECT sum(offers) FROM requests WHERE job = ? AND seat = ? AND round = ? AND state = 'answered'"
            earlier = self._database.all(query, holder.negotiation, holder.seat, row["round"])[0][0] or 0
            if (offers := earlier + vetted.offers) > most_offers:
                raise RefusalError(422, f"that makes {offers:,} offers in this round, and the limit is {most_offers:,}")
            statement = "UPDATE requests SET state = 'answered', reply = ?, reply_hash = ?, offers = ? WHERE id = ?"
            self._database.change(statement, vetted.reply, vetted.reply_hash, vetted.offers, id)
            return False

    def post(
        self, job: str, seat: str, request: Request | Deal, round: int, position: int, seconds: float | None
    ) -> int:
        """Asks the seat its `position`th request of `round`, as the store counts, and gives the request's id.

        A round that is played again after a restart asks the same things, so what was answered stands.
        """
        message, deadline = request.model_dump_json(), None if seconds is None else time.time() + seconds
        here, place = "job = ? AND seat = ? AND round = ? AND state != 'withdrawn'", (job, seat, round)
        query = f"SELECT id FROM requests WHERE {here} AND position = ? AND message = ?"
        if same := self._database.one(query, *place, position, message):
            self._database.change("UPDATE requests SET deadline = ? WHERE id = ? AND state = 'open'", deadline, same[0])
            return same[0]
        self._database.change(
            f"UPDATE requests SET state = 'withdrawn' WHERE {here} AND position >= ?", *place, position
        )
        statement = "INSERT INTO requests (job, seat, round, position, deadline, message) VALUES (?, ?, ?, ?, ?, ?)"
        id = self._database.change(statement, *place, position, deadline, message).lastrowid
        assert id
        self._store.tell(
            job, seat, Event(kind="request", text=f"round {round}: {request.kind}", round=round, request=id)
        )
        return id

    def is_open(self, id: int) -> bool:
        return bool(self._database.one("SELECT 1 FROM requests WHERE id = ? AND state = 'open'", id))

    def miss(self, id: int) -> None:
        self._database.change("UPDATE requests SET state = 'missed' WHERE id = ? AND state = 'open'", id)

    def reply(self, id: int) -> str | None:
        return self._database.all("SELECT reply FROM requests WHERE id = ?", id)[0][0]

    def close_round(self, job: str, first: int, round: int) -> None:
        """The round is agreed, in talks whose declarations came in round `first`, and any later one is abandoned.

        The offers are of no more use, and would tell a reader of the file about costs.
        """
        where = "WHERE job = ? AND round > ?"
        self._database.change(f"UPDATE requests SET reply = NULL {where} AND reply IS NOT NULL", job, first)
        statement = f"UPDATE requests SET state = 'withdrawn' {where} AND (state = 'open' OR round > ?)"
        self._database.change(statement, job, first, round)
        self._database.change("UPDATE jobs SET round = ? WHERE id = ?", round, job)

    def _column(self, column: str, job: str, seat: str) -> str:
        if row := self._database.one(f"SELECT {column} FROM seats WHERE job = ? AND seat = ?", job, seat):
            return row[0]
        raise RefusalError(404, "the negotiation was deleted")


def is_sealed_seat(job: Mapping[str, Any], seat: str) -> bool:
    """An airport hears the same messages in either protocol."""
    return seat.startswith(operator_party("")) and is_sealed(job)


def closed(request: sqlite3.Row) -> str | None:
    """Why the request takes no reply, if it takes none."""
    subject = f"this request of round {request['round']}"
    if request["state"] == "answered":
        return f"{subject} is past: it was answered already, and differently. The first reply stands"
    if request["state"] == "withdrawn":
        return f"{subject} was withdrawn"
    if request["state"] == "missed" or (request["deadline"] and request["deadline"] < time.time()):
        return f"{subject} is past its deadline. The seat keeps its agreed plan, and is asked again in the next round"
    return None


def _asked(row: sqlite3.Row) -> str:
    """The message is spliced in as it is stored: the web process has no need to parse it."""
    deadline = datetime.fromtimestamp(row["deadline"], UTC).isoformat() if row["deadline"] else None
    head = json.dumps({"id": row["id"], "state": row["state"], "deadline": deadline})
    return f'{head[:-1]}, "message": {row["message"]}}}'
