"""Fisher scoring with Levenberg-Marquardt damping, for any predictor and any likelihood.

The damping also copes with unidentified directions, so models apply their constraints afterwards.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError
from qxcast.models.likelihoods import CountLikelihood, Likelihood, Observations
from qxcast.models.parameters import Vectors

TOLERANCE = 1e-9
"""A fit has converged when a full step would lower the deviance by less than this."""

_REFIT_TOLERANCE = 1e-7
"""The same for a bootstrap's replicate: it is then within 0.0003 standard errors of its optimum."""

_MAX_ITERATIONS = 500
_MAX_DISPERSION_ROUNDS = 50
_MAX_CHORD_STEPS = 40
_VANISHING = -23.0
_CREEPING = 1e-3
_LEAST_DAMPING, _MOST_DAMPING = 1e-11, 1e6


class _Iterate(NamedTuple):
    theta: Floats
    gradient: Floats
    step: Floats

    @property
    def gain(self) -> float:
        """By how much the step should lower the deviance."""
        return float(self.gradient @ self.step)

    def target(self, last: "_Iterate | None") -> Floats:
        """Where to go next. Where a model misfits, scoring creeps up on the optimum along one line, so
        the secant through the last two steps jumps ahead (Anderson acceleration)."""
        if last and _CREEPING < self.gain / last.gain < 1:
            change = self.step - last.step
            if (curvature := (self.gradient - last.gradient) @ change) > 0:
                share = self.gradient @ change / curvature
                return self.theta + self.step - share * (self.theta - last.theta + change)
        return self.theta + self.step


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
        _, solution, failed = dposv((upper + np.diag(ridge)).T, right, lower=True)
        return np.full_like(right, np.nan) if failed else solution

    def _step(self, information: Floats, gradient: Floats, damping: float) -> Floats:
        diagonal = information.diagonal()
        ridge = np.where(diagonal > 0, damping * diagonal, 1.0)
        if self.restrictions is None:
            return self.solve(information, ridge, gradient[:, None])[:, 0]
        solved = self.solve(information, ridge, np.column_stack([gradient, self.restrictions]))
        step, pulls = solved[:, 0], solved[:, 1:]
        return step - pulls @ np.linalg.solve(self.restrictions.T @ pulls, self.restrictions.T @ step)

    def approach(self, likelihood: Likelihood, data: Observations) -> Floats:
        """Weighted least squares on the crude rates, which is how a linear predictor starts."""
        crude, zero = likelihood.crude(data), np.zeros(self.size)
        weight = likelihood.derivatives(data, crude)[1]
        step = self._step(self.information(zero, weight), self.gradient(zero, weight * crude), 1e-8)
        return np.nan_to_num(step)

    @np.errstate(over="ignore", invalid="ignore")  # A step that overflows is rejected like any bad step.
    def maximise(self, likelihood: Likelihood, data: Observations, theta: Floats) -> tuple[Floats, int]:
        """The optimum, and the number of iterations that it took."""
        predictor, damping, last = self.predictor(theta), _LEAST_DAMPING, None
        loss = likelihood.loss(data, predictor) + self.penalty(theta) / 2
        for iteration in range(1, _MAX_ITERATIONS + 1):
            score, weight = likelihood.derivatives(data, predictor)
            gradient, information = self.gradient(theta, score), self.information(theta, weight)
            while damping < _MOST_DAMPING:
                here = _Iterate(theta, gradient, self._step(information, gradient, damping))
                # Heavy damping makes any step small, so only an undamped one can show convergence.
                if damping <= 100 * _LEAST_DAMPING and abs(here.gain) < TOLERANCE:
                    _require_finite(likelihood, data, predictor)
                    return theta + here.step, iteration
                target = here.target(last)
                trial = self.predictor(target)
                trial_loss = likelihood.loss(data, trial) + self.penalty(target) / 2
                if trial_loss <= loss + 1e-14 * abs(loss):  # Allow for rounding in the sum.
                    last = here if damping == _LEAST_DAMPING else None
                    theta, predictor, loss = target, trial, trial_loss
                    damping = max(damping / 10, _LEAST_DAMPING)
                    break
                damping, last = damping if last else max(damping * 10, 1e-8), None
            else:
                break
        raise ConvergenceError(
            "not_converged",
            f"The fit had not converged after {iteration} iterations: these data do not pin the model "
            "down. Try more years, a narrower range of ages with more deaths, or the model auto.",
        )

    def estimate(self, likelihood: Likelihood, data: Observations, theta: Floats) -> tuple[Floats, int]:
        """`maximise`, in turn with the likelihood's dispersion where that changes the optimum."""
        theta, total = self.maximise(likelihood, data, theta)
        if not (isinstance(likelihood, CountLikelihood) and likelihood.dispersion):
            return theta, total
        for _ in range(_MAX_DISPERSION_ROUNDS):
            likelihood = likelihood.with_dispersion(data, likelihood.mean(self.predictor(theta), data.size))
            theta, iterations = self.maximise(likelihood, data, theta)
            total += iterations
            if iterations == 1:
                return theta, total
        raise ConvergenceError("not_converged", "The dispersion did not settle: use the likelihood poisson.")


