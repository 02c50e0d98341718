"""Valuations."""

from contextlib import suppress
from functools import partial

import orjson
from anyio import to_thread
from fastapi import Request, Response
from starlette.datastructures import UploadFile

from qxcast import InputError, Valuation
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.policies import read_policies
from qxcast.values import Json, Options
from service import examples, http, schemas
from service.context import Context, context_of
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, accept, accepted, source_of, submit
from service.table_routes import Prepared, table_route
from workers.jobs import Plan, ValuationRequest

router = http.router("/v1/valuations", "Valuations")

_TEXT = {"type": "string"}
_FORM = {
    "type": "object",
    "required": ["policies", "projections", "year", "interest"],
    "description": "The fields of the JSON body, each as JSON, with `policies` as a CSV file or a workbook.",
    "properties": {"policies": _TEXT | {"format": "binary"}, "decimal": {"enum": [".", ","]}}
    | dict.fromkeys(sorted(ValuationRequest.model_fields.keys() - {"policies"}), _TEXT),
}
_BODY = {
    "application/json": {"schema": {"$ref": "#/components/schemas/ValuationRequest"}, "examples": examples.VALUATIONS},
    "multipart/form-data": {"schema": _FORM},
}


@router.post(
    "", **submission(schemas.ValuationResult), openapi_extra={"requestBody": {"required": True, "content": _BODY}}
)
async def create_valuation(request: Request, prefer: Prefer = None, idempotency_key: IdempotencyKey = None) -> Response:
    """Annuities and insurances, as JSON or as an uploaded file. A bad policy is named; none is dropped."""
    context = context_of(request)
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        body = await request.body()  # A million policies would hold up the event loop.
        return await submit(
            request, await context.compute(partial(http.validated, ValuationRequest, body), len(body) < 2**20)
        )
    async with request.form() as form:
        upload = form.get("policies")
        if not isinstance(upload, UploadFile):
            raise InputError("invalid_request", "Send policies as one file, or the request as JSON.", field="policies")
        file, fields = await source_of(upload), Json(form)  # type: ignore[arg-type]
    options = http.validated(ReadingOptions, {"decimal": fields.pop("decimal", None)})
    for name, text in fields.items():
        with suppress(orjson.JSONDecodeError):  # A bare word, such as comonotone, stands for itself.
            fields[name] = orjson.loads(text)
    job, settings = http.validated(ValuationRequest, fields | {"policies": []}), context.settings

    def plan(id: str) -> Plan:
        portfolio = read_policies(
            file, set(job.projections), options.decimal, settings.file_limits, settings.max_policies
        )
        return job.plan_for(portfolio, id, context.results, settings)

    given = job.model_dump() | {"decimal": options.decimal}
    return await accepted(request, await accept(request, "valuation", plan, given, [file]), "valuation")


add_job_routes(router, "valuation", schemas.ValuationResult)


class PolicyValues(Options):
    """Each policy's value on the central rates, in the order given."""


class CashFlows(Options):
    """The expected payments by calendar year, and their present value."""


@table_route(router, "/{id}/policies", PolicyValues, "policies")
async def _policies(context: Context, id: str, _: PolicyValues) -> Prepared:
    stored = await to_thread.run_sync(context.results.load, Valuation, id)
    return Prepared(stored.provenance, lambda: [stored.value.policies])


@table_route(router, "/{id}/cash-flows", CashFlows, "cash_flows")
async def _cash_flows(context: Context, id: str, _: CashFlows) -> Prepared:
    stored = await to_thread.run_sync(context.results.load, Valuation, id)
    return Prepared(stored.provenance, lambda: [stored.value.cash_flows])
