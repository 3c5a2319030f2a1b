"""Stores workshops as jobs of the service. A player's sheet is a request in the mailbox, and the player's answer is its
reply.

Each step of the host queues the job again, and a worker computes it. If the step fails or is cancelled, the round stays
open.
"""

import sys
from collections.abc import Iterable
from typing import Any

from holdover.api.bodies import ENDED
from holdover.api.limits import RefusalError
from holdover.api.mailbox import Letter
from holdover.api.roles import Roles
from holdover.api.store import Store
from holdover.api.tokens import Holder, hashed
from holdover.api.workshop.bodies import HOST, Answer, Attendance, NextRound, Sheet, View, WorkshopOrder
from holdover.api.workshop.position import require_own


class Rooms:
    """Opens workshops, and reads and stores what their players and hosts do."""

    def __init__(self, store: Store) -> None:
        self._store, self._database, self._roles = store, store.database, Roles(store)

    def open(self, scenario: str, seed: int, roles: Iterable[str]) -> dict[str, str]:
        """Opens a workshop, and returns the tokens of its host and its roles."""
        with self._database.transaction():
            order, tokens = WorkshopOrder.model_construct(scenario=scenario, seed=seed), {}
            id = self._store.add_job("workshop", order, sys.maxsize)
            self._store.put_files(id, {"step.json": NextRound(round=0).model_dump_json().encode()})
            for role in (HOST, *roles):
                marks = Attendance(seat=role, has_joined=False, has_answered=False, by_itself=False, deals=0)
                tokens[role] = self._roles.add(id, role, marks)
                self._roles.mailbox.post(id, role, Letter("sheet", "{}", 0))
        return tokens

    def new_tokens(self, id: str) -> dict[str, str]:
        """Replaces the tokens of the host and all roles, and returns the new ones."""
        with self._database.transaction():
            return {role: self._roles.renew_token(id, role) for role in self.players(id)}

    def latest(self, archive: bytes) -> str | None:
        """Returns the id of the newest workshop on the scenario with this archive, if there is one."""
        query = """SELECT jobs.id FROM jobs JOIN scenarios ON scenarios.id = scenario
            WHERE kind = 'workshop' AND archive = ? ORDER BY jobs.number DESC"""
        row = self._database.one(query, archive)
        return row[0] if row else None

    def players(self, id: str) -> dict[str, Attendance]:
        rows = self._database.all("SELECT seat, account FROM seats WHERE job = ? ORDER BY rowid", id)
        return {role: Attendance.model_validate_json(account) for role, account in rows}

    def papers(self, id: str, role: str) -> tuple[Sheet, Answer | None]:
        """Returns the role's sheet of this round, and its answer if it has given one."""
        row = self._roles.mailbox.request(id, role)
        return Sheet.model_validate_json(row["message"]), row["reply"] and Answer.model_validate_json(row["reply"])

    def mark(self, id: str, role: str, **marks: object) -> None:
        self._roles.set_account(id, role, self.players(id)[role].model_copy(update=marks))

    def join(self, player: Holder) -> None:
        """Records that a player has arrived. This happens only in an open round, so that nobody counts as silent in a
        round that closed before they came.
        """
        with self._database.transaction():
            is_new = player.role != HOST and not self.players(player.job)[player.role].has_joined
            if is_new and self._stage(player)["phase"] == "open":
                self.mark(player.job, player.role, has_joined=True)

    def stamp(self, player: Holder) -> str:
        """Returns a text that changes whenever the player's view does."""
        players, reply = self.players(player.job), self._roles.mailbox.request(player.job, player.role)["reply"]
        seen = players if player.role == HOST else (reply, players[player.role].by_itself)
        return hashed(repr([self._stage(player), seen]))[:16]

    def view(self, player: Holder) -> View:
        with self._database.transaction(writing=False):
            stage, players, stamp = self._stage(player), self.players(player.job), self.stamp(player)
            (sheet, answer), by_itself = self.papers(player.job, player.role), players[player.role].by_itself
        stage |= {"seats": [*players.values()][1:]} if player.role == HOST else {"error": None}
        return View(seat=player.role, stamp=stamp, sheet=sheet, answer=answer, by_itself=by_itself, **stage)

    def sheet_for(self, player: Holder, answer: Answer) -> Sheet:
        """Returns the role's sheet. Raises `RefusalError` unless the answer is one that the role can give now."""
        if player.role == HOST:
            raise RefusalError(403, "the host has no role")
        with self._database.transaction(writing=False):
            self._require_open(player, answer.round, self._too_late(player, answer.round))
            sheet = self.papers(player.job, player.role)[0]
        require_own(sheet, answer)
        return sheet

    def answer(self, player: Holder, answer: Answer) -> None:
        with self._database.transaction():
            self.sheet_for(player, answer)
            self._put(player.job, player.role, answer)
            self.mark(player.job, player.role, has_joined=True, has_answered=True)

    def step(self, player: Holder, step: NextRound) -> None:
        """Queues the step by which a workshop's host closes a round, for a worker to compute."""
        _require_host(player)
        with self._database.transaction():
            self._require_open(player, step.round, "This step is not taken again")
            self._database.change("UPDATE jobs SET progress = NULL WHERE id = ?", player.job)
            self._store.put_files(player.job, {"step.json": step.model_dump_json().encode()})
            self._store.set_status(player.job, "queued")

    def cancel(self, player: Holder) -> None:
        """Stops the host's step while it is being computed. The round is open again, with the answers that it had."""
        _require_host(player)
        with self._database.transaction():
            if self._stage(player)["phase"] != "working":
                raise RefusalError(409, "no step is being taken")
            self._store.set_status(player.job, "cancelled", "The step was cancelled, and the round is open again.")

    def hand_over(self, player: Holder, role: str) -> None:
        """Lets the built-in agent answer for a role. An answer that its player has already given in this round still
        counts.
        """
        _require_host(player)
        with self._database.transaction():
            if role == HOST or role not in self.players(player.job):
                raise RefusalError(422, f"seat: there is no role {role!r}")
            self._require_open(player, self._stage(player)["round"], "The role stays as it is")
            if answer := self.papers(player.job, role)[1]:
                self._put(player.job, role, answer.model_copy(update={"by_itself": True}))
            self.mark(player.job, role, by_itself=True)

    def report(self, player: Holder) -> bytes:
        if not (page := self._store.file(player.job, f"{player.role}.html")):
            raise RefusalError(409, "there is a report for the host and for each operator, once the talks have ended")
        return page

    def _put(self, id: str, role: str, answer: Answer) -> None:
        mailbox = self._roles.mailbox
        mailbox.put_reply(mailbox.request(id, role)["id"], answer.model_dump_json())

    def _too_late(self, player: Holder, round: int) -> str:
        """Returns what a player is told whose answer comes after its round has closed."""
        query = "SELECT 1 FROM requests WHERE job = ? AND seat = ? AND round = ? AND state = 'answered'"
        if self._database.one(query, player.job, player.role, round):
            return "This answer came too late, and the role's earlier answer in that round stands"
        marks = self.players(player.job)[player.role]
        is_silent = marks.has_joined and not marks.by_itself
        return f"This answer came too late, and {'the role keeps its slots' if is_silent else 'its agent has answered'}"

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
    if player.role != HOST:
        raise RefusalError(403, "this needs the host's link")
