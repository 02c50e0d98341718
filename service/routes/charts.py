"""Each result's charts as Vega-Lite specifications, and the script that draws them in the console."""

import gzip
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

from fastapi import Path, Request, Response
from pydantic import BaseModel, ConfigDict

from qxcast import Projection
from qxcast.charts import catalogue, engine
from qxcast.charts.chart import Chart
from service import http
from service.context import context_of
from service.queries import query_of, strict_router
from store.resources import plural
from store.results import DATASET, ResultKind, ResultStore, Stored
from workers.jobs.backtest import BACKTEST
from workers.jobs.fit import FIT
from workers.jobs.projection import PROJECTION
from workers.jobs.study import STUDY
from workers.jobs.valuation import VALUATION

router = strict_router("", "Charts")

Draw = Callable[[ResultStore, Stored[Any], catalogue.Charts, str], Chart]


class ChartSpec(BaseModel):
    """A Vega-Lite specification that holds its own data."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    title: str
    description: str
    """How to read the chart."""


def _draw_alone(results: ResultStore, stored: Stored[Any], query: catalogue.Charts, name: str) -> Chart:
    return query.draw(stored.value, name)


def _draw_projection(results: ResultStore, stored: Stored[Projection], query: catalogue.Charts, name: str) -> Chart:
    best_estimate = None
    if "best_estimate_id" in stored.provenance:
        best_estimate = results.with_paths(results.load(PROJECTION, stored.provenance["best_estimate_id"]))
    return query.draw(results.with_paths(stored), name, best_estimate=best_estimate)


def _add_chart_route(kind: ResultKind[Any], charts: Any, draw: Draw = _draw_alone) -> None:
    """`charts` is the kind's class in the catalogue."""

    @router.get(
        f"/v1/{plural(kind.name)}/{{id}}/charts/{{name}}",
        name=f"{kind.name}_chart",
        description=" ".join(charts.__doc__.split()),
        response_model=ChartSpec,
    )
    async def endpoint(
        request: Request,
        id: str,
        name: Annotated[str, Path(json_schema_extra={"enum": list(charts.takes)})],
        query: Annotated[charts, query_of(charts)],
    ) -> Response:
        context = context_of(request)

        def answer() -> Response:
            stored = context.results.load(kind, id)
            return http.json_response(draw(context.results, stored, query, name).spec)

        return http.with_etag(request, await context.compute(answer))


_add_chart_route(DATASET, catalogue.DatasetCharts)
_add_chart_route(FIT, catalogue.FitCharts)
_add_chart_route(PROJECTION, catalogue.ProjectionCharts, _draw_projection)
_add_chart_route(BACKTEST, catalogue.BacktestCharts)
_add_chart_route(STUDY, catalogue.StudyCharts)
_add_chart_route(VALUATION, catalogue.ValuationCharts)


@router.get("/console/vega.js", include_in_schema=False)
def chart_library(request: Request) -> Response:
    """Made once by each process, from the installed vl-convert."""
    headers = {"Vary": "Accept-Encoding"}
    content = engine.browser_bundle()
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
        content = _compressed_bundle()
    return http.with_etag(request, Response(content, headers=headers, media_type="text/javascript"))


@cache
def _compressed_bundle() -> bytes:
    return gzip.compress(engine.browser_bundle(), compresslevel=6, mtime=0)
