"""Taking the host's step, in a process of its own. It is stored whole, or taken again after a restart."""

from pathlib import Path

from holdover.api.database import Database
from holdover.api.inspection import read_archive
from holdover.api.store import Store
from holdover.api.workshop.bodies import HOST, Answer, Outcome, Sheet, Step
from holdover.api.workshop.game import Game, State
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


def take_step(path: Path, id: str) -> None:
    database = Database(path)
    workshop = database.all("SELECT * FROM workshops WHERE id = ?", id)[0]
    if workshop["phase"] != "working":
        return
    players = database.all("SELECT * FROM players WHERE workshop = ?", id)
    step, base = Step.model_validate_json(workshop["step"]), read_archive(Store(database).archive(workshop["scenario"]))
    game = Game(
        base.scenario, workshop["seed"], State.model_validate_json(workshop["state"]) if workshop["state"] else None
    )
    answers = {
        row["seat"]: Answer.model_validate_json(row["answer"]) if row["answer"] else None
        for row in players
        if row["answer"] or (row["joined"] and not row["by_itself"])
    }
    game.close_round({row["seat"]: Sheet.model_validate_json(row["sheet"]) for row in players}, answers)
    game.move_on(step)
    if not step.end:
        game.propose()
    maker = Sheets(game)
    sheets = {row["seat"]: maker.of(row["seat"]) for row in players}
    reports = _debrief(game, sheets) if step.end else {}
    with database.transaction():
        statement = (
            "UPDATE workshops SET state = ?, phase = ?, round = round + ? "
            "WHERE id = ? AND phase = 'working' AND round = ?"
        )
        values = game.state.model_dump_json(), "ended" if step.end else "open", not step.end, id, step.round
        for seat, sheet in sheets.items() if database.change(statement, *values).rowcount else ():
            by_itself = answer.by_itself if (answer := answers.get(seat)) else None
            database.change(
                """UPDATE players SET sheet = ?, deals = ?, report = ?, answer = NULL,
                by_itself = coalesce(?, by_itself) WHERE workshop = ? AND seat = ?""",
                *(sheet.model_dump_json(), len(sheet.deals), reports.get(seat), by_itself, id, seat),
            )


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
    for seat, sheet in sheets.items():
        role, _, name = seat.partition(":")
        for method, entry in shown.methods.items():
            own = entry["by_operator"][name] - entry.get("payments", {}).get(name, 0) if role == "operator" else None
            cost, missed = (entry["cost"], entry["missed_passengers"]) if seat == HOST else (own, None)
            sheet.debrief = [
                *sheet.debrief,
                Outcome(who=_WHO[method], share=entry["share_captured"], missed=missed, cost=cost),
            ]
    pages = {operator_party(name): operator_page(shown.view, name) for name in day.timetable.operators}
    return pages | {HOST: report_page(shown)}
