"""Synthetic data with a known truth: a country's deaths and exposures, and the records of pensioners who live there."""

from datetime import date
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints

_N_AGES = 101
_BIRTHS = 55_000
"""Of each sex in a year."""
_FIRST_YEAR = 1975
_LAST_YEAR = 2019
_COUNTRY_SEED = 1

_STUDY_YEARS = range(2010, _LAST_YEAR + 1)
STUDY_START = date(_STUDY_YEARS[0], 1, 1)
STUDY_END = date(_STUDY_YEARS[-1], 12, 31)
SMOKERS_RATIO = 1.5
"""Of a smoker's mortality to another's."""


class _Sex(NamedTuple):
    name: str
    senescence_level: float
    accident_peak: float


_SEXES = (_Sex("female", 0.55, 0.0002), _Sex("male", 1.0, 0.0009))


def synthetic_csv(first_year: int = _FIRST_YEAR, last_year: int = _LAST_YEAR) -> bytes:
    """An imaginary country of some eight million people. No real data went into it.

    m(x, t) = base(x) exp(b(x) k(t) + g(t - x)), where k is a random walk with noise, and deaths are Poisson.
    """
    rng = np.random.default_rng(_COUNTRY_SEED)
    years = np.arange(first_year, last_year + 1)
    rates = _true_rates(years, rng)

    lines = ["sex,year,age,deaths,exposure"]
    for sex, mx in rates.items():
        survival_to_mid_year = np.exp(mx / 2 - np.cumsum(mx, axis=0))
        exposure = np.round(_BIRTHS * survival_to_mid_year, 1)
        deaths = rng.poisson(exposure * mx)
        for column, year in enumerate(years):
            for age in range(_N_AGES):
                lines.append(f"{sex},{year},{age},{deaths[age, column]},{exposure[age, column]}")
    return ("\n".join(lines) + "\n").encode()


def _true_rates(years: Ints, rng: np.random.Generator) -> dict[str, Floats]:
    """By sex, the country's m, (ages, years)."""
    ages = np.arange(_N_AGES)[:, None]
    random_walk = np.cumsum(rng.normal(-0.02, 0.012, len(years)))
    period_index = random_walk + rng.normal(0, 0.008, len(years))
    age_response = np.interp(ages, [0, 20, 70, 100], [1.7, 1.1, 1.0, 0.15])
    cohort_effect = 0.05 * np.sin((years - ages - 1910) / 7)
    change = np.exp(age_response * period_index + cohort_effect)
    return {sex.name: _base_rates(ages, sex) * change for sex in _SEXES}


def _base_rates(ages: np.ndarray, sex: _Sex) -> Floats:
    """(ages, 1): infancy, a constant, an accident hump at 22 and Gompertz's law, levelling off at high ages."""
    infancy = 0.012 * np.exp(-3.0 * ages)
    accidents = sex.accident_peak * np.exp(-(np.log((ages + 0.5) / 22) ** 2) * 8)
    catching_up = 1 + (1 - sex.senescence_level) * ages / 150
    senescence = sex.senescence_level * 6e-5 * np.exp(0.094 * ages) * catching_up
    total = infancy + 3e-4 + accidents + senescence
    rates: Floats = total / (1 + 0.5 * total)
    return rates


def true_ratio(ages: Ints) -> Floats:
    """Of the mortality of pensioners who do not smoke to the country's: 70% at 60, rising to 100% at 100."""
    return np.asarray(np.interp(ages, [60, 100], [0.7, 1.0]))


def synthetic_records(lives: int = 20_000) -> bytes:
    """Imaginary men of that country, who enter at ages 60-89: two in three when the study starts, the others later.

    Their mortality is `true_ratio` times the country's, and `SMOKERS_RATIO` times that for the fifth who smoke.
    Amounts have no bearing on it.
    """
    rng = np.random.default_rng(2)
    entry = np.where(
        rng.random(lives) < 2 / 3, _STUDY_YEARS.start, rng.uniform(_STUDY_YEARS.start, _STUDY_YEARS.stop, lives)
    )
    birth = entry - rng.triangular(60, 60, 90, lives)
    smokes = rng.random(lives) < 0.2
    amounts = np.round(rng.lognormal(9, 0.7, lives), -1)
    death = _death_times(birth, entry, np.where(smokes, SMOKERS_RATIO, 1.0), rng)

    has_died = np.isfinite(death)
    columns = {
        "id": np.arange(1, lives + 1),
        "sex": np.full(lives, "male"),
        "birth_date": _dates(birth),
        "entry_date": _dates(entry),
        "exit_date": np.where(has_died, _dates(np.where(has_died, death, entry)), ""),
        "status": np.where(has_died, "dead", "alive"),
        "amount": amounts.astype(int),
        "smoker": np.where(smokes, "yes", "no"),
    }
    rows = zip(*(column.astype(str).tolist() for column in columns.values()), strict=True)
    lines = [",".join(columns), *map(",".join, rows)]
    return ("\n".join(lines) + "\n").encode()


def _death_times(birth: Floats, entry: Floats, own_ratio: Floats, rng: np.random.Generator) -> Floats:
    """(lives,): in decimal years, and infinite for those who outlive the study.

    The force of mortality is constant from 1 January to a birthday, and from then to the year's end.
    """
    years = np.arange(_FIRST_YEAR, _LAST_YEAR + 1)
    country_mx = _true_rates(years, np.random.default_rng(_COUNTRY_SEED))["male"]
    death = np.full(len(birth), np.inf)
    for year in _STUDY_YEARS:
        birthday = year + birth % 1
        new_age = year - birth.astype(int)
        for ages, start, end in (new_age - 1, year, birthday), (new_age, birthday, year + 1):
            force = own_ratio * true_ratio(ages) * country_mx[ages, year - _FIRST_YEAR]
            time = np.maximum(start, entry) + rng.exponential(1 / force)
            death = np.where(time < end, np.minimum(death, time), death)
    return death


def _dates(decimal_years: Floats) -> np.ndarray:
    """As ISO text."""
    years = (decimal_years.astype(int) - 1970).astype("datetime64[Y]")
    first_days = years.astype("datetime64[D]")
    days_in_year = ((years + 1).astype("datetime64[D]") - first_days).astype(int)
    return np.asarray(first_days + (decimal_years % 1 * days_in_year).astype(int)).astype(str)
