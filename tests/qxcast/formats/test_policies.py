"""Policy files: as people type them, and judged as the same policies would be as JSON."""

import dataclasses
import datetime
import io

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from qxcast import InputError, Policy
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.policies import read_policies
from qxcast.valuation.portfolio import Portfolio
from tests.qxcast.actuarial.tables import notices_of, refused
from tests.qxcast.valuation import plain

DATE = datetime.date(2021, 5, 1)


def read(content, decimal=None, date_format=None, name="p.csv"):
    content = content.encode() if isinstance(content, str) else content
    return read_policies(Source(name, content), set(plain.tables()), decimal, FileLimits(), 1000, date_format)


def file_of(units=None, separator=",", **columns):
    """Insurances, with these columns in place of the usual ones or beside them."""
    count = len(next(iter(columns.values())))
    usual = {"id": range(count), "series": "male", "product": "insurance", "amount": 100}
    frame = pd.DataFrame(usual | ({} if "birth_date" in columns else {"age": 60}) | columns)
    if units is not None:
        frame = pd.concat([pd.DataFrame([units], columns=frame.columns), frame.astype(str)])
    return frame.to_csv(index=False, sep=separator)


def assert_same(portfolio, expected):
    for field in dataclasses.fields(Portfolio):
        if field.name not in ("file", "lines", "warnings"):
            np.testing.assert_array_equal(getattr(portfolio, field.name), getattr(expected, field.name), field.name)


@pytest.mark.parametrize("name", ["p.csv", "p.xlsx"])
def test_a_file_gives_the_portfolio_of_its_policies(name):
    policies = plain.random_policies(np.random.default_rng(1), 60, DATE)
    frame = pd.DataFrame([policy.model_dump(exclude_unset=True) for policy in policies])
    file = io.BytesIO()
    (frame.to_csv if name == "p.csv" else frame.to_excel)(file, index=False)
    assert_same(read(file.getvalue(), name=name), Portfolio.of(policies))


def test_a_row_is_refused_just_if_its_policy_is():
    """Each change follows the row that it was made from, which it may or may not share its shape with."""
    rng = np.random.default_rng(1)
    choices = {name: [None, 0, 1, 2, 6, 30, 2.5, -1, 999] for name in Policy.model_fields}
    choices |= {"id": [None, "x" * 101], "birth_date": [None], "spouse_birth_date": [None, "1950-01-01"]}
    choices |= {"series": [None, "x" * 101], "spouse_series": [None, "male"], "basis": ["cohort", "period"]}
    choices |= {"product": [None, "annuity", "endowment", "bond"], "timing": [None, "advance", "late"]}
    choices |= {"cover": ["single", "joint_life", "both"]}
    names = [*choices, *["term", "guarantee", "premium_term", "deferment"] * 3]
    verdicts = []
    for policy in plain.random_policies(rng, 150, DATE):
        sound = policy.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        name = rng.choice(names)
        changed = sound | {"id": "changed", name: rng.choice(np.array(choices[name], object))}
        changed = {field: value for field, value in changed.items() if value is not None}
        file = pd.DataFrame([sound, changed], dtype=object).to_csv(index=False)
        try:
            expected = Portfolio.of([policy, Policy(**changed)])
        except ValidationError:
            verdicts.append(False)
            with refused("invalid_policy", "line 3"):
                read(file)
        else:
            verdicts.append(True)
            assert_same(read(file), expected)
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [
        (["$12,000.50", "$ 800", "USD 1,000,000"], [12000.5, 800, 1e6]),
        (["£12,000", "£950"], [12000, 950]),
        (["12.000,50 €", "1.200,- €", "EUR 7"], [12000.5, 1200, 7]),
        (["CHF 12'000.\u2013", "1'500.25"], [12000, 1500.25]),
        (["12\u00a0000,50\u00a0kr"], [12000.5]),
    ],
)
def test_amounts_as_people_type_them(amounts, expected):
    portfolio = read(file_of(amount=amounts, premium=amounts))
    assert portfolio.amount.tolist() == portfolio.premium.tolist() == expected


def test_a_repeated_id_is_named_by_its_line():
    with refused("duplicate_policy", "^p.csv, line 4, policy 'a'"):
        read(file_of(id=list("aba")))


def test_amounts_that_would_be_guessed():
    with refused("ambiguous_number", "line 2", field="decimal"):
        read(file_of(amount=["€12.000", "€800"]))
    assert read(file_of(amount=["€12.000", "€800"]), decimal=",").amount.tolist() == [12000, 800]
    with refused("mixed_currencies", "line 3"):
        read(file_of(amount=["$5", "£5"]))
    with refused("invalid_policy", "is a share"):
        read(file_of(premium=["5%"]))
    with refused("invalid_number", "line 2"):
        read(file_of(amount=["$12k"]))
    with refused("invalid_policy", "spreadsheet error"):
        read(file_of(term=["#N/A"]))


