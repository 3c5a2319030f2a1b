"""The US duty limits (14 CFR Part 117) for an unaugmented, acclimated flight crew, by the local hour at which it
reports.
"""

from bisect import bisect_right

EXTENSION = 120  # minutes by which a flight duty period may be extended for what was not foreseen (§ 117.19)

# Table B: from each hour on, the hours of a flight duty period with 1 to 7 or more legs.
_DUTY_HOURS = {
    0: (9, 9, 9, 9, 9, 9, 9),
    4: (10, 10, 10, 10, 9, 9, 9),
    5: (12, 12, 12, 12, 11.5, 11, 10.5),
    6: (13, 13, 12, 12, 11.5, 11, 10.5),
    7: (14, 14, 13, 13, 12.5, 12, 11.5),
    12: (13, 13, 13, 13, 12.5, 12, 11.5),
    13: (12, 12, 12, 12, 11.5, 11, 10.5),
    17: (12, 12, 11, 11, 10, 9, 9),
    22: (11, 11, 10, 10, 9, 9, 9),
    23: (10, 10, 10, 9, 9, 9, 9),
}
_HOURS = list(_DUTY_HOURS)


def most_duty(hour: int, legs: int) -> int:
    """Returns the longest allowed flight duty period in minutes, for a crew that reports at the local `hour` and flies
    `legs` legs.
    """
    return int(60 * _DUTY_HOURS[_HOURS[bisect_right(_HOURS, hour) - 1]][min(legs, 7) - 1])


def most_flying(hour: int) -> int:
    """Returns the most block time in minutes that a crew may fly in one duty, if it reports at the local `hour` (Table
    A of Part 117).
    """
    return 60 * (9 if 5 <= hour < 20 else 8)
