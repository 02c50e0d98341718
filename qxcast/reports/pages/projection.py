"""The report of a projection. A first-order one stands beside its best estimate throughout."""

from contextlib import suppress

from qxcast.charts.chart import Chart
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.projection.projection import Check, Projection
from qxcast.projection.traits import is_static
from qxcast.reports.pages import extract
from qxcast.reports.pages.assumptions import assumption_sections
from qxcast.reports.pages.fit import diagnostics_section, model_section
from qxcast.reports.pages.formulas import projection_formula
from qxcast.reports.pages.key_figures import headline, key_figures, key_figures_section
from qxcast.reports.pages.page import Section, facts_of, population_of, render_page
from qxcast.values import Json

_YEARS_BESIDE_THE_BEST_ESTIMATE = 0, 20


def projection_report(
    projection: Projection, provenance: Json, fit: Fit | None = None, best_estimate: Projection | None = None
) -> str:
    """`fit` is the one that was projected. `best_estimate` is the projection that a first-order one was made from."""
    figures = key_figures(projection, best_estimate)
    # A first-order table is meant to be prudent rather than plausible, so it shows its best estimate's checks.
    checks = (best_estimate or projection).checks
    whose = "" if best_estimate is None else " of the best estimate"
    sections = [
        Section(f"Checks{whose}", rows=[_check_row(check) for check in checks]),
        *assumption_sections(projection, fit, best_estimate),
        Section("Formula", paragraphs=projection_formula(projection, fit, best_estimate)),
        _extract_section(projection, best_estimate),
        Section("Charts", charts=_charts(projection, best_estimate)),
    ]
    if fit is not None:
        sections += [model_section(fit), diagnostics_section(fit)]
    sections.append(Section("Projection settings", facts=facts_of(projection.about), is_small_print=True))
    return render_page(
        _title(projection),
        provenance,
        population=_population(projection, provenance),
        headline=headline(projection, figures),
        checks=_checks_sentence(checks, whose),
        conclusion=key_figures_section(projection, figures),
        warnings=projection.warnings,
        sections=sections,
    )


def _title(projection: Projection) -> str:
    model = projection.about["model"]
    if "borrowed_trend" in projection.about:
        model += f", with the trend of {projection.about['borrowed_trend']['model']}"
    if "study" in projection.about:
        kind = "First-order basis" if projection.is_first_order else "Basis"
        return f"{kind}: {model}, adjusted to the portfolio"
    kind = "First-order projection" if projection.is_first_order else "Projection"
    return f"{kind}: {model}"


def _population(projection: Projection, provenance: Json) -> str:
    """An imported table is known by its file."""
    about = projection.about
    if "dataset_name" not in provenance and provenance.get("files"):
        provenance = provenance | {"dataset_name": provenance["files"][0]["name"]}
    population = population_of(provenance, about.get("sex") or about.get("series"))
    levels = about.get("study", {}).get("levels", {})
    return ", ".join([population, *(f"{name} {level}" for name, level in levels.items())])


def _checks_sentence(checks: tuple[Check, ...], whose: str) -> str:
    if not checks:
        return "The table has no checks."
    failed = sum(not check.passed for check in checks)
    if failed:
        return f"Checks{whose}: {failed} of {len(checks)} FAILED."
    return f"Checks{whose}: {len(checks)} of {len(checks)} passed."


def _check_row(check: Check) -> Json:
    return {
        "check": check.name,
        "result": "passed" if check.passed else "FAILED",
        "value": check.value,
        "lower": check.lower,
        "upper": check.upper,
        "figure": check.description,
    }


def _extract_section(projection: Projection, best_estimate: Projection | None) -> Section:
    ages = extract.extract_ages(projection.ages)
    rates = "central" if projection.selection is None else "central, ultimate"
    note = f"The {rates} probability that a life of that age on 1 January dies within the year."
    if best_estimate is None and extract.is_same_in_every_year(projection):
        columns = {"every year": extract.projection_column(projection, projection.first_projected_year)}
        return Section("Extract of q", paragraphs=[note], rows=extract.extract_rows(ages, columns))
    if best_estimate is None:
        columns = {
            str(year): extract.projection_column(projection, year) for year in extract.projected_years(projection)
        }
        return Section("Extract of q", paragraphs=[note], rows=extract.extract_rows(ages, columns))

    rows: list[Json] = [{"age": age} for age in ages]
    for year in extract.projected_years(projection, _YEARS_BESIDE_THE_BEST_ESTIMATE):
        first_order = extract.projection_column(projection, year)
        best = extract.projection_column(best_estimate, year)
        both = extract.extract_rows(ages, {f"first order, {year}": first_order, f"best estimate, {year}": best})
        for row, cells, age in zip(rows, both, ages, strict=True):
            margin = f"{first_order[age] / best[age] - 1:+.1%}" if 0 < best[age] < 1 else None
            row |= cells | {f"margin, {year}": margin}
    return Section("Extract of q", paragraphs=[note], rows=rows)


def _charts(projection: Projection, best_estimate: Projection | None) -> list[Chart]:
    """Each that this table has. It may not reach the end of life, or have two years, or paths and lives."""
    from qxcast.charts import projections

    margins: list[Chart] = []
    with suppress(InputError):
        if best_estimate is not None or projection.paths:
            margins += projections.first_order_charts(projection, best_estimate).values()
    if is_static(projection):  # Its charts over time would be flat or blank.
        return [*margins, projection.plot("rates-by-age")]
    trends: list[Chart] = []
    for name in "rates", "life-expectancy", "improvements", "assumptions":
        with suppress(InputError):
            trends.append(projection.plot(name, best_estimate=best_estimate))
    if len(trends) % 2:
        trends.append(projection.plot("rates-by-age"))
    return margins + trends if best_estimate is not None else trends + margins
