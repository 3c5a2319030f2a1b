"""Published figures on what delays and cancellations cost an airline. Money is in euros of 2019 unless stated.

"BEACON" is the SESAR project's deliverable D3.2, Industry briefing on updates to the European cost of delay, which
brings Cook and Tanner's reference values (University of Westminster) up to 2019. Its figures are taken as the package
DelayCostFunction tabulates them. A triple holds the low, base and high scenario.
"""

from dataclasses import dataclass

Levels = tuple[float, float, float]

CURRENCY, PRICE_YEAR = "EUR", 2019


@dataclass(frozen=True)
class Reference:
    """A reference aircraft of the BEACON cost tables: its seats, and its crew and maintenance costs in euros for a
    minute of delay at the gate.
    """

    seats: int
    crew: Levels
    maintenance: Levels


REFERENCES = {
    "AT43": Reference(44, (0.0, 6.2, 13.1), (0.1, 0.2, 0.3)),
    "AT76": Reference(71, (0.0, 6.7, 14.7), (0.2, 0.4, 0.5)),
    "DH8D": Reference(72, (0.0, 6.7, 14.6), (0.2, 0.3, 0.5)),
    "CRJX": Reference(90, (0.0, 7.3, 17.4), (0.2, 0.5, 0.7)),
    "E190": Reference(96, (0.0, 7.4, 17.2), (0.2, 0.5, 0.7)),
    "B737": Reference(135, (0.0, 9.0, 20.6), (0.2, 0.5, 0.8)),
    "A319": Reference(141, (0.0, 8.1, 17.2), (0.3, 0.7, 0.9)),
    "B734": Reference(159, (0.0, 9.6, 21.3), (0.3, 0.6, 0.8)),
    "A320": Reference(170, (0.0, 8.6, 18.2), (0.3, 0.6, 1.0)),
    "B738": Reference(171, (0.0, 10.0, 22.2), (0.2, 0.5, 0.9)),
    "B752": Reference(212, (0.0, 10.4, 21.5), (0.4, 0.8, 1.1)),
    "A321": Reference(212, (0.0, 9.1, 19.2), (0.4, 0.8, 1.0)),
    "B763": Reference(243, (0.0, 13.2, 38.0), (0.5, 1.0, 1.6)),
    "A332": Reference(295, (0.0, 14.1, 39.7), (0.5, 1.1, 1.7)),
    "B744": Reference(410, (0.0, 17.9, 49.5), (1.0, 1.4, 1.7)),
}

# BEACON's clusters by take-off weight, for the airliners among them: the ICAO types that each reference stands for.
_CLUSTERS = {
    "A321": "A21N B37M B38M B39M B722 B739",
    "A332": "A333 A337 A338 A339 A342 A343 A358 A359 A35K B772 B773 B788 B789 B78X MD11",
    "AT43": "AT44 AT45 AT46 B190 C208 D328 DH8A DH8B DH8C DHC6 E120 JS31 JS32 JS41 SF34",
    "AT76": "AT72 AT73 AT75 CRJ1 CRJ2 E135 E145 E45X F50 J328 SB20",
    "B734": "A318 B733 B735 B736 BCS1 BCS3 E295 MD81 MD82 MD87 MD88",
    "B737": "MD83 MD90",
    "B738": "A19N A20N",
    "B744": "A345 A346 A388 B741 B742 B743 B748 B74D B74R B74S B778 B779 B77L B77W",
    "B752": "B720 B721 B753",
    "B763": "A306 A30B A310 B762 B764",
    "CRJX": "B461 B462 B463 CRJ7 CRJ9 E170 E75L E75S F100 F70 RJ70 RJ85",
    "E190": "B712 B731 B732 DC91 DC92 DC93 DC94 DC95 E195 E290 RJ1H SU95",
}
REFERENCE_OF = {member: name for name in REFERENCES for member in (name, *_CLUSTERS.get(name, "").split())}

# BEACON's soft cost (the future business that an airline loses), in euros per passenger-minute, by the length of
# the delay. Cook and Tanner count a tenth of it.
SOFT_RATES: dict[int, Levels] = {
    5: (0.0115, 0.023, 0.0344),
    15: (0.023, 0.1033, 0.1148),
    30: (0.0803, 0.287, 0.3214),
    60: (0.2181, 0.792, 0.8838),
    90: (0.287, 1.0445, 1.1593),
    120: (0.3099, 1.1019, 1.2167),
    180: (0.3099, 1.1134, 1.2397),
}
SOFT_SHARE = 0.1

# BEACON's hard costs for one passenger. Each maps the delay from which it holds to (amount, share who get it).
# Four passengers in five wait for their flight, and the fifth would rather be refunded.
_WAITING = 0.8
CARE = {120: (7, 0.8), 180: (10, 0.8), 240: (13, 0.8), 300: (18, 0.8), 600: (45, 1.0)}
CARE_FROM = {"short-haul": 120, "medium-haul": 180, "long-haul": 240}  # as in Article 6 of Regulation 261/2004
REBOOKING = {"short-haul": 205, "medium-haul": 265, "long-haul": 900}
REBOOKED = {300: _WAITING * 0.1 + (1 - _WAITING) * 0.9, 600: _WAITING * 0.5 + (1 - _WAITING) * 0.9}
HOTEL = {600: 106}
CLAIM_RATE = _WAITING * 0.58

# Regulation (EC) 261/2004, Article 7, as the Court of Justice applies it to delays: euros, by minutes late.
SHORT_HAUL_KM, MEDIUM_HAUL_KM = 1500, 3500
AIR_COMPENSATION = {"short-haul": {180: 250}, "medium-haul": {180: 400}, "long-haul": {180: 300, 240: 600}}
# Regulation (EU) 2021/782, Article 19: shares of the fare, by minutes late.
RAIL_COMPENSATION = {60: 0.25, 120: 0.5}

# EUROCONTROL, Standard Inputs for Economic Analyses, for network carriers, in euros of 2022. By seats: the cost of a
# cancellation, and the part of it that is passengers' care and compensation.
CANCELLATION = {
    50: (6_790, 3_100),
    120: (16_640, 7_600),
    180: (25_720, 12_400),
    250: (85_570, 40_500),
    400: (123_900, 64_800),
}
INFLATION_TO_2022 = 1.007 * 1.029 * 1.092  # Eurostat, harmonised consumer prices in the EU, 2020 to 2022
