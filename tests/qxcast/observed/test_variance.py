"""The variance decomposition: by a plain loop, against Ekheden and Hössjer (2014), and under its null hypothesis."""

import numpy as np
import pytest
from scipy.special import expit, logit

import qxcast
from qxcast.observed.variance import VarianceDecomposition
from tests.shared_data import hmd

WEIGHTS = ["inverse_variance", "uniform", "forgetting"]


def binomial_surface(systematic_sd, n_ages=3, n_years=8, lives=20_000):
    """Deaths around a line in logit q, from which each cell strays by `systematic_sd`."""
    rng = np.random.default_rng(1)
    shape = (n_ages, n_years)
    logits = -4 + 0.1 * np.arange(n_ages)[:, None] - 0.02 * np.arange(n_years) + rng.normal(0, systematic_sd, shape)
    deaths = rng.binomial(lives, expit(logits)).astype(float)
    return qxcast.Surface(60 + np.arange(n_ages), 2000 + np.arange(n_years), deaths, np.full(shape, lives), "initial")


def cells_by_loop(surface, transform, weights):
    """The values, their trends, their binomial variances and their weights, each as one long vector."""
    by_age = []
    for deaths, lives in zip(surface.deaths, surface.exposure, strict=True):
        values = logit(deaths / lives)
        variance = 1 / deaths + 1 / (lives - deaths)
        trend = np.polyval(np.polyfit(surface.years, values, 1), surface.years)
        if transform == "increment":
            values = np.diff(values)
            variance = variance[1:] + variance[:-1]
            trend = np.full(len(values), values.mean())
        weight = {
            "inverse_variance": 1 / variance,
            "uniform": np.ones(len(values)),
            "forgetting": 0.9 ** np.arange(len(values))[::-1],
        }
        by_age.append([values, trend, variance, weight[weights]])
    return np.concatenate(by_age, axis=1)


