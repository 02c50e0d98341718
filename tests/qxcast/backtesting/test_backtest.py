"""Origins, trials and the ranking; then whole backtests against a calculation by hand and a known truth."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.backtesting.backtest import BacktestSettings, Trial
from qxcast.backtesting.scores import Losses
from qxcast.reports.pages.backtest import backtest_report
from tests.shared_data import hmd
from tests.variants import DEFAULTS


def candidate(name="lee_carter", paths=500, **fields):
    return {"model": {"name": name}, "projection": {"paths": paths}, **fields}


def ranking(series, **settings):
    settings = {"ages": (55, 89), "horizon": 5} | settings
    return qxcast.backtest(series, **settings).summary()["candidates"]


def smooth_series(first_year=1990):
    """Ages 60-64 up to 2019, improving by 2% a year."""
    ages = np.arange(60, 65)
    years = np.arange(first_year, 2020)
    mx = np.exp(-10 + 0.09 * ages[:, None] - 0.02 * (years - 1990))
    exposure = np.full(mx.shape, 100_000.0)
    return qxcast.Surface(ages, years, np.round(mx * exposure), exposure)


def trial(origin, squared_error, absolute_error=1.0):
    """With the same losses at five ages and two horizons."""
    rates = {"rmse_log_mx": np.full((5, 2), squared_error), "mae_mx": np.full((5, 2), absolute_error)}
    return Trial(Losses(rates, {}), {"origin": origin, "aic": 10 * origin})


def failed_trial(origin):
    return Trial(None, {"origin": origin, "error": {"code": "not_converged", "detail": "It went astray."}})


def combine(trials, origins=(2010, 2015), **settings):
    candidates = [candidate(label=label) for label in "ABC"[: len(trials) // len(origins)]]
    resolved = BacktestSettings(candidates=candidates, ages=(60, 64), origins=origins, horizon=2, **settings)
    return resolved.model_copy(update={"first_year": 1990}).combine(smooth_series(), trials)


@pytest.mark.parametrize(
    ("data_start", "origins", "first_year"),
    [
        (1900, (1989, 1999, 2009), 1946),
        (1974, (1989, 1999, 2009), 1974),
        (1975, (1999, 2009), 1975),
        (2000, (2009,), 2000),
    ],
)
def test_default_origins_lie_a_horizon_apart_and_have_history(data_start, origins, first_year):
    resolved = BacktestSettings(candidates=[candidate()]).resolve(smooth_series(data_start))
    assert resolved.origins == origins
    assert resolved.first_year == first_year


@pytest.mark.parametrize("origin", [1989, 2019])
def test_origins_need_data_on_both_sides(origin):
    with pytest.raises(qxcast.InputError, match="origins within 1990-2018"):
        qxcast.backtest(smooth_series(), origins=[origin], candidates=[candidate()])


@pytest.mark.parametrize("first_year", [1989, 2011])
def test_the_first_year_lies_between_the_start_and_the_first_origin(first_year):
    with pytest.raises(qxcast.InputError, match="first_year must lie within 1990-2010"):
        qxcast.backtest(smooth_series(), origins=[2010, 2015], first_year=first_year, candidates=[candidate()])


def test_a_candidate_that_does_not_suit_the_data_is_named():
    with pytest.raises(qxcast.InputError, match="Candidate 1 at the origin 2010") as refusal:
        qxcast.backtest(smooth_series(), origins=[2010], candidates=[candidate(), candidate(fit_years=1)])
    assert refusal.value.place == {"field": "candidates.1"}


@pytest.mark.parametrize(("fit_years", "start"), [(None, 1995), (12, 2004), (30, 1995)])
def test_a_part_fits_its_candidate_up_to_its_origin(fit_years, start):
    series = smooth_series()
    candidates = [candidate("cbd"), candidate(paths=5, fit_years=fit_years)]
    settings = BacktestSettings(candidates=candidates, ages=(60, 64), origins=[2010, 2015], first_year=1995)
    part = settings.part(series, None, 3)
    fit = qxcast.fit(series, "lee_carter", ages=(60, 64), years=(start, 2015))
    assert part.figures["origin"] == 2015
    assert part.figures["aic"] == fit.aic
    assert part.figures["bic"] == fit.bic
    assert np.isfinite(part.losses.rates["mae_mx"][0]).tolist() == [True] * 4 + [False] * 6


@pytest.mark.parametrize(("rank_by", "labels"), [("rmse_log_mx", ["B", "A"]), ("mae_mx", ["A", "B"])])
def test_the_lowest_of_the_chosen_score_ranks_first(rank_by, labels):
    trials = [trial(2010, 1.0, 1.0), trial(2015, 7.0, 1.0), trial(2010, 2.0, 2.0), trial(2015, 2.0, 2.0)]
    entries = combine(trials, rank_by=rank_by).summary()["candidates"]
    assert [entry["label"] for entry in entries] == labels
    assert [entry["rank"] for entry in entries] == [1, 2]


def test_a_candidate_has_its_latest_figures_and_its_scores_broken_down():
    (entry,) = combine([trial(2010, 1.0), trial(2015, 49.0)]).summary()["candidates"]
    assert entry["aic"] == 20150
    assert entry["scores"]["rmse_log_mx"] == 5
    assert [(row["origin"], row["rmse_log_mx"]) for row in entry["by_origin"]] == [(2010, 1), (2015, 7)]
    assert [row["age"] for row in entry["by_age"]] == [60, 61, 62, 63, 64]
    assert [row["horizon"] for row in entry["by_horizon"]] == [1, 2]


def test_a_candidate_that_fails_at_one_origin_is_ranked_last_with_its_reason():
    result = combine([trial(2010, 0.0), failed_trial(2015), trial(2010, 9.0), trial(2015, 9.0)])
    first, last = result.summary()["candidates"]
    assert first["label"] == "B"
    assert last["scores"] is None
    assert last["error"]["code"] == "not_converged"
    assert [notice.detail for notice in result.warnings] == ["A failed at the origin 2015: It went astray."]


def test_a_fit_that_does_not_converge_is_a_failed_trial_and_all_failing_is_an_error(monkeypatch):
    def diverge(*_):
        raise qxcast.ConvergenceError("not_converged", "It went astray.")

    monkeypatch.setattr("qxcast.models.fitting.FitSettings.run", diverge)
    with pytest.raises(qxcast.InputError, match="lee_carter failed at the origin 2009: It went astray") as refusal:
        qxcast.backtest(smooth_series(), candidates=[candidate()])
    assert refusal.value.code == "all_candidates_failed"


@pytest.mark.parametrize(("origin", "codes"), [(2017, []), (2018, ["horizon_cut_short"])])
def test_a_horizon_past_the_data_is_noted(origin, codes):
    result = combine([trial(origin, 1.0)], origins=[origin])
    assert [notice.code for notice in result.warnings] == codes


@pytest.mark.parametrize(("origin", "is_noted"), [(2007, False), (2008, True), (2009, True), (2010, False)])
def test_a_shock_among_the_scored_years_is_noted(monkeypatch, origin, is_noted):
    monkeypatch.setattr("qxcast.backtesting.backtest.shock_years", lambda series: [2010])
    result = combine([trial(origin, 1.0)], origins=[origin])
    assert ("shock_years_scored" in [notice.code for notice in result.warnings]) == is_noted


def test_point_scores_and_figures_by_hand(sample):
    (result,) = ranking(sample["male"], origins=[2009], candidates=[candidate()], interest=0.03)
    fit = qxcast.fit(sample["male"], "lee_carter", ages=(55, 89), years=(1975, 2009))
    projection = qxcast.project(fit, paths=1)
    observed = sample["male"].select((55, 89), (2010, 2014))
    mx = projection.mx[:35, 35:40]
    errors = mx - observed.mx
    log_errors = np.log(mx / observed.mx)
    deviance = 2 * (mx * observed.exposure - observed.deaths * (1 + log_errors))
    assert result["scores"]["rmse_log_mx"] == pytest.approx(np.sqrt((log_errors**2).mean()))
    assert result["by_horizon"][4]["mae_mx"] == pytest.approx(np.abs(errors[:, 4]).mean())
    assert result["by_age"][3]["mse_mx"] == pytest.approx((errors[3] ** 2).mean())
    assert result["scores"]["poisson_deviance"] == pytest.approx(deviance.mean())
    assert result["aic"] == fit.aic
    assert result["life_expectancy_65"] == qxcast.LifeExpectancy(ages=65).read(projection)["value"][0]
    annuity = qxcast.Annuity(ages=65, interest=0.03, timing="arrears")
    assert result["annuity_65"] == annuity.read(projection)["value"][0]


def test_nothing_after_an_origin_reaches_its_fit(sample):
    projection = {"paths": 20, "excess_decay": 0.5}
    candidates = [candidate(name, projection=projection) for name in ("auto", "li_lee")]

    def ranking_with_later_deaths_times(factor):
        surfaces = []
        for surface in sample.surfaces:
            factors = np.where(surface.years > 2009, factor, 1)
            surfaces.append(replace(surface, deaths=surface.deaths * factors))
        return ranking(surfaces[1], companions=[[], surfaces], origins=[2009], candidates=candidates)

    def figures(entries):
        return {entry["label"]: (entry["aic"], entry["life_expectancy_65"], entry["annuity_65"]) for entry in entries}

    plain = ranking_with_later_deaths_times(1)
    doubled = ranking_with_later_deaths_times(2)
    assert figures(plain) == figures(doubled)
    assert doubled[0]["scores"]["rmse_log_mx"] > 5 * plain[0]["scores"]["rmse_log_mx"]


def test_the_true_model_has_its_nominal_coverage():
    rng = np.random.default_rng(1)
    ages = np.arange(60, 75)
    years = np.arange(1950, 2010)
    exposure = np.full((15, 60), 20_000.0)
    results = []
    for _ in range(40):
        random_walk = np.cumsum(rng.normal(-0.015, 0.03, 60))
        mx = np.exp((-10 + 0.1 * ages)[:, None] + random_walk)
        deaths = rng.poisson(exposure * mx).astype(float)
        series = qxcast.Surface(ages, years, deaths, exposure)
        (entry,) = ranking(series, ages=(60, 74), origins=[1994, 1999, 2004], candidates=[candidate()])
        results.append(entry["scores"])
    for name, nominal in {"coverage_95": 0.95, "coverage_80": 0.8, "expectancy_coverage_95": 0.95}.items():
        assert np.mean([scores[name] for scores in results]) == pytest.approx(nominal, abs=0.04)


def test_every_model_can_be_a_candidate(sample):
    candidates = [candidate(paths=20, model=model) for model in DEFAULTS]
    companions = [sample.surfaces if model["name"] in ("li_lee", "lee_carter_groups") else [] for model in DEFAULTS]
    entries = ranking(sample["male"], companions=companions, ages=(65, 80), origins=[2014], candidates=candidates)
    errors = [entry["scores"]["rmse_log_mx"] for entry in entries]
    assert errors == sorted(errors)
    assert errors[-1] < 0.3


def test_a_default_backtest_of_dutch_men_keeps_clear_of_the_war_and_the_pandemic():
    """From 1944, the famine widens Lee-Carter's intervals until they hold 98%."""
    result = qxcast.backtest(hmd("NLD")["male"], candidates=[candidate()])
    (entry,) = result.summary()["candidates"]
    assert [row["fitted_years"] for row in entry["by_origin"]] == [[1946, 1989], [1946, 1999], [1946, 2009]]
    assert [row["scored_years"] for row in entry["by_origin"]] == [[1990, 1999], [2000, 2009], [2010, 2019]]
    assert entry["scores"]["coverage_95"] == pytest.approx(0.56, abs=0.03)
    assert "<td>1946-1989</td><td>1990-1999</td>" in backtest_report(result, {})


