"""The catalogue, and what can be read off a fit."""

from typing import Annotated

from fastapi import Request, Response

from qxcast import Fit, Table, diagnose
from qxcast.diagnostics.diagnosis import residual_table
from qxcast.models.catalogue.polynomial import forecast_counts
from qxcast.models.catalogue.registry import MODELS, describe
from qxcast.models.residuals import ResidualKind
from qxcast.reports import pages
from qxcast.values import Json, Options, Selection
from service import http, schemas
from service.context import context_of
from service.queries import query_of, strict_router
from service.report_routes import report_route
from service.routes.jobs import router_for
from service.table_routes import table_route
from store import resources
from store.results import ResultStore, Stored
from workers.jobs.bootstrap import BOOTSTRAP
from workers.jobs.fit import FIT

catalogue = strict_router("/v1/models", FIT.title)
router = router_for(FIT)


@catalogue.get("", response_model=schemas.Page[schemas.Model])
def list_models(query: Annotated[http.Paging, query_of(http.Paging)]) -> Response:
    """Each model with its options, defaults and reference."""
    return query.page(_catalogue_rows, lambda row: describe(row["name"]))


def _catalogue_rows(count: int, below: int | None) -> list[Json]:
    """Pages run from high numbers to low, so the first model has the highest."""
    rows: list[Json] = []
    for position, name in enumerate(MODELS):
        number = len(MODELS) - position
        if below is None or number < below:
            rows.append({"number": number, "name": name})
    return rows[:count]


class ResidualsQuery(Options):
    """Observed and fitted rates, and the residual of each cell that was fitted."""

    kind: ResidualKind = "deviance"


@table_route(router, "/{id}/residuals", FIT, ResidualsQuery)
def residuals(fit: Fit, query: ResidualsQuery) -> Table:
    return residual_table(fit, query.kind)


class CountsQuery(Options):
    """The exposures and deaths that `polynomial_glm` forecasts."""

    years: Selection | None = None
    """Unless given, the ten after the fit."""


@table_route(router, "/{id}/counts", FIT, CountsQuery)
def counts(fit: Fit, query: CountsQuery) -> Table:
    return forecast_counts(fit, query.years)


class DiagnosticsQuery(Options):
    exclude_years: Selection = ()
    """Left out of the tests, such as `1914-1918,1939-1945`."""


@router.get("/{id}/diagnostics", response_model=schemas.Diagnostics)
async def diagnostics(
    request: Request, id: str, query: Annotated[DiagnosticsQuery, query_of(DiagnosticsQuery)]
) -> Response:
    """Tests on the residuals, and findings in plain words."""
    context = context_of(request)

    def run_tests() -> Response:
        stored = context.results.load(FIT, id)
        result = diagnose(stored.value, query.exclude_years)
        about = stored.provenance | result["about"]
        return http.json_response({**result, "about": about})

    return http.with_etag(request, await context.compute(run_tests))


@report_route(router, FIT)
def fit_report(results: ResultStore, stored: Stored[Fit]) -> str:
    """One self-contained, printable page, with the bands of the fit's latest bootstrap of each method."""
    bootstrap_ids = _latest_bootstraps(results, stored.id)
    bootstraps = [results.load(BOOTSTRAP, id).value for id in bootstrap_ids.values()]
    provenance = {**stored.provenance, "bootstraps": bootstrap_ids or None}
    return pages.fit_report(stored.value, bootstraps, provenance)


def _latest_bootstraps(results: ResultStore, fit_id: str) -> dict[str, str]:
    """For each method, the id of the fit's newest bootstrap that has succeeded."""
    with results.database.reading() as connection:
        newest_first = resources.dependents(connection, fit_id, BOOTSTRAP.name)
    ids: dict[str, str] = {}
    for row in reversed(newest_first):
        if row["status"] == "succeeded":
            ids[row["request"]["method"]] = row["id"]
    return ids
