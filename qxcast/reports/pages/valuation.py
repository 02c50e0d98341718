"""The report of a valuation: its total, its capital, its distribution, its cash flows and its basis.

A stored valuation may lack `sources` and `standard_formula`, and any may lack `one_year` and a distribution.
"""

from collections.abc import Mapping

import numpy as np

from qxcast.charts.chart import Chart
from qxcast.charts.valuation_figures import capital_measures, quantiles_by_level
from qxcast.projection.projection import Projection
from qxcast.reports.pages import extract
from qxcast.reports.pages.page import Formula, Section, facts_of, population_of, render_page
from qxcast.table import Table
from qxcast.valuation.valuing import Valuation
from qxcast.values import Json

_WHOLE_UNITS_FROM = 1000
"""A smaller amount, such as the value of an annuity of 1, needs its decimals."""
_SINGLE_YEARS = 10
"""Later cash flows are shown by decade."""
_MOST_QUANTILES_DRAWN = 15

_EXTRACT_YEARS_AHEAD = 0, 20
_MOST_SERIES_EXTRACTED = 4

_FORMULA = [
    Formula(
        "value = Σ payment · P(it falls due) · discount factor\nP(alive after s years) = exp(-Σ m · time in the cell)"
    ),
    "The first sum runs over each policy's benefits, less its premiums. The second runs over the cells of an age and a "
    "calendar year that the life passes through, in each of which the force of mortality m is constant. There are no "
    "expenses or lapses.",
]

_SOURCES = {
    "trend": "Trend: how the population's rates will move",
    "basis": "Basis: the error of a study's adjustment",
    "chance": "Chance: who dies when",
}


def valuation_report(valuation: Valuation, projections: Mapping[str, Projection], provenance: Json) -> str:
    """`projections` are those that it was made on, by series. They need no paths."""
    result = valuation.summary()
    date = result["about"].get("valuation_date") or f"{result['about']['year']}-01-01"
    policies = "One policy is" if result["n_policies"] == 1 else f"{result['n_policies']:,} policies are"
    headline = f"{policies} worth {_money(result['total'])} on {date}."
    sources = provenance["projections"]
    checks = [check for projection in projections.values() for check in projection.checks]
    failed = sum(not check.passed for check in checks)
    outcome = f"{failed} of {len(checks)} FAILED" if failed else f"{len(checks)} of {len(checks)} passed"
    return render_page(
        "Valuation",
        provenance,
        population="; ".join(_population(series, source) for series, source in sources.items()),
        headline=headline,
        checks=f"Checks of its tables: {outcome}." if checks else "",
        conclusion=Section("Conclusion", notes=_conclusions(result), rows=_total_rows(valuation.policies)),
        warnings=valuation.warnings,
        sections=[
            _capital_section(result),
            Section("Basis", rows=[_basis_row(series, each, provenance) for series, each in projections.items()]),
            Section("Assumptions", facts=facts_of(result["about"])),
            Section("Formula", paragraphs=_FORMULA),
            _extract_section(projections, result["about"]["year"]),
            Section("Charts", charts=_charts(valuation)),
            _distribution_section(result),
            Section("Sources of the spread", rows=_source_rows(result)),
            Section("One-year capital", facts=_one_year_facts(result.get("one_year"))),
            _cash_flow_section(valuation.cash_flows),
        ],
    )


def _population(series: str, source: Json) -> str:
    """The policies' series, and whose table values it."""
    if "dataset_name" not in source:
        return f"{series} on {source.get('table', 'an imported table')}"
    return f"{series} on the table of {population_of(source)}"


def _extract_section(projections: Mapping[str, Projection], year: int) -> Section:
    shown = dict(list(projections.items())[:_MOST_SERIES_EXTRACTED])
    columns = {
        f"{series}, {year + ahead}": extract.projection_column(projection, year + ahead)
        for series, projection in shown.items()
        for ahead in _EXTRACT_YEARS_AHEAD
        if year + ahead in projection.years
    }
    ages = np.unique(np.concatenate([projection.ages for projection in shown.values()]))
    is_select = any(projection.selection for projection in shown.values())
    paragraphs = ["Of a select table, these are the ultimate rates."] if is_select else []
    return Section("Extract of q", paragraphs, rows=extract.extract_rows(extract.extract_ages(ages), columns))


def _charts(valuation: Valuation) -> list[Chart]:
    names = ["capital"]
    if valuation.result["distribution"] and len(quantiles_by_level(valuation.result)) <= _MOST_QUANTILES_DRAWN:
        names.append("quantiles")
    if len(valuation.cash_flows):
        names.append("cash-flows")
    return [valuation.plot(name) for name in names]


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= _WHOLE_UNITS_FROM or amount == 0 else f"{amount:,.3f}"


def _share(amount: float, total: float) -> str | None:
    """None where the total is negative or smaller than the amount, as a reserve may be."""
    return f"{amount / total:.2%}" if total > abs(amount) else None


def _with_share(amount: float, total: float) -> str:
    share = _share(amount, total)
    return _money(amount) if share is None else f"{_money(amount)} ({share})"


