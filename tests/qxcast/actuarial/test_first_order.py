"""Prudent rates, against simulated portfolios."""

import numpy as np
import pytest

import qxcast
from qxcast import FirstOrderBasis, FirstOrderRates
from tests.shared_data import hmd

AGES = np.arange(60, 90)
LIVES = np.linspace(6000, 1500, 30).round().astype(int)
PORTFOLIO = [{"age": age, "lives": lives} for age, lives in zip(AGES.tolist(), LIVES.tolist(), strict=True)]


@pytest.mark.parametrize("direction", ["longevity", "mortality"])
@pytest.mark.parametrize("method", ["portfolio", "uniform", "per_age"])
def test_deaths_pass_the_first_order_expectation_with_the_stated_confidence(sample_projection, method, direction):
    loaded = FirstOrderBasis(method=method, direction=direction, confidence=0.95, lives=PORTFOLIO).run(
        sample_projection
    )
    deaths = np.random.default_rng(1).binomial(LIVES, sample_projection.qx[AGES, 2020 - 1975], (40_000, 30))
    surplus = (deaths - LIVES * loaded.qx[AGES, 0]) * (1 if direction == "longevity" else -1)
    assert np.mean((surplus if method == "per_age" else surplus.sum(axis=1)) >= 0) == pytest.approx(0.95, abs=0.005)


def test_the_quantile_method_holds_with_trend_risk_too(sample_fit):
    projection, fresh = (qxcast.project(sample_fit, horizon=15, paths=20_000, seed=seed) for seed in (1, 2))
    loaded = FirstOrderBasis(method="quantile", confidence=0.95, lives=PORTFOLIO, year=2030).run(projection)
    qx = qxcast.Scenarios(ages=AGES.tolist(), years=2030).read(fresh)["value"].reshape(-1, 30)
    deaths = np.random.default_rng(2).binomial(LIVES, qx).sum(axis=1)
    assert np.mean(deaths >= LIVES @ loaded.qx[AGES, 0]) == pytest.approx(0.95, abs=0.008)


@pytest.mark.parametrize("method", ["portfolio", "uniform", "per_age", "quantile"])
def test_a_very_small_portfolio_is_refused_rather_than_made_immortal(sample_projection, method):
    with pytest.raises(qxcast.InputError, match=r"too small.*margins"):
        FirstOrderBasis(method=method, lives=[{"age": 65, "lives": 100}]).run(sample_projection)


def test_one_thin_age_is_refused_with_the_way_out(sample_projection):
    lives = [*PORTFOLIO, {"age": 30, "lives": 2}]
    with pytest.raises(qxcast.InputError, match=r"ages 30 .* uniform"):
        FirstOrderBasis(method="portfolio", lives=lives).run(sample_projection)
    assert (FirstOrderBasis(method="uniform", lives=lives).run(sample_projection).qx > 0).all()


def test_a_stored_basis_keeps_its_relative_margins(sample_projection):
    loaded = FirstOrderBasis(method="portfolio", lives=PORTFOLIO, year=2025).run(sample_projection)
    ratio = loaded.qx / sample_projection.qx[:, 2025 - 1975 :]
    np.testing.assert_allclose(ratio, ratio[:, :1] * np.ones(ratio.shape[1]))
    assert ratio[30, 0] == pytest.approx(1 - loaded.about["first_order"]["uniform_margin"])
    assert (loaded.qx[-1] == 1).all() and np.isfinite(loaded.mx).all()


def test_own_margins_scale_the_level_and_add_to_the_improvement(sample_projection):
    loaded = FirstOrderBasis(method="margins", level_factor=0.85, trend_margin=0.0025, year=2019).run(sample_projection)
    np.testing.assert_allclose(loaded.qx[:-1, 0], 0.85 * sample_projection.qx[:-1, 2019 - 1975])
    read = qxcast.Improvements(ages="0-119", years="2020-2100")
    np.testing.assert_allclose(read.read(loaded)["value"], read.read(sample_projection)["value"] + 0.0025)


def test_a_nations_margin_is_tiny_and_says_so():
    projection = qxcast.project(qxcast.fit(hmd("USA")["male"], "lee_carter"), paths=500)
    table = FirstOrderRates(method="uniform", ages=65).read(projection)
    assert table["margin"] / table["best_estimate"] == pytest.approx(0.0018, abs=0.0004)
    assert {"population_lives", "sampling_risk_only"} <= {warning.code for warning in table.warnings}
    totals = qxcast.Scenarios(ages="0-100", years=table["year"]).read(projection)["value"].reshape(500, -1).sum(axis=1)
    assert table.about["prediction_error"]["parameter"] == pytest.approx(totals.var())
