"""The charts of each kind of result by name, with their options. The API and `.plot()` both come through here."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from qxcast.backtesting.backtest import Backtest
from qxcast.charts.chart import Chart
from qxcast.comparison.comparison import Comparison
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.models.residuals import residuals
from qxcast.projection.projection import Projection
from qxcast.studies.study import Study
from qxcast.surface import Dataset, Surface
from qxcast.table import Table
from qxcast.valuation.valuing import Valuation
from qxcast.values import Json, Options, Selection


class Charts(Options):
    """The options of all the charts of one kind of result."""

    takes: ClassVar[dict[str, tuple[str, ...]]]
    """Each chart's name, and the options that it takes. The first is the default."""

    def draw(self, result: Any, name: str | None = None, **others: Any) -> Chart:
        """`others` are further results that the chart may show."""
        name = next(iter(self.takes)) if name is None else str(name).replace("_", "-")
        if name not in self.takes:
            detail = f"There is no chart of that name here: ask for one of {', '.join(self.takes)}."
            raise InputError("no_such_chart", detail, field="name", choices=self.takes)
        for option in sorted(self.model_fields_set - set(self.takes[name])):
            raise InputError("invalid_request", f"The chart {name} does not take {option}: leave it out.", field=option)
        return self._draw(result, name, **others)

    @abstractmethod
    def _draw(self, result: Any, name: str) -> Chart: ...


class DatasetCharts(Charts):
    """Observed `rates` by year, `rates-by-age`, or a heat map of the observed `improvements`."""

    series: str | None = None
    """Unless given, the first."""
    ages: Selection | None = None
    """Up to seven for `rates`, and any for `improvements`."""
    years: Selection | None = None
    """Up to seven for `rates-by-age`, and any for `improvements`."""

    takes: ClassVar = {
        "rates": ("series", "ages"),
        "rates-by-age": ("series", "years"),
        "improvements": ("series", "ages", "years"),
    }

    def _draw(self, result: Dataset | Surface, name: str) -> Chart:
        from qxcast.charts import datasets

        dataset = result if isinstance(result, Dataset) else Dataset((result,))
        surface = dataset[self.series or dataset.series[0]]
        if name == "rates":
            return datasets.rates(surface, self.ages)
        if name == "rates-by-age":
            return datasets.rates_by_age(surface, self.years)
        return datasets.improvements(surface, self.ages, self.years)


class FitCharts(Charts):
    """Observed and fitted `rates` by year or `rates-by-age`, a heat map of the `residuals`, their `qq` plot, one
    `parameter`, or the improvements that are the `assumptions` of `auto`."""

    ages: Selection | None = None
    """Up to seven for `rates`, and any for `residuals`."""
    years: Selection | None = None
    """Up to seven for `rates-by-age`, and any for `residuals`."""
    parameter: str | None = None
    """Such as `kt`. Unless given, the first that runs by year."""

    takes: ClassVar = {
        "rates": ("ages",),
        "rates-by-age": ("years",),
        "residuals": ("ages", "years"),
        "qq": (),
        "parameter": ("parameter",),
        "assumptions": (),
    }

    def _draw(self, result: Fit, name: str) -> Chart:
        from qxcast.charts import datasets, fits

        if name == "rates":
            return datasets.rates(result.surface, self.ages, result.mx)
        if name == "rates-by-age":
            return datasets.rates_by_age(result.surface, self.years, result.mx)
        if name == "residuals":
            return fits.residual_map(result, self.ages, self.years)
        if name == "qq":
            return fits.quantile_plot(residuals(result))
        if name == "parameter":
            return fits.parameter_chart(result, self.parameter)
        return fits.assumed_improvements(result.details)


class ProjectionCharts(Charts):
    """A fan of the `rates` with the observed ones, or of the `life-expectancy`; `rates-by-age`; a heat map of the
    `improvements`; the `assumptions` of `auto`; `first-order` rates beside the best estimate, or their `margin`."""

    ages: Selection | None = None
    """Up to seven for a fan, and any for `improvements`."""
    years: Selection | None = None
    """Unless given, up to 50 on either side of the projection's start. Up to seven for `rates-by-age`, and one for
    `first-order` and `margin`."""
    basis: Literal["period", "cohort"] = "period"
    """Of `life-expectancy`."""

    takes: ClassVar = {
        "rates": ("ages", "years"),
        "life-expectancy": ("ages", "years", "basis"),
        "rates-by-age": ("years",),
        "improvements": ("ages", "years"),
        "assumptions": (),
        "first-order": ("years",),
        "margin": ("years",),
    }

    def _draw(self, result: Projection, name: str, best_estimate: Projection | None = None) -> Chart:
        from qxcast.charts import fits, projections

        if name == "rates":
            return projections.rates(result, self.ages, self.years, best_estimate)
        if name == "life-expectancy":
            return projections.life_expectancy(result, self.ages, self.years, self.basis, best_estimate)
        if name == "rates-by-age":
            return projections.rates_by_age(result, self.years)
        if name == "improvements":
            return projections.improvements(result, self.ages, self.years)
        if name == "assumptions" and "study" in result.about:
            return fits.assumed_improvements(result.details, "The reference's assumed improvements")
        if name == "assumptions":
            return fits.assumed_improvements(result.details)
        return projections.first_order_charts(result, best_estimate, self.years)[name]


