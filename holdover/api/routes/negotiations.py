"""The host's routes for negotiations with outside roles."""

from typing import Any, Literal

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import FiledLegs, Negotiation, OpenedNegotiation, Page, TokenOrder, Tokens
from holdover.api.inspection import file_roles
from holdover.api.orders import NegotiationOrder
from holdover.api.routes import common
from holdover.api.routes.common import Cursor, LastEvent, PageSize, Serving, answers_with, refusals
from holdover.api.service import Service
from holdover.api.store import HOST

router = APIRouter(prefix="/v1/negotiations", tags=["negotiations"])


@router.post("", status_code=201, responses=refusals(400))
async def open_negotiation(service: Serving, order: NegotiationOrder) -> OpenedNegotiation:
    """Opens talks and returns a token for each role in `seats`. Holdover plays all other roles. The talks begin once
    all outside roles are taken, or after `deadline` seconds.
    """
    order = service.allowed.admit(order).model_copy(update={"seats": list(dict.fromkeys(order.seats))})
    order.check(service.store.scenario(order.scenario), order.seats)
    filed = await service.replies.call(file_roles, service.database.path, order.scenario, order.seats, order.stay_out)
    return await run_in_threadpool(_open, service, order, filed)


def _open(service: Service, order: NegotiationOrder, filed: dict[str, FiledLegs]) -> OpenedNegotiation:
    with service.database.transaction():
        id = service.store.add_job("negotiation", order, service.limits.queued)
        tokens = service.roles.invite(id, filed)
        return OpenedNegotiation(
            **service.store.job("negotiation", id), declared=[], tokens=tokens, warnings=order.warnings
        )


def _shown(service: Service, job: dict[str, Any]) -> Negotiation:
    return Negotiation(**job, declared=service.roles.declared(job["id"]))


@router.get("")
def list_negotiations(service: Serving, cursor: Cursor = common.LARGEST, limit: PageSize = 50) -> Page[Negotiation]:
    """Lists the negotiations, the newest first."""
    jobs, following = service.store.jobs("negotiation", cursor, limit)
    return Page(items=[_shown(service, job) for job in jobs], next=following)


@router.get("/{id}")
async def get_negotiation(service: Serving, id: str) -> Negotiation:
    """Returns the status of a negotiation, and its summary once it is done."""
    return _shown(service, service.store.job("negotiation", id))


@router.post("/{id}/cancel", responses=refusals(409))
def cancel_negotiation(service: Serving, id: str) -> Negotiation:
    """Ends the talks without a settlement."""
    service.store.cancel("negotiation", id)
    return _shown(service, service.store.job("negotiation", id))


@router.delete("/{id}", status_code=204)
def delete_negotiation(service: Serving, id: str) -> None:
    """Stops the talks if they are under way, and removes their results, messages and tokens."""
    service.store.delete_job("negotiation", id)


@router.post("/{id}/tokens", responses=refusals(400))
def renew_token(service: Serving, id: str, order: TokenOrder) -> Tokens:
    """Returns a new token for a role whose token was lost or leaked. The old token stops working."""
    service.store.job("negotiation", id)
    return Tokens(tokens={order.seat: service.roles.renew_token(id, order.seat)})


@router.get("/{id}/events", **answers_with("text/event-stream"))
async def follow_negotiation(service: Serving, id: str, last_event_id: LastEvent = 0) -> Response:
    """Streams the events of a negotiation as server-sent events, from its opening to its end. The data of each is an
    `Event`.
    """
    service.store.job("negotiation", id)
    return common.event_stream(service, id, HOST, last_event_id)


@router.get("/{id}/report.html", **answers_with("text/html", 409))
def get_negotiation_report(service: Serving, id: str) -> Response:
    """Returns the report of finished talks, with the changes, payments and deals. It shows no cost of an outside
    operator.
    """
    return common.result_file(service, "negotiation", id, "report.html")


@router.get("/{id}/{table}.csv", **answers_with("text/csv", 409))
def get_negotiation_table(
    service: Serving, id: str, table: Literal["plan", "payments", "deals", "charges"]
) -> Response:
    """Returns `plan`, `payments`, `deals` or `charges` of finished talks as CSV. `charges` exists only if the mechanism
    itemises its payments, as sealed talks do.
    """
    return common.result_file(service, "negotiation", id, f"{table}.csv")
