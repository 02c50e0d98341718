"""Rolling origins, in parts: one for each candidate and origin."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer

from qxcast.actuarial.contingencies import Annuity, LifeExpectancy, Rate
from qxcast.backtesting.scores import EXPECTANCY_AGE, Losses, losses, scores
from qxcast.errors import InputError, Notice, QxcastError, distinct
from qxcast.models.base import Fit
from qxcast.models.catalogue.registry import AnyModel
from qxcast.models.fitting import FitSettings, default_ages
from qxcast.observed.shocks import shock_years
from qxcast.projection.projecting import ProjectionSettings
from qxcast.surface import Surface
from qxcast.values import Json, Label, Options, Record, Seed, Selection, Span, spans

Companions = Sequence[Sequence[Surface]]
"""For each candidate, the other series that its model needs."""


class Candidate(Options):
    model: AnyModel
    projection: ProjectionSettings = ProjectionSettings()
    """Its horizon is the backtest's."""
    shock_years: Literal["keep", "exclude"] | None = None
    fit_years: Annotated[int, Field(ge=1)] | None = None
    """Fit only this many years up to each origin; unless given, all from `first_year`."""
    label: Annotated[str, Field(max_length=100)] | None = None

    @field_serializer("projection")
    def _as_given(self, projection: ProjectionSettings) -> Json:
        """The model fills in the rest at each origin, so writing defaults out would change the request."""
        return projection.model_dump(mode="json", include=projection.model_fields_set | {"seed"})


class Trial(Record):
    """One candidate at one origin: its losses and figures, or why it has none."""

    losses: Losses | None
    figures: Json
    warnings: tuple[Notice, ...] = ()


class Backtest(Record):
    result: Json
    warnings: tuple[Notice, ...]

    def summary(self) -> Json:
        return self.result


