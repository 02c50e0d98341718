"""The projections that need no worker, finished tables and first-order tables; and a projection's report."""

from functools import partial
from typing import Annotated

from fastapi import Body, Form, Request, Response, UploadFile

from qxcast import FirstOrderBasis, Projection
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.reports import pages
from qxcast.values import Json
from service import http, uploads
from service.context import Context, context_of
from service.report_routes import report_route
from service.routes.jobs import job_schema, router_for
from service.submitting import IdempotencyKey, accept, form_identity, submission_response
from store.results import ResultStore, Stored, result_blobs
from workers.jobs.base import Plan, inherited_provenance
from workers.jobs.fit import FIT
from workers.jobs.projection import PROJECTION

router = router_for(PROJECTION)

_FIRST_ORDER_EXAMPLES: dict[str, Json] = {
    "own_lives": {"method": "uniform", "lives": [{"age": 65, "lives": 12000}, {"age": 75, "lives": 8000}]},
    "own_amounts": {
        "method": "quantile",
        "lives": [{"age": 65, "lives": 9000, "amount": 6000}, {"age": 65, "lives": 500, "amount": 60000}],
    },
    "own_margins": {"method": "margins", "level_factor": 0.85, "trend_margin": 0.0025},
}

_FIRST_IMPORT_FIELDS = "base_year", "horizon", "series", "sheet", "decimal"


class Import(ImportSettings):
    table: UploadFile
    """q by age, or by age and year: XTbML, or any table that a dataset may be."""
    improvements: UploadFile | None = None
    """By age, or by age and year."""


@router.post("/import", status_code=201, response_model=job_schema(PROJECTION))
async def import_projection(
    request: Request,
    form: Annotated[Import, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A finished table to price on. It has no paths."""
    files = [await uploads.source_of(form.table)]
    if form.improvements is not None:
        files.append(await uploads.source_of(form.improvements))
    options = form.model_dump(include=set(ImportSettings.model_fields))
    settings = context_of(request).settings

    def planner(id: str) -> Plan:
        settings.limit("horizon", form.horizon, "years", "horizon")
        projection = form.run(*files, limits=settings.file_limits)
        return Plan(
            request=options,
            provenance=uploads.file_provenance(files),
            blobs=uploads.file_blobs(files) | result_blobs(projection),
            result=projection.summary(),
            warnings=projection.warnings,
        )

    id = await accept(request, PROJECTION, planner, form_identity(options, _FIRST_IMPORT_FIELDS), files)
    return await submission_response(request, PROJECTION, id, is_immediate=True)


@router.post("/{id}/first-order-rates", status_code=201, response_model=job_schema(PROJECTION))
async def create_first_order_projection(
    request: Request,
    id: str,
    basis: Annotated[FirstOrderBasis, Body(openapi_examples=http.openapi_examples(_FIRST_ORDER_EXAMPLES))],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A first-order table to price on, for the caller's own lives, with the confidence that it achieves."""
    planner = partial(_plan_first_order, context_of(request), id, basis)
    new_id = await accept(request, PROJECTION, planner, basis)
    return await submission_response(request, PROJECTION, new_id, is_immediate=True)


def _plan_first_order(context: Context, reference: str, basis: FirstOrderBasis, new_id: str) -> Plan:
    best_estimate = context.results.load(PROJECTION, reference)
    projection = best_estimate.value
    context.settings.limit("job_work", basis.cells(projection) * projection.paths, "cells times paths")
    first_order = basis.run(context.results.with_paths(best_estimate))

    provenance = inherited_provenance(best_estimate)
    provenance["best_estimate_id"] = provenance.pop("projection_id")
    if best_estimate.reference != best_estimate.id:
        provenance["best_estimate_table"] = best_estimate.reference
    return Plan(
        request=basis.resolve(projection).model_dump(mode="json"),
        provenance=provenance,
        requires=[best_estimate.id],
        blobs=result_blobs(first_order),
        result=first_order.summary(),
        warnings=first_order.warnings,
    )


@report_route(router, PROJECTION)
def projection_report(results: ResultStore, stored: Stored[Projection]) -> str:
    """One self-contained, printable page."""
    fit = None
    if "fit_id" in stored.provenance:
        fit = results.load(FIT, stored.provenance["fit_id"]).value
    best_estimate = None
    if "best_estimate_id" in stored.provenance:
        best_estimate = results.load(PROJECTION, stored.provenance["best_estimate_id"]).value
    return pages.projection_report(results.with_paths(stored), stored.provenance, fit, best_estimate)
