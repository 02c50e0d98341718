"""Lee-Carter, with all its estimators."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import Floats, Ints
from qxcast.errors import ConvergenceError
from qxcast.models.base import Fit
from qxcast.models.estimation.fisher_scoring import TOLERANCE, Optimum
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.families.age_period_cohort import CentredAxes, FamilyModel, centre, normalise
from qxcast.models.likelihoods import Gaussian, Likelihood, Observations, to_mx
from qxcast.models.parameters import Vectors
from qxcast.surface import Surface


class LeeCarter(FamilyModel):
    """log m = a(x) + b(x) k(t), with b summing to 1 and k to 0."""

    name: Literal["lee_carter"] = "lee_carter"
    estimator: Literal["ml", "svd", "wls", "regression"] = "ml"
    """Maximum likelihood, or on log rates: least squares, the same weighted by deaths, or two regressions."""
    rank: Annotated[int, Field(ge=1, le=5)] = 1
    """The number of b k terms; the further ones are `bx2`, `kt2` and so on."""
    adjust: Literal["none", "deaths", "e0"] = "none"
    """Solve k again to match each year's deaths, or its life expectancy over the fitted ages."""

    reference: ClassVar[str] = "Lee and Carter (1992); Wilmoth (1993); Brouhns, Denuit and Vermunt (2002)"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.estimator != "ml" and self.likelihood != "poisson":
            raise ValueError(f"likelihood applies to the estimator ml, not {self.estimator}: leave one out")
        if self.estimator == "regression" and self.rank > 1:
            raise ValueError("the estimator regression has rank 1: use svd for more terms")
        return self

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        return [("bx", "kt"), *((f"bx{n}", f"kt{n}") for n in range(2, self.rank + 1))]

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term("ax"), *(Term(b, k) for b, k in self._pairs)]

    @property
    def n_constraints(self) -> int:
        return self.rank * (self.rank + 1)

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        for b, k in self._pairs:
            vectors["ax"] += vectors[b] * centre(vectors[k])
        if self.rank > 1:  # Several terms can be mixed at will; take the orthogonal ones, largest first.
            self._decompose(sum(np.outer(vectors[b], vectors[k]) for b, k in self._pairs), vectors)  # type: ignore[arg-type]
        for b, k in self._pairs:
            normalise(vectors[b], vectors[k])

    def _decompose(self, centred: Floats, vectors: Vectors) -> None:
        left, values, right = np.linalg.svd(centred, full_matrices=False)
        for number, (b, k) in enumerate(self._pairs):
            vectors[b], vectors[k] = left[:, number], values[number] * right[number]

    def distribution(self) -> Likelihood:
        return super().distribution() if self.estimator == "ml" else Gaussian(weighted=self.estimator == "wls")

    def prepare(self, surface: Surface) -> Surface:
        if self.adjust == "deaths":
            surface.counts()
        return super().prepare(surface)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        likelihood = self.distribution()
        crude = likelihood.crude(data)
        vectors = regressions(crude, likelihood.derivatives(data, crude)[1])
        if self.rank > 1 or self.estimator == "svd":  # With no cell missing, that is the optimum already.
            self._decompose((crude - vectors["ax"][:, None]) * surface.usable, vectors)
        elif self.estimator == "ml":
            vectors = _alternate(likelihood, data, **vectors)
        return solver.pack(vectors)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        if self._is_optimum:
            return super().estimate(surface)
        solver, likelihood = self.solver(surface), self.distribution()
        if self.estimator == "regression":
            theta = solver.pack(regressions(*likelihood.observe(surface)))
            vectors, iterations = self.identifier(surface, solver)(theta), 1
        else:
            plain = super().estimate(surface)
            vectors, iterations, likelihood = plain.vectors, plain.iterations or 1, plain.likelihood
        if self.adjust != "none":
            vectors["kt"] = vectors["kt"] + self._matching_shift(surface, solver, vectors)
        return self.fit_of(surface, solver, likelihood, vectors, iterations)

    @property
    def _is_optimum(self) -> bool:
        """Whether the estimates maximise a likelihood, as the solver's shortcuts assume."""
        return self.estimator != "regression" and self.adjust == "none"

    def optimum(self, fit: Fit) -> Optimum | None:
        return super().optimum(fit) if self._is_optimum else None

    def _matching_shift(self, surface: Surface, solver: Solver, vectors: Vectors) -> Floats:
        """(years,): what to add to k, found by Newton's method in all years at once."""
        usable, link = surface.usable, self.distribution().link
        exposure = np.where(usable, surface.counts()[1], 0.0) if self.adjust == "deaths" else None

        def measure(mx: Floats) -> Floats:
            total = _years_lived(mx) if exposure is None else (mx * exposure).sum(axis=0)
            return np.log(np.where(usable.any(axis=0), np.maximum(total, 1e-300), 1.0))

        predictor, bx = solver.predictor(solver.pack(vectors)), vectors["bx"][:, None]
        target = measure(np.where(usable, surface.mx, to_mx(link, predictor)))
        shift, nudge = np.zeros(len(surface.years)), 1e-5 / np.abs(bx).max()
        for _ in range(50):
            value = measure(to_mx(link, predictor + bx * shift))
            if np.abs(value - target).max() < 1e-12:
                return shift
            slope = (measure(to_mx(link, predictor + bx * (shift + nudge))) - value) / nudge
            shift += np.clip((target - value) / np.where(slope == 0, 1.0, slope), -1e5 * nudge, 1e5 * nudge)
        raise ConvergenceError(
            "not_converged",
            f"No k matches the {self.adjust} of every year, which happens when b takes both signs: set adjust to none.",
        )


