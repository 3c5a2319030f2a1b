"""Workshops. The token alone says which one, and which seat or its host."""

from importlib.resources import files
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import Tokens
from holdover.api.gate import PAGES, WORKSHOP
from holdover.api.inspection import workshop_seats
from holdover.api.routes.common import Serving, answers_with, refusals
from holdover.api.routes.seat import Holding, Wait
from holdover.api.workshop.bodies import Answer, HandOver, NextRound, Position, View, WorkshopOrder
from holdover.api.workshop.position import position

router, pages = APIRouter(tags=["workshop"]), APIRouter(include_in_schema=False)
_PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}
_OWN_FILES = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'"
)


def _file(name: str, media_type: str) -> Response:
    content = files("holdover.api.workshop").joinpath("pages", name).read_bytes()
    return Response(content, headers=_PRIVATE | {"Content-Security-Policy": _OWN_FILES}, media_type=media_type)


@pages.get("/")
async def get_page() -> Response:
    return _file("index.html", "text/html")


@pages.get(f"{PAGES}/{{name}}")
async def get_page_file(name: Literal["workshop.js", "workshop.css"]) -> Response:
    return _file(name, "text/javascript" if name.endswith(".js") else "text/css")


@router.post("/v1/workshops", status_code=201, responses=refusals(400))
async def open_workshop(service: Serving, order: WorkshopOrder) -> Tokens:
    """Gives a token for `host` and for each seat. Its link is this service's address, then `/#`, then the token."""
    seats = await service.uploads.call(workshop_seats, service.database.path, order.scenario)
    return Tokens(tokens=await run_in_threadpool(service.rooms.open, order.scenario, order.seed, seats))


@router.get(WORKSHOP)
async def get_view(
    service: Serving,
    player: Holding,
    response: Response,
    after: Annotated[str, Query(max_length=64, description="The `stamp` of the view that the caller has.")] = "",
    wait: Wait = 0,
) -> View:
    """All that the token's holder may see. A seat plays by itself until it calls this in an open round."""
    response.headers.update(_PRIVATE)
    await service.mailbox.wait(player, lambda: (service.rooms.stamp(player) != after, None), wait)
    view = service.rooms.view(player)
    await run_in_threadpool(service.rooms.join, player)
    return view


@router.post(f"{WORKSHOP}/preview", responses=refusals(400, 409))
def preview_answer(service: Serving, player: Holding, answer: Answer) -> Position:
    """What the answer would do to the seat. Nothing is stored."""
    return position(service.rooms.sheet_for(player, answer), answer)


@router.put(f"{WORKSHOP}/answer", status_code=204, responses=refusals(400, 409))
def give_answer(service: Serving, player: Holding, answer: Answer) -> None:
    """It is on disk when this returns, and can be replaced until the host closes the round."""
    service.rooms.answer(player, answer)


@router.post(f"{WORKSHOP}/step", status_code=204, responses=refusals(400, 409))
def take_step(service: Serving, player: Holding, step: NextRound) -> None:
    """For the workshop's host. The view's `phase` is `working` until the next round or the debrief is ready."""
    service.rooms.step(player, step)


@router.delete(f"{WORKSHOP}/step", status_code=204, responses=refusals(409))
def cancel_step(service: Serving, player: Holding) -> None:
    """For the workshop's host. Stops the step that is being taken, and opens its round again."""
    service.rooms.cancel(player)


@router.post(f"{WORKSHOP}/hand-over", status_code=204, responses=refusals(400, 409))
def hand_over(service: Serving, player: Holding, order: HandOver) -> None:
    """For the workshop's host. Has a seat's agent answer for a player who has gone."""
    service.rooms.hand_over(player, order.seat)


@router.get(f"{WORKSHOP}/report.html", **answers_with("text/html", 409))
def get_workshop_report(service: Serving, player: Holding) -> Response:
    """The whole report for the host, and its own page for an operator."""
    headers = _PRIVATE | {"Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'"}
    return Response(service.rooms.report(player), headers=headers, media_type="text/html")
