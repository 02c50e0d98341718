"""One-year capital: against the reference's figures, and path by path against a plain fit, projection and valuation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm
from scipy.stats.mstats import hdquantiles

import qxcast
from qxcast.projection.borrowing import BorrowedTrend
from qxcast.valuation.one_year.capital import estimate_capital
from qxcast.valuation.one_year.likelihood import LikelihoodRefitter
from qxcast.valuation.one_year.revaluation import RevaluedPart, _joined_totals
from qxcast.valuation.one_year.revision import Reviser
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.valuing import ValuationSettings
from tests.shared_data import hmd

FEW = {"paths": 1000}
LONG_TERM = {"rates": [{"age": 85, "rate": 0.015}, {"age": 110, "rate": 0}], "start": "trend"}


def annuity(series="male", **fields):
    defaults = {"id": series, "age": 65, "product": "annuity", "amount": 1, "timing": "advance"}
    return qxcast.Policy(series=series, **defaults | fields)


def england(sex="male", last_year=2010):
    return hmd("GBRTENW")[sex].select((60, 95), (1981, last_year))


@cache
def projected(sex="male", seed=1):
    fit = qxcast.fit(england(sex), "lee_carter")
    return fit, qxcast.project(fit, paths=2, horizon=70, seed=seed)


def one_year(series, policies, year=2011, **settings):
    """`series` has a fit and a projection under each name."""
    fits = {name: fit for name, (fit, _) in series.items()}
    projections = {name: projection for name, (_, projection) in series.items()}
    return qxcast.value(projections, policies, fits, year=year, interest=0.03, **{"one_year": FEW} | settings)


def codes(valuation):
    return {notice.code for notice in valuation.warnings}


@pytest.mark.parametrize(
    ("model", "best_estimate", "capital"),
    [("lee_carter", 11.617082, 0.0214), ({"name": "cbd", "likelihood": "poisson"}, 11.775354, 0.0387)],
)
def test_the_reference_annuity(model, best_estimate, capital):
    """The figures of ../shared/reference/one-year, in the setting of Richards, Currie and Ritchie (2014)."""
    fit = qxcast.fit(hmd("GBRTENW")["male"], model, ages=(50, 104), years=(1961, 2010))
    trapezium = [annuity(id=timing, timing=timing, age=70, amount=0.5, term=35) for timing in ("advance", "arrears")]
    result = one_year({"male": (fit, qxcast.project(fit, paths=2))}, trapezium, one_year={"paths": 10_000}).summary()
    assert result["total"] == pytest.approx(best_estimate, abs=1e-6)
    assert result["one_year"]["capital"] == pytest.approx(capital, abs=0.003)
    assert result["one_year"]["failed_paths"] == 0


def appended(series, deaths):
    """The reference's steps 2 and 3."""
    survivors = series.exposure[:, -1] - series.deaths[:, -1] / 2
    lives = np.round(np.append(series.exposure[0, -1], survivors[:-1]))
    return replace(
        series,
        years=np.append(series.years, series.years[-1] + 1),
        deaths=np.column_stack([series.deaths, deaths]),
        exposure=np.column_stack([series.exposure, lives - deaths / 2]),
    )


def revised_totals(fit, projection, policy, year, paths):
    """Next year's deaths on some paths, the policy's values on them, and its value today."""
    reviser = Reviser("male", projection, fit)
    deaths = reviser.simulate(paths, [7])
    basis = ValuationSettings(year=year, interest=0.03).basis({"male": projection}, Portfolio.of([policy]))
    return deaths, basis.totals([reviser.revise(deaths, year, 2200).rates], paths), total(projection, policy, year)


def total(projection, policy, year):
    settings = ValuationSettings(year=year, interest=0.03)
    return settings.prices({"male": projection}, Portfolio.of([policy])).values[0]


