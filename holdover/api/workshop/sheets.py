"""Builds the sheet that each role is shown in a round. An operator's sheet has only its own legs, costs
and bookings.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from holdover.api.workshop.bodies import HOST, ConnectionRow, LegRow, LimitRow, Position, RecordRow, Sheet, name_of
from holdover.api.workshop.cards import connection_keys, trains_by_manager
from holdover.api.workshop.game import EVERYBODY, Game
from holdover.api.workshop.news import described
from holdover.api.workshop.state import ALONE, PEOPLE, DealRecord
from holdover.coordination.parties import ATFM, operator_party
from holdover.coordination.settlement import added_up
from holdover.results.story import what_went_wrong
from holdover.scenarios.money import Currency
from holdover.scenarios.news import known_from, windows_known
from holdover.scenarios.pricing import connections_under, leg_costs, price


class Sheets:
    """Builds the sheets for the current round of a workshop."""

    def __init__(self, game: Game) -> None:
        self._game, self._world, self._day = game, (world := game.world), (day := game.valued_day())
        state, scenario, plan = game.state, world.scenario, world.plan
        self._keys, self._missed = connection_keys(day).tolist(), connections_under(day, plan).missed(plan)
        self._costs, self._totals = np.asarray(sum(leg_costs(day, plan).values())), price(day, plan).by_operator
        self._true, self._alone = (price(world.truth, state.courses[name].plan) for name in (PEOPLE, ALONE))
        self._payments = added_up(state.courses[PEOPLE].charges, day.timetable.operators)
        self._has_left = world.left()
        known = {
            name: [row for row in getattr(scenario, name) if known_from(row) <= state.now]
            for name in ("delays", "capacities")
        }
        self._shared = Sheet(
            name=scenario.settings.name,
            currency=scenario.settings.currency or "",
            price_year=scenario.settings.price_year,
            clock=f"{world.atlas.time('', state.now):%H:%M %Z}",
            story=what_went_wrong(scenario.replace(**known), day),
            news=state.news,
        )

    def of(self, role: str) -> Sheet:
        """Returns the sheet of a role or of the host."""
        kind, _, name = role.partition(":")
        sheet, state, timetable = self._shared.model_copy(), self._game.state, self._day.timetable
        sheet.notices = [*self._game.notices[EVERYBODY], *self._game.notices[role]]
        sheet.deals = [deal.rows[role] for deal in state.deals if role in deal.rows]
        sheet.protected = state.protected.get(role, [])
        sheet.record = [self._recorded(each, role) for each in state.record if role == HOST or role in each.rows]
        sheet.agreed = [text for row in sheet.record if row.is_agreed for text in row.changes]
        gain = round(sum(row.gain or 0 for row in sheet.record if row.is_agreed), 2)
        if role == HOST:
            over_alone = round(self._alone.cost - self._true.cost, 2)
            sheet.standing = Position(cost=round(self._true.cost, 2), gain=gain, gain_over_alone=over_alone)
            places = np.unique(timetable.destination).tolist()
            sheet.choices = {
                "legs": timetable.leg[~self._has_left & ~self._world.plan.cancelled].tolist(),
                "places": places,
            }
        elif kind == "operator":
            paid = self._payments[name]
            over_alone = round(self._alone.by_operator[name] - self._true.by_operator[name] + paid, 2)
            cost = round(self._totals[name], 2)
            sheet.standing = Position(cost=cost, payments=paid, gain=gain, gain_over_alone=over_alone)
            sheet.legs = list(self._legs(np.flatnonzero(timetable.operator == name).tolist(), name))
            sheet.connections = list(self._connections(name, {key for deal in sheet.deals for key in deal.connections}))
        elif kind == "manager":
            sheet.legs = list(self._legs(trains_by_manager(self._day)[role], None))
        else:
            sheet.limits = list(self._limits(None if role == ATFM else name))
        return sheet

    def _recorded(self, entry: DealRecord, reader: str) -> RecordRow:
        """Returns a past deal as one reader sees it. The host sees the parts of all operators, and a player sees only
        their own.
        """
        operators = [role for role in entry.rows if role.startswith(operator_party(""))]
        roles, changes, outdated = operators if reader == HOST else [reader], [], 0
        for role in roles:
            row, texts = entry.rows[role], list(entry.in_words.get(role, ()))
            for move in row.moves:
                now = self._world.time(self._day.timetable.index[move.leg], self._world.plan)
                outdated += (is_outdated := entry.is_agreed and now != move.new)
                since = f" (since moved to {now})" * is_outdated
                texts.append(f"{move.leg}, {move.old} → {move.new}{since}{f': {move.reason}' * bool(move.reason)}")
            if not texts:
                amount = Currency.of(self._world.base).amount(abs(row.payment))
                paid = f"{'pays' if row.payment < 0 else 'receives'} {amount}"
                links = [f"{key} is {'kept' if kept > 0 else 'lost'}" for key, kept in row.connections.items()]
                texts = [", ".join([f"Moves no leg and {paid}", *links])]
            changes += [f"{name_of(role)}: {text}" if reader == HOST else text for text in texts]
        gain = round(sum(entry.rows[role].saving + entry.rows[role].payment for role in roles), 2)
        return RecordRow(
            **entry.model_dump(include={"round", "deal", "outcome", "is_agreed", "against"}),
            parties=[*map(name_of, operators)],
            payment=entry.rows[reader].payment if reader in operators else None,
            gain=gain if reader in (HOST, *operators) else None,
            changes=changes,
            outdated=outdated,
        )

    def _legs(self, legs: Iterable[int], operator: str | None) -> Iterator[LegRow]:
        """Yields a row for each leg, in order of departure. Costs and passengers are filled in only for the legs'
        `operator`.
        """
        world, timetable, links = self._world, self._day.timetable, self._day.connections
        lost = links.take(self._missed & (links.payer == (operator or "")))
        at_risk = np.bincount(np.r_[lost.feeder, lost.onward], np.tile(lost.passengers, 2), len(timetable))
        for leg in sorted(legs, key=timetable.departure.__getitem__):
            yield LegRow(
                leg=timetable.names[leg],
                route=world.route(leg),
                scheduled=world.time(leg, None),
                planned=world.time(leg, world.plan),
                has_left=self._has_left[leg],
                cost=round(self._costs[leg], 2) if operator else 0,
                at_risk=at_risk[leg],
            )

    def _connections(self, operator: str, in_deals: set[str]) -> Iterator[ConnectionRow]:
        """Yields the operator's connections that are missed and can still be saved, or that a deal touches."""
        links, rows = self._day.connections, defaultdict(list)
        for row in np.flatnonzero(links.payer == operator).tolist():
            rows[self._keys[row]].append(row)
        for key, some in rows.items():
            is_missed = bool(self._missed[some].any())
            if (is_missed and not self._has_left[links.onward[some[0]]]) or key in in_deals:
                worth = round(links.stake[some].sum(), 2)
                yield ConnectionRow(key=key, passengers=links.passengers[some].sum(), is_missed=is_missed, worth=worth)

    def _limits(self, place: str | None) -> Iterator[LimitRow]:
        rows, now = self._world.scenario.capacities, self._game.state.now
        windows, of_row = windows_known(rows, now)
        loads = windows.load(self._day.timetable, self._day.status_quo)
        for number, row in enumerate(rows):
            if place in (None, row.place) and (ahead := (of_row == number) & (windows.end > now)).any():
                what = described(self._world, row)
                yield LimitRow(key=str(number), what=what, limit=row.limit, loads=loads[ahead].tolist())
