"""Finds the major airline for which a regional airline operates each flight. The major plans such flights, so it
becomes their operator.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from holdover.io.errors import Fault, Faults
from holdover.io.spellings import Reading
from holdover.io.tables import read_table
from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.rows import Name, Row

FLOWN_FOR = "flights of regionals that count as a major's"
# The regional airlines of the United States in the on-time tables, and the majors that they have flown for.
_PARTNERS = {
    "9E": "DL NW",
    "AX": "UA AA",
    "C5": "UA CO",
    "CP": "DL AA",
    "EV": "UA DL AA",
    "G7": "UA DL",
    "MQ": "AA",
    "OH": "AA",
    "OO": "UA DL AA AS US",
    "PT": "AA",
    "QX": "AS",
    "XE": "CO UA",
    "YV": "AA UA US",
    "YX": "AA UA DL",
    "ZW": "UA AA",
}
_RARE = 0.02  # added to each major's share of an airport, so that no single flight rules a major out

Aircraft = tuple[str, str]  # a carrier and a tail, or the leg of a flight that has none


class Regional(Row):
    """A row of the `--regionals` table: the regional airline `carrier` flies for the airline `major`.

    A row with a `tail` applies to that aircraft. A row without one applies to the carrier's aircraft that no other row
    names.
    """

    carrier: Name
    major: Name
    tail: Name | None = None


def majors_of(
    flights: Sequence[Observed], table: Path | None, reading: Reading, assumed: CaseCounter
) -> dict[Aircraft, tuple[str, str]]:
    """Returns, for each aircraft that flies for a major airline, that airline and a phrase that says how it was
    identified.

    The user's table counts first, and then the flight table's marketing carrier. The major is inferred only if there is
    neither.
    """
    given, by_aircraft = _read(table, reading) if table else {}, defaultdict(list)
    for flight in flights:
        by_aircraft[aircraft_of(flight)].append(flight)
    for name in sorted({carrier for carrier, _ in given} - {flight.carrier for flight in flights}):
        assumed.add("carriers in the table of regionals that have no flight on this day", name)
    found, guess = {}, _Inference(flights)
    for (carrier, tail), its in by_aircraft.items():
        sold = Counter(flight.marketing_carrier for flight in its if flight.marketing_carrier)
        if major := given.get((carrier, tail)) or given.get((carrier, None)):
            found[carrier, tail] = major, "by the table of regionals"
        elif sold:
            found[carrier, tail] = max(sorted(sold), key=sold.__getitem__), "by their marketing carrier"
        elif not table and (major := guess.major_of(its)):
            found[carrier, tail] = major, "as inferred for each tail from its airports and flight numbers"
    return {aircraft: entry for aircraft, entry in found.items() if entry[0] != aircraft[0]}


def is_regional(carrier: str) -> bool:
    return carrier in _PARTNERS


def aircraft_of(flight: Observed) -> Aircraft:
    return flight.carrier, flight.tail or flight.leg.leg


def give_to_majors(flights: Sequence[Observed], majors: dict[Aircraft, tuple[str, str]], assumed: CaseCounter) -> None:
    """Makes the major airline the operator of each flight that a regional flies for it, and records the regional as the
    carrier.
    """
    for flight in flights:
        if entry := majors.get(aircraft_of(flight)):
            flight.change(operator=entry[0], carrier=flight.carrier)
            assumed.add(f"{FLOWN_FOR}, {entry[1]}", f"{flight.carrier} for {entry[0]}")


def _read(file: Path, reading: Reading) -> dict[tuple[str, str | None], str]:
    table, found = read_table(file, Regional, faults := Faults(), reading), dict[tuple[str, str | None], str]()
    for row, line in zip(table.rows, table.lines, strict=True):
        if (first := found.setdefault((row.carrier, row.tail), row.major)) != row.major:
            cause = f"an earlier row gives {row.tail or row.carrier} to {first}. Name the tails that fly for each major"
            faults.add(Fault(file.name, cause, line, "major"))
    faults.raise_any()
    return found


class _Inference:
    """Infers which major airline a regional's aircraft flies for.

    It relies on two patterns: a regional serves its major's hubs, and uses a block of flight numbers that the major
    assigns.
    """

    def __init__(self, flights: Sequence[Observed]) -> None:
        present = {flight.carrier for flight in flights}
        self._partners = {name: [m for m in majors.split() if m in present] for name, majors in _PARTNERS.items()}
        self._calls: dict[str, Counter[str]] = defaultdict(Counter)  # by airport and airline
        for flight in flights:
            if len(airlines := self._partners.get(flight.carrier, [flight.carrier])) == 1:
                for place in (flight.leg.origin, flight.leg.destination):
                    self._calls[place][airlines[0]] += 1
        self._blocks: dict[tuple[str, str], list[dict[str, float]]] = defaultdict(list)
        for flight in flights:
            if len(self._partners.get(flight.carrier, ())) > 1:
                self._blocks[_block(flight)].append(self._fit(flight))

    def major_of(self, flights: Sequence[Observed]) -> str | None:
        """Returns the likeliest major airline for the aircraft that operates `flights`, or None if its carrier is not a
        regional.
        """

        def score(major: str) -> float:
            blocks = (self._blocks.get(_block(flight)) for flight in flights)
            return sum(fit[major] / len(block) for block in blocks if block for fit in block)

        return max(self._partners.get(flights[0].carrier, ()), key=score, default=None)

    def _fit(self, flight: Observed) -> dict[str, float]:
        """Returns, for each candidate major, the logarithm of its share of the traffic at the busier of a flight's two
        airports.
        """
        calls = max((self._calls[place] for place in (flight.leg.origin, flight.leg.destination)), key=Counter.total)
        return {m: math.log(calls[m] / max(calls.total(), 1) + _RARE) for m in self._partners[flight.carrier]}


def _block(flight: Observed) -> tuple[str, str]:
    """Returns a flight's block of a hundred flight numbers, with its carrier. A flight with no number is grouped by its
    aircraft instead.
    """
    number = re.fullmatch(r"(\d+)\d\d(~\d+)?", flight.leg.leg.removeprefix(flight.carrier))
    return (flight.carrier, number[1]) if number else aircraft_of(flight)
