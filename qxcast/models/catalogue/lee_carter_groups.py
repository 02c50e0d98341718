"""Lee-Carter for several groups that differ only in their level."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.models.base import Fit, Model, SeriesReference
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.estimation.fisher_scoring import Optimum, Scoring
from qxcast.models.estimation.solver import Solver
from qxcast.models.likelihoods import LikelihoodName, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.surface import Surface


class _WithLevels(Scoring):
    """A solver's predictor on cells (groups, ages, years), plus a level for each group but the first."""

    def __init__(self, shared: Solver, groups: int) -> None:
        self.shared, self.size = shared, shared.size + groups - 1

    def levels(self, theta: Floats) -> Floats:
        return np.concatenate([[0.0], theta[self.shared.size :]])

    def predictor(self, theta: Floats) -> Floats:
        return self.shared.predictor(theta) + self.levels(theta)[:, None, None]

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        return np.concatenate([self.shared.gradient(theta, score.sum(axis=0)), score[1:].sum(axis=(1, 2))])

    def information(self, theta: Floats, weight: Floats) -> Floats:
        crossed = np.column_stack([self.shared.gradient(theta, group) for group in weight[1:]])
        shared = self.shared.information(theta, weight.sum(axis=0))
        return np.block([[shared, crossed], [crossed.T, np.diag(weight[1:].sum(axis=(1, 2)))]])


class LeeCarterGroups(Model):
    """log m = a(x) + b(x) k(t) + d(group), fitted to several series at once; the first group's d is 0.

    The parameter `dw` has every group's effect, and `d` that of the series to be projected.
    """

    name: Literal["lee_carter_groups"] = "lee_carter_groups"
    groups: Annotated[tuple[str, ...], Field(min_length=2, max_length=50)] = ("female", "male")
    """The series fitted together, the projected one among them."""
    likelihood: LikelihoodName = "poisson"

    reference: ClassVar[str] = "Binder (2014), section 5.1.3"

    @property
    def _shared(self) -> LeeCarter:
        return LeeCarter(likelihood=self.likelihood)

    def companions(self) -> tuple[SeriesReference, ...]:
        return tuple(SeriesReference(series=name) for name in self.groups)

    def prepare(self, surface: Surface) -> Surface:
        if self.groups.count(surface.name) != 1 or len(set(self.groups)) < len(self.groups):
            raise InputError(
                "invalid_groups",
                f"groups must name each series once, the projected one ({surface.name}) among them.",
                field="model.groups",
            )
        return self._shared.prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        # The projected series comes first, as in a bootstrap's samples.
        surfaces = [surface, *(other for other in companions if other.name != surface.name)]
        scoring, identify = self._scoring(surfaces)
        likelihood, shared = self._shared.distribution(), self._shared.estimate(surface)
        data = Observations.stacked([likelihood.observe(one) for one in surfaces])
        start = np.concatenate([scoring.shared.pack(shared.vectors), np.zeros(len(surfaces) - 1)])
        theta, iterations = scoring.estimate(likelihood, data, start)
        mean = likelihood.mean(scoring.predictor(theta), data.size)
        likelihood, vectors = likelihood.with_dispersion(data, mean), identify(theta)

        parameters = {name: replace(old, values=vectors[name]) for name, old in shared.parameters.items()}
        parameters["dw"] = Parameter("term", np.arange(len(surfaces)), vectors["dw"], labels=self.groups)
        own, *others = (
            Fit(self, one, likelihood, parameters | {"d": self._effect(vectors["dw"], one.name)}) for one in surfaces
        )
        return replace(
            own,
            iterations=iterations,
            n_parameters=(shared.n_parameters or 0) + len(others),
            n_observations=int(np.count_nonzero(data.size)),
            deviance=float(likelihood.unit_deviance(data, mean).sum()),
            log_likelihood=likelihood.log_likelihood(data, mean),
            companions=tuple(others),
        )

    def _effect(self, effects: Floats, name: str) -> Parameter:
        return Parameter("term", np.arange(1), effects[[self.groups.index(name)]], labels=(name,))

    def _scoring(self, surfaces: Sequence[Surface]) -> tuple[_WithLevels, Callable[[Floats], Vectors]]:
        scoring = _WithLevels(self._shared.solver(surfaces[0]), len(surfaces))
        constrain = self._shared.identifier(surfaces[0], scoring.shared)
        order = [[surface.name for surface in surfaces].index(name) for name in self.groups]

        def identify(theta: Floats) -> Vectors:
            vectors, levels = constrain(theta), scoring.levels(theta)[order]
            return vectors | {"ax": vectors["ax"] + levels[0], "dw": levels - levels[0], "d": -levels[:1]}

        return scoring, identify

    def predict(self, cells: Cells) -> Floats:
        return np.asarray(self._shared.predict(cells) + cells["d"][0])

    def optimum(self, fit: Fit) -> Optimum:
        scoring, identify = self._scoring([sample.surface for sample in fit.samples])
        effects = np.concatenate([sample.vectors["d"] for sample in fit.samples])
        shared = scoring.shared.pack(fit.vectors | {"ax": fit.vectors["ax"] + effects[0]})
        data = Observations.stacked([sample.observations for sample in fit.samples])
        return Optimum(scoring, fit.likelihood, data, np.append(shared, effects[1:] - effects[0]), identify)
