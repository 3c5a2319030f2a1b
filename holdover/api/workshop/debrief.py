"""Builds the debrief at the end of a workshop, which compares the players' plan with the baselines on their pages and
in reports.
"""

from collections.abc import Mapping

from holdover.api.workshop.bodies import HOST, DebriefRow, Sheet
from holdover.api.workshop.game import Game
from holdover.api.workshop.state import AGENTS, ALONE, CENTRAL, PEOPLE, STATUS_QUO
from holdover.coordination.parties import operator_party
from holdover.coordination.settlement import added_up
from holdover.planning.options import Options
from holdover.planning.planned import Planned, RunSetup, Talks
from holdover.results.pipeline import evaluate
from holdover.scenarios.compiler import with_day
from holdover.visual.decision import operator_page
from holdover.visual.markup import el, table
from holdover.visual.report import report_page, run_of

_WHO = {
    STATUS_QUO: "No coordination",
    PEOPLE: "The people",
    AGENTS: "The agents alone",
    CENTRAL: "A central planner",
    ALONE: "Each operator for itself",
}


def debrief(game: Game, sheets: Mapping[str, Sheet]) -> dict[str, str]:
    """Adds the comparison of plans to the sheets, and returns the HTML reports of the host and of each operator, by
    role.

    All figures come from one evaluation of the plans, by the scenario's own costs.
    """
    world, courses, operators = game.world, game.state.courses, game.world.timetable.operators
    run = RunSetup.of(with_day(world.scenario, world.as_flown()), Options(seed=game.seed))
    payments = {name: added_up(timeline.charges, operators) for name, timeline in courses.items()}
    rounds = [{"round": number, "cost": cost} for number, cost in enumerate(game.state.costs)]
    talks = Talks(payments[PEOPLE], rounds, charges=courses[PEOPLE].charges, alone=courses[ALONE].plan)
    plans = {name: (Planned(courses[name].plan, talks=talks if name == PEOPLE else None), 0.0) for name in _WHO}
    shown = run_of(evaluate(run, plans))
    for role, sheet in sheets.items():
        kind, _, name = role.partition(":")
        sheet.debrief = []
        for timeline, who in _WHO.items():
            entry = shown.methods[timeline]
            shares = {"share_over_alone": entry["share_over_alone"], "share": entry["share_captured"]}
            sheet.debrief.append(outcome := DebriefRow(who=who, missed=None, cost=None, **shares))
            if role == HOST:
                outcome.gain_over_alone = entry["gain_over_alone"]
                outcome.cost, outcome.missed = entry["cost"], entry["missed_passengers"]
            elif kind == "operator":
                outcome.cost = round(entry["by_operator"][name] - payments[timeline][name], 2)
                outcome.gain_over_alone = round(shown.methods[ALONE]["by_operator"][name] - outcome.cost, 2)
    pages = {operator_party(name): operator_page(shown.view, name) for name in operators} | {HOST: report_page(shown)}
    return {role: _with_record(page, sheets[role]) for role, page in pages.items()}


def _with_record(page: str, sheet: Sheet) -> str:
    """Returns a report that ends with the workshop's news, and with who agreed to and who refused which deal."""
    rows = [[str(row.round or ""), row.deal, ", ".join(row.parties), row.outcome] for row in sheet.record]
    deals = table(["Round", "Deal", "Between", "What became of it"], rows, names=4) if rows else ""
    record = el("section", "", el("h2", "", "The workshop"), (el("p", "", text) for text in sheet.news), deals)
    body, end, rest = page.rpartition("</body>")
    return f"{body}{record if rows or sheet.news else ''}{end}{rest}"
