"""How long policies run, and refusals at the edges of the tables."""

import pytest

from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.pricing import PriceSettings
from tests.qxcast.actuarial.tables import QX, finished, refused
from tests.qxcast.valuation.policies import ANNUITY, numbered

TABLES = {"male": finished(), "open": finished(QX[:3])}


def basis_of(*changes, **date):
    policies = numbered(*[ANNUITY | change for change in changes])
    return PriceSettings(interest=0, **date or {"year": 2000}).basis(TABLES, Portfolio.of(policies))


def years_of(*changes, **date):
    return [basis_of(change, **date).book.n_years for change in changes]


def test_a_policy_ends_with_its_term_or_with_the_longer_life_or_with_its_guarantee():
    assert years_of({}, {"age": 63}, {"deferment": 1, "term": 2}, {"age": 60.9}, {"guarantee": 10}) == [4, 1, 3, 4, 10]
    couple = {"age": 63, "spouse_series": "male", "spouse_age": 61}
    assert years_of(couple | {"reversion": 0.5}, couple | {"cover": "joint_life"}) == [3, 1]


def test_policies_may_use_the_last_age_and_the_last_year():
    assert years_of({}, year=2001) == [4]
    assert years_of({"series": "open", "term": 3}, {}) == [3, 4]
    assert years_of({"age": 60.5}, valuation_date="2001-07-01") == [4]


def test_a_part_of_a_year_needs_that_years_rates():
    with refused("table_not_closed"):
        years_of({"series": "open", "age": 60.01, "term": 3})
    with refused("horizon_too_short", "up to 2005"):
        years_of({"age": 60.4}, valuation_date="2001-07-01")


def test_nobody_is_valued_before_birth():
    with refused("born_after_valuation", "^Policy '1'"):
        basis_of({}, {"age": None, "birth_date": "2000-01-02"})


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"series": "other"}, "unknown_series"),
        ({"age": 63, "reversion": 0.5, "spouse_series": "other", "spouse_age": 60}, "unknown_series"),
        ({"age": 59, "term": 0}, "ages_out_of_range"),
        ({"age": 64, "term": 0}, "ages_out_of_range"),
        ({"age": 61, "term": 3}, "horizon_too_short"),
        ({"series": "open", "age": 61, "term": 3}, "table_not_closed"),
    ],
)
def test_the_one_policy_that_leaves_its_table_is_named(change, code):
    # Each of these just fits its table.
    sound = [
        {"age": 60, "term": 2},
        {"age": 63},
        {"series": "open", "age": 60, "term": 2},
        {"series": "open", "age": 62, "term": 1},
    ]
    with refused(code, "^Policy '4'", field="policies.4"):
        basis_of(*sound, change, year=2003)


def test_the_year_must_be_in_every_table():
    with refused("year_out_of_range", "the projection of male"):
        years_of({}, year=1999)
