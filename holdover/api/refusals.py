"""Turns the errors that routes raise into HTTP refusals."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from holdover.api.limits import RefusalError
from holdover.api.problems import in_words, problem


def answer_refusals(app: FastAPI) -> None:
    """Makes the application answer every refused or invalid request with `{"detail": REASON}`."""
    for kind in (RefusalError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RefusalError):
        return problem(error.status, error.reason)
    if isinstance(error, RequestValidationError):
        hint = ". Send JSON, with `Content-Type: application/json`" * isinstance(error.body, bytes)
        return problem(422, in_words(error.errors()) + hint)
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, error.headers)
    return problem(400, "the body broke off")