@pytest.mark.parametrize(
    ("model", "fitting", "settings"),
    [
        ("lee_carter", {}, {}),
        ("lee_carter", {}, {"jump_off": "smoothed", "long_term_rate": LONG_TERM, "age_coherence": {}}),
        ("lee_carter", {}, {"index_model": {"order": [1, 1, 0]}, "closure": {"method": "denuit_goderniaux"}}),
        ("lee_carter", {"exclude_years": [1995, 2009, 2010]}, {"excess_decay": 0.5}),
        ({"name": "lee_carter", "adjust": "deaths"}, {}, {"jump_off": "observed"}),
        ({"name": "lee_carter", "likelihood": "negative_binomial"}, {}, {}),
        ("cbd", {}, {"select_factors": {"factors": [0.6, 0.8]}}),
        ("m7", {}, {}),
        ("apci", {}, {}),
        ("plat", {}, {}),
        ("renshaw_haberman", {}, {}),
    ],
)
def test_a_path_is_a_plain_refit_projection_and_valuation(model, fitting, settings):
    def project(series):
        fit = qxcast.fit(series, model, **fitting)
        return fit, qxcast.project(fit, paths=1, horizon=70, **settings)

    deaths, totals, today = revised_totals(*project(england()), annuity(), 2013, paths=2)
    plain = [total(project(appended(england(), each))[1], annuity(), 2013) for each in deaths[-1].T]
    assert totals == pytest.approx(plain, rel=2e-6)
    assert np.abs(totals / today - 1).max() > 1e-3


@pytest.mark.parametrize(
    ("population", "fitting", "settings"),
    [
        ("GBRTENW", {}, {}),
        ("GBRTENW", {"exclude_years": [2010]}, {"long_term_rate": LONG_TERM}),
        ("ISL", {}, {}),
    ],
)
def test_a_path_of_the_default_model_is_close_to_a_plain_refit(population, fitting, settings):
    """A plain refit also estimates the roughness again, and stops at a tolerance."""
    series = hmd(population)["male"].select((60, 95), (1981, 2010))

    def project(data):
        fit = qxcast.fit(data, **fitting)
        return fit, qxcast.project(fit, paths=1, horizon=60, **settings)

    deaths, totals, today = revised_totals(*project(series), annuity(), 2011, paths=200)
    extremes = [totals.argmin(), totals.argmax()]
    plain = [total(project(appended(series, deaths[-1, :, path]))[1], annuity(), 2011) for path in extremes]
    assert totals[extremes] - today == pytest.approx(np.array(plain) - today, rel=0.05)


def test_a_path_with_a_pool_is_close_to_a_plain_refit():
    def project(series, pool):
        fit = qxcast.fit(series, {"name": "auto", "pool": [{"series": "total"}]}, [pool])
        return fit, qxcast.project(fit, paths=1, horizon=60)

    deaths, totals, today = revised_totals(*project(england(), england("total")), annuity(), 2011, paths=200)
    for path in totals.argmin(), totals.argmax():
        pool_deaths, own_deaths = deaths[..., path]
        _, plain = project(appended(england(), own_deaths), appended(england("total"), pool_deaths))
        assert totals[path] - today == pytest.approx(total(plain, annuity(), 2011) - today, rel=0.05)


def test_the_default_model_simulates_all_that_its_filter_expects():
    """A refit's error for the new year is in standard deviations of the filter's own forecast."""
    fit = qxcast.fit(england())
    reviser = Reviser("male", qxcast.project(fit, paths=1, horizon=5), fit)
    deaths = reviser.simulate(2000, [1])[-1]
    log_mx = np.log(deaths / (reviser.refitter.lives[:, None] - deaths / 2))
    expected = qxcast.fit(appended(england(), deaths.mean(axis=1))).parts[0].fit
    precision = expected.layers[0].estimate.filter(fit.surface.ages).updates[-1].precision
    standardised = np.linalg.cholesky(precision).T @ log_mx
    assert standardised.std(axis=1) == pytest.approx(1, abs=0.1)


def test_a_drift_window_that_ends_with_the_data_takes_in_next_year():
    fit, _ = projected()
    projection = qxcast.project(fit, paths=1, horizon=60, index_model={"drift_years": [2000, 2010]})
    deaths, totals, _ = revised_totals(fit, projection, annuity(), 2011, paths=1)
    refit = qxcast.fit(appended(england(), deaths[-1, :, 0]), "lee_carter")
    plain = qxcast.project(refit, paths=1, horizon=60, index_model={"drift_years": [2000, 2011]})
    assert totals[0] == pytest.approx(total(plain, annuity(), 2011), rel=2e-6)


