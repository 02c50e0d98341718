"""Valuations against the reads, and against sums by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

import qxcast
from qxcast import Notice
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.valuing import ValuationSettings
from tests.qxcast.actuarial.tables import finished, notices_of, path_qx, refused, simulated
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, numbered, valuation_of

# In the small table, a life aged 60 in 2000 is alive after 1, 2 and 3 years with these chances.
ALIVE = np.array([0.9, 0.9 * 0.81, 0.9 * 0.81 * 0.65])


def test_the_tables_of_a_valuation_by_hand():
    insurance = INSURANCE | {"series": "female", "age": 62, "amount": 10}
    annuity = ANNUITY | {"reversion": 0.5, "spouse_series": "female", "spouse_age": 63}  # Dead within the year.
    valuation = valuation_of({"female": finished(), "male": finished()}, annuity, insurance, dependence="independent")
    discount = 0.8 ** np.arange(1, 5)
    annuity_flows = np.array([*1000 * ALIVE, 0])
    insurance_flows = np.array([4, 6, 0, 0])
    values = [annuity_flows @ discount, insurance_flows @ discount]
    assert valuation.policies.rows() == [
        {
            "id": "0",
            "series": "male",
            "age": 60,
            "product": "annuity",
            "amount": 1000,
            "value": pytest.approx(values[0]),
        },
        {
            "id": "1",
            "series": "female",
            "age": 62,
            "product": "insurance",
            "amount": 10,
            "value": pytest.approx(values[1]),
        },
    ]
    assert valuation.cash_flows["year"].tolist() == [2000, 2001, 2002, 2003]
    assert valuation.cash_flows["value"] == pytest.approx(annuity_flows + insurance_flows)
    assert valuation.cash_flows["present_value"] == pytest.approx((annuity_flows + insurance_flows) * discount)
    assert valuation.summary()["total"] == pytest.approx(sum(values))
    assert valuation.summary()["n_policies"] == 2
    assert valuation.summary()["distribution"] is None
    assert not valuation.warnings


@pytest.mark.parametrize(
    ("interest", "spot_rates", "is_extended"),
    [
        (0.02, [0.02, 0.02, 0.02], False),
        ([0.01, 0.05, 0.03], [0.01, 0.05, 0.03], False),
        ([0.01, 0.05], [0.01, 0.05, 0.05], True),
        ([{"term": 1.5, "rate": 0.01}, {"term": 3.5, "rate": 0.05}], [0.01, 0.02, 0.04], False),
    ],
)
def test_each_form_of_interest(interest, spot_rates, is_extended):
    valuation = valuation_of({"male": finished()}, ANNUITY | {"term": 3}, interest=interest)
    discount = (1 + np.array(spot_rates)) ** -np.arange(1, 4)
    assert valuation.summary()["total"] == pytest.approx(1000 * ALIVE @ discount)
    assert ("curve_extended" in notices_of(valuation)) == is_extended


@pytest.mark.parametrize("terms", [(2, 1), (1, 1)])
def test_a_curves_terms_must_rise(terms):
    with pytest.raises(ValidationError, match="rising order"):
        ValuationSettings(year=2000, interest=[{"term": term, "rate": 0.01} for term in terms])


def test_the_last_age_of_a_table_keeps_its_own_rates():
    valuation = valuation_of({"male": finished([[0.1], [0.3]])}, INSURANCE | {"age": 61, "term": 1})
    assert valuation.summary()["total"] == pytest.approx(1000 * 0.3 * 0.8)


def test_a_series_whose_table_ends_first_does_not_hold_up_the_others():
    tables = {"male": finished(), "female": finished([[0.5], [0.5]])}
    short = INSURANCE | {"series": "female", "term": 1}
    valuation = valuation_of(tables, ANNUITY, short, interest=0, dependence="independent")
    assert valuation.policies["value"] == pytest.approx([1000 * ALIVE.sum(), 500])


def test_the_warnings_of_the_policies_and_the_projections_are_passed_on_once():
    from_file = Notice("file", "From the file.")
    from_fit = Notice("fit", "From the fit.")
    portfolio = replace(Portfolio.of(numbered(ANNUITY)), warnings=(from_file,))
    projections = {"male": finished(warnings=(from_fit, from_fit))}
    valuation = ValuationSettings(year=2000, interest=0).run(projections, portfolio)
    assert valuation.warnings == valuation.policies.warnings == valuation.cash_flows.warnings == (from_file, from_fit)


@pytest.mark.parametrize("dates", [{}, {"year": 2000, "valuation_date": "2000-01-01"}])
def test_a_valuation_has_one_date(dates):
    with pytest.raises(ValidationError, match="either year"):
        ValuationSettings(interest=0, **dates)


def test_the_spread_of_one_path_and_of_two():
    def distribution(paths):
        valuation = valuation_of({"male": simulated(paths=paths)}, INSURANCE | {"term": 1}, year=2015)
        return valuation.summary()["distribution"]

    first, second = 800 * path_qx(simulated(paths=2), 60, 2015)
    assert distribution(1)["sd"] == 0
    assert distribution(2)["sd"] == pytest.approx(abs(first - second) / np.sqrt(2))
    assert list(distribution(1))[3:] == [f"quantile_{level}" for level in (0.005, 0.025, 0.5, 0.975, 0.995)]


@pytest.fixture(scope="module")
def projections(sample, sample_projection):
    female = qxcast.project(qxcast.fit(sample["female"], "lee_carter"), paths=400, seed=2)
    return {"male": sample_projection, "female": female}


PENSION = ANNUITY | {"age": 65}
IN_2025 = {"year": 2025, "interest": 0.02}


def alive(projection, age, factor):
    qx = projection.qx[age:, 2025 - 1975 :].diagonal()
    stressed = np.where(qx < 1, np.minimum(factor * qx, 1), 1)
    return np.pad(np.cumprod(1 - stressed), (0, age))


def test_a_reversion_a_curve_and_the_stresses_by_hand(projections):
    policy = PENSION | {"reversion": 0.6, "spouse_series": "female", "spouse_age": 50, "deferment": 2}
    curve = [{"term": 1, "rate": 0.01}, {"term": 21, "rate": 0.03}]
    valuation = valuation_of(projections, policy, year=2025, interest=curve, dependence="independent")
    years = np.arange(1, 122)

    def flows(factor):
        life = alive(projections["male"], 65, factor)
        spouse = alive(projections["female"], 50, factor)
        return np.where(years > 2, 1000 * (life + 0.6 * spouse * (1 - life)), 0)

    discount = (1.01 + 0.001 * np.minimum(years - 1, 20)) ** -years
    result = valuation.summary()
    assert result["total"] == pytest.approx(flows(1) @ discount, rel=1e-12)
    assert valuation.policies["value"][0] == pytest.approx(flows(1) @ discount, rel=1e-12)
    assert result["stresses"]["longevity"] == pytest.approx(flows(0.8) @ discount, rel=1e-12)
    assert result["stresses"]["mortality"] == pytest.approx(flows(1.15) @ discount, rel=1e-12)
    np.testing.assert_allclose(valuation.cash_flows["value"], flows(1)[:71], atol=1e-9)
    assert "curve_extended" in notices_of(valuation)


def test_a_portfolio_is_the_sum_of_its_policies(projections):
    policies = [
        PENSION,
        PENSION | {"frequency": 12, "reversion": 0.5, "spouse_series": "male", "spouse_age": 65},
        PENSION | {"series": "female", "age": 40, "deferment": 25, "timing": "advance", "escalation": 0.02},
        INSURANCE | {"series": "female", "age": 40, "amount": 1e5, "term": 20},
    ]
    settings = IN_2025 | {"dependence": "as_simulated"}
    whole = valuation_of(projections, *policies, **settings)
    parts = [valuation_of(projections, policy, **settings).summary() for policy in policies]
    assert whole.policies["value"] == pytest.approx([part["total"] for part in parts])
    assert whole.summary()["distribution"]["mean"] == pytest.approx(sum(part["distribution"]["mean"] for part in parts))


def test_comonotone_quantiles_add_up_and_independent_variances_do(projections):
    def distribution(dependence, *policies):
        return valuation_of(projections, *policies, dependence=dependence, **IN_2025).summary()["distribution"]

    policies = [PENSION, PENSION | {"series": "female"}]
    male = distribution("independent", policies[0])
    female = distribution("independent", policies[1])
    comonotone = distribution("comonotone", *policies)
    independent = distribution("independent", *policies)
    assert comonotone["quantile_0.995"] == pytest.approx(male["quantile_0.995"] + female["quantile_0.995"])
    assert independent["sd"] == pytest.approx(np.hypot(male["sd"], female["sd"]), rel=0.08)


def test_a_refusal_names_the_policy_and_the_horizon_that_it_needs(sample_fit):
    short = {"male": qxcast.project(sample_fit, horizon=62, paths=1)}
    with refused("horizon_too_short", "Policy '1'.*horizon of at least 86"):
        valuation_of(short, PENSION, PENSION | {"age": 40}, **IN_2025)


@pytest.mark.parametrize(
    ("series", "about", "is_reported"),
    [
        ("female", {"sex": "male"}, True),
        ("M", {"series": "female"}, True),
        ("male", {"series": "male"}, False),
        ("female", {"series": "total"}, False),
        ("staff", {"sex": "male"}, False),
    ],
)
def test_a_table_of_the_other_sex_is_reported(series, about, is_reported):
    valuation = valuation_of({series: replace(finished(), about=about)}, ANNUITY | {"series": series})
    assert ("sex_mismatch" in notices_of(valuation)) == is_reported


def test_terms_that_may_have_another_meaning_are_reported():
    due_now = INSURANCE | {"product": "endowment", "term": 0}
    policies = [due_now, ANNUITY | {"term": 0}, ANNUITY | {"guarantee": 60}, ANNUITY | {"guarantee": 10}]
    notices = notices_of(valuation_of({"male": finished()}, *policies))
    assert "1 of 4 policies, such as '1'" in notices["term_is_zero"]
    assert "1 of 4 policies, such as '2'" in notices["long_guarantee"]
