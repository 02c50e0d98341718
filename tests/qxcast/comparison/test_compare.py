"""A comparison, against sums worked out by hand on small tables."""

import math
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.projection.select_factors import SelectFactors


def q(age, year, level=1.0):
    return level * 0.01 * 1.09 ** (age - 60) * 0.98 ** (year - 2020)


def table(level=1.0, ages=(60, 100), years=(2020, 2100), closed=True, rate=q, **about):
    ages = np.arange(ages[0], ages[1] + 1)
    years = np.arange(years[0], years[1] + 1)
    qx = np.array([[rate(age, year, level) for year in years] for age in ages])
    if closed:
        qx[-1] = 1
    return qxcast.Projection.of_table(ages, years, qx, {"model": "imported", **about}, ())


def annuity(rates, interest):
    """In arrears, from the q of each year to come."""
    alive = 1.0
    total = 0.0
    for elapsed, rate in enumerate(rates, start=1):
        alive *= 1 - rate
        total += alive / (1 + interest) ** elapsed
    return total


def expectancy(rates):
    """Complete, with a constant force within each year."""
    alive = 1.0
    total = 0.0
    for rate in rates:
        total += alive * rate / -math.log(1 - rate)
        alive *= 1 - rate
    return total


def effect(comparison, measure, age):
    (row,) = [row for row in comparison.effects if (row["measure"], row["age"]) == (measure, age)]
    return row


def details(comparison, code):
    return " ".join(notice.detail for notice in comparison.warnings if notice.code == code)


def differences(comparison):
    return {(row["stage"], row["setting"]): (row["value"], row["other"]) for row in comparison.settings}


def test_the_ratio_and_the_annuity_are_this_table_over_the_other():
    result = qxcast.compare(table(0.8), table(), ages=70, year=2030, interest=0.03)
    assert result.ratios.years.tolist() == list(range(2030, 2080))
    assert result.ratios.values[:-1] == pytest.approx(0.8)
    assert np.isnan(result.ratios.values[-1]).all()

    own, other = (annuity([q(70 + k, 2030 + k, level) for k in range(30)], 0.03) for level in (0.8, 1))
    expected = {"value": own, "other": other, "difference": own - other, "relative": own / other - 1}
    assert effect(result, "annuity", 70) == pytest.approx({"measure": "annuity", "age": 70, **expected})
    assert f"{own:.3f} against {other:.3f}" in result.conclusion()
    assert [notice.code for notice in result.warnings] == ["difference_unexplained"]


def test_an_open_table_cuts_both_off_at_the_same_age():
    result = qxcast.compare(table(), table(0.9, ages=(50, 89), closed=False), ages=[55, 70, 95], year=2030)
    for side, level in ("value", 1), ("other", 0.9):
        period = expectancy([q(70 + k, 2030, level) for k in range(20)])
        cohort = [q(70 + k, 2030 + k, level) for k in range(20)]
        assert effect(result, "period_expectancy", 70)[side] == pytest.approx(period)
        assert effect(result, "cohort_expectancy", 70)[side] == pytest.approx(expectancy(cohort))
        assert effect(result, "annuity", 70)[side] == pytest.approx(annuity(cohort, 0.02))
    assert result.about["end_age"] == 90 and "up to age 90" in details(result, "effects_cut_off")
    assert "50-59, 90-100" in details(result, "ages_left_out")
    assert effect(result, "annuity", 55)["value"] is None and effect(result, "annuity", 55)["other"] > 0
    assert effect(result, "annuity", 95)["value"] is None


def test_tables_of_other_years_are_lined_up_and_a_short_one_gives_no_cohort_values():
    result = qxcast.compare(table(years=(2025, 2040)), table(ages=(55, 100)))
    assert result.about["year"] == 2025 and result.about["ages"] == [65, 85]
    assert result.ratios.values[:-1] == pytest.approx(1)
    assert qxcast.compare(table(), table(), ratio_ages="55-61").ratios.ages.tolist() == [60, 61]
    assert "2041-2074" in details(result, "years_left_out")
    assert effect(result, "period_expectancy", 65)["difference"] == pytest.approx(0)
    assert effect(result, "cohort_expectancy", 65)["value"] is None
    assert effect(result, "cohort_expectancy", 85)["difference"] == pytest.approx(0)
    assert "needs rates up to 2060" in details(result, "effect_left_out")


