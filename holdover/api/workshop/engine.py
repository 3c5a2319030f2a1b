"""Taking the host's step, in a worker. It is stored whole, or taken again after a restart."""

import json
from dataclasses import replace

from holdover.api.inspection import read_archive
from holdover.api.mailbox import Letter, Mailbox
from holdover.api.store import Attempt, Store
from holdover.api.workshop.bodies import HOST, Outcome, Sheet, Step
from holdover.api.workshop.game import Game, State
from holdover.api.workshop.rooms import Rooms
from holdover.api.workshop.sheets import Sheets
from holdover.coordination.parties import operator_party
from holdover.planning.methods import METHODS
from holdover.planning.options import Options
from holdover.planning.planned import Planned, Run, Talks
from holdover.results.pipeline import evaluate
from holdover.scenarios.compiler import day_of
from holdover.visual.decision import operator_page
from holdover.visual.report import report_page, run_of

_WHO = {
    "status-quo": "No coordination",
    "negotiated": "The people",
    "agents": "The agents alone",
    "central": "A central planner",
}


def take_step(store: Store, attempt: Attempt) -> None:
    id, rooms, mailbox = attempt.job, Rooms(store), Mailbox(store)
    job, players, state = store.job("workshop", id), rooms.players(id), store.file(id, "state.json")
    step, base = (
        Step.model_validate_json(store.file(id, "step.json") or ""),
        read_archive(store.archive(job["scenario"])),
    )
    game = Game(base.scenario, job["seed"], State.model_validate_json(state) if state else None)
    papers = {seat: rooms.papers(id, seat) for seat in players}
    answers = {
        seat: answer
        for seat, (_, answer) in papers.items()
        if answer or (players[seat].has_joined and not players[seat].by_itself)
    }
    game.close_round({seat: sheet for seat, (sheet, _) in papers.items()}, answers)
    game.move_on(step)
    if not step.end:
        game.propose()
    maker, round = Sheets(game), step.round + (not step.end)
    sheets = {seat: maker.of(seat) for seat in players}
    files = {f"{seat}.html": page for seat, page in (_debrief(game, sheets) if step.end else {}).items()}
    files["state.json"] = game.state.model_dump_json()
    files["summary.json"] = json.dumps({"phase": "ended" if step.end else "open"})
    with store.working(attempt):
        store.finish(attempt, {path: text.encode() for path, text in files.items()})
        mailbox.close_round(id, 0, round)
        for seat, sheet in sheets.items():
            mailbox.post(id, seat, Letter("sheet", sheet.model_dump_json(), round, int(step.end)))
            by_itself = (answers.get(seat) or players[seat]).by_itself
            rooms.mark(id, seat, deals=len(sheet.deals), has_answered=False, by_itself=by_itself)


def _debrief(game: Game, sheets: dict[str, Sheet]) -> dict[str, str]:
    """Gives the sheets their outcomes, by the scenario's own costs, and returns the reports."""
    day, run = day_of(game.scenario), Run.of(game.scenario, Options(seed=game.seed))
    payments = {name: round(game.state.payments.get(name, 0), 2) for name in day.timetable.operators}
    rounds = [{"round": number, "cost": cost} for number, cost in enumerate(game.state.costs)]
    plans = {"status-quo": Planned(day.status_quo), "negotiated": Planned(game.plan, talks=Talks(payments, rounds))}
    plans |= {
        name: METHODS[method].plan(day, run) for name, method in (("agents", "negotiated"), ("central", "central"))
    }
    shown = run_of(evaluate(run, {name: (planned, 0.0) for name, planned in plans.items()}))
    shown = replace(shown, view=replace(shown.view, from_alone=False))  # a deal is settled against the standing plan
    for seat, sheet in sheets.items():
        role, _, name = seat.partition(":")
        for method, entry in shown.methods.items():
            outcome = Outcome(
                who=_WHO[method],
                share_over_alone=entry["share_over_alone"],
                share=entry["share_captured"],
                missed=None,
                cost=None,
            )
            if seat == HOST:
                outcome.gain_over_alone = entry["gain_over_alone"]
                outcome.cost, outcome.missed = entry["cost"], entry["missed_passengers"]
            elif role == "operator":
                paid = entry.get("payments", {}).get(name, 0)
                outcome.gain_over_alone = round(entry["judged_savings"][name] + paid - shown.view.alone[name], 2)
                outcome.cost = entry["by_operator"][name] - paid
            sheet.debrief = [*sheet.debrief, outcome]
    pages = {operator_party(name): operator_page(shown.view, name) for name in day.timetable.operators}
    return pages | {HOST: report_page(shown)}
