"""Diagnostics against the Dutch study, and under their null hypotheses."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf, pacf

import qxcast
from benchmarks.coverage import AGES, TRUTH, YEARS
from qxcast.diagnostics import statistics
from tests.shared_data import hmd

WARS = [*range(1914, 1919), *range(1939, 1946)]
SVD = {"name": "lee_carter", "estimator": "svd"}


def test_the_dutch_figures():
    """From the study of assumptions on Dutch data, within the tolerances of reference/published.md."""
    svd, poisson = (qxcast.fit(hmd("NLD")["total"], m, ages=(0, 98), years=(1850, 2009)) for m in (SVD, "lee_carter"))
    result = qxcast.diagnose(svd, WARS)
    assert result["explained_variance"] == pytest.approx(0.9970, abs=0.0005)
    assert result["hartley"]["statistic"] == pytest.approx(28.32, rel=0.02)
    assert result["lilliefors"]["statistic"] == pytest.approx(0.052, abs=0.001)
    assert result["jarque_bera"]["statistic"] == pytest.approx(50786, rel=0.02)
    assert result["durbin_watson"]["year"]["rejected_share"] == pytest.approx(0.9293, abs=0.03)
    assert "use the sieve bootstrap" in result["findings"][0]["detail"]
    assert qxcast.diagnose(poisson, WARS)["jarque_bera"]["statistic"] == pytest.approx(85340, rel=0.02)


def test_each_test_rejects_at_about_its_nominal_rate_when_the_model_is_true():
    rng, results = np.random.default_rng(1), []
    for _ in range(400):
        kt = np.cumsum(rng.normal(-1, 1, len(YEARS)))
        exposure = np.full((len(AGES), len(YEARS)), 1e7)
        deaths = rng.poisson(exposure * np.exp(TRUTH["ax"][:, None] + np.outer(TRUTH["bx"], kt))) * 1.0
        results.append(
            qxcast.diagnose(qxcast.fit(qxcast.Surface(AGES, YEARS, deaths, exposure), "lee_carter", years=(1950, 2009)))
        )

    def rate(test):
        return np.mean([test(result)["p_value"] < 0.05 for result in results])

    for name in "hartley", "lilliefors", "jarque_bera":
        assert 0.025 <= rate(lambda result, name=name: result[name]) <= 0.085, name
    assert 0.025 <= rate(lambda result: result["ljung_box"]["kt"]) <= 0.085
    assert rate(lambda result: result["kolmogorov_smirnov"]) < 0.01 and results[0]["kolmogorov_smirnov"]["conservative"]
    for line in "year", "age", "cohort":
        assert 0.005 <= np.mean([result["durbin_watson"][line]["rejected_share"] for result in results]) <= 0.015, line
    assert np.mean([result["dispersion"]["pearson"] for result in results]) == pytest.approx(1, abs=0.01)
    assert np.mean([result["findings"][0]["code"] == "no_findings" for result in results]) > 0.9


def test_autocorrelations_are_statsmodels():
    series = np.cumsum(np.random.default_rng(2).normal(size=80))
    found = statistics.autocorrelations((series - series.mean())[None])
    np.testing.assert_allclose(found["acf"], acf(series, nlags=10)[1:])
    np.testing.assert_allclose(found["pacf"], pacf(series, nlags=10, method="ldb")[1:], atol=1e-10)


def test_a_cohort_effect_is_found_along_cohorts(sample_fit):
    findings = {finding["code"]: finding["detail"] for finding in qxcast.diagnose(sample_fit)["findings"]}
    assert "a model with a cohort index" in findings["correlated_along_cohorts"]
