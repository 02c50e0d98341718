"""The starting values. The solver would mend wrong ones unseen, at several times the cost."""

import numpy as np

from qxcast.models.catalogue.lee_carter_start import estimate_by_regressions, refine_by_sweeps
from qxcast.models.likelihoods import Observations, Poisson

AX = np.linspace(-6, -2, 6)
BX = np.array([0.3, 0.25, 0.2, 0.1, 0.1, 0.05])
KT = np.linspace(3, -3, 9)
LOG_MX = AX[:, None] + np.outer(BX, KT)


def test_the_regressions_recover_exact_rates():
    vectors = estimate_by_regressions(LOG_MX, np.full(LOG_MX.shape, 2.0))
    for name, truth in {"ax": AX, "bx": BX, "kt": KT}.items():
        np.testing.assert_allclose(vectors[name], truth, atol=1e-12)


def test_rates_that_never_change_load_all_ages_alike():
    vectors = estimate_by_regressions(np.tile(AX[:, None], 4), np.ones((6, 4)))
    np.testing.assert_allclose(vectors["bx"], 1 / 6)


def test_the_sweeps_solve_the_likelihood_equations_of_a_large_population():
    exposure = np.full(LOG_MX.shape, 1e6)
    deaths = np.random.default_rng(1).poisson(exposure * np.exp(LOG_MX)).astype(float)
    start = estimate_by_regressions(np.log(deaths / exposure), deaths)
    vectors = refine_by_sweeps(Poisson(), Observations(deaths, exposure), start)

    misses = deaths - exposure * np.exp(vectors["ax"][:, None] + np.outer(vectors["bx"], vectors["kt"]))
    # In deaths, of up to 150,000 in a cell.
    np.testing.assert_allclose(misses.sum(axis=1), 0, atol=0.01)
    np.testing.assert_allclose(misses @ vectors["kt"], 0, atol=0.01)
    np.testing.assert_allclose(vectors["bx"] @ misses, 0, atol=0.01)


def test_sweeps_that_cannot_step_hand_back_the_start():
    exposure = np.full(LOG_MX.shape, 1e6)
    start = {"ax": AX, "bx": BX, "kt": np.zeros(len(KT))}
    vectors = refine_by_sweeps(Poisson(), Observations(exposure * np.exp(LOG_MX), exposure), start)
    for name, values in start.items():
        np.testing.assert_array_equal(vectors[name], values)
