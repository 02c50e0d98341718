"""Scores against a calculation by hand, and against a known truth."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.models.estimation import fisher_scoring
from tests.variants import DEFAULTS

LEE_CARTER = {"model": {"name": "lee_carter"}, "projection": {"paths": 500}}


def candidates(series, **settings):
    return qxcast.backtest(series, **{"ages": (55, 89), "horizon": 5} | settings).summary()["candidates"]


def test_point_scores_by_hand(sample):
    (result,) = candidates(sample["male"], origins=[2009], candidates=[LEE_CARTER])
    fit = qxcast.fit(sample["male"], "lee_carter", ages=(55, 89), years=(1975, 2009))
    projection, observed = qxcast.project(fit, paths=1), sample["male"].select((55, 89), (2010, 2014))
    mx = projection.mx[:35, 35:40]
    errors, expected = np.log(mx / observed.mx), mx * observed.exposure
    assert result["scores"]["rmse_log_mx"] == pytest.approx(np.sqrt((errors**2).mean()))
    assert result["by_horizon"][4]["mae_mx"] == pytest.approx(np.abs(mx - observed.mx)[:, 4].mean())
    assert result["by_age"][3]["mse_mx"] == pytest.approx(((mx - observed.mx)[3] ** 2).mean())
    assert result["scores"]["poisson_deviance"] == pytest.approx(2 * (expected - observed.deaths * (1 + errors)).mean())
    assert (result["aic"], result["life_expectancy_65"]) == (
        fit.aic,
        qxcast.LifeExpectancy(ages=65).read(projection)["value"][0],
    )


def test_nothing_after_an_origin_reaches_its_fit(sample):
    def forecasts(factor):
        dataset = [replace(one, deaths=one.deaths * np.where(one.years > 2009, factor, 1)) for one in sample.surfaces]
        own = [
            {"model": {"name": name}, "projection": {"paths": 20, "excess_decay": 0.5}} for name in ("auto", "li_lee")
        ]
        results = candidates(dataset[1], companions=[[], dataset], origins=[2009], candidates=own)
        return {r["label"]: (r["aic"], r["life_expectancy_65"], r["annuity_65"]) for r in results}, results[0]["scores"]

    (plain, scores), (changed, worse) = forecasts(1), forecasts(2)
    assert plain == changed and worse["rmse_log_mx"] > 5 * scores["rmse_log_mx"]


def test_the_true_model_has_its_nominal_coverage():
    rng, ages, years, scores = np.random.default_rng(1), np.arange(60, 75), np.arange(1950, 2010), []
    exposure = np.full((15, 60), 20_000.0)
    for _ in range(40):
        mx = np.exp((-10 + 0.1 * ages)[:, None] + np.cumsum(rng.normal(-0.015, 0.03, 60)))
        surface = qxcast.Surface(ages, years, rng.poisson(exposure * mx) * 1.0, exposure)
        scores.append(
            candidates(surface, ages=(60, 74), origins=[1994, 1999, 2004], candidates=[LEE_CARTER])[0]["scores"]
        )
    for name, nominal in {"coverage_95": 0.95, "coverage_80": 0.8, "expectancy_coverage_95": 0.95}.items():
        assert np.mean([own[name] for own in scores]) == pytest.approx(nominal, abs=0.04)


def test_every_model_can_be_a_candidate(sample):
    own = [{"model": model, "projection": {"paths": 20}} for model in DEFAULTS]
    companions = [sample.surfaces if model["name"] in ("li_lee", "lee_carter_groups") else [] for model in DEFAULTS]
    results = candidates(sample["male"], companions=companions, ages=(65, 80), origins=[2014], candidates=own)
    errors = [result["scores"]["rmse_log_mx"] for result in results]
    assert errors == sorted(errors) and errors[-1] < 0.3


def test_a_candidate_that_fails_is_ranked_last_with_its_reason(sample, monkeypatch):
    monkeypatch.setattr(fisher_scoring, "_MAX_ITERATIONS", 4)
    own = [{"model": {"name": name}, "projection": {"paths": 20}} for name in ("renshaw_haberman", "cbd")]
    first, last = candidates(sample["male"], origins=[2009], candidates=own)
    assert (first["label"], last["scores"], last["error"]["code"]) == ("cbd", None, "not_converged")


def test_origins_need_data_on_both_sides(sample):
    with pytest.raises(qxcast.InputError, match="within 1975-2018"):
        candidates(sample["male"], origins=[2019], candidates=[LEE_CARTER])
