"""The application."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from qxcast import __version__
from service import openapi_document, problems
from service.auth import AuthMiddleware
from service.context import Context
from service.heavy_lane import HeavyLaneMiddleware
from service.heavy_process import HeavyProcess
from service.metrics import Metrics, OutageMetricsMiddleware
from service.middleware import BodyLimitMiddleware, RequestLogMiddleware
from service.protocol import ProtocolMiddleware, RootPathMiddleware, require_distinct_root
from service.routes import (
    audit,
    backtests,
    bootstraps,
    charts,
    comparisons,
    datasets,
    fits,
    jobs,
    observed,
    operation,
    prices,
    projections,
    reads,
    studies,
    tables,
    transfers,
    valuations,
    workbooks,
)
from workers.jobs import KINDS
from workers.pool import Pool
from workers.settings import Settings
from workers.sweeper import Workforce

_NO_TELEMETRY: Any = {"tracing": False, "metrics": False, "logs": False, "auto_configure": False}

_EXPOSED_HEADERS = (
    "Allow",
    "Content-Disposition",
    "ETag",
    "Location",
    "Qxcast-Warnings",
    "Retry-After",
    "WWW-Authenticate",
    "X-Request-Id",
)
"""Those of an answer that a page on another site may read."""


def create_app(
    settings: Settings, on_loopback: bool = False, is_stopping: Callable[[], bool] = lambda: False
) -> FastAPI:
    """The database must be migrated. Only an embedded service `on_loopback` can do without keys."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        context = Context(settings, is_stopping)
        app.state.context = context
        app.state.metrics = Metrics(context)
        context.start(start_workforce(settings))
        async with AsyncExitStack() as stack:
            stack.callback(context.stop)
            if settings.heavy_process:
                heavy_process = HeavyProcess(settings, _create_heavy_app, is_stopping, context.wake_workers)
                await heavy_process.start()
                stack.callback(heavy_process.stop)
                context.heavy_process = heavy_process
            yield

    app: FastAPI = FastAPIOffline(
        title="qxcast",
        version=__version__,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        static_url="/docs/static",
        lifespan=lifespan,
        redirect_slashes=False,
        telemetry=_NO_TELEMETRY,
    )
    _add_routes(app)
    app.mount("/console", operation.ConsoleFiles(directory=operation.CONSOLE))

    # The last added is the outermost: a request is logged, its key and its size are checked, and it gets a lane.
    app.add_middleware(HeavyLaneMiddleware, settings=settings)
    app.add_middleware(BodyLimitMiddleware, limit=settings.max_upload_bytes)
    app.add_middleware(AuthMiddleware, may_be_open=settings.is_embedded and on_loopback)
    app.add_middleware(OutageMetricsMiddleware)
    app.add_middleware(ProtocolMiddleware)
    app.add_middleware(RequestLogMiddleware)
    _add_gateway_middleware(app, settings)

    app.openapi = partial(openapi_document.document, app)  # type: ignore[method-assign]
    return app


def _add_gateway_middleware(app: FastAPI, settings: Settings) -> None:
    """Outside all else: a browser's preflight has no key, and a page must be able to read a refusal."""
    if settings.root_path:
        require_distinct_root(settings.root_path, app.routes)
        app.add_middleware(RootPathMiddleware, root_path=settings.root_path)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "DELETE"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )


def _create_heavy_app(settings: Settings, is_stopping: Callable[[], bool], wake_workers: Callable[[], None]) -> FastAPI:
    """For the heavy process: the routes alone, since its requests have been through the API's middleware."""
    app = FastAPI(openapi_url=None, redirect_slashes=False, telemetry=_NO_TELEMETRY)
    _add_routes(app)
    app.add_exception_handler(Exception, problems.handle)
    app.state.context = Context(settings, is_stopping)
    app.state.context.wake_workers = wake_workers
    return app


def _add_routes(app: FastAPI) -> None:
    # Routes are tried in turn, and those of an included router twice. So a pricing loop's come first, and directly.
    app.router.routes.extend(reads.router.routes)
    for router in _routers():
        app.include_router(router)
    for error_class in problems.EXPECTED_ERRORS:
        app.add_exception_handler(error_class, problems.handle)


def start_workforce(settings: Settings) -> Workforce:
    if settings.is_embedded:
        return Pool(settings)
    from workers.broker import Broker  # Embedded mode is spared the import of Celery.

    return Broker(settings)


def _routers() -> list[APIRouter]:
    return [
        prices.router,
        datasets.router,
        observed.router,
        fits.catalogue,
        fits.router,
        bootstraps.router,
        projections.router,
        comparisons.router,
        workbooks.router,
        backtests.router,
        studies.router,
        valuations.router,
        charts.router,
        *[jobs.standard_routes(kind) for kind in KINDS.values()],
        tables.router,
        transfers.router,
        audit.router,
        jobs.router,
        operation.router,
    ]