@pytest.mark.parametrize("adjustment", ["smooth", "brass"])
def test_a_studys_basis_follows_its_revised_reference(adjustment):
    fit, reference = projected()
    nation = england().select((60, 95), (2005, 2010))
    deaths = np.round(nation.deaths * np.linspace(0.006, 0.009, len(nation.ages))[:, None])
    portfolio = qxcast.Dataset((replace(nation, deaths=deaths, exposure=nation.exposure / 100),))
    study = qxcast.study(portfolio, None, reference, adjustment={"name": adjustment})
    basis = qxcast.StudyBasis().run(study, reference)

    deaths, totals, _ = revised_totals(fit, basis, annuity(), 2011, paths=1)
    refit = qxcast.fit(appended(england(), deaths[-1, :, 0]), "lee_carter")
    plain = qxcast.StudyBasis().run(study, qxcast.project(refit, paths=1, horizon=70))
    assert totals[0] == pytest.approx(total(plain, annuity(), 2011), rel=2e-6)


@pytest.mark.parametrize("base_year", [2000, 2014])
def test_a_borrowed_trend_follows_its_revised_donor(base_year):
    fit, donor = projected()
    ages = np.arange(55, 111)
    qx = np.append(0.004 * np.exp(0.09 * (ages[:-1] - 55)), 1)[:, None]
    table = qxcast.Projection.of_table(ages, np.arange(1990, 2020), np.repeat(qx, 30, axis=1), {"base_year": 1990}, ())
    borrowing = BorrowedTrend(from_year=base_year)

    deaths, totals, _ = revised_totals(fit, borrowing.run(table, donor), annuity(), 2012, paths=1)
    refit = qxcast.fit(appended(england(), deaths[-1, :, 0]), "lee_carter")
    plain = borrowing.run(table, qxcast.project(refit, paths=1, horizon=70))
    assert totals[0] == pytest.approx(total(plain, annuity(), 2012), rel=2e-6)
    (notice,) = Reviser("male", borrowing.run(table, donor), fit).notices(2011)
    assert ("change only the improvements" in notice.detail) == (base_year > 2010)


def test_dependence_between_series():
    series = {"male": projected(), "female": projected("female")}
    policies = [annuity(), annuity("female")]
    alone = [one_year({name: series[name]}, [annuity(name)]).summary()["one_year"]["sd"] for name in series]

    def sd(dependence, series=series):
        return one_year(series, policies, dependence=dependence).summary()["one_year"]["sd"]

    assert sd("comonotone") == pytest.approx(sum(alone), rel=0.04)
    assert sd("independent") == pytest.approx(np.hypot(*alone), rel=0.06)
    assert sd("as_simulated") == pytest.approx(sum(alone), rel=0.04)
    with_other_seed = series | {"female": projected("female", seed=2)}
    assert sd("as_simulated", with_other_seed) == pytest.approx(np.hypot(*alone), rel=0.06)


def test_comonotone_series_are_paired_across_the_parts():
    first = RevaluedPart(np.array([11.0, 42.0, np.nan]), np.array([[1.0, 2.0, np.nan], [10.0, 40.0, np.nan]]))
    second = RevaluedPart(np.array([23.0, 34.0]), np.array([[3.0, 4.0], [20.0, 30.0]]))
    assert _joined_totals([first, second]).tolist() == [11, 22, 33, 44]


def test_a_part_is_the_same_whenever_it_is_run():
    fit, projection = projected()
    settings = ValuationSettings(year=2011, interest=0.03, one_year=FEW)

    def revaluation():
        return settings.revaluation(settings.basis({"male": projection}, Portfolio.of([annuity()])), {"male": fit})

    used = revaluation()
    assert not np.array_equal(used.part(0).totals, used.part(3).totals)
    assert np.array_equal(used.part(3).totals, revaluation().part(3).totals)


def test_the_quantile_and_its_error():
    values = np.random.default_rng(1).normal(10, 1, 1000)

    def capital(sample):
        return hdquantiles(sample, [0.995])[0] / sample.mean() - 1

    estimate = estimate_capital(values)
    left_out = [capital(np.delete(values, number)) for number in range(len(values))]
    assert estimate.capital == pytest.approx(capital(values))
    assert estimate.standard_error == pytest.approx(np.sqrt(999 * np.var(left_out)))
    assert estimate_capital(values - 20).capital is None
    assert estimate_capital(values - 20).amount == pytest.approx(estimate.amount)


