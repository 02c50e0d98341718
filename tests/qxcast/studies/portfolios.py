"""The Danish diabetics of the reference folder, and synthetic portfolios whose truth is known."""

import json
from functools import cache

import numpy as np
import pytest

import qxcast
from qxcast.record_cells import AmountSums, Factor, RecordCells
from tests.shared_data import hmd, shared

AGES = np.arange(60, 90)
YEARS = np.arange(2010, 2020)


@cache
def reference_figures():
    return json.loads(shared("reference/experience/reference.json").read_text())


@cache
def diabetics():
    records = shared("reference/experience/dmlate_records.csv")
    return qxcast.read_records(records, study_start="1995-01-01", study_end="2009-12-31")


def danish_study(series="male", **settings):
    return qxcast.study(diabetics(), series, hmd("DNK"), **{"ages": (40, 99), **settings})


@cache
def danish_projection(series="male"):
    nation = hmd("DNK")
    model = {"name": "auto", "pool": [{"dataset_id": "nation", "series": "total"}]}
    fit = qxcast.fit(nation[series], model, [nation["total"]], ages=(40, 100), years=(1990, 2019))
    return qxcast.project(fit, horizon=90, paths=200)


def gompertz(ages=AGES, years=YEARS):
    return np.exp(-11 + 0.095 * ages[:, None] - 0.015 * (years - 2010))


def nation(ages=AGES, years=YEARS, name="total"):
    return qxcast.Surface(ages, years, given_mx=gompertz(ages, years), name=name)


def finished_table(first_year=2005):
    ages = np.arange(50, 116)
    years = np.arange(first_year, 2101)
    qx = -np.expm1(-gompertz(ages, years))
    qx[-1] = 1
    return qxcast.Projection.of_table(ages, years, qx, {"model": "imported"}, ())


def portfolio(ratio=0.8, lives=100.0, rng=None, ages=AGES, years=YEARS, name="total"):
    """Without `rng`, the deaths are exactly those expected."""
    exposure = np.full((len(ages), len(years)), lives)
    deaths = exposure * gompertz(ages, years) * np.reshape(ratio, (-1, 1))
    if rng is not None:
        deaths = rng.poisson(deaths).astype(float)
    return qxcast.Dataset((qxcast.Surface(ages, years, deaths, exposure, name=name),))


def with_factors(parts, rng=None):
    """A part is (its levels by factor, its ratio, its lives in each cell, its amount)."""
    size = len(AGES) * len(YEARS)
    ratios, exposure, amounts = (np.repeat([float(part[column]) for part in parts], size) for column in (1, 2, 3))
    deaths = exposure * ratios * np.tile(gompertz().ravel(), len(parts))
    if rng is not None:
        deaths = rng.poisson(deaths).astype(float)
    factors = {}
    for name in parts[0][0]:
        levels = tuple(dict.fromkeys(part[0][name] for part in parts))
        factors[name] = Factor(levels, np.repeat([levels.index(part[0][name]) for part in parts], size))
    cells = RecordCells(
        ages=np.tile(np.repeat(AGES, len(YEARS)), len(parts)),
        years=np.tile(YEARS, len(AGES) * len(parts)),
        deaths=deaths,
        exposure=exposure,
        factors=factors,
        amounts=AmountSums(deaths * amounts, exposure * amounts, deaths * amounts**2, exposure * amounts**2),
    )
    grids = [values.reshape(len(parts), len(AGES), len(YEARS)).sum(axis=0) for values in (deaths, exposure)]
    return qxcast.Dataset((qxcast.Surface(AGES, YEARS, *grids),), record_cells={"total": cells})


def estimates(study):
    return {each["name"]: each for each in study.summary()["adjustment"]["estimates"]}


def codes(notices):
    return [notice.code for notice in notices]


def refusal(function, *arguments, **keywords):
    with pytest.raises(qxcast.InputError) as caught:
        function(*arguments, **keywords)
    return caught.value