def regressions(rates: Floats, weight: Floats) -> Vectors:
    """a as each age's mean, k as each year's total excess over a, and b by regression on k."""
    ax = (weight * rates).sum(axis=1) / weight.sum(axis=1)
    excess, total = weight * (rates - ax[:, None]), weight.sum(axis=0)
    kt = len(ax) * excess.sum(axis=0) / np.where(total > 0, total, 1.0)
    spread = weight @ kt**2
    bx = np.divide(excess @ kt, spread, out=np.full(len(ax), 1 / len(ax)), where=spread > 1e-20)
    return {"ax": ax, "bx": bx, "kt": kt}


@np.errstate(all="ignore")
def _alternate(likelihood: Likelihood, data: Observations, ax: Floats, bx: Floats, kt: Floats) -> Vectors:
    """Newton steps for each age's a and b, then for each year's k, for as long as they close in.

    They cost a fifth of the solver's, which on large populations then only has to confirm the optimum.
    """
    profile, powers = np.array([ax, bx]).T, np.array([kt**0, kt, kt**2])
    best, least = (profile, kt), np.inf
    for _ in range(20):
        score, weight = likelihood.derivatives(data, profile @ powers[:2])
        (w0, w1, w2), (s0, s1) = powers @ weight.T, powers[:2] @ score.T
        slope = (w0 * s1 - w1 * s0) / (w0 * w2 - w1 * w1)
        level = (s0 - w1 * slope) / w0
        gain = s0 @ level + s1 @ slope
        if not gain < least / 2:
            break
        # The gains shrink geometrically, so the last sweep is known without another to check it.
        best, is_last, least = ((profile, powers[1].copy()), least < np.inf and gain**2 < TOLERANCE * least / 50, gain)
        profile = profile + np.array([level, slope]).T
        # To first order that step takes weight * (level + slope * k) off the scores, which saves working them out.
        by_level, by_slope, curvature = (np.array([level, slope, profile[:, 1]]) * profile[:, 1]) @ weight
        powers[1] += (profile[:, 1] @ score - by_level - by_slope * powers[1]) / (curvature + 1e-300)
        powers[2] = powers[1] ** 2
        if is_last:
            best = profile, powers[1]
            break
    return {"ax": best[0][:, 0], "bx": best[0][:, 1], "kt": best[1]}


def _years_lived(mx: Floats) -> Floats:
    """(years,): period life expectancy at the first age, cut off at the last."""
    alive = np.exp(mx - np.cumsum(mx, axis=0))
    return np.asarray((alive * np.divide(-np.expm1(-mx), mx, out=np.ones_like(mx), where=mx > 0)).sum(axis=0))
