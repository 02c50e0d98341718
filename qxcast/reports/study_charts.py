"""The charts of a study. Each shows ratios to the reference, in per cent."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qxcast.arrays import Floats
from qxcast.reports.canvas import COLOURS, DARK_GREY, Chart, draw_chart
from qxcast.table import Table
from qxcast.values import Json

KEY = (
    "Blue points are actual over expected, with 95% intervals, and orange is what the adjustment gives. A pale point "
    "rests on so little that its interval is longer than the scale. A triangle lies beyond the scale."
)
"""It stands in for legends, which would hide intervals."""

_LABEL = "% of the reference"
_ACTUAL_COLOUR = COLOURS[0]
_ADJUSTMENT_COLOUR = COLOURS[1]
_PALE = 0.3

_LEAST_SHARE_ON_SCALE = 0.02
"""Of the expected deaths. A smaller group can have so wide an interval that it would flatten all the others."""
_MOST_STRETCH = 4
"""The scale reaches at most this many times the adjustment, or the reference, however thin the data."""
_HEADROOM = 1.1

_MOST_LEVELS = 16
"""As many labels as fit down the side of a chart."""
_LONGEST_LEVEL = 24


def ratios_along(table: Table, positions: Sequence[float], *, name: str, caption: str, curve: Json | None) -> Chart:
    """Actual over expected at these `positions` of age, year or duration, with the adjustment's `curve` by age.

    Without a curve, a line shows what the adjustment gives for each group's own lives.
    """
    top = _top_of_scale(table)

    def draw(axes: Any) -> None:
        axes.axhline(100, color=DARK_GREY, linewidth=0.8)
        if curve is None:
            axes.plot(positions, 100 * table["fitted_ratio"], "_-", color=_ADJUSTMENT_COLOUR)
        else:
            _draw_curve(axes, curve)
        for x, (ratio, lower, upper) in zip(positions, _percentages(table), strict=True):
            style = _point_style(lower, upper, top)
            axes.plot([x, x], [lower, upper], linewidth=1, **style)
            axes.plot(x, min(ratio, top), "^" if ratio > top else "o", markersize=4, clip_on=False, **style)
        left, right = axes.get_xlim()
        axes.set(xlim=(min(left, positions[0] - 1), max(right, positions[-1] + 1)), ylim=(0, top))

    return draw_chart(draw, title=f"By {name}", caption=caption, x_label=name.capitalize(), y_label=_LABEL)


def ratios_by_level(table: Table, levels: Sequence[str], *, name: str, caption: str) -> Chart:
    """Actual over expected for the levels of a factor, which run down the side. Of many, the largest are shown."""
    shown = np.sort(np.argsort(-table["expected"], kind="stable")[:_MOST_LEVELS])
    top = _top_of_scale(table)

    def draw(axes: Any) -> None:
        rows = range(len(shown))
        axes.axvline(100, color=DARK_GREY, linewidth=0.8)
        fitted = 100 * table["fitted_ratio"][shown]
        axes.plot(fitted, rows, "|", color=_ADJUSTMENT_COLOUR, markersize=13, markeredgewidth=1.6)
        for y, (ratio, lower, upper) in enumerate(_percentages(table)[shown]):
            style = _point_style(lower, upper, top)
            axes.plot([lower, upper], [y, y], linewidth=1, **style)
            axes.plot(min(ratio, top), y, ">" if ratio > top else "o", markersize=4, clip_on=False, **style)
        axes.set_yticks(rows, [levels[level][:_LONGEST_LEVEL] for level in shown])
        axes.set(xlim=(0, top), ylim=(len(shown) - 0.5, -0.5))

    if len(shown) < len(levels):
        caption += f" These are the {len(shown)} largest of {len(levels)} levels."
    return draw_chart(draw, title=f"By {name}", caption=caption, x_label=_LABEL, y_label="")


def adjustment_curve(curve: Json, *, caption: str) -> Chart:
    """`curve` has `ages`, and at each the `ratio` with the `lower` and `upper` end of its interval."""
    highest = max(1, *curve["ratio"], float(np.median(curve["upper"])))

    def draw(axes: Any) -> None:
        axes.axhline(100, color=DARK_GREY, linewidth=0.8)
        _draw_curve(axes, curve)
        axes.set_ylim(0, 100 * _HEADROOM * highest)

    return draw_chart(draw, title="The adjustment by age", caption=caption, x_label="Age", y_label=_LABEL)


def _draw_curve(axes: Any, curve: Json) -> None:
    lower = 100 * np.array(curve["lower"])
    upper = 100 * np.array(curve["upper"])
    axes.fill_between(curve["ages"], lower, upper, color=_ADJUSTMENT_COLOUR, alpha=0.18, linewidth=0)
    axes.plot(curve["ages"], 100 * np.array(curve["ratio"]), color=_ADJUSTMENT_COLOUR)


def _percentages(table: Table) -> Floats:
    """(groups, 3): the ratio, and the two ends of its interval."""
    return np.asarray(100 * np.column_stack([table["ratio"], table["lower"], table["upper"]]))


def _point_style(lower: float, upper: float, top: float) -> Json:
    return {"color": _ACTUAL_COLOUR, "alpha": _PALE if upper - lower > top else 1.0}


def _top_of_scale(table: Table) -> float:
    """It holds the reference, the adjustment, and as far as it can the intervals of the groups that matter."""
    expected = table["expected"]
    matters = expected >= min(_LEAST_SHARE_ON_SCALE * expected.sum(), expected.max())
    least = max(1, np.nanmax(table["fitted_ratio"]))
    return float(100 * _HEADROOM * np.clip(table["upper"][matters].max(), least, _MOST_STRETCH * least))
