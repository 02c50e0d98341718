"""Numbers from StMoMo 0.4.1, from Binder (2014) and from Coffie (2015)."""

import json
from functools import cache

import numpy as np
import pytest

import qxcast
from tests.shared_data import POPULATIONS, hmd, shared


@pytest.mark.parametrize("number", range(18))
def test_stmomo(number):
    row = json.loads(shared("reference/stmomo_fits.json").read_text())[number]
    model = {"name": row["model"], "likelihood": row["likelihood"]}
    if row["model"] == "renshaw_haberman":
        model["cohort_trend"] = "free"
    fit = qxcast.fit(hmd(row["population"])[row["series"]], model, ages=row["ages"], years=row["years"])
    assert (fit.deviance, fit.log_likelihood) == pytest.approx((row["deviance"], row["log_likelihood"]), rel=1e-6)
    assert (fit.n_parameters, fit.n_observations) == (row["n_parameters"], row["n_observations"])
    projection = qxcast.project(fit, paths=1)
    for cell, tolerance in zip(row["qx"], (1e-4, 1e-4, 1e-2), strict=True):
        (qx,) = qxcast.Qx(ages=cell["age"], years=cell["year"]).read(projection)["value"]
        assert qx == pytest.approx(cell["value"], rel=tolerance)


@pytest.mark.parametrize("population", POPULATIONS)
def test_default_renshaw_haberman_converges(population):
    for series in "female", "male":
        window = {"ages": (55, 89), "years": (1961, 2011)}
        fit = qxcast.fit(hmd(population)[series], "renshaw_haberman", **window)
        gc = fit.parameters["gc"]
        known = np.isfinite(gc.values)
        slope, _ = np.polyfit(gc.index[known] - 1910, gc.values[known], 1)
        assert slope == pytest.approx(0, abs=1e-10)
        assert fit.deviance < qxcast.fit(hmd(population)[series], "apc", **window).deviance


@cache
def swiss():
    folder = shared("data/hmd/CHE")
    return qxcast.read_dataset(folder / "Deaths_1x1.txt", exposures=folder / "Population.txt", exposure="initial")


def swiss_projection(series, model, ages):
    fit = qxcast.fit(swiss()[series], model, ages=ages, years=(1912, 2010))
    return qxcast.project(fit, closure={"method": "denuit_goderniaux"}, paths=20)


# Curtate cohort expectancy in 1912, 1960 and 2010: males at 30 and 65, then females.
BINDER = {
    "13.9": ({"name": "nolfi"}, (0, 92), [37.8, 45.7, 51.4, 10.0, 13.4, 16.8], [42.4, 51.7, 57.9, 11.2, 16.6, 21.5]),
    "13.18": (
        {"name": "nolfi", "variant": "marginal"},
        (0, 92),
        [37.6, 45.0, 50.3, 10.0, 13.0, 16.1],
        [41.7, 50.3, 56.2, 11.1, 15.8, 20.1],
    ),
    "13.27": (
        {"name": "nolfi", "variant": "extrapolation"},
        (0, 91),
        [36.8, 47.2, 59.7, 9.7, 12.7, 20.3],
        [41.2, 54.1, 67.0, 10.6, 15.8, 26.0],
    ),
    "14.7": ({"name": "logit_glm"}, (0, 95), [36.8, 46.1, 53.4, 9.3, 13.5, 18.0], [40.9, 52.8, 60.9, 10.2, 16.5, 23.1]),
    "15.11": (
        {"name": "lee_carter"},
        (0, 93),
        [37.4, 46.3, 54.7, 9.2, 12.9, 19.0],
        [41.2, 52.9, 60.6, 10.0, 16.2, 23.3],
    ),
    "16.8": ({"name": "cbd"}, (40, 95), [9.7, 12.5, 18.7], [10.6, 15.6, 22.5]),
    "17.10": (
        {"name": "adapted_nolfi", "varying": "trend"},
        (0, 92),
        [37.4, 46.0, 55.2, 10.0, 13.1, 18.8],
        [41.3, 52.8, 63.0, 10.9, 16.3, 23.6],
    ),
    "17.19": (
        {"name": "adapted_nolfi"},
        (0, 92),
        [36.8, 46.4, 54.4, 9.4, 12.9, 18.7],
        [40.9, 52.7, 60.5, 10.3, 16.2, 23.0],
    ),
}
# These do not reproduce in 2010. The trial calculation of reference/published.md was off by this much, to one decimal.
TRIAL_MISSES = {("13.27", "male"): 1.9, ("17.10", "female"): 2.8, ("17.19", "female"): 1.0}


@pytest.mark.parametrize("series", ["male", "female"])
@pytest.mark.parametrize("table", BINDER)
def test_binders_expectancies(table, series):
    model, ages, male, female = BINDER[table]
    published = {"male": male, "female": female}[series]
    read_ages = [age for age in (30, 65) if age >= ages[0]]
    read = qxcast.LifeExpectancy(ages=read_ages, years="1912,1960,2010", kind="curtate")
    by_year_and_age = read.read(swiss_projection(series, model, ages))["value"].reshape(3, -1)
    misses = np.abs(by_year_and_age.T - np.reshape(published, (-1, 3)))
    if (table, series) in TRIAL_MISSES:
        assert round(misses[:, 2].max(), 1) <= TRIAL_MISSES[table, series]
        misses = misses[:, :2]
    assert misses.max() <= 0.6


def test_coffies_table_3_1():
    fit = qxcast.fit(hmd("NOR")["male"], {"name": "lee_carter", "estimator": "svd"}, years=(1950, 1999))
    expected = [-4.4358, -6.7667, -6.1878, -3.7518, -2.3112, -1.3909]
    assert fit.vectors["ax"][[0, 20, 40, 65, 80, 90]] == pytest.approx(expected, abs=0.01)


def test_coffies_negative_binomial():
    """Ages stop at 108: 110 is an open group, and 109 has no exposure in these years."""
    model = {"name": "polynomial_glm", "age_degree": 25, "year_degree": (1, 4)}
    result = qxcast.fit(hmd("NOR")["male"], model, ages=(0, 108), years=(1950, 1999)).summary()
    aic = [candidate["aic"] for candidate in result["candidates"]]
    assert aic == sorted(aic, reverse=True) and result["year_degree"] == 4
    assert aic == pytest.approx([43117, 42621, 42591, 42578], rel=0.02)
    assert 111 * 0.98 <= result["theta"] <= 123  # The trial calculation's, and the thesis's.
    assert result["dispersion_test"]["p_value"] < 1e-10
