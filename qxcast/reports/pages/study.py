"""The report of a study: its conclusion, actual over expected in every way, and the adjustment with its tests."""

from qxcast.charts.chart import Chart
from qxcast.reports.pages.formulas import adjustment_formula
from qxcast.reports.pages.page import Formula, Section, population_of, render_page
from qxcast.studies.study import Study
from qxcast.table import Table
from qxcast.values import Json, spans

_LEAST_DEATHS_FOR_AMOUNTS = 10
"""A sum of fewer amounts says too much about one person's, so the page leaves it out."""

_KEY_TO_CHARTS = (
    "Blue points are actual over expected. A pale point rests on so little that its interval is longer than the "
    "scale, and a triangle lies beyond the scale."
)

_SMALLEST_P_VALUE = 0.001
"""That three decimals can show."""

_REFERENCES = {
    "projection": "a projection or table",
    "first_order": "a first-order table",
    "observed": "observed rates",
}
_AGE_TESTS = {"chi_square": "Chi-square by age", "signs": "Signs by age", "runs": "Runs by age"}
_SHOCK_TREATMENTS = {
    "compared_with_nation": "compared with what the nation had",
    "compared_with_table": "compared with the reference as it is",
    "left_out": "left out",
}
_REASONS = {
    "unusable": "An open age group, or a missing number",
    "not_in_reference": "Not in the reference",
    "shock_year": "Shock years",
}


def study_report(study: Study, provenance: Json) -> str:
    from qxcast.charts import studies

    summary = study.summary()
    adjustment = summary["adjustment"]
    names = ["age_band", "year", *(name for name, levels in summary["factors"].items() if len(levels) > 1)]
    level, *notes = [finding.detail for finding in study.findings]
    if summary["amounts"] and summary["deaths"] < _LEAST_DEATHS_FOR_AMOUNTS:
        notes.append("The sums of amounts are withheld, since they rest on so few people.")
    formula = [
        Formula("A/E = Σ deaths / Σ (central exposure · m of the reference)"),
        "By amounts, each death and each year of exposure counts with its amount. The adjustment is",
        *adjustment_formula(adjustment["name"], bool(adjustment["levels"])),
    ]
    return render_page(
        "Experience study",
        provenance,
        population=population_of(provenance, summary["series"] or "both sexes"),
        headline=level,
        conclusion=Section("Conclusion", notes=notes, rows=_ratio_rows(summary)),
        warnings=study.warnings,
        sections=[
            Section("Tests of the adjustment", rows=_test_rows(adjustment["tests"])),
            Section("Data and assumptions", facts=_data_facts(summary, provenance)),
            Section("Left out", rows=[_left_out_row(extent) for extent in summary["left_out"]]),
            Section("Formula", paragraphs=formula),
            Section("Adjustment", facts=_adjustment_facts(adjustment), rows=_estimate_rows(summary)),
            Section("Actual over expected", paragraphs=[_KEY_TO_CHARTS], charts=_charts(study, names)),
            *(_table_section(name, studies.grouped(study, name)) for name in names),
        ],
    )


def _labels(table: Table) -> list[str]:
    return [str(label) for label in next(iter(table.columns.values()))]


def _percent(ratio: float | None) -> str | None:
    return None if ratio is None else f"{ratio:,.1%}"


def _interval(figures: Json) -> str | None:
    if figures["lower"] is None:
        return None
    return f"{_percent(figures['lower'])} to {_percent(figures['upper'])}"


def _ratio_rows(summary: Json) -> list[Json]:
    rows: list[Json] = []
    for weight in "lives", "amounts":
        figures = summary[weight]
        if figures is None:
            continue
        is_shown = weight == "lives" or summary["deaths"] >= _LEAST_DEATHS_FOR_AMOUNTS
        decimals = 1 if weight == "lives" else 0
        row = {
            "by": weight,
            "actual": f"{figures['actual']:,.0f}" if is_shown else "withheld",
            "expected": f"{figures['expected']:,.{decimals}f}" if is_shown else "withheld",
            "A/E": _percent(figures["ratio"]),
            "95% interval": _interval(figures),
            "credibility": f"{figures['credibility']:.0%}",
            "credible A/E": _percent(figures["credible_ratio"]),
            "deaths for full credibility": f"{figures['deaths_for_full_credibility']:,.0f}",
        }
        rows.append(row)
    return rows


