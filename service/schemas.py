"""The shapes of the answers, for the OpenAPI file."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from qxcast.values import Json
from store.resources import JobKind, Status

T = TypeVar("T")


class _Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class _OpenAnswer(_Answer):
    """A later release, or a particular model, may add fields."""

    model_config = ConfigDict(extra="allow")


class Notice(_Answer):
    code: str
    detail: str


class Place(_OpenAnswer):
    detail: str
    field: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None


class Problem(_Answer):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """The cause and the remedy, for people."""
    errors: list[Place]


class Page(_Answer, Generic[T]):
    items: list[T]
    next_cursor: str | None


class Table(_Answer):
    about: Json
    """The source ids and every convention used."""
    rows: list[dict[str, float | str | None]]
    warnings: list[Notice]


class File(_Answer):
    name: str
    role: str
    size: int
    sha256: str


class Finding(Notice):
    series: str
    count: int


class Dataset(_Answer):
    id: str
    name: str
    series: list[str]
    ages: tuple[int, int]
    years: tuple[int, int]
    open_age: int | None
    exposure: Literal["central", "initial"] | None
    """Null for rates without counts."""
    sha256: str
    """Of the files' bytes, end to end, in the order of `files`."""
    files: list[File]
    quality: list[Finding]
    request: Json
    warnings: list[Notice]
    created_at: datetime
    created_by: str | None


class JobState(_Answer):
    id: str
    kind: JobKind
    status: Status
    progress: float
    request: Json
    """With every default filled in. Posting it again gives the same numbers."""
    provenance: Json
    """The ids and hashes of what the job was made from."""
    error: Problem | None
    warnings: list[Notice]
    engine_version: str
    created_by: str | None
    """The id of the API key."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Job(JobState, Generic[T]):
    result: T | None


class Parameter(_Answer):
    axis: Literal["age", "year", "cohort", "term"]
    index: list[int | str]
    """Excluded years and clipped cohorts are left out."""
    values: list[float]
    standard_errors: list[float | None] | None = None
    p_values: list[float | None] | None = None
    sd: list[float | None] | None = None
    lower: list[float | None] | None = None
    upper: list[float | None] | None = None


class FitResult(_OpenAnswer):
    converged: bool
    iterations: int | None
    deviance: float | None
    log_likelihood: float | None
    n_parameters: int | None
    n_observations: int | None
    aic: float | None
    bic: float | None
    parameters: dict[str, Parameter]
    members: list[Json] | None = None
    """Of a mixture, each with its `weight`, `request` and `result`."""


class BootstrapResult(_OpenAnswer):
    replicates: int
    failed_replicates: int
    parameters: dict[str, Parameter]
    dependence: Json | None = None
    """The terms that BIC chose for the sieve."""


class ProjectionResult(_OpenAnswer):
    ages: tuple[int, int]
    years: tuple[int, int]
    jump_off_year: int
    closed: bool
    paths: int
    indices: dict[str, Json] | None = None
    """For each time index its `order`, `drift` or `mean`, `sd` and coefficients."""
    closure: dict[str, list[float]] | None = None
    """The closure's parameters by year."""


class BacktestResult(_OpenAnswer):
    candidates: list[Json]
    """Best first, each with `scores`, `by_horizon`, `by_age` and `by_origin`."""


class ValuationResult(_OpenAnswer):
    n_policies: int
    total: float
    distribution: dict[str, float] | None
    """Over the paths: `mean`, `sd`, `quantile_0.995` and so on. Null on finished tables."""
    stresses: dict[Literal["longevity", "mortality"], float]
    about: Json


class Test(_OpenAnswer):
    statistic: float | None
    p_value: float | None


class Diagnostics(_OpenAnswer):
    explained_variance: float | None
    hartley: Test
    kolmogorov_smirnov: Test
    lilliefors: Test
    jarque_bera: Test
    durbin_watson: dict[Literal["year", "age", "cohort"], dict[str, float | None]]
    autocorrelation: dict[Literal["year", "age", "cohort"], dict[Literal["acf", "pacf"], list[float | None]]]
    ljung_box: dict[str, Test]
    dispersion: dict[Literal["pearson", "deviance"], float | None]
    findings: list[Notice]


class Decomposition(_OpenAnswer):
    rho: float | None
    """The share of the unexplained variance that is more than binomial chance."""
    rho_critical: float | None = None
    rho_critical_bootstrap: float | None = None
    r_squared: float | None = None
    components: dict[str, float] | None = None
    recommendation: Literal["simple", "richer"] | None
    bands: list[Json]
    by_age: list[Json]


class Model(_Answer):
    name: str
    description: str
    reference: str
    ages: tuple[int, int]
    """The ages that it suits."""
    options: dict[str, Json]
    """Each as JSON Schema."""
    defaults: dict[str, Any]


class Version(_Answer):
    name: str
    version: int
    reference: str
    projection_id: str
    note: str
    provenance: Json
    published_by: str | None
    """The id of the API key."""
    publisher: str | None
    """That key's name."""
    published_at: datetime


class NamedTable(Version):
    versions: list[Version]


class Health(_Answer):
    status: Literal["ok", "unavailable"]
    checks: dict[Literal["database", "broker", "workers"], bool] | None = None
