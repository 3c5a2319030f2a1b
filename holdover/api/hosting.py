"""A negotiation with outside seats, in its worker. Each agreed round is stored before the next begins."""

from contextlib import nullcontext

from holdover.agents.model import NegotiationModel
from holdover.api.bodies import Account, Award, Event, NegotiationOrder
from holdover.api.checkpoint import Checkpoint, Minute, minutes_of
from holdover.api.inspection import read_archive
from holdover.api.seating import OpenModel
from holdover.api.seats import Seats
from holdover.api.store import EVERYBODY, HOST, Attempt, Store
from holdover.api.transport import SeatTransport, wait_until
from holdover.coordination.cluster import ray_session
from holdover.coordination.local import LocalTransport
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.parties import Incident, Transport, operator_party
from holdover.coordination.plans import as_plan

_CHECKPOINT = "checkpoint.json"


def host_negotiation(store: Store, attempt: Attempt, ray_address: str | None) -> None:
    with ray_session(ray_address) if ray_address else nullcontext():
        _Host(store, attempt, on_ray=bool(ray_address)).play()


class _Host:
    def __init__(self, store: Store, attempt: Attempt, on_ray: bool) -> None:
        self._store, self._seats, self._attempt, self._on_ray = store, Seats(store), attempt, on_ray
        self._id = attempt.job
        self._order = NegotiationOrder.model_validate_json(store.job("negotiation", self._id)["terms"])
        self._part = read_archive(store.archive(self._order.scenario))
        stored = store.file(self._id, _CHECKPOINT)
        self._last = Checkpoint.model_validate_json(stored) if stored else None

    def play(self) -> None:
        if not self._last:
            self._store.report(self._attempt, Event(kind="progress", text="waiting for the seats to be taken"))
            wait_until(lambda: len(self._declared()) == len(self._order.seats), self._order.deadline)
        while not self._sit(self._declared()):
            pass

    def _declared(self) -> list[str]:
        return self._seats.declared(self._id)

    def _sit(self, declared: list[str]) -> bool:
        """Plays to the end, or until a latecomer has declared and the talks must be set up anew with it."""
        order = self._order
        transport = SeatTransport(self._inner(), self._store, self._attempt, order.seats, declared, order.deadline)
        with OpenModel(
            self._part.day,
            order.seats,
            seed=order.seed,
            rounds=order.rounds,
            payments=order.payments,
            _transport=transport,
            _resume=self._last.agreement if self._last else None,
        ) as model:
            last = self._last or self._record(model)
            while model.running:
                if self._declared() != declared:
                    return False
                model.step()
                last = self._record(model)
            files = minutes_of(self._part, order, last, model.whole_plan)
        with self._store.working(self._attempt):
            self._store.finish(self._attempt, files)
            for seat, settlement in transport.settlements.items():
                self._seats.post(self._id, seat, settlement, 0, None)
        return True

    def _inner(self) -> Transport:
        if not self._on_ray:
            return LocalTransport()
        from holdover.coordination.actors import RayTransport

        return RayTransport()

    def _record(self, model: NegotiationModel) -> Checkpoint:
        agreement, number = model.negotiation.agreement, model.negotiation.agreement.round
        rounds, known = (self._last.rounds, self._last.incidents) if self._last else ([], [])
        fresh = [incident for incident in model.incidents if incident not in known]
        minute = Minute(round=number, saving=round(agreement.saving, 2), offers=agreement.offers)
        last = self._last = Checkpoint(
            agreement=agreement, payments=model.payments, rounds=[*rounds, minute], incidents=known + fresh
        )
        with self._store.working(self._attempt):
            self._store.put_files(self._id, {_CHECKPOINT: last.model_dump_json().encode()})
            self._seats.close_round(self._id, number)
            for seat in self._order.seats:
                self._seats.set_account(self._id, seat, _account(seat, self._seats.account(self._id, seat), last))
            self._announce(minute, fresh)
        return last

    def _announce(self, minute: Minute, incidents: list[Incident]) -> None:
        for incident in incidents:
            for audience in {HOST, incident.party} & {HOST, *self._order.seats}:
                self._store.tell(self._id, audience, Event(kind="incident", text=str(incident), round=incident.round))
        number = minute.round
        text = f"round {number} is agreed" if number else "the talks begin"
        self._store.tell(self._id, EVERYBODY, Event(kind="round", text=text, round=number))
        text = f"round {number}, {minute.offers:,} offers, {minute.saving:,.0f} saved"
        self._store.report(self._attempt, Event(kind="progress", text=text, round=number))


def _account(seat: str, before: Account, now: Checkpoint) -> Account:
    """The part of the agreement that this seat may see."""
    agreement = now.agreement
    legs = list(before.plan)
    was, is_now = (moves_of_plan(legs, as_plan(legs, state.plan, state.altered)) for state in (before, agreement))
    moved = [Award(round=agreement.round, **dict(new)) for old, new in zip(was, is_now, strict=True) if new != old]
    name = next((name for name in agreement.savings if operator_party(name) == seat), None)
    return Account(
        **agreement.of_legs(frozenset(legs)),
        awards=before.awards + moved if agreement.round else [],
        saving=round(agreement.savings[name], 2) if name else 0,
        balance=now.payments[name] if name else 0,
        prices=agreement.prices,
        incidents=[incident for incident in now.incidents if incident.party == seat],
    )
