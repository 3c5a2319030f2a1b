"""A negotiation with outside seats, in its worker. Each agreed round is stored before the next begins.

The store numbers the rounds through. In rolling talks each re-planning has a round 0 of its own, which comes next in
that count. After a restart the day rolls again, and the re-plannings that had ended are read from their checkpoints.
"""

import json
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel

from holdover.agents.model import NegotiationModel
from holdover.api.bodies import Account, Award, Event
from holdover.api.filing import filed_legs
from holdover.api.hosted_results import known_entry, known_files
from holdover.api.inspection import read_archive
from holdover.api.mailbox import Letter, Line
from holdover.api.orders import options_of
from holdover.api.seats import Seats
from holdover.api.store import EVERYBODY, HOST, Attempt, Store
from holdover.api.transport import SeatTransport, wait_until
from holdover.coordination.local import LocalTransport
from holdover.coordination.messages import Settlement
from holdover.coordination.negotiation import Agreement
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import Incident, operator_party
from holdover.coordination.plans import altered_after, as_plan
from holdover.coordination.sealed.messages import Deal
from holdover.local_solvers.recovery.completion import Completions
from holdover.planning.planned import Planned, Run, Talks
from holdover.results.pipeline import carry_out
from holdover.results.results import Results, day_behind, details
from holdover.scenarios.day import Day
from holdover.scenarios.slice_folder import names_in


class Checkpoint(BaseModel):
    """All that a new worker needs to go on with the talks, or to pass over them if they have ended."""

    format: Literal[1] = 1
    agreement: Agreement
    payments: dict[str, float]
    rounds: list[dict[str, int | float]]  # each one's number, its offers, and the saving so far
    incidents: list[Incident]
    bound: float | None = None
    certified: float | None = None  # in sealed talks, the share of the best saving that is proven
    seconds: float = 0  # of the time limit that are used up
    out_of_time: bool = False
    ended: bool = False


class _HostedModel(NegotiationModel):
    """Seats an outsider's airport also where the day shows no window and no connection."""

    def __init__(self, day: Day, outside: Collection[str], **options: Any) -> None:
        self._outside_places = names_in(outside, "airport")
        super().__init__(day, **options)

    def _seat_airports(self, with_stakes: Collection[str]) -> list[str]:
        return super()._seat_airports({*with_stakes, *self._outside_places})


