"""The report that a party in the talks of `holdover host` makes on its own machine."""

from holdover.results.own_account import OwnAccount
from holdover.visual.markup import NOTHING, count, el, integer, join, note, signed, table, tiles
from holdover.visual.page import page

_KINDS = {
    "window": "Slots",
    "connection": "Connection",
    "till": "Share of the till",
    "cover": "Cover",
    "share": "Share",
}


def own_page(account: OwnAccount, title: str) -> str:
    """Returns the page that tells a party what to do, what it pays and why, and what it gains by joining."""
    money, changed = account.currency.name or "", [row for row in account.plan if row["reason"]]
    figures = [
        (signed(account.gain_over_alone), f"{money} gained over going alone".strip()),
        (signed(account.saved_alone), f"{money} saved alone, before any deal".strip()),
        (integer(abs(account.amount)), f"{money} {'to pay' if account.amount < 0 else 'to receive'}".strip()),
    ]
    times = ("scheduled", "without_talks", "planned")
    moves = (
        [
            row["leg"],
            f"{row['origin']} to {row['destination']}",
            *(f"{row[each]:%H:%M}" for each in times),
            row["reason"],
        ]
        for row in changed
    )
    charges = (
        [_KINDS.get(each.kind, each.kind), each.item, signed(each.change) if each.change else "", signed(each.amount)]
        for each in sorted(account.charges, key=lambda each: -abs(each.amount))
    )
    steps = ([f"{step['time']:%d %b %H:%M}", signed(step["gain_over_alone"])] for step in account.steps if step["time"])
    sections = {
        "What to do": table(["Leg", "Route", "Scheduled", "Status quo", "Planned", "Why"], moves, 6)
        if changed
        else note("Nothing changes for you."),
        "What you pay, and why": account.charges
        and join(
            table(["For", "Item", "Load added", "Received"], charges, 2),
            note("You pay for a slot that you take or a wait that you cause, and earn for one that you give."),
        ),
        "Gain at each re-planning": len(account.steps) > 1
        and join(
            table(["Time", "Gain over alone"], steps),
            note("Each counts from what you would have reached alone from the plan that stood then."),
        ),
        "Incidents": account.incidents and el("ul", "", (el("li", "", each) for each in account.incidents)),
        "The agreed plan": note(f"Its digest is {account.digest}. Every other party must have the same."),
    }
    is_operator = account.party.startswith("operator:")
    return page(
        f"Report for {account.party}",
        title,
        f"{count(len(changed), 'leg')} changed · by the {account.basis} cost · times are local departures",
        join(tiles(*figures), note(account.currency.note)) if is_operator else NOTHING,
        (el("section", "", el("h2", "", heading), content) for heading, content in sections.items() if content),
    )
