"""The messages around a mechanism's rounds: news, the review of a plan, and the final consent.

docs/protocol.md gives their order. Unlike the messages of a round, they build on each other, so a party that is
restarted must hear again all of them since the last `Epoch`.
"""

from typing import Literal

from holdover.coordination.messages import REPLY_TO, Message, Offers, Receipt, WithPlan
from holdover.coordination.parts import Amount, Count, Money, Part, Window
from holdover.coordination.sealed.messages import ANSWER_TO, Agenda, Gauge, Load
from holdover.coordination.wire import Integers, MaskedTotals, Numbers
from holdover.scenarios.uncertainty import BlockError


class Decisions(Part):
    """The parts of a plan that only its operator knows, with one entry for each of its legs. ATFM never sees them."""

    vehicle: list[str]
    stand: list[str]
    arrival_stand: list[str]
    quick_turn: list[bool]
    quick_transfers: list[str]
    standby_crew: list[str]


class Epoch(WithPlan):
    """Starts a re-planning for one party, with the standing plan of the legs that concern it and its own news.

    The arrays have an entry for each leg, in the order of `plan`. The party answers with `Ready`.

    Attributes:
        now: the time in minutes since 1970, or None if the whole day is planned at once.
        ready: each leg's least departure delay, in minutes.
        latest: each leg's greatest departure delay, in minutes.
        held: 1 for a leg that must also keep its block time, and stay cancelled or not.
        left: 1 for a leg that has left.
        landed: 1 for a leg that has arrived.
        windows: for an airport, an infrastructure manager or ATFM, its capacity limits as they are known now.
        decisions: for an operator, its vehicles, stands and crews in the standing plan.
        scatter: the distribution of block-time errors for whose mean cost operators plan.
        count_seats: whether rebooked passengers compete for the free seats.
        steady: whether any change to the standing plan has a small cost.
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
    """The reply to `Epoch`, `Briefing` and `Pass`, which says that the party has taken in the message.

    Attributes:
        follows: in an operator's reply to `Epoch`, the legs of other operators on which its own cost depends.
        stand_in: whether the simulator is answering for a party that knows only the messages of the rounds.
    """

    kind: Literal["ready"] = "ready"
    follows: list[str] = []
    stand_in: bool = False  # whether the simulator answers for a party that knows only the messages of the rounds


class Survey(WithPlan):
    """Starts the review of a plan for an operator, which answers with its `Outlook`.

    Attributes:
        baseline: whether later savings count from this plan.
        decisions: the operator's vehicles, stands and crews. If they are not given, it works them out.
    """

    kind: Literal["survey"] = "survey"
    baseline: bool = False
    decisions: Decisions | None = None


class KnockOn(Part):
    """The distribution of the delay that some legs inherit when block times scatter.

    Attributes:
        legs: the names of the legs.
        chances: for each leg in turn, the probabilities that it leaves 0, 1, 2 and more minutes later than planned.
    """

    legs: list[str]
    chances: Numbers


class Outlook(Message):
    """An operator's reply to `Survey`, with what the others need to know to value the plan.

    Attributes:
        can_run: whether the operator can run the plan.
        key: a fresh X25519 public key in hexadecimal, from which the review's masks are derived.
        free: if seats are counted, the free seats on each of its legs.
        knock_on: with scatter, the inherited delays of its legs in connections that others pay for.
    """

    kind: Literal["outlook"] = "outlook"
    can_run: bool = True
    key: str
    free: Numbers | None = None
    knock_on: KnockOn | None = None


class Briefing(Message):
    """Tells an operator what it needs from the others' outlooks. It answers with `Ready`.

    Attributes:
        parties: the names of the operators in this review.
        keys: their public keys, in the same order.
        me: the receiver's position among them.
        free: if seats are counted, the free seats on every leg.
        knock_on: with scatter, the inherited delays of the legs that the receiver follows.
    """

    kind: Literal["briefing"] = "briefing"
    parties: list[str]
    keys: list[str]
    me: Count
    free: Numbers | None = None
    knock_on: KnockOn | None = None


class SeatPrices(Message):
    """Asks an operator how many seats it wants on each leg for rebookings. It answers with a masked `Load`.

    Attributes:
        prices: the price of a seat on each leg, in minutes of a passenger's time.
        smoothing: the scale, in minutes, of the logit choice between rebooking options.
    """

    kind: Literal["seat_prices"] = "seat_prices"
    prices: Numbers
    smoothing: float


class SeatOffer(Message):
    """Asks an operator to rebook its passengers within the seats that are left. It answers with `SeatsTaken`.

    Attributes:
        room: the seats that it may take on each leg.
        share: if given, the greatest share of its last demand that it may take on each leg.
    """

    kind: Literal["seat_offer"] = "seat_offer"
    room: Numbers
    share: Numbers | None = None


class SeatsTaken(Message):
    """An operator's reply to `SeatOffer`: the seats `taken` on each leg, which replace any that it took before."""

    kind: Literal["seats_taken"] = "seats_taken"
    taken: Numbers


