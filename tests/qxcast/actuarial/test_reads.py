"""Prices against identities, closed forms and plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qxcast
from qxcast import Annuity, Insurance, LifeExpectancy, Survival
from qxcast.actuarial.indices import hunter_bound

lives = st.fixed_dictionaries(
    {"ages": st.integers(0, 120), "years": st.integers(1975, 2029), "basis": st.sampled_from(["cohort", "period"])}
)


def one(read, projection):
    return read.read(projection)["value"].item()


@given(life=lives, interest=st.floats(-0.05, 0.3))
def test_the_textbook_identities(sample_projection, life, interest):
    def annuity(**options):
        return one(Annuity(**life, **{"interest": interest, "timing": "advance"} | options), sample_projection)

    assert one(Insurance(interest=0, **life), sample_projection) == pytest.approx(1)
    assert annuity(interest=0, timing="arrears") == pytest.approx(
        one(LifeExpectancy(kind="curtate", **life), sample_projection)
    )
    assert annuity() == pytest.approx(1 + annuity(timing="arrears"))
    assert one(Insurance(interest=interest, **life), sample_projection) == pytest.approx(
        1 - interest / (1 + interest) * annuity()
    )
    assert annuity(term=10, frequency=4) + annuity(deferment=10, frequency=4) == pytest.approx(annuity(frequency=4))


@given(
    age=st.integers(20, 115),
    term=st.integers(0, 40),
    deferment=st.integers(0, 20),
    timing=st.sampled_from(["advance", "arrears"]),
)
def test_a_monthly_escalating_annuity_payment_by_payment(sample_projection, age, term, deferment, timing):
    def alive(time):
        years = int(time)
        if age + years > 120:
            return 0
        cells = [(age + k, 2025 - 1975 + k) for k in range(years + 1)]
        return np.prod([1 - sample_projection.qx[cell] for cell in cells[:-1]]) * np.exp(
            -sample_projection.mx[cells[-1]] * (time - years)
        )

    times = [deferment + (month + (timing == "arrears")) / 12 for month in range(12 * term)]
    expected = sum(1.01 ** (month // 12) * 1.03**-time * alive(time) / 12 for month, time in enumerate(times))
    read = Annuity(
        ages=age,
        years=2025,
        interest=0.03,
        escalation=0.01,
        frequency=12,
        term=term,
        deferment=deferment,
        timing=timing,
    )
    assert one(read, sample_projection) == pytest.approx(expected, rel=1e-11)


def test_a_constant_force_has_its_closed_forms():
    qx = np.full((151, 1), 1 - np.exp(-0.25))
    qx[-1] = 1
    table = qxcast.Projection.of_table(np.arange(151), np.array([2000]), qx, {}, ())
    assert one(LifeExpectancy(ages=0, basis="period"), table) == pytest.approx(4)
    assert one(Survival(ages=3, term=8, basis="period"), table) == pytest.approx(np.exp(-2))


def test_quantiles_are_taken_over_whole_paths(sample_projection):
    qx = qxcast.Scenarios(ages="65-120", years="2020-2075").read(sample_projection)["value"].reshape(400, 56, 56)
    curtate = np.cumprod(1 - qx.diagonal(axis1=1, axis2=2), axis=1).sum(axis=1)
    (row,) = LifeExpectancy(ages=65, kind="curtate", quantiles="0.005,0.5").read(sample_projection).rows()
    expected = curtate.mean(), *np.quantile(curtate, [0.005, 0.5])
    assert (row["mean"], row["quantile_0.005"], row["quantile_0.5"]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("read", "options"),
    [
        (qxcast.Qx, {"quantiles": 0.9}),
        (Annuity, {"interest": 0.02, "timing": "arrears", "quantiles": 0.9}),
        (Survival, {"term": 7, "basis": "period", "quantiles": 0.9}),
        (qxcast.FirstOrderRates, {"method": "portfolio"}),
        (qxcast.FirstOrderRates, {"method": "quantile"}),
    ],
)
def test_ages_and_years_only_select_rows(sample_projection, read, options):
    many = read(ages="60-66,105", years="2010,2029-2031", **options).read(sample_projection).rows()
    for age in 65, 105:
        assert read(ages=age, years=2030, **options).read(sample_projection).rows()[0] in many


def test_the_life_table_adds_up(sample_projection):
    table = qxcast.LifeTable(cohort=1955).read(sample_projection)
    assert (table["age"][0], table["year"][0], table["dx"].sum()) == pytest.approx((20, 1975, 100_000))
    np.testing.assert_allclose(table["Tx"] / table["lx"], table["ex"])
    assert table["ex"][45] == pytest.approx(one(LifeExpectancy(ages=65, years=2020), sample_projection))
    assert table["Lx"][-1] == pytest.approx(table["lx"][-1] / table["mx"][-1])


def test_the_horizon_that_a_refusal_names_is_just_enough(sample_fit):
    read = LifeExpectancy(ages=65, years=2030)
    with pytest.raises(qxcast.InputError, match="at least 66"):
        read.read(qxcast.project(sample_fit, horizon=65, paths=1))
    assert one(read, qxcast.project(sample_fit, horizon=66, paths=1)) > 0


def test_simultaneous_bands_hold_whole_paths(sample_fit):
    settings = {"horizon": 20, "paths": 20_000, "index_model": {"parameter_uncertainty": False}}
    projection, fresh = (qxcast.project(sample_fit, seed=seed, **settings) for seed in (1, 2))
    kt = fresh.simulation.members[0].parameters["kt"]
    future, held = kt.values[-20:, None] + kt.deviations, {}
    for band in "marginal", "simultaneous", "hunter":
        table = qxcast.Indices(band=band).read(projection)
        inside = (table["lower"][-20:, None] <= future) & (future <= table["upper"][-20:, None])
        held[band] = inside.mean() if band == "marginal" else inside.all(axis=0).mean()
    assert (held["marginal"], held["simultaneous"]) == pytest.approx((0.95, 0.95), abs=0.006)
    assert 0.95 < held["hunter"] < 0.98


def test_hunters_bound_is_exact_for_two():
    correlation = np.array([[1, 0.7], [0.7, 1]])
    c = hunter_bound(correlation, 0.9)
    assert stats.multivariate_normal(cov=correlation).cdf([c, c], lower_limit=[-c, -c]) == pytest.approx(0.9, abs=1e-4)
