"""A value for each age and year, as a colour."""

import altair as alt
import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.charts import style
from qxcast.charts.chart import CELLS_LAYER, Chart
from qxcast.values import Json

_COLOURS = ["#542788", "#998ec3", "#f7f7f7", "#f1a340", "#b35806"]
"""Purple below the centre and orange above it, which no common colour blindness confuses."""

_MISSING_COLOUR = "#bbbbbb"

_SCALE_QUANTILE = 0.98
"""Of the distances from the centre. If the largest set the scale, one outlier would bleach the rest."""

_LEAST_SCALE = 1e-3
"""A map whose values are all at the centre needs a scale too."""

_DIGITS = 4
_LEGEND: Json = {"gradientLength": 150, "gradientThickness": 10, "tickCount": 5}


def heat_map(
    ages: Ints, years: Ints, values: Floats, *, title: str, caption: str, label: str, centre: float = 0.0
) -> Chart:
    """`values` (ages, years) are purple below `centre`, orange above it, and grey where NaN.

    The ages and the years ascend, and may have gaps. The 2% that are furthest from the centre are not told apart.
    """
    rows = [
        {"age": age, "value": style.rounded(row, _DIGITS)}
        for age, row in zip(range(ages[0], ages[-1] + 1), _without_gaps(ages, years, values), strict=True)
    ]
    # Each value's year follows from its place in its row, and so takes no space.
    transforms: list[Json] = [
        {"window": [{"op": "row_number", "as": "place"}], "groupby": ["age"]},
        {"calculate": f"datum.place + {years[0] - 1}", "as": "year"},
        {"filter": "isValid(datum.value)"},
        {"calculate": "datum.year - 0.5", "as": "left"},
        {"calculate": "datum.year + 0.5", "as": "right"},
        {"calculate": "datum.age - 0.5", "as": "bottom"},
        {"calculate": "datum.age + 0.5", "as": "top"},
    ]
    age_scale: Json = {"domain": [int(ages[0]) - 0.5, int(ages[-1]) + 0.5], "nice": False, "zero": False}
    cells = (
        alt.Chart(name=CELLS_LAYER)
        .mark_rect(x2Offset=0.5, y2Offset=-0.5)  # Cells overlap a little, or there would be seams between them.
        .encode(
            x=style.x_channel(style.YEAR, "left", [int(years[0]) - 0.5, int(years[-1]) + 0.5]),
            x2=alt.X2("right"),
            y=alt.Y("bottom", type="quantitative", title="Age", scale=age_scale, axis=style.WHOLE_TICKS),
            y2=alt.Y2("top"),
            color=alt.Color("value", type="quantitative", title=label, scale=_scale(values, centre), legend=_LEGEND),
            tooltip=[
                alt.Tooltip("age", type="quantitative", title="Age", format="d"),
                alt.Tooltip("year", type="quantitative", title="Year", format="d"),
                alt.Tooltip("value", type="quantitative", title=label, format=",.4~r"),
            ],
        )
    )
    chart = style.finish([cells], rows, title=title, caption=caption, transforms=transforms)
    config = chart.spec["config"]
    axes = config["axis"] | {"grid": False}
    return Chart(chart.spec | {"config": config | {"view": {"fill": _MISSING_COLOUR, "stroke": None}, "axis": axes}})


def _without_gaps(ages: Ints, years: Ints, values: Floats) -> Floats:
    """(every age, every year) from the first to the last, with NaN for those that were not given."""
    grid = np.full((ages[-1] - ages[0] + 1, years[-1] - years[0] + 1), np.nan)
    grid[np.ix_(ages - ages[0], years - years[0])] = values
    return grid


def _scale(values: Floats, centre: float) -> Json:
    distances = np.abs(values[np.isfinite(values)] - centre)
    reach = _LEAST_SCALE
    if len(distances):
        reach = max(float(np.quantile(distances, _SCALE_QUANTILE)), reach)
    domain = style.rounded(centre + reach * np.linspace(-1, 1, len(_COLOURS)))
    return {"domain": domain, "range": _COLOURS, "clamp": True, "interpolate": "lab"}
