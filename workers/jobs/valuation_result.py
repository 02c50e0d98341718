"""The shape of a valuation's result, for the OpenAPI file."""

from typing import Literal

from qxcast.values import Json
from workers.jobs.schemas import Answer, OpenAnswer


class OneYearResult(Answer):
    capital: float | None
    """`quantile` over `mean`, less 1. Null unless the mean is positive."""
    standard_error: float | None
    """Of `capital`, from the number of paths."""
    amount: float
    """`quantile` less `mean`."""
    amount_standard_error: float
    mean: float
    sd: float
    quantile: float
    """Harrell and Davis's estimate, at `level`."""
    level: float
    paths: int
    failed_paths: int
    """Those on which a refit failed. They are not among `paths`."""
    simulated_years: dict[str, int]
    """For each series, the year after its fit."""


class SpreadSource(Answer):
    sd: float
    share: float
    """Of the sum of the sources' variances."""


class StandardStress(Answer):
    total: float
    """With only the policies that lose by the stress under it."""
    capital: float
    """What those policies lose."""
    n_policies: int


class StandardFormula(Answer):
    longevity: StandardStress
    mortality: StandardStress
    capital: float
    """The two together, with a correlation of -0.25."""


class ValuationResult(OpenAnswer):
    n_policies: int
    total: float
    distribution: dict[str, float] | None
    """Over the paths: `mean`, `sd`, `quantile_0.995` and so on. Null on finished tables without `chance_deaths`."""
    sources: dict[Literal["trend", "basis", "chance"], SpreadSource | None] | None = None
    """Of the distribution's spread. One that it does not include is null."""
    stresses: dict[Literal["longevity", "mortality"], float]
    """The total with every policy under the stress."""
    standard_formula: StandardFormula | None = None
    one_year: OneYearResult | None = None
    """If it was asked for."""
    about: Json
