"""The checks on real populations and published tables, and their remedies followed to the letter."""

import json
import re

import numpy as np
import pytest

import qxcast
from benchmarks import sweep
from benchmarks.thinning import thinned
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.models.catalogue.registry import DEFAULT_MODEL, MODELS
from tests.shared_data import POPULATIONS, hmd, shared


def flags(projection):
    return {notice.code: notice.detail for notice in projection.warnings if notice.code.startswith("implausible_")}


def project(fit, *bootstrap, **settings):
    return qxcast.project(fit, *bootstrap, paths=200, horizon=60, **settings)


def width(projection):
    return next(check.value for check in projection.checks if check.name == "interval_width")


def noise_warning(projection):
    return next((notice.detail for notice in projection.warnings if notice.code == "noise_as_trend_risk"), None)


def test_no_case_escapes_a_seeded_part_of_the_sweep():
    quick_models = [name for name in MODELS if name != "multivariate_arima"]
    cases = sweep.all_cases(["AUS", "JPN", "NLD", "USA"], quick_models)
    chosen = np.random.default_rng(1).choice(len(cases), 30, replace=False)
    outcomes = [sweep.outcome_of(cases[number]) for number in chosen]
    assert any(outcome.is_wrong for outcome in outcomes)
    assert sweep.report(outcomes)


def test_the_sweep_fails_on_an_escape_and_on_a_false_alarm():
    case = sweep.Case("NLD", "male", "whole", "m6")
    assert not sweep.report([sweep.Outcome(case, -0.11)])
    assert sweep.report([sweep.Outcome(case, -0.11, ("implausible_x",)), sweep.Outcome(case, None)])
    assert not sweep.report([sweep.Outcome(case._replace(model=DEFAULT_MODEL.name), 0.0, ("implausible_x",))])


@pytest.mark.parametrize("population", [name for name in POPULATIONS if name != "ISL"])
def test_the_default_model_on_a_whole_nation_is_not_flagged(population):
    for sex in sweep.SEXES:
        assert not flags(project(qxcast.fit(hmd(population)[sex])))


@pytest.mark.parametrize(
    "population, model", [("JPN", "renshaw_haberman"), ("AUS", "renshaw_haberman"), ("NLD", "m6"), ("CHE", "m7")]
)
def test_the_advised_settings_mend_a_model_that_fails(population, model):
    series = hmd(population)["female"]
    reference = sweep.reference_e65(population, "female")
    wrong = project(qxcast.fit(series, model))
    assert abs(sweep.cohort_e65(wrong) / reference - 1) > 0.1

    advice = flags(wrong)["implausible_cohort_expectancy"]
    assert "jump_off to smoothed" in advice and "use the model auto" in advice
    long_term_rate = json.loads(re.search(r"long_term_rate to (\{.*\})", advice)[1])
    fit = qxcast.fit(series, model, shock_years="exclude" if "shock_years to exclude" in advice else None)
    mended = project(fit, jump_off="smoothed", long_term_rate=long_term_rate)
    assert set(flags(mended)) <= {"implausible_interval_width"}
    assert sweep.cohort_e65(mended) == pytest.approx(reference, rel=0.05)


def test_the_advised_ages_mend_a_wide_interval():
    series = hmd("JPN")["female"]
    assert "end the fit's ages at 89" in flags(project(qxcast.fit(series, "m7")))["implausible_interval_width"]
    assert not flags(project(qxcast.fit(series, "m7", ages=(50, 89), shock_years="exclude")))


def test_the_advised_settings_mend_a_misfit_a_step_and_crossing_ages():
    series = hmd("FRATNP")["female"]
    fit = qxcast.fit(series, "polynomial_glm")
    found = flags(project(fit))
    assert "years to the last 15" in found["implausible_actual_over_expected"]
    recent = qxcast.fit(series, "polynomial_glm", years=(2009, 2023))
    assert "implausible_actual_over_expected" not in flags(project(recent))
    assert "jump_off to smoothed" in found["implausible_jump_off_step"]
    assert "implausible_jump_off_step" not in flags(project(fit, jump_off="smoothed"))

    short = qxcast.fit(hmd("NLD")["male"], "lee_carter", years=(2010, 2019))
    assert "age_coherence to {}" in flags(project(short))["implausible_rise_with_age"]
    assert not flags(project(short, age_coherence={}))


def test_the_default_model_is_not_advised_to_its_user():
    fit = qxcast.fit(hmd("NLD")["male"], ages=(60, 95), years=(1990, 2019))
    found = flags(project(fit, long_term_rate={"rates": [{"age": 80, "rate": 0.08}]}))
    assert found and not any("auto" in detail for detail in found.values())


def test_noise_that_counts_as_trend_risk_is_named_with_its_size_and_a_pool_takes_it_out():
    nation = hmd("NLD")["male"].select((55, 95), (1990, 2019))
    thin = thinned(nation, np.random.default_rng(1))
    whole = project(qxcast.fit(nation, "lee_carter"))
    assert noise_warning(whole) is None

    fit = qxcast.fit(thin, "lee_carter")
    plain = project(fit)
    bootstrapped = project(fit, qxcast.bootstrap(fit, method="parametric", replicates=50))
    assert "bootstrap" not in noise_warning(plain) and "bootstrap counts it again" in noise_warning(bootstrapped)
    for projection in plain, bootstrapped:
        claimed = float(re.search(r"about ([\d.]+) times", noise_warning(projection))[1])
        assert claimed == pytest.approx(width(projection) / width(whole), rel=0.25)
        assert "as its pool" in flags(projection)["implausible_thin_data"]

    assert noise_warning(project(qxcast.fit(thin))) is None
    for name in "li_lee", "auto":
        pooled = project(qxcast.fit(thin, {"name": name, "pool": [{"series": "male"}]}, [nation]))
        assert not flags(pooled) and noise_warning(pooled) is None
        assert width(pooled) == pytest.approx(width(whole), rel=0.15)


@pytest.mark.parametrize(
    "files, base_year", [(["t2585.xml"], None), (["t2585.xml", "t3610.xml"], 2012), (["ag2024_male.csv"], None)]
)
def test_a_published_table_is_checked_and_not_flagged(files, base_year):
    sources = [Source(name, shared(f"data/tables/{name}").read_bytes()) for name in files]
    table = ImportSettings(base_year=base_year).run(*sources)
    assert table.checks and not flags(table)
