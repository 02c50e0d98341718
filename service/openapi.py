"""The OpenAPI document. `python -m service.openapi` prints it."""

import json

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from qxcast.values import Json
from service import auth, schemas
from service.problems import MEDIA_TYPE
from workers.jobs import ValuationRequest
from workers.problems import problem
from workers.settings import Settings

_DESCRIPTION = """Mortality projection: upload deaths and exposures, fit a model, project it, and read q, life
expectancies, annuity values and first-order rates.

Fits, bootstraps, projections, backtests and valuations are jobs. Poll the `Location` of a 202, or send
`Prefer: wait=30`. An unknown field or query parameter is an error, and every error is an RFC 9457 problem."""

_TAGS = (
    "Datasets",
    "Fits",
    "Bootstraps",
    "Projections",
    "Reads",
    "Backtests",
    "Valuations",
    "Named tables",
    "Jobs",
    "Operation",
)

# For each status: its meaning, an example's code and detail, and the methods that can answer it.
_ALL = "get", "post", "put", "delete"
_ERRORS = {
    400: ("The body cannot be parsed.", "bad_request", "Send valid JSON.", ("post", "put")),
    401: ("No valid key.", "unauthorized", "This service needs an API key.", _ALL),
    403: ("The key's role does not allow this.", "forbidden", "This needs a key with the role write.", _ALL),
    404: ("No such thing.", "not_found", "There is no fit 'fit_1': find its id in GET /v1/fits.", _ALL),
    409: ("A job has not succeeded, or a thing is in use.", "job_not_succeeded", "The status is running.", _ALL),
    412: ("The version has changed.", "version_changed", "annuity-male is at version 4.", ("put",)),
    413: ("Over a size limit.", "upload_too_large", "The request is over the limit.", ("post", "put")),
    422: ("The request or its data are refused.", "horizon_too_short", "Project with a horizon of at least 56.", _ALL),
    429: ("Too many jobs wait; see Retry-After.", "too_many_jobs", "1,000 jobs are waiting already.", ("post",)),
    503: ("The database is away; see Retry-After.", "database_unavailable", "Try again shortly.", _ALL),
}


def document(app: FastAPI) -> Json:
    if app.openapi_schema:
        return app.openapi_schema
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    components = spec["components"]
    for model in ValuationRequest, schemas.Problem:  # No route declares them to FastAPI.
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        components["schemas"] = schema.pop("$defs") | {model.__name__: schema} | components["schemas"]
    components["schemas"] = {
        name: own for name, own in sorted(components["schemas"].items()) if "ValidationError" not in name
    }
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["responses"] = {
        code: {
            "description": meaning,
            "content": {
                MEDIA_TYPE: {
                    "schema": {"$ref": "#/components/schemas/Problem"},
                    "example": problem(code, detail, status),
                }
            },
        }
        for status, (meaning, code, detail, _) in _ERRORS.items()
    }
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            public = auth.is_public(method.upper(), path)
            operation["security"] = [] if public else [{"key": []}]
            for status, (_, code, _, methods) in _ERRORS.items():
                if method in methods and (status == 422 or not public):
                    operation["responses"][str(status)] = {"$ref": f"#/components/responses/{code}"}
            if method == "get" and "{" in path:
                operation["responses"]["304"] = {"description": "The ETag in If-None-Match still holds."}
    app.openapi_schema = spec | {"tags": [{"name": tag} for tag in _TAGS]}
    return app.openapi_schema


def text() -> str:
    from service.app import create_app

    return json.dumps(create_app(Settings.model_construct()).openapi(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(text(), end="")
