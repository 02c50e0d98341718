"""A value for each age and year, as a colour."""

import altair as alt
import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.charts import style
from qxcast.charts.chart import Chart
from qxcast.charts.png import png_url
from qxcast.values import Json

_COLOURS = ["#542788", "#998ec3", "#f7f7f7", "#f1a340", "#b35806"]
"""Purple below the centre and orange above it, which no common colour blindness confuses."""

_MISSING_COLOUR = "#bbbbbb"

_SCALE_QUANTILE = 0.98
"""Of the distances from the centre. If the largest set the scale, one outlier would bleach the rest."""

_LEAST_SCALE = 1e-3
"""A map whose values are all at the centre needs a scale too."""

_CELLS_LAYER = "cells"
"""By this name the console knows to draw on a canvas."""

_DIGITS = 4
_LEGEND: Json = {"gradientLength": 150, "gradientThickness": 10, "tickCount": 5}


def heat_map(
    ages: Ints, years: Ints, values: Floats, *, title: str, caption: str, label: str, centre: float = 0.0
) -> Chart:
    """`values` (ages, years) are purple below `centre`, orange above it, and grey where NaN.

    The ages and the years ascend, and may have gaps. The 2% that are furthest from the centre are not told apart.
    """
    grid = _without_gaps(ages, years, values)
    rows = [{"age": int(ages[0]) + row, "value": style.rounded(grid[row], _DIGITS)} for row in range(len(grid))]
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
    scale = _scale(values, centre)
    edges = {"left": years[0] - 0.5, "right": years[-1] + 0.5, "bottom": ages[0] - 0.5, "top": ages[-1] + 0.5}
    age_scale: Json = {"domain": [edges["bottom"], edges["top"]], "nice": False, "zero": False}
    placed = alt.Chart().encode(
        x=style.x_channel(style.YEAR, "left", [edges["left"], edges["right"]]),
        x2=alt.X2("right"),
        y=alt.Y("bottom", type="quantitative", title="Age", scale=age_scale, axis=style.WHOLE_TICKS),
        y2=alt.Y2("top"),
    )
    # Cells overlap a little, or there would be seams between them.
    cells = placed.mark_rect(x2Offset=0.5, y2Offset=-0.5).encode(
        color=alt.Color("value", type="quantitative", title=label, scale=scale, legend=_LEGEND),
        tooltip=[
            alt.Tooltip("age", type="quantitative", title="Age", format="d"),
            alt.Tooltip("year", type="quantitative", title="Year", format="d"),
            alt.Tooltip("value", type="quantitative", title=label, format=",.4~r"),
        ],
    )
    chart = style.finish(
        [cells.properties(name=_CELLS_LAYER)], rows, title=title, caption=caption, transforms=transforms
    )

    # Thousands of shapes would take a second and a megabyte, so a picture has one image. One cell brings the legend.
    image = placed.mark_image(aspect=False, smooth=False, url=png_url(_pixels(grid, scale["domain"])))
    one_cell = {name: [float(value)] for name, value in (edges | {"value": centre}).items()}
    still = style.finish([cells, image], [one_cell], title=title, caption=caption)
    return Chart(_on_grey(chart.spec), _on_grey(still.spec))


def _on_grey(spec: Json) -> Json:
    """Which shows where a value is missing."""
    config = spec["config"]
    view = config["view"] | {"fill": _MISSING_COLOUR}
    return spec | {"config": config | {"view": view, "axis": config["axis"] | {"grid": False}}}


def _pixels(grid: Floats, domain: list[float]) -> Floats:
    """(ages from the oldest, years, 3): the red, green and blue that Vega gives each cell."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _COLOURS])
    pixels = np.stack([np.interp(grid, domain, channel) for channel in stops.T], axis=-1)
    pixels[~np.isfinite(grid)] = list(bytes.fromhex(_MISSING_COLOUR[1:]))
    return pixels[::-1]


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
    return {"domain": domain, "range": _COLOURS, "clamp": True, "interpolate": "rgb"}
