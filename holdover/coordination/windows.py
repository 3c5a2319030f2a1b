"""Windows between their two forms: parts of a message, and arrays."""

from collections.abc import Iterable
from dataclasses import replace

from holdover.coordination.messages import Columnar, Exclusion, Window
from holdover.scenarios.arrays import texts
from holdover.scenarios.plan import NEVER
from holdover.scenarios.timetable import Windows

_WEIGHTS = ("arrival_weight", "departure_weight")


def as_arrays(parts: Iterable[Window]) -> Windows:
    columns = Columnar.of(Window, parts).columns
    arrays = Windows(columns["place"], texts(columns["movement"]), columns["start"], columns["end"], columns["limit"])
    weights = {name: getattr(arrays, name) + (arrays.movement == "envelope") * columns[name] for name in _WEIGHTS}
    return replace(arrays, presences=columns["presences"], **weights)


def as_parts(windows: Windows) -> list[Window]:
    windows = replace(windows, **{name: getattr(windows, name) * (windows.movement == "envelope") for name in _WEIGHTS})
    columns = [getattr(windows, name).tolist() for name in Window.model_fields]
    return [Window(**dict(zip(Window.model_fields, row, strict=True))) for row in zip(*columns, strict=True)]


def as_window(exclusion: Exclusion) -> Window:
    """Returns the exclusion as a shared row, which takes all but one of its legs."""
    presences = tuple((span.leg, False, span.least, min(span.most, NEVER - 1)) for span in exclusion.spans)
    return Window(place="exclusion", movement="sector", start=0, end=1, limit=len(presences) - 1, presences=presences)
