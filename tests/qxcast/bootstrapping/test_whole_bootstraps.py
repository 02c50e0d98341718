"""Bootstraps against the papers, against each other, and against known dependence."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from benchmarks.coverage import CORRELATED, YEARS, surface, trial
from qxcast.models.likelihoods import Observations
from tests.shared_data import hmd
from tests.variants import DEFAULTS, MIXTURE, fitted, label

METHODS = ["sieve", "iid", "parametric", "semiparametric", "asymptotic"]
SVD = {"name": "lee_carter", "estimator": "svd"}


def standard_deviations(fit, **settings):
    parameters = qxcast.bootstrap(fit, **settings).summary()["parameters"]
    return {name: np.array(parameter["sd"]) for name, parameter in parameters.items()}


def test_the_sieves_95_percent_intervals_hold_correlated_truth_94_times_in_100_and_iids_far_fewer():
    """The short version of benchmarks/coverage.py. On twenty data sets, the sieve's mean share errs by half a point."""
    shares = [trial(CORRELATED, replicates=300, seed=seed) for seed in range(20)]
    iid, sieve = np.mean(shares, axis=0)
    assert sieve.mean() == pytest.approx(0.94, abs=0.02)
    assert sieve.min() > 0.9
    assert iid.max() < 0.85


def test_the_dutch_sieve_is_wider_than_iid_as_in_heinemann():
    fit = qxcast.fit(hmd("NLD")["total"], SVD, ages=(0, 98), years=(1850, 2009))
    sieve = standard_deviations(fit, method="sieve", replicates=3001)
    iid = standard_deviations(fit, method="iid", replicates=3001)
    for name, (low, high) in {"ax": (1.3, 2.0), "bx": (1.3, 2.0), "kt": (1.7, 2.7)}.items():
        assert low <= np.mean(sieve[name] / iid[name]) <= high


def test_the_sieve_finds_a_known_dependence_and_none_where_there_is_none():
    def dependence(own_lag, age_below):
        fit = qxcast.fit(surface(own_lag, age_below, np.random.default_rng(1)), SVD, years=YEARS[[0, -1]].tolist())
        return qxcast.bootstrap(fit, replicates=2).summary()["dependence"]

    shared = [age for age in dependence(0.45, 0.3)["ages"][1:] if age["shared"]]
    assert len(shared) > 25
    assert shared[0]["chosen"] == ["lag_1", "age_below"]
    assert (shared[0]["lag_1"], shared[0]["age_below"]) == pytest.approx((0.45, 0.3), abs=0.05)
    assert max(dependence(0, 0)["share_of_ages"].values()) < 0.2


def test_where_the_model_is_true_all_methods_agree(sample_fit):
    deaths = np.random.default_rng(3).poisson(sample_fit.mean) * 1.0
    fit = qxcast.fit(replace(sample_fit.surface, deaths=deaths), "lee_carter", ages=(50, 90))
    expected = standard_deviations(fit, method="asymptotic", replicates=4000)
    assert expected["ax"] == pytest.approx(1 / np.sqrt(fit.mean.sum(axis=1)), rel=0.08)
    for method in METHODS[:4]:
        for name, sd in standard_deviations(fit, method=method, replicates=500).items():
            assert np.mean(sd / expected[name]) == pytest.approx(1, abs=0.07), (method, name)


@pytest.mark.parametrize("model", ["lee_carter", "renshaw_haberman", "m7", "logit_trend"])
def test_the_quick_refit_reaches_the_full_fits_optimum(model):
    fit = qxcast.fit(hmd("GBRTENW")["male"], model, ages=(55, 89))
    size = fit.observations.size
    data = Observations(fit.likelihood.draw(fit.mean, size, np.random.default_rng(4)), size)
    full = fit.model.estimate(fit.likelihood.surface_with(fit.surface, data.response)).vectors
    optimum = fit.model.optimum(fit)
    quick = optimum.refit(data)
    draws = optimum.draws(50, np.random.default_rng(5))
    for name, values in full.items():
        assert np.nanmax(np.abs(quick[name] - values) / draws[name].std(axis=1)) < 1e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [*DEFAULTS, MIXTURE, SVD, SVD | {"adjust": "deaths"}], ids=label)
def test_every_model_is_bootstrapped_and_projected_or_says_why_not(sample, model, method):
    fit = fitted(sample, "male", model, ages=(70, 89), years=(1995, 2019), exclude_years=[2003])
    undefined = model["name"] in ("adapted_nolfi", "li_lee") or "adjust" in model
    if model["name"] == "multivariate_arima" or (method == "asymptotic" and undefined):
        with pytest.raises(qxcast.InputError) as refusal:
            qxcast.bootstrap(fit, method=method)
        assert refusal.value.code == "method_not_defined"
        return
    bootstrap = qxcast.bootstrap(fit, method=method, replicates=12)
    assert bootstrap.summary()["failed_replicates"] == 0
    table = qxcast.Qx(ages=80, years="2010,2030", quantiles="0.1,0.9").read(qxcast.project(fit, bootstrap, paths=60))
    # The default model's paths take nothing from a bootstrap, so its fitted years have no spread.
    assert (table["quantile_0.1"] < table["quantile_0.9"]).tolist() == [model != {"name": "auto"}, True]
    np.testing.assert_allclose(table["mean"], table["value"], rtol=0.1)
    np.testing.assert_array_equal(
        table["value"], qxcast.Qx(ages=80, years="2010,2030").read(qxcast.project(fit, paths=1))["value"]
    )


def test_iceland_is_bootstrapped_and_its_parameters_widen_a_projection():
    fit = qxcast.fit(hmd("ISL")["male"], "lee_carter")
    bootstrap = qxcast.bootstrap(fit, method="parametric", replicates=100)
    read = qxcast.Qx(ages=30, years=2030, quantiles="0.05,0.95")
    narrow = read.read(qxcast.project(fit, paths=500))
    wide = read.read(qxcast.project(fit, bootstrap, paths=500))
    assert wide["quantile_0.95"] - wide["quantile_0.05"] > 1.3 * (narrow["quantile_0.95"] - narrow["quantile_0.05"])
