"""GTFS Realtime: trip updates become the primary delays of trains that `import_gtfs` brought in."""

import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.io.files import KEPT, MIB, Limits, read_bytes, too_long
from holdover.io.nesting import require_shallow
from holdover.io.spellings import clock_seconds
from holdover.scenarios.folder import Draft
from holdover.scenarios.importers.knock_on import primary_delays
from holdover.scenarios.importers.merging import Addition
from holdover.scenarios.importers.report import Report, Tally
from holdover.scenarios.models import GtfsLeg, Leg, Scenario
from holdover.scenarios.recovery.tables import Cancellation
from holdover.scenarios.rows import DAY_MINUTES

_MILLISECONDS = 10**11  # a greater time would be past the year 5000 in seconds
_LIMITS = Limits(KEPT.rows, 64 * MIB)


@collector_paused()
def import_gtfs_rt(file: str | os.PathLike[str], into: str | os.PathLike[str]) -> Report:
    """Gives the trains of the scenario folder `into` the delays of a GTFS Realtime feed, in place of those they had.

    The file is a protocol buffer, or its JSON or text form.
    """
    draft, path = Draft(into), Path(file)
    if not draft.scenario.gtfs_legs:
        cause = "the scenario has no trains from a GTFS feed. Run `holdover import gtfs` first"
        raise InputError(Fault(str(draft.path / "gtfs_legs.csv"), cause))
    message, trips = _message(path), _Trips(draft.scenario)
    updates = [
        entity.trip_update for entity in message.entity if entity.HasField("trip_update") and not entity.is_deleted
    ]
    trips.skipped.add("entities that are not trip updates", count=len(message.entity) - len(updates))
    for update in updates:
        trips.apply(update, update.timestamp or message.header.timestamp)
    if not trips.kept:
        reasons = "; ".join(trips.skipped.lines()) or "nothing, as the feed is empty"
        raise InputError(Fault(path.name, f"no trip update fits a train of the scenario. Skipped: {reasons}"))
    primary = primary_delays(draft.scenario.legs, trips.observed)
    report = Report(
        read=[f"{len(updates):,} trip updates of {path.name}: {sum(map(bool, primary.values())):,} primary delays"],
        skipped=trips.skipped.lines() + trips.passed.lines(),
        assumed=["a delay is primary where the train's earlier delays do not explain it; an early train is on time"],
    )
    report.assumed += trips.assumed.lines()
    report.counts.append(trips.skipped.count("entities", len(message.entity), trips.kept))
    report.counts.append(trips.passed.count("their updates at stops", trips.calls, trips.used))
    addition = Addition(draft, path.name, report)
    addition.set_delays(dict.fromkeys(trips.updated, 0) | primary, "trip updates")
    if trips.cancelled:
        rows = {row.leg: row for row in draft.scenario.cancellations}
        rows |= {
            leg: rows.get(leg, Cancellation(leg=leg)).model_copy(update={"cancelled": True}) for leg in trips.cancelled
        }
        addition.set("cancellations", tuple(rows.values()), "cancelled trips")
        report.read.append(f"{len(trips.cancelled):,} legs of cancelled trips")
    return addition.finish()


def _message(path: Path) -> Any:
    from google.protobuf import json_format, message, text_format
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    data = read_bytes(path, _LIMITS)
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    if (text := data.decode(encoding, "replace")).lstrip().startswith(("{", "[", "header")):
        require_shallow(text, path.name)
    cause = ""
    for parse in (
        lambda: FeedMessage.FromString(data),
        lambda: json_format.Parse(data.decode(encoding), FeedMessage(), ignore_unknown_fields=True),
        lambda: text_format.Parse(data.decode(encoding), FeedMessage(), allow_unknown_field=True),
    ):
        try:
            feed = parse()
        except (message.Error, json_format.Error, text_format.Error, UnicodeError, RecursionError) as error:
            if isinstance(error, json_format.Error) and text.lstrip().startswith("{"):
                cause = f". {str(error)[-200:]}"
            continue
        if len(feed.entity) > _LIMITS.rows:
            raise too_long(path.name, _LIMITS)
        if feed.HasField("header"):
            return feed
    raise InputError(
        Fault(path.name, f"this is not a GTFS Realtime feed, as a protocol buffer or in JSON or text form{cause}")
    )


