"""Every error as an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_service.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    TooLargeError,
    UnavailableError,
)

PROBLEM_MEDIA_TYPE = "application/problem+json"
_STATUSES = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409, TooLargeError: 413}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    field: str | None = None


def problem(
    status: int, detail: str, field: str | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail[:2000], field=field
    )
    # The standard encoder escapes a lone surrogate, which a request can put into a message.
    content = json.dumps({name: value for name, value in document if value is not None})
    return Response(content, status, headers, PROBLEM_MEDIA_TYPE)


def problem_for(error: Exception) -> Response:
    if isinstance(error, InputError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        return problem(status, str(error), error.field)
    if isinstance(error, ModelInputError):
        return problem(422, str(error))
    if isinstance(error, UnavailableError):
        return problem(503, str(error), headers={"Retry-After": str(error.retry_after_s)})
    if isinstance(error, RequestValidationError):
        return _invalid(error)
    if isinstance(error, HTTPException):
        if isinstance(error.__cause__, InputError):
            # FastAPI wraps whatever is raised while it reads a body, our size limit included.
            return problem_for(error.__cause__)
        if isinstance(error.__cause__, RecursionError):
            return problem(422, "body: is nested too deeply", "body")
        return problem(error.status_code, str(error.detail), headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "the request was cut short")
    return problem(500, "an unexpected error; the service's log has the cause")


def _invalid(error: RequestValidationError) -> Response:
    """Name each field at fault, but never repeat its value, which may be a secret."""
    faults = []
    for fault in error.errors()[:10]:
        place = fault["loc"][1:]
        field = "body" if fault["type"] == "json_invalid" else ".".join(map(str, place)) or "body"
        faults.append((field, fault["msg"].removeprefix("Value error, ")))
    return problem(422, "; ".join(f"{field}: {text}" for field, text in faults), faults[0][0])


def answer_errors_with_problems(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> Response:
        return problem_for(error)

    for kind in (
        InputError,
        ModelInputError,
        UnavailableError,
        RequestValidationError,
        HTTPException,
        ClientDisconnect,
        Exception,
    ):
        app.add_exception_handler(kind, handle)
