"""The catalogue, fits, and their diagnostics."""

from typing import Annotated

from anyio import to_thread
from fastapi import Body, Query, Request, Response

from qxcast import Bootstrap, Fit, diagnose
from qxcast.diagnostics.diagnosis import residual_table
from qxcast.models.catalogue.polynomial import forecast_counts
from qxcast.models.catalogue.registry import MODELS, describe
from qxcast.models.residuals import ResidualKind
from qxcast.reports import pages
from qxcast.values import Json, Options, Selection
from service import examples, http, schemas
from service.context import Context, context_of
from service.report_routes import report_route
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, submit
from service.table_routes import Prepared, table_route
from store import resources
from store.results import ResultStore, Stored
from workers.jobs import FitRequest

catalogue = http.router("/v1/models", "Fits")
router = http.router("/v1/fits", "Fits")


@catalogue.get("", response_model=schemas.Page[schemas.Model])
def list_models(query: Annotated[http.Paging, Query()]) -> Response:
    """Each model with its options, defaults and reference."""
    rows: list[Json] = [{"number": len(MODELS) - place, "model": model} for place, model in enumerate(MODELS)]
    return query.page(
        lambda count, below: [row for row in rows if below is None or row["number"] < below][:count],
        lambda row: describe(row["model"]),
    )


@router.post("", **submission(schemas.FitResult))
async def create_fit(
    request: Request,
    job: Annotated[FitRequest, Body(openapi_examples=examples.FITS)],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A fit that does not converge fails, and says what to try."""
    return await submit(request, job)


add_job_routes(router, "fit", schemas.FitResult)


class Residuals(Options):
    """Observed and fitted rates, and the residual of each cell that was fitted."""

    kind: ResidualKind = "deviance"


class Counts(Options):
    """The exposures and deaths that `polynomial_glm` forecasts."""

    years: Selection | None = None
    """Unless given, the ten after the fit."""


@table_route(router, "/{id}/residuals", Residuals, "residuals")
async def _residuals(context: Context, id: str, query: Residuals) -> Prepared:
    stored = await to_thread.run_sync(context.results.load, Fit, id)
    return Prepared(stored.provenance, lambda: [residual_table(stored.value, query.kind)])


@table_route(router, "/{id}/counts", Counts, "counts")
async def _counts(context: Context, id: str, query: Counts) -> Prepared:
    stored = await to_thread.run_sync(context.results.load, Fit, id)
    return Prepared(stored.provenance, lambda: [forecast_counts(stored.value, query.years)])


class Diagnosis(Options):
    exclude_years: Selection = ()
    """Left out of the tests, such as `1914-1918,1939-1945`."""


@router.get("/{id}/diagnostics", response_model=schemas.Diagnostics)
async def diagnostics(request: Request, id: str, query: Annotated[Diagnosis, Query()]) -> Response:
    """Tests on the residuals, and findings in plain words."""

    def answer() -> Response:
        stored = context_of(request).results.load(Fit, id)
        result = diagnose(stored.value, query.exclude_years)
        return http.json_response(result | {"about": stored.provenance | result["about"]})

    return http.tagged(request, await context_of(request).compute(answer))


@report_route(router, Fit)
def fit_report(results: ResultStore, stored: Stored[Fit]) -> str:
    """One self-contained, printable page, with the bands of the fit's latest bootstrap of each method."""
    with results.database.reading() as connection:
        rows = resources.dependents(connection, stored.id, "bootstrap")
    latest = {row["request"]["method"]: row["id"] for row in reversed(rows) if row["status"] == "succeeded"}
    bootstraps = [results.load(Bootstrap, own).value for own in latest.values()]
    return pages.fit_report(stored.value, bootstraps, stored.provenance | {"bootstraps": latest or None})
