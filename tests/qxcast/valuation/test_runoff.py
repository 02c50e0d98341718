"""Policies of every kind: against a day-by-day calculation, against the reads, and against the textbook."""

import datetime
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.projection.selection import SelectLayer
from qxcast.valuation.dates import exact_ages
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.pricing import PriceSettings
from tests.qxcast.actuarial import test_textbook as textbook
from tests.qxcast.actuarial.tables import finished, notices_of, refused
from tests.qxcast.valuation import plain
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, numbered, valuation_of

READS = {
    "annuity": qxcast.Annuity,
    "insurance": qxcast.Insurance,
    "endowment": qxcast.Endowment,
    "pure_endowment": qxcast.PureEndowment,
}


def random_book(seed, count):
    rng = np.random.default_rng(seed)
    date = datetime.date(2020, 1, 1) + datetime.timedelta(int(rng.integers(1461)) if seed else 0)
    policies = plain.random_policies(rng, count, date)
    valuation = qxcast.value(
        plain.tables(), policies, valuation_date=date, interest=plain.CURVE, dependence="independent"
    )
    return date, policies, valuation


@pytest.mark.parametrize("seed", range(6))
def test_random_policies_on_random_dates(seed):
    date, policies, valuation = random_book(seed, 40)
    expected = [plain.plain_value(policy, date) for policy in policies]
    assert valuation.policies["value"] == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert valuation.cash_flows["present_value"].sum() == pytest.approx(sum(expected), rel=1e-9)


def test_the_stresses_keep_the_selection():
    date, policies, valuation = random_book(6, 25)
    for name, factor in ("longevity", 0.8), ("mortality", 1.15):
        expected = sum(plain.plain_value(policy, date, factor=factor) for policy in policies)
        assert valuation.summary()["stresses"][name] == pytest.approx(expected, rel=1e-9)


def test_the_real_calendar_moves_a_value_by_less_than_a_days_deaths():
    """Leap years shift birthdays by up to a day, and these rates differ by up to 0.3 from one age to the next."""
    date, policies, valuation = random_book(7, 15)
    for policy, value in zip(policies, valuation.policies["value"], strict=True):
        expected = plain.plain_value(policy, date, days=plain.calendar_days)
        assert value == pytest.approx(expected, abs=0.3 / 365 * max(policy.amount, abs(expected)))


@pytest.mark.parametrize("seed", [0, 8])
def test_cash_flows_by_calendar_year(seed):
    date, policies, valuation = random_book(seed, 20)
    passed = (date - date.replace(month=1, day=1)).days / (366 if date.year == 2020 else 365)
    flows = {"benefits": Counter(), "premiums": Counter()}
    for policy in policies:
        life, spouse, chances = plain.deaths_of(policy, date)
        for month, is_advance, amounts in plain.payments(policy, life, spouse):
            time = passed + month / 12
            year = date.year + int(np.floor(time) if is_advance else np.ceil(time) - 1)
            expected = np.sum(amounts * chances)
            flows["premiums" if expected < 0 else "benefits"][year] += abs(expected)
    table = valuation.cash_flows
    for name, by_year in flows.items():
        assert table[name] == pytest.approx([by_year[year] for year in table["year"]], abs=1e-8)
        assert table[name].sum() == pytest.approx(by_year.total())
    assert table["value"] == pytest.approx(table["benefits"] - table["premiums"])


def test_ages_count_the_days_between_birthdays():
    births = np.array(["1960-07-01", "1960-07-02", "1960-02-29", "1960-01-01"], "datetime64[D]")
    expected = [65, 64 + 364 / 365, 65 + 122 / 365, 65 + 181 / 365]
    assert exact_ages(births, np.datetime64("2025-07-01")) == pytest.approx(expected, abs=1e-13)


def test_a_fractional_age_by_hand():
    """Half a year at 60 and half at 61, in 2000. Nobody is left on the 64th birthday, half-way through the year."""
    policies = [ANNUITY | {"age": 60.5, "term": 1}, ANNUITY | {"age": 63.5, "frequency": 4}]
    valuation = valuation_of({"male": finished()}, *policies, interest=0)
    assert valuation.policies["value"] == pytest.approx([1000 * np.sqrt(0.9 * 0.8), 250 * 0.6**0.25])
    assert valuation.policies["age"].tolist() == [60.5, 63.5]


