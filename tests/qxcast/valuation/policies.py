"""Policies on the small tables of `tests.qxcast.actuarial.tables`."""

import qxcast

ANNUITY = {"series": "male", "age": 60, "product": "annuity", "amount": 1000, "timing": "arrears"}
INSURANCE = {"series": "male", "age": 60, "product": "insurance", "amount": 1000}


def numbered(*policies):
    return [qxcast.Policy(id=number, **policy) for number, policy in enumerate(policies)]


def valuation_of(projections, *policies, year=2000, interest=0.25, **settings):
    year = None if "valuation_date" in settings else year
    return qxcast.value(projections, numbered(*policies), year=year, interest=interest, **settings)
