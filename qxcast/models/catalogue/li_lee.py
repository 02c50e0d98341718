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

_COMMON = {"ax": "Ax", "bx": "Bx", "kt": "Kt"}


class _Level(FamilyModel):
    """Lee-Carter with the same b at every age, which has an optimum however few the deaths."""

    name: str = "li_lee"

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term("ax"), Term(np.full(len(ages), 1 / len(ages)), "kt")]

    @property
    def n_constraints(self) -> int:
        return 1

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        vectors["ax"] += centre(vectors["kt"]) / len(grid.ages)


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
    def _stage(self) -> LeeCarter:
        return LeeCarter(likelihood=self.likelihood)

    def companions(self) -> tuple[SeriesReference, ...]:
        return self.pool

    def prepare(self, surface: Surface) -> Surface:
        return self._stage.prepare(super().prepare(surface))

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        usable = np.all([other.usable for other in companions], axis=0)
        deaths, exposure = np.sum([other.counts() for other in companions], axis=0)
        pool = Surface(surface.ages, surface.years, deaths, exposure, name="pool", excluded=~usable)
        common = self._stage.estimate(self._stage.prepare(pool))
        # The pool's rates enter as an offset: expected deaths take the place of exposure.
        deaths, exposure = surface.counts()
        relative = replace(surface, deaths=deaths, exposure=exposure * common.mx, exposure_kind="central")
        try:
            own = self._stage.estimate(relative)
        except ConvergenceError:
            own = _Level(likelihood=self.likelihood).estimate(relative)
            level = replace(own.parameters["ax"], values=np.full(len(surface.ages), 1 / len(surface.ages)))
            own = replace(own, parameters={"ax": own.parameters["ax"], "bx": level, "kt": own.parameters["kt"]})
            detail = "The series has too few deaths to tell its ages apart, so its deviation moves them all alike."
            surface = surface.warning("deviation_is_level", detail)
        return Fit(
            self,
            surface,
            own.likelihood,
            {_COMMON[name]: parameter for name, parameter in common.parameters.items()} | dict(own.parameters),
            (common.iterations or 0) + (own.iterations or 0),
            (own.n_parameters or 0) + (common.n_parameters or 0) - len(surface.ages),  # A and a act as one.
            companions=(common,),
        ).scored()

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
