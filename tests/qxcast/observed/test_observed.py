"""What is read off the data, against HMD, Binder (2014) and Ekheden and Hössjer (2014)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import qxcast
from qxcast.observed.cells import graduation
from qxcast.observed.life_table import observed_life_table
from qxcast.observed.quality import quality
from qxcast.observed.shocks import shock_years
from qxcast.observed.trend_tests import cox_stuart, von_neumann
from qxcast.observed.variance import VarianceDecomposition
from tests.shared_data import hmd, shared


@pytest.mark.parametrize("sex", ["female", "male"])
def test_life_tables_are_hmds_own(sex):
    theirs = pd.read_csv(shared(f"data/hmd/NOR-2019/{sex[0]}ltper_1x1.txt"), sep=r"\s+", skiprows=2)
    for year in range(1950, 2019):
        ours = observed_life_table(hmd("NOR-2019"), sex, year)
        np.testing.assert_allclose(ours["ex"], theirs["ex"][theirs["Year"] == year], atol=0.01)


def test_graduation_minimises_its_criterion(sample):
    surface = sample["male"].select(ages=(60, 75))
    observed = np.log(surface.mx[:, 0])
    best = optimize.least_squares(lambda v: np.append(v - observed, np.sqrt(20) * np.diff(v, 3)), observed, xtol=1e-14)
    np.testing.assert_allclose(graduation(surface, 1975, 3, 20)["value"], np.exp(best.x), rtol=1e-7)


def test_binders_example_2_5():
    series = np.array([1, 2, 5, 7, 1, 5, 8, 9, 4, 5, 7, 8, 3, 3, 5, 6, 8.0])
    assert (round(von_neumann(series)[0], 4), round(cox_stuart(series)[0], 4)) == (1.3855, 0.2801)


@pytest.mark.parametrize("test", [von_neumann, cox_stuart])
def test_trend_tests_reject_at_about_their_nominal_rate(test):
    """From 25 years up: a sign test on seven pairs has no level between 1.6% and 12.5%."""
    rng = np.random.default_rng(1)
    rates = [np.mean([test(series)[1] < 0.05 for series in rng.normal(size=(1500, n))]) for n in (25, 31, 50, 64, 99)]
    assert min(rates) > 0.02 and max(rates) < 0.08


# Table 13.2, for ages 0-100, 1-45, 46-60 and 61-90, and the increments' first column; then table 13.1.
EKHEDEN = {
    "SWE": (2011, [0.15, 0.10, 0.14, 0.29], [0.0488, 0.0730, 0.1265, 0.0895], (0.12, 0.0495), (-0.46, -0.45)),
    "GBR_NP": (2009, [0.80, 0.02, 0.50, 0.92], [0.0504, 0.0754, 0.1307, 0.0924], (0.68, 0.0512), (-0.44, -0.42)),
    "USA": (2007, [0.90, 0.72, 0.84, 0.94], [0.0521, 0.0781, 0.1353, 0.0956], (0.72, 0.0531), (-0.29, -0.15)),
}


@pytest.mark.parametrize("population", EKHEDEN)
def test_ekhedens_tables(population):
    last, rho, critical, increments, lagged = EKHEDEN[population]
    window = {"ages": "0-100", "years": f"1980-{last}"}
    level = VarianceDecomposition(bands="1-45,46-60,61-90", **window).run(hmd(population)["female"])
    assert [part["rho"] for part in (level, *level["bands"])] == pytest.approx(rho, abs=0.06)
    assert [round(part["rho_critical"], 4) for part in (level, *level["bands"])] == critical
    assert level["recommendation"] == ("simple" if population == "SWE" else "richer")
    female, male = (
        VarianceDecomposition(transform="increment", **window).run(hmd(population)[s]) for s in ("female", "male")
    )
    assert female["rho"] == pytest.approx(increments[0], abs=0.06) and round(female["rho_critical"], 4) == increments[1]
    assert (female["lag_1_correlation"], male["lag_1_correlation"]) == pytest.approx(lagged, abs=0.07)


@pytest.mark.parametrize("transform", ["level", "increment"])
@pytest.mark.parametrize("weights", ["inverse_variance", "uniform", "forgetting"])
def test_the_decomposition_rejects_at_its_nominal_rate(transform, weights):
    """Each of 150 ages is a test of its own, on deaths that are binomial around a line."""
    ages, years, lives, rng = (
        np.arange(150),
        np.arange(1990, 2020),
        np.full((150, 30), 20_000),
        np.random.default_rng(2),
    )
    read, rows = VarianceDecomposition(ages="0-149", transform=transform, weights=weights), []
    for _ in range(4):
        deaths = rng.binomial(lives, special.expit(-4 - 0.02 * (years - 2005))) * 1.0
        rows += read.run(qxcast.Surface(ages, years, deaths, lives * 1.0, "initial"))["by_age"]
    assert 0.01 <= np.mean([row["rho"] > row["rho_critical_bootstrap"] for row in rows]) <= 0.05
    assert np.mean([row["rho"] > row["rho_critical"] for row in rows]) < 0.01


def test_quality_findings_name_their_cells(sample):
    assert shock_years(sample["male"]) == []
    deaths = sample["male"].deaths.copy()
    deaths[:, 20] *= 1.4
    deaths[70, 5], deaths[80, 6], deaths[100, 7] = deaths[70, 5] * 10, np.nan, 1e5
    findings = {finding["code"]: finding["detail"] for finding in quality(replace(sample["male"], deaths=deaths))}
    for code, place in {
        "outliers": "70 in 1980",
        "gaps": "80 in 1981",
        "more_deaths_than_lives": "100 in 1982",
        "shock_years": "1995",
    }.items():
        assert place in findings[code]
