"""On synthetic populations whose true rates are known."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.models.state_space.system import Roughness
from tests.qxcast.models.state_space.synthetic import population, system_of

ROUGH = Roughness(wide=3, narrow=2, yearly=3, trend=3)


@pytest.mark.parametrize(("roughness", "exposure"), [(Roughness(), 300), (Roughness(), 1e5), (ROUGH, 1e5)])
def test_intervals_hold_the_true_rates_of_thin_large_and_rough_populations(roughness, exposure):
    """Five years ahead, before the doubt about the long run, which these populations lack, counts for much."""
    system = system_of(55, 74, roughness)
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(75):
        surface, log_mx = population(system, 35, exposure, rng)
        fit = qxcast.fit(surface, years=(1950, 1979), shock_years="keep")
        projection = qxcast.project(fit, horizon=5, paths=400)
        simulated = np.log(projection.simulation.mx(surface.ages, np.full(20, 1984)))
        errors.append((log_mx[:, -1] - simulated.mean(axis=1)) / simulated.std(axis=1))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("truth", [Roughness(), Roughness(wide=3), Roughness(narrow=2.5), Roughness(yearly=3)])
def test_each_kind_of_roughness_is_recovered(truth):
    rng = np.random.default_rng(2)
    estimates = []
    for _ in range(3):  # One population's estimate has a standard error of about a tenth.
        surface, _ = population(system_of(30, 89, truth), 50, 1e5, rng)
        estimates.append(qxcast.fit(surface, shock_years="keep").summary()["members"][0]["result"]["roughness"])
    found = {kind: np.mean([estimate[kind] for estimate in estimates]) for kind in truth._fields}
    assert found == pytest.approx(truth._asdict(), rel=0.2)


def test_intervals_hold_where_the_rates_have_long_stood_still():
    rng = np.random.default_rng(6)
    ages = np.arange(40, 90)
    log_mx = -10 + 0.095 * ages[:, None] + rng.normal(0, 0.015, 45)
    exposure = np.full(log_mx.shape, 1e6)
    surface = qxcast.Surface(ages, 1960 + np.arange(45), rng.poisson(exposure * np.exp(log_mx)) * 1.0, exposure)
    projection = qxcast.project(qxcast.fit(surface, years=(1960, 1994)), horizon=10, paths=400)
    low, high = np.quantile(np.log(projection.simulation.mx(ages, np.full(50, 2004))), [0.025, 0.975], axis=1)
    assert np.all((low < log_mx[:, -1]) & (log_mx[:, -1] < high))


@pytest.fixture(scope="module")
def calm():
    return population(system_of(20, 79), 30, 1e5, np.random.default_rng(3))[0]


def next_years_rates(surface, **settings):
    projection = qxcast.project(qxcast.fit(surface, **settings), horizon=1, paths=1)
    return projection.mx[: len(surface.ages), -1]


def with_last_years(surface, years, factors):
    """Dated so that its last year is `years[-1]`, with the deaths of those years multiplied by factors (ages,)."""
    deaths = surface.deaths.copy()
    deaths[:, -len(years) :] *= np.reshape(factors, (-1, 1))
    return replace(surface, years=surface.years - surface.years[-1] + years[-1], deaths=deaths)


def share_believed(calm, treatment):
    """Of three years' excess of 12%, at the oldest ages."""
    struck = next_years_rates(with_last_years(calm, [2020, 2021, 2022], 1.12), shock_years=treatment)
    unharmed = next_years_rates(with_last_years(calm, [2020, 2021, 2022], 1.0), shock_years=treatment)
    return np.log(struck / unharmed)[-20:].mean() / np.log(1.12)


def test_a_pandemic_is_believed_more_than_if_excluded_and_less_than_if_kept():
    """One population's share varies by about 0.15 with its chance deaths, so this is the mean of a few large ones."""
    rng = np.random.default_rng(3)
    populations = [population(system_of(20, 79), 30, 1e6, rng)[0] for _ in range(3)]
    believed = {}
    for treatment in "exclude", "discount", "keep":
        believed[treatment] = np.mean([share_believed(calm, treatment) for calm in populations])
    assert believed["exclude"] == pytest.approx(0, abs=1e-9)
    assert 0.1 < believed["discount"] < 0.75 * believed["keep"]


def test_next_to_nothing_of_a_war_is_believed(calm):
    young_men = 1 + 5 * np.exp(-(((calm.ages - 24) / 10) ** 2))
    at_war = next_years_rates(with_last_years(calm, [1914, 1915], young_men))
    at_peace = next_years_rates(with_last_years(calm, [1914, 1915], 1.0), shock_years="exclude")
    assert at_war == pytest.approx(at_peace, rel=0.15)


def test_a_bootstrap_shows_the_spread_of_fits_to_other_deaths():
    surface, _ = population(system_of(60, 75), 12, 2000, np.random.default_rng(4))
    fit = qxcast.fit(surface)
    rng = np.random.default_rng(5)
    refits = [qxcast.fit(replace(surface, deaths=rng.poisson(fit.mean).astype(float))) for _ in range(200)]
    for method in "sieve", "iid", "parametric", "semiparametric", "asymptotic":
        found = qxcast.bootstrap(fit, method=method, replicates=1000).summary()["members"][0]["parameters"]
        for name in "ax", "improvement", "kt":
            spread = np.std([refit.members[0].fit.vectors[name] for refit in refits], axis=0, ddof=1)
            assert np.mean(found[name]["sd"]) == pytest.approx(spread.mean(), rel=0.2), (method, name)


@pytest.mark.parametrize("treatment", ["discount", "exclude", "keep"])
def test_a_members_request_gives_that_member_again(calm, treatment):
    struck = with_last_years(calm, [2020, 2021], 1.12)
    (member,) = qxcast.fit(struck, shock_years=treatment).summary()["members"]
    (again,) = qxcast.fit(struck, **member["request"]).summary()["members"]
    assert again["result"] == member["result"]
