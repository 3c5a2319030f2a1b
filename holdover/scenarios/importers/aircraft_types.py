"""Finds each aircraft's type in a registry or a user's table, and the number of seats that is usual for that type."""

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from holdover.io.errors import Faults, InputError
from holdover.io.files import SIFTED
from holdover.io.sheets import Worksheet
from holdover.io.spellings import BLANKS, Reading, unguarded
from holdover.scenarios.importers.majors import is_regional
from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.rows import minute

# ICAO designator: (a usual number of seats, the models that are of the type). The seats are this project's round
# figures for cabins in the United States. A registry states the most that are allowed, which is often far more.
# A model is matched from its start, without the maker's name, spaces and hyphens, and the first match counts.
TYPES = {
    "B712": (110, r"717"),
    "B37M": (150, r"737(MAX)?7$"),
    "B38M": (172, r"737(MAX)?8(200)?$"),
    "B39M": (179, r"737(MAX)?9$"),
    "B732": (110, r"7372"),
    "B733": (137, r"7373"),
    "B734": (144, r"7374"),
    "B735": (120, r"7375"),
    "B736": (113, r"7376"),
    "B737": (137, r"7377"),
    "B738": (166, r"7378"),
    "B739": (179, r"7379"),
    "B744": (374, r"7474"),
    "B748": (364, r"7478"),
    "B752": (180, r"7572"),
    "B753": (234, r"7573"),
    "B762": (174, r"7672"),
    "B763": (214, r"7673"),
    "B764": (240, r"7674"),
    "B77L": (288, r"7772..LR"),
    "B772": (276, r"7772"),
    "B77W": (330, r"7773..ER"),
    "B773": (368, r"7773"),
    "B788": (234, r"7878"),
    "B789": (270, r"7879"),
    "B78X": (318, r"78710"),
    "BCS1": (109, r"BD5001A10|A2201"),
    "BCS3": (135, r"BD5001A11|A2203"),
    "A318": (114, r"A318"),
    "A19N": (140, r"A319(\d+N|NEO)"),
    "A319": (128, r"A319"),
    "A20N": (182, r"A320(\d+N|NEO)"),
    "A320": (156, r"A320"),
    "A21N": (196, r"A321(\d+N|NEO)"),
    "A321": (187, r"A321"),
    "A332": (250, r"A3302"),
    "A333": (290, r"A3303"),
    "A339": (281, r"A3309"),
    "A343": (279, r"A3403"),
    "A359": (306, r"A3509"),
    "A35K": (340, r"A35010"),
    "A388": (500, r"A380"),
    "MD82": (140, r"DC982|MD82"),
    "MD83": (140, r"DC983|MD83"),
    "MD88": (149, r"MD88"),
    "MD90": (158, r"MD90"),
    "DC93": (100, r"DC93"),
    "DC94": (110, r"DC94"),
    "DC95": (125, r"DC95"),
    "CRJ2": (50, r"CL6002B19|CRJ[12]00(?!0)"),
    "CRJ7": (68, r"CL6002C1|CRJ(700|550)"),
    "CRJ9": (76, r"CL6002D|CRJ900"),
    "CRJX": (100, r"CL6002E|CRJ1000"),
    "E120": (30, r"EMB120"),
    "E135": (40, r"(EMB|ERJ)1(35|40)"),
    "E145": (50, r"(EMB|ERJ)145"),
    "E75L": (76, r"ERJ1702|(ERJ|EMB|E)175"),
    "E170": (70, r"(ERJ|EMB|E)170"),
    "E195": (118, r"ERJ1902|(ERJ|EMB|E)195"),
    "E190": (100, r"(ERJ|EMB|E)190"),
    "AT43": (46, r"ATR42"),
    "AT72": (68, r"ATR72"),
    "DH8A": (37, r"DHC81"),
    "DH8B": (37, r"DHC82"),
    "DH8C": (50, r"DHC83"),
    "DH8D": (76, r"DHC84|Q400"),
    "SF34": (34, r"SAAB340"),
}
_MAKER = re.compile(r"^(BOEING|AIRBUS|EMBRAER|BOMBARDIER|CANADAIR|MCDONNELLDOUGLAS|B(?=7\d7))")
_DESIGNATOR = re.compile(r"[A-Z][A-Z\d]{2,3}")
_FEWEST_SEATS = 19  # a smaller aircraft in a registry has merely inherited a retired airliner's registration
_SPELLINGS = {
    "tail": "tail tailnum tail_number registration reg n_number vehicle",
    "type": "icao_type typecode type_code icao model aircraft_type type",
    "seats": "seats no_seats",
    "year": "year year_mfr built",
}
_LIKE_BLOCK = 20  # minutes. Block times in the same band of this width count as similar


@dataclass(frozen=True)
class AircraftType:
    """An aircraft type: its ICAO designator, such as B738, and its number of seats."""

    designator: str
    seats: int


def designator_of(model: str) -> str | None:
    """Returns the ICAO designator of a model such as 737-824 or ERJ 170-200 LR, if it is among the known ones."""
    name = re.sub(r"[\W_]", "", model.upper())
    if name in TYPES:
        return name
    name = _MAKER.sub("", name)
    return next((designator for designator, (_, pattern) in TYPES.items() if re.match(pattern, name)), None)


