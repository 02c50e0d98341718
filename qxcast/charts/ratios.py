"""Actual over expected as points with their intervals, beside what the adjustment gives. All are in per cent."""

from collections.abc import Sequence

import altair as alt
import numpy as np

from qxcast.charts import style
from qxcast.charts.chart import Chart
from qxcast.charts.style import Axis
from qxcast.table import Table
from qxcast.values import Json

RATIO = Axis("% of the reference", ",.1f")
ADJUSTMENT_COLOUR = style.COLOURS[1]
_ACTUAL_COLOUR = style.COLOURS[0]
_PALE = 0.3

_LEAST_SHARE_ON_SCALE = 0.02
"""Of the expected deaths. A smaller group can have so wide an interval that it would flatten all the others."""
_MOST_STRETCH = 4
"""The scale reaches at most this many times the adjustment, or the reference, however thin the data."""
_HEADROOM = 1.1

_MOST_LEVELS = 16
"""As many labels as fit down the side of a chart."""

_SHOWN_ON_HOVER = {"ratio": "A/E, %", "lower": "95% from", "upper": "95% to", "fitted_ratio": "Adjustment, %"}


def ratios_along(
    table: Table, positions: Sequence[float], *, name: str, caption: str, curve: Json | None = None
) -> Chart:
    """Each row at its position of age, year or duration, with the adjustment's `curve` by age.

    Without a curve, a line shows what the adjustment gives for each group's own lives.
    """
    top = _top_of_scale(table)
    ends = [positions[0] - 1, positions[-1] + 1, *(curve["ages"] if curve else ())]
    base = alt.Chart().encode(x=style.x_channel(Axis(name.capitalize(), "d"), "x", [min(ends), max(ends)]))
    scale: Json = {"domain": [0, top], "nice": False}

    def y(field: str) -> alt.Y:
        return alt.Y(field, type="quantitative", title=RATIO.title, scale=scale, axis=alt.Axis(tickCount=6))

    groups = [_columns(table, top) | {"x": list(positions)}]
    layers = [style.rule(y=100)]
    if curve is None:
        layers.append(base.mark_line(color=ADJUSTMENT_COLOUR, clip=True).encode(y=y("fitted_ratio")))
        layers.append(base.mark_point(**_tick("M-1,0H1")).encode(y=y("fitted_ratio")))
    else:
        percent = {f"curve_{end}": style.rounded(100 * np.array(curve[end])) for end in ("ratio", "lower", "upper")}
        groups.append({"x": list(curve["ages"]), **percent})
        on_curve = base.transform_filter("isValid(datum.curve_ratio)")
        band = on_curve.mark_area(color=ADJUSTMENT_COLOUR, fillOpacity=style.BAND_OPACITY, clip=True)
        layers.append(band.encode(y=y("curve_lower"), y2=alt.Y2("curve_upper")))
        layers.append(on_curve.mark_line(color=ADJUSTMENT_COLOUR, clip=True).encode(y=y("curve_ratio")))
    interval, point = _actual_marks(base, beyond="triangle-up")
    layers += [interval.encode(y=y("lower"), y2=alt.Y2("upper")), point.encode(y=y("on_scale"))]
    return style.finish(layers, groups, title=f"Actual over expected by {name}", caption=caption)


def ratios_by_level(table: Table, *, name: str, caption: str) -> Chart:
    """The rows are the levels of a factor, which run down the side. Of many, the largest are shown."""
    top = _top_of_scale(table)
    shown = np.sort(np.argsort(-table["expected"], kind="stable")[:_MOST_LEVELS])
    columns = {key: [column[row] for row in shown] for key, column in _columns(table, top).items()}
    if len(shown) < len(table):
        caption += f" These are the {len(shown)} largest of {len(table)} levels."
    names, rows, height = style.named_rows(columns["label"])
    base = alt.Chart().encode(y=rows)

    def x(field: str) -> alt.X:
        return style.x_channel(RATIO, field, [0, top])

    interval, point = _actual_marks(base, beyond="triangle-right")
    layers = [
        style.rule(x=100),
        base.mark_point(**_tick("M0,-1V1")).encode(x=x("fitted_ratio")),
        interval.encode(x=x("lower"), x2=alt.X2("upper")),
        point.encode(x=x("on_scale")),
    ]
    title = f"Actual over expected by {name}"
    return style.finish(layers, [columns | names], title=title, caption=caption, height=height)


def labels_of(table: Table) -> list[str]:
    """They are its first column."""
    return [str(label) for label in next(iter(table.columns.values()))]


def _columns(table: Table, top: float) -> Json:
    """No sums of amounts, since a row may rest on one person."""
    percent = {name: 100 * table[name] for name in _SHOWN_ON_HOVER}
    return {
        "label": labels_of(table),
        **{name: style.rounded(values) for name, values in percent.items()},
        "on_scale": style.rounded(np.minimum(percent["ratio"], top)),
        "is_beyond": (percent["ratio"] > top).tolist(),
        "is_pale": (percent["upper"] - percent["lower"] > top).tolist(),
    }


def _tick(path: str) -> Json:
    return {"shape": path, "size": 150, "strokeWidth": 2, "color": ADJUSTMENT_COLOUR, "opacity": 1}


def _actual_marks(base: alt.Chart, beyond: str) -> tuple[alt.Chart, alt.Chart]:
    """The intervals and the points, still without their values. `beyond` is the shape of one that is off the scale."""
    tooltips = [alt.Tooltip("label", type="nominal", title=style.UNNAMED)]
    for field, title in _SHOWN_ON_HOVER.items():
        tooltips.append(alt.Tooltip(field, type="quantitative", title=title, format=RATIO.format))
    opacity = alt.when(alt.datum.is_pale).then(alt.value(_PALE)).otherwise(alt.value(1))
    shape = alt.when(alt.datum.is_beyond).then(alt.value(beyond)).otherwise(alt.value("circle"))
    actual = base.transform_filter("isValid(datum.ratio)").encode(opacity=opacity, tooltip=tooltips)
    interval = actual.mark_rule(color=_ACTUAL_COLOUR, clip=True)
    # An unseen outline makes a point easy to hit.
    point = actual.mark_point(filled=True, size=40, color=_ACTUAL_COLOUR, stroke="transparent", strokeWidth=14)
    return interval, point.encode(shape=shape)


def _top_of_scale(table: Table) -> float:
    """It holds the reference, the adjustment, and as far as it can the intervals of the groups that matter."""
    expected = table["expected"]
    matters = expected >= min(_LEAST_SHARE_ON_SCALE * expected.sum(), expected.max())
    least = max(1, np.nanmax(table["fitted_ratio"]))
    return round(float(100 * _HEADROOM * np.clip(table["upper"][matters].max(), least, _MOST_STRETCH * least)), 1)
