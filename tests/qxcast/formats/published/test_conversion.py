"""Survivors, central rates, abridged tables and years of birth, as yearly q."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qxcast import Annuity, InputError, Qx
from qxcast.formats.containers.sheet import Source
from tests.qxcast.formats.forms import notices
from tests.qxcast.formats.published.samples import imported, q, real, refusal

AGES = np.arange(101)
MX = 0.0005 + 3e-5 * np.exp(0.095 * AGES)
QX = 1 - np.exp(-MX)
LX = 1e5 * np.cumprod([1, *(1 - QX[:-1])])
STARTS = np.array([0, 1, *range(5, 101, 5)])
GROUP_QX = 1 - LX[STARTS[1:]] / LX[STARTS[:-1]]
GROUP_MX = -np.diff(LX[STARTS]) / np.add.reduceat((LX * QX / MX)[:-1], STARTS[:-1])
GROUPS = [f"{start}-{end - 1}" for start, end in pairwise(STARTS)]


def csv(header, ages, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(ages, *columns, strict=True))


@pytest.mark.parametrize(
    ("header", "values", "settings"),
    [
        ("age,lx", LX, {}),
        ("age,table", LX, {}),
        ("age,lx", LX / 1e5, {}),
        ("Survivors per 100,000 born\nage,survivors", LX, {}),
        ("age,mx", MX, {}),
        ("Central death rates per 1000\nage,value", 1000 * MX, {}),
        ("age,death rate", MX, {"measure": "mx"}),
        ("age,value", MX, {"measure": "mx"}),
    ],
)
def test_survivors_and_central_rates_give_q(header, values, settings):
    table = imported(csv(header, AGES, values), **settings)
    assert_allclose(table.qx[:100, 0], QX[:100], rtol=1e-11)
    assert "measure_converted" in notices(table)


def test_q_is_preferred_and_another_column_can_be_asked_for():
    content = csv("age,mx,qx,lx", AGES, 2 * MX, QX, LX)
    assert q(imported(content), 65) == QX[65]
    assert q(imported(content, measure="mx"), 65) == pytest.approx(1 - (1 - QX[65]) ** 2)


def test_blanks_after_a_q_of_1_are_no_gaps():
    table = imported("age,2000,2001\n59,0.1,0.1\n60,0.1,0.1\n61,1,0.4\n62,,1\n63,,\n")
    assert table.qx.tolist() == [[0.1, 0.1], [0.1, 0.1], [1, 0.4], [1, 1]]


def test_zeros_after_the_end_are_pointed_out():
    assert "at 62" in notices(imported("age,qx\n60,0.1\n61,0.6\n62,0\n"))["zeros_at_the_end"]


@pytest.mark.parametrize(
    ("content", "settings", "code"),
    [
        ("age,lx\n60,1000\n61,900\n62,950\n63,0\n", {}, "invalid_value"),
        ("age,lx\n60,1000\n61,900\n63,700\n64,0\n", {}, "invalid_value"),
        ("age,qx\n60,0.1\n61,\n62,1\n", {}, "invalid_value"),
        (csv("age,table", AGES, 80 - 0.7 * AGES), {}, "invalid_value"),  # Expectancies are no survivors.
        (csv("age,death rate", AGES, MX), {}, "wrong_measure"),
        (csv("age,mx", AGES, 1000 * MX), {}, "implausible_rates"),
        (csv("age,mx", AGES, 100 * MX), {}, "implausible_rates"),
        (csv("age,qx", STARTS[:-1], GROUP_QX), {}, "grouped_rates"),
        (csv("age,qx", GROUPS, GROUP_QX), {}, "grouped_rates"),
        (csv("age,2000,2001", AGES, LX, LX), {}, "ambiguous_years"),
        (csv("Generation table\nage,2000,2001", AGES, QX, QX), {}, "ambiguous_years"),
        (csv("age,qx", AGES, QX), {"abridged_rates": "yearly"}, "option_not_applicable"),
        (csv("age,qx", AGES, QX), {"by_year_of_birth": True}, "option_not_applicable"),
        (csv("age,qx", AGES, QX), {"select_layout": "mixed"}, "option_not_applicable"),
    ],
)
def test_what_is_faulty_or_in_doubt_is_refused(content, settings, code):
    assert refusal(content, **settings).code == code


@pytest.mark.parametrize(
    ("content", "settings", "tolerance"),
    [
        (csv("age,nqx", STARTS[:-1], GROUP_QX), {}, 1e-4),
        (csv("age,qx", GROUPS, GROUP_QX), {"abridged_rates": "whole_group"}, 1e-4),
        (csv("age,lx", STARTS, LX[STARTS]), {}, 1e-4),
        (csv("age,nmx", GROUPS, GROUP_MX), {}, 1e-4),
        (csv("age,qx", STARTS, QX[STARTS]), {"abridged_rates": "yearly"}, 2e-4),
    ],
    ids=["nqx", "labelled groups", "lx", "nmx", "every fifth q"],
)
def test_an_abridged_table_prices_almost_as_the_full_one(content, settings, tolerance):
    table = imported(content, **settings)
    read = Annuity(ages=[42, 65, 67], years=2026, term=30, interest=0.03, timing="advance").read
    assert_allclose(read(table)["value"], read(imported(csv("age,qx", AGES, QX)))["value"], rtol=3 * tolerance)
    assert "abridged_table" in notices(table)


def test_abridged_central_rates_give_the_chances_that_their_publisher_prints():
    table = imported(real("data/offices/hmd-lifetable-5x1/mltper_5x1.txt"), measure="mx")
    qx = Qx(ages=list(range(80, 100)), years=2000).read(table)["value"].reshape(4, 5)
    # The publisher spreads deaths evenly over a year of age, and not at a constant force, which shows from 90 on.
    assert_allclose(1 - (1 - qx[:2]).prod(axis=1), [0.36075, 0.53732], rtol=1e-3)
    assert_allclose(1 - (1 - qx[2:]).prod(axis=1), [0.72410, 0.85810], rtol=5e-3)


@pytest.mark.parametrize("labels", [GROUPS, STARTS[:-1]], ids=["groups", "first ages"])
@pytest.mark.parametrize("row", [1, 14, 19, 20])
def test_a_blank_group_is_not_merged_with_the_one_before(labels, row):
    chances = [*GROUP_QX[:row], "", *GROUP_QX[row + 1 :]]
    assert f"starts at {STARTS[row]}:" in refusal(csv("age,nqx", labels, chances)).detail


def test_a_missing_group_is_not_merged_either_and_a_wider_one_can_be_labelled():
    chances = np.delete(GROUP_QX, 14)
    assert "from age 60 to 70" in refusal(csv("age,nqx", np.delete(STARTS[:-1], 14), chances)).detail
    qx = imported(csv("age,nqx", [*GROUPS[:13], "60-69", *GROUPS[15:]], chances)).qx[:, 0]
    assert 1 - np.prod(1 - qx[60:70]) == pytest.approx(GROUP_QX[13])


@pytest.mark.parametrize("seed", range(5))
def test_each_group_keeps_its_chance_of_dying_however_rough_the_table(seed):
    chances = np.random.default_rng(seed).uniform(0, 0.45, len(GROUPS))
    qx = imported(csv("age,nqx", GROUPS, chances)).qx[:, 0]
    assert_allclose(1 - np.multiply.reduceat(1 - qx, STARTS[:-1]), chances, atol=1e-13)


@pytest.mark.parametrize("file", ["derived_TGF05-TGH05.xlsx", "TGF05-TGH05.xls"])
def test_the_french_generation_table_is_read_by_year_of_birth(file):
    table = imported(real(f"data/offices/tgh05/{file}"), sheet="TGH05")
    assert Qx(ages=65, cohorts=1960).read(table)["value"][0] == (94702 - 94287) / 94702
    assert table.years[0] == 1996
    assert table.is_closed
    assert "after 2005" in notices(table)["cohorts_extended"]
    assert q(table, 10, 2030) == q(table, 10, 2015)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("age,1950,1951\n60,0.1,0.2\n61,0.3,0.4\n", {"by_year_of_birth": True}),
        ("q by year of birth\nage,1950,1951\n60,0.1,0.2\n61,0.3,0.4\n", {}),
        ("age/birth year,1950,1951\n60,0.1,0.2\n61,0.3,0.4\n", {}),
        ("cohort,age,qx\n1950,60,0.1\n1950,61,0.3\n1951,60,0.2\n1951,61,0.4\n", {}),
        ("year of birth,age,qx\n1950,60,0.1\n1950,61,0.3\n1951,60,0.2\n1951,61,0.4\n", {}),
        ("year of birth,60,61\n1950,0.1,0.3\n1951,0.2,0.4\n", {}),
    ],
)
def test_years_of_birth_become_calendar_years(content, settings):
    table = imported(content, **settings)
    assert table.years.tolist() == [2010, 2011, 2012]
    assert_array_equal(table.qx, [[0.1, 0.2, 0.2], [0.3, 0.3, 0.4]])
    assert "before 1950 or after 1951" in notices(table)["cohorts_extended"]


def test_the_user_may_say_that_the_years_are_calendar_years():
    table = imported(csv("age,2000,2001", AGES, LX, LX), by_year_of_birth=False)
    assert table.years.tolist() == [2000, 2001]


def test_a_table_with_its_own_years_is_carried_on_by_improvements_and_not_by_a_horizon():
    table = "age,2000,2001\n60,0.1,0.1\n61,0.2,0.2\n"
    with pytest.raises(InputError, match="import the table with improvements"):
        Annuity(ages=60, years=2001, term=2, interest=0, timing="arrears").read(imported(table))
    scale = Source("scale.csv", b"age,improvement\n60,0.01\n61,0.01\n")
    assert q(imported(table, scale), 61, 2002) == pytest.approx(0.198)
