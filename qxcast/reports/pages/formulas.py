"""The formula behind a fit or a table, as paragraphs of a report. docs/methods.md has each at length."""

import inspect
import re

from qxcast.models.base import Fit
from qxcast.models.families.age_period_cohort import FamilyModel
from qxcast.projection.projection import Projection
from qxcast.reports.pages.page import Formula
from qxcast.values import Json

_NOTATION = (
    "Here x is the age, t the calendar year, and m the force of mortality. That is constant within a cell, so "
    "q\u00a0=\u00a01\u00a0\u2212\u00a0exp(\u2212m)."
)

_LINKS = {"log_m": "log m", "logit_q": "logit q", "log_q": "log q"}
_LEFT_SIDE = re.compile(r"^(log m|logit q) =")
_AFTER_THE_FORMULA = re.compile(r"(?:, (?=with|for|from|in plain|both|fitted)|[.:] |\.$)")

_STATE_SPACE = [
    Formula(
        "log m(x, t) = level(x, t) + cohort(x, t - x)\n"
        "level(x, t) = level(x, t - 1) - lasting(x) - passing(x, t) + shock(x, t)"
    ),
    "The lasting improvement is the long run. The passing one fades towards 0, and is why today's trend differs. "
    "Observed rates also have a level of their own year and noise of their own cell, which the paths carry and the "
    "central table leaves out.",
]

_MARGINS = {
    "quantile": (
        "log m' = log m {sign} c sqrt(d² + s²)",
        "d is the standard deviation of the cell's log m over the paths, and s stands for the portfolio's chance "
        "deaths. c is the multiple at which the portfolio's price has the confidence.",
    ),
    "per_age": ("q' = q {sign} z s / l", None),
    "portfolio": ("q' = q {sign} (z s / l) sqrt(Σ s²) / Σ s", None),
    "uniform": ("q' = q (1 {sign} z sqrt(Σ s²) / Σ l q)", None),
}
_CHANCE_NOTATION = (
    "l is the sum of the amounts at an age, s = sqrt(q (1 - q) Σ amount²), and z is the normal quantile of the "
    "confidence. This covers one year's chance deaths, and no trend risk. Later years keep the first year's relative "
    "margins."
)

ADJUSTMENTS = {
    "smooth": "log(m / reference) = f(x)",
    "factor": "log(m / reference) = a",
    "linear": "log(m / reference) = a + b (x - 70)",
    "brass": "logit q = a + b logit(q of the reference)",
}
_SMOOTH = "f is a curve in age, shrunk towards the reference as far as the data are thin."


def fit_formula(fit: Fit) -> list[str]:
    return [*_model_formula(fit), _NOTATION]


def _model_formula(fit: Fit) -> list[str]:
    """A model's docstring starts with its formula, for its usual likelihood."""
    model = fit.model
    options = model.model_dump()
    if model.name == "auto":
        if options["version"] == 1:
            return [Formula("log m = Σ weight · (log m of the member)"), "The members are listed with the model."]
        return list(_STATE_SPACE)
    summary = " ".join((inspect.getdoc(type(model)) or "").partition("\n\n")[0].split())
    source = f"Source: {model.reference}."
    if " = " not in summary:
        return [f"{summary} {source}"]

    # A binomial likelihood makes it a model of logit q, and a Poisson one of log m.
    summary = _LEFT_SIDE.sub(f"{_LINKS[fit.likelihood.link]} =", summary)
    formula, *rest = _AFTER_THE_FORMULA.split(summary, maxsplit=1)
    sentences = [text[0].upper() + text[1:] for text in rest if text]
    if options.get("rank", 1) > 1:
        sentences.append(f"This fit has {options['rank']} terms b(x) k(t).")
    if options.get("predictor") == "linear":
        sentences.append("In this fit c4 and c5 are 0.")
    if isinstance(model, FamilyModel) and re.search(r"[-+] x k|b\(x\) t ", formula):
        sentences.append("As a factor, x or t is measured from its mean over the fit.")
    return [Formula(formula), " ".join([*sentences, source])]


def projection_formula(projection: Projection, fit: Fit | None, best_estimate: Projection | None) -> list[str]:
    """Each step in the order in which it was taken."""
    about = projection.about
    paragraphs: list[str] = []
    if fit is not None:
        paragraphs += _model_formula(fit)
        paragraphs.append(
            "The central table carries the model on along its expected path, under the assumptions above."
        )
    elif "study" not in about:  # A basis's reference has a report of its own.
        paragraphs += _source_formula(best_estimate or projection)
    if "borrowed_trend" in about:
        year = about["borrowed_trend"]["from_year"]
        paragraphs.append(f"After {year}, the table improves as its donor does:")
        paragraphs.append(Formula(f"q(x, t) = q(x, {year}) · donor q(x, t) / donor q(x, {year})"))
    if "study" in about:
        paragraphs.append("The reference's rates are adjusted to the portfolio, alike in every year:")
        paragraphs += adjustment_formula(about["study"]["adjustment"], bool(about["study"]["levels"].keys() - {"sex"}))
    if "method" in about.get("first_order", {}):
        paragraphs.append("The first-order rates, which are marked with a prime, follow from the best estimate:")
        paragraphs += _margin_formula(about["first_order"])
    return [*paragraphs, _NOTATION]


def _source_formula(projection: Projection) -> list[str]:
    """Of a table that comes without a fit: from a file, or from another installation."""
    about = projection.about
    if about["model"] != "imported":
        return [f"The rates are those of the model {about['model']}, whose fit is not at hand."]
    base_year = about.get("base_year")
    if "trend" in about:
        formula = f"q(x, t) = q(x, {base_year}) exp(-target(x) n - (start(x) - target(x)) G(n))"
        return [
            Formula(formula),
            f"n is t - {base_year}, and the trends are forces. Without a target trend, that is 0. "
            "G is the damping, and without one G(n) = n.",
        ]
    last_own_year = about.get("borrowed_trend", {}).get("from_year", projection.years[-1])
    own_qx = projection.qx[:, projection.years <= last_own_year]
    if base_year is None or (own_qx == own_qx[:, :1]).all():
        return ["The rates are the file's."]
    return [
        f"Up to {base_year} the rates are the file's. After that they follow the improvement scale f:",
        Formula("q(x, t) = q(x, t - 1) (1 - f(x, t))"),
    ]


def adjustment_formula(name: str, has_factors: bool) -> list[str]:
    formula = ADJUSTMENTS[name] + (" + the terms of the rating factors' levels" if has_factors else "")
    return [Formula(formula), _SMOOTH] if name == "smooth" else [Formula(formula)]


def _margin_formula(margin: Json) -> list[str]:
    sign = "-" if margin["direction"] == "longevity" else "+"
    if margin["method"] != "margins":
        formula, notation = _MARGINS[margin["method"]]
        return [Formula(formula.format(sign=sign)), notation or _CHANCE_NOTATION]
    factor = margin["level_factor"] or 1
    if not margin["trend_margin"]:
        return [Formula(f"q'(x, t) = {factor:g} q(x, t)")]
    level = f"q'(x, {margin['year']}) = {factor:g} q(x, {margin['year']})"
    trend = f"q'(x, t) / q'(x, t - 1) = q(x, t) / q(x, t - 1) {sign} {margin['trend_margin']:g}"
    return [Formula(f"{level}\n{trend}")]
