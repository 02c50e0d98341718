"""A toy kind of job, as one module: the deaths of a series, added up in one part for each year."""

from qxcast import Notice
from qxcast.values import Record
from workers.jobs.base import JobKind
from workers.jobs.schemas import EXAMPLE_SERIES, OpenAnswer
from workers.jobs.series import SeriesRequest


class YearTotal(Record):
    deaths: float


class Tally(Record):
    years: tuple[YearTotal, ...]
    warnings: tuple[Notice, ...] = ()

    def summary(self):
        return {"deaths_by_year": [year.deaths for year in self.years]}


class TallyRequest(SeriesRequest):
    def plan(self, id, results, settings):
        n_years = len(self.load_surface(results).years)
        return self.plan_on_series(results, self, models=[], parts=n_years)

    def run_part(self, results, number):
        deaths = self.load_surface(results).deaths
        return YearTotal(float(deaths[:, number].sum()))

    def finish(self, id, results, parts):
        return Tally(tuple(parts))


class TallyResult(OpenAnswer):
    deaths_by_year: list[float]


TALLY = JobKind(
    name="tally",
    request_class=TallyRequest,
    result_class=Tally,
    tags={"Tally": Tally, "YearTotal": YearTotal},
    result_schema=TallyResult,
    title="Tallies",
    description="Adds up the deaths of each year.",
    examples={"one_series": EXAMPLE_SERIES},
)
