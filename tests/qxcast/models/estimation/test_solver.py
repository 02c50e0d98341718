"""The solver's shortcuts, against a plain loop and finite differences."""

import numpy as np
import pytest

from qxcast.models.estimation.solver import Solver, Term

AGES = np.arange(60, 64)
YEARS = np.arange(2000, 2005)
FIXED_AGES = np.array([0.5, -1.0, 2.0, 3.0])
TERMS = [
    Term("ax"),
    Term("bx", "kt"),
    Term(FIXED_AGES, "kt2"),
    Term(year="kt3"),
    Term("slope", lambda years: years - 2001.0),
    Term("b0x", cohort="gc"),
    Term(cohort="gc2"),
]
SECOND_DIFFERENCES = 3 * np.diff(np.eye(len(YEARS)), 2, axis=0)


def random_theta(solver):
    return np.random.default_rng(0).normal(size=solver.size)


def derivatives(function, theta):
    """(size, ...): central differences, which are exact for a function that is at most quadratic in each entry."""
    return np.array([(function(theta + unit) - function(theta - unit)) / 2 for unit in np.eye(len(theta))])


def test_the_predictor_is_the_sum_of_its_terms():
    solver = Solver(TERMS, AGES, YEARS)
    theta = random_theta(solver)
    vectors = solver.unpack(theta)
    assert solver.labels["cohort"].tolist() == list(range(1937, 1945))
    for (x, t), value in np.ndenumerate(solver.predictor(theta)):
        c = YEARS[t] - AGES[x] - 1937
        period = vectors["bx"][x] * vectors["kt"][t] + FIXED_AGES[x] * vectors["kt2"][t] + vectors["kt3"][t]
        trend = vectors["slope"][x] * (YEARS[t] - 2001)
        cohort = vectors["b0x"][x] * vectors["gc"][c] + vectors["gc2"][c]
        assert value == pytest.approx(vectors["ax"][x] + period + trend + cohort)


@pytest.mark.parametrize("penalties", [{}, {"kt": SECOND_DIFFERENCES}], ids=["plain", "penalised"])
def test_the_gradient_and_the_information_are_those_of_the_design_matrix(penalties):
    solver = Solver(TERMS, AGES, YEARS, penalties)
    theta = random_theta(solver)
    score, weight = np.random.default_rng(1).uniform(0.5, 2, (2, len(AGES), len(YEARS)))
    design = derivatives(solver.predictor, theta).reshape(solver.size, -1)

    def penalty_gradient(theta):
        return derivatives(solver.penalty, theta) / 2

    gradient = design @ score.ravel() - penalty_gradient(theta)
    information = (design * weight.ravel()) @ design.T + derivatives(penalty_gradient, theta)
    np.testing.assert_allclose(solver.gradient(theta, score), gradient, atol=1e-9)
    upper = solver.information(theta, weight)
    np.testing.assert_allclose(np.triu(upper), np.triu(information), atol=1e-9)

    ridge = np.ones(solver.size)
    expected_step = np.linalg.solve(information + np.diag(ridge), gradient)
    np.testing.assert_allclose(solver.solve(upper, ridge, gradient[:, None])[:, 0], expected_step, atol=1e-9)


def test_the_penalty_is_the_sum_of_squared_differences():
    solver = Solver([Term(year="kt")], AGES, YEARS, {"kt": SECOND_DIFFERENCES})
    squares = np.arange(5.0) ** 2  # Three second differences of 2.
    assert solver.penalty(squares) == 3 * (3 * 2) ** 2


def test_the_axis_with_the_most_parameters_leads_unless_it_is_penalised():
    terms = [Term("ax"), Term(year="kt")]
    assert list(Solver(terms, AGES, YEARS).free) == ["kt", "ax"]
    assert list(Solver([*terms, Term("bx", "kt2"), Term("cx")], AGES, YEARS).free)[:3] == ["ax", "bx", "cx"]
    assert list(Solver(terms, AGES, YEARS, {"kt": SECOND_DIFFERENCES}).free) == ["ax", "kt"]


def test_packing_puts_zero_for_what_is_missing():
    solver = Solver([Term("ax"), Term(year="kt")], AGES, YEARS)
    vectors = solver.unpack(solver.pack({"ax": np.array([1, np.nan, 3, 4]), "unknown": np.ones(2)}))
    assert vectors["ax"].tolist() == [1, 0, 3, 4]
    assert vectors["kt"].tolist() == [0, 0, 0, 0, 0]
