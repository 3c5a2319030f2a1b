"""What several groups of routes share."""

from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from holdover.api.bodies import ENDED, Problem
from holdover.api.limits import RefusalError
from holdover.api.mailbox import happens
from holdover.api.service import Service
from holdover.api.store import Kind

LARGEST = 2**53 - 1  # the greatest whole number that every JSON reader keeps exact
_KEEP_ALIVE_SECONDS = 15
_MEANINGS = {
    400: "The body cannot be decoded.",
    401: "No token, or not a valid one.",
    403: "The token is not for this route.",
    404: "There is no such thing, or it is not the caller's.",
    409: "Not in the present state.",
    413: "Past a limit on size.",
    422: "Invalid, with the reason.",
    429: "Past the limit on requests or on the queue.",
}
# A report holds users' text. It escapes all of it, and beyond that gets no origin and no network.
_SHUT_IN = "sandbox allow-scripts; default-src data: blob: 'unsafe-inline' 'unsafe-eval'"


async def _service(request: Request) -> Service:
    return request.app.state.service


Serving = Annotated[Service, Depends(_service)]
Cursor = Annotated[int, Query(ge=0, le=LARGEST, description="The `next` of the page before.")]
PageSize = Annotated[int, Query(ge=1, le=200)]
LastEvent = Annotated[int, Header(ge=0, le=LARGEST, description="Go on after this event.")]


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def answers_with(media_type: str, *statuses: int) -> dict[str, Any]:
    """The arguments of a route that answers with something other than JSON."""
    content = {media_type: {} if media_type == "text/event-stream" else {"schema": {"type": "string"}}}
    return {"response_class": Response, "responses": {200: {"content": content}, **refusals(*statuses)}}


def result_file(service: Service, kind: Kind, id: str, path: str) -> Response:
    status = service.store.job(kind, id)["status"]
    if status != "done":
        raise RefusalError(409, f"the {kind} has no results: its status is {status}")
    content = service.store.file(id, path)
    if content is None:
        raise RefusalError(404, f"the {kind} has no such file")
    headers = {"Content-Security-Policy": _SHUT_IN, "X-Content-Type-Options": "nosniff"}
    return Response(content, headers=headers, media_type="text/html" if path.endswith(".html") else "text/csv")


def event_stream(
    service: Service, job: str, audience: str, after: int, is_welcome: Callable[[], object] = lambda: True
) -> Response:
    """The job's events for this audience, past and to come, until the job ends."""

    async def events(last: int) -> AsyncIterator[str]:
        while not service.mailbox.closing and is_welcome():
            change, status = service.mailbox.next_change(job, audience), service.store.status(job)
            for last, kind, data in service.store.events(job, audience, last):  # noqa: B020
                yield f"id: {last}\nevent: {kind}\ndata: {data}\n\n"
            if status is None or status in ENDED:
                return
            if not await happens(change, _KEEP_ALIVE_SECONDS):
                yield ": waiting\n\n"

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(after), headers=headers, media_type="text/event-stream")
