"""The report of a study: its conclusion, actual over expected in every way, and the adjustment with its tests."""

from collections.abc import Mapping

from qxcast.reports import study_charts
from qxcast.reports.canvas import Chart
from qxcast.reports.pages.page import Section, render_page
from qxcast.studies.actual_expected import ActualExpected
from qxcast.studies.levels import DURATION
from qxcast.studies.study import Study
from qxcast.table import Table
from qxcast.values import Json, spans

_LEAST_DEATHS_FOR_AMOUNTS = 10
"""A sum of fewer amounts says too much about one person's, so the page leaves it out."""

_LEAST_DEATHS_FOR_FINE_GROUPS = 200
"""With fewer, most five years of age, and most single durations, would hold a handful of deaths."""
_FINE_GROUPS: Json = {"band_width": 5, "durations": ("15+",)}
_COARSE_GROUPS: Json = {"band_width": 10, "durations": ("1-4", "5+")}

_SMALLEST_P_VALUE = 0.001
"""That three decimals can show."""

_REFERENCES = {
    "projection": "a projection or table",
    "first_order": "a first-order table",
    "observed": "observed rates",
}
_FORMS = {
    "smooth": "a curve in age, shrunk towards the reference as far as the data are thin",
    "factor": "log(m / reference) = a",
    "linear": "log(m / reference) = a + b (age - 70)",
    "brass": "logit q = a + b logit q of the reference",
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
    summary = study.summary()
    tables = _tables(study, summary)
    level, *notes = [finding.detail for finding in study.findings]
    if summary["amounts"] and summary["deaths"] < _LEAST_DEATHS_FOR_AMOUNTS:
        notes.append("The sums of amounts are withheld, since they rest on so few people.")
    sections = [
        Section("Conclusion", notes=notes, rows=_ratio_rows(summary)),
        Section("Actual over expected", notes=[study_charts.KEY], charts=_charts(summary, tables)),
        Section("Adjustment", facts=_adjustment_facts(summary["adjustment"]), rows=_estimate_rows(summary)),
        Section("Tests of the adjustment", rows=_test_rows(summary["adjustment"]["tests"])),
        Section("Data", facts=_data_facts(summary, provenance)),
        Section("Left out", rows=[_left_out_row(extent) for extent in summary["left_out"]]),
        *(_table_section(name, table) for name, table in tables.items()),
    ]
    return render_page("Experience study", provenance, study.warnings, sections, headline=level)


def _tables(study: Study, summary: Json) -> dict[str, Table]:
    """By age band, by year, and by each factor that has several levels. The first column of each is its label."""
    groups = _FINE_GROUPS if summary["deaths"] >= _LEAST_DEATHS_FOR_FINE_GROUPS else _COARSE_GROUPS
    names = ["age_band", "year", *(name for name, levels in summary["factors"].items() if len(levels) > 1)]
    return {name: ActualExpected(by=(name,), **groups).read(study) for name in names}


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


def _charts(summary: Json, tables: Mapping[str, Table]) -> list[Chart]:
    adjustment = summary["adjustment"]
    caption = f"By {summary['weight']}."
    shown = _age_charts(adjustment, tables["age_band"], caption)
    for name, table in tables.items():
        labels = _labels(table)
        has_single_years = not any("-" in label for label in labels)
        if name in ("year", DURATION) and has_single_years:
            positions = [int(label.removesuffix("+")) for label in labels]
            note = f" The last point is {labels[-1]}." if labels[-1].endswith("+") else ""
            shown.append(study_charts.ratios_along(table, positions, name=name, caption=caption + note, curve=None))
        elif name != "age_band":
            shown.append(study_charts.ratios_by_level(table, labels, name=name.replace("_", " "), caption=caption))
    return shown


def _age_charts(adjustment: Json, by_band: Table, caption: str) -> list[Chart]:
    """With rating factors the curve is that of some of the lives, so it does not share a chart with all of them."""
    ends = [label.split("-") for label in _labels(by_band)]
    middles = [(int(first) + int(last)) / 2 for first, last in ends]
    if not adjustment["levels"]:
        caption += " The band is the adjustment's 95% interval."
        return [study_charts.ratios_along(by_band, middles, name="age", caption=caption, curve=adjustment["curve"])]
    first_levels = ", ".join(f"{name} {levels[0]}" for name, levels in adjustment["levels"].items())
    curve_caption = f"For {first_levels}, with its 95% interval."
    return [
        study_charts.ratios_along(by_band, middles, name="age", caption=caption, curve=None),
        study_charts.adjustment_curve(adjustment["curve"], caption=curve_caption),
    ]


def _adjustment_facts(adjustment: Json) -> Json:
    factors = [f"{name} (against {levels[0]})" for name, levels in adjustment["levels"].items()]
    return {
        "Form": f"{adjustment['name']}: {_FORMS[adjustment['name']]}",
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
