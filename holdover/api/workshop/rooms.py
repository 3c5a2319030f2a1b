"""Workshops in the database. The web process reads sheets and stores answers, and only `engine` makes a new round."""

import secrets
import sqlite3
from collections.abc import Iterable

from holdover.api.database import Database
from holdover.api.limits import RefusalError
from holdover.api.tokens import Holder, hashed, new_token
from holdover.api.workshop.bodies import HOST, Answer, Attendance, Sheet, Step, View
from holdover.api.workshop.position import require_own


class Rooms:
    def __init__(self, database: Database) -> None:
        self._database = database

    def open(self, scenario: str, seed: int, seats: Iterable[str]) -> dict[str, str]:
        """The tokens of the host and of the seats."""
        id = secrets.token_hex(8)
        with self._database.transaction():
            statement = "INSERT INTO workshops (id, scenario, seed, step) VALUES (?, ?, ?, ?)"
            self._database.change(statement, id, scenario, seed, Step(round=0).model_dump_json())
            for seat in (HOST, *seats):
                statement = "INSERT INTO players (workshop, seat, token_hash, sheet) VALUES (?, ?, ?, '{}')"
                self._database.change(statement, id, seat, hashed(new_token()))
            return self.new_tokens(id)

    def new_tokens(self, id: str) -> dict[str, str]:
        with self._database.transaction():
            tokens = {row["seat"]: new_token() for row in self.players(id)}
            for seat, token in tokens.items():
                self._database.change(
                    "UPDATE players SET token_hash = ? WHERE workshop = ? AND seat = ?", hashed(token), id, seat
                )
        return tokens

    def latest(self, archive: bytes) -> str | None:
        query = (
            "SELECT workshops.id FROM workshops JOIN scenarios ON scenarios.id = scenario "
            "WHERE archive = ? ORDER BY workshops.rowid DESC"
        )
        row = self._database.one(query, archive)
        return row[0] if row else None

    def working(self) -> list[str]:
        return [row[0] for row in self._database.all("SELECT id FROM workshops WHERE phase = 'working'")]

    def players(self, id: str) -> list[sqlite3.Row]:
        query = "SELECT seat, joined, by_itself, deals, answer FROM players WHERE workshop = ? ORDER BY rowid"
        return self._database.all(query, id)

    def join(self, player: Holder) -> None:
        """Only in an open round: who comes after it has closed is not late for it."""
        statement = """UPDATE players SET joined = 1 WHERE token_hash = ? AND NOT joined
            AND (SELECT phase FROM workshops WHERE id = workshop) = 'open'"""
        if player.seat != HOST:
            self._database.change(statement, player.token_hash)

    def stamp(self, player: Holder) -> str:
        """It changes whenever the player's view does."""
        rows = self.players(player.negotiation) if player.seat == HOST else [self._own(player, "answer")]
        return hashed(repr([tuple(row) for row in (self._workshop(player), *rows)]))[:16]

    def view(self, player: Holder) -> View:
        with self._database.transaction(writing=False):
            workshop, own = self._workshop(player), self._own(player, "sheet, answer, by_itself")
            view = View(
                seat=player.seat,
                round=workshop["round"],
                phase=workshop["phase"],
                stamp=self.stamp(player),
                sheet=Sheet.model_validate_json(own["sheet"]),
                answer=own["answer"] and Answer.model_validate_json(own["answer"]),
                by_itself=own["by_itself"],
            )
            if player.seat == HOST:
                view.error, view.seats = workshop["error"], [*map(_attendance, self.players(player.negotiation)[1:])]
        return view

    def sheet_for(self, player: Holder, answer: Answer) -> Sheet:
        """Raises `RefusalError` unless the answer is one that the seat can give now."""
        if player.seat == HOST:
            raise RefusalError(403, "the host has no seat")
        with self._database.transaction(writing=False):
            self._require_open(player, answer.round, "This answer came too late, and the seat keeps its slots")
            sheet = Sheet.model_validate_json(self._own(player, "sheet")[0])
        require_own(sheet, answer)
        return sheet

    def answer(self, player: Holder, answer: Answer) -> None:
        with self._database.transaction():
            self.sheet_for(player, answer)
            statement = "UPDATE players SET answer = ?, joined = 1 WHERE token_hash = ?"
            self._database.change(statement, answer.model_dump_json(), player.token_hash)

    def step(self, player: Holder, step: Step) -> None:
        if player.seat != HOST:
            raise RefusalError(403, "this needs the host's link")
        with self._database.transaction():
            self._require_open(player, step.round, "This step is not taken again")
            statement = "UPDATE workshops SET phase = 'working', step = ?, error = NULL WHERE id = ?"
            self._database.change(statement, step.model_dump_json(), player.negotiation)

    def fail(self, id: str, cause: str) -> None:
        """The round is open again, with its answers."""
        self._database.change(
            "UPDATE workshops SET phase = 'open', error = ? WHERE id = ? AND phase = 'working'", cause, id
        )

    def report(self, player: Holder) -> str:
        if not (page := self._own(player, "report")[0]):
            raise RefusalError(409, "there is a report for the host and for each operator, once the talks have ended")
        return page

    def _require_open(self, player: Holder, round: int, outcome: str) -> None:
        if tuple(self._workshop(player))[:2] != (round, "open"):
            raise RefusalError(409, f"round {round} is not open. {outcome}")

    def _workshop(self, player: Holder) -> sqlite3.Row:
        return self._database.all("SELECT round, phase, error FROM workshops WHERE id = ?", player.negotiation)[0]

    def _own(self, player: Holder, columns: str) -> sqlite3.Row:
        if row := self._database.one(f"SELECT {columns} FROM players WHERE token_hash = ?", player.token_hash):
            return row
        raise RefusalError(401, "this link was replaced")


def _attendance(row: sqlite3.Row) -> Attendance:
    marks = {"has_joined": row["joined"], "has_answered": bool(row["answer"]), "by_itself": row["by_itself"]}
    return Attendance(seat=row["seat"], deals=row["deals"], **marks)
