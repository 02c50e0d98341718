"""Lines, with their bands and observed points. Most charts are of this kind."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import altair as alt
import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.charts import style
from qxcast.charts.chart import HOVER_LAYER, Chart
from qxcast.charts.style import Axis
from qxcast.errors import InputError
from qxcast.values import Json

_LEGEND_SYMBOL_PIXELS = 40
_LONGEST_LEGEND_PIXELS = 220


class Curve(NamedTuple):
    """Each array is as long as `x`, with NaN for a gap. Curves with the same label look the same."""

    label: str
    x: Floats | Ints
    line: Floats | None = None
    points: Floats | None = None
    bands: Mapping[str, tuple[Floats, Floats]] = {}
    """The lower and the upper ends, by a name such as `95%`."""
    colour: str | None = None
    """Unless given, the next of the style's."""
    dashes: list[int] | None = None
    """Likewise."""


def require_few(labels: Sequence[object], field: str) -> None:
    """Refuse more curves than there are colours."""
    most = len(style.COLOURS)
    if len(labels) > most:
        detail = f"This chart has a line for each of its {field}, and {len(labels)} are too many: choose up to {most}."
        raise InputError("too_many_lines", detail, field=field)


def curves_chart(
    curves: Sequence[Curve],
    *,
    title: str,
    caption: str,
    x: Axis,
    y: Axis,
    line_name: str = "Value",
    points_name: str = "Observed",
    rules: Mapping[str, float] | None = None,
) -> Chart:
    """The two names are shown on hover. `rules` has the `x` or the `y` of a grey line."""
    groups = [_columns(curve, y) | {"curve": number} for number, curve in enumerate(curves)]
    band_names = list(dict.fromkeys(name for curve in curves for name in curve.bands))
    has_lines = any(curve.line is not None for curve in curves)
    has_points = any(curve.points is not None for curve in curves)
    labels, colours, patterns = _looks(curves)
    by_label: Json = {"field": "label", "type": "nominal", "title": None, "legend": _legend(labels, has_lines)}
    colour = alt.Color(scale=alt.Scale(domain=labels, range=colours), **by_label)
    dashes = alt.StrokeDash(scale=alt.Scale(domain=labels, range=patterns), **by_label)
    base = alt.Chart().encode(x=style.x_channel(x, "x", _x_domain(curves)), color=colour, detail="curve:N")
    y_settings = _y_settings(y, groups)

    def y_channel(field: str) -> alt.Y:
        return alt.Y(field, type="quantitative", title=y.title, **y_settings)

    layers: list[alt.Chart] = []
    shown: dict[str, str] = {}
    if has_lines:
        shown["line"] = line_name
    if has_points:
        shown["point"] = points_name
    for name in band_names:
        area = base.mark_area(fillOpacity=style.BAND_OPACITY, clip=y.domain is not None)
        layers.append(area.encode(y=y_channel(f"{name} from"), y2=alt.Y2(f"{name} to")))
        if any(curve.bands and curve.line is None for curve in curves):  # Then only their edges tell bands apart.
            edge = base.mark_line(strokeWidth=0.8).encode(strokeDash=dashes)
            layers += [edge.encode(y=y_channel(f"{name} {end}")) for end in ("from", "to")]
        shown |= {end: end for end in (f"{name} from", f"{name} to")}
    layers += [style.rule(**{channel: value}) for channel, value in (rules or {}).items()]
    if has_points:
        layers.append(base.mark_circle(size=12, opacity=0.6 if has_lines else 1).encode(y=y_channel("point")))
    if has_lines:
        is_lone_point = any(len(curve.x) == 1 and curve.line is not None for curve in curves)
        if is_lone_point:
            layers.append(base.mark_point(size=40, opacity=1).encode(y=y_channel("line")))
        layers.append(base.mark_line().encode(y=y_channel("line"), strokeDash=dashes))

    tooltips = [alt.Tooltip("x", type="quantitative", title=x.title, format=x.format)]
    if any(labels):
        # Vega-Lite 6.4 finds the nearest point's text only if that is formatted.
        tooltips.insert(0, alt.Tooltip("label", type="nominal", title=style.UNNAMED, formatType="toString", format="s"))
    tooltips += [alt.Tooltip(field, type="quantitative", title=name, format=y.format) for field, name in shown.items()]
    layers.append(_hover_layer(base.encode(y=y_channel("pointed_at"), tooltip=tooltips)))
    return style.finish(layers, groups, title=title, caption=caption)


