"""Fisher scoring with Levenberg-Marquardt damping, for any predictor and any likelihood.

Each step solves (I + damping diag(I)) step = gradient, where I is the expected information. The damping
also copes with unidentified directions, so models apply their constraints afterwards.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError
from qxcast.models.estimation.acceleration import Proposal
from qxcast.models.estimation.linear_systems import solve_by_cholesky
from qxcast.models.likelihoods import CountLikelihood, Likelihood, Observations

TOLERANCE = 1e-9
"""A fit has converged when a full step would lower the deviance by less than this."""

_MAX_ITERATIONS = 500
_MAX_DISPERSION_ROUNDS = 50

_LEAST_DAMPING = 1e-11
"""Above 0, since the information of a model without its constraints is singular."""
_NEGLIGIBLE_DAMPING = 100 * _LEAST_DAMPING
"""Up to here, a step counts as a full one."""
_LIGHT_DAMPING = 1e-8
"""The least that is tried after a step has failed. The least-squares start uses it too."""
_MOST_DAMPING = 1e6
"""If a step that is damped this much still fails, the fit is given up."""
_DAMPING_FACTOR = 10
"""The damping rises by this factor after a step that fails, and falls by it after one that succeeds."""

_LOSS_ROUNDING = 1e-14
"""The loss is a long sum. A rise by this share of it is rounding, and does not fail a step."""
_VANISHING_PREDICTOR = -23.0
"""A rate of 1e-10, which no population has."""


class Solution(NamedTuple):
    theta: Floats
    iterations: int


class _Point(NamedTuple):
    """Parameters, and how well they fit."""

    theta: Floats
    predictor: Floats
    loss: float
    """Half the penalised deviance, up to a constant."""


class _State(NamedTuple):
    """What one iteration hands to the next."""

    point: _Point
    damping: float
    previous: Proposal | None
    """The step that led here, if it was undamped: only those show where the iteration is heading."""


class Scoring(ABC):
    """A predictor as a function of a flat vector of parameters, `theta`."""

    size: int
    restrictions: Floats | None = None
    """(size, n): steps keep `theta @ restrictions` at its starting value."""

    @abstractmethod
    def predictor(self, theta: Floats) -> Floats:
        """In every cell."""

    @abstractmethod
    def gradient(self, theta: Floats, score: Floats) -> Floats:
        """(size,): of the penalised log-likelihood, given each cell's score."""

    @abstractmethod
    def information(self, theta: Floats, weight: Floats) -> Floats:
        """(size, size), of which the upper triangle counts, given each cell's information."""

    def penalty(self, theta: Floats) -> float:
        """What is added to the deviance."""
        return 0.0

    def solve(self, upper: Floats, ridge: Floats, right: Floats) -> Floats:
        """x in (matrix + diag(ridge)) x = right, from the upper triangle; NaN unless positive definite."""
        return solve_by_cholesky(upper, ridge, right)

    def least_squares_start(self, likelihood: Likelihood, data: Observations) -> Floats:
        """(size,): weighted least squares on the crude rates, which is how a linear predictor starts."""
        crude = likelihood.crude(data)
        _, weight = likelihood.derivatives(data, crude)
        origin = np.zeros(self.size)
        information = self.information(origin, weight)
        gradient = self.gradient(origin, weight * crude)
        return np.nan_to_num(self._step(information, gradient, _LIGHT_DAMPING))

    def estimate(self, likelihood: Likelihood, data: Observations, theta: Floats) -> Solution:
        """`maximise`, in turn with the likelihood's dispersion where that changes the optimum."""
        theta, total_iterations = self.maximise(likelihood, data, theta)
        if not _dispersion_moves_optimum(likelihood):
            return Solution(theta, total_iterations)
        for _ in range(_MAX_DISPERSION_ROUNDS):
            mean = likelihood.mean(self.predictor(theta), data.size)
            likelihood = likelihood.with_dispersion(data, mean)
            theta, iterations = self.maximise(likelihood, data, theta)
            total_iterations += iterations
            if iterations == 1:  # The new dispersion left the optimum where it was.
                return Solution(theta, total_iterations)
        raise ConvergenceError("not_converged", "The dispersion did not settle: use the likelihood poisson.")

    @np.errstate(over="ignore", invalid="ignore")  # A step that overflows is rejected like any bad step.
    def maximise(self, likelihood: Likelihood, data: Observations, theta: Floats) -> Solution:
        """The optimum, starting from `theta`, and the number of iterations that it took."""
        state = _State(self._evaluate(likelihood, data, theta), _LEAST_DAMPING, previous=None)
        for iteration in range(1, _MAX_ITERATIONS + 1):
            gradient, information = self._differentiate(likelihood, data, state.point)
            proposal = self._propose(state.point, gradient, information, state.damping)
            if _has_converged(proposal, state.damping):
                _require_finite_optimum(likelihood, data, state.point.predictor)
                return Solution(proposal.theta + proposal.step, iteration)
            next_state = self._search(likelihood, data, state, proposal, information)
            if next_state is None:
                break
            state = next_state
        raise ConvergenceError(
            "not_converged",
            f"The fit had not converged after {iteration} iterations: these data do not pin the model "
            "down. Try more years, a narrower range of ages with more deaths, or the model auto.",
        )

    def _evaluate(self, likelihood: Likelihood, data: Observations, theta: Floats) -> _Point:
        predictor = self.predictor(theta)
        loss = likelihood.loss(data, predictor) + self.penalty(theta) / 2
        return _Point(theta, predictor, loss)

    def _differentiate(self, likelihood: Likelihood, data: Observations, point: _Point) -> tuple[Floats, Floats]:
        """The gradient and the information at a point."""
        score, weight = likelihood.derivatives(data, point.predictor)
        gradient = self.gradient(point.theta, score)
        information = self.information(point.theta, weight)
        return gradient, information

    def _propose(self, point: _Point, gradient: Floats, information: Floats, damping: float) -> Proposal:
        return Proposal(point.theta, gradient, self._step(information, gradient, damping))

    def _search(
        self, likelihood: Likelihood, data: Observations, state: _State, proposal: Proposal, information: Floats
    ) -> _State | None:
        """Take the boldest step that does not raise the loss; None if there is none.

        The accelerated step is tried first, then the plain one, then ever more damped ones.
        """
        point, damping, previous = state
        while damping < _MOST_DAMPING:
            trial = self._evaluate(likelihood, data, proposal.target(previous))
            if _is_no_worse(trial, point):
                return _state_after(trial, proposal, damping)
            if previous is None:
                damping = max(damping * _DAMPING_FACTOR, _LIGHT_DAMPING)
                proposal = self._propose(point, proposal.gradient, information, damping)
            else:
                previous = None
        return None

    def _step(self, information: Floats, gradient: Floats, damping: float) -> Floats:
        """(size,): s = A^-1 gradient, where A is the damped information.

        With restrictions R, it is s - A^-1 R (R' A^-1 R)^-1 R's, by Lagrange's multipliers.
        """
        diagonal = information.diagonal()
        # A parameter without data, such as an excluded year's, has no gradient: any ridge holds it still.
        ridge = np.where(diagonal > 0, damping * diagonal, 1.0)
        if self.restrictions is None:
            return self.solve(information, ridge, gradient[:, None])[:, 0]
        solved = self.solve(information, ridge, np.column_stack([gradient, self.restrictions]))
        free_step = solved[:, 0]
        corrections = solved[:, 1:]
        multipliers = np.linalg.solve(self.restrictions.T @ corrections, self.restrictions.T @ free_step)
        return free_step - corrections @ multipliers


