"""The submission of a valuation, whose policies may be an upload; its tables; its report; and its hold."""

from functools import partial
from typing import Annotated, Any

import orjson
from fastapi import Body, Request, Response
from starlette.datastructures import UploadFile

from qxcast import InputError, Table, Valuation
from qxcast.formats.readers.policies import PolicyFileOptions, read_policies
from qxcast.reports import pages
from qxcast.values import Json, Options
from service import http, schemas, uploads
from service.context import context_of
from service.polling import Prefer, hold_json
from service.report_routes import report_route
from service.routes.jobs import router_for, submission_settings
from service.submitting import IdempotencyKey, accept, submission_response, submit_job
from service.table_routes import table_route
from store import holds, resources
from store.results import ResultStore, Stored
from workers.jobs.base import Plan
from workers.jobs.projection import PROJECTION
from workers.jobs.valuation import VALUATION, ValuationRequest

router = router_for(VALUATION)

_FIRST_FIELDS = {"projections", "policies", "year", "interest", "dependence", "quantiles", "seed"}


def _request_body() -> Json:
    """For the OpenAPI file. FastAPI cannot describe a route that takes either JSON or a form."""
    fields: Json = {"policies": {"type": "string", "format": "binary"}, "decimal": {"enum": [".", ","]}}
    fields["member"] = {"type": "string", "description": "The file of policies, if they come in an archive."}
    fields["date_format"] = {
        "type": "string",
        "description": "`day_first` or `month_first`, if the dates leave it open.",
    }
    for name in sorted(ValuationRequest.model_fields):
        fields.setdefault(name, {"type": "string"})
    form_schema = {
        "type": "object",
        "required": ["policies", "projections", "interest"],
        "description": "The fields of the JSON body, each as JSON, with `policies` as a CSV file or a workbook. "
        "Give `year`, or `valuation_date` such as 2027-07-01.",
        "properties": fields,
    }
    as_json = {
        "schema": {"$ref": "#/components/schemas/ValuationRequest"},
        "examples": http.openapi_examples(VALUATION.examples),
    }
    return {"required": True, "content": {"application/json": as_json, "multipart/form-data": {"schema": form_schema}}}


@router.post("", **submission_settings(VALUATION), openapi_extra={"requestBody": _request_body()})
async def create_valuation(request: Request, prefer: Prefer = None, idempotency_key: IdempotencyKey = None) -> Response:
    if request.headers.get("content-type", "").startswith("multipart/form-data"):
        return await _submit_form(request)
    return await _submit_json(request)


async def _submit_json(request: Request) -> Response:
    body = await request.body()
    # On a thread, since a million policies would hold up the event loop. A long body is in the heavy lane already.
    validate = partial(http.validate, ValuationRequest, body)
    job = await context_of(request).compute(validate, is_light=True)
    return await submit_job(request, VALUATION, job)


async def _submit_form(request: Request) -> Response:
    context = context_of(request)
    settings = context.settings
    async with request.form() as form:
        upload = form.get("policies")
        if not isinstance(upload, UploadFile):
            raise InputError("invalid_request", "Send policies as one file, or the request as JSON.", field="policies")
        file = await uploads.source_of(upload)
        texts = dict(form)
    reading = http.validate(PolicyFileOptions, {name: texts.pop(name, None) for name in PolicyFileOptions.model_fields})
    fields = {name: _parse_field(text) for name, text in texts.items()}
    fields["policies"] = []  # They are read from the file, once the rest is known to be right.
    job = http.validate(ValuationRequest, fields)

    def planner(id: str) -> Plan:
        portfolio = read_policies(
            file,
            set(job.projections),
            reading.decimal,
            settings.file_limits,
            settings.max_policies,
            reading.date_format,
            reading.member,
        )
        return job.plan_for(portfolio, id, context.results, settings)

    # Later fields count only if they are given, so a request that is retried across an upgrade is still the same.
    given = job.model_dump(mode="json", include=_FIRST_FIELDS | job.model_fields_set)
    given |= {"decimal": None} | reading.model_dump(exclude_none=True)
    id = await accept(request, VALUATION, planner, given, [file])
    return await submission_response(request, VALUATION, id)


def _parse_field(text: str | UploadFile) -> Any:
    """A form's field is JSON. A bare word, such as comonotone, stands for itself."""
    if isinstance(text, UploadFile):
        return text
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return text


class PoliciesQuery(Options):
    """Each policy's value on the central rates, in the order given."""


@table_route(router, "/{id}/policies", VALUATION, PoliciesQuery)
def policies(valuation: Valuation, query: PoliciesQuery) -> Table:
    return valuation.policies


class CashFlowsQuery(Options):
    """The expected payments by calendar year, and their present value."""


@table_route(router, "/{id}/cash-flows", VALUATION, CashFlowsQuery)
def cash_flows(valuation: Valuation, query: CashFlowsQuery) -> Table:
    return valuation.cash_flows


@report_route(router, VALUATION)
def valuation_report(results: ResultStore, stored: Stored[Valuation]) -> str:
    """One self-contained, printable page."""
    sources = stored.provenance["projections"]
    projections = {
        series: results.load(PROJECTION, source["projection_id"]).value for series, source in sources.items()
    }
    return pages.valuation_report(stored.value, projections, stored.provenance)


class HoldRequest(Options):
    reason: http.Reason


_HOLD_EXAMPLES = {"signed_accounts": {"reason": "Behind the accounts for 2026"}}


@router.put("/{id}/hold", response_model=schemas.Hold)
def hold_valuation(
    request: Request,
    id: str,
    hold: Annotated[HoldRequest, Body(openapi_examples=http.openapi_examples(_HOLD_EXAMPLES))],
) -> Response:
    """Until it is released, neither the valuation nor what it was made from can be deleted or pruned."""
    with context_of(request).database.writing() as connection:
        holds.place(connection, id, VALUATION.name, hold.reason, http.actor_of(request))
        row = resources.get(connection, id, VALUATION.name)
    return http.json_response(hold_json(row))


@router.delete("/{id}/hold", status_code=204)
def release_valuation(request: Request, id: str) -> Response:
    """It needs the role `publish`, so that a key which can delete cannot also lift the hold."""
    with context_of(request).database.writing() as connection:
        holds.release(connection, id, VALUATION.name, http.actor_of(request))
    return Response(status_code=204)
