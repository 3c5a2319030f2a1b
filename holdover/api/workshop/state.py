"""What is stored of a workshop between two steps of its host, and how the earlier format is read."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, InstanceOf, PlainSerializer

from holdover.api.workshop.bodies import DealRow, Sheet, name_of
from holdover.coordination.parties import operator_party
from holdover.coordination.settlement import SHARE, Charge
from holdover.scenarios.models import Capacity, Delay
from holdover.scenarios.plan import Plan

# The courses of the day, by the names of their methods in the report.
STATUS_QUO, PEOPLE, AGENTS, CENTRAL, ALONE = COURSES = "status-quo", "negotiated", "agents", "central", "alone"


def _plan(given: Plan | Mapping[str, list[Any]]) -> Plan:
    return given if isinstance(given, Plan) else Plan(**{name: np.array(column) for name, column in given.items()})


def _columns(plan: Plan) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in vars(plan).items()}


StoredPlan = Annotated[InstanceOf[Plan], BeforeValidator(_plan), PlainSerializer(_columns)]


class Course(BaseModel):
    """How the day goes under one way of planning it."""

    plan: StoredPlan
    promised: dict[
        int, int
    ] = {}  # the delay that deals gave or left each leg, which its operator cannot take back alone
    charges: list[Charge] = []  # of all agreed deals


class OpenDeal(BaseModel):
    """A part of a proposal that can be agreed or refused by itself."""

    legs: list[int]
    promised: list[int] = []  # the legs of the connections that it charges for
    rows: dict[str, DealRow]  # what each seat in it is shown
    charges: list[Charge]


class DealRecord(BaseModel):
    """What became of a deal. Its `rows` have the savings by the worths that the players had given."""

    round: int
    deal: str
    outcome: str
    is_agreed: bool
    against: list[str] = []
    rows: dict[str, DealRow]
    in_words: dict[str, list[str]] = {}  # by seat: the moves of deals that format 1 kept only as text


class WorkshopState(BaseModel):
    """All that the next round follows from."""

    model_config = ConfigDict(extra="forbid")

    format: Literal[2] = 2
    now: int
    delays: tuple[Delay, ...]  # the scenario's, with the news so far
    capacities: tuple[Capacity, ...]  # likewise
    courses: dict[str, Course]
    proposal: StoredPlan | None = None
    deals: list[OpenDeal] = []
    protected: dict[str, list[str]] = {}  # by seat
    worth: dict[str, dict[str, float]] = {}  # by operator and connection
    withheld: list[int] = []  # the refusers' legs in refused deals, which no deal moves until the next news
    declined: dict[str, list[str]] = {}  # likewise each operator's connections, which no deal loses or charges for
    record: list[DealRecord] = []
    news: list[str] = []
    costs: list[float] = []  # of the people's plan, at the start of each round


def read_state(text: bytes, sheets: Mapping[str, Sheet]) -> WorkshopState:
    """Reads a stored state, given the sheets that the seats hold. One of format 1 has only the people's course."""
    old = json.loads(text)
    if old["format"] != 1:
        return WorkshopState.model_validate(old)

    def shares(payments: Mapping[str, float]) -> list[Charge]:
        return [Charge(name, "deals", SHARE, 0, amount) for name, amount in payments.items()]

    rows = {(seat, row.id): row for seat, sheet in sheets.items() for row in sheet.deals}
    deals = [
        OpenDeal(
            legs=deal["legs"],
            rows={seat: rows[seat, number] for seat in map(operator_party, deal["savings"])},
            charges=shares(deal["payments"]),
        )
        for number, deal in enumerate(old["deals"])
    ]
    sums = {
        operator_party(name): DealRow(
            id=0, moves=[], others=[], saving=old["gains"][name] - paid, payment=paid, connections={}
        )
        for name, paid in old["payments"].items()
    }
    words = {seat: old["agreed"].get(name_of(seat), []) for seat in sums}
    earlier = DealRecord(round=0, deal="Earlier deals", outcome="Agreed", is_agreed=True, rows=sums, in_words=words)
    return WorkshopState(
        **{name: old[name] for name in ("now", "delays", "capacities", "protected", "worth", "withheld", "costs")},
        courses={PEOPLE: Course(plan=old["plan"], charges=shares(old["payments"]))},
        proposal=old["proposal"] or None,
        deals=deals,
        record=[earlier] * bool(sums),
    )
