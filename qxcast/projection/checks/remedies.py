"""What to set when a check fails. None advises a setting that the projection has already."""

import json

from qxcast.models.catalogue.registry import DEFAULT_MODEL
from qxcast.projection.checks.subject import TAPER_AGES, Subject
from qxcast.projection.checks.trend_noise import is_index_noisy

_RECENT_YEARS = 15
"""Over this many years a fixed trend or a fixed age pattern still fits the last of them."""
_AMPLE_YEARS = 30
"""With fewer, much of an interval is doubt about the drift and the volatility."""
_LAST_WELL_OBSERVED_AGE = 89
"""Above it deaths thin out, and a model that bends to follow them bends its whole future."""

_EXCLUDE_SHOCKS = "set the fit's shock_years to exclude"
_FEWER_AGES = f"end the fit's ages at {_LAST_WELL_OBSERVED_AGE}"
_POOL = "fit the model auto with a larger population, such as the nation, as its pool"
_CHECK_FILE = "Check the rates in the file, and that series, sheet and part choose the right ones."


def for_misfit(subject: Subject) -> str:
    return _advice(subject, f"set years to the last {_RECENT_YEARS} or fewer")


def for_step(subject: Subject) -> str:
    steps = _starting_steps(subject)
    if not steps:  # It starts from the data, so the first year's improvement is at fault.
        return for_trend(subject)
    return _advice(subject, *steps)


def for_trend(subject: Subject) -> str:
    if subject.fit is None:
        return (
            "Check that the improvements are decimals, such as 0.015, and set improvement_sign to the sign with "
            "which they write falling mortality. In a table by year, check that the years are calendar years."
        )
    return _advice(subject, _long_term_step(subject))


def for_expectancy(subject: Subject) -> str:
    return _advice(subject, *_starting_steps(subject), _long_term_step(subject))


def for_age_pattern(subject: Subject) -> str:
    if subject.fit is None:
        return _CHECK_FILE
    if subject.projection.about.get("age_coherence") is None:
        return _advice(subject, "set age_coherence to {}, which makes adult rates rise")
    return _advice(subject, "set age_coherence.rising_from to 30, and leave excess_decay out")


def for_old_ages(subject: Subject) -> str:
    if subject.fit is None:
        return f"{_CHECK_FILE} If its oldest ages hold no real rates, remove them and set closure to relational."
    advice = for_expectancy(subject)
    if subject.projection.about["closure"]["method"] == "relational":
        return advice
    return f"{advice} If the level is wrong from the start, {_FEWER_AGES} and set closure.method to relational."


def for_wide_interval(subject: Subject) -> str:
    if is_index_noisy(subject):
        return for_thin_data(subject)
    if subject.is_bootstrapped:
        return _advice(subject, "project without the bootstrap")
    steps: list[str] = []
    if _n_fitted_years(subject) < _AMPLE_YEARS:
        steps.append("fit more years")
    if subject.experience is not None and _n_fitted_years(subject) > len(subject.experience.years):
        steps.append(_EXCLUDE_SHOCKS)
    if subject.projection.fitted_ages[1] > _LAST_WELL_OBSERVED_AGE:
        steps.append(_FEWER_AGES)
    if not steps:
        steps.append("set index_model.parameter_uncertainty to false")
    return _advice(subject, *steps)


def for_narrow_interval(subject: Subject) -> str:
    return _advice(subject, 'set index_model to {"name": "random_walk"} and fit more years')


def for_thin_data(subject: Subject) -> str:
    if subject.fit is not None and not subject.fit.surface.has_counts:
        return f"Widen the ages, or upload deaths and exposures and {_POOL}."
    return f"Widen the ages, or {_POOL}."


def _advice(subject: Subject, *steps: str) -> str:
    """The steps as a sentence. Another model than the default has that as a second way out."""
    *earlier_steps, last_step = steps
    listed = ", ".join([*earlier_steps, f"and {last_step}"]) if earlier_steps else last_step
    sentence = listed[0].upper() + listed[1:]
    if subject.fit is None or isinstance(subject.fit.model, type(DEFAULT_MODEL)):
        return f"{sentence}."
    return f"{sentence}; or use the model {DEFAULT_MODEL.name}."


def _starting_steps(subject: Subject) -> list[str]:
    """What would make the projection start from an ordinary year's data."""
    steps: list[str] = []
    if subject.experience is not None and subject.projection.jump_off_year > subject.experience.last_year:
        steps.append(_EXCLUDE_SHOCKS)
    if subject.projection.about.get("jump_off") != "smoothed":
        steps.append("set jump_off to smoothed")
    return steps


def _long_term_step(subject: Subject) -> str:
    """A long-term rate takes the place of the model's own future, whatever has gone wrong in that."""
    full_age, nil_age = TAPER_AGES
    rates = [{"age": full_age, "rate": round(subject.own_trend, 3)}, {"age": nil_age, "rate": 0}]
    return f"set long_term_rate to {json.dumps({'rates': rates, 'start': 'trend'})}"


def _n_fitted_years(subject: Subject) -> int:
    return 0 if subject.fit is None else int(subject.fit.surface.usable.any(axis=0).sum())
