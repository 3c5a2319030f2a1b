"""The messages of the talks by offers, which docs/protocol.md describes.

Delays are in minutes, times in minutes since 1970, and money in the scenario's currency. Round 0 is for declarations. A
party's answer may depend on its own data and on the requests of the same round, but on nothing earlier. That lets a
party rejoin after it was restarted or missed a round.
"""

from typing import Literal

from pydantic import Field

from holdover.coordination.columnar import Columnar
from holdover.coordination.offer_table import OfferTable
from holdover.coordination.parts import (
    Amount,
    Clash,
    ConnectionPrice,
    Count,
    Exclusion,
    Money,
    Move,
    Offer,
    Part,
    Posting,
    PricedWindow,
    Span,
    Stake,
    Window,
)

__all__ = [
    "REPLY_TO",
    "Board",
    "Book",
    "Call",
    "Clash",
    "Clear",
    "Columnar",
    "ConnectionPrice",
    "Declaration",
    "Declare",
    "Exclusion",
    "Message",
    "Move",
    "Offer",
    "OfferTable",
    "Offers",
    "Opening",
    "Package",
    "Posting",
    "PricedWindow",
    "Prices",
    "Proposal",
    "Receipt",
    "Reply",
    "Request",
    "Settlement",
    "Span",
    "Stake",
    "Standing",
    "Verdict",
    "Window",
]


class Message(Part):
    """The base of every request and reply.

    Attributes:
        version: the version of the message format.
        round: the number of the round. A reply repeats that of its request.
    """

    version: Literal[1] = 1
    round: Count


class WithPlan(Message):
    """The base of the messages that carry a plan.

    Attributes:
        plan: the departure delay of each leg in minutes, by the leg's name.
        altered: the legs that are also cancelled, sped up or held in the air.
    """

    plan: dict[str, int]
    altered: list[Move] = []


class Declare(Message):
    """Asks an operator or an airport, before the first round, for its `Declaration`."""

    kind: Literal["declare"] = "declare"


class Declaration(Message):
    """The reply to `Declare`, with what the other parties need to know before they trade.

    Attributes:
        stakes: from an operator, what it loses on each connection that involves another operator's leg.
        windows: from an airport or an infrastructure manager, its capacity limits.
    """

    kind: Literal["declaration"] = "declaration"
    stakes: Columnar[Stake] = Field(default_factory=lambda: Columnar.of(Stake, []))
    windows: list[Window] = []


class CurrentDeclaration(Declaration):
    """A `Declaration` whose class shows, within one process, that the party also knows the messages of epochs."""


class Standing(WithPlan):
    """Tells an airport the agreed delays of the legs that concern it, and asks for its `Board`.

    Attributes:
        stakes: the stakes that operators have declared on connections at this airport.
    """

    kind: Literal["standing"] = "standing"
    stakes: Columnar[Stake]


class Board(Message):
    """An airport's reply to `Standing`. Each posting is passed on to the operators of its two legs.

    Attributes:
        postings: one for each stake of the request, in the same order.
    """

    kind: Literal["board"] = "board"
    postings: Columnar[Posting]


class Opening(WithPlan):
    """Starts a round for ATFM with the agreed plan, and asks for its `Prices`.

    Attributes:
        windows: the declared and the learnt capacity limits.
        stakes: all the declared stakes.
        prices: the prices of the windows at the end of the last round.
        connections: the prices of the connections at the end of the last round.
        exclusions: the combinations of delays that parties have ruled out.
        budgets: how much each operator's own cost may rise in this round, or None if there is no limit.
    """

    kind: Literal["opening"] = "opening"
    windows: list[Window]
    stakes: Columnar[Stake]
    prices: list[PricedWindow]
    connections: Columnar[ConnectionPrice] | None = None
    exclusions: list[Exclusion] = []
    budgets: dict[str, Amount] | None = None


class Prices(Message):
    """ATFM's reply to `Opening` and `Book`.

    Attributes:
        windows: the price of a slot in each contested window. These prices are public.
        connections: the prices on connections. Each is passed on only to the operators of its two legs.
        unused: the value at these prices of what the agreed plan does not use, which is free slots and forfeited
            stakes.
    """

    kind: Literal["prices"] = "prices"
    windows: list[PricedWindow]
    connections: Columnar[ConnectionPrice] = Field(default_factory=lambda: Columnar.of(ConnectionPrice, []))
    unused: Amount = 0


