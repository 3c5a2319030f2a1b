"""Imports GTFS Realtime trip updates as delays and cancellations of the trains that `import_gtfs` added."""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.scenarios.checks import rotations
from holdover.scenarios.folder import Draft
from holdover.scenarios.importers.merging import Addition
from holdover.scenarios.importers.realtime_feed import read_feed
from holdover.scenarios.importers.realtime_trips import Forecast, Updates
from holdover.scenarios.importers.report import CaseCounter, Report
from holdover.scenarios.models import BlockTime, GtfsLeg, Leg
from holdover.scenarios.recovery.tables import Cancellation
from holdover.scenarios.rows import MAX_MINUTES, minute


@collector_paused()
def import_gtfs_rt(file: str | os.PathLike[str], into: str | os.PathLike[str]) -> Report:
    """Applies the delays and cancellations in a GTFS Realtime feed to the trains of a scenario folder.

    An update replaces everything that earlier feeds said about its train.

    Args:
        file: the feed, as a protocol buffer or in its JSON or text form.
        into: the scenario folder, which must hold trains from `import_gtfs`.

    Returns:
        A report of what was read, skipped, assumed and written.
    """
    draft, path = Draft(into), Path(file)
    if not draft.scenario.gtfs_legs:
        cause = "the scenario has no trains from a GTFS feed. Run `holdover import gtfs` first"
        raise InputError(Fault(str(draft.path / "gtfs_legs.csv"), cause))
    message, updates = read_feed(path), Updates(draft.scenario)
    found = [each.trip_update for each in message.entity if each.HasField("trip_update") and not each.is_deleted]
    updates.skipped.add("entities that are not trip updates", count=len(message.entity) - len(found))
    for update in found:
        updates.read(update, update.timestamp or message.header.timestamp)
    if not (updates.forecasts or updates.copies):
        reasons = "; ".join(updates.skipped.lines()) or "nothing, as the feed is empty"
        raise InputError(Fault(path.name, f"no trip update fits a train of the scenario. Skipped: {reasons}"))
    whole = _joined(updates)
    legs = dict.fromkeys(row.leg for row in whole.train)
    running = [leg for leg in draft.scenario.legs if leg.leg not in whole.cancelled]
    primary, made_up = _delays(running, whole, draft.scenario.settings.step, updates.assumed)
    report = Report(
        read=[f"{len(found):,} trip updates of {path.name}: {len(primary):,} primary delays"],
        skipped=updates.skipped.lines() + updates.passed.lines(),
        assumed=["a delay is primary where the train's earlier delays do not explain it; an early train is on time"],
    )
    for what, some in {
        "legs that make up time on their way": made_up,
        "legs cancelled, with their trip or where it starts late or ends short": whole.cancelled,
        "legs that nobody may board, as the train passes their first stop": whole.no_boarding,
        "legs that were cancelled, and run after all": [
            row
            for row in draft.scenario.cancellations
            if row.cancelled and row.leg in legs and row.leg not in whole.cancelled
        ],
    }.items():
        report.read += [f"{what}: {len(some):,}"] * bool(some)
    report.assumed += updates.assumed.lines()
    report.counts.append(updates.skipped.count("entities", len(message.entity), len(updates.forecasts)))
    report.counts.append(updates.passed.count("their updates at stops", updates.calls, updates.used))
    addition = Addition(draft, path.name, report)
    addition.set_delays(dict.fromkeys(legs, 0) | primary, "trip updates")
    _set_block_times(addition, legs, made_up)
    _set_cancellations(addition, legs, whole.cancelled)
    _set_doors(addition, legs, whole)
    return addition.finish()


def _joined(updates: Updates) -> Forecast:
    """Merges the forecasts of all trains into one.

    A leg that several trips share runs if any of them does, and takes the largest of their delays.
    """
    whole = Forecast([row for forecast in updates.forecasts.values() for row in forecast.train], 0)
    runs: set[str] = set()
    for forecast in updates.forecasts.values():
        for theirs, ours in ((forecast.leaves, whole.leaves), (forecast.lands, whole.lands)):
            ours |= {leg: max(late, ours.get(leg, 0)) for leg, late in theirs.items()}
        for name in ("carried", "cancelled", "no_boarding", "no_alighting"):
            getattr(whole, name).update(getattr(forecast, name))
        runs.update(row.leg for row in forecast.train if row.leg not in forecast.cancelled)
    named = {(forecast.train[0].leg, forecast.train[-1].leg) for forecast in updates.forecasts.values()}
    for train in updates.trains.values() if whole.cancelled else ():
        if (train[0].leg, train[-1].leg) not in named:  # no update is for this trip, or for one that it only repeats
            runs.update(row.leg for row in train)
    for leg in sorted(whole.cancelled & runs):
        updates.assumed.add("legs of a cancelled trip that still run, as part of another trip", leg)
    whole.cancelled -= runs
    return whole


