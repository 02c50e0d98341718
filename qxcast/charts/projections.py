"""The charts of a projection: fans by year, its improvements, and a first-order margin."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from qxcast.actuarial.contingencies import LifeExpectancy
from qxcast.actuarial.first_order import FirstOrderRates
from qxcast.actuarial.rates import Improvements, Qx
from qxcast.actuarial.read import ages_of, quantile_name, years_of
from qxcast.arrays import Floats, Ints
from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart, require_few
from qxcast.charts.heat_map import heat_map
from qxcast.charts.style import AGE, COLOURS, DASHES, YEAR, Axis
from qxcast.charts.usual_ages import telling_ages, usual_ages
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.surface import Surface

_BANDS = {"95%": (0.025, 0.975), "80%": (0.1, 0.9)}
_Q = Axis("q", is_log=True)
_EXPECTANCY_AGE = 65

_YEARS_EACH_WAY = 50
"""Unless others are asked for, a chart has up to so many fitted years, and so many projected ones."""

_YEARS_BETWEEN_CURVES = 25

_MARGIN_HORIZON = 20
"""A best estimate's margin is shown for this projected year, by when the paths have spread."""


def _usual_years(projection: Projection) -> list[int]:
    distances = projection.years - projection.first_projected_year
    return list(projection.years[(distances >= -_YEARS_EACH_WAY) & (distances < _YEARS_EACH_WAY)].tolist())


def rates(
    projection: Projection,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    best_estimate: Projection | None = None,
) -> Chart:
    ages = ages or usual_ages(telling_ages(projection))
    require_few(ages, "ages")
    # A portfolio's rate at one age in one year rests on a few people, who need not be of the basis's level.
    # Nor are a donor's rates at the level of the table that borrows from it.
    has_other_level = "study" in projection.about or "borrowed_trend" in projection.about
    observed = None if has_other_level else projection.population
    read = Qx(ages=tuple(ages), years=tuple(years or _usual_years(projection)))
    return _fan(projection, read, best_estimate, title="Probability of death", y=_Q, observed=observed)


def life_expectancy(
    projection: Projection,
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    basis: Literal["period", "cohort"] = "period",
    best_estimate: Projection | None = None,
) -> Chart:
    ages = ages or usual_ages(telling_ages(projection), [_EXPECTANCY_AGE])
    require_few(ages, "ages")
    if not years:
        years = _usual_years(projection)
        if basis == "cohort":  # The table must follow the youngest to the end. If it never does, the read says so.
            last_start = projection.years[-1] - (projection.ages[-1] - min(ages))
            years = [year for year in years if year <= last_start] or years[:1]
    read = LifeExpectancy(ages=tuple(ages), years=tuple(years), basis=basis)
    return _fan(projection, read, best_estimate, title=f"{basis.capitalize()} life expectancy", y=Axis("Years", ".2f"))


def _fan(
    projection: Projection,
    read: Qx | LifeExpectancy,
    best_estimate: Projection | None,
    *,
    title: str,
    y: Axis,
    observed: Surface | None = None,
) -> Chart:
    """Each age of a read by year, with any bands and `observed` q, and beside any `best_estimate`."""
    curves = _fan_curves(projection, read, observed)
    sentences: list[str] = []
    if best_estimate is not None:
        first_order = [curve._replace(label=f"{curve.label}, first order", dashes=DASHES[1]) for curve in curves]
        curves = [curve._replace(dashes=DASHES[0]) for curve in _fan_curves(best_estimate, read, None)] + first_order
        sentences.append("Solid lines are the best estimate.")
    if curves[0].bands:
        sentences.append("The bands hold 80% and 95% of the paths.")
    if any(curve.points is not None for curve in curves):
        sentences.append("Points are observed.")
    rules: dict[str, float] = {}
    if curves[0].x[0] < projection.first_projected_year <= curves[0].x[-1]:
        rules["x"] = projection.first_projected_year - 0.5
        sentences.append(f"The projection starts in {projection.first_projected_year}.")
    if projection.selection is not None:
        sentences.append("On the ultimate rates.")
    return curves_chart(curves, title=title, caption=" ".join(sentences), x=YEAR, y=y, line_name="Central", rules=rules)


def _fan_curves(projection: Projection, read: Qx | LifeExpectancy, observed: Surface | None) -> list[Curve]:
    bands = _BANDS if projection.simulation is not None else {}
    quantiles = tuple(sorted(level for band in bands.values() for level in band))
    table = read.model_copy(update={"quantiles": quantiles}).read(projection)
    curves: list[Curve] = []
    for number, age in enumerate(np.unique(table["age"])):
        rows = table["age"] == age
        years = table["year"][rows]
        curve = Curve(
            label=f"Age {age}",
            x=years,
            line=table["value"][rows],
            points=_observed_qx(observed, age, years),
            bands={
                name: (table[quantile_name(low)][rows], table[quantile_name(high)][rows])
                for name, (low, high) in bands.items()
            },
            colour=COLOURS[number],
        )
        curves.append(curve)
    return curves


