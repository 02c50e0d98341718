"""The shape of a study's result, for the OpenAPI file."""

from typing import Literal

from workers.jobs.schemas import Answer, OpenAnswer


class StudyReference(OpenAnswer):
    kind: Literal["projection", "first_order", "observed"]
    series: str | None


class Ratio(OpenAnswer):
    actual: float
    expected: float
    ratio: float
    lower: float
    upper: float
    """The ends of the ratio's 95% interval."""


class CredibleRatio(Ratio):
    credibility: float
    """Z, by limited fluctuation."""
    credible_ratio: float
    """Z ratio + 1 - Z"""
    dispersion: float
    """How many times as many deaths the spread of the amounts calls for."""
    deaths_for_full_credibility: float


class ShockYears(Answer):
    compared_with_nation: list[int]
    compared_with_table: list[int]
    left_out: list[int]


class LeftOut(OpenAnswer):
    reason: Literal["unusable", "not_in_reference", "shock_year"]
    ages: str
    years: str
    """As people write them: `1914-1918, 1944`."""
    cells: int
    deaths: float
    exposure: float


class AdjustmentEstimate(Answer):
    name: str
    """`a`, `b`, or a level against its factor's first, as in `smoker=yes`."""
    estimate: float
    standard_error: float
    lower: float
    upper: float


class AdjustmentCurve(Answer):
    """Adjusted over reference rates by age, with 95% intervals, at the first level of each rating factor."""

    ages: list[int]
    ratio: list[float]
    lower: list[float]
    upper: list[float]


class AdjustmentTest(OpenAnswer):
    statistic: float | None
    p_value: float | None
    """Null where the data are too thin."""
    groups: int | None = None
    degrees_of_freedom: float | None = None


class AdjustmentTests(OpenAnswer):
    chi_square: AdjustmentTest
    signs: AdjustmentTest
    runs: AdjustmentTest
    by: dict[str, AdjustmentTest]
    """A chi-square for the years, and for each factor that was not fitted."""


class AdjustmentResult(OpenAnswer):
    name: str
    scale: Literal["log_m", "logit_q"]
    levels: dict[str, list[str]]
    """Those of each rating factor, from which a basis chooses."""
    estimates: list[AdjustmentEstimate]
    curve: AdjustmentCurve
    cells: int
    parameters: float
    """For `smooth`, the effective number."""
    deviance: float
    aic: float
    tests: AdjustmentTests


class StudyFinding(Answer):
    code: str
    detail: str


class StudyResult(Ratio):
    """`actual`, `expected` and their `ratio` are by the study's `weight`."""

    series: str | None
    """Null in a study of both sexes."""
    reference: StudyReference
    ages: tuple[int, int]
    years: tuple[int, int]
    weight: Literal["lives", "amounts"]
    deaths: float
    exposure: float
    """Central, in years of life."""
    lives: CredibleRatio
    amounts: CredibleRatio | None
    factors: dict[str, list[str]]
    """The levels of all that `actual-expected` can split by, besides age and year."""
    shock_years: ShockYears
    left_out: list[LeftOut]
    adjustment: AdjustmentResult
    findings: list[StudyFinding]
