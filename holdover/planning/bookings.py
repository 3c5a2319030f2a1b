"""Replaces the true bookings with predicted ones, for methods that plan on a prediction."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from holdover.io.errors import Fault, Faults, InputError
from holdover.io.tables import read_table
from holdover.scenarios.checks import Origins
from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import Itinerary, Scenario
from holdover.scenarios.trips import Trips

Predicted = str | os.PathLike[str] | Iterable[Itinerary]


def with_bookings(scenario: Scenario, predicted: Predicted | None) -> Scenario:
    """Returns the scenario with the `predicted` itineraries: rows, a file, or a folder that holds `itineraries.csv`."""
    if predicted is None:
        return scenario
    origins = Origins()
    if isinstance(predicted, str | os.PathLike):
        path = Path(predicted, "itineraries.csv") if Path(predicted).is_dir() else Path(predicted)
        if not path.is_file():
            raise InputError(Fault(str(path), "there is no such file. `holdover predict` writes one"))
        faults = Faults()
        table = read_table(path, Itinerary, faults, names={leg.operator for leg in scenario.legs})
        faults.raise_any()
        predicted, origins = table.rows, Origins({"itineraries": str(path)}, {"itineraries": table.lines})
    told = scenario.replace(itineraries=tuple(predicted))
    day_of(told, origins)
    return told


def with_some_bookings(scenario: Scenario, told: Scenario, operators: Collection[str]) -> Scenario:
    """Returns the scenario in which these `operators` have the itineraries of `told`, and the others their true ones.

    If no operator is named, all have those of `told`.
    """
    if not operators:
        return told
    truth, guess = (zip(each.itineraries, Trips.of(each).seller.tolist(), strict=True) for each in (scenario, told))
    rows = [row for row, seller in truth if seller not in operators]
    return scenario.replace(itineraries=rows + [row for row, seller in guess if seller in operators])
