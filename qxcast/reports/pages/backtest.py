"""The report of a backtest: the ranking of its candidates, their errors and warnings, and the years used."""

from collections.abc import Sequence
from contextlib import suppress

from qxcast.backtesting.backtest import Backtest
from qxcast.charts.chart import Chart
from qxcast.errors import InputError, Notice
from qxcast.reports.pages.page import Formula, Section, facts_of, population_of, render_page
from qxcast.values import Json, spans

_LEADS = {
    "clear": ", with a clear lead",
    "suggestive": ", with a lead that is only suggestive",
    "unclear": ", but with no clear lead",
}

_FORMULA = [
    Formula(
        "RMSE = sqrt(mean of (log forecast m - log actual m)²)\n"
        "interval score = mean of (upper - lower + 40 · distance outside)"
    ),
    "Each candidate is fitted to the years up to an origin, and scored on those after it. Means are over all ages, "
    "years ahead and origins. The interval score is of the 95% interval of log m. For both, lower is better.",
]


def backtest_report(backtest: Backtest, provenance: Json) -> str:
    summary = backtest.summary()
    scored = [candidate for candidate in summary["candidates"] if candidate["scores"]]
    origins = ", ".join(str(row["origin"]) for row in scored[0]["by_origin"])
    verdict = summary.get("verdict")  # A stored backtest may not have one.
    return render_page(
        "Backtest",
        provenance,
        population=population_of(provenance),
        headline=_headline(summary["candidates"], verdict),
        conclusion=Section(
            "Verdict and ranking",
            paragraphs=[verdict["detail"]] if verdict else [],
            rows=[_ranking_row(candidate) for candidate in scored],
        ),
        warnings=[*backtest.warnings, *(Notice("", note) for note in _warning_notes(summary["candidates"]))],
        sections=[
            Section("Forecast against actual", charts=_charts(backtest, "life-expectancy", "forecast")),
            Section("Years used", rows=_year_rows(scored)),
            Section("Assumptions", facts={"origins": origins, **summary["about"]}),
            Section("Formula", paragraphs=_FORMULA),
            Section("Errors", charts=_charts(backtest, "error-by-horizon", "error-by-age", "coverage")),
            Section("Candidates", rows=[_candidate_row(candidate) for candidate in summary["candidates"]]),
        ],
    )


def _headline(candidates: Sequence[Json], verdict: Json | None) -> str:
    best = candidates[0]["label"]
    if len(candidates) == 1:
        return f"The model {best} was scored alone."
    lead = _LEADS.get(verdict["lead"], "") if verdict else ""
    return f"The model {best} ranks first of {len(candidates)}{lead}."


def _candidate_row(candidate: Json) -> Json:
    options = ", ".join(f"{name} {value}" for name, value in facts_of(candidate["model"]).items() if name != "name")
    return {
        "rank": candidate["rank"],
        "label": candidate["label"],
        "model": candidate["model"]["name"],
        "options": options,
    }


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


def _charts(backtest: Backtest, *names: str) -> list[Chart]:
    """A stored backtest may not have its forecasts, and any may lack the age of the expectancy."""
    charts: list[Chart] = []
    for name in names:
        with suppress(InputError):
            charts.append(backtest.plot(name))
    return charts
