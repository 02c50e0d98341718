"""What a kind of job is made of.

Its request is the library's settings, with the ids of what they apply to. `plan` runs in the route, and refuses
all that can be refused at once. `run_part` and `finish` run in a worker.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Protocol, TypeVar

from pydantic import BaseModel, Field

from qxcast import Notice
from qxcast.values import Json, Options, Record
from store import resources
from store.results import ResultKind, ResultStore, Stored
from store.tags import StoredClass
from workers.settings import Settings

T = TypeVar("T", bound=Record)

Id = Annotated[str, Field(max_length=200)]

_NOT_PASSED_ON = ("engine_version", "table")
"""These say how the source itself was made and named, so they are not true of what is made from it."""


class Result(Protocol):
    """A `Record` that a job can end with."""

    @property
    def warnings(self) -> tuple[Notice, ...]: ...

    def summary(self) -> Json:
        """The job's `result` in the API."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to store for a request."""

    request: Json
    """With every default filled in."""
    provenance: Json
    requires: Sequence[str] = ()
    """The ids of the resources that cannot be deleted while this one exists."""
    parts: int = 0
    """How many times `run_part` is called, on any workers, before `finish`."""
    blobs: Mapping[str, bytes] = field(default_factory=dict)
    result: Json | None = None
    """Of a resource that needs no worker."""
    warnings: Sequence[Notice] = ()


class JobRequest(Options):
    @property
    def is_quick_to_plan(self) -> bool:
        """Whether `plan` only checks. One that calculates runs in the API's heavy lane."""
        return True

    @abstractmethod
    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        """Check the request against its inputs and the limits. `id` is the one that the job will have."""

    def run_part(self, results: ResultStore, number: int) -> Record:
        """Work out one of the plan's parts. It may be run twice, so it must give the same each time."""
        raise TypeError(f"A {type(self).__name__} has no parts.")

    @abstractmethod
    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        """Make the result, from what `run_part` returned for each part, in order."""


@dataclass(frozen=True, kw_only=True)
class JobKind(ResultKind[T]):
    """All that the store, the workers and the service know about a kind of job."""

    request_class: type[JobRequest]
    tags: Mapping[str, StoredClass] = field(default_factory=dict)
    """The classes in its result, parts and blobs that `store.tags` does not list, by the tags they are stored under."""
    result_schema: type[BaseModel]
    """The shape of the result's `summary`, for the OpenAPI file."""
    title: str
    """The heading of its routes in the API's manual, which OpenAPI calls their tag."""
    description: str
    """Of its POST."""
    examples: Mapping[str, Json]
    """Bodies for its POST, by name."""
    takes_uploads: bool = False
    """Whether its POST also takes a multipart form. Such a route is written out in `service/routes/`."""

    @property
    def plural(self) -> str:
        return resources.plural(self.name)


def inherited_provenance(source: Stored[Any]) -> Json:
    """The provenance that a result passes on to what is made from it."""
    return {key: value for key, value in source.provenance.items() if key not in _NOT_PASSED_ON}