def test_a_row_of_units_is_applied():
    units = {"amount": "£'000 p.a.", "escalation": "% p.a.", "birth_date": "mm/dd/yyyy", "term": "(years)"}
    columns = {"product": ["annuity"] * 2, "timing": "advance", "term": 10, "birth_date": "01/02/1970"}
    portfolio = read(file_of(units, **columns, amount=[12, 1.5], escalation=["2", "3%"]))
    assert portfolio.amount.tolist() == [12000, 1500]
    assert portfolio.escalation.tolist() == [0.02, 0.03]
    assert portfolio.birth_days[0].tolist() == [1, 1]
    assert "line 2 was read as units" in notices_of(portfolio)["units_read"]


@pytest.mark.parametrize("units", [{"amount": "EUR per month"}, {"term": "months"}, {"amount": "cents"}])
def test_a_unit_that_cannot_be_applied_is_refused(units):
    with refused("unknown_unit", "line 2"):
        read(file_of(units, term=[10]))


def test_a_faulty_first_policy_is_not_taken_for_units():
    with pytest.raises(InputError, match="line 2"):
        read(file_of(product=["bond", "insurance"]))


@pytest.mark.parametrize(
    "texts",
    [
        ["1958-03-04", "1958-03-31 00:00:00"],
        ["04/03/1958", "31/03/1958"],
        ["3/4/1958", "3/31/1958"],
        ["04.03.1958", "31.03.1958"],
        ["4 March 1958", "31-Mar-1958"],
        ["19580304", "19580331"],
        ["21248", "21275"],
    ],
)
def test_dates_in_the_usual_notations(texts):
    days = read(file_of(birth_date=texts)).birth_days[0].astype("datetime64[D]")
    assert days.astype(str).tolist() == ["1958-03-04", "1958-03-31"]


def test_dates_that_would_be_guessed():
    file = file_of(birth_date=["05/05/1958", "01/02/1970"])
    with refused("ambiguous_date", "line 3.*day_first or month_first", field="date_format"):
        read(file)
    assert read(file, date_format="day_first").birth_days[0, 1] == 31
    for text, words in ("31/03/58", "two digits"), ("1958", "no day"):
        with refused("ambiguous_date", words):
            read(file_of(birth_date=[text]))
    with refused("invalid_policy", "line 4.*not a date when read day first"):
        read(file_of(birth_date=["31/03/1958", "30/03/1958", "03/31/1958"]))


def test_a_spouses_date_settles_the_order():
    couple = {"cover": "Joint life", "spouse_series": "male", "spouse_birth_date": "01/31/1970"}
    assert read(file_of(birth_date=["01/02/1970"], **couple)).birth_days.tolist() == [[1], [30]]


def test_ages_beside_dates_are_used_with_a_warning():
    portfolio = read(file_of(birth_date=["unknown", "1950-01-01"], age=[60, 61.5]))
    assert portfolio.ages[0].tolist() == [60, 61.5]
    assert "remove age" in notices_of(portfolio)["columns_unused"]
    mixed = read(file_of(birth_date=["", "1970-01-02"], age=[60, ""]))
    assert mixed.ages_on(np.datetime64("2030-01-02"))[0].tolist() == [60, 60]


@pytest.mark.parametrize("separator", [";", "|", "\t", ","])
@pytest.mark.parametrize("amount", ["$12,000.50", "12.000,50 €", "€12.000,50"])
def test_a_file_with_no_plain_number_is_split_as_its_header_is(separator, amount):
    file = file_of(separator=separator, id=["A", "B"], birth_date="31/03/1958", amount=amount)
    assert read("Policies, in force\n" + file).amount.tolist() == [12000.5, 12000.5]


def test_a_header_alone_has_no_policies():
    with refused("no_data"):
        read("id,series,age,product,amount\n")


def test_an_amount_with_three_decimals_is_reported():
    file = file_of(separator=";", amount=["950.50", "12.000"])
    assert "in line 3, the amount '12.000'" in notices_of(read(file))["three_decimals"]
    assert not read(file, decimal=".").warnings
    assert not read(file_of(separator=";", amount=["950,50", "12.000"])).warnings


def test_timings_and_frequencies_in_words():
    annuities = {"product": "annuity", "timing": ["In advance", "in arrears", "advance", "advance"]}
    portfolio = read(file_of(frequency=["Monthly", "Half-yearly", "4", ""], **annuities))
    assert portfolio.frequency.tolist() == [12, -2, 4, 1]
    with refused("invalid_number", "line 3.*'weekly' is not a frequency"):
        read(file_of(frequency=["Monthly", "weekly", "4", ""], **annuities))


def test_units_outside_the_row_of_units_are_reported():
    file = file_of(currency=["EUR", "eur"])
    assert set(notices_of(read("Book of 12,000 policies\n" + file))) == {"columns_unused"}
    assert "unit_not_applied" in notices_of(read("Amounts in £'000\n" + file))
    assert "'EUR', 'JPY'" in notices_of(read(file_of(currency=["EUR", "JPY"])))["mixed_currencies"]
    with refused("unknown_column", "Convert it first: terms are in years"):
        read(file_of(**{"Term (months)": [60]}))
