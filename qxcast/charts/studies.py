"""The charts of a study. Each shows ratios to the reference."""

import numpy as np

from qxcast.charts.chart import Chart
from qxcast.charts.curves import Curve, curves_chart
from qxcast.charts.ratios import ADJUSTMENT_COLOUR, RATIO, labels_of, ratios_along, ratios_by_level
from qxcast.charts.style import AGE
from qxcast.studies.actual_expected import ActualExpected
from qxcast.studies.levels import DURATION
from qxcast.studies.study import Study
from qxcast.table import Table
from qxcast.values import Json

_LEAST_DEATHS_FOR_FINE_GROUPS = 200
"""With fewer, most five years of age, and most single durations, would hold a handful of deaths."""
_FINE_GROUPS: Json = {"band_width": 5, "durations": ("15+",)}
_COARSE_GROUPS: Json = {"band_width": 10, "durations": ("1-4", "5+")}

_HEADROOM = 1.1


def grouped(study: Study, by: str) -> Table:
    """Actual over expected, in groups that suit the number of deaths."""
    groups = _FINE_GROUPS if study.details["deaths"] >= _LEAST_DEATHS_FOR_FINE_GROUPS else _COARSE_GROUPS
    return ActualExpected(by=(by,), **groups).read(study)


def actual_expected(study: Study, by: str = "age_band") -> Chart:
    """With rating factors the adjustment's curve is that of some of the lives, so it is not drawn over all of them."""
    adjustment = study.details["adjustment"]
    has_curve = by in ("age", "age_band") and not adjustment["levels"]
    return ratios_chart(grouped(study, by), adjustment["curve"] if has_curve else None)


def ratios_chart(table: Table, curve: Json | None = None) -> Chart:
    """Of a table of `ActualExpected` by one thing."""
    (by,) = table.about["by"]
    labels = labels_of(table)
    caption = f"By {table.about['weight']}, with 95% intervals. Orange is the adjustment."
    if by == "age_band":
        middles = [float(np.mean([int(age) for age in label.split("-")])) for label in labels]
        return ratios_along(table, middles, name="age", caption=caption, curve=curve)
    has_single_years = not any("-" in label for label in labels)
    if by in ("age", "year", DURATION) and has_single_years:
        if labels[-1].endswith("+"):
            caption += f" The last point is {labels[-1]}."
        positions = [int(label.removesuffix("+")) for label in labels]
        return ratios_along(table, positions, name=by, caption=caption, curve=curve)
    return ratios_by_level(table, name=by.replace("_", " "), caption=caption)


def adjustment_curve(study: Study) -> Chart:
    adjustment = study.details["adjustment"]
    curve = adjustment["curve"]
    ratio, lower, upper = (100 * np.array(curve[name]) for name in ("ratio", "lower", "upper"))
    first_levels = ", ".join(f"{name} {levels[0]}" for name, levels in adjustment["levels"].items())
    # Where data are thin the interval is vast, and would flatten the curve.
    top = _HEADROOM * max(100, ratio.max(), float(np.median(upper)))
    return curves_chart(
        [Curve("", np.array(curve["ages"]), ratio, bands={"95%": (lower, upper)}, colour=ADJUSTMENT_COLOUR)],
        title="The adjustment by age",
        caption=f"For {first_levels or 'all lives'}, with its 95% interval.",
        x=AGE,
        y=RATIO._replace(domain=(0, float(top))),
        line_name="Adjustment, %",
        rules={"y": 100},
    )
