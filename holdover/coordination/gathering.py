"""The messages that begin and end talks in which each party keeps its own files. See docs/hosting.md."""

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
    """Tells every party the joint timetable, the operators' long-term public `keys`, and who is `absent`.

    The talks begin with this message, also after a restart, so a party that receives it forgets all earlier ones.
    """

    kind: Literal["timetables"] = "timetables"
    told: Filed
    keys: dict[str, str]
    absent: list[str]


class Links(Message):
    """Lists the places between which passengers can change. Each operator sends its own, and is then told
    everybody's.
    """

    kind: Literal["links"] = "links"
    links: list[Link]


class Supplements(Message):
    """Tells an airport or a manager the `minutes` of running time that speed restrictions add to each leg."""

    kind: Literal["supplements"] = "supplements"
    minutes: dict[str, int]


class Outcome(WithPlan):
    """Tells every party the binding deal: the whole plan, the status quo, and what it receives (negative: pays).

    In rolling talks it is sent after each re-planning, with the time `now`, and once more at the end with `is_final`.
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
    """Returns a hash of each leg's departure and arrival time or cancellation. The order of the legs does not affect
    it.
    """
    runs = ~plan.cancelled
    times = np.c_[timetable.departure + plan.delay, timetable.arrival + plan.arrival_delay] * runs[:, None]
    lines = sorted(f"{leg} {leaves} {lands}\n" for leg, (leaves, lands) in zip(timetable.names, times, strict=True))
    return sha256("".join(lines).encode()).hexdigest()[:32]
