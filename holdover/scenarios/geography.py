"""Computes great-circle distances between places."""

import math

from holdover.scenarios.models import Place

EARTH_RADIUS_KM = 6371.0


def kilometres(one: Place | None, other: Place | None) -> float | None:
    """Returns the great-circle distance between two places in kilometres, or None if either position is unknown."""
    if not one or not other:
        return None
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return None
    north, east = math.radians(other.latitude - one.latitude), math.radians(other.longitude - one.longitude)
    narrowing = math.cos(math.radians(one.latitude)) * math.cos(math.radians(other.latitude))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
