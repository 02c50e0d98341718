"""How long policies run, and refusals at the edges of the tables."""

import pytest

from qxcast.valuation.cover import years_in_force
from qxcast.valuation.portfolio import Portfolio
from tests.qxcast.actuarial.tables import QX, finished, refused
from tests.qxcast.valuation.policies import ANNUITY, numbered

TABLES = {"male": finished(), "open": finished(QX[:3])}


def years_of(*changes, year=2000):
    policies = numbered(*[ANNUITY | change for change in changes])
    return years_in_force(Portfolio.of(policies), TABLES, year).tolist()


def test_a_policy_ends_with_its_term_or_with_the_longer_life():
    assert years_of({}, {"age": 63}, {"deferment": 1, "term": 2}, {"term": 0}) == [4, 1, 3, 0]
    assert years_of({"age": 63, "reversion": 0.5, "spouse_series": "male", "spouse_age": 61}) == [3]


def test_policies_may_use_the_last_age_and_the_last_year():
    assert years_of({}, year=2001) == [4]
    assert years_of({"series": "open", "term": 3}, {}) == [3, 4]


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
        years_of(*sound, change, year=2003)


def test_the_year_must_be_in_every_table():
    with refused("year_out_of_range", "the projection of male"):
        years_of({}, year=1999)
