"""Workshops as jobs. A player's sheet is a request in the mailbox, and the answer is its reply.

Each step of the host queues the job again, and `engine` takes it in a worker. If that fails or is cancelled, the round
stays open.
"""

import sys
from collections.abc import Iterable
from typing import Any

from holdover.api.bodies import ENDED
from holdover.api.limits import RefusalError
from holdover.api.mailbox import Letter
from holdover.api.seats import Seats
from holdover.api.store import Store
from holdover.api.tokens import Holder, hashed
from holdover.api.workshop.bodies import HOST, Answer, Attendance, NextRound, Sheet, View, WorkshopOrder
from holdover.api.workshop.position import require_own


class Rooms:
    def __init__(self, store: Store) -> None:
        self._store, self._database, self._seats = store, store.database, Seats(store)

    def open(self, scenario: str, seed: int, seats: Iterable[str]) -> dict[str, str]:
        """Opens a workshop, and returns the tokens of its host and its seats."""
        with self._database.transaction():
            order, tokens = WorkshopOrder.model_construct(scenario=scenario, seed=seed), {}
            id = self._store.add_job("workshop", order, sys.maxsize)
            self._store.put_files(id, {"step.json": NextRound(round=0).model_dump_json().encode()})
            for seat in (HOST, *seats):
                marks = Attendance(seat=seat, has_joined=False, has_answered=False, by_itself=False, deals=0)
                tokens[seat] = self._seats.add(id, seat, marks)
                self._seats.mailbox.post(id, seat, Letter("sheet", "{}", 0))
        return tokens

    def new_tokens(self, id: str) -> dict[str, str]:
        """Replaces the tokens of the host and all seats, and returns the new ones."""
        with self._database.transaction():
            return {seat: self._seats.renew_token(id, seat) for seat in self.players(id)}

    def latest(self, archive: bytes) -> str | None:
        """Returns the id of the newest workshop on the scenario with this archive, if there is one."""
        query = """SELECT jobs.id FROM jobs JOIN scenarios ON scenarios.id = scenario
            WHERE kind = 'workshop' AND archive = ? ORDER BY jobs.number DESC"""
        row = self._database.one(query, archive)
        return row[0] if row else None

    def players(self, id: str) -> dict[str, Attendance]:
        rows = self._database.all("SELECT seat, account FROM seats WHERE job = ? ORDER BY rowid", id)
        return {seat: Attendance.model_validate_json(account) for seat, account in rows}

    def papers(self, id: str, seat: str) -> tuple[Sheet, Answer | None]:
        """Returns the seat's sheet of this round, and its answer if it has given one."""
        row = self._seats.mailbox.request(id, seat)
        return Sheet.model_validate_json(row["message"]), row["reply"] and Answer.model_validate_json(row["reply"])

    def mark(self, id: str, seat: str, **marks: object) -> None:
        self._seats.set_account(id, seat, self.players(id)[seat].model_copy(update=marks))

    def join(self, player: Holder) -> None:
        """A player joins only in an open round, and so is not late for one that closed before they came."""
        with self._database.transaction():
            is_new = player.seat != HOST and not self.players(player.job)[player.seat].has_joined
            if is_new and self._stage(player)["phase"] == "open":
                self.mark(player.job, player.seat, has_joined=True)

    def stamp(self, player: Holder) -> str:
        """Returns a text that changes whenever the player's view does."""
        players, reply = self.players(player.job), self._seats.mailbox.request(player.job, player.seat)["reply"]
        seen = players if player.seat == HOST else (reply, players[player.seat].by_itself)
        return hashed(repr([self._stage(player), seen]))[:16]

    def view(self, player: Holder) -> View:
        with self._database.transaction(writing=False):
            stage, players, stamp = self._stage(player), self.players(player.job), self.stamp(player)
            (sheet, answer), by_itself = self.papers(player.job, player.seat), players[player.seat].by_itself
        stage |= {"seats": [*players.values()][1:]} if player.seat == HOST else {"error": None}
        return View(seat=player.seat, stamp=stamp, sheet=sheet, answer=answer, by_itself=by_itself, **stage)

    def sheet_for(self, player: Holder, answer: Answer) -> Sheet:
        """Returns the seat's sheet. Raises `RefusalError` unless the answer is one that the seat can give now."""
        if player.seat == HOST:
            raise RefusalError(403, "the host has no seat")
        with self._database.transaction(writing=False):
            self._require_open(player, answer.round, self._too_late(player, answer.round))
            sheet = self.papers(player.job, player.seat)[0]
        require_own(sheet, answer)
        return sheet

    def answer(self, player: Holder, answer: Answer) -> None:
        with self._database.transaction():
            self.sheet_for(player, answer)
            self._put(player.job, player.seat, answer)
            self.mark(player.job, player.seat, has_joined=True, has_answered=True)

    def step(self, player: Holder, step: NextRound) -> None:
        """Queues the host's step."""
        _require_host(player)
        with self._database.transaction():
            self._require_open(player, step.round, "This step is not taken again")
            self._database.change("UPDATE jobs SET progress = NULL WHERE id = ?", player.job)
            self._store.put_files(player.job, {"step.json": step.model_dump_json().encode()})
            self._store.set_status(player.job, "queued")

    def cancel(self, player: Holder) -> None:
        """Stops the step that is being taken. The round is open again, with the answers that it had."""
        _require_host(player)
        with self._database.transaction():
            if self._stage(player)["phase"] != "working":
                raise RefusalError(409, "no step is being taken")
            self._store.set_status(player.job, "cancelled", "The step was cancelled, and the round is open again.")

    def hand_over(self, player: Holder, seat: str) -> None:
        """Has a seat's agent answer for it. An answer that its player has given in this round still counts."""
        _require_host(player)
        with self._database.transaction():
            if seat == HOST or seat not in self.players(player.job):
                raise RefusalError(422, f"seat: there is no seat {seat!r}")
            self._require_open(player, self._stage(player)["round"], "The seat stays as it is")
            if answer := self.papers(player.job, seat)[1]:
                self._put(player.job, seat, answer.model_copy(update={"by_itself": True}))
            self.mark(player.job, seat, by_itself=True)

    def report(self, player: Holder) -> bytes:
        if not (page := self._store.file(player.job, f"{player.seat}.html")):
            raise RefusalError(409, "there is a report for the host and for each operator, once the talks have ended")
        return page

    def _put(self, id: str, seat: str, answer: Answer) -> None:
        mailbox = self._seats.mailbox
        mailbox.put_reply(mailbox.request(id, seat)["id"], answer.model_dump_json())

    def _too_late(self, player: Holder, round: int) -> str:
        """Returns what a player is told whose answer comes after its round has closed."""
        query = "SELECT 1 FROM requests WHERE job = ? AND seat = ? AND round = ? AND state = 'answered'"
        if self._database.one(query, player.job, player.seat, round):
            return "This answer came too late, and the seat's earlier answer in that round stands"
        marks = self.players(player.job)[player.seat]
        is_silent = marks.has_joined and not marks.by_itself
        return f"This answer came too late, and {'the seat keeps its slots' if is_silent else 'its agent has answered'}"

    def _require_open(self, player: Holder, round: int, outcome: str) -> None:
        if (stage := self._stage(player))["round"] != round or stage["phase"] != "open":
            raise RefusalError(409, f"round {round} is not open. {outcome}")

    def _stage(self, player: Holder) -> dict[str, Any]:
        """Returns the `round`, `phase`, `error` and `progress` of a view."""
        job = self._store.job("workshop", player.job)
        phase = (job["summary"] or {"phase": "open"})["phase"] if job["status"] in ENDED else "working"
        error, progress = (
            job["error"] and job["error"].removeprefix("--"),
            job["progress"] if phase == "working" else None,
        )
        return {"round": job["round"] or 0, "phase": phase, "error": error, "progress": progress}


def _require_host(player: Holder) -> None:
    if player.seat != HOST:
        raise RefusalError(403, "this needs the host's link")
