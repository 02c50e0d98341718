"""From a study to a basis: a projection with the portfolio's level and the reference's trend."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pydantic import ConfigDict, Field

from qxcast.arrays import TINY, Floats, Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.projection.adjusted import AdjustedProjection
from qxcast.projection.adjusted_paths import AdjustedSimulation, Shift
from qxcast.projection.checks import with_checks
from qxcast.projection.projection import Projection
from qxcast.projection.traits import shocks_of
from qxcast.studies.adjustment import FittedAdjustment
from qxcast.studies.cells import SEX, StudyCells
from qxcast.studies.comparison import NOTABLE_GAP, inherited_notices, other_sex_notices, series_of
from qxcast.studies.levels import DURATION
from qxcast.studies.reference import ShockTreatment, national_rates, reference_rates
from qxcast.studies.select_reference import select_basis_notices
from qxcast.studies.smooth import FADE_AGES
from qxcast.studies.study import Study
from qxcast.surface import Surface, qx_from_mx
from qxcast.values import Json, Options, Seed, spans

_PATHS_OF_FINISHED_TABLE = 2000
"""As many as a projection has by default, so that the two can be valued together."""

_LARGEST_GAP = 0.15
"""Between a projection and the rates studied. No fit misses its nation by so much, and the sexes differ by more."""
_SAME_RATES = 1e-9

_NOTABLE_SLOPE = 0.05
"""A trend that is scaled by more moves an annuity by tenths of a per cent."""

_RISING_FROM = 40
"""Below this age, accidents can outweigh ageing."""
_LEAST_RISE = 1.0001
"""From one age to the next, so that rates rise strictly."""
_NOTABLE_RAISE = 1.001
"""Less is lost in the rounding of a printed table."""

_LEAST_FULL_YEAR = 0.6
"""Of the exposure of the year before. A closed portfolio does not run off so fast."""

_CHECK_REMEDY = (
    "If the reference passes this check, the adjustment is the cause: read the study's actual-expected by age_band, "
    "and use the adjustment smooth, fewer factors or more data. Otherwise mend the reference."
)


class StudyBasis(Options):
    """A study's adjustment, applied to a projection at every age and in every year."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    levels: dict[str, str] = Field({})
    """The level of each rating factor, such as `{"smoker": "no", "duration": "5+"}`. A study of both sexes needs
    `sex`."""
    seed: Seed = 1
    """Of the draws of the adjustment's error. Those of different studies are independent, even with one seed."""

    def run(self, study: Study, projection: Projection) -> Projection:
        """`projection` is the study's reference with its paths; or, for observed rates, a projection of them."""
        _require_best_estimates(study, projection)
        codes = self._codes(study)
        series = self._series(study)
        level_notices = _level_notices(study, series, projection)

        adjustment = study.adjustment
        central = _shift(adjustment, projection.ages, codes, adjustment.coefficients[:, None])
        _require_positive_slope(central)
        adjusted_mx = central.of_table(projection.mx)
        raises = _raises(projection.ages, projection.mx, adjusted_mx)
        mx = adjusted_mx * raises

        paths = projection.paths or _PATHS_OF_FINISHED_TABLE
        draws = _draws(adjustment, paths, [self.seed, _fingerprint(study), _depth(projection.about)])
        simulation = AdjustedSimulation(
            reference=projection.require_paths("projection") if projection.paths else None,
            reference_mx=projection.mx,
            first_age=int(projection.ages[0]),
            first_year=int(projection.years[0]),
            shift=_shift(adjustment, projection.ages, codes, draws),
            raises=raises,
        )

        national = national_rates(projection)
        if national is not None:
            national_raises = raises[:, national.years - projection.years[0]]
            national = replace(national, given_mx=central.of_table(national.mx) * national_raises)
        description = self._description(study, projection)
        inherited_details = {name: value for name, value in projection.details.items() if name != "closure"}
        notices = [
            *inherited_notices(projection),
            *study.warnings,
            *study.misfits,
            *other_sex_notices(series, projection),
            *level_notices,
            *_extrapolation_notices(study, projection),
            *_slope_notices(central),
            *_select_notices(study, codes),
            *select_basis_notices(projection, study.is_on_select_rates),
            *_raise_notices(projection.ages, raises),
            *_trend_risk_notices(projection),
            *_default_lives_notices(study.portfolios[series]),
        ]
        basis = AdjustedProjection(
            ages=projection.ages,
            years=projection.years,
            mx=mx,
            qx=np.where(projection.qx < 1, np.minimum(qx_from_mx(mx), np.nextafter(1, 0)), 1.0),
            fitted_ages=projection.fitted_ages,
            jump_off_year=projection.jump_off_year,
            horizon=projection.horizon,
            about=projection.about | {"series": series, "paths": paths, "study": description},
            details=inherited_details | {"study": description},
            warnings=distinct(notices),
            population=study.portfolios[series],
            paths=paths,
            simulation=simulation,
            selection=projection.selection,
            source_settings=projection.source_settings,
            at_national_level=national,
            shock_years=tuple(shocks_of(projection)),
        )
        return with_checks(basis, remedy=_CHECK_REMEDY)

    def _codes(self, study: Study) -> dict[str, int]:
        """The position of each chosen level among its factor's. A level of the data stands for its group."""
        terms = study.adjustment.terms
        known = list(terms.levels)
        if len(study.portfolios) > 1 and SEX not in known:
            known.append(SEX)
        for name in self.levels:
            if name not in known:
                remedy = f"give only {', '.join(known)}" if known else "leave levels out"
                detail = f"{name} is no rating factor of this study: {remedy}, or study with it in adjustment.factors."
                raise InputError("unknown_factor", detail, field="levels")
        return {
            name: levels.index(self._level(name, levels, terms.groups[name])) for name, levels in terms.levels.items()
        }

    def _series(self, study: Study) -> str:
        if len(study.portfolios) == 1:
            return next(iter(study.portfolios))
        sex = study.cells.factors[SEX]
        return self._level(SEX, [sex.levels[code] for code in np.unique(sex.codes)], {})

    def _level(self, name: str, levels: Sequence[str], groups: Mapping[str, str]) -> str:
        remedy = f"set levels.{name} to one of {', '.join(levels)}"
        if name not in self.levels:
            raise InputError("level_needed", f"A basis is for one level of each factor: {remedy}.", field="levels")
        given = self.levels[name]
        level = groups.get(given, given)
        if level not in levels:
            raise InputError("unknown_level", f"The study has no {name} {given!r}: {remedy}.", field="levels")
        return level

    def _description(self, study: Study, projection: Projection) -> Json:
        description = {
            "adjustment": study.adjustment.terms.form,
            "levels": dict(self.levels),
            "seed": self.seed,
            **{name: study.about[name] for name in ("weight", "ages", "years", "reference")},
            **{name: study.details[name] for name in ("deaths", "ratio")},
            "projected_series": series_of(projection),
            "paths_carry": ["trend", "adjustment"] if _has_trend_risk(projection) else ["adjustment"],
        }
        if "study" in projection.about:
            description["study"] = projection.about["study"]
        return description


