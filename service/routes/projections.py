"""Making projections: from a fit, from a finished table, or by loading another."""

from typing import Annotated

from fastapi import Body, Form, Request, Response, UploadFile

from qxcast import FirstOrderBasis, Fit, Projection
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.reports import pages
from service import examples, http, schemas
from service.context import context_of
from service.report_routes import report_route
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, accept, accepted, kept, source_of, submit
from store.results import ResultStore, Stored, packed
from workers.jobs import Plan, ProjectionRequest, made_from

router = http.router("/v1/projections", "Projections")

_JOB = schemas.Job[schemas.ProjectionResult]


@router.post("", **submission(schemas.ProjectionResult))
async def create_projection(
    request: Request,
    job: Annotated[ProjectionRequest, Body(openapi_examples=examples.PROJECTIONS)],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Only `fit_id` is needed."""
    return await submit(request, job)


class Import(ImportSettings):
    table: UploadFile
    """q by age, or by age and year: XTbML, or any table that a dataset may be."""
    improvements: UploadFile | None = None
    """By age, or by age and year."""


@router.post("/import", status_code=201, response_model=_JOB)
async def import_projection(
    request: Request,
    form: Annotated[Import, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A finished table to price on. It has no paths."""
    files = [await source_of(upload) for upload in (form.table, form.improvements) if upload]
    options, settings = (form.model_dump(include=set(ImportSettings.model_fields)), context_of(request).settings)

    def plan(id: str) -> Plan:
        settings.limit("horizon", form.horizon, "years", "horizon")
        projection, (blobs, hashes) = form.run(*files, limits=settings.file_limits), kept(files)
        return Plan(options, hashes, (), 0, blobs | packed(projection), projection.summary(), projection.warnings)

    return await accepted(
        request, await accept(request, "projection", plan, options, files), "projection", is_immediate=True
    )


@router.post("/{id}/first-order-rates", status_code=201, response_model=_JOB)
async def create_first_order_projection(
    request: Request,
    id: str,
    basis: Annotated[FirstOrderBasis, Body(openapi_examples=examples.FIRST_ORDER)],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A first-order table to price on, for the caller's own lives. It has no paths."""
    context = context_of(request)

    def plan(_: str) -> Plan:
        best = context.results.load(Projection, id)
        cells = best.value.qx.size if basis.method == "quantile" else len(best.value.ages)
        context.settings.limit("job_work", cells * best.value.paths, "cells times paths")
        loaded = basis.run(context.results.with_paths(best))
        provenance = made_from(best)
        provenance["best_estimate_id"] = provenance.pop("projection_id")
        provenance |= {"best_estimate_table": best.reference} if best.reference != best.id else {}
        resolved = basis.resolve(best.value).model_dump(mode="json")
        return Plan(resolved, provenance, [best.id], 0, packed(loaded), loaded.summary(), loaded.warnings)

    return await accepted(request, await accept(request, "projection", plan, basis), "projection", is_immediate=True)


add_job_routes(router, "projection", schemas.ProjectionResult)


@report_route(router, Projection)
def projection_report(results: ResultStore, stored: Stored[Projection]) -> str:
    """One self-contained, printable page."""
    fit_id, best_id = (stored.provenance.get(key) for key in ("fit_id", "best_estimate_id"))
    fit = results.load(Fit, fit_id).value if fit_id else None
    best = results.load(Projection, best_id).value if best_id else None
    return pages.projection_report(results.with_paths(stored), stored.provenance, fit, best)