class BacktestCharts(Charts):
    """One candidate's `forecast` of rates against the actual ones, or all candidates' of the `life-expectancy`;
    their `error-by-horizon` or `error-by-age`; or the `coverage` of their intervals."""

    ages: Selection | None = None
    """Up to seven, for `forecast`."""
    rank: Annotated[int, Field(ge=1)] = 1
    """Of the candidate in `forecast`."""

    takes: ClassVar = {
        "forecast": ("ages", "rank"),
        "life-expectancy": (),
        "error-by-horizon": (),
        "error-by-age": (),
        "coverage": (),
    }

    def _draw(self, result: Backtest, name: str) -> Chart:
        from qxcast.charts import backtests

        if name == "forecast":
            return backtests.forecast_rates(result, self.ages, self.rank)
        if name == "life-expectancy":
            return backtests.forecast_expectancy(result)
        if name == "coverage":
            return backtests.coverage(result)
        return backtests.errors(result, "age" if name == "error-by-age" else "horizon")


class StudyCharts(Charts):
    """The ratios `actual-expected` with their intervals, or the `adjustment` by age."""

    by: str = "age_band"
    """`age_band`, `age`, `year`, `duration`, `amount_band` or a factor."""

    takes: ClassVar = {"actual-expected": ("by",), "adjustment": ()}

    def _draw(self, result: Study, name: str) -> Chart:
        from qxcast.charts import studies

        if name == "adjustment":
            return studies.adjustment_curve(result)
        if "," in self.by:
            raise InputError("invalid_request", "A chart is by one thing at a time: give one.", field="by")
        return studies.actual_expected(result, self.by.strip())


class ValuationCharts(Charts):
    """The `cash-flows` by year, the `quantiles` of the total, or each measure of `capital`."""

    takes: ClassVar = {"cash-flows": (), "quantiles": (), "capital": ()}

    def _draw(self, result: Valuation, name: str) -> Chart:
        from qxcast.charts import valuations

        if name == "cash-flows":
            return valuations.cash_flows(result.cash_flows)
        if name == "quantiles":
            return valuations.quantiles(result.result)
        return valuations.capital(result.result)


class TableCharts(Charts):
    """The `values` of one column, by age or year."""

    column: str | None = None
    ages: Selection | None = None
    years: Selection | None = None

    takes: ClassVar = {"values": ("column", "ages", "years")}

    def _draw(self, result: Table, name: str) -> Chart:
        from qxcast.charts import tables

        return tables.table_chart(result, self.column, self.ages, self.years)


class ComparisonCharts(Charts):
    """A heat map of the `ratio` of q."""

    takes: ClassVar = {"ratio": ()}

    def _draw(self, result: Comparison, name: str) -> Chart:
        from qxcast.charts import comparisons

        return comparisons.ratio_map(result)


_CHARTS: dict[type, type[Charts]] = {
    Dataset: DatasetCharts,
    Surface: DatasetCharts,
    Fit: FitCharts,
    Projection: ProjectionCharts,
    Backtest: BacktestCharts,
    Study: StudyCharts,
    Valuation: ValuationCharts,
    Table: TableCharts,
    Comparison: ComparisonCharts,
}


def plot(result: object, name: str | None = None, **options: Any) -> Chart:
    """See `Plottable.plot`."""
    charts = next(charts for kind, charts in _CHARTS.items() if isinstance(result, kind))
    others: Json = {}
    if isinstance(result, Projection) and "best_estimate" in options:
        others["best_estimate"] = options.pop("best_estimate")
        if not isinstance(others["best_estimate"], Projection | None):
            detail = "best_estimate is the Projection that this first-order one was made from: give that."
            raise InputError("invalid_request", detail, field="best_estimate")
    for option in sorted(options.keys() - charts.model_fields.keys()):
        known = ", ".join(charts.model_fields) or "none"
        raise InputError("invalid_request", f"These charts have no option {option}. They have {known}.", field=option)
    given = {option: value for option, value in options.items() if value is not None}
    return charts(**given).draw(result, name, **others)