def _columns(curve: Curve, y: Axis) -> Json:
    arrays = {"line": curve.line, "point": curve.points}
    for name, (lower, upper) in curve.bands.items():
        arrays |= {f"{name} from": lower, f"{name} to": upper}
    columns: Json = {"label": curve.label, "x": style.rounded(curve.x)}
    for name, values in arrays.items():
        if values is not None:
            # A logarithmic axis has no place for 0, so that is a gap.
            columns[name] = style.rounded(np.where(values > 0, values, np.nan) if y.is_log else values)
    return columns


def _looks(curves: Sequence[Curve]) -> tuple[list[str], list[str], list[list[int]]]:
    """The labels, each once, and their colours and dashes."""
    labels: list[str] = []
    colours: list[str] = []
    dashes: list[list[int]] = []
    for curve in curves:
        if curve.label not in labels:
            colours.append(curve.colour or style.COLOURS[len(labels)])
            dashes.append(curve.dashes or style.DASHES[len(labels) % len(style.DASHES)])
            labels.append(curve.label)
    return labels, colours, dashes


def _x_domain(curves: Sequence[Curve]) -> list[float] | None:
    """A single age or year needs room on either side."""
    positions = {float(x) for curve in curves for x in curve.x}
    if len(positions) != 1:
        return None
    (only,) = positions
    return [only - 1, only + 1]


def _legend(labels: Sequence[str], has_lines: bool) -> Json | None:
    """In as many columns as the chart's width allows."""
    if not any(labels):
        return None
    longest = min(style.PIXELS_TO_A_LETTER * max(map(len, labels)), _LONGEST_LEGEND_PIXELS)
    columns = {"expr": f"max(1, floor(width / {longest + _LEGEND_SYMBOL_PIXELS}))"}
    legend: Json = {"columns": columns, "labelLimit": _LONGEST_LEGEND_PIXELS, "symbolOpacity": 1}
    if has_lines:
        legend |= {"symbolType": "stroke", "symbolSize": 300, "symbolStrokeWidth": 2}
    return legend


def _y_settings(y: Axis, groups: Sequence[Json]) -> Json:
    columns = [column for group in groups for name, column in group.items() if name not in ("label", "curve", "x")]
    values = [value for column in columns for value in column if value is not None] or [1.0]
    if y.is_log:
        return _log_settings(values)
    scale: Json = {"zero": False}
    if y.domain is not None:
        scale = {"domain": list(y.domain), "nice": False}
    elif min(values) == max(values):  # A scale of no length would have one tick, and that one rounded.
        room = abs(values[0]) / 10 or 1
        scale["domain"] = [values[0] - room, values[0] + room]
    return {"scale": scale, "axis": {"tickCount": 6}}


def _log_settings(values: Sequence[float]) -> Json:
    low = min(values) / 1.1
    high = max(values) * 1.1
    axis = {"values": _log_ticks(low, high), "labelExpr": "format(datum.value, '.10~f')"}
    return {"scale": {"type": "log", "domain": style.rounded([low, high]), "nice": False}, "axis": axis}


def _log_ticks(low: float, high: float) -> list[float]:
    """The shorter the axis the more in a decade, so that it always has a few."""
    if high > 1000 * low:
        steps = np.array([1.0])
    elif high > 8 * low:
        steps = np.array([1.0, 2.0, 5.0])
    elif high > 2.5 * low:
        steps = np.array([1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0])
    else:
        steps = np.arange(1.0, 10.0, 0.1 if low / 10 ** np.floor(np.log10(low)) < 2 else 0.5)
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    ticks = np.outer(decades, steps).ravel()
    return style.rounded(ticks[(low <= ticks) & (ticks <= high)])


def _hover_layer(chart: alt.Chart) -> alt.Chart:
    """Marks the point that is nearest to the pointer, which then need not hit a thin line."""
    nearest = alt.selection_point(
        "nearest", fields=["curve", "x"], nearest=True, on="pointerover", clear="pointerout", empty=False
    )
    opacity = alt.when(nearest).then(alt.value(1)).otherwise(alt.value(0))
    marked = chart.mark_circle(size=60).encode(opacity=opacity).add_params(nearest)
    placed: alt.Chart = marked.transform_calculate(pointed_at="isValid(datum.line) ? datum.line : datum.point")
    return placed.transform_filter("isValid(datum.pointed_at)").properties(name=HOVER_LAYER)