def _delays(
    legs: Sequence[Leg], whole: Forecast, step: int, assumed: CaseCounter
) -> tuple[dict[str, int], dict[str, int]]:
    """Returns the primary delays and the minutes that legs make up en route, chosen so that the status quo reproduces
    the feed.

    A leg that loses time on its way is taken to leave that late. One that makes up time always has a primary delay.
    """

    def up(minutes: int) -> int:
        return minutes + -minutes % step

    late = {leg: max(whole.leaves.get(leg, 0), whole.lands.get(leg, 0)) for leg in (*whole.leaves, *whole.lands)}
    trips = defaultdict(set)
    for row in whole.train:
        trips[row.leg].add(row.trip_id)
    primary, made_up = {}, {}
    in_rotations = [[legs[at] for at in rotation] for rotation in rotations(legs)]
    for run in (*in_rotations, *([leg] for leg in legs if not leg.vehicle)):
        if not any(leg.leg in late for leg in run):
            continue
        times = {leg.leg: (minute(leg.departure), minute(leg.arrival)) for leg in run}
        stops = ((one.leg, times[two.leg][0] - times[one.leg][1], two.min_turn) for one, two in pairwise(run))
        slack = {leg: 0 if least is None else max(stands - least, 0) for leg, stands, least in stops}  # at its end
        most = {leg: max(arrives - leaves - 1, 0) // step * step for leg, (leaves, arrives) in times.items()}
        due = {leg.leg: up(whole.lands[leg.leg]) for leg in run if leg.leg in whole.lands}  # its latest arrival
        for one, two in reversed([(one.leg, two.leg) for one, two in pairwise(run)]):
            if two in late and trips[one] & trips[two]:
                due[one] = min(due.get(one, MAX_MINUTES), (up(late[two]) + slack[one]) // step * step)
            if one in whole.carried and one in due:  # it need not keep the delay until the very next update
                late[one] = max(min(late[one], due[one] + most[one]), whole.lands.get(one, 0))
        carried = 0
        for name in (leg.leg for leg in run):
            delay = max(late.get(name, 0), carried)
            if name in late and up(carried) > up(late[name]):
                assumed.add("legs that stay later than the feed says, as their train cannot make up so much", name)
            if gain := min(max(up(delay) - due.get(name, up(delay)), 0), most[name]):
                made_up[name] = gain
            if gain or delay > carried:
                primary[name] = min(delay, MAX_MINUTES)
            carried = max(delay - gain - slack.get(name, 0), 0)
    return primary, made_up


def _set_block_times(addition: Addition, legs: Collection[str], made_up: Mapping[str, int]) -> None:
    """Records in `block_times` how many minutes each updated leg makes up en route.

    A `max_faster` that is larger than an earlier update needed must be the user's own, so it is kept.
    """
    rows = {row.leg: row for row in addition.scenario.block_times}
    for leg in (leg for leg in legs if leg in made_up or (leg in rows and rows[leg].makes_up)):
        row, gain = rows.get(leg), made_up.get(leg, 0)
        if not row:
            rows[leg] = BlockTime(leg=leg, max_faster=gain, makes_up=gain)
            continue
        own = row.max_faster if row.max_faster > row.makes_up else 0
        rows[leg] = row.model_copy(update={"makes_up": gain, "max_faster": max(own, gain)})
        if rows[leg] == BlockTime(leg=leg):
            del rows[leg]
    addition.set("block_times", tuple(rows.values()), "the time that trains make up, by their trip updates")


def _set_cancellations(addition: Addition, legs: Collection[str], cancelled: Collection[str]) -> None:
    """Marks the legs in `cancelled` as cancelled, and reinstates the other updated legs."""
    rows = {row.leg: row for row in addition.scenario.cancellations}
    for leg in legs:
        if leg in cancelled:
            rows[leg] = rows.get(leg, Cancellation(leg=leg)).model_copy(update={"cancelled": True})
        elif leg in rows and rows[leg].cancelled:
            rows[leg] = rows[leg].model_copy(update={"cancelled": False})
            if not (rows[leg].cost and addition.scenario.sections):  # only a closed track can cancel a train
                del rows[leg]
    addition.set("cancellations", tuple(rows.values()), "cancelled trips")


def _set_doors(addition: Addition, legs: Collection[str], whole: Forecast) -> None:
    """Forbids boarding and alighting at skipped stops, and lifts such bans from earlier updates that no
    longer apply.
    """
    before = {row.leg: row.barred for row in addition.scenario.gtfs_legs if row.barred and row.leg in legs}
    touched, barred = {*before, *whole.no_boarding, *whole.no_alighting}, dict[str, str | None]()

    def with_doors(leg: Leg) -> Leg:
        shut, doors = [], {}
        for door, now in (("boarding", whole.no_boarding), ("alighting", whole.no_alighting)):
            as_timetabled = getattr(leg, door) or before.get(leg.leg) in (door, "both")
            doors[door] = as_timetabled and leg.leg not in now
            shut += [door] * (as_timetabled and leg.leg in now)
        barred[leg.leg] = "both" if len(shut) == 2 else next(iter(shut), None)
        return leg.model_copy(update=doors)

    def noted(row: GtfsLeg) -> GtfsLeg:
        return row.model_copy(update={"barred": barred[row.leg]}) if row.leg in barred else row

    if touched:
        rows = tuple(with_doors(leg) if leg.leg in touched else leg for leg in addition.scenario.legs)
        addition.set("legs", rows, "stops that trains pass, by their trip updates")
        addition.set("gtfs_legs", tuple(map(noted, addition.scenario.gtfs_legs)))
