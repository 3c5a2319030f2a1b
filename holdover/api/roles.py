"""Stores the outside roles of a negotiation or a workshop, with their tokens and accounts."""

from collections.abc import Mapping

from pydantic import BaseModel

from holdover.api.bodies import Account, FiledLegs, Seat
from holdover.api.limits import RefusalError
from holdover.api.mailbox import Letter, Mailbox, is_sealed_role
from holdover.api.store import Store
from holdover.api.tokens import Holder, hashed, new_token
from holdover.coordination.messages import Declare


class Roles:
    """Reads and writes the outside roles in the database. Each has a token, an account and its filed legs."""

    def __init__(self, store: Store) -> None:
        self._store, self._database, self.mailbox = store, store.database, Mailbox(store)

    def add(self, job: str, role: str, account: BaseModel, filed: str = "") -> str:
        """Stores a new role of a job, and returns its token."""
        token, statement = new_token(), "INSERT INTO seats VALUES (?, ?, ?, ?, ?)"
        self._database.change(statement, job, role, hashed(token), account.model_dump_json(), filed)
        return token

    def invite(self, job: str, filed: Mapping[str, FiledLegs]) -> dict[str, str]:
        """Stores the outside roles of a negotiation, and returns their tokens.

        Each role gets a `declare` request with no deadline, since it may come late. An operator in sealed talks gets
        none, because a declaration would reveal its stakes.
        """
        tokens, terms = {}, self._store.job("negotiation", job)
        for role, legs in filed.items():
            sealed = is_sealed_role(terms, role)
            account = Account(plan={leg.leg: leg.status_quo for leg in legs.legs}, saving=None if sealed else 0)
            tokens[role] = self.add(job, role, account, legs.model_dump_json())
            if not sealed:
                self.mailbox.post(job, role, Letter.of(Declare(round=0), 0))
        return tokens

    def take(self, holder: Holder) -> None:
        """Records that an operator's role in sealed talks has been taken. Its first call counts as its declaration."""
        with self._database.transaction():
            if self._store.status(holder.job) and holder.role not in self.declared(holder.job):
                columns = "job, seat, round, position, state, message"
                statement = f"INSERT INTO requests ({columns}) VALUES (?, ?, 0, 0, 'answered', '')"
                self._database.change(statement, holder.job, holder.role)

    def note_epochs(self, holder: Holder) -> None:
        """Records that the program in this role can answer the messages of epochs."""
        if not self._store.file(holder.job, knows_epochs(holder.role)):
            with self._database.transaction():
                if self._store.status(holder.job):
                    self._store.put_files(holder.job, {knows_epochs(holder.role): b"true"})

    def renew_token(self, job: str, role: str) -> str:
        token, statement = new_token(), "UPDATE seats SET token_hash = ? WHERE job = ? AND seat = ?"
        if not self._database.change(statement, hashed(token), job, role).rowcount:
            raise RefusalError(404, f"{role!r} is no outside role of this negotiation")
        return token

    def declared(self, job: str) -> list[str]:
        """Returns the roles of a negotiation that have been taken, in the order of their first requests."""
        query = "SELECT seat FROM requests WHERE job = ? AND round + position = 0 AND state = 'answered' ORDER BY id"
        return [row[0] for row in self._database.all(query, job)]

    def view(self, holder: Holder) -> Seat:
        with self._database.transaction(writing=False):
            job, account = self._store.job("negotiation", holder.job), self.account(holder.job, holder.role)
        public = {
            key: job[key] for key in ("status", "round", "seed", "deadline", "rolling", "mechanism") if key in job
        }
        sealed = is_sealed_role(job, holder.role)
        return Seat(seat=holder.role, negotiation=holder.job, sealed=sealed, **public, **dict(account))

    def account(self, job: str, role: str) -> Account:
        return Account.model_validate_json(self._column("account", job, role))

    def filed(self, holder: Holder) -> str:
        return self._column("filed", holder.job, holder.role)

    def set_filed(self, job: str, role: str, legs: FiledLegs) -> None:
        statement = "UPDATE seats SET filed = ? WHERE job = ? AND seat = ?"
        self._database.change(statement, legs.model_dump_json(), job, role)

    def set_account(self, job: str, role: str, account: BaseModel) -> None:
        statement = "UPDATE seats SET account = ? WHERE job = ? AND seat = ?"
        self._database.change(statement, account.model_dump_json(), job, role)

    def _column(self, column: str, job: str, role: str) -> str:
        if row := self._database.one(f"SELECT {column} FROM seats WHERE job = ? AND seat = ?", job, role):
            return row[0]
        raise RefusalError(404, "the negotiation was deleted")


def knows_epochs(role: str) -> str:
    """Returns the name of the job's marker file that records that a role's program answers the messages of epochs."""
    return f"knows-epochs/{role}"
