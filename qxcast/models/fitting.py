"""From a whole series and a user's choices to a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from qxcast.errors import InputError
from qxcast.models.base import Fit, Model
from qxcast.models.catalogue.registry import DEFAULT_MODEL, AnyModel
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface, positions
from qxcast.values import Json, Options, Selection, Span, spans

_DEFAULT_YEARS = 50


class FitSettings(Options):
    ages: Span | None = None
    """Unless given, all ages up to 100 that the model suits."""
    years: Span | None = None
    """Unless given, the last 50."""
    exclude_years: Selection = ()
    """Years that are not fitted. They keep their place in time."""
    shock_years: Literal["keep", "exclude"] | None = None
    """What to do with years of war and pandemic: `auto` excludes them, other models keep them and warn."""
    model: AnyModel = DEFAULT_MODEL

    def resolve(self, series: Surface, companions: Sequence[Surface] = ()) -> Self:
        """These settings with every default filled in, or an error if the data do not suit them."""
        resolved = self._filled(series)
        resolved._surfaces(series, companions)
        return resolved

    def run(self, series: Surface, companions: Sequence[Surface] = ()) -> Fit:
        surface, others = self._filled(series)._surfaces(series, companions)
        return replace(self.model.estimate(surface, others), population=series)

    def _filled(self, series: Surface) -> Self:
        years, ages = self.years, self.ages
        if years is None:
            seen = series.years[series.usable.any(axis=0)] if series.usable.any() else series.years
            years = max(int(seen[0]), int(seen[-1]) - _DEFAULT_YEARS + 1), int(seen[-1])
        if ages is None:
            ages = default_ages(series.select(years=years), [self.model])
        shocks = self.shock_years or self.model.shock_years
        return self.model_copy(update={"ages": ages, "years": years, "shock_years": shocks})

    def _surfaces(self, series: Surface, companions: Sequence[Surface]) -> tuple[Surface, list[Surface]]:
        """The prepared window of the series, and the same cells of its companions."""
        if len(companions) != len(self.model.companions()):
            raise InputError(
                "companions_needed",
                f"{self.model.name} names {len(self.model.companions())} other series and was given "
                f"{len(companions)}: pass them as companions, in that order.",
                field="model",
            )
        surface, excluded = series.select(self.ages, self.years), list(self.exclude_years)
        if excluded:
            positions(series.years, excluded, "exclude_years")
            surface = surface.excluding_years(excluded)
        if shocks := shock_years(surface):
            surface = self._with_shocks(surface, shocks)
            excluded += shocks if self.shock_years == "exclude" else []
        wanted = ~np.isin(surface.years, excluded) if excluded else True
        if missing := int((~surface.usable & wanted).sum()):
            detail = f"{missing} cells are missing or have no exposure, and are left out of the fit."
            surface = surface.warning("cells_left_out", detail)
        return self.model.prepare(surface), [_same_cells(other, surface) for other in companions]

    def _with_shocks(self, surface: Surface, shocks: list[int]) -> Surface:
        if self.shock_years == "exclude":
            detail = f"The shock years {spans(shocks)} are kept out of the trend. Set shock_years to keep to fit them."
            if shocks[-1] == surface.years[-1]:
                detail += " Project with excess_decay to let the last observed excess fade."
            return surface.excluding_years(shocks).warning("shock_years_excluded", detail)
        return surface.warning(
            "shock_years",
            f"The fit includes the shock years {spans(shocks)}, which distort the trend and its "
            "volatility. Set shock_years to exclude, or name years in exclude_years.",
        )


def default_ages(surface: Surface, models: Sequence[Model]) -> tuple[int, int]:
    """The ages that suit all the models, less those at either end that were seen in under half the years."""
    low, high = max(model.suited_ages[0] for model in models), min(model.suited_ages[1] for model in models)
    years = surface.usable.sum(axis=1)
    ages = surface.ages[(2 * years >= max(years.max(), 1)) & (surface.ages >= low) & (surface.ages <= high)]
    if not len(ages):
        raise InputError(
            "ages_unsuited",
            f"The model suits ages {low}-{high}, and these years have no data there: set ages, or choose "
            "other years or another model.",
            field="ages",
        )
    return int(ages[0]), int(ages[-1])


def _same_cells(other: Surface, surface: Surface) -> Surface:
    """A companion on the ages and years of `surface`, with the same years left out."""
    ages, years = ((int(surface.ages[0]), int(surface.ages[-1])), (int(surface.years[0]), int(surface.years[-1])))
    fitted = surface.usable.any(axis=0)
    try:
        other = other.select(ages, years).excluding_years(surface.years[~fitted].tolist())
    except InputError as error:
        detail = f"The series {other.name} of the pool or the groups is too short. {error.detail}"
        raise InputError(error.code, detail, **error.place) from error
    other.counts()
    if (other.usable.any(axis=0) != fitted).any() or not other.usable.any(axis=1).all():
        raise InputError(
            "series_misaligned",
            f"The series {other.name} has no data for some of these ages or years: choose ages and years "
            "that all the series share.",
            field="model",
        )
    return other


def fit(series: Surface, model: str | Json = "auto", companions: Sequence[Surface] = (), **settings: Any) -> Fit:
    """Fit a model, given by its name or as in a request; the keywords are those of `FitSettings`.

    `companions` are the series of the model's `groups` or `pool`, in that order.
    """
    options = {"name": model} if isinstance(model, str) else model
    return FitSettings.model_validate({"model": options, **settings}).run(series, companions)
