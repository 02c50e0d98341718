"""Policies, and their columns."""

import pytest
from pydantic import ValidationError

from qxcast import Policy
from qxcast.valuation.portfolio import WHOLE_LIFE, Portfolio
from qxcast.valuation.valuing import ValuationSettings
from tests.qxcast.actuarial.tables import finished, refused
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, numbered

SPOUSE = {"spouse_series": "female", "spouse_age": 55}


def test_the_columns_of_a_portfolio():
    policies = numbered(
        ANNUITY | SPOUSE | {"reversion": 0.6, "frequency": 12, "escalation": 0.02},
        ANNUITY | SPOUSE | {"reversion": 0, "timing": "advance", "deferment": 5, "term": 0, "series": "other"},
        INSURANCE | {"series": "female", "age": 40, "amount": 7.5, "term": 20},
    )
    portfolio = Portfolio.of(iter(policies))
    assert portfolio.ids == ("0", "1", "2")
    assert portfolio.names == ("male", "female", "other")
    assert portfolio.series.tolist() == [[0, 2, 1], [1, 2, 1]]
    assert portfolio.ages.tolist() == [[60, 60, 40], [55, 60, 40]]
    assert portfolio.frequency.tolist() == [-12, 1, 0]
    assert portfolio.deferment.tolist() == [0, 5, 0]
    assert portfolio.term.tolist() == [WHOLE_LIFE, 0, 20]
    assert portfolio.amount.tolist() == [1000, 1000, 7.5]
    assert portfolio.escalation.tolist() == [0.02, 0, 0]
    assert portfolio.reversion.tolist() == [0.6, 0, 0]


def test_a_portfolio_that_was_stored_with_its_first_columns_is_valued_as_its_policies_are():
    policies = numbered(ANNUITY | {"reversion": 0.6, "spouse_series": "male", "spouse_age": 61}, INSURANCE)
    current = Portfolio.of(policies)
    first = ["ids", "names", "series", "frequency", "deferment", "term", "amount", "escalation", "reversion"]
    stored = Portfolio(**{name: getattr(current, name) for name in first}, ages=current.ages.astype("int32"))
    settings = ValuationSettings(year=2000, interest=0.02)
    tables = {"male": finished()}
    assert settings.run(tables, stored).policies.rows() == settings.run(tables, current).policies.rows()


def test_an_empty_portfolio_is_refused():
    with refused("no_policies", field="policies"):
        Portfolio.of([])


def test_a_repeated_id_is_named_by_its_place():
    policies = [Policy(id=name, **ANNUITY) for name in "abab"]
    with refused("duplicate_policy", "^Policy 'a': Its id is used twice", field="policies.2"):
        Portfolio.of(policies)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (ANNUITY | {"timing": None}, "needs a timing"),
        (INSURANCE | {"timing": "advance"}, "timing applies to annuities only"),
        (INSURANCE | {"frequency": 2}, "frequency applies to annuities only"),
        (INSURANCE | {"escalation": 0.01}, "escalation applies to annuities only"),
        (INSURANCE | {"reversion": 0.5}, "reversion applies to annuities only"),
        (ANNUITY | {"reversion": 0.5, "spouse_age": 60}, "a reversion needs"),
        (ANNUITY | {"reversion": 0.5, "spouse_series": "female"}, "a reversion needs"),
        (ANNUITY | SPOUSE, "a spouse needs a reversion"),
        (ANNUITY | {"age": None}, "either age or birth_date"),
        (ANNUITY | {"birth_date": "1940-01-01"}, "either age or birth_date"),
        (ANNUITY | {"age": None, "birth_date": 0}, "year-month-day"),
        (ANNUITY | {"age": None, "birth_date": "01/02/1940"}, "year-month-day"),
        (ANNUITY | SPOUSE | {"spouse_birth_date": "1940-01-01"}, "either spouse_age or"),
        (ANNUITY | SPOUSE | {"reversion": 0.5, "cover": "joint_life"}, "goes with the cover single"),
        (ANNUITY | {"cover": "last_survivor"}, "last_survivor needs spouse_series"),
        (ANNUITY | {"spouse_duration": 0}, "for two lives"),
        (ANNUITY | {"guarantee": 6, "term": 5}, "runs past the term"),
        (INSURANCE | {"guarantee": 5}, "guarantee applies to annuities only"),
        (INSURANCE | {"product": "endowment"}, "needs a term"),
        (INSURANCE | {"premium_term": 5}, "need a premium"),
        (INSURANCE | {"premium": 1, "premium_term": 6, "term": 5}, "ends after 5 years"),
        (ANNUITY | {"premium": 1}, "needs a premium_term"),
        (ANNUITY | {"id": True}, "valid string"),
        (ANNUITY | {"series": ""}, "at least 1 character"),
        (ANNUITY | {"series": "x" * 101}, "at most 100 characters"),
        (ANNUITY | {"age": 151}, "less than or equal to 150"),
    ],
)
def test_policies_that_make_no_sense(policy, words):
    with pytest.raises(ValidationError, match=words):
        Policy(**{"id": "a"} | policy)


def test_a_whole_age_is_given_back_as_it_came():
    assert '"age":60,' in Policy(id="a", **ANNUITY).model_dump_json()


def test_a_policy_may_be_on_a_newborn():
    assert Policy(id="a", **ANNUITY | {"age": 0}).age == 0
