"""What ATFM and the operators say in the sealed talks. Airports are asked in the messages of the other protocol.

An answer may depend on the party's own data and on the requests of the same round, and on nothing earlier. An array
travels as Base64 of its little-endian bytes. Whatever is `Masked` means nothing until all parties' are added.
"""

from typing import Literal

from holdover.coordination.messages import Exclusion, Message, Move, Window
from holdover.coordination.parts import Count, Int32, Money, Name, Part
from holdover.coordination.settlement import Charge
from holdover.coordination.wire import Integers, Masked, MaskedTotals, Numbers


class Link(Part):
    """A connection that not just `payer` runs. It is missed if `feeder` is over `slack` more late than `onward`."""

    feeder: Name
    onward: Name
    slack: Int32
    payer: Name


class Invitation(Message):
    """Begins a round, or begins it again."""

    kind: Literal["invitation"] = "invitation"


class Entry(Message):
    """A fresh X25519 public key in hex, and the connections that the operator pays for."""

    kind: Literal["entry"] = "entry"
    key: str
    links: list[Link]
    only_retimes: bool


class CurrentEntry(Entry):
    """The same on the wire. In process it shows that the operator also knows the messages of epochs."""


class Gauge(Message):
    """How large are its costs? `keys` are those of all `parties`, of whom it is number `me`."""

    kind: Literal["gauge"] = "gauge"
    parties: list[str]
    keys: list[str]
    me: Count


class Size(Message):
    """Its parts of two totals: 1,024 times the sum of the logarithms of its legs' costs a minute, and their number."""

    kind: Literal["size"] = "size"
    totals: MaskedTotals


class Rows(Message):
    """The rows that the operator has a part in: `windows`, then one for each `link` and `late`.

    `keys` are those of all parties, of whom it is number `me`.
    """

    windows: list[Window]
    links: list[Link]
    missed: Integers  # 1 for each link that the status quo misses
    link: Integers
    late: Integers
    haste: Numbers
    keys: list[str]
    me: Count


class Layout(Rows):
    """The rows for an operator that takes small steps. It answers with how far its load on each can move.

    `before` and `after` are its neighbours on each row.
    """

    kind: Literal["layout"] = "layout"
    before: Integers
    after: Integers


class Agenda(Rows):
    """The rows for an operator that iterates. It answers with the square root of how far its load on each can move.

    All prices and totals of the round are then counted in this `unit` of money. An `amount` is in the scenario's.

    A load then has a masked figure for each of all `size` windows, among which its own are at these `positions`. After
    those come its letters: for each of `letter_rows` its load on that row of a connection, encrypted for the party in
    `letter_parties`. ATFM passes them on with the next request. Those rows have these `limits`.
    """

    kind: Literal["agenda"] = "agenda"
    parties: list[str]
    unit: float
    size: Count
    positions: Integers
    limits: Numbers
    letter_rows: Integers
    letter_parties: Integers


class Step(Message):
    """Make one exchange of ADMM. Moving its load in a window costs that `charge`, divided by its answer to `agenda`.

    It first moves the prices of its connections by its partners' `letters`, and if it `adapts` their step sizes too.
    With `lean`, first make each undecided choice that much cheaper at the end that it is nearer to.
    """

    kind: Literal["step"] = "step"
    prices: Numbers
    charges: Numbers
    letters: Masked | None
    adapts: bool
    lean: float = 0


class Tick(Message):
    """Take one step at these prices. `since` counts the steps since the last restart.

    With `lean`, first make each undecided choice that much cheaper at the end that it is nearer to.
    """

    kind: Literal["tick"] = "tick"
    prices: Numbers
    weight: float
    since: Count
    lean: float = 0


class Load(Message):
    """On each of its rows. To a layout: how far that load can move."""

    kind: Literal["load"] = "load"
    load: Masked


class Tally(Message):
    """How far have the prices come? With `proving`, the bound must be a true one, whatever that takes."""

    kind: Literal["tally"] = "tally"
    prices: Numbers
    weight: float
    proving: bool = False


