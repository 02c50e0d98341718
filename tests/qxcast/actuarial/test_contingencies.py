"""Prices against sums by hand, identities, closed forms and plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import qxcast
from qxcast import Annuity, Insurance, LifeExpectancy, Survival, deadline
from qxcast.actuarial import rates_met
from tests.qxcast.actuarial.tables import QX, finished, path_qx, refused, simulated, value_of

# A life aged 60 in 2000 meets q = 0.10, 0.19, 0.35 and 1, and so is alive with these chances.
LIFE = {"ages": 60, "years": 2000}
ALIVE = np.array([1, 0.9, 0.9 * 0.81, 0.9 * 0.81 * 0.65])


def test_survival_on_each_basis():
    assert value_of(Survival(**LIFE, term=3), finished()) == pytest.approx(ALIVE[3])
    assert value_of(Survival(**LIFE, term=3, basis="period"), finished()) == pytest.approx(0.9 * 0.8 * 0.6)
    assert value_of(Survival(**LIFE, term=200), finished()) == 0


def test_the_default_is_one_year_at_every_age_in_the_first_projected_year():
    table = Survival().read(finished())
    assert table["age"].tolist() == [60, 61, 62, 63]
    assert table["year"].tolist() == [2002] * 4
    assert table["value"] == pytest.approx(1 - QX[:, 2])


def test_expectancies_by_hand():
    qx = np.array([0.10, 0.19, 0.35, 1])
    mx = -np.log([0.90, 0.81, 0.65, np.exp(-1)])  # The last age lasts a year, since its own m is below 1.
    assert value_of(LifeExpectancy(**LIFE, kind="curtate"), finished()) == pytest.approx(ALIVE[1:].sum())
    assert value_of(LifeExpectancy(**LIFE), finished()) == pytest.approx((ALIVE * qx / mx).sum())


def test_a_yearly_annuity_by_hand():
    annuity = Annuity(**LIFE, interest=0.25, timing="advance")
    assert value_of(annuity, finished()) == pytest.approx(ALIVE @ [1, 0.8, 0.8**2, 0.8**3])


def test_a_deferred_escalating_half_yearly_annuity_by_hand():
    annuity = Annuity(**LIFE, interest=0.25, timing="arrears", frequency=2, deferment=1, term=2, escalation=0.1)
    first_year = ALIVE[1] * 0.81**0.5 * 0.8**1.5 + ALIVE[2] * 0.8**2
    second_year = ALIVE[2] * 0.65**0.5 * 0.8**2.5 + ALIVE[3] * 0.8**3
    assert value_of(annuity, finished()) == pytest.approx((first_year + 1.1 * second_year) / 2)


def test_a_term_insurance_by_hand():
    insurance = Insurance(**LIFE, interest=0.25, term=2)
    assert value_of(insurance, finished()) == pytest.approx(0.1 * 0.8 + 0.9 * 0.19 * 0.8**2)


def test_a_deferment_past_the_table_leaves_nothing():
    assert value_of(Insurance(**LIFE, interest=0, deferment=9), finished()) == 0


def test_prices_state_their_conventions():
    assert {"age", "benefit"} <= Insurance(**LIFE, interest=0).read(finished()).about.keys()
    assert {"age", "within_the_year"} <= Annuity(**LIFE, interest=0, timing="advance").read(finished()).about.keys()


def test_an_open_table_serves_terms_that_end_by_its_top():
    table = finished(QX[:3])
    assert Survival(ages="60-61", years=2000, term=2).read(table)["value"] == pytest.approx([0.9 * 0.81, 0.8 * 0.63])
    with refused("table_not_closed"):
        Survival(ages="60-61", years=2000, term=3).read(table)
    with refused("table_not_closed"):
        Survival(ages="60-62", years=2000, term=2).read(table)
    with refused("table_not_closed"):
        LifeExpectancy(**LIFE).read(table)


def test_the_youngest_life_in_the_latest_year_sets_the_horizon():
    assert len(LifeExpectancy(ages="60-62", years="2000-2001").read(finished())) == 6
    with refused("horizon_too_short", "up to 2005"):
        LifeExpectancy(ages="60-62", years="2000-2002").read(finished())


@pytest.mark.parametrize("options", [{"term": 0}, {"term": 1}, {"term": 3, "basis": "period"}])
def test_a_read_that_stays_in_its_year_works_up_to_the_last(options):
    assert len(Survival(ages=60, years=2004, **options).read(finished())) == 1
    with refused("horizon_too_short", "up to 2005"):
        Survival(ages=60, years=2005, **options).read(finished())


def test_lives_before_the_table_are_refused():
    with refused("years_out_of_range"):
        Survival(years=1999).read(finished())
    with refused("ages_out_of_range"):
        Survival(ages=59).read(finished())


def test_a_read_stops_at_its_deadline():
    with deadline.within(-1), refused("time_limit_exceeded"):
        Survival().read(finished())


@pytest.mark.parametrize(
    ("read", "cells"),
    [
        (LifeExpectancy(), 4 + 3 + 2 + 1),
        (LifeExpectancy(ages=61, years="2000-2001"), 3 * 2),
        (Survival(term=2), 2 + 2 + 2 + 1),
        (Survival(ages=99), 1),
        (Insurance(ages=60, interest=0, deferment=1, term=2), 3),
    ],
)
def test_cells(read, cells):
    assert read.cells(finished()) == cells


@pytest.mark.parametrize(
    ("name", "given", "taken"),
    [
        ("interest", -0.1, -0.1),
        ("interest", "0.5", 0.5),
        ("term", 0, 0),
        ("term", 200, 200),
        ("frequency", "00000012", 12),
        *[("frequency", str(frequency), frequency) for frequency in (1, 2, 3, 4, 6, 12)],
    ],
)
def test_options_at_their_limits(name, given, taken):
    annuity = Annuity(**{"interest": 0, "timing": "advance", name: given})
    assert getattr(annuity, name) == taken


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("interest", -0.101, "write 2% as 0.02"),
        ("interest", 0.501, "write 2% as 0.02"),
        ("escalation", 2, "write 2% as 0.02"),
        ("interest", "two", "valid number"),
        ("term", -1, "greater than or equal to 0"),
        ("deferment", 201, "less than or equal to 200"),
        ("frequency", 5, "1, 2, 3, 4, 6 or 12"),
        ("frequency", "monthly", "1, 2, 3, 4, 6 or 12"),
        ("frequency", "000000012", "1, 2, 3, 4, 6 or 12"),
    ],
)
def test_options_past_their_limits(name, given, words):
    with pytest.raises(ValidationError, match=words):
        Annuity(**{"interest": 0, "timing": "advance", name: given})


@pytest.mark.parametrize("term", [0, 1, 2])
@pytest.mark.parametrize(("basis", "years_per_age"), [("cohort", 1), ("period", 0)])
def test_quantiles_of_survival_path_by_path(basis, years_per_age, term):
    read = Survival(ages="60-63", years="2013-2016", term=term, basis=basis, quantiles=0.2)
    for row in read.read(simulated()).rows():
        alive = np.ones(simulated().paths)
        for step in range(term):
            alive *= 1 - path_qx(simulated(), row["age"] + step, row["year"] + step * years_per_age)
        assert row["mean"] == pytest.approx(alive.mean())
        assert row["quantile_0.2"] == pytest.approx(np.quantile(alive, 0.2))


def test_quantiles_reach_the_last_cell_of_the_table():
    (row,) = Survival(ages=64, years=2017, quantiles=0.5).read(simulated()).rows()
    assert row["quantile_0.5"] == pytest.approx(1 - np.median(path_qx(simulated(), 64, 2017)))


@pytest.mark.parametrize("limit", ["_CELLS_PER_BATCH", "_ROWS_PER_BATCH", "_PATHS_PER_BLOCK", "_CELLS_PER_RUN"])
def test_batches_of_lives_and_blocks_of_paths_join_up(monkeypatch, limit):
    read = Survival(ages="60-62", years="2013-2015", term=3, quantiles=0.5)
    whole = read.read(simulated()).rows()
    monkeypatch.setattr(rates_met, limit, 3)
    assert read.read(simulated()).rows() == whole


def test_a_constant_force_has_its_closed_forms():
    qx = np.full((151, 1), 1 - np.exp(-0.25))
    qx[-1] = 1
    table = qxcast.Projection.of_table(np.arange(151), np.array([2000]), qx, {}, ())
    assert value_of(LifeExpectancy(ages=0, basis="period"), table) == pytest.approx(4)
    assert value_of(Survival(ages=3, term=8, basis="period"), table) == pytest.approx(np.exp(-2))


lives = st.fixed_dictionaries(
    {"ages": st.integers(0, 120), "years": st.integers(1975, 2029), "basis": st.sampled_from(["cohort", "period"])}
)


@given(life=lives, interest=st.floats(-0.05, 0.3))
def test_the_textbook_identities(sample_projection, life, interest):
    def annuity(interest=interest, timing="advance", **options):
        return value_of(Annuity(**life, interest=interest, timing=timing, **options), sample_projection)

    def insurance(interest):
        return value_of(Insurance(**life, interest=interest), sample_projection)

    curtate = value_of(LifeExpectancy(kind="curtate", **life), sample_projection)
    discount_rate = interest / (1 + interest)
    assert insurance(0) == pytest.approx(1)
    assert insurance(interest) == pytest.approx(1 - discount_rate * annuity())
    assert annuity(interest=0, timing="arrears") == pytest.approx(curtate)
    assert annuity() == pytest.approx(1 + annuity(timing="arrears"))
    assert annuity(term=10, frequency=4) + annuity(deferment=10, frequency=4) == pytest.approx(annuity(frequency=4))


@given(
    age=st.integers(20, 115),
    term=st.integers(0, 40),
    deferment=st.integers(0, 20),
    timing=st.sampled_from(["advance", "arrears"]),
)
def test_a_monthly_escalating_annuity_payment_by_payment(sample_projection, age, term, deferment, timing):
    qx = sample_projection.qx[age:, 2025 - 1975 :].diagonal()
    mx = sample_projection.mx[age:, 2025 - 1975 :].diagonal()

    def alive(time):
        years = int(time)
        if age + years > 120:
            return 0
        return np.prod(1 - qx[:years]) * np.exp(-mx[years] * (time - years))

    expected = 0
    for month in range(12 * term):
        months_waited = month + 1 if timing == "arrears" else month
        time = deferment + months_waited / 12
        expected += 1.01 ** (month // 12) * 1.03**-time * alive(time) / 12
    cover = {"term": term, "deferment": deferment, "timing": timing}
    read = Annuity(ages=age, years=2025, interest=0.03, escalation=0.01, frequency=12, **cover)
    assert value_of(read, sample_projection) == pytest.approx(expected, rel=1e-11)


def test_quantiles_are_taken_over_whole_paths(sample_projection):
    scenarios = qxcast.Scenarios(ages="65-120", years="2020-2075").read(sample_projection)
    qx = scenarios["value"].reshape(400, 56, 56).diagonal(axis1=1, axis2=2)
    curtate = np.cumprod(1 - qx, axis=1).sum(axis=1)
    (row,) = LifeExpectancy(ages=65, kind="curtate", quantiles="0.005,0.5").read(sample_projection).rows()
    assert row["mean"] == pytest.approx(curtate.mean(), rel=1e-12)
    assert [row["quantile_0.005"], row["quantile_0.5"]] == pytest.approx(np.quantile(curtate, [0.005, 0.5]), rel=1e-12)


def test_the_horizon_that_a_refusal_names_is_just_enough(sample_fit):
    read = LifeExpectancy(ages=65, years=2030)
    with refused("horizon_too_short", "at least 66"):
        read.read(qxcast.project(sample_fit, horizon=65, paths=1))
    assert value_of(read, qxcast.project(sample_fit, horizon=66, paths=1)) > 0
