"""What the kinds' descriptions in the OpenAPI file are built from."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

EXAMPLE_SERIES = {"dataset_id": "dataset_0123456789abcdef01234567", "series": "male"}
EXAMPLE_FIT = {"fit_id": "fit_0123456789abcdef01234567"}


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class OpenAnswer(Answer):
    """A later release, or a particular model, may add fields."""

    model_config = ConfigDict(extra="allow")


class Parameter(Answer):
    axis: Literal["age", "year", "cohort", "term"]
    index: list[int | str]
    """Excluded years and clipped cohorts are left out."""
    values: list[float]
    standard_errors: list[float | None] | None = None
    p_values: list[float | None] | None = None
    sd: list[float | None] | None = None
    lower: list[float | None] | None = None
    upper: list[float | None] | None = None


class Assumptions(OpenAnswer):
    """The improvements that `auto` assumes, as shares by which m falls in a year. Each list is by age."""

    ages: list[int]
    current_improvement: list[float]
    current_improvement_sd: list[float]
    current_improvement_without_cohorts: list[float]
    long_run_improvement: list[float]
    long_run_improvement_sd: list[float]
    long_run_prior_weight: list[float]
    """How far the long run rests on other countries rather than on these data."""
    long_run_source: Literal["model", "long_term_rate", "age_coherence", "index_model"]
