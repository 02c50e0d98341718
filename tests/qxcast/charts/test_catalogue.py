"""What the charts hold, against numbers that are worked out another way."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qxcast
from qxcast.charts import fits
from qxcast.charts.heat_map import heat_map


def groups(chart):
    return chart.spec["data"]["values"]


def finished_table(ages, qx):
    return qxcast.Projection.of_table(ages, np.arange(2020, 2020 + qx.shape[1]), qx, {"model": "imported"}, ())


@pytest.fixture(scope="module")
def backtest(sample):
    candidates = [{"model": {"name": name}, "projection": {"paths": 200}} for name in ("cbd", "lee_carter")]
    return qxcast.backtest(sample["male"], candidates=candidates, ages=(60, 80), origins=[2009], horizon=5)


def test_rates_are_of_the_first_middle_and_last_year_with_data():
    mx = np.array([[np.nan, 1, 2, 3, 4, 5]]) / 100
    chart = qxcast.Surface(np.array([60]), np.arange(2000, 2006), given_mx=mx).plot("rates-by-age")
    assert {group["label"]: group["point"] for group in groups(chart)} == {
        "2001": [0.01],
        "2003": [0.03],
        "2005": [0.05],
    }


def test_a_heat_map_is_not_scaled_by_an_outlier_and_keeps_gaps():
    values = np.append(-np.arange(100.0), 1e6)[None]
    chart = heat_map(np.array([60]), np.arange(1900, 2001), values, title="", caption="", label="")
    assert chart.spec["layer"][0]["encoding"]["color"]["scale"]["domain"] == [-98, -49, 0, 49, 98]
    chart = heat_map(np.array([60, 62]), np.array([2000, 2002]), np.eye(2), title="", caption="", label="")
    assert [group["value"] for group in groups(chart)] == [[1, None, 0], [None] * 3, [0, None, 1]]


def test_improvements_are_mapped_by_age_and_year_in_percent():
    qx = np.array([[0.1, 0.09, 0.09, 0.045], [0.2, 0.2, 0.16, 0.2]])
    observed = qxcast.Surface(np.arange(65, 67), np.arange(2020, 2024), given_mx=-np.log(1 - qx))
    for result in finished_table(np.arange(65, 67), qx), observed:
        chart = result.plot("improvements")
        assert_allclose([group["value"] for group in groups(chart)], [[10, 0, 50], [0, 20, -25]], atol=1e-9)
        assert chart.spec["layer"][0]["encoding"]["x"]["scale"]["domain"] == [2020.5, 2023.5]


def test_a_quantile_plot_pairs_sorted_residuals_with_normal_quantiles():
    (group,) = groups(fits.quantile_plot(np.array([[3, np.nan], [-1, 1]])))
    assert_allclose(group["x"], [NormalDist().inv_cdf(p) for p in (1 / 6, 3 / 6, 5 / 6)], atol=1e-6)
    assert group["point"] == [-1, 1, 3]


def test_bands_are_drawn_around_the_estimate_and_as_distances_from_it(sample_fit):
    ax = sample_fit.parameters["ax"].values
    bands = {"iid": {"lower": ax - 1, "upper": ax + 2}}
    _, band = groups(fits.parameter_chart(sample_fit, "ax", bands))
    assert_allclose(band["Band to"], ax + 2, rtol=1e-5)
    _, band = groups(fits.uncertainty_chart(sample_fit, "ax", bands))
    assert (set(band["Band from"]), set(band["Band to"])) == ({-1}, {2})


def test_a_fan_has_the_observed_rates_and_bands_that_hold_what_its_caption_says(sample, sample_projection):
    chart = sample_projection.plot(ages=70, years=[2019, 2050])
    (group,) = groups(chart)
    deaths, exposure = sample["male"].counts()
    assert group["point"] == [pytest.approx(1 - np.exp(-deaths[70, -1] / exposure[70, -1]), rel=1e-5), None]
    _, (paths,) = sample_projection.path_rates(np.array([70]), np.array([2050]), slice(None))
    for name, share in {"80%": 0.8, "95%": 0.95}.items():
        is_inside = (group[f"{name} from"][1] <= paths) & (paths <= group[f"{name} to"][1])
        assert is_inside.mean() == pytest.approx(share, abs=0.006)
    assert "80% and 95%" in chart.caption


def test_the_margin_is_a_percentage_of_the_best_estimate_short_of_the_closing_age():
    best_estimate = finished_table(np.arange(60, 63), np.array([[0.1], [0.2], [1]]))
    first_order = replace(finished_table(np.arange(60, 63), np.array([[0.09], [0.21], [1]])), is_first_order=True)
    (group,) = groups(first_order.plot("margin", best_estimate=best_estimate))
    assert (group["x"], group["line"]) == ([60, 61], [-10, 5])
    with pytest.raises(qxcast.InputError, match="give best_estimate"):
        replace(first_order, about={"first_order": {"method": "margins"}}).plot("margin")


def test_a_backtests_forecast_is_that_of_a_fit_up_to_its_origin(sample, backtest):
    rank = {each["label"]: each["rank"] for each in backtest.summary()["candidates"]}["lee_carter"]
    actual, forecast = groups(backtest.plot("forecast", ages=70, rank=rank))
    projection = qxcast.project(qxcast.fit(sample["male"], "lee_carter", ages=(60, 80), years=(1975, 2009)), paths=1)
    assert forecast["x"] == list(range(2010, 2015))
    assert_allclose(forecast["line"], qxcast.Mx(ages=70, years="2010-2014").read(projection)["value"], rtol=1e-5)
    assert_allclose(actual["point"][-5:], sample["male"].mx[70, 35:40], rtol=1e-5)
    assert (np.array(forecast["95% from"]) < forecast["line"]).all()


def test_a_backtests_expectancies_differ_from_the_actual_ones_by_its_bias(backtest):
    best, _, actual = groups(backtest.plot("life-expectancy"))
    bias = np.mean(np.array(best["line"]) - actual["point"][-5:])
    assert bias == pytest.approx(backtest.summary()["candidates"][0]["scores"]["expectancy_bias"], abs=1e-4)


def test_a_backtest_that_was_stored_without_forecasts_still_has_its_scores(backtest):
    stored = qxcast.Backtest(backtest.result, ())
    with pytest.raises(qxcast.InputError, match="error-by-horizon"):
        stored.plot()
    assert groups(stored.plot("error-by-horizon"))[0]["x"] == [1, 2, 3, 4, 5]


def test_a_studys_points_are_its_ratios_in_percent(sample, sample_projection):
    study = qxcast.study(sample, "male", sample_projection, ages=(60, 79), years=(2015, 2019))
    (group,) = groups(study.plot(by="year"))
    deaths, exposure = sample["male"].counts()
    expected = exposure[60:80, -5:] * sample_projection.mx[60:80, 40:45]
    assert_allclose(group["ratio"], 100 * deaths[60:80, -5:].sum(axis=0) / expected.sum(axis=0), rtol=1e-5)


def test_a_valuations_present_values_add_up_to_its_total(sample_projection):
    policy = {"id": "A", "series": "male", "age": 65, "product": "annuity", "amount": 1e7, "timing": "advance"}
    valuation = qxcast.value({"male": sample_projection}, [policy], year=2020, interest=0.02)
    (group,) = groups(valuation.plot())
    assert sum(group["present_value"]) == pytest.approx(valuation.summary()["total"], abs=0.01)


def test_a_table_has_a_line_for_each_of_its_few_ages_or_years(sample_projection):
    table = qxcast.Qx(ages="60-80", years="2020-2040").read(sample_projection)
    assert [group["label"] for group in groups(table.plot(ages="60,70"))] == ["Age 60", "Age 70"]
    (group,) = groups(table.plot(years=2030))
    assert_allclose(group["line"], sample_projection.qx[60:81, 55], rtol=1e-5)
    with pytest.raises(qxcast.InputError, match="to_frame"):
        qxcast.Table({"age": [60, 60], "value": [1.0, 2.0]}).plot()
