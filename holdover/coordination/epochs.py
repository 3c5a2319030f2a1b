"""The messages around a mechanism's rounds: news, the review of a plan, and the last consent. See docs/protocol.md.

Unlike the messages of a round, they build on each other: a party that is restarted must hear all since the last `Epoch`
again.
"""

from typing import Literal

from holdover.coordination.messages import REPLY_TO, Message, Offers, Receipt, WithPlan
from holdover.coordination.parts import Amount, Count, Money, Part, Window
from holdover.coordination.sealed.messages import ANSWER_TO, Agenda, Gauge, Load
from holdover.coordination.wire import Integers, MaskedTotals, Numbers
from holdover.scenarios.uncertainty import BlockError


class Decisions(Part):
    """What only an operator knows of a plan, with an entry for each of its legs. It never reaches ATFM."""

    vehicle: list[str]
    stand: list[str]
    arrival_stand: list[str]
    quick_turn: list[bool]
    quick_transfers: list[str]
    standby_crew: list[str]


class Epoch(WithPlan):
    """To every party, from the world: the time, the standing plan of the legs that concern it, and its own news.

    The arrays follow `plan`. A leg can be planned from `ready` to `latest` minutes late; one that is `held` keeps its
    block time and its cancellation too. An airport, a manager or ATFM gets its `windows` as they are known now. An
    operator gets the `decisions` in force, and the terms of the cost. With `steady`, any change costs a little.
    """

    kind: Literal["epoch"] = "epoch"
    now: int | None = None
    ready: Integers
    latest: Integers
    held: Integers
    left: Integers
    landed: Integers
    windows: list[Window] = []
    decisions: Decisions | None = None
    scatter: list[BlockError] = []
    count_seats: bool = False
    steady: bool = False


class Ready(Message):
    """The party has taken in the news. To an epoch, an operator names the legs of others that its cost depends on."""

    kind: Literal["ready"] = "ready"
    follows: list[str] = []
    stand_in: bool = False  # whether the simulator answers for a party that knows only the messages of the rounds


class Survey(WithPlan):
    """To an operator: begins the review of a plan, with the legs that it runs or follows.

    Savings count from the last plan that was the `baseline`. It works out its own `decisions` unless it is given them.
    """

    kind: Literal["survey"] = "survey"
    baseline: bool = False
    decisions: Decisions | None = None


class KnockOn(Part):
    """For each of these legs in turn, the probability that it leaves 0, 1, 2 and more minutes later than planned."""

    legs: list[str]
    chances: Numbers


class Outlook(Message):
    """What others need to know of an operator's legs under the plan, and an X25519 public key in hex for the masks.

    With seats counted, `free` has the free seats on each of its legs. With scatter, `knock_on` has its legs in
    connections that others pay for.
    """

    kind: Literal["outlook"] = "outlook"
    can_run: bool = True
    key: str
    free: Numbers | None = None
    knock_on: KnockOn | None = None


class Briefing(Message):
    """To an operator: the `keys` of all `parties`, of whom it is number `me`, and what it needs of their outlooks."""

    kind: Literal["briefing"] = "briefing"
    parties: list[str]
    keys: list[str]
    me: Count
    free: Numbers | None = None
    knock_on: KnockOn | None = None


class SeatPrices(Message):
    """To an operator: how many seats does it want on each leg? Prices are in minutes of a passenger's time."""

    kind: Literal["seat_prices"] = "seat_prices"
    prices: Numbers
    smoothing: float


class SeatOffer(Message):
    """To an operator: rebook within this `room` on each leg, and at most `share` of what it last wanted, if given."""

    kind: Literal["seat_offer"] = "seat_offer"
    room: Numbers
    share: Numbers | None = None


class SeatsTaken(Message):
    """The seats that an operator takes on each leg, in place of any that it took before."""

    kind: Literal["seats_taken"] = "seats_taken"
    taken: Numbers


class Appraise(Message):
    """To an operator: what does the plan save it? In `sealed` talks it tells that only masked.

    If the plan is reviewed `again`, it masks a zero: two totals for one plan would expose a party that has left since.
    """

    kind: Literal["appraise"] = "appraise"
    sealed: bool
    again: bool = False


class Appraisal(Message):
    """An operator's saving on the baseline, by the cost that the run is judged on."""

    kind: Literal["appraisal"] = "appraisal"
    saving: Money | None = None
    totals: MaskedTotals


class Pass(Message):
    """To an operator: an epoch with the clock stopped. The plan last reviewed stands, and costs are modelled near it.

    `share` is how far its values of seats go towards the latest; with 0 it goes by the planning cost. With a `reach`,
    no leg moves by more minutes.
    """

    kind: Literal["pass"] = "pass"
    share: float
    reach: Count | None = None
    rebase: bool = False  # whether that plan is what operators reach alone, from which savings count from now on


class GoAlone(WithPlan):
    """To an operator: what is its best plan for itself, with this `room` in each window and others' legs as in `plan`?

    It answers with one offer of no stated value, or none. The `still` legs cannot move.
    """

    kind: Literal["go_alone"] = "go_alone"
    windows: list[Window]
    room: Integers
    still: list[str] = []
    thorough: bool = True


class LastWord(Message):
    """To an operator: does it accept the plan last reviewed, if it receives `amount` (negative: pays)?

    With `covering`, a loss can still be made good, and so it should say how large that is. With `both`, ending below
    the status quo is a loss too, and not only ending below what it has alone.
    """

    kind: Literal["last_word"] = "last_word"
    amount: Money
    covering: bool = False
    both: bool = False


class Approve(Message):
    """To an operator in talks from own files: the plan last reviewed, with this `amount`, binds if all accept it."""

    kind: Literal["approve"] = "approve"
    amount: Money


class Assent(Message):
    """Whether the operator accepts, whether it would end below the baseline, and if asked by how much."""

    kind: Literal["assent"] = "assent"
    accepts: bool
    loses: bool = False
    shortfall: Amount = 0


EpochRequest = Epoch | Survey | Briefing | SeatPrices | SeatOffer | Appraise | Pass | GoAlone | LastWord | Approve
EpochReply = Offers | Ready | Outlook | Load | SeatsTaken | Appraisal | Assent | Receipt
RESPONSE_TO: dict[type[Message], type[Message]] = {
    Epoch: Ready,
    Survey: Outlook,
    Briefing: Ready,
    SeatPrices: Load,
    SeatOffer: SeatsTaken,
    Appraise: Appraisal,
    Pass: Ready,
    GoAlone: Offers,
    LastWord: Assent,
    Approve: Assent,
}
MASKED_KINDS = ("briefing", "seat_prices", "seat_offer", "appraise")  # which rest on the key of a survey
LASTING_KINDS = ("epoch", "survey", *MASKED_KINDS, "pass")  # which a restarted party must hear again


def reply_to(request: Message) -> type[Message]:
    """Returns the class of the reply that a request of any kind takes."""
    return (REPLY_TO | ANSWER_TO | RESPONSE_TO)[type(request)]


def needs_epoch(request: Message) -> bool:
    """Returns whether only a party that has heard the epoch can answer. One that has not replies with a receipt."""
    return isinstance(request, Gauge | Agenda) or (type(request) in RESPONSE_TO and not isinstance(request, Epoch))
