"""The charts of a backtest: its forecasts against what happened, and its scores."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from qxcast.backtesting.backtest import Backtest
from qxcast.backtesting.scores import EXPECTANCY_AGE, observed_expectancy
from qxcast.charts import style
from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart, require_few
from qxcast.charts.style import AGE, YEAR, Axis
from qxcast.charts.usual_ages import usual_ages
from qxcast.errors import InputError
from qxcast.surface import Surface, positions, span_of
from qxcast.values import Json

_DOTS = [2, 5]
"""How the legend, which has only strokes, shows points."""

_MOST_CANDIDATES = len(style.COLOURS) - 1
"""The best are shown. The last colour is black, which is kept for what happened."""

_MOST_WITH_BANDS = 2
"""More bands would hide one another, so then only the best candidate has one."""

_YEARS_BEFORE = 15
"""Of the observed ones, before the first forecast that is shown."""

_ERROR = Axis("RMSE of log m", ".3f")
_HORIZON = Axis("Years ahead", "d")


def _scored(backtest: Backtest) -> list[Json]:
    return [candidate for candidate in backtest.result["candidates"] if candidate["scores"]]


def _label(candidate: Json) -> str:
    """With its rank, since two may have one label."""
    return f"{candidate['rank']}. {candidate['label']}"


def _forecasts_of(backtest: Backtest, candidate: Json) -> list[Json]:
    return [forecast for forecast in backtest.forecasts if forecast["candidate"] == candidate["candidate"]]


def _observed(backtest: Backtest) -> Surface:
    if backtest.observed is None or not backtest.forecasts:
        detail = "This backtest was stored without its forecasts: run it again, or ask for the chart error-by-horizon."
        raise InputError("no_such_chart", detail, field="name")
    first_year = int(backtest.observed.years[0])
    last_year = max(forecast["origin"] + forecast["mx"].shape[-1] for forecast in backtest.forecasts)
    first_origin = min(forecast["origin"] for forecast in backtest.forecasts)
    return backtest.observed.select(years=(max(first_year, first_origin - _YEARS_BEFORE), last_year))


def _forecast_curve(label: str, forecast: Json, measure: str, row: int, has_band: bool = True) -> Curve:
    central, lower, upper = forecast[measure][:, row]
    years = forecast["origin"] + 1 + np.arange(len(central))
    return Curve(label, years, central, bands={"95%": (lower, upper)} if has_band else {})


def _origins_text(forecasts: Sequence[Json]) -> str:
    *earlier, last = [str(forecast["origin"]) for forecast in forecasts]
    return f"{', '.join(earlier)} and {last}" if earlier else last


def forecast_rates(backtest: Backtest, ages: Sequence[int] | None = None, rank: int = 1) -> Chart:
    """One candidate's forecasts of some ages' rates, over those that were then observed."""
    observed = _observed(backtest)
    scored = _scored(backtest)
    if rank > len(scored):
        detail = f"The last candidate with scores has the rank {len(scored)}: choose a rank up to that."
        raise InputError("no_such_chart", detail, field="rank")
    candidate = scored[rank - 1]
    forecasts = _forecasts_of(backtest, candidate)
    ages = ages or usual_ages(span_of(observed.ages))
    require_few(ages, "ages")
    curves: list[Curve] = []
    for row in positions(observed.ages, ages, "ages", "the backtest"):
        label = f"Age {observed.ages[row]}"
        curves.append(Curve(label, observed.years, points=observed.mx[row]))
        curves += [_forecast_curve(label, forecast, "mx", row) for forecast in forecasts]
    return curves_chart(
        curves,
        title=f"Forecast and actual rates: {candidate['label']}",
        caption=f"Lines are forecasts from {_origins_text(forecasts)}, with 95% intervals. Points are what happened.",
        x=YEAR,
        y=Axis("Death rate m", is_log=True),
        line_name="Forecast",
        points_name="Actual",
    )


def forecast_expectancy(backtest: Backtest) -> Chart:
    """The best candidates' forecasts of the expectancy that is scored, over the one that was then observed."""
    observed = _observed(backtest)
    if EXPECTANCY_AGE not in observed.ages:
        detail = f"The backtest's ages leave out {EXPECTANCY_AGE}, so it has no expectancy: ask for the chart forecast."
        raise InputError("no_such_chart", detail, field="name")
    candidates = _scored(backtest)[:_MOST_CANDIDATES]
    has_bands = len(candidates) <= _MOST_WITH_BANDS
    curves = [
        _forecast_curve(_label(candidate), forecast, "expectancy", 0, has_bands or candidate is candidates[0])
        for candidate in candidates
        for forecast in _forecasts_of(backtest, candidate)
    ]
    actual = observed_expectancy(observed)[0]
    curves.append(Curve("Actual", observed.years, points=actual, colour="#000000", dashes=_DOTS))
    origins = _origins_text(_forecasts_of(backtest, candidates[0]))
    intervals = ", with 95% intervals" if has_bands else ", with the first one's 95% intervals"
    return curves_chart(
        curves,
        title=f"Forecast and actual expectancy at {EXPECTANCY_AGE}",
        caption=f"Forecasts from {origins}{intervals}. It is the period expectancy, up to age {observed.ages[-1]}.",
        x=YEAR,
        y=Axis("Years", ".2f"),
        line_name="Forecast",
        points_name="Actual",
    )


def _score_curves(backtest: Backtest, score: str, by: Literal["horizon", "age"]) -> list[Curve]:
    curves: list[Curve] = []
    for candidate in _scored(backtest)[:_MOST_CANDIDATES]:
        rows = candidate[f"by_{by}"]
        values = np.array([row[score] for row in rows], float)  # A score of None becomes a gap.
        curves.append(Curve(_label(candidate), np.array([row[by] for row in rows]), values))
    return curves


def errors(backtest: Backtest, by: Literal["horizon", "age"]) -> Chart:
    curves = _score_curves(backtest, "rmse_log_mx", by)
    x = AGE if by == "age" else _HORIZON
    return curves_chart(curves, title=f"Error by {by}", caption="Lower is better.", x=x, y=_ERROR, line_name="Error")


def coverage(backtest: Backtest) -> Chart:
    shares = _score_curves(backtest, "coverage_95", "horizon")
    return curves_chart(
        [curve._replace(line=100 * np.asarray(curve.line)) for curve in shares],
        title="How often the 95% intervals held",
        caption="An honest forecast follows the grey line.",
        x=_HORIZON,
        y=Axis("% of observed rates", ".1f"),
        line_name="% inside",
        rules={"y": 95},
    )
