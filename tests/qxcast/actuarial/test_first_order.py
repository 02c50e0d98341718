"""Prudent rates: by hand, against simulated portfolios, and against Binder (2014)."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

import qxcast
from qxcast import FirstOrderBasis, FirstOrderRates, Notice
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.actuarial.tables import PATHS, QX, finished, notices_of, population, refused, simulated
from tests.shared_data import hmd, shared

Z = stats.norm.ppf(0.99)


def populated(**changes):
    """The small table, whose population grows each year up to 2003."""
    lives = np.outer([1000, 800, 600, 400], [1, 2, 3, 4])
    return finished(population=population(lives), **changes)


def listed(lives_by_age):
    return [{"age": age, "lives": lives} for age, lives in lives_by_age.items()]


def per_age_margin(qx, lives):
    return Z * np.sqrt(qx * (1 - qx) / lives)


@pytest.mark.parametrize(("direction", "sign"), [("longevity", -1), ("mortality", 1)])
def test_the_read_moves_q_in_the_prudent_direction(direction, sign):
    table = FirstOrderRates(method="per_age", direction=direction, ages="61-62", years="2000,2003").read(populated())
    qx = np.array([0.20, 0.40, 0.16, 0.32])
    lives = np.array([800, 600, 3200, 2400])
    assert table["age"].tolist() == [61, 62, 61, 62]
    assert table["year"].tolist() == [2000, 2000, 2003, 2003]
    assert table["lives"].tolist() == lives.tolist()
    assert table["best_estimate"].tolist() == qx.tolist()
    assert table["margin"] == pytest.approx(per_age_margin(qx, lives))
    assert table["value"] == pytest.approx(qx + sign * per_age_margin(qx, lives))
    assert list(notices_of(table)) == ["sampling_risk_only", "population_lives"]


def test_the_read_defaults_to_next_year_and_a_portfolio_of_the_fitted_ages():
    table = FirstOrderRates(method="uniform").read(populated(fitted_ages=(60, 61)))
    assert table["year"].tolist() == [2002] * 4
    assert table["lives"].tolist() == [3000, 2400, 0, 0]
    assert table["value"][-1] == 1
    assert table.about["portfolio_ages"] == "60-61"
    assert "margin_capped" not in notices_of(table)


def test_the_reads_prediction_error_is_next_years_whichever_years_are_shown():
    table = FirstOrderRates(method="uniform", years="2000-2001", portfolio_ages=61).read(populated())
    assert table.about["prediction_error"]["sampling"] == pytest.approx(0.17 * 0.83 / 2400)


def test_the_read_cuts_q_off_at_one_and_says_where():
    read = FirstOrderRates(method="margins", direction="mortality", level_factor=2.6, years="2000-2001")
    table = read.read(finished())
    assert table["value"] == pytest.approx([0.26, 0.52, 1, 1, 0.234, 0.494, 0.962, 1])
    assert notices_of(table)["margin_capped"].startswith("At ages 62 the margin")


def test_the_read_cuts_q_off_at_zero_and_says_where():
    projection = finished([[0.1], [0.0], [0.5]], population=population([[10], [10], [1000]]))
    table = FirstOrderRates(method="per_age").read(projection)
    assert table["value"] == pytest.approx([0, 0, 0.5 - per_age_margin(0.5, 1000)])
    assert notices_of(table)["margin_capped"].startswith("At ages 60 the margin")


@pytest.mark.parametrize(
    ("options", "cells"),
    [
        ({"method": "uniform", "years": "2012-2014"}, 5),
        ({"method": "quantile"}, 5 + 2 * 15 + 5),
        ({"method": "quantile", "ages": "60-61", "years": "2012-2014"}, 5 + 2 * 15 + 2 * 3),
    ],
)
def test_the_size_of_the_read(options, cells):
    assert FirstOrderRates(**options).cells(simulated()) == cells
    assert FirstOrderRates(**options).paths_used(simulated()) == PATHS


@pytest.mark.parametrize(("direction", "sign"), [("longevity", -1), ("mortality", 1)])
def test_a_basis_by_hand(direction, sign):
    lives = listed({60: 900, 61: 400, 62: 100})
    basis = FirstOrderBasis(method="per_age", direction=direction, year=2001, lives=lives).run(finished())
    shares = per_age_margin(QX[:3, 1], np.array([900, 400, 100])) / QX[:3, 1]
    assert basis.years.tolist() == [2001, 2002, 2003, 2004]
    np.testing.assert_allclose(basis.qx[:3], QX[:3, 1:] * (1 + sign * shares[:, None]))
    assert basis.qx[3].tolist() == [1] * 4
    assert list(notices_of(basis)) == ["sampling_risk_only"]


def test_a_basis_describes_itself_and_keeps_what_its_projection_knew():
    best_estimate = finished(fitted_ages=(60, 62), warnings=(Notice("old", "From the fit."),))
    settings = FirstOrderBasis(method="uniform", lives=listed({60: 900, 61: 400, 62: 7}), portfolio_ages="60-61")
    basis = settings.run(best_estimate)
    description = basis.details["first_order"]
    assert basis.about == {"model": "by hand", "paths": 0, "first_order": description}
    assert description["year"] == settings.resolve(best_estimate).year == 2002
    assert description["lives"] == 1300
    assert description["uniform_margin"] == pytest.approx(Z * np.sqrt(72 * 0.92 + 68 * 0.83) / (72 + 68))
    assert description["prediction_error"]["sampling"] == pytest.approx(0.08 * 0.92 / 900 + 0.17 * 0.83 / 400)
    assert list(notices_of(basis)) == ["old", "sampling_risk_only", "year_assumed", "run_off_cut_short"]
    assert basis.fitted_ages == (60, 62)
    assert basis.jump_off_year == 2001
    assert basis.horizon == 3


@pytest.mark.parametrize(("portfolio_ages", "lives"), [(None, 2000 + 1600), (62, 1200)])
def test_a_basis_defaults_to_its_years_population(portfolio_ages, lives):
    settings = FirstOrderBasis(method="uniform", year=2001, portfolio_ages=portfolio_ages)
    basis = settings.run(populated(fitted_ages=(60, 61)))
    assert basis.about["first_order"]["lives"] == lives
    assert "population_lives" in notices_of(basis)


def test_a_margin_is_not_added_twice():
    settings = {"method": "margins", "level_factor": 0.9}
    basis = FirstOrderBasis(**settings).run(finished())
    with refused("already_first_order", field="method"):
        FirstOrderBasis(**settings).run(basis)
    with refused("already_first_order", field="method"):
        FirstOrderRates(**settings).read(basis)


def test_a_basis_cuts_q_off_at_one_and_says_where():
    basis = FirstOrderBasis(method="margins", direction="mortality", level_factor=3, year=2002).run(finished())
    assert basis.qx[2] == pytest.approx([1, 0.96, 0.9])
    assert notices_of(basis) == {"margin_capped": "At ages 62 q is cut off at 1."}


@pytest.mark.parametrize("qx", [QX, QX[2:]])
def test_the_last_ages_force_changes_as_that_of_the_age_before(qx):
    best_estimate = finished(qx)
    best_estimate.mx[-1] = [5, 4, 3, 2, 1]
    basis = FirstOrderBasis(method="margins", level_factor=0.5).run(best_estimate)
    change = np.log(1 - 0.5 * QX[2, 2:]) / np.log(1 - QX[2, 2:])
    assert basis.mx[-1] == pytest.approx([3, 2, 1] * change)


def test_the_last_force_of_an_open_table_follows_from_its_own_q():
    basis = FirstOrderBasis(method="margins", level_factor=0.5).run(finished(QX[:3]))
    assert basis.mx[-1] == pytest.approx(-np.log(1 - 0.5 * QX[2, 2:]))


def test_a_table_of_the_maximum_age_alone_stays_as_it_is():
    assert FirstOrderBasis(method="margins", level_factor=0.5).run(finished(QX[3:])).qx.tolist() == [[1, 1, 1]]


def lives_with_margin(share, qx):
    """How many lives of one age have this share of q as their margin."""
    return (Z / share) ** 2 * (1 - qx) / qx


def test_a_uniform_margin_may_reach_half_of_q():
    enough = listed({60: lives_with_margin(0.499, 0.08)})
    assert FirstOrderBasis(method="uniform", lives=enough).run(finished()).qx[0, 0] == pytest.approx(0.08 * 0.501)
    too_few = listed({60: lives_with_margin(0.501, 0.08)})
    with refused("portfolio_too_small", "would be 50% of q", field="lives"):
        FirstOrderBasis(method="uniform", lives=too_few).run(finished())


@pytest.mark.parametrize("direction", ["longevity", "mortality"])
def test_an_ages_margin_must_stay_below_its_q(direction):
    def basis(share):
        lives = listed({60: lives_with_margin(share, 0.08), 61: 10_000})
        return FirstOrderBasis(method="per_age", direction=direction, lives=lives).run(finished())

    assert abs(basis(0.99).qx[0, 0] - 0.08) == pytest.approx(0.99 * 0.08)
    with refused("portfolio_too_small", "at ages 60 the margin reaches q", field="lives"):
        basis(1.01)


def test_a_margin_that_takes_q_to_zero_in_any_year_is_refused():
    collapsing = finished([[0.5, 0.5, 0.5, 0.01], [0.5, 0.5, 0.5, 0.5]])
    with refused("portfolio_too_small", "at ages 60 the margin reaches q"):
        FirstOrderBasis(method="margins", trend_margin=0.1).run(collapsing)


def test_a_q_that_was_zero_already_is_no_reason_to_refuse():
    basis = FirstOrderBasis(method="margins", level_factor=0.5).run(finished([[0.0], [0.5]]))
    assert basis.qx.tolist() == [[0], [0.25]]


def test_the_limits_of_listed_lives():
    for lives in {60: 0}, {60: 1e12}, dict.fromkeys(range(151), 1):
        assert len(FirstOrderBasis(method="uniform", lives=listed(lives)).lives) == len(lives)
    for lives in {}, {60: -1}, {60: 1.1e12}, dict.fromkeys([10_000], 1):
        with pytest.raises(ValidationError):
            FirstOrderBasis(method="uniform", lives=listed(lives))


AGES = np.arange(60, 90)
LIVES = np.linspace(6000, 1500, 30).round().astype(int)
PORTFOLIO = listed(dict(zip(AGES.tolist(), LIVES.tolist(), strict=True)))


@pytest.fixture(scope="module")
def deaths(sample_projection):
    """(trials, ages): the portfolio's deaths in 2020."""
    return np.random.default_rng(1).binomial(LIVES, sample_projection.qx[AGES, 2020 - 1975], (40_000, 30))


