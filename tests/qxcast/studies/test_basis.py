"""A study's basis is an ordinary projection, whose paths carry the trend's risk and the adjustment's error."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit

import qxcast
from qxcast.errors import Notice
from qxcast.reports.pages.projection import projection_report
from store import codec
from store.results import result_blobs
from tests.qxcast.studies.portfolios import (
    AGES,
    codes,
    danish_projection,
    danish_study,
    diabetics,
    estimates,
    finished_table,
    nation,
    portfolio,
    refusal,
)

FORMS = ["smooth", "factor", "linear", "brass"]


def danish_basis(series="male", seed=1, **adjustment):
    projection = danish_projection(series)
    study = qxcast.study(diabetics(), series, projection, ages=(40, 99), adjustment=adjustment)
    return study, qxcast.StudyBasis(seed=seed).run(study, projection)


def on_paths(projection, age, year=2040):
    return projection.simulation.mx(np.array([age]), np.array([year]))[0]


def log_ratios(basis, reference, age=70):
    return np.log(on_paths(basis, age) / on_paths(reference, age))


@pytest.mark.parametrize("name", FORMS)
def test_the_central_table_is_the_adjusted_reference_closed_and_rising(name):
    reference = danish_projection()
    study, basis = danish_basis(name=name)
    a, b, *_ = [each["estimate"] for each in estimates(study).values()] + [0, 0]
    ratio = basis.mx / reference.mx
    if name == "brass":
        assert basis.qx[:-1] == approx(expit(a + b * logit(reference.qx[:-1])), rel=1e-3)
    elif name == "smooth":
        assert ratio[:60, -1] == approx(study.summary()["adjustment"]["curve"]["ratio"], rel=1e-3)
        assert ratio[reference.ages >= 110] == approx(1)
    else:
        assert ratio[:, 40] == approx(np.exp(a + b * (np.minimum(reference.ages, 99) - 70)))
    assert ("brass_scales_trend" in codes(basis.warnings)) == (name == "brass")
    assert basis.is_closed
    assert (np.diff(basis.mx[:, -basis.horizon :], axis=0) > 0).all()
    assert basis.checks
    assert all(check.passed for check in basis.checks)
    assert basis.population.deaths.sum() == diabetics()["male"].deaths.sum()
    assert np.median(on_paths(basis, 70)) == approx(basis.mx[30, 2040 - 1990], rel=0.04)


def test_paths_are_the_references_times_the_adjustments_own_error():
    study, basis = danish_basis(name="factor")
    errors = log_ratios(basis, danish_projection())
    fitted = estimates(study)["a"]
    assert errors.mean() == approx(fitted["estimate"], abs=0.006)
    assert errors.std() == approx(fitted["standard_error"], rel=0.15)
    assert log_ratios(basis, danish_projection(), age=115) == approx(errors)
    assert abs(np.corrcoef(errors, on_paths(danish_projection(), 70))[0, 1]) < 0.2

    women = log_ratios(danish_basis("female", name="factor")[1], danish_projection("female"))
    assert abs(np.corrcoef(errors, women)[0, 1]) < 0.2
    assert (on_paths(danish_basis(name="factor")[1], 70) == on_paths(basis, 70)).all()
    assert (on_paths(danish_basis(name="factor", seed=2)[1], 70) != on_paths(basis, 70)).all()


@pytest.mark.parametrize("name", ["smooth", "brass"])
def test_the_spread_of_the_paths_is_the_curves_interval(name):
    study = qxcast.study(portfolio(), None, finished_table(), adjustment={"name": name})
    basis = qxcast.StudyBasis().run(study, finished_table())
    curve = study.summary()["adjustment"]["curve"]
    table = qxcast.Mx(ages=AGES.tolist(), years=2015, quantiles=(0.025, 0.975)).read(basis)
    reference_mx = finished_table().mx[AGES - 50, 10]
    assert table["quantile_0.025"] / reference_mx == approx(curve["lower"], rel=0.015)
    assert table["quantile_0.975"] / reference_mx == approx(curve["upper"], rel=0.015)
    assert "no_trend_risk" in codes(basis.warnings)
    assert refusal(qxcast.Indices().read, basis).code == "no_indices"


@pytest.mark.parametrize("name", ["smooth", "brass"])
def test_a_stored_basis_answers_every_read(name):
    _, made = danish_basis(name=name)
    blobs = result_blobs(made)
    basis = replace(codec.decode(blobs["result"]), simulation=codec.decode(blobs["paths"]))
    annuity = qxcast.Annuity(ages=65, interest=0.02, timing="arrears", quantiles=(0.025, 0.975))
    assert annuity.read(basis).rows() == annuity.read(made).rows()
    assert annuity.read(basis)["value"] < 0.9 * annuity.read(danish_projection())["value"]
    assert qxcast.Indices().read(basis).rows() == qxcast.Indices().read(danish_projection()).rows()
    few = qxcast.Scenarios(ages=70, years=2040, paths=3).read(basis)["value"]
    many = qxcast.Scenarios(ages="69-71", years=2040).read(basis)["value"]
    assert (few == many[1:9:3]).all()

    prudent = qxcast.FirstOrderBasis(method="quantile").run(basis)
    central = qxcast.Annuity(ages=65, interest=0.02, timing="arrears")
    assert central.read(prudent)["value"] > central.read(basis)["value"]
    assert prudent.about["study"]["adjustment"] == name
    assert 1_000 < prudent.about["first_order"]["lives"] < 5_000
    assert "adjustment" in projection_report(basis, {})


def test_both_sexes_are_valued_together_on_their_common_trend():
    bases = {sex: danish_basis(sex)[1] for sex in ("male", "female")}
    assert np.corrcoef(*(on_paths(basis, 75) for basis in bases.values()))[0, 1] > 0.4
    policies = [
        qxcast.Policy(id=sex, series=sex, age=65, product="annuity", amount=1, timing="arrears") for sex in bases
    ]
    valuation = qxcast.value(bases, policies, interest=0.02, year=2025, dependence="as_simulated")
    annuity = qxcast.Annuity(ages=65, years=2025, interest=0.02, timing="arrears")
    assert valuation.summary()["total"] == approx(sum(annuity.read(basis)["value"][0] for basis in bases.values()))


def test_rating_factors_need_their_levels():
    adjustment = {"name": "factor", "factors": ["sex", "duration"], "groups": {"duration": ["0-4", "5+"]}}
    study = danish_study(None, adjustment=adjustment)

    def basis(sex="male", **levels):
        return qxcast.StudyBasis(levels={"sex": "male", **levels}).run(study, danish_projection(sex))

    assert "0-4, 5+" in refusal(basis).detail
    assert refusal(basis, duration="long").code == "unknown_level"
    assert refusal(basis, duration="5+", smoker="no").code == "unknown_factor"
    assert refusal(basis, "female", duration="5+").code == "projection_level_differs"
    ultimate = basis(duration=7)
    fitted = estimates(study)
    log_ratio = sum(fitted[name]["estimate"] for name in ("a", "sex=male", "duration=5+"))
    assert ultimate.mx == approx(np.exp(log_ratio) * danish_projection().mx)
    assert ultimate.about["series"] == "male"
    assert "adjustment_carried_over" in codes(ultimate.warnings)
    assert "duration_held" not in codes(ultimate.warnings)
    assert "duration_held" in codes(basis(duration="0-4").warnings)
    assert refusal(qxcast.StudyBasis().run, danish_study(None), danish_projection()).code == "level_needed"


def test_a_projection_at_another_level_than_the_rates_studied_is_named():
    study = qxcast.study(portfolio(), None, nation())
    table = finished_table()
    heavier = qxcast.StudyBasis().run(study, replace(table, mx=1.06 * table.mx))
    (notice,) = (notice for notice in heavier.warnings if notice.code == "projection_level_differs")
    assert "+6.0%" in notice.detail
    assert "projection_level_unchecked" in codes(qxcast.StudyBasis().run(study, finished_table(2025)).warnings)


def test_a_first_order_reference_can_be_studied_but_gives_no_basis():
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2005).run(finished_table())
    study = qxcast.study(portfolio(), None, prudent)
    assert "first_order_reference" in codes(study.warnings)
    assert refusal(qxcast.StudyBasis().run, study, prudent).code == "already_first_order"
    assert refusal(qxcast.StudyBasis().run, study, finished_table()).code == "already_first_order"


def test_rates_that_would_fall_with_age_are_held_level():
    dataset = portfolio(np.exp(-0.12 * (AGES - 75)))
    study = qxcast.study(dataset, None, finished_table(), adjustment={"name": "linear"})
    basis = qxcast.StudyBasis().run(study, finished_table())
    assert (np.diff(basis.mx[:-1], axis=0) > 0).all()
    assert "basis_held_level" in codes(basis.warnings)
    assert np.median(on_paths(basis, 85)) == approx(basis.mx[35, 35], rel=0.01)
    brass = qxcast.study(dataset, None, finished_table(), adjustment={"name": "brass"})
    assert refusal(qxcast.StudyBasis().run, brass, finished_table()).code == "invalid_adjustment"


def test_a_basis_of_a_basis_draws_its_own_error():
    _, first = danish_basis(name="factor")
    study = qxcast.study(diabetics(), "male", first, ages=(40, 99), adjustment={"name": "factor"})
    second = qxcast.StudyBasis().run(study, first)
    assert study.summary()["ratio"] == approx(1)
    assert second.mx == approx(first.mx)
    assert abs(np.corrcoef(log_ratios(second, first), log_ratios(first, danish_projection()))[0, 1]) < 0.2
    assert second.about["study"]["study"] == first.about["study"]


def test_nobody_outlives_an_early_q_of_1_on_a_path():
    table = finished_table()
    table.qx[-3:] = 1
    basis = qxcast.StudyBasis().run(qxcast.study(portfolio(), None, table), table)
    assert (qxcast.Scenarios(ages=113, years=2030, paths=5).read(basis)["value"] == 1).all()


def test_a_pandemic_in_the_observed_rates_is_no_gap_to_the_projection():
    years = np.arange(2018, 2023)
    observed = nation(years=years)
    observed = replace(observed, given_mx=observed.mx * np.where(years >= 2020, 1.4, 1))
    study = qxcast.study(portfolio(years=years), None, observed, shock_years="keep")
    basis = qxcast.StudyBasis().run(study, finished_table())
    assert "projection_level_differs" not in codes(basis.warnings)


@pytest.mark.parametrize("share", [0.25, 0.9])
def test_a_short_last_year_is_named_since_it_sets_the_default_lives(share):
    whole = portfolio()[None]
    shares = np.where(whole.years == whole.years[-1], share, 1)
    dataset = qxcast.Dataset((replace(whole, deaths=whole.deaths * shares, exposure=whole.exposure * shares),))
    basis = qxcast.StudyBasis().run(qxcast.study(dataset, None, finished_table()), finished_table())
    assert ("last_year_is_short" in codes(basis.warnings)) == (share == 0.25)


def test_a_margin_for_one_level_says_that_it_assumes_all_the_lives():
    projection = danish_projection("male")
    adjustment = {"factors": ["duration"], "groups": {"duration": ["1+"]}}
    study = qxcast.study(diabetics(), "male", projection, ages=(40, 99), adjustment=adjustment)
    of_one_level = qxcast.StudyBasis(levels={"duration": "1+"}).run(study, projection)

    def warnings(basis, **settings):
        return codes(qxcast.FirstOrderBasis(method="quantile", year=2027, **settings).run(basis).warnings)

    assert "lives_assumed" in warnings(of_one_level)
    assert "lives_assumed" not in warnings(of_one_level, lives=[{"age": 65, "lives": 3000}])
    assert "lives_assumed" not in warnings(danish_basis()[1])


def test_a_warning_of_the_reference_comes_once_and_says_whose_it_is():
    reference = replace(finished_table(), warnings=(Notice("odd", "Mind it."),))
    basis = qxcast.StudyBasis().run(qxcast.study(portfolio(), None, reference), reference)
    assert [each.detail for each in basis.warnings if each.code == "odd"] == ["Of the reference: Mind it."]
