"""The charts."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from qxcast.actuarial.read import quantile_name
from qxcast.arrays import Floats, Ints
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter
from qxcast.reports.canvas import COLOURS, DARK_GREY, Chart, draw_chart, line_style
from qxcast.surface import Surface
from qxcast.table import Table
from qxcast.values import Json

_BAND_95 = 0.025, 0.975
_BAND_80 = 0.1, 0.9
FAN_QUANTILES = tuple(sorted([*_BAND_95, *_BAND_80]))
"""What a read must give for a fan to have its bands."""

_BAND_OPACITY = 0.18
_YEAR_MARKERS = "o", "s", "^"
_AXIS_LABELS = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
_NORMAL_95 = 1.96

_MOST_PARAMETERS = 8

_COLOUR_SCALE_QUANTILE = 0.98
"""Of the absolute values in a heat map. If the largest set the scale, one outlier would bleach the rest."""

_LEAST_COLOUR_SCALE = 1e-6
"""A map of zeros needs a scale too."""

_MOST_QUANTILE_POINTS = 300
"""A point for every cell would make a Q-Q plot's image very large."""

_LONGEST_LEGEND = 30
_MARKERS_BELOW = 25
"""A line with this many points or more is clearer without markers."""


def _positive(values: Floats) -> Floats:
    """The others become NaN, which leaves a gap on a logarithmic axis."""
    return np.where(values > 0, values, np.nan)


def rates_by_age(surface: Surface, fitted: Floats | None = None) -> Chart:
    """Three years' observed rates, and any `fitted` ones, (ages, years)."""
    if fitted is None:
        title = f"Observed rates: {surface.name}"
        caption = "The first, middle and last year."
        opacity = 1.0
    else:
        title = "Observed and fitted rates"
        caption = "Points are observed, lines fitted."
        opacity = 0.45

    def draw(axes: Any) -> None:
        for number, column in enumerate(_first_middle_and_last(surface)):
            axes.plot(
                surface.ages,
                _positive(surface.mx[:, column]),
                _YEAR_MARKERS[number],
                color=COLOURS[number],
                markersize=2.5,
                label=str(surface.years[column]),
                alpha=opacity,
            )
            if fitted is not None:
                axes.plot(surface.ages, fitted[:, column], color=COLOURS[number], linewidth=1)

    return draw_chart(draw, title=title, caption=caption, x_label="Age", y_label="Death rate m", log=True)


