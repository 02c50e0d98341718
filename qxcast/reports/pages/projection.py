"""The report of a projection: expectancies and annuities, fans of its rates, and a first-order margin."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qxcast.actuarial.contingencies import Annuity, LifeExpectancy
from qxcast.actuarial.first_order import FirstOrderRates
from qxcast.actuarial.rates import Improvements, Qx
from qxcast.arrays import Ints
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.projection.projection import Check, Projection
from qxcast.reports import charts
from qxcast.reports.canvas import Chart
from qxcast.reports.pages.fit import assumptions_sections, diagnostics_section, model_section
from qxcast.reports.pages.page import Section, facts_of, render_page
from qxcast.values import Json

_KEY_FIGURE_AGES = 0, 65, 80
_FAN_AGES = 45, 65, 85
_EXPECTANCY_AGE = 65
_INTEREST = 0.02

_PROJECTED_YEARS_SHOWN = 50

_SELECTION_AGES = 25, 45, 65, 80
_SELECT_DURATIONS = 0, 1, 2, 4, 9, 14, 24

_MARGIN_HORIZON = 20
"""A best estimate's margin is shown for this projected year, by when the paths have spread."""


def projection_report(
    projection: Projection, provenance: Json, fit: Fit | None = None, best_estimate: Projection | None = None
) -> str:
    """`fit` is the one that was projected. `best_estimate` is the projection that a first-order one was made from."""
    assumptions = assumptions_sections(projection.details)
    settings = Section("Projection settings", facts=facts_of(projection.about))
    sections = [
        Section("Key figures", notes=_key_figure_notes(projection), rows=_key_figures(projection)),
        _selection_section(projection),
        _trend_section(projection),
        _study_section(projection),
        _checks_section(projection, best_estimate),
        Section("Projection", charts=_trend_charts(projection) + _first_order_charts(projection, best_estimate)),
    ]
    if "study" in projection.about:
        assumptions = [replace(section, title=f"{section.title} of the reference") for section in assumptions]
    sections += [*assumptions, settings]
    if fit is not None:
        sections += [model_section(fit), diagnostics_section(fit)]
    return render_page(_title(projection), provenance, projection.warnings, sections)


def _title(projection: Projection) -> str:
    model = projection.about["model"]
    if "borrowed_trend" in projection.about:
        model += f", with the trend of {projection.about['borrowed_trend']['model']}"
    if "study" in projection.about:
        kind = "First-order basis" if projection.is_first_order else "Basis"
        return f"{kind}: {model}, adjusted to the portfolio"
    kind = "First-order projection" if projection.is_first_order else "Projection"
    return f"{kind}: {model}"


def _key_figure_notes(projection: Projection) -> list[str]:
    if projection.selection is None:
        return []
    return ["These figures and the charts are on the ultimate rates."]


def _selection_section(projection: Projection) -> Section:
    """Select over ultimate q for some ages at selection, which is the same in every year."""
    selection = projection.selection
    if selection is None:
        return Section("Selection")
    facts = {
        "Select period": f"{selection.period} years",
        "Ages at selection": f"{selection.first_age}-{selection.last_age}",
        "Counts from": "the sale" if selection.deferment_factors is None else "the first payment",
    }
    durations = [duration for duration in _SELECT_DURATIONS if duration < selection.period]
    rows: list[Json] = []
    for age in np.unique(np.clip(_SELECTION_AGES, selection.first_age, selection.last_age)).tolist():
        row: Json = {"age at selection": age}
        for duration in durations:
            select_qx = selection.select_qx[age - selection.first_age, duration]
            ultimate_qx = selection.ultimate_qx[age - selection.first_age, duration]
            has_ratio = ultimate_qx > 0 and not np.isnan(select_qx)
            row[f"duration {duration}"] = f"{select_qx / ultimate_qx:.1%}" if has_ratio else None
        rows.append(row)
    note = "The table shows select q as a share of the ultimate q at the same attained age."
    return Section("Selection", notes=[note], facts=facts, rows=rows)


def _trend_section(projection: Projection) -> Section:
    """Of a finished table that was imported with a trend, or has borrowed one. Otherwise it is empty."""
    facts: Json = {}
    trend = projection.about.get("trend")
    if trend is not None:
        facts["Base year"] = projection.about["base_year"]
        facts["The trend is"] = "a force" if trend["measure"] == "force" else "a yearly improvement"
        facts["Damping"] = ", ".join(f"{name} {value}" for name, value in (trend["damping"] or {}).items()) or "none"
    borrowed = projection.about.get("borrowed_trend")
    if borrowed is not None:
        facts["The table's own rates end in"] = borrowed["from_year"]
        facts["Later improvements are those of"] = f"{borrowed['model']}, fitted to {borrowed['series']}"
        facts["The donor was fitted at"] = "ages {}-{}, up to {}".format(
            *borrowed["fitted_ages"], borrowed["jump_off_year"]
        )
    return Section("Trend", facts=facts)


def _study_section(projection: Projection) -> Section:
    """What a study's basis rests on. For any other projection it is empty."""
    study = projection.about.get("study")
    if study is None:
        return Section("Study")
    facts = {
        "Adjustment": f"{study['adjustment']}, by {study['weight']}",
        "Levels": ", ".join(f"{name} {level}" for name, level in study["levels"].items()) or "all lives",
        "Studied": "ages {}-{} in {}-{}".format(*study["ages"], *study["years"]),
        "Deaths": f"{study['deaths']:,.0f}",
        "Actual over expected, at all levels": f"{study['ratio']:.1%}",
    }
    if projection.paths:
        facts["The paths carry the risk of"] = " and ".join(f"the {risk}" for risk in study["paths_carry"])
    return Section("Study", facts=facts)