@pytest.mark.parametrize(("direction", "sign"), [("longevity", 1), ("mortality", -1)])
@pytest.mark.parametrize("method", ["portfolio", "uniform", "per_age"])
def test_deaths_pass_the_first_order_expectation_with_the_stated_confidence(
    sample_projection, deaths, method, direction, sign
):
    settings = FirstOrderBasis(method=method, direction=direction, confidence=0.95, lives=PORTFOLIO)
    loaded = settings.run(sample_projection)
    surplus = sign * (deaths - LIVES * loaded.qx[AGES, 0])
    if method != "per_age":
        surplus = surplus.sum(axis=1)
    assert np.mean(surplus >= 0) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("method", ["portfolio", "uniform", "per_age"])
def test_a_very_small_portfolio_is_refused_rather_than_made_immortal(sample_projection, method):
    with pytest.raises(qxcast.InputError, match=r"too small.*quantile.*margins"):
        FirstOrderBasis(method=method, lives=[{"age": 65, "lives": 100}]).run(sample_projection)


def test_one_thin_age_is_refused_with_the_way_out(sample_projection):
    lives = [*PORTFOLIO, {"age": 30, "lives": 2}]
    with pytest.raises(qxcast.InputError, match=r"ages 30 .* quantile") as caught:
        FirstOrderBasis(method="portfolio", lives=lives).run(sample_projection)
    assert "uniform" not in caught.value.detail
    assert (FirstOrderBasis(method="quantile", lives=lives).run(sample_projection).qx > 0).all()


