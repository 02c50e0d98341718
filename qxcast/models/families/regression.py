"""Generalised linear models in age and year. They have no time index: the trend is a fixed curve."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.estimation.fisher_scoring import Scoring
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.likelihoods import LIKELIHOODS, Likelihood, LikelihoodName, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.surface import Surface


def _constant(years: Ints) -> Floats:
    return np.ones(years.shape)


class Block(NamedTuple):
    """Columns of the design that are each a function of age, all times one function of the year."""

    parameter: str
    """Blocks that name the same parameter fill it in turn."""
    labels: Sequence[str] | None
    """Of the columns; None for one column per age."""
    ages: Floats
    """(ages, columns)"""
    year: Callable[[Ints], Floats] = _constant


class Design(Scoring):
    """predictor(x, t) = the sum over columns j of theta(j) A(x, j) Y(block of j, t).

    Each column is a product, so sums over cells need no design matrix.
    """

    def __init__(self, blocks: Sequence[Block], years: Ints) -> None:
        self._age_columns = np.hstack([block.ages for block in blocks])  # A: (ages, size)
        self._year_rows = np.stack([block.year(years) for block in blocks])  # Y: (blocks, years)
        widths = [block.ages.shape[1] for block in blocks]
        self._block_of_column = np.repeat(np.arange(len(blocks)), widths)
        self._parameter_of_column = np.repeat([block.parameter for block in blocks], widths)
        self._parameter_names = list(dict.fromkeys(self._parameter_of_column.tolist()))
        self.size = sum(widths)

    def predictor(self, theta: Floats) -> Floats:
        return (self._age_columns * theta) @ self._year_rows[self._block_of_column]

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        """For each column, the sum over cells of score A Y: first over years, then over ages."""
        by_age_and_block = score @ self._year_rows.T
        by_age_and_column = by_age_and_block[:, self._block_of_column]
        return np.asarray(np.einsum("xj,xj->j", self._age_columns, by_age_and_column))

    def information(self, theta: Floats, weight: Floats) -> Floats:
        """For two columns, the sum over cells of weight times both; the rows of one block at a time."""
        information = np.empty((self.size, self.size))
        for number, year_row in enumerate(self._year_rows):
            by_age_and_block = (weight * year_row) @ self._year_rows.T
            weighted_columns = self._age_columns * by_age_and_block[:, self._block_of_column]
            in_block = self._block_of_column == number
            information[in_block] = self._age_columns[:, in_block].T @ weighted_columns
        return information

    def pack(self, vectors: Vectors) -> Floats:
        """(size,): `theta`, from all the parameters."""
        theta = np.empty(self.size)
        for name, values in vectors.items():
            theta[self._parameter_of_column == name] = values
        return theta

    def unpack(self, theta: Floats) -> Vectors:
        return {name: theta[self._parameter_of_column == name] for name in self._parameter_names}


class RegressionModel(Model):
    """A predictor that is linear in its parameters, which need no constraints and have standard errors."""

    likelihood: LikelihoodName = "binomial"

    @abstractmethod
    def blocks(self, ages: Ints, years: Ints) -> list[Block]:
        """The columns of the design, for a fit to these ages and years."""

    def distribution(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    def prepare(self, surface: Surface) -> Surface:
        surface = self.distribution().prepare(surface)
        surface = super().prepare(surface)
        blocks = self.blocks(surface.ages, surface.years)
        widest = max(block.ages.shape[1] for block in blocks)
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
        """The fit to `data`, which are the surface as the likelihood sees it."""
        blocks = self.blocks(surface.ages, surface.years)
        design = Design(blocks, surface.years)
        likelihood = self.distribution()
        start = design.least_squares_start(likelihood, data)
        theta, iterations = design.estimate(likelihood, data, start)

        mean = likelihood.mean(design.predictor(theta), data.size)
        likelihood = likelihood.with_dispersion(data, mean)
        optimum = Optimum(scoring=design, likelihood=likelihood, data=data, theta=theta, identify=design.unpack)
        variances = (optimum.root**2).sum(axis=1)  # The diagonal of RR'.
        standard_errors = design.unpack(np.sqrt(variances))

        fit = Fit(
            model=self,
            surface=surface,
            likelihood=likelihood,
            parameters=_parameters(blocks, surface.ages, design.unpack(theta), standard_errors),
            iterations=iterations,
            n_parameters=design.size + len(likelihood.dispersion),
        )
        return fit.scored()

    def predict(self, cells: Cells) -> Floats:
        total: Floats = np.zeros(())
        n_used: dict[str, int] = {}  # Of each parameter's entries, by the blocks so far.
        for block in self.blocks(cells.fitted_ages, cells.fitted_years):
            if block.labels:
                first = n_used.get(block.parameter, 0)
                end = first + len(block.labels)
                n_used[block.parameter] = end
                coefficients = cells[block.parameter][first:end]
                rows = cells.ages - cells.fitted_ages[0]
                age_profile = (block.ages @ coefficients)[rows]
            else:
                age_profile = cells[block.parameter]
            total = total + age_profile * block.year(cells.years)[..., None]
        return total

    def optimum(self, fit: Fit) -> Optimum:
        blocks = self.blocks(fit.surface.ages, fit.surface.years)
        design = Design(blocks, fit.surface.years)
        return Optimum(
            scoring=design,
            likelihood=fit.likelihood,
            data=fit.observations,
            theta=design.pack(fit.vectors),
            identify=design.unpack,
        )


def _parameters(
    blocks: Sequence[Block], ages: Ints, estimates: Vectors, standard_errors: Vectors
) -> dict[str, Parameter]:
    """Each lies on the term axis if its columns have labels, and else on the age axis."""
    parameters: dict[str, Parameter] = {}
    for name, values in estimates.items():
        labels = _column_labels(blocks, name)
        if labels:
            terms = np.arange(len(values))
            parameters[name] = Parameter("term", terms, values, standard_errors=standard_errors[name], labels=labels)
        else:
            parameters[name] = Parameter("age", ages, values, standard_errors=standard_errors[name])
    return parameters


def _column_labels(blocks: Sequence[Block], parameter: str) -> tuple[str, ...]:
    labels: list[str] = []
    for block in blocks:
        if block.parameter == parameter and block.labels:
            labels.extend(block.labels)
    return tuple(labels)


def orthogonal_polynomials(nodes: Ints, degree: int, at: Ints) -> Floats:
    """(degree + 1, *at.shape): polynomials with mean square 1 that are orthogonal over consecutive `nodes`.

    These are the discrete Chebyshev polynomials. With n nodes, and x measured from their mean,

        s(k + 1) P(k + 1) = x P(k) - s(k) P(k - 1),  where s(k)^2 = k^2 (n^2 - k^2) / (4 (4 k^2 - 1)).
    """
    n = len(nodes)
    x = at - nodes.mean()
    k = np.arange(degree + 1)
    numerator = k**2 * np.maximum(n**2 - k**2, 1)  # The floor keeps a degree of n or more finite.
    denominator = 4 * np.abs(4 * k**2 - 1)
    s = np.sqrt(numerator / denominator)

    previous: Floats = np.zeros(x.shape)
    polynomials: list[Floats] = [np.ones(x.shape)]
    for order in range(degree):
        current = polynomials[order]
        polynomials.append((x * current - s[order] * previous) / s[order + 1])
        previous = current
    return np.stack(polynomials)
