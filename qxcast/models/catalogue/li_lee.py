"""Li-Lee: populations that share a trend, and stray from it only for a while."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Floats, Ints
from qxcast.errors import ConvergenceError, InputError, Notice
from qxcast.models.base import Fit, Model, SeriesReference
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.catalogue.li_lee_dynamics import (
    PARTNER_PREFIX,
    cap_notices,
    dynamics_summary,
    gap_notices,
    joint_names,
    least_squares_persistence,
    require_steps,
    stationarity_notices,
)
from qxcast.models.catalogue.li_lee_pool import (
    extend_index,
    have_same_counts,
    pool_window,
    pool_year_notices,
    sum_of_series,
)
from qxcast.models.estimation.solver import Term
from qxcast.models.families.age_period_cohort import CentredAxes, FamilyModel, centre
from qxcast.models.parameters import Cells, Vectors, estimate_dynamics
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.dynamics import Process
from qxcast.timeseries.joint import JointProcess
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Span

_COMMON_NAMES = {"ax": "Ax", "bx": "Bx", "kt": "Kt"}
"""The pool's parameters are told from the series' own by a capital."""

_NEARLY_ONE = 0.9999
"""No cap at all for the exact likelihood, which is defined only for a stationary process."""

Pool = Annotated[tuple[SeriesReference, ...], Field(min_length=1, max_length=100)]


class JointSeries(SeriesReference):
    """The series that the shocks are estimated with: usually the other sex."""

    pool: Pool | None = None
    """Its own pool. Unless given, the two series share one, and so one K."""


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
    pool: Pool = (SeriesReference(series="female"), SeriesReference(series="male"))
    """The series whose deaths and exposures are summed for the common trend."""
    pool_years: Span | None = None
    """Unless given, those of the series. They may start earlier, and end up to five years earlier: K then goes on by
    its mean step. Years after the series' last are not used."""
    joint_with: JointSeries | None = None
    """Estimate K and k together with that series' own, with jointly normal shocks. Two fits that name each other,
    projected with one seed, have one future on each path."""
    constant: bool = True
    """Whether k(t) = c + a k(t - 1) + shock has its c. Without it k returns to 0, its mean in the fitted years."""
    likelihood: Literal["poisson", "negative_binomial"] = "poisson"
    max_persistence: Annotated[float, Field(gt=0, lt=1)] | None = 0.97
    """A cap on the AR(1) coefficient, or null for none. Estimates near 1 are common, and would never let the series
    settle."""

    own_indices: ClassVar[frozenset[str]] = frozenset({"kt"})
    reference: ClassVar[str] = "Li and Lee (2005)"
    least_years: ClassVar[int] = 8

    @property
    def _stage_model(self) -> LeeCarter:
        """The model of both stages: the pool, and the deviation from it."""
        return LeeCarter(likelihood=self.likelihood)

    @property
    def _partner_pool(self) -> tuple[SeriesReference, ...]:
        if self.joint_with is None or self.joint_with.pool is None:
            return ()
        return self.joint_with.pool

    @property
    def _is_conditional(self) -> bool:
        """Whether k is estimated given its first value, rather than by exact likelihood."""
        return self.joint_with is not None or not self.constant

    def companions(self) -> tuple[SeriesReference, ...]:
        if self.joint_with is None:
            return self.pool
        return (*self.pool, self.joint_with, *self._partner_pool)

    def companion_years(self, years: tuple[int, int]) -> list[tuple[int, int]]:
        window = pool_window(self.pool_years, years)
        return [years if companion is self.joint_with else window for companion in self.companions()]

    def prepare(self, surface: Surface) -> Surface:
        surface = self._stage_model.prepare(super().prepare(surface))
        if self._is_conditional:
            require_steps(surface, is_joint=self.joint_with is not None)
        return _with_notices(surface, pool_year_notices(self.pool_years, surface))

    def prepare_companions(self, surface: Surface, companions: Sequence[Surface]) -> Sequence[Surface]:
        """The pool as one series; then any series of `joint_with`; then its pool, if that is another."""
        pool = sum_of_series(companions[: len(self.pool)])
        if self.joint_with is None:
            return [pool]

        partner, *partner_members = companions[len(self.pool) :]
        if have_same_counts(surface, self._stage_model.prepare(partner)):
            detail = "joint_with names the series that is being fitted: name the other one."
            raise InputError("joint_with_itself", detail, field="model.joint_with")
        partner_pool = sum_of_series(partner_members) if partner_members else pool
        if have_same_counts(surface, pool) or have_same_counts(partner, partner_pool):
            detail = "A series that is its own pool has no deviation to estimate: give each pool other series too."
            raise InputError("pool_is_series", detail, field="model.pool")
        if have_same_counts(pool, partner_pool):
            return [pool, partner]
        return [pool, partner, partner_pool]

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        pool, *others = companions
        common = self._estimate_pool(pool)
        fit = replace(self._estimate_series(surface, common), companions=(common,))
        if others:
            fit = self._with_partner(fit, *others)
        return self._with_dynamics(fit)

    def _estimate_pool(self, pool: Surface) -> Fit:
        return self._stage_model.estimate(self._stage_model.prepare(pool))

    def _estimate_series(self, surface: Surface, common: Fit) -> Fit:
        """The second stage, with the pool's rates as an offset."""
        parameters = {_COMMON_NAMES[name]: parameter for name, parameter in common.parameters.items()}
        parameters["Kt"] = extend_index(parameters["Kt"], surface)
        common_index = parameters["Kt"].values[-len(surface.years) :]
        common_mx = np.exp(common.vectors["ax"][:, None] + common.vectors["bx"][:, None] * common_index)

        relative = _relative_to(surface, common_mx)
        try:
            deviation = self._stage_model.estimate(relative)
        except ConvergenceError:
            deviation = self._estimate_level_deviation(relative)
            surface = surface.warning(
                "deviation_is_level",
                "The series has too few deaths to tell its ages apart, so its deviation moves them all alike.",
            )

        parameters.update(deviation.parameters)
        n_in_both_stages = (deviation.n_parameters or 0) + (common.n_parameters or 0)
        return Fit(
            model=self,
            surface=surface,
            likelihood=deviation.likelihood,
            parameters=parameters,
            iterations=(common.iterations or 0) + (deviation.iterations or 0),
            n_parameters=n_in_both_stages - len(surface.ages),  # A and a act as one.
        ).scored()

    def _with_partner(self, fit: Fit, series: Surface, pool: Surface | None = None) -> Fit:
        """With the other series fitted just as its own fit has it, and its indices among the parameters."""
        (common,) = fit.companions
        partner_common = common if pool is None else self._estimate_pool(pool)
        partner = self._estimate_series(self._stage_model.prepare(series), partner_common)

        parameters = dict(fit.parameters)
        companions = [common, partner]
        if pool is not None:
            parameters[PARTNER_PREFIX + "Kt"] = partner.parameters["Kt"]
            companions.append(partner_common)
        parameters[PARTNER_PREFIX + "kt"] = partner.parameters["kt"]
        return replace(fit, parameters=parameters, companions=tuple(companions))

    def _with_dynamics(self, fit: Fit) -> Fit:
        """With what a user should know of the indices' future before projecting it."""
        if not self._is_conditional:
            notices = stationarity_notices(least_squares_persistence(fit.parameters["kt"]), is_held=True)
            return replace(fit, surface=_with_notices(fit.surface, notices))

        names, process = self._conditional_group(fit, parameter_uncertainty=False)
        indices = [fit.parameters[name] for name in names]
        unbounded = estimate_dynamics(indices, process.model_copy(update={"max_persistence": None}))
        is_bounded = np.abs(unbounded.ar).max() > (self.max_persistence or np.inf)
        dynamics = estimate_dynamics(indices, process) if is_bounded else unbounded
        unbounded_ar = float(unbounded.ar[0, names.index("kt"), 0])
        notices = [
            *gap_notices(indices[0]),
            *stationarity_notices(unbounded_ar, is_held=self.max_persistence is not None),
            *cap_notices(unbounded_ar, self.max_persistence),
        ]
        details = {"dynamics": dynamics_summary(names, dynamics)}
        return replace(fit, surface=_with_notices(fit.surface, notices), details=details)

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
        uncertain = index_model.parameter_uncertainty
        if self.joint_with is not None:
            _require_plain_walk(index_model)
            return [self._conditional_group(fit, uncertain)]
        if self._is_conditional:
            return [(["Kt"], index_model), self._conditional_group(fit, uncertain)]
        cap = self.max_persistence or _NEARLY_ONE
        deviation = Arima(order=(1, 0, 0), max_persistence=cap, parameter_uncertainty=uncertain)
        return [(["Kt"], index_model), (["kt"], deviation)]

    def _conditional_group(self, fit: Fit, parameter_uncertainty: bool) -> tuple[list[str], Process]:
        """k and the indices that are estimated with it."""
        names = ["kt"] if self.joint_with is None else joint_names(fit)
        process = JointProcess(
            is_walk=tuple(name.endswith("Kt") for name in names),
            constant=self.constant,
            max_persistence=self.max_persistence,
            parameter_uncertainty=parameter_uncertainty,
        )
        return names, process


def _require_plain_walk(index_model: Process) -> None:
    if isinstance(index_model, RandomWalk) and not (index_model.drift_years or index_model.volatility_years):
        return
    detail = (
        "With joint_with, K is a random walk over all the pool's years: give index_model nothing but "
        "parameter_uncertainty. For another window, fit with other pool_years."
    )
    raise InputError("index_model_unsuited", detail, field="index_model")


def _with_notices(surface: Surface, notices: Sequence[Notice]) -> Surface:
    return replace(surface, warnings=(*surface.warnings, *notices))


def _equal_loadings(ages: Ints) -> Floats:
    return np.full(len(ages), 1 / len(ages))


def _relative_to(surface: Surface, common_mx: Floats) -> Surface:
    """The series with the pool's rates as an offset: expected deaths take the place of exposure."""
    deaths, exposure = surface.counts()
    return replace(surface, deaths=deaths, exposure=exposure * common_mx, exposure_kind="central")
