"""The method `plot`, which the results share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qxcast.charts.chart import Chart


class Plottable:
    def plot(self, name: str | None = None, **options: Any) -> "Chart":
        """A chart, which a notebook shows without a network. It has `save(path)`, `to_altair()` and `spec`.

        Args:
            name: Unless given, the first of the result's charts.
                Dataset, Surface: `rates`, `rates-by-age`, `improvements`.
                Fit: `rates`, `rates-by-age`, `residuals`, `qq`, `parameter`, `assumptions`.
                Projection: `rates`, `life-expectancy`, `rates-by-age`, `improvements`, `assumptions`, `first-order`,
                    `margin`.
                Backtest: `forecast`, `life-expectancy`, `error-by-horizon`, `error-by-age`, `coverage`.
                Study: `actual-expected`, `adjustment`.
                Valuation: `cash-flows`, `quantiles`, `capital`.
                Table: `values`.
                Comparison: `ratio`.
            **options: Those that the chart takes.
                ages: Such as `65`, `"65,85"` or `"60-90"`. Up to seven where each has a line.
                years: Likewise.
                series: Of a dataset. Unless given, its first.
                parameter: Of a fit, such as `kt`.
                basis: Of a projection's `life-expectancy`: `period` (the default) or `cohort`.
                best_estimate: The projection that a first-order one was made from, to stand beside it.
                rank: Of the candidate in a backtest's `forecast`; 1 unless given.
                by: Of `actual-expected`: `age_band` (the default), `age`, `year` or a factor.
                column: Of a table; unless given, `value`.

        >>> import numpy as np
        >>> import qxcast
        >>> series = qxcast.Surface(np.arange(60, 70), np.arange(2000, 2020), given_mx=np.full((10, 20), 0.01))
        >>> series.plot("rates", ages="60,65")
        <Chart: Observed rates by year: total>
        """
        # The charts lie above the results, so this is the one import that goes upwards.
        from qxcast.charts.catalogue import plot

        return plot(self, name, **options)
