"""Carrying rates from the fitted ages up to a maximum age, for each year and each path.

Each method is a `Curve` of curve.py. To add one, write its class, and name it in `_CURVES` and in `Closure.method`.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.curve import Curve, CurveParameters
from qxcast.projection.relational import Relational
from qxcast.surface import mx_from_qx, qx_from_mx
from qxcast.values import Json, Options, spans

LOWEST_TOP_AGE = 75
"""Rates that stop below this age say too little about old age to be carried further."""
LEAST_KANNISTO_TOP_AGE = 90
"""Mortality speeds up through the eighties, so a logit line through younger ages alone runs too flat."""
_LEAST_USUAL_MAX_AGE = 100
"""So many live past a lower age that ending their lives there takes per cents off an annuity at 65."""


@dataclass(frozen=True)
class Kannisto(Curve):
    """logit m = intercept + slope x, by least squares on the top fitted ages."""

    plateau_age: int | None = None
    """Later ages keep the rate of this one."""

    default_max_age = 120

    _WINDOW_LENGTH = 11
    """The top age and the ten below it."""
    _HIGHEST_MX = 0.99
    """The logit needs m below 1."""
    _LOWEST_LOGIT = -600
    """The exponential of minus a much lower logit would overflow."""

    @property
    def window(self) -> Ints:
        return self.fitted_ages[-self._WINDOW_LENGTH :]

    def estimate(self, mx: Floats) -> CurveParameters:
        """With d = x - mean x: slope = max(Σ d logit m / Σ d², 0), and intercept = mean logit m - slope mean x."""
        capped_mx = np.minimum(mx, self._HIGHEST_MX)
        logits = np.log(capped_mx / (1 - capped_mx))
        mean_age = self.window.mean()
        centred_ages = self.window[:, None, None] - mean_age
        slope = (centred_ages * logits).sum(axis=0) / (centred_ages**2).sum()
        # A falling line would make the oldest ever less likely to die.
        slope = np.maximum(slope, 0.0)
        intercept = logits.mean(axis=0) - slope * mean_age
        return {"intercept": intercept, "slope": slope}

    def mx(self, parameters: CurveParameters, ages: Ints) -> Floats:
        """m = 1 / (1 + exp(-(intercept + slope x)))"""
        if self.plateau_age is not None:
            ages = np.minimum(ages, self.plateau_age)
        logits = np.maximum(parameters["intercept"] + parameters["slope"] * ages, self._LOWEST_LOGIT)
        return np.asarray(1 / (1 + np.exp(-logits)))

    def notices(self, years: Ints, mx: Floats, parameters: CurveParameters) -> list[Notice]:
        return [*self._low_top_age_notices(), *self._capped_notices(years, mx, parameters)]

    def _low_top_age_notices(self) -> list[Notice]:
        top_age = self.fitted_ages[-1]
        if top_age >= LEAST_KANNISTO_TOP_AGE:
            return []
        detail = (
            f"The rates stop at age {top_age}. From below {LEAST_KANNISTO_TOP_AGE}, Kannisto's curve puts the rates of "
            "older ages too low, which can overprice an annuity by several per cent. Set closure.method to relational."
        )
        return [Notice("kannisto_from_low_age", detail)]

    def _capped_notices(self, years: Ints, mx: Floats, parameters: CurveParameters) -> list[Notice]:
        is_capped: Bools = np.any(mx > self._HIGHEST_MX, axis=0)
        is_level = parameters["slope"] == 0
        altered_years = years[(is_capped | is_level)[:, 0]]
        if not len(altered_years):
            return []
        detail = (
            f"In {spans(altered_years)} the rates at the top fitted ages pass {self._HIGHEST_MX} or fall with age, "
            "so the closure caps them or holds them level. A lower top age, with more deaths, avoids this."
        )
        return [Notice("closure_capped", detail)]


class DenuitGoderniaux(Curve):
    """log q = theta (max_age - x)², so that q reaches 1 at the maximum age, and is flat there.

    The ages below are those of Binder (2014), chapter 8.
    """

    default_max_age = 130

    _FIRST_WINDOW_AGE = 75
    _LAST_MODEL_AGE = 85
    _HIGHEST_LOG_QX = -1e-12
    """A q of 1 would make m infinite."""

    @property
    def least_max_age(self) -> int:
        """The curve is fixed at the maximum age, so a fitted age there would say nothing of theta."""
        return int(self.fitted_ages[-1]) + 1

    @property
    def last_model_age(self) -> int:
        """85, or the fitted age that is nearest to it."""
        youngest = int(self.fitted_ages[0])
        oldest = int(self.fitted_ages[-1])
        return max(min(self._LAST_MODEL_AGE, oldest), youngest)

    @property
    def window(self) -> Ints:
        return self.fitted_ages[self.fitted_ages >= self._FIRST_WINDOW_AGE]

    def estimate(self, mx: Floats) -> CurveParameters:
        """With s = (max_age - x)²: theta = Σ s log q / Σ s², which is least squares through the origin."""
        squares = (self.max_age - self.window[:, None, None]) ** 2.0
        log_qx = np.log(qx_from_mx(mx))
        return {"theta": (squares * log_qx).sum(axis=0) / (squares**2).sum()}

    def mx(self, parameters: CurveParameters, ages: Ints) -> Floats:
        """m = -log(1 - q). At the maximum age, where q is 1, m is that of the age before."""
        years_left = np.maximum(self.max_age - ages, 1)
        log_qx = np.minimum(parameters["theta"] * years_left**2, self._HIGHEST_LOG_QX)
        return mx_from_qx(np.exp(log_qx))


_CURVES: dict[str, type[Curve]] = {
    "kannisto": Kannisto,
    "denuit_goderniaux": DenuitGoderniaux,
    "relational": Relational,
}


class CentralTable(NamedTuple):
    """The central rates at every age of a projection."""

    ages: Ints
    mx: Floats
    """(ages, years)"""
    qx: Floats
    """(ages, years). It is 1 at the last age if, and only if, the table is closed."""
    closure_parameters: Json
    """By year, for a summary."""
    notices: list[Notice]


class Closure(Options):
    method: Literal["kannisto", "denuit_goderniaux", "relational", "none"] | None = None
    """Unless given, `relational` where the top fitted age is under 90, and otherwise `kannisto`. `relational` follows
    a standard table of old ages, at a gap that fades with age. `kannisto` extends logit m of the top 11 fitted ages in
    a straight line. `denuit_goderniaux` fits log q = theta (max_age - x)^2 from age 75, and replaces the rates above
    85."""
    max_age: Annotated[int, Field(ge=LOWEST_TOP_AGE, le=150)] | None = None
    """The age at which q is 1: unless given, 120, or 130 for `denuit_goderniaux`."""
    plateau_age: Annotated[int, Field(ge=LOWEST_TOP_AGE, le=149)] | None = None
    """For `kannisto`: later ages keep the rate of this one, up to `max_age`. The Dutch tables have 120."""

    def resolve(self, fitted_ages: Ints) -> Self:
        """This closure with its method and maximum age filled in, or an error if that does not suit the fit."""
        curve = self._chosen_curve(fitted_ages)
        self._check_plateau(curve)
        if curve is None:
            if self.max_age is not None:
                detail = "Without a closure the table ends at the top fitted age: leave max_age out."
                raise InputError("invalid_closure", detail, field="closure.max_age")
            return self
        if curve.max_age < curve.least_max_age:
            detail = f"The rates reach age {fitted_ages[-1]}: set closure.max_age to {curve.least_max_age} or more."
            raise InputError("invalid_closure", detail, field="closure.max_age")
        return self.model_copy(update={"method": self._method(fitted_ages), "max_age": curve.max_age})

    def curve(self, fitted_ages: Ints) -> Curve | None:
        """The curve that closes a fit of these ages, or None if the table stays open."""
        if fitted_ages[-1] < LOWEST_TOP_AGE:
            return None
        return self._chosen_curve(fitted_ages)

    def table(self, fitted_ages: Ints, years: Ints, mx: Floats) -> CentralTable:
        """The whole table, from the central rates (fitted ages, years)."""
        curve = self.curve(fitted_ages)
        if curve is not None:
            return _closed_table(curve, years, mx)
        notices: list[Notice] = []
        if self._chosen_curve(fitted_ages) is not None:
            detail = f"The fit stops below age {LOWEST_TOP_AGE}, so the table is not closed: reads need a term."
            notices.append(Notice("table_not_closed", detail))
        return _open_table(fitted_ages, mx, notices)

    def _check_plateau(self, curve: Curve | None) -> None:
        if self.plateau_age is None:
            return
        if not isinstance(curve, Kannisto):
            detail = "Only Kannisto's curve has a plateau: set closure.method to kannisto, or leave plateau_age out."
            raise InputError("invalid_closure", detail, field="closure.plateau_age")
        if not curve.last_model_age < self.plateau_age < curve.max_age:
            detail = (
                f"The plateau must start above the top fitted age, {curve.last_model_age}, and below closure.max_age, "
                f"{curve.max_age}: move plateau_age between them, or raise max_age."
            )
            raise InputError("invalid_closure", detail, field="closure.plateau_age")

    def _method(self, fitted_ages: Ints) -> str:
        if self.method is not None:
            return self.method
        return "relational" if fitted_ages[-1] < LEAST_KANNISTO_TOP_AGE else "kannisto"

    def _chosen_curve(self, fitted_ages: Ints) -> Curve | None:
        if self.method == "none":
            return None
        curve_class = _CURVES[self._method(fitted_ages)]
        max_age = self.max_age or curve_class.default_max_age
        if curve_class is Kannisto:
            return Kannisto(fitted_ages, max_age, self.plateau_age)
        return curve_class(fitted_ages, max_age)


def _closed_table(curve: Curve, years: Ints, fitted_mx: Floats) -> CentralTable:
    youngest = curve.fitted_ages[0]
    window_mx = fitted_mx[curve.window - youngest, :, None]  # The central rates, as a single path.
    parameters = curve.estimate(window_mx)

    ages = np.arange(youngest, curve.max_age + 1)
    curve_ages = ages[ages > curve.last_model_age]
    model_mx = fitted_mx[curve.fitted_ages <= curve.last_model_age]
    curve_mx = curve.mx(parameters, curve_ages[:, None, None])[..., 0]
    mx = np.concatenate([model_mx, curve_mx])
    qx = qx_from_mx(mx)
    qx[-1] = 1.0

    by_year: Json = {"years": years.tolist()}
    for name, values in parameters.items():
        by_year[name] = values[:, 0].tolist()
    notices = [*curve.notices(years, window_mx, parameters), *_early_end_notices(curve)]
    return CentralTable(ages, mx, qx, closure_parameters=by_year, notices=notices)


def _early_end_notices(curve: Curve) -> list[Notice]:
    if curve.max_age >= _LEAST_USUAL_MAX_AGE:
        return []
    detail = (
        f"With a closure.max_age of {curve.max_age}, all who reach that age die within the year, which makes annuities "
        f"too cheap. Leave it out, and the table runs to {curve.default_max_age}."
    )
    return [Notice("table_ends_early", detail)]


def _open_table(ages: Ints, mx: Floats, notices: list[Notice]) -> CentralTable:
    qx = qx_from_mx(mx)
    # A huge m rounds to a q of 1, which would mark the table as closed.
    qx[-1] = np.minimum(qx[-1], np.nextafter(1, 0))
    return CentralTable(ages, mx, qx, closure_parameters={}, notices=notices)
