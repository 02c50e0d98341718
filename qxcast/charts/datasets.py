"""The charts of an observed series."""

from collections.abc import Sequence

import numpy as np

from qxcast.arrays import Floats
from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart, require_few
from qxcast.charts.heat_map import heat_map
from qxcast.charts.style import AGE, YEAR, Axis
from qxcast.charts.usual_ages import usual_ages
from qxcast.errors import InputError
from qxcast.surface import Surface, positions, span_of

_DEATH_RATE = Axis("Death rate m", is_log=True)

_MOST_YEARS_MAPPED = 100
"""Unless more are asked for. Each cell is a shape that a browser must draw."""


def rates(surface: Surface, ages: Sequence[int] | None = None, fitted: Floats | None = None) -> Chart:
    """Some ages' observed rates by year, and any `fitted` ones, (ages, years)."""
    ages = ages or usual_ages(span_of(surface.ages))
    require_few(ages, "ages")
    curves = [
        Curve(f"Age {surface.ages[row]}", surface.years, None if fitted is None else fitted[row], surface.mx[row])
        for row in positions(surface.ages, ages, "ages")
    ]
    return _rates_chart(surface, curves, YEAR)


def rates_by_age(surface: Surface, years: Sequence[int] | None = None, fitted: Floats | None = None) -> Chart:
    """Some years' observed rates by age, and any `fitted` ones, (ages, years)."""
    years = years or _first_middle_and_last(surface)
    require_few(years, "years")
    curves = [
        Curve(
            label=str(surface.years[column]),
            x=surface.ages,
            line=None if fitted is None else fitted[:, column],
            points=surface.mx[:, column],
        )
        for column in positions(surface.years, years, "years")
    ]
    return _rates_chart(surface, curves, AGE)


def _rates_chart(surface: Surface, curves: Sequence[Curve], x: Axis) -> Chart:
    title = f"Observed and fitted rates by {x.title.lower()}"
    caption = "Points are observed, lines fitted."
    if curves[0].line is None:
        title = f"Observed rates by {x.title.lower()}: {surface.name}"
        caption = "A cell without deaths has no point."
    return curves_chart(curves, title=title, caption=caption, x=x, y=_DEATH_RATE, line_name="Fitted")


def _first_middle_and_last(surface: Surface) -> list[int]:
    """Among the years with data."""
    years = surface.years[surface.usable.any(axis=0)].tolist() or surface.years.tolist()
    return sorted({years[0], years[len(years) // 2], years[-1]})


def improvements(surface: Surface, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Chart:
    """100 (1 - q(x, t) / q(x, t - 1)), as observed."""
    if len(surface.years) < 2:
        detail = "An improvement needs two years, and the series has one: ask for the chart rates-by-age."
        raise InputError("years_out_of_range", detail, field="years")
    later_years = surface.years[1:]
    qx = np.where(surface.qx > 0, surface.qx, np.nan)
    percent = 100 * (1 - qx[:, 1:] / qx[:, :-1])
    rows = positions(surface.ages, ages or None, "ages")
    columns = positions(later_years, years or later_years[-_MOST_YEARS_MAPPED:].tolist(), "years", "the improvements")
    return heat_map(
        surface.ages[rows],
        later_years[columns],
        percent[np.ix_(rows, columns)],
        title=f"Observed improvements: {surface.name}",
        caption="Orange is falling mortality, purple rising. Grey cells have no deaths, or no data.",
        label="% a year",
    )
