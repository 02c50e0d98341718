"""Prometheus metrics: this process's requests, and from the database the jobs of all workers."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import Connection
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from service.context import Context
from store import metrics, presence, resources, tasks
from store.database import UNREACHABLE

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
"""Any other counts as `other`, or a caller could make up new labels without end."""

_BUCKET_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)
"""From a small read to the longest wait for a job."""


class _RouteMetrics(NamedTuple):
    requests: Counter
    seconds: Histogram


class Metrics(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "qxcast_http_requests",
            "Requests answered.",
            labelnames=["method", "route", "status"],
            registry=self._registry,
        )
        self._request_seconds = Histogram(
            "qxcast_http_request_seconds",
            "Time to answer.",
            labelnames=["method", "route"],
            registry=self._registry,
            buckets=_BUCKET_SECONDS,
        )
        # Every request needs these, and the library checks the labels and takes a lock at each look-up.
        self._route_metrics = cache(self._look_up_route_metrics)
        self._registry.register(self)

    def _look_up_route_metrics(self, method: str, route: str, status: int) -> _RouteMetrics:
        return _RouteMetrics(
            requests=self._requests.labels(method, route, status),
            seconds=self._request_seconds.labels(method, route),
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one answered request."""
        if method not in _METHODS:
            method = "other"
        route_metrics = self._route_metrics(method, route, status)
        route_metrics.requests.inc()
        route_metrics.seconds.observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """The metrics that are read from the database, at each scrape."""
        try:
            with self._context.database.reading() as connection:
                job_metrics = _job_metrics(connection, self._context.settings.lease_seconds)
        except UNREACHABLE:
            yield _database_up(0)
            return
        yield from job_metrics
        yield _database_up(1)


class _DatabaseDown(Collector):
    def collect(self) -> Iterator[Metric]:
        yield _database_up(0)


class OutageMetricsMiddleware:
    """Lets `/metrics` report that the database is down, although no key can be checked then.

    It tells nothing else, and `/readyz` tells that to anybody.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except UNREACHABLE:
            if scope.get("path") != "/metrics":
                raise
            response = Response(generate_latest(_DatabaseDown()), media_type=CONTENT_TYPE_LATEST)
            await response(scope, receive, send)


def _database_up(value: int) -> Metric:
    return GaugeMetricFamily("qxcast_database_up", "Whether the database answers.", value)


def _job_metrics(connection: Connection, lease: float) -> list[Metric]:
    queue_depth = tasks.waiting_tasks(connection)
    queue_age = metrics.queue_age(connection)
    workers = presence.workers_alive(connection, within=lease)
    retries = metrics.retries(connection)
    return [
        GaugeMetricFamily("qxcast_queue_depth", "Tasks that wait for a worker.", queue_depth),
        GaugeMetricFamily("qxcast_queue_age_seconds", "How long the oldest has waited.", queue_age),
        GaugeMetricFamily("qxcast_workers", "Workers that have reported within a lease.", workers),
        _unfinished_jobs(connection),
        _job_durations(connection),
        CounterMetricFamily("qxcast_job_retries", "Tasks redone after a lost lease.", retries),
    ]


def _unfinished_jobs(connection: Connection) -> Metric:
    gauge = GaugeMetricFamily("qxcast_jobs", "Jobs that have not ended.", labels=["status"])
    for status in resources.UNFINISHED:
        gauge.add_metric([status], resources.count(connection, status))
    return gauge


def _job_durations(connection: Connection) -> Metric:
    summary = SummaryMetricFamily("qxcast_job_duration_seconds", "From start to end.", labels=["kind", "status"])
    for ended in metrics.ended_jobs(connection):
        summary.add_metric([ended.kind, ended.status], count_value=ended.jobs, sum_value=ended.seconds)
    return summary
