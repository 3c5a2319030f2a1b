"""The messages between ATFM and the operators in the sealed talks, which docs/sealed.md describes.

Airports are asked with the messages of the talks by offers. An answer may depend on the party's own data and on the
requests of the same round, but on nothing earlier. A *row* is a constraint that operators share: a capacity window, or
a connection at one delay of its feeder. An operator's *load* is how much of each row it uses. A masked array means
nothing until those of all operators are added. In JSON an array is the Base64 of its little-endian bytes.
"""

from typing import Literal

from holdover.coordination.messages import Exclusion, Message, Move, Window
from holdover.coordination.parts import Count, Int32, Money, Name, Part
from holdover.coordination.settlement import Charge
from holdover.coordination.wire import Integers, Masked, MaskedTotals, Numbers


class Link(Part):
    """A connection that involves more than one operator, declared without its stake.

    Attributes:
        feeder: the leg on which the passengers arrive.
        onward: the leg on which they continue.
        slack: the connection is missed if the feeder's delay exceeds the onward leg's by more than these minutes.
        payer: the operator that bears the cost of missing it.
    """

    feeder: Name
    onward: Name
    slack: Int32
    payer: Name


class Invitation(Message):
    """Starts or restarts a round of the sealed talks for an operator, which answers with its `Entry`."""

    kind: Literal["invitation"] = "invitation"


class Entry(Message):
    """An operator's reply to `Invitation`.

    Attributes:
        key: a fresh X25519 public key in hexadecimal, from which the round's masks are derived.
        links: the connections with other operators that it pays for.
        only_retimes: whether it can only change departure times, rather than also swap, cancel or speed up.
    """

    kind: Literal["entry"] = "entry"
    key: str
    links: list[Link]
    only_retimes: bool


class CurrentEntry(Entry):
    """An `Entry` whose class shows, within one process, that the operator also knows the messages of epochs."""


class Gauge(Message):
    """Asks an operator for the masked `Size` of its costs, from which ATFM picks a common unit of money.

    Attributes:
        parties: the names of the operators in this round.
        keys: their public keys, in the same order.
        me: the receiver's position among them.
    """

    kind: Literal["gauge"] = "gauge"
    parties: list[str]
    keys: list[str]
    me: Count


class Size(Message):
    """An operator's reply to `Gauge`.

    Attributes:
        totals: two masked figures. They are 1,024 times the sum of the logarithms of its legs' costs per minute, and
            the number of those legs.
    """

    kind: Literal["size"] = "size"
    totals: MaskedTotals


class Rows(Message):
    """The base of the requests that tell an operator its rows: first its `windows`, then those of its connections.

    Attributes:
        windows: the contested windows that its legs could use.
        links: the connections that it runs a leg of, or pays for.
        missed: 1 for each of the links that the opening plan misses.
        link: for each row of a connection, the position of that connection in `links`.
        late: for each such row, the feeder's arrival delay in minutes.
        haste: the relative step size of each row's price.
        keys: the public keys of all operators.
        me: the receiver's position among them.
    """

    windows: list[Window]
    links: list[Link]
    missed: Integers
    link: Integers
    late: Integers
    haste: Numbers
    keys: list[str]
    me: Count


class Layout(Rows):
    """Tells an operator its rows, if each exchange is a single step of the primal-dual method (PDHG).

    The operator answers with a `Load` that says how far its load on each row can change.

    Attributes:
        before: for each row, the position of the operator before it in the ring of masks.
        after: for each row, the position of the operator after it.
    """

    kind: Literal["layout"] = "layout"
    before: Integers
    after: Integers


