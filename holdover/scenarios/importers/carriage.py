"""Classifies a row of an airline's schedule as a passenger flight, a flight with no passengers, a train or a bus."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import Any

from holdover.scenarios.models import Leg, Link, Place


class Carriage(Enum):
    """The kinds of service that an airline's schedule can list. Each value is the phrase that an import's report uses
    for that kind.
    """

    FLIGHT = ""
    NO_PASSENGERS = "flights that carry no passengers, so nobody may board them"
    TRAIN = "trains with a flight number, which become rail legs"
    ROAD = "buses, lorries, boats and other surface transport"


# IATA's service types: cargo and mail (F M A H), positioning (P), tests and training (T K), general and business
# aviation (D N), state and military flights (E I W), and technical stops (X). U and V run on the surface.
_IATA_NO_PASSENGERS = frozenset("FMAHPTKDNEIWX")
_ICAO_NO_PASSENGERS = frozenset("GMX")  # item 8 of a flight plan: general aviation, military, other
_PASSENGER_WORDS = re.compile(r"passenger|pax|combi")
_NO_PASSENGER_WORDS = re.compile(
    r"cargo|freight|mail|business|military|general av|private|position|ferry|training|test|non.?revenue"
)
_TRAINS = re.compile(r"TRN|TRS|THS|THT|TGV|ICE|TIC|TSL|TEE|TCM|MTL|TRAIN|RAIL")  # IATA's equipment codes
_ROAD = re.compile(r"BUS|RFS|LMO|LCH|HOV|COACH|TRUCK")
_BUSINESS_OR_LIGHT = re.compile(  # ICAO's type designators
    r"C25[ABCM]|C5[0-6][015X]|C6[58][0A]|C7[05]0|GLF[2-6]|GA[5-8]C|GLEX|GL[57]T|G150|G280|GALX|CL(30|35|60)|LJ\d\d"
    r"|FA([125]0|[678]X)|F2TH|F900|H25[ABC]|E5[05]P|E545|E550|E35L|PC24|BE40|PRM1|HDJT|SF50|C1[578]2|P28[ABRT]|SR2[02]"
    r"|DA[46][02]"
)
_CARGO_AIRLINES = re.compile(r"FDX|UPS|GTI|CLX|BCS|DHK|BOX|GEC|CKS|ABX|PAC|NCA|CAO|CKK|ABW|TAY|MPH|CJT|AHK|FX|5X")


@lru_cache(1 << 12)
def carriage(service: str = "", equipment: str = "", flight_type: str = "", operator: str = "") -> Carriage:
    """Returns the kind of service that a row of a schedule describes, using whichever arguments the row has.

    `service` is IATA's service type or a market segment in words, `equipment` an IATA or ICAO aircraft type, and
    `flight_type` the letter of an ICAO flight plan. The operator and the aircraft's size count only with no `service`.
    """
    code, words, equipment = service.upper(), service.casefold(), equipment.upper()
    if code != "V" and (_TRAINS.fullmatch(equipment) or words in ("train", "rail")):
        return Carriage.TRAIN
    if code in ("U", "V") or _ROAD.fullmatch(equipment) or _ROAD.fullmatch(code):
        return Carriage.ROAD
    if service:
        is_empty = code in _IATA_NO_PASSENGERS or bool(
            _NO_PASSENGER_WORDS.search(words) and not _PASSENGER_WORDS.search(words)
        )
    else:
        is_empty = bool(_CARGO_AIRLINES.fullmatch(operator) or _BUSINESS_OR_LIGHT.fullmatch(equipment))
    return Carriage.NO_PASSENGERS if is_empty or flight_type.upper() in _ICAO_NO_PASSENGERS else Carriage.FLIGHT


def leg_columns(kind: Carriage, origin: str, destination: str, seats: float | None) -> dict[str, Any]:
    """Returns the columns of `legs.csv` that follow from the kind of service.

    A train calls at stations, so that it takes no slot at the airport whose code it uses.
    """
    if kind is Carriage.TRAIN:
        return {"mode": "rail", "origin": station_at(origin), "destination": station_at(destination), "seats": seats}
    ends = {"mode": "air", "origin": origin, "destination": destination}
    return ends | ({"boarding": False, "alighting": False} if kind is Carriage.NO_PASSENGERS else {"seats": seats})


def station_at(code: str) -> str:
    """Returns the name of the station that an airline's schedule calls by this code."""
    return f"{code} station"


def places_and_links(by_code: Sequence[Place], legs: Sequence[Leg]) -> tuple[list[Place], list[Link]]:
    """Returns the airports and stations that the legs use, and a link wherever both have the same code."""
    used = {place for leg in legs for place in (leg.origin, leg.destination)}
    places = {place.place: place for place in by_code}
    stations = {code: station_at(code) for code in places if station_at(code) in used}
    return (
        [place for code, place in places.items() if code in used]
        + [places[code].model_copy(update={"place": station}) for code, station in stations.items()],
        [Link(station=station, airport=code) for code, station in stations.items() if code in used],
    )
