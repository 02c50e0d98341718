"""The report of a backtest: the ranking of its candidates, their errors and warnings, and the years used."""

from collections.abc import Sequence

from qxcast.backtesting.backtest import Backtest
from qxcast.reports import charts
from qxcast.reports.canvas import Chart
from qxcast.reports.pages.page import Section, render_page
from qxcast.values import Json, spans


def backtest_report(backtest: Backtest, provenance: Json) -> str:
    summary = backtest.summary()
    scored = [candidate for candidate in summary["candidates"] if candidate["scores"]]
    origins = ", ".join(str(row["origin"]) for row in scored[0]["by_origin"])
    sections = [
        Section("Ranking", rows=[_ranking_row(candidate) for candidate in scored]),
        Section("Warnings by candidate", notes=_warning_notes(summary["candidates"])),
        Section("Years used", rows=_year_rows(scored)),
        Section("Errors", charts=_score_charts(scored)),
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


def _warning_notes(candidates: Sequence[Json]) -> list[str]:
    notes: list[str] = []
    for candidate in candidates:
        for warning in candidate.get("warnings", []):
            source = candidate["label"]
            if "origins" in warning:  # A stored backtest may not say.
                source += f", fitted to {_origins_text(warning['origins'])}"
            notes.append(f"{source}: {warning['detail']}")
    return notes


def _origins_text(origins: Sequence[int]) -> str:
    """The last comes first, since a warning's figures are its own."""
    *earlier, last = origins
    if not earlier:
        return str(last)
    return f"{last} (also {spans(earlier)})"


def _year_rows(candidates: Sequence[Json]) -> list[Json]:
    """A row for each window, with the candidates that share it. A stored backtest may not have its windows."""
    labels: dict[tuple[int, int, int], list[str]] = {}
    for candidate in candidates:
        for row in candidate["by_origin"]:
            if "fitted_years" in row:
                first_fitted, origin = row["fitted_years"]
                _, last_scored = row["scored_years"]
                labels.setdefault((origin, first_fitted, last_scored), []).append(candidate["label"])
    return [
        {
            "origin": origin,
            "fitted": spans(range(first_fitted, origin + 1)),
            "scored": spans(range(origin + 1, last_scored + 1)),
            "candidates": ", ".join(names),
        }
        for (origin, first_fitted, last_scored), names in sorted(labels.items())
    ]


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
