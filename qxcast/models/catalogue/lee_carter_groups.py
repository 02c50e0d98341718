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
from qxcast.models.estimation.fisher_scoring import Scoring
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.estimation.solver import Solver
from qxcast.models.likelihoods import LikelihoodName, Observations
from qxcast.models.parameters import Cells, Parameter, Vectors
from qxcast.surface import Surface


class _GroupScoring(Scoring):
    """A solver's predictor on cells (groups, ages, years), plus a level for each group but the first.

    `theta` holds the shared solver's parameters, and then those levels.
    """

    def __init__(self, shared: Solver, n_groups: int) -> None:
        self.shared = shared
        self.size = shared.size + n_groups - 1

    def levels(self, theta: Floats) -> Floats:
        """(groups,), with 0 for the first."""
        return np.concatenate([[0.0], theta[self.shared.size :]])

    def predictor(self, theta: Floats) -> Floats:
        return self.shared.predictor(theta) + self.levels(theta)[:, None, None]

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        by_shared = self.shared.gradient(theta, score.sum(axis=0))
        by_levels = score[1:].sum(axis=(1, 2))
        return np.concatenate([by_shared, by_levels])

    def information(self, theta: Floats, weight: Floats) -> Floats:
        shared_block = self.shared.information(theta, weight.sum(axis=0))
        levels_block = np.diag(weight[1:].sum(axis=(1, 2)))
        # A level moves its group's cells by 1, so its cross terms are the same sums as a gradient's.
        cross_block = np.column_stack([self.shared.gradient(theta, group_weight) for group_weight in weight[1:]])
        return np.block([[shared_block, cross_block], [cross_block.T, levels_block]])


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
    def _shared_model(self) -> LeeCarter:
        return LeeCarter(likelihood=self.likelihood)

    def companions(self) -> tuple[SeriesReference, ...]:
        return tuple(SeriesReference(series=name) for name in self.groups)

    def prepare(self, surface: Surface) -> Surface:
        has_repeats = len(set(self.groups)) < len(self.groups)
        if has_repeats or surface.name not in self.groups:
            raise InputError(
                "invalid_groups",
                f"groups must name each series once, the projected one ({surface.name}) among them.",
                field="model.groups",
            )
        return self._shared_model.prepare(surface)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        # The projected series comes first, as in a bootstrap's samples.
        others = [companion for companion in companions if companion.name != surface.name]
        surfaces = [surface, *others]
        scoring = self._scoring(surfaces)
        identify = self._identifier(surfaces, scoring)
        likelihood = self._shared_model.distribution()

        # The start is the projected series' own Lee-Carter, with every group at its level.
        single_fit = self._shared_model.estimate(surface)
        start = np.concatenate([scoring.shared.pack(single_fit.vectors), np.zeros(len(others))])
        data = Observations.stack([likelihood.observe(group) for group in surfaces])
        theta, iterations = scoring.estimate(likelihood, data, start)

        mean = likelihood.mean(scoring.predictor(theta), data.size)
        likelihood = likelihood.with_dispersion(data, mean)
        vectors = identify(theta)

        def fit_of_group(group: Surface) -> Fit:
            parameters = self._parameters(single_fit, vectors, group.name)
            return Fit(model=self, surface=group, likelihood=likelihood, parameters=parameters)

        return replace(
            fit_of_group(surface),
            iterations=iterations,
            n_parameters=(single_fit.n_parameters or 0) + len(others),
            n_observations=int(np.count_nonzero(data.size)),
            deviance=float(likelihood.unit_deviance(data, mean).sum()),
            log_likelihood=likelihood.log_likelihood(data, mean),
            companions=tuple(fit_of_group(group) for group in others),
        )

    def _parameters(self, single_fit: Fit, vectors: Vectors, group: str) -> dict[str, Parameter]:
        """One group's: a, b and k on the axes of `single_fit`, every group's effect, and its own."""
        parameters: dict[str, Parameter] = {}
        for name, parameter in single_fit.parameters.items():
            parameters[name] = replace(parameter, values=vectors[name])
        effects = vectors["dw"]
        group_effect = effects[[self.groups.index(group)]]
        parameters["dw"] = Parameter("term", np.arange(len(effects)), effects, labels=self.groups)
        parameters["d"] = Parameter("term", np.arange(1), group_effect, labels=(group,))
        return parameters

    def _scoring(self, surfaces: Sequence[Surface]) -> _GroupScoring:
        return _GroupScoring(self._shared_model.solver(surfaces[0]), len(surfaces))

    def _identifier(self, surfaces: Sequence[Surface], scoring: _GroupScoring) -> Callable[[Floats], Vectors]:
        """A function from `theta` to constrained vectors.

        `theta` measures levels from the projected series, and the vectors from the first of `groups`.
        """
        identify_shared = self._shared_model.identifier(surfaces[0], scoring.shared)
        surface_names = [surface.name for surface in surfaces]
        group_positions = [surface_names.index(name) for name in self.groups]

        def identify(theta: Floats) -> Vectors:
            vectors = identify_shared(theta)
            levels = scoring.levels(theta)[group_positions]
            vectors["ax"] = vectors["ax"] + levels[0]
            vectors["dw"] = levels - levels[0]
            vectors["d"] = -levels[:1]
            return vectors

        return identify

    def predict(self, cells: Cells) -> Floats:
        return np.asarray(self._shared_model.predict(cells) + cells["d"][0])

    def optimum(self, fit: Fit) -> Optimum:
        surfaces = [sample.surface for sample in fit.samples]
        scoring = self._scoring(surfaces)
        data = Observations.stack([sample.observations for sample in fit.samples])

        # Back to `theta`, in which a(x) is that of the projected series.
        effects = np.concatenate([sample.vectors["d"] for sample in fit.samples])
        shared_vectors = fit.vectors | {"ax": fit.vectors["ax"] + effects[0]}
        levels = effects[1:] - effects[0]
        theta = np.append(scoring.shared.pack(shared_vectors), levels)
        return Optimum(scoring, fit.likelihood, data, theta, self._identifier(surfaces, scoring))
