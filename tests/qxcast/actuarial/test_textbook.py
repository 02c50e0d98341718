"""The standard ultimate and select models of Dickson, Hardy and Waters, through the reads.

The figures in this file are from shared/reference/select-and-textbook/README.md, which gives their sources.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from qxcast import Annuity, Insurance, LifeTable, Projection, Qx
from qxcast.actuarial.contingencies import Endowment, PureEndowment
from qxcast.actuarial.net_premium import NetPremium
from qxcast.projection.selection import SelectLayer
from tests.qxcast.actuarial.tables import value_of
from tests.shared_data import shared

AT_5 = {"interest": 0.05, "basis": "period"}
AT_4 = {"interest": 0.04, "basis": "period"}
DUE = {"timing": "advance"}
PRINTED = {"abs": 6e-9}
"""The file of ultimate values has eight decimals."""


@cache
def reference(name):
    return pd.read_csv(shared(f"reference/select-and-textbook/{name}.csv"), index_col="age")


@cache
def ultimate():
    qx = reference("sult_q")
    return Projection.of_table(qx.index.to_numpy(), np.array([2000]), qx.to_numpy(), {}, ())


@cache
def select():
    select_qx = reference("sssm_values")[["q_select_0", "q_select_1"]].to_numpy()
    ultimate_qx = np.lib.stride_tricks.sliding_window_view(ultimate().qx[:, 0], 2)[: len(select_qx)]
    return replace(ultimate(), selection=SelectLayer(20, select_qx, ultimate_qx))


@pytest.mark.parametrize(
    ("column", "read", "options"),
    [
        ("annuity_due", Annuity, DUE),
        ("insurance", Insurance, {}),
        ("annuity_due_10", Annuity, DUE | {"term": 10}),
        ("term_10", Insurance, {"term": 10}),
        ("pure_endowment_10", PureEndowment, {"term": 10}),
    ],
)
def test_single_lives(column, read, options):
    expected = reference("sult_values")[column]
    values = read(ages=expected.index, **AT_5, **options).read(ultimate())["value"]
    assert values == pytest.approx(expected.to_numpy(), **PRINTED)


def test_the_life_table_and_the_endowment():
    expected = reference("sult_values")
    assert LifeTable(year=2000).read(ultimate())["lx"][: len(expected)] == pytest.approx(expected["l"], **PRINTED)
    endowments = Endowment(ages=expected.index, term=10, **AT_5).read(ultimate())["value"]
    assert endowments == pytest.approx(expected["term_10"] + expected["pure_endowment_10"], abs=1.1e-8)


@pytest.mark.parametrize(
    ("column", "read", "options", "years_older"),
    [("joint_xx", Annuity, DUE, 0), ("joint_x_x10", Annuity, DUE, 10), ("joint_insurance_xx", Insurance, {}, 0)],
)
def test_joint_lives(column, read, options, years_older):
    for age, expected in reference("sult_values")[column].items():
        joint = read(ages=age, cover="joint_life", spouse_age=age + years_older, **AT_5, **options)
        assert value_of(joint, ultimate()) == pytest.approx(expected, **PRINTED)


def test_the_last_survivor_and_a_reversion():
    values = reference("sult_values")
    to_survivor = values["annuity_due"][70] - values["joint_x_x10"][60]
    couple = {"ages": 60, "spouse_age": 70, **AT_5, **DUE}
    for options, share in ({"cover": "last_survivor"}, 1), ({"reversion": 0.6}, 0.6):
        expected = values["annuity_due"][60] + share * to_survivor
        assert value_of(Annuity(**couple, **options), ultimate()) == pytest.approx(expected, abs=2e-8)


def test_quarterly_payments_come_close():
    """The book follows Makeham's law within the year, where the reads hold the force constant."""
    for options, at_20, at_80 in (
        ({"timing": "advance"}, 19.588, 8.167),
        ({"timing": "arrears"}, 19.338, 7.917),
        ({"timing": "advance", "term": 10}, 7.952, 6.539),
    ):
        young, old = Annuity(ages="20,80", frequency=4, **AT_5, **options).read(ultimate())["value"]
        assert young == pytest.approx(at_20, abs=0.001)
        assert old == pytest.approx(at_80, abs=0.007)


def test_select_lives():
    expected = reference("sssm_values")
    assert Qx(duration=0).read(select())["value"] == pytest.approx(expected["q_select_0"], rel=1e-12)
    assert Qx(duration=1).read(select())["value"] == pytest.approx(expected["q_select_1"], rel=1e-12)
    assert Annuity(duration=0, **AT_5, **DUE).read(select())["value"] == pytest.approx(expected["annuity_due"], 1e-11)
    assert Insurance(duration=0, **AT_5).read(select())["value"] == pytest.approx(expected["insurance"], rel=1e-10)

    ultimate_lx = LifeTable(year=2000).read(ultimate())["lx"]
    for age, select_lx in expected["l_select"].items():
        lx = LifeTable(year=2000, age=age, duration=0).read(select())["lx"]
        assert ultimate_lx[age + 2 - 20] * lx[0] / lx[2] == pytest.approx(select_lx, rel=1e-11)


def whole_life(read, years_in_force, **options):
    """Of 100,000, sold to a life selected at 50."""
    return 100_000 * value_of(read(ages=50 + years_in_force, duration=years_in_force, **AT_4, **options), select())


def test_the_net_premium_and_its_reserves():
    premium = whole_life(NetPremium, 0, product="insurance")
    assert round(premium, 2) == 1321.31
    reserves = [whole_life(Insurance, years, premium=premium / 100_000) for years in (0, 1, 2, 10)]
    assert reserves == pytest.approx([0, 1272.15, 2574.01, 14416.12], abs=0.005)


def test_the_full_preliminary_term():
    assert round(whole_life(NetPremium, 0, product="insurance", term=1), 2) == 99.36
    premium = whole_life(NetPremium, 1, product="insurance")
    assert premium == pytest.approx(1387.89, abs=0.01)
    reserves = [whole_life(Insurance, years, premium=premium / 100_000) for years in (1, 2, 10)]
    assert reserves == pytest.approx([0, 1318.63, 13313.34], abs=0.005)


def test_gross_reserves_take_the_premium_less_its_expenses():
    """Expenses are 50% and 250 in the first year, and 3% and 25 in each later one."""
    annuity = whole_life(Annuity, 0, **DUE) / 100_000
    gross = (whole_life(Insurance, 0) + 25 * annuity + 225) / (0.97 * annuity - 0.47)
    assert round(gross, 2) == 1435.89
    reserves = [whole_life(Insurance, years, premium=(0.97 * gross - 25) / 100_000) for years in (1, 2, 10)]
    assert reserves == pytest.approx([383.73, 1697.30, 13645.98], abs=0.005)
