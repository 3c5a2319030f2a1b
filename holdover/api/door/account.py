"""Works out what a deal means for one party, from that party's own data, and writes its result files."""

import json
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from holdover.agents.at_home import AtHome, OperatorAtHome
from holdover.api.door.bodies import JoiningTerms
from holdover.coordination.gathering import Outcome, digest
from holdover.coordination.plans import as_plan
from holdover.coordination.sealed.messages import CONNECTIONS
from holdover.coordination.settlement import Charge
from holdover.io.atomic import staged
from holdover.io.tables import write_table
from holdover.results.own_account import OwnAccount, leg_rows, own_changes
from holdover.scenarios.infrastructure.line import managed_lines
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.money import Currency
from holdover.scenarios.plan_file import plan_columns
from holdover.visual.own_account import own_page


def account_of(party: AtHome, outcome: Outcome, terms: JoiningTerms) -> OwnAccount:
    """Returns a party's plan, payments and gain under the outcome that the host announced, computed from the party's
    own tables.
    """
    scenario, day, timetable = party.rows.scenario, party.day, party.day.timetable
    moves = as_plan(timetable.names, outcome.plan, outcome.altered)
    before = as_plan(timetable.names, outcome.status_quo, outcome.status_quo_altered)
    deals, charges, atlas = [], outcome.charges, Atlas.of(scenario)
    if isinstance(party, OperatorAtHome):
        plan, start, legs = party.whole("agreed", moves), party.whole("status_quo", before), party.legs
        changes = own_changes(replace(day, status_quo=start), plan, outcome.prices, party.name)
        reasons, deals, charges = (
            {row.leg: row.reason for row in changes},
            list(party.deals.values()),
            _itemised(party, charges),
        )
    else:
        plan, start = day.status_quo.timed(moves), day.status_quo.timed(before)
        line = managed_lines(day.infrastructure, timetable).get(party.name)
        legs = np.flatnonzero(
            line.legs if line and terms.party.startswith("manager:") else timetable.calls_at(party.name)
        )
        reasons = {
            leg: "Cancelled" if plan.cancelled[leg] else "Retimed"
            for leg in np.flatnonzero(plan.differs(start)).tolist()
        }
    rows = leg_rows(scenario, day, plan, start, legs.tolist(), plan_columns(day, plan))
    place = timetable.origin[0]
    return OwnAccount(
        party=terms.party,
        digest=digest(timetable, moves),
        plan=[row | {"reason": reasons.get(leg, "")} for leg, row in zip(legs.tolist(), rows, strict=True)],
        gain_over_alone=round(sum(each.saving for each in deals) + outcome.amount, 2),
        saved_alone=round(sum(each.saved_alone for each in deals), 2),
        amount=outcome.amount,
        charges=charges,
        steps=[
            {
                "time": each.now and atlas.time(place, each.now).astimezone(atlas.main_zone),
                "gain_over_alone": round(each.gain_over_alone, 2),
            }
            for each in deals
        ],
        incidents=outcome.incidents,
        currency=Currency.of(scenario),
        basis=terms.basis,
    )


def _itemised(party: OperatorAtHome, charges: list[Charge]) -> list[Charge]:
    """Returns the operator's charges with one item for each connection. The host knows only their sum, so the items
    come from the operator's own records.
    """
    bills = party.agent.accountant.bills
    return [
        item for each in charges for item in (bills.get(int(each.item), [each]) if each.kind == CONNECTIONS else [each])
    ]


def write_account(account: OwnAccount, title: str, out: Path) -> None:
    """Writes a party's `plan.csv`, `charges.csv`, `summary.json` and `report.html` into the folder
    `out`, all or none.
    """
    summary: dict[str, Any] = {key: value for key, value in vars(account).items() if key not in ("plan", "charges")}
    charges = [(*astuple(each)[:-1], round(each.amount, 2)) for each in account.charges]
    with staged(out) as folder:
        write_table(
            folder / "plan.csv",
            list(account.plan[0]) if account.plan else ["leg", "delay"],
            (row.values() for row in account.plan),
        )
        write_table(folder / "charges.csv", [field.name for field in fields(Charge)], charges)
        text = json.dumps(
            {"format": 1} | summary | account.currency.fields(),
            indent=1,
            default=lambda time: time.isoformat(timespec="minutes"),
        )
        (folder / "summary.json").write_text(f"{text}\n", encoding="utf-8")
        (folder / "report.html").write_text(own_page(account, title), encoding="utf-8")
