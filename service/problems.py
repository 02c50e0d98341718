"""Every error as an RFC 9457 problem."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response

from qxcast.errors import QxcastError, TooLargeError
from qxcast.values import Json
from store.database import UNREACHABLE
from store.errors import BusyError, ConflictError, NotFoundError, PreconditionError
from workers import logs
from workers.problems import problem

MEDIA_TYPE = "application/problem+json"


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
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "2"}}
_REMEDIES = {
    400: "The body cannot be parsed: send valid JSON, or a well-formed multipart form.",
    404: "There is no such route: see /docs.",
    405: "This route does not take that method: see /docs.",
}
_UNIONS = {"model", "index_model", "cohort_model"}
_MOST_ERRORS = 20


def answer(error: Exception) -> Response:
    headers: Mapping[str, str] = {}
    match error:
        case QxcastError():
            body = problem(error.code, error.detail, _STATUSES.get(type(error), 422), error.errors)
        case RequestValidationError():
            faults = _faults(error.errors())
            listed = "; ".join(f"{fault['field']}: {fault['detail']}".removeprefix("request: ") for fault in faults[:3])
            body = problem("invalid_request", f"{listed}.", 422, faults)
        case HTTPException():
            code, headers = HTTPStatus(error.status_code).name.lower(), error.headers or {}
            body = problem(code, _REMEDIES.get(error.status_code, str(error.detail)), error.status_code)
        case _ if isinstance(error, UNREACHABLE):
            logs.log("database unreachable", logging.WARNING, error=type(error).__name__)
            body = problem("database_unavailable", "The database cannot be reached: try again shortly.", 503)
        case _:
            logs.logger.error("request crashed", exc_info=error)
            body = problem("internal_error", "qxcast has a fault. Please report it, with the X-Request-Id.", 500)
    # The standard encoder escapes the lone surrogates that a bad request may bring.
    return Response(json.dumps(body), body["status"], {**_HEADERS.get(body["status"], {}), **headers}, MEDIA_TYPE)


def _faults(errors: Sequence[Any]) -> list[Json]:
    """Pydantic's errors by field, without the input, which may be huge or not even JSON."""
    faults: dict[str, Json] = {}
    # Of a union's branches, the one that got deepest is the one that was meant.
    for error in sorted(errors[:1000], key=lambda error: (-len(error["loc"]), error["type"].endswith("_type"))):
        place = [
            str(step)[:80]
            for step in error["loc"][error["loc"][:1] in [("body",), ("query",), ("path",), ("header",)] :]
        ]
        steps = [
            step
            for before, step in zip(["", *place], place, strict=False)
            if before not in _UNIONS and not _is_branch(step)
        ]
        field, detail = ".".join(steps) or "request", error["msg"].removeprefix("Value error, ")[:500]
        if error["type"] == "extra_forbidden":
            detail = "this is not known here; see /docs for the names that are"
        elif error["type"] == "json_invalid":
            at = f", at character {place[0]}" if place else ""
            field, detail = "body", f"this is not valid JSON ({error.get('ctx', {}).get('error')}{at})"
        elif not steps and error["type"] in ("model_attributes_type", "missing", "model_type"):
            field, detail = "body", "send a JSON object, with the header Content-Type: application/json"
        if not any(known == field or known.startswith(f"{field}.") for known in faults):
            faults[field] = {"field": field, "detail": detail}
    return list(faults.values())[:_MOST_ERRORS]


def _is_branch(step: str) -> bool:
    """Whether a step of an error's place names a branch of a union, not a field."""
    return "[" in step or step.startswith("constrained-") or step == "EarlierPolicies"
