"""The charts of a valuation. Amounts are in the policies' own currency, which qxcast does not know."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qxcast.arrays import Floats
from qxcast.reports.canvas import COLOURS, DARK_GREY, Chart, draw_chart, line_style
from qxcast.table import Table

_UNITS = {"Billions": 1e9, "Millions": 1e6, "Thousands": 1e3}
_LEAST_UNITS = 10
"""The largest amount is at least this many units, so that whole numbers make enough ticks."""


def _unit(amounts: Floats) -> tuple[str, float]:
    """The label of an axis for these amounts, and what to divide them by."""
    largest = np.abs(amounts).max()
    return next(((name, size) for name, size in _UNITS.items() if largest >= _LEAST_UNITS * size), ("Amount", 1.0))


def quantiles(by_level: Mapping[str, float], total: float) -> Chart:
    """The quantiles run down the side, each as its distance from the central `total`."""
    distances = np.array(list(by_level.values())) - total
    label, size = _unit(distances)

    def draw(axes: Any) -> None:
        axes.barh(list(by_level), distances / size, color=COLOURS[0], height=0.6)
        axes.axvline(0, color=DARK_GREY, linewidth=0.8)
        axes.invert_yaxis()

    caption = "Each quantile over the whole run-off, less the total."
    return draw_chart(draw, title="Quantiles", caption=caption, x_label=label, y_label="")


def cash_flows(table: Table) -> Chart:
    label, size = _unit(table["value"])

    def draw(axes: Any) -> None:
        axes.bar(table["year"], table["value"] / size, color=COLOURS[5], label="Expected")
        axes.plot(table["year"], table["present_value"] / size, marker=".", label="Present value", **line_style(0))
        axes.axhline(0, color=DARK_GREY, linewidth=0.8)

    caption = "Benefits less premiums, on the central rates."
    return draw_chart(draw, title="Cash flows by year", caption=caption, x_label="Year", y_label=label)


def capital(by_measure: Mapping[str, float]) -> Chart:
    amounts = np.array(list(by_measure.values()))
    label, size = _unit(amounts)

    def draw(axes: Any) -> None:
        axes.barh([name.replace(": ", ":\n") for name in by_measure], amounts / size, color=COLOURS[0], height=0.6)
        axes.invert_yaxis()

    caption = "The measures cover different risks, and do not add up."
    return draw_chart(draw, title="Capital by measure", caption=caption, x_label=label, y_label="")