def test_the_standard_error_is_that_of_repeated_runs():
    estimates = [estimate_capital(sample) for sample in np.random.default_rng(2).normal(10, 1, (100, 10_000))]
    amounts = [each.amount for each in estimates]
    assert np.mean(amounts) == pytest.approx(norm.ppf(0.995), abs=0.02)
    assert np.mean([each.amount_standard_error for each in estimates]) == pytest.approx(np.std(amounts), rel=0.2)


@pytest.mark.parametrize("every", [200, 50])
def test_failed_refits_are_counted(monkeypatch, every):
    refit_model = LikelihoodRefitter._refit_model
    calls = iter(range(1000))
    monkeypatch.setattr(
        LikelihoodRefitter, "_refit_model", lambda *given: refit_model(*given) if next(calls) % every else None
    )
    if every == 50:
        with pytest.raises(qxcast.ConvergenceError, match="On 20 of 1000"):
            one_year({"male": projected()}, [annuity()])
        return
    valuation = one_year({"male": projected()}, [annuity()], year=2014)
    assert (valuation.summary()["one_year"]["paths"], valuation.summary()["one_year"]["failed_paths"]) == (995, 5)
    assert {"failed_paths", "one_year_data_lag"} <= codes(valuation)


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        ({"name": "lee_carter", "estimator": "svd"}, {}, "no likelihood"),
        ("logit_trend", {}, "no time index"),
        ({"name": "auto", "version": 1}, {}, "mixture"),
        ("auto", {"index_model": {"name": "random_walk"}}, "without index_model"),
        ("lee_carter", {"horizon": 1}, "longer horizon"),
    ],
)
def test_unsuited_projections_are_refused(model, settings, cause):
    fit = qxcast.fit(england(), model)
    with pytest.raises(qxcast.InputError, match=cause):
        one_year({"male": (fit, qxcast.project(fit, paths=2, **settings))}, [annuity(term=1)])


def test_other_refusals():
    fit, projection = projected()
    rates = qxcast.fit(qxcast.Surface(england().ages, england().years, given_mx=england().mx))
    finished = qxcast.Projection.of_table(projection.ages, projection.years, projection.qx, {}, ())
    cases = {
        "fit_needed": (None, projection, 2011),
        "other_fit": (projected("female")[0], projection, 2011),
        "year_already_known": (fit, projection, 2005),
        "no_model_to_refit": (None, finished, 2011),
        "counts_needed": (rates, qxcast.project(rates, paths=2), 2011),
    }
    for code, (given_fit, given_projection, year) in cases.items():
        with pytest.raises(qxcast.InputError) as refusal:
            one_year({"male": (given_fit, given_projection)}, [annuity()], year)
        assert refusal.value.code == code


def test_settings_that_swell_the_capital_are_named():
    fit = qxcast.fit(england(), "lee_carter", exclude_years=[2009, 2010])
    projection = qxcast.project(fit, paths=1, long_term_rate=LONG_TERM | {"start": "last"})
    notices = Reviser("male", projection, fit).notices(2011)
    assert [notice.code for notice in notices] == ["one_year_after_gap", "one_year_from_last_improvement"]
    assert Reviser("male", *projected()[::-1]).notices(2011) == []


def test_thin_data_are_named_where_chance_passes_for_trend():
    nation = england().select((60, 95), (1999, 2010))
    deaths = np.random.default_rng(1).poisson(nation.deaths / 1000).astype(float)
    portfolio = replace(nation, deaths=deaths, exposure=nation.exposure / 1000)

    def valued(model):
        fit = qxcast.fit(portfolio, model)
        return one_year({"male": (fit, qxcast.project(fit, paths=1, horizon=20))}, [annuity(age=80, term=15)])

    by_index, by_default = valued("cbd"), valued("auto")
    assert by_index.summary()["one_year"]["amount"] > 5 * by_default.summary()["one_year"]["amount"]
    assert "one_year_chance_as_trend" in codes(by_index) - codes(by_default)


def test_a_first_order_table_points_to_its_best_estimate():
    fit, projection = projected()
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2011).run(projection)
    with pytest.raises(qxcast.InputError, match="Value on the best estimate"):
        one_year({"male": (fit, prudent)}, [annuity()])


def test_payments_that_are_certain_have_no_capital_and_no_warning():
    valuation = one_year({"male": projected()}, [annuity(amount=10_000, term=5, guarantee=5)])
    assert valuation.summary()["one_year"]["amount"] == pytest.approx(0, abs=1e-8)
    assert "one_year_mean_moves" not in codes(valuation)
