"""How every chart looks, and how its numbers get into its specification.

Users' text goes only into the data and the title, where it is never read as an expression.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas  # noqa: F401  Altair takes it from sys.modules, and fails if another thread has only half imported it.

from qxcast.charts.chart import Chart
from qxcast.values import Json

COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
"""Okabe and Ito's, which people with any common colour blindness can tell apart."""

DARK_GREY = "#777777"
"""Of a line to compare with."""

DASHES = [1, 0], [6, 3], [8, 3, 2, 3], [2, 2]
"""Lines differ by these too, for print in grey."""

BAND_OPACITY = 0.18

_WIDTH = 420
"""With the axes. Two fit side by side on A4 with their text still legible."""

_HEIGHT = 220
"""Without the axes and the legend."""

_DIGITS = 6

WHOLE_TICKS: Json = {"tickMinStep": 1, "labelExpr": "datum.value % 1 ? '' : format(datum.value, 'd')"}
"""On a very short axis Vega puts ticks between whole numbers all the same."""

PIXELS_TO_A_LETTER = 6
_WIDEST_FONT = 1.15

_ROW_HEIGHT = 28
_LONGEST_ROW_NAME_PIXELS = 175

UNNAMED = "Of"
"""The title on hover of what needs none, such as `Age 65`. The console leaves it out."""

_TEXT = {"labelFontSize": 11, "titleFontSize": 12, "labelColor": "#1c2430", "titleColor": "#55606e"}
_CONFIG: Json = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "aria": False,  # A label on each of a thousand marks helps nobody. The page describes the chart as a whole.
    "customFormatTypes": True,
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 14, "limit": _WIDTH},
    "axis": {**_TEXT, "titleFontWeight": "normal", "gridColor": "#e6e6e6", "labelSeparation": 4, "titlePadding": 9},
    "legend": {**_TEXT, "titleFontWeight": "normal", "orient": "bottom", "offset": 8, "columnPadding": 18},
    "line": {"strokeWidth": 1.6},
}


class Axis(NamedTuple):
    title: str
    format: str = ",.4~r"
    """Of a value on hover, in the notation of d3-format."""
    is_log: bool = False
    domain: tuple[float, float] | None = None
    """Unless given, all the values."""

    @property
    def is_whole(self) -> bool:
        return self.format == "d"


AGE = Axis("Age", "d")
YEAR = Axis("Year", "d")


def x_channel(axis: Axis, field: str, domain: Sequence[float] | None = None) -> alt.X:
    """About one tick to 60 pixels, however wide the chart is drawn."""
    ticks: Json = {"tickCount": {"expr": "max(2, ceil(width / 60))"}, "labelFlush": False}
    if axis.is_whole:
        ticks |= WHOLE_TICKS
    scale: Json = {"zero": False, "nice": False}
    if domain is not None:
        scale["domain"] = list(domain)
    return alt.X(field, type="quantitative", title=axis.title, axis=ticks, scale=scale)


def named_rows(names: Sequence[str]) -> tuple[Json, alt.Y, int]:
    """For a chart with names down its side, in this order: their columns, the channel, and the chart's height."""
    # Vega keeps categories as an object's keys, where a name such as "constructor" is taken. A space is not seen.
    columns = {"label": list(names), "row": [f"{name} " for name in names]}
    # A picture's reader may have a wider font than the one that it was laid out in.
    room = _WIDEST_FONT * min(PIXELS_TO_A_LETTER * max(map(len, names)), _LONGEST_ROW_NAME_PIXELS)
    axis = alt.Axis(labelLimit=_WIDEST_FONT * _LONGEST_ROW_NAME_PIXELS, minExtent=room, ticks=False, labelPadding=4)
    return columns, alt.Y("row", type="nominal", title=None, sort=None, axis=axis), _ROW_HEIGHT * len(names)


def rounded(values: Any, digits: int = _DIGITS) -> list[Any]:
    """A column for JSON: numbers to so many significant digits, and None for NaN."""
    column = np.asarray(values)
    if column.dtype.kind != "f":
        return list(column.tolist())
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in column.tolist()]


def rule(**position: Any) -> alt.Chart:
    """A grey line to compare with, right across the chart: `rule(y=100)`."""
    channels = {name: alt.datum(value) for name, value in position.items()}
    line: alt.Chart = alt.Chart({"values": [{}]}).mark_rule(color=DARK_GREY, strokeWidth=0.8)
    return line.encode(**channels)


def finish(
    layers: Sequence[alt.Chart],
    groups: Sequence[Mapping[str, Any]],
    *,
    title: str,
    caption: str,
    transforms: Sequence[Json] = (),
    height: int = _HEIGHT,
) -> Chart:
    """The layers as one chart, on the rows of `groups`.

    A group has lists, which are its columns, and may have single values, which all its rows share. That takes a
    third of the space that the rows would.
    """
    columns = dict.fromkeys(name for group in groups for name, value in group.items() if isinstance(value, list))
    values: list[Json] = [{name: [] for name in columns} | dict(group) for group in groups]
    spec: Json = {
        "$schema": alt.SCHEMA_URL,
        "title": title,
        "description": caption,
        "width": _WIDTH,
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _CONFIG,
        "data": {"values": values},
        "transform": [{"flatten": list(columns)}, *transforms],
        "layer": [_layer_spec(layer) for layer in layers],
    }
    return Chart(spec)


def _layer_spec(layer: alt.Chart) -> Json:
    """Without Altair's theme and data transformer, which are global, and which a notebook may have changed."""
    spec = layer.to_dict(validate=False, context={"top_level": False})
    spec.pop("data", None)
    if layer.data is not alt.Undefined:
        spec["data"] = layer.data
    for parameter in spec.get("params", []):
        parameter.pop("views", None)
    return spec
