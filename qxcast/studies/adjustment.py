"""An adjustment of the reference to a portfolio: what a user chooses, and what is estimated.

Every form shifts the reference by a sum of terms. `brass` shifts logit q, and the others log m.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.adjusted_paths import Scale, logit_qx, shifted_mx
from qxcast.record_cells import Factor
from qxcast.studies import smooth
from qxcast.studies.cells import StudyCells, Weight, groups_of, totals
from qxcast.studies.estimation import Estimate, Likelihood, average_over_priors, maximise, prior_alone
from qxcast.studies.levels import Group, group_names, regrouped, require_factor
from qxcast.studies.ratios import NORMAL_MULTIPLE
from qxcast.surface import span_of
from qxcast.values import Json, Options, Record, listed

Form = Literal["smooth", "factor", "linear", "brass"]

_CENTRAL_AGE = 70
"""The age at which the intercept of `linear` is the log ratio."""
_OLDEST_AGE = 150
"""No table goes further."""
_MOST_LEVELS = 100
"""Of all the rating factors together. More are a list of schemes or of places, which wants another method."""
_LARGEST_DESIGN = 20_000_000
"""Cells times coefficients. A fit holds a few such arrays, of 160 MB each, and takes about a minute."""


def _as_list(value: Any) -> Any:
    return listed(value) if isinstance(value, str) else value


class Adjustment(Options):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: Form = "smooth"
    """`smooth` is a curve in age, shrunk towards the reference as far as the data are thin, and fading from age 85 to
    110. `factor` is one ratio. `linear` is log ratio = a + b (age - 70). `brass` is logit q = a + b logit q of the
    reference."""
    factors: Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(max_length=20)] = ()
    """Rating factors: `duration`, `amount_band`, those of the records, and `sex` in a study of both."""
    groups: dict[str, Annotated[tuple[Group, ...], BeforeValidator(_as_list), Field(max_length=200)]] = Field({})
    """By factor, levels that share an effect: `{"duration": ["0-4", "5+"]}`, or `{"product": [["term", "whole"]]}`.
    Other levels stay by themselves."""

    @model_validator(mode="after")
    def _groups_are_of_factors(self) -> Self:
        if len(set(self.factors)) < len(self.factors):
            raise ValueError("factors names one twice: give each once")
        for name in self.groups:
            if name not in self.factors:
                raise ValueError(f"groups has {name}, which is not among factors: add it there")
        return self

    def prepare(self, cells: StudyCells, weight: Weight) -> tuple["Terms", StudyCells]:
        """The terms, and the cells by age, year and rating factor; or an error if they cannot be estimated."""
        is_informative = cells.sums(weight).exposure + cells.sums(weight).deaths > 0
        if self.name == "brass":  # A rate of 0 has no logit.
            is_informative &= cells.reference_mx > 0
        groups: dict[str, dict[str, str]] = {}
        factors: dict[str, Factor] = {}
        for name in self.factors:
            factor = require_factor(cells.factors, name, "adjustment.factors")
            groups[name] = group_names(factor.levels, self.groups.get(name, ()), "adjustment.groups")
            factors[name] = regrouped(factor, groups[name])
        merged = replace(cells, factors=factors).where(is_informative)
        merged = merged.merged(merged.factors)

        age_terms, effect_scale = _age_terms(self.name, span_of(np.unique(merged.ages)))
        levels = {name: factor.levels for name, factor in factors.items()}
        terms = Terms(self.name, age_terms, effect_scale, levels, groups)
        _require_modest_size(terms, merged)
        _require_separable_factors(factors)
        if self.name != "smooth":
            _require_deaths(merged, weight)
            _require_slope(terms, merged)
        return terms, merged

    def estimate(self, cells: StudyCells, weight: Weight) -> "FittedAdjustment":
        terms, merged = self.prepare(cells, weight)
        likelihood = Likelihood.of(terms.scale, terms.design_of(merged), merged.reference_mx, merged.sums(weight))
        estimate = _estimate(terms, likelihood)
        degrees = float(estimate.degrees.sum())
        statistics = {
            "cells": len(merged.ages),
            "parameters": degrees,
            "deviance": likelihood.deviance(estimate.coefficients),
            "aic": 2 * degrees - 2 * likelihood.log_likelihood(estimate.coefficients),
        }
        age_degrees = float(estimate.degrees[: terms.n_age_terms].sum())
        return FittedAdjustment(terms, estimate.coefficients, estimate.covariance, age_degrees, statistics)


class Terms(Record):
    """The terms of a shift, in order: those in age, for `brass` the reference's logit, and the rating factors'.

    They are stored as numbers, so that a study gives the same basis whatever becomes of the code.
    """

    form: Form
    age_terms: Floats
    """(ages from 0, terms)"""
    effect_scale: Floats
    """(ages from 0,): how much of a rating factor's effect is left at each age."""
    levels: Mapping[str, tuple[str, ...]]
    """Of each rating factor, after grouping."""
    groups: Mapping[str, Mapping[str, str]]
    """For each rating factor, from a level of the data to its group."""

    @property
    def scale(self) -> Scale:
        return "logit_q" if self.form == "brass" else "log_m"

    @property
    def n_age_terms(self) -> int:
        return int(self.age_terms.shape[1]) + (self.form == "brass")

    def design(self, ages: Ints, reference_logits: Floats, codes: Mapping[str, Ints | int]) -> Floats:
        """(cells, coefficients). A factor that `codes` lacks is at its first level.

        Under a prior every level has an effect, so that none is favoured. Otherwise the first is the base.
        """
        rows = np.minimum(ages, _OLDEST_AGE)
        columns = [self.age_terms[rows]]
        if self.form == "brass":
            columns.append(reference_logits[:, None])
        first_effect = 0 if self.form == "smooth" else 1
        for name, levels in self.levels.items():
            indicators = np.eye(len(levels))[codes.get(name, 0), first_effect:]
            columns.append(indicators * self.effect_scale[rows, None])
        return np.hstack(columns)

    def design_of(self, merged: StudyCells) -> Floats:
        """Of cells whose factors are the rating factors, grouped."""
        codes = {name: factor.codes for name, factor in merged.factors.items()}
        return self.design(merged.ages, logit_qx(merged.reference_mx), codes)


