"""What the charts plot. They are drawn on axes that only record the calls."""

from statistics import NormalDist
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qxcast
from qxcast.reports import charts


@pytest.fixture(autouse=True)
def record_drawing(monkeypatch):
    """Each chart becomes its axes and its texts."""

    def draw_chart(draw, **texts):
        axes = Mock()
        draw(axes)
        return SimpleNamespace(axes=axes, **texts)

    monkeypatch.setattr(charts, "draw_chart", draw_chart)


def lines(chart):
    return [call.args[:2] for call in chart.axes.plot.call_args_list]


def test_rates_are_of_the_first_middle_and_last_year_with_data():
    mx = np.array([[np.nan, 1, 2, 3, 4, 5]]) / 100
    chart = charts.rates_by_age(qxcast.Surface(np.array([60]), np.arange(2000, 2006), given_mx=mx))
    assert [call.kwargs["label"] for call in chart.axes.plot.call_args_list] == ["2001", "2003", "2005"]
    assert [rates.item() for _, rates in lines(chart)] == [0.01, 0.03, 0.05]


def test_a_heat_map_is_centred_on_0_and_not_scaled_by_an_outlier():
    values = np.append(-np.arange(100.0), 1e6)[None]
    chart = charts.heat_map(np.array([60]), np.arange(1900, 2001), values, title="", caption="", label="")
    settings = chart.axes.imshow.call_args.kwargs
    assert (settings["vmin"], settings["vmax"]) == pytest.approx((-98, 98))
    assert settings["extent"] == (1899.5, 2000.5, 59.5, 60.5)


def test_a_quantile_plot_pairs_sorted_residuals_with_normal_quantiles():
    _, (normal, ordered) = lines(charts.quantile_plot(np.array([[3, np.nan], [-1, 1]])))
    assert_allclose(normal, [NormalDist().inv_cdf(p) for p in (1 / 6, 3 / 6, 5 / 6)])
    assert ordered.tolist() == [-1, 1, 3]


def test_bands_are_drawn_around_the_estimate_and_as_distances_from_it():
    parameter = SimpleNamespace(axis="age", index=np.arange(3), values=np.array([10, np.nan, 20]))
    fit = SimpleNamespace(parameters={"ax": parameter})
    estimate, uncertainty = charts.parameters(fit, {"iid": {"ax": {"lower": [9, 17], "upper": [12, 24]}}}, "95%")
    assert_array_equal(estimate.axes.fill_between.call_args.args[1:], [[9, np.nan, 17], [12, np.nan, 24]])
    assert_array_equal(uncertainty.axes.fill_between.call_args.args[1:], [[-1, np.nan, -3], [2, np.nan, 4]])


def test_a_fans_bands_hold_what_its_caption_says():
    columns = {"age": [65], "year": [2030], "value": [0.5], "mean": [0.5]}
    for level in charts.FAN_QUANTILES:
        columns[f"quantile_{level}"] = [level]
    table = qxcast.Table({name: np.array(values) for name, values in columns.items()}, {})
    chart = charts.fan(table, title="", label="")
    widths = [(call.args[2] - call.args[1]).item() for call in chart.axes.fill_between.call_args_list]
    assert widths == pytest.approx([0.95, 0.8])
    assert "80% and 95%" in chart.caption


def test_the_margin_is_a_percentage_of_the_best_estimate_short_of_the_closing_age():
    _, margin = charts.first_order_rates(np.arange(60, 63), np.array([0.1, 0.2, 1]), np.array([0.09, 0.21, 1]), "")
    ((ages, percentages),) = lines(margin)
    assert ages.tolist() == [60, 61]
    assert_allclose(percentages, [-10, 5])
