"""What the model takes to be true of every population. `constants.toml` holds the values and says what each is."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats

FILE = Path(__file__).with_name("constants.toml")

SD_AGES = np.array([0, 5, 15, 30, 50, 70, 85, 100])
"""A standard deviation is given at these ages. It is log-linear between them, and flat outside."""
KNOTS = np.arange(0, 111, 10)
"""Improvements are natural cubic splines through their values at these ages."""
COHORT_AGES = np.array([35, 50, 65, 80, 100])
"""A cohort's effect grows from nothing at the first of these ages. Its size is given at the others."""


class Constants(NamedTuple):
    """A name that ends in `_length` is a correlation length in years of age. All else is on the scale of log m."""

    standard: Floats
    start_wide: Floats
    start_wide_length: Floats
    start_narrow: Floats
    start_narrow_length: Floats
    wide_shock: Floats
    wide_shock_length: Floats
    narrow_shock: Floats
    narrow_shock_length: Floats
    own_level: Floats
    own_level_length: Floats
    cell_noise: Floats
    passing: Floats
    passing_length: Floats
    passing_years: Floats
    lasting_mean: Floats
    lasting_spread: Floats
    lasting_change: Floats
    lasting_length: Floats
    cohort: Floats
    cohort_memory: Floats
    cohort_single: Floats
    cohort_shock: Floats
    cohort_shock_length: Floats


def read_constants(file: Path) -> Constants:
    values = tomllib.loads(file.read_text(encoding="utf-8"))
    return Constants(**{name: np.array(value, dtype=float) for name, value in values.items()})


@cache
def learnt_constants() -> Constants:
    return read_constants(FILE)
