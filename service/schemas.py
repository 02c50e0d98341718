"""The shapes of the answers, for the OpenAPI file. Each kind of job has that of its result in its own module."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, GetJsonSchemaHandler
from pydantic_core import CoreSchema, SchemaValidator, core_schema

from qxcast.formats.readers.reading import Reading
from qxcast.values import Json
from store import audit
from store.resources import Status
from workers.jobs import KINDS
from workers.jobs.schemas import Answer, OpenAnswer

T = TypeVar("T")


def _require_kind(name: str) -> str:
    SchemaValidator(core_schema.literal_schema(list(KINDS))).validate_python(name)
    return name


class _EnumOfKinds:
    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Json:
        return {"enum": list(KINDS), "type": "string"}


KindName = Annotated[str, AfterValidator(_require_kind), _EnumOfKinds()]
"""Like a `Literal` of the registered kinds, but it reads them when it is used and not when it is imported."""


class Notice(Answer):
    code: str
    detail: str


class Place(OpenAnswer):
    detail: str
    field: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None
    choices: list[Any] | None = None
    """The values that `field` can take, each as it would be sent."""


class Problem(Answer):
    """RFC 9457."""

    type: str
    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """The cause and the remedy, for people."""
    errors: list[Place]


class Page(Answer, Generic[T]):
    items: list[T]
    next_cursor: str | None


class Table(Answer):
    about: Json
    """The source ids and every convention used."""
    rows: list[dict[str, float | str | None]]
    warnings: list[Notice]


class File(Answer):
    name: str
    role: str
    size: int
    sha256: str


class Finding(Notice):
    series: str
    count: int


class RecordTotals(Answer):
    series: str
    deaths: int
    exposure: float
    """Central, in years."""
    factors: dict[str, list[str]]
    """The levels that this series has of `duration`, of `amount_band` if there are amounts, and of each factor."""


class Records(Answer):
    kept: bool
    """Whether the file itself is stored."""
    has_amounts: bool
    totals: list[RecordTotals]


class Dataset(Answer):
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
    records: Records | None
    """Null unless it was made from individual records."""
    reading: Reading | None
    """Send it back with next year's files. Null if an earlier release read these."""
    quality: list[Finding]
    request: Json
    warnings: list[Notice]
    created_at: datetime
    created_by: str | None
    creator: str | None


class Hold(Answer):
    reason: str
    held_by: str | None
    """The id of the API key."""
    held_at: datetime


class Origin(Answer):
    id: str
    kind: str
    """`dataset`, or a kind of job."""
    name: str
    table: str | None
    """The `name@3` by which a projection was asked for, if it was."""


class JobState(Answer):
    id: str
    kind: KindName
    name: str
    """For people, such as "Netherlands, male, auto". It is not unique, and its wording may change."""
    made_from: list[Origin]
    """What it was directly made from, oldest first."""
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
    creator: str | None
    """That key's name."""
    hold: Hold | None
    """Of a valuation that cannot be deleted."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Job(JobState, Generic[T]):
    result: T | None
    reading: Reading | None = None
    """Only of an imported table. Send it back with next year's files."""


class Test(OpenAnswer):
    statistic: float | None
    p_value: float | None


class Diagnostics(OpenAnswer):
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


class Decomposition(OpenAnswer):
    rho: float | None
    """The share of the unexplained variance that is more than binomial chance."""
    rho_critical: float | None = None
    rho_critical_bootstrap: float | None = None
    r_squared: float | None = None
    components: dict[str, float] | None = None
    recommendation: Literal["simple", "richer"] | None
    bands: list[Json]
    by_age: list[Json]


class Model(Answer):
    name: str
    description: str
    reference: str
    ages: tuple[int, int]
    """The ages that it suits."""
    options: dict[str, Json]
    """Each as JSON Schema."""
    defaults: dict[str, Any]


class Withdrawal(Answer):
    reason: str
    withdrawn_by: str | None
    """The id of the API key."""
    withdrawn_at: datetime


class Version(Answer):
    name: str
    version: int
    reference: str
    projection_id: str
    made_from: list[Origin]
    """That projection, with its name."""
    note: str
    provenance: Json
    warnings: list[Notice]
    """Those of the projection."""
    published_by: str | None
    """The id of the API key."""
    publisher: str | None
    """That key's name."""
    published_at: datetime
    withdrawal: Withdrawal | None


class NamedTable(Version):
    versions: list[Version]


class AuditEntry(Answer):
    number: int
    at: datetime
    action: audit.Action
    kind: str
    """`dataset`, a kind of job, `table` or `key`."""
    subject: str
    """An id, or a table's `name@3`."""
    source: audit.Source
    """`migration` marks what happened before the database had a trail."""
    key_id: str | None
    actor: str | None
    """That key's name; or for a command, the user and the host."""
    request_id: str | None
    details: Json


class Health(Answer):
    status: Literal["ok", "unavailable"]
    checks: dict[Literal["database", "broker", "workers"], bool] | None = None