class Call(WithPlan):
    """Asks an operator for `Offers` at the posted prices. Its earlier offers of the same round remain valid.

    Attributes:
        number: the number of this call within the round, from 0.
        last: whether this is the round's last call.
        windows: the contested windows with their prices.
        postings: the connections on the operator's legs that involve other operators.
        connections: the prices on those connections, or None until ATFM has seen offers.
        best_reply: whether the operator should run a full search, because the rounds are adding little.
    """

    kind: Literal["call"] = "call"
    number: Count = 0  # of this call within the round
    last: bool = True
    windows: Columnar[PricedWindow]
    postings: Columnar[Posting]
    connections: Columnar[ConnectionPrice] | None = None  # none until ATFM has seen offers
    best_reply: bool = False


class Offers(Message):
    """An operator's reply to `Call`.

    Attributes:
        offers: the moves that it would make, each set with its value.
        gain: an upper bound on what any plan of its legs would save it at the posted prices, if it knows one.
    """

    kind: Literal["offers"] = "offers"
    offers: OfferTable = Field(default_factory=lambda: OfferTable.of([]))
    gain: Amount | None = None


class Book(Message):
    """Passes further offers to ATFM, and asks for new `Prices`.

    Attributes:
        offers: the new offers, by operator.
    """

    kind: Literal["book"] = "book"
    offers: dict[str, OfferTable]


class Clear(Message):
    """Asks ATFM to pick a `Package` of offers that respects these objections and the round's earlier ones.

    Attributes:
        clashes: pairs of offers that are worth less together than apart.
        limits: capacity limits that an earlier package broke.
        exclusions: combinations of delays that a party has ruled out.
        cushions: how much of its budget each of these operators must keep as a safety margin.
        frozen: the legs that may not move.
    """

    kind: Literal["clear"] = "clear"
    clashes: list[Clash] = []
    limits: list[Window] = []
    exclusions: list[Exclusion] = []
    cushions: dict[str, Amount] = {}
    frozen: list[str] = []


class Package(Message):
    """ATFM's reply to `Clear`.

    Attributes:
        awards: the offers that ATFM accepts, by operator.
    """

    kind: Literal["package"] = "package"
    awards: dict[str, list[Offer]]


class Proposal(Message):
    """Asks an operator, an airport or an infrastructure manager for its `Verdict` on a package.

    Attributes:
        awards: the package's moves that concern this party, as one list for each accepted offer.
    """

    kind: Literal["proposal"] = "proposal"
    awards: list[list[Move]]


class Verdict(Message):
    """A party's reply to `Proposal`, with what the package truly saves and any objection to it.

    Attributes:
        confirmed: whether the party can run the package. A refusal should come with `limits` or `exclusions`.
        savings: from an operator, its own saving without the posted stakes. From an airport, what each payer saves on
            those stakes.
        clashes: pairs of offers that are worth less together than apart. They refuse nothing.
        limits: capacity limits that the package breaks. They hold for the rest of the talks, and must allow the agreed
            plan.
        exclusions: combinations of delays that the party cannot run. They hold in the same way.
    """

    kind: Literal["verdict"] = "verdict"
    confirmed: bool = True
    savings: dict[str, Money] = {}
    clashes: list[Clash] = []
    limits: list[Window] = []
    exclusions: list[Exclusion] = []


class Settlement(WithPlan):
    """Tells an operator its final plan and payment at the end of the talks. It answers with a `Receipt`.

    Attributes:
        saving: what the plan saves the operator before payments.
        amount: what the operator receives (negative: pays).
    """

    kind: Literal["settlement"] = "settlement"
    saving: Money
    amount: Money


class Receipt(Message):
    """The reply to a message that needs no answer, such as a `Settlement`."""

    kind: Literal["receipt"] = "receipt"


Request = Declare | Standing | Opening | Call | Book | Clear | Proposal | Settlement
Reply = Declaration | Board | Prices | Offers | Package | Verdict | Receipt

REPLY_TO: dict[type[Message], type[Message]] = {
    Declare: Declaration,
    Standing: Board,
    Opening: Prices,
    Call: Offers,
    Book: Prices,
    Clear: Package,
    Proposal: Verdict,
    Settlement: Receipt,
}
