"""Takes the host's step in a worker. The step is stored whole, or taken again after a restart."""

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
    """Plays the step that the job holds, and posts each seat its next sheet."""
    id, rooms, mailbox = attempt.job, Rooms(store), Mailbox(store)
    job, players, stored = store.job("workshop", id), rooms.players(id), store.file(id, "state.json")
    step = NextRound.model_validate_json(store.file(id, "step.json") or "")
    papers = {seat: rooms.papers(id, seat) for seat in players}
    sheets = {seat: sheet for seat, (sheet, _) in papers.items()}
    answers = {
        seat: answer
        for seat, (_, answer) in papers.items()
        if answer or (players[seat].has_joined and not players[seat].by_itself)
    }

    def say(text: str) -> None:
        store.report(attempt, Event(kind="progress", text=text))

    base = read_archive(store.archive(job["scenario"])).scenario
    game = Game(base, job["seed"], read_state(stored, sheets) if stored else None, say)
    game.take(step, sheets, answers)
    say("The debrief is being written" if step.end else "The pages are being made")
    maker, round = Sheets(game), step.round + (not step.end)
    sheets = {seat: maker.of(seat) for seat in players}
    files = {f"{seat}.html": page for seat, page in (debrief(game, sheets) if step.end else {}).items()}
    files["state.json"] = game.state.model_dump_json()
    files["summary.json"] = json.dumps({"phase": "ended" if step.end else "open"})
    with store.working(attempt):
        store.finish(attempt, {path: text.encode() for path, text in files.items()})
        mailbox.close_round(id, 0, round)
        for seat, sheet in sheets.items():
            mailbox.post(id, seat, Letter("sheet", sheet.model_dump_json(), round, int(step.end)))
            by_itself = (answers.get(seat) or players[seat]).by_itself
            rooms.mark(id, seat, deals=len(sheet.deals), has_answered=False, by_itself=by_itself)
