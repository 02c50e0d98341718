"""The projections that need no worker (finished tables, borrowed trends, first-order tables), and the report."""

from functools import partial
from typing import Annotated

from fastapi import Body, Form, Request, Response, UploadFile

from qxcast import FirstOrderBasis, Projection
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.preview_values import Window
from qxcast.formats.readers.previews import Preview, preview_of_table
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.projection.borrowing import BorrowedTrend
from qxcast.reports import pages
from qxcast.values import Json
from service import http, uploads
from service.context import Context, context_of
from service.queries import query_of
from service.report_routes import report_route
from service.routes.jobs import job_schema, router_for
from service.submitting import IdempotencyKey, accept, form_identity, submission_response
from store.results import ResultStore, Stored, result_blobs
from workers.jobs.base import Id, Plan, inherited_provenance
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

_BORROWING_EXAMPLES: dict[str, Json] = {
    "from_the_base_year": {"donor": "national-male@3"},
    "after_the_tables_own_improvements": {"donor": "national-male@3", "from_year": 2024},
}

_FIRST_IMPORT_FIELDS = "base_year", "horizon", "series", "sheet", "decimal"


class Import(uploads.FormWithReading, ImportSettings):
    table: UploadFile
    """q by age, or by age and year: XTbML, or any table that a dataset may be."""
    improvements: UploadFile | None = None
    """By age, or by age and year."""
    trend_table: UploadFile | None = None
    """The file with the parts that `trend` names, if they are not in `table`."""


class BorrowingRequest(BorrowedTrend):
    donor: Id
    """The projection of a fit whose improvements and paths are borrowed: its id, or a table's `name` or `name@3`."""


@router.post("/import", status_code=201, response_model=job_schema(PROJECTION))
async def import_projection(
    request: Request,
    form: Annotated[Import, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A finished table to price on. It has no paths."""
    context = context_of(request)
    by_field, settings = await _files_and_settings(request, form)
    files = list(by_field.values())
    options = settings.model_dump()

    def planner(id: str) -> Plan:
        projection = settings.run(**by_field, limits=context.settings.file_limits, log=ReadingLog(form.reading))
        return Plan(
            request=options,
            provenance=uploads.file_provenance(files),
            blobs=uploads.file_blobs(files) | result_blobs(projection),
            result=projection.summary() | {"reading": projection.reading},
            warnings=projection.warnings,
        )

    identity = form_identity(options, _FIRST_IMPORT_FIELDS) | uploads.reading_identity(form)
    id = await accept(request, PROJECTION, planner, identity, files)
    return await submission_response(request, PROJECTION, id, is_immediate=True)


@router.post("/import/preview", response_model=Preview)
async def preview_import(
    request: Request,
    form: Annotated[Import, Form(media_type="multipart/form-data")],
    window: Annotated[Window, query_of(Window)],
) -> Response:
    """Takes an import's fields, stores nothing, and shows how the files are read and what is still open. It answers
    200 even if the import would be refused. The query only narrows the `values` that are shown."""
    context = context_of(request)
    files, settings = await _files_and_settings(request, form)
    read = partial(preview_of_table, files, settings, context.settings.file_limits, form.reading, window)
    return await context.compute(lambda: uploads.preview_response(read()))


async def _files_and_settings(request: Request, form: Import) -> tuple[dict[str, Source], ImportSettings]:
    """The files are by the field that each was sent in."""
    sent = {"table": form.table, "improvements": form.improvements, "trend_table": form.trend_table}
    files = {field: await uploads.source_of(file) for field, file in sent.items() if file is not None}
    settings = await uploads.options_of(request, form, "table", ImportSettings)
    context_of(request).settings.limit("horizon", settings.horizon, "years", "horizon")
    return files, settings


@router.post("/{id}/borrowed-trend", status_code=201, response_model=job_schema(PROJECTION))
async def borrow_trend(
    request: Request,
    id: str,
    borrowing: Annotated[BorrowingRequest, Body(openapi_examples=http.openapi_examples(_BORROWING_EXAMPLES))],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """This finished table with the improvements and the paths of a fitted projection, and so with quantiles."""
    planner = partial(_plan_borrowing, context_of(request), id, borrowing)
    new_id = await accept(request, PROJECTION, planner, borrowing)
    return await submission_response(request, PROJECTION, new_id, is_immediate=True)


def _plan_borrowing(context: Context, reference: str, borrowing: BorrowingRequest, new_id: str) -> Plan:
    table = context.results.load(PROJECTION, reference)
    donor = context.results.load(PROJECTION, borrowing.donor, "donor")
    paths = donor.value.paths
    context.settings.limit("paths", paths, "paths", "donor")
    base_rates = len(table.value.ages) * paths  # Each path improves from its own rate at each age.
    context.settings.limit("stored_values", base_rates, "simulated values to be stored", "donor")
    borrowed = borrowing.run(table.value, context.results.with_paths(donor))

    provenance = inherited_provenance(table)
    provenance["finished_table_id"] = provenance.pop("projection_id")
    if table.reference != table.id:
        provenance["finished_table"] = table.reference
    # The donor has a dataset and a hash of its own, so its provenance is kept whole under one key.
    provenance["donor"] = donor.provenance
    return Plan(
        request=borrowing.resolve(table.value).model_dump(mode="json") | {"donor": donor.reference},
        provenance=provenance,
        requires=[table.id, donor.id],
        blobs=result_blobs(borrowed),
        result=borrowed.summary(),
        warnings=borrowed.warnings,
    )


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
        best_estimate = results.with_paths(results.load(PROJECTION, stored.provenance["best_estimate_id"]))
    return pages.projection_report(results.with_paths(stored), stored.provenance, fit, best_estimate)
