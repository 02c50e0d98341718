"""The confidence that a basis reports, against exact distributions and lives that are simulated one by one."""

import numpy as np
import pytest
from scipy import stats

import qxcast
from benchmarks.first_order import simulated_confidence
from qxcast import FirstOrderBasis
from tests.qxcast.actuarial.tables import QX, finished, notices_of, simulated

LIVES = [{"age": age, "lives": lives, "amount": amount} for age in (70, 85) for lives, amount in ((450, 1), (50, 10))]


@pytest.fixture(scope="module")
def projections(sample_fit):
    """One to set the basis on, and one with fresh paths."""
    return [qxcast.project(sample_fit, horizon=55, paths=4000, seed=seed) for seed in (1, 2)]


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "quantile", "confidence": 0.9},
        {"method": "quantile", "confidence": 0.9, "direction": "mortality", "term": 5, "interest": 0.05},
        {"method": "uniform", "confidence": 0.6, "year": 2023},
        {"method": "margins", "level_factor": 1.05, "direction": "mortality"},
    ],
)
def test_it_is_the_share_of_simulated_portfolios_that_the_price_covers(projections, settings):
    projection, fresh = projections
    settings = FirstOrderBasis(lives=LIVES, **settings)
    basis = settings.run(projection)
    achieved = basis.details["first_order"]["achieved_confidence"]
    standard_error = np.sqrt(achieved * (1 - achieved) / fresh.paths)
    assert 0.6 < achieved < 0.95
    assert simulated_confidence(settings, basis, fresh) == pytest.approx(achieved, abs=3 * standard_error)


@pytest.mark.parametrize(("direction", "factor"), [("mortality", 1.55), ("longevity", 0.55)])
def test_on_a_finished_table_it_is_that_of_chance_deaths_alone(direction, factor):
    """Ten deaths are expected, and the price is that of 15.5 or 5.5. The normal distribution is 0.006 off."""
    lives = [{"age": 60, "lives": 10_000}]
    settings = FirstOrderBasis(method="margins", direction=direction, level_factor=factor, lives=lives, term=1)
    description = settings.run(finished([[0.001], [1]])).details["first_order"]
    deaths = stats.binom(10_000, 0.001)
    exact = deaths.cdf(15) if direction == "mortality" else deaths.sf(5)
    assert description["achieved_confidence"] == pytest.approx(exact, abs=0.002)
    assert description["present_value"]["risks"] == ["chance_deaths"]


def test_its_present_value_is_that_of_the_reads():
    lives = [{"age": 60, "lives": 10, "amount": 3}, {"age": 62, "lives": 20, "amount": 1}]
    basis = FirstOrderBasis(method="margins", level_factor=0.8, lives=lives, year=2001, interest=0.1).run(finished())
    annuity = qxcast.Annuity(ages="60,62", years=2001, interest=0.1, timing="arrears")
    present_value = basis.details["first_order"]["present_value"]
    assert present_value["product"] == "annuity"
    assert present_value["years"] == 4
    assert present_value["best_estimate"] == pytest.approx(annuity.read(finished())["value"] @ [30, 20])
    assert present_value["first_order"] == pytest.approx(annuity.read(basis)["value"] @ [30, 20])


def test_a_margin_for_chance_alone_warns_that_it_falls_short(sample_projection):
    lives = [{"age": 65, "lives": 1e6}]
    basis = FirstOrderBasis(method="uniform", lives=lives).run(sample_projection)
    achieved = basis.details["first_order"]["achieved_confidence"]
    assert f"{achieved:.1%}, and not 99%. The method quantile" in notices_of(basis)["confidence_not_achieved"]
    assert not FirstOrderBasis(method="quantile", lives=lives).run(sample_projection).warnings


def test_a_payment_that_is_certain_is_always_covered():
    lives = [{"age": 60, "lives": 1000}]
    settings = FirstOrderBasis(method="uniform", direction="mortality", interest=0, lives=lives, year=2000)
    assert settings.run(finished()).details["first_order"]["achieved_confidence"] == 1


def test_without_lives_there_is_none():
    basis = FirstOrderBasis(method="margins", level_factor=0.9).run(finished())
    assert basis.details["first_order"]["achieved_confidence"] is None


def test_too_few_paths_or_lives_make_it_rough():
    assert "at least 200 paths" in notices_of(FirstOrderBasis(method="uniform").run(simulated()))["confidence_rough"]
    lives = [{"age": 60, "lives": 1000, "amount": 1}, {"age": 60, "lives": 1, "amount": 1000}]
    basis = FirstOrderBasis(method="margins", level_factor=0.9, lives=lives, term=1).run(finished())
    assert notices_of(basis)["confidence_rough"].startswith("A few lives")


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (finished(), {"year": 2003}, "with 80% of the portfolio"),  # 0.93 * 0.86 outlive the horizon.
        (finished(), {"year": 2003, "term": 3}, "a longer horizon"),
        (finished(), {"year": 2003, "term": 2}, None),
        (finished(), {"year": 2001}, None),
        (finished(QX[:-1]), {"year": 2000}, "with 47% of the portfolio"),  # 0.9 * 0.81 * 0.65 outlive the last age.
        (finished(QX[:-1]), {"year": 2000, "term": 3}, None),
    ],
)
def test_a_table_that_ends_before_the_cover_says_so(table, settings, words):
    basis = FirstOrderBasis(method="margins", level_factor=0.9, lives=[{"age": 60, "lives": 1000}], **settings)
    warning = notices_of(basis.run(table)).get("run_off_cut_short")
    assert words in warning if words else warning is None


def test_the_read_of_a_quantile_margin_says_so_too(sample_fit):
    read = qxcast.FirstOrderRates(method="quantile", ages=65, portfolio_ages=65)
    assert "run_off_cut_short" in notices_of(read.read(qxcast.project(sample_fit, horizon=10, paths=50)))
    assert "run_off_cut_short" not in notices_of(read.read(qxcast.project(sample_fit, horizon=56, paths=50)))
