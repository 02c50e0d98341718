"""A request without a year, on tables that start in the past."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast import FirstOrderBasis, FirstOrderRates, Survival
from tests.qxcast.actuarial.tables import QX, notices_of, simulated

TREND = {"method": "margins", "trend_margin": 0.01}
LEVEL = {"method": "margins", "level_factor": 0.9}


def table_from(year, qx=QX):
    return qxcast.Projection.of_table(np.arange(60, 64), year + np.arange(5), qx, {}, ())


def warning_of(result):
    return notices_of(result).get("year_assumed", "")


@pytest.mark.parametrize("year", [1974, 2025])
def test_a_finished_table_has_no_natural_first_year(year):
    table = table_from(year)
    assert f"for {year}, since years was not given" in warning_of(Survival().read(table))
    assert f"for {year}, since years" in warning_of(FirstOrderRates(**LEVEL).read(table))
    assert not warning_of(Survival(years=year).read(table))
    assert not warning_of(FirstOrderRates(years=year, **LEVEL).read(table))


def test_a_basis_without_a_year_warns_in_every_read_of_it():
    basis = FirstOrderBasis(**LEVEL).run(table_from(2025))
    assert "2025, since year was not given" in warning_of(Survival(years=2027).read(basis))
    assert not warning_of(Survival().read(FirstOrderBasis(year=2026, **LEVEL).run(table_from(2025))))


def test_the_year_of_a_static_table_matters_only_to_a_trend_margin():
    table = table_from(1900, np.repeat(QX[:, :1], 5, axis=1))
    assert not warning_of(Survival().read(table))
    assert not warning_of(FirstOrderBasis(**LEVEL).run(table))
    assert "1900" in warning_of(FirstOrderBasis(**TREND).run(table))
    assert "compounds from 1900" in warning_of(FirstOrderRates(years=1903, **TREND).read(table))
    assert not warning_of(FirstOrderRates(year=1902, **TREND).read(table))


def test_a_fit_warns_only_if_its_data_ended_long_ago():
    assert "for 2012" in warning_of(Survival().read(simulated()))
    recent = replace(simulated(), years=simulated().years + 8)
    assert not warning_of(Survival().read(recent))
