"""Default years around given shocks."""

import pytest

from qxcast.backtesting.windows import default_first_year, default_origins

SHOCKS = [*range(1914, 1919), *range(1939, 1946), 2020, 2021, 2022]


@pytest.mark.parametrize(
    ("first_year", "last_year", "horizon", "origins"),
    [
        (1900, 2023, 10, (1989, 1999, 2009)),
        (1900, 2023, 20, (1979, 1999)),  # 1959 would have 14 years after the war.
        (1900, 2016, 10, (1986, 1996, 2006)),
        (2000, 2023, 10, (2009,)),
        (2001, 2023, 10, (2013,)),  # Avoiding the pandemic would leave nine years to fit.
        (1750, 2023, 70, (1813, 1883, 1953)),  # The only calm years that are enough ended in 1913.
    ],
)
def test_origins_lie_in_the_latest_calm_years_that_are_enough(first_year, last_year, horizon, origins):
    assert default_origins(first_year, last_year, horizon, SHOCKS) == origins


@pytest.mark.parametrize(
    ("origin", "first_year"), [(2009, 1960), (1989, 1946), (1955, 1946), (1954, 1919), (2021, 1972)]
)
def test_fits_start_after_the_latest_shock_that_leaves_ten_years(origin, first_year):
    assert default_first_year(1900, origin, SHOCKS) == first_year