def _observed_qx(observed: Surface | None, age: int, years: Ints) -> Floats | None:
    """(years,), with NaN outside the data. An open age group's rate is not that of its first age."""
    if observed is None or age not in observed.ages or (observed.open_top and age == observed.ages[-1]):
        return None
    is_observed = np.isin(years, observed.years)
    if not is_observed.any():
        return None
    qx = np.full(len(years), np.nan)
    qx[is_observed] = observed.qx[age - observed.ages[0], years[is_observed] - observed.years[0]]
    return qx


def rates_by_age(projection: Projection, years: Sequence[int] | None = None) -> Chart:
    if not years:
        years = range(projection.first_projected_year, projection.years[-1] + 1, _YEARS_BETWEEN_CURVES)[:3]
    require_few(years, "years")
    curves = [
        Curve(str(year), projection.ages, projection.qx[:, year - projection.years[0]])
        for year in years_of(projection, years)
    ]
    caption = "The central rates." if projection.selection is None else "The central, ultimate rates."
    return curves_chart(curves, title="Probability of death by age", caption=caption, x=AGE, y=_Q, line_name="q")


def improvements(
    projection: Projection, ages: Sequence[int] | None = None, years: Sequence[int] | None = None
) -> Chart:
    if len(projection.years) < 2:
        detail = "An improvement needs two years, and the table has one: ask for the chart rates-by-age."
        raise InputError("years_out_of_range", detail, field="years")
    youngest, oldest = projection.fitted_ages
    shown_ages = ages_of(projection, ages or range(youngest, oldest + 1))
    # The first year has none before it to improve on.
    years = years or [year for year in _usual_years(projection) if year > projection.years[0]]
    table = Improvements(ages=tuple(shown_ages.tolist()), years=tuple(years)).read(projection)
    percent = 100 * table["value"].reshape(len(years), len(shown_ages)).T
    caption = "Orange is falling mortality, purple rising."
    return heat_map(shown_ages, np.array(years), percent, title="Improvements", caption=caption, label="% a year")


def first_order_charts(
    projection: Projection, best_estimate: Projection | None, years: Sequence[int] | None = None
) -> dict[str, Chart]:
    """The charts `first-order` and `margin`: 100 (first order / best estimate - 1), short of a closing age.

    A first-order projection stands beside its `best_estimate`. A best estimate shows what its paths ask for.
    """
    if years and len(years) > 1:
        raise InputError("too_many_lines", "This chart shows one year: choose one.", field="years")
    if best_estimate is not None:
        (year,) = years_of(projection, years or [int(projection.years[0])])
        ages = projection.ages
        first_order = projection.qx[:, year - projection.years[0]]
        best_qx = Qx(ages=tuple(ages.tolist()), years=(int(year),)).read(best_estimate)["value"]
        caption = f"In {year}."
    elif projection.is_first_order and "method" in projection.about.get("first_order", {}):
        detail = (
            "This chart compares a first-order table with the projection that it was made from: give best_estimate."
        )
        raise InputError("no_such_chart", detail, field="best_estimate")
    elif projection.simulation is None:
        detail = "This table has no paths to set a margin by: make a first-order table from it, and chart that."
        if projection.is_first_order:
            detail = "This first-order table was imported without its best estimate: compare the two instead."
        raise InputError("no_such_chart", detail, field="name")
    else:
        (year,) = years or [int(min(projection.first_projected_year + _MARGIN_HORIZON - 1, projection.years[-1]))]
        table = FirstOrderRates(method="quantile", years=(year,)).read(projection)
        ages = table["age"]
        first_order = table["value"]
        best_qx = table["best_estimate"]
        whose = "portfolio's" if "study" in projection.about else "population's"
        caption = f"In {year}, against longevity at 99% (method quantile), for the {whose} lives."

    both = [Curve("Best estimate", ages, best_qx), Curve("First order", ages, first_order)]
    has_margin = (best_qx > 0) & (best_qx < 1)
    margin = Curve("", ages[has_margin], 100 * (first_order[has_margin] / best_qx[has_margin] - 1))
    percent = Axis("% of the best estimate", ".2f")
    return {
        "first-order": curves_chart(both, title="Best estimate and first-order rates", caption=caption, x=AGE, y=_Q),
        "margin": curves_chart([margin], title="First-order margin", caption=caption, x=AGE, y=percent, rules={"y": 0}),
    }
