"""What the jobs share that fit models to one series of a dataset."""

from collections.abc import Iterable

from qxcast import Dataset, Surface
from qxcast.models.base import Model
from qxcast.values import Options
from store.results import DATASET, ResultStore, Stored
from workers.jobs.base import Id, JobRequest, Plan, inherited_provenance


class SeriesRequest(JobRequest):
    dataset_id: Id
    series: str | None = None
    """Unless given, the dataset's only one."""

    def load_dataset(self, results: ResultStore) -> Stored[Dataset]:
        return results.load(DATASET, self.dataset_id, "dataset_id")

    def load_surface(self, results: ResultStore) -> Surface:
        return self.load_dataset(results).value[self.series]

    def load_companions(self, results: ResultStore, model: Model) -> list[Surface]:
        """The other series that the model is fitted with, from this dataset unless it names another."""
        surfaces: list[Surface] = []
        for companion in model.companions():
            dataset = results.load(DATASET, companion.dataset_id or self.dataset_id, "model")
            surfaces.append(dataset.value[companion.series])
        return surfaces

    def plan_on_series(self, results: ResultStore, resolved: Options, models: Iterable[Model], parts: int = 0) -> Plan:
        """The plan of a job that depends on this dataset, and on those that the models pool with it."""
        dataset = self.load_dataset(results)
        series = dataset.value[self.series].name
        pooled_hashes = self._pooled_hashes(results, models)

        provenance = inherited_provenance(dataset)
        provenance["series"] = series
        if pooled_hashes:
            provenance["pooled_datasets"] = pooled_hashes

        request = resolved.model_dump(mode="json")
        request["series"] = series
        return Plan(request=request, provenance=provenance, requires=[dataset.id, *pooled_hashes], parts=parts)

    def _pooled_hashes(self, results: ResultStore, models: Iterable[Model]) -> dict[str, str]:
        """The SHA-256 of each other dataset that the models name, by its id."""
        ids: set[str] = set()
        for model in models:
            for companion in model.companions():
                if companion.dataset_id is not None and companion.dataset_id != self.dataset_id:
                    ids.add(companion.dataset_id)
        return {id: results.load(DATASET, id).provenance["sha256"] for id in sorted(ids)}
