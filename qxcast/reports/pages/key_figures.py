"""A projection's expectancies and prices at a few ages, and the sentence that its report opens with."""

from typing import NamedTuple

from qxcast.actuarial.contingencies import Annuity, Insurance, LifeExpectancy
from qxcast.charts.usual_ages import telling_ages, usual_ages
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.reports.pages.assumptions import confidence_text
from qxcast.reports.pages.extract import is_same_in_every_year
from qxcast.reports.pages.page import Section
from qxcast.values import Json, spans

_AGES = 0, 65, 80
_HEADLINE_AGE = 65
_INTEREST = 0.02

_COHORT_EXPECTANCY = "Cohort life expectancy"
_ANNUITY = f"Annuity in arrears at {_INTEREST:.0%}"
_INSURANCE = f"Whole-life cover of 100 at {_INTEREST:.0%}"

_Read = LifeExpectancy | Annuity | Insurance


class KeyFigure(NamedTuple):
    name: str
    age: int
    year: int | str
    value: float
    best_estimate: float | None
    """Of a first-order table."""
    interval: str | None
    """At 95%. Beside a best estimate it is that one's."""


def key_figures(projection: Projection, best_estimate: Projection | None) -> list[KeyFigure]:
    figures: list[KeyFigure] = []
    for age in usual_ages(telling_ages(projection), _AGES):
        for name, read in _reads(projection, age).items():
            try:
                figures.append(_figure(name, read, projection, best_estimate))
            except InputError:  # The table may not reach the end of that life.
                continue
    return figures


def _reads(projection: Projection, age: int) -> dict[str, _Read]:
    selection: Json = {"ages": age}
    reads: dict[str, _Read] = {
        "Period life expectancy": LifeExpectancy(basis="period", **selection),
        _COHORT_EXPECTANCY: LifeExpectancy(**selection),
    }
    if age > 0 and _is_for_death_cover(projection):
        reads[_INSURANCE] = Insurance(interest=_INTEREST, **selection)
    elif age > 0:
        reads[_ANNUITY] = Annuity(interest=_INTEREST, timing="arrears", **selection)
    return reads


def _is_for_death_cover(projection: Projection) -> bool:
    return bool(projection.about.get("first_order", {}).get("direction") == "mortality")


def _figure(name: str, read: _Read, projection: Projection, best_estimate: Projection | None) -> KeyFigure:
    amount = 100 if name == _INSURANCE else 1
    row = _row(read, projection)
    best_row = None
    if best_estimate is not None:
        best_row = _row(read.model_copy(update={"years": (row["year"],)}), best_estimate)
    spread = best_row or row
    interval = None
    if "mean" in spread:
        interval = f"{amount * spread['quantile_0.025']:.2f} to {amount * spread['quantile_0.975']:.2f}"
    best_value = None if best_row is None else amount * best_row["value"]
    year = "any year" if is_same_in_every_year(projection) else row["year"]
    return KeyFigure(name, row["age"], year, amount * row["value"], best_value, interval)


def _row(read: _Read, projection: Projection) -> Json:
    quantiles = (0.025, 0.975) if projection.simulation is not None else ()
    (row,) = read.model_copy(update={"quantiles": quantiles}).read(projection).rows()
    return row


def key_figures_section(projection: Projection, figures: list[KeyFigure]) -> Section:
    rows: list[Json] = []
    for figure in figures:
        row: Json = {"figure": figure.name, "age": figure.age, "year": figure.year}
        if figure.best_estimate is None:
            row["value"] = f"{figure.value:.2f}"
        else:
            row["first order"] = f"{figure.value:.2f}"
            row["difference"] = _difference(figure)
            row["best estimate"] = f"{figure.best_estimate:.2f}"
        if figure.interval:
            row["95% interval" if figure.best_estimate is None else "its 95% interval"] = figure.interval
        rows.append(row)
    paragraphs = []
    if projection.selection is not None:
        paragraphs.append("These figures and the charts are on the ultimate rates.")
    return Section("Key figures", paragraphs=paragraphs, rows=rows)


def _difference(figure: KeyFigure) -> str | None:
    return f"{figure.value / figure.best_estimate - 1:+.1%}" if figure.best_estimate else None


def headline(projection: Projection, figures: list[KeyFigure]) -> str:
    """Of the age that is nearest to 65."""
    lifelong = [figure for figure in figures if figure.name == _COHORT_EXPECTANCY]
    if not lifelong:
        extent = f"ages {spans(projection.ages)} in {spans(projection.years)}"
        return f"The table has {extent}, which does not follow a life to its end."
    expectancy = min(lifelong, key=lambda figure: abs(figure.age - _HEADLINE_AGE))
    sentences = [f"A life aged {expectancy.age} in {expectancy.year} can expect {expectancy.value:.2f} more years"]
    if expectancy.best_estimate is not None:
        sentences[0] += f" on this table, and {expectancy.best_estimate:.2f} on the best estimate"
    elif expectancy.interval:
        sentences[0] += f" (95%: {expectancy.interval})"
    for price in figures:
        if price.age == expectancy.age and price.name in (_ANNUITY, _INSURANCE):
            product = "Its annuity of 1 in arrears" if price.name == _ANNUITY else "Its whole-life cover of 100"
            margin = f" ({_difference(price)})" if price.best_estimate else ""
            sentences.append(f"{product} is worth {price.value:.2f} at {_INTEREST:.0%}{margin}")
    confidence = projection.about.get("first_order", {}).get("achieved_confidence")
    if confidence is not None:
        sentences.append(f"The margin achieves a confidence of {confidence_text(confidence)}")
    return ". ".join(sentences) + "."