class Appraise(Message):
    """Asks an operator for its `Appraisal` of the plan under review.

    Attributes:
        sealed: whether it should give its saving only in masked form.
        again: whether this plan was reviewed before. The operator then masks a zero, since two totals for one plan
            would reveal the saving of a party that has left in between.
    """

    kind: Literal["appraise"] = "appraise"
    sealed: bool
    again: bool = False


class Appraisal(Message):
    """An operator's reply to `Appraise`, with its saving on the baseline by the cost that the run is judged on.

    Attributes:
        saving: the saving, or None in sealed talks.
        totals: the saving in masked form. Only the sum over all operators can be read.
    """

    kind: Literal["appraisal"] = "appraisal"
    saving: Money | None = None
    totals: MaskedTotals


class Pass(Message):
    """Tells an operator to approximate its cost near the plan last reviewed, from which the next rounds start.

    Attributes:
        share: how far, from 0 to 1, it moves its values of seats towards those of the latest review. With 0 it uses the
            planning cost.
        reach: if given, the most minutes by which any leg may move.
        rebase: whether that plan is the one that operators reach alone, so that savings count from it from now on.
    """

    kind: Literal["pass"] = "pass"
    share: float
    reach: Count | None = None
    rebase: bool = False  # whether that plan is what operators reach alone, from which savings count from now on


class GoAlone(WithPlan):
    """Asks an operator for its best plan if the others' legs stay as in `plan`.

    It answers with `Offers` that hold one offer with no stated value, or none.

    Attributes:
        windows: the capacity windows that its legs could use.
        room: the number of slots that it may use in each of them.
        still: its legs that may not move.
        thorough: whether it should run a full search.
    """

    kind: Literal["go_alone"] = "go_alone"
    windows: list[Window]
    room: Integers
    still: list[str] = []
    thorough: bool = True


class LastWord(Message):
    """Asks an operator for its final consent to the plan last reviewed. It answers with `Assent`.

    Attributes:
        amount: what it would receive (negative: pay).
        covering: whether a loss can still be covered by the others, so that it should state its shortfall.
        both: whether ending below the status quo also counts as a loss, besides ending below going alone.
    """

    kind: Literal["last_word"] = "last_word"
    amount: Money
    covering: bool = False
    both: bool = False


class Approve(Message):
    """Asks an operator, in talks from its own files, whether the plan last reviewed may bind. It answers with `Assent`.

    Attributes:
        amount: what it would receive (negative: pay).
    """

    kind: Literal["approve"] = "approve"
    amount: Money


class Assent(Message):
    """An operator's reply to `LastWord` and `Approve`.

    Attributes:
        accepts: whether it accepts the plan with that payment.
        loses: whether it would end below its baseline.
        shortfall: by how much, if the request was `covering`.
    """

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
MASKED_KINDS = (
    "briefing",
    "seat_prices",
    "seat_offer",
    "appraise",
)  # the requests that need the key of the last survey
LASTING_KINDS = ("epoch", "survey", *MASKED_KINDS, "pass")  # the requests to repeat after a restart


def reply_to(request: Message) -> type[Message]:
    """Returns the class of the reply that a request of any kind takes."""
    return (REPLY_TO | ANSWER_TO | RESPONSE_TO)[type(request)]


def needs_epoch(request: Message) -> bool:
    """Returns whether a party can answer this request only after it has heard the `Epoch`.

    A party that has not heard it replies with a `Receipt`.
    """
    return isinstance(request, Gauge | Agenda) or (type(request) in RESPONSE_TO and not isinstance(request, Epoch))