class Agenda(Rows):
    """Tells an operator its rows, if each exchange is a step of ADMM in which the operator iterates by itself.

    It answers with a `Load` that has the square root of how far its load on each row can change. In this round a load
    has a masked figure for each of all `size` windows, followed by the operator's *letters*. A letter is its load on
    one row of a connection, encrypted for a partner, and ATFM passes it on with the next request.

    Attributes:
        parties: the names of the operators in this round.
        unit: the amount of money in which the round's prices and totals are counted. An `amount` is still in the
            scenario's currency.
        size: the number of contested windows of all operators.
        positions: the positions of the receiver's own windows among those.
        limits: the limit of each of its rows of connections.
        letter_rows: the row of each letter that it must send.
        letter_parties: the position of each letter's receiver in `parties`.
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
    """Asks an operator to make one step of ADMM, and to answer with its new `Load`.

    Attributes:
        prices: the price of each of its windows.
        charges: the weight of the quadratic penalty on changing its load in each window, before it divides that by its
            answer to `Agenda`.
        letters: its partners' letters, by which it first updates the prices of its connections.
        adapts: whether it also adapts the step sizes of those prices.
        lean: an amount by which it first makes each fractional choice cheaper at the nearer of 0 and 1.
    """

    kind: Literal["step"] = "step"
    prices: Numbers
    charges: Numbers
    letters: Masked | None
    adapts: bool
    lean: float = 0


class Tick(Message):
    """Asks an operator to make one step of the primal-dual method (PDHG), and to answer with its new `Load`.

    Attributes:
        prices: the price of each of its rows.
        weight: the primal weight, which balances the primal and the dual step sizes.
        since: the number of steps since the method was last restarted.
        lean: an amount by which it first makes each fractional choice cheaper at the nearer of 0 and 1.
    """

    kind: Literal["tick"] = "tick"
    prices: Numbers
    weight: float
    since: Count
    lean: float = 0


class Load(Message):
    """An operator's masked `load` on each of its rows. In reply to `Layout` or `Agenda`, it says how far each can
    change.
    """

    kind: Literal["load"] = "load"
    load: Masked


class Tally(Message):
    """Asks an operator for its `Totals`, from which ATFM sees how far the prices are from converging.

    Attributes:
        prices: the price of each of its rows.
        weight: the primal weight, as in `Tick`.
        proving: whether its part of the bound must be a valid one, however long that takes.
    """

    kind: Literal["tally"] = "tally"
    prices: Numbers
    weight: float
    proving: bool = False


class Look(Message):
    """Asks for `Totals` as `Tally` does, in a round that began with `Agenda`. The answer has no letters.

    Attributes:
        prices: the price of each of its windows.
        weight: the primal weight, as in `Tick`.
        proving: whether its part of the bound must be a valid one, however long that takes.
        letters: its partners' letters from the last step.
    """

    kind: Literal["look"] = "look"
    prices: Numbers
    weight: float
    proving: bool
    letters: Masked | None


class Totals(Message):
    """An operator's reply to `Tally` and `Look`.

    Attributes:
        load: its masked load on each row.
        totals: six masked figures. They are the saving of its LP relaxation, the most that it could save at the prices,
            the priced violation of its own constraints, how far its variables and its own duals have moved, and 1 if
            the second figure is not a valid bound.
    """

    kind: Literal["totals"] = "totals"
    load: Masked
    totals: MaskedTotals


class Wish(Message):
    """Asks an operator which departure times it wants, on a day when all only retime. It answers with `Wanted`."""

    kind: Literal["wish"] = "wish"


class Wanted(Message):
    """An operator's reply to `Wish`: its fractional solution and its turns. Legs are given by position among its own.

    Attributes:
        leg: the leg of each wish.
        delay: the departure delay that is wished for, in minutes.
        share: the weight of that delay in the solution, from 0 to 1.
        earlier: the first leg of each turn.
        later: the second leg of each turn.
        slack: the minutes of delay that each turn can absorb.
    """

    kind: Literal["wanted"] = "wanted"
    leg: Integers
    delay: Integers
    share: Numbers
    earlier: Integers
    later: Integers
    slack: Integers


class Claim(Message):
    """Asks an operator to fix its next legs and claim their slots, on a day with fleets. It answers with `Claimed`.

    Attributes:
        until: it fixes the legs that leave by this time, in minutes since 1970.
        room: the slots that it may use in each of its windows.
        wanted: the total load that all operators want in each of them.
        prices: the price of each of its rows.
        care: the number of earlier attempts. A higher number asks for a more cautious rounding.
    """

    kind: Literal["claim"] = "claim"
    until: int
    room: Integers
    wanted: Numbers
    prices: Numbers
    care: Count = 0  # rises with each attempt


class Claimed(Message):
    """An operator's reply to `Claim`.

    Attributes:
        taken: the slots that it has claimed so far in each of its windows.
        next: when its next unfixed leg leaves, in minutes since 1970, or None if all are fixed.
        unsure: whether it has fixed anything differently from its LP relaxation.
    """

    kind: Literal["claimed"] = "claimed"
    taken: Integers
    next: int | None
    unsure: bool = True  # whether it has settled anything otherwise than the relaxation had it


class Revise(Message):
    """Asks an operator for its best plan within the slots that it may use. It answers with `Revised`.

    Attributes:
        moves: the plan to start from, or None to start from its claims.
        room: the slots that it may use in each of its windows.
        feeders: for each of its links, the feeder's arrival delay in minutes.
        onwards: for each of its links, the onward leg's departure delay in minutes.
        prices: for each of its links, the price of missing it. A negative one stands for the price that the link's
            operators have found between them.
    """

    kind: Literal["revise"] = "revise"
    moves: list[Move] | None
    room: Integers
    feeders: Integers
    onwards: Integers
    prices: Numbers


class Revised(Message):
    """An operator's reply to `Revise`.

    Attributes:
        moves: how its legs differ from the opening plan, or None if it has found no plan that it can run.
    """

    kind: Literal["revised"] = "revised"
    moves: list[Move] | None


class Bill(Message):
    """Asks an operator what it receives at the prices of its connections. It answers with `Billed`.

    Attributes:
        number: a number that identifies this bill.
        change: the change in its load on each of its rows of connections.
        others: the change that its partners make on the same rows.
        itemised: whether it should also give the amount for each connection.
    """

    kind: Literal["bill"] = "bill"
    number: Count
    change: Integers
    others: Integers
    itemised: bool


class Billed(Message):
    """An operator's reply to `Bill`.

    Attributes:
        amount: what it receives on all its connections (negative: pays).
        items: the amount for each connection, if that was asked for.
        totals: masked figures, of which the first is what it reckons that its partners receive. ATFM checks the amounts
            against their sum.
    """

    kind: Literal["billed"] = "billed"
    amount: Money
    items: list[Charge] = []
    totals: MaskedTotals


class Terms(Message):
    """Asks an operator for its `Consent` to a plan and a payment.

    Attributes:
        moves: how its legs differ from the opening plan.
        missed: 1 for each of its links that the plan misses.
        amount: what it would receive (negative: pay).
    """

    kind: Literal["terms"] = "terms"
    moves: list[Move]
    missed: Integers
    amount: Money


class Consent(Message):
    """An operator's reply to `Terms`.

    Attributes:
        can_run: whether it can run the moves.
        accepts: whether it accepts them with that payment.
        exclusions: if it cannot run them, the combinations of delays that are the reason.
        totals: masked figures, of which the first is its saving.
    """

    kind: Literal["consent"] = "consent"
    can_run: bool
    accepts: bool
    exclusions: list[Exclusion] = []
    totals: MaskedTotals


class Deal(Message):
    """Tells an operator its final `moves` and the `amount` that it receives (negative: pays). It answers with a
    `Receipt`.
    """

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