class FittedAdjustment(Record):
    terms: Terms
    coefficients: Floats
    """For `brass` the second is b - 1, so that coefficients of 0 always leave the reference as it is."""
    covariance: Floats
    age_degrees: float
    """The degrees of freedom that the level and the shape in age take."""
    statistics: Json

    def mx(self, cells: StudyCells) -> Floats:
        """(cells,): the adjusted rates of a study's own cells."""
        factors = {name: regrouped(cells.factors[name], names) for name, names in self.terms.groups.items()}
        _, rate_codes = np.unique(cells.reference_mx, return_inverse=True)
        first, group = groups_of([cells.ages, rate_codes, *(factor.codes for factor in factors.values())])
        reference_mx = cells.reference_mx[first]
        codes = {name: factor.codes[first] for name, factor in factors.items()}
        shifts = self.terms.design(cells.ages[first], logit_qx(reference_mx), codes) @ self.coefficients
        return shifted_mx(self.terms.scale, reference_mx, shifts)[group]

    def summary(self, cells: StudyCells) -> Json:
        return {
            "name": self.terms.form,
            "scale": self.terms.scale,
            "levels": {name: list(levels) for name, levels in self.terms.levels.items()},
            "estimates": self._estimates(),
            "curve": self._curve(cells),
            **self.statistics,
        }

    def _estimates(self) -> list[Json]:
        """The form's own parameters, and each level against its factor's first. `smooth` has only the latter."""
        unit = np.eye(len(self.coefficients))
        estimates: list[Json] = []
        if self.terms.form != "smooth":
            estimates.append(self._contrast("a", unit[0]))
        if self.terms.form == "linear":
            estimates.append(self._contrast("b", unit[1]))
        if self.terms.form == "brass":
            estimates.append(self._contrast("b", unit[1], offset=1.0))

        age = np.array([_CENTRAL_AGE])
        base = self.terms.design(age, np.zeros(1), {})[0]
        for name, levels in self.terms.levels.items():
            for code in range(1, len(levels)):
                at_level = self.terms.design(age, np.zeros(1), {name: code})[0]
                estimates.append(self._contrast(f"{name}={levels[code]}", at_level - base))
        return estimates

    def _contrast(self, name: str, weights: Floats, offset: float = 0.0) -> Json:
        estimate = offset + float(weights @ self.coefficients)
        error = float(np.sqrt(weights @ self.covariance @ weights))
        return {
            "name": name,
            "estimate": estimate,
            "standard_error": error,
            "lower": estimate - NORMAL_MULTIPLE * error,
            "upper": estimate + NORMAL_MULTIPLE * error,
        }

    def _curve(self, cells: StudyCells) -> Json:
        """The ratio to the reference's mean rate at each age studied, with every factor at its first level."""
        first, group = groups_of([cells.ages])
        expected = totals(group, cells.exposure * cells.reference_mx)
        ages = cells.ages[first][expected > 0]
        reference_mx = expected[expected > 0] / totals(group, cells.exposure)[expected > 0]
        design = self.terms.design(ages, logit_qx(reference_mx), {})
        shifts = design @ self.coefficients
        half_widths = NORMAL_MULTIPLE * np.sqrt(((design @ self.covariance) * design).sum(axis=1))
        curve: Json = {"ages": ages.tolist()}
        for name, shift in ("ratio", shifts), ("lower", shifts - half_widths), ("upper", shifts + half_widths):
            curve[name] = (shifted_mx(self.terms.scale, reference_mx, shift) / reference_mx).tolist()
        return curve


