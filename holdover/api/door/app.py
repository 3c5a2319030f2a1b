"""The HTTP routes of `holdover host`. Each needs a party's token."""

from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from fastapi import FastAPI, Query, Request, Response
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool

from holdover.api.door.bodies import DOOR, Application, Delays, JoiningTerms, Withdrawal
from holdover.api.door.desk import Desk
from holdover.api.door.post import Post
from holdover.api.gate import capped
from holdover.api.limits import MIB, Limits, RefusalError
from holdover.api.problems import in_words
from holdover.api.refusals import answer_refusals
from holdover.api.tokens import hashed

BodyT = TypeVar("BodyT", bound=BaseModel)


def door_app(desk: Desk, post: Post, tokens: Mapping[str, str], terms: Callable[[str], JoiningTerms]) -> FastAPI:
    """Returns the host's web application. `tokens` are by party, and `terms` returns the terms that a party is told."""
    app, holders = (
        FastAPI(openapi_url=None, telemetry={"auto_configure": False}),
        {hashed(token): party for party, token in tokens.items()},
    )
    answer_refusals(app)

    def caller(request: Request) -> str:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or (party := holders.get(hashed(token.strip()))) is None:
            raise RefusalError(401, "this needs a token from the host's tokens.json")
        return party

    @app.get(DOOR)
    async def get_terms(request: Request) -> JoiningTerms:
        return terms(caller(request))

    @app.put(f"{DOOR}/filing", status_code=204)
    async def put_filing(request: Request) -> None:
        await run_in_threadpool(desk.file, caller(request), await _parsed(Application, request))

    @app.post(f"{DOOR}/delays", status_code=204)
    async def post_delays(request: Request) -> None:
        await run_in_threadpool(desk.report, caller(request), (await _parsed(Delays, request)).delays)

    @app.post(f"{DOOR}/withdrawal", status_code=204)
    async def post_withdrawal(request: Request) -> None:
        party, body = caller(request), await _parsed(Withdrawal, request)
        await run_in_threadpool(desk.dismiss, party, f"has withdrawn: {body.cause}")

    @app.post(f"{DOOR}/exchange")
    async def exchange(
        request: Request, session: str, answers: str | None = None, wait: Annotated[float, Query(ge=0, le=60)] = 0
    ) -> Response:
        turn = await post.turn(caller(request), session, answers, await _body(request), wait)
        return Response(turn.model_dump_json(), media_type="application/json")

    return app


async def _body(request: Request) -> bytes:
    return await Request(request.scope, capped(request.receive, Limits.body_mib * MIB)).body()


async def _parsed(model: type[BodyT], request: Request) -> BodyT:
    try:
        return model.model_validate_json(await _body(request))
    except ValidationError as error:
        raise RefusalError(422, in_words(error.errors(include_input=False))) from None
