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
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.estimation.sparse_data import ensure_enough_data
from qxcast.models.likelihoods import LIKELIHOODS, Likelihood, LikelihoodName, Observations
from qxcast.models.parameters import Axis, Cells, Parameter, Vectors, usable_cells
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima
from qxcast.values import Json

_LEAST_COHORTS = 8
"""The cohort index is projected as a time series, and an AR(2) with a mean needs about this many values."""

_AXES: tuple[Axis, ...] = ("age", "year", "cohort")


class CentredAxes:
    """The ages, years and cohorts that were estimated, each measured from the centre of the surface."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self.ages = surface.ages

    @cached_property
    def x(self) -> Floats:
        """Each age, less the mean age."""
        return np.asarray(self.ages - self.ages.mean())

    @cached_property
    def t(self) -> Floats:
        """Each fitted year, less the mean of all years, the excluded ones too."""
        years = self._surface.years
        is_fitted = self._surface.usable.any(axis=0)
        return np.asarray(years[is_fitted] - years.mean())

    @cached_property
    def cohorts(self) -> Ints:
        """The years of birth that have a usable cell."""
        oldest_cohort = self._surface.years[0] - self.ages[-1]
        positions = np.flatnonzero(usable_cells(self._surface, "cohort"))
        return np.asarray(oldest_cohort + positions)

    @cached_property
    def c(self) -> Floats:
        """Each of those cohorts, centred so that c = t - x."""
        central_cohort = self._surface.years.mean() - self.ages.mean()
        return np.asarray(self.cohorts - central_cohort)


class FamilyModel(Model):
    """A sum of terms in age, year and cohort, which is fitted freely and then moved onto its constraints."""

    likelihood: LikelihoodName = "poisson"

    @abstractmethod
    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        """The terms of the predictor, for a fit to these ages and years."""

    @abstractmethod
    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """Move the estimated entries, in place, to where the constraints hold, keeping every fitted rate."""

    @property
    @abstractmethod
    def n_constraints(self) -> int:
        """How many of the free vectors' entries are not parameters, since the constraints fix them."""

    def distribution(self) -> Likelihood:
        return LIKELIHOODS[self.likelihood]

    def solver(self, surface: Surface) -> Solver:
        terms = self.structure(surface.ages, surface.years)
        return Solver(terms, surface.ages, surface.years)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        """The solver's first `theta`. A model that multiplies two free vectors needs a start of its own."""
        return solver.least_squares_start(self.distribution(), data)

    def prepare(self, surface: Surface) -> Surface:
        likelihood = self.distribution()
        surface = likelihood.prepare(surface)
        surface = super().prepare(surface)

        terms = self.structure(surface.ages, surface.years)
        n_entries = 0
        for axis in _AXES:
            n_vectors = _count_free_vectors(terms, axis)
            if n_vectors:
                surface = ensure_enough_data(surface, likelihood, axis, n_vectors)
                n_entries += n_vectors * int(np.count_nonzero(usable_cells(surface, axis)))
        if n_entries - self.n_constraints > np.count_nonzero(surface.usable):
            raise InputError(
                "too_few_cells",
                f"{self.name} has more parameters here than there are cells: widen the ages or the years.",
                field="years",
            )
        return surface

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        solver = self.solver(surface)
        likelihood = self.distribution()
        data = likelihood.observe(surface)
        start = self.start(solver, surface, data)
        theta, iterations = solver.estimate(likelihood, data, start)
        identify = self.identifier(surface, solver)
        return self.fit_of(surface, solver, likelihood, identify(theta), iterations)

    def fit_of(
        self, surface: Surface, solver: Solver, likelihood: Likelihood, vectors: Vectors, iterations: int
    ) -> Fit:
        """The fit that has these constrained vectors, with its statistics."""
        parameters: dict[str, Parameter] = {}
        for term in self.structure(surface.ages, surface.years):
            for name in _free_names(term):
                axis = solver.free[name].axis
                parameters[name] = Parameter(axis, solver.labels[axis], vectors[name])
        n_entries = sum(int(np.isfinite(values).sum()) for values in vectors.values())
        fit = Fit(
            model=self,
            surface=surface,
            likelihood=likelihood,
            parameters=parameters,
            iterations=iterations,
            n_parameters=n_entries - self.n_constraints + len(likelihood.dispersion),
        )
        return fit.scored()

    def identifier(self, surface: Surface, solver: Solver) -> Callable[[Floats], Vectors]:
        """A function from the solver's parameters to constrained vectors, with NaN where unestimated."""
        centred_axes = CentredAxes(surface)
        is_estimated = {name: usable_cells(surface, vector.axis) > 0 for name, vector in solver.free.items()}

        def identify(theta: Floats) -> Vectors:
            # Indexing by a mask copies, so the constraints leave `theta` alone.
            estimates = {name: theta[vector.entries][is_estimated[name]] for name, vector in solver.free.items()}
            self.constrain(estimates, centred_axes)
            vectors = solver.unpack(np.full(solver.size, np.nan))
            for name, values in vectors.items():
                values[is_estimated[name]] = estimates[name]
            return vectors

        return identify

    def predict(self, cells: Cells) -> Floats:
        total: Floats = np.zeros(())
        for term in self.structure(cells.fitted_ages, cells.fitted_years):
            total = total + _term_values(term, cells)
        return total

    def optimum(self, fit: Fit) -> Optimum | None:
        solver = self.solver(fit.surface)
        # The constraints may have moved a penalised fit off the solver's own optimum.
        theta, _ = solver.maximise(fit.likelihood, fit.observations, solver.pack(fit.vectors))
        return Optimum(
            scoring=solver,
            likelihood=fit.likelihood,
            data=fit.observations,
            theta=theta,
            identify=self.identifier(fit.surface, solver),
        )