def _age_terms(form: Form, studied_ages: tuple[int, int]) -> tuple[Floats, Floats]:
    """`Terms.age_terms` and `Terms.effect_scale`. A line is held level beyond the ages that it was fitted to."""
    ages = np.arange(_OLDEST_AGE + 1)
    if form == "smooth":
        return smooth.age_terms(ages), smooth.fade(ages)
    ones = np.ones(len(ages))
    if form == "linear":
        return np.column_stack([ones, np.clip(ages, *studied_ages) - _CENTRAL_AGE]), ones
    return ones[:, None], ones


def _estimate(terms: Terms, likelihood: Likelihood) -> Estimate:
    n_coefficients = likelihood.design.shape[1]
    if terms.form != "smooth":
        return maximise(likelihood, np.zeros(n_coefficients))
    prior_sds = smooth.prior_sds(n_coefficients - terms.n_age_terms)
    if not likelihood.deaths.any():  # Either too few were expected to tell, or the deaths are missing from the data.
        return prior_alone(prior_sds)
    # A level of small amounts is to be shrunk as far as its deaths are few, and not as far as they are cheap.
    sizes = likelihood.death_sizes()
    sizes[: terms.n_age_terms] = 1
    return average_over_priors(likelihood, prior_sds, sizes)


def _require_modest_size(terms: Terms, merged: StudyCells) -> None:
    n_levels = sum(len(levels) for levels in terms.levels.values())
    n_cells = len(merged.ages)
    if n_levels > _MOST_LEVELS or n_cells * (terms.n_age_terms + n_levels) > _LARGEST_DESIGN:
        detail = (
            f"The rating factors have {n_levels} levels in {n_cells:,} cells, which is more than can be fitted. Use "
            "fewer factors, or join levels in adjustment.groups."
        )
        raise InputError("too_many_levels", detail, field="adjustment.factors")


def _require_separable_factors(factors: Mapping[str, Factor]) -> None:
    """Refuse a factor with a level that the earlier factors already single out."""
    if len(factors) < 2:
        return
    combinations, _ = groups_of([factor.codes for factor in factors.values()])
    design = np.ones((len(combinations), 1))
    for number, (name, factor) in enumerate(factors.items()):
        design = np.hstack([design, np.eye(len(factor.levels))[factor.codes[combinations], 1:]])
        if np.linalg.matrix_rank(design.T @ design) < design.shape[1]:
            detail = (
                f"The effect of {name} cannot be told from that of {', '.join(list(factors)[:number])}, since some "
                "of their levels hold the same lives. Leave one of them out of adjustment.factors."
            )
            raise InputError("collinear_factors", detail, field="adjustment.factors")


def levels_without_deaths(merged: StudyCells, weight: Weight) -> list[str]:
    """Each as `factor=level`."""
    deaths = merged.sums(weight).deaths
    return [
        f"{name}={level}"
        for name, factor in merged.factors.items()
        for code, level in enumerate(factor.levels)
        if not deaths[factor.codes == code].any()
    ]


def _require_deaths(merged: StudyCells, weight: Weight) -> None:
    """Without a prior, lives that have no deaths would be estimated to be immortal."""
    if not merged.sums(weight).deaths.any():
        detail = (
            "There are no deaths, so the ratio would be 0. Set adjustment.name to smooth, which keeps the reference."
        )
        raise InputError("too_few_deaths", detail, field="adjustment.name")
    empty_levels = levels_without_deaths(merged, weight)
    if empty_levels:
        detail = (
            f"There are no deaths at {', '.join(empty_levels)}, so the ratio there would be 0. Join each to another "
            "level in adjustment.groups, or set adjustment.name to smooth, which shrinks thin levels."
        )
        raise InputError("too_few_deaths", detail, field="adjustment.groups")


def _require_slope(terms: Terms, merged: StudyCells) -> None:
    if terms.form == "factor":
        return
    design = terms.design_of(merged)
    if len(np.unique(merged.ages)) < 2 or np.linalg.matrix_rank(design.T @ design) < design.shape[1]:
        detail = (
            f"{terms.form} needs several ages, within a level of the rating factors, to find its slope. Widen ages, "
            "or set adjustment.name to factor or smooth."
        )
        raise InputError("too_few_ages", detail, field="adjustment.name")
