"""The adjustments and their tests of fit, against R's fits and known truths."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import qxcast
from benchmarks import studies as benchmark
from qxcast.studies.fit_tests import _runs
from qxcast.studies.study import StudySettings
from tests.qxcast.studies.portfolios import (
    AGES,
    codes,
    danish_study,
    estimates,
    nation,
    portfolio,
    reference_figures,
    refusal,
    with_factors,
)
from tests.shared_data import hmd, shared


@pytest.mark.parametrize(("name", "key"), [("factor", "factor"), ("linear", "age_linear"), ("brass", "brass")])
def test_the_danish_fits(name, key):
    known = reference_figures()["fits_male"][key]
    study = danish_study(adjustment={"name": name})
    fitted = estimates(study).values()
    assert [each["estimate"] for each in fitted] == approx(list(known["coef"].values()))
    assert [each["standard_error"] for each in fitted] == approx(np.ravel(known["se"]))
    summary = study.summary()["adjustment"]
    assert (summary["deviance"], summary["cells"]) == approx((known["deviance"], known["cells"]))
    assert ("age_pattern_missed" in codes(study.findings)) == (name == "factor")


def test_the_danish_rating_factors():
    known = reference_figures()["rating_glm"]
    adjustment = {"name": "linear", "factors": ["sex", "duration"], "groups": {"duration": ["5+"]}}
    study = danish_study(None, adjustment=adjustment)
    fitted = estimates(study)
    assert list(fitted) == ["a", "b", "sex=male", *(f"duration={level}" for level in (1, 2, 3, 4, "5+"))]
    assert [each["estimate"] for each in fitted.values()] == approx(list(known["coef"].values()), abs=1e-8)
    assert [each["standard_error"] for each in fitted.values()] == approx(known["se"], rel=1e-5)
    summary = study.summary()["adjustment"]
    assert (summary["deviance"], summary["cells"]) == approx((known["deviance"], known["cells"]))
    assert "factor_missed" not in codes(study.findings)
    assert "by duration" in danish_study(None, adjustment={"name": "linear"}).misfits[0].detail


def test_the_swedish_rating_factors():
    known = reference_figures()["oldmort"]
    dataset = qxcast.read_records(shared("reference/experience/oldmort_records.csv"), factors=["civil", "region"])
    study = qxcast.study(dataset, None, hmd("SWE"), adjustment={"name": "factor", "factors": "sex,civil,region"})
    assert study.summary()["expected"] == approx(known["expected_hmd_swe"])
    for name in "sex=male", "civil=unmarried", "civil=widow":
        assert estimates(study)[name]["estimate"] == approx(known["glm"]["coef"][name.replace("=", "")])


def test_aic_can_be_compared_between_adjustments_with_other_factors():
    dataset = with_factors([({"smoker": level}, 0.8, 100, 1) for level in ("no", "yes")])
    plain, rated = (
        qxcast.study(dataset, None, nation(), adjustment={"name": "factor", "factors": factors}).summary()
        for factors in ([], ["smoker"])
    )
    assert rated["adjustment"]["aic"] == approx(plain["adjustment"]["aic"] + 2)


def test_by_amounts_the_errors_are_those_of_the_compound_poisson():
    known = reference_figures()["ae"]["male"]
    (fitted,) = estimates(danish_study(weight="amounts", adjustment={"name": "factor"})).values()
    assert np.exp(fitted["estimate"]) == approx(known["ae_amount"])
    error = np.sqrt(known["sum_b2_expected"] / known["ae_amount"]) / known["expected_amount"]
    assert fitted["standard_error"] == approx(error)


def test_a_level_of_equal_amounts_has_the_error_of_its_lives():
    dataset = with_factors([({"size": "small"}, 1, 150, 1e3), ({"size": "large"}, 0.5, 15, 2e4)])
    study = qxcast.study(dataset, None, nation(), weight="amounts", adjustment={"name": "factor", "factors": "size"})
    deaths = qxcast.ActualExpected(by="size").read(study)["deaths"]
    assert estimates(study)["size=large"]["standard_error"] == approx(np.sqrt((1 / deaths).sum()))


def test_smooth_by_amounts_holds_the_truth_and_seldom_finds_fault():
    rng = np.random.default_rng(1)
    parts = [({"size": "small"}, 0.8, 150, 1e3), ({"size": "large"}, 0.8, 15, 2e4)]
    held = []
    misfits = 0
    for _ in range(60):
        study = qxcast.study(with_factors(parts, rng), None, nation(), weight="amounts")
        curve = study.summary()["adjustment"]["curve"]
        held.append((np.array(curve["lower"]) < 0.8) & (np.array(curve["upper"]) > 0.8))
        misfits += bool(study.misfits)
    assert 0.92 < np.mean(held) < 0.995
    assert misfits <= 5


def test_smooth_by_amounts_believes_many_deaths_of_small_amounts():
    dataset = with_factors([({"product": "funeral"}, 1.5, 150, 2e3), ({"product": "term"}, 0.7, 50, 5e5)])
    study = qxcast.study(dataset, None, nation(), weight="amounts", adjustment={"factors": "product"})
    table = qxcast.ActualExpected(by="product").read(study)
    assert table["fitted_ratio"] == approx([1.5, 0.7], rel=0.015)
    effect = estimates(study)["product=term"]
    assert effect["standard_error"] == approx(np.sqrt((1 / table["deaths"]).sum()), rel=0.03)


def test_smooth_follows_impaired_lives():
    study = danish_study(None, ages=None)
    table = qxcast.ActualExpected(band_width=10).read(study)
    has_deaths = table["deaths"] > 20
    assert (table["lower"] < table["fitted_ratio"])[has_deaths].all()
    assert (table["fitted_ratio"] < table["upper"])[has_deaths].all()
    assert table["fitted_ratio"][table["age_band"] == "40-49"] > 2.7


def test_smooth_is_shrunk_as_far_as_the_data_are_thin():
    curves = [
        qxcast.study(portfolio(0.6, lives), None, nation()).summary()["adjustment"]["curve"] for lives in (0.1, 1e4)
    ]
    thin, ample = (curve["ratio"][15] for curve in curves)
    assert 0.9 < thin < 1
    assert ample == approx(0.6, abs=0.005)


@pytest.mark.parametrize(("lives", "largest_error"), [(3_000, 0.015), (30_000, 0.006)])
def test_the_default_basis_finds_a_synthetic_truth(lives, largest_error):
    truth = benchmark.TRUTHS["70% at 60 to 100% at 100"]
    score = benchmark.score(benchmark.national_projection(), truth, lives, portfolios=100)
    assert score.error <= largest_error
    assert 0.92 <= score.coverage <= 0.98


@pytest.mark.parametrize(("lives", "cause"), [(0.05, "says next to nothing"), (100, "probably missing")])
def test_without_deaths_smooth_stays_at_the_reference_and_the_others_refuse(lives, cause):
    dataset = portfolio(0, lives)
    study = qxcast.study(dataset, None, nation())
    assert study.summary()["adjustment"]["curve"]["ratio"] == approx(np.ones(len(AGES)))
    assert study.summary()["lives"]["credible_ratio"] == 1
    assert codes(study.warnings) == ["no_deaths"]
    assert cause in study.warnings[0].detail
    for name in "factor", "linear", "brass":
        settings = StudySettings(adjustment={"name": name})
        assert refusal(settings.resolve, dataset, None, nation()).code == "too_few_deaths"


def test_a_level_without_deaths_is_refused_joined_or_shrunk():
    dataset = with_factors(
        [({"product": "a"}, 1, 100, 1), ({"product": "b"}, 2, 100, 1), ({"product": "c"}, 0, 0.1, 1)]
    )

    def run(**adjustment):
        return qxcast.study(dataset, None, nation(), adjustment={"factors": ["product"], **adjustment})

    assert "product=c" in refusal(run, name="factor").detail
    joined = estimates(run(name="factor", groups={"product": [["b", "c"]]}))
    assert joined["product=b or c"]["estimate"] == approx(np.log(200 / 100.1))
    shrunk = run()
    assert "level_without_deaths" in codes(shrunk.warnings)
    assert estimates(shrunk)["product=b"]["estimate"] == approx(np.log(2), abs=0.02)
    assert abs(estimates(shrunk)["product=c"]["estimate"]) < 0.5
    assert refusal(run, groups={"product": [["a", "b"], ["b", "c"]]}).code == "invalid_groups"
    assert refusal(run, groups={"product": ["d"]}).code == "invalid_groups"


def test_what_cannot_be_estimated_is_refused():
    twins = with_factors([({"plan": "a", "region": "x"}, 1, 100, 1), ({"plan": "b", "region": "y"}, 2, 100, 1)])
    assert (
        refusal(qxcast.study, twins, None, nation(), adjustment={"factors": "plan,region"}).code == "collinear_factors"
    )
    assert refusal(qxcast.study, twins, None, nation(), adjustment={"factors": "colour"}).code == "unknown_factor"
    schemes = with_factors([({"scheme": str(number)}, 1, 1, 1) for number in range(101)])
    assert refusal(qxcast.study, schemes, None, nation(), adjustment={"factors": "scheme"}).code == "too_many_levels"
    linear = {"name": "linear"}
    assert refusal(qxcast.study, portfolio(), None, nation(), ages=(70, 70), adjustment=linear).code == "too_few_ages"
    only_the_oldest_die = portfolio(AGES[-1] == AGES)
    assert refusal(qxcast.study, only_the_oldest_die, None, nation(), adjustment=linear).code == "too_few_deaths"
    assert refusal(qxcast.study, portfolio(), None, nation(), weight="amounts").code == "amounts_needed"


def test_deaths_that_are_just_as_expected_are_no_misfit():
    assert not qxcast.study(portfolio(), None, nation()).misfits


def test_the_runs_test_counts_the_orders():
    def runs(signs):
        return "".join("+" if sign > 0 else " " for sign in signs).split()

    signs = np.array([1, 1, 1, -1, -1, -1, 1, -1, -1])
    orders = [np.where(np.isin(range(9), chosen), 1, -1) for chosen in combinations(range(9), 4)]
    assert _runs(signs) == approx({"statistic": 2, "p_value": np.mean([len(runs(order)) <= 2 for order in orders])})
