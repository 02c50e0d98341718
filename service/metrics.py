"""Prometheus metrics: this process's requests, and from the database the jobs of all workers."""

from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector

from service.context import Context
from store import presence, resources, tasks
from store.database import UNREACHABLE

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
_BUCKETS = 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60


class Metrics(Collector):
    def __init__(self, context: Context) -> None:
        self._context, self._registry = context, CollectorRegistry()
        labels = ["method", "route"]
        count = Counter("qxcast_http_requests", "Requests answered.", [*labels, "status"], registry=self._registry)
        time = Histogram(
            "qxcast_http_request_seconds", "Time to answer.", labels, registry=self._registry, buckets=_BUCKETS
        )
        self._series = lru_cache(None)(
            lambda method, route, status: (count.labels(method, route, status), time.labels(method, route))
        )
        self._registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        count, time = self._series(method if method in _METHODS else "other", route, status)
        count.inc()
        time.observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            metrics, up = list(self._jobs()), 1
        except UNREACHABLE:
            metrics, up = [], 0
        yield from metrics
        yield GaugeMetricFamily("qxcast_database_up", "Whether the database answers.", up)

    def _jobs(self) -> Iterator[Metric]:
        with self._context.database.reading() as connection:
            waiting, age = tasks.backlog(connection)
            yield GaugeMetricFamily("qxcast_queue_depth", "Tasks that wait for a worker.", waiting)
            yield GaugeMetricFamily("qxcast_queue_age_seconds", "How long the oldest has waited.", age)
            alive = presence.workers_alive(connection, self._context.settings.lease_seconds)
            yield GaugeMetricFamily("qxcast_workers", "Workers that have reported within a lease.", alive)
            jobs = GaugeMetricFamily("qxcast_jobs", "Jobs that have not ended.", labels=["status"])
            for status in resources.UNFINISHED:
                jobs.add_metric([status], resources.count(connection, status))
            totals = tasks.totals(connection)
        durations = SummaryMetricFamily("qxcast_job_duration_seconds", "From start to end.", labels=["kind", "status"])
        for row in totals:
            if row.event != "retried":
                durations.add_metric([row.kind, row.event], row.occurrences, row.seconds)
        retries = sum(row.occurrences for row in totals if row.event == "retried")
        yield from (
            jobs,
            durations,
            CounterMetricFamily("qxcast_job_retries", "Tasks redone after a lost lease.", retries),
        )
