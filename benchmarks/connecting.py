"""Sets the share of connecting passengers that `demand` gives each hub against American Airlines' real tickets.

    python benchmarks/connecting.py

The tickets (US Bureau of Transportation Statistics, DB1B) have no trip breaks. The airport farthest from a ticket's
start is taken as its destination, and every other stop on the way as a connection.
"""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
from measuring import DATA, require_shared, table

import holdover
from holdover.scenarios.airports import look_up
from holdover.scenarios.generators import add_demand
from holdover.scenarios.geography import kilometres
from holdover.scenarios.importers import import_flights

HUBS = "DFW", "ORD", "MIA", "LAX", "JFK", "LGA"
AIRLINES = "AA", "MQ"  # Envoy flies as American Eagle
SEEDS = range(3)
Trip = tuple[Sequence[str], int]  # the airports of a one-way trip, and its passengers


def real_trips() -> Iterator[Trip]:
    tickets = pd.read_csv(DATA / "bts/itineraries-american.csv.gz")
    unknown = 0
    for count, text in tickets.itertuples(index=False):
        airports = [look_up(code) for code in text.split()]
        if not all(airports):
            unknown += count
            continue
        far = max(range(len(airports)), key=lambda stop: kilometres(airports[0].place, airports[stop].place))
        yield from ((stops, count) for stops in (text.split()[: far + 1], text.split()[far:]) if stops[1:])
    print(f"{tickets['tickets'].sum():,} tickets, of which {unknown:,} name an unknown airport and are left out.")


def generated_trips(day: holdover.Scenario, **options: object) -> Iterator[Trip]:
    legs = {leg.leg: leg for leg in day.legs}
    for seed in SEEDS:
        for row in add_demand(day, seed=seed, partners=[AIRLINES], **options).itineraries:
            yield [legs[row.legs[0]].origin, *(legs[name].destination for name in row.legs)], row.passengers


def shares(trips: Iterable[Trip]) -> dict[str, float]:
    """Returns the connecting share of each airport's boardings, and under "all" the share of trips with a change."""
    boarding, changing = Counter(), Counter()
    for stops, passengers in trips:
        boarding.update({place: passengers * stops[:-1].count(place) for place in stops} | {"all": passengers})
        changing.update({place: passengers * stops[1:-1].count(place) for place in stops})
        changing["all"] += passengers * (len(stops) > 2)
    return {place: changing[place] / count for place, count in boarding.items() if count}


def american_day() -> holdover.Scenario:
    """Returns the flights of American and Envoy on 3 January 2015, with no delays."""
    flights = pd.read_csv(DATA / "bts/flights-2015-01-03.csv.gz", dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        flights[flights["AIRLINE"].isin(AIRLINES)].to_csv(f"{folder}/flights.csv", index=False)
        import_flights(f"{folder}/flights.csv", f"{folder}/day")
        day = holdover.load(f"{folder}/day")
    return day.replace(delays=())


def main() -> None:
    require_shared()
    day, real = american_day(), shares(real_trips())
    usual, matched = shares(generated_trips(day)), shares(generated_trips(day, connecting_share=real["all"]))

    def by_itself(hub: str) -> str:
        legs = [leg for leg in day.legs if hub in (leg.origin, leg.destination)]
        alone = holdover.Scenario(legs=[leg.model_copy(update={"vehicle": None}) for leg in legs], places=day.places)
        return f"{shares(generated_trips(alone))[hub]:.0%}" if legs else ""

    table(
        [
            "Airport",
            "Tickets",
            "`demand`",
            f"With `--connecting-share {real['all']:.2f}`",
            "The airport's flights alone",
        ],
        ([name, *(f"{each[name]:.0%}" for each in (real, usual, matched)), by_itself(name)] for name in (*HUBS, "all")),
    )


if __name__ == "__main__":
    main()
