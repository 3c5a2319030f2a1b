"""The sealed talks from the status quo to the deal. Each round tries for a whole deal, and the best one stands."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from holdover.coordination import messages as open_talks
from holdover.coordination.agreement import Agreement
from holdover.coordination.declarations import declared_windows
from holdover.coordination.messages import Columnar, PricedWindow, Stake, Window
from holdover.coordination.messenger import Messenger, OutOfTimeError
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import Failure, airport_party, manager_party, operator_party
from holdover.coordination.plans import as_plan
from holdover.coordination.rounds import Audit
from holdover.coordination.sealed.allotment import Wishing, claim, moves_of, revised
from holdover.coordination.sealed.board import Board, as_window
from holdover.coordination.sealed.masks import is_key
from holdover.coordination.sealed.messages import Deal, Entry, Invitation, Link, Terms
from holdover.coordination.sealed.pricing import Priced, auctioneer_of, find_prices
from holdover.coordination.sealed.table import BeginAgainError, Table
from holdover.coordination.settlement import Charge, added_up
from holdover.coordination.windows import as_arrays, as_parts
from holdover.io.collector import collector_paused
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import Filing

EVERYBODY = ""  # the one entry of an agreement's savings, since ATFM learns only their sum
_CLOSE, _CLOSE_WITH_FLEETS = 1.2e-2, 8e-3  # the gap at which prices have settled, as a share of the saving
_TRIES = 8  # at allotting by wishes, on one round's prices
_RESTARTS = 3  # of one round, for actors that died


@dataclass(frozen=True, eq=False)
class _Bargain:
    plan: Moves
    saving: float
    charges: list[Charge]


class SealedNegotiation:
    """It plays ATFM's part, and is given nothing but what is filed."""

    def __init__(
        self,
        messenger: Messenger,
        filing: Filing,
        seat_airports: Callable[[Collection[str]], Collection[str]],
        audit: Audit,
        options: TalkOptions,
    ) -> None:
        self._messenger, self._filing, self._audit, self._options = messenger, filing, audit, options
        self.agreement, self.out_of_time = (
            Agreement(**self._as_agreed(filing.status_quo), savings={EVERYBODY: 0}),
            False,
        )
        self._links: dict[str, list[Link]] = {}
        self._calling = {airport_party(place): filing.timetable.calls_at(place) for place in seat_airports(())}
        self._calling |= {manager_party(name): legs for name, legs in filing.lines.items()}
        self._windows = as_parts(filing.sectors) + declared_windows(messenger, filing, self._calling)
        messenger.clock = Budget(options.seconds, seed=options.solver_seed)

    @property
    def finished(self) -> bool:
        return self.out_of_time or self.agreement.round >= self._options.rounds or self.agreement.final

    @property
    def payments(self) -> dict[str, float]:
        return added_up(self.agreement.charges, self._filing.timetable.operators)

    def remember(self, memory: dict[object, Any]) -> None:
        """Starts from the prices that earlier talks have left in `memory`, and leaves its own there."""
        self._memory = memory

    @collector_paused()
    def play_round(self) -> None:
        last = self.agreement
        self.agreement = replace(last, round=last.round + 1)
        try:
            for _ in range(len(self._filing.timetable.operators) + _RESTARTS):
                try:
                    return self._bargain()
                except BeginAgainError:
                    continue
        except OutOfTimeError:
            self.out_of_time, self.agreement = True, last

    def announce_settlement(self) -> None:
        timetable, plan, number = self._filing.timetable, self._plan, self.agreement.round + 1
        changed = plan.differs(self._filing.status_quo)
        self._messenger.tell(
            {
                operator_party(name): Deal(
                    round=number, moves=moves_of_plan(timetable.leg[own].tolist(), plan.take(own)), amount=amount
                )
                for name, amount in self.payments.items()
                for own in [changed & (timetable.operator == name)]
            }
        )

    def _bargain(self) -> None:
        number, known = self.agreement.round, self._known()
        entries = self._entries(number)
        if not entries:
            self.agreement = replace(self.agreement, final=True)
            return
        links = [link for name in sorted(self._links) for link in self._links[name]]
        board = Board(self._open_filing(), self._windows + self._learnt(), links, list(entries))
        table = Table(self._messenger, number, board, [entry.key for entry in entries.values()])
        rows = [
            *board.window_parts,
            *zip((board.link_parts[link] for link in board.link), board.late.tolist(), strict=True),
        ]
        auctioneer = auctioneer_of(table, np.array([self._memory.get(row, 0) for row in rows], float))
        only_retimes = (
            all(entry.only_retimes for entry in entries.values()) and not board.filing.status_quo.altered.any()
        )
        priced = find_prices(table, auctioneer, _CLOSE if only_retimes else _CLOSE_WITH_FLEETS)
        is_proof = len(entries) == len(self._filing.timetable.operators) and not (
            self.agreement.limits or self._absent()
        )
        if only_retimes:
            found = self._best_by_wishes(table, priced, Wishing(table, auctioneer, priced))
        else:
            nobody, none = np.zeros(len(entries), bool), as_arrays([])
            taken = claim(table, auctioneer, priced, number - 1)
            plan = revised(table, board.filing.status_quo, priced, none, board.protected(), nobody, taken)
            plan = revised(table, plan, priced, none, board.protected(), nobody) if plan else None
            found = self._confirmed(table, plan, priced) if plan else None
        self._memory.update(zip(rows, priced.prices.tolist(), strict=True))
        if found and found.saving > self.agreement.saving + 1e-6:
            self.agreement = replace(
                self.agreement, **self._as_agreed(found.plan), savings={EVERYBODY: found.saving}, charges=found.charges
            )
        ceilings = [each for each in (self.agreement.ceiling, priced.ceiling if is_proof else None) if each is not None]
        free = board.windows.limit - board.windows.load(board.filing.timetable, self._plan)
        posted = zip(board.window_parts, free.tolist(), priced.prices.tolist(), strict=False)
        self.agreement = replace(
            self.agreement,
            settled=priced.settled,
            prices=[
                PricedWindow(**vars(window), free=left, price=price)
                for window, left, price in posted
                if window.place != "exclusion"
            ],
            ceiling=min(ceilings, default=None),
            final=(bool(found) or not priced.settled) and self._known() == known,
        )

    def _known(self) -> object:
        """What a further round would go by, that this one's prices did not."""
        return self.agreement.limits, self.agreement.exclusions, len(self._absent() - self._messenger.absent(0))

    def _absent(self) -> set[str]:
        return self._messenger.absent(0) | self._messenger.absent(self.agreement.round)

    def _open_filing(self) -> Filing:
        """The legs at an airport that does not answer cannot move."""
        stuck = [legs for party, legs in self._calling.items() if party in self._absent()]
        return self._filing.holding_still(np.any(stuck, axis=0)) if stuck else self._filing

    def _learnt(self) -> list[Window]:
        return self.agreement.limits + [as_window(each) for each in self.agreement.exclusions]

    def _entries(self, number: int) -> dict[str, Entry]:
        names = {operator_party(name): name for name in self._filing.timetable.operators}
        asked = [
            party
            for party, name in names.items()
            if party not in self._absent() and name not in self.agreement.refusing
        ]
        index, entries = self._filing.timetable.index, {}
        for party, entry in self._messenger.exchange(dict.fromkeys(asked, Invitation(round=number))).items():
            if isinstance(entry, Failure) and entry.trouble == "restarted":
                raise BeginAgainError
            if not isinstance(entry, Entry | Failure):
                entry = Failure("nonsense", "the answer to invitation is entry")
            elif isinstance(entry, Entry) and not all(
                link.payer == names[party] and link.feeder in index and link.onward in index for link in entry.links
            ):
                entry = Failure("nonsense", "a link names another payer, or a leg that there is not")
            elif isinstance(entry, Entry) and not is_key(entry.key):
                entry = Failure("nonsense", "its key is not one of X25519")
            if isinstance(entry, Failure):
                self._messenger.dismiss(number, party, entry)
            else:
                entries[names[party]], self._links[names[party]] = entry, entry.links
        return dict(sorted(entries.items()))

    def _best_by_wishes(self, table: Table, priced: Priced, wishing: Wishing) -> _Bargain | None:
        """An operator that refuses one allotment is asked again about the next."""
        refusing, tried = self.agreement.refusing, []
        for emphasis in wishing.emphases:
            self.agreement = replace(self.agreement, refusing=refusing)
            found = self._by_wishes(table, priced, wishing, emphasis)
            tried.append((found, self.agreement.refusing))
            if self._messenger.clock.seconds_left < self._options.seconds / 4:
                break
        found, refusing = max(tried, key=lambda each: each[0].saving if each[0] else -np.inf)
        self.agreement = replace(self.agreement, refusing=refusing)
        return found

    def _by_wishes(self, table: Table, priced: Priced, wishing: Wishing, emphasis: float) -> _Bargain | None:
        """What a refusal teaches is heeded at once, at the same prices."""
        board, known = table.board, set(table.board.window_parts)
        for _ in range(_TRIES):
            more = as_arrays([window for window in self._learnt() if window not in known])
            skipping = np.isin(board.parties, self.agreement.refusing)
            protected = board.protected() | (
                np.isin(board.links.payer, self.agreement.refusing) & ~board.links.missed(board.filing.status_quo)
            )
            before = self._known(), len(self.agreement.refusing)
            plan = wishing.plan(more, skipping[board.owner] & ~board.still, protected, emphasis, self._messenger.clock)
            plan = plan and revised(table, plan, priced, more, protected, skipping)
            found = self._confirmed(table, plan, priced) if plan else None
            if found or (self._known(), len(self.agreement.refusing)) == before:
                return found
        return None

    def _confirmed(self, table: Table, plan: Moves, priced: Priced) -> _Bargain | None:
        """If every operator and airport agrees. Their objections are kept."""
        board, number = table.board, table.round
        charges, missed = board.charges(plan, priced.prices, self.agreement.refusing), 1 * board.links.missed(plan)
        amounts = added_up(charges, self._filing.timetable.operators)
        if (
            missed[board.protected()].any()
            or (board.windows.load(board.filing.timetable, plan) > board.windows.limit).any()
        ):
            return None
        consents = table.ask_all(
            lambda at: Terms(
                round=number,
                moves=moves_of(board, plan, board.owner == at),
                missed=missed[board.links_of[at]],
                amount=amounts[board.parties[at]],
            )
        )
        verdicts = self._verdicts(board, plan)
        limits = [limit for verdict in verdicts for limit in verdict.limits]
        exclusions = [each for answer in (*consents, *verdicts) for each in answer.exclusions]
        now = self.agreement
        self.agreement = replace(
            now,
            limits=list(dict.fromkeys(now.limits + limits)),
            exclusions=now.exclusions + [each for each in exclusions if each not in now.exclusions],
        )
        if not (limits or exclusions):
            answers = zip(board.parties, consents, strict=True)
            refusing = {*now.refusing, *(name for name, each in answers if not (each.can_run and each.accepts))}
            self.agreement = replace(self.agreement, refusing=sorted(refusing))
        if not all(each.can_run and each.accepts for each in consents) or not all(each.confirmed for each in verdicts):
            return None
        agreed = self._as_agreed(plan)
        for party, why in (broken := self._audit(agreed["plan"], agreed["altered"])).items():
            self._messenger.dismiss(number, party, Failure("nonsense", f"it confirmed a plan in which {why}"))
        if broken:
            raise BeginAgainError
        return _Bargain(plan, table.totals(consents)[0], charges)

    def _verdicts(self, board: Board, plan: Moves) -> list[open_talks.Verdict]:
        """Of the airports at which a leg moves. One that refuses without a reason is treated as one that is silent."""
        number, start, timetable = self.agreement.round, self._filing.status_quo, self._filing.timetable
        standings, proposals = {}, {}
        for party, legs in self._calling.items():
            if moves := moves_of(board, plan, legs):
                altered = moves_of_plan(timetable.leg[legs & start.altered].tolist(), start.take(legs & start.altered))
                delays = dict(zip(timetable.leg[legs].tolist(), start.delay[legs].tolist(), strict=True))
                standings[party] = open_talks.Standing(
                    round=number, plan=delays, altered=altered, stakes=Columnar.of(Stake, [])
                )
                proposals[party] = open_talks.Proposal(round=number, awards=[moves])
        self._messenger.ask(standings, open_talks.Board)
        verdicts = self._messenger.ask(proposals, open_talks.Verdict)
        for party, verdict in verdicts.items():
            if not (verdict.confirmed or verdict.limits or verdict.exclusions):
                self._messenger.dismiss(number, party, Failure("nonsense", "it refused a plan and gave no limit"))
        if self._absent() & proposals.keys() or len(verdicts) < len(proposals):
            raise BeginAgainError
        return list(verdicts.values())

    @property
    def _plan(self) -> Moves:
        return as_plan(self._filing.timetable.names, self.agreement.plan, self.agreement.altered)

    def _as_agreed(self, plan: Moves) -> dict[str, Any]:
        timetable = self._filing.timetable
        altered = moves_of_plan(timetable.leg[plan.altered].tolist(), plan.take(plan.altered))
        return {"plan": dict(zip(timetable.names, plan.delay.tolist(), strict=True)), "altered": altered}