def _shift(adjustment: FittedAdjustment, ages: Ints, codes: Mapping[str, int], coefficients: Floats) -> Shift:
    """From coefficients (coefficients, paths)."""
    terms = adjustment.terms
    offsets = terms.design(ages, np.zeros(len(ages)), codes) @ coefficients
    slopes = 1 + coefficients[1] if terms.form == "brass" else np.ones(coefficients.shape[1])
    return Shift(terms.scale, offsets, slopes)


def _draws(adjustment: FittedAdjustment, paths: int, seed: list[int]) -> Floats:
    """(coefficients, paths): normal around the estimates. The bases of a study's several levels share them."""
    normals = np.random.default_rng(seed).standard_normal((paths, len(adjustment.coefficients)))
    return np.asarray(adjustment.coefficients[:, None] + np.linalg.cholesky(adjustment.covariance) @ normals.T)


def _fingerprint(study: Study) -> int:
    """Tells studies of other lives apart, and is the same on every machine."""
    cells = study.cells
    counts = np.concatenate([cells.ages, cells.years, cells.deaths]).astype("<f8")
    return zlib.crc32(" ".join(study.portfolios).encode() + counts.tobytes())


def _depth(about: Json) -> int:
    """How many adjustments a projection has already."""
    return 1 + _depth(about["study"]) if "study" in about else 0


def _raises(ages: Ints, reference_mx: Floats, adjusted_mx: Floats) -> Floats:
    """(ages, years): the least factors that keep adult rates rising with age wherever the reference's do."""
    raises = np.ones(adjusted_mx.shape)
    for row in np.flatnonzero(ages[1:] > _RISING_FROM) + 1:
        reference_rise = reference_mx[row] / np.maximum(reference_mx[row - 1], TINY)
        # Where the reference itself falls, the adjustment is left alone.
        least_rise = np.where(reference_rise >= 1, np.minimum(reference_rise, _LEAST_RISE), 0.0)
        lowest_mx = adjusted_mx[row - 1] * raises[row - 1] * least_rise
        raises[row] = np.maximum(lowest_mx / np.maximum(adjusted_mx[row], TINY), 1)
    return raises


def _require_best_estimates(study: Study, projection: Projection) -> None:
    if projection.is_first_order or study.about["reference"]["kind"] == "first_order":
        detail = (
            "A first-order table that is adjusted to experience loses its margin, and is no best estimate either. "
            "Study against the best estimate, make the basis on that, and then load the basis to first order."
        )
        raise InputError("already_first_order", detail, field="reference")


def _require_positive_slope(central: Shift) -> None:
    if central.slopes[0] <= 0:
        detail = (
            f"The brass slope is {central.slopes[0]:.2f}, so mortality would fall with age and rise over time. Study "
            "with adjustment.name set to smooth."
        )
        raise InputError("invalid_adjustment", detail, field="adjustment")


def _cells_of_series(study: Study, series: str) -> StudyCells:
    if len(study.portfolios) == 1:
        return study.cells
    sex = study.cells.factors[SEX]
    return study.cells.where(sex.codes == sex.levels.index(series))