@pytest.mark.parametrize("transform", ["level", "increment"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_figures_are_those_of_a_plain_loop(transform, weights):
    surface = binomial_surface(systematic_sd=0.1)
    values, trend, variance, weight = cells_by_loop(surface, transform, weights)
    explained = float(np.cov(trend, aweights=weight, ddof=0))
    unexplained = np.average((values - trend) ** 2, weights=weight)
    binomial = np.average(variance, weights=weight)

    result = VarianceDecomposition(transform=transform, weights=weights).run(surface)
    assert result["n"] == len(values)
    assert result["components"] == pytest.approx(
        {"explained": explained, "unexplained": unexplained, "binomial": binomial, "systematic": unexplained - binomial}
    )
    assert result["rho"] == pytest.approx(1 - binomial / unexplained)
    assert result["r_squared"] == pytest.approx(explained / (explained + unexplained))
    standard_error = np.sqrt(2) * np.linalg.norm(weight * variance) / (weight @ variance)
    assert result["rho_critical"] == pytest.approx(1.96 * standard_error)


@pytest.mark.parametrize(
    ("true_rho", "recommendation", "reason"),
    [(0, "simple", "no more than chance"), (0.25, "simple", "but little"), (0.45, "richer", "systematic")],
)
def test_the_recommendation_follows_the_systematic_share(true_rho, recommendation, reason):
    binomial_variance = 1 / 600  # About one over the deaths of a cell.
    systematic_sd = np.sqrt(binomial_variance * true_rho / (1 - true_rho))
    surface = binomial_surface(systematic_sd, n_ages=20, n_years=30, lives=15_000)
    result = VarianceDecomposition().run(surface)
    assert result["recommendation"] == recommendation
    assert reason in result["reason"]


def test_a_band_is_decomposed_as_its_ages_alone_would_be():
    surface = binomial_surface(systematic_sd=0.1)
    result = VarianceDecomposition(bands="60-61,62").run(surface)
    alone = VarianceDecomposition(ages="60-61").run(surface)
    assert result["bands"][0]["components"] == pytest.approx(alone["components"])
    assert result["bands"][1]["ages"] == [62, 62]
    assert result["bands"][1]["rho"] == result["by_age"][2]["rho"]
    for band in "59-61", "61-63":
        with pytest.raises(qxcast.InputError, match="outside the ages 60-62"):
            VarianceDecomposition(bands=band).run(surface)


def test_an_age_needs_five_years_and_empty_cells_are_counted():
    surface = binomial_surface(systematic_sd=0.1, n_years=5)
    surface.deaths[0, 0] = np.nan
    surface.deaths[1, :2] = 0
    result = VarianceDecomposition().run(surface)
    assert [row["n"] for row in result["by_age"]] == [0, 5, 5]
    assert result["n"] == 10
    assert result["warnings"][0]["detail"].startswith("2 cells")
    with pytest.raises(qxcast.InputError, match="needs 5 years"):
        VarianceDecomposition(ages=60).run(surface)


def test_the_overall_correlation_is_the_mean_over_the_ages_that_have_one():
    surface = binomial_surface(systematic_sd=0.1)
    surface.deaths[0] = np.nan
    result = VarianceDecomposition().run(surface)
    for name in "neighbour_correlation", "lag_1_correlation":
        missing, *known = [row[name] for row in result["by_age"]]
        assert missing is None
        assert result[name] == pytest.approx(np.mean(known))


def test_the_default_is_the_last_30_years_up_to_age_100():
    surface = binomial_surface(systematic_sd=0, n_ages=43, n_years=32).select(ages=(99, 102))
    about = VarianceDecomposition().run(surface)["about"]
    assert (about["ages"], about["years"]) == ("99-100", "2002-2031")


# Table 13.2, for females: `rho` and `critical` at ages 0-100, 1-45, 46-60 and 61-90, and both for the increments at
# 0-100. Then table 13.1: the increments' autocorrelation, for females and males.
EKHEDEN = {
    "SWE": {
        "years": "1980-2011",
        "rho": [0.15, 0.10, 0.14, 0.29],
        "critical": [0.0488, 0.0730, 0.1265, 0.0895],
        "increments": (0.12, 0.0495),
        "lag_1": (-0.46, -0.45),
    },
    "GBR_NP": {
        "years": "1980-2009",
        "rho": [0.80, 0.02, 0.50, 0.92],
        "critical": [0.0504, 0.0754, 0.1307, 0.0924],
        "increments": (0.68, 0.0512),
        "lag_1": (-0.44, -0.42),
    },
    "USA": {
        "years": "1980-2007",
        "rho": [0.90, 0.72, 0.84, 0.94],
        "critical": [0.0521, 0.0781, 0.1353, 0.0956],
        "increments": (0.72, 0.0531),
        "lag_1": (-0.29, -0.15),
    },
}


@pytest.mark.parametrize("population", EKHEDEN)
def test_ekhedens_tables(population):
    published = EKHEDEN[population]
    window = {"ages": "0-100", "years": published["years"]}
    level = VarianceDecomposition(bands="1-45,46-60,61-90", **window).run(hmd(population)["female"])
    parts = [level, *level["bands"]]
    assert [part["rho"] for part in parts] == pytest.approx(published["rho"], abs=0.06)
    assert [round(part["rho_critical"], 4) for part in parts] == published["critical"]
    assert level["recommendation"] == ("simple" if population == "SWE" else "richer")

    increments = VarianceDecomposition(transform="increment", **window)
    female = increments.run(hmd(population)["female"])
    male = increments.run(hmd(population)["male"])
    rho, critical = published["increments"]
    assert female["rho"] == pytest.approx(rho, abs=0.06)
    assert round(female["rho_critical"], 4) == critical
    assert (female["lag_1_correlation"], male["lag_1_correlation"]) == pytest.approx(published["lag_1"], abs=0.07)


@pytest.mark.parametrize("transform", ["level", "increment"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_decomposition_rejects_at_its_nominal_rate(transform, weights):
    """Each of 150 ages is a test of its own, on deaths that are binomial around a line."""
    rng = np.random.default_rng(2)
    ages = np.arange(150)
    years = np.arange(1990, 2020)
    lives = np.full((150, 30), 20_000)
    decomposition = VarianceDecomposition(ages="0-149", transform=transform, weights=weights)
    rows = []
    for _ in range(4):
        deaths = rng.binomial(lives, expit(-4 - 0.02 * (years - 2005)))
        surface = qxcast.Surface(ages, years, deaths.astype(float), lives.astype(float), "initial")
        rows.extend(decomposition.run(surface)["by_age"])
    assert 0.01 <= np.mean([row["rho"] > row["rho_critical_bootstrap"] for row in rows]) <= 0.05
    assert np.mean([row["rho"] > row["rho_critical"] for row in rows]) < 0.01
