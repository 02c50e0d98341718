"""The charts of a fit: its residuals, its parameters, and what it assumes."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from qxcast.arrays import Floats
from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart
from qxcast.charts.heat_map import heat_map
from qxcast.charts.style import AGE, YEAR, Axis
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter
from qxcast.models.residuals import residuals
from qxcast.surface import positions
from qxcast.values import Json

_AXES = {"age": AGE, "year": YEAR, "cohort": Axis("Year of birth", "d")}
_NORMAL_95 = 1.96

_MOST_QUANTILE_POINTS = 300
"""A point for every cell would make a Q-Q plot very large."""


def residual_map(fit: Fit, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Chart:
    surface = fit.surface
    rows = positions(surface.ages, ages or None, "ages", "the fit")
    columns = positions(surface.years, years or None, "years", "the fit")
    return heat_map(
        surface.ages[rows],
        surface.years[columns],
        residuals(fit)[np.ix_(rows, columns)],
        title="Residuals",
        caption="Diagonal stripes are cohort effects. Grey cells were not fitted.",
        label="Deviance residual",
    )


def quantile_plot(values: Floats) -> Chart:
    """The i-th smallest of n residuals, against the standard normal's quantile at (i - 1/2) / n."""
    ordered = np.sort(values[np.isfinite(values)])
    count = len(ordered)
    normal = ndtri((np.arange(count) + 0.5) / count)

    # Even steps along the axis take every point of the tails, and enough of the middle.
    steps = np.linspace(normal[0], normal[-1], _MOST_QUANTILE_POINTS)
    nearest = np.minimum(np.searchsorted(normal, steps), count - 1)
    shown = np.unique(nearest)
    curve = Curve("", normal[shown], line=ordered.mean() + ordered.std() * normal[shown], points=ordered[shown])
    return curves_chart(
        [curve],
        title="Q-Q plot",
        caption="Normal residuals would follow the line.",
        x=Axis("Normal quantile"),
        y=Axis("Deviance residual"),
        line_name="If normal",
        points_name="Residual",
    )


def heaviest_part(fit: Fit) -> int:
    """A mixture has many parameters: those of this member stand for them."""
    return int(np.argmax([part.weight for part in fit.parts]))


def drawable_parameters(fit: Fit) -> dict[str, Parameter]:
    """Those that run by age, year or cohort."""
    parameters = fit.parts[heaviest_part(fit)].fit.parameters
    return {name: parameter for name, parameter in parameters.items() if parameter.axis in _AXES}


def parameter_chart(fit: Fit, name: str | None = None, bands: Mapping[str, Json] | None = None) -> Chart:
    """Unless named, the first that runs by year. `bands` has each bootstrap's `lower` and `upper`, by its label."""
    name = chosen_parameter(fit, name)
    parameter = drawable_parameters(fit)[name]
    curves = [
        Curve("Estimate" if bands else "", parameter.index, parameter.values, colour="#000000" if bands else None)
    ]
    for label, band in (bands or {}).items():
        curves.append(Curve(label, parameter.index, bands={"Band": _band_ends(parameter, band)}))
    return curves_chart(
        curves,
        title=f"Parameter {name}{_member_suffix(fit)}",
        caption="With the bands of its bootstraps." if bands else "",
        x=_AXES[parameter.axis],
        y=Axis(name),
        line_name="Estimate",
    )


def uncertainty_chart(fit: Fit, name: str, bands: Mapping[str, Json]) -> Chart:
    """A band is often thinner than its parameter's line, so this shows it alone."""
    parameter = drawable_parameters(fit)[name]
    curves = [Curve("Estimate", parameter.index, 0 * parameter.values, colour="#000000")]
    for label, band in bands.items():
        lower, upper = _band_ends(parameter, band)
        distances = (lower - parameter.values, upper - parameter.values)
        curves.append(Curve(label, parameter.index, bands={"Band": distances}))
    return curves_chart(
        curves,
        title=f"Uncertainty of {name}{_member_suffix(fit)}",
        caption="The bootstraps' bands, as distances from the estimate.",
        x=_AXES[parameter.axis],
        y=Axis(f"{name} less its estimate"),
    )


def chosen_parameter(fit: Fit, name: str | None) -> str:
    parameters = drawable_parameters(fit)
    if not parameters:
        detail = "This fit has no parameter that runs by age, year or cohort: ask for the chart rates."
        raise InputError("no_such_chart", detail, field="parameter")
    if name is None:
        by_year = [each for each, parameter in parameters.items() if parameter.axis == "year"]
        return (by_year or list(parameters))[0]
    if name not in parameters:
        detail = f"This fit has no such parameter to draw: set parameter to one of {', '.join(parameters)}."
        raise InputError("no_such_chart", detail, field="parameter", choices=parameters)
    return name


def _member_suffix(fit: Fit) -> str:
    if len(fit.members) <= 1:
        return ""
    member = fit.parts[heaviest_part(fit)].fit
    return f" ({member.model.name} from {member.surface.years[0]})"


def _band_ends(parameter: Parameter, band: Json) -> tuple[Floats, Floats]:
    """The lower and the upper end, which a summary lists only where there is an estimate."""
    ends = np.full((2, len(parameter.index)), np.nan)
    is_estimated = np.isfinite(parameter.values)
    ends[0, is_estimated] = band["lower"]
    ends[1, is_estimated] = band["upper"]
    return ends[0], ends[1]


def assumed_improvements(details: Json, title: str = "Assumed improvements") -> Chart:
    """The current and the long-run improvement by age, from the `details` of a fit or a projection."""
    if "assumptions" not in details:
        detail = "Only the model auto states the improvements that it assumes: ask for another chart."
        raise InputError("no_such_chart", detail, field="name")
    assumptions = details["assumptions"]
    curves: list[Curve] = []
    for name, label in {"current": "Next year", "long_run": "In the long run"}.items():
        percent = 100 * np.array(assumptions[f"{name}_improvement"])
        half_width = 100 * _NORMAL_95 * np.array(assumptions[f"{name}_improvement_sd"])
        band = (percent - half_width, percent + half_width)
        curves.append(Curve(label, np.array(assumptions["ages"]), percent, bands={"95%": band}))
    caption = "With 95% intervals. Next year's has the change from one cohort to the next."
    return curves_chart(curves, title=title, caption=caption, x=AGE, y=Axis("% a year", ".2f"))
