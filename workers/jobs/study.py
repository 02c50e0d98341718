"""Experience studies: a portfolio's deaths measured against a projection, a table or observed rates."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import Tag, field_validator

from qxcast import InputError, Study
from qxcast.studies.comparison import Reference, pairs_of, series_of
from qxcast.studies.stored import STUDY_TAGS
from qxcast.studies.study import StudySettings
from qxcast.values import Json, Options
from store import resources
from store.results import DATASET, ResultStore, Stored
from workers.jobs.base import Id, JobKind, Plan, inherited_provenance
from workers.jobs.projection import PROJECTION
from workers.jobs.schemas import EXAMPLE_SERIES
from workers.jobs.series import SeriesRequest
from workers.jobs.study_result import StudyResult
from workers.settings import Settings

_EXAMPLE_NATION = "dataset_89abcdef0123456789abcdef"


class ObservedRates(Options):
    """A dataset's deaths over its exposure, or its rates."""

    dataset_id: Id
    series: str | None = None
    """Unless given, its only one, or the one that is named like the portfolio's."""


# Pydantic puts a branch's label in the place of an error. One in brackets is never taken for the name of a field.
_IdBranch = Annotated[Id, Tag("[projection]")]
_ObservedBranch = Annotated[ObservedRates, Tag("[observed rates]")]


class _LoadedReference(NamedTuple):
    source: Stored[Any]
    """The projection or the dataset."""
    rates: Reference


class StudyRequest(StudySettings, SeriesRequest):
    series: str | None = None
    """Unless given, the dataset's only one; or both sexes, if `reference` is a dataset and names no series."""
    reference: _IdBranch | _ObservedBranch
    """A projection's id, a table's `name` or `name@3`, or `{"dataset_id", "series"}` for observed rates."""

    @field_validator("reference", mode="before")
    @classmethod
    def _has_a_known_form(cls, reference: Any) -> Any:
        """A union's own error would tell of only one of the two forms."""
        if isinstance(reference, str):
            is_known = not (resources.ID.fullmatch(reference) and reference.startswith(f"{DATASET.name}_"))
        else:
            is_known = isinstance(reference, ObservedRates) or (
                isinstance(reference, dict) and "dataset_id" in reference
            )
        if not is_known:
            raise ValueError(
                "give a projection's id or a table's name as a string, or observed rates as "
                '{"dataset_id": "dataset_...", "series": "male"}'
            )
        return reference

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        dataset = self.load_dataset(results)
        source, rates = self._load_reference(results)
        request = self.resolve(dataset.value, self.series, rates).model_dump(mode="json")

        # The reference has a dataset and a hash of its own, so its provenance is kept whole under one key.
        provenance = inherited_provenance(dataset)
        reference_provenance = dict(source.provenance)
        if isinstance(self.reference, str):
            request["reference"] = source.reference  # A name is pinned to its version.

        pairs = pairs_of(dataset.value, self.series, rates)
        if len(pairs) == 1:
            ((series, pair),) = pairs.items()
            request["series"] = series
            provenance["series"] = series
            if isinstance(self.reference, ObservedRates):
                request["reference"]["series"] = series_of(pair.reference)
                reference_provenance["series"] = series_of(pair.reference)
        provenance["reference"] = reference_provenance
        return Plan(request=request, provenance=provenance, requires=[dataset.id, source.id])

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Study:
        return self.run(self.load_dataset(results).value, self.series, self._load_reference(results).rates)

    def _load_reference(self, results: ResultStore) -> _LoadedReference:
        if isinstance(self.reference, str):
            projection = results.load(PROJECTION, self.reference, "reference")
            return _LoadedReference(projection, projection.value)
        nation = results.load(DATASET, self.reference.dataset_id, "reference.dataset_id")
        if self.reference.series is None:
            return _LoadedReference(nation, nation.value)
        if self.reference.series not in nation.value.series:
            detail = (
                f"The reference has no series {self.reference.series!r}: set reference.series to one of "
                f"{', '.join(nation.value.series)}."
            )
            raise InputError("unknown_series", detail, field="reference.series")
        return _LoadedReference(nation, nation.value[self.reference.series])


_EXAMPLES: dict[str, Json] = {
    "against_a_named_table": {**EXAMPLE_SERIES, "reference": "national-male@3"},
    "against_observed_rates": {
        **EXAMPLE_SERIES,
        "ages": [40, 99],
        "reference": {"dataset_id": _EXAMPLE_NATION, "series": "male"},
        "adjustment": {"name": "linear"},
    },
    "by_amounts_with_rating_factors": {
        **EXAMPLE_SERIES,
        "reference": "national-male",
        "weight": "amounts",
        "adjustment": {"factors": ["smoker", "duration"], "groups": {"duration": ["0-4", "5+"]}},
    },
    "both_sexes": {
        "dataset_id": EXAMPLE_SERIES["dataset_id"],
        "reference": {"dataset_id": _EXAMPLE_NATION},
        "adjustment": {"factors": ["sex"]},
    },
}

STUDY = JobKind(
    name="study",
    request_class=StudyRequest,
    result_class=Study,
    tags=STUDY_TAGS,
    result_schema=StudyResult,
    title="Studies",
    description="Measures a portfolio's deaths against a reference, and fits an adjustment of the reference to them.",
    examples=_EXAMPLES,
)
