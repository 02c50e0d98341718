"""Which cells are compared with which rates, above all in the pandemic."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import qxcast
from qxcast.studies.study import StudySettings
from tests.qxcast.studies.portfolios import (
    AGES,
    YEARS,
    codes,
    finished_table,
    gompertz,
    nation,
    portfolio,
    refusal,
)
from tests.shared_data import hmd

PANDEMIC = [2020, 2021, 2022]


@cache
def thinned_americans():
    """One in fifty, so the true ratio is 1, within 0.2% by chance."""
    men = hmd("USA")["male"].select((55, 99), (2015, 2022))
    deaths = np.random.default_rng(1).binomial(men.deaths.round().astype(int), 0.02).astype(float)
    return qxcast.Dataset((replace(men, deaths=deaths, exposure=men.exposure * 0.02),))


@cache
def american_projection(version=2, last_year=2022):
    men = hmd("USA")["male"].select(years=(1990, last_year))
    return qxcast.project(qxcast.fit(men, {"name": "auto", "version": version}, ages=(55, 95)), horizon=40, paths=20)


@pytest.mark.parametrize("version", [1, 2])
def test_the_pandemic_is_compared_with_what_the_nation_had(version):
    projection = american_projection(version)
    study = qxcast.study(thinned_americans(), None, projection)
    assert study.summary()["shock_years"] == {
        "compared_with_nation": PANDEMIC,
        "compared_with_table": [],
        "left_out": [],
    }
    assert study.summary()["ratio"] == approx(1, abs=0.015)
    men = hmd("USA")["male"].select((55, 99), (2020, 2022))
    assert qxcast.ActualExpected(by="year").read(study)["expected"][-3:] == approx(0.02 * men.deaths.sum(axis=0))

    kept = qxcast.study(thinned_americans(), None, projection, shock_years="keep")
    assert kept.summary()["ratio"] > 1.04
    assert {"shock_years_kept", "ratio_differs_by_year"} <= set(codes(kept.warnings + kept.findings))


def test_the_pandemic_is_left_out_where_the_nations_is_not_known():
    fitted = american_projection()
    imported = qxcast.Projection.of_table(fitted.ages, fitted.years, fitted.qx, {"model": "imported"}, ())
    ordinary = thinned_americans()[None].deaths[:, :5].sum()
    for reference, treatment in (imported, "observed"), (american_projection(2, 2019), "observed"), (fitted, "exclude"):
        study = qxcast.study(thinned_americans(), None, reference, shock_years=treatment)
        assert study.summary()["shock_years"]["left_out"] == PANDEMIC
        assert "shock_years_left_out" in codes(study.warnings)
        assert (study.summary()["actual"], study.summary()["ratio"]) == (ordinary, approx(1, abs=0.015))
    assert "keep" in refusal(qxcast.study, thinned_americans(), None, imported, years=(2020, 2022)).detail


def test_a_basis_as_the_reference_still_knows_the_nations_pandemic():
    whole = thinned_americans()[None]
    light = qxcast.Dataset((replace(whole, deaths=0.7 * whole.deaths),))
    study = qxcast.study(light, None, american_projection(), years=(2015, 2019), adjustment={"name": "factor"})
    basis = qxcast.StudyBasis().run(study, american_projection())
    later = qxcast.study(thinned_americans(), None, basis, years=(2020, 2022)).summary()
    assert later["ratio"] == approx(1 / study.summary()["ratio"], rel=0.01)


def test_a_table_that_misses_its_nation_is_named():
    projection = american_projection()
    too_light = replace(projection, mx=0.9 * projection.mx)
    assert "reference_misses_nation" in codes(qxcast.study(thinned_americans(), None, too_light).warnings)
    assert "reference_misses_nation" not in codes(qxcast.study(thinned_americans(), None, projection).warnings)


def test_cells_that_the_reference_lacks_are_counted():
    dataset = portfolio()
    study = qxcast.study(dataset, None, nation(ages=AGES[:-5]))
    (left_out,) = study.summary()["left_out"]
    assert (left_out["reason"], left_out["ages"]) == ("not_in_reference", "85-89")
    assert left_out["deaths"] == approx(dataset[None].deaths[-5:].sum())
    assert codes(study.warnings) == ["cells_not_in_reference"]
    assert not qxcast.study(dataset, None, nation(ages=AGES[:-5]), ages=(60, 84)).warnings
    assert refusal(qxcast.study, dataset, None, finished_table(first_year=2025)).place == {"field": "reference"}
    assert refusal(qxcast.study, dataset, None, nation(), ages=(0, 20)).code == "nothing_to_study"

    resolved = StudySettings().resolve(dataset, None, nation(ages=AGES[:-5]))
    assert resolved.run(dataset, None, nation(ages=AGES[:-5])).summary() == study.summary()


@pytest.mark.parametrize("name", ["smooth", "factor", "linear", "brass"])
def test_deaths_where_the_reference_has_none_still_count(name):
    mx = gompertz()
    mx[0] = 0
    dataset = portfolio()
    study = qxcast.study(dataset, None, qxcast.Surface(AGES, YEARS, given_mx=mx), adjustment={"name": name})
    assert study.summary()["ratio"] == approx(dataset[None].deaths.sum() / (100 * mx.sum()))
    assert codes(study.warnings) == ["reference_without_deaths"]
    assert qxcast.ActualExpected(by="age").read(study).rows()[0]["ratio"] is None


def test_initial_exposure_open_groups_and_gaps():
    central = portfolio()[None]
    lives = central.exposure + central.deaths / 2
    lives[3, 3] = np.nan
    dataset = qxcast.Dataset((replace(central, exposure=lives, exposure_kind="initial", open_top=True),))
    study = qxcast.study(dataset, None, nation())
    assert study.summary()["ratio"] == approx(0.8)
    assert study.summary()["left_out"][0]["cells"] == len(YEARS) + 1
    assert codes(study.warnings) == ["exposure_made_central", "cells_left_out"]
    assert refusal(qxcast.study, qxcast.Dataset((nation(),)), None, nation()).code == "counts_needed"


def test_a_static_table_holds_for_any_year():
    qx = -np.expm1(-gompertz(years=np.array([2010])))
    table = qxcast.Projection.of_table(AGES, np.array([2030]), qx, {"model": "imported"}, ())
    study = qxcast.study(portfolio(lives=1000.0), None, table, years=(2010, 2010))
    assert study.summary()["ratio"] == approx(0.8)
    assert codes(study.warnings) == ["static_reference_extended"]


def test_a_doubtful_reference_is_named():
    assert codes(qxcast.study(portfolio(name="male"), None, nation(name="female")).warnings) == [
        "reference_of_other_sex"
    ]
    (thin,) = qxcast.study(portfolio(), None, portfolio(1)[None]).warnings
    assert "1.4 times as wide" in thin.detail
    assert not qxcast.study(portfolio(), None, portfolio(1, lives=1000.0)[None]).warnings


def test_years_past_the_nations_data_are_named():
    table = replace(finished_table(), population=portfolio(1.0, 1e5, years=YEARS[:5])[None])
    (notice,) = qxcast.study(portfolio(), None, table).warnings
    assert notice.code == "reference_is_forecast"
    assert "in 2015-2019" in notice.detail
    assert not qxcast.study(portfolio(), None, table, years=(2010, 2014)).warnings
