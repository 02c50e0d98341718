"""A series, alone or with a pool, as a state-space fit.

With a pool there are two layers, as in Li and Lee's model: the pool's summed counts, and then the series'
departure from the pool's rates. A departure has no lasting improvement, so the series of a pool do not drift apart.
"""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit, Member, Model, require_deaths
from qxcast.models.likelihoods import Gaussian, Poisson
from qxcast.models.parameters import Vectors
from qxcast.models.state_space.constants import Constants, learnt_constants
from qxcast.models.state_space.counts import Counts
from qxcast.models.state_space.estimation import Estimate, LastPass, Prior, estimate_state
from qxcast.models.state_space.outlook import assumptions, parameters_of
from qxcast.models.state_space.system import Roughness
from qxcast.observed.implied_counts import with_implied_counts
from qxcast.surface import Surface
from qxcast.values import Json, Record

_DEPARTURE_ROUGHNESS = Roughness(wide=0.35, narrow=0.5, yearly=0.35, trend=0.35)
"""Two series whose shocks have the correlation r depart from their mean by sqrt((1 - r) / 2) of a shock. These are
for r of 3/4 and 1/2, about that of the two sexes."""
_NO_IMPROVEMENT = 1e-6
"""A standard deviation that stands for none. Standard deviations are interpolated by their logarithms."""
_PROBES = 8
"""Random signs that estimate the smoother's trace, to within a few parameters in some hundreds."""


class Layer(Record):
    """A part of log m that moves on its own. Arrays run from the first year to the last that was fitted."""

    estimate: Estimate
    trend: Floats
    """(ages, years)"""
    own_level: Floats
    """(ages, years)"""
    index_weights: Floats
    """(ages,): each age's share of the deaths. The general level `kt` is the mean of log m with these weights."""


class StateSpaceFit(Fit):
    layers: tuple[Layer, ...] = ()
    """Log m is their sum. The last is the series' own."""
    innovations: Floats = field(default_factory=lambda: np.zeros(0))
    """(years,): the general level's errors one year ahead, in standard deviations; NaN where there is none."""

    @property
    def index_innovations(self) -> Vectors:
        return {"kt": self.innovations}

    def request(self) -> Json:
        """Years that were excluded as shocks are among `exclude_years`, so any others were discounted or kept."""
        return super().request() | {"shock_years": "discount" if self.surface.discounted_years else "keep"}

    @cached_property
    def predictor(self) -> Floats:
        log_mx = sum(layer.trend + layer.own_level for layer in self.layers)
        predictor = np.full(self.surface.shape, np.nan)
        predictor[:, : self.layers[-1].trend.shape[1]] = log_mx
        return np.where(self.surface.usable.any(axis=0), predictor, np.nan)


class _FittedLayer(NamedTuple):
    layer: Layer
    last_pass: LastPass


def fit_state_space(model: Model, surface: Surface, pool: Sequence[Surface]) -> Fit:
    """A mixture of one member, so that every version of `auto` has a result of one shape."""
    prior = Prior(learnt_constants(), Roughness())
    counts = _counts(with_implied_counts(surface), surface)
    companions: tuple[Fit, ...] = ()
    if pool:
        pooled = _summed(pool, surface)
        common = _fit_layer(prior, surface, _counts(pooled, surface))
        fitted = [common, _fit_departure(prior, surface, counts, common)]
        companions = (_fit_of(model, pooled, [common]),)
    else:
        fitted = [_fit_layer(prior, surface, counts)]

    member = _fit_of(model, replace(surface, warnings=()), fitted)
    systems = [each.last_pass.filter.system for each in fitted]
    mixture = Fit(
        model=model,
        surface=surface,
        likelihood=member.likelihood,
        parameters={},
        details={"assumptions": assumptions(systems, [each.layer.estimate for each in fitted])},
        companions=companions,
        members=(Member(1.0, member),),
    )
    return mixture.scored()