def _has_converged(proposal: Proposal, damping: float) -> bool:
    """Heavy damping makes any step small, so only an undamped one can show convergence."""
    return damping <= _NEGLIGIBLE_DAMPING and abs(proposal.gain) < TOLERANCE


def _is_no_worse(trial: _Point, point: _Point) -> bool:
    """False too if the trial's loss is NaN."""
    return trial.loss <= point.loss + _LOSS_ROUNDING * abs(point.loss)


def _state_after(point: _Point, proposal: Proposal, damping: float) -> _State:
    """The state after a step that succeeded with this damping."""
    if damping == _LEAST_DAMPING:
        return _State(point, damping, previous=proposal)
    return _State(point, max(damping / _DAMPING_FACTOR, _LEAST_DAMPING), previous=None)


def _dispersion_moves_optimum(likelihood: Likelihood) -> bool:
    """The negative binomial's reweights the cells. That of least squares only scales the loss."""
    return isinstance(likelihood, CountLikelihood) and bool(likelihood.dispersion)


def _require_finite_optimum(likelihood: Likelihood, data: Observations, predictor: Floats) -> None:
    """The deviance also settles while parameters run off to infinity, taking empty cells' rates to 0."""
    if not isinstance(likelihood, CountLikelihood):
        return
    is_vanishing = predictor < _VANISHING_PREDICTOR
    if is_vanishing[data.size > 0].any():
        raise ConvergenceError(
            "not_converged",
            "The fit has no optimum: it drives the rates of some cells without deaths to zero. Try more "
            "years, a narrower range of ages with more deaths, or the model auto.",
        )
