"""The application."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from fastapi import FastAPI
from fastapi.middleware.asyncexitstack import AsyncExitStackMiddleware
from fastapi_offline import FastAPIOffline
from starlette.staticfiles import StaticFiles

from qxcast import __version__
from service import openapi
from service.context import Context
from service.metrics import Metrics
from service.middleware import Edge
from service.routes import (
    backtests,
    bootstraps,
    datasets,
    fits,
    jobs,
    operation,
    projections,
    reads,
    tables,
    valuations,
)
from workers.pool import Pool
from workers.settings import Settings

_ROUTERS = [
    reads.router,
    datasets.router,
    fits.catalogue,
    fits.router,
    bootstraps.router,
    projections.router,
    backtests.router,
    valuations.router,
    tables.router,
    jobs.router,
    operation.router,
]


def create_app(
    settings: Settings, on_loopback: bool = False, is_stopping: Callable[[], bool] = lambda: False
) -> FastAPI:
    """The database must be migrated. Only an embedded service `on_loopback` can do without keys."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.context = context = Context(settings, is_stopping)
        app.state.metrics = Metrics(context)
        if settings.is_embedded:
            context.start(Pool(settings))
        else:
            from workers.broker import Broker

            context.start(Broker(settings))
        try:
            yield
        finally:
            context.stop()

    app: FastAPI = FastAPIOffline(
        title="qxcast",
        version=__version__,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lifespan,
        redirect_slashes=False,
        # As one flat list: matching through included routers would cost a read more than its mathematics.
        routes=[route for router in _ROUTERS for route in router.routes],
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.mount("/console", StaticFiles(directory=operation.CONSOLE))
    # The edge answers every error and bounds every body, so FastAPI's own layers for those are left out.
    app.middleware_stack = Edge(AsyncExitStackMiddleware(app.router), settings.is_embedded and on_loopback)
    app.openapi = partial(openapi.document, app)  # type: ignore[method-assign]
    return app
