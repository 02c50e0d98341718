"""`auto` as a default in real use, and coherent projections."""

import numpy as np
import pytest

import qxcast
from tests.shared_data import POPULATIONS, hmd
from tests.variants import fitted


def e65(projection, year):
    return qxcast.LifeExpectancy(ages=65, years=year).read(projection)["value"][0]


@pytest.mark.parametrize("years", [None, (2008, 2013), (2000, 2013)], ids=["50 years", "6 years", "14 years"])
@pytest.mark.parametrize("population", POPULATIONS)
def test_a_century_ahead_adult_q_rises_with_age_and_nothing_runs_away(population, years):
    for series in "female", "male":
        projection = qxcast.project(qxcast.fit(hmd(population)[series], years=years), horizon=100, paths=20)
        future = projection.qx[:, -100:]
        assert (np.diff(future[30:], axis=0) > 0).all()
        change = np.log(future[:101, -1] / future[:101, 0]) / 100
        assert change.min() > -0.045 and change.max() < 0.015
        assert (
            17
            < qxcast.LifeExpectancy(ages=65, years=projection.years[-1], basis="period").read(projection)["value"][0]
            < 36
        )


@pytest.mark.parametrize("population", ["USA", "GBR_NP", "NLD"])
def test_the_pandemic_moves_auto_less_than_lee_carter(population):
    for series in "female", "male":
        shifts = {}
        for model in "auto", "lee_carter":
            fits = [qxcast.fit(hmd(population)[series], model, years=(last - 49, last)) for last in (2019, 2022)]
            shifts[model] = np.ptp([e65(qxcast.project(fit, paths=1), 2023) for fit in fits])
        assert shifts["auto"] < shifts["lee_carter"]


def test_shock_years_are_left_out_unless_kept_and_their_excess_can_fade():
    usa, years = hmd("USA")["male"], (1972, 2021)
    fit, kept = qxcast.fit(usa, years=years), qxcast.fit(usa, years=years, shock_years="keep")
    assert (fit.last_fitted_year, kept.last_fitted_year) == (2019, 2021)
    assert "2020-2021 are kept out" in fit.warnings[0].detail
    plain, fading = (qxcast.project(fit, paths=1, excess_decay=decay) for decay in (None, 0.5))
    excess = np.log(fading.mx[70] / plain.mx[70])[plain.years >= 2021]
    assert fading.mx[70, plain.years == 2021] == pytest.approx(usa.mx[70, usa.years == 2021], rel=0.03)
    np.testing.assert_allclose(excess[:10], excess[0] * 0.5 ** np.arange(10))


def test_central_log_rates_are_the_members_weighted_mean(sample):
    fit = qxcast.fit(sample["male"], ages=(55, 90))
    settings = {name: value for name, value in fit.model.projection_defaults(fit).items() if name != "cohort_model"}
    settings["age_coherence"] = {"rising_from": 120}  # Making rates rise with age is the one step that is not linear.
    mixture = qxcast.project(fit, paths=1, horizon=20, **settings)
    members = [
        qxcast.project(
            member.fit,
            paths=1,
            horizon=20,
            **settings,
            cohort_model=mixture.about["cohort_model"] if member.fit.names_on("cohort") else None,
        )
        for member in fit.members
    ]
    mean = sum(member.weight * np.log(own.mx[:36, -25:]) for member, own in zip(fit.members, members, strict=True))
    np.testing.assert_allclose(np.log(mixture.mx[:36, -25:]), mean, atol=1e-9)


def test_li_lee_shares_its_paths_and_the_sexes_settle():
    fits = [fitted(hmd("NLD"), sex, "li_lee", ages=(40, 90), years=(1970, 2019)) for sex in ("male", "female")]
    male, female = (qxcast.project(fit, horizon=200, paths=50) for fit in fits)
    np.testing.assert_array_equal(*(p.simulation.members[0].parameters["Kt"].deviations for p in (male, female)))
    ratio = np.log(male.mx[:51] / female.mx[:51])
    assert np.abs(ratio[:, -1] - ratio[:, -21]).max() < 0.002
    separate = [qxcast.project(qxcast.fit(fit.surface, "lee_carter"), horizon=200, paths=1).mx[:51] for fit in fits]
    assert np.abs(np.diff(np.log(separate[0] / separate[1])[:, [-21, -1]])).max() > 0.1