class Host:
    """Takes the place of the method `negotiated` in a run."""

    def __init__(self, store: Store, attempt: Attempt, line: Line, ray_address: str | None) -> None:
        self._store, self._seats, self._attempt, self._id = store, Seats(store), attempt, attempt.job
        job = store.job("negotiation", self._id)
        self._options, self._outside = options_of(job, ray_address=ray_address), list(dict.fromkeys(job["seats"]))
        self._scenario, self._has_begun = (
            read_archive(store.archive(job["scenario"])).compiled,
            job["round"] is not None,
        )
        self._secretive, self._line = names_in(self._outside, "operator"), line
        self._sealed = self._secretive if self._options.is_sealed else set()  # who tell not even their saving
        self._first = int(self._options.rolling)  # the store's number for round 0 of the talks under way

    def play(self) -> None:
        """Waits for the seats to be taken, holds the talks, and stores the results with the settlements."""
        if not self._has_begun:
            self._store.report(self._attempt, Event(kind="progress", text="waiting for the seats to be taken"))
            wait_until(lambda: len(self._declared()) == len(self._outside), self._options.deadline)
        results = carry_out(Run.of(self._scenario, self._options, host=self._negotiate))
        summary = results.summary()
        entry = summary["methods"]["negotiated"] = known_entry(summary["methods"]["negotiated"], self._secretive)
        if self._sealed:
            entry |= self._totals(entry["rounds"])
        files = known_files(results, entry, self._sealed)
        with self._store.working(self._attempt):
            self._store.finish(self._attempt, files | {"summary.json": json.dumps(summary).encode()})
            self._settle(results)

    def _declared(self) -> list[str]:
        return self._seats.declared(self._id)

    def _hides_total(self) -> bool:
        """Whether the total, less the savings of the host's own operators, would be one outsider's."""
        return bool(self._sealed) and len(names_in(self._declared(), "operator") - {*self._options.stay_out}) < 2

    def _totals(self, rounds: list[dict[str, Any]]) -> dict[str, Any]:
        """As the sealed talks added them up: the host's scenario cannot price the plan."""
        last = self._last
        known = {"saving": round(last.agreement.saving, 2), "share_certified": last.certified}
        if last.agreement.savings:
            return known
        return known | {"saving": None, "rounds": [each | {"saving": None} for each in rounds]}

    def _negotiate(self, day: Day, run: Run) -> Planned:
        stored = self._store.file(self._id, self._checkpoint_name())
        last = Checkpoint.model_validate_json(stored) if stored else None
        if run.now is not None and not last:
            with self._store.working(self._attempt):
                for seat in self._outside:
                    self._seats.set_filed(self._id, seat, filed_legs(day, seat, run.now))
        while not (last and last.ended):
            last = self._play_rounds(day, run, last)
        self._last, agreed = last, last.agreement
        self._first += agreed.round + 1 + last.out_of_time
        talks = Talks(
            last.payments,
            last.rounds,
            last.incidents,
            last.out_of_time,
            agreed.prices,
            agreed.limits,
            agreed.exclusions,
            paid=run.options.payments != "none",
            charges=agreed.charges if run.options.is_sealed else None,
            settled=agreed.settled,
            confirmed={name: agreed.savings[name] for name in self._secretive - self._sealed},
        )
        return Planned(
            Completions(day).of(as_plan(day.timetable.names, agreed.plan, agreed.altered)), last.bound, talks
        )

    def _play_rounds(self, day: Day, run: Run, last: Checkpoint | None) -> Checkpoint:
        """To the end, or until a latecomer has declared and the talks must be set up anew with it."""
        declared, options = self._declared(), {name: getattr(run.options, name) for name in TalkOptions.model_fields}
        inner, spent = run.transport or LocalTransport(), last.seconds if last else 0
        seats = {seat: seat in declared for seat in self._outside}
        transport = SeatTransport(inner, self._line, seats, run.options.deadline, self._first)
        # A short deadline is meant for outsiders, and not for the host's own agents.
        options["deadline"] = max(run.options.deadline, TalkOptions().deadline)
        options["time_limit"] = run.options.time_limit and max(run.options.time_limit - spent, 1e-6)
        resumed = last and last.agreement
        with _HostedModel(day, self._outside, _transport=transport, _resume=resumed, **options) as model:
            began = time.monotonic() - spent
            if not (last and model.running):
                last = self._record(model, last, spent)
            while model.running and (run.now is not None or self._declared() == declared):
                model.step()
                last = self._record(model, last, time.monotonic() - began)
        return last

    def _checkpoint_name(self) -> str:
        return f"checkpoint-{self._first}.json" if self._first else "checkpoint.json"

    def _record(self, model: NegotiationModel, before: Checkpoint | None, seconds: float) -> Checkpoint:
        agreement = model.negotiation.agreement
        rounds, known = (before.rounds, before.incidents) if before else ([], [])
        fresh, is_new = [each for each in model.incidents if each not in known], agreement.round == len(rounds)
        entry = {"round": agreement.round, "saving": round(agreement.saving, 2), "offers": agreement.offers}
        last = Checkpoint(
            agreement=agreement if model.running else replace(agreement, connections=None),
            payments=model.payments,
            rounds=rounds + [entry] * is_new,
            incidents=known + fresh,
            bound=model.bound,
            seconds=seconds,
            out_of_time=model.negotiation.out_of_time,
            ended=not model.running,
        )
        if self._sealed and last.bound is not None and (most := agreement.ceiling) is not None:
            last.certified = round(min(1, agreement.saving / most), 6) if most > 0.005 else 1
        number, hides_total = self._first + agreement.round, self._hides_total()
        if hides_total and last.ended:  # only talks that go on need it
            last.agreement, last.bound = replace(last.agreement, savings={}, ceiling=None), None
            last.rounds = [each | {"saving": 0} for each in last.rounds]
        with self._store.working(self._attempt):
            self._store.put_files(self._id, {self._checkpoint_name(): last.model_dump_json().encode()})
            self._seats.mailbox.close_round(self._id, self._first, number)
            for seat in self._outside:
                self._book(seat, agreement, last.payments, fresh, number if agreement.round else None)
            for incident in fresh:
                for audience in {HOST, incident.party} & {HOST, *self._outside}:
                    self._store.tell(self._id, audience, Event(kind="incident", text=str(incident), round=number))
            if is_new:
                text = f"round {number} is agreed" if agreement.round else "the talks begin"
                self._store.tell(self._id, EVERYBODY, Event(kind="round", text=text, round=number))
                text = f"round {number}" + f", {agreement.offers:,} offers" * (not self._options.is_sealed)
                text += f", {agreement.saving:,.0f} saved" * (not hides_total)
                self._store.report(self._attempt, Event(kind="progress", text=text, round=number))
        return last

    def _book(
        self, seat: str, agreed: Agreement, payments: dict[str, float], fresh: list[Incident], awarded: int | None
    ) -> Account:
        """Enters the part of the agreement that the seat may see. Its moves count as `awarded` in that round."""
        before = self._seats.account(self._id, seat)
        legs, name = list(before.plan), next(iter(names_in([seat], "operator")), None)
        was, now = (moves_of_plan(legs, as_plan(legs, state.plan, state.altered)) for state in (before, agreed))
        moved = [Award(round=awarded, **dict(new)) for old, new in zip(was, now, strict=True) if awarded and new != old]
        account = Account(
            **agreed.of_legs(frozenset(legs)),
            awards=before.awards + moved,
            saving=None if name in self._sealed else round(agreed.savings[name], 2) if name else 0,
            charges=[charge for charge in agreed.charges if charge.operator == name],
            balance=payments[name] if name else 0,
            prices=agreed.prices,
            incidents=before.incidents + [incident for incident in fresh if incident.party == seat],
        )
        self._seats.set_account(self._id, seat, account)
        return account

    def _settle(self, results: Results) -> None:
        """The plan that was run can differ from the last one agreed, since news may come after that."""
        plan, paid = details(results, "negotiated").planned.plan, results.payments()
        moves = moves_of_plan([leg.leg for leg in self._scenario.legs], plan)
        savings, amounts = (dict(zip(paid.index, paid[key].tolist(), strict=True)) for key in ("saving", "amount"))
        delays = {move.leg: move.delay for move in moves}
        final = replace(self._last.agreement, plan=delays, altered=altered_after([], moves), savings=savings)
        number = final.round + 1
        for seat in self._outside:
            account = self._book(seat, final, amounts, [], None)
            if seat not in map(operator_party, self._secretive) or seat not in self._declared():
                continue
            if account.saving is None:
                changed = plan.differs(day_behind(results).status_quo)
                own = [move for move, is_new in zip(moves, changed, strict=True) if is_new and move.leg in account.plan]
                deal = Deal(round=number, moves=own, amount=account.balance)
                self._seats.mailbox.post(self._id, seat, Letter.of(deal, number))
            else:
                terms = {"plan": account.plan, "altered": account.altered, "saving": account.saving}
                settlement = Settlement(round=number, amount=account.balance, **terms)
                self._seats.mailbox.post(self._id, seat, Letter.of(settlement, self._first))
