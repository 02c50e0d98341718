"""Backtests."""

from typing import Annotated

from fastapi import Body, Request, Response

from qxcast import Backtest
from qxcast.reports import pages
from service import examples, http, schemas
from service.report_routes import report_route
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, submit
from store.results import ResultStore, Stored
from workers.jobs import BacktestRequest

router = http.router("/v1/backtests", "Backtests")


@router.post("", **submission(schemas.BacktestResult))
async def create_backtest(
    request: Request,
    job: Annotated[BacktestRequest, Body(openapi_examples=examples.BACKTESTS)],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Fits each candidate up to each origin, and scores it on the years after."""
    return await submit(request, job)


add_job_routes(router, "backtest", schemas.BacktestResult)


@report_route(router, Backtest)
def backtest_report(_: ResultStore, stored: Stored[Backtest]) -> str:
    """One self-contained, printable page."""
    return pages.backtest_report(stored.value, stored.provenance)
