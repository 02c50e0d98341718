"""Random policies of every kind, and a plain calculation of them that shares no code with the library's.

Each life is walked through its table a day at a time. A policy is then paid out for each pair of months of death.
"""

import datetime
from dataclasses import replace
from functools import cache

import numpy as np

import qxcast
from qxcast.projection.selection import SelectLayer

FIRST_AGE, TOP_AGE = 60, 79
FIRST_YEAR, LAST_YEAR = 2020, 2050
YEARS = 24
"""No policy below runs longer."""
FACTORS = [0.3, 0.6, 0.9]
DEFERMENT_FACTOR = 0.7
CURVE = [{"term": 1, "rate": 0.01}, {"term": 11, "rate": 0.04}]


@cache
def tables():
    """Rough on purpose, so that a life in the wrong cell shows. `annuitant` is selected at the first payment."""
    rng = np.random.default_rng(1)
    ages = np.arange(FIRST_AGE, TOP_AGE + 1)
    years = np.arange(FIRST_YEAR, LAST_YEAR + 1)

    def table():
        qx = rng.uniform(0.02, 0.3, (len(ages), len(years)))
        qx[-1] = 1
        return qxcast.Projection.of_table(ages, years, qx, {"model": "by hand"}, ())

    layer = SelectLayer(0, np.tile(FACTORS, (100, 1)), np.ones((100, len(FACTORS))))
    from_payment = replace(layer, deferment_factors=np.full(100, DEFERMENT_FACTOR))
    return {
        "male": table(),
        "insured": replace(table(), selection=layer),
        "annuitant": replace(table(), selection=from_payment),
    }


def random_terms(rng, series):
    """All of a policy but its id and its ages; and whether it has a spouse."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    product = pick("annuity", "annuity", "insurance", "endowment", "pure_endowment")
    term = pick(0, 1, 5, 12) if "endowment" in product else pick(None, None, 1, 5, 12)
    deferment = pick(0, 0, 1, 4, 8)
    terms = {"series": pick(*series), "product": product, "amount": pick(1, 250, 1000), "term": term}
    terms |= {"deferment": deferment, "cover": pick("single", "single", "joint_life", "last_survivor")}
    terms["duration"] = pick(None, 0, 1, 5)
    if product == "annuity":
        terms |= {"timing": pick("advance", "arrears"), "frequency": pick(1, 2, 3, 4, 6, 12)}
        terms |= {"escalation": pick(0, 0.03), "guarantee": min(pick(0, 3, 10), term or 10)}
        if terms["cover"] == "single" and pick(True, False):
            terms["reversion"] = 0.6
    if terms["cover"] != "single" or "reversion" in terms:
        terms |= {"spouse_series": pick(*series), "spouse_duration": pick(None, 0, 2)}
    if pick(True, False):
        terms |= {"premium": 0.07 * terms["amount"], "premium_frequency": pick(1, 4, 12)}
        if pick(True, False) or (product == "annuity" and not deferment):
            terms["premium_term"] = min(pick(1, 7), deferment + (20 if term is None else term))
    return terms


def random_policies(rng, count, date):
    policies = []
    for number in range(count):
        terms = random_terms(rng, list(tables()))
        for prefix in ["", "spouse_"] if "spouse_series" in terms else [""]:
            days = rng.integers(FIRST_AGE * 365.25 + 2, (TOP_AGE + 1) * 365.25 - 2)
            terms[f"{prefix}birth_date"] = date - datetime.timedelta(int(days))
        policies.append(qxcast.Policy(id=number, **terms))
    return policies


def birthday(birth, year):
    return datetime.date(year, birth.month, 1) + datetime.timedelta(birth.day - 1)


def even_days(birth, date):
    """The time, the age and the calendar year at the start of each day, if all years were like the first."""
    age = date.year - birth.year - (birthday(birth, date.year) > date)
    last, following = birthday(birth, birth.year + age), birthday(birth, birth.year + age + 1)
    first_birthday = (following - date) / (following - last)
    new_year = datetime.date(date.year + 1, 1, 1)
    first_new_year = (new_year - date) / (new_year - datetime.date(date.year, 1, 1))
    # A birthday or a new year splits a day where the years are not all as long.
    within_year = np.unique(np.round([*np.arange(365) / 365, first_birthday % 1, first_new_year % 1], 13))
    times = (np.arange(YEARS + 1)[:, None] + within_year).ravel()
    passed = times + 1e-10
    return (
        times,
        age + np.ceil(passed - first_birthday).astype(int),
        date.year + np.ceil(passed - first_new_year).astype(int),
    )


def calendar_days(birth, date):
    """The same by the real calendar, in which a leap year's days are a little shorter."""
    days = [date + datetime.timedelta(number) for number in range(365 * (YEARS + 1))]
    times = np.cumsum([0] + [1 / (366 if day.year % 4 == 0 else 365) for day in days[:-1]])
    ages = [day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day)) for day in days]
    return times, np.array(ages), np.array([day.year for day in days])