@pytest.mark.parametrize("seed", range(30))
def test_one_policy_is_the_read_on_every_path(sample_projection, seed):
    rng = np.random.default_rng(seed)
    layer = plain.tables()[["insured", "annuitant"][seed % 2]].selection
    layer = replace(layer, select_qx=np.linspace(0.5, 1.2, 121)[:, None] * plain.FACTORS, ultimate_qx=np.ones((121, 3)))
    table = replace(sample_projection, selection=layer)
    terms = plain.random_terms(rng, ["male"]) | {"age": int(rng.integers(30, 121))}
    if "spouse_series" in terms:
        terms["spouse_age"] = int(rng.integers(30, 121))
    result = valuation_of({"male": table}, terms, year=2025, interest=0.02).summary()

    amount = terms["amount"]
    options = {name: value for name, value in terms.items() if name in READS[terms["product"]].model_fields}
    if "premium" in options:
        options["premium"] /= amount
    read = READS[terms["product"]](ages=terms["age"], years=2025, interest=0.02, quantiles=0.995, **options)
    (row,) = read.read(table).rows()
    assert result["total"] / amount == pytest.approx(row["value"], rel=1e-11, abs=1e-14)
    for name in "mean", "quantile_0.995":
        assert result["distribution"][name] / amount == pytest.approx(row[name], rel=1e-11, abs=1e-14)


def test_durations_that_are_missing_or_idle_are_reported():
    spouse = {"cover": "joint_life", "spouse_series": "insured", "spouse_age": 60}
    policies = [INSURANCE | {"series": "insured", "duration": 0} | spouse, INSURANCE | {"duration": 2}]
    notices = notices_of(valuation_of(plain.tables(), *policies, year=2020, dependence="independent"))
    assert "insured, for 1 of 2 policies, such as '0'. For the spouse" in notices["ultimate_rates"]
    assert "male, for 1 of 2 policies, such as '1'" in notices["no_selection"]


def test_a_life_without_a_select_rate_is_named():
    table = finished(selection=SelectLayer(60, np.full((2, 2), 0.5), np.ones((2, 2))))
    sound = [INSURANCE | {"age": 61.9, "duration": 0}, INSURANCE | {"age": 62, "duration": 1}]
    with refused("no_select_rate", "^Policy '2'.*selected at 62"):
        valuation_of({"male": table}, *sound, INSURANCE | {"age": 62, "duration": 0})


def textbook_prices(table, policies, interest):
    years = np.arange(2000, 2130)
    every_year = replace(table, years=years, mx=np.tile(table.mx, len(years)), qx=np.tile(table.qx, len(years)))
    portfolio = Portfolio.of(numbered(*policies))
    return PriceSettings(year=2000, interest=interest).prices({"male": every_year}, portfolio).values


DUE = ANNUITY | {"timing": "advance"}


@pytest.mark.parametrize(
    ("column", "policy", "years_older"),
    [
        ("annuity_due", DUE, None),
        ("insurance", INSURANCE, None),
        ("annuity_due_10", DUE | {"term": 10}, None),
        ("term_10", INSURANCE | {"term": 10}, None),
        ("pure_endowment_10", INSURANCE | {"product": "pure_endowment", "term": 10}, None),
        ("joint_xx", DUE, 0),
        ("joint_x_x10", DUE, 10),
        ("joint_insurance_xx", INSURANCE, 0),
    ],
)
def test_the_textbooks_ultimate_values(column, policy, years_older):
    expected = textbook.reference("sult_values")[column]
    policies = [policy | {"age": age, "amount": 1} for age in expected.index]
    if years_older is not None:
        joint = {"cover": "joint_life", "spouse_series": "male"}
        policies = [each | joint | {"spouse_age": each["age"] + years_older} for each in policies]
    assert textbook_prices(textbook.ultimate(), policies, 0.05) == pytest.approx(
        expected.to_numpy(), **textbook.PRINTED
    )


def test_the_textbooks_net_premium_and_its_reserves():
    """For 100,000, sold to a life selected at 50."""
    sold = {"age": 50, "duration": 0}
    cover = INSURANCE | sold | {"amount": 100_000}
    benefits, annuity = textbook_prices(textbook.select(), [cover, DUE | sold | {"amount": 1}], 0.04)
    premium = benefits / annuity
    assert round(premium, 2) == 1321.31
    in_force = [cover | {"age": 50 + years, "duration": years, "premium": premium} for years in (0, 1, 2, 10)]
    reserves = textbook_prices(textbook.select(), in_force, 0.04)
    assert reserves == pytest.approx([0, 1272.15, 2574.01, 14416.12], abs=0.005)
