"""The chart of a comparison: one table's q over the other's."""

from qxcast.charts.chart import Chart
from qxcast.charts.heat_map import heat_map
from qxcast.comparison.comparison import Comparison
from qxcast.errors import InputError


def ratio_map(comparison: Comparison) -> Chart:
    ratios = comparison.ratios
    if ratios.is_empty:
        detail = "The tables share no rate in these years: choose ratio_years that both have, if they share any age."
        raise InputError("no_such_chart", detail, field="ratio_years")
    rates = "q" if comparison.about["duration"] is None else f"q at duration {comparison.about['duration']}"
    caption = f"This table's {rates} as a percentage of the other's. Purple is lighter mortality, and orange heavier."
    percent = 100 * ratios.values
    return heat_map(ratios.ages, ratios.years, percent, title="Ratio of q", caption=caption, label="%", centre=100)
