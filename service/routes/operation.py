"""Health, metrics and the console."""

from contextlib import suppress
from pathlib import Path

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import FileResponse, PlainTextResponse

from qxcast.reports.pages import STYLE
from service import http, schemas
from service.context import context_of
from service.queries import strict_router
from store import presence
from store.database import UNREACHABLE

router = strict_router("", "Operation")

CONSOLE = Path(__file__).parents[1] / "console"

_CONSOLE_POLICY = (
    "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=schemas.Health)
async def health() -> Response:
    """Whether this process is alive."""
    return http.json_response({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=schemas.Health, responses={503: {"model": schemas.Health}})
def readiness(request: Request) -> Response:
    """Whether a job would run now. Without broker or workers, submissions and reads still work."""
    context = context_of(request)
    checks = {"database": False, "broker": False, "workers": False}
    with suppress(*UNREACHABLE), context.database.reading() as connection:
        workers_alive = presence.workers_alive(connection, context.settings.lease_seconds)
        checks["database"] = True
        checks["workers"] = workers_alive > 0
    checks["broker"] = context.workforce.is_reachable()
    if all(checks.values()):
        return http.json_response({"status": "ok", "checks": checks})
    return http.json_response({"status": "unavailable", "checks": checks}, 503, {"Retry-After": "2"})


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """For Prometheus, which needs a key like anyone else."""
    return Response(request.app.state.metrics.text(), media_type=CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
def console() -> Response:
    return FileResponse(CONSOLE / "index.html", headers={"Content-Security-Policy": _CONSOLE_POLICY})


@router.get("/console/report.css", include_in_schema=False)
def report_style() -> Response:
    """The console shows reports inside itself."""
    return FileResponse(STYLE)
