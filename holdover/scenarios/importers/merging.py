"""Merges what an importer has read into the scenario that a folder already holds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option
from holdover.io.spellings import Reading
from holdover.scenarios.checks import rotations
from holdover.scenarios.folder import Draft
from holdover.scenarios.geography import kilometres
from holdover.scenarios.importers.report import Report, listed
from holdover.scenarios.models import Delay, Leg, Link, Place, Scenario, Source

_KM_PER_DEGREE = 111


class ImportOptions(Reading):
    """The keyword options that all importers of timetables share."""

    link_km: Annotated[float, Field(ge=0, le=500)] = Field(
        5.0, description="the distance in kilometres within which a station is linked to the nearest airport."
    )
    links: Mapping[str, str] = Field(
        default_factory=dict,
        description="a mapping that links stations to airports. An empty airport leaves the station unlinked.",
    )


class Names:
    """Hands out unique names. If `F12` is taken, the next request for it gets `F12~2`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._last: Counter[str] = Counter()

    def new(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._last[wanted] += 1
            name = f"{wanted}~{self._last[wanted] + 1}"
        self._taken.add(name)
        return name


def one_word(text: str) -> str:
    return "_".join(text.split())[:90]


def split_rotations(legs: Sequence[Leg], runs: Sequence[Sequence[int]]) -> tuple[list[Leg], list[str]]:
    """Splits a rotation into separately named vehicles wherever its legs overlap or do not connect.

    Each of `runs` lists the indices of legs that must keep one vehicle: a single flight, or a train's trip. Returns the
    legs and the names of the vehicles that were split.
    """
    by_vehicle = defaultdict(list)
    for run in sorted(runs, key=lambda run: legs[run[0]].departure):
        if vehicle := legs[run[0]].vehicle:
            by_vehicle[legs[run[0]].operator, vehicle].append(run)
    result, split = list(legs), []
    names = Names(vehicle for _, vehicle in by_vehicle)
    for (_, vehicle), its_runs in by_vehicle.items():
        ends: dict[str, Leg] = {}  # the last leg of each piece so far
        for run in its_runs:
            first = legs[run[0]]
            fitting = (
                name
                for name, last in reversed(ends.items())
                if last.destination == first.origin and last.arrival <= first.departure
            )
            name = next(fitting, None) or (names.new(vehicle) if ends else vehicle)
            ends.pop(name, None)
            ends[name] = legs[run[-1]]
            for position in run if name != vehicle else ():
                result[position] = legs[position].model_copy(update={"vehicle": name})
        if len(ends) > 1:
            split.append(vehicle)
    return result, split


class Addition:
    """Collects the changes that one import makes to a scenario folder. Nothing is written until `finish` is called."""

    def __init__(self, draft: Draft, source: str, report: Report) -> None:
        self.scenario, self.report = draft.scenario, report
        self._draft, self._source = draft, source

    def add_legs(self, legs: Sequence[Leg], note: str) -> dict[str, str]:
        """Adds the legs that the scenario lacks. Returns the name that each of the legs has in the scenario."""
        old = self.scenario.legs
        there = defaultdict(list)
        for leg in old:
            there[_identity(leg)].append(leg.leg)
        names, named, new = Names(leg.leg for leg in old), {}, []
        for leg in legs:
            if same := there.get(_identity(leg)):
                named[leg.leg] = same.pop(0)
            else:
                named[leg.leg] = names.new(leg.leg)
                new.append(leg if named[leg.leg] == leg.leg else leg.model_copy(update={"leg": named[leg.leg]}))
        if len(new) < len(legs):
            self.report.skipped.append(f"legs that the scenario already holds: {len(legs) - len(new):,}")
        if renamed := [name for leg, name in named.items() if name != leg]:
            self.report.assumed.append(f"legs renamed, as their names are taken: {len(renamed):,}{listed(renamed)}")
        runs = {_identity(leg)[1:] for leg in old if leg.mode == "rail"}
        if twice := [leg.leg for leg in new if runs and _identity(leg)[1:] in runs]:
            what = "legs with the stations and times of a train that the scenario holds, and which may repeat it"
            self.report.assumed.append(f"{what}: {len(twice):,}{listed(twice)}")
        if old and new and not _overlap(old, new):
            self.report.assumed.append("these legs run on another day than the scenario's, so none of them connect")
        self.add("legs", _with_own_vehicles(old, new), note)
        return named

    def add(self, table: str, rows: Iterable[Any], note: str = "") -> None:
        """Appends rows to one of the scenario's tables, leaving out any that it already holds."""
        old = getattr(self.scenario, table)
        held = set(old)
        self.set(table, (*old, *(row for row in rows if row not in held)), note)

    def add_places(self, places: Iterable[Place], note: str) -> None:
        held = {place.place for place in self.scenario.places}
        self.add("places", {place.place: place for place in places if place.place not in held}.values(), note)

    def set_delays(self, delays: Mapping[str, int], note: str) -> None:
        """Sets the primary delays, in minutes, of the legs in `delays`, replacing any that they had. A delay of 0
        removes the row.
        """
        kept = [row for row in self.scenario.delays if row.leg not in delays]
        self.set("delays", (*kept, *(Delay(leg=leg, delay=delay) for leg, delay in delays.items() if delay)), note)

    def set(self, table: str, rows: tuple[Any, ...], note: str = "") -> None:
        if rows != getattr(self.scenario, table):
            source = Source(table=table, kind="imported", source=self._source, note=note)
            self.scenario = self.scenario.replace(**{table: rows}).noting(source)

    def link(self, options: ImportOptions, stated: Iterable[Link] = ()) -> None:
        """Links stations to airports, so that passengers can change between them.

        The links are those `stated` by the imported file, those between nearby places of which one is new, and those in
        `options`.
        """
        stations, airports = _served(self.scenario, "rail"), _served(self.scenario, "air")
        known = _served(self._draft.scenario, "rail") | _served(self._draft.scenario, "air")
        links = [*self.scenario.links, *(link for link in stated if not {link.station, link.airport} <= known)]
        unlinked = stations - airports - {link.station for link in links}
        for link in _nearby(self.scenario.places, unlinked, airports, options.link_km):
            if not {link.station, link.airport} <= known:
                links.append(link)
        for station, airport in options.links.items():
            for name, served, what in ((station, stations, "train"), (airport, airports | {""}, "flight")):
                if name not in served:
                    raise bad_option(
                        "link", f"no {what} of the scenario calls at {name!r}.{did_you_mean(name, served)}"
                    )
            links = [link for link in links if link.station != station]
            links += [Link(station=station, airport=airport)] if airport else []
        if new := [f"{link.station} = {link.airport}" for link in links if link not in self.scenario.links]:
            self.report.assumed.append(f"stations linked to an airport (see --link): {len(new):,}{listed(new)}")
        self.set("links", tuple(links), f"stations within {options.link_km:g} km of an airport, or as given")

    def finish(self) -> Report:
        self.report.written += self._draft.write(self.scenario)
        return self.report


def _identity(leg: Leg) -> tuple[object, ...]:
    return leg.operator, leg.origin, leg.destination, leg.departure, leg.arrival


def _overlap(some: Sequence[Leg], others: Sequence[Leg]) -> bool:
    start = max(min(leg.departure for leg in legs) for legs in (some, others))
    return start < min(max(leg.arrival for leg in legs) for legs in (some, others))


def _with_own_vehicles(old: Sequence[Leg], new: list[Leg]) -> list[Leg]:
    """Renames each imported vehicle whose name is already in the scenario, unless its legs connect with that vehicle's
    rotation.
    """
    held = {(old[run[0]].operator, old[run[0]].vehicle): (old[run[0]], old[run[-1]]) for run in rotations(old)}
    names = Names(leg.vehicle for leg in (*old, *new) if leg.vehicle)
    for run in rotations(new):
        first, last = new[run[0]], new[run[-1]]
        if ends := held.get((first.operator, first.vehicle)):
            joins = ((ends[1], first), (last, ends[0]))
            if not any(one.arrival <= two.departure and one.destination == two.origin for one, two in joins):
                name = names.new(first.vehicle or "")
                for position in run:
                    new[position] = new[position].model_copy(update={"vehicle": name})
    return new


def _served(scenario: Scenario, mode: str) -> set[str]:
    return {place for leg in scenario.legs if leg.mode == mode for place in (leg.origin, leg.destination)}


def _nearby(places: Sequence[Place], stations: set[str], airports: set[str], reach: float) -> Iterator[Link]:
    bands = defaultdict(list)  # of latitude, each as wide as the reach, so that a station meets only airports nearby

    def band(place: Place) -> int:
        return int((place.latitude or 0) * _KM_PER_DEGREE // max(reach, 1))

    for place in places:
        if place.place in airports:
            bands[band(place)].append(place)
    for station in (place for place in places if place.place in stations):
        near = [
            (distance, airport.place)
            for step in (-1, 0, 1)
            for airport in bands[band(station) + step]
            if (distance := kilometres(station, airport)) is not None and distance <= reach
        ]
        if near:
            yield Link(station=station.place, airport=min(near)[1])
