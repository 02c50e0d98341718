"""Backtests: candidates fitted to the past and scored on what followed, one part for each candidate and origin."""

from collections.abc import Sequence
from typing import Any, Literal

from qxcast import Backtest, Surface
from qxcast.backtesting.backtest import BacktestSettings, Trial
from qxcast.backtesting.scores import Losses
from qxcast.backtesting.verdict import Intervals, Lead
from qxcast.values import Json
from store.results import ResultStore
from workers.jobs.base import JobKind, Plan
from workers.jobs.schemas import EXAMPLE_SERIES, Answer, OpenAnswer
from workers.jobs.series import SeriesRequest
from workers.settings import Settings


class BacktestRequest(BacktestSettings, SeriesRequest):
    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        paths = [candidate.projection.paths for candidate in self.candidates]
        settings.limit("horizon", self.horizon, "years", "horizon")
        settings.limit("paths", max(paths), "paths", "candidates")
        resolved = self.resolve(self.load_surface(results), self._companions_by_candidate(results))

        youngest, oldest = resolved.ages or (0, 0)
        cells = len(resolved.origins) * (oldest - youngest + 1) * self.horizon
        settings.limit("job_work", cells * sum(paths), "cells times paths", "candidates")

        models = [candidate.model for candidate in self.candidates]
        return self.plan_on_series(results, resolved, models, resolved.n_parts)

    def run_part(self, results: ResultStore, number: int) -> Trial:
        return self.part(self.load_surface(results), self._companions_by_candidate(results), number)

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Backtest:
        backtest = self.combine(self.load_surface(results), parts)
        for candidate in backtest.result["candidates"]:  # The verdict has the very `use` of its candidate.
            if candidate["use"] is not None:
                candidate["use"]["fit"] |= {"dataset_id": self.dataset_id, "series": self.series}
        return backtest

    def _companions_by_candidate(self, results: ResultStore) -> list[list[Surface]]:
        return [self.load_companions(results, candidate.model) for candidate in self.candidates]


class Requests(Answer):
    fit: Json
    """The body of `POST /v1/fits`, on the data up to their last year."""
    projection: Json
    """The body of `POST /v1/projections`, but for that fit's `fit_id`."""


class Verdict(Answer):
    candidate: int
    """The best one's place in the request, from 0."""
    label: str
    rank_by: str
    score: float
    lead: Lead | None
    """How sure it is that the best is better than every other. Null if it had no rival."""
    not_clearly_worse: list[int]
    """The other candidates that it did not clearly beat."""
    intervals: Intervals | None
    """How its 95% intervals did."""
    detail: str
    """All this in a few sentences."""
    use: Requests


class Outcome(Answer):
    origin: int
    measure: Literal["mx", "expectancy"]
    """The expectancy is the period one, cut off at the oldest age that was scored."""
    age: int
    year: int
    forecast: float | None
    lower: float | None
    upper: float | None
    """The ends of the 95% interval, with sampling noise."""
    actual: float | None


class BacktestResult(OpenAnswer):
    candidates: list[Json]
    """Best first, each with `scores`, `by_horizon`, `by_age`, `by_origin` (with the years used) and `warnings`;
    and the requests that `use` it."""
    forecast_against_actual: list[Outcome] | None = None
    """Of the best candidate, from the latest three origins."""
    verdict: Verdict | None = None
    """A backtest that an earlier release stored has neither of these two."""


BACKTEST = JobKind(
    name="backtest",
    request_class=BacktestRequest,
    result_class=Backtest,
    tags={"Backtest": Backtest, "Trial": Trial, "Losses": Losses},
    result_schema=BacktestResult,
    title="Backtests",
    description="Fits each candidate up to each origin, and scores it on the years after.",
    examples={
        "two_models": {
            **EXAMPLE_SERIES,
            "ages": [50, 89],
            "origins": [1999, 2009],
            "candidates": [{"model": {"name": "auto"}}, {"model": {"name": "lee_carter"}}],
        }
    },
)
