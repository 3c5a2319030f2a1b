"""Words a plan's changes as instructions to the operators, for `actions.csv`."""

from dataclasses import dataclass

from holdover.results.changes import Changes, passengers

ROUTINE = "wait", "dropped connection"  # the kinds that a short list leaves out first


@dataclass(frozen=True)
class Action:
    """One instruction to an operator about one of its legs."""

    operator: str
    leg: str
    kind: str
    text: str


def actions(table: Changes) -> list[Action]:
    """Returns the instructions of a plan, in the order in which the legs leave. A plain retiming gets none."""
    timetable, found = table.day.timetable, []
    names, leaves = timetable.names, (timetable.departure + table.plan.delay).tolist()
    for leg in sorted({*table.measures, *table.held, *table.dropped}, key=lambda leg: (leaves[leg], leg)):
        todo, orders = (
            table.measures.get(leg, []),
            (f"Hold {names[leg]} {table.minutes[leg]} min for", f"Let {names[leg]} go without"),
        )
        for kind, order, links in zip(ROUTINE, orders, (table.held.get(leg), table.dropped.get(leg)), strict=True):
            if links:
                feeders = ", ".join(dict.fromkeys(names[link.other] for link in links))
                todo = [*todo, (kind, f"{order} {passengers(links)} from {feeders}")]
        found += [Action(str(timetable.operator[leg]), names[leg], kind, text) for kind, text in todo]
    return found
