"""Bootstraps against the papers, against each other, and against known dependence."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from benchmarks.coverage import YEARS, surface
from qxcast.bootstrapping.bootstrap import BootstrapSettings
from qxcast.bootstrapping.sieve import Sieve
from qxcast.models.likelihoods import Observations
from tests.shared_data import hmd
from tests.variants import DEFAULTS, fitted, label

METHODS = ["sieve", "iid", "parametric", "semiparametric", "asymptotic"]
SVD = {"name": "lee_carter", "estimator": "svd"}


def deviations(fit, **settings):
    return {
        name: np.array(own["sd"]) for name, own in qxcast.bootstrap(fit, **settings).summary()["parameters"].items()
    }


def test_the_dutch_sieve_is_wider_than_iid_as_in_heinemann():
    fit = qxcast.fit(hmd("NLD")["total"], SVD, ages=(0, 98), years=(1850, 2009))
    sieve, iid = (deviations(fit, method=method, replicates=3001) for method in ("sieve", "iid"))
    for name, (low, high) in {"ax": (1.3, 2.0), "bx": (1.3, 2.0), "kt": (1.7, 2.7)}.items():
        assert low <= np.mean(sieve[name] / iid[name]) <= high


def test_the_sieve_finds_a_known_dependence_and_none_where_there_is_none():
    def dependence(own_lag, age_below):
        fit = qxcast.fit(surface(own_lag, age_below, np.random.default_rng(1)), SVD, years=YEARS[[0, -1]].tolist())
        return qxcast.bootstrap(fit, replicates=2).summary()["dependence"]

    shared = [age for age in dependence(0.45, 0.3)["ages"][1:] if age["shared"]]
    assert len(shared) > 25 and shared[0]["chosen"] == ["lag_1", "age_below"]
    assert (shared[0]["lag_1"], shared[0]["age_below"]) == pytest.approx((0.45, 0.3), abs=0.05)
    assert max(dependence(0, 0)["share_of_ages"].values()) < 0.2


def test_an_explosive_system_is_made_stationary():
    trending = np.cumsum(np.random.default_rng(1).normal(size=(30, 60)), axis=1) * 1.08 ** np.arange(60)
    sieve = Sieve.estimate(np.arange(30), trending, 0, lambda errors: errors)
    tables = np.array(list(replace(sieve, n_years=600).simulate(20, np.random.default_rng(2))))
    assert tables[..., -100:].std() < 1.5 * tables[..., 100:200].std()


def test_where_the_model_is_true_all_methods_agree(sample_fit):
    deaths = np.random.default_rng(3).poisson(sample_fit.mean) * 1.0
    fit = qxcast.fit(replace(sample_fit.surface, deaths=deaths), "lee_carter", ages=(50, 90))
    expected = deviations(fit, method="asymptotic", replicates=4000)
    assert expected["ax"] == pytest.approx(1 / np.sqrt(fit.mean.sum(axis=1)), rel=0.08)
    for method in METHODS[:4]:
        for name, sd in deviations(fit, method=method, replicates=500).items():
            assert np.mean(sd / expected[name]) == pytest.approx(1, abs=0.07), (method, name)


@pytest.mark.parametrize("model", ["lee_carter", "renshaw_haberman", "m7", "logit_trend"])
def test_the_quick_refit_reaches_the_full_fits_optimum(model):
    fit = qxcast.fit(hmd("GBRTENW")["male"], model, ages=(55, 89))
    data = Observations(
        fit.likelihood.draw(fit.mean, fit.observations.size, np.random.default_rng(4)), fit.observations.size
    )
    full = fit.model.estimate(fit.likelihood.surface_with(fit.surface, data.response)).vectors
    optimum = fit.model.optimum(fit)
    quick, draws = optimum.nearby(data), optimum.draws(50, np.random.default_rng(5))
    for name, values in full.items():
        assert np.nanmax(np.abs(quick[name] - values) / draws[name].std(axis=1)) < 1e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [*DEFAULTS, SVD, SVD | {"adjust": "deaths"}], ids=label)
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
    assert (table["quantile_0.1"] < table["quantile_0.9"]).all()
    np.testing.assert_allclose(table["mean"], table["value"], rtol=0.1)
    np.testing.assert_array_equal(
        table["value"], qxcast.Qx(ages=80, years="2010,2030").read(qxcast.project(fit, paths=1))["value"]
    )


def test_iceland_is_bootstrapped_and_its_parameters_widen_a_projection():
    fit = qxcast.fit(hmd("ISL")["male"], "lee_carter")
    read, bootstrap = (
        qxcast.Qx(ages=30, years=2030, quantiles="0.05,0.95"),
        qxcast.bootstrap(fit, method="parametric", replicates=100),
    )
    narrow, wide = (read.read(qxcast.project(fit, own, paths=500)) for own in (None, bootstrap))
    assert wide["quantile_0.95"] - wide["quantile_0.05"] > 1.3 * (narrow["quantile_0.95"] - narrow["quantile_0.05"])


def test_failed_replicates_are_counted_and_too_many_fail_the_whole(sample_fit):
    settings = BootstrapSettings(method="parametric", replicates=100)
    resamplers = settings.resamplers(sample_fit)
    part = settings.part(resamplers, 0)
    some = settings.combine(sample_fit, resamplers, [replace(part, failed=3)])
    assert some.summary()["failed_replicates"] == 3 and some.warnings[-1].code == "failed_replicates"
    with pytest.raises(qxcast.ConvergenceError, match="11 of 100"):
        settings.combine(sample_fit, resamplers, [replace(part, failed=11)])