def _fit_of(model: Model, surface: Surface, fitted: Sequence[_FittedLayer]) -> StateSpaceFit:
    """The sum of these layers. Its statistics are those of the last, which is the series' own."""
    passes = [each.last_pass for each in fitted]
    systems = [last_pass.filter.system for last_pass in passes]
    smoothed = [last_pass.smoothed for last_pass in passes]
    fit = StateSpaceFit(
        model=model,
        surface=surface,
        likelihood=Poisson() if surface.has_counts else Gaussian(),
        parameters=parameters_of(surface, systems, smoothed, fitted[0].layer.index_weights),
        iterations=sum(last_pass.passes for last_pass in passes),
        n_parameters=round(_effective_parameters(passes[-1])),
        details={"roughness": systems[-1].roughness._asdict()},
        layers=tuple(each.layer for each in fitted),
        innovations=_level_innovations(passes[-1]),
    )
    return fit.scored()


def _fit_departure(prior: Prior, surface: Surface, counts: Counts, common: _FittedLayer) -> _FittedLayer:
    """Expected deaths take the place of exposure, so the rate that is left is the ratio to the pool's."""
    expected = counts.exposure * np.exp(common.last_pass.smoothed.log_mx[..., 0])
    departure_prior = Prior(_departure_constants(prior.constants), _DEPARTURE_ROUGHNESS)
    return _fit_layer(departure_prior, surface, Counts(counts.deaths, expected))


def _fit_layer(prior: Prior, surface: Surface, counts: Counts) -> _FittedLayer:
    years = surface.years[: len(counts.deaths)]
    last_pass = estimate_state(prior, surface.ages, counts, np.isin(years, surface.discounted_years))
    deaths_by_age = last_pass.estimate.weight.sum(axis=0)
    layer = Layer(
        estimate=last_pass.estimate,
        trend=last_pass.smoothed.trend[..., 0].T,
        own_level=last_pass.smoothed.own_level[..., 0].T,
        index_weights=deaths_by_age / deaths_by_age.sum(),
    )
    return _FittedLayer(layer, last_pass)


def _counts(series: Surface, fitted: Surface) -> Counts:
    """Of `series`, up to the last year that is fitted. Any excluded years after it are forecast."""
    n_years = int(np.flatnonzero(fitted.usable.any(axis=0))[-1]) + 1
    deaths, exposure = series.counts()
    return Counts(
        deaths=np.where(series.usable, deaths, 0.0).T[:n_years],
        exposure=np.where(series.usable, exposure, 0.0).T[:n_years],
    )


def _summed(pool: Sequence[Surface], surface: Surface) -> Surface:
    """A cell that one series lacks is left out, since the others alone would be another population."""
    deaths, exposure = np.sum([series.counts() for series in pool], axis=0)
    is_usable = np.all([series.usable for series in pool], axis=0)
    pooled = Surface(surface.ages, surface.years, deaths, exposure, name="pool", excluded=~is_usable)
    require_deaths(pooled)
    return pooled


def _departure_constants(constants: Constants) -> Constants:
    return constants._replace(
        standard=np.zeros_like(constants.standard),
        lasting_mean=np.zeros_like(constants.lasting_mean),
        lasting_spread=np.full_like(constants.lasting_spread, _NO_IMPROVEMENT),
        lasting_change=np.full_like(constants.lasting_change, _NO_IMPROVEMENT),
    )


def _effective_parameters(last_pass: LastPass) -> float:
    """The trace of the linear map from observations to fitted values, by Hutchinson's estimator."""
    weight = last_pass.estimate.weight[..., None]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (*weight.shape[:2], _PROBES))
    # In units of each cell's noise the map is symmetric, which keeps the estimator's variance small.
    root = np.sqrt(weight)
    probes = np.divide(signs, root, out=np.zeros_like(signs), where=root > 0)
    response = last_pass.filter.response(probes).log_mx
    return float((signs * root * response).sum() / _PROBES)


def _level_innovations(last_pass: LastPass) -> Floats:
    """(years,): w' S^-1 v / sqrt(w' S^-1 w) with w all ones, which is the standardised error common to all ages."""
    innovations = np.full(len(last_pass.filter.updates), np.nan)
    for year, step in enumerate(last_pass.filter.updates):
        information = step.precision.sum()
        if year and information > 0 and not last_pass.estimate.is_shock[year]:
            innovations[year] = (step.precision @ last_pass.smoothed.errors[year]).sum() / np.sqrt(information)
    return innovations
