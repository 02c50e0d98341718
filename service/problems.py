"""Every error as an RFC 9457 problem."""

import errno
import json
import logging
from http import HTTPStatus

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from qxcast.errors import QxcastError, TooLargeError
from qxcast.values import Json
from service.faults import faults_by_field, summarise_faults
from service.protocol import allowed_methods
from store.database import UNREACHABLE, WrongSchemaError
from store.errors import BusyError, ConflictError, NotFoundError, PreconditionError, UnavailableError
from workers import logs
from workers.problems import problem

MEDIA_TYPE = "application/problem+json"

EXPECTED_ERRORS = (QxcastError, RequestValidationError, HTTPException, *UNREACHABLE)
"""Any other is a crash."""


class UnauthorizedError(QxcastError):
    """No valid key was sent."""


class ForbiddenError(QxcastError):
    """The caller may not do this."""


_STATUSES: dict[type[QxcastError], int] = {
    UnauthorizedError: 401,
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    PreconditionError: 412,
    TooLargeError: 413,
    BusyError: 429,
    UnavailableError: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}
_REMEDIES = {
    400: "The body cannot be parsed: send valid JSON, or a well-formed multipart form.",
    404: "There is no such route: see /docs.",
    405: "This route does not take that method: the Allow header lists those that it takes.",
}


async def handle(request: Request, error: Exception) -> Response:
    """FastAPI's handler of the `EXPECTED_ERRORS`."""
    if isinstance(error.__cause__, TooLargeError) and isinstance(error, HTTPException):
        # FastAPI reports whatever stops it from reading a body as a 400.
        return response_for(error.__cause__)
    response = response_for(error)
    if response.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        response.headers["Allow"] = allowed_methods(request)
    return response


def response_for(error: Exception) -> Response:
    body = _problem_for(error)
    headers = dict(_HEADERS.get(body["status"], {}))
    if isinstance(error, HTTPException) and error.headers:
        headers.update(error.headers)
    # The standard encoder escapes the lone surrogates that a bad request may bring.
    return Response(json.dumps(body), body["status"], headers, MEDIA_TYPE)


def _problem_for(error: Exception) -> Json:
    """An error that is not the caller's fault is logged too."""
    if isinstance(error, QxcastError):
        status = _STATUSES.get(type(error), 422)
        return problem(error.code, error.detail, status, error.errors)
    if isinstance(error, RequestValidationError):
        faults = faults_by_field(error.errors())
        return problem("invalid_request", summarise_faults(faults), 422, faults)
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        detail = _REMEDIES.get(error.status_code, str(error.detail))
        return problem(code, detail, error.status_code)
    if isinstance(error, WrongSchemaError):
        return problem("database_unavailable", f"The database cannot be used, as {error}.", 503)
    if isinstance(error, UNREACHABLE):
        logs.log("database unreachable", logging.WARNING, error=type(error).__name__)
        return problem("database_unavailable", "The database cannot be reached: try again shortly.", 503)
    if _is_shortage(error):
        logs.log("out of memory or disk", logging.WARNING, error=repr(error))
        detail = "The service is short of memory or of temporary disk: try again shortly, or ask for less."
        return problem("out_of_resources", detail, 503)
    logs.logger.error("request crashed", exc_info=error)
    return problem("internal_error", "qxcast has a fault. Please report it, with the X-Request-Id.", 500)


def _is_shortage(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOMEM, errno.ENOSPC)
    return isinstance(error, MemoryError)
