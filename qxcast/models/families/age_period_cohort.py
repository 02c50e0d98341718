"""What the age-period-cohort models share. Each is a preset: its terms and its constraints."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.estimation.fisher_scoring import Optimum
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.estimation.sparse_data import support
from qxcast.models.likelihoods import LIKELIHOODS, Likelihood, LikelihoodName, Observations
from qxcast.models.parameters import Axis, Cells, Parameter, Vectors, usable_cells
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima
from qxcast.values import Json

_LEAST_COHORTS = 8


class CentredAxes:
    """The ages, years and cohorts that were estimated, each measured from the centre of the surface."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self.ages = surface, surface.ages

    @cached_property
    def x(self) -> Floats:
        return np.asarray(self.ages - self.ages.mean())

    @cached_property
    def t(self) -> Floats:
        return np.asarray(self._surface.years[self._surface.usable.any(axis=0)] - self._surface.years.mean())

    @cached_property
    def cohorts(self) -> Ints:
        return np.asarray(
            np.flatnonzero(usable_cells(self._surface, "cohort")) + (self._surface.years[0] - self.ages[-1])
        )

    @cached_property
    def c(self) -> Floats:
        """c = t - x"""
        return np.asarray(self.cohorts - (self._surface.years.mean() - self.ages.mean()))


class FamilyModel(Model):
    likelihood: LikelihoodName = "poisson"

    @abstractmethod
    def structure(self, ages: Ints, years: Ints) -> list[Term]: ...

    @abstractmethod
    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        """Move the estimated entries, in place, to where the constraints hold, keeping every fitted rate."""

    @property
    @abstractmethod
    def n_constraints(self) -> int: ...

    def distribution(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    def solver(self, surface: Surface) -> Solver:
        return Solver(self.structure(surface.ages, surface.years), surface.ages, surface.years)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        return solver.approach(self.distribution(), data)

    def prepare(self, surface: Surface) -> Surface:
        surface = super().prepare(self.distribution().prepare(surface))
        terms, parameters = self.structure(surface.ages, surface.years), -self.n_constraints
        axes: tuple[Axis, ...] = "age", "year", "cohort"
        for axis in axes:
            if vectors := sum(isinstance(getattr(term, axis), str) for term in terms):
                surface = support(surface, self.distribution(), axis, vectors)
                parameters += vectors * int(np.count_nonzero(usable_cells(surface, axis)))
        if parameters > np.count_nonzero(surface.usable):
            raise InputError(
                "too_few_cells",
                f"{self.name} has more parameters here than there are cells: widen the ages or the years.",
                field="years",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        solver, likelihood = self.solver(surface), self.distribution()
        data = likelihood.observe(surface)
        theta, iterations = solver.estimate(likelihood, data, self.start(solver, surface, data))
        return self.fit_of(surface, solver, likelihood, self.identifier(surface, solver)(theta), iterations)

    def fit_of(
        self, surface: Surface, solver: Solver, likelihood: Likelihood, vectors: Vectors, iterations: int
    ) -> Fit:
        terms = self.structure(surface.ages, surface.years)
        axes = {name: solver.free[name].axis for term in terms for name in term if isinstance(name, str)}
        parameters = {name: Parameter(axis, solver.labels[axis], vectors[name]) for name, axis in axes.items()}
        count = sum(int(np.isfinite(values).sum()) for values in vectors.values()) - self.n_constraints
        count += len(likelihood.dispersion)
        return Fit(self, surface, likelihood, parameters, iterations, count).scored()

    def identifier(self, surface: Surface, solver: Solver) -> Callable[[Floats], Vectors]:
        """A function from the solver's parameters to constrained vectors, with NaN where unestimated."""
        grid = CentredAxes(surface)
        seen = {free.axis: usable_cells(surface, free.axis) > 0 for free in solver.free.values()}

        def identify(theta: Floats) -> Vectors:
            vectors = {name: theta[free.entries][seen[free.axis]] for name, free in solver.free.items()}
            self.constrain(vectors, grid)
            whole = solver.unpack(np.full(solver.size, np.nan))
            for name, free in solver.free.items():
                whole[name][seen[free.axis]] = vectors[name]
            return whole

        return identify

    def predict(self, cells: Cells) -> Floats:
        total: Floats = np.zeros(())
        for age, year, cohort in self.structure(cells.fitted_ages, cells.fitted_years):
            factors = [cells[name] for name in (age, year, cohort) if isinstance(name, str)]
            if isinstance(age, np.ndarray):
                factors.append(age[cells.ages - cells.fitted_ages[0]][..., None])
            if callable(year):
                factors.append(year(cells.years)[..., None])
            total = total + (factors[0] if len(factors) == 1 else factors[0] * factors[1])
        return total

    def optimum(self, fit: Fit) -> Optimum | None:
        solver, data = self.solver(fit.surface), fit.observations
        # The constraints may have moved a penalised fit off the solver's own optimum.
        theta = solver.maximise(fit.likelihood, data, solver.pack(fit.vectors))[0]
        return Optimum(solver, fit.likelihood, data, theta, self.identifier(fit.surface, solver))


class CohortModel(FamilyModel):
    """A model with a cohort index, `gc`."""

    clip_cohorts: Annotated[int, Field(ge=0, le=50)] = 3
    """The oldest and youngest cohorts have few cells; this many at each end are left out."""

    least_years: ClassVar[int] = 5
    least_ages: ClassVar[int] = 5
    cohort_order: ClassVar[tuple[int, int, int]] = (1, 1, 0)

    def prepare(self, surface: Surface) -> Surface:
        cohorts, years = surface.cohorts, surface.years[Model.prepare(self, surface).usable.any(axis=0)]
        first = years[0] - surface.ages[-1] + self.clip_cohorts
        last = years[-1] - surface.ages[0] - self.clip_cohorts
        if last - first + 1 < _LEAST_COHORTS or self.clip_cohorts >= min(surface.shape):
            raise InputError(
                "too_few_cohorts",
                f"Clipping {self.clip_cohorts} cohorts at each end leaves too little to fit: "
                "widen the ages and years, or lower clip_cohorts.",
                field="model.clip_cohorts",
            )
        return super().prepare(surface.excluding((cohorts < first) | (cohorts > last)))

    def projection_defaults(self, fit: Fit) -> Json:
        return {"cohort_model": Arima(order=self.cohort_order)}


def detrend(values: Floats, labels: Floats, degree: int) -> Floats:
    """Take the least-squares polynomial out of `values`, in place; return its coefficients, lowest first."""
    basis = np.vander(labels, degree + 1, increasing=True)
    coefficients = np.linalg.solve(basis.T @ basis, basis.T @ values)
    values -= basis @ coefficients
    return coefficients


def centre(values: Floats) -> float:
    """Take the mean out of `values`, in place, and return it."""
    mean = float(values.sum()) / len(values)
    values -= mean
    return mean


def normalise(loading: Floats, index: Floats) -> None:
    """Rescale a product, in place, so that its age loading sums to 1."""
    total = loading.sum()
    loading /= total
    index *= total
