"""Looks up an airport's name, position and time zone by its IATA or ICAO code."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo

import airportsdata

from holdover.io.options import bad_option
from holdover.io.spellings import known_zone
from holdover.scenarios.models import Place

# Codes found in old timetables that the airportsdata library has dropped or may drop, with their successors.
_RECODED = {
    "SXF": "EDDB",
    "KIV": "LUKK",
    "TSE": "UACC",
    "FRU": "BSZ",
    "UAFM": "BSZ",
    "EAP": "LFSB",
    "PBI": "KDJT",
    "KPBI": "KDJT",
    "MLH": "LFSB",
    "LYPR": "BKPR",
}
_CLOSED = (
    (("ISN", "KISN"), "Williston Sloulin Field", 48.18, -103.64, "America/Chicago"),
    (("PFN", "KPFN"), "Panama City-Bay County", 30.21, -85.68, "America/Chicago"),
    (("THF", "EDDI"), "Berlin Tempelhof", 52.47, 13.40, "Europe/Berlin"),
    (("TXL", "EDDT"), "Berlin Tegel", 52.56, 13.29, "Europe/Berlin"),
    (("FBU", "ENFB"), "Oslo Fornebu", 59.90, 10.62, "Europe/Oslo"),
)


@dataclass(frozen=True)
class Airport:
    """An airport's row of `places.csv`, together with its time zone."""

    place: Place
    zone: ZoneInfo


class Airports:
    """Looks up airports by code, with the user's corrections.

    `overrides` maps a code either to a known airport code, which then replaces it, or to a time zone.
    """

    def __init__(self, overrides: Mapping[str, str]) -> None:
        self._found: dict[str, Airport | None] = {}
        for code, meaning in overrides.items():
            airport = look_up(meaning.upper())
            if not airport:
                try:
                    zone = ZoneInfo(known_zone(meaning))
                except ValueError as error:
                    raise bad_option("airport", f"{meaning!r} is no known airport code, and {error}") from None
                known = look_up(code.upper())
                airport = Airport(
                    (known.place if known else Place(place=code)).model_copy(update={"timezone": zone.key}), zone
                )
            self._found[code.upper()] = airport

    def get(self, code: str) -> Airport | None:
        code = code.upper()
        if code not in self._found:
            self._found[code] = look_up(code)
        return self._found[code]


def look_up(code: str) -> Airport | None:
    """Returns the airport with this IATA or ICAO code, or None if the code is unknown."""
    entry = _entry(code) or _entry(_RECODED.get(code, ""))
    if entry:
        facts = entry["name"], entry["lat"], entry["lon"], entry["tz"]
    elif closed := [airport[1:] for airport in _CLOSED if code in airport[0]]:
        facts = closed[0]
    else:
        return None
    name, latitude, longitude, zone = facts
    return Airport(
        Place(place=code, name=name[:120] or None, latitude=latitude, longitude=longitude, timezone=zone),
        ZoneInfo(zone),
    )


def country_of(code: str) -> str | None:
    """Returns the ISO 3166 code of the airport's country or territory, where it is known."""
    entry = _entry(code) or _entry(_RECODED.get(code, ""))
    return entry["country"] if entry else None


def _entry(code: str) -> airportsdata.Airport | None:
    return _library("IATA" if len(code) == 3 else "ICAO").get(code) if code[:1].isalpha() else None


@cache
def _library(kind: Literal["IATA", "ICAO"]) -> dict[str, airportsdata.Airport]:
    return airportsdata.load(kind)
