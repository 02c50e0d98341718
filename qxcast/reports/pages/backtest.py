"""The report of a backtest: the ranking of its candidates, and their errors by horizon and by age."""

from collections.abc import Sequence

from qxcast.backtesting.backtest import Backtest
from qxcast.reports import charts
from qxcast.reports.canvas import Chart
from qxcast.reports.pages.page import Section, render_page
from qxcast.values import Json


def backtest_report(backtest: Backtest, provenance: Json) -> str:
    summary = backtest.summary()
    scored = [candidate for candidate in summary["candidates"] if candidate["scores"]]
    origins = ", ".join(str(row["origin"]) for row in scored[0]["by_origin"])
    sections = [
        Section("Ranking", rows=[_ranking_row(candidate) for candidate in scored], charts=_score_charts(scored)),
        Section("Method", facts={"origins": origins, **summary["about"]}),
    ]
    return render_page("Backtest", provenance, backtest.warnings, sections)


def _ranking_row(candidate: Json) -> Json:
    scores = candidate["scores"]
    return {
        "rank": candidate["rank"],
        "model": candidate["label"],
        "RMSE of log m": scores["rmse_log_mx"],
        "80% holds": _percentage(scores["coverage_80"]),
        "95% holds": _percentage(scores["coverage_95"]),
        "interval score": scores["interval_score_95"],
        "AIC": candidate["aic"],
        "BIC": candidate["bic"],
        "expectancy": candidate["life_expectancy_65"],
        "annuity": candidate["annuity_65"],
    }


def _percentage(share: float | None) -> str | None:
    return None if share is None else f"{share:.0%}"


def _score_charts(candidates: Sequence[Json]) -> list[Chart]:
    return [
        charts.scores(candidates, "rmse_log_mx", by="horizon", title="Error by horizon", label="RMSE of log m"),
        charts.scores(
            candidates,
            "coverage_95",
            by="horizon",
            title="How often the 95% intervals held",
            label="Share of observed rates",
            goal=0.95,
        ),
        charts.scores(candidates, "rmse_log_mx", by="age", title="Error by age", label="RMSE of log m"),
    ]
