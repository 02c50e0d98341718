"""Backtests."""

from typing import Annotated

from fastapi import Body, Request, Response
from starlette.responses import HTMLResponse

from qxcast import Backtest
from qxcast.reports import pages
from service import examples, http, schemas
from service.context import context_of
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, submit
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


@router.get("/{id}/report", response_class=HTMLResponse)
async def backtest_report(request: Request, id: str) -> Response:
    """One self-contained, printable page."""

    def page() -> str:
        stored = context_of(request).shelf.load(Backtest, id)
        return pages.backtest_report(stored.value, stored.provenance)

    return http.page_response(request, await context_of(request).compute(page))
