"""The routes and web pages of workshops. The token alone identifies the workshop, and the player or host within it."""

from importlib.resources import files
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from holdover.api.bodies import Tokens
from holdover.api.gate import PAGES, WORKSHOP
from holdover.api.inspection import workshop_roles
from holdover.api.routes.common import Serving, answers_with, refusals
from holdover.api.routes.role import Holding, Wait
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
    """Opens a workshop, and returns a token for `host` and for each role. A player's link is this service's address,
    followed by `/#` and the token.
    """
    roles = await service.uploads.call(workshop_roles, service.database.path, order.scenario)
    return Tokens(tokens=await run_in_threadpool(service.rooms.open, order.scenario, order.seed, roles))


@router.get(WORKSHOP)
async def get_view(
    service: Serving,
    player: Holding,
    response: Response,
    after: Annotated[str, Query(max_length=64, description="The `stamp` of the view that the caller has.")] = "",
    wait: Wait = 0,
) -> View:
    """Returns everything that the token's holder may see. The built-in agent answers for a role until its player first
    calls this in an open round.
    """
    response.headers.update(_PRIVATE)
    await service.mailbox.wait(player, lambda: (service.rooms.stamp(player) != after, None), wait)
    view = service.rooms.view(player)
    await run_in_threadpool(service.rooms.join, player)
    return view


@router.post(f"{WORKSHOP}/preview", responses=refusals(400, 409))
def preview_answer(service: Serving, player: Holding, answer: Answer) -> Position:
    """Returns the position that an answer would lead to if all others accepted. Nothing is stored."""
    return position(service.rooms.sheet_for(player, answer), answer)


@router.put(f"{WORKSHOP}/answer", status_code=204, responses=refusals(400, 409))
def give_answer(service: Serving, player: Holding, answer: Answer) -> None:
    """Stores a player's answer for the round. It can be replaced until the host closes the round."""
    service.rooms.answer(player, answer)


@router.post(f"{WORKSHOP}/step", status_code=204, responses=refusals(400, 409))
def take_step(service: Serving, player: Holding, step: NextRound) -> None:
    """Lets the workshop's host close the round, move the clock and announce news. The view's `phase` is `working` until
    the next round or the debrief is ready.
    """
    service.rooms.step(player, step)


@router.delete(f"{WORKSHOP}/step", status_code=204, responses=refusals(409))
def cancel_step(service: Serving, player: Holding) -> None:
    """Lets the workshop's host stop the step that is being computed, which opens the round again."""
    service.rooms.cancel(player)


@router.post(f"{WORKSHOP}/hand-over", status_code=204, responses=refusals(400, 409))
def hand_over(service: Serving, player: Holding, order: HandOver) -> None:
    """Lets the workshop's host have the built-in agent answer for a player who has left."""
    service.rooms.hand_over(player, order.seat)


@router.get(f"{WORKSHOP}/report.html", **answers_with("text/html", 409))
def get_workshop_report(service: Serving, player: Holding) -> Response:
    """Returns the report of an ended workshop. The host gets the whole report, and an operator gets its own page."""
    headers = _PRIVATE | {"Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'"}
    return Response(service.rooms.report(player), headers=headers, media_type="text/html")
