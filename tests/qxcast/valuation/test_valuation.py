"""Valuations against the reads, and against sums by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qxcast
from qxcast import Policy

ANNUITY = {"id": "a", "series": "male", "age": 65, "product": "annuity", "amount": 1000, "timing": "arrears"}


@pytest.fixture(scope="module")
def projections(sample, sample_projection):
    return {
        "male": sample_projection,
        "female": qxcast.project(qxcast.fit(sample["female"], "lee_carter"), paths=400, seed=2),
    }


def valued(projections, *policies, **settings):
    own = [Policy(**policy | {"id": number}) for number, policy in enumerate(policies)]
    return qxcast.value(projections, own, **{"year": 2025, "interest": 0.02} | settings)


@given(
    age=st.integers(20, 120),
    cover=st.fixed_dictionaries({"term": st.none() | st.integers(0, 50), "deferment": st.integers(0, 30)}),
    payments=st.none()
    | st.fixed_dictionaries(
        {
            "timing": st.sampled_from(["advance", "arrears"]),
            "frequency": st.sampled_from([1, 4, 12]),
            "escalation": st.floats(0, 0.05),
        }
    ),
)
def test_one_policy_is_the_read(sample_projection, age, cover, payments):
    product, read = ("annuity", qxcast.Annuity) if payments else ("insurance", qxcast.Insurance)
    options = cover | (payments or {})
    valuation = valued(
        {"male": sample_projection}, {"series": "male", "age": age, "product": product, "amount": 1} | options
    )
    (row,) = read(ages=age, years=2025, interest=0.02, quantiles=0.995, **options).read(sample_projection).rows()
    result = valuation.summary()
    found = (
        result["total"],
        valuation.policies["value"][0],
        result["distribution"]["mean"],
        result["distribution"]["quantile_0.995"],
    )
    assert found == pytest.approx((row["value"], row["value"], row["mean"], row["quantile_0.995"]), rel=1e-11)


def alive(projection, age, factor=1):
    qx = projection.qx[age:, 2025 - 1975 :].diagonal()
    return np.pad(np.cumprod(1 - np.where(qx < 1, np.minimum(factor * qx, 1), 1)), (0, age))


def test_a_reversion_a_curve_and_the_stresses_by_hand(projections):
    policy = ANNUITY | {"reversion": 0.6, "spouse_series": "female", "spouse_age": 50, "deferment": 2}
    curve = [{"term": 1, "rate": 0.01}, {"term": 21, "rate": 0.03}]
    valuation = valued(projections, policy, interest=curve, dependence="independent")
    years = np.arange(1, 122)

    def flows(factor):
        life, spouse = alive(projections["male"], 65, factor), alive(projections["female"], 50, factor)
        return 1000 * (life + 0.6 * spouse * (1 - life)) * (years > 2)

    discount = (1.01 + 0.001 * np.minimum(years - 1, 20)) ** -years
    result = valuation.summary()
    found = result["total"], valuation.policies["value"][0], *result["stresses"].values()
    assert found == pytest.approx([flows(factor) @ discount for factor in (1, 1, 0.8, 1.15)], rel=1e-12)
    np.testing.assert_allclose(valuation.cash_flows["value"], flows(1)[:71], atol=1e-9)
    assert "curve_extended" in [warning.code for warning in valuation.warnings]


def test_a_portfolio_is_the_sum_of_its_policies(projections):
    policies = [
        ANNUITY,
        ANNUITY | {"frequency": 12, "reversion": 0.5, "spouse_series": "male", "spouse_age": 65},
        ANNUITY | {"series": "female", "age": 40, "deferment": 25, "timing": "advance", "escalation": 0.02},
        {"series": "female", "age": 40, "product": "insurance", "amount": 1e5, "term": 20},
    ]
    whole = valued(projections, *policies, dependence="as_simulated")
    apart = [valued(projections, policy, dependence="as_simulated").summary() for policy in policies]
    assert whole.policies["value"] == pytest.approx([one["total"] for one in apart])
    assert whole.summary()["distribution"]["mean"] == pytest.approx(sum(one["distribution"]["mean"] for one in apart))


def test_comonotone_quantiles_add_up_and_independent_variances_do(projections):
    policies = ANNUITY, ANNUITY | {"series": "female"}
    apart = [valued(projections, policy, dependence="independent").summary()["distribution"] for policy in policies]
    together, chance = (
        valued(projections, *policies, dependence=d).summary()["distribution"] for d in ("comonotone", "independent")
    )
    assert together["quantile_0.995"] == pytest.approx(sum(one["quantile_0.995"] for one in apart))
    assert chance["sd"] == pytest.approx(np.hypot(*(one["sd"] for one in apart)), rel=0.08)


def test_what_cannot_be_valued_is_named(projections, sample_fit):
    male, short = {"male": projections["male"]}, {"male": qxcast.project(sample_fit, horizon=62, paths=1)}
    for own, policy, words in [
        (male, {"series": "other"}, "Policy '1'.*no.*series 'other'"),
        (male, {"age": 121}, "Policy '1'.*within 0-120"),
        (short, {"age": 40}, "Policy '1'.*horizon of at least 86"),
        (projections, {}, "set dependence"),
    ]:
        with pytest.raises(qxcast.InputError, match=f"(?i){words}"):
            valued(own, ANNUITY, ANNUITY | policy)
    with pytest.raises(qxcast.InputError, match="1 and 400 paths"):
        valued(projections | short, ANNUITY, dependence="independent")
    with pytest.raises(qxcast.InputError, match="used twice"):
        qxcast.value(male, [Policy(**ANNUITY)] * 2, year=2025, interest=0)
