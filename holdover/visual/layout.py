"""Positions airports and stations on the network chart, by their coordinates or else by the journey
times between them.
"""

import gzip
import json
import math
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files

import numpy as np

from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Day
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario

WIDTH, HEIGHT = 640, 420
_MARGIN = 26
_CHANGE = 20  # minutes by which a station is drawn apart from the airport that it feeds
_MOST_SOLVED = 400  # places that are laid out by distance, at cubic cost. Quieter ones go near their neighbours
_FEW = 40  # with no more places than this, the frame is generous
_REMOTE = 0.025  # the frame may leave out this share of the traffic on each side


@dataclass(frozen=True, eq=False)
class MapLayout:
    """The positions of a day's places on the network chart, in pixels, with the outlines of the
    countries behind them.
    """

    places: list[str]
    origin: Ints  # of each leg, as a position in `places`
    destination: Ints
    changes: Ints  # for each connection, the place of the arrival and that of the departure
    points: Floats  # of each place, in pixels
    land: list[Floats]  # outlines on the page
    geographic: bool
    guessed: int  # places with no coordinates, on a map of others that have them

    @property
    def inside(self) -> Bools:
        return np.asarray(((self.points >= 0) & (self.points <= (WIDTH, HEIGHT))).all(axis=1))


def layout_of(scenario: Scenario, day: Day) -> MapLayout:
    """Returns the layout of the network chart. It is a geographic map if over half of the places have coordinates."""
    timetable = day.timetable
    names, ends = np.unique(np.r_[timetable.origin, timetable.destination], return_inverse=True)
    places, (origin, destination), traffic = names.tolist(), np.split(ends, 2), np.bincount(ends)
    given = {row.place: (row.longitude, row.latitude) for row in Atlas.of(scenario).places.values()}
    degrees = np.array([given.get(place, (None, None)) for place in places], float)
    known = ~np.isnan(degrees).any(axis=1)
    changes = np.c_[destination[day.connections.feeder], origin[day.connections.onward]]
    pairs = np.r_[np.c_[origin, destination], changes]
    if geographic := bool(known.sum() > len(places) / 2):
        centre = degrees[np.where(known, traffic, 0).argmax()]
        points = _project(degrees, centre)
    else:
        # The square root keeps short hops from crowding together beside long flights.
        minutes = np.r_[timetable.arrival - timetable.departure, np.full(len(day.connections), _CHANGE)]
        points = _by_distance(pairs, np.sqrt(minutes + 1.0), traffic)
    points = _fill_in(points, pairs)
    middle, scale = _frame(points, traffic)
    scale = np.minimum(scale, scale.min() * (1 if geographic else 1.6))  # a diagram may stretch to fill the page
    shift = np.array([WIDTH, HEIGHT]) / 2 - middle * scale
    land = _land(centre, scale, shift) if geographic else []
    return MapLayout(
        places, origin, destination, changes, points * scale + shift, land, geographic, int((~known).sum())
    )


def _project(degrees: Floats, centre: Floats) -> Floats:
    """Projects longitudes and latitudes equirectangularly. The result is true to scale at `centre`, and has no break at
    the date line.
    """
    east = (degrees[:, 0] - centre[0] + 180) % 360 - 180
    return np.c_[east * _narrowing(centre), centre[1] - degrees[:, 1]]


def _narrowing(centre: Floats) -> float:
    return max(math.cos(math.radians(centre[1])), 0.3)


def _by_distance(pairs: Ints, lengths: Floats, traffic: Ints) -> Floats:
    """Returns positions whose distances approximate the shortest paths between places, by classical scaling and then
    stress majorisation. Only the busiest places get one, and the rest are NaN.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(traffic)
    keys, which = np.unique(pairs.min(axis=1) * size + pairs.max(axis=1), return_inverse=True)
    graph = csr_array((np.bincount(which, lengths) / np.bincount(which), np.divmod(keys, size)), (size, size))
    solved = np.argsort(-traffic, kind="stable")[:_MOST_SOLVED]
    far = dijkstra(graph, directed=False, indices=solved)[:, solved]
    far = np.where(np.isfinite(far), far, 0.7 * far[np.isfinite(far)].max() + 1)
    far /= far.max() or 1
    squares = far**2
    centred = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()) / 2
    # Some noise separates the spokes of a hub, which classical scaling puts on one spot.
    spots = np.random.default_rng(0).normal(0, 0.02, (len(solved), 2))
    if len(solved) > 2:
        values, vectors = np.linalg.eigh(centred)
        spots += vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1]))
    weights = np.divide(1, far, out=np.zeros_like(far), where=far > 0)
    at = spots[:, 0] + 1j * spots[:, 1]
    for _ in range(40 * (len(solved) > 1)):
        apart = at[:, None] - at
        at = (weights @ at + (apart / (abs(apart) + 1e-9)).sum(axis=1)) / weights.sum(axis=1)
    points = np.full((size, 2), np.nan)
    points[solved] = np.c_[at.real, at.imag]
    return points


def _fill_in(points: Floats, pairs: Ints) -> Floats:
    """Returns the positions, with each place that lacks one put near its neighbours."""
    points, (one, other) = points.copy(), np.r_[pairs, pairs[:, ::-1]].T
    missing = np.isnan(points[:, 0])
    spread = float(points[~missing].std(axis=0).max()) or 1
    nudges = np.random.default_rng(0).normal(0, spread / 20, points.shape)
    while (reached := missing[one] & ~missing[other]).any():
        neighbours = np.bincount(one[reached], minlength=len(points))
        sums = np.array([np.bincount(one[reached], axis, len(points)) for axis in points[other[reached]].T]).T
        new = neighbours > 0
        points[new] = sums[new] / neighbours[new, None] + nudges[new]
        missing &= ~new
    points[missing] = points[~missing].max(axis=0) + nudges[missing]
    return points


def _frame(points: Floats, traffic: Ints) -> tuple[Floats, Floats]:
    """Returns the centre of the chart and the scale of each axis. A few remote places are left outside the frame, so
    that they do not shrink all others to a dot.
    """
    low, high = np.quantile(points.repeat(traffic, axis=0), [_REMOTE, 1 - _REMOTE], axis=0)
    reach = (high - low).max() / (8 if len(points) > _FEW else 1)
    near = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    low, high = near.min(axis=0), near.max(axis=0)
    room = np.array([WIDTH, HEIGHT]) - 2 * _MARGIN
    return (low + high) / 2, room / np.maximum(high - low, 0.01)


def _land(centre: Floats, scale: Floats, shift: Floats) -> list[Floats]:
    """Returns the outlines of the countries within the frame, rounded to pixels."""
    outlines, corner = [], np.array([WIDTH, HEIGHT])
    for ring in _countries():
        turns = 360 * round((centre[0] - ring[:, 0].mean()) / 360)
        points = np.c_[(ring[:, 0] + turns - centre[0]) * _narrowing(centre), centre[1] - ring[:, 1]] * scale + shift
        if (points.max(axis=0) > 0).all() and (points.min(axis=0) < corner).all():
            points = points.clip(-200, corner + 200).round()
            points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
            outlines += [points] * (len(points) > 3)
    return outlines


@lru_cache(maxsize=1)
def _countries() -> list[Floats]:
    """Returns Natural Earth's country outlines in degrees. The file stores them as steps from point to point, in
    hundredths of a degree.
    """
    stored = json.loads(gzip.decompress(files("holdover.visual").joinpath("countries.json.gz").read_bytes()))
    return [np.reshape(ring, (-1, 2)).cumsum(axis=0) / 100 for ring in stored["rings"]]
