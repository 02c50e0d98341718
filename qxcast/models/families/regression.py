"""Generalised linear models in age and year. They have no time index: the trend is a fixed curve."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.estimation.fisher_scoring import Optimum, Scoring
from qxcast.models.likelihoods import LIKELIHOODS, Likelihood, LikelihoodName, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.surface import Surface


class Block(NamedTuple):
    """Columns of the design that are each a function of age, all times one function of the year."""

    parameter: str
    """Blocks that name the same parameter fill it in turn."""
    labels: Sequence[str] | None
    """Of the columns; None for one column per age."""
    ages: Floats
    """(ages, columns)"""
    year: Callable[[Ints], Floats] = lambda years: np.ones(years.shape)


class Design(Scoring):
    """Each column is a product, so sums over cells need no design matrix."""

    def __init__(self, blocks: Sequence[Block], years: Ints) -> None:
        self._ages = np.hstack([block.ages for block in blocks])
        self._years = np.stack([block.year(years) for block in blocks])
        self._block = np.repeat(np.arange(len(blocks)), [block.ages.shape[1] for block in blocks])
        self.parameters = np.array([block.parameter for block in blocks])[self._block]
        self.size = len(self._block)

    def predictor(self, theta: Floats) -> Floats:
        return (self._ages * theta) @ self._years[self._block]

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        return np.asarray(np.einsum("xj,xj->j", self._ages, (score @ self._years.T)[:, self._block]))

    def information(self, theta: Floats, weight: Floats) -> Floats:
        information = np.empty((self.size, self.size))
        for number, year in enumerate(self._years):
            totals = (weight * year) @ self._years.T
            rows = self._block == number
            information[rows] = self._ages[:, rows].T @ (self._ages * totals[:, self._block])
        return information

    def unpack(self, theta: Floats) -> Vectors:
        return {name: theta[self.parameters == name] for name in dict.fromkeys(self.parameters.tolist())}


class RegressionModel(Model):
    likelihood: LikelihoodName = "binomial"

    @abstractmethod
    def blocks(self, ages: Ints, years: Ints) -> list[Block]: ...

    def distribution(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(self.distribution().prepare(surface))
        widest = max(block.ages.shape[1] for block in self.blocks(surface.ages, surface.years))
        if widest > len(surface.ages):
            raise InputError(
                "too_few_ages",
                f"{self.name} has {widest} terms in age here, for {len(surface.ages)} ages: "
                "lower the degree, or widen the ages.",
                field="model",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        return self.regress(surface, self.distribution().observe(surface))

    def regress(self, surface: Surface, data: Observations) -> Fit:
        blocks, likelihood = self.blocks(surface.ages, surface.years), self.distribution()
        design = Design(blocks, surface.years)
        theta, iterations = design.estimate(likelihood, data, design.approach(likelihood, data))
        mean = likelihood.mean(design.predictor(theta), data.size)
        likelihood = likelihood.with_dispersion(data, mean)
        root = Optimum(design, likelihood, data, theta, design.unpack).root
        errors, parameters = design.unpack(np.sqrt((root**2).sum(axis=1))), {}
        for name, values in design.unpack(theta).items():
            labels = tuple(label for block in blocks if block.parameter == name for label in block.labels or ())
            parameter = Parameter("term", np.arange(len(values)), values, errors[name], labels)
            parameters[name] = parameter if labels else replace(parameter, axis="age", index=surface.ages, labels=None)
        count = design.size + len(likelihood.dispersion)
        return Fit(self, surface, likelihood, parameters, iterations, count).scored()

    def predict(self, cells: Cells) -> Floats:
        total: Floats = np.zeros(())
        used: dict[str, int] = {}
        for name, labels, ages, year in self.blocks(cells.fitted_ages, cells.fitted_years):
            profile = cells[name]
            if labels:
                first = used.get(name, 0)
                used[name] = first + len(labels)
                profile = (ages @ profile[first : used[name]])[cells.ages - cells.fitted_ages[0]]
            total = total + profile * year(cells.years)[..., None]
        return total

    def optimum(self, fit: Fit) -> Optimum:
        design = Design(self.blocks(fit.surface.ages, fit.surface.years), fit.surface.years)
        theta = np.empty(design.size)
        for name, values in fit.vectors.items():
            theta[design.parameters == name] = values
        return Optimum(design, fit.likelihood, fit.observations, theta, design.unpack)


def orthogonal_polynomials(nodes: Ints, degree: int, at: Ints) -> Floats:
    """(degree + 1, *at.shape): polynomials with mean square 1 that are orthogonal over consecutive `nodes`.

    These are the discrete Chebyshev polynomials, by their three-term recurrence.
    """
    n, x = len(nodes), at - nodes.mean()
    k = np.arange(degree + 1)
    step = np.sqrt(k**2 * np.maximum(n**2 - k**2, 1) / (4 * np.abs(4 * k**2 - 1)))
    polynomials = [np.zeros(x.shape), np.ones(x.shape)]
    for order in range(degree):
        polynomials.append((x * polynomials[-1] - step[order] * polynomials[-2]) / step[order + 1])
    return np.stack(polynomials[1:])
