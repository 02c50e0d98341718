"""The charts of a valuation. Amounts are in the policies' own currency, which qxcast does not know."""

from collections.abc import Mapping

import altair as alt
import numpy as np

from qxcast.arrays import Floats
from qxcast.charts import style
from qxcast.charts.chart import Chart
from qxcast.charts.style import YEAR, Axis
from qxcast.charts.valuation_figures import capital_measures, quantiles_by_level
from qxcast.errors import InputError
from qxcast.table import Table
from qxcast.values import Json

_UNITS = {"Billions": 1e9, "Millions": 1e6, "Thousands": 1e3}
_LEAST_UNITS = 10
"""The largest amount is at least this many units, so that whole numbers make enough ticks."""

_DIGITS = 15
"""On hover an amount must agree with the tables."""

_HALF_A_BAR = 0.4
_HEADROOM = 1.05


def _unit(amounts: Floats) -> tuple[Axis, float]:
    """The axis for these amounts, and what to divide them by."""
    largest = np.abs(amounts).max()
    for name, size in _UNITS.items():
        if largest >= _LEAST_UNITS * size:
            return Axis(name, ",.0f"), size
    return Axis("Amount", ",.3f"), 1.0


def _bars(amounts_by_name: Mapping[str, float], *, title: str, caption: str) -> Chart:
    """The names run down the side."""
    amounts = np.array(list(amounts_by_name.values()))
    axis, size = _unit(amounts)
    names, rows, height = style.named_rows(list(amounts_by_name))
    tooltips = [
        alt.Tooltip("label", type="nominal", title=style.UNNAMED),
        alt.Tooltip("amount", type="quantitative", title="Amount", format=axis.format),
    ]
    bars = alt.Chart().mark_bar(color=style.COLOURS[0], height=16)
    ends = [_HEADROOM * min(0, amounts.min()) / size, _HEADROOM * max(0, amounts.max()) / size]
    layers = [
        bars.encode(x=style.x_channel(axis, "in_units", style.rounded(ends)), y=rows, tooltip=tooltips),
        style.rule(x=0),
    ]
    columns = {**names, "amount": style.rounded(amounts, _DIGITS), "in_units": style.rounded(amounts / size)}
    return style.finish(layers, [columns], title=title, caption=caption, height=height)


def quantiles(result: Json) -> Chart:
    if result["distribution"] is None:
        detail = "This valuation has no distribution: value on tables with paths, or with chance_deaths."
        raise InputError("no_such_chart", detail, field="name")
    distances = {level: value - result["total"] for level, value in quantiles_by_level(result).items()}
    return _bars(distances, title="Quantiles", caption="Each quantile over the whole run-off, less the total.")


def capital(result: Json) -> Chart:
    amounts = {measure.name: measure.amount for measure in capital_measures(result)}
    return _bars(amounts, title="Capital by measure", caption="The measures cover different risks, and do not add up.")


def cash_flows(table: Table) -> Chart:
    if not len(table):
        raise InputError("no_such_chart", "These policies have no cash flows: ask for the chart capital.", field="name")
    axis, size = _unit(table["value"])
    years = table["year"]
    x_domain = [int(years[0]) - 1, int(years[-1]) + 1]
    tooltips = [
        alt.Tooltip("year", type="quantitative", title="Year", format="d"),
        alt.Tooltip("value", type="quantitative", title="Expected", format=axis.format),
        alt.Tooltip("present_value", type="quantitative", title="Present value", format=axis.format),
    ]

    def y(field: str) -> alt.Y:
        return alt.Y(field, type="quantitative", title=axis.title, axis=alt.Axis(tickCount=6))

    bars = alt.Chart().mark_rect(color=style.COLOURS[5])
    line = alt.Chart().mark_line(color=style.COLOURS[0], point=alt.OverlayMarkDef(size=10, color=style.COLOURS[0]))
    layers = [
        bars.encode(
            x=style.x_channel(YEAR, "left", x_domain), x2="right", y=y("bar"), y2=alt.datum(0), tooltip=tooltips
        ),
        line.encode(x=style.x_channel(YEAR, "year", x_domain), y=y("point"), tooltip=tooltips),
        style.rule(y=0),
    ]
    transforms: list[Json] = [
        {"calculate": f"datum.year - {_HALF_A_BAR}", "as": "left"},
        {"calculate": f"datum.year + {_HALF_A_BAR}", "as": "right"},
        {"calculate": f"datum.value / {size}", "as": "bar"},
        {"calculate": f"datum.present_value / {size}", "as": "point"},
    ]
    columns = {name: style.rounded(table[name], _DIGITS) for name in ("year", "value", "present_value")}
    caption = "Bars are benefits less premiums, on the central rates. The line is their present value."
    return style.finish(layers, [columns], title="Cash flows by year", caption=caption, transforms=transforms)
