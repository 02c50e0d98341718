"""Health, metrics, the console and the manual."""

from contextlib import suppress
from pathlib import Path

from fastapi import Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import FileResponse, PlainTextResponse
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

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


class ConsoleFiles(StaticFiles):
    """A browser asks before it uses its copy of one, or after an upgrade it could mix old modules with new."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


@router.get("/healthz", response_model=schemas.Health)
async def health() -> Response:
    """Whether this process is alive."""
    return http.json_response({"status": "ok"})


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
    headers = {"Content-Security-Policy": _CONSOLE_POLICY, "Cache-Control": "no-cache"}
    return FileResponse(CONSOLE / "index.html", headers=headers)


@router.get("/docs", include_in_schema=False)
def manual() -> Response:
    """Its URLs are relative, like the console's, so that it works under any prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="qxcast API",
        swagger_js_url="docs/static/swagger-ui-bundle.js",
        swagger_css_url="docs/static/swagger-ui.css",
        swagger_favicon_url="docs/static/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )
