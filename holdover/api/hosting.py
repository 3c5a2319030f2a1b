"""Runs a negotiation with outside roles in a worker process, and stores each agreed round before the next begins.

Each re-planning and each pass counts its rounds from 0, but the database numbers all rounds of the day consecutively.
After a restart the day is played again from its start, and the re-plannings that had ended are read from their
checkpoints.
"""

import json
import time
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel

from holdover.agents.venue import Venue
from holdover.api.bodies import Account, Award, Event
from holdover.api.filing import filed_legs
from holdover.api.hosted_results import known_entry, known_files
from holdover.api.inspection import read_archive
from holdover.api.mailbox import Letter, MailboxConnection
from holdover.api.orders import is_sealed
from holdover.api.roles import Roles, knows_epochs
from holdover.api.running import RunTerms
from holdover.api.store import EVERYBODY, HOST, Attempt, Store
from holdover.api.transport import MailboxTransport, wait_until
from holdover.coordination.market import Market
from holdover.coordination.messages import Settlement
from holdover.coordination.negotiation import Rounds
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.parties import Incident, Transport, operator_party
from holdover.coordination.plans import altered_after, as_plan
from holdover.coordination.sealed.messages import Deal
from holdover.coordination.talks_state import TalksState
from holdover.planning.planned import Planned
from holdover.results.pipeline import carry_out
from holdover.results.results import Results, day_behind, details
from holdover.scenarios.day import Day
from holdover.scenarios.slice_folder import names_in

_FROM_ALONE, _ATTEMPTS = "from-alone.json", 1_000


class Checkpoint(BaseModel):
    """The stored state of the talks after a round. A new worker resumes from it, or skips these talks if they have
    ended.
    """

    format: Literal[1] = 1
    agreement: TalksState
    payments: dict[str, float]
    rounds: list[dict[str, int | float]]  # for each round: its number, its offers, and the saving so far
    incidents: list[Incident]
    bound: float | None = None
    certified: float | None = None  # in sealed talks, the share of the best saving that is proven
    seconds: float = 0  # how much of the time limit is used up
    out_of_time: bool = False
    ended: bool = False


