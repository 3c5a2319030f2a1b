"""What each seat is shown of a round. An operator's sheet has its own legs, costs and bookings alone."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from holdover.api.workshop.bodies import HOST, ConnectionRow, DealRow, LegRow, LimitRow, Move, Position, Sheet
from holdover.api.workshop.game import Game, connection_keys
from holdover.coordination.parties import ATFM
from holdover.results.changes import Changes
from holdover.results.story import what_went_wrong
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.news import known_from, windows_known
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under, leg_costs, price
from holdover.scenarios.rows import minute


class Sheets:
    def __init__(self, game: Game) -> None:
        self._game, self._day, self._atlas = game, (day := game.day), Atlas.of(game.scenario)
        start, now, scenario = day.status_quo, game.state.now, game.scenario
        self._keys, self._missed = connection_keys(day), connections_under(day, start).missed(start)
        self._costs, self._totals = np.asarray(sum(leg_costs(day, start).values())), price(day, start).by_operator
        self._has_left = day.timetable.departure + start.delay < now
        plans = [game.with_legs(deal.legs, game.proposal) for deal in game.state.deals]
        self._kept = [1 * self._missed - connections_under(day, plan).missed(plan) for plan in plans]
        self._changes = Changes(day, game.proposal) if plans else None
        known = {
            name: [row for row in getattr(scenario, name) if known_from(row) <= now]
            for name in ("delays", "capacities")
        }
        self._shared = Sheet(
            name=scenario.settings.name,
            currency=scenario.settings.currency or "",
            price_year=scenario.settings.price_year,
            clock=f"{self._atlas.time('', now):%H:%M %Z}",
            story=what_went_wrong(scenario.replace(**known), day),
        )

    def of(self, seat: str) -> Sheet:
        role, _, name = seat.partition(":")
        sheet, state, timetable = self._shared.model_copy(), self._game.state, self._day.timetable
        sheet.notices = self._game.notices[seat]
        if seat == HOST:
            sheet.standing = Position(
                cost=round(sum(self._totals.values()), 2), gain=round(sum(state.gains.values()), 2)
            )
            sheet.agreed = [f"{name}: {text}" for name, texts in state.agreed.items() for text in texts]
            sheet.choices = {
                "legs": timetable.leg[~self._has_left].tolist(),
                "places": np.unique(timetable.destination).tolist(),
            }
        elif role == "operator":
            sheet.standing = Position(
                cost=round(self._totals[name], 2),
                payments=round(state.payments.get(name, 0), 2),
                gain=round(state.gains.get(name, 0), 2),
            )
            sheet.legs, sheet.deals = list(self._legs(name)), list(self._deals(name))
            sheet.connections = list(self._connections(name, {key for deal in sheet.deals for key in deal.connections}))
            sheet.protected, sheet.agreed = state.protected.get(seat, []), state.agreed.get(name, [])
        else:
            sheet.limits = list(self._limits(None if seat == ATFM else name))
        return sheet

    def _time(self, leg: int, plan: Plan | None) -> str:
        if plan and plan.cancelled[leg]:
            return "cancelled"
        timetable = self._day.timetable
        return self._atlas.clock(timetable.origin[leg], timetable.departure[leg] + (plan.delay[leg] if plan else 0))

    def _route(self, leg: int) -> str:
        return f"{self._day.timetable.origin[leg]} → {self._day.timetable.destination[leg]}"

    def _legs(self, operator: str) -> Iterator[LegRow]:
        timetable, links = self._day.timetable, self._day.connections
        lost = links.take(self._missed & (links.payer == operator))
        at_risk = np.bincount(np.r_[lost.feeder, lost.onward], np.tile(lost.passengers, 2), len(timetable))
        for leg in sorted(np.flatnonzero(timetable.operator == operator).tolist(), key=timetable.departure.__getitem__):
            yield LegRow(
                leg=timetable.names[leg],
                route=self._route(leg),
                scheduled=self._time(leg, None),
                planned=self._time(leg, self._day.status_quo),
                has_left=self._has_left[leg],
                cost=round(self._costs[leg], 2),
                at_risk=at_risk[leg],
            )

    def _connections(self, operator: str, in_deals: set[str]) -> Iterator[ConnectionRow]:
        links, rows = self._day.connections, defaultdict(list)
        for row in np.flatnonzero((links.payer == operator) & ~self._has_left[links.onward]).tolist():
            rows[self._keys[row]].append(row)
        for key, some in rows.items():
            if (is_missed := bool(self._missed[some].any())) or key in in_deals:
                yield ConnectionRow(
                    key=key,
                    passengers=links.passengers[some].sum(),
                    is_missed=is_missed,
                    worth=round(links.stake[some].sum(), 2),
                )

    def _deals(self, operator: str) -> Iterator[DealRow]:
        day, proposal = self._day, self._game.proposal if self._changes else None
        changes = self._changes.rows(operator) if self._changes else []
        for number, (deal, kept) in enumerate(zip(self._game.state.deals, self._kept, strict=True)):
            if operator not in deal.savings:
                continue
            legs, rows = set(deal.legs), np.flatnonzero((kept != 0) & (day.connections.payer == operator)).tolist()
            moves = [
                Move(
                    leg=day.timetable.names[leg],
                    route=self._route(leg),
                    old=self._time(leg, day.status_quo),
                    new=self._time(leg, proposal),
                    reason=change.reason,
                )
                for change in changes
                if (leg := change.leg) in legs
            ]
            yield DealRow(
                id=number,
                moves=moves,
                others=sorted(deal.savings.keys() - {operator}),
                saving=deal.savings[operator],
                payment=deal.payments[operator],
                connections={self._keys[row]: int(kept[row]) for row in rows},
            )

    def _limits(self, place: str | None) -> Iterator[LimitRow]:
        rows, now = self._game.scenario.capacities, self._game.state.now
        windows, of_row = windows_known(rows, now)
        loads = windows.load(self._day.timetable, self._day.status_quo)
        for number, row in enumerate(rows):
            if place in (None, row.place) and (ahead := (of_row == number) & (windows.end > now)).any():
                times = " to ".join(self._atlas.clock(row.place, minute(each)) for each in (row.start, row.end))
                what = f"{row.place} {row.movement} in {row.window} min, {times}"
                yield LimitRow(key=str(number), what=what, limit=row.limit, loads=loads[ahead].tolist())
