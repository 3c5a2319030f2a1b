"""The messages with which talks from each party's own files begin and end: see docs/hosting.md."""

from hashlib import sha256
from typing import Literal

import numpy as np

from holdover.coordination.epochs import RESPONSE_TO
from holdover.coordination.messages import REPLY_TO, Message, Move, PricedWindow, Receipt, WithPlan
from holdover.coordination.parts import Money
from holdover.coordination.rationing import Needs, Ration, Rationed, Reopen, Reopened
from holdover.coordination.sealed.messages import ANSWER_TO
from holdover.coordination.settlement import Charge
from holdover.scenarios.models import Link
from holdover.scenarios.own_files import Filed
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable


class Timetables(Message):
    """To every party, first: the timetable of all, the operators' lasting public `keys`, and who is `absent`.

    The talks begin with this, also when they begin again, and so a party forgets all earlier messages.
    """

    kind: Literal["timetables"] = "timetables"
    told: Filed
    keys: dict[str, str]
    absent: list[str]


class Links(Message):
    """Places between which passengers change. An operator answers with its own, and is then told those of all."""

    kind: Literal["links"] = "links"
    links: list[Link]


class Supplements(Message):
    """To an airport or a manager: the minutes of running time that speed restrictions add to these legs."""

    kind: Literal["supplements"] = "supplements"
    minutes: dict[str, int]


class Outcome(WithPlan):
    """To every party, once a deal binds: the whole plan, the status quo, and what it receives (negative: pays).

    In rolling talks it comes after each re-planning, with the time `now`, and once more when it `is_final`.
    """

    kind: Literal["outcome"] = "outcome"
    status_quo: dict[str, int]
    status_quo_altered: list[Move]
    amount: Money
    charges: list[Charge]
    prices: list[PricedWindow]
    incidents: list[str]
    now: int | None
    is_final: bool


ANSWERS: dict[type[Message], type[Message]] = {
    **REPLY_TO,
    **ANSWER_TO,
    **RESPONSE_TO,
    Timetables: Links,
    Links: Receipt,
    Supplements: Receipt,
    Ration: Needs,
    Rationed: Needs,
    Reopen: Reopened,
    Outcome: Receipt,
}
REQUESTS = {request.model_fields["kind"].default: request for request in ANSWERS}


def digest(timetable: Timetable, plan: Moves) -> str:
    """Returns a fingerprint of when each leg leaves and lands, or that it is cancelled, in any order of the legs."""
    runs = ~plan.cancelled
    times = np.c_[timetable.departure + plan.delay, timetable.arrival + plan.arrival_delay] * runs[:, None]
    lines = sorted(f"{leg} {leaves} {lands}\n" for leg, (leaves, lands) in zip(timetable.names, times, strict=True))
    return sha256("".join(lines).encode()).hexdigest()[:32]