def _conclusions(result: Json) -> list[str]:
    total = result["total"]
    notes: list[str] = []
    if one_year := result.get("one_year"):
        amount = _with_share(one_year["amount"], one_year["mean"])
        notes.append(f"The capital for one year's trend risk, at 99.5%, is {amount}.")
    if formula := result.get("standard_formula"):
        amount = _with_share(formula["capital"], total)
        notes.append(f"The standard formula asks for {amount}, for longevity and mortality risk together.")
    if distribution := result["distribution"]:
        quantile = _money(distribution["quantile_0.995"])
        notes.append(f"Over the whole run-off, the value exceeds {quantile} with a chance of 1 in 200.")
        if not distribution.get("scenarios"):
            notes.append("That leaves out chance deaths, which dominate in a small scheme: chance_deaths adds them.")
    else:
        notes.append("The tables have no simulated paths, so the total has no distribution without chance_deaths.")
    sources = {name: source for name, source in (result.get("sources") or {}).items() if source}
    if len(sources) > 1:
        largest = max(sources, key=lambda name: sources[name]["share"])
        notes.append(f"The largest source of its variance is {largest}, with {sources[largest]['share']:.0%}.")
    return notes


def _total_rows(policies: Table) -> list[Json]:
    """By series and product, and then in all."""
    groups: list[tuple[str, str, np.ndarray]] = []
    for series in np.unique(policies["series"]):
        of_series = policies["series"] == series
        for product in np.unique(policies["product"][of_series]):
            values = policies["value"][of_series & (policies["product"] == product)]
            groups.append((str(series), product.replace("_", " "), values))
    if len(groups) > 1:
        groups.append(("all", "all", policies["value"]))
    return [
        {"series": series, "product": product, "policies": f"{len(values):,}", "value": _money(values.sum())}
        for series, product, values in groups
    ]


def _distribution_section(result: Json) -> Section:
    distribution = result["distribution"]
    if distribution is None:
        return Section("Distribution")
    total = result["total"]
    by_level = quantiles_by_level(result)
    facts = {"mean": _money(distribution["mean"]), "standard deviation": _money(distribution["sd"])}
    facts["chance deaths"] = "included" if distribution.get("scenarios") else "left out"
    facts |= {name: f"{distribution[name]:,}" for name in ("paths", "scenarios") if distribution.get(name)}
    rows = [
        {"quantile": level, "value": _money(value), "less the total": _with_share(value - total, total)}
        for level, value in by_level.items()
    ]
    return Section("Distribution", facts=facts, rows=rows)


def _source_rows(result: Json) -> list[Json]:
    return [
        {
            "source": _SOURCES[name],
            "standard deviation": _money(source["sd"]) if source else "not included",
            "share of the variance": f"{source['share']:.0%}" if source else None,
        }
        for name, source in (result.get("sources") or {}).items()
    ]


def _cash_flow_section(table: Table) -> Section:
    years = table["year"]
    if not len(years):
        return Section("Cash flows")
    names = {"value": "expected", "present_value": "present value"}
    if "premiums" in table.columns and table["premiums"].any():
        names = {"benefits": "benefits", "premiums": "premiums", "value": "net", "present_value": "present value"}
    starts = [*range(min(_SINGLE_YEARS, len(years))), *range(_SINGLE_YEARS, len(years), _SINGLE_YEARS)]
    decimals = 0 if np.abs(table["value"]).max() >= _WHOLE_UNITS_FROM else 3

    def sums(years: slice) -> Json:
        return {label: f"{table[name][years].sum():,.{decimals}f}" for name, label in names.items()}

    rows: list[Json] = []
    for start, end in zip(starts, [*starts[1:], len(years)], strict=True):
        period = str(years[start]) if end == start + 1 else f"{years[start]}-{years[end - 1]}"
        rows.append({"years": period} | sums(slice(start, end)))
    rows.append({"years": "all"} | sums(slice(None)))
    return Section("Cash flows", rows=rows)


def _capital_section(result: Json) -> Section:
    measures = capital_measures(result)
    rows = [
        {
            "measure": measure.name,
            "amount": _money(measure.amount),
            "of the total": _share(measure.amount, result["total"]),
            "covers": measure.covers,
        }
        for measure in measures
    ]
    notes = []
    if "one_year" not in result:
        notes.append("One-year capital was not asked for. A valuation on projections of fits gets it with one_year.")
    return Section("Capital", paragraphs=notes, rows=rows)


def _one_year_facts(one_year: Json | None) -> Json:
    if one_year is None:
        return {}
    mean = one_year["mean"]
    return {
        "capital": _with_share(one_year["amount"], mean),
        "its standard error": _with_share(one_year["amount_standard_error"], mean),
        "mean after a year": _money(mean),
        "quantile after a year": _money(one_year["quantile"]),
        "paths": f"{one_year['paths']:,}",
        "failed paths": one_year["failed_paths"],
        "simulated year": ", ".join(f"{year} for {series}" for series, year in one_year["simulated_years"].items()),
    }


def _basis_row(series: str, projection: Projection, provenance: Json) -> Json:
    source = provenance["projections"][series]
    about = projection.about
    made_from = [about["model"]]
    if "borrowed_trend" in about:
        made_from.append(f"with the trend of {about['borrowed_trend']['model']}")
    if "study" in about:
        made_from.append("adjusted by a study")
    if projection.is_first_order:
        made_from.append("first order")
    if projection.selection:
        made_from.append("select")
    return {
        "series": series,
        "table": source.get("table", source["projection_id"]),
        "made from": ", ".join(made_from),
        "ages": f"{projection.ages[0]}-{projection.ages[-1]}",
        "projected from": projection.first_projected_year,
        "paths": f"{projection.paths:,}",
    }