def _first_middle_and_last(surface: Surface) -> list[int]:
    """The columns of those years, among the years with data."""
    columns = np.flatnonzero(surface.usable.any(axis=0)).tolist()
    if not columns:
        return []
    return sorted({columns[0], columns[len(columns) // 2], columns[-1]})


def heat_map(ages: Ints, years: Ints, values: Floats, *, title: str, caption: str, label: str) -> Chart:
    """`values` (ages, years), on a scale centred at 0. The 2% largest are not told apart."""
    sizes = np.abs(values[np.isfinite(values)])
    limit = _LEAST_COLOUR_SCALE
    if len(sizes):
        limit = max(float(np.quantile(sizes, _COLOUR_SCALE_QUANTILE)), limit)

    def draw(axes: Any) -> None:
        image = axes.imshow(
            values,
            cmap="PuOr_r",
            vmin=-limit,
            vmax=limit,
            origin="lower",
            extent=(years[0] - 0.5, years[-1] + 0.5, ages[0] - 0.5, ages[-1] + 0.5),
            aspect="auto",
            interpolation="nearest",
        )
        axes.figure.colorbar(image, label=label)
        axes.set_facecolor("#bbbbbb")  # It shows through where a value is missing.
        axes.grid(False)

    return draw_chart(draw, title=title, caption=caption, x_label="Year", y_label="Age")


def quantile_plot(residuals: Floats) -> Chart:
    """The i-th smallest of n residuals, against the standard normal's quantile at (i - 1/2) / n."""
    ordered = np.sort(residuals[np.isfinite(residuals)])
    count = len(ordered)
    normal = ndtri((np.arange(count) + 0.5) / count)

    # Even steps along the axis take every point of the tails, and enough of the middle.
    steps = np.linspace(normal[0], normal[-1], _MOST_QUANTILE_POINTS)
    nearest = np.minimum(np.searchsorted(normal, steps), count - 1)
    shown = np.unique(nearest)

    def draw(axes: Any) -> None:
        ends = normal[[0, -1]]
        axes.plot(ends, ordered.mean() + ordered.std() * ends, color=DARK_GREY, linewidth=1)
        axes.plot(normal[shown], ordered[shown], ".", color=COLOURS[0], markersize=3)

    caption = "Normal residuals would follow the line."
    return draw_chart(draw, title="Q-Q plot", caption=caption, x_label="Normal quantile", y_label="Deviance residual")


def parameters(fit: Fit, bootstraps: Mapping[str, Json], level: str, suffix: str = "") -> list[Chart]:
    """Those that run by age, year or cohort.

    `bootstraps` has each method's parameters, with their bands at that `level`. `suffix` ends each title.
    """
    names = [name for name, parameter in fit.parameters.items() if parameter.axis in _AXIS_LABELS]
    charts: list[Chart] = []
    for name in names[:_MOST_PARAMETERS]:
        parameter = fit.parameters[name]
        bands = {method: _band_ends(parameter, summary[name]) for method, summary in bootstraps.items()}
        charts.append(_estimate_chart(name, parameter, bands, level, suffix))
        if bands:  # A band is often thinner than the line itself.
            charts.append(_uncertainty_chart(name, parameter, bands, suffix))
    return charts


def _band_ends(parameter: Parameter, band: Json) -> Floats:
    """(2, index): the lower and the upper end, which a summary lists only where there is an estimate."""
    ends = np.full((2, len(parameter.index)), np.nan)
    is_estimated = np.isfinite(parameter.values)
    ends[0, is_estimated] = band["lower"]
    ends[1, is_estimated] = band["upper"]
    return ends


def _estimate_chart(name: str, parameter: Parameter, bands: Mapping[str, Floats], level: str, suffix: str) -> Chart:
    def draw(axes: Any) -> None:
        _draw_bands(axes, parameter, bands)
        axes.plot(parameter.index, parameter.values, color="black", linewidth=1.1)

    caption = f"With {level} bootstrap bands." if bands else ""
    x_label = _AXIS_LABELS[parameter.axis]
    return draw_chart(draw, title=f"Parameter {name}{suffix}", caption=caption, x_label=x_label, y_label=name)


def _uncertainty_chart(name: str, parameter: Parameter, bands: Mapping[str, Floats], suffix: str) -> Chart:
    distances = {method: ends - parameter.values for method, ends in bands.items()}
    return draw_chart(
        lambda axes: _draw_bands(axes, parameter, distances),
        title=f"Uncertainty of {name}{suffix}",
        caption="The same bands, as distances from the estimate.",
        x_label=_AXIS_LABELS[parameter.axis],
        y_label=f"{name} less its estimate",
    )


def _draw_bands(axes: Any, parameter: Parameter, bands: Mapping[str, Floats]) -> None:
    for number, (method, ends) in enumerate(bands.items()):
        lower, upper = ends
        axes.fill_between(parameter.index, lower, upper, color=COLOURS[number], alpha=_BAND_OPACITY, linewidth=0)
        axes.plot(parameter.index, lower, linewidth=0.8, label=method, **line_style(number))
        axes.plot(parameter.index, upper, linewidth=0.8, **line_style(number))


def fan(table: Table, *, title: str, label: str, observed: Surface | None = None, log: bool = False) -> Chart:
    """Each age of a read by year, with its `FAN_QUANTILES` if it has them, and any `observed` q."""
    has_bands = "mean" in table.columns

    def draw(axes: Any) -> None:
        for number, age in enumerate(np.unique(table["age"])):
            rows = table["age"] == age
            years = table["year"][rows]
            colour = COLOURS[number]
            if has_bands:
                for low, high in _BAND_95, _BAND_80:
                    lower = table[quantile_name(low)][rows]
                    upper = table[quantile_name(high)][rows]
                    axes.fill_between(years, lower, upper, color=colour, alpha=_BAND_OPACITY, linewidth=0)
            axes.plot(years, table["value"][rows], label=f"Age {age}", **line_style(number))
            if observed is not None and age in observed.ages:
                is_shown = observed.years >= table["year"].min()
                qx = _positive(observed.qx[age - observed.ages[0]])
                axes.plot(observed.years[is_shown], qx[is_shown], ".", color=colour, markersize=2.5)

    caption = ""
    if has_bands:
        caption += "The bands hold 80% and 95% of the paths. "
    if observed is not None:
        caption += "Points are observed."
    return draw_chart(draw, title=title, caption=caption, x_label="Year", y_label=label, log=log)


def assumed_improvements(assumptions: Json) -> Chart:
    """The current and the long-run improvement by age, each within its 95% interval."""

    def draw(axes: Any) -> None:
        ages = assumptions["ages"]
        for number, (name, label) in enumerate({"current": "Next year", "long_run": "In the long run"}.items()):
            percent = 100 * np.array(assumptions[f"{name}_improvement"])
            half_width = 100 * _NORMAL_95 * np.array(assumptions[f"{name}_improvement_sd"])
            style = line_style(number)
            axes.fill_between(ages, percent - half_width, percent + half_width, color=style["color"], alpha=0.15, lw=0)
            axes.plot(ages, percent, label=label, **style)

    caption = "With 95% intervals. Next year's has the change from one cohort to the next."
    return draw_chart(draw, title="Assumed improvements", caption=caption, x_label="Age", y_label="% a year")


def first_order_rates(ages: Ints, best_estimate: Floats, first_order: Floats, caption: str) -> list[Chart]:
    """The two tables of q, (ages,), and the margin: 100 (first order / best estimate - 1), short of a closing age."""

    def draw_rates(axes: Any) -> None:
        axes.plot(ages, _positive(best_estimate), label="Best estimate", **line_style(0))
        axes.plot(ages, _positive(first_order), label="First order", **line_style(1))

    def draw_margin(axes: Any) -> None:
        margin = 100 * (first_order / _positive(best_estimate) - 1)
        has_survivors = best_estimate < 1
        axes.plot(ages[has_survivors], margin[has_survivors], color=COLOURS[1])

    rates_chart = draw_chart(
        draw_rates, title="Best estimate and first-order rates", caption=caption, x_label="Age", y_label="q", log=True
    )
    margin_chart = draw_chart(
        draw_margin, title="First-order margin", caption=caption, x_label="Age", y_label="% of the best estimate"
    )
    return [rates_chart, margin_chart]


def scores(
    candidates: Sequence[Json],
    score: str,
    *,
    by: Literal["horizon", "age"],
    title: str,
    label: str,
    goal: float | None = None,
) -> Chart:
    """One `score` of a backtest's best candidates, as many as there are colours. Without a `goal`, lower is better."""

    def draw(axes: Any) -> None:
        for number, candidate in enumerate(candidates[: len(COLOURS)]):
            rows = candidate[f"by_{by}"]
            positions = [row[by] for row in rows]
            values = np.array([row[score] for row in rows], float)  # A score of None becomes a gap.
            marker = "." if len(rows) < _MARKERS_BELOW else None
            name = f"{candidate['rank']}. {candidate['label'][:_LONGEST_LEGEND]}"
            axes.plot(positions, values, marker=marker, label=name, **line_style(number))
        if goal is not None:
            axes.axhline(goal, color=DARK_GREY, linewidth=0.8)

    caption = "Lower is better." if goal is None else "An honest forecast follows the grey line."
    x_label = "Years ahead" if by == "horizon" else "Age"
    return draw_chart(draw, title=title, caption=caption, x_label=x_label, y_label=label)
