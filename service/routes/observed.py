"""What can be read off a dataset without a model."""

from typing import Annotated

from fastapi import Request, Response
from pydantic import Field

from qxcast import Dataset, Table
from qxcast.observed import life_table
from qxcast.observed.cells import cells
from qxcast.observed.graduation import GraduationMethod, graduation
from qxcast.observed.trend_tests import trend_tests
from qxcast.observed.variance import VarianceDecomposition
from qxcast.reports import pages
from qxcast.values import Label, Options, Selection
from service import http, schemas
from service.context import context_of
from service.queries import query_of, strict_router
from service.report_routes import report_route
from service.table_routes import table_route
from store.results import DATASET, ResultStore, Stored

router = strict_router("/v1/datasets", "Datasets")


class _SeriesQuery(Options):
    series: str | None = None
    """Unless given, the dataset's only one."""


class ObservationsQuery(_SeriesQuery):
    """The data themselves. A missing value is null."""

    ages: Selection | None = None
    years: Selection | None = None


@table_route(router, "/{id}/cells", DATASET, ObservationsQuery)
def observed_cells(dataset: Dataset, query: ObservationsQuery) -> Table:
    return cells(dataset[query.series], query.ages, query.years)


class LifeTableQuery(_SeriesQuery):
    """The observed period life table, by the Human Mortality Database's method."""

    year: Label


@table_route(router, "/{id}/life-table", DATASET, LifeTableQuery)
def observed_life_table(dataset: Dataset, query: LifeTableQuery) -> Table:
    return life_table.observed_life_table(dataset, query.series, query.year)


class GraduationQuery(LifeTableQuery):
    """One year's m, smoothed by Whittaker-Henderson on the log scale."""

    order: Annotated[int, Field(ge=1, le=6)] = 2
    smoothing: Annotated[float, Field(gt=0, le=1e8)] = 1.5
    method: GraduationMethod | None = None
    """`poisson` counts an age without deaths as observed, and keeps the total of the deaths. `log_rates` is least
    squares on log m. Unless given, `poisson` if any age has no deaths, or over a tenth have under 10."""


@table_route(router, "/{id}/graduation", DATASET, GraduationQuery)
def observed_graduation(dataset: Dataset, query: GraduationQuery) -> Table:
    return graduation(dataset[query.series], query.year, query.order, query.smoothing, query.method)


class TrendTestsQuery(ObservationsQuery):
    """The tests of von Neumann and of Cox and Stuart, on each age's observed q."""


@table_route(router, "/{id}/trend-tests", DATASET, TrendTestsQuery)
def observed_trend_tests(dataset: Dataset, query: TrendTestsQuery) -> Table:
    return trend_tests(dataset[query.series], query.ages, query.years)


class DecompositionQuery(VarianceDecomposition, _SeriesQuery):
    pass


@router.get("/{id}/variance-decomposition", response_model=schemas.Decomposition)
async def variance_decomposition(
    request: Request, id: str, query: Annotated[DecompositionQuery, query_of(DecompositionQuery)]
) -> Response:
    """How much of what a linear trend leaves over is more than binomial chance, and so which model to use."""
    context = context_of(request)

    def decompose() -> Response:
        stored = context.results.load(DATASET, id)
        result = query.run(stored.value[query.series])
        about = stored.provenance | result["about"]
        return http.json_response({**result, "about": about})

    return http.with_etag(request, await context.compute(decompose))


@report_route(router, DATASET)
def dataset_report(results: ResultStore, stored: Stored[Dataset]) -> str:
    """One self-contained, printable page."""
    return pages.dataset_report(stored.value, stored.provenance)