def test_default_origins_leave_history_after_a_given_first_year():
    resolved = BacktestSettings(candidates=[candidate()], first_year=1990).resolve(smooth_series(1950))
    assert resolved.origins == (2009,)


def test_each_kind_of_warning_is_shown_once_with_its_origins():
    earlier = replace(trial(2010, 1.0), warnings=(qxcast.Notice("steep", "It is 3%."), qxcast.Notice("thin", "Few.")))
    later = replace(trial(2015, 1.0), warnings=(qxcast.Notice("steep", "It is 4%."),))
    (entry,) = combine([earlier, later]).summary()["candidates"]
    assert entry["warnings"] == [
        {"code": "steep", "detail": "It is 4%.", "origins": [2010, 2015]},
        {"code": "thin", "detail": "Few.", "origins": [2010]},
    ]


def test_the_warnings_of_a_candidates_projections_reach_the_result_and_the_report():
    result = qxcast.backtest(smooth_series(), origins=[2005, 2010], candidates=[candidate("logit_glm", paths=20)])
    (entry,) = result.summary()["candidates"]
    origins_by_code = {warning["code"]: warning["origins"] for warning in entry["warnings"]}
    assert origins_by_code["no_trend_risk"] == [2005, 2010]
    assert backtest_report(result, {}).count("leave out trend risk") == 1


def test_an_implausible_expectancy_is_the_one_that_the_ranking_shows():
    settings = {"ages": (55, 95), "origins": [2009], "candidates": [candidate("m6", paths=20)]}
    result = qxcast.backtest(hmd("JPN")["female"], **settings)
    (entry,) = result.summary()["candidates"]
    (warning,) = (warning for warning in entry["warnings"] if warning["code"] == "implausible_cohort_expectancy")
    statement = f"is {entry['life_expectancy_65']:.1f},"
    assert statement in warning["detail"]
    assert statement in backtest_report(result, {})


def test_a_backtest_stored_without_its_years_still_reports():
    result = qxcast.backtest(smooth_series(), origins=[2010], candidates=[candidate(paths=20)])
    (entry,) = result.summary()["candidates"]
    entry["warnings"] = [{"code": "thin", "detail": "Few deaths."}]
    for row in entry["by_origin"]:
        del row["fitted_years"], row["scored_years"]
    assert "lee_carter: Few deaths." in backtest_report(result, {})
