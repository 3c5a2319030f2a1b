"""Formats a refusal as one JSON object that gives the reason in words."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from starlette.responses import Response

_SHOWN = 5
_LONGEST = 10_000
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


def problem(status: int, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    """Returns the HTTP response that refuses a request with this status and reason."""
    content = json.dumps({"detail": reason[:_LONGEST]})
    return Response(content, status, {**_HEADERS.get(status, {}), **(headers or {})}, "application/json")


def in_words(errors: Sequence[Mapping[str, Any]]) -> str:
    """Returns pydantic's errors as one line of places and causes. The offending values are left out, since they can be
    huge, secret or invalid as JSON.
    """
    causes = [f"{'.'.join(map(str, error['loc']))[:200] or 'body'}: {error['msg']}" for error in errors[:_SHOWN]]
    return "; ".join(causes + [f"and {len(errors) - _SHOWN:,} more"] * (len(errors) > _SHOWN))
