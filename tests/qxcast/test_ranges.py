"""A range is written the same way everywhere."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import qxcast
from qxcast.backtesting.backtest import BacktestSettings
from qxcast.models.fitting import FitSettings
from qxcast.studies.study import StudySettings
from qxcast.timeseries.random_walk import RandomWalk

AGES = np.arange(55, 75)
YEARS = np.arange(2000, 2020)
EXPOSURE = np.full((len(AGES), len(YEARS)), 1e5)
SERIES = qxcast.Surface(AGES, YEARS, np.random.default_rng(1).poisson(EXPOSURE / 100).astype(float), EXPOSURE)

SIXTY_TO_63 = [
    "60-63",
    " 60 \u2013 63",
    "60,61-63",
    ["60-61", "62-63"],
    [[60, 63]],
    range(60, 64),
    [range(60, 64)],
    [60, 61, 62, 63],
    np.arange(60, 64),
    pd.Series([60.0, 61.0, 62.0, 63.0]),
]


@pytest.mark.parametrize("ages", SIXTY_TO_63, ids=repr)
def test_every_spelling_is_taken_everywhere(ages):
    assert FitSettings(ages=ages).ages == (60, 63)
    assert StudySettings(ages=ages).ages == (60, 63)
    assert BacktestSettings(ages=ages, candidates=[{"model": {"name": "cbd"}}]).ages == (60, 63)
    assert RandomWalk(drift_years=ages).drift_years == (60, 63)
    assert qxcast.Qx(ages=ages).ages == (60, 61, 62, 63)
    assert SERIES.select(ages=ages).ages.tolist() == [60, 61, 62, 63]


def test_a_pair_keeps_the_meanings_that_it_had():
    assert FitSettings(ages=(60, 63)).ages == (60, 63)
    assert FitSettings(ages=["60", "63"]).ages == (60, 63)
    assert qxcast.Qx(ages=(60, 63)).ages == (60, 63)


def test_one_number_is_a_range_of_one():
    assert FitSettings(ages=60).ages == FitSettings(ages="60").ages == (60, 60)


@pytest.mark.parametrize("ages", ["60,63", [60, 61, 63], ["50-55", "60-63"], [], "63-60", "old", 60.5, True])
def test_what_is_no_range_is_refused(ages):
    with pytest.raises(ValidationError, match="ages"):
        FitSettings(ages=ages)


def test_years_to_leave_out_may_be_a_range():
    fit = qxcast.fit(SERIES, "lee_carter")
    assert qxcast.diagnose(fit, "2001-2003") == qxcast.diagnose(fit, [2001, 2002, 2003]) != qxcast.diagnose(fit)
