"""Li-Lee: populations that share a trend, and stray from it only for a while."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import ConvergenceError
from qxcast.models.base import Fit, Model, SeriesReference
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.estimation.solver import Term
from qxcast.models.families.age_period_cohort import CentredAxes, FamilyModel, centre
from qxcast.models.parameters import Cells, Vectors
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.dynamics import Process

_COMMON_NAMES = {"ax": "Ax", "bx": "Bx", "kt": "Kt"}
"""The pool's parameters are told from the series' own by a capital."""


class _Level(FamilyModel):
    """Lee-Carter with the same b at every age, which has an optimum however few the deaths."""

    name: str = "li_lee"

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term("ax"), Term(_equal_loadings(ages), "kt")]

    @property
    def n_constraints(self) -> int:
        return 1

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        vectors["ax"] += centre(vectors["kt"]) / len(axes.ages)


class LiLee(Model):
    """log m = A(x) + B(x) K(t) + a(x) + b(x) k(t): Lee-Carter on a pool, then on the series' deviation.

    K is a random walk and k is AR(1). Fits with one pool, projected with one seed, share K's paths.
    """

    name: Literal["li_lee"] = "li_lee"
    pool: Annotated[tuple[SeriesReference, ...], Field(min_length=1, max_length=100)] = (
        SeriesReference(series="female"),
        SeriesReference(series="male"),
    )
    """The series whose deaths and exposures are summed for the common trend."""
    likelihood: Literal["poisson", "negative_binomial"] = "poisson"
    max_persistence: Annotated[float, Field(gt=0, lt=1)] = 0.97
    """A cap on the AR(1) coefficient. Estimates near 1 are common, and would never let the series settle."""

    own_indices: ClassVar[frozenset[str]] = frozenset({"kt"})
    reference: ClassVar[str] = "Li and Lee (2005)"
    least_years: ClassVar[int] = 8

    @property
    def _stage_model(self) -> LeeCarter:
        """The model of both stages: the pool, and the deviation from it."""
        return LeeCarter(likelihood=self.likelihood)

    def companions(self) -> tuple[SeriesReference, ...]:
        return self.pool

    def prepare(self, surface: Surface) -> Surface:
        return self._stage_model.prepare(super().prepare(surface))

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        pool = self._stage_model.prepare(_sum_of_series(surface, companions))
        common = self._stage_model.estimate(pool)

        relative = _relative_to(surface, common.mx)
        try:
            deviation = self._stage_model.estimate(relative)
        except ConvergenceError:
            deviation = self._estimate_level_deviation(relative)
            surface = surface.warning(
                "deviation_is_level",
                "The series has too few deaths to tell its ages apart, so its deviation moves them all alike.",
            )

        parameters = {_COMMON_NAMES[name]: parameter for name, parameter in common.parameters.items()}
        parameters.update(deviation.parameters)
        n_in_both_stages = (deviation.n_parameters or 0) + (common.n_parameters or 0)
        return Fit(
            model=self,
            surface=surface,
            likelihood=deviation.likelihood,
            parameters=parameters,
            iterations=(common.iterations or 0) + (deviation.iterations or 0),
            n_parameters=n_in_both_stages - len(surface.ages),  # A and a act as one.
            companions=(common,),
        ).scored()

    def _estimate_level_deviation(self, relative: Surface) -> Fit:
        """The deviation with b fixed, and written out so that the fit has Lee-Carter's parameters."""
        fit = _Level(likelihood=self.likelihood).estimate(relative)
        ax = fit.parameters["ax"]
        bx = replace(ax, values=_equal_loadings(relative.ages))
        return replace(fit, parameters={"ax": ax, "bx": bx, "kt": fit.parameters["kt"]})

    def predict(self, cells: Cells) -> Floats:
        return cells["Ax"] + cells["Bx"] * cells["Kt"] + cells["ax"] + cells["bx"] * cells["kt"]

    def processes(
        self, fit: Fit, index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        deviation = Arima(
            order=(1, 0, 0),
            max_persistence=self.max_persistence,
            parameter_uncertainty=index_model.parameter_uncertainty,
        )
        return [(["Kt"], index_model), (["kt"], deviation)]


def _equal_loadings(ages: Ints) -> Floats:
    return np.full(len(ages), 1 / len(ages))


def _sum_of_series(surface: Surface, pool: Sequence[Surface]) -> Surface:
    """The pool's deaths and exposures on the axes of `surface`. A cell is usable if it is so in every series."""
    usable = np.all([series.usable for series in pool], axis=0)
    deaths, exposure = np.sum([series.counts() for series in pool], axis=0)
    return Surface(surface.ages, surface.years, deaths, exposure, name="pool", excluded=~usable)


def _relative_to(surface: Surface, common_mx: Floats) -> Surface:
    """The series with the pool's rates as an offset: expected deaths take the place of exposure."""
    deaths, exposure = surface.counts()
    return replace(surface, deaths=deaths, exposure=exposure * common_mx, exposure_kind="central")