def _charts(study: Study, names: list[str]) -> list[Chart]:
    """With rating factors, the adjustment's curve has a chart of its own."""
    from qxcast.charts import studies

    by_age, *others = [studies.actual_expected(study, name) for name in names]
    if study.details["adjustment"]["levels"]:
        return [by_age, studies.adjustment_curve(study), *others]
    return [by_age, *others]


def _adjustment_facts(adjustment: Json) -> Json:
    factors = [f"{name} (against {levels[0]})" for name, levels in adjustment["levels"].items()]
    return {
        "Form": adjustment["name"],
        "Rating factors": ", ".join(factors) or "none",
        "Effective parameters": f"{adjustment['parameters']:.1f}",
        "Deviance": f"{adjustment['deviance']:,.1f} in {adjustment['cells']:,} cells",
        "AIC": f"{adjustment['aic']:,.1f}",
    }


def _estimate_rows(summary: Json) -> list[Json]:
    scale = summary["adjustment"]["scale"].replace("_", " ")
    return [
        {
            "term": estimate["name"],
            f"estimate, in {scale}": f"{estimate['estimate']:.4f}",
            "standard error": f"{estimate['standard_error']:.4f}",
            "95% interval": f"{estimate['lower']:.4f} to {estimate['upper']:.4f}",
        }
        for estimate in summary["adjustment"]["estimates"]
    ]


def _test_rows(tests: Json) -> list[Json]:
    named = {title: tests[name] for name, title in _AGE_TESTS.items()}
    for name, test in tests["by"].items():
        named[f"Chi-square by {name.replace('_', ' ')}"] = test
    return [
        {
            "test": title,
            "statistic": test["statistic"],
            "degrees of freedom": test.get("degrees_of_freedom"),
            "chance of so poor a fit": _p_value_text(test["p_value"]),
        }
        for title, test in named.items()
    ]


def _p_value_text(p_value: float | None) -> str:
    if p_value is None:
        return "too few data to test"
    if p_value < _SMALLEST_P_VALUE:
        return f"under {_SMALLEST_P_VALUE}"
    return f"{p_value:.3f}"


def _data_facts(summary: Json, provenance: Json) -> Json:
    source = provenance.get("reference", {})
    names = [source.get("table") or source.get("dataset_name"), summary["reference"]["series"]]
    reference = _REFERENCES[summary["reference"]["kind"]]
    if any(names):
        reference += f" ({'; '.join(filter(None, names))})"
    shocks = [f"{spans(years)} {_SHOCK_TREATMENTS[name]}" for name, years in summary["shock_years"].items() if years]
    return {
        "Series": summary["series"] or "both sexes",
        "Reference": reference,
        "Ages": "{}-{}".format(*summary["ages"]),
        "Years": "{}-{}".format(*summary["years"]),
        "Deaths": f"{summary['deaths']:,.0f}",
        "Central exposure": f"{summary['exposure']:,.0f} years",
        "Weight": summary["weight"],
        "Shock years": "; ".join(shocks) or "none",
    }


def _left_out_row(extent: Json) -> Json:
    return {
        "reason": _REASONS[extent["reason"]],
        "ages": extent["ages"],
        "years": extent["years"],
        "deaths": f"{extent['deaths']:,.0f}",
        "exposure": f"{extent['exposure']:,.0f}",
    }


def _table_section(name: str, table: Table) -> Section:
    """It has no sums of amounts, and exposure only in whole years, since a row may rest on one person."""
    rows = [
        {
            "group": label,
            "exposure": f"{row['exposure']:,.0f}",
            "deaths": f"{row['deaths']:,.0f}",
            f"A/E by {table.about['weight']}": _percent(row["ratio"]),
            "95% interval": _interval(row),
            "adjustment": _percent(row["fitted_ratio"]),
        }
        for label, row in zip(_labels(table), table.rows(), strict=True)
    ]
    return Section(f"By {name.replace('_', ' ')}", rows=rows)