def types_by_tail(
    files: Sequence[Path], tails: Collection[str], year: int, reading: Reading, assumed: CaseCounter
) -> dict[str, AircraftType]:
    """Returns the aircraft type of each of the `tails` that the aircraft files list.

    Where two files disagree, the first counts. A row for an aircraft built after `year` is skipped, because
    registrations are reused.
    """
    wanted, found = {_plain(tail): tail for tail in tails}, dict[str, str]()
    sizes: dict[str, list[int]] = defaultdict(list)
    for file in files:
        for tail, designator, seats in _listed(file, wanted, year, reading, assumed):
            if (first := found.setdefault(wanted[tail], designator)) != designator:
                kind = "tails with two types in the aircraft files, which keep that of the first file"
                assumed.add(kind, f"{wanted[tail]} is {first} and {designator}")
            sizes[designator].append(seats)
    return {tail: AircraftType(name, statistics.median_low(sizes[name])) for tail, name in found.items()}


def _plain(tail: str) -> str:
    return re.sub(r"[\W_]", "", tail.upper())


def _listed(
    file: Path, tails: Collection[str], year: int, reading: Reading, assumed: CaseCounter
) -> Iterator[tuple[str, str, int]]:
    """Yields the registration, type and number of seats of each wanted aircraft that one file lists."""
    sheet, faults = Worksheet(file, " ".join(_SPELLINGS.values()).split(), reading, SIFTED), Faults()
    columns = {ours: at for ours, theirs in _SPELLINGS.items() if (at := sheet.position(*theirs.split())) is not None}
    if missing := [ours for ours in ("tail", "type") if ours not in columns]:
        raise InputError(*(sheet.missing(ours, columns.values()) for ours in missing))
    number = sheet.numbers([columns[ours] for ours in ("seats", "year") if ours in columns])
    first: dict[str, tuple[str, int]] = {}
    for line, cells in sheet:
        row = {ours: unguarded(cells[at].strip()) for ours, at in columns.items() if cells[at].strip() not in BLANKS}
        if (tail := _plain(row.get("tail", ""))) not in tails or "type" not in row:
            continue
        figures = dict.fromkeys(("seats", "year"), 0)
        for ours in figures.keys() & row.keys():
            try:
                figures[ours] = int(number(row[ours]))
            except (ValueError, OverflowError) as error:
                faults.add(sheet.fault(str(error), line, sheet.header[columns[ours]]))
        designator = designator_of(row["type"]) or row["type"].upper()
        if figures["year"] > year:
            assumed.add("rows of the aircraft files passed over, as the aircraft was built later", row["tail"])
        elif designator not in TYPES and not (_DESIGNATOR.fullmatch(designator) and figures["seats"] >= _FEWEST_SEATS):
            assumed.add("models that are no known airliner, and need an ICAO type with seats", row["type"])
        elif (earlier := first.setdefault(tail, (designator, line)))[0] != designator:
            cause = f"{row['tail']} has two types: {designator} here and {earlier[0]} on line {earlier[1]}. Remove one"
            faults.add(sheet.fault(cause, line, sheet.header[columns["type"]]))
        else:
            yield tail, designator, TYPES[designator][0] if designator in TYPES else figures["seats"]
    faults.raise_any()


class Guesser:
    """Guesses the type of an unlisted aircraft from the types that its airline uses on similar flights."""

    def __init__(self, flights: Sequence[Observed], known: dict[str, AircraftType]) -> None:
        self._votes: dict[tuple[object, ...], Counter[AircraftType]] = defaultdict(Counter)
        for flight in flights:
            if flight.tail in known:
                for likeness in _likenesses(flight):
                    self._votes[likeness][known[flight.tail]] += 1

    def knows(self, carrier: str) -> bool:
        """Returns whether the type of any of the airline's aircraft is known."""
        return (carrier,) in self._votes

    def type_of(self, flights: Sequence[Observed]) -> AircraftType | None:
        """Returns the likeliest type of the aircraft that operates `flights`, or None if no similar flight has a known
        type.
        """
        votes: dict[AircraftType, float] = defaultdict(float)
        for flight in flights:
            alike = next(filter(None, map(self._votes.get, _likenesses(flight))), Counter())
            for kind, count in alike.items():
                votes[kind] += count / alike.total()
        return max(votes, key=lambda kind: (votes[kind], kind.designator), default=None)


def _likenesses(flight: Observed) -> list[tuple[object, ...]]:
    """Returns the keys under which similar flights are looked up, from the most specific to the least.

    The keys are the same route, a similar block time, and any flight. They are tried within the flight's own airline
    first, and then among all regional airlines or all other airlines, whichever group it is in.
    """
    leg = flight.leg
    length = (minute(leg.arrival) - minute(leg.departure)) // _LIKE_BLOCK
    kinds: tuple[Sequence[object], ...] = sorted((leg.origin, leg.destination)), [length], []
    return [(airline, *kind) for airline in (flight.carrier, is_regional(flight.carrier)) for kind in kinds]
