"""Rolling origins, in parts: one for each candidate and origin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_serializer

from qxcast.actuarial.contingencies import Annuity, LifeExpectancy
from qxcast.actuarial.terms import Rate
from qxcast.backtesting.outcome import concluded_result
from qxcast.backtesting.scores import EXPECTANCY_AGE, Losses, losses, scores
from qxcast.backtesting.windows import default_first_year, default_origins
from qxcast.errors import InputError, Notice, QxcastError, distinct
from qxcast.models.base import Fit, ShockTreatment
from qxcast.models.catalogue.registry import AnyModel
from qxcast.models.fitting import FitSettings, default_ages
from qxcast.observed.shocks import shock_years
from qxcast.plotting import Plottable
from qxcast.projection.projecting import ProjectionSettings
from qxcast.surface import Surface
from qxcast.values import Json, Label, Options, Record, Seed, Selection, Span, spans

Companions = Sequence[Sequence[Surface]]
"""For each candidate, the other series that its model needs."""

_ORIGINS_CHARTED = 3
"""The forecasts of more would crowd a chart, and swell the result."""

_LIFETIME_HORIZON = 100
"""Years enough to follow a life of 65 to the end of any table."""


class Candidate(Options):
    model: AnyModel
    projection: ProjectionSettings = ProjectionSettings()
    """Its horizon is the backtest's."""
    shock_years: ShockTreatment | None = None
    fit_years: Annotated[int, Field(ge=1)] | None = None
    """Fit only this many years up to each origin; unless given, all from `first_year`."""
    label: Annotated[str, Field(max_length=100)] | None = None

    @field_serializer("projection")
    def _as_given(self, projection: ProjectionSettings) -> Json:
        """The model fills in the rest at each origin, so writing defaults out would change the request."""
        given = projection.model_fields_set | {"seed"}
        return projection.model_dump(mode="json", include=given)


class Trial(Record):
    """One candidate at one origin: its losses and figures, or why it has none."""

    losses: Losses | None
    figures: Json
    warnings: tuple[Notice, ...] = ()


class _ValuesAt65(NamedTuple):
    figures: Json
    warnings: tuple[Notice, ...]
    """Of the projection over a lifetime that they are read from."""


class Backtest(Record, Plottable):
    """The candidates, ranked by their scores."""

    result: Json
    """What `summary` returns."""
    warnings: tuple[Notice, ...]
    """Those of the data, and of the choice of years."""
    observed: Surface | None = None
    """The series, at the ages that were fitted and scored."""
    forecasts: tuple[Json, ...] = ()
    """For the charts, of the latest origins: the `candidate`, the `origin`, and the parts of `Losses.forecast`."""

    def summary(self) -> Json:
        """The `candidates`, best first; `about` with the conventions of their scores; and the `verdict`."""
        return self.result


