"""What the host learns from a negotiation. An outside operator's costs and bookings are its secret, so unknown."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from holdover.api.bodies import NegotiationOrder
from holdover.coordination.negotiation import Agreement
from holdover.coordination.parties import Incident
from holdover.io.tables import write_table
from holdover.planning.planned import Planned
from holdover.results.passengers import Passengers
from holdover.results.results import FORMAT
from holdover.scenarios.plan import Plan
from holdover.scenarios.plan_file import plan_columns
from holdover.scenarios.pricing import price
from holdover.scenarios.slice_folder import Slice, names_in


class Minute(BaseModel):
    """An agreed round, with the saving so far."""

    round: int
    saving: float
    offers: int


class Checkpoint(BaseModel):
    """All that a new worker needs to go on."""

    format: Literal[1] = 1
    agreement: Agreement
    payments: dict[str, float]
    rounds: list[Minute]
    incidents: list[Incident]


def minutes_of(part: Slice, order: NegotiationOrder, last: Checkpoint, plan: Plan) -> dict[str, bytes]:
    """The plan, the payments and the summary, laid out like those of a run."""
    day, agreement, payments = part.day, last.agreement, last.payments
    planned = Planned(plan)
    entry = _costs(part, planned, names_in(order.seats, "operator")) | {
        "saving": round(agreement.saving, 2),
        "payments": payments,
        "rounds": [minute.model_dump() for minute in last.rounds],
        "incidents": [asdict(incident) for incident in last.incidents],
    }
    summary = {"format": FORMAT, "scenario": part.scenario.settings.name, "seed": order.seed}
    columns = {"leg": day.timetable.leg, "delay": plan.delay, "operator": day.timetable.operator}
    columns["status_quo"] = day.status_quo.delay
    cells = {name: column.tolist() for name, column in columns.items()} | plan_columns(day, plan)
    savings = {name: round(saving, 2) for name, saving in agreement.savings.items()}
    return {
        "summary.json": json.dumps(summary | {"methods": {"negotiated": entry}}).encode(),
        "plan.csv": _csv(list(cells), zip(*cells.values(), strict=True)),
        "payments.csv": _csv(
            ["operator", "amount", "saving", "net_gain"],
            ((name, paid, savings[name], round(paid + savings[name], 2)) for name, paid in payments.items()),
        ),
    }


def _costs(part: Slice, planned: Planned, secretive: set[str]) -> dict[str, Any]:
    """Whatever the host's scenario says of an outside operator is a guess, and is not passed off as its cost."""
    priced = price(part.day, planned.plan)
    return {
        "cost": None if secretive else round(priced.cost, 2),
        "missed_passengers": None if secretive else priced.missed_passengers,
        "by_operator": {name: None if name in secretive else round(c, 2) for name, c in priced.by_operator.items()},
        "outcome": None if secretive else asdict(Passengers(part.scenario).outcome(planned.plan)),
        "unknown": sorted(secretive),
    }


def _csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="holdover-") as folder:
        write_table(path := Path(folder, "table.csv"), header, rows)
        return path.read_bytes()
