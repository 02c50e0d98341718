"""The backtest's countries, and for each the constants of `auto` that were learnt without it."""

from pathlib import Path
from unittest.mock import patch

from qxcast.models.state_space import fitting
from qxcast.models.state_space.constants import read_constants

COUNTRIES = ["AUS", "BEL", "CHE", "DNK", "FRATNP", "GBR_NP", "JPN", "NLD", "NOR", "SWE", "USA"]
FOLDS = [COUNTRIES[first::3] for first in range(3)]
"""The countries that are left out together."""
LAST_YEARS = 2019, 1989
"""Constants are learnt from the years up to one of these."""


def constants_file(country, last_year):
    (fold,) = (fold for fold in FOLDS if country in fold)
    return Path(__file__).with_name("constants") / f"to-{last_year}-without-{'-'.join(fold)}.toml"


def constants_without(country, last_year):
    """A context in which `auto` knows nothing of this country."""
    constants = read_constants(constants_file(country, last_year))
    return patch.object(fitting, "learnt_constants", lambda: constants)
