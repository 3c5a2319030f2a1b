"""The outside seats of a negotiation or a workshop: their tokens, and where each stands."""

from collections.abc import Mapping

from pydantic import BaseModel

from holdover.api.bodies import Account, FiledLegs, Seat
from holdover.api.limits import RefusalError
from holdover.api.mailbox import Letter, Mailbox, is_sealed_seat
from holdover.api.store import Store
from holdover.api.tokens import Holder, hashed, new_token
from holdover.coordination.messages import Declare


class Seats:
    def __init__(self, store: Store) -> None:
        self._store, self._database, self.mailbox = store, store.database, Mailbox(store)

    def add(self, job: str, seat: str, account: BaseModel, filed: str = "") -> str:
        """Makes a seat and returns its token."""
        token, statement = new_token(), "INSERT INTO seats VALUES (?, ?, ?, ?, ?)"
        self._database.change(statement, job, seat, hashed(token), account.model_dump_json(), filed)
        return token

    def invite(self, job: str, filed: Mapping[str, FiledLegs]) -> dict[str, str]:
        """Makes a negotiation's seats and returns their tokens.

        Each is asked to declare, with no deadline, since it may come late. A sealed seat is not, for that tells stakes.
        """
        tokens, terms = {}, self._store.job("negotiation", job)
        for seat, legs in filed.items():
            sealed = is_sealed_seat(terms, seat)
            account = Account(plan={leg.leg: leg.status_quo for leg in legs.legs}, saving=None if sealed else 0)
            tokens[seat] = self.add(job, seat, account, legs.model_dump_json())
            if not sealed:
                self.mailbox.post(job, seat, Letter.of(Declare(round=0), 0))
        return tokens

    def take(self, holder: Holder) -> None:
        """A sealed seat counts as declared from its holder's first call."""
        with self._database.transaction():
            if self._store.status(holder.job) and holder.seat not in self.declared(holder.job):
                columns = "job, seat, round, position, state, message"
                statement = f"INSERT INTO requests ({columns}) VALUES (?, ?, 0, 0, 'answered', '')"
                self._database.change(statement, holder.job, holder.seat)

    def note_epochs(self, holder: Holder) -> None:
        if not self._store.file(holder.job, knows_epochs(holder.seat)):
            with self._database.transaction():
                if self._store.status(holder.job):
                    self._store.put_files(holder.job, {knows_epochs(holder.seat): b"true"})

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
            job, account = self._store.job("negotiation", holder.job), self.account(holder.job, holder.seat)
        public = {
            key: job[key] for key in ("status", "round", "seed", "deadline", "rolling", "mechanism") if key in job
        }
        sealed = is_sealed_seat(job, holder.seat)
        return Seat(seat=holder.seat, negotiation=holder.job, sealed=sealed, **public, **dict(account))

    def account(self, job: str, seat: str) -> Account:
        return Account.model_validate_json(self._column("account", job, seat))

    def filed(self, holder: Holder) -> str:
        return self._column("filed", holder.job, holder.seat)

    def set_filed(self, job: str, seat: str, legs: FiledLegs) -> None:
        statement = "UPDATE seats SET filed = ? WHERE job = ? AND seat = ?"
        self._database.change(statement, legs.model_dump_json(), job, seat)

    def set_account(self, job: str, seat: str, account: BaseModel) -> None:
        statement = "UPDATE seats SET account = ? WHERE job = ? AND seat = ?"
        self._database.change(statement, account.model_dump_json(), job, seat)

    def _column(self, column: str, job: str, seat: str) -> str:
        if row := self._database.one(f"SELECT {column} FROM seats WHERE job = ? AND seat = ?", job, seat):
            return row[0]
        raise RefusalError(404, "the negotiation was deleted")


def knows_epochs(seat: str) -> str:
    """Returns the name of the job's file that says that the seat's program knows the messages of epochs."""
    return f"knows-epochs/{seat}"
