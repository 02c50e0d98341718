"""Fits whose parameters are set by hand, so that a test knows their projections without running one."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

import qxcast
from qxcast.models.base import Member
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.likelihoods import Poisson
from qxcast.models.parameters import Parameter

AGES = np.arange(60, 64)
LAST_YEAR = 2005
EXPOSURE = 1e6


def level(ages):
    """a(x)"""
    return -4.5 + 0.1 * (ages - 60)


def lee_carter(kt, ages=AGES, bx=1.0, observed_ratio=1.0):
    """log m = a(x) + b(x) k(t), up to LAST_YEAR. A year whose k is NaN is excluded, and observed as if k were 0.

    The observed rates are the fitted ones times `observed_ratio`, which broadcasts to (ages, years).
    """
    kt = np.array(kt, float)
    bx = np.ones(len(ages)) * bx
    years = np.arange(LAST_YEAR - len(kt) + 1, LAST_YEAR + 1)
    mx = np.exp(level(ages)[:, None] + np.outer(bx, np.nan_to_num(kt)))
    exposure = np.full(mx.shape, EXPOSURE)
    series = qxcast.Surface(ages, years, exposure * mx * observed_ratio, exposure, name="tiny")
    parameters = {
        "ax": Parameter("age", ages, level(ages)),
        "bx": Parameter("age", ages, bx),
        "kt": Parameter("year", years, kt),
    }
    surface = series.excluding_years(years[np.isnan(kt)])
    return qxcast.Fit(LeeCarter(), surface, Poisson(), parameters, population=series)


def straight_line(drift, n_years=6):
    """An index that reaches 0 in LAST_YEAR. It has no volatility, so every path follows it."""
    return drift * np.arange(1 - n_years, 1)


def mixture(weights, fits):
    """On the surface of the first fit, and with the general defaults of a projection."""
    members = tuple(Member(weight, fit) for weight, fit in zip(weights, fits, strict=True))
    return replace(fits[0], parameters={}, members=members)


def with_cohort_index(fit, values):
    first_cohort = fit.surface.years[0] - fit.surface.ages[-1]
    cohorts = first_cohort + np.arange(len(values))
    return replace(fit, parameters={**fit.parameters, "gc": Parameter("cohort", cohorts, np.array(values, float))})


def without_time_index():
    return qxcast.fit(lee_carter(straight_line(-0.02)).population, {"name": "logit_glm", "predictor": "linear"})


def codes(notices):
    return [notice.code for notice in notices]


def assert_limits(options, field, allowed, refused, **other_fields):
    for value in allowed:
        options(**other_fields, **{field: value})
    for value in refused:
        with pytest.raises(ValidationError):
            options(**other_fields, **{field: value})