class Look(Message):
    """A tally for an operator that iterates. `prices` are those of its windows, and it answers with no letters."""

    kind: Literal["look"] = "look"
    prices: Numbers
    weight: float
    proving: bool
    letters: Masked | None


class Totals(Message):
    """Its load, and its parts of five totals.

    They are what its relaxation saves, the most that it could save at the prices, what it still owes its own rules,
    and how far its values and its own prices have moved. A sixth is 1 if the second is no true bound.
    """

    kind: Literal["totals"] = "totals"
    load: Masked
    totals: MaskedTotals


class Wish(Message):
    """Where all only retime: which times does the operator want?"""

    kind: Literal["wish"] = "wish"


class Wanted(Message):
    """The `share` of each `leg` that it wants at each `delay`, and its turns. Legs are positions among its own."""

    kind: Literal["wanted"] = "wanted"
    leg: Integers
    delay: Integers
    share: Numbers
    earlier: Integers
    later: Integers
    slack: Integers


class Claim(Message):
    """Otherwise: settle legs that leave by `until`, within this `room` in each window, of which all want `wanted`."""

    kind: Literal["claim"] = "claim"
    until: int
    room: Integers
    wanted: Numbers
    prices: Numbers
    care: Count = 0  # rises with each attempt


class Claimed(Message):
    """The slots that it has taken so far in each window, and when its next open leg leaves, if it has one."""

    kind: Literal["claimed"] = "claimed"
    taken: Integers
    next: int | None
    unsure: bool = True  # whether it has settled anything otherwise than the relaxation had it


class Revise(Message):
    """Make the best reply within `room`, from `moves` or else from the claims.

    For each link there is how late its feeder lands and its onward leg leaves, and a price for giving it up.
    A negative one stands for the price that the link's parties have found between them.
    """

    kind: Literal["revise"] = "revise"
    moves: list[Move] | None
    room: Integers
    feeders: Integers
    onwards: Integers
    prices: Numbers


class Revised(Message):
    """How all its legs differ from the status quo. Null if it has found no plan that it can run."""

    kind: Literal["revised"] = "revised"
    moves: list[Move] | None


class Bill(Message):
    """What does it receive at the prices of its connections, if its load on their rows makes this `change`?

    `others` is the change that its partners make. With `itemised` it also tells each connection's part.
    """

    kind: Literal["bill"] = "bill"
    number: Count
    change: Integers
    others: Integers
    itemised: bool


class Billed(Message):
    """What it receives on its connections in all. As a check, its first total is its reckoning for its partners."""

    kind: Literal["billed"] = "billed"
    amount: Money
    items: list[Charge] = []
    totals: MaskedTotals


class Terms(Message):
    """Will it run these moves, with these links missed, and receive `amount` (negative: pay)?"""

    kind: Literal["terms"] = "terms"
    moves: list[Move]
    missed: Integers
    amount: Money


class Consent(Message):
    """Whether it can run them, and if not the `exclusions` that they break; and whether it gains. With its saving."""

    kind: Literal["consent"] = "consent"
    can_run: bool
    accepts: bool
    exclusions: list[Exclusion] = []
    totals: MaskedTotals


class Deal(Message):
    """At the end: its moves, and what it receives (negative: pays). It needs only a receipt."""

    kind: Literal["deal"] = "deal"
    moves: list[Move]
    amount: Money


IteratingRequest = Gauge | Agenda | Step | Look | Bill
SealedRequest = Invitation | IteratingRequest | Layout | Tick | Tally | Wish | Claim | Revise | Terms | Deal
SealedReply = Entry | Size | Load | Totals | Wanted | Claimed | Revised | Billed | Consent

ANSWER_TO: dict[type[Message], type[Message]] = {
    Invitation: Entry,
    Gauge: Size,
    Agenda: Load,
    Step: Load,
    Layout: Load,
    Tick: Load,
    Tally: Totals,
    Look: Totals,
    Bill: Billed,
    Wish: Wanted,
    Claim: Claimed,
    Revise: Revised,
    Terms: Consent,
}
TOTALS = 6
CONNECTIONS = "connections"  # the kind of a charge that sums those of a `Bill`, whose number is its item
LOG_SCALE = 1024  # of a size, which would otherwise be too coarse once masked
