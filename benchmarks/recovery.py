"""The recovery model on the papers' days. Prints Markdown."""

import logging
from collections.abc import Iterator

from measuring import table

import holdover
from holdover.scenarios.generators.evler_day import DISRUPTIONS, evler_day
from holdover.scenarios.generators.santos_day import santos_day


def papers() -> Iterator[list[str]]:
    yield ["Day", "Flights", "Status quo", "Cost", "Bound", "Gap", "Seconds"]
    days = {f"Evler et al., {name}, integrated": evler_day(name) for name in DISRUPTIONS}
    days |= {f"Santos et al., separation of {gap} min": santos_day(separation=gap) for gap in (2, 3)}
    for name, day in days.items():
        before, found = holdover.run(day, ["status-quo", "central"]).summary()["methods"].values()
        costs = [f"{cost:,.0f}" for cost in (before["cost"], found["cost"], found["bound"])]
        yield [name, str(len(day.legs)), *costs, f"{1 - found['bound'] / found['cost']:.1%}", f"{found['seconds']:.1f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    rows = papers()
    table(next(rows), rows)


if __name__ == "__main__":
    main()
