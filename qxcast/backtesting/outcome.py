"""What a backtest's result ends in: the best forecast beside what happened, the verdict, and how to use each model."""

from typing import TYPE_CHECKING

import numpy as np

from qxcast.backtesting.scores import EXPECTANCY_AGE, observed_expectancy
from qxcast.backtesting.verdict import verdict
from qxcast.surface import Surface
from qxcast.values import Json

if TYPE_CHECKING:
    from qxcast.backtesting.backtest import Backtest, BacktestSettings

_PLACES_OF_AGES = 0.25, 0.5, 0.75
"""Within the scored ages, of those whose rates the result lists."""


def concluded_result(backtest: "Backtest", settings: "BacktestSettings", last_year: int) -> Json:
    """The backtest's result, with all three. The settings are resolved, and `last_year` is that of the data."""
    candidates = [
        entry | {"use": None if entry["error"] else _requests(settings, entry["candidate"], last_year)}
        for entry in backtest.result["candidates"]
    ]
    best = candidates[0]
    rows: list[Json] = []
    for forecast in backtest.forecasts:
        if forecast["candidate"] == best["candidate"] and backtest.observed is not None:
            rows += _against_actual(forecast, backtest.observed)

    found = verdict(candidates, settings.rank_by, {notice.code for notice in backtest.warnings})
    if found is not None:
        found["use"] = best["use"]
    return backtest.result | {"candidates": candidates, "forecast_against_actual": rows, "verdict": found}


def _requests(settings: "BacktestSettings", number: int, last_year: int) -> Json:
    """The fit and the projection that the backtest would make if its origin were the last year of the data."""
    candidate = settings.candidates[number]
    fit = settings.fit_settings(candidate, last_year).model_dump(mode="json", exclude={"exclude_years"})
    projection = candidate.model_dump(mode="json")["projection"]
    projection.pop("horizon", None)  # The backtest never used it.
    return {"fit": fit, "projection": projection}


def _against_actual(forecast: Json, observed: Surface) -> list[Json]:
    """Of one origin: the expectancy at 65 if the ages have it, and then the rates at a few ages."""
    origin = forecast["origin"]
    n_years = forecast["mx"].shape[-1]
    scored = observed.select(years=(origin + 1, origin + n_years))
    lines: list[tuple[str, int, np.ndarray, np.ndarray]] = []
    if EXPECTANCY_AGE in scored.ages:
        lines.append(("expectancy", EXPECTANCY_AGE, forecast["expectancy"][:, 0], observed_expectancy(scored)[0]))
    actual_mx = np.where(scored.usable, scored.mx, np.nan)
    for row in sorted({int(place * len(scored.ages)) for place in _PLACES_OF_AGES}):
        lines.append(("mx", int(scored.ages[row]), forecast["mx"][:, row], actual_mx[row]))

    rows: list[Json] = []
    for measure, age, (central, lower, upper), actual in lines:
        for column, year in enumerate(scored.years.tolist()):
            figures = {"forecast": central, "lower": lower, "upper": upper, "actual": actual}
            values = {name: _number(line[column]) for name, line in figures.items()}
            rows.append({"origin": origin, "measure": measure, "age": age, "year": year, **values})
    return rows


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