class _Trips:
    """Collects the delays that updates state, in `observed`, and all the legs of their trains, in `updated`."""

    def __init__(self, scenario: Scenario) -> None:
        self._legs = {leg.leg: leg for leg in scenario.legs}
        self._trains: dict[str, dict[tuple[str, int | None], list[GtfsLeg]]] = defaultdict(lambda: defaultdict(list))
        for row in sorted(scenario.gtfs_legs, key=lambda row: row.from_sequence):
            if row.leg in self._legs:
                self._trains[row.trip_id][f"{row.service_date:%Y%m%d}", clock_seconds(row.start_time)].append(row)
        self.observed: dict[str, int] = {}
        self.updated: list[str] = []
        self.cancelled: list[str] = []
        self.skipped, self.passed, self.assumed = Tally(), Tally(), Tally()  # `passed` counts updates at stops
        self.kept = self.calls = self.used = 0

    def apply(self, update: Any, now: int) -> None:
        train = self._train(update.trip)
        if not train:
            return
        if update.trip.schedule_relationship in (update.trip.CANCELED, update.trip.DELETED):
            self.cancelled += [row.leg for row in train]
            self.kept += 1
            return
        late: dict[str, int] = {}
        self.calls += len(update.stop_time_update)
        for call in update.stop_time_update:
            if call.schedule_relationship in (call.SKIPPED, call.NO_DATA):
                self.passed.add("updates at stops that are skipped or have no data")
            else:
                for leg, seconds in self._delays(train, call):
                    late[leg] = max(late.get(leg, 0), seconds)
        if not late and update.HasField("delay"):
            ahead = (row.leg for row in train if self._legs[row.leg].arrival.timestamp() + update.delay > now)
            late[next(ahead, train[-1].leg)] = update.delay
        if any(seconds >= (DAY_MINUTES - 60) * 60 for seconds in late.values()) and not update.trip.start_date:
            self.skipped.add("updates whose times are of another day", update.trip.trip_id)
            return
        self.kept += 1
        self.updated += [row.leg for row in train]
        self.observed |= {leg: math.ceil(seconds / 60) for leg, seconds in late.items()}

    def _train(self, trip: Any) -> list[GtfsLeg] | None:
        trains = self._trains.get(trip.trip_id, {})
        fitting = {key: train for key, train in trains.items() if trip.start_date in ("", key[0])}
        if len(fitting) > 1 and trip.start_time:
            fitting = {key: train for key, train in fitting.items() if key[1] == clock_seconds(trip.start_time)}
        if not trains:
            kind = "updates of trips that are not in the scenario"
        elif not fitting:
            kind = "updates of another day or start time"
        elif len(fitting) > 1:
            kind = "updates that fit several trains, for want of a start date or time"
        else:
            return next(iter(fitting.values()))
        self.skipped.add(kind, trip.trip_id)
        return None

    def _delays(self, train: list[GtfsLeg], call: Any) -> list[tuple[str, int]]:
        """Seconds late of the leg that arrives at the call and of the one that leaves it."""
        numbers = self._calls_meant(train, call)
        arriving = [row for row in train if row.to_sequence in numbers]
        leaving = [row for row in train if row.from_sequence in numbers]
        self.used += bool(numbers)
        departure = call.departure if call.HasField("departure") or arriving else call.arrival
        events = [(row, call.arrival, "arrival") for row in arriving[:1]]
        events += [(row, departure, "departure") for row in leaving[:1]]
        found = [(row.leg, _seconds_late(self._legs[row.leg], row, event, end)) for row, event, end in events]
        return [(leg, seconds) for leg, seconds in found if seconds is not None]

    def _calls_meant(self, train: list[GtfsLeg], call: Any) -> list[int]:
        """The `stop_sequence` that the update is for, if any. Feeds often number their stops unlike the timetable."""
        stops = {row.from_sequence: row.from_stop for row in train} | {row.to_sequence: row.to_stop for row in train}
        by_id = [number for number, stop in stops.items() if stop == call.stop_id]
        is_numbered, example = (
            call.HasField("stop_sequence"),
            f"{call.stop_id or call.stop_sequence} of {train[0].trip_id}",
        )
        if is_numbered and call.stop_sequence in stops and call.stop_id in ("", stops[call.stop_sequence]):
            return [call.stop_sequence]
        if len(by_id) == 1:
            if is_numbered:
                self.assumed.add("updates whose stop_sequence and stop_id disagree, taken by stop_id", example)
            return by_id
        if is_numbered and call.stop_id and (by_id or call.stop_sequence in stops):
            self.passed.add("updates whose stop_sequence and stop_id disagree, and stop_id does not settle it", example)
        elif by_id:
            self.passed.add("updates with no stop_sequence at a stop where their train calls twice", example)
        else:
            self.passed.add("updates at stops where their train does not call", call.stop_id or str(call.stop_sequence))
        return []


def _seconds_late(leg: Leg, stretch: GtfsLeg, event: Any, end: str) -> int | None:
    if event.time:  # it outranks the delay
        time = event.time // 1000 if event.time > _MILLISECONDS else event.time
        return time - int(getattr(leg, end).timestamp()) - getattr(stretch, f"{end}_second")
    return event.delay if event.HasField("delay") else None