def alive_by_month(table, days, duration, deferment, factor):
    times, ages, years = days
    qx = table.qx[np.minimum(ages, TOP_AGE) - FIRST_AGE, years - FIRST_YEAR] * factor
    if table.selection is not None and duration is not None:
        if table.selection.deferment_factors is not None and deferment:
            duration = -deferment
        durations = duration + np.floor(times + 1e-10).astype(int)
        qx = qx * np.where(durations < 0, DEFERMENT_FACTOR, np.append(FACTORS, 1)[durations.clip(0, len(FACTORS))])
    forces = np.where(ages < TOP_AGE, -np.log1p(-qx.clip(max=0.99)), table.mx[-1, years - FIRST_YEAR] * factor)
    hazards = np.append(0, np.cumsum(forces[:-1] * np.diff(times)))
    months = np.arange(12 * YEARS + 1) / 12
    return np.exp(-np.interp(months, times, hazards)) * (months < times[np.argmax(ages > TOP_AGE)] - 1e-10)


def payments(policy, life, spouse):
    """Each payment's month, whether it is in advance, and its amount, if the lives are first dead in these months."""
    end_of_cover = {"single": life, "joint_life": np.minimum(life, spouse), "last_survivor": np.maximum(life, spouse)}
    death = end_of_cover[policy.cover]
    start = policy.deferment
    end = YEARS if policy.term is None else start + policy.term
    for year in range(start, end):
        if policy.product == "annuity":
            is_advance = policy.timing == "advance"
            for period in range(policy.frequency):
                month = 12 * year + 12 * (period + (not is_advance)) // policy.frequency
                in_full = death > (12 * start if year < start + policy.guarantee else month)
                share = np.where(in_full, 1, policy.reversion * (spouse > month))
                yield (
                    month,
                    is_advance,
                    share * policy.amount * (1 + policy.escalation) ** (year - start) / policy.frequency,
                )
        elif policy.product != "pure_endowment":
            yield 12 * year + 12, False, policy.amount * ((death - 1) // 12 == year)
    if "endowment" in policy.product:
        yield 12 * end, end == 0, policy.amount * (death > 12 * end)
    if policy.premium:
        usual_term = start if policy.product == "annuity" else end
        years = usual_term if policy.premium_term is None else policy.premium_term
        for month in range(0, 12 * years, 12 // policy.premium_frequency):
            yield month, True, -policy.premium / policy.premium_frequency * (death > month)


def discount(month):
    return (1.01 + 0.003 * np.clip(month / 12 - 1, 0, 10)) ** (-month / 12)


def deaths_of(policy, date, days=even_days, factor=1):
    """The months of death that the life (rows) and the spouse (columns) may have, and the chance of each pair."""

    def chances(series, birth, duration):
        alive = alive_by_month(tables()[series], days(birth, date), duration, policy.deferment, factor)
        months = 1 + np.flatnonzero(np.diff(alive))
        return months, alive[months - 1] - alive[months]

    life, life_chances = chances(policy.series, policy.birth_date, policy.duration)
    spouse, spouse_chances = np.array([1]), np.ones(1)
    if policy.spouse_series:
        spouse, spouse_chances = chances(policy.spouse_series, policy.spouse_birth_date, policy.spouse_duration)
    return life[:, None], spouse[None, :], np.outer(life_chances, spouse_chances)


def outcomes(policy, date, **options):
    """The present values that the policy may have, and their chances."""
    life, spouse, chances = deaths_of(policy, date, **options)
    values = sum(discount(month) * amount for month, _, amount in payments(policy, life, spouse))
    return np.broadcast_to(values, chances.shape).ravel(), chances.ravel()


def plain_value(policy, date, **options):
    values, chances = outcomes(policy, date, **options)
    return values @ chances
