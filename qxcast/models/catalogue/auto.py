"""The default model: a fixed mixture of catalogue models and fitting windows, with their paths pooled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import ConvergenceError, Notice, QxcastError
from qxcast.models.base import Fit, Member, Model
from qxcast.models.catalogue.apc import APC, APCI, Plat, Smoothing
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.models.likelihoods import Gaussian, Likelihood, Poisson
from qxcast.models.parameters import Cells
from qxcast.surface import Surface
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json

_ALL = 10_000
_LEAST_YEARS_FOR_ARIMA = 10


class Ingredient(NamedTuple):
    weight: float
    model: Model
    years: int
    """How many of the last usable years it is fitted to."""
    least_deaths: float = 0
    """It sits out if some age has fewer deaths in those years."""


_SMOOTH_APCI = APCI(smoothing=Smoothing(bx=1e9, gc=1e4))

# Stored fits name their version, so a recipe never changes: a better one gets the next number.
_FROM_COUNTS = (
    Ingredient(0.25, APC(), 12),
    Ingredient(0.25, APC(), 20),
    Ingredient(0.10, Plat(), 20),
    Ingredient(0.10, _SMOOTH_APCI, 30),
    Ingredient(0.10, _SMOOTH_APCI, _ALL),
    # Lee-Carter gives each age its own trend, which is noise where deaths are few.
    Ingredient(0.10, LeeCarter(), 12, least_deaths=50),
    Ingredient(0.10, LeeCarter(), 30, least_deaths=50),
)
_FROM_RATES = tuple(Ingredient(1 / 3, LeeCarter(estimator="svd"), years) for years in (12, 20, _ALL))


class Auto(Model):
    """A mixture of models and fitting windows whose intervals held in backtests. It leaves shock years out.

    Its log rates are the members' weighted mean, and each member supplies its share of the paths.
    """

    name: Literal["auto"] = "auto"
    version: Literal[1] = 1
    """The recipe."""

    reference: ClassVar[str] = "qxcast's own; see docs/models.md"
    least_years: ClassVar[int] = 6
    shock_years: ClassVar[Literal["keep", "exclude"]] = "exclude"

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        years = surface.years[surface.usable.any(axis=0)]
        weights: dict[tuple[Model, int], float] = {}
        for weight, model, length, least_deaths in _FROM_COUNTS if surface.has_counts else _FROM_RATES:
            first = int(years[-length] if length < len(years) else surface.years[0])
            if not least_deaths or _fewest_deaths(surface, first) >= least_deaths:
                weights[model, first] = weights.get((model, first), 0) + weight  # Short windows coincide.

        members, notices = list[Member](), list[Notice]()
        for (model, first), weight in weights.items():
            window = replace(surface.select(years=(first, int(surface.years[-1]))), warnings=())
            try:
                members.append(Member(weight, model.estimate(model.prepare(window))))
                notices += members[-1].fit.warnings
            except QxcastError as error:
                notices.append(Notice("member_left_out", f"{model.name} from {first} is left out. {error.detail}"))
        if not members:
            raise ConvergenceError("not_converged", f"No member could be fitted. {notices[-1].detail}")

        total, first = sum(member.weight for member in members), min(m.fit.surface.years[0] for m in members)
        fit = Fit(
            self,
            # One notice of each kind will do: the members' would differ only in their counts.
            replace(
                surface.select(years=(int(first), int(surface.years[-1]))),
                warnings=(*surface.warnings, *{notice.code: notice for notice in notices}.values()),
            ),
            _likelihood(surface),
            {},
            members=tuple(Member(round(member.weight / total, 12), member.fit) for member in members),
        )
        return replace(fit, surface=fit.surface.excluding(np.isnan(fit.predictor))).scored()

    def predict(self, cells: Cells) -> Floats:
        raise TypeError("A mixture has no parameters of its own: its members predict.")

    def projection_defaults(self, fit: Fit) -> Json:
        # A year's level is partly noise, such as a bad winter, which the autoregression takes back out.
        # Such noise gives steps a correlation of -0.5 at most; more would make the forecast zigzag.
        long_enough = fit.surface.usable.any(axis=0).sum() >= _LEAST_YEARS_FOR_ARIMA
        cohorts = any(member.fit.names_on("cohort") for member in fit.members)
        return {
            "jump_off": "smoothed",
            "index_model": Arima(order=(1, 1, 0), max_persistence=0.5) if long_enough else RandomWalk(),
            "cohort_model": Arima(order=(1, 0, 0), max_persistence=0.95) if cohorts else None,
            "age_coherence": {},
        }


def _fewest_deaths(surface: Surface, first_year: int) -> float:
    counted = surface.usable & (surface.years >= first_year)
    return float(np.where(counted, surface.counts()[0], 0).sum(axis=1).min())


def _likelihood(surface: Surface) -> Likelihood:
    return Poisson() if surface.has_counts else Gaussian()
