"""`auto`, version 1, keeps its recipe; and Li-Lee's coherent projections."""

import numpy as np
import pytest

import qxcast
from tests.shared_data import hmd
from tests.variants import MIXTURE, fitted


def mixture_of(series, **settings):
    return qxcast.fit(series, MIXTURE, **settings)


def small_surface(n_years, exposure_per_cell=100_000.0):
    """Ages 60-69 up to 2009. The deaths are exactly those expected, and fewest at age 60."""
    ages = np.arange(60, 70)
    years = np.arange(2010 - n_years, 2010)
    mx = 0.01 * np.exp(0.1 * (ages[:, None] - 60) - 0.01 * (years - 2009))
    exposure = np.full(mx.shape, exposure_per_cell)
    return qxcast.Surface(ages, years, exposure * mx, exposure)


def weights_of(fit):
    """Each member's weight, by its model and the length of its window."""
    return {(member.fit.model.name, len(member.fit.surface.years)): member.weight for member in fit.members}


def test_the_recipe_for_counts_is_the_documented_one():
    assert weights_of(mixture_of(small_surface(35))) == {
        ("apc", 12): 0.25,
        ("apc", 20): 0.25,
        ("plat", 20): 0.1,
        ("apci", 30): 0.1,
        ("apci", 35): 0.1,
        ("lee_carter", 12): 0.1,
        ("lee_carter", 30): 0.1,
    }


def test_windows_that_coincide_add_their_weights():
    counts = small_surface(15)
    rates = qxcast.Surface(counts.ages, counts.years, given_mx=counts.mx)
    assert weights_of(mixture_of(rates)) == pytest.approx({("lee_carter", 12): 1 / 3, ("lee_carter", 15): 2 / 3})


def test_lee_carter_sits_out_of_a_window_with_under_50_deaths_at_some_age():
    """At age 60, the last 12 years have 49.5 deaths at the smaller exposure and 50.7 at the larger."""
    assert ("lee_carter", 12) in weights_of(mixture_of(small_surface(35, exposure_per_cell=400.0)))
    weights = weights_of(mixture_of(small_surface(35, exposure_per_cell=390.0)))
    assert ("lee_carter", 12) not in weights
    assert weights["lee_carter", 30] == pytest.approx(0.1 / 0.9)


def test_members_that_cannot_be_fitted_are_left_out_with_one_notice():
    fit = mixture_of(small_surface(35), ages=(60, 63))  # Too few ages for a cohort model.
    assert weights_of(fit) == {("lee_carter", 12): 0.5, ("lee_carter", 30): 0.5}
    assert [notice.code for notice in fit.warnings] == ["member_left_out"]
    assert fit.surface.years[0] == 1980


@pytest.mark.parametrize(("n_years", "process"), [(9, "random_walk"), (10, "arima")])
def test_the_indices_are_arima_from_ten_years_up(n_years, process):
    fit = mixture_of(small_surface(n_years))
    assert fit.model.projection_defaults(fit)["index_model"].name == process


def test_the_persistence_of_the_indices_is_capped():
    """The caps are part of the recipe, which never changes within a version."""
    fit = mixture_of(small_surface(12))
    defaults = fit.model.projection_defaults(fit)
    assert defaults["index_model"].max_persistence == 0.5
    assert defaults["cohort_model"].max_persistence == 0.95


def e65(projection, year):
    return qxcast.LifeExpectancy(ages=65, years=year).read(projection)["value"][0]


@pytest.mark.parametrize("population", ["USA", "GBR_NP", "NLD"])
def test_the_pandemic_moves_the_mixture_less_than_lee_carter(population):
    for series in "female", "male":
        shifts = {}
        for name, model in {"auto": MIXTURE, "lee_carter": "lee_carter"}.items():
            fits = [qxcast.fit(hmd(population)[series], model, years=(last - 49, last)) for last in (2019, 2022)]
            shifts[name] = np.ptp([e65(qxcast.project(fit, paths=1), 2023) for fit in fits])
        assert shifts["auto"] < shifts["lee_carter"]


def test_shock_years_are_left_out_unless_kept_and_their_excess_can_fade():
    usa = hmd("USA")["male"]
    fit = mixture_of(usa, years=(1972, 2021))
    with_shocks = mixture_of(usa, years=(1972, 2021), shock_years="keep")
    assert fit.last_fitted_year == 2019
    assert with_shocks.last_fitted_year == 2021
    assert "2020-2021 are kept out" in fit.warnings[0].detail
    plain = qxcast.project(fit, paths=1, excess_decay=None)
    fading = qxcast.project(fit, paths=1, excess_decay=0.5)
    excess = np.log(fading.mx[70] / plain.mx[70])[plain.years >= 2021]
    assert fading.mx[70, plain.years == 2021] == pytest.approx(usa.mx[70, usa.years == 2021], rel=0.03)
    np.testing.assert_allclose(excess[:10], excess[0] * 0.5 ** np.arange(10))


def test_central_log_rates_are_the_members_weighted_mean(sample):
    fit = mixture_of(sample["male"], ages=(55, 90))
    settings = {name: value for name, value in fit.model.projection_defaults(fit).items() if name != "cohort_model"}
    settings["age_coherence"] = {"rising_from": 120}  # Making rates rise with age is the one step that is not linear.
    mixture = qxcast.project(fit, paths=1, horizon=20, **settings)
    mean = 0
    for member in fit.members:
        cohort_model = mixture.about["cohort_model"] if member.fit.names_on("cohort") else None
        projection = qxcast.project(member.fit, paths=1, horizon=20, cohort_model=cohort_model, **settings)
        mean += member.weight * np.log(projection.mx[:36, -25:])
    np.testing.assert_allclose(np.log(mixture.mx[:36, -25:]), mean, atol=1e-9)


def test_li_lee_shares_its_paths_and_the_sexes_settle():
    fits = [fitted(hmd("NLD"), sex, "li_lee", ages=(40, 90), years=(1970, 2019)) for sex in ("male", "female")]
    male, female = [qxcast.project(fit, horizon=200, paths=50) for fit in fits]
    male_paths = male.simulation.members[0].parameters["Kt"].deviations
    female_paths = female.simulation.members[0].parameters["Kt"].deviations
    assert male_paths.std() > 0
    np.testing.assert_array_equal(male_paths, female_paths)
    ratio = np.log(male.mx[:51] / female.mx[:51])
    assert np.abs(ratio[:, -1] - ratio[:, -21]).max() < 0.002
    separate = [qxcast.project(qxcast.fit(fit.surface, "lee_carter"), horizon=200, paths=1).mx[:51] for fit in fits]
    assert np.abs(np.diff(np.log(separate[0] / separate[1])[:, [-21, -1]])).max() > 0.1
