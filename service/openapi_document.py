"""The OpenAPI document: what FastAPI derives from the routes, completed by the rules in `openapi_parts`."""

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from qxcast.values import Json
from service import auth, rights, schemas
from service.openapi_parts import examples, responses
from service.openapi_parts.defaults import describe_defaults
from service.openapi_parts.rows import row_schema
from service.routes.prices import PricesRequest
from workers.jobs import KINDS

_DESCRIPTION = f"""Mortality projection: upload deaths and exposures, fit a model, project it, and read q, life
expectancies, annuity values and first-order rates. Study a portfolio's own records, and make a basis of them.

Fits, bootstraps, projections, backtests, studies and valuations are jobs. Poll the `Location` of a 202, or send
`Prefer: wait=30`. An operation's `x-role` is the narrowest role whose keys may call it.

{responses.ERRORS}"""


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
        servers=app.servers,
        separate_input_output_schemas=False,
    )
    components = spec["components"]
    components["schemas"] = _all_schemas(components["schemas"])
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["responses"] = responses.RESPONSES
    components["headers"] = responses.HEADERS
    components["parameters"] = responses.PARAMETERS
    for schema in components["schemas"].values():
        describe_defaults(schema)
    operations = []
    for path, by_method in spec["paths"].items():
        for method, operation in by_method.items():
            _complete(operation, method, path)
            operations.append(operation)
    components["examples"] = examples.add_answer_examples(operations)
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
    by_name["Row"] = row_schema()
    by_name["Table"]["properties"]["rows"]["items"] = {"$ref": "#/components/schemas/Row"}
    # FastAPI's own form of a 422 is never sent.
    return {name: by_name[name] for name in sorted(by_name) if "ValidationError" not in name}


def _complete(operation: Json, method: str, path: str) -> None:
    """Add to one operation what FastAPI cannot see."""
    if auth.is_public(method.upper(), path):
        operation["security"] = []
    else:
        operation["security"] = [{"key": []}]
        operation["x-role"] = rights.role_needed(method.upper(), path)
    examples.add_request_example(operation, method, path)
    responses.complete_responses(operation, method, path)
    for body in operation.get("requestBody", {}).get("content", {}).values():
        body["schema"].pop("default", None)  # That of an optional body is the defaults of its fields.


def _headings() -> list[str]:
    """OpenAPI's tags, in the order of the work. Reads follow the kind that they are read from."""
    headings = ["Datasets"]
    for kind in KINDS.values():
        headings.append(kind.title)
        if kind.can_be_published:
            headings.append("Reads")
    return [*headings, "Charts", "Named tables", "Jobs", "Operation"]
