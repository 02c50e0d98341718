"""What the curvature at an optimum gives: standard errors, normal draws, and quick refits to other data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.estimation.acceleration import Proposal
from qxcast.models.estimation.fisher_scoring import Scoring
from qxcast.models.likelihoods import Likelihood, Observations
from qxcast.models.parameters import Vectors

_REFIT_TOLERANCE = 1e-7
"""A refit has converged when a step would gain less. It is then within 0.0003 standard errors of its optimum."""

_MAX_CHORD_STEPS = 40

_MOST_GAIN_GROWTH = 2
"""A refit is given up once a step promises this many times the gain of the step before."""

_LEAST_EIGENVALUE = 1e-12
"""As a share of the largest. A smaller one is rounding: the data do not identify its direction."""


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
    def root(self) -> Floats:
        """(size, identified directions): R such that RR' is a generalised inverse of the information.

        With S the diagonal matrix that gives S I S a unit diagonal, and S I S = V diag(values) V', it is
        R = S V diag(values)^(-1/2). The scaling lets one threshold serve parameters of any unit.
        """
        information = self._information()
        diagonal = information.diagonal()
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaled_information: Floats = information * scale * scale[:, None]
        if self.scoring.restrictions is not None:
            scaled_restrictions = self.scoring.restrictions * scale[:, None]
            scaled_information = _project_out(scaled_information, scaled_restrictions)
        values, vectors = np.linalg.eigh(scaled_information)
        is_identified = values > _LEAST_EIGENVALUE * values[-1]
        return np.asarray(scale[:, None] * vectors[:, is_identified] / np.sqrt(values[is_identified]))

    def draws(self, count: int, rng: np.random.Generator) -> Vectors:
        """Parameters, each (length, count), from the normal distribution with the inverse information."""
        n_directions = self.root.shape[1]
        draws: list[Vectors] = []
        for _ in range(count):
            deviation = self.root @ rng.standard_normal(n_directions)
            draws.append(self.identify(self.theta + deviation))
        return {name: np.stack([draw[name] for draw in draws], axis=-1) for name in draws[0]}

    @np.errstate(over="ignore", invalid="ignore")  # A step that overflows counts as diverging.
    def refit(self, data: Observations) -> Vectors | None:
        """The optimum for data like these, or None if they are too different.

        Every step reuses the information at this optimum (the chord method), so it costs little more
        than a gradient.
        """
        theta = self.theta
        predictor = self._predictor
        previous: Proposal | None = None
        for _ in range(_MAX_CHORD_STEPS):
            score = self.likelihood.derivatives(data, predictor)[0]
            gradient = self.scoring.gradient(theta, score)
            proposal = Proposal(theta, gradient, self._covariance @ gradient)
            gain = proposal.gain
            if not _is_closing_in(gain, previous):
                return None
            theta = proposal.target(previous)
            if _is_last_step(gain, previous):
                return self.identify(theta)
            predictor = self.scoring.predictor(theta)
            previous = proposal
        return None

    @cached_property
    def _predictor(self) -> Floats:
        return self.scoring.predictor(self.theta)

    @cached_property
    def _covariance(self) -> Floats:
        return self.root @ self.root.T

    def _information(self) -> Floats:
        """(size, size), with both its triangles."""
        _, weight = self.likelihood.derivatives(self.data, self._predictor)
        upper = np.triu(self.scoring.information(self.theta, weight))
        return upper + np.triu(upper, 1).T


def _project_out(matrix: Floats, directions: Floats) -> Floats:
    """P matrix P, where P projects on what is orthogonal to the columns of `directions`."""
    basis, _ = np.linalg.qr(directions)
    projection = np.eye(len(matrix)) - basis @ basis.T
    return np.asarray(projection @ matrix @ projection)


def _is_closing_in(gain: float, previous: Proposal | None) -> bool:
    """False too if the gain is NaN."""
    if previous is None:
        return gain < np.inf
    return gain < _MOST_GAIN_GROWTH * previous.gain


def _is_last_step(gain: float, previous: Proposal | None) -> bool:
    """Whether this step's gain, or the next one's, is within the tolerance.

    The gains shrink geometrically, so the next is known without taking the step: gain^2 / previous gain.
    """
    if gain < _REFIT_TOLERANCE:
        return True
    return previous is not None and gain**2 < _REFIT_TOLERANCE * previous.gain
