"""Converts capacity windows between the records of a message and arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from holdover.coordination.messages import Columnar, Exclusion, Span, Window
from holdover.scenarios.arrays import texts
from holdover.scenarios.plan import NEVER
from holdover.scenarios.rows import MAX_MINUTES
from holdover.scenarios.timetable import Presence, Windows

_WEIGHTS = ("arrival_weight", "departure_weight")


def as_arrays(parts: Iterable[Window]) -> Windows:
    """Returns these windows of a message as a table of arrays."""
    columns = Columnar.of(Window, parts).columns
    arrays = Windows(columns["place"], texts(columns["movement"]), columns["start"], columns["end"], columns["limit"])
    weights = {name: getattr(arrays, name) + (arrays.movement == "envelope") * columns[name] for name in _WEIGHTS}
    return replace(arrays, presences=columns["presences"], **weights)


def as_parts(windows: Windows) -> list[Window]:
    """Returns a table of windows as the records that a message carries."""
    windows = replace(windows, **{name: getattr(windows, name) * (windows.movement == "envelope") for name in _WEIGHTS})
    columns = [getattr(windows, name).tolist() for name in Window.model_fields]
    return [Window(**dict(zip(Window.model_fields, row, strict=True))) for row in zip(*columns, strict=True)]


def as_rows(limits: Iterable[Window], exclusions: Iterable[Exclusion]) -> Windows:
    """Returns the limits and the exclusions of a message as one table of shared rows."""
    return as_arrays([*limits, *map(as_window, exclusions)])


def as_window(exclusion: Exclusion) -> Window:
    """Returns an exclusion as a window whose limit is one less than the number of its legs."""
    presences = tuple((span.leg, False, span.least, min(span.most, NEVER - 1)) for span in exclusion.spans)
    return Window(place="exclusion", movement="sector", start=0, end=1, limit=len(presences) - 1, presences=presences)


def as_exclusion(presences: Sequence[Presence]) -> Exclusion:
    """Returns the message part that forbids these departures together. A span with no upper end leaves `most` out."""
    spans = [
        Span(leg=leg, least=least, most=most) if most < MAX_MINUTES else Span(leg=leg, least=least)
        for leg, _, least, most in presences
    ]
    return Exclusion(spans=spans)