def _level_notices(study: Study, series: str, projection: Projection) -> list[Notice]:
    """An adjustment holds for the rates that it was measured against, so the projection must be at their level."""
    cells = _cells_of_series(study, series)
    # Observed rates hold a shock's excess even under `keep`, and a projection is not at fault for lacking it.
    treatment: ShockTreatment = "observed" if study.is_on_observed_rates else study.about["shock_years"]
    durations = cells.durations if study.is_on_select_rates else None
    mx = reference_rates(projection, cells.ages, cells.years, durations).mx(treatment)
    if np.allclose(mx, cells.reference_mx, rtol=_SAME_RATES, atol=0):
        return []
    carried = "The adjustment was measured against other rates, and is applied to this projection as it is."
    is_shared = np.isfinite(mx)
    exposure = cells.sums(study.weight).exposure[is_shared]
    studied = exposure @ cells.reference_mx[is_shared]
    if not studied:
        detail = (
            f"{carried} The two share no ordinary year at the portfolio's ages, so their levels could not be "
            "compared: make sure that it projects the same population."
        )
        return [Notice("projection_level_unchecked", detail)]

    gap = exposure @ mx[is_shared] / studied - 1
    compared = f"On the portfolio's exposure, the projection differs from the rates studied by {gap:+.1%}"
    remedy = "Give a projection of the series that was the reference, or study against this projection itself."
    if abs(gap) > _LARGEST_GAP:
        detail = f"{compared}, so the adjustment does not hold for it. {remedy}"
        raise InputError("projection_level_differs", detail, field="projection_id")
    if abs(gap) > NOTABLE_GAP:
        return [Notice("projection_level_differs", f"{carried} {compared}, and so does the basis. {remedy}")]
    return [Notice("adjustment_carried_over", f"{carried} {compared}.")]


def _extrapolation_notices(study: Study, projection: Projection) -> list[Notice]:
    form = study.adjustment.terms.form
    studied_ages = study.cells.ages
    is_outside = (projection.ages < studied_ages.min()) | (projection.ages > studied_ages.max())
    if form == "smooth":
        is_outside &= projection.ages < FADE_AGES[1]
    if not is_outside.any():
        return []
    treatment = {
        "smooth": f"the curve goes on with growing uncertainty, and meets the reference at {FADE_AGES[1]}",
        "factor": "the same ratio is applied",
        "linear": "the ratio is that of the nearest age studied",
        "brass": "the same relation is applied",
    }
    detail = f"Ages {spans(projection.ages[is_outside])} were not studied. There {treatment[form]}."
    return [Notice("adjustment_extrapolated", detail)]


def _slope_notices(central: Shift) -> list[Notice]:
    slope = central.slopes[0]
    if abs(slope - 1) <= _NOTABLE_SLOPE:
        return []
    detail = (
        f"The brass slope of {slope:.2f} also scales the trend: the basis improves about {slope:.0%} as fast as the "
        "reference, although the slope was measured mostly across ages. The other adjustments keep the trend."
    )
    return [Notice("brass_scales_trend", detail)]


def _select_notices(study: Study, codes: Mapping[str, int]) -> list[Notice]:
    durations = study.adjustment.terms.levels.get(DURATION)
    if durations is None or codes[DURATION] == len(durations) - 1:
        return []
    detail = (
        f"The basis keeps the mortality of duration {durations[codes[DURATION]]} for life, although lives move on "
        f"from it. For prices over many years, set levels.duration to {durations[-1]}."
    )
    return [Notice("duration_held", detail)]


def _raise_notices(ages: Ints, raises: Floats) -> list[Notice]:
    raised_ages = ages[(raises > _NOTABLE_RAISE).any(axis=1)]
    if not len(raised_ages):
        return []
    detail = (
        f"At ages {spans(raised_ages)} the adjustment would make rates fall with age in some years. There they are "
        f"held level, which raises them by up to {raises.max() - 1:.1%}."
    )
    return [Notice("basis_held_level", detail)]


def _has_trend_risk(projection: Projection) -> bool:
    return projection.simulation is not None and bool(projection.simulation.members)


def _trend_risk_notices(projection: Projection) -> list[Notice]:
    if _has_trend_risk(projection):
        return []
    detail = (
        "The reference is a finished table, so these paths carry the adjustment's error alone, and no trend risk. "
        "Quantiles and margins from them are too narrow: add a trend_margin, or use a projection made from a fit."
    )
    return [Notice("no_trend_risk", detail)]


def _default_lives_notices(portfolio: Surface) -> list[Notice]:
    """First-order margins take the exposure of the last year for the number of lives."""
    by_year = np.where(portfolio.usable, portfolio.counts()[1], 0.0).sum(axis=0)
    exposure = by_year[by_year > 0]
    if len(exposure) < 2 or exposure[-1] >= _LEAST_FULL_YEAR * exposure[-2]:
        return []
    detail = (
        f"The portfolio's last year has only {exposure[-1] / exposure[-2]:.1%} of the exposure of the one before. "
        "First-order margins take it for the number of lives, and are too wide if it is part of a year: give lives."
    )
    return [Notice("last_year_is_short", detail)]