def test_a_stored_basis_keeps_its_relative_margins(sample_projection):
    loaded = FirstOrderBasis(method="portfolio", lives=PORTFOLIO, year=2025).run(sample_projection)
    ratio = loaded.qx / sample_projection.qx[:, 2025 - 1975 :]
    np.testing.assert_allclose(ratio, ratio[:, :1] * np.ones(ratio.shape[1]))
    assert ratio[30, 0] == pytest.approx(1 - loaded.about["first_order"]["uniform_margin"])
    assert (loaded.qx[-1] == 1).all()
    assert np.isfinite(loaded.mx).all()


def test_own_margins_scale_the_level_and_add_to_the_improvement(sample_projection):
    loaded = FirstOrderBasis(method="margins", level_factor=0.85, trend_margin=0.0025, year=2019).run(sample_projection)
    np.testing.assert_allclose(loaded.qx[:-1, 0], 0.85 * sample_projection.qx[:-1, 2019 - 1975])
    read = qxcast.Improvements(ages="0-119", years="2020-2100")
    np.testing.assert_allclose(read.read(loaded)["value"], read.read(sample_projection)["value"] + 0.0025)


def test_a_trend_margin_runs_from_the_year_of_the_basis(sample_projection):
    basis = FirstOrderBasis(method="margins", trend_margin=0.01, year=2030).run(sample_projection)
    best_qx = sample_projection.qx[65, 2030 - 1975 :]
    assert basis.qx[65, :2] == pytest.approx([best_qx[0], best_qx[1] - 0.01 * best_qx[0]])


