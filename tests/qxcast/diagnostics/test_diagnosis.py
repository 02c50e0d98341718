"""Diagnostics against the Dutch study, and under their null hypotheses."""

import numpy as np
import pytest

import qxcast
from benchmarks.coverage import AGES, TRUTH, YEARS
from tests.shared_data import hmd

WARS = [*range(1914, 1919), *range(1939, 1946)]
SVD = {"name": "lee_carter", "estimator": "svd"}


def true_lee_carter_fit(rng):
    """Lee-Carter on deaths that are Poisson around it, with an index that is a random walk."""
    kt = np.cumsum(rng.normal(-1, 1, len(YEARS)))
    exposure = np.full((len(AGES), len(YEARS)), 1e7)
    mx = np.exp(TRUTH["ax"][:, None] + np.outer(TRUTH["bx"], kt))
    deaths = rng.poisson(exposure * mx).astype(float)
    return qxcast.fit(qxcast.Surface(AGES, YEARS, deaths, exposure), "lee_carter", years=(1950, 2009))


def test_explained_variance_is_of_the_deaths_in_the_tested_years():
    fit = true_lee_carter_fit(np.random.default_rng(1))
    deaths = fit.surface.deaths[:, 2:]
    expected = (fit.surface.exposure * fit.mx)[:, 2:]
    unexplained = ((deaths - expected) ** 2).sum() / ((deaths - deaths.mean()) ** 2).sum()
    result = qxcast.diagnose(fit, exclude_years=[1950, 1951])
    assert 1 - result["explained_variance"] == pytest.approx(unexplained)
    assert result["durbin_watson"]["age"]["n_series"] == len(YEARS) - 2


def test_twenty_residuals_are_needed():
    surface = true_lee_carter_fit(np.random.default_rng(1)).surface
    all_but_one_year = YEARS[:-1].tolist()
    qxcast.diagnose(qxcast.fit(surface, SVD, ages=(50, 69)), all_but_one_year)
    with pytest.raises(qxcast.InputError, match="need 20 residuals"):
        qxcast.diagnose(qxcast.fit(surface, SVD, ages=(50, 68)), all_but_one_year)


def test_the_dutch_figures():
    """From the study of assumptions on Dutch data, within the tolerances of reference/published.md."""
    window = {"ages": (0, 98), "years": (1850, 2009)}
    svd = qxcast.fit(hmd("NLD")["total"], SVD, **window)
    poisson = qxcast.fit(hmd("NLD")["total"], "lee_carter", **window)
    result = qxcast.diagnose(svd, WARS)
    assert result["explained_variance"] == pytest.approx(0.9970, abs=0.0005)
    assert result["hartley"]["statistic"] == pytest.approx(28.32, rel=0.02)
    assert result["lilliefors"]["statistic"] == pytest.approx(0.052, abs=0.001)
    assert result["jarque_bera"]["statistic"] == pytest.approx(50786, rel=0.02)
    assert result["durbin_watson"]["year"]["rejected_share"] == pytest.approx(0.9293, abs=0.03)
    assert "use the sieve bootstrap" in result["findings"][0]["detail"]
    assert qxcast.diagnose(poisson, WARS)["jarque_bera"]["statistic"] == pytest.approx(85340, rel=0.02)


def test_each_test_rejects_at_about_its_nominal_rate_when_the_model_is_true():
    rng = np.random.default_rng(1)
    results = [qxcast.diagnose(true_lee_carter_fit(rng)) for _ in range(400)]

    def rejected_share(tests):
        return np.mean([test["p_value"] < 0.05 for test in tests])

    for name in "hartley", "lilliefors", "jarque_bera":
        assert 0.025 <= rejected_share(result[name] for result in results) <= 0.085, name
    assert 0.025 <= rejected_share(result["ljung_box"]["kt"] for result in results) <= 0.085
    assert rejected_share(result["kolmogorov_smirnov"] for result in results) < 0.01
    assert results[0]["kolmogorov_smirnov"]["conservative"]
    for line in "year", "age", "cohort":
        assert 0.005 <= np.mean([result["durbin_watson"][line]["rejected_share"] for result in results]) <= 0.015, line
    assert np.mean([result["dispersion"]["pearson"] for result in results]) == pytest.approx(1, abs=0.01)
    assert np.mean([result["findings"][0]["code"] == "no_findings" for result in results]) > 0.9


def test_a_cohort_effect_is_found_along_cohorts(sample_fit):
    findings = {finding["code"]: finding["detail"] for finding in qxcast.diagnose(sample_fit)["findings"]}
    assert "a model with a cohort index" in findings["correlated_along_cohorts"]
