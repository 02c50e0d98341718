"""From a whole series and a user's choices to a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from qxcast.errors import InputError
from qxcast.models.base import Fit, Model, ShockTreatment
from qxcast.models.catalogue.registry import DEFAULT_MODEL, AnyModel
from qxcast.models.companions import align, earlier_shock_years, window_of
from qxcast.observed.shocks import shock_years
from qxcast.surface import Surface, require_within, span_of
from qxcast.values import Json, Options, Selection, Span, spans

_DEFAULT_YEARS = 50
"""How many of the latest years are fitted unless others are asked for."""


class FitSettings(Options):
    ages: Span | None = None
    """A range, such as `55-89`. Unless given, all ages up to 100 that the model suits."""
    years: Span | None = None
    """A range, such as `1970-2019`. Unless given, the last 50."""
    exclude_years: Selection = ()
    """Years that are not fitted. They keep their place in time."""
    shock_years: ShockTreatment | None = None
    """What to do with years of war and pandemic. `auto` discounts them, which is to believe them in part, and its
    version 1 excludes them. Other models keep them and warn."""
    model: AnyModel = DEFAULT_MODEL
    """A name, such as `lee_carter`, with any options: `{"name": "lee_carter", "rank": 2}`."""

    def resolve(self, series: Surface, companions: Sequence[Surface] = ()) -> Self:
        """These settings with every default filled in, or an error if the data do not suit them."""
        resolved = self._with_defaults(series)
        resolved._prepare_surfaces(series, companions)
        return resolved

    def run(self, series: Surface, companions: Sequence[Surface] = ()) -> Fit:
        resolved = self._with_defaults(series)
        surface, companion_surfaces = resolved._prepare_surfaces(series, companions)
        estimate = self.model.estimate(surface, companion_surfaces)
        return replace(estimate, population=series)

    def _with_defaults(self, series: Surface) -> Self:
        years = self.years
        if years is None:
            years = _default_years(series)
        ages = self.ages
        if ages is None:
            ages = default_ages(series.select(years=years), [self.model])
        shock_treatment = self.shock_years or self.model.shock_treatments[0]
        if shock_treatment not in self.model.shock_treatments:
            detail = f"Only auto, version 2, can {shock_treatment} shock years: set shock_years to keep or exclude."
            raise InputError("invalid_request", detail, field="shock_years")
        return self.model_copy(update={"ages": ages, "years": years, "shock_years": shock_treatment})

    def _prepare_surfaces(self, series: Surface, companions: Sequence[Surface]) -> tuple[Surface, Sequence[Surface]]:
        """The prepared window of the series, and the cells of its companions that go with it."""
        self._require_companions(companions)
        surface = series.select(self.ages, self.years)
        companion_years = self.model.companion_years(span_of(surface.years))
        windows = [window_of(other, surface, years) for other, years in zip(companions, companion_years, strict=True)]

        excluded_years = list(self.exclude_years)
        if excluded_years:
            first_year = min(other.years[0] for other in [series, *windows])
            require_within(np.arange(first_year, series.years[-1] + 1), excluded_years, "exclude_years", "the data")
            surface = surface.excluding_years(excluded_years)

        shocks = sorted(earlier_shock_years(windows, surface.years[0], excluded_years)) + shock_years(surface)
        if shocks and self.shock_years == "exclude":
            surface = _exclude_shocks(surface, shocks)
            excluded_years += shocks
        elif shocks and self.shock_years == "discount":
            surface = _discount_shocks(surface, shocks)
        elif shocks:
            surface = _warn_of_shocks(surface, shocks)

        surface = _warn_of_missing_cells(surface, excluded_years)
        prepared = self.model.prepare(surface)
        aligned = [align(window, surface, excluded_years) for window in windows]
        return prepared, self.model.prepare_companions(prepared, aligned)

    def _require_companions(self, companions: Sequence[Surface]) -> None:
        needed = len(self.model.companions())
        if len(companions) != needed:
            raise InputError(
                "companions_needed",
                f"{self.model.name} names {needed} other series and was given "
                f"{len(companions)}: pass them as companions, in that order.",
                field="model",
            )


def _default_years(series: Surface) -> tuple[int, int]:
    """The latest years, less those at either end that have no data."""
    years = series.years[series.usable.any(axis=0)]
    if not len(years):  # The choice of ages, or the model, refuses such a series.
        years = series.years
    last = int(years[-1])
    first = max(int(years[0]), last - _DEFAULT_YEARS + 1)
    return first, last


def default_ages(surface: Surface, models: Sequence[Model]) -> tuple[int, int]:
    """The ages that suit all the models, less those at either end that were seen in under half the years."""
    lowest = max(model.suited_ages[0] for model in models)
    highest = min(model.suited_ages[1] for model in models)
    is_suited = (surface.ages >= lowest) & (surface.ages <= highest)

    years_seen = surface.usable.sum(axis=1)
    most_years_seen = max(years_seen.max(), 1)
    is_often_seen = 2 * years_seen >= most_years_seen

    ages = surface.ages[is_suited & is_often_seen]
    if not len(ages):
        raise InputError(
            "ages_unsuited",
            f"The model suits ages {lowest}-{highest}, and these years have no data there: set ages, or choose "
            "other years or another model.",
            field="ages",
        )
    return int(ages[0]), int(ages[-1])


def _exclude_shocks(surface: Surface, shocks: list[int]) -> Surface:
    detail = f"The shock years {spans(shocks)} are kept out of the trend. Set shock_years to keep to fit them."
    if shocks[-1] == surface.years[-1]:
        detail += " Project with excess_decay to let the last observed excess fade."
    return surface.excluding_years(shocks).warning("shock_years_excluded", detail)


def _discount_shocks(surface: Surface, shocks: list[int]) -> Surface:
    detail = (
        f"The shock years {spans(shocks)} are only partly believed: most of their excess is taken to pass. "
        "Set shock_years to exclude to leave them out, or to keep to fit them like any other."
    )
    if shocks[-1] == surface.years[-1]:
        detail += " Project with excess_decay to let the last observed excess fade."
    return replace(surface, discounted_years=tuple(shocks)).warning("shock_years_discounted", detail)


def _warn_of_shocks(surface: Surface, shocks: list[int]) -> Surface:
    return surface.warning(
        "shock_years",
        f"The fit includes the shock years {spans(shocks)}, which distort the trend and its "
        "volatility. Set shock_years to exclude, or name years in exclude_years.",
    )


def _warn_of_missing_cells(surface: Surface, excluded_years: list[int]) -> Surface:
    """The cells of years that were excluded on purpose do not count."""
    is_missing = ~surface.usable
    if excluded_years:
        is_missing &= ~np.isin(surface.years, excluded_years)
    n_missing = np.count_nonzero(is_missing)
    if not n_missing:
        return surface
    detail = f"{n_missing} cells are missing or have no exposure, and are left out of the fit."
    return surface.warning("cells_left_out", detail)


def fit(series: Surface, model: str | Json = "auto", companions: Sequence[Surface] = (), **settings: Any) -> Fit:
    """Fit a mortality model to one series.

    Args:
        series: The deaths and exposures, or the rates, such as `dataset["male"]`.
        model: A model's name, or its name and options as in a request: `{"name": "lee_carter", "rank": 2}`.
        companions: The series of the model's `groups` or `pool`, in that order; for `li_lee`, then the series of
            `joint_with`, and those of its own `pool`.

    Returns:
        The fit, to hand to `project`, `bootstrap` or `diagnose`.

    Raises:
        InputError: The data do not suit the model or the settings.
        ConvergenceError: The estimation did not reach an optimum.

    Example:
        Ten ages whose log rates all fall by 0.02 a year. As b sums to 1, k falls by 0.2.

        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 70)
        >>> years = np.arange(2000, 2020)
        >>> rates = np.exp(-10 + 0.09 * ages[:, None] - 0.02 * (years - 2000))
        >>> exposure = np.full(rates.shape, 100_000.0)
        >>> series = qxcast.Surface(ages, years, rates * exposure, exposure)
        >>> fit = qxcast.fit(series, "lee_carter", years="2015-2018")
        >>> fit.vectors["kt"].round(3).tolist()
        [0.3, 0.1, -0.1, -0.3]
    """
    options = {"name": model} if isinstance(model, str) else model
    fit_settings = FitSettings.model_validate({"model": options, **settings})
    return fit_settings.run(series, companions)
