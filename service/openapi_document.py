"""The OpenAPI document: what FastAPI derives from the routes, with the keys and the errors that it cannot see."""

from typing import NamedTuple

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from qxcast.values import Json
from service import auth, rights, schemas
from service.problems import MEDIA_TYPE
from service.routes.prices import PricesRequest
from workers.jobs import KINDS
from workers.problems import problem

_DESCRIPTION = """Mortality projection: upload deaths and exposures, fit a model, project it, and read q, life
expectancies, annuity values and first-order rates. Study a portfolio's own records, and make a basis of them.

Fits, bootstraps, projections, backtests, studies and valuations are jobs. Poll the `Location` of a 202, or send
`Prefer: wait=30`. An unknown field or query parameter is an error, and every error is an RFC 9457 problem.
An operation's `x-role` is the narrowest role whose keys may call it."""


class _Refusal(NamedTuple):
    meaning: str
    example_code: str
    example_detail: str
    methods: tuple[str, ...] = ("get", "post", "put", "delete")
    """Those that can be answered with it."""


_REFUSALS = {
    400: _Refusal("The body cannot be parsed.", "bad_request", "Send valid JSON.", ("post", "put")),
    401: _Refusal("No valid key.", "unauthorized", "This service needs an API key."),
    403: _Refusal("The key's role does not allow this.", "forbidden", "This needs a key with the role write."),
    404: _Refusal("No such thing.", "not_found", "There is no fit 'fit_1': find its id in GET /v1/fits."),
    409: _Refusal("A job has not succeeded, or a thing is in use.", "job_not_succeeded", "The status is running."),
    412: _Refusal("The version has changed.", "version_changed", "annuity-male is at version 4.", ("post", "put")),
    413: _Refusal("Over a size limit.", "upload_too_large", "The request is over the limit.", ("post", "put")),
    422: _Refusal(
        "The request or its data are refused.", "horizon_too_short", "Project with a horizon of at least 56."
    ),
    429: _Refusal(
        "Too many jobs wait; see Retry-After.", "too_many_jobs", "1,000 jobs are waiting already.", ("post",)
    ),
    503: _Refusal("The database is away; see Retry-After.", "database_unavailable", "Try again shortly."),
}


def document(app: FastAPI) -> Json:
    if app.openapi_schema is None:
        app.openapi_schema = _build_document(app)
    return app.openapi_schema


def _build_document(app: FastAPI) -> Json:
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    components = spec["components"]
    components["schemas"] = _all_schemas(components["schemas"])
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["responses"] = _refusal_responses()
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            _add_conventions(operation, method, path)
    # Under each heading, the manual then shows a collection before its items, and an item before its parts.
    paths_by_depth = sorted(spec["paths"], key=lambda path: path.count("/"))
    spec["paths"] = {path: spec["paths"][path] for path in paths_by_depth}
    spec["tags"] = [{"name": heading} for heading in _headings()]
    return spec


def _all_schemas(derived: Json) -> Json:
    """FastAPI's schemas, and those of the bodies that no route declares to it."""
    undeclared: list[type[BaseModel]] = [schemas.Problem, PricesRequest]
    undeclared += [kind.request_class for kind in KINDS.values() if kind.takes_uploads]
    by_name: Json = {}
    for model in undeclared:
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        by_name.update(schema.pop("$defs", {}))
        by_name[model.__name__] = schema
    by_name.update(derived)
    # FastAPI's own form of a 422 is never sent.
    return {name: by_name[name] for name in sorted(by_name) if "ValidationError" not in name}


def _refusal_responses() -> Json:
    responses: Json = {}
    for status, refusal in _REFUSALS.items():
        content = {
            "schema": {"$ref": "#/components/schemas/Problem"},
            "example": problem(refusal.example_code, refusal.example_detail, status),
        }
        responses[refusal.example_code] = {"description": refusal.meaning, "content": {MEDIA_TYPE: content}}
    return responses


def _add_conventions(operation: Json, method: str, path: str) -> None:
    """Add to one operation its need of a key, its refusals, and its 304."""
    if auth.is_public(method.upper(), path):
        operation["security"] = []
        statuses = [422]
    else:
        operation["security"] = [{"key": []}]
        operation["x-role"] = rights.role_needed(method.upper(), path)
        statuses = [status for status, refusal in _REFUSALS.items() if method in refusal.methods]
    for status in statuses:
        operation["responses"][str(status)] = {"$ref": f"#/components/responses/{_REFUSALS[status].example_code}"}
    if method == "get" and "{" in path:
        operation["responses"]["304"] = {"description": "The ETag in If-None-Match still holds."}


def _headings() -> list[str]:
    """OpenAPI's tags, in the order of the work. Reads follow the kind that they are read from."""
    headings = ["Datasets"]
    for kind in KINDS.values():
        headings.append(kind.title)
        if kind.can_be_published:
            headings.append("Reads")
    return [*headings, "Named tables", "Jobs", "Operation"]
