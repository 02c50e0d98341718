"""Reads and valuations that a basis makes cheaper."""

from dataclasses import fields, replace

import pytest

import qxcast
from qxcast import Annuity, FirstOrderBasis, Insurance, LifeExpectancy, Qx, Survival
from store import codec
from tests.qxcast.actuarial.tables import finished, notices_of
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, valuation_of

LIFE = {"ages": 60, "years": 2000}


def basis(direction, **settings):
    factor = 0.75 if direction == "longevity" else 1.25
    settings = {"method": "margins", "direction": direction, "level_factor": factor, "year": 2000} | settings
    return FirstOrderBasis(**settings).run(finished())


def as_released(table):
    """Release 0.1.0 kept no best estimate."""
    return qxcast.Projection(**{field.name: getattr(table, field.name) for field in fields(qxcast.Projection)})


def warning_of(result):
    return notices_of(result).get("imprudent_basis", "")


@pytest.mark.parametrize("stored", [lambda table: codec.decode(codec.encode(table)), as_released])
@pytest.mark.parametrize(
    ("read", "prudent", "imprudent"),
    [
        (Annuity(**LIFE, interest=0.02, timing="arrears"), "longevity", "mortality"),
        (Survival(**LIFE), "longevity", "mortality"),
        (LifeExpectancy(**LIFE), "longevity", "mortality"),
        (Insurance(**LIFE, interest=0.02, term=2), "mortality", "longevity"),
    ],
)
def test_a_read_warns_on_a_basis_of_the_other_direction(read, prudent, imprudent, stored):
    assert warning_of(read.read(stored(basis(imprudent))))
    assert not warning_of(read.read(stored(basis(prudent))))
    assert not warning_of(read.read(finished()))


def test_the_warning_says_by_how_much():
    table = Insurance(ages="60-63", years=2000, interest=0, term=1).read(basis("longevity"))
    assert warning_of(table).startswith(
        "At ages 60-62 this longevity basis gives less than the best estimate, by up to 25%"
    )


def test_it_is_the_price_that_counts_and_not_the_product():
    deferred_cover = Insurance(**LIFE, interest=0.02, deferment=3)
    assert warning_of(deferred_cover.read(basis("mortality")))
    assert not warning_of(deferred_cover.read(basis("longevity")))
    certain_payment = Insurance(**LIFE, interest=0)
    assert not warning_of(certain_payment.read(basis("longevity")))


def test_a_valuation_names_the_policies_that_are_cheaper_and_says_what_the_total_does():
    cover = INSURANCE | {"term": 1}  # It is worth 80, and 60 on the basis.
    alone = valuation_of({"male": basis("longevity")}, cover)
    assert "1 of 1 policies below their best estimate, by 20.00 in all" in warning_of(alone)
    assert "total is 25% below the best estimate of 80.00" in warning_of(alone.policies)
    hidden = valuation_of({"male": basis("longevity")}, ANNUITY, cover)
    assert "policy '1' by 25%. The other policies make up for it" in warning_of(hidden)


@pytest.mark.parametrize("stored", [lambda table: table, as_released])
def test_each_policy_may_have_the_table_of_its_own_direction(stored):
    tables = {"male": stored(basis("longevity")), "cover": stored(basis("mortality")), "plain": finished()}
    policies = [ANNUITY, INSURANCE | {"series": "cover"}, INSURANCE | {"series": "plain"}]
    assert not warning_of(valuation_of(tables, *policies, dependence="independent"))
    assert "1 of 4 policies" in warning_of(valuation_of(tables, *policies, INSURANCE, dependence="independent"))


def test_a_released_basis_whose_trend_margin_began_before_its_year_says_so():
    table = replace(basis("longevity", trend_margin=0.01), jump_off_year=1900)
    for result in Qx().read(as_released(table)), valuation_of({"male": as_released(table)}, ANNUITY):
        assert "compounds from 1900" in notices_of(result)["trend_margin_backdated"]
    assert not Qx().read(table).warnings
    assert not Qx().read(as_released(replace(table, jump_off_year=1999))).warnings


def test_deferred_cover_warns_on_a_mortality_basis_without_its_best_estimate():
    table = as_released(basis("mortality"))
    cover = Insurance(**LIFE, interest=0.02, deferment=2)
    assert cover.read(table)["value"] < cover.read(finished())["value"]
    assert warning_of(cover.read(table))
    assert "1 of 2 policies" in warning_of(valuation_of({"male": table}, INSURANCE, INSURANCE | {"deferment": 2}))