def _require_finite(likelihood: Likelihood, data: Observations, predictor: Floats) -> None:
    """The deviance also settles while parameters run off to infinity, taking empty cells' rates to 0."""
    if isinstance(likelihood, CountLikelihood) and (predictor < _VANISHING)[data.size > 0].any():
        raise ConvergenceError(
            "not_converged",
            "The fit has no optimum: it drives the rates of some cells without deaths to zero. Try more "
            "years, a narrower range of ages with more deaths, or the model auto.",
        )


@dataclass(frozen=True)
class Optimum:
    """A maximised likelihood, and what its curvature says about estimates from other data."""

    scoring: Scoring
    likelihood: Likelihood
    data: Observations
    theta: Floats
    identify: Callable[[Floats], Vectors]
    """From `theta` to the model's named and constrained parameters."""

    @cached_property
    def _predictor(self) -> Floats:
        return self.scoring.predictor(self.theta)

    @cached_property
    def root(self) -> Floats:
        """(size, identified directions): R such that RR' is a generalised inverse of the information."""
        weight = self.likelihood.derivatives(self.data, self._predictor)[1]
        upper = np.triu(self.scoring.information(self.theta, weight))
        scale = 1 / np.sqrt(np.where(upper.diagonal() > 0, upper.diagonal(), 1.0))
        scaled = (upper + np.triu(upper, 1).T) * scale * scale[:, None]
        if self.scoring.restrictions is not None:
            fixed = np.linalg.qr(self.scoring.restrictions * scale[:, None])[0]
            allowed = np.eye(len(scale)) - fixed @ fixed.T
            scaled = allowed @ scaled @ allowed
        values, vectors = np.linalg.eigh(scaled)
        identified = values > 1e-12 * values[-1]
        return np.asarray(scale[:, None] * vectors[:, identified] / np.sqrt(values[identified]))

    @cached_property
    def _inverse(self) -> Floats:
        return self.root @ self.root.T

    def draws(self, count: int, rng: np.random.Generator) -> Vectors:
        """Parameters, each (length, count), from the normal distribution with the inverse information."""
        directions = self.root.shape[1]
        draws = [self.identify(self.theta + self.root @ rng.standard_normal(directions)) for _ in range(count)]
        return {name: np.stack([draw[name] for draw in draws], axis=-1) for name in draws[0]}

    @np.errstate(over="ignore", invalid="ignore")
    def nearby(self, data: Observations) -> Vectors | None:
        """The optimum for data like these, or None if they are too different.

        Every step reuses the information at this optimum (the chord method), so it costs little more
        than a gradient.
        """
        theta, predictor, last = self.theta, self._predictor, None
        for _ in range(_MAX_CHORD_STEPS):
            gradient = self.scoring.gradient(theta, self.likelihood.derivatives(data, predictor)[0])
            here = _Iterate(theta, gradient, self._inverse @ gradient)
            theta, gain = here.target(last), here.gain
            if not gain < (2 * last.gain if last else np.inf):
                break
            # The gains shrink geometrically, so the next one is known without taking the step.
            if gain < _REFIT_TOLERANCE or (last and gain**2 < _REFIT_TOLERANCE * last.gain):
                return self.identify(theta)
            predictor, last = self.scoring.predictor(theta), here
        return None