class ServiceHost:
    """Connects outside roles to the talks of one job, and stores a checkpoint after each round."""

    def __init__(self, store: Store, attempt: Attempt, line: MailboxConnection, ray_address: str | None) -> None:
        self._store, self._roles, self._attempt, self._id = store, Roles(store), attempt, attempt.job
        job = store.job("negotiation", self._id)
        self._terms, self._is_sealed = RunTerms.of(job, ray_address=ray_address), is_sealed(job)
        self._options, self.outside = self._terms.options, list(dict.fromkeys(job["seats"]))
        self._scenario, self._has_begun = (
            read_archive(store.archive(job["scenario"])).compiled,
            job["round"] is not None,
        )
        self._outside_operators, self._line = names_in(self.outside, "operator"), line
        self._sealed = self._outside_operators if self._is_sealed else set()  # these keep their saving secret
        self._incidents: list[Incident] = []  # of the markets that have ended
        self._rounds: list[dict[str, int | float]] = [{"round": 0, "saving": 0, "offers": 0}]
        self._has_terms = self._options.scatter is not None or self._options.count_seats
        # The number that round 0 of the current market has in the database.
        self._first = int(self._options.rolling or self._has_terms)

    def play(self) -> None:
        """Waits for the roles to be taken, holds the talks, and stores the results and each role's settlement."""
        if not self._has_begun:
            self._store.report(self._attempt, Event(kind="progress", text="waiting for the roles to be taken"))
            wait_until(lambda: len(self._declared()) == len(self.outside), self._options.deadline)
        results = carry_out(self._terms.setup(self._scenario, host=self), self._as_stored)
        summary = results.summary()
        entry = summary["methods"]["negotiated"] = known_entry(
            summary["methods"]["negotiated"], self._outside_operators, self._sealed
        )
        if self._sealed:
            entry |= self._totals(entry["rounds"])
            entry |= {"judged_saving": entry["saving"]} | ({"saving": None} if self._has_terms else {})
        files = known_files(results, entry, self._sealed)
        with self._store.working(self._attempt):
            self._store.finish(self._attempt, files | {"summary.json": json.dumps(summary).encode()})
            self._settle(results)

    def _declared(self) -> list[str]:
        return self._roles.declared(self._id)

    def _hides_total(self) -> bool:
        """Returns whether the total saving must be hidden, because the host could subtract its own operators' savings
        and get that of a single outsider.
        """
        return bool(self._sealed) and len(names_in(self._declared(), "operator") - {*self._options.stay_out}) < 2

    def _totals(self, rounds: list[dict[str, Any]]) -> dict[str, Any]:
        """Returns the summary's savings as the sealed talks added them up. The host cannot compute them, since it lacks
        the outsiders' costs.
        """
        last = self._last
        known = {"saving": round(self._venue.negotiation.savings.saving, 2), "share_certified": last.certified}
        if not self._hides_total():
            return known
        return known | {"saving": None, "rounds": [each | {"saving": None} for each in rounds]}

    def transport(self, inner: Transport) -> Transport:
        """Returns a transport that reaches outside roles through the mailbox, and built-in agents through `inner`.

        A restarted worker has new masking keys, so stored replies are of no use to it. It numbers its requests lower
        than the previous worker did, which makes the mailbox withdraw the old ones.
        """
        mechanism, strategies = map(self._terms.rules.get, ("mechanism", "strategies"))
        # These talks end with a review of each operator's true saving, which no stand-in could give for an outsider.
        has_review = self._has_terms or bool(strategies or (mechanism and mechanism.needs_last_consent))
        position = (has_review or self._all_know_epochs()) * (_ATTEMPTS - self._attempt.number % _ATTEMPTS) << 20
        self._transport = MailboxTransport(
            inner, self._line, self._taken(), self._options.deadline, self._first, position
        )
        return self._transport

    def _all_know_epochs(self) -> bool:
        """Returns whether every role was taken in time by a program that answers the messages of epochs. The answer is
        stored, so a restart cannot change it.
        """
        if (decided := self._store.file(self._id, _FROM_ALONE)) is None:
            knowing = all(self._store.file(self._id, knows_epochs(role)) for role in self.outside)
            decided = json.dumps(knowing and all(self._taken().values()) and not self._has_begun).encode()
            with self._store.working(self._attempt):
                self._store.put_files(self._id, {_FROM_ALONE: decided})
        return bool(json.loads(decided))

    def file(self, day: Day, now: int) -> None:
        """Stores each outside role's legs as they are filed for the re-planning at minute `now`."""
        with self._store.working(self._attempt):
            for role in self.outside:
                self._roles.set_filed(self._id, role, filed_legs(day, role, now))

    def sit(self, venue: Venue, market: Market, most: int) -> Rounds:
        """Plays at most `most` rounds of one market, starting from its checkpoint. The market is reopened when a
        latecomer has taken its role.
        """
        stored, negotiation = self._store.file(self._id, self._checkpoint_name()), venue.negotiation
        last = Checkpoint.model_validate_json(stored) if stored else None
        while not (last and last.ended):
            taken, spent = self._taken(), last.seconds if last else 0
            self._transport.begin_again(taken, self._first)
            negotiation.messenger.forget(role for role, is_taken in taken.items() if is_taken and last)
            market.state, began = last.agreement if last else market.state, time.monotonic() - spent
            for _ in negotiation.rounds_of(market, most, spent):
                if not last or market.round != last.agreement.round:  # or the round under way would be abandoned
                    last = self._record(venue, last, time.monotonic() - began, ended=False)
                if venue.now is None and self._taken() != taken:
                    break
                yield
            else:
                last = self._record(venue, last, time.monotonic() - began, ended=True)
        self._last, self._venue, market.state, negotiation.out_of_time = (
            last,
            venue,
            last.agreement,
            last.out_of_time,
        )
        self._first += last.agreement.round + 1 + last.out_of_time
        self._transport.begin_again(self._taken(), self._first)
        for each in last.rounds[1:]:
            saving = round(market.head_start + market.before.saving + each["saving"], 2)
            self._rounds.append(each | {"round": len(self._rounds), "saving": saving})
        self._incidents += [each for each in last.incidents if each not in self._incidents]

    def _taken(self) -> dict[str, bool]:
        return {role: role in self._declared() for role in self.outside}

    def _as_stored(self, planned: Planned) -> Planned:
        """Returns the outcome with the rounds and incidents from before any restart, and with the savings that
        outsiders confirmed.
        """
        talks, last, negotiation = planned.talks, self._last, self._venue.negotiation
        assert talks
        telling = self._outside_operators - self._sealed
        confirmed = {name: negotiation.savings.savings.get(name, 0) for name in telling}
        talks = replace(talks, confirmed_alone={name: negotiation.saved_alone.savings.get(name, 0) for name in telling})
        if self._options.rolling:
            return replace(planned, talks=replace(talks, confirmed=confirmed))
        incidents = self._incidents + [each for each in talks.incidents if each not in self._incidents]
        talks = replace(talks, rounds=self._rounds, incidents=incidents, confirmed=confirmed)
        return replace(planned, talks=talks, bound=last.bound)

    def _checkpoint_name(self) -> str:
        return f"checkpoint-{self._first}.json" if self._first else "checkpoint.json"

    def _record(self, venue: Venue, before: Checkpoint | None, seconds: float, ended: bool) -> Checkpoint:
        """Stores a checkpoint, the roles' accounts and the events of the round in one transaction, and returns the
        checkpoint.
        """
        negotiation, agreement = venue.negotiation, venue.negotiation.state
        rounds, known = (before.rounds, before.incidents) if before else ([], [])
        fresh, is_new = (
            [each for each in negotiation.messenger.incidents if each not in known + self._incidents],
            agreement.round == len(rounds),
        )
        entry = {"round": agreement.round, "saving": round(agreement.saving, 2), "offers": agreement.offers}
        last = Checkpoint(
            agreement=replace(agreement, connections=None) if ended else agreement,
            payments=negotiation.payments,
            rounds=rounds + [entry] * is_new,
            incidents=known + fresh,
            bound=venue.bound,
            seconds=seconds,
            out_of_time=negotiation.out_of_time,
            ended=ended,
        )
        if self._sealed and last.bound is not None and (most := agreement.ceiling) is not None:
            ahead = negotiation.market.head_start
            last.certified = (
                round(min(1, (ahead + agreement.saving) / (ahead + most)), 6) if ahead + most > 0.005 else 1
            )
        number, hides_total = self._first + agreement.round, self._hides_total()
        if hides_total and last.ended:  # only unfinished talks need the total
            last.agreement, last.bound = replace(last.agreement, savings={}, ceiling=None), None
            last.rounds = [each | {"saving": 0} for each in last.rounds]
        before_it = negotiation.saved_alone.savings if venue.now is None else {}
        shown = replace(
            agreement, savings={name: each + before_it.get(name, 0) for name, each in agreement.savings.items()}
        )
        with self._store.working(self._attempt):
            self._store.put_files(self._id, {self._checkpoint_name(): last.model_dump_json().encode()})
            self._roles.mailbox.close_round(self._id, self._first, number)
            for role in self.outside:
                self._book(role, shown, last.payments, fresh, number if agreement.round else None)
            for incident in fresh:
                for audience in {HOST, incident.party} & {HOST, *self.outside}:
                    self._store.tell(self._id, audience, Event(kind="incident", text=str(incident), round=number))
            if is_new:
                text = f"round {number} is agreed" if agreement.round else "the talks begin"
                self._store.tell(self._id, EVERYBODY, Event(kind="round", text=text, round=number))
                text = f"round {number}" + f", {agreement.offers:,} offers" * (not self._is_sealed)
                text += f", {negotiation.market.head_start + agreement.saving:,.0f} saved" * (not hides_total)
                self._store.report(self._attempt, Event(kind="progress", text=text, round=number))
        return last

    def _book(
        self, role: str, agreed: TalksState, payments: dict[str, float], fresh: list[Incident], awarded: int | None
    ) -> Account:
        """Stores and returns a role's account, which is the part of the agreement that it may see. Legs that have moved
        are listed as awards of the round `awarded`.
        """
        before = self._roles.account(self._id, role)
        legs, name = list(before.plan), next(iter(names_in([role], "operator")), None)
        was, now = (moves_of_plan(legs, as_plan(legs, state.plan, state.altered)) for state in (before, agreed))
        moved = [Award(round=awarded, **dict(new)) for old, new in zip(was, now, strict=True) if awarded and new != old]
        account = Account(
            **agreed.of_legs(frozenset(legs)),
            awards=before.awards + moved,
            saving=None if name in self._sealed else round(agreed.savings[name], 2) if name else 0,
            charges=[charge for charge in agreed.charges if charge.operator == name],
            balance=payments[name] if name else 0,
            prices=agreed.prices,
            incidents=before.incidents + [incident for incident in fresh if incident.party == role],
        )
        self._roles.set_account(self._id, role, account)
        return account

    def _settle(self, results: Results) -> None:
        """Stores each role's final account and sends it the settlement. The final plan can differ from the last agreed
        one, because news may come after the last round.
        """
        plan, paid = details(results, "negotiated").planned.plan, results.payments()
        moves = moves_of_plan([leg.leg for leg in self._scenario.legs], plan)
        savings, amounts = (dict(zip(paid.index, paid[key].tolist(), strict=True)) for key in ("saving", "amount"))
        delays = {move.leg: move.delay for move in moves}
        final = replace(self._last.agreement, plan=delays, altered=altered_after([], moves), savings=savings)
        final = replace(final, charges=list(details(results, "negotiated").planned.talks.charges or ()))  # type: ignore[union-attr]
        number = final.round + 1
        for role in self.outside:
            account = self._book(role, final, amounts, [], None)
            if role not in map(operator_party, self._outside_operators) or role not in self._declared():
                continue
            if account.saving is None:
                changed = plan.differs(day_behind(results).status_quo)
                own = [move for move, is_new in zip(moves, changed, strict=True) if is_new and move.leg in account.plan]
                deal = Deal(round=number, moves=own, amount=account.balance)
                self._roles.mailbox.post(self._id, role, Letter.of(deal, number))
            else:
                terms = {"plan": account.plan, "altered": account.altered, "saving": account.saving}
                settlement = Settlement(round=number, amount=account.balance, **terms)
                self._roles.mailbox.post(self._id, role, Letter.of(settlement, self._first))