def test_tables_with_nothing_in_common_still_give_their_settings():
    result = qxcast.compare(table(ages=(20, 40), years=(1990, 2000), closed=False), table())
    assert result.summary()["ratios"] == {"ages": [], "years": [], "values": [], "lowest": None, "highest": None}
    assert differences(result)["table", "ages"] == ([20, 40], [60, 100])
    assert "no rate in common" in result.conclusion()


def test_a_select_table_is_compared_at_a_duration_and_otherwise_says_that_it_was_not():
    ultimate = table()
    select = replace(ultimate, selection=SelectFactors(factors=(0.5, 0.75)).layer(ultimate.ages))
    result = qxcast.compare(select, ultimate, ages=70, year=2030, duration=0)
    rates = [q(70 + k, 2030 + k) * factor for k, factor in enumerate([0.5, 0.75, *[1] * 28])]
    assert result.ratios.values[:-1] == pytest.approx(0.5)
    assert effect(result, "annuity", 70)["value"] == pytest.approx(annuity(rates, 0.02))
    assert details(qxcast.compare(select, ultimate), "ultimate_rates").startswith("Of this table")


def faster(age, year, level):
    """From 80, it starts 20% above `q` and falls 1% a year faster: 1.2 * 0.99^n is first below 1 for n = 19."""
    return q(age, year, 1.2) * (0.99 ** (year - 2020) if age >= 80 else 1)


def test_a_crossing_is_found_whichever_sex_comes_first():
    men = table(rate=faster, sex="male")
    women = table(sex="female")
    for result, male in (qxcast.compare(men, women), "projection"), (qxcast.compare(women, men), "other"):
        (pair,) = result.crossings
        assert (pair["male"], pair["ages"], pair["years"][0]) == (male, list(range(80, 100)), 2039)
        assert (pair["cells"], pair["cells_checked"]) == (20 * 62, 40 * 81)
        assert pair["lowest"]["value"] == pytest.approx(1.2 * 0.99**80)
        assert "ages 80-99, first in 2039" in result.conclusion()


def test_two_versions_are_each_checked_against_the_other_sex():
    new = table(rate=faster)
    old = table(1.2)
    assert qxcast.compare(new, old).crossings == []
    result = qxcast.compare(new, old, other_sex=table(sex="female"))
    assert [(pair["male"], pair["cells"]) for pair in result.crossings] == [("projection", 1240), ("other", 0)]
    with pytest.raises(qxcast.InputError, match="both male"):
        qxcast.compare(table(sex="male"), old, other_sex=table(sex="male"))
    with pytest.raises(qxcast.InputError, match="which sex"):
        qxcast.compare(new, old, other_sex=table())


def test_settings_are_found_from_the_data_to_the_margins(sample, sample_projection):
    fit = qxcast.fit(sample["male"], {"name": "lee_carter", "estimator": "svd"}, exclude_years=[2000])
    bootstrap = qxcast.bootstrap(fit, method="iid", replicates=4)
    best_estimate = qxcast.project(fit, bootstrap, paths=50, jump_off="observed")
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9).run(best_estimate)
    found = differences(qxcast.compare(prudent, sample_projection))
    assert found["data", "years_left_out"] == ([2000], None)
    assert found["model", "estimator"][0] == "svd"
    assert found["bootstrap", "method"] == ("iid", None)
    assert found["projection", "jump_off"] == ("observed", "fitted")
    assert found["margins", "level_factor"] == (0.9, None)
    assert ("model", "name") not in found
    assert qxcast.compare(prudent, best_estimate).ratios.values[:-1] == pytest.approx(0.9)
    assert qxcast.compare(prudent, prudent).settings == []


def test_both_sexes_together_are_taken_for_neither():
    men = table(series="male")
    women = table(0.7, series="female")
    both = table(0.6, series="total")
    assert [(pair["male"], pair["cells"]) for pair in qxcast.compare(men, both, other_sex=women).crossings] == [
        ("projection", 0)
    ]
    for projection, other_sex in (both, women), (men, both):
        with pytest.raises(qxcast.InputError, match="of both sexes"):
            qxcast.compare(projection, men, other_sex=other_sex)


def test_the_conclusion_says_which_rates_of_a_select_table_it_is_about():
    plain = table()
    select = replace(plain, selection=SelectFactors(factors=(0.5,)).layer(plain.ages))
    assert "Only ultimate rates are compared" in qxcast.compare(select, plain).conclusion()
    assert (
        "at duration 0. At ages 60-100 in 2020-2069, q is 50.0%"
        in qxcast.compare(select, plain, duration=0).conclusion()
    )
    assert "ultimate" not in qxcast.compare(plain, plain).conclusion()
