"""GTFS Realtime: trip updates become the primary delays of trains that `import_gtfs` brought in."""

import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from holdover.io.errors import Fault, InputError
from holdover.io.files import KEPT, MIB, Limits, read_bytes
from holdover.io.spellings import clock_seconds
from holdover.scenarios.folder import Draft
from holdover.scenarios.importers.knock_on import primary_delays
from holdover.scenarios.importers.merging import Addition
from holdover.scenarios.importers.report import Report, Tally
from holdover.scenarios.models import GtfsLeg, Leg, Scenario
from holdover.scenarios.rows import DAY_MINUTES

_LIMITS = Limits(KEPT.rows, 64 * MIB)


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
    if not trips.updated:
        reasons = "; ".join(trips.skipped.lines()) or "nothing, as the feed is empty"
        raise InputError(Fault(path.name, f"no trip update fits a train of the scenario. Skipped: {reasons}"))
    primary = primary_delays(draft.scenario.legs, trips.observed)
    report = Report(
        read=[f"{len(updates):,} trip updates of {path.name}: {sum(map(bool, primary.values())):,} primary delays"],
        skipped=trips.skipped.lines(),
        assumed=["a delay is primary where the train's earlier delays do not explain it; an early train is on time"],
    )
    addition = Addition(draft, path.name, report)
    addition.set_delays(dict.fromkeys(trips.updated, 0) | primary, "trip updates")
    return addition.finish()


def _message(path: Path) -> Any:
    from google.protobuf import json_format, message, text_format
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    data = read_bytes(path, _LIMITS)
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    for parse in (
        lambda: FeedMessage.FromString(data),
        lambda: json_format.Parse(data.decode(encoding), FeedMessage(), ignore_unknown_fields=True),
        lambda: text_format.Parse(data.decode(encoding), FeedMessage(), allow_unknown_field=True),
    ):
        try:
            feed = parse()
        except (message.Error, json_format.Error, text_format.Error, UnicodeError, RecursionError):
            continue
        if feed.HasField("header"):
            return feed
    raise InputError(Fault(path.name, "this is not a GTFS Realtime feed, as a protocol buffer or in JSON or text form"))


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
        self.skipped = Tally()

    def apply(self, update: Any, now: int) -> None:
        train = self._train(update.trip)
        if not train:
            return
        late: dict[str, int] = {}
        for call in update.stop_time_update:
            if call.schedule_relationship not in (call.SKIPPED, call.NO_DATA):
                for leg, seconds in self._delays(train, call):
                    late[leg] = max(late.get(leg, 0), seconds)
        if not late and update.HasField("delay"):
            ahead = (row.leg for row in train if self._legs[row.leg].arrival.timestamp() + update.delay > now)
            late[next(ahead, train[-1].leg)] = update.delay
        if any(seconds >= (DAY_MINUTES - 60) * 60 for seconds in late.values()) and not update.trip.start_date:
            self.skipped.add("updates whose times are of another day", update.trip.trip_id)
            return
        self.updated += [row.leg for row in train]
        self.observed |= {leg: math.ceil(seconds / 60) for leg, seconds in late.items()}

    def _train(self, trip: Any) -> list[GtfsLeg] | None:
        trains = self._trains.get(trip.trip_id, {})
        fitting = {key: train for key, train in trains.items() if trip.start_date in ("", key[0])}
        if len(fitting) > 1 and trip.start_time:
            fitting = {key: train for key, train in fitting.items() if key[1] == clock_seconds(trip.start_time)}
        if trip.schedule_relationship == trip.CANCELED:
            kind = "cancelled trips, which stay in the scenario as it cannot hold a cancellation"
        elif not trains:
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
        if call.HasField("stop_sequence"):
            arriving = [row for row in train if row.to_sequence == call.stop_sequence]
            leaving = [row for row in train if row.from_sequence == call.stop_sequence]
        else:
            arriving = [row for row in train if row.to_stop == call.stop_id]
            leaving = [row for row in train if row.from_stop == call.stop_id]
        if not arriving and not leaving:
            self.skipped.add(
                "updates at stops where their train does not call", call.stop_id or str(call.stop_sequence)
            )
        departure = call.departure if call.HasField("departure") or arriving else call.arrival
        events = [(row, call.arrival, "arrival") for row in arriving[:1]]
        events += [(row, departure, "departure") for row in leaving[:1]]
        found = [(row.leg, _seconds_late(self._legs[row.leg], event, end)) for row, event, end in events]
        return [(leg, seconds) for leg, seconds in found if seconds is not None]


def _seconds_late(leg: Leg, event: Any, end: str) -> int | None:
    if event.time:  # it outranks the delay. The scenario has dropped the timetable's seconds, so drop these too
        return (event.time - int(getattr(leg, end).timestamp())) // 60 * 60
    return event.delay if event.HasField("delay") else None
