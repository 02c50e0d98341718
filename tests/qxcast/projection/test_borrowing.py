"""A synthetic finished table that borrows the trend of a synthetic population."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qxcast
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.projection.borrowing import BorrowedTrend
from qxcast.reports import pages
from store import codec
from tests.qxcast.actuarial.tables import notices_of, path_qx, refused, value_of
from tests.qxcast.studies.portfolios import gompertz, portfolio

AGES = np.arange(50, 112)
BASE_QX = np.append(0.002 * 1.09 ** np.arange(60), [1, 1])
ANNUITY = {"ages": 65, "years": 2025, "interest": 0.02, "timing": "advance"}


@cache
def donor_fit(model="lee_carter", shock=0.0, shock_years="keep"):
    """Ages 60-89 in 2000-2021."""
    ages = np.arange(60, 90)
    years = np.arange(2000, 2022)
    rng = np.random.default_rng(1)
    mx = gompertz(ages, years) * np.exp(np.cumsum(rng.normal(0, 0.01, len(years))) + shock * (years == 2020))
    exposure = np.full(mx.shape, 1e5)
    surface = qxcast.Surface(ages, years, rng.poisson(mx * exposure).astype(float), exposure, name="male")
    return qxcast.fit(surface, model, shock_years=shock_years)


@cache
def donor(model="lee_carter", shock=0.0, **settings):
    return qxcast.project(donor_fit(model, shock), horizon=70, paths=200, **settings)


def table(name="synthetic.csv", improvement=None, ages=AGES, **settings):
    file = Source(
        name, "\n".join(["age,qx", *(f"{age},{qx}" for age, qx in zip(ages, BASE_QX, strict=False))]).encode()
    )
    scale = None if improvement is None else Source("scale.csv", f"age,value\n60,{improvement}".encode())
    return ImportSettings(**{"base_year": 2012} | settings).run(file, scale)


def borrowed(from_year=None, lender=None, **settings):
    return BorrowedTrend(from_year=from_year).run(table(**settings), lender or donor())


@pytest.mark.parametrize("model", ["lee_carter", "cbd", "auto"])
@pytest.mark.parametrize("year", [2012, 2030])
def test_it_has_its_own_level_and_the_donors_improvements_centrally_and_on_every_path(model, year):
    result = borrowed(base_year=year, lender=donor(model))
    assert np.array_equal(result.qx[:, 0], BASE_QX)
    read = qxcast.Improvements(ages="60-109", years=f"{year + 1}-2060", quantiles=(0.05, 0.95))
    for name in "value", "quantile_0.05", "quantile_0.95":
        assert read.read(result)[name] == pytest.approx(read.read(donor(model))[name], abs=1e-6)
    assert path_qx(result, 70, year) == pytest.approx(BASE_QX[20], rel=1e-12)


def test_the_tables_own_improvements_hold_up_to_the_chosen_year():
    result = borrowed(2025, improvement=0.01)
    own_qx = BASE_QX[20] * 0.99**13
    assert path_qx(result, 70, 2025) == pytest.approx(own_qx)
    change = path_qx(donor(), 70, 2040) / path_qx(donor(), 70, 2025)
    assert path_qx(result, 70, 2040) == pytest.approx(own_qx * change, rel=1e-6)
    assert (result.first_projected_year, result.years[-1]) == (2026, donor().years[-1])
    assert "own_trend_replaced" in notices_of(result)


def test_ages_that_the_donor_lacks_take_its_nearest():
    result = borrowed()
    assert result.qx[0] / BASE_QX[0] == pytest.approx(result.qx[10] / BASE_QX[10])
    assert "50-59" in notices_of(result)["donor_ages_extended"]


def test_a_q_of_1_stays():
    result = borrowed()
    assert (result.qx[-2:] == 1).all()
    assert (path_qx(result, 110, 2050) == 1).all()
    assert np.isfinite(result.mx).all()


def test_every_use_of_paths_works_after_storage():
    result = codec.decode(codec.encode(borrowed(select_factors={"factors": [0.5]})))
    (row,) = qxcast.Annuity(**ANNUITY, quantiles=(0.05, 0.95)).read(result).rows()
    assert row["quantile_0.05"] < row["value"] < row["quantile_0.95"]
    assert value_of(qxcast.Annuity(**ANNUITY, duration=0), result) > row["value"]
    scenarios = qxcast.Scenarios(ages=70, years=2040).read(result)
    assert np.array_equal(scenarios["value"], path_qx(result, 70, 2040))
    assert len(qxcast.Indices(band="simultaneous").read(borrowed(base_year=2030)))

    basis = qxcast.FirstOrderBasis(method="quantile", confidence=0.95, year=2025, lives=[{"age": 65, "lives": 1e7}])
    assert value_of(qxcast.Annuity(**ANNUITY), basis.run(result)) == pytest.approx(row["quantile_0.95"], rel=2e-3)
    report = pages.projection_report(result, {})
    assert "with the trend of lee_carter" in report
    assert "50.0%" in report


def test_a_study_against_it_adds_the_risk_of_the_level():
    result = borrowed(base_year=2010)
    basis = qxcast.StudyBasis().run(qxcast.study(portfolio(), None, result, adjustment={"name": "factor"}), result)
    assert basis.about["study"]["paths_carry"] == ["trend", "adjustment"]
    assert "no_level_risk" in notices_of(result)
    assert "no_level_risk" not in notices_of(basis)
    assert path_qx(basis, 70, 2030).std() > path_qx(result, 70, 2030).std()


def test_what_is_no_improvement_is_warned_of():
    assert "borrowed_from_shock_year" in notices_of(borrowed(base_year=2020, lender=donor(shock=0.15)))
    assert "2020" in notices_of(borrowed(lender=donor(shock=0.15)))["shock_years_borrowed"]
    assert "jump_off_step_borrowed" in notices_of(borrowed(lender=donor(jump_off="observed")))
    assert "excess_borrowed" in notices_of(borrowed(lender=donor(excess_decay=0.5)))
    assert "years_not_improved" in notices_of(borrowed(2018))
    assert "sex_mismatch" in notices_of(borrowed(name="female.csv"))
    quiet = {"borrowed_from_shock_year", "shock_years_borrowed", "sex_mismatch", "static_table", "years_not_improved"}
    assert not quiet & set(notices_of(borrowed(base_year=2020, name="male.csv")))


def test_a_donor_that_excludes_its_shock_lends_none():
    lender = qxcast.project(donor_fit(shock=0.15, shock_years="exclude"), horizon=70, paths=10)
    assert not {"borrowed_from_shock_year", "shock_years_borrowed"} & set(
        notices_of(borrowed(base_year=2020, lender=lender))
    )


def test_a_year_past_the_donor_names_the_horizon_that_reaches_it():
    with refused("horizon_too_short", "at least 79"):
        qxcast.Qx(years=2100).read(borrowed(base_year=2030))


def test_a_table_with_no_base_year_starts_in_the_chosen_one():
    assert borrowed(2015, base_year=None).years[0] == 2015


def test_refusals():
    for settings in {"base_year": None}, {"improvement": 0.01}:
        with refused("from_year_needed"):
            borrowed(**settings)
    for year, settings in (None, {"base_year": 1990}), (2011, {}), (2091, {}):
        with refused("invalid_from_year"):
            borrowed(year, **settings)
    with refused("already_first_order"):
        borrowed(first_order="longevity")
    with refused("not_a_finished_table"):
        BorrowedTrend(from_year=2015).run(donor(), donor())
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9).run(donor())
    for lender in table(), prudent, borrowed(), replace(donor(), fitted_ages=(0, 30)):
        with refused("invalid_donor"):
            borrowed(lender=lender)
