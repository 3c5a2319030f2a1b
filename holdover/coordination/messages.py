"""Everything that the parties say to each other: see docs/protocol.md.

Round 0 is for declarations. A party's answer may depend on its own data and on the requests of the same round, and
on nothing earlier: that is what lets a party that was restarted, or that missed a round, rejoin.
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
    """What every request and reply has. A reply repeats the round of its request."""

    version: Literal[1] = 1
    round: Count


class WithPlan(Message):
    """`plan` has each leg's delay, and `altered` the legs that are also cancelled, sped up or held in the air."""

    plan: dict[str, int]
    altered: list[Move] = []


class Declare(Message):
    """To operators and airports, once: say what the others must know."""

    kind: Literal["declare"] = "declare"


class Declaration(Message):
    """An operator's stakes on connections that it does not run alone, or an airport's windows."""

    kind: Literal["declaration"] = "declaration"
    stakes: Columnar[Stake] = Field(default_factory=lambda: Columnar.of(Stake, []))
    windows: list[Window] = []


class CurrentDeclaration(Declaration):
    """The same on the wire. In process it shows that the party also knows the messages of epochs."""


class Standing(WithPlan):
    """To an airport: the stakes on its connections, and the agreed delays of the legs that concern it."""

    kind: Literal["standing"] = "standing"
    stakes: Columnar[Stake]


class Board(Message):
    """An airport's postings, one for each stake and in their order. Each goes on to the operators of its two legs."""

    kind: Literal["board"] = "board"
    postings: Columnar[Posting]


class Opening(WithPlan):
    """To ATFM: the agreed plan, the declared windows and stakes, and their prices at the end of the last round.

    Where no money changes hands, `budgets` has what each operator has gained so far, and so may lose.
    """

    kind: Literal["opening"] = "opening"
    windows: list[Window]
    stakes: Columnar[Stake]
    prices: list[PricedWindow]
    connections: Columnar[ConnectionPrice] | None = None
    exclusions: list[Exclusion] = []
    budgets: dict[str, Amount] | None = None


class Prices(Message):
    """From ATFM. Those of the windows are public, and those on a connection go to the operators of its two legs.

    `unused` is what the agreed plan leaves on the table at these prices: free slots and forfeited stakes.
    """

    kind: Literal["prices"] = "prices"
    windows: list[PricedWindow]
    connections: Columnar[ConnectionPrice] = Field(default_factory=lambda: Columnar.of(ConnectionPrice, []))
    unused: Amount = 0


class Call(WithPlan):
    """To an operator, several times a round: make offers. `plan` has its own legs only; earlier offers stand.

    `best_reply` asks for the effort of a full search, because the market is slowing down.
    """

    kind: Literal["call"] = "call"
    number: Count = 0  # of this call within the round
    last: bool = True
    windows: Columnar[PricedWindow]
    postings: Columnar[Posting]
    connections: Columnar[ConnectionPrice] | None = None  # none until ATFM has seen offers
    best_reply: bool = False


class Offers(Message):
    """`gain`, if given, is at least what the operator's best plan at the call's prices saves on the agreed one."""

    kind: Literal["offers"] = "offers"
    offers: OfferTable = Field(default_factory=lambda: OfferTable.of([]))
    gain: Amount | None = None


class Book(Message):
    """To ATFM: further offers, by operator. It answers with new prices."""

    kind: Literal["book"] = "book"
    offers: dict[str, OfferTable]


class Clear(Message):
    """To ATFM: pick a package, heeding these objections and the round's earlier ones. No `frozen` leg may move.

    Where no money changes hands, each operator in `cushions` must keep that much of its budget.
    """

    kind: Literal["clear"] = "clear"
    clashes: list[Clash] = []
    limits: list[Window] = []
    exclusions: list[Exclusion] = []
    cushions: dict[str, Amount] = {}
    frozen: list[str] = []


class Package(Message):
    """The offers that ATFM takes, by operator."""

    kind: Literal["package"] = "package"
    awards: dict[str, list[Offer]]


class Proposal(Message):
    """To an operator or an airport: the moves of a package that concern it, a list for each offer."""

    kind: Literal["proposal"] = "proposal"
    awards: list[list[Move]]


class Verdict(Message):
    """What a proposal truly saves each operator, and what is wrong with it.

    An operator gives its own saving, without the posted stakes; an airport gives what each payer saves on those.
    A package is refused by `confirmed: false`, best with the `limits` or `exclusions` that it breaks, which then
    hold for the rest of the talks and must allow the agreed plan. `clashes` refuse nothing.
    """

    kind: Literal["verdict"] = "verdict"
    confirmed: bool = True
    savings: dict[str, Money] = {}
    clashes: list[Clash] = []
    limits: list[Window] = []
    exclusions: list[Exclusion] = []


class Settlement(WithPlan):
    """To an operator, at the end: its final delays, what they save it, and what it receives (negative: pays)."""

    kind: Literal["settlement"] = "settlement"
    saving: Money
    amount: Money


class Receipt(Message):
    """An operator has its settlement."""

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
