"""Finds the position and the local time of a scenario's places, including those that `places.csv` does not list."""

from collections import Counter
from datetime import datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

from holdover.scenarios.airports import look_up
from holdover.scenarios.derived import Derived
from holdover.scenarios.geography import kilometres
from holdover.scenarios.models import Place, Scenario
from holdover.scenarios.rows import minute

_KM_PER_MINUTE, _MOST_SPARE = 19, 150  # a real flight takes from km / 19 minutes to twice that plus 150
_AGREEING = 0.9


class Atlas(Derived):
    """The positions and time zones of a scenario's places.

    Airports that `places.csv` does not list are looked up by their codes, unless the flights' durations show that the
    codes are invented.
    """

    def __init__(self, scenario: Scenario) -> None:
        given = {row.place: row for row in scenario.places}
        found = _looked_up(scenario, given)
        self.places = found | {name: _completed(row, found.get(name)) for name, row in given.items()}
        self._zones: dict[str, tzinfo] = {
            name: ZoneInfo(row.timezone) for name, row in self.places.items() if row.timezone
        }
        calls = [
            call for leg in scenario.legs for call in ((leg.origin, leg.departure), (leg.destination, leg.arrival))
        ]
        known = Counter(self._zones[place] for place, _ in calls if place in self._zones)
        offsets = {place: time.utcoffset() for place, time in calls}
        named = ZoneInfo(scenario.settings.timezone) if scenario.settings.timezone else None
        usual = named or next((zone for zone, _ in known.most_common(1)), None)
        for place, offset in offsets.items():  # times in UTC say nothing of the place's own clocks
            self._zones.setdefault(place, usual if usual and not offset else timezone(offset))  # type: ignore[arg-type]
        self.main_zone = named or self._zones[Counter(place for place, _ in calls).most_common(1)[0][0]]

    def time(self, place: str, when: int) -> datetime:
        """Converts `when`, in minutes since 1970, to the local time at a place."""
        return datetime.fromtimestamp(60 * int(when), self.zone(place))

    def clock(self, place: str, when: int) -> str:
        return f"{self.time(place, when):%H:%M}"

    def zone(self, place: str) -> tzinfo:
        return self._zones.get(place, self.main_zone)


def _completed(row: Place, known: Place | None) -> Place:
    return known.model_copy(update=row.model_dump(exclude_none=True)) if known else row


def _looked_up(scenario: Scenario, given: dict[str, Place]) -> dict[str, Place]:
    minutes = {
        (x.origin, x.destination): minute(x.arrival) - minute(x.departure) for x in scenario.legs if x.mode == "air"
    }
    codes = {code for route in minutes for code in route}
    if all(code in given and given[code].timezone and given[code].latitude is not None for code in codes):
        return {}
    found = {code: airport.place for code in codes if code.isupper() and (airport := look_up(code))}
    least = {route: km / _KM_PER_MINUTE for route in minutes if (km := kilometres(*map(found.get, route))) is not None}
    agreeing = sum(each <= minutes[route] <= 2 * each + _MOST_SPARE for route, each in least.items())
    return found if agreeing >= _AGREEING * len(least) and 2 * len(least) > len(minutes) else {}
