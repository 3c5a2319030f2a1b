"""Computes a step of a workshop's host in a worker process. The step is stored whole, or else computed again after a
restart.
"""

import json

from holdover.api.bodies import Event
from holdover.api.inspection import read_archive
from holdover.api.mailbox import Letter, Mailbox
from holdover.api.store import Attempt, Store
from holdover.api.workshop.bodies import NextRound
from holdover.api.workshop.debrief import debrief
from holdover.api.workshop.game import Game
from holdover.api.workshop.rooms import Rooms
from holdover.api.workshop.sheets import Sheets
from holdover.api.workshop.state import read_state


def take_step(store: Store, attempt: Attempt) -> None:
    """Plays the host's stored step, and posts each role its sheet for the next round."""
    id, rooms, mailbox = attempt.job, Rooms(store), Mailbox(store)
    job, players, stored = store.job("workshop", id), rooms.players(id), store.file(id, "state.json")
    step = NextRound.model_validate_json(store.file(id, "step.json") or "")
    papers = {role: rooms.papers(id, role) for role in players}
    sheets = {role: sheet for role, (sheet, _) in papers.items()}
    answers = {
        role: answer
        for role, (_, answer) in papers.items()
        if answer or (players[role].has_joined and not players[role].by_itself)
    }

    def say(text: str) -> None:
        store.report(attempt, Event(kind="progress", text=text))

    base = read_archive(store.archive(job["scenario"])).scenario
    game = Game(base, job["seed"], read_state(stored, sheets) if stored else None, say)
    game.take(step, sheets, answers)
    say("The debrief is being written" if step.end else "The pages are being made")
    maker, round = Sheets(game), step.round + (not step.end)
    sheets = {role: maker.of(role) for role in players}
    files = {f"{role}.html": page for role, page in (debrief(game, sheets) if step.end else {}).items()}
    files["state.json"] = game.state.model_dump_json()
    files["summary.json"] = json.dumps({"phase": "ended" if step.end else "open"})
    with store.working(attempt):
        store.finish(attempt, {path: text.encode() for path, text in files.items()})
        mailbox.close_round(id, 0, round)
        for role, sheet in sheets.items():
            mailbox.post(id, role, Letter("sheet", sheet.model_dump_json(), round, int(step.end)))
            by_itself = (answers.get(role) or players[role]).by_itself
            rooms.mark(id, role, deals=len(sheet.deals), has_answered=False, by_itself=by_itself)