def test_a_trend_margin_on_a_published_table_without_years():
    """The annuity is a plain sum over the 2012 IAM's q(65 + k) 0.995^k."""
    table = ImportSettings().run(Source("t2585.xml", shared("data/tables/t2585.xml").read_bytes()))
    settings = {"method": "margins", "trend_margin": 0.005, "year": 2026}
    annuity = qxcast.Annuity(ages=65, interest=0.02, timing="advance").read(FirstOrderBasis(**settings).run(table))
    assert annuity["value"] == pytest.approx(18.41, abs=0.005)
    assert "year_assumed" not in notices_of(annuity)

    rates = FirstOrderRates(ages=65, years="2020,2026,2036", **settings).read(table)
    assert rates["value"] / rates["best_estimate"] == pytest.approx([1, 1, 0.995**10])
    assert FirstOrderRates(ages=65, **settings).read(table)["year"] == 2026


def test_amounts_widen_a_margin_as_fewer_lives_would():
    def margin(*entries):
        lives = [{"age": 60, "lives": count, "amount": amount} for count, amount in entries]
        return 1 - FirstOrderBasis(method="uniform", lives=lives).run(finished()).qx[0, 0] / 0.08

    assert margin((10_000, 7)) == pytest.approx(per_age_margin(0.08, 10_000) / 0.08)
    effective_lives = (9000 + 1000 * 11) ** 2 / (9000 + 1000 * 11**2)
    assert margin((9000, 1), (1000, 11)) == pytest.approx(per_age_margin(0.08, effective_lives) / 0.08)


def test_a_nations_margin_is_tiny_and_says_so():
    projection = qxcast.project(qxcast.fit(hmd("USA")["male"], "lee_carter"), paths=500)
    table = FirstOrderRates(method="uniform", ages=65).read(projection)
    assert table["margin"] / table["best_estimate"] == pytest.approx(0.0018, abs=0.0004)
    assert {"population_lives", "sampling_risk_only"} <= {warning.code for warning in table.warnings}
    scenarios = qxcast.Scenarios(ages="0-100", years=table["year"]).read(projection)
    totals = scenarios["value"].reshape(500, -1).sum(axis=1)
    assert table.about["prediction_error"]["parameter"] == pytest.approx(totals.var())


def test_binders_table_18_11():
    """Swiss males at 65, 80 and 90, averaged over 1998-2003, with the portfolio margin at 99%.

    The thesis prints both rates to four decimals, so their difference is coarse, and it used older data. The
    margins here are 3%, 8% and 14% above it. The method uniform is 64% above at age 80, and the formula as the
    thesis prints it is about three times too large.
    """
    printed_best_estimate = np.array([0.0161, 0.0735, 0.1923])
    printed_first_order = np.array([0.0159, 0.0729, 0.1905])
    printed_margin = printed_best_estimate - printed_first_order

    folder = shared("data/hmd/CHE")
    swiss = qxcast.read_dataset(folder / "Deaths_1x1.txt", exposures=folder / "Population.txt", exposure="initial")
    fit = qxcast.fit(swiss["male"], "adapted_nolfi", ages=(0, 92), years=(1912, 2010))
    projection = qxcast.project(fit, closure={"method": "denuit_goderniaux"}, paths=20)
    read = FirstOrderRates(method="portfolio", ages="65,80,90", years="1998-2003", portfolio_ages="0-95")
    table = read.read(projection)

    def average(column):
        return table[column].reshape(6, 3).mean(axis=0)

    assert average("best_estimate") == pytest.approx(printed_best_estimate, rel=0.04)
    assert average("value") == pytest.approx(printed_first_order, rel=0.04)
    assert average("margin") == pytest.approx(printed_margin, rel=0.15)
    assert average("best_estimate") - average("value") == pytest.approx(printed_margin, rel=0.15)
