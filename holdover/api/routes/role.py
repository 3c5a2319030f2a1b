"""The routes for the holder of a role in a negotiation. The token alone identifies the role, so no caller can reach
another's.
"""

from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import ENDED, Acknowledgement, Exchange, FiledLegs, Inbox, Restarted, Seat
from holdover.api.gate import ROLE
from holdover.api.inspection import vet_reply
from holdover.api.limits import RefusalError
from holdover.api.mailbox import is_sealed_role, require_open
from holdover.api.routes.common import LARGEST, LastEvent, Serving, answers_with, event_stream, refusals
from holdover.api.service import Service
from holdover.api.tokens import Holder, holder_of
from holdover.coordination.epochs import EpochReply
from holdover.coordination.messages import Reply
from holdover.coordination.sealed.messages import SealedReply

router = APIRouter(prefix=ROLE, tags=["seat"])
Answer, SealedAnswer = Reply | EpochReply, SealedReply | EpochReply | Restarted
Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait for a request, if there is none.")]


def _body(models: Any, required: bool) -> dict[str, Any]:
    schema = {"anyOf": [{"$ref": f"#/components/schemas/{model.__name__}"} for model in get_args(models)]}
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


def _require(service: Service, holder: Holder, sealed: bool) -> None:
    """Refuses the request if the role must use the other protocol's route. Sealed talks and talks by offers each have
    their own.
    """
    if is_sealed_role(service.store.job("negotiation", holder.job), holder.role) != sealed:
        kind, route = ("not sealed", "requests") if sealed else ("sealed", "exchange")
        raise RefusalError(
            409, f"this role is {kind}. It answers at {ROLE}/{route}; use a client that supports that route"
        )


async def _holder(request: Request) -> Holder:
    return request.state.holder


Holding = Annotated[Holder, Depends(_holder)]


@router.get("", summary="Get Role")
def get_seat(service: Serving, holder: Holding) -> Seat:
    """Returns the agreed plan, awards and balance of the token's role, and the public prices."""
    return service.roles.view(holder)


@router.put("/epochs", status_code=204)
def take_epochs(service: Serving, holder: Holding) -> None:
    """Declares that the role's program can answer the messages of epochs. Call it before any other route.

    If all roles do so, the talks start from the plan that operators reach alone, and sealed talks need far fewer
    exchanges.
    """
    service.roles.note_epochs(holder)


@router.get("/legs", response_model=FiledLegs)
async def get_legs(service: Serving, holder: Holding) -> Response:
    """Returns an operator's own legs with the delays that each can take, or the legs that use an airport or a line."""
    return Response(service.roles.filed(holder), media_type="application/json")


@router.get("/requests", response_model=Inbox, responses=refusals(409))
async def get_requests(
    service: Serving,
    holder: Holding,
    after: Annotated[int, Query(ge=0, le=LARGEST, description="Only requests with a greater id.")] = 0,
    open: Annotated[bool, Query(description="Only requests that still take a reply.")] = False,
    wait: Wait = 0,
) -> Response:
    """Returns the requests to the role in the current round, in order."""
    _require(service, holder, sealed=False)

    def look() -> tuple[object, str]:
        status, requests = service.store.status(holder.job), service.mailbox.inbox(holder, after, open)
        return requests or status in ENDED, f'{{"status": "{status}", "requests": [{", ".join(requests)}]}}'

    return Response(await service.mailbox.wait(holder, look, wait), media_type="application/json")


@router.post("/requests/{id}/reply", responses=refusals(409), openapi_extra=_body(Answer, True))
async def reply(
    service: Serving, holder: Holding, id: Annotated[int, Path(ge=0, le=LARGEST)], request: Request
) -> Acknowledgement:
    """Answers one request. A reply that is refused with status 422 can be corrected and sent again until
    the deadline.
    """
    _require(service, holder, sealed=False)
    asked = service.mailbox.request(holder.job, holder.role, id)
    if asked["state"] != "answered":
        require_open(asked)
    scenario, body = service.store.job("negotiation", holder.job)["scenario"], await request.body()
    given = scenario, holder.role, service.roles.filed(holder), asked["message"], body
    vetted = await service.replies.call(vet_reply, service.database.path, *given)
    repeated = await run_in_threadpool(service.mailbox.accept, holder, id, *vetted, service.limits.offers)
    return Acknowledgement(repeated=repeated)


@router.post("/exchange", response_model=Exchange, responses=refusals(409), openapi_extra=_body(SealedAnswer, False))
async def exchange(
    service: Serving,
    holder: Holding,
    request: Request,
    answers: Annotated[int | None, Query(ge=0, le=LARGEST, description="The request that the body replies to.")] = None,
    wait: Wait = 0,
) -> Response:
    """Takes an operator's reply in sealed talks, and returns its next request. The first call, which has no body, takes
    the role.

    After an invalid reply the round goes on without this operator, and the `incidents` of its role say why.
    """
    _require(service, holder, sealed=True)
    body = await request.body()
    if bool(body) != (answers is not None):
        raise RefusalError(422, "a reply takes both a body and `answers`, the id of its request")
    if answers is not None:
        service.mailbox.accept_sealed(holder, answers, body)
    elif holder.role not in service.roles.declared(holder.job):
        await run_in_threadpool(service.roles.take, holder)

    def look() -> tuple[object, str]:
        status, requests = service.store.status(holder.job), service.mailbox.inbox(holder)
        return requests or status in ENDED, f'{{"status": "{status}", "request": {[*requests, "null"][0]}}}'

    return Response(await service.mailbox.wait(holder, look, wait), media_type="application/json")


@router.get("/events", summary="Follow Role", **answers_with("text/event-stream"))
async def follow_seat(service: Serving, holder: Holding, last_event_id: LastEvent = 0) -> Response:
    """Streams the public events of the talks, and the role's own requests and incidents, as server-sent events."""
    return event_stream(
        service, holder.job, holder.role, last_event_id, lambda: holder_of(service.database, holder.token_hash)
    )
