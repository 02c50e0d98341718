"""What a projection rests on, in words: its data, its trend, its old ages, and any study, margin or selection."""

import numpy as np

from qxcast.models.base import Fit
from qxcast.projection.projection import Projection
from qxcast.reports.pages.fit import long_run_notes
from qxcast.reports.pages.page import Section
from qxcast.values import Json, spans

_JUMP_OFFS = {
    "fitted": "the model's rates",
    "observed": "the observed rates",
    "smoothed": "the observed rates, smoothed over age",
}
_PROCESSES = {"state_space": "The model's own", "random_walk": "A random walk with drift", "arima": "ARIMA"}
_CLOSURES = {
    "kannisto": "Kannisto's straight line in logit m",
    "relational": "A national standard, at a gap that fades with age",
    "denuit_goderniaux": "Denuit and Goderniaux's curve",
}

_SELECTION_AGES = 25, 45, 65, 80
_SELECT_DURATIONS = 0, 1, 2, 4, 9, 14, 24


def assumption_sections(projection: Projection, fit: Fit | None, best_estimate: Projection | None) -> list[Section]:
    """A first-order table's are its margin, and then those of its best estimate."""
    source = best_estimate or projection
    title = "Assumptions" if best_estimate is None else "Assumptions of the best estimate"
    facts = _table_facts(source, fit) | _trend_facts(source.about) | _closure_facts(source)
    facts["Uncertainty"] = f"{source.paths:,} simulated paths" if source.paths else "No paths, and so no intervals"
    notes = long_run_notes(source.details)
    if "study" in source.about:
        notes = [f"Of the reference: {note}" for note in notes]
    return [
        Section("Margin", facts=_margin_facts(projection.about.get("first_order"))),
        Section(title, facts=facts, paragraphs=notes),
        _study_section(source),
        _selection_section(projection),
    ]


def _table_facts(projection: Projection, fit: Fit | None) -> Json:
    about = projection.about
    model = "An imported table" if about["model"] == "imported" else about["model"]
    facts = {
        "Reference" if "study" in about else "Model": model,
        "Table": f"Ages {spans(projection.ages)} in {spans(projection.years)}",
    }
    if fit is not None:
        facts["Fitted to"] = f"Ages {spans(fit.surface.ages)} in {spans(fit.surface.years)}"
        if excluded := fit.request()["exclude_years"]:
            facts["Years left out"] = spans(excluded)
        if fit.surface.discounted_years:
            facts["Shock years, believed in part"] = spans(fit.surface.discounted_years)
    if about.get("base_year"):
        facts["Base year"] = about["base_year"]
    if about.get("jump_off") in _JUMP_OFFS:
        facts["Starting level"] = f"From {_JUMP_OFFS[about['jump_off']]}, in {projection.jump_off_year}"
    if about.get("excess_decay") is not None:
        fading = f"{about['excess_decay']:.0%} of it is left after each year"
        if lasting := about.get("excess_lasting_share"):
            fading = f"{lasting:.0%} lasts; of the rest, {about['excess_decay']:.0%} is left after each year"
        facts["The last year's excess mortality"] = fading
    return facts


def _trend_facts(about: Json) -> Json:
    facts: Json = {}
    if process := about.get("index_model"):
        facts["Trend"] = _PROCESSES.get(process["name"], process["name"].replace("_", " ").capitalize())
    if long_term := about.get("long_term_rate"):
        rates = ", ".join(f"{100 * each['rate']:g}% at {each['age']}" for each in long_term["rates"])
        reached = f"{long_term['period_years']} years, and {long_term['cohort_years']} along cohorts"
        facts["Long-term improvement"] = f"{rates}; reached in {reached}"
    if half_life := (about.get("age_coherence") or {}).get("half_life"):
        facts["Ages' improvements converge"] = f"With a half-life of {half_life:g} years"
    if trend := about.get("trend"):
        facts["The trend is"] = "a force" if trend["measure"] == "force" else "a yearly improvement"
        facts["Damping"] = ", ".join(f"{name} {value}" for name, value in (trend["damping"] or {}).items()) or "none"
    if borrowed := about.get("borrowed_trend"):
        facts["The table's own rates end in"] = borrowed["from_year"]
        facts["Later improvements are those of"] = f"{borrowed['model']}, fitted to {borrowed['series']}"
        facts["The donor was fitted at"] = "ages {}-{}, up to {}".format(
            *borrowed["fitted_ages"], borrowed["jump_off_year"]
        )
    return facts


def _closure_facts(projection: Projection) -> Json:
    last_age = projection.ages[-1]
    if not projection.is_closed:
        return {"Old ages": f"Not closed: the table stops at {last_age} with lives still alive"}
    closure = projection.about.get("closure")
    method = _CLOSURES.get(closure["method"]) if isinstance(closure, dict) else None
    return {"Old ages": f"{method}; q is 1 at {last_age}" if method else f"q is 1 at {last_age}"}


def _margin_facts(margin: Json | None) -> Json:
    """An imported first-order table says only its direction."""
    if margin is None:
        return {}
    is_lower = margin["direction"] == "longevity"
    facts = {"Prudent against": "Longevity: q is lowered" if is_lower else "Mortality: q is raised"}
    if "method" not in margin:
        return facts
    facts |= {"Method": margin["method"], "From": margin["year"]}
    if margin["method"] == "margins":
        facts["Level factor"] = f"{margin['level_factor'] or 1:g}"
        facts[f"{'Added to' if is_lower else 'Taken from'} each improvement"] = (
            f"{100 * (margin['trend_margin'] or 0):g} points a year"
        )
    else:
        facts["Confidence asked for"] = f"{100 * margin['confidence']:g}%"
    if margin.get("achieved_confidence") is not None:
        facts["Confidence achieved"] = confidence_text(margin["achieved_confidence"])
    if value := margin.get("present_value"):
        whose = "the population's" if value["portfolio"] == "population" else "the portfolio's"
        facts["Measured on"] = f"The {value['product']} of {whose} {margin['lives']:,.0f} lives"
        facts["Risks counted"] = ", ".join(value["risks"]).replace("_", " ")
        facts["Interest"] = f"{100 * margin['interest']:g}%"
        facts["Its value on the best estimate"] = f"{value['best_estimate']:,.2f}"
        facts["Its value on this table"] = f"{value['first_order']:,.2f}"
    return facts


def confidence_text(confidence: float) -> str:
    """Never rounded up to certainty."""
    return "over 99.9%" if confidence > 0.999 else f"{confidence:.1%}"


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
    return Section("Selection", paragraphs=[note], facts=facts, rows=rows)