def _free_names(term: Term) -> list[str]:
    return [factor for factor in term if isinstance(factor, str)]


def _count_free_vectors(terms: Sequence[Term], axis: Axis) -> int:
    return len([term for term in terms if isinstance(getattr(term, axis), str)])


def _term_values(term: Term, cells: Cells) -> Floats:
    """(*cells, paths): the term's only factor, or the product of its two."""
    factors = [cells[name] for name in _free_names(term)]
    if isinstance(term.age, np.ndarray):
        rows = cells.ages - cells.fitted_ages[0]
        factors.append(term.age[rows][..., None])
    if callable(term.year):
        factors.append(term.year(cells.years)[..., None])
    if len(factors) == 1:
        return factors[0]
    return factors[0] * factors[1]


class CohortModel(FamilyModel):
    """A model with a cohort index, `gc`."""

    clip_cohorts: Annotated[int, Field(ge=0, le=50)] = 3
    """The oldest and youngest cohorts have few cells; this many at each end are left out."""

    least_years: ClassVar[int] = 5
    least_ages: ClassVar[int] = 5
    cohort_order: ClassVar[tuple[int, int, int]] = (1, 1, 0)
    """The ARIMA order that `gc` is projected by, unless another is asked for."""

    def prepare(self, surface: Surface) -> Surface:
        # Too few ages or years are refused as such, before they show as too few cohorts.
        Model.prepare(self, surface)
        return super().prepare(self._clip_cohorts(surface))

    def _clip_cohorts(self, surface: Surface) -> Surface:
        fitted_years = surface.years[surface.usable.any(axis=0)]
        first_cohort = fitted_years[0] - surface.ages[-1] + self.clip_cohorts
        last_cohort = fitted_years[-1] - surface.ages[0] - self.clip_cohorts
        n_cohorts = last_cohort - first_cohort + 1
        clips_whole_age_or_year = self.clip_cohorts >= min(surface.shape)
        if n_cohorts < _LEAST_COHORTS or clips_whole_age_or_year:
            raise InputError(
                "too_few_cohorts",
                f"Clipping {self.clip_cohorts} cohorts at each end leaves too little to fit: "
                "widen the ages and years, or lower clip_cohorts.",
                field="model.clip_cohorts",
            )
        cohorts = surface.cohorts
        return surface.excluding((cohorts < first_cohort) | (cohorts > last_cohort))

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
