"""A seat, as its holder sees it. The token alone says which seat, so no route here can name another's."""

import time
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import ENDED, Acknowledgement, FiledLegs, Inbox, Seat
from holdover.api.gate import SEAT
from holdover.api.inspection import vet_reply
from holdover.api.limits import RefusalError
from holdover.api.routes.common import LARGEST, LastEvent, Serving, answers_with, event_stream, refusals
from holdover.api.seats import closed
from holdover.api.service import happens
from holdover.api.tokens import Holder, holder_of
from holdover.coordination.messages import Reply

router = APIRouter(prefix=SEAT, tags=["seat"])
_REPLIES = {"anyOf": [{"$ref": f"#/components/schemas/{model.__name__}"} for model in get_args(Reply)]}
_REPLY = {"required": True, "content": {"application/json": {"schema": _REPLIES}}}


async def _holder(request: Request) -> Holder:
    return request.state.holder


Holding = Annotated[Holder, Depends(_holder)]


@router.get("")
def get_seat(service: Serving, holder: Holding) -> Seat:
    """The seat's agreed plan, awards and balance, and the public prices."""
    return service.seats.view(holder)


@router.get("/legs", response_model=FiledLegs)
async def get_legs(service: Serving, holder: Holding) -> Response:
    """An operator's own legs with the delays that each can take, or the legs that call at an airport."""
    return Response(service.seats.filed(holder), media_type="application/json")


@router.get("/requests", response_model=Inbox)
async def get_requests(
    service: Serving,
    holder: Holding,
    after: Annotated[int, Query(ge=0, le=LARGEST, description="Only requests with a greater id.")] = 0,
    open: Annotated[bool, Query(description="Only requests that still take a reply.")] = False,
    wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for one, if there is none.")] = 0,
) -> Response:
    """What the seat is asked in the round under way, in order."""
    end = time.monotonic() + wait
    while holder_of(service.database, holder.token_hash):
        change = service.next_change()
        with service.database.transaction(writing=False):
            status, requests = service.store.status(holder.negotiation), service.seats.inbox(holder, after, open)
        if status and (requests or status in ENDED or service.closing or time.monotonic() >= end):
            content = f'{{"status": "{status}", "requests": [{", ".join(requests)}]}}'
            return Response(content, media_type="application/json")
        await happens(change, end - time.monotonic())
    raise RefusalError(401, "the token was replaced, or the negotiation deleted")


@router.post("/requests/{id}/reply", responses=refusals(409), openapi_extra={"requestBody": _REPLY})
async def reply(
    service: Serving, holder: Holding, id: Annotated[int, Path(ge=0, le=LARGEST)], request: Request
) -> Acknowledgement:
    """A reply that is refused with 422 can be mended and sent again until the deadline."""
    asked = service.seats.request(holder, id)
    if asked["state"] != "answered" and (why := closed(asked)):
        raise RefusalError(409, why)
    scenario, body = service.store.job("negotiation", holder.negotiation)["scenario"], await request.body()
    given = scenario, holder.seat, service.seats.filed(holder), asked["message"], body
    vetted = await service.replies.call(vet_reply, service.database.path, *given)
    repeated = await run_in_threadpool(service.seats.accept, holder, id, vetted, service.limits.offers)
    return Acknowledgement(repeated=repeated)


@router.get("/events", **answers_with("text/event-stream"))
async def follow_seat(service: Serving, holder: Holding, last_event_id: LastEvent = 0) -> Response:
    """Server-sent events: the public ones, and the seat's own requests and incidents."""
    return event_stream(
        service, holder.negotiation, holder.seat, last_event_id, lambda: holder_of(service.database, holder.token_hash)
    )
