"""Projections small enough to work out by hand."""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qxcast

FIRST_AGE = 60
FIRST_YEAR = 2000
PATHS = 40

QX = np.array(
    [
        [0.10, 0.09, 0.08, 0.07, 0.06],
        [0.20, 0.19, 0.17, 0.16, 0.14],
        [0.40, 0.37, 0.35, 0.32, 0.30],
        [1.00, 1.00, 1.00, 1.00, 1.00],
    ]
)
"""Ages 60-63 in 2000-2004. Without its last row the table is not closed."""


def finished(qx=QX, **changes):
    """A table without paths, from age 60 and the year 2000. Its last three years count as projected."""
    qx = np.array(qx, dtype=float)
    ages = FIRST_AGE + np.arange(qx.shape[0])
    years = FIRST_YEAR + np.arange(qx.shape[1])
    table = qxcast.Projection.of_table(ages, years, qx, {"model": "by hand"}, ())
    return replace(table, **{"horizon": 3, "jump_off_year": int(years[-1]) - 3} | changes)


def population(lives, first_age=FIRST_AGE, first_year=FIRST_YEAR):
    """A series with these lives on 1 January, (ages, years)."""
    lives = np.array(lives, dtype=float)
    ages = first_age + np.arange(lives.shape[0])
    years = first_year + np.arange(lives.shape[1])
    return qxcast.Surface(ages, years, lives / 10, lives, exposure_kind="initial")


@cache
def small_fit(model="lee_carter", seed=1):
    """Ages 60-64 in 2000-2011."""
    rng = np.random.default_rng(seed)
    trend = np.cumsum(rng.normal(-0.02, 0.04, 12))
    mx = np.exp(-3 + 0.2 * np.arange(5)[:, None] + trend)
    exposure = np.full(mx.shape, 20_000.0)
    deaths = rng.poisson(exposure * mx).astype(float)
    return qxcast.fit(qxcast.Surface(np.arange(60, 65), np.arange(2000, 2012), deaths, exposure), model)


@cache
def simulated(paths=PATHS, seed=1):
    """That fit projected over 2012-2017. It is not closed."""
    return qxcast.project(small_fit(seed=seed), horizon=6, paths=paths, seed=seed)


def path_qx(projection, age, year):
    """(paths,): one cell's q, straight from the projection."""
    _, qx = projection.path_rates(np.array([age]), np.array([year]), slice(None))
    return qx[0]


def value_of(read, projection):
    """The value of a read with one row."""
    return read.read(projection)["value"].item()


def notices_of(result):
    return {notice.code: notice.detail for notice in result.warnings}


@contextmanager
def refused(code, words=None, field=None):
    with pytest.raises(qxcast.InputError, match=words) as caught:
        yield
    assert caught.value.code == code
    if field is not None:
        assert caught.value.place["field"] == field
