"""What a study shows, in plain words and with a remedy."""

from qxcast.diagnostics.findings import is_rejected
from qxcast.errors import Notice
from qxcast.studies.adjustment import Form
from qxcast.studies.cells import Weight
from qxcast.studies.levels import DURATION
from qxcast.values import Json

_MOST_EXPECTED_WITHOUT_DEATHS = 3
"""Where more are expected, chance gives no deaths less than one time in twenty."""
_FEW_DEATHS = 100
"""With fewer, even a single ratio is uncertain by over a fifth either way."""


def level_findings(figures: Json, weight: Weight, deaths: float) -> list[Notice]:
    """From the ratio and the credibility by that weight."""
    measured = (
        f"By {weight}, mortality is {figures['ratio']:.1%} of the reference's "
        f"(95% interval {figures['lower']:.1%} to {figures['upper']:.1%})"
    )
    if figures["lower"] > 1:
        level = Notice("heavier_than_reference", f"{measured}: heavier than chance explains.")
    elif figures["upper"] < 1:
        level = Notice("lighter_than_reference", f"{measured}: lighter than chance explains.")
    else:
        level = Notice("in_line_with_reference", f"{measured}: the difference may be chance.")

    counted = (
        f"The deaths number {deaths:,.0f}, and full credibility takes {figures['deaths_for_full_credibility']:,.0f}"
    )
    if figures["credibility"] >= 1:
        return [level, Notice("fully_credible", f"{counted}: the overall ratio can be believed as it is.")]
    detail = (
        f"{counted}: the overall ratio has a credibility of {figures['credibility']:.0%}, which makes it "
        f"{figures['credible_ratio']:.1%}. That figure is for reporting: a basis uses the adjustment."
    )
    return [level, Notice("partly_credible", detail)]


def misfits(tests: Json, form: Form, weight: Weight) -> list[Notice]:
    """What the adjustment misses."""
    notices: list[Notice] = []
    age_tests = [tests["chi_square"], tests["signs"], tests["runs"]]
    if any(is_rejected(test, len(age_tests)) for test in age_tests):
        remedy = "Read actual-expected by age_band to see where"
        remedy += ", and study those ages apart." if form == "smooth" else ", or set adjustment.name to smooth."
        notices.append(Notice("age_pattern_missed", f"The deaths depart from the adjusted rates by age. {remedy}"))
    for name, test in tests["by"].items():
        if is_rejected(test):
            notices.append(_missed_factor(name, weight))
    return notices


def fit_findings(tests: Json, missed: list[Notice]) -> list[Notice]:
    if missed:
        return missed
    if tests["chi_square"]["p_value"] is None:
        return [Notice("fit_not_tested", "The deaths or the ages are too few to test the adjustment's shape.")]
    return [Notice("no_misfit", "The deaths scatter around the adjusted rates as chance would have them.")]


def thin_data_notices(lives: Json, form: Form, has_deaths: bool, empty_levels: list[str]) -> list[Notice]:
    """From the ratio by lives. `has_deaths` is by the study's own weight."""
    if not has_deaths:
        cause = "so few that having none says next to nothing"
        if lives["expected"] > _MOST_EXPECTED_WITHOUT_DEATHS:
            cause = "so the deaths are probably missing from the data: check the records' status and amounts"
        detail = (
            f"There are no deaths to learn from, and the adjustment stays at the reference. {lives['expected']:,.1f} "
            f"were expected, {cause}. Its intervals show only how far portfolios differ in general."
        )
        return [Notice("no_deaths", detail)]
    notices: list[Notice] = []
    if empty_levels:
        detail = f"There are no deaths at {', '.join(empty_levels)}, so the effects there rest mostly on the prior."
        notices.append(Notice("level_without_deaths", detail))
    if lives["actual"] < _FEW_DEATHS:
        consequence = f"{form} believes them in full: set adjustment.name to smooth, which shrinks to the reference"
        if form == "smooth":
            consequence = "the adjustment leans on the reference, and its intervals are wide"
        notices.append(Notice("few_deaths", f"The deaths number only {lives['actual']:,.0f}, and {consequence}."))
    return notices


def _missed_factor(name: str, weight: Weight) -> Notice:
    if name == "year":
        detail = (
            "The ratio differs between years, and the adjustment is their average. Read actual-expected by year: a "
            "low last year may be deaths not yet reported, and a drift a trend of its own. Set years to suit."
        )
        return Notice("ratio_differs_by_year", detail)
    remedy = f"Read actual-expected by {name}, and add it to adjustment.factors"
    if name == DURATION:
        remedy += ", with the later durations joined in adjustment.groups"
    if name == "amount_band" and weight == "lives":
        remedy += "; or, for a basis to value money on, set weight to amounts"
    return Notice("factor_missed", f"The ratio differs by {name}, which the adjustment leaves out. {remedy}.")