class BacktestSettings(Options):
    candidates: Annotated[tuple[Candidate, ...], Field(min_length=1, max_length=50)]
    """Each has a `model`, and may have `projection` settings, `shock_years`, `fit_years` and a `label`."""
    ages: Span | None = None
    """The range to fit and score, such as `55-89`. Unless given, those that suit every candidate."""
    first_year: Label | None = None
    """Unless given, 50 years before the first origin, or after the last war or pandemic in those."""
    origins: Annotated[Selection, Field(max_length=100)] = ()
    """The last year of each fit. Unless given, up to three, a horizon apart, with no shock year to score."""
    horizon: Annotated[int, Field(ge=1)] = 10
    """The years that are scored after each origin."""
    rank_by: Literal["rmse_log_mx", "interval_score_95", "poisson_deviance", "mse_mx", "mae_mx"] = "rmse_log_mx"
    """The score that ranks the candidates."""
    interest: Rate = 0.02
    """Of the annuity at 65."""
    seed: Seed = 1
    """Of the sampling noise."""

    @property
    def n_parts(self) -> int:
        return len(self.candidates) * len(self.origins)

    def run(self, series: Surface, companions: Companions | None = None) -> Backtest:
        resolved = self.resolve(series, companions)
        trials = [resolved.part(series, companions, number) for number in range(resolved.n_parts)]
        return resolved.combine(series, trials)

    def resolve(self, series: Surface, companions: Companions | None = None) -> Self:
        """These settings with every default filled in, or an error if the data do not suit them."""
        shocks = shock_years(series.select(self.ages))
        origins = self._resolve_origins(series, shocks)
        first_year = self._resolve_first_year(series, origins[0], shocks)
        ages = self.ages
        if ages is None:
            models = [candidate.model for candidate in self.candidates]
            ages = default_ages(series.select(years=(first_year, origins[0])), models)
        resolved = self.model_copy(update={"origins": origins, "first_year": first_year, "ages": ages})
        resolved._check_candidates(series, companions)
        return resolved

    def _resolve_origins(self, series: Surface, shocks: list[int]) -> tuple[int, ...]:
        first = int(series.years[0])
        last = int(series.years[-1])
        earliest_fitted = max(first, self.first_year or first)
        origins = self.origins or default_origins(earliest_fitted, last, self.horizon, shocks)
        if not first <= origins[0] <= origins[-1] < last:
            detail = f"Each origin needs data up to it and after it: choose origins within {first}-{last - 1}."
            raise InputError("origins_out_of_range", detail, field="origins")
        return origins

    def _resolve_first_year(self, series: Surface, first_origin: int, shocks: list[int]) -> int:
        first = int(series.years[0])
        if self.first_year is None:
            return default_first_year(first, first_origin, shocks)
        if not first <= self.first_year <= first_origin:
            detail = f"first_year must lie within {first}-{first_origin}, from the data's start to the first origin."
            raise InputError("years_out_of_range", detail, field="first_year")
        return self.first_year

    def _check_candidates(self, series: Surface, companions: Companions | None) -> None:
        """Refuse a candidate that does not suit the data of the first origin, which has the fewest years."""
        origin = self.origins[0]
        for number, candidate in enumerate(self.candidates):
            try:
                self.fit_settings(candidate, origin).resolve(series, _companions_of(companions, number))
            except InputError as error:
                detail = f"Candidate {number} at the origin {origin}: {error.detail}"
                raise InputError(error.code, detail, field=f"candidates.{number}") from error

    def _fitted_years(self, candidate: Candidate, origin: int) -> tuple[int, int]:
        first_year = self.first_year or 0
        fit_years = candidate.fit_years or origin  # Unless given, more than any series has.
        return max(first_year, origin + 1 - fit_years), origin

    def _scored_years(self, series: Surface, origin: int) -> tuple[int, int]:
        return origin + 1, min(origin + self.horizon, int(series.years[-1]))

    def fit_settings(self, candidate: Candidate, origin: int) -> FitSettings:
        return FitSettings(
            ages=self.ages,
            years=self._fitted_years(candidate, origin),
            shock_years=candidate.shock_years,
            model=candidate.model,
        )

    def part(self, series: Surface, companions: Companions | None, number: int) -> Trial:
        """Of resolved settings. The parts are numbered by candidate, and within a candidate by origin."""
        candidate_number, origin_number = divmod(number, len(self.origins))
        candidate = self.candidates[candidate_number]
        origin = self.origins[origin_number]
        observed = series.select(self.ages, self._scored_years(series, origin))
        try:
            # The fit is handed nothing after the origin, so nothing after it can reach the forecast.
            past = _up_to(series, origin)
            past_companions = [_up_to(other, origin) for other in _companions_of(companions, candidate_number)]
            fit = self.fit_settings(candidate, origin).run(past, past_companions)
            projection = candidate.projection.model_copy(update={"horizon": self.horizon}).run(fit)
            rng = np.random.default_rng([self.seed, origin])
            at_65 = self._values_at_65(candidate, fit)
            return Trial(
                losses=losses(projection, observed, self.horizon, rng),
                figures={"origin": origin, "aic": fit.aic, "bic": fit.bic, **at_65.figures},
                # The first of each code is shown, and its expectancy should be the one among the figures.
                warnings=distinct([*at_65.warnings, *projection.warnings]),
            )
        except QxcastError as error:
            failure = {"code": error.code, "detail": error.detail}
            return Trial(losses=None, figures={"origin": origin, "error": failure})

    def _values_at_65(self, candidate: Candidate, fit: Fit) -> _ValuesAt65:
        """The expectancy and the annuity of the cohort that is 65 in the year after the origin."""
        central_only = candidate.projection.model_copy(update={"horizon": _LIFETIME_HORIZON, "paths": 1})
        expectancy = LifeExpectancy(ages=(EXPECTANCY_AGE,))
        annuity = Annuity(ages=(EXPECTANCY_AGE,), interest=self.interest, timing="arrears")
        try:
            projection = central_only.run(fit)
            figures = {
                "life_expectancy_65": float(expectancy.read(projection)["value"][0]),
                "annuity_65": float(annuity.read(projection)["value"][0]),
            }
        except InputError:  # The ages do not cover a whole life from 65.
            return _ValuesAt65({"life_expectancy_65": None, "annuity_65": None}, warnings=())
        return _ValuesAt65(figures, projection.warnings)

    def combine(self, series: Surface, trials: Sequence[Trial]) -> Backtest:
        """Of resolved settings, and the trials of all their parts in order."""
        entries: list[Json] = []
        failures: list[Notice] = []
        for number, candidate in enumerate(self.candidates):
            first_part = number * len(self.origins)
            candidate_trials = trials[first_part : first_part + len(self.origins)]
            entry = _unscored_entry(number, candidate)
            failed = [trial for trial in candidate_trials if trial.losses is None]
            if failed:  # Scores on the origins that happened to work would flatter it.
                entry["error"] = failed[0].figures["error"]
                failures.append(_failure_notice(entry["label"], failed[0]))
            else:
                entry |= self._candidate_results(series, candidate, candidate_trials)
            entry["warnings"] = _warnings_by_kind(candidate_trials)
            entries.append(entry)
        if len(failures) == len(self.candidates):
            raise InputError("all_candidates_failed", f"No candidate could be scored. {failures[-1].detail}")
        ranked = Backtest(
            result={"candidates": _ranking(entries, self.rank_by), "about": self._conventions(series)},
            warnings=(*series.warnings, *failures, *self._caveats(series)),
            observed=series.select(self.ages),
            forecasts=self._latest_forecasts(trials),
        )
        return replace(ranked, result=concluded_result(ranked, self, last_year=int(series.years[-1])))

    def _latest_forecasts(self, trials: Sequence[Trial]) -> tuple[Json, ...]:
        forecasts: list[Json] = []
        for number, trial in enumerate(trials):
            origin = trial.figures["origin"]
            if trial.losses and trial.losses.forecast and origin in self.origins[-_ORIGINS_CHARTED:]:
                forecasts.append({"candidate": number // len(self.origins), "origin": origin, **trial.losses.forecast})
        return tuple(forecasts)

    def _candidate_results(self, series: Surface, candidate: Candidate, trials: Sequence[Trial]) -> Json:
        """Of one candidate that worked at every origin: its latest figures, and its scores."""
        parts = [trial.losses for trial in trials if trial.losses is not None]
        youngest, oldest = self.ages or (0, 0)
        results = dict(trials[-1].figures)
        del results["origin"]
        results["scores"] = scores(parts)
        results["by_horizon"] = [
            {"horizon": column + 1, **scores(parts, horizons=slice(column, column + 1))}
            for column in range(self.horizon)
        ]
        results["by_age"] = [
            {"age": age, **scores(parts, ages=slice(row, row + 1))}
            for row, age in enumerate(range(youngest, oldest + 1))
        ]
        results["by_origin"] = [
            self._years_used(series, candidate, origin) | trial.figures | scores([part])
            for origin, trial, part in zip(self.origins, trials, parts, strict=True)
        ]
        return results

    def _years_used(self, series: Surface, candidate: Candidate, origin: int) -> Json:
        return {
            "origin": origin,
            "fitted_years": list(self._fitted_years(candidate, origin)),
            "scored_years": list(self._scored_years(series, origin)),
        }

    def _conventions(self, series: Surface) -> Json:
        _, oldest = self.ages or (0, 0)
        return {
            "rank_by": self.rank_by,
            "figures": f"AIC, BIC and the cohort's values at 65 (annuity in arrears) are as of {self.origins[-1]}",
            "expectancy_scores": f"period expectancy at 65, cut off at age {oldest}",
            "intervals": "with Poisson noise" if series.has_counts else "without sampling noise, which needs counts",
        }

    def _caveats(self, series: Surface) -> list[Notice]:
        notices: list[Notice] = []
        last = int(series.years[-1])
        if self.origins[-1] + self.horizon > last:
            detail = f"The data end in {last}, so later origins are scored on fewer than {self.horizon} years."
            notices.append(Notice("horizon_cut_short", detail))
        scored_years: set[int] = set()
        for origin in self.origins:
            scored_years.update(range(origin + 1, origin + self.horizon + 1))
        shocks = scored_years.intersection(shock_years(series.select(self.ages)))
        if shocks:
            detail = f"The scored years include the shocks {spans(shocks)}, which no candidate could foresee."
            notices.append(Notice("shock_years_scored", detail))
        return notices


def _companions_of(companions: Companions | None, candidate_number: int) -> Sequence[Surface]:
    return companions[candidate_number] if companions else ()


def _up_to(series: Surface, year: int) -> Surface:
    """A pool may end earlier still."""
    return series.select(years=(int(series.years[0]), min(year, int(series.years[-1]))))


def _unscored_entry(number: int, candidate: Candidate) -> Json:
    return {
        "candidate": number,
        "label": candidate.label or candidate.model.name,
        "model": candidate.model.model_dump(mode="json"),
        "scores": None,
        "error": None,
    }


def _warnings_by_kind(trials: Sequence[Trial]) -> list[Json]:
    """Each code once, with the origins that raised it, in the words of the latest of them."""
    by_code: dict[str, Json] = {}
    for trial in trials:
        origin = trial.figures["origin"]
        for code in dict.fromkeys(notice.code for notice in trial.warnings):
            earlier_origins = by_code[code]["origins"] if code in by_code else []
            detail = next(notice.detail for notice in trial.warnings if notice.code == code)
            by_code[code] = {"code": code, "detail": detail, "origins": [*earlier_origins, origin]}
    return list(by_code.values())


def _failure_notice(label: str, trial: Trial) -> Notice:
    origin = trial.figures["origin"]
    cause = trial.figures["error"]["detail"]
    return Notice("candidate_failed", f"{label} failed at the origin {origin}: {cause}")


def _ranking(entries: list[Json], rank_by: str) -> list[Json]:
    """The lowest score first, and any candidate without that score last."""

    def score(entry: Json) -> float:
        if entry["scores"] is None or entry["scores"][rank_by] is None:
            return np.inf
        return float(entry["scores"][rank_by])

    best_first = sorted(entries, key=score)
    return [{"rank": rank, **entry} for rank, entry in enumerate(best_first, start=1)]


def backtest(series: Surface, companions: Companions | None = None, **settings: Any) -> Backtest:
    """Score candidates on the series' own past: fit up to each origin, project, and compare with what followed.

    A candidate may be just a model's name, as in `candidates=["auto", "plat"]`.

    Args:
        series: The observed series.
        companions: For each candidate, the other series that its model needs, as `li_lee` does.

    Example:
        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 70)
        >>> years = np.arange(1990, 2020)
        >>> exposure = np.full((10, 30), 100_000.0)
        >>> mx = np.exp(-10 + 0.09 * ages[:, None] - 0.02 * (years - 1990))
        >>> series = qxcast.Surface(ages, years, np.round(mx * exposure), exposure)
        >>> candidate = {"model": {"name": "lee_carter"}, "projection": {"paths": 100}}
        >>> result = qxcast.backtest(series, candidates=[candidate], origins=[2014], horizon=5)
        >>> best = result.summary()["candidates"][0]
        >>> best["label"], best["scores"]["rmse_log_mx"] < 0.01
        ('lee_carter', True)
    """
    if isinstance(settings.get("candidates"), list | tuple):
        settings["candidates"] = [_with_model_spelt_out(candidate) for candidate in settings["candidates"]]
    return BacktestSettings(**settings).run(series, companions)


def _with_model_spelt_out(candidate: Any) -> Any:
    """As in `fit`, a model may be just its name. So may a whole candidate."""
    if isinstance(candidate, str):
        return {"model": {"name": candidate}}
    if isinstance(candidate, dict) and isinstance(candidate.get("model"), str):
        return candidate | {"model": {"name": candidate["model"]}}
    return candidate
