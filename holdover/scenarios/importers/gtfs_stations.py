"""Turns the stations of a GTFS feed into the places of a scenario."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from holdover.scenarios.geography import kilometres
from holdover.scenarios.importers.gtfs_feed import Stop
from holdover.scenarios.models import GtfsStop, Place

_SAME_STATION_KM = 2


class Stations:
    """Maps each GTFS stop to the scenario's place for its station.

    A place takes the station's name rather than its id, because ids can look like airport codes.
    """

    def __init__(self, stops: Mapping[str, Stop], held: Sequence[Place], zone: str) -> None:
        self._zone = zone
        self.stops = stops
        self.used: dict[str, Place] = {}  # by the id of the station
        self._named = {place.place: place for place in held}

    def station(self, stop_id: str) -> Stop:
        stop = self.stops[stop_id]
        for _ in range(2):  # a boarding area, its platform, its station
            stop = self.stops.get(stop.parent_station, stop)
        return stop

    def place(self, stop_id: str) -> Place:
        stop = self.station(stop_id)
        if stop.stop_id not in self.used:
            label = tidy(stop.stop_name) or tidy(stop.stop_id)
            name = f"{label} station" if re.fullmatch(r"[A-Z]{3,4}", label) else label
            place = Place(
                place=name,
                name=label,
                latitude=stop.stop_lat,
                longitude=stop.stop_lon,
                timezone=stop.stop_timezone or self._zone,
            )
            if (kilometres(place, self._named.get(name)) or 0) > _SAME_STATION_KM:
                place = place.model_copy(update={"place": f"{name} ({tidy(stop.stop_id)[-25:]})"})
            self.used[stop.stop_id] = self._named.setdefault(place.place, place)
        return self.used[stop.stop_id]

    def platforms(self) -> list[GtfsStop]:
        """Returns the GTFS stops of each imported station that has several, because a real-time update may name any of
        them.
        """
        found = defaultdict(list)
        for stop_id in self.stops:
            station = self.station(stop_id)
            place = self.used.get(station.stop_id)
            if not place and (place := self._named.get(station.stop_name)):  # platforms with no parent station
                here = Place(place=place.place, latitude=station.stop_lat, longitude=station.stop_lon)
                place = None if (kilometres(here, place) or 0) > _SAME_STATION_KM else place
            if place:
                found[place.place].append(stop_id)
        return [GtfsStop(stop_id=each, place=place) for place, ids in found.items() if len(ids) > 1 for each in ids]


def tidy(name: str) -> str:
    """Returns the name with single spaces and no control characters, cut to 80 characters."""
    return "".join(filter(str.isprintable, " ".join(name.split())))[:80]
