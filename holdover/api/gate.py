"""Checks the token, the request rate and the size of every HTTP request before any of its body is read."""

import hmac
import time
from collections import Counter

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from holdover.api.database import Database
from holdover.api.limits import MIB, ORDER_BYTES, Limits, RefusalError
from holdover.api.problems import problem
from holdover.api.tokens import hashed, holder_of

DOCS, ROLE, SCENARIOS = "/docs", "/v1/seat", "/v1/scenarios"
WORKSHOP, PAGES = "/v1/workshop", "/pages"
_OPEN = ("/healthz", "/openapi.json", DOCS, PAGES)
_STRANGERS = ""  # all callers without a valid token share one rate limit, apart from those who have one


class Gate:
    """The middleware that admits or refuses each request. A path needs the host's token unless it is listed as public,
    as a role's or as a workshop's, so a new route is protected by default.
    """

    def __init__(self, app: ASGIApp, database: Database, host_hash: str, limits: Limits) -> None:
        self._app, self._database, self._host_hash, self._limits = app, database, host_hash, limits
        self._allowances: dict[
            str, tuple[float, float]
        ] = {}  # by caller: the requests left, and the time of that count
        self._open: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] == "/" or _under(scope["path"], *_OPEN):
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        room = self._limits.body_mib * MIB if _under(scope["path"], SCENARIOS, ROLE) else ORDER_BYTES
        try:
            caller = self._admit(scope, headers)
            if int(headers.get("content-length", 0)) > room:
                raise RefusalError(413, _too_large(room))
        except RefusalError as refusal:
            await problem(refusal.status, refusal.reason)(scope, receive, send)
            return
        self._open[caller] += 1
        try:
            await self._app(scope, capped(receive, room), send)
        finally:
            self._open[caller] -= 1

    def _admit(self, scope: Scope, headers: Headers) -> str:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        token_hash = hashed(token.strip()) if scheme.lower() == "bearer" else ""
        is_host = hmac.compare_digest(token_hash, self._host_hash)
        holder = None if is_host else holder_of(self._database, token_hash)
        is_player = holder is not None and holder.kind == "workshop"
        self._spend(token_hash if is_host or holder else _STRANGERS)
        if not (is_host or holder):
            raise RefusalError(401, "this needs a valid token, sent as `Authorization: Bearer TOKEN`")
        if is_player != _under(scope["path"], WORKSHOP):
            raise RefusalError(403, f"a workshop's token opens {WORKSHOP}, and no other does")
        if not is_player and is_host == _under(scope["path"], ROLE):
            whose = (
                "a role's token, not the host's" if is_host else f"the host's token. A role's token opens only {ROLE}"
            )
            raise RefusalError(403, f"this needs {whose}")
        if self._open[token_hash] >= self._limits.open_requests:
            raise RefusalError(429, f"this token has its limit of {self._limits.open_requests:,} requests open")
        scope.setdefault("state", {})["holder"] = holder
        return token_hash

    def _spend(self, caller: str) -> None:
        rate, now = self._limits.rate, time.monotonic()
        left, then = self._allowances.get(caller, (2 * rate, now))
        left = min(2 * rate, left + (now - then) * rate)
        if left < 1:
            raise RefusalError(429, f"that is more than the limit of {rate:,} requests a second")
        self._allowances[caller] = left - 1, now


def _under(path: str, *roots: str) -> bool:
    return any(path == root or path.startswith(f"{root}/") for root in roots)


def _too_large(room: int) -> str:
    return f"the body is larger than the limit of {room // MIB:,} MiB"


def capped(receive: Receive, room: int) -> Receive:
    """Wraps an ASGI `receive` function so that a body of more than `room` bytes is refused, even if it comes in chunks
    with no stated length.
    """
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > room:
            raise HTTPException(413, _too_large(room))
        return message

    return counted