def _ages_to_show(projection: Projection, wanted: Sequence[int]) -> tuple[int, ...]:
    """The `wanted` ages that were fitted, and for a basis studied; if none was, the middle one of those that were."""
    youngest, oldest = projection.fitted_ages
    if "study" in projection.about:
        youngest, oldest = np.clip(projection.about["study"]["ages"], youngest, oldest).tolist()
    ages = tuple(age for age in wanted if youngest <= age <= oldest)
    if ages:
        return ages
    return ((youngest + oldest) // 2,)


def _key_figures(projection: Projection) -> list[Json]:
    quantiles = (0.025, 0.975) if projection.paths else ()
    rows: list[Json] = []
    for age in _ages_to_show(projection, _KEY_FIGURE_AGES):
        for name, read in _key_reads(age, quantiles).items():
            try:
                (result,) = read.read(projection).rows()
            except InputError:  # The table may not reach the end of that life.
                continue
            row = {"figure": name, "age": age, "year": result["year"], "value": f"{result['value']:.2f}"}
            if quantiles:
                row["95% interval"] = f"{result['quantile_0.025']:.2f} to {result['quantile_0.975']:.2f}"
            rows.append(row)
    return rows


def _key_reads(age: int, quantiles: tuple[float, ...]) -> dict[str, LifeExpectancy | Annuity]:
    selection: Json = {"ages": age, "quantiles": quantiles}
    reads: dict[str, LifeExpectancy | Annuity] = {
        "Period life expectancy": LifeExpectancy(basis="period", **selection),
        "Cohort life expectancy": LifeExpectancy(**selection),
    }
    if age > 0:
        reads[f"Annuity in arrears at {_INTEREST:.0%}"] = Annuity(interest=_INTEREST, timing="arrears", **selection)
    return reads


def _checks_section(projection: Projection, best_estimate: Projection | None) -> Section:
    """A first-order table is meant to be prudent rather than plausible, so it shows its best estimate's checks."""
    title = "Checks" if best_estimate is None else "Checks of the best estimate"
    checks = (best_estimate or projection).checks
    return Section(title, rows=[_check_row(check) for check in checks])


def _check_row(check: Check) -> Json:
    return {
        "check": check.name,
        "result": "passed" if check.passed else "FAILED",
        "value": check.value,
        "lower": check.lower,
        "upper": check.upper,
        "figure": check.description,
    }


def _trend_charts(projection: Projection) -> list[Chart]:
    years = projection.years[projection.years < projection.first_projected_year + _PROJECTED_YEARS_SHOWN]
    quantiles = charts.FAN_QUANTILES if projection.paths else ()
    selection: Json = {"years": years.tolist(), "quantiles": quantiles}

    qx = Qx(ages=_ages_to_show(projection, _FAN_AGES), **selection).read(projection)
    # A portfolio's rate at one age in one year rests on a few people, who need not be of the basis's level.
    # Nor are a donor's rates at the level of the table that borrows from it.
    has_other_level = "study" in projection.about or "borrowed_trend" in projection.about
    observed = None if has_other_level else projection.population
    shown = [charts.fan(qx, title="Probability of death", label="q", observed=observed, log=True)]
    with suppress(InputError):  # The table may not reach the end of life.
        ages = _ages_to_show(projection, [_EXPECTANCY_AGE])
        expectancy = LifeExpectancy(ages=ages, basis="period", **selection).read(projection)
        shown.append(charts.fan(expectancy, title="Period life expectancy", label="Years"))
    if len(years) > 1:  # The first year has none before it to improve on.
        shown.append(_improvements_chart(projection, years[1:]))
    return shown


def _improvements_chart(projection: Projection, years: Ints) -> Chart:
    youngest, oldest = projection.fitted_ages
    ages = np.arange(youngest, oldest + 1)
    table = Improvements(ages=ages.tolist(), years=years.tolist()).read(projection)
    by_year = table["value"].reshape(len(years), len(ages))
    caption = "Orange is falling mortality, purple rising."
    return charts.heat_map(ages, years, 100 * by_year.T, title="Improvements", caption=caption, label="% a year")


def _first_order_charts(projection: Projection, best_estimate: Projection | None) -> list[Chart]:
    """A first-order projection beside its best estimate; or, for a best estimate, the margin that its paths ask for."""
    if best_estimate is not None:
        year = int(projection.years[0])
        best_qx = best_estimate.qx[:, year - best_estimate.years[0]]
        return charts.first_order_rates(projection.ages, best_qx, projection.qx[:, 0], f"In {year}.")
    if not projection.paths:
        return []

    year = int(min(projection.first_projected_year + _MARGIN_HORIZON - 1, projection.years[-1]))
    try:
        table = FirstOrderRates(method="quantile", years=(year,)).read(projection)
    except InputError:  # Rates without counts have no lives.
        return []
    whose = "portfolio's" if "study" in projection.about else "population's"
    caption = f"In {year}, against longevity at 99% (method quantile), for the {whose} lives."
    return charts.first_order_rates(table["age"], table["best_estimate"], table["value"], caption)
