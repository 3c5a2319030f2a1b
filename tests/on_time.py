"""Invented on-time tables, in the spelling of the Bureau of Transportation Statistics."""

import random

HEADER = (
    "Reporting_Airline,Flight_Number_Reporting_Airline,Tail_Number,Origin,Dest,CRSDepTime,CRSArrTime,"
    "DepDelay,ArrDelay,Cancelled,NASDelay"
)


def write_flights(path, days, header=HEADER):
    lines = [f"{date},{row}" for date, rows in days.items() for row in rows]
    path.write_text("\n".join([f"FlightDate,{header}", *lines]))
    return path


def clock(minutes):
    return f"{minutes // 60:02}{minutes % 60:02}"


def queueing_day(seed, rate):
    """Returns the rows of a day and its true primary delays. Flights wait on the ground for one runway at ORD.

    It takes `rate` landings an hour from 10:00 to 14:00, and else 40 or that rate, whichever is more. 26 are due.
    """
    rng = random.Random(seed)
    due = sorted(rng.randrange(7 * 60, 20 * 60) for _ in range(26 * 13))
    own = [rng.randrange(15, 60) * (rng.random() < 0.1) for _ in due]
    rows, free = [], 0.0
    for number in sorted(range(len(due)), key=lambda number: due[number] + own[number]):
        lands = max(free, due[number] + own[number])
        free = lands + 60 / (rate if 600 <= lands < 840 else max(rate, 40))
        late = int(lands) - due[number] if rate < 60 else own[number]
        times = f"{clock(due[number] - 60)},{clock(due[number])},{late},{late}"
        rows.append(f"{rng.choice(['AA', 'UA'])},{number},N{number},MSP,ORD,{times},0,{late - own[number]}")
    return rows, [delay for delay in own if delay]
