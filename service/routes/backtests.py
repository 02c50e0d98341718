"""A backtest's report."""

from qxcast import Backtest
from qxcast.reports import pages
from service.report_routes import report_route
from service.routes.jobs import router_for
from store.results import ResultStore, Stored
from workers.jobs.backtest import BACKTEST

router = router_for(BACKTEST)


@report_route(router, BACKTEST)
def backtest_report(results: ResultStore, stored: Stored[Backtest]) -> str:
    """One self-contained, printable page."""
    return pages.backtest_report(stored.value, stored.provenance)
