"""Parameter types and responses that several groups of routes share."""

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
    401: "The token is missing or invalid.",
    403: "The token is not for this route.",
    404: "The item does not exist, or is not the caller's.",
    409: "The request is not possible in the current state.",
    413: "The body is over a size limit.",
    422: "The request is invalid, for the reason given.",
    429: "There are too many requests, or the queue is full.",
}
# A report holds users' text, all of it escaped. As a second defence, the browser gives it no origin and no network.
_SHUT_IN = "sandbox allow-scripts; default-src data: blob: 'unsafe-inline' 'unsafe-eval'"


async def _service(request: Request) -> Service:
    return request.app.state.service


Serving = Annotated[Service, Depends(_service)]
Cursor = Annotated[int, Query(ge=0, le=LARGEST, description="The `next` of the previous page.")]
PageSize = Annotated[int, Query(ge=1, le=200)]
LastEvent = Annotated[int, Header(ge=0, le=LARGEST, description="The id of the event after which to resume.")]


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Returns the OpenAPI descriptions of the refusals with these HTTP statuses."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def answers_with(media_type: str, *statuses: int) -> dict[str, Any]:
    """Returns the decorator arguments for a route that answers with this media type instead of JSON."""
    content = {media_type: {} if media_type == "text/event-stream" else {"schema": {"type": "string"}}}
    return {"response_class": Response, "responses": {200: {"content": content}, **refusals(*statuses)}}


def result_file(service: Service, kind: Kind, id: str, path: str) -> Response:
    """Returns the response with one result file of a finished job."""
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
    """Returns a stream of a job's events for one audience, from the event after `after` until the job ends or
    `is_welcome` turns false.
    """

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
