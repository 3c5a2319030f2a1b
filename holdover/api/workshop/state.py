"""The state of a workshop that is stored between two steps of its host, and the upgrade from its earlier format."""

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

# The timelines of the day, by the names of their methods in the report.
STATUS_QUO, PEOPLE, AGENTS, CENTRAL, ALONE = TIMELINES = "status-quo", "negotiated", "agents", "central", "alone"


def _plan(given: Plan | Mapping[str, list[Any]]) -> Plan:
    return given if isinstance(given, Plan) else Plan(**{name: np.array(column) for name, column in given.items()})


def _columns(plan: Plan) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in vars(plan).items()}


StoredPlan = Annotated[InstanceOf[Plan], BeforeValidator(_plan), PlainSerializer(_columns)]


class Timeline(BaseModel):
    """The plan and payments so far under one way of planning the day: that of the players, or one of the baselines."""

    plan: StoredPlan
    # The delay that deals have fixed for each leg, which its operator may not change by itself.
    promised: dict[int, int] = {}
    charges: list[Charge] = []  # of all agreed deals


class OpenDeal(BaseModel):
    """A part of a proposed plan that the players can accept or refuse independently of the other parts."""

    legs: list[int]
    promised: list[int] = []  # the legs of the connections that it charges for
    rows: dict[str, DealRow]  # what each role in it is shown
    charges: list[Charge]


class DealRecord(BaseModel):
    """The outcome of a past deal. The savings in its `rows` use the connection values that the players had typed."""

    round: int
    deal: str
    outcome: str
    is_agreed: bool
    against: list[str] = []
    rows: dict[str, DealRow]
    in_words: dict[str, list[str]] = {}  # by role: the moves of deals that format 1 kept only as text


class WorkshopState(BaseModel):
    """Everything from which a workshop's next round is computed. `courses` holds the timelines by the names of their
    methods.
    """

    model_config = ConfigDict(extra="forbid")

    format: Literal[2] = 2
    now: int
    delays: tuple[Delay, ...]  # the scenario's, with the news so far
    capacities: tuple[Capacity, ...]  # likewise
    courses: dict[str, Timeline]
    proposal: StoredPlan | None = None
    deals: list[OpenDeal] = []
    protected: dict[str, list[str]] = {}  # by role
    worth: dict[str, dict[str, float]] = {}  # by operator and connection
    withheld: list[int] = []  # the refusers' legs in refused deals, which no deal moves until the next news
    declined: dict[str, list[str]] = {}  # likewise each operator's connections, which no deal loses or charges for
    record: list[DealRecord] = []
    news: list[str] = []
    costs: list[float] = []  # of the people's plan, at the start of each round


def read_state(text: bytes, sheets: Mapping[str, Sheet]) -> WorkshopState:
    """Parses a stored state. One in format 1, which has only the players' timeline, is upgraded with the help of the
    players' current `sheets`.
    """
    old = json.loads(text)
    if old["format"] != 1:
        return WorkshopState.model_validate(old)

    def shares(payments: Mapping[str, float]) -> list[Charge]:
        return [Charge(name, "deals", SHARE, 0, amount) for name, amount in payments.items()]

    rows = {(role, row.id): row for role, sheet in sheets.items() for row in sheet.deals}
    deals = [
        OpenDeal(
            legs=deal["legs"],
            rows={role: rows[role, number] for role in map(operator_party, deal["savings"])},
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
    words = {role: old["agreed"].get(name_of(role), []) for role in sums}
    earlier = DealRecord(round=0, deal="Earlier deals", outcome="Agreed", is_agreed=True, rows=sums, in_words=words)
    return WorkshopState(
        **{name: old[name] for name in ("now", "delays", "capacities", "protected", "worth", "withheld", "costs")},
        courses={PEOPLE: Timeline(plan=old["plan"], charges=shares(old["payments"]))},
        proposal=old["proposal"] or None,
        deals=deals,
        record=[earlier] * bool(sums),
    )