class BacktestSettings(Options):
    candidates: Annotated[tuple[Candidate, ...], Field(min_length=1, max_length=50)]
    ages: Span | None = None
    """Unless given, those that suit every candidate."""
    first_year: Label | None = None
    """Unless given, 50 years before the first origin."""
    origins: Annotated[Selection, Field(max_length=100)] = ()
    """The last year of each fit. Unless given, up to three, a horizon apart, the last scored to the end."""
    horizon: Annotated[int, Field(ge=1)] = 10
    rank_by: Literal["rmse_log_mx", "interval_score_95", "poisson_deviance", "mse_mx", "mae_mx"] = "rmse_log_mx"
    interest: Rate = 0.02
    """Of the annuity at 65."""
    seed: Seed = 1
    """Of the sampling noise."""

    @property
    def n_parts(self) -> int:
        return len(self.candidates) * len(self.origins)

    def resolve(self, series: Surface, companions: Companions | None = None) -> Self:
        """These settings with every default filled in, or an error if the data do not suit them."""
        first, last = int(series.years[0]), int(series.years[-1])
        origins = self.origins or tuple(
            origin for back in (3, 2, 1) if (origin := last - back * self.horizon) >= first + 15 or back == 1
        )
        if not first <= origins[0] <= origins[-1] < last:
            detail = f"Each origin needs data up to it and after it: choose origins within {first}-{last - 1}."
            raise InputError("origins_out_of_range", detail, field="origins")
        start = max(first, origins[0] - 49) if self.first_year is None else self.first_year
        if not first <= start <= origins[0]:
            detail = f"first_year must lie within {first}-{origins[0]}, from the data's start to the first origin."
            raise InputError("years_out_of_range", detail, field="first_year")
        models = [candidate.model for candidate in self.candidates]
        ages = self.ages or default_ages(series.select(years=(start, origins[0])), models)
        resolved = self.model_copy(update={"origins": origins, "first_year": start, "ages": ages})
        for number, candidate in enumerate(self.candidates):
            try:
                resolved._settings(candidate, origins[0]).resolve(series, companions[number] if companions else ())
            except InputError as error:
                detail = f"Candidate {number} at the origin {origins[0]}: {error.detail}"
                raise InputError(error.code, detail, field=f"candidates.{number}") from error
        return resolved

    def _settings(self, candidate: Candidate, origin: int) -> FitSettings:
        start = max(self.first_year or 0, origin + 1 - (candidate.fit_years or origin))
        return FitSettings(
            ages=self.ages, years=(start, origin), shock_years=candidate.shock_years, model=candidate.model
        )

    def part(self, series: Surface, companions: Companions | None, number: int) -> Trial:
        """Of resolved settings."""
        which, step = divmod(number, len(self.origins))
        candidate, origin = self.candidates[which], self.origins[step]
        observed = series.select(self.ages, (origin + 1, min(origin + self.horizon, int(series.years[-1]))))
        try:
            # The fit is handed nothing after the origin, so nothing after it can reach the forecast.
            past, *others = (
                one.select(years=(int(one.years[0]), origin))
                for one in (series, *(companions[which] if companions else ()))
            )
            fit = self._settings(candidate, origin).run(past, others)
            projection = candidate.projection.model_copy(update={"horizon": self.horizon}).run(fit)
            own = losses(projection, observed, self.horizon, np.random.default_rng([self.seed, origin]))
            return Trial(own, {"origin": origin, **self._figures(candidate, fit)}, fit.warnings)
        except QxcastError as error:
            return Trial(None, {"origin": origin, "error": {"code": error.code, "detail": error.detail}})

    def _figures(self, candidate: Candidate, fit: Fit) -> Json:
        """The criteria, and the cohort's expectancy and annuity at 65 in the year after the origin."""
        figures: Json = {"aic": fit.aic, "bic": fit.bic, "life_expectancy_65": None, "annuity_65": None}
        with suppress(InputError):  # The ages may not cover a whole life from 65.
            projection = candidate.projection.model_copy(update={"horizon": 100, "paths": 1}).run(fit)
            reads = {
                "life_expectancy_65": LifeExpectancy(ages=(EXPECTANCY_AGE,)),
                "annuity_65": Annuity(ages=(EXPECTANCY_AGE,), interest=self.interest, timing="arrears"),
            }
            figures |= {name: float(read.read(projection)["value"][0]) for name, read in reads.items()}
        return figures

    def combine(self, series: Surface, trials: Sequence[Trial]) -> Backtest:
        count, (low, high) = len(self.origins), self.ages or (0, 0)
        described, notices = [], list(series.warnings)
        for number, candidate in enumerate(self.candidates):
            own = trials[number * count : (number + 1) * count]
            entry = {"candidate": number, "label": candidate.label or candidate.model.name}
            entry |= {"model": candidate.model.model_dump(mode="json"), "scores": None, "error": None}
            parts = [trial.losses for trial in own if trial.losses]
            if len(parts) < count:  # Scores on the origins that happened to work would flatter it.
                failure = next(trial.figures for trial in own if not trial.losses)
                detail = f"{entry['label']} failed at the origin {failure['origin']}: {failure['error']['detail']}"
                notices.append(Notice("candidate_failed", detail))
                described.append(entry | {"error": failure["error"]})
                continue
            described.append(
                entry
                | {name: value for name, value in own[-1].figures.items() if name != "origin"}
                | {
                    "scores": scores(parts),
                    "by_horizon": [
                        {"horizon": h + 1, **scores(parts, horizons=slice(h, h + 1))} for h in range(self.horizon)
                    ],
                    "by_age": [{"age": low + x, **scores(parts, ages=slice(x, x + 1))} for x in range(high - low + 1)],
                    "by_origin": [trial.figures | scores([part]) for trial, part in zip(own, parts, strict=True)],
                    "warnings": list(map(vars, distinct(notice for trial in own for notice in trial.warnings))),
                }
            )
        if not any(entry["scores"] for entry in described):
            raise InputError("all_candidates_failed", f"No candidate could be scored. {notices[-1].detail}")

        def merit(entry: Json) -> float:
            score = (entry["scores"] or {}).get(self.rank_by)
            return np.inf if score is None else float(score)

        ranked = [{"rank": rank, **entry} for rank, entry in enumerate(sorted(described, key=merit), 1)]
        about = {
            "rank_by": self.rank_by,
            "figures": f"AIC, BIC and the cohort's values at 65 (annuity in arrears) are as of {self.origins[-1]}",
            "expectancy_scores": f"period expectancy at 65, cut off at age {high}",
            "intervals": "with Poisson noise" if series.has_counts else "without sampling noise, which needs counts",
        }
        return Backtest({"candidates": ranked, "about": about}, (*notices, *self._caveats(series)))

    def _caveats(self, series: Surface) -> list[Notice]:
        last, notices = int(series.years[-1]), []
        if self.origins[-1] + self.horizon > last:
            detail = f"The data end in {last}, so later origins are scored on fewer than {self.horizon} years."
            notices.append(Notice("horizon_cut_short", detail))
        scored = {origin + step + 1 for origin in self.origins for step in range(self.horizon)}
        if shocks := scored.intersection(shock_years(series.select(self.ages))):
            detail = f"The scored years include the shocks {spans(shocks)}, which no candidate could foresee."
            notices.append(Notice("shock_years_scored", detail))
        return notices

    def run(self, series: Surface, companions: Companions | None = None) -> Backtest:
        resolved = self.resolve(series, companions)
        return resolved.combine(series, [resolved.part(series, companions, part) for part in range(resolved.n_parts)])


def backtest(series: Surface, companions: Companions | None = None, **settings: Any) -> Backtest:
    """Score candidates on the series' own past; the keywords are those of `BacktestSettings`."""
    return BacktestSettings(**settings).run(series, companions)
