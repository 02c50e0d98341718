"""Fits: a model estimated on one series."""

from collections.abc import Sequence
from typing import Any

from qxcast import Fit
from qxcast.models.fitting import FitSettings
from qxcast.values import Json
from store.results import ResultStore, Stored
from workers.jobs.base import Id, JobKind, JobRequest, Plan
from workers.jobs.schemas import EXAMPLE_SERIES, Assumptions, OpenAnswer, Parameter
from workers.jobs.series import SeriesRequest
from workers.settings import Settings


class FitRequest(FitSettings, SeriesRequest):
    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        surface = self.load_surface(results)
        companions = self.load_companions(results, self.model)
        resolved = self.resolve(surface, companions)
        return self.plan_on_series(results, resolved, [self.model])

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Fit:
        surface = self.load_surface(results)
        companions = self.load_companions(results, self.model)
        return self.run(surface, companions)


class FitResult(OpenAnswer):
    converged: bool
    iterations: int | None
    deviance: float | None
    log_likelihood: float | None
    n_parameters: int | None
    n_observations: int | None
    aic: float | None
    bic: float | None
    parameters: dict[str, Parameter]
    members: list[Json] | None = None
    """Of a mixture, each with its `weight`, `request` and `result`."""
    assumptions: Assumptions | None = None


FIT = JobKind(
    name="fit",
    request_class=FitRequest,
    result_class=Fit,
    result_schema=FitResult,
    title="Fits",
    description="A fit that does not converge fails, and says what to try.",
    examples={
        "the_default_model": EXAMPLE_SERIES,
        "lee_carter": {**EXAMPLE_SERIES, "ages": [0, 100], "years": [1961, 2011], "model": {"name": "lee_carter"}},
        "pension_ages": {**EXAMPLE_SERIES, "ages": [55, 89], "exclude_years": [[2020, 2022]], "model": {"name": "m7"}},
    },
)


class RequestOnFit(JobRequest):
    """What the jobs share that start from a fit."""

    fit_id: Id

    def load_fit(self, results: ResultStore) -> Stored[Fit]:
        return results.load(FIT, self.fit_id, "fit_id")
